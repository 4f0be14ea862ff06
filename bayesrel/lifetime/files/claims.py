"""Join a list of claims to a register of the units that were sold in each period."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array, plural, quote
from bayesrel.lifetime.files import ages
from bayesrel.lifetime.files.returns import Returns
from bayesrel.lifetime.ledger import Ledger
from bayesrel.tables import dates, header, hints, periods, register
from bayesrel.tables.column import Coded, Column
from bayesrel.tables.numerals import counts, numbers
from bayesrel.tables.table import Register, Table, Values

VOCABULARY = {"sold": (), "reported": (), "cost": ()}
_reporting = hints.Hint(r"report\w* received entered logged")
_costing = hints.Hint(r"costs? amount paid")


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
    further = {"reported": (reported - begun + 1)[inside], "cost": costs(table)[inside]}
    age, first = (ended - begun + 1)[inside], _append(table, sales, shipment)
    cells = inside, shipment[inside], age, count[inside]
    return Returns(*cells, first, sales.shipped, last - starts + 1, axis.unit, True, further)


def offer_further(table: Table) -> None:
    """Find the columns of report dates and of costs, if there are any."""
    timed = [c for c in table.spare() if dates.holds_dates(c) or periods.read(c.head[:9])]
    for role, found in [
        ("reported", [c for c in timed if c.head and _reporting(c)]),
        ("cost", [c for c in table.spare() if c.head and _costing(c) and not dates.holds_dates(c)]),
    ]:
        if role == "cost" and role not in table.roles and len(found) > 1:
            why = f"{quote(found[1].header)} may be the cost too. Choose with --column cost=HEADER."
            raise table.error(why, found[0])
        table.offer(role, found[0] if len(found) == 1 else None)


def costs(table: Table) -> Array:
    """Read the cost of each claim; NaN where it is not given."""
    if (column := table.roles.get("cost")) is None:
        return np.full(table.size, math.nan)
    values = numbers(table, column)
    table.refuse((values < 0) | np.isinf(values), column, "a claim's cost must be 0 or more.")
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
        if repeats and name.codes.max() > table.size / 2:
            table.doubts.append(
                f"{quote(name.header)} repeats in {plural(repeats, 'claim')}, and each was read as "
                "another unit's failure. Keep only each unit's first claim."
            )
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
    if unit == "weeks":
        return np.round(7 * place), np.round(7 * place) + 7
    length, months = 3 if unit == "quarters" else 1, periods.months(texts, sales.axis)
    first, after = ((months + n).astype("datetime64[D]").astype(float) for n in (0, length))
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
    sold, failed, stop = days["sold"], days["failed"], bounds["--window-end"]
    table.refuse(failed < sold, columns["failed"], "the failure is before the sale.")
    first, after = _days(sales)
    reported, cost = days.get("reported", sold * math.nan), costs(table)
    shipment = _shipments(table, first, after, sold)
    inside = np.flatnonzero(known_by(table, stop, failed, reported))
    left = sales.shipped - np.bincount(shipment[inside], count[inside], first.size)
    sales.table.refuse(left < 0, sales.period, "there are more claims than units were sold.")
    # A period that is still open has made all its sales by the last day in the records.
    latest = math.floor(max(stop, *(np.nanmax(x, initial=stop) for x in days.values())))
    length = np.maximum(np.minimum(after, latest + 1) - first, 0).astype(int)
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
