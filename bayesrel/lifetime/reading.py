"""Read life data from a file: tell its layout by the headers, and turn that into ages."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, plural, quote
from bayesrel.lifetime.data import LifetimeData
from bayesrel.tables import ReadOptions, attributes, dates, header, status, totals
from bayesrel.tables.column import Column
from bayesrel.tables.headings import CALENDAR, COUNT, ENTRY, INSPECTION, TIME
from bayesrel.tables.numerals import numbers
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import names_given
from bayesrel.tables.table import Table, flag

_VOCABULARY = {
    "time": TIME,
    **status.VOCABULARY,
    "entry": ENTRY,
    "count": COUNT,
    "end": header.names("end age, end of observation"),
    **INSPECTION,
    **CALENDAR,
}
# Short names that mean something only beside one another.
_DIALECT_NAMES = ("e", "x", "c", "xl", "xr", "start", "stop")
_SURVIVOR_COUNTS = header.names("number of right censored, number of suspensions")
_AGES = ("time", "lower", "upper", "entry", "end")

Values = dict[str, Array]


def read_lifetimes(
    source: Any,
    *,
    window_start: Any = None,
    window_end: Any = None,
    covariates: Any = None,
    **options: Unpack[ReadOptions],
) -> LifetimeData:
    """Read lifetimes, inspections or calendar records.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    window_start, window_end
        For calendar records: when record keeping began and stopped, as numbers or dates. Dates
        give ages in days.
    covariates
        The further columns to keep and check. By default all are kept, unchecked.
    **options
        `columns`, `sheet`, `encoding`, `separator`, `decimal`, `date_order` and `failed_code`,
        for what the file leaves open. See `bayesrel.tables.ReadOptions`.

    Returns
    -------
    LifetimeData
        Its `notes` say how the file was read.

    Examples
    --------
    >>> import io
    >>> data = read_lifetimes(io.StringIO("Hours;State;Qty\\n450,5;F;1\\n2000;S;20"))
    >>> data
    LifetimeData(21 units, 1 failure)
    >>> data.notes[0]
    'Read time from "Hours", event from "State", count from "Qty".'
    """
    wanted = names_given("covariates", covariates)
    table = open_table(source, _VOCABULARY, options, (*_DIALECT_NAMES, *(wanted or ())))
    totals.refuse_labelled_end(table)
    reserved = [table.named(name) for name in wanted or ()]
    window = {"--window-start": window_start, "--window-end": window_end}
    if _is_calendar(table, windowed=window_start is not None or window_end is not None):
        data = _calendar(table, reserved, wanted, window)
    else:
        data = _aged(table, reserved, wanted)
    found = f"{plural(data.units, 'unit')} and {plural(data.failures, 'failure')}."
    origin = replace(data._origin, notes=(*data.notes, f"The data hold {found}"))
    object.__setattr__(data, "_origin", origin)
    return data


def _has(table: Table, role: str) -> bool:
    return bool(table.candidates(role, _VOCABULARY[role]))


def _only(table: Table, *names: str) -> Column | None:
    found = table.matching(names)
    return found[0] if len(found) == 1 else None


def _aged(table: Table, reserved: list[Column], wanted: list[str] | None) -> LifetimeData:
    """Read any layout that gives ages."""
    layout = _layout(table, reserved)
    if layout is not _two_lists:
        for role in ("entry", "count", "end"):
            table.assign(role, _VOCABULARY[role], reserved)
        _ask_about_entry(table, reserved)
    if layout is _times:
        status.assign_by_content(table, reserved)
    table.require_used({*_AGES, "count", *status.VOCABULARY}, "ages")
    _check_units(table)
    values = {
        role: _counts(table) if role == "count" else numbers(table, table.roles[role])
        for role in (*_AGES, "count")
        if role in table.roles
    }
    if "time" in values:
        totals.refuse_sums(table, [values["time"]])
    rows = layout(table, values)
    kept = attributes.chosen(table, wanted)
    further = attributes.read_all(table, kept, strict=wanted is not None)
    aliases = {
        role: table.roles["time"].header for role in ("lower", "upper") if "time" in table.roles
    }
    origin = table.origin(kept.values(), **aliases)
    if rows is not None:
        further = {name: column[rows] for name, column in further.items()}
        origin = origin.take(rows)
    return LifetimeData(**values, covariates=further, _origin=origin)


def _layout(table: Table, reserved: list[Column]) -> Callable[[Table, Values], Array | None]:
    """Give the roles that define the layout, and return the function that reads it.

    That function completes the values. If rows become several records, it returns their rows.
    """
    if _assign_dialect(table):
        return _surpyval
    inspected = _has(table, "lower") and _has(table, "upper")
    exact = "time" in table.roles or bool(table.matching({"time"}))
    if inspected and exact and not table.given.keys() & {"time", "lower", "upper"}:
        raise table.error(
            "there are columns both for time and for lower and upper. Choose with --column "
            "time=HEADER, or with --column lower=HEADER --column upper=HEADER."
        )
    if inspected and "time" not in table.roles:
        table.assign("lower", _VOCABULARY["lower"])
        table.assign("upper", _VOCABULARY["upper"])
        status.assign(table, reserved)
        return _inspections
    if not table.assign("time", TIME, reserved):
        if _assign_lists(table):
            return _two_lists
        raise table.lacks(
            "time", "the age (nor are there lower and upper, or installed and failed)"
        )
    if "upper" in table.roles:
        raise table.error("give either time or upper with --column, not both.")
    status.assign(table, reserved)
    if "lower" not in table.given and (last := _only(table, "last inspected", "last inspection")):
        table.roles["lower"] = last
    both = [table.roles.get(role) for role in status.VOCABULARY]
    if all(c and all(map(str.isdigit, status.codes(c))) for c in both) and not _has(table, "count"):
        event = header.key(table.roles["event"].header)
        if "fail" in event and not table.options.get("failed_code"):
            return _counted
    return _times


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
    counts = table.matching({"number of failures", *_SURVIVOR_COUNTS})
    others = [c for c in table.columns if c.named and c not in (failures, survivors, *counts)]
    if not failures or not survivors or others or table.roles:
        return False
    table.roles.update(event=failures, censored=survivors)
    return True


def _ask_about_entry(table: Table, reserved: list[Column]) -> None:
    """Refuse to ignore a column that may give late entry, or any that gives right truncation."""
    short = any(header.key(column.header) in ("x", "xl") for column in table.roles.values())
    for column in table.matching({"right truncation", "tr" if short else ""} - {""}):
        bad = np.isfinite(numbers(table, column))
        table.refuse(bad, column, "right truncation is not supported.")
    if "entry" in table.roles or "entry" in table.given:
        return
    for column in table.matching({"start", "start time", "begin", "t0", "time0", "entered"}):
        numeric = any(map(header.is_value, column.head)) and not dates.holds_dates(column)
        if numeric and column not in reserved:
            raise table.error(
                f"if this is the age at which observation began, give {flag('entry', column)}; "
                "if not, --column entry=.",
                column,
            )


def _check_units(table: Table) -> None:
    columns = [table.roles[role] for role in _AGES if role in table.roles]
    stated = [(header.unit(c.header) or header.unit(table.units.get(c, "")), c) for c in columns]
    units = {unit: column for unit, column in stated if unit}
    if len(units) > 1:
        found = " and ".join(f"{quote(column.header)} in {unit}" for unit, column in units.items())
        raise table.error(f"the ages are in different units: {found}. Convert them to one.")


def _counts(table: Table) -> Array:
    column = table.roles["count"]
    count = numbers(table, column, whole=True)
    vague = header.key(column.header) in ("n", "number", "num", "units")
    if vague and "count" not in table.given and count.size > 2 and (np.diff(count) == 1).all():
        raise table.error(
            f"this seems to number the rows. If it counts units give {flag('count', column)}; "
            "if not, --column count=.",
            column,
        )
    return count


def _times(table: Table, values: Values) -> None:
    """One age a row with its status, and in Weibull++'s layout the inspection before it."""
    failed = status.read(table)
    if failed is None:
        table.note("There is no status column, so every unit counts as failed.")
    else:
        values["event"] = failed
    if "lower" in values:
        time, last = values.pop("time"), values["lower"]
        table.refuse(np.isnan(time), table.roles["time"], "the value is missing.")
        table.refuse(last > time, table.roles["lower"], "the inspection is after the end time.")
        failed = values.pop("event", np.ones(time.size, bool))
        values["lower"] = np.where(failed & ~np.isnan(last), last, time)
        values["upper"] = np.where(failed, time, math.inf)


