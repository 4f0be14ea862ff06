"""What a column's values say of it: could they be counts, or ages that bound the recorded ones?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel._input import Array
from bayesrel.tables import numerals
from bayesrel.tables.column import Column
from bayesrel.tables.table import Table, Values

_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 3_000, 200, 100_000


@dataclass(frozen=True, eq=False)
class Records:
    """The records as they were read: each failed in ``(lower, upper]``, and came from `rows`."""

    lower: Array
    upper: Array
    rows: Array

    @classmethod
    def sample(cls, table: Table, values: Values, rows: Array | None = None) -> Records:
        """Take all the records of a small table, and the first and last of a large one.

        `values` holds "lower" and "upper", or "time" and perhaps "event". They are not yet
        validated, so records that make no sense are passed over.
        """
        lower = values["time" if "time" in values else "lower"]
        most = min(_MOST_ROWS, max(_LEAST_ROWS, _MOST_CELLS // len(table.columns)))
        size = lower.size
        picked = np.arange(size) if size <= most else np.r_[: most // 2, size - most // 2 : size]
        picked = picked[np.isfinite(lower[picked]) & (lower[picked] >= 0)]
        upper = values.get("upper", lower)[picked]
        running = ~values["event"][picked] if "event" in values else np.isnan(upper)
        upper = np.where(running, math.inf, upper)
        return cls(lower[picked], upper, picked if rows is None else rows[picked])

    @cached_property
    def failed(self) -> Array:
        """True for each failure."""
        return self.upper < math.inf

    @cached_property
    def age(self) -> Array:
        """The age at which each was last seen."""
        return np.where(self.failed, self.upper, self.lower)

    @cached_property
    def grouped(self) -> bool:
        """Whether the ages are those of a frequency table: classes, each given once."""
        if _repeated(self.lower, self.upper) > 0.1:
            return False
        if (self.failed & (self.lower < self.upper)).any():
            return True
        steps = np.diff(np.unique(self.age))
        return steps.size > 1 and np.isclose(steps, steps.min(), rtol=0.02).mean() >= 0.6

    def cells(self, column: Column) -> Column:
        """Return a column's cell for each record."""
        return column.take(self.rows)

    def numbers(self, column: Column) -> Array | None:
        """Return a column's number for each record, NaN if missing. None if it holds text."""
        if not all(map(numerals.is_number, column.head[:20])):
            return None
        cells = self.cells(column)
        found = [x for x in (numerals.read_as(cells, mark) for mark in ".,") if type(x) is not int]
        values = np.asarray(found[0]) if found else None
        return None if values is None or np.isnan(values).all() else values


def _repeated(*columns: Array) -> float:
    """The share of rows that repeat an earlier one."""
    return 1 - len(set(zip(*(c.tolist() for c in columns), strict=True))) / columns[0].size


def whole(values: Array) -> bool:
    """Say whether all the values are whole numbers, none negative or missing."""
    return bool((np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all())


def numbering(values: Array) -> bool:
    """Say whether the values number the rows, or are serial numbers or years."""
    if not whole(values) or values.size < 3:
        return False
    if (np.diff(values) == 1).all() or 1950 <= values.min() <= values.max() <= 2050:
        return True
    distinct, span = np.unique(values).size == values.size, np.ptp(values) + 1
    return distinct and values.size > 5 and (span < 1.2 * values.size or span < values.min() / 5)


def designed(values: Array) -> bool:
    """Say whether the values are the levels of a factor: few, and in blocks or evenly used."""
    sizes = np.unique(values, return_counts=True)[1]
    if sizes.size == 1 or sizes.min() < 2:
        return sizes.size == 1
    return bool(np.count_nonzero(np.diff(values)) < sizes.size or np.ptp(sizes) == 0)


def surely_counts(values: Array, records: Records) -> bool:
    """Recognise the commonest table: failures one or two at a time, and survivors in bulk."""
    failures, survivors = values[records.failed], values[~records.failed]
    if failures.size < 3 or not survivors.size or failures.min() < 1:
        return False
    return (failures == 1).mean() >= 0.6 and np.median(survivors) >= 2 * failures.max() + 1


def may_count(values: Array, records: Records) -> bool:
    """Say whether whole numbers could be the units in each row, for want of another reading."""
    levels, failures = np.unique(values).size, values[records.failed]
    if values.size == 1:
        return True
    if levels == 1 or numbering(values) or _repeated(records.lower, records.upper, values) > 0.25:
        return False
    ones = (values == 1).mean()
    if ones >= 0.75:
        return True
    if designed(values):
        return False
    if records.grouped:
        return True
    # Many units do not fail at the very same age, time after time.
    if failures.size >= 3 and failures.min() >= 5 and np.median(failures) >= 10:
        return False
    if 0 < failures.size < values.size and values[~records.failed].mean() >= 2 * failures.mean():
        return True
    # A few codes, used alike by failures and survivors, are most likely lots or positions.
    return not (values.size >= 5 * levels and ones < 1.5 / levels + 0.1)


@np.errstate(all="ignore")
def are_shipments(age: Array, size: Array, part: Array) -> bool:
    """Say whether ages count up again and again, each time beside one `size` and its `part`s."""
    starts, steps = np.flatnonzero(np.diff(age, prepend=math.inf) <= 0), np.diff(np.unique(age))
    if not (whole(size) and whole(part) and 1 < starts.size < age.size and size.max() >= 5):
        return False
    steady = np.maximum.reduceat(size, starts) == np.minimum.reduceat(size, starts)
    varies = np.maximum.reduceat(part, starts) > np.minimum.reduceat(part, starts)
    enough = np.add.reduceat(part, starts) <= size[starts]
    return bool(steady.all() and varies.any() and enough.all() and np.allclose(steps, steps.min()))


def chance_below(values: Array, ages: Array) -> float:
    """The chance that each value would be at most its row's age, were the rows shuffled."""
    size = ages.size
    choices = np.searchsorted(np.sort(values), np.sort(ages), side="right") - np.arange(size)
    return float(np.prod(np.maximum(choices, 0) / np.arange(size, 0, -1)))


def in_step(values: Array, ages: Array) -> bool:
    """Say whether the values are the ages over again, perhaps in another unit."""
    usable = np.isfinite(values) & (ages > 0)
    ratio = values[usable] / ages[usable]
    return ratio.size > 2 and bool(np.ptp(ratio) <= 0.05 * np.median(ratio))


def may_be_entry(values: Array, records: Records) -> bool:
    """Say whether values that never exceed the ages are placed and spread as entry ages are."""
    if values.max() < 0.1 * np.median(records.age) or numbering(values):
        return False
    levels = np.unique(values).size
    if chance_below(values, records.age) < 0.05:
        return True
    if levels == 1:
        return bool(values[0] >= 0.7 * records.age.min())
    if values.min() == 0 or ((values > 0.5 * records.age).mean() > 0.15 and not designed(values)):
        return True
    return 2 * levels > values.size and bool(values.min() < 0.4 * values.max())


def may_be_later_age(values: Array, records: Records) -> bool:
    """Say whether values that are never below the ages follow them too closely for chance."""
    bounded = np.isfinite(values)
    if (records.age[bounded] / values[bounded]).max() < 0.5 or numbering(values):
        return False
    if chance_below(records.age, values) < 0.05 or not bounded.all():
        return True
    return bool(records.failed.all()) and 2 * np.unique(values).size <= values.size
