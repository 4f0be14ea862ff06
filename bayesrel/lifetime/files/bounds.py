"""Bounds on the age at failure, and the truncation of the ages that could be recorded."""

from __future__ import annotations

import math
import re

import numpy as np

from bayesrel._input import plural, quote
from bayesrel.tables import header, hints, sides, status
from bayesrel.tables.column import Column
from bayesrel.tables.headings import COUNT, CUTOFF
from bayesrel.tables.numerals import is_number, numbers
from bayesrel.tables.table import Table, Values

_BOUNDS = {"lower": r"l|lo|low|lower|left|from", "upper": r"u|r|hi|high|upper|right|to"}


def assign_pair(table: Table) -> bool:
    """Recognise "Hours L" beside "Hours U", or any two ages beside a status of "Interval"."""
    found = {}
    for role, words in _BOUNDS.items():
        pattern = rf"(?:(\w+) )?(?:{words})(?: (\w+))?"
        for column in table.spare():
            match = re.fullmatch(pattern, header.key(column.header))
            if match and {*match.groups()} <= {None, "time", "age", *header.UNITS}:
                found[role] = column
    start, end = table.only("start", "start time"), table.only("end", "end time")
    if len(found) < 2 and start and end and not status.is_named(table):
        # As in Minitab, where * is an open end. Without one they might be calendar times.
        cells = [*start.distinct(1000), *end.distinct(1000)]
        if "*" in cells or table.candidates("count", COUNT):
            found = {"lower": start, "upper": end}
    if len(found) < 2 and any(status.codes(c) & sides.INTERVAL - {"i"} for c in table.spare()):
        ages = [c for c in table.spare() if c.head and all(map(is_number, c.head))]
        ages = [c for c in ages if not (hints.counts(c) or hints.attribute(c))]
        # Were the two in the other order, the bounds would be refused as swapped.
        found = dict(zip(_BOUNDS, ages, strict=True)) if len(ages) == 2 else {}
    if len(found) < 2 or not all(is_number(c) for each in found.values() for c in each.head):
        return False
    table.roles.update(found)
    return True


def assign_sided_truncation(table: Table) -> None:
    """Recognise a truncation age beside a column that says Left or Right for each row."""
    columns = [column for column in table.spare() if hints.cutoff(column) and column.head]
    ages = [column for column in columns if all(map(is_number, column.head))]
    kinds = [
        c for c in columns if {"none"} < status.codes(c) | {"none"} <= {"left", "right", "none"}
    ]
    if len(ages) == len(kinds) == 1 and not table.given.keys() & {"entry", "cutoff"}:
        table.roles.update({"truncation age": ages[0], "truncation side": kinds[0]})


def read_sided_truncation(table: Table) -> Values:
    """Return the entry ages and cutoffs that those two columns give."""
    column, kinds = table.roles["truncation age"], table.roles["truncation side"]
    age, side = numbers(table, column), kinds.convert(status.code, object)
    left, right = side == "left", side == "right"
    table.refuse((left | right) & np.isnan(age), column, "the value is missing.")
    unknown = ~(left | right) & (side != "none") & (age > 0)
    table.refuse(unknown, kinds, "the side of truncation must be Left, Right or None.")
    table.note(
        f"In {quote(kinds.header)}, Left means that observation began at {quote(column.header)}, "
        "and Right that only failures by that age were recorded."
    )
    return {"entry": np.where(left, age, 0.0), "cutoff": np.where(right, age, math.inf)}


def assign_cutoff(table: Table, reserved: list[Column]) -> None:
    short = any(header.key(column.header) in ("x", "xl") for column in table.roles.values())
    for column in table.candidates("cutoff", {*CUTOFF, "tr"} if short else CUTOFF)[:1]:
        if column not in reserved and all(map(is_number, column.head)):
            table.roles["cutoff"] = column


def check_cutoff(table: Table, values: Values) -> None:
    """A column merely called "cutoff" may be the end of a study, or a setting of the unit."""
    if "cutoff" not in table.roles:
        return
    limit, key = values["cutoff"], header.key(table.roles["cutoff"].header)
    if "upper" in values:
        upper = np.where(np.isnan(values["upper"]), math.inf, values["upper"])
    else:
        upper = np.where(values.get("event", True), values["time"], math.inf)
    if key == "tr" and "upper" in values:  # in surpyval, a censored unit did fail by then
        values["upper"] = np.where(np.isinf(upper) & (values["lower"] < limit), limit, upper)
    elif key.startswith("cut") and "cutoff" not in table.given and (upper > limit).any():
        del values["cutoff"]
        table.note(
            f"{quote(table.roles.pop('cutoff').header)} was not read as a cutoff, since some units "
            "had not failed by that age."
        )
        return
    if np.isfinite(limit).any():
        table.note("The file is taken to hold only units that failed by their cutoff age.")


def inspections(table: Table, values: Values) -> None:
    """Bounds on the age at failure. A status, if there is one, must agree with them."""
    if sided := status.read_sides(table):
        sides.bound(table, values, sided)
        return
    lower, upper = values["lower"], values["upper"]
    bounded, absent = np.isfinite(upper), np.isnan(lower)
    table.refuse(absent & ~bounded, table.roles["lower"], "the row has no age. Fill it in.")
    if absent.any():
        table.note(
            "A unit with no lower age counts as found failed at its upper age "
            f"({plural(absent.sum(), 'row')})."
        )
    lower = values["lower"] = np.where(bounded & (absent | (lower == -math.inf)), 0.0, lower)
    failed, column = status.read(table), table.status
    if failed is None or column is None:
        return
    table.refuse(failed & ~bounded, column, "the unit failed, but has no upper age.")
    # lifelines marks only exact failures as observed, so there 0 also stands for an interval.
    if status.is_worded(column) or not np.array_equal(failed, lower == upper):
        table.refuse(
            ~failed & bounded & (lower < upper),
            column,
            "the status is not failed, but the bounds say that the unit failed between them. "
            "Empty the upper age if it is running; to go by the bounds, give --column event=.",
        )
    elif (~failed & bounded).any():
        table.note("Rows with two different bounds failed between them, whatever their status.")
    values["upper"] = np.where(~failed & (lower == upper), math.inf, upper)
