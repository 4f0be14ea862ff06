"""Recognise the layouts that give ages: times with a status, inspections, and other tools' own."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

from bayesrel._input import Array, plural, quote
from bayesrel.lifetime.files import bounds, dialects
from bayesrel.tables import dates, header, hints, sides, status, survey, totals
from bayesrel.tables.column import Column
from bayesrel.tables.headings import (
    COUNT,
    CUTOFF,
    END,
    ENTRY,
    FOUND_FAILED,
    INSPECTED,
    INSPECTION,
    SCALED_TIME,
    TIME,
)
from bayesrel.tables.judge import AT_RISK
from bayesrel.tables.numerals import counts, is_number, numbers, unit_counts
from bayesrel.tables.table import Layout, Table, Values, flag

VOCABULARY = {
    "time": TIME,
    **status.VOCABULARY,
    "entry": ENTRY,
    "count": COUNT,
    "end": END,
    "cutoff": CUTOFF,
    "serial": (),
    "system": (),
    "inspected": INSPECTED,
    "failures": (),
    **INSPECTION,
}
# Headers that mark the header row, though they have a role only in some layouts.
FURTHER_NAMES = (*dialects.NAMES, *SCALED_TIME)
NO_STATUS = "There is no status column, so every unit counts as failed."
_AGES = ("time", "lower", "upper", "entry", "end", "cutoff")
_FAILURE_COUNTS = header.names("failures, number failed, number of failures")
_MEASURED = re.compile(
    r"[(\[]\s*(.?hz|rpm|cpm|.?g|lbs?|%|(1 ?)?/ ?\w+|per \w+)\s*[)\]]", re.IGNORECASE
)
# Headers too vague to take for a role, and too suggestive to pass over.
_HINTS = {
    "entry": (
        r"^(start|begin|t0|time0|entered)( time)?$|\bentry\b|truncat|\bat (start|install)",
        "is the age at which observation began",
    ),
    "count": (
        r"^(number |no |num )?of |\b(qty|quantity|at risk|n risk)\b|^(weight|pieces|pcs|items|"
        r"samples?( size)?|population|((n|no|number|units) )?tested|"
        r"anzahl|menge|stück(zahl)?|quantit[éà]|cantidad|кол(ичест| )во)$",
        "counts the units in each row",
    ),
}


def read_ages(table: Table, reserved: list[Column], dropping: bool) -> tuple[Values, Array | None]:
    """Return the values by role and, where a row gives several records, each record's row."""
    layout = _layout(table, reserved)
    if layout is not dialects.two_lists:
        bounds.assign_sided_truncation(table)
        table.assign("end", END, reserved)
        if layout is not _inspected_once:
            assign_count(table, reserved)
        if "truncation age" not in table.roles:
            table.assign("entry", ENTRY, reserved)
            bounds.assign_cutoff(table, reserved)
            _ask_about("entry", table, reserved)
    if layout is _times:
        status.assign_by_content(table, reserved, dropping)
    table.require_used({*VOCABULARY, "truncation age", "truncation side"}, "tables of ages")
    _check_units(table)
    values = {role: numbers(table, table.roles[role]) for role in _AGES if role in table.roles}
    if "count" in table.roles:
        values["count"] = unit_counts(table, "count")
    if "truncation age" in table.roles:
        values |= bounds.read_sided_truncation(table)
    if "time" in values:
        totals.refuse_sums(table, [values["time"]])
    rows = layout(table, values)
    bounds.check_cutoff(table, values)
    plain = table.layout is not None and table.layout.name == "unit"
    if plain and (layout in (_inspected_once, _counted) or "count" in table.roles):
        table.layout = Layout("count")
    return values, rows


def occupied(table: Table, values: Values, rows: Array | None) -> tuple[Values, Array | None]:
    """Drop the records with a count of 0, which hold no unit."""
    if "count" not in values or values["count"].all():
        return values, rows
    keep = np.flatnonzero(values["count"])
    if keep.size == 0:
        raise table.error("every count is 0, so there are no units.", table.roles.get("count"))
    table.note(f"{plural(values['count'].size - keep.size, 'row')} with a count of 0 skipped.")
    kept = {role: column[keep] for role, column in values.items()}
    return kept, keep if rows is None else rows[keep]


