"""Recognise the layouts that give ages: times with a status, inspections, and other tools' own."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, quote
from bayesrel.tables import dates, header, status, totals
from bayesrel.tables.column import Column
from bayesrel.tables.headings import COUNT, CUTOFF, END, ENTRY, INSPECTION, TIME
from bayesrel.tables.numerals import is_number, numbers, unit_counts
from bayesrel.tables.table import Table, flag

VOCABULARY = {
    "time": TIME,
    **status.VOCABULARY,
    "entry": ENTRY,
    "count": COUNT,
    "end": END,
    "cutoff": CUTOFF,
    "serial": (),
    **INSPECTION,
}
# Short names that mean something only beside one another.
DIALECT_NAMES = ("e", "x", "c", "xl", "xr", "start", "stop")
_AGES = ("time", "lower", "upper", "entry", "end", "cutoff")
_SURVIVOR_COUNTS = header.names("number of right censored, number of suspensions")
_FAILURE_AGES = header.names("time to failure, failure time, failure times, failure age")
_SURVIVOR_AGES = header.names(
    """time to suspension, suspension time, suspension times, suspension age, censoring time,
    censoring times, censor time, censored time"""
)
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

Values = dict[str, Array]


def read_ages(table: Table, reserved: list[Column], dropping: bool) -> tuple[Values, Array | None]:
    """Return the values by role and, where a row gives several records, each record's row."""
    layout = _layout(table, reserved)
    if layout is not _two_lists:
        for role in ("entry", "end"):
            table.assign(role, VOCABULARY[role], reserved)
        assign_count(table, reserved)
        _assign_cutoff(table, reserved)
        _ask_about("entry", table, reserved)
    if layout is _times:
        status.assign_by_content(table, reserved, dropping)
    table.require_used(VOCABULARY, "ages")
    _check_units(table)
    values = {role: numbers(table, table.roles[role]) for role in _AGES if role in table.roles}
    if "count" in table.roles:
        values["count"] = unit_counts(table, "count")
    if "time" in values:
        totals.refuse_sums(table, [values["time"]])
    rows = layout(table, values)
    _check_cutoff(table, values)
    return values, rows


def _has(table: Table, role: str) -> bool:
    return bool(table.candidates(role, VOCABULARY[role]))


def _only(table: Table, *names: str) -> Column | None:
    found = table.matching(names)
    return found[0] if len(found) == 1 else None


def _layout(table: Table, reserved: list[Column]) -> Callable[[Table, Values], Array | None]:
    """Give the roles that define the layout, and return the function that reads it.

    That function completes the values. If rows become several records, it returns their rows.
    """
    if _assign_dialect(table):
        return _surpyval
    inspected = _has(table, "lower") and _has(table, "upper")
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
        return _inspections
    if _assign_lists(table):
        return _two_lists
    if not table.assign("time", TIME, reserved):
        raise table.lacks(
            "time", "the age (nor are there lower and upper, or installed and failed)"
        )
    if "time" not in table.given and (second := _only(table, "time2", "time 2")):
        first = table.roles["time"]
        raise table.error(
            f"there are two ages in a row. For late entry give {flag('entry', first)} "
            f"{flag('time', second)}; for inspections, {flag('lower', first)} "
            f"{flag('upper', second)}; to use the first alone, {flag('time', first)}."
        )
    if "upper" in table.roles:
        raise table.error("give either time or upper with --column, not both.")
    status.assign(table, reserved)
    if "lower" not in table.given and (last := _only(table, "last inspected", "last inspection")):
        table.roles["lower"] = last
    return _counted if _counts_failures(table) else _times


