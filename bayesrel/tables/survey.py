"""The columns that tell what a row is, found and read leniently, whatever the subject.

Nothing here refuses a cell or leaves a note: the subject's reader does that afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.tables import dates, header, headings, hints, numerals, periods, status
from bayesrel.tables.column import Column
from bayesrel.tables.table import Table

UNIT_ROLES = ("system", "unit", "serial")
_AGE_ROLES = ("time", "upper", "exposure")
_AGES = (
    {"time"},
    headings.TIME | headings.SCALED_TIME,
    {"stop", "upper", "to", *headings.INSPECTION["upper"]},
)
_ENDS = header.names("0, e, s, c, end, ended, retired, removed, scrapped, sold, last seen")
_MOST_UNNAMED = 8  # columns that are tried as the units' names with no sign in their header


def numbers(column: Column) -> Array | None:
    """Read a column as numbers under either decimal mark. None if it holds text."""
    if column.head and all(map(numerals.is_number, column.head[:20])):
        for mark in ".,":
            if not isinstance(values := numerals.read_as(column, mark), int):
                column.parsed[mark] = values
                return values
    return None


def is_whole(column: Column) -> bool:
    """Say whether a column's first cells are whole numbers."""
    return bool(found := status.codes(column)) and all(map(str.isdigit, found))


def names_an_age(column: Column) -> bool:
    """Say whether a column of numbers has a word for an age in its header, and for nothing else."""
    other = hints.attribute(column) or hints.counts(column) or hints.entry(column)
    return (
        hints.ageing(column)
        and not (other or hints.totalled(column) or hints.downtime(column))
        and header.keys(column.header).isdisjoint({*headings.END, *status.HEADERS})
        and bool(column.head)
        and all(map(numerals.is_number, column.head[:20]))
        and not dates.holds_dates(column)
    )