def _inspections(table: Table, values: Values) -> None:
    """Bounds on the age at failure. A status, if there is one, must agree with them."""
    lower, upper = values["lower"], values["upper"]
    bounded = np.isfinite(upper)
    found_failed = bounded & (np.isnan(lower) | (lower == -math.inf))
    if found_failed.any():
        lower = values["lower"] = np.where(found_failed, 0.0, lower)
        first = _input.Origin(table.name, table.rows).row(int(found_failed.argmax()))
        table.note(
            f"{plural(found_failed.sum(), 'row')} with no lower age: read as found failed at the "
            f"first inspection (first: {first})."
        )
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
        "survivors at each age."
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
    side, rows = np.nonzero(~np.isnan(ages.T))
    values.update(time=ages[rows, side], event=side == 0, count=count[rows, side])
    table.roles["ages of failures"] = table.roles.pop("event")
    table.roles["ages of survivors"] = table.roles.pop("censored")
    return rows


def _is_calendar(table: Table, windowed: bool) -> bool:
    if windowed or table.roles.keys() & CALENDAR.keys():
        return True
    if table.roles.keys() & {"time", "lower", "upper"}:
        return False
    starts = table.candidates("installed", CALENDAR["installed"])
    if not (starts or any(map(dates.holds_dates, table.matching({"start"})))):
        return False
    aged = _has(table, "time") or _has(table, "lower")
    flags = table.matching({"event", "censored", *status.EVENT, *status.CENSORED, *status.EITHER})
    ends = table.candidates("failed", CALENDAR["failed"])
    # Ages with a status beside them are the better record; the dates are then covariates.
    return not aged or (bool(ends) and not any(map(status.is_coded, flags)))


