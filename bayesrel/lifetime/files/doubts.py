"""Judge every column that has no role: could it change the likelihood?

Each doubt is a sentence that names the column, and the options that settle it either way.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import evidence, header, hints, sides, status
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.judge import Judge
from bayesrel.tables.table import Table, flag

_MOST_PAIRED = 12  # columns that are tried two at a time


def _of_codes(table: Table) -> list[str]:
    """Doubt a --failed-code beside codes that other tools use for units found failed."""
    column = table.roles.get("event")
    if not column or "event" in table.given or not table.options.get("failed_code"):
        return []
    found = status.codes(column)
    usual = {"-1"} if found <= {"-1", "0", "1", "2"} and len(found) > 2 else {"l", "i"}
    if found.isdisjoint(usual) or sides.are_named(column, found):
        return []
    return [
        f"In {quote(column.header)}, {quote(min(found & usual))} often marks a unit that failed at "
        'an unknown age. If it does here, write "left censored" or "interval" in its place; if '
        f"not, give {flag('event', column)}."
    ]


@np.errstate(all="ignore")
def of_lives(
    table: Table, records: Records, reserved: Collection[Column], counted: bool = False
) -> list[str]:
    """Judge the spare columns of life data. `counted` says that the layout has its own counts."""
    if not (table.spare() and records.rows.size):
        return _of_codes(table)
    judge = _Judge(table, records, reserved)
    aged = "installed" not in table.roles
    bare = aged and not counted and "time" in table.roles and judge.lacks("lower")
    unstated = bare and not table.status
    found = list(judge.shares()) if unstated else []
    if bare:
        found += judge.bounds()
    if unstated and judge.lacks(*status.VOCABULARY):
        found += judge.missed_status()
    if aged:
        found += judge.later_ages()
    if aged and judge.lacks("entry"):
        found += judge.earlier_use()
    found += judge.counts_and_entries("" if counted else "count", entry=aged)
    if not unstated:
        found += judge.second_status()
    return [*found, *_of_codes(table)]


class _Judge(Judge):
    """The suspicions that arise only beside lives."""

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
            if (values > self.records.age).any() and not self.in_another_unit(column):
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
            if (values < records.age).any() or not beyond.any() or self.in_another_unit(column):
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
