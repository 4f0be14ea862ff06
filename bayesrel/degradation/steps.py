"""Both kinds of path as one regression, with a slope for each unit.

    change = first * shift + rate[unit] * span + normal(0, sigma * root)

For a line, `change` is a reading less the start, `span` its age and `root` 1. For a Wiener path it
is a reading less the one before, `span` the time between them and `root` the square root of that.
An unknown start is a guess plus `shift`, which keeps the sums of squares small.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array


class Motion(NamedTuple):
    """The parameters under names that suit either path: numbers, arrays or tensors."""

    rate: Any
    spread: Any
    sigma: Any
    shift: Any


class Sums(NamedTuple):
    """All that the likelihood needs of each unit: its own least-squares line.

    Attributes
    ----------
    weight
        The variance of `slope` is ``sigma**2 / weight``.
    slope, tilt
        The unit's own slope is ``slope - shift * tilt``.
    squares, cross, shifted
        Its residual sum of squares is ``squares - 2 * shift * cross + shift**2 * shifted``.
    """

    readings: Array
    weight: Array
    slope: Array
    tilt: Array
    squares: Array
    cross: Array
    shifted: Array

    def take(self, units: Any) -> Sums:
        """The sums of some units."""
        return Sums(*(column[units] for column in self))

    def own_rate(self, m: Motion) -> tuple[Array, Array]:
        """The mean and standard deviation of each unit's rate, given its readings."""
        left = m.sigma**2 / (m.sigma**2 + m.spread**2 * self.weight)
        own = self.slope - m.shift * self.tilt
        return own + left * (m.rate - own), m.spread * np.sqrt(left)

    def oddness(self, m: Motion) -> Array:
        """How far each unit's own slope lies from the population's, as a normal score."""
        gap = self.slope - m.shift * self.tilt - m.rate
        return gap * np.sqrt(self.weight / (m.sigma**2 + m.spread**2 * self.weight))


@dataclass(frozen=True, eq=False)
class Steps:
    """The measured readings. `rows` says which of the data's rows they are."""

    units: int
    rows: Array
    unit: Array
    time: Array
    change: Array
    first: Array
    span: Array
    root: Array

    @classmethod
    def of(cls, data: Mapping[str, Array], gone: Array, wiener: bool) -> Steps:
        """From rows sorted by unit and age, each of which has `gone` so far from the start."""
        unit, time, units = data["unit"], data["time"], len(data["names"])
        if not wiener:
            ones = np.ones(time.size)
            return cls(units, np.arange(time.size), unit, time, gone, ones, time, ones)
        first = np.diff(unit, prepend=-1) > 0
        change, span = (np.where(first, x, np.diff(x, prepend=0)) for x in (gone, time))
        rows = np.flatnonzero(time > 0)  # a reading at age 0 only says where its path starts
        columns = unit, time, change, 1.0 * first, span, np.sqrt(span)
        return cls(units, rows, *(column[rows] for column in columns))

    def total(self, values: Array) -> Array:
        """Each unit's sum."""
        return np.bincount(self.unit, values, self.units)

    def running(self, values: Array) -> Array:
        """Each step's sum over its unit so far, itself included."""
        sums = np.cumsum(values)
        return sums - (sums - values)[np.searchsorted(self.unit, self.unit)]

    def regressed(self, values: Array) -> tuple[Array, Array]:
        """Each unit's slope of `values` on `span`, and the residuals over `root`."""
        x, y = self.span / self.root, values / self.root
        weight = self.total(x * x)
        slope = self.total(x * y) / np.where(weight > 0, weight, 1)
        return slope, y - slope[self.unit] * x

    @cached_property
    def sums(self) -> Sums:
        """Each unit's least-squares line."""
        (slope, residual), (tilt, moved) = self.regressed(self.change), self.regressed(self.first)
        weight = self.total((self.span / self.root) ** 2)
        squares = map(self.total, (residual**2, residual * moved, moved**2))
        return Sums(self.total(np.ones(self.unit.size)), weight, slope, tilt, *squares)
