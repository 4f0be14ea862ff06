"""Read warranty returns: a Nevada chart, or its long form with a row for each of its cells."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, plural, quote
from bayesrel.lifetime.ledger import Ledger
from bayesrel.tables import header, hints, periods, status, totals
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records, are_shipments
from bayesrel.tables.headings import TIME
from bayesrel.tables.numerals import is_number, numbers
from bayesrel.tables.table import Layout, Table, Values

VOCABULARY = {
    "shipped": header.names("sold, sales, units shipped, units sold, quantity shipped"),
    "returns": header.names("claims"),
    "period": header.names("month, ship month, ship date, ship period, shipment"),
    "returned": (),
}
_failing = hints.Hint(r"fail\w* events repairs replace\w+")
_ageing = hints.Hint("lag age service mis elapsed since after")


class Returns(NamedTuple):
    """The cells of a chart, and its shipments. Ages count whole periods.

    `own` says that a shipment's first period is that of its sale. `further` has any columns of a
    ledger, by cell.
    """

    row: Array
    shipment: Array
    age: Array
    returns: Array
    first_row: Array
    shipped: Array
    watched: Array
    unit: str
    own: bool
    further: Mapping[str, Array] = {}


def read(table: Table, reserved: list[Column]) -> Returns | None:
    """Read a table of returns by shipment. None if it is some other table."""
    asked = bool(table.roles.keys() & VOCABULARY.keys())
    if table.options.get("layout") not in (None, "count") or table.register:
        return None
    if not asked and (table.given.keys() - {"time", "ignore"} or "failed_code" in table.options):
        return None
    found = _chart(table, reserved) or _long_form(table, reserved, asked)
    if found is None and asked:
        role = "returns" if "shipped" in table.roles else "shipped"
        raise table.lacks(role, f"the {role} of a warranty table")
    return found


def _counts_units(column: Column) -> bool:
    return all(map(is_number, column.head)) and not hints.period(column)


def _whole(table: Table, column: Column) -> Array:
    """Read counts, NaN where the cell is empty."""
    values = numbers(table, column, whole=True)
    _input.counts(column.header, np.where(np.isnan(values), 0, values), table.places)
    return values


def _chart(table: Table, reserved: list[Column]) -> Returns | None:
    columns = [
        c for c in table.spare() if c.named and periods.read([c.header]) and c not in reserved
    ]
    rest = [c for c in table.spare() if c not in columns and c not in reserved]
    rest = [c for c in rest if c.head and not totals.is_label(c.header.split()[0])]
    if not columns or "returns" in table.roles or status.is_named(table):
        return None
    sizes = [c for c in rest if _counts_units(c) and hints.shipping(c)]
    if len(columns) < 2 and not (sizes or "shipped" in table.roles):
        return None
    if len(columns) < 2 and any(map(hints.returning, rest)):
        return None
    if not sizes and not table.candidates("time", TIME):
        sizes = [c for c in rest if _counts_units(c)][-1:]
    size = table.roles.get("shipped") or (sizes[0] if sizes else None)
    # Beside a column of ages, headers such as P1 and P2 are more likely attributes.
    across = periods.read([column.header for column in columns], table.options.get("date_order"))
    aged = [c for c in table.matching({"time", *TIME}) if not hints.period(c)]
    if size is None or (aged and "shipped" not in table.roles and not (across and across.dated)):
        return None
    start = table.roles.get("period") or next((c for c in rest if c is not size), None)
    start = start or next((c for c in reserved if periods.read(c.head)), None)
    table.roles["shipped"] = size
    if start:
        table.roles["period"] = start
    table.require_used(VOCABULARY, "warranty charts")
    if across and across.unit != periods.MONTH_NAMES:
        columns = [columns[place] for place in np.argsort(across.place, kind="stable")]
    while len(columns) > 1 and not columns[-1].head:
        table.note(f"{quote(columns.pop().header)} is empty, so that period is taken to lie ahead.")
    cells = np.column_stack([_whole(table, column) for column in columns])
    shipped = _whole(table, size)
    table.refuse(np.isnan(shipped), size, "the number shipped is missing.")
    totals.refuse_sums(table, [shipped, np.nansum(cells, axis=1)])
    age, unit, by_age = _chart_ages(table, start, columns, cells)
    for place, column in enumerate(columns):
        early = (age[:, place] < 0) & (cells[:, place] > 0)
        table.refuse(early, column, "units are returned before they were shipped.")
    at_once = cells[age == 0]
    own = bool((at_once > 0).any() or (age[0, 0] == 0 and (at_once == 0).all()))
    if own:
        if ((age == 0) & np.isnan(cells)).any():
            why = (
                "units are returned in the period of their shipment, where other shipments have "
                "an empty cell. If that is no mistake, write 0 in those."
            )
            for place, column in enumerate(columns):
                table.refuse((age[:, place] == 0) & (cells[:, place] > 0), column, why)
        age = age + 1
    filled = ~np.isnan(cells) & (age > 0)
    watched = np.where(filled, age, 0).max(axis=1) if by_age else age.max(axis=1)
    if gaps := (~filled & (age > 0) & (age <= watched[:, None])).sum():
        table.note(f"An empty cell within the chart means no returns ({plural(gaps, 'cell')}).")
    table.roles.update({f"returns in {column.header}": column for column in columns})
    row, every = np.nonzero(filled)[0], np.arange(table.size)
    return Returns(row, row, age[filled], cells[filled], every, shipped, watched, unit, own)


def _chart_ages(
    table: Table, start: Column | None, columns: list[Column], cells: Array
) -> tuple[Array, str, bool]:
    """Return each cell's age, its unit, and whether the headers are ages and not periods."""
    order = table.options.get("date_order")
    headers = [column.header for column in columns]
    across = periods.read(headers, order)
    if across is None:
        raise table.error("the periods in the header are not all of one kind, evenly spaced.")
    starts = [] if start is None else start.convert(lambda cell: cell, object).tolist()
    both = periods.read([*starts, *headers], order) if starts else None
    # Periods leave the lower left of the chart empty, and ages the lower right.
    by_age = not across.dated and (both is None or np.isnan(cells[-1, -1]))
    if by_age:
        ages, unit = np.broadcast_to(across.place, cells.shape), across.unit
        down = periods.read(starts, order) if starts else None
        unit = unit or (down.unit if down else "")
    elif both is None:
        raise table.error(
            "each shipment needs its period, written as those in the header are. Name the column "
            "with --column period=HEADER.",
            start,
        )
    else:
        if not across.dated and not (np.isnan(cells[-1, 0]) or cells[-1, 0] == 0 or table.size < 2):
            raise table.error(
                "the numbers in the header may be periods or ages. Write periods as dates, such "
                "as 2024-01; for ages, leave empty those that a shipment has not reached."
            )
        down_index, across_index = np.split(both.place, [table.size])
        if both.unit == periods.MONTH_NAMES:  # each is the next month of that name
            down_index = down_index[0] + _unwrapped(down_index)
            first = down_index[0] + (across_index[0] - down_index[0]) % 12
            across_index = first + _unwrapped(across_index)
        ages, unit = np.round(across_index - down_index[:, None], 6), both.unit
    if (np.diff(ages[0]) != 1).any():
        at = columns[int((np.diff(ages[0]) != 1).argmax()) + 1]
        raise table.error("the periods must follow one another, with none left out.", at)
    if (late := (ages[:, 0] > 1) & ~np.isnan(cells).all(axis=1)).any():
        why = "the chart has no column for this shipment's first returns. Add the earlier periods."
        table.refuse(late, start or columns[0], why)
    return ages, "months" if unit == periods.MONTH_NAMES else unit, bool(by_age)


