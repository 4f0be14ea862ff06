"""Read repair histories from a file: by age, as counts in intervals, or from a dated log."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, label, listing, quote
from bayesrel.repairs import doubts, histories
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.histories import Kind, Log
from bayesrel.tables import (
    ReadOptions,
    attributes,
    dates,
    header,
    headings,
    hints,
    layout,
    register,
    status,
    survey,
    timelines,
    totals,
    wide,
)
from bayesrel.tables.column import Cell, Column
from bayesrel.tables.header import names
from bayesrel.tables.numerals import numbers
from bayesrel.tables.opening import open_table
from bayesrel.tables.paths import Paths
from bayesrel.tables.table import Layout, Table

VOCABULARY = {
    "system": headings.SERIAL,
    "time": headings.TIME
    | names(
        """repair time, repair age, age at repair, system age, cumulative time, cumulative hours,
        cumulative test time, odometer, hour meter, meter reading, upper, interval end, to"""
    ),
    "event": (status.EVENT | status.EITHER | headings.HAPPENING),
    "censored": status.CENSORED,
    "entry": headings.ENTRY,
    "end": headings.WATCHED_UNTIL,
    "count": headings.COUNT | headings.REPAIRS,
    "lower": headings.INSPECTION["lower"] | {"from"},
    "date": headings.CALENDAR["failed"] - {"failure"}
    | names(
        """repair date, date of repair, date repaired, repaired on, event date, service date,
        maintenance date, work order date, timestamp, reported"""
    ),
    "installed": headings.CALENDAR["installed"],
    "removed": headings.CALENDAR["removed"],
}
_WORDS = {
    Kind.REPAIR: status.FAULTS | names("1, f, r, replacement, replaced, event"),
    Kind.END: names(
        """0, e, s, c, end, ended, end of observation, end of test, end of study, censored,
        suspended, suspension, running, in service, last seen"""
    ),
    Kind.RETIRED: names("retired, removed, scrapped, sold, decommissioned, withdrawn"),
    Kind.START: names("start, install, installed, installation, commissioned, new"),
}
_MOST_CODES = 200


def read_repairs(
    source: Any,
    *,
    failure_terminated: bool = False,
    window_start: Any = None,
    window_end: Any = None,
    overhaul_code: str | None = None,
    covariates: Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> RepairData:
    """Read the repairs of one system or of a fleet.

    The columns are ``system``, ``time`` and ``event`` (1 a repair, 0 the end of observation), and
    optionally ``entry``, ``end``, ``count`` and ``lower``. A dated log has ``date``, ``installed``
    and optionally ``removed`` in place of the ages.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    failure_terminated
        Whether a system with no stated end was watched only until its last repair.
    window_start, window_end
        When the records begin and end: dates for a dated log, otherwise ages.
    overhaul_code
        The status of an overhaul, which makes a system new; or several, with commas between.
    covariates
        The columns for a formula or a group. Default: all that have one value for each system.
    **options
        For what the file leaves open. See `bayesrel.tables.ReadOptions`.

    Examples
    --------
    >>> import io
    >>> read_repairs(io.StringIO("Engine,Hours,Event\\nA,310,repair\\nA,900,end\\nB,750,end"))
    RepairData(2 systems, 1 repair)
    """
    table = open_table(source, VOCABULARY, options)
    wanted = [covariates] if isinstance(covariates, str) else covariates
    return repairs_in(table, window_start, window_end, failure_terminated, overhaul_code, wanted)


def repairs_in(
    table: Table,
    window_start: Any,
    window_end: Any,
    failure_terminated: bool,
    overhaul_code: str | None = None,
    covariates: Sequence[str] | None = (),
) -> RepairData:
    """Read repair histories from a table that is open."""
    totals.refuse_labelled_end(table)
    if table.register:
        if table.register.unit is None:
            raise table.register.table.error("repairs need a register that names each system.")
        table.offer("system", table.register.unit)
        table.roles |= table.register.roles
    shape = _settled(table)
    dated = _assign(table, overhaul_code)
    kind = _kinds(table, overhaul_code)
    if table.register:
        clock = table.roles["date" if dated else "time"]
        table.refuse(clock.codes < 0, clock, "the value is missing. Fill it in.")
        kind = np.append(kind, np.full(register.add_absent(table).sum(), Kind.BLANK))
    system, labels = _systems(table)
    window = {"--window-start": window_start, "--window-end": window_end}
    axis = ("date", "installed", "removed") if dated else ("time", "entry", "end")
    columns = {role: table.roles[role] for role in (*axis, "lower") if role in table.roles}
    values, bounds = dates.calendar(table, columns, window)
    if "count" in table.roles:
        values["count"] = numbers(table, table.roles["count"], whole=True)
    if shape.kind == "span":
        kind = _join_spans(table, system, kind, values)
    repair = np.isin(kind, (Kind.REPAIR, Kind.UNSTATED))
    kept = {name: table.named(name) for name in covariates or ()}
    by_system = (
        _covariates(table, kept, system) if covariates is not None else _steady(table, system)
    )
    table.ignored |= set(kept.values())
    found = doubts.of_histories(table, system, repair, values[axis[0]])
    start, stop = (bounds.get(option, math.nan) for option in window)
    log = Log(labels, system, kind, values, table.origin(kept.values(), {}, found))
    log.covariates = by_system
    return histories.assemble(log, start, stop, failure_terminated)


def _covariates(table: Table, columns: dict[str, Column], system: Array) -> dict[str, Array]:
    """Each system's value in some columns. It may be given in any of its rows."""
    found = attributes.read_all(table, columns, True, columns)
    for name, values in found.items():
        column = columns[name]
        if column in table.roles.values() and column is not table.roles.get("system"):
            why = "it is part of the record of repairs, which cannot explain itself. Leave it out."
            raise table.error(why, column)
        stated = ~np.isnan(values) if values.dtype.kind == "f" else values.astype(bool)
        row = _first_row(system, stated)
        table.refuse(row[system] < 0, column, "the value is missing for this system. Fill it in.")
        why = "this system has another value in an earlier row, and a covariate cannot change."
        table.refuse(stated & (values != values[row][system]), column, why)
        found[name] = values[row]
    return found


