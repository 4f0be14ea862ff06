"""Recognise calendar records: when each unit was installed, and when it failed or was removed."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.lifetime.files import ages
from bayesrel.tables import dates, header, hints, status
from bayesrel.tables.column import Column
from bayesrel.tables.headings import CALENDAR, INSPECTION, TIME
from bayesrel.tables.numerals import unit_counts
from bayesrel.tables.survey import Survey
from bayesrel.tables.table import Table, flag

_REMOVAL = re.compile("remov|retire|decommission|withdrawn")


def is_calendar(table: Table) -> bool:
    """Say whether a table is to be read by its calendar times rather than by ages."""
    if table.roles.keys() & CALENDAR.keys():
        return True
    if table.roles.keys() & {"time", "lower", "upper"}:
        return False
    if not (table.candidates("installed", CALENDAR["installed"]) or _dated(table, "start", "sold")):
        return False
    aged = table.candidates("time", TIME) or table.candidates("lower", INSPECTION["lower"])
    flags = table.matching(status.HEADERS)
    ends = table.candidates("failed", CALENDAR["failed"])
    # Ages with a status beside them are the better record; the dates are then covariates.
    stated = table.status or any(map(_is_status, flags))
    return not aged or (bool(ends) and not stated)


def _is_status(column: Column) -> bool:
    return status.is_coded(column) or status.codes(column) == {"1", "2"}


def _dated(table: Table, *names: str) -> list[str]:
    return [name for name in names if any(map(dates.holds_dates, table.matching([name])))]


def read_calendar(
    table: Table, reserved: list[Column], window: Mapping[str, Any]
) -> tuple[dict[str, Array], dict[str, float]]:
    """Return the values by role, and the bounds of the `window` on the same axis."""
    _assign(table, reserved)
    columns = {role: table.roles[role] for role in CALENDAR if role in table.roles}
    values, bounds = dates.calendar(table, columns, window)
    _apply_status(table, values)
    if "count" in table.roles:
        values["count"] = unit_counts(table, "count")
    return values, bounds


def taken_out(table: Table, windowed: bool) -> Array:
    """Return true for each row whose end date, if it has one, is a removal and not a last sight."""
    if table.register:
        return np.ones(table.size, bool)
    key = header.key(table.roles["removed"].header)
    sighting = key == "last seen" or (not windowed and not _REMOVAL.search(key))
    return status.withdrawn(table) if sighting else ~status.in_service(table)


def _assign(table: Table, reserved: list[Column]) -> None:
    if not table.assign("installed", {*CALENDAR["installed"], *_dated(table, "start", "sold")}):
        raise table.lacks("installed", "the time of installation, which a window needs")
    removed = table.assign("removed", {*CALENDAR["removed"], *_dated(table, "end", "stop")})
    # "Failed" may head dates or a status. Bare 0 and 1 are a status only beside an end date.
    for column in table.matching({"failed", "failure"}):
        if status.is_coded(column) and (removed or status.codes(column) - {"0", "1"}):
            table.roles.setdefault("event", column)
    table.assign("failed", CALENDAR["failed"], reserved)
    status.assign(table, reserved)
    if not (removed or "failed" in table.roles) and (when := Survey(table).date):
        said = hints.failing(when) or hints.repairing(when) or hints.returning(when)
        table.offer("failed", when if said else None)
    if "failed" not in table.roles:
        if removed:
            status.assign_by_content(table, reserved)
        if not removed or not table.status:
            raise table.lacks("failed", "the time of failure (nor an end date with a status)")
    ages.assign_count(table, reserved)
    usable = {*CALENDAR, "count", "serial", "reported", "cost", *status.VOCABULARY}
    table.require_used(usable, "calendar records")
    for column in table.candidates("entry", ages.VOCABULARY["entry"], reserved):
        why = "calendar records take late entry from --window-start. To ignore this column, give"
        raise table.error(f"{why} --column entry=.", column)
    if not removed and "removed" not in table.given:
        for column in table.spare():
            if column not in reserved and dates.holds_dates(column) and _has_gaps(column):
                raise table.error(
                    f"if these are the dates of removal, give {flag('removed', column)}; if not, "
                    "--column removed=.",
                    column,
                )


def _has_gaps(column: Column) -> bool:
    return bool(column.convert(lambda cell: cell == "", bool).any())


def _apply_status(table: Table, times: dict[str, Array]) -> None:
    """Let a status say which end dates are failures, or check it against the failure dates."""
    failed, column = status.read(table), table.status
    if failed is None or column is None:
        return
    ended = times.get("failed", np.full(failed.size, math.nan))
    why = "the unit has a failure date, but this status is not failed. Correct one of them."
    table.refuse(~failed & np.isfinite(ended), column, why)
    times["failed"] = np.where(failed & np.isnan(ended), times.get("removed", math.nan), ended)
    table.refuse(failed & np.isnan(times["failed"]), column, "the unit failed, but has no date.")
    undated = np.isnan(times.get("removed", ended)) & ~failed
    why = "the unit was taken out of service, but has no date of removal."
    table.refuse(undated & status.removed(table), column, why)