class Survey:
    """A table's clock, status and likely names of units."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def find(self, roles: Collection[str], *names: Collection[str]) -> Column | None:
        """Return the column that was given one of the roles, or else the first with such a name."""
        table = self.table
        if given := [table.roles[role] for role in roles if role in table.roles]:
            return given[0]
        if any(role in table.given for role in roles):
            return None
        return next((column for each in names for column in table.matching(each)), None)

    @cached_property
    def age(self) -> Column | None:
        """The column that says how old the unit was."""
        if "date" in self.table.roles:
            return None
        column = self.find(_AGE_ROLES, [stop for _, stop in self._spans], *_AGES)
        if column is None and "time" not in self.table.given:
            found = list(filter(names_an_age, self.table.spare()))
            column = found[0] if len(found) == 1 else None
        return None if column is None or dates.holds_dates(column) else column

    @cached_property
    def start(self) -> Column | None:
        """The column that says at what age a row begins."""
        starts = [start for start, _ in self._spans]
        return self.find(["entry"], starts, {"entry", "start"}, headings.ENTRY)

    @property
    def _spans(self) -> list[tuple[str, str]]:
        return [pair for pair in headings.SPANS if all(map(self.table.only, pair))]

    @cached_property
    def installed(self) -> Column | None:
        """The column that says when the unit was new."""
        column = self.find(["installed"], {"installed"}, headings.CALENDAR["installed"])
        return column or next((c for c in self._dated if hints.beginning(c)), None)

    @cached_property
    def _dated(self) -> list[Column]:
        return [c for c in self.table.spare() if any(map(dates.is_date, c.head[:3]))]

    @cached_property
    def date(self) -> Column | None:
        """The column that says when the row's event or reading took place."""
        given = self.find(["date", "failed"]) or self.find(["time"])
        if given and (given is not self.age):
            return given
        gone = self.table.matching({"removed", *headings.CALENDAR["removed"]})
        found = [c for c in self._dated if c is not self.installed and c not in gone]
        found = sorted(filter(dates.holds_dates, found), key=lambda c: not hints.failing(c))
        numbered = self.table.matching(headings.CALENDAR["failed"]) if self.installed else []
        return next(iter(found or [c for c in numbered if not status.is_coded(c)]), None)

    @cached_property
    def period(self) -> Column | None:
        """The column that names years, months or quarters."""
        for column in self.table.spare()[:3]:
            if header.key(column.header) == "year" and is_whole(column) and column is not self.age:
                return column
            if column.head and not numerals.is_number(column.head[0]):
                found = periods.read(column.head[:50], self.table.options.get("date_order"))
                if found and found.dated and found.unit != periods.MONTH_NAMES:
                    return column
        return None

    def clock(self, column: Column | None) -> Array | None:
        """Read ages, dates or periods as numbers in their order, NaN where there is none."""
        if column is None:
            return None
        if column is self.age:
            return self._ages
        if column is self.period and (found := periods.of_column(self.table, column)):
            return found.place
        if not dates.holds_dates(column):
            return numbers(column)
        given = self.table.options.get("date_order")
        for order in [given] if given else ["dmy", "mdy", "ymd"]:
            days = column.convert(partial(dates.day, order=order), float)
            if not (days == -math.inf).any():
                return days
        return None

    @cached_property
    def _ages(self) -> Array | None:
        return numbers(self.age) if self.age else None

    @cached_property
    def status(self) -> Column | None:
        """The column that says which rows are failures."""
        table, roles = self.table, ("event", "censored", "result", "failures")
        if any(role in table.given for role in roles):
            return self.find(roles)
        named = table.matching({*status.HEADERS, *headings.HAPPENING, *headings.RESULT})
        named += table.matching({"e"}) if table.matching({"t"}) else []
        found = [c for c in named if status.looks_like_status(c) or is_whole(c) or _tells(c)]
        found = found or [c for c in table.spare() if status.tells_failures(c) or _tells(c)]
        found = found or (named if table.options.get("failed_code") else [])
        return next((c for c in found if len(c.distinct(50)) <= 50), None)

    @cached_property
    def failed(self) -> Array:
        """True for each row that records a failure, as far as its codes are known."""
        table, column = self.table, self.status
        if column is None:
            upper = self.age is not None and "upper" in header.key(self.age.header)
            ages = self._ages if upper else None
            return np.ones(table.size, bool) if ages is None else np.isfinite(ages)
        try:
            return status.failed(replace(table, notes=[]), column, status.role(table, column))
        except InputError:
            return column.convert(lambda cell: not _is_end(status.code(cell)), bool)

    def named_units(self) -> list[Column]:
        """Return the columns that were given as the units' names, or are headed as such."""
        if column := self.find(UNIT_ROLES):
            return [column]
        if self.table.register and self.table.register.unit:
            return [self.table.register.unit]
        if any(role in self.table.given for role in ("system", "unit")):
            return []
        return [
            column
            for column in filter(hints.identity, self.table.spare())
            if not all(str(cell).lower() in header.UNITS for cell in column.head[:5])
        ]

    def unnamed_units(self) -> Iterator[Column]:
        """Yield the other columns that could name units: words or whole numbers."""
        if any(role in self.table.given for role in UNIT_ROLES):
            return
        left = _MOST_UNNAMED
        for column in self.table.spare():
            known = (
                column is self.period
                or hints.attribute(column)
                or hints.counts(column)
                or hints.ageing(column)
            )
            if not left or known or hints.entry(column) or hints.failing(column):
                continue
            if any("." in status.code(c) and numerals.is_number(c) for c in column.head[:20]):
                continue
            if column not in (self.age, self.status, *self._dated) and not status.is_coded(column):
                left -= 1
                yield column

    def measurements(self, *others: Column | None) -> Iterator[tuple[Column, Array]]:
        """Yield the first few further columns of numbers, with their values."""
        taken = (self.age, self.status, self.installed, self.period, *self._dated, *others)
        columns = [c for c in self.table.spare() if c not in taken and c.named]
        if value := self.find(["value"]):
            columns = [value]
        for column in columns[:30]:
            if not hints.identity(column) and (values := numbers(column)) is not None:
                yield column, values


def _is_end(word: str) -> bool:
    return word in _ENDS or word in status.RUNNING or word.startswith("end of") or not word


def _tells(column: Column) -> bool:
    found = status.codes(column) if len(set(column.head[:40])) <= 12 else set()
    words = {"repair", "repaired", "replaced", "replacement", *status.CORRECTIVE - {"cm", "em"}}
    return not found.isdisjoint(words) or {"cm", "pm"} <= found
