"""Read life data from a file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, choose, plural, positive
from bayesrel.lifetime import spans
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.steps import Steps
from bayesrel.lifetime.warranty import within_warranty
from bayesrel.tables import (
    ReadOptions,
    ages,
    attributes,
    calendars,
    doubts,
    hints,
    histories,
    totals,
    warranty,
)
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.headings import CALENDAR
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import names_given
from bayesrel.tables.table import Table, Values, flag

VOCABULARY = {**ages.VOCABULARY, **CALENDAR, **warranty.VOCABULARY}
_OUTCOMES = ("time", "event", "censored", "lower", "upper", "failed", "failures", "returns")
_TAKEN_OUT = "\0"  # no header holds this


def read_lifetimes(
    source: Any,
    *,
    window_start: Any = None,
    window_end: Any = None,
    covariates: Any = None,
    mode: str | None = None,
    returns_at: str | None = None,
    warranty: float | None = None,
    profile: Any = None,
    **options: Unpack[ReadOptions],
) -> LifetimeData:
    """Read lifetimes, inspections, calendar records or warranty returns.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    window_start, window_end
        For calendar records: when record keeping began and stopped, as numbers or dates. Dates
        give ages in days.
    covariates
        The further columns to keep and check. By default all are kept, unchecked.
    mode
        The column of failure modes. It is kept with the covariates, and may have empty cells, as
        may any covariate with "mode" or "cause" in its header.
    returns_at
        For a warranty table: a return failed at some age "within" its period, the default, or at
        the period's "end".
    warranty
        The age past which units are no longer watched.
    profile
        A file or DataFrame of `start`, from age 0, and the stresses that every unit bore from then.
    **options
        `columns`, `sheet`, `encoding`, `separator`, `decimal`, `date_order` and `failed_code`,
        for what the file leaves open. See `bayesrel.tables.ReadOptions`.

    Returns
    -------
    LifetimeData
        Its `notes` say how the file was read, and `origin.doubts` how it may mean something else.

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
    if mode is not None and wanted is not None:
        wanted = list(dict.fromkeys([*wanted, mode]))
    steps = None if profile is None else spans.read_profile(profile, wanted, options)
    if steps and wanted:
        wanted = [name for name in wanted if name not in steps.values]
    table = open_table(source, VOCABULARY, options, (*ages.FURTHER_NAMES, *(wanted or ())))
    for name in steps.values if steps else ():
        for column in set(table.alike(name)) - table.ignored:
            why = f"the profile gives this too. To go by that, give {flag('ignore', column)}."
            raise table.error(why, column)
    request = Request(wanted, mode, window_start, window_end, returns_at, warranty, steps)
    return lifetimes_in(table, request)


class Request(NamedTuple):
    """The arguments of `read_lifetimes` that are about life data, not about tables."""

    covariates: list[str] | None = None
    mode: str | None = None
    window_start: Any = None
    window_end: Any = None
    returns_at: str | None = None
    warranty: float | None = None
    profile: Steps | None = None


def lifetimes_in(table: Table, request: Request) -> LifetimeData:
    """Read life data from a table that is open, and give its columns their roles."""
    totals.refuse_labelled_end(table)
    reserved = [table.named(name) for name in request.covariates or ()]
    windowed = request.window_start is not None or request.window_end is not None
    at_end = choose("--returns-at", request.returns_at or "within", ["within", "end"]) == "end"
    if not windowed and (returns := warranty.read(table, reserved)):
        values, rows = warranty.as_ages(table, returns, at_end)
        unsettled = [] if request.returns_at else warranty.doubts(table)
        data = _built(table, request, values, rows, unsettled, in_periods=True)
    elif at_end:
        raise table.error("--returns-at is for tables of returns by shipment, and this is not one.")
    elif windowed or calendars.is_calendar(table):
        data = _calendar(table, reserved, request)
    else:
        data = _aged(table, reserved, request)
    if request.profile:
        data = spans.under_profile(data, request.profile)
    if request.warranty is not None:
        data = within_warranty(data, positive("The warranty", request.warranty))
    found = f"{plural(data.units, 'unit')} and {plural(data.failures, 'failure')}."
    origin = replace(data.origin, notes=(*data.notes, f"The data hold {found}"))
    object.__setattr__(data, "origin", origin)
    return data