def _counts_failures(table: Table) -> bool:
    """Say whether the status columns hold numbers of units rather than flags."""
    event, censored = (table.roles.get(role) for role in status.VOCABULARY)
    if not event or "fail" not in header.key(event.header) or table.options.get("failed_code"):
        return False
    found = status.codes(event) | (status.codes(censored) if censored else set())
    if not all(map(str.isdigit, found)):
        return False
    several, named = bool(found - {"0", "1"}), header.key(event.header) in _FAILURE_COUNTS
    if named and _has(table, "count"):
        raise table.error(
            "beside a count, this may be a status or a number of failures. If a whole row fails "
            "together give --failed-code 1; otherwise give failures and survivors their own rows.",
            event,
        )
    if named and several and not censored:
        raise table.error(
            f"if this counts the failures at each age, give {flag('count', event)} --column "
            "event=, or add a column of suspensions; if it is a status, give --failed-code.",
            event,
        )
    return bool(censored) and (several or named) and not _has(table, "count")


def _assign_dialect(table: Table) -> bool:
    """Give roles by the short names of lifelines and surpyval. Say whether `c` is surpyval's."""

    def give(**headers: str) -> None:
        for role, name in headers.items():
            if role not in table.given and (column := _only(table, name)):
                table.roles.setdefault(role, column)

    if table.given.keys() & {"time", "lower", "upper"} or table.matching({"time"}):
        return False
    if _only(table, "t") and _only(table, "e"):
        give(time="t")
        if not (_has(table, "event") or _has(table, "censored")):
            give(event="e")
    elif _only(table, "start") and _only(table, "stop"):
        if not (_has(table, "event") or _has(table, "censored")):
            raise table.error(
                'without a status, "start" and "stop" are ambiguous. Give --column entry=start '
                "--column time=stop, or --column lower=start --column upper=stop."
            )
        give(entry="start", time="stop")
    elif _only(table, "xl") and _only(table, "xr"):
        give(lower="xl", upper="xr", count="n")
        return True
    elif _only(table, "x") and not _has(table, "time"):
        give(time="x", count="n")
        if _only(table, "c") and not table.given.keys() & status.VOCABULARY.keys():
            give(censored="c")
            return not table.options.get("failed_code")
    return False


def _assign_lists(table: Table) -> bool:
    """Recognise failures and survivors listed side by side, with nothing else but their counts."""
    failures = _only(table, "failures")
    survivors = _only(table, "right censored", "censored", "suspensions", "survivors")
    if not failures:
        failures, survivors = _only(table, *_FAILURE_AGES), _only(table, *_SURVIVOR_AGES)
    counts = table.matching({"number of failures", *_SURVIVOR_COUNTS})
    others = [c for c in table.columns if c.named and c not in (failures, survivors, *counts)]
    if not failures or not survivors or others or table.roles:
        return False
    if header.keys(failures.header) & _FAILURE_AGES:
        # Both ages in one row are more likely a unit's failure and the end of its observation.
        filled = [~np.isnan(numbers(table, column)) for column in (failures, survivors)]
        why = "the row has an age at failure too. Give each unit one age, in a row of its own."
        table.refuse(filled[0] & filled[1], survivors, why)
    table.roles.update(event=failures, censored=survivors)
    return True


def _assign_cutoff(table: Table, reserved: list[Column]) -> None:
    short = any(header.key(column.header) in ("x", "xl") for column in table.roles.values())
    for column in table.candidates("cutoff", {*CUTOFF, "tr"} if short else CUTOFF)[:1]:
        if column not in reserved and all(map(is_number, column.head)):
            table.roles["cutoff"] = column


def _check_cutoff(table: Table, values: Values) -> None:
    """A column merely called "cutoff" may be the end of a study, or a setting of the unit."""
    if "cutoff" not in values:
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
        table.note("Only units that failed by their cutoff age are taken to be in the file.")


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
            why = f"if this {meaning}, give {flag(role, column)}; if not, --column {role}=."
            raise table.error(why, column)


def _check_units(table: Table) -> None:
    columns = [table.roles[role] for role in _AGES if role in table.roles]
    stated = [(header.unit(c.header) or header.unit(table.units.get(c, "")), c) for c in columns]
    units = {unit: column for unit, column in stated if unit}
    if len(units) > 1:
        found = " and ".join(f"{quote(column.header)} in {unit}" for unit, column in units.items())
        raise table.error(f"the ages are in different units: {found}. Convert them to one.")