def _layout(table: Table, reserved: list[Column]) -> Callable[[Table, Values], Array | None]:
    """Give the roles that define the layout, and return the function that reads it.

    That function completes the values. If rows become several records, it returns their rows.
    """
    if dialects.assign_interval_codes(table):
        return dialects.interval_codes
    if dialects.assign_short_names(table):
        return dialects.surpyval
    inspected = all(table.candidates(role, names) for role, names in INSPECTION.items())
    exact = bool(table.candidates("time", TIME, reserved))
    if inspected and exact and not table.given.keys() & {"time", "lower", "upper"}:
        raise table.error(
            "there are columns both for time and for lower and upper. Choose with --column "
            "time=HEADER, or with --column lower=HEADER --column upper=HEADER."
        )
    if inspected and "time" not in table.roles:
        table.assign("lower", VOCABULARY["lower"])
        table.assign("upper", VOCABULARY["upper"])
        status.assign(table, reserved)
        return bounds.inspections
    if dialects.assign_lists(table):
        return dialects.two_lists
    if not (table.assign("time", TIME, reserved) or table.assign("time", SCALED_TIME, reserved)):
        if not table.given.keys() & INSPECTION.keys() and bounds.assign_pair(table):
            status.assign(table, reserved)
            return bounds.inspections
        # Beside a status, the one column that speaks of age can only be the age.
        found = survey.Survey(table)
        table.offer("time", found.age if found.status and found.age not in reserved else None)
        table.offer("entry", found.start if "time" in table.roles else None)
    if "time" not in table.roles:
        raise table.lacks(
            "time", "the age (nor are there lower and upper, or installed and failed)"
        )
    if "time" not in table.given and (second := table.only("time2", "time 2")):
        first = table.roles["time"]
        raise table.error(
            f"there are two ages in a row. For late entry give {flag('entry', first)} "
            f"{flag('time', second)}; for inspections, {flag('lower', first)} "
            f"{flag('upper', second)}; to use the first alone, {flag('ignore', second)}."
        )
    if "upper" in table.roles:
        raise table.error("give either time or upper with --column, not both.")
    if _assign_inspected(table, reserved):
        return _inspected_once
    status.assign(table, reserved)
    if "lower" not in table.given and (last := table.only("last inspected", "last inspection")):
        table.roles["lower"] = last
    return _counted if _counts_failures(table) else _times


def _assign_inspected(table: Table, reserved: list[Column]) -> bool:
    """Recognise how many units were inspected at each age, and how many of them had failed."""
    if not table.roles.keys() & {"inspected", "failures"}:
        spare = [c for c in table.spare() if c not in reserved and not hints.attribute(c)]
        spare = [c for c in spare if not (hints.timing(c) or header.unit(c.header))]
        sizes = [c for c in spare if hints.inspecting(c) and not hints.failing(c)]
        failures = [c for c in spare if hints.failing(c)]
        if not sizes and any(status.codes(c) - {"0", "1"} for c in failures):
            named = [c for c in failures if header.key(c.header) in FOUND_FAILED]
            sizes = table.candidates("count", COUNT, reserved) if named else []
            sizes = [] if table.options.get("failed_code") else sizes
        if table.given.keys() & {"inspected", "failures", "count"}:
            return False
        others = [c for c in table.matching(status.HEADERS) if c not in failures]
        if len(sizes) != 1 or len(failures) != 1 or others or len(table.roles) > 1:
            return False
        size, failed = status.codes(sizes[0]), status.codes(failures[0])
        if not all(map(str.isdigit, size | failed)) or size <= {"0", "1"}:
            return False
        # Beside a vaguer word than "inspected", 0 and 1 may be the status of a whole row.
        if failed <= {"0", "1"} and "inspect" not in header.key(sizes[0].header):
            return False
        if table.options.get("failed_code") and failed <= {"0", "1"}:
            return False
        table.roles.update(inspected=sizes[0], failures=failures[0])
    if not table.assign("inspected", {*INSPECTED, *COUNT, "count"}, reserved):
        raise table.lacks("inspected", "the number of units inspected at each age")
    if not table.assign("failures", FOUND_FAILED, reserved):
        raise table.lacks("failures", "the number found failed at each age")
    roles = {"time", "inspected", "failures", "entry", "end", "serial"}
    table.require_used(roles, "counts of inspected units")
    return True