def _unwrapped(months: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.diff(months) % 12)])


def _ships(table: Table, column: Column, roles: Mapping[str, Column]) -> bool:
    """Say whether a column, whatever its header, behaves as the size of each row's shipment."""
    if not all(map(is_number, roles["time"].head)) or hints.attribute(column):
        return False
    records = Records.sample(table, {"time": np.ones(table.size)})
    found = [records.numbers(c) for c in (roles["time"], column, roles["returns"])]
    age, size, part = found
    return not (age is None or size is None or part is None) and are_shipments(age, size, part)


def _is_long_form(table: Table, roles: Mapping[str, Column]) -> bool:
    """Tell a warranty table from life data whose covariates are named as its columns are."""
    flags = table.matching(status.HEADERS)
    if any(column not in roles.values() and status.is_coded(column) for column in flags):
        return False
    if "time" not in roles:
        return "returned" in roles
    ages = status.codes(roles["time"])
    repeats = any(len(roles[r].distinct(table.size)) < table.size for r in ("shipped", "time"))
    return repeats and not ages.isdisjoint({"0", "1", "2"})


def _assign_long(table: Table, reserved: list[Column], asked: bool) -> bool:
    spare = [column for column in table.spare() if column not in reserved]
    counts = [c for c in spare if _counts_units(c) and not _ageing(c)]
    several = [c for c in counts if _failing(c) and status.codes(c) - {"0", "1"}]
    found = {
        "shipped": [c for c in counts if hints.shipping(c) and not hints.returning(c)],
        "returns": [c for c in counts if hints.returning(c)] or several,
        "returned": [c for c in spare if (hints.returning(c) or _failing(c)) and c not in counts],
        "time": [c for c in spare if _ageing(c)] or table.matching({"time", *TIME}),
    }
    roles = {role: columns[0] for role, columns in found.items() if len(columns) == 1}
    roles |= table.roles
    if "time" in roles and "returned" in roles:
        del roles["time" if "returned" in table.roles else "returned"]
    if "returns" not in roles:
        return False
    if "shipped" not in roles and "time" in roles:
        sizes = [c for c in counts if c not in roles.values() and _ships(table, c, roles)]
        if len(sizes) == 1 and not hints.inspecting(sizes[0]):
            roles["shipped"] = sizes[0]
    others = [column for column in spare if column not in roles.values()]
    if "shipped" not in roles or not (asked or _is_long_form(table, roles)):
        return False
    starts = [c for c in others if hints.shipping(c) or hints.period(c)]
    starts = starts or [c for c in reserved if hints.period(c) and periods.read(c.head)]
    if starts and "period" not in table.given:
        roles["period"] = starts[0]
    if not roles.keys() & {"time", "returned"}:
        raise table.lacks("time", "the returns' age, in whole periods since shipment")
    table.roles.update(roles)
    table.require_used({*VOCABULARY, "time"}, "warranty tables")
    return True


