"""The design of a life test, as far as its records show it, so that it can be repeated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesrel._input import Array, listing, plural
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.modelling.schemes.base import Lives
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes

_PLAN = "Like units all have one age and no status, so those were taken as planned test times."


def as_plan(data: LifetimeData, rows: Rows) -> LifetimeData | None:
    """The units as survivors, if the data give no outcomes but one age for each condition."""
    if data.origin.columns.keys() & {"event", "censored"} or (rows.lower < rows.upper).any():
        return None
    cell = _cells(rows)
    if data.units == len(np.unique(cell)) or (_highest(cell, rows.lower) > rows.lower).any():
        return None
    notes = [note for note in data.notes if "fail" not in note]  # the reader took them for failures
    origin = replace(data.origin, notes=(*notes, _PLAN))
    return subset(data, np.arange(len(data)), upper=np.full(len(data), np.inf), _origin=origin)


@dataclass(frozen=True)
class LifeTest:
    """Units watched as those of `scheme` were, with the rule by which each watch ended.

    Conditions may be tested for different times, so a failed unit goes by its own condition's
    survivors where they agree. `Watching` settles the rest.
    """

    scheme: Lifetimes

    @cached_property
    def _stopped(self) -> Array:
        """For each row, the number of the test that was stopped at a failure; or else -1."""
        rows = self.scheme.rows
        running = rows.upper == np.inf
        plain = ((rows.lower == rows.upper) | running) & (rows.entry == 0) & ~self._known
        for test in (np.zeros(len(running), np.intp), _cells(rows)):
            last = _highest(test, np.where(running, -np.inf, rows.upper))
            broken = ~plain | (running & (rows.lower != last))
            stopped = (_highest(test, running) > 0) & (_highest(test, broken) == 0)
            if stopped.any():
                break
        return np.where(stopped, test, -1)

    @property
    def _end(self) -> Array:
        assert self.scheme.end is not None
        return self.scheme.end

    @property
    def _known(self) -> Array:
        return ~np.isnan(self._end)

    @cached_property
    def _open(self) -> Lifetimes:
        """The scheme with each end of watch that can be told, and none where a failure ends it."""
        rows, stopped = self.scheme.rows, self._stopped >= 0
        cell, running = _cells(rows), rows.upper == np.inf
        shared = _highest(cell, rows.time)
        agree = (_highest(cell, running) > 0) & (
            _highest(cell, running & (rows.lower < shared)) == 0
        )
        end = np.where(agree & ~self._known, shared, self._end)
        rows = rows._replace(upper=np.where(stopped, rows.time, rows.upper))
        return replace(self.scheme, rows=rows, end=np.where(stopped, np.inf, end))

    def _failures(self, test: int) -> int:
        rows = self.scheme.rows
        return int(rows.count @ ((self._stopped == test) & (rows.upper < np.inf)))

    def simulate(
        self, lives: Lives, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Array, Array]:
        """As for the scheme."""
        columns, row, cause = self._open.simulate(lives, rng)
        age, tests = columns["upper"], self._stopped[row]
        stop = np.full(len(age), np.inf)
        for test in np.unique(tests[tests >= 0]):
            stop[tests == test] = np.sort(age[tests == test])[self._failures(test) - 1]
        cut = age > stop
        columns |= {"lower": np.where(cut, stop, columns["lower"])}
        return columns | {"upper": np.where(cut, np.inf, age)}, row, np.where(cut, -1, cause)

    def assumptions(self) -> Iterator[str]:
        """What a replicate takes for granted."""
        rows, end, stopped = self.scheme.rows, self._open.end, self._stopped
        assert end is not None
        failed = (rows.upper < np.inf) & (stopped < 0)
        yield "The replicates assume the data's own units, conditions and entry ages."
        if (stopped >= 0).any():
            orders = listing([f"{self._failures(x):,}" for x in np.unique(stopped[stopped >= 0])])
            yield (
                f"Survivors share the age of the last failure, so each replicate stops at failure "
                f"number {orders}. If the test had a fixed length, give that as a column named end."
            )
        if (rows.upper == np.inf)[stopped < 0].any():
            yield "A unit that survived is taken to be watched to the same age again."
        if rows.cutoff is not None:
            yield "The units with a cutoff all fail by it, so their number does not vary."
            failed &= rows.cutoff == np.inf
        if units := int(rows.count @ (failed & ~np.isnan(end) & ~self._known)):
            yield f"For {plural(units, 'failed unit')}, like survivors' end of watch is assumed."
        if units := int(rows.count @ (failed & np.isnan(end))):
            how = "one was drawn for each from the survivors' ages"
            if (self._open.rows.upper < np.inf).all():
                how = "with no survivor to go by, they run until they fail"
            if (rows.lower < rows.upper)[failed].any():
                how = "it was taken from the ages of the inspections"
            yield (
                f"The end of watch is not known for {plural(units, 'failed unit')}: {how}. A "
                "column named end would settle it."
            )
        if (rows.lower < rows.upper)[failed].any():
            yield "Only the inspections that bound some failure are known, and repeated."


def _cells(rows: Rows) -> Array:
    return np.zeros(len(rows.count), np.intp) if rows.cell is None else rows.cell


def _highest(group: Array, values: Array) -> Array:
    """For each row, the highest value in its group."""
    found = np.full(group.max() + 1, -np.inf)
    np.maximum.at(found, group, values.astype(float))
    return found[group]
