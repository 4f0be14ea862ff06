"""Repair histories: when each system was watched, and when it was repaired."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from bayesrel._input import Array, Origin, frozen, plural


@dataclass(frozen=True, eq=False, repr=False)
class RepairData:
    """Repair histories, as `read_repairs` returns them.

    Attributes
    ----------
    names, entry, end, running
        For each system: its name, the ages between which it was watched, and whether it is still
        in service.
    system, lower, time, count
        For each record, in order of system and age: the system's index, and the number of repairs
        in ``(lower, time]``. Where their age is known exactly, `lower` equals `time`.
    """

    names: Array
    entry: Array
    end: Array
    running: Array
    system: Array
    lower: Array
    time: Array
    count: Array
    origin: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        for array in self.arrays().values():
            frozen(array)

    def __repr__(self) -> str:
        return f"RepairData({plural(self.systems, 'system')}, {plural(self.repairs, 'repair')})"

    def arrays(self) -> dict[str, Array]:
        """Every column, by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "origin"}

    @property
    def notes(self) -> tuple[str, ...]:
        """How the file was read."""
        return self.origin.notes

    @property
    def systems(self) -> int:
        """The number of systems."""
        return len(self.end)

    @cached_property
    def repairs(self) -> int:
        """The number of repairs."""
        return int(self.count.sum())

    @cached_property
    def oldest(self) -> float:
        """The highest age at which any system was watched."""
        return float(self.end.max())

    @cached_property
    def grouped(self) -> Array:
        """True for each record that counts the repairs in an interval."""
        return self.lower < self.time

    @cached_property
    def totals(self) -> Array:
        """Each system's number of repairs."""
        return self.by_system(self.count)

    @cached_property
    def closing(self) -> Array:
        """True for each record with whose repair the watch on its system ended."""
        last = np.diff(self.system, append=-1) != 0
        return last & ~self.grouped & (self.time == self.end[self.system])

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self.system, np.arange(self.systems + 1))

    def by_system(self, values: Array) -> Array:
        """Add up one value for each record."""
        return np.bincount(self.system, values, self.systems).astype(float)

    def take(self, chosen: Array | slice) -> RepairData:
        """The histories of some systems."""
        first = self._starts[:-1][chosen]
        sizes = self._starts[1:][chosen] - first
        system = np.repeat(np.arange(len(sizes)), sizes)
        rows = np.arange(len(system)) + (first + sizes - np.cumsum(sizes))[system]
        systems = self.names[chosen], self.entry[chosen], self.end[chosen], self.running[chosen]
        return RepairData(*systems, system, self.lower[rows], self.time[rows], self.count[rows])

    def interval_of(self, system: Array, age: Array) -> Array:
        """For each age of a system, the grouped record that holds it, or -1."""
        rows = np.flatnonzero(self.grouped)
        if not rows.size:
            return np.full(np.shape(age), -1)
        # Complex numbers sort by their real part first.
        after = np.searchsorted(self.system[rows] + 1j * self.time[rows], system + 1j * age)
        row = rows[np.minimum(after, rows.size - 1)]
        inside = (self.system[row] == system) & (self.lower[row] < age) & (age <= self.time[row])
        return np.where(inside, row, -1)

    def with_repairs(self, system: Array, age: Array) -> RepairData:
        """The same systems and intervals, with other repairs."""
        row = self.interval_of(system, age)
        exact, grouped = row < 0, self.grouped
        count = np.bincount(row[~exact], minlength=len(grouped))[grouped]
        system = np.concatenate([system[exact], self.system[grouped]])
        lower, time = (np.concatenate([age[exact], x[grouped]]) for x in (self.lower, self.time))
        count, order = np.concatenate([np.ones(exact.sum()), count]), np.lexsort([time, system])
        records = system[order], lower[order], time[order], count[order]
        return RepairData(self.names, self.entry, self.end, self.running, *records)
