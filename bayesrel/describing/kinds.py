"""Tell which kind of data a table holds, and describe it as that kind's reader reads it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Origin, figure, plural, quote
from bayesrel.degradation import reading as wear
from bayesrel.demonstration import reading as tests
from bayesrel.describing import command
from bayesrel.describing.description import Description
from bayesrel.describing.estimate import estimate
from bayesrel.lifetime import reading as lives
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.files import ages, calendars, returns
from bayesrel.repairs import histories
from bayesrel.repairs import reading as repairs
from bayesrel.tables import ReadOptions, dates, header, headings, hints, layout, status, totals
from bayesrel.tables.numerals import is_number
from bayesrel.tables.opening import open_table
from bayesrel.tables.paths import Paths
from bayesrel.tables.survey import Survey, is_whole
from bayesrel.tables.table import Layout, Table, flag

_READERS = (lives, tests, repairs, wear)
_VOCABULARY = {
    role: {name for reader in _READERS for name in reader.VOCABULARY.get(role, ())}
    for each in _READERS
    for role in each.VOCABULARY
}
_TRIAL_ROLES = {"trials", "successes", "result", "component"}


def describe(
    source: Any,
    *,
    window_start: Any = None,
    window_end: Any = None,
    returns_at: str | None = None,
    warranty: float | None = None,
    overhaul_code: str | None = None,
    **options: Unpack[ReadOptions],
) -> Description:
    """Show each column's role, the records, and which command suits a file.

    Parameters
    ----------
    source, window_start, window_end, returns_at, warranty, **options
        As for `read_lifetimes`. The file may also hold tests, exposures, repairs or readings.
    overhaul_code
        As for `read_repairs`.

    Examples
    --------
    >>> import bayesrel as br
    >>> found = describe(br.example("generator_fan"))
    >>> found.columns, found.records
    ({'time': 'time', 'event': 'event'}, {'failed at a known age': 12, 'still running': 58})
    """
    table = open_table(source, _VOCABULARY, options, ages.FURTHER_NAMES)
    request = lives.Request(None, None, window_start, window_end, returns_at, warranty)
    totals.refuse_labelled_end(table)
    if overhaul_code is None:
        found = _described(table.copy(), request)
    else:
        found = _repairs(table, layout.decide(table), request, overhaul_code)
    given = {name: value for name, value in request._asdict().items() if value is not None}
    line = command.line(found.command, source, options, given)
    roles = {column.header: found.columns.get(column.header) for column in table.columns}
    return replace(found, command=line, columns=roles)


def _described(table: Table, request: lives.Request) -> Description:
    """Read a table as the command that suits it will. `command` holds only that one's own words."""
    failures = table.matching({"failures", *headings.FAILURES})
    totalled = failures and any(map(hints.totalled, table.matching(headings.EXPOSURE)))
    exposed = table.matching({"exposure"}) or (totalled and not Survey(table).age)
    if "exposure" in table.roles or (exposed and "time" not in table.roles):
        return _exposures(table)
    tried = table.matching({"trials", "demands"}) and not Survey(table).age
    if table.roles.keys() & _TRIAL_ROLES or (tried and not table.roles):
        return _trials(table)
    warranty = request.returns_at or (table.register and table.register.unit is None)
    if warranty or returns.read(table.copy(), []):
        return _lifetimes(table, request)
    found = layout.decide(table)
    if found.evidence == "split":
        raise layout.refusal(table, found, "fit", "unit")
    if found.kind == "reading" or table.roles.keys() & {"unit", "value"}:
        return _readings(table, found)
    if _is_history(table, found) and request.warranty is None:
        try:
            return _repairs(table, found, request)
        except InputError:
            if found.evidence != "faint" or found.unit is None:
                raise
    try:
        return _lifetimes(table.copy(), request)
    except InputError:
        if table.roles or any(option is not None for option in request):
            raise
        if other := _other(table):
            return other
        raise


def _is_history(table: Table, found: Layout) -> bool:
    """Say whether systems go on after a failure."""
    if found.kind == "span" and found.unit:
        survey = Survey(table)
        clock, unit = survey.clock(found.clock), found.unit.codes
        if clock is None:
            return False
        paths = Paths(unit, clock)
        return bool((survey.failed[paths.order] & ~paths.last).any())
    if found.kind == "count":
        return bool(found.value or found.cells or table.options.get("layout"))
    if table.register and table.register.unit and not table.options.get("layout"):
        return found.kind == "event" and table.register.unit.codes.max() + 1 < table.size
    return found.kind == "event"


