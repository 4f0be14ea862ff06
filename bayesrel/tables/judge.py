"""Ask of the columns that have no role, one suspicion at a time, whether they could have one."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import evidence, header, hints, status
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.table import Table, flag

CUTS = "is the age by which a unit had to fail to be recorded"
AT_RISK = "put in its place a column of suspensions, which counts the survivors taken off test"


class Judge:
    """The spare columns of a table, beside the records that were read from the others.

    Columns that are `reserved` as covariates have a use, and are not suspected of another.
    """

    def __init__(self, table: Table, records: Records, reserved: Collection[Column]) -> None:
        self.table, self.records, self.reserved = table, records, reserved
        self.left = [c for c in table.spare() if c.head and c not in reserved]
        found = {column: records.numbers(column) for column in self.left}
        self.numbers = {column: values for column, values in found.items() if values is not None}

    def lacks(self, *roles: str) -> bool:
        """Say whether none of the roles has a column, or was said to have none."""
        return not any(role in self.table.roles or role in self.table.given for role in roles)

    def doubt(self, column: Column, suspicion: str, *also: Column) -> str:
        """Finish a sentence with the option that clears the columns, which are judged no more."""
        self._drop(column, *also)
        clear = " ".join(flag("ignore", each) for each in (column, *also))
        names = " and ".join(quote(each.header) for each in (column, *also))
        return f"{names} {'were' if also else 'was'} not used. {suspicion}; if not, give {clear}."

    def _drop(self, *columns: Column) -> None:
        self.left = [column for column in self.left if column not in columns]
        self.numbers = {c: values for c, values in self.numbers.items() if c not in columns}

    def counting(self) -> list[Column]:
        """Return the columns that may count the units in each row."""
        return [column for column, values in self.numbers.items() if self._counts(column, values)]

    def _counts(self, column: Column, values: Array) -> bool:
        gaps = np.isnan(values)
        values = np.where(gaps, 1, values)
        if not evidence.whole(values) or values.max() < 2 or hints.measured(column):
            return False
        if hints.counts(column) and not header.unit(column.header):
            return not (np.diff(values) == 1).all() or values.size < 3
        if evidence.surely_counts(values, self.records):
            return True
        if (
            hints.attribute(column)
            or hints.ageing(column)
            or header.unit(column.header)
            or gaps.mean() > 0.2
        ):
            return False
        return evidence.may_count(values, self.records)

    def entering(self) -> list[Column]:
        """Return the columns that may hold the age at which observation began."""
        return [column for column, values in self.numbers.items() if self._enters(column, values)]

    def _enters(self, column: Column, values: Array) -> bool:
        values, age = np.where(np.isnan(values), 0, values), self.records.age
        if values.min() < 0 or (values > age).any() or not (values[values < age] > 0).any():
            return False
        if set(values.tolist()) <= {0, 1} or self.in_another_unit(column):
            return False
        if hints.entry(column) and not hints.attribute(column):
            return True
        if evidence.in_step(values, age):
            return False
        if hints.attribute(column) or hints.counts(column):
            return np.unique(values).size > 5 and evidence.chance_below(values, age) < 1e-6
        return evidence.may_be_entry(values, self.records)

    def cutting(self) -> list[Column]:
        """Return the columns that are named as a cutoff, and that only failures by then have."""
        age, failed = self.records.age, self.records.failed
        return [
            column
            for column, values in self.numbers.items()
            if hints.cutoff(column)
            and not (hints.attribute(column) or self.in_another_unit(column))
            and not (np.isfinite(values) & (~failed | (values < age))).any()
            and np.isfinite(values).any()
        ]

    def in_another_unit(self, column: Column) -> bool:
        """Say whether the header states a unit other than that of the ages."""
        own, unit = header.unit(column.header), self.table.unit()
        return hints.measured(column) or bool(own and unit and own != unit)

    def counts_and_entries(self, count: str = "count", entry: bool = True) -> Iterator[str]:
        """Counts, whose role is `count` if there can be one, and entry ages."""
        counting = self.counting() if count and self.lacks(count) else []
        entering = self.entering() if entry and self.lacks("entry") else []
        for column in dict.fromkeys([*counting, *entering]):
            readings = []
            if column in counting and hints.at_risk(column):
                readings.append(f"it is the number still on test, {AT_RISK}")
            elif column in counting:
                readings.append(f"it counts the units in each row, give {flag(count, column)}")
            event = self.table.roles.get("event")
            if column in counting and event and hints.failing(event) and "0" in status.codes(event):
                readings.append(
                    f"{quote(event.header)} is the number found failed among them, "
                    f"{flag('inspected', column)} {flag('failures', event)}"
                )
            if column in entering:
                began = f"it is the age at which observation began, give {flag('entry', column)}"
                readings.insert(0 if hints.entry(column) else len(readings), began)
                if "time" in self.table.roles and self.lacks("lower") and not hints.entry(column):
                    readings.append(f"it is the last age seen working, {flag('lower', column)}")
            yield self.doubt(column, f"If {'; if '.join(readings)}")