def _steady(table: Table, system: Array) -> dict[str, Array]:
    """The columns that describe the systems, in case a model asks for them."""
    found, notes = dict[str, Array](), len(table.notes)
    for column in (
        [table.roles.get("system"), *table.unused()] if table.size <= _limits.GAPS else ()
    ):
        if column is not None and column.named and column.head:
            with contextlib.suppress(InputError):
                found |= _covariates(table, {column.header: column}, system)
    del table.notes[notes:]
    return found


def _first_row(system: Array, stated: Array) -> Array:
    found, rows = np.full(system.max() + 1, -1), np.flatnonzero(stated)[::-1]
    found[system[rows]] = rows
    return found


def _settled(table: Table) -> Layout:
    """Decide what a row is, and give its roles to the columns that showed it."""
    found = table.layout = table.layout or layout.decide(table)
    if found.cells and found.kind == "unit":  # they rise and fall, so they are no ages since new
        found = table.layout = wide.stack(table, found)
        assert found.clock is not None
        unit, gaps = timelines.units(table, found.unit), numbers(table, found.clock)
        why = "a time between repairs cannot be negative or infinite."
        table.refuse((gaps < 0) | np.isinf(gaps), found.clock, why)
        paths = Paths(unit, np.arange(unit.size))
        total = np.cumsum(gaps := gaps[paths.order])
        table.use_up("time", found.clock)
        ages = paths.unsorted(total - (total - gaps)[paths.first][paths.unit])
        table.layout = found._replace(kind="event", clock=table.add("time", ages))
        table.note("The numbers in a row were read as times between repairs, and added up.")
    elif found.kind == "count" and not (found.value or found.cells or table.options.get("layout")):
        table.layout = found._replace(kind="unit")
    found = layout.settle(table, "repairs", ["event", "span", "count"], ["unit", "snapshot"])
    table.offer("system", found.unit)
    if (
        found.kind == "count"
        and found.clock
        and not table.matching({"lower", *VOCABULARY["lower"]})
    ):
        if "lower" not in table.roles and not table.candidates(
            "installed", VOCABULARY["installed"]
        ):
            others = [c for c in table.spare() if c is not found.clock and survey.is_whole(c)]
            sole = others[0] if len(others) == 1 and not found.status else None
            table.offer("count", found.value or sole)
            if found.value:  # its running total adds nothing
                table.ignored |= {
                    c for c in others if c is not found.value and _only_rises(c, found)
                }
            if not found.status or found.status is found.value:
                table.roles |= timelines.intervals(table, found.clock, found.unit)
    elif found.kind == "span":
        table.offer("entry", found.value)
        table.offer("time", found.clock)
        table.ignored |= set(table.matching({"n", "number", "num"}))  # a span has one event
    named = any(table.candidates(role, VOCABULARY[role]) for role in ("time", "date"))
    if found.clock and (not named or (dates.holds_dates(found.clock) and found.why)):
        table.offer("date" if dates.holds_dates(found.clock) else "time", found.clock)
    if "date" in table.roles:
        table.offer("installed", survey.Survey(table).installed)
    return found


