"""Join a list of claims to a register of the units that were sold in each period."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array, plural, quote
from bayesrel.lifetime.files import ages
from bayesrel.lifetime.files.returns import Returns
from bayesrel.lifetime.ledger import Ledger
from bayesrel.tables import dates, header, hints, periods, register, status
from bayesrel.tables.column import Coded, Column
from bayesrel.tables.numerals import counts, is_number, numbers
from bayesrel.tables.table import Register, Table, Values, flag

VOCABULARY = {"sold": (), "reported": (), "cost": ()}
_reporting = hints.Hint(r"report\w* received entered logged claim\w* filed submitted notif\w*")
_costing, _for_each = hints.Hint(r"costs? amount paid total"), hints.Hint("each per unit")
_not_money = hints.Hint(r"cent(re|er) code type no number id date hours qty quantity units")
_CURRENCY = re.compile(r"[$€£¥]|\b(USD|EUR|GBP)\b")
_TURNED_DOWN = frozenset({"rejected", "denied", "declined", "refused", "cancelled", "void"})


class _Sales(NamedTuple):
    table: Table
    period: Column
    axis: periods.Periods
    shipped: Array


def read(table: Table, window_end: Any) -> Returns | tuple[Values, Array, Ledger]:
    """Return a chart's cells if the claims give periods, or else the records and their rows.

    The table gains a row for each period of the register, so that survivors have one.
    """
    sales = _sales(table)
    sold, failed = _assign(table)
    count = counts(table, table.roles["count"]) if "count" in table.roles else np.ones(table.size)
    for column in (sold, failed):
        table.refuse(column.codes < 0, column, "the value is missing. Fill it in.")
    if dates.holds_dates(sold) and dates.holds_dates(failed):
        return _by_date(table, sales, count, window_end)
    dated = table.roles["reported"].codes >= 0 if "reported" in table.roles else np.zeros(0, bool)
    reports: Any = table.roles["reported"].texts()[dated] if dated.any() else []
    texts = [*sales.period.texts(), *sold.texts(), *failed.texts(), *reports]
    axis = periods.read([*texts, *([] if window_end is None else [str(window_end)])])
    if axis is None or axis.unit == periods.MONTH_NAMES:
        why = "write these, the sales and any --window-end alike: as dates, or as 2024-01."
        raise table.error(why, failed)
    starts, begun, ended, came, stop = np.split(
        axis.place, np.cumsum([sales.shipped.size, table.size, table.size, len(reports)])
    )
    shipment, reported = _shipments(table, starts, starts + 1, begun), np.full(table.size, math.inf)
    reported[np.flatnonzero(dated)] = came
    table.refuse(ended < begun, failed, "the failure is before the sale.")
    last = stop[0] if stop.size else np.append(ended, came).max()
    if not stop.size:
        table.note(
            "Without --window-end, the records are taken to end with the last claim's period."
        )
    inside = np.flatnonzero(known_by(table, last, ended, reported))
    further = {"reported": (reported - begun + 1)[inside], "cost": costs(table, count)[inside]}
    age, first = (ended - begun + 1)[inside], _append(table, sales, shipment)
    cells = inside, shipment[inside], age, count[inside]
    return Returns(*cells, first, sales.shipped, last - starts + 1, axis.unit, True, further)


def offer_further(table: Table) -> None:
    """Find the columns of report dates and of costs, if there are any."""
    axes = {c: periods.read(c.head[:9]) for c in table.spare()}
    timed = [c for c, axis in axes.items() if dates.holds_dates(c) or (axis and axis.dated)]
    for role, found in [
        ("reported", [c for c in timed if c.head and _reporting(c)]),
        ("cost", [c for c in table.spare() if _costing(c) and _is_money(c)]),
    ]:
        if role == "cost" and role not in table.roles and len(found) > 1:
            why = f"{quote(found[1].header)} may be the cost too. Choose with --column cost=HEADER."
            raise table.error(why, found[0])
        table.offer(role, found[0] if len(found) == 1 else None)


def _amounts(column: Column) -> Column:
    """Take the currency out of the cells."""
    if not any(_CURRENCY.search(str(cell)) for cell in column.head):
        return column
    return Column(column.header, 0, [[_CURRENCY.sub("", text).strip() for text in column.texts()]])


def _is_money(column: Column) -> bool:
    cells = _amounts(column).head
    flags = status.codes(column) <= {"0", "1"}
    return not (_not_money(column) or flags) and 2 * sum(map(is_number, cells)) > len(cells)


def costs(table: Table, count: Array | float = 1.0) -> Array:
    """Read the cost of each of a row's `count` claims; NaN where it is not given."""
    if (column := table.roles.get("cost")) is None:
        return np.full(table.size, math.nan)
    values = numbers(table, _amounts(column))
    table.refuse((values < 0) | np.isinf(values), column, "a claim's cost must be 0 or more.")
    table.note(f"{quote(column.header)} was taken as the whole cost of the claims.")
    if np.any(count > 1) and not _for_each(column):
        if not hints.totalled(column):
            why = 'a row has several claims. Call this column "total cost" or "cost per claim".'
            raise table.error(why, column)
        table.note("A row's claims are taken to cost alike, so the reserve's spread is too small.")
        return values / np.maximum(count, 1)
    return values


