"""The rows of a table gathered by unit, and what they look like when each unit's are in order."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bayesrel._input import Array


class Paths:
    """Each unit's rows in order of a `clock`. Rows that tie keep the order of `then`, or their own.

    Attributes
    ----------
    order
        The table's rows, by unit and then by the clock. Every other array is in this order.
    first, last
        True for each unit's first row, and for its last.
    """

    def __init__(self, unit: Array, clock: Array, then: Array | None = None) -> None:
        onward = np.diff(unit)
        if ((onward > 0) | ((onward == 0) & (clock[1:] > clock[:-1]))).all():
            self.order = np.arange(unit.size)
        else:
            self.order = np.lexsort((clock, unit) if then is None else (then, clock, unit))
        self.clock = clock[self.order]
        self.first = np.diff(unit[self.order], prepend=-2) != 0
        self.last = np.roll(self.first, -1)
        self.unit = np.cumsum(self.first) - 1
        self.sizes = np.bincount(self.unit)

    def changes(self, values: Array) -> Array:
        """Return the change in a column from each row to the next of its unit."""
        return np.diff(values[self.order])[~self.first[1:]]

    def least(self, values: Array) -> Array:
        """Return each unit's lowest value in a column."""
        return np.fmin.reduceat(values[self.order], np.flatnonzero(self.first))

    def unsorted(self, values: Array) -> Array:
        """Put values back in the order of the table."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def previous(self, start: Array | float) -> Array:
        """Return the clock at each row's predecessor, or `start` at a unit's first row."""
        return np.where(self.first, start, np.roll(self.clock, 1))

    @cached_property
    def steps(self) -> Array:
        """The steps of the clock within units."""
        return np.diff(self.clock)[~self.first[1:]]

    @cached_property
    def step(self) -> float:
        """The usual step. NaN if the clock never moves."""
        moves = self.steps[self.steps > 0]
        return float(np.median(moves)) if moves.size else math.nan

    @property
    def regular(self) -> bool:
        """Whether the clock ticks evenly, as months do, and so was set by whoever looked."""
        return self.steps.size >= 3 and np.isclose(self.steps, self.step, rtol=0.11).mean() >= 0.85

    @property
    def shared(self) -> bool:
        """Whether the units were looked at on the same few occasions."""
        return 2 * np.unique(self.clock).size <= self.clock.size and (self.steps > 0).mean() > 0.9

    def follows(self, sequence: Array) -> bool:
        """Say whether the clock runs one way along a sequence, such as the rows' own order."""
        moving = self.steps > 0
        forward = np.sign(self.changes(sequence)[moving])
        return 2 * moving.sum() > moving.size and abs(forward.mean()) >= 0.9

    def drift(self, values: Array) -> float:
        """Return the correlation of a column's ranks with the rows' order, within units."""
        known = np.isfinite(values := values[self.order])
        unit, place = self.unit[known], np.flatnonzero(known)
        rank = np.empty(unit.size)
        rank[np.lexsort((np.sin(place), values[known], unit))] = np.arange(unit.size)
        size = np.maximum(np.bincount(unit), 1)
        x = np.arange(unit.size) - (np.bincount(unit, np.arange(unit.size)) / size)[unit]
        return float(x @ rank / (x @ x)) if x.any() else 0.0

    def first_failures(self, failed: Array) -> Array:
        """Return the table's row of each unit's first failure, or else its last row."""
        ends = np.flatnonzero(failed[self.order] | self.last)
        return self.order[ends[np.diff(self.unit[ends], prepend=-1) > 0]]
