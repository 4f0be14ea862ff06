"""Repair histories: when each system was watched, and when it was repaired."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._input import Array, Origin, frozen, plural
from bayesrel.modelling.schemes.histories import Gaps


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
    overhaul_system, overhaul_time
        For each overhaul: the system's index, and its age.
    covariates
        Further columns by name, with one value for each system.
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
    overhaul_system: Array = field(default_factory=lambda: np.zeros(0, int))
    overhaul_time: Array = field(default_factory=lambda: np.zeros(0))
    covariates: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for array in self.arrays().values():
            frozen(array)

    def __repr__(self) -> str:
        return f"RepairData({plural(self.systems, 'system')}, {plural(self.repairs, 'repair')})"

    def arrays(self) -> dict[str, Array]:
        """Every column but the covariates, by name."""
        left_out = ("origin", "covariates") + ("overhaul",) * (not self.overhauls)
        names = (f.name for f in fields(self))
        return {name: getattr(self, name) for name in names if not name.startswith(left_out)}

    def by_row(self) -> dict[str, Array]:
        """What was observed of each system."""
        rows = {"entry": self.entry, "end": self.end, "repairs": self.totals}
        ages = self.by_system(self.count * self.time)
        return {"count": np.ones(self.systems), **rows, "sum_of_ages": ages}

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

    @property
    def overhauls(self) -> int:
        """The number of overhauls."""
        return len(self.overhaul_time)

    @cached_property
    def gaps(self) -> Gaps:
        """The stretches between events, where no repairs are `grouped`."""
        repairs = [np.repeat(x, self.count.astype(int)) for x in (self.system, self.time)]
        overhauls = self.overhaul_system, self.overhaul_time
        return Gaps.between(self.entry, self.end, repairs, overhauls)

    @cached_property
    def longest_cycle(self) -> float:
        """The longest that a system was seen to run since it was new or overhauled."""
        return float((self.gaps.since + self.gaps.left).max()) if self.overhauls else self.oldest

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
        found = RepairData(*systems, system, self.lower[rows], self.time[rows], self.count[rows])
        if self.overhauls:
            place = np.full(self.systems, -1)
            place[chosen] = np.arange(len(sizes))
            own = place[self.overhaul_system]
            ages = self.overhaul_time[own >= 0]
            found = replace(found, overhaul_system=own[own >= 0], overhaul_time=ages)
        return replace(found, covariates={name: x[chosen] for name, x in self.covariates.items()})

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
        records = {"system": system, "lower": lower, "time": time, "count": count}
        ordered: dict[str, Any] = {name: x[order] for name, x in records.items()}
        return replace(self, origin=Origin(), **ordered)