def _long_form(table: Table, reserved: list[Column], asked: bool) -> Returns | None:
    if not _assign_long(table, reserved, asked):
        return None
    roles, start = table.roles, table.roles.get("period")
    if hints.cumulative(roles["returns"]):
        raise table.error(
            "give each period's own returns, not their running total.", roles["returns"]
        )
    shipped, returns = _whole(table, roles["shipped"]), _whole(table, roles["returns"])
    table.refuse(np.isnan(returns), roles["returns"], "the value is missing. For none, write 0.")
    age, begun, unit = _long_ages(table)
    if start:
        labels = [column.convert(status.code, object) for column in (start, *reserved)]
        table.refuse(labels[0] == "", start, "the shipment's period is missing.")
        keys = [np.unique(each, return_inverse=True)[1] for each in labels]
        shipment = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    else:
        shipment = np.cumsum(np.diff(age, prepend=math.inf) <= 0) - 1
    first = np.unique(shipment, return_index=True)[1]
    table.refuse(np.isnan(shipped[first][shipment]), roles["shipped"], "the value is missing.")
    why = "the rows of one shipment must all give the number that it began with."
    table.refuse(np.abs(shipped - shipped[first][shipment]) > 0, roles["shipped"], why)
    again = np.ones(age.size, bool)
    again[np.unique(np.column_stack([shipment, age]), axis=0, return_index=True)[1]] = False
    ages = roles.get("time") or roles["returned"]
    table.refuse(again, ages, "this shipment has a row for that period already. Add them up.")
    table.refuse((age < 0) & (returns > 0), ages, "units are returned before they were shipped.")
    own = bool((returns[age == 0] > 0).any() or np.isin(shipment, shipment[age == 0]).all())
    age = age + own
    earliest = np.full(first.size, math.inf)
    np.minimum.at(earliest, shipment, age)
    # Only a table in time that leaves out its zeros may start late. Else a label may be misspelt.
    if begun is None or not returns.all():
        why = "this shipment has no row for its first period. Add it, or correct the shipment."
        table.refuse((earliest > 1)[shipment], start or ages, why)
    watched = np.zeros(first.size)
    np.maximum.at(watched, shipment, age)
    if begun is not None and returns.all():
        reached = np.minimum((begun + age).max() - begun[first], watched.max())
        if (reached > watched).any():
            watched = reached
            table.note(
                "Periods with no returns seem to have no row, so every shipment counts as watched "
                "until the last period in the table."
            )
    rows = np.flatnonzero(age > 0)
    return Returns(
        rows, shipment[rows], age[rows], returns[rows], first, shipped[first], watched, unit, own
    )


def _long_ages(table: Table) -> tuple[Array, Array | None, str]:
    """Return each row's age, its period of shipment if that is a time, and their unit."""
    start, order = table.roles.get("period"), table.options.get("date_order")
    starts = start.texts().tolist() if start else []
    if column := table.roles.get("time"):
        age = numbers(table, column)
        why = "the age must be a whole number of periods since shipment."
        table.refuse(~np.isfinite(age) | (age != np.floor(age)), column, why)
        if np.gcd.reduce(age.astype(np.int64)) > 1:
            why = "the ages must count the periods since shipment, as 1, 2, 3. Divide them."
            raise table.error(why, column)
        timed = start and not header.keys(start.header) & {"lot", "batch", "shipment"}
        down, unit = periods.read(starts, order) if timed else None, table.unit()
        if down is None or down.unit not in (unit or down.unit, ""):
            return age, None, unit
        return age, down.place, unit or down.unit
    if start is None:
        raise table.lacks("period", "the period of each shipment")
    column = table.roles["returned"]
    both = periods.read([*starts, *column.texts()], order)
    if both is None or both.unit == periods.MONTH_NAMES:
        why = f"write these and {quote(start.header)} alike, as 2024-01 or as numbers."
        raise table.error(why, column)
    begun, ended = np.split(both.place, 2)
    return np.round(ended - begun, 6), begun, both.unit


