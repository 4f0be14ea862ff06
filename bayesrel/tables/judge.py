"""Ask of the columns that have no role, one suspicion at a time, whether they could have one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import evidence, header, hints, histories, sides, status
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.table import Table, flag

AT_RISK = "put in its place a column of suspensions, which counts the survivors taken off test"
_MOST_PAIRED = 12  # columns that are tried two at a time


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

    def history(self, otherwise: str) -> Iterator[str]:
        """A unit with several rows."""
        if found := histories.find(self.table, self.records, self.reserved):
            self._drop(*filter(None, found))
            yield histories.doubt(found, otherwise)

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
        if hints.attribute(column) or header.unit(column.header) or gaps.mean() > 0.2:
            return False
        return evidence.may_count(values, self.records)

    def entering(self) -> list[Column]:
        """Return the columns that may hold the age at which observation began."""
        return [column for column, values in self.numbers.items() if self._enters(column, values)]

    def _enters(self, column: Column, values: Array) -> bool:
        values, age = np.where(np.isnan(values), 0, values), self.records.age
        if values.min() < 0 or (values > age).any() or not (values[values < age] > 0).any():
            return False
        if set(values.tolist()) <= {0, 1} or self._in_another_unit(column):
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
            and not (hints.attribute(column) or self._in_another_unit(column))
            and not (np.isfinite(values) & (~failed | (values < age))).any()
            and np.isfinite(values).any()
        ]

    def _in_another_unit(self, column: Column) -> bool:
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

    def earlier_use(self) -> Iterator[str]:
        """An age at entry that exceeds the recorded ages, which may then count from it."""
        for column, values in list(self.numbers.items()):
            aged = header.unit(column.header) or "age" in header.key(column.header).split()
            if (
                not (aged and hints.entry(column))
                or hints.cutoff(column)
                or hints.attribute(column)
            ):
                continue
            if (values > self.records.age).any() and not self._in_another_unit(column):
                yield self.doubt(
                    column,
                    "If units were this old when observation began, add it to their ages to make "
                    f"those total, and give {flag('entry', column)}",
                )

    def later_ages(self) -> Iterator[str]:
        """Ages beyond the recorded ones: a cutoff, an upper bound, or the true end of life."""
        records, time = self.records, self.table.roles.get("time")
        for column, found in list(self.numbers.items()):
            values = np.where(np.isnan(found), math.inf, found)
            beyond = np.isfinite(values) & (values > records.age)
            if (values < records.age).any() or not beyond.any() or self._in_another_unit(column):
                continue
            if not hints.cutoff(column) and (
                hints.attribute(column)
                or evidence.in_step(values, records.age)
                or not evidence.may_be_later_age(values, records)
            ):
                continue
            readings = []
            if np.isinf(values[~records.failed]).all():
                if self.lacks("cutoff"):
                    readings.append(
                        f"only units that failed by this age were recorded, give "
                        f"{flag('cutoff', column)}"
                    )
                if time and not hints.cutoff(column):
                    bounds = f"{flag('lower', time)} {flag('upper', column)}"
                    readings.append(f"units failed between the two ages, give {bounds}")
            # Where every survivor has reached it, it is just the planned end of observation.
            planned = not records.failed.all() and not beyond[~records.failed].any()
            if time and self.lacks("entry") and np.isfinite(values).all() and not planned:
                late = f"{flag('entry', time)} {flag('time', column)}"
                readings.append(f"units were watched from the one age to the other, give {late}")
            if readings:
                yield self.doubt(column, f"If {'; if '.join(readings)}")

    def _pairs(self, *roles: str) -> Iterator[tuple[Column, Array, Column, Array]]:
        found = dict(itertools.islice(self.numbers.items(), _MOST_PAIRED))
        for column in (self.table.roles[role] for role in roles if role in self.table.roles):
            if (values := self.records.numbers(column)) is not None:
                found[column] = values
        for one, other in itertools.permutations(found, 2):
            yield one, found[one], other, found[other]

    def bounds(self) -> Iterator[str]:
        """Two columns that bound the life, beside a third that was taken for it."""
        time = self.table.roles["time"]
        for first, low, second, high in self._pairs():
            if any(hints.attribute(c) or hints.counts(c) for c in (first, second)):
                continue
            low, high = np.nan_to_num(low, nan=0), np.where(np.isnan(high), math.inf, high)
            closed = np.isfinite(high) & (low > 0)
            if low.min() < 0 or (low > high).any() or not (low < high)[closed].any():
                continue
            if evidence.numbering(low) or np.median(high[closed] / low[closed]) > 4:
                continue
            later = (self.records.age <= np.where(low > 0, low, high)).all()
            close = later and (high < 3 * low)[closed].all() and not evidence.designed(low)
            if np.isinf(high).any() or close or evidence.chance_below(low, high) < 0.01:
                options = f"{flag('lower', first)} {flag('upper', second)}"
                if later:
                    options += f", with {flag('entry', time)} if observation began at that age"
                yield self.doubt(first, f"If units failed between them, give {options}", second)
                return

    def shares(self) -> Iterator[str]:
        """A number of units, and how many of them failed: by shipment, or by inspection."""
        age, counting = self.records.age, self.counting()
        for first, size, second, part in self._pairs("count"):
            if not (evidence.whole(size) and evidence.whole(part)) or (part > size).any():
                continue
            if evidence.are_shipments(age, size, part):
                suspicion = (
                    f"If {quote(second.header)} counts the returns from shipments of "
                    f"{quote(first.header)}, give {flag('shipped', first)} "
                    f"{flag('returns', second)}"
                )
            elif (
                not (np.diff(age) > 0).all()
                or size.max() < 5
                or evidence.numbering(part)
                or hints.attribute(first)
                or hints.attribute(second)
                or not part.any()
            ):
                continue
            elif second in counting or (second in self.left and not self.lacks("count")):
                suspicion = (
                    f"If {quote(first.header)} units were inspected once at each age, and "
                    f"{quote(second.header)} were found failed, give {flag('inspected', first)} "
                    f"{flag('failures', second)}"
                )
                if self.lacks("count"):
                    suspicion += f"; if they failed at that very age, {flag('count', second)}"
            else:
                continue
            spare = [column for column in (first, second) if column in self.left]
            yield self.doubt(spare[0], suspicion, *spare[1:])
            return

    def missed_status(self) -> Iterator[str]:
        """Codes that may tell survivors from failures, where every unit was counted as failed."""
        oldest = self.records.age == self.records.age.max()
        for column in list(self.left):
            cells = self.records.cells(column)
            found = {status.code(cell) for cell in cells.distinct(12)}
            if not 2 <= len(found) <= min(12, cells.size - 1):
                continue
            spelt = cells.convert(status.code, object)
            # A test that was stopped leaves its survivors tied at the highest age.
            stopped = oldest.sum() > 1 and set(spelt[oldest]).isdisjoint(spelt[~oldest])
            if hints.modes(column):
                suspect = stopped or "" in found
            elif hints.attribute(column):
                suspect = stopped and column not in self.numbers
            elif column in self.numbers:
                suspect = found <= {"-1", "0", "1", "2", "3"} and ("0" in found or len(found) == 2)
            else:
                suspect = stopped or "" in found or len(found) <= 3
            if suspect:
                yield self.doubt(
                    column,
                    f"Every unit was counted as failed. If it tells failures from survivors, give "
                    f"{flag('event', column)} and list every code for a failure in --failed-code",
                )

    def second_status(self) -> Iterator[str]:
        """A column that speaks of censoring or truncation, and says more than the status does."""
        for column in list(self.left):
            found, cells = status.codes(column), self.records.cells(column)
            if not 0 < len(found) <= 5:
                continue
            spelt = cells.convert(status.code, object)
            if sides.are_named(column, found, sure=True) and not hints.cutoff(column):
                if self._agrees(spelt):
                    continue
                suspicion = f"If it says how each unit is censored, give {flag('event', column)}"
            elif status.tells_failures(column) and status.contradicts(cells, self.records.failed):
                suspicion = f"If it is the true status, give {flag('event', column)}"
            elif hints.censoring(column) and len(set(spelt)) > 1 and not self._agrees(spelt):
                if hints.cutoff(column) and not self.lacks("entry", "cutoff"):
                    continue
                suspicion = (
                    "If it marks units that were found failed or entered late, give their ages in "
                    "columns lower, upper and entry"
                )
            else:
                continue
            yield self.doubt(column, suspicion)

    def _agrees(self, spelt: Array) -> bool:
        """Say whether each code goes with one kind of record, and each kind with one code."""
        lower, upper = self.records.lower, self.records.upper
        kinds = np.select([np.isinf(upper), lower == upper, lower == 0], [0, 1, 2], 3).tolist()
        return len(set(zip(kinds, spelt, strict=True))) == len(set(kinds)) == len(set(spelt))
