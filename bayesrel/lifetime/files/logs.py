"""Make lives from a log of events: each unit's first failure, or else its last sight."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._input import Array, plural, quote
from bayesrel.tables import dates, register, status, timelines
from bayesrel.tables.column import Column
from bayesrel.tables.paths import Paths
from bayesrel.tables.table import Table, Values, flag


def first_failures(table: Table, values: Values, rows: Array | None) -> tuple[Values, Array]:
    """Keep one record of each system of a history that is complete in itself."""
    column = table.roles["system"]
    if rows is not None:
        raise table.error("a history needs one event in each row.", column)
    lower = values["time" if "time" in values else "lower"]
    table.refuse(
        np.isnan(lower), table.roles.get("time") or table.roles["lower"], timelines.MISSING
    )
    upper = values.get("upper", lower)
    failed = values.get("event", np.isfinite(upper)) & (values.get("count", 1) != 0)
    paths = Paths(timelines.units(table, column), np.where(failed, upper, lower))
    kept = paths.first_failures(failed)
    first = {role: column[kept] for role, column in values.items() if role != "count"}
    if "event" in first:
        first["event"] = failed[kept]
    if "entry" in values:
        first["entry"] = paths.least(values["entry"])
    table.note(f"Only the first failure of each {quote(column.header)} was kept.")
    return first, kept


def registered(
    table: Table, columns: Mapping[str, Column], window: Mapping[str, Any]
) -> tuple[Values, dict[str, float]]:
    """Leave one row for each unit of the register, and return its times and the window's bounds.

    The times are those of calendar records if the log goes by date, and otherwise ages.
    """
    assert table.register is not None and table.register.unit is not None
    axis = "date" if "date" in columns else "time"
    table.roles |= {"serial": table.roles.pop("system", table.register.unit), **columns}
    if table.options.get("failed_code") and table.given.keys().isdisjoint(status.VOCABULARY):
        table.offer("event", status.kinds_of_work(table, status.VOCABULARY))
    status.assign(table)
    failed, withdrawn = status.read(table), status.removed(table)
    if failed is None:
        failed = np.ones(table.size, bool)
        table.note("There is no status column, so every event counts as a failure.")
        table.doubts += [
            f"{quote(column.header)} was not used. If it marks planned work, which is no failure, "
            f"give {flag('event', column)} and list the codes of failures in --failed-code; if "
            f"not, give {flag('ignore', column)}."
            for column in table.spare()
            if status.may_mark_planned(column)
        ]
    table.refuse(columns[axis].codes < 0, columns[axis], timelines.MISSING)
    table.require_used({*columns, "serial", *status.VOCABULARY}, "a register and its log")
    if "count" in table.given or table.matching({"count", "qty", "quantity"}):
        table.note("Each row of the register is one unit, whatever quantity the log gives.")
    extra = np.zeros(register.add_absent(table).sum(), bool)
    failed, withdrawn = np.append(failed, extra), np.append(withdrawn, extra)
    times, bounds = dates.calendar(table, columns, window)
    when = times.pop(axis)
    early = when < times.get("installed", times.get("entry", 0))
    table.refuse(early, columns[axis], "the event is before its unit's start. Correct one of them.")
    end = "removed" if axis == "date" else "end"
    late = when > times.get(end, math.inf)
    table.refuse(late, columns[axis], "the event is after its unit's end. Correct one of them.")
    paths = Paths(timelines.units(table, table.roles["serial"]), when)
    kept = paths.first_failures(failed | withdrawn)
    if later := int(failed.sum() - failed[kept].sum()):
        table.note(
            f"Only each unit's first failure was kept, which leaves out {plural(later, 'other')}. "
            "`bayesrel repairs` uses them all."
        )
    values = {role: column[kept] for role, column in times.items()}
    when, failed, withdrawn = when[kept], failed[kept], withdrawn[kept]
    table.keep(kept)
    if axis == "date":
        table.roles["failed"] = table.roles.pop("date")
        values["failed"] = np.where(failed, when, math.nan)
        if withdrawn.any():
            values["removed"] = np.where(withdrawn, when, values.get("removed", math.nan))
        return values, bounds
    values["time"] = np.where(failed | withdrawn, when, values["end"])
    return values | {"event": failed}, bounds
