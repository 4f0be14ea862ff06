"""Ways in which a file of repairs may mean something else. Each doubt names its remedy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import dates, evidence, hints, status
from bayesrel.tables.column import Column
from bayesrel.tables.table import Table, flag


class _Rows(NamedTuple):
    system: Array
    repair: Array
    time: Array


def of_histories(table: Table, system: Array, repair: Array, time: Array) -> list[str]:
    """Judge the order of the ages and the unused columns, by the first and last rows."""
    records = evidence.Records.sample(table, {"time": np.nan_to_num(np.abs(time))})
    rows = _Rows(system[records.rows], repair[records.rows], records.lower)
    found = list(_gaps(table, rows))
    for column in table.spare() if records.rows.size else ():
        if column.head:
            cells = records.cells(column).convert(status.code, object)
            if doubt := next(_judge(table, column, cells, records.numbers(column), rows), None):
                clear = f"if not, give {flag('ignore', column)}"
                found.append(f"{quote(column.header)} was not used. If {doubt}; {clear}.")
    return found


def _gaps(table: Table, rows: _Rows) -> Iterator[str]:
    """Rows in order of system whose ages go up and down at random may be times between repairs."""
    system, time = rows.system[rows.repair], rows.time[rows.repair]
    steps = np.diff(time)[np.diff(system) == 0]
    in_blocks = np.count_nonzero(np.diff(system)) < len(set(system.tolist()))
    mixed = min((steps < 0).sum(), (steps > 0).sum()) >= max(2, 0.25 * len(steps))
    if "time" in table.roles and in_blocks and mixed:
        yield (
            f"The values of {quote(table.roles['time'].header)} rise and fall within a system. "
            "They were read as ages since new. If they are times between repairs, add them up; if "
            "not, sort the rows by age."
        )


def _judge(
    table: Table, column: Column, cells: Array, values: Array | None, rows: _Rows
) -> Iterator[str]:
    # Once a status has told the kinds of work apart, only a plain word is worth a doubt.
    unsorted = not table.options.get("failed_code") and rows.repair[cells != ""].all()
    if not status.PLANNED.isdisjoint(cells[rows.repair]) or (
        unsorted and status.may_mark_planned(column) and not _is_steady(cells, rows)
    ):
        yield (
            f"it marks planned work, which is no repair, give {flag('event', column)} and list the "
            "codes of repairs in --failed-code"
        )
    for role, suspicion in _roles(table, column, cells, values, rows):
        if role not in table.roles and role not in table.given:
            yield f"{suspicion}, give {flag(role, column)}"


def _is_steady(cells: Array, rows: _Rows) -> bool:
    """Whether a column describes the system, and not the single repair."""
    system = rows.system.tolist()
    return len(set(zip(system, cells, strict=True))) == len(set(system))


def _roles(
    table: Table, column: Column, cells: Array, values: Array | None, rows: _Rows
) -> Iterator[tuple[str, str]]:
    """The roles that a column might have, the likeliest first."""
    time, found, steady = rows.time, set(cells), _is_steady(cells, rows)
    if "date" in table.roles and dates.holds_dates(column):
        if steady:
            yield "installed", "it is when each system entered service"
        if steady and "" in found:
            yield "removed", "it is when a system left service"
        return
    if 1 < len(found) <= 0.8 * len(cells) and (hints.identity(column) or (np.diff(time) < 0).any()):
        yield "system", "it names the system"
    if "censored" not in table.roles and not steady and _marks_ends(cells, rows):
        yield "event", "it tells repairs from ends of observation"
    if values is None or found <= {"0", "1"}:
        return
    ages, plain = np.nan_to_num(values), not hints.attribute(column)
    if "time" in table.roles and (plain or hints.entry(column)) and ages.min() >= 0:
        earlier = (ages <= time).all() and ages.max() > 0.02 * time.max()
        if earlier and steady:
            yield "entry", "it is the age at which observation began"
        elif earlier and np.isin(ages[ages > 0], time).mean() > 0.5:
            yield "lower", "each row counts the repairs since that age"
        elif steady and (ages >= time).all():
            yield "end", "it is the age at which observation ended"
    counted = ages[rows.repair]
    whole = evidence.whole(counted) and counted.max(initial=0) > 1 and not steady
    if whole and (hints.counts(column) or (plain and (counted == 1).mean() >= 0.6)):
        yield "count", "it counts the repairs in each row"


def _marks_ends(cells: Array, rows: _Rows) -> bool:
    """Whether one of two codes is found only in the systems' last rows."""
    latest = np.zeros(rows.system.max() + 1)
    np.maximum.at(latest, rows.system, rows.time)
    return len(set(cells)) == 2 and len(set(cells[rows.time < latest[rows.system]])) == 1
