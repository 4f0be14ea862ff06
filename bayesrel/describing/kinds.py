"""Tell which kind of data a table holds, and describe it as that kind's reader reads it."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import figure, plural, printable, quote
from bayesrel.demonstration import reading as tests
from bayesrel.describing.description import Description
from bayesrel.describing.estimate import estimate
from bayesrel.lifetime import reading as lives
from bayesrel.lifetime.data import LifetimeData
from bayesrel.tables import ReadOptions, ages, calendars, header, headings, hints, histories
from bayesrel.tables.evidence import Records
from bayesrel.tables.numerals import is_number
from bayesrel.tables.opening import open_table
from bayesrel.tables.table import Table, flag

_VOCABULARY = {
    role: {*lives.VOCABULARY.get(role, ()), *tests.VOCABULARY.get(role, ())}
    for role in (*lives.VOCABULARY, *tests.VOCABULARY)
}
_TRIAL_ROLES = {"trials", "successes", "result", "component"}


def describe(
    source: Any,
    *,
    window_start: Any = None,
    window_end: Any = None,
    returns_at: str | None = None,
    warranty: float | None = None,
    **options: Unpack[ReadOptions],
) -> Description:
    """Show each column's role, the records, and which command suits a file.

    Parameters
    ----------
    source, window_start, window_end, returns_at, warranty, **options
        As for `read_lifetimes`. The file may also hold tests, exposures, repairs or readings.

    Examples
    --------
    >>> import bayesrel as br
    >>> found = describe(br.example("generator_fan"))
    >>> found.columns, found.records
    ({'time': 'time', 'event': 'event'}, {'failed at a known age': 12, 'still running': 58})
    """
    table = open_table(source, _VOCABULARY, options, ages.FURTHER_NAMES)
    request = lives.Request(None, None, window_start, window_end, returns_at, warranty)
    if "exposure" in table.roles or (table.matching({"exposure"}) and "time" not in table.roles):
        return _exposures(table)
    if table.roles.keys() & _TRIAL_ROLES:
        return _trials(table)
    if found := _history(table.copy()):
        return found
    try:
        return _lifetimes(table.copy(), request)
    except InputError:
        if table.roles or any(option is not None for option in request):
            raise
        if found := _other(table):
            return found
        raise


def _other(table: Table) -> Description | None:
    """Describe a table that is not life data. None if it is, and just has a fault."""
    aged = table.matching({"time", *headings.TIME, *headings.SCALED_TIME})
    failures = table.matching({"failures", *headings.FAILURES})
    if table.matching({"lower", "shipped", "x", "xl", "stop"}) or calendars.is_calendar(table):
        return None
    # Beside a number of failures and a name, an age is the exposure of that row.
    summed = not aged or any(map(hints.identity, table.spare())) or any(map(hints.totalled, aged))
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
    roles = {column: role for role, column in table.roles.items()}
    return {column.header: roles.get(column) for column in table.columns}


def _command(name: str, *options: str) -> str:
    return " ".join(["bayesrel", name, "FILE", *options])


def _argument(text: str) -> str:
    return printable(text) if re.fullmatch(r"\w+", text) else quote(text)


def _lifetimes(table: Table, request: lives.Request) -> Description:
    data = lives.lifetimes_in(table, request)
    contents = f"{plural(data.units, 'unit')} with {plural(data.failures, 'failure')}"
    contents += f", seen up to age {figure(data.time.max())} {data.origin.unit}".rstrip()
    modes = [column.header for column in table.spare() if hints.modes(column)]
    options = [f"--mode {_argument(name)}" for name in modes[:1]]
    kind, command = "lifetimes", _command("fit", *options)
    if "shipped" in table.roles:
        kind, command = "warranty", _command("forecast", "--horizon 1")
    found, notes = estimate(data), data.notes[:-1]  # the last note only gives the totals
    if found is None:
        notes += ("With both a cutoff and censoring or late entry, an estimate needs a model.",)
    totals = {"rows": table.size, "units": data.units, "failures": data.failures}
    origin = replace(data.origin, notes=notes)
    return Description(
        kind, contents, command, _roles(table), totals, origin, _records(data), found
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


def _history(table: Table) -> Description | None:
    """Describe repairs or readings, if the rows are those of a few units over time."""
    try:
        values, rows = ages.read_ages(table, [], dropping=False)
    except InputError:
        return None  # the reader of life data will say why, unless it is another kind
    records = Records.sample(table, values, rows)
    found = histories.find(table, records) if rows is None and records.rows.size else None
    if found is None or any(map(hints.returning, table.spare())):
        return None
    units = len(set(found.unit.texts()))
    if found.readings:
        kind, named = "degradation", {"unit": found.unit, "value": found.readings}
        totals = {"rows": table.size, "units": units}
        contents = f"{plural(table.size, 'reading')} of {plural(units, 'unit')}"
    else:
        failed = values["event"] if "event" in values else np.ones(table.size)
        repairs = int(np.nansum(failed * values.get("count", 1)))
        kind, named = "repairs", {"system": found.unit}
        totals = {"rows": table.size, "systems": units, "repairs": repairs}
        contents = f"a history of {plural(repairs, 'repair')} on {plural(units, 'system')}"
        if lower := table.only("lower"):
            named["lower"] = lower
    table.roles.update(named)
    options = [flag(role, c) for role, c in named.items() if role not in header.keys(c.header)]
    doubts = []
    if options:
        doubts.append(
            f"{quote(found.unit.header)} was taken to name units that have several rows each. If "
            f"the rows are separate lives, give {flag('ignore', found.unit)}."
        )
    if found.readings:
        options.append("--threshold VALUE")
        table.notes = [note for note in table.notes if note != ages.NO_STATUS]
    origin = table.origin([], {}, doubts)
    return Description(kind, contents, _command(kind, *options), _roles(table), totals, origin)


def _exposures(table: Table) -> Description:
    tally = tests.exposures_in(table)
    failures, exposure = int(tally.failures.sum()), float(tally.effort.sum())
    contents = f"{plural(failures, 'failure')} in an exposure of {figure(exposure, 6)}"
    totals = {"rows": table.size, "failures": failures, "exposure": exposure}
    origin = replace(tally.origin, notes=tally.origin.notes[:-1])
    contents = f"{contents} {origin.unit}".rstrip()
    return Description("exposures", contents, _command("rate"), _roles(table), totals, origin)


def _trials(table: Table) -> Description:
    parts = table.candidates("component", {"components", "part", "subsystem", "component name"})
    tally = tests.components_in(table) if parts else tests.trials_in(table)
    failures, trials = int(tally.failures.sum()), int(tally.effort.sum())
    contents = f"{plural(failures, 'failure')} in {plural(trials, 'trial')}"
    totals = {"rows": table.size, "trials": trials, "failures": failures}
    kind, command = "trials", _command("passfail")
    if parts:
        kind, command = "components", _command("system")
        contents += f" of {plural(len(tally.levels), 'component')}"
    origin = replace(tally.origin, notes=tally.origin.notes[:-1])
    return Description(kind, contents, command, _roles(table), totals, origin)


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
    command = _command("classify", f"--value {_argument(value.header)}")
    origin = replace(table.origin([], {}, [doubt]), notes=tuple(table.notes))
    return Description("values", contents, command, _roles(table), {"rows": table.size}, origin)