def _times(table: Table, values: Values) -> None:
    """One age a row with its status, and in Weibull++'s layout the inspection before it."""
    failed = status.read(table)
    if failed is None:
        table.note("There is no status column, so every unit counts as failed.")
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


def _inspections(table: Table, values: Values) -> None:
    """Bounds on the age at failure. A status, if there is one, must agree with them."""
    lower, upper = values["lower"], values["upper"]
    bounded = np.isfinite(upper)
    why = "the value is missing. For a unit found failed at its first inspection, write 0."
    table.refuse(np.isnan(lower), table.roles["lower"], why)
    lower = values["lower"] = np.where(bounded & (lower == -math.inf), 0.0, lower)
    failed = status.read(table)
    if failed is None:
        return
    column = table.roles.get("event") or table.roles["censored"]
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


def _surpyval(table: Table, values: Values) -> None:
    """The flag c: 0 failed, 1 running, -1 found failed, 2 failed between xl and xr."""
    if "time" not in values:
        if column := _only(table, "c"):
            flags = numbers(table, column)
            low, high = values["lower"], values["upper"]
            table.refuse(~np.isin(flags, (-1, 0, 1, 2)), column, "c must be -1, 0, 1 or 2.")
            values["lower"] = np.where((flags == -1) & (low == high), 0.0, low)
            values["upper"] = np.where((flags == 1) & (low == high), math.inf, high)
        _inspections(table, values)
        if column:
            table.roles["censored"] = column
    else:
        column, time = table.roles["censored"], values.pop("time")
        flags = numbers(table, column)
        why = "c must be 0 (failed), 1 (running) or -1 (found failed). Intervals need xl and xr."
        table.refuse(~np.isin(flags, (-1, 0, 1)), column, why)
        table.refuse(~np.isfinite(time), table.roles["time"], "the value is missing or infinite.")
        values["lower"] = np.where(flags == -1, 0.0, time)
        values["upper"] = np.where(flags == 1, math.inf, time)
    if "entry" in values:
        values["entry"] = np.where(values["entry"] == -math.inf, 0.0, values["entry"])
    if column:
        table.note('In "c", as in surpyval, 0 means failed, 1 running and -1 found failed.')


def _counted(table: Table, values: Values) -> Array:
    """The numbers of failures and of survivors at each age."""
    origin = _input.Origin(table.name, table.rows)
    columns = [table.roles[role] for role in status.VOCABULARY]
    counts = [_input.counts(c.header, numbers(table, c, whole=True), origin) for c in columns]
    rows, side = np.nonzero(np.column_stack(counts))
    if "lower" in values:
        raise table.error("with inspections, give one status and one count.", table.roles["lower"])
    for role in values:
        values[role] = values[role][rows]
    values.update(event=side == 0, count=np.column_stack(counts)[rows, side])
    table.note(
        f"{quote(columns[0].header)} and {quote(columns[1].header)} count the failures and the "
        "survivors at each age; a row with none of either adds nothing."
    )
    return rows


def _two_lists(table: Table, values: Values) -> Array:
    """The ages of failures in one column and of survivors in another."""
    columns = [table.roles[role] for role in status.VOCABULARY]
    ages = np.column_stack([numbers(table, column) for column in columns])
    count = np.ones(ages.shape)
    for side, names in enumerate((["number of failures"], _SURVIVOR_COUNTS)):
        totals.refuse_sums(table, [ages[:, side]])
        if column := _only(table, *names):
            count[:, side] = numbers(table, column, whole=True)
            uneven = np.isnan(count[:, side]) != np.isnan(ages[:, side])
            table.refuse(uneven, column, "an age and its count must be given together.")
            table.roles[f"count of {('failures', 'survivors')[side]}"] = column
    sides, rows = np.nonzero(~np.isnan(ages.T))
    values.update(time=ages[rows, sides], event=sides == 0, count=count[rows, sides])
    table.roles["ages of failures"] = table.roles.pop("event")
    table.roles["ages of survivors"] = table.roles.pop("censored")
    return rows