def _only_rises(column: Column, found: Layout) -> bool:
    values = survey.numbers(column)
    unit = found.unit.codes if found.unit else np.zeros(column.size, int)
    return values is not None and bool(
        (Paths(unit, np.arange(unit.size)).changes(values) >= 0).all()
    )


def _join_spans(table: Table, system: Array, kind: Array, values: dict[str, Array]) -> Array:
    """Watch each system from its first start to its last stop. Return what each stop records."""
    if not values.keys() >= {"entry", "time"}:
        raise table.lacks("entry", "the age at which each span starts")
    for role in ("entry", "time"):
        table.refuse(np.isnan(values[role]), table.roles[role], "the value is missing. Fill it in.")
    paths, column = Paths(system, values["time"], values["entry"]), table.roles["entry"]
    start = values["entry"][paths.order]
    apart = ~np.isclose(start, paths.previous(start), rtol=1e-9, atol=0)
    why = "each span of a system must start where the one before it stopped."
    table.refuse(paths.unsorted(apart), column, why)
    values["entry"] = paths.unsorted(start[paths.first][paths.unit])
    values.setdefault("end", paths.unsorted(paths.clock[paths.last][paths.unit]))
    return np.where((kind == Kind.END) & ~paths.unsorted(paths.last), Kind.OTHER, kind)


def _assign(table: Table, overhaul_code: str | None) -> bool:
    """Give the columns their roles, and say whether the log goes by dates."""
    table.assign("system", VOCABULARY["system"])
    if "date" not in table.roles:
        time = table.assign("time", VOCABULARY["time"])
        if time is None:
            table.assign("date", VOCABULARY["date"])
        elif dates.holds_dates(time):
            table.roles["date"] = table.roles.pop("time")
    if not table.roles.keys() & {"time", "date"}:
        raise table.lacks("time", "the age at each repair (nor is there a date)")
    dated = "date" in table.roles
    further = ("installed", "removed") if dated else ("entry", "end")
    for role in (*further, "lower"):
        table.assign(role, VOCABULARY[role])
    # "Failures" counts repairs if it holds more than flags, or stands beside intervals.
    counting = [
        column
        for column in table.matching(headings.REPAIRS)
        if all(map(str.isdigit, found := status.codes(column)))
        and ("lower" in table.roles or found - {"0", "1"})
    ]
    if not table.given.keys() & {"event", "censored"}:
        table.offer("event", status.kinds_of_work(table, VOCABULARY, overhaul_code))
        table.assign("event", VOCABULARY["event"], counting)
        if "event" not in table.roles:
            table.assign("censored", VOCABULARY["censored"])
    if not any(role in table.roles or role in table.given for role in ("event", "censored")):
        telling = [c for c in table.spare() if _tells_repairs(status.codes(c))]
        if len(telling) == 1:
            table.roles["event"] = telling[0]
    table.assign("count", VOCABULARY["count"], [c for c in table.spare() if hints.measured(c)])
    used = {"system", "event", "censored", "count", "lower", "date" if dated else "time", *further}
    table.require_used(used, "dated logs" if dated else "histories by age")
    ages = [table.roles[role] for role in ("time", "lower", *further) if role in table.roles]
    if not dated and len(units := {header.scaled_unit(c.header) for c in ages} - {None}) > 1:
        raise table.error(f"the ages are in {listing(sorted(map(str, units)))}. Use one unit.")
    return dated


def _tells_repairs(found: set[str]) -> bool:
    words = {word for word in found if len(word) > 2}
    return len(found) <= 12 and not words.isdisjoint(_WORDS[Kind.REPAIR])


def _systems(table: Table) -> tuple[Array, Array]:
    """Each row's system, and the systems' names in order of appearance."""
    column = table.roles.get("system")
    if column is None:
        table.note("No column names the system, so all the rows belong to one.")
        return np.zeros(table.size, int), np.array(["1"], dtype=object)
    table.refuse(column.codes < 0, column, "the system is missing. Name it in every row.")
    first = np.unique(column.codes, return_index=True)[1]
    found, spellings = column.take(first).texts(), dict[str, str]()
    for name, row in zip(found, first.tolist(), strict=True):
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            why = f"{quote(name)} and {quote(other)} differ only in case. Spell a system one way."
            raise table.error(why, column, row)
    return column.codes, found