def _counts_failures(table: Table) -> bool:
    """Say whether the status columns hold numbers of units rather than flags."""
    event, censored = (table.roles.get(role) for role in status.VOCABULARY)
    if not event or "fail" not in header.key(event.header):
        return False
    found = status.codes(event) | (status.codes(censored) if censored else set())
    if not all(map(str.isdigit, found)):
        return False
    several, named = bool(found - {"0", "1"}), header.key(event.header) in _FAILURE_COUNTS
    sizes = table.candidates("count", COUNT)
    if table.options.get("failed_code"):
        if named and len(found - {"0"}) > 2:
            raise table.error("these are numbers of failures. Leave out --failed-code.", event)
        return False
    if (named and sizes) or (several and not censored and (named or len(found) > 2)):
        raise table.error(_about_failures(event, sizes, found), event)
    return bool(censored) and (several or named) and not sizes


def _about_failures(column: Column, sizes: list[Column], found: set[str]) -> str:
    """List what a column of small numbers under "failures" may be, with the option for each."""
    size = flag("inspected", sizes[0]) if sizes else "--column inspected=HEADER"
    readings = [
        "this may be a status or a number of failures. If units were inspected once and this "
        f"many were found failed, give {size} {flag('failures', column)}",
        "if this many failed at that very age, add a column of suspensions in place of any total",
    ]
    if found - {"0", "1"}:
        shipped = flag("shipped", sizes[0]) if sizes else "--column shipped=HEADER"
        readings.append(f"if they are returns by shipment, {shipped} {flag('returns', column)}")
    if not sizes:
        readings.append(
            f"if this many failed at that very age and none survived, "
            f"{flag('count', column)} --column event="
        )
    if found <= {"0", "1"}:
        readings.append("if 1 means that the whole row failed, give --failed-code 1")
    elif len(found - {"0"}) <= 2 or header.key(column.header) not in _FAILURE_COUNTS:
        readings.append("if these are codes, list those for a failure in --failed-code")
    return "; ".join(readings) + "."


def assign_count(table: Table, reserved: list[Column]) -> None:
    """Find the number of units in each row. "Frequency (Hz)" is a measurement, not that."""
    measured = [column for column in table.matching(COUNT) if _MEASURED.search(column.header)]
    table.assign("count", COUNT, [*reserved, *measured])
    _ask_about("count", table, [*reserved, *measured])


def _ask_about(role: str, table: Table, reserved: list[Column]) -> None:
    """Refuse to pass over a column of numbers whose header hints at a role that none has."""
    if role in table.roles or role in table.given:
        return
    pattern, meaning = _HINTS[role]
    for column in table.spare():
        hinted = any(re.search(pattern, key) for key in header.keys(column.header))
        if not hinted or column in reserved or dates.holds_dates(column):
            continue
        measured = "(" in column.header or any(re.search(r"\.0*[1-9]", str(c)) for c in column.head)
        if role == "count" and measured:
            continue
        if any(header.is_value(cell) and is_number(cell) for cell in column.head):
            why = f"if this {meaning}, give {flag(role, column)}"
            if role == "count" and hints.at_risk(column):
                why = f"if this is the number still on test, {AT_RISK}"
            elif role == "entry" and hints.cutoff(column):
                why += f"; if only failures by this age were recorded, {flag('cutoff', column)}"
            raise table.error(f"{why}; if not, --column {role}=.", column)


def _check_units(table: Table) -> None:
    units = {}
    for column in (table.roles[role] for role in _AGES if role in table.roles):
        below = f"({table.units.get(column, '')})"
        if unit := header.scaled_unit(column.header) or header.scaled_unit(below):
            units[unit] = column
    if len(units) > 1:
        found = " and ".join(f"{quote(column.header)} in {unit}" for unit, column in units.items())
        raise table.error(f"the ages are in different units: {found}. Convert them to one.")