def _other(table: Table) -> Description | None:
    """Describe a table that is not life data. None if it is, and just has a fault."""
    aged = table.matching({"time", *headings.TIME, *headings.SCALED_TIME})
    failures = table.matching({"failures", *headings.FAILURES})
    if table.matching({"lower", "shipped", "x", "xl", "stop"}) or calendars.is_calendar(table):
        return None
    # Beside a number of failures and a name, an age is the exposure of that row.
    summed = (
        not aged
        or any(map(hints.identity, table.spare()))
        or any(map(hints.totalled, table.spare()))
    )
    labelled = any(c.head and not is_number(c.head[0]) for c in table.spare())
    summed = summed or (
        labelled and any(status.codes(c) - {"0", "1"} and is_whole(c) for c in failures)
    )
    if failures and summed and table.matching(headings.EXPOSURE):
        return _exposures(table)
    if aged:
        return None
    if failures or table.matching({"successes", "result", *headings.SUCCESSES, *headings.RESULT}):
        return _trials(table) if not _may_hold_ages(table) else None
    return _values(table)


def _may_hold_ages(table: Table) -> bool:
    """Say whether a status stands beside numbers that are neither trials nor labels."""
    if table.matching({"trials", "successes", *headings.TRIALS, *headings.SUCCESSES}):
        return False
    others = [c for c in table.spare() if not (hints.attribute(c) or hints.counts(c))]
    return any(len(set(c.head)) > 2 and all(map(is_number, c.head)) for c in others)


def _roles(table: Table) -> dict[str, str | None]:
    return {**table.former, **{column.header: role for role, column in table.roles.items()}}


def _lifetimes(table: Table, request: lives.Request) -> Description:
    data = lives.lifetimes_in(whole := table.copy(), request)
    contents = f"{plural(data.units, 'unit')} with {plural(data.failures, 'failure')}"
    contents += f", seen up to age {figure(data.time.max())} {data.origin.unit}".rstrip()
    kind, words, guessed = "lifetimes", ["fit"], ()
    if "shipped" in whole.roles:
        kind, words = "warranty", ["forecast", "--horizon", "1" if data.origin.in_periods else "30"]
    else:
        spare = [column for column in whole.unused() if column not in table.ignored]
        options, used = command.explanation(
            table, [c for c in spare if c.header in data.covariates], data
        )
        words += options
        guessed = ("--where",) if "--where" in options else ()  # type: ignore[assignment]
        if data.failures == data.units and not whole.status and not table.register:
            # A fit drops the other columns, and so asks first whether any is a status.
            try:
                lives.lifetimes_in(table.copy(), request._replace(covariates=used))
            except InputError as error:
                if "--column event=." not in str(error):
                    raise
                words += ["--column", "event="]
                doubts = data.origin.doubts or (f"Every unit was counted as failed: {error}",)
                object.__setattr__(data, "origin", replace(data.origin, doubts=doubts))
    found, notes = estimate(data), data.notes[:-1]  # the last note only gives the totals
    if found is None:
        notes += ("With both a cutoff and censoring or late entry, an estimate needs a model.",)
    sums = {"rows": table.size, "units": data.units, "failures": data.failures}
    origin, line = replace(data.origin, notes=notes), command.words(*words)
    return Description(
        kind, contents, line, _roles(whole), sums, origin, _records(data), found, guessed
    )


def _records(data: LifetimeData) -> dict[str, int]:
    between = data.event & (data.lower < data.upper)
    withdrawn = ~data.event & (data.end > data.lower)
    kinds = {
        "failed at a known age": data.event & ~between,
        "found failed at first sight": between & (data.lower == data.entry),
        "failed between two ages": between & (data.lower > data.entry),
        "still running": ~data.event & ~withdrawn,
        "withdrawn without failing": withdrawn,
        "of all these, entered late": data.entry > 0,
        "of all these, under a cutoff": np.isfinite(data.cutoff),
    }
    return {kind: int(data.count[rows].sum()) for kind, rows in kinds.items() if rows.any()}


