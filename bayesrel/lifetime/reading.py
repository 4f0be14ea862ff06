"""Read life data from a file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, choose, plural, positive, real
from bayesrel.lifetime import spans
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.lifetime.files import ages, calendars, claims, doubts, logs, plausibility, returns
from bayesrel.lifetime.ledger import Ledger
from bayesrel.lifetime.steps import Steps
from bayesrel.lifetime.warranty import within_warranty
from bayesrel.tables import (
    ReadOptions,
    attributes,
    dates,
    gaps,
    hints,
    layout,
    status,
    timelines,
    totals,
)
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.headings import CALENDAR
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import names_given
from bayesrel.tables.table import Layout, Table, Values, flag

VOCABULARY = {**ages.VOCABULARY, **CALENDAR, **returns.VOCABULARY, **claims.VOCABULARY}
_OUTCOMES = ("time", "event", "censored", "lower", "upper", "failed", "failures", "returns")
_TAKEN_OUT, _REPORTED, _COST = "\0", "\0r", "\0c"  # no header holds these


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
    sold: str | None = None,
    delay: float | None = None,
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
    sold
        For a warranty table: units were sold all "through" their period, the default if it has
        returns for that period, or at its "start".
    delay
        The mean time from a failure to its report. Default: estimated from any report dates.
    **options
        `columns`, `layout`, `register` and others, for what the file leaves open. See
        `bayesrel.tables.ReadOptions`.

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
    request = Request(
        wanted, mode, window_start, window_end, returns_at, warranty, steps, sold, delay
    )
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
    sold: str | None = None
    delay: float | None = None


def lifetimes_in(table: Table, request: Request) -> LifetimeData:
    """Read life data from a table that is open, and give its columns their roles."""
    totals.refuse_labelled_end(table)
    windowed = request.window_start is not None or request.window_end is not None
    at_end = choose("--returns-at", request.returns_at or "within", ["within", "end"]) == "end"
    sales = table.register and table.register.unit is None
    if sales and request.window_start is not None:
        raise table.error("claims must be complete from the first sale. Leave out --window-start.")
    found = claims.read(table, request.window_end) if sales else None
    reserved = [table.named(name) for name in request.covariates or ()]
    found = found or (None if windowed else returns.read(table, reserved))
    if isinstance(found, returns.Returns):
        sold = request.sold and choose("--sold", request.sold, ["through", "start"])
        values, rows, ledger = returns.as_ages(table, found, at_end, sold)
        unsettled = [] if request.returns_at or ledger.through else returns.doubts(table)
        data = _built(table, request, values, rows, unsettled, ledger)
    elif at_end or request.sold:
        option = "--returns-at" if at_end else "--sold"
        raise table.error(f"{option} is for tables of returns by shipment, and this is not one.")
    elif found:
        layout.fixed(table, "fit", "event")
        data = _built(table, request, *found[:2], [], found[2])
    else:
        data = _lives(table, reserved, request)
    _settle_the_delay(table, data, request.delay, at_end)
    if request.profile:
        data = spans.under_profile(data, request.profile)
    if request.warranty is not None:
        data = within_warranty(data, positive("The warranty", request.warranty))
    held = f"{plural(data.units, 'unit')} and {plural(data.failures, 'failure')}."
    origin = replace(data.origin, notes=(*data.notes, f"The data hold {held}"))
    object.__setattr__(data, "origin", origin)
    return data


def _settle_the_delay(table: Table, data: LifetimeData, delay: Any, at_end: bool) -> None:
    if delay is not None and (delay := real("The delay", delay)) < 0:
        raise InputError(f"The delay must be 0 or more, not {delay:g}.")
    if data.ledger is None:
        if delay:
            raise table.error("--delay needs a warranty table, or dates with a --window-end.")
        return
    ledger = replace(data.ledger, delay=delay, dated="reported" in table.roles)
    if ledger.late and (at_end or data.entry.any()):
        option = "--returns-at end" if at_end else "--window-start"
        raise table.error(f"a delay does not go with {option}. Leave that out, or give --delay 0.")
    object.__setattr__(data, "ledger", ledger)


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


def _lives(table: Table, reserved: list[Column], request: Request) -> LifetimeData:
    """Read a table with a row, or several, for each unit."""
    window = {"--window-start": request.window_start, "--window-end": request.window_end}
    table.layout = layout.decide(table)
    if table.register and table.register.timed and table.layout.kind == "event":
        return _registered(table, reserved, request, dict(table.register.roles), window)
    if table.register and table.register.absent.size:
        raise table.register.table.error(
            "the unit has no row in the log, so its age is unknown. Give the register a column "
            "named installed if the log has dates, or one named end if it has ages.",
            index=int(table.register.absent[0]),
        )
    found = _settled(table, reserved)
    if found.kind == "snapshot":
        table.roles.pop("system", None)
        table.roles |= timelines.last_sights(table, found, reserved)
        table.offer("serial", found.unit)
        if found.status:
            table.offer(status.role(table, found.status), found.status)
    elif found.kind == "span" and "system" not in table.roles:
        table.offer("serial", found.unit)
        if found.value:
            table.offer("entry", found.value)
            table.offer("time", found.clock)
    if any(bound is not None for bound in window.values()) or calendars.is_calendar(table):
        values, bounds = calendars.read_calendar(table, reserved, window)
        return _calendar(table, reserved, request, values, bounds)
    return _aged(table, reserved, request, found)


def _settled(table: Table, reserved: list[Column]) -> Layout:
    """Accept what a row is, or refuse it. A named system gives one life from its rows."""
    found, takes = table.layout or layout.decide(table), ["unit", "span", "snapshot"]
    if "system" in table.roles:
        found = found._replace(kind="snapshot") if found.kind == "reading" else found
        takes.append("event")
    weak = found.evidence == "faint" and found.unit in reserved
    table.layout = Layout("unit") if weak and not hints.identity(found.unit) else found  # type: ignore[arg-type]
    if found.kind == "snapshot" and found.evidence != "firm" and "system" not in table.roles:
        takes.remove("snapshot")
    counted = found.kind == "count" and found.unit is None and not found.cells
    return layout.settle(table, "fit", [*takes, "count"] if counted else takes)


def _registered(
    table: Table,
    reserved: list[Column],
    request: Request,
    columns: dict[str, Column],
    window: dict[str, Any],
) -> LifetimeData:
    if not columns.keys() & {"date", "time"}:
        raise table.lacks("time", "the age at each event (nor is there a date)")
    values, bounds = logs.registered(table, columns, window)
    if "date" in columns and window["--window-end"] is not None:
        claims.offer_further(table)
    if "date" in columns:
        return _calendar(table, reserved, request, values, bounds)
    if bounds:
        raise table.error("a window needs dates, and this log goes by age.")
    return _built(table, request, values, None, [])


def _aged(table: Table, reserved: list[Column], request: Request, found: Layout) -> LifetimeData:
    if found.kind == "count" and not table.options.get("layout"):
        table.layout = Layout("unit")  # until the columns that count have been found
    values, rows = ages.read_ages(table, reserved, dropping=request.covariates is not None)
    if found.kind == "span" and "system" not in table.roles:
        if rows is not None or not values.keys() >= {"entry", "time"}:
            raise table.lacks("entry", "the age at which each span starts")
        final = [c.header for c in table.unused() if hints.modes(c)]
        data = _built(table, request, *ages.occupied(table, values, rows), [])
        return spans.joined(data, table, [*final, request.mode or ""])
    records = Records.sample(table, values, rows)
    doubted = doubts.of_lives(table, records, reserved, counted=rows is not None)
    if "system" in table.roles:
        values, rows = logs.first_failures(table, values, rows)
    elif rows is None and found.kind != "snapshot" and not (doubted or table.doubts):
        doubted += plausibility.doubts(table, values, reserved)
    return _built(table, request, *ages.occupied(table, values, rows), doubted)


def _built(
    table: Table,
    request: Request,
    values: Values,
    rows: Array | None,
    found: Sequence[str],
    ledger: Ledger | None = None,
) -> LifetimeData:
    """Make the data from the records' `values`, which came from the table's `rows`."""
    kept, further = _covariates(table, request)
    in_periods = bool(ledger and ledger.in_periods)
    time, names = table.roles.get("time"), attributes.serial_numbers(table)
    if ledger and "period" in table.roles:
        names = table.roles["period"].texts()
    sources = dict.fromkeys(["lower", "upper"], time) if time else {}
    if truncation := table.roles.get("truncation age"):
        sources.update(entry=truncation, cutoff=truncation)
    origin = replace(table.origin(kept, sources, found), in_periods=in_periods)
    if rows is not None:
        further = {name: column[rows] for name, column in further.items()}
        origin, names = origin.take(rows), None if names is None else names[rows]
    try:
        return LifetimeData(
            **values, covariates=further, names=names, _origin=origin, _ledger=ledger
        )
    except InputError as error:
        if not origin.doubts:
            raise
        raise InputError(f"{error} The file may have been misread: {origin.doubts[0]}") from None


def _silences(values: Values, left: Array, start: float | None, ends: bool) -> Iterator[str]:
    """Doubt a long time with no failure at the start, or if the records claim an end, there."""
    born, count = values["installed"], values.get("count", np.ones(len(left)))
    entry = born if start is None else np.fmax(born, start)
    if (failed := (values["failed"] == left) & (left >= entry) & (count > 0)).any():
        watch = gaps.Watch(born, entry, left, count, (left - born)[failed])
        yield from watch.late_start(left[failed].min()) if start is None else ()
        yield from watch.early_end(left[failed].max()) if ends else ()


def _calendar(
    table: Table, reserved: list[Column], request: Request, values: Values, bounds: dict[str, float]
) -> LifetimeData:
    seen = np.fmin(values["failed"], values.get("removed", math.nan))
    ends = table.roles.get("failed") or table.roles["removed"]
    stop, windowed = bounds.get("--window-end"), "--window-end" in bounds
    if stop is None:
        why = "the unit is still running, so say when the records end with --window-end."
        table.refuse(~np.isfinite(seen), ends, why)
        stop = np.nextafter(seen.max(), math.inf)
    lives = {"time": np.fmin(seen, stop) - values["installed"], "event": values["failed"] <= stop}
    found = [] if table.register else doubts.of_lives(table, Records.sample(table, lives), reserved)
    found += plausibility.doubts(
        table, lives | {k: values[k] for k in values.keys() & {"count"}}, reserved
    )
    prompt = not request.delay and "reported" not in table.roles
    found += _silences(
        values, np.fmin(seen, stop), bounds.get("--window-start"), windowed and prompt
    )
    del lives, seen
    kept, further = _covariates(table, request)
    named = table.roles.keys() & {"reported", "cost"}
    claimed = windowed and table.known_unit == "days"
    if named and not claimed:
        raise table.error("this needs dates, and a --window-end.", table.roles[named.pop()])
    if claimed := claimed and bool(table.register or request.delay or named):
        further |= _of_claims(table, values, stop)
    if "removed" in values:  # as a covariate, the mark follows its row through the window
        further[_TAKEN_OUT] = 1.0 * (
            calendars.taken_out(table, windowed) & np.isfinite(values["removed"])
        )
    names = attributes.serial_numbers(table)
    values, rows = ages.occupied(table, values, None)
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
    if claimed:
        further = dict(data.covariates)
        ledger = Ledger.by_day(data.end, further.pop(_REPORTED), further.pop(_COST), stop)
        own = {"covariates": further, "names": data.names, "_origin": data.origin}
        data = subset(data, np.arange(len(data)), **own, _ledger=ledger)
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
        _ledger=data.ledger,
    )


def _of_claims(table: Table, values: Values, stop: float) -> Values:
    """The age at each report, and its cost. A claim that came after `stop` is taken out."""
    reported = np.full(table.size, math.nan)
    if column := table.roles.get("reported"):
        reported = dates.calendar(table, {"reported": column}, {})[0]["reported"]
        inside = claims.known_by(table, stop, np.fmin(values["failed"], stop), reported)
        values["failed"] = np.where(inside, values["failed"], math.nan)
    return {_REPORTED: reported - values["installed"], _COST: claims.costs(table)}