def doubts(table: Table) -> list[str]:
    """Ask whether a column of ages holds the ages themselves, or the periods that they lie in."""
    if "time" not in table.roles:
        return []
    return [
        f"{quote(table.roles['time'].header)} was read as the period in which a unit failed, so 3 "
        "means between 2 and 3. If that is right, give --returns-at within; if returns count at "
        "the very age, --returns-at end."
    ]


def _as_sold(table: Table, found: Returns, at_end: bool, sold: str | None) -> tuple[Returns, bool]:
    """Count the ages from the right period, and say whether the units were sold all through it."""
    if at_end and sold == "through":
        raise table.error("--returns-at end takes ages as exact. Leave out --sold through.")
    if found.own and at_end and not (found.returns[found.age == 1] > 0).any():
        found = found._replace(age=found.age - 1, watched=found.watched - 1, own=False)
    through = not at_end and (sold == "through" if sold else found.own)
    if through:
        lumped = "" if found.own else ", and any returns in that period as counted in the next"
        table.note(f"Units count as sold evenly through their period{lumped}.")
        if not found.own:
            found = found._replace(age=found.age + 1, watched=found.watched + 1)
    elif found.own:
        table.note("Units count as sold on the first day of their period, which is their first.")
    elif "time" not in table.roles:
        table.note(
            "No returns are given for the period of shipment, so units count as entering service "
            "at its end. If they were in use as soon as they were sold, give --sold through."
        )
    return found, through


def _ledger(table: Table, found: Returns, shipment: Array, through: bool) -> Ledger:
    """Place the records of each `shipment` in the calendar, as far as the labels allow."""
    now, last_day = found.watched, None
    if start := table.roles.get("period"):
        labels = start.texts()[found.first_row].tolist()
        axis = periods.read(labels, table.options.get("date_order"))
        if axis and axis.unit != periods.MONTH_NAMES:
            ends = np.round(axis.place + now, 6)
            if (ends[now < now.max()] == ends.max()).all():  # the oldest may have been cut short
                now = np.round(ends.max() - axis.place)
                if axis.dated and axis.unit == "months":
                    later = int(now[0]) + (not (found.own or through))
                    month = periods.months(labels, axis)[0] + np.timedelta64(later, "M")
                    last_day = float(month.astype("datetime64[D]").astype(int) - 1)
    blank = np.full(len(shipment), math.inf)
    return Ledger(now[shipment], blank, blank * math.nan, True, through, last_day=last_day)


def as_ages(
    table: Table, found: Returns, at_end: bool, sold: str | None
) -> tuple[Values, Array, Ledger]:
    """Return the records, the returns before the rest of each shipment, and the row of each."""
    table.known_unit, table.layout = found.unit, Layout("count")
    found, through = _as_sold(table, found, at_end, sold)
    left = found.shipped - np.bincount(found.shipment, found.returns, found.shipped.size)
    over = np.zeros(table.size, bool)
    over[found.first_row] = left < 0
    table.refuse(over, table.roles["shipped"], "more units were returned than were shipped.")
    if future := (found.watched < 0).sum():
        table.note(
            f"Left out: {plural(future, 'shipment')} after the last period of returns. A forecast "
            "takes future shipments from --shipments."
        )
    back, out = found.returns > 0, (left > 0) & (found.watched >= 0)
    age = found.age[back]
    table.note(
        "Each return counts as a failure at the end of its period; --returns-at within would "
        "place it anywhere in that period."
        if at_end
        else "Each return counts as a failure at some age within its period; --returns-at end "
        "would place it at the period's end."
    )
    table.note("Units that have not come back count as running.")
    earlier = np.where((age == 2) & through & (not found.own), 0, age - 1)
    values = {
        "lower": np.concatenate([age if at_end else earlier, found.watched[out]]),
        "upper": np.concatenate([age, np.full(out.sum(), math.inf)]),
        "count": np.concatenate([found.returns[back], left[out]]),
        "end": np.concatenate([found.watched[found.shipment[back]], found.watched[out]]),
    }
    ledger = _ledger(table, found, np.append(found.shipment[back], np.flatnonzero(out)), through)
    for name, column in found.further.items():
        getattr(ledger, name)[: age.size] = column[back]
    return values, np.concatenate([found.row[back], found.first_row[out]]), ledger