def _covariates(table: Table, request: Request) -> tuple[list[Column], Values]:
    """Return the further columns that are kept, and their values by name."""
    kept = attributes.chosen(table, request.covariates)
    for role in _OUTCOMES:
        if (column := table.roles.get(role)) in kept.values():
            raise table.error(
                f"it was read as the {role} column, and life cannot be explained by its own "
                f"record. Leave it out, or choose another with --column {role}=HEADER.",
                column,
            )
    modes = [name for name, column in kept.items() if name == request.mode or hints.modes(column)]
    strict = request.covariates is not None
    return list(kept.values()), attributes.read_all(table, kept, strict, modes)


def _aged(table: Table, reserved: list[Column], request: Request) -> LifetimeData:
    values, rows = ages.read_ages(table, reserved, dropping=request.covariates is not None)
    if rows is None and spans.assign_unit(table, values):
        final = [c.header for c in table.unused() if hints.modes(c)]
        data = _built(table, request, *ages.occupied(table, values, rows), [])
        return spans.joined(data, table, [*final, request.mode or ""])
    records = Records.sample(table, values, rows)
    found = doubts.of_lives(table, records, reserved, counted=rows is not None)
    if "system" in table.roles:
        values, rows = histories.first_failures(table, values, rows)
    return _built(table, request, *ages.occupied(table, values, rows), found)


def _built(
    table: Table,
    request: Request,
    values: Values,
    rows: Array | None,
    found: Sequence[str],
    in_periods: bool = False,
) -> LifetimeData:
    """Make the data from the records' `values`, which came from the table's `rows`."""
    kept, further = _covariates(table, request)
    time, names = table.roles.get("time"), attributes.serial_numbers(table)
    if in_periods and "period" in table.roles:
        names = table.roles["period"].texts()
    sources = dict.fromkeys(["lower", "upper"], time) if time else {}
    if truncation := table.roles.get("truncation age"):
        sources.update(entry=truncation, cutoff=truncation)
    origin = replace(table.origin(kept, sources, found), in_periods=in_periods)
    if rows is not None:
        further = {name: column[rows] for name, column in further.items()}
        origin, names = origin.take(rows), None if names is None else names[rows]
    try:
        return LifetimeData(**values, covariates=further, names=names, _origin=origin)
    except InputError as error:
        if not found:
            raise
        raise InputError(f"{error} The file may have been misread: {found[0]}") from None


def _calendar(table: Table, reserved: list[Column], request: Request) -> LifetimeData:
    window = {"--window-start": request.window_start, "--window-end": request.window_end}
    values, bounds = calendars.read_calendar(table, reserved, window)
    seen = np.fmin(values["failed"], values.get("removed", math.nan))
    stop, windowed = bounds.get("--window-end"), "--window-end" in bounds
    if stop is None:
        stop = np.nextafter(seen.max(), math.inf)
    lives = {"time": np.fmin(seen, stop) - values["installed"], "event": values["failed"] <= stop}
    found = doubts.of_lives(table, Records.sample(table, lives), reserved)
    del lives, seen
    kept, further = _covariates(table, request)
    if "removed" in values:  # as a covariate, the mark follows its row through the window
        further[_TAKEN_OUT] = 1.0 * (
            calendars.taken_out(table, windowed) & np.isfinite(values["removed"])
        )
    names = attributes.serial_numbers(table)
    values, rows = ages.occupied(table, values, None)
    ends = table.roles.get("failed") or table.roles["removed"]
    origin = table.origin(kept, {"failed": ends}, found)
    if rows is not None:
        further = {name: column[rows] for name, column in further.items()}
        origin, names = origin.take(rows), None if names is None else names[rows]
    data = LifetimeData.from_calendar(
        **values,
        window_start=bounds.get("--window-start"),
        window_end=stop,
        covariates=further,
        names=names,
        _origin=origin,
    )
    if windowed and "removed" not in values:
        return data
    further = dict(data.covariates)
    withdrawn = ~data.event & (further.pop(_TAKEN_OUT, 0) == 1)
    # Without a window, or past a last sight, it is unknown when observation would have stopped.
    known = windowed & (data.event | withdrawn | (data.end == data.lower))
    return LifetimeData(
        data.time,
        data.event,
        entry=data.entry,
        count=data.count,
        end=ages.ended_early(data.time, withdrawn, np.where(known, data.end, math.nan)),
        covariates=further,
        names=data.names,
        _origin=data.origin,
    )