def _calendar(
    table: Table, reserved: list[Column], wanted: list[str] | None, window: dict[str, Any]
) -> LifetimeData:
    """Read the times of installation, and of failure, removal or last sight."""
    if not (
        table.assign("installed", CALENDAR["installed"]) or table.assign("installed", ["start"])
    ):
        raise table.lacks("installed", "the time of installation, which calendar records need")
    table.assign("removed", CALENDAR["removed"], reserved)
    # "Failed" may head dates or a status. Bare 0 and 1 are a status only beside an end date.
    flags = [
        column
        for column in table.matching({"failed", "failure"})
        if status.is_coded(column) and (_has(table, "removed") or status.codes(column) - {"0", "1"})
    ]
    if len(flags) == 1 and "failed" not in table.roles:
        table.roles.setdefault("event", flags[0])
    table.assign("failed", CALENDAR["failed"], reserved)
    status.assign(table, reserved)
    if "failed" not in table.roles:
        status.assign_by_content(table, reserved)
        if "removed" not in table.roles or not table.roles.keys() & status.VOCABULARY.keys():
            raise table.lacks("failed", "the time of failure (nor an end date with a status)")
    table.assign("count", COUNT, reserved)
    table.require_used({*CALENDAR, "count", *status.VOCABULARY}, "calendar records")
    if entry := table.candidates("entry", (), reserved):
        why = "calendar records take late entry from --window-start. To ignore this column, give "
        raise table.error(why + "--column entry=.", entry[0])
    columns = {role: table.roles[role] for role in CALENDAR if role in table.roles}
    times, bounds = dates.calendar(table, columns, window)
    _apply_status(table, times)
    left = np.fmin(times["failed"], times.get("removed", math.nan))
    end = bounds.get("--window-end")
    if end is None:
        why = "the unit is still running, so give the time when the records end with --window-end."
        table.refuse(~np.isfinite(left), columns.get("failed") or columns["removed"], why)
    count = _counts(table) if "count" in table.roles else None
    kept = attributes.chosen(table, wanted)
    data = LifetimeData.from_calendar(
        **times,
        window_start=bounds.get("--window-start"),
        window_end=np.nextafter(left.max(), math.inf) if end is None else end,
        count=count,
        covariates=attributes.read_all(table, kept, strict=wanted is not None),
        _origin=table.origin(
            kept.values(), failed=(columns.get("failed") or columns["removed"]).header
        ),
    )
    if end is not None:
        return data
    # With no window, when observation would have stopped is unknown.
    return LifetimeData(
        data.time,
        data.event,
        entry=data.entry,
        count=data.count,
        covariates=data.covariates,
        _origin=data._origin,
    )


def _apply_status(table: Table, times: Values) -> None:
    """Let a status say which end dates are failures, or check it against the failure dates."""
    failed = status.read(table)
    if failed is None:
        return
    column = table.roles.get("event") or table.roles["censored"]
    ended = times.get("failed", np.full(failed.size, math.nan))
    why = "the unit has a failure date, but this status is not failed. Correct one of them."
    table.refuse(~failed & np.isfinite(ended), column, why)
    times["failed"] = np.where(failed & np.isnan(ended), times.get("removed", math.nan), ended)
    table.refuse(failed & np.isnan(times["failed"]), column, "the unit failed, but has no date.")