def known_by(table: Table, end: float, failed: Array, reported: Array) -> Array:
    """Say which claims had come in by the `end` of the records."""
    if "reported" in table.roles:
        table.refuse(
            reported < failed, table.roles["reported"], "the report is before the failure."
        )
    later = (failed > end) | (np.isfinite(reported) & (reported > end))
    if later.any():
        table.note(f"{plural(later.sum(), 'later claim')} counted as running.")
    return ~later


def _sales(table: Table) -> _Sales:
    assert table.register is not None
    listed = table.register.table
    size = register.shipped(listed)
    others = sorted((c for c in listed.columns if c is not size), key=lambda c: not hints.period(c))
    axis = periods.of_column(listed, others[0]) if others else None
    if others and axis is None and dates.holds_dates(others[0]):
        days = dates.calendar(listed, {"sold": others[0]}, {})[0]["sold"]
        listed.refuse(np.isnan(days), others[0], "the date is missing. Fill it in.")
        axis = periods.Periods(np.floor(days), "days", True)
    if size is None or axis is None:
        raise listed.error("a register of sales needs a period in each row, such as 2024-01.")
    first = np.unique(axis.place, return_index=True)[1]
    again = ~np.isin(np.arange(listed.size), first)
    listed.refuse(again, others[0], "the period is in the register twice. Add up its rows.")
    return _Sales(listed, others[0], axis, counts(listed, size))


def _assign(table: Table) -> tuple[Column, Column]:
    timed = [
        c for c in table.spare() if c.head and (dates.holds_dates(c) or periods.read(c.head[:9]))
    ]
    timed = [c for c in timed if not (hints.downtime(c) or hints.counts(c) or hints.identity(c))]
    table.offer("sold", table.roles.pop("installed", None))
    for role, hinted in (
        ("sold", lambda c: hints.shipping(c) or hints.beginning(c)),
        ("failed", hints.failing),
        ("failed", lambda c: hints.repairing(c) or hints.returning(c)),
        ("failed", lambda c: header.key(c.header) == "date"),
    ):
        found = [column for column in timed if column in table.spare() and hinted(column)]
        table.offer(role, found[0] if len(found) == 1 else None)
    for role, what in (("sold", "each claim's date of sale"), ("failed", "its date of failure")):
        if role not in table.roles:
            raise table.lacks(role, what)
    offer_further(table)
    ages.assign_count(table, [])
    table.require_used({*VOCABULARY, "failed", "count", "serial"}, "lists of claims")
    if name := next(filter(hints.identity, table.spare()), None):
        repeats = table.size - 1 - name.codes.max() - (name.codes < 0).sum()
        if repeats and name.codes.max() > table.size / 5:
            table.doubts.append(
                f"{quote(name.header)} repeats in {plural(repeats, 'claim')}, and each was read as "
                "another unit's failure. Keep only each unit's first claim."
            )
    table.doubts += [
        f"{quote(column.header)} marks some claims as turned down, but all count as failures. "
        f"Remove those rows, or give {flag('ignore', column)}."
        for column in table.spare()
        if not _TURNED_DOWN.isdisjoint(status.codes(column))
    ]
    return table.roles["sold"], table.roles["failed"]


def _shipments(table: Table, starts: Array, ends: Array, sold: Array) -> Array:
    """Return the register's row for each claim."""
    order = np.argsort(starts)
    found = order[np.maximum(np.searchsorted(starts[order], sold, side="right") - 1, 0)]
    outside = (sold < starts[found]) | (sold >= ends[found])
    table.refuse(outside, table.roles["sold"], "the register has no sales in that period.")
    return found