def _kinds(table: Table, overhaul_code: str | None) -> Array:
    """What each row records."""
    column = table.roles.get("event") or table.roles.get("censored")
    if column is None:
        if overhaul_code is not None or table.options.get("failed_code"):
            option = "--failed-code" if overhaul_code is None else "--overhaul-code"
            raise table.lacks("event", f"the status that {option} refers to")
        if "count" not in table.roles:
            table.note("No column says what kind of work a row is, so each counts as a repair.")
        return np.full(table.size, Kind.UNSTATED)
    table.require_calculated(column)
    found = {status.code(cell) for cell in column.distinct(_MOST_CODES)}
    overhauls: set[str] = set()
    only_work = table.register and table.options.get("failed_code")  # the register has the ends
    if overhaul_code is not None:
        overhauls = _listed(table, column, found, "--overhaul-code", overhaul_code)
        if "censored" in table.roles:
            raise table.error(
                "overhauls need a column of events. Give --column event=HEADER.", column
            )
    elif "censored" in table.roles or (
        status.is_coded(column) and not (_has_own_words(found) or only_work)
    ):
        return np.where(status.read(table), Kind.REPAIR, Kind.END)  # type: ignore[arg-type]
    meanings = {word: kind for kind, words in _WORDS.items() for word in words & found}
    if given := table.options.get("failed_code"):
        listed, found = _listed(table, column, found, "--failed-code", given), found - overhauls
        if both := listed & overhauls:
            raise table.error(f"{quote(min(both))} cannot be a repair and an overhaul.", column)
        meanings = {word: kind for word, kind in meanings.items() if kind != Kind.REPAIR}
        # Beside one other number or letter, as in 1 and 2, that one marks the ends.
        ends = len(found) == 2 and all(len(word) <= 2 for word in found - status.PLANNED - listed)
        ends = ends and not only_work and found.isdisjoint(status.PLANNED)
        other = Kind.END if ends else Kind.OTHER
        meanings = dict.fromkeys(found - {""}, other) | meanings
        meanings |= dict.fromkeys(listed & found, Kind.REPAIR)
    meanings |= dict.fromkeys(overhauls, Kind.OVERHAUL)

    def meaning(cell: Cell) -> int:
        word = status.code(cell)
        return meanings.get(word, -1) if word else Kind.BLANK

    kind = column.convert(meaning, int)
    if (kind < 0).any():
        index = int(kind.argmin())
        raise table.error(
            f"it is not known whether {quote(label(column.cell(index)))} is a repair. The codes "
            f"are {listing(map(quote, sorted(found - {''})), 8)}. List those that are repairs in "
            "--failed-code, with commas between, and any that make a system new in "
            "--overhaul-code; if every row is a repair, give --column event=.",
            column,
            index,
        )
    left_out = {word for word in meanings if meanings[word] == Kind.OTHER}
    if overhaul_code is None and (words := sorted(left_out & status.OVERHAULS)):
        table.doubts.append(
            f"In {quote(column.header)}, {quote(words[0])} is taken to change nothing. If it makes "
            f"a system new, give --overhaul-code {','.join(words)}."
        )
    if words := sorted(left_out & status.FAULTS):
        table.doubts.append(
            f"In {quote(column.header)}, {quote(words[0])} is not counted. If it follows a "
            "failure, add it to --failed-code."
        )
    said = [
        f"{listing(words, 8)} {histories.MEANINGS[each]}"
        for each in histories.MEANINGS
        if (words := [quote(word) for word in sorted(meanings) if meanings[word] == each])
    ]
    table.note(f"In {quote(column.header)}, {'; '.join(said)}.")
    return kind


def _listed(table: Table, column: Column, found: set[str], option: str, given: Any) -> set[str]:
    """The codes that an option lists, of those that were `found`."""
    listed = {status.code(word.strip()) for word in str(given).split(",")} & found - {""}
    if not listed:
        why = f"no row has the {option} {quote(given)}. The codes are"
        raise table.error(f"{why} {listing(map(quote, sorted(found)), 8)}.", column)
    return listed


def _has_own_words(found: set[str]) -> bool:
    """Whether codes need more than the reading of a life's status, failed or not."""
    return "" in found or not found.isdisjoint(_WORDS[Kind.RETIRED])
