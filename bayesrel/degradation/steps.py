"""Both kinds of path as one regression, with a slope for each unit.

    change = first * shift + rate[unit] * span + normal(0, sigma * root)

For a line, `change` is a reading less the start, `span` its age and `root` 1. For a Wiener path it
is a reading less the one before, `span` the time between them and `root` the square root of that.
Time is that of the unit's own clock, if it has one.
An unknown start is a guess plus `shift`, which keeps the sums of squares small.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.degradation.lognormal import Multiple


class Motion(NamedTuple):
    """The parameters under names that suit either path: numbers, arrays or tensors.

    If rates are `lognormal`, `rate` is their median and `spread` the deviation of their logarithm.
    """

    rate: Any
    spread: Any
    sigma: Any
    shift: Any
    lognormal: bool = False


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
    log_roots
        The sum of the logarithms of its steps' `root`.
    """

    readings: Array
    weight: Array
    slope: Array
    tilt: Array
    squares: Array
    cross: Array
    shifted: Array
    log_roots: Array

    def take(self, units: Any) -> Sums:
        """The sums of some units."""
        return Sums(*(column[..., units] for column in self))

    def faster(self, speed: Any, wiener: bool) -> Sums:
        """The sums of the same readings, on clocks that run `speed` times as fast."""
        variance = speed if wiener else 1.0
        line = self.weight * speed**2 / variance, self.slope / speed, self.tilt / speed
        squares = (x / variance for x in (self.squares, self.cross, self.shifted))
        log_roots = self.log_roots + self.readings * np.log(variance) / 2
        return Sums(self.readings, *line, *squares, log_roots)  # type: ignore[call-arg]

    def _multiple(self, m: Motion) -> Multiple:
        seen = (self.slope - m.shift * self.tilt) / m.rate
        return Multiple(seen, self.weight * (m.rate / m.sigma) ** 2, m.spread)

    def log_likelihood(self, m: Motion) -> Array:
        """But for a constant. A unit's own slope and its residuals about that are independent."""
        squares = self.squares - m.shift * (2 * self.cross - m.shift * self.shifted)
        within = -self.log_roots - self.readings * np.log(m.sigma) - squares / m.sigma**2 / 2
        if m.lognormal:
            return within + self._multiple(m).log_mean_likelihood()
        widening = np.log1p(self.weight * (m.spread / m.sigma) ** 2)
        return within - (self.oddness(m) ** 2 + widening) / 2

    def own_rate(self, m: Motion) -> tuple[Array, Array]:
        """The mean and standard deviation of each unit's rate, given its readings."""
        if m.lognormal:
            mean, sd = self._multiple(m).moments()
            return m.rate * mean, np.abs(m.rate) * sd
        left = m.sigma**2 / (m.sigma**2 + m.spread**2 * self.weight)
        own = self.slope - m.shift * self.tilt
        return own + left * (m.rate - own), m.spread * np.sqrt(left)

    def oddness(self, m: Motion) -> Array:
        """How far each unit's own slope lies from the population's, as a normal score."""
        if m.lognormal:
            return np.sign(m.rate) * self._multiple(m).score()
        gap = self.slope - m.shift * self.tilt - m.rate
        return gap * np.sqrt(self.weight / (m.sigma**2 + m.spread**2 * self.weight))


@dataclass(frozen=True, eq=False)
class Steps:
    """The measured readings. `rows` says which of the data's rows they are.

    A step runs from the age `before` to `time`. On a clock whose power is a column of draws, `span`
    and `root` have a row for each.
    """

    units: int
    wiener: bool
    rows: Array
    unit: Array
    before: Array
    time: Array
    change: Array
    first: Array
    span: Array

    @classmethod
    def of(cls, data: Mapping[str, Array], gone: Array, wiener: bool) -> Steps:
        """From rows sorted by unit and age, each of which has `gone` so far from the start."""
        unit, time, units = data["unit"], data["time"], len(data["names"])
        if not wiener:
            ones = np.ones(time.size)
            return cls(units, False, np.arange(time.size), unit, 0 * time, time, gone, ones, time)
        first = np.diff(unit, prepend=-1) > 0
        change = np.where(first, gone, np.diff(gone, prepend=0))
        before = np.where(first, 0, np.roll(time, 1))
        rows = np.flatnonzero(time > 0)  # a reading at age 0 only says where its path starts
        columns = unit, before, time, change, 1.0 * first, time - before
        return cls(units, True, rows, *(column[rows] for column in columns))

    @cached_property
    def root(self) -> Array:
        """Each step's error, in units of sigma."""
        return np.sqrt(self.span) if self.wiener else np.ones(self.unit.size)

    def on_clock(self, power: Any, unit: float, speed: Any = 1.0) -> Steps:
        """The same steps, when a clock reads ``speed * unit * (age / unit) ** power``."""
        span = (self.time / unit) ** power
        if self.wiener:
            span = span - (self.before / unit) ** power
        return replace(self, span=speed * unit * span)

    def of_units(self, units: Array) -> Steps:
        """The steps of some distinct units, which are in order."""
        keep = np.isin(self.unit, units)
        rows, unit = self.rows[keep], np.searchsorted(units, self.unit[keep])
        columns = self.before, self.time, self.change, self.first, self.span
        return Steps(len(units), self.wiener, rows, unit, *(x[keep] for x in columns))

    @cached_property
    def _firsts(self) -> Array:
        return np.flatnonzero(np.diff(self.unit, prepend=-1))

    def total(self, values: Array) -> Array:
        """Each unit's sum."""
        found = np.zeros((*values.shape[:-1], self.units))
        found[..., self.unit[self._firsts]] = np.add.reduceat(values, self._firsts, axis=-1)
        return found

    def running(self, values: Array) -> Array:
        """Each step's sum over its unit so far, itself included."""
        sums = np.cumsum(values)
        return sums - (sums - values)[np.searchsorted(self.unit, self.unit)]

    def regressed(self, values: Array) -> tuple[Array, Array]:
        """Each unit's slope of `values` on `span`, and the residuals over `root`."""
        x, y = self.span / self.root, values / self.root
        weight = self.total(x * x)
        slope = self.total(x * y) / np.where(weight > 0, weight, 1)
        return slope, y - slope[..., self.unit] * x

    @cached_property
    def sums(self) -> Sums:
        """Each unit's least-squares line."""
        (slope, residual), (tilt, moved) = self.regressed(self.change), self.regressed(self.first)
        weight = self.total((self.span / self.root) ** 2)
        rest = map(self.total, (residual**2, residual * moved, moved**2, np.log(self.root)))
        return Sums(self.total(np.ones(self.unit.size)), weight, slope, tilt, *rest)