def _repairs(
    table: Table, found: Layout, request: lives.Request, overhaul: str | None = None
) -> Description:
    """Describe a history. What it leaves open about the watch is taken from its own events."""
    start, end, words = request.window_start, request.window_end, ["repairs"]
    survey = Survey(table)
    dated = found.kind == "event" and found.clock and dates.holds_dates(found.clock)
    days = survey.clock(survey.date) if dated or (table.register and survey.date) else None
    guesses = {}
    if days is not None and np.isfinite(days).any():
        guesses["--window-start"] = dates.written(np.floor(np.nanmin(days)) - 1)
        guesses["--window-end"] = dates.written(np.ceil(np.nanmax(days)))
    guesses["--failure-terminated"] = ""
    taken: dict[str, str] = {}
    said = survey.status and "overhaul" in status.codes(survey.status)
    if overhaul is not None:
        words += ["--overhaul-code", overhaul]
    elif said and not table.options.get("failed_code"):
        overhaul = taken["--overhaul-code"] = "overhaul"
    while True:
        window = taken.get("--window-start", start), taken.get("--window-end", end)
        try:
            data = repairs.repairs_in(
                read := table.copy(), *window, "--failure-terminated" in taken, overhaul, None
            )
            break
        except histories.UnknownWatch as error:
            option = next((o for o in error.remedies if o in guesses and o not in taken), None)
            if option is None:
                raise
            taken[option] = guesses[option]
    words += [word for pair in taken.items() for word in pair if word]
    # Only what is constant within each system can explain its repairs.
    steady = [c for c in table.unused() if c.header in data.covariates]
    options = command.formula(table, data.repairs, steady)
    words, guessed = words + options, (*taken, *options[2:3])
    contents = f"a history of {plural(data.repairs, 'repair')} on {plural(data.systems, 'system')}"
    sums = {"rows": table.size, "systems": data.systems, "repairs": data.repairs}
    origin = _hedged(replace(data.origin, notes=data.notes[:-1]), found)
    line, roles = command.words(*words), _roles(read)
    return Description("repairs", contents, line, roles, sums, origin, guessed=guessed)


def _readings(table: Table, found: Layout) -> Description:
    data = wear.readings_in(read := table.copy())
    size, units = data.value.size, len(set(data.unit.tolist()))
    contents = f"{plural(size, 'reading')} of {plural(units, 'unit')}"
    sums = {"rows": table.size, "units": units, "readings": size}
    rising = Paths(np.unique(data.unit, return_inverse=True)[1], data.time).drift(data.value) >= 0
    worst = data.value.max() if rising else data.value.min()
    line = command.words("degradation", "--threshold", f"{worst:.10g}")
    known = found.unit is None or header.key(found.unit.header) in wear.VOCABULARY["unit"]
    origin = data.origin if known else _hedged(data.origin, found)
    return Description(
        "degradation", contents, line, _roles(read), sums, origin, guessed=("--threshold",)
    )


def _hedged(origin: Origin, found: Layout) -> Origin:
    """Add a doubt if the signs of the layout are faint."""
    if found.evidence != "faint" or (found.unit is None and not found.cells):
        return origin
    doubt = f"{found.why}. If the rows are separate lives, give --layout unit."
    return replace(origin, doubts=(*(origin.doubts or ()), doubt))


def _exposures(table: Table) -> Description:
    tally = tests.exposures_in(read := table.copy())
    failures, exposure = int(tally.failures.sum()), float(tally.effort.sum())
    contents = f"{plural(failures, 'failure')} in an exposure of {figure(exposure, 6)}"
    sums = {"rows": table.size, "failures": failures, "exposure": exposure}
    origin = replace(tally.origin, notes=tally.origin.notes[:-1])
    contents = f"{contents} {origin.unit}".rstrip()
    line, guessed = _with_formula("rate", table, failures)
    return Description("exposures", contents, line, _roles(read), sums, origin, guessed=guessed)


def _with_formula(name: str, table: Table, failures: int) -> tuple[str, tuple[str, ...]]:
    options = command.formula(table, failures)
    return command.words(name, *options), ("--where",) if options else ()


def _trials(table: Table) -> Description:
    parts = table.candidates("component", {"components", "part", "subsystem", "component name"})
    read = table.copy()
    tally = tests.components_in(read) if parts else tests.trials_in(read)
    failures, trials = int(tally.failures.sum()), int(tally.effort.sum())
    contents = f"{plural(failures, 'failure')} in {plural(trials, 'trial')}"
    sums = {"rows": table.size, "trials": trials, "failures": failures}
    kind, (line, guessed) = "trials", _with_formula("passfail", table, failures)
    if parts:
        kind, line, guessed = "components", "system", ()
        contents += f" of {plural(len(tally.levels), 'component')}"
    origin = replace(tally.origin, notes=tally.origin.notes[:-1])
    return Description(kind, contents, line, _roles(read), sums, origin, guessed=guessed)


def _values(table: Table) -> Description | None:
    """Describe measurements with their attributes. None if no column holds numbers."""
    numeric = [
        column for column in table.spare() if column.head and all(map(is_number, column.head))
    ]
    if not numeric or len(table.columns) < 2:
        return None
    value = max(numeric, key=lambda c: (not hints.identity(c), len(set(c.head))))
    doubt = (
        f"No column is named as an age, an exposure or a number of trials. "
        f"If {quote(value.header)} is an age, give {flag('time', value)}."
    )
    contents = f"{plural(table.size, 'row')} of values and attributes"
    line = command.words("classify", "--value", value.header)
    table.roles["value"] = value
    origin = table.origin(table.spare(), {}, [doubt])
    return Description("values", contents, line, _roles(table), {"rows": table.size}, origin)