def _append(table: Table, sales: _Sales, shipment: Array) -> Array:
    """Add the register's rows to the table, and its numbers as the column that was shipped."""
    claims, size = table.size, sales.shipped.size
    keys = (sales.period, *filter(None, [register.shipped(sales.table)]))
    brought = register.bring(table, sales.table, shipment, *keys)
    table.register = Register(sales.table, None, np.empty(0, int), brought)
    register.append(table, np.arange(size))
    cells = Coded(
        ["", *sales.shipped.tolist()], np.append(np.zeros(claims, int), 1 + np.arange(size))
    )
    table.roles["shipped"] = table.add("shipped", cells)
    every = Coded(sales.period.texts().tolist(), np.append(shipment, np.arange(size)))
    table.roles["period"] = table.add(sales.period.header, every)
    table.note(f"The units sold were taken from {sales.table.name or 'the register'}.")
    return claims + np.arange(size)


def _days(sales: _Sales) -> tuple[Array, Array]:
    """Return the first day of each period of sales, and the day after its last."""
    texts, (place, unit, dated) = sales.period.texts().tolist(), sales.axis
    if not dated or unit == periods.MONTH_NAMES:
        raise sales.table.error("write the periods with their year, as in 2024-01.", sales.period)
    if unit == "days":
        return place, place + 1
    if unit == "weeks":
        first = np.round(7 * place) - (6 if hints.Hint(r"end\w*")(sales.period) else 0)
        return first, first + 7
    length, months = 3 if unit == "quarters" else 1, periods.months(texts, sales.axis)
    ends = months, months + np.timedelta64(length, "M")
    first, after = (end.astype("datetime64[D]").astype(float) for end in ends)
    return first, after


def _by_date(
    table: Table, sales: _Sales, count: Array, window_end: Any
) -> tuple[Values, Array, Ledger]:
    columns: dict[str, Column] = {
        r: table.roles[r] for r in ("sold", "failed", "reported") if r in table.roles
    }
    days, bounds = dates.calendar(table, columns, {"--window-end": window_end})
    if not bounds:
        raise table.error("say when the records of claims end with --window-end.")
    days = {role: np.floor(column) for role, column in days.items()}
    sold, failed, stop = days["sold"], days["failed"], math.floor(bounds["--window-end"])
    table.refuse(failed < sold, columns["failed"], "the failure is before the sale.")
    first, after = _days(sales)
    reported, cost = days.get("reported", sold * math.nan), costs(table, count)
    shipment = _shipments(table, first, after, sold)
    inside = np.flatnonzero(known_by(table, stop, failed, reported))
    left = sales.shipped - np.bincount(shipment[inside], count[inside], first.size)
    sales.table.refuse(left < 0, sales.period, "there are more claims than units were sold.")
    # A period that is still open has made all its sales by the last day in the records.
    latest = math.floor(max(stop, *(np.nanmax(x, initial=stop) for x in days.values())))
    length = np.maximum(np.minimum(after, latest + 1) - first, 0).astype(int)
    if ((first <= latest) & (latest + 1 < after)).any():
        table.note(f"The last period's sales count as all made by {dates.written(latest)}.")
    period = np.repeat(np.arange(first.size), length)
    day = np.arange(period.size) - (np.cumsum(length) - length)[period]
    units = np.subtract(*(np.round(left[period] * (day + n) / length[period]) for n in (1, 0)))
    units[first[period] + day > stop] = 0
    if later := left.sum() - units.sum():
        table.note(f"Left out: {plural(later, 'unit')} sold after the end of the window.")
    table.note("Units with no claim count as running, and as sold evenly through their period.")
    age, running = (failed - sold)[inside], (stop - first[period] - day)[units > 0]
    if (age == 0).any():
        table.note("A failure on the day of sale counts as one within the first day.")
    values = {
        "lower": np.append(age, running),
        "upper": np.append(np.where(age == 0, 1, age), np.full(running.size, math.inf)),
        "count": np.append(count[inside], units[units > 0]),
        "end": np.append(np.maximum(stop - sold[inside], 1), running),
    }
    now = np.append(stop - sold[inside], running)
    reported, cost = (np.append(x[inside], running * math.nan) for x in (reported - sold, cost))
    rows = np.append(inside, _append(table, sales, shipment)[period[units > 0]])
    return values, rows, Ledger.by_day(now, reported, cost, stop)