def _times(table: Table, values: Values) -> None:
    """One age a row with its status, and in Weibull++'s layout the inspection before it."""
    if sided := status.read_sides(table):
        withdrawn = status.withdrawn(table) & ~sided.failed
        values["end"] = ended_early(values["time"], withdrawn, values.get("end", math.nan))
        sides.bound(table, values, sided)
        return
    failed = status.read(table)
    if failed is None:
        table.note(NO_STATUS)
    else:
        values["event"] = failed
        if (withdrawn := status.withdrawn(table) & ~failed).any():
            values["end"] = ended_early(values["time"], withdrawn, values.get("end", math.nan))
    if "lower" in values:
        time, last = values.pop("time"), values["lower"]
        table.refuse(np.isnan(time), table.roles["time"], "the value is missing.")
        table.refuse(last > time, table.roles["lower"], "the inspection is after the end time.")
        failed = values.pop("event", np.ones(time.size, bool))
        values["lower"] = np.where(failed & ~np.isnan(last), last, time)
        values["upper"] = np.where(failed, time, math.inf)


def ended_early(age: Array, withdrawn: Array, end: Array | float = math.nan) -> Array:
    """Return `end`, put just beyond the `age` of `withdrawn` units so that forecasts omit them."""
    return np.where(withdrawn & np.isnan(end), np.nextafter(age, math.inf), end)


def _inspected_once(table: Table, values: Values) -> Array:
    """The units inspected at each age, and how many of them were found failed."""
    columns = [table.roles[role] for role in ("inspected", "failures")]
    size, failed = (counts(table, column) for column in columns)
    table.refuse(failed > size, columns[1], "more units failed than were inspected.")
    table.refuse(np.isnan(values["time"]), table.roles["time"], "the value is missing.")
    # Under a vague header, a number that only falls may be of the units at risk, less withdrawals.
    left = (size - failed)[:-1]
    falling = size[1:] == left if hints.inspecting(columns[0]) else size[1:] <= left
    dwindling = size.size > 2 and failed[:-1].any() and falling.all()
    if dwindling and "inspected" not in table.given:
        raise table.error(
            "each row has the survivors of the row above. If the same units were inspected "
            "again, give columns lower, upper and count; if each row has other units, give "
            f"{flag('inspected', columns[0])}.",
            columns[0],
        )
    growing = size.size > 2 and not np.ptp(size) and (np.diff(failed) >= 0).all()
    if growing and "inspected" not in table.given and not hints.inspecting(columns[0]):
        table.doubts.append(
            f"Each row was read as other units. If {quote(columns[1].header)} is a running total "
            "for the same units, give columns lower, upper and count; if not, give "
            f"{flag('inspected', columns[0])}."
        )
    units = np.column_stack([failed, size - failed])
    rows, side = np.nonzero(units)
    for role in values:
        values[role] = values[role][rows]
    age = values.pop("time")
    values["lower"], values["upper"] = np.where(side, age, 0.0), np.where(side, math.inf, age)
    values["count"] = units[rows, side]
    table.note(
        f"Each unit was inspected once: {quote(columns[1].header)} were found failed by that age, "
        f"and the rest of {quote(columns[0].header)} were running."
    )
    return rows


def _counted(table: Table, values: Values) -> Array:
    """The numbers of failures and of survivors at each age."""
    columns = [table.roles[role] for role in status.VOCABULARY]
    units = np.column_stack([counts(table, column) for column in columns])
    rows, side = np.nonzero(units)
    if "lower" in values:
        raise table.error("with inspections, give one status and one count.", table.roles["lower"])
    for role in values:
        values[role] = values[role][rows]
    values.update(event=side == 0, count=units[rows, side])
    table.note(
        f"{quote(columns[0].header)} and {quote(columns[1].header)} count the failures and the "
        "survivors at each age; a row with none of either adds nothing."
    )
    return rows
