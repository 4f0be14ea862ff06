"""Read repair histories from a file: by age, as counts in intervals, or from a dated log."""

from __future__ import annotations

import math
from typing import Any, Unpack

import numpy as np

from bayesrel._input import Array, label, listing, quote
from bayesrel.repairs import doubts, histories
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.histories import Kind, Log
from bayesrel.tables import ReadOptions, dates, header, headings, hints, status, totals
from bayesrel.tables.column import Cell, clean
from bayesrel.tables.header import names
from bayesrel.tables.numerals import numbers
from bayesrel.tables.opening import open_table
from bayesrel.tables.table import Table

_COUNTS = names("repairs, failures, number of repairs, number of failures, replacements, events")
_VOCABULARY = {
    "system": headings.SERIAL,
    "time": headings.TIME
    | names(
        """repair time, repair age, age at repair, system age, cumulative time, cumulative hours,
        cumulative test time, odometer, hour meter, meter reading, upper, interval end, to"""
    ),
    "event": (status.EVENT | status.EITHER | names("repair, repaired, action, record type")),
    "censored": status.CENSORED,
    "entry": headings.ENTRY,
    "end": headings.END | names("current age, end time, observed until, total hours"),
    "count": headings.COUNT | _COUNTS,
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
    Kind.REPAIR: names(
        """1, f, r, repair, repaired, failure, failed, fail, fault, breakdown, corrective, cm,
        corrective maintenance, replacement, replaced, event"""
    ),
    Kind.END: names(
        """0, e, s, c, end, ended, end of observation, end of test, end of study, censored,
        suspended, suspension, running, in service, last seen"""
    ),
    Kind.RETIRED: names("retired, removed, scrapped, sold, decommissioned, withdrawn"),
    Kind.START: names("start, install, installed, installation, commissioned, new"),
}
_MOST_CODES = 200
_MANY_ROWS = 100_000


def read_repairs(
    source: Any,
    *,
    failure_terminated: bool = False,
    window_start: Any = None,
    window_end: Any = None,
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
    **options
        For what the file leaves open. See `bayesrel.tables.ReadOptions`.

    Examples
    --------
    >>> import io
    >>> read_repairs(io.StringIO("Engine,Hours,Event\\nA,310,repair\\nA,900,end\\nB,750,end"))
    RepairData(2 systems, 1 repair)
    """
    table = open_table(source, _VOCABULARY, options)
    totals.refuse_labelled_end(table)
    dated = _assign(table)
    system, labels = _systems(table)
    window = {"--window-start": window_start, "--window-end": window_end}
    axis = ("date", "installed", "removed") if dated else ("time", "entry", "end")
    columns = {role: table.roles[role] for role in (*axis, "lower") if role in table.roles}
    values, bounds = dates.calendar(table, columns, window)
    if "count" in table.roles:
        values["count"] = numbers(table, table.roles["count"], whole=True)
    kind = _kinds(table)
    repair = np.isin(kind, (Kind.REPAIR, Kind.UNSTATED))
    found = doubts.of_histories(table, system, repair, values[axis[0]])
    start, stop = (bounds.get(option, math.nan) for option in window)
    log = Log(labels, system, kind, values, table.origin((), {}, found))
    return histories.assemble(log, start, stop, failure_terminated)


def _assign(table: Table) -> bool:
    """Give the columns their roles, and say whether the log goes by dates."""
    table.assign("system", _VOCABULARY["system"])
    if "date" not in table.roles:
        time = table.assign("time", _VOCABULARY["time"])
        if time is None:
            table.assign("date", _VOCABULARY["date"])
        elif dates.holds_dates(time):
            table.roles["date"] = table.roles.pop("time")
    if not table.roles.keys() & {"time", "date"}:
        raise table.lacks("time", "the age at each repair (nor is there a date)")
    dated = "date" in table.roles
    further = ("installed", "removed") if dated else ("entry", "end")
    for role in (*further, "lower"):
        table.assign(role, _VOCABULARY[role])
    # "Failures" counts repairs if it holds more than flags, or stands beside intervals.
    counting = [
        column
        for column in table.matching(_COUNTS)
        if all(map(str.isdigit, found := status.codes(column)))
        and ("lower" in table.roles or found - {"0", "1"})
    ]
    if not table.given.keys() & {"event", "censored"}:
        table.assign("event", _VOCABULARY["event"], counting)
        if "event" not in table.roles:
            table.assign("censored", _VOCABULARY["censored"])
    if not any(role in table.roles or role in table.given for role in ("event", "censored")):
        telling = [c for c in table.spare() if _tells_repairs(status.codes(c))]
        if len(telling) == 1:
            table.roles["event"] = telling[0]
    table.assign("count", _VOCABULARY["count"], [c for c in table.spare() if hints.measured(c)])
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
    seen: dict[str, int] = {}

    def code(cell: Cell) -> int:
        return seen.setdefault(label(clean(cell)), len(seen))

    if table.size < _MANY_ROWS:
        codes = column.convert(code, int)
    else:  # `convert` would meet each name again in every block
        import pandas as pd

        places, distinct = pd.factorize(column.texts())
        codes = np.array([*map(code, distinct)])[places]
    if "" in seen:
        table.refuse(codes == seen[""], column, "the system is missing. Name it in every row.")
    spellings: dict[str, str] = {}
    for name in seen:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            why = f"{quote(name)} and {quote(other)} differ only in case. Spell a system one way."
            raise table.error(why, column, int((codes == seen[name]).argmax()))
    return codes, np.array(list(seen), dtype=object)


def _kinds(table: Table) -> Array:
    """What each row records."""
    column = table.roles.get("event") or table.roles.get("censored")
    if column is None:
        if table.options.get("failed_code"):
            raise table.lacks("event", "the status that --failed-code refers to")
        return np.full(table.size, Kind.UNSTATED)
    table.require_calculated(column)
    found = {status.code(cell) for cell in column.distinct(_MOST_CODES)}
    if "censored" in table.roles or (status.is_coded(column) and not _has_own_words(found)):
        return np.where(status.read(table), Kind.REPAIR, Kind.END)  # type: ignore[arg-type]
    meanings = {word: kind for kind, words in _WORDS.items() for word in words & found}
    if given := table.options.get("failed_code"):
        listed = {status.code(word.strip()) for word in given.split(",")}
        if listed.isdisjoint(found):
            why = f"no row has the --failed-code {quote(given)}. The codes are"
            raise table.error(f"{why} {listing(map(quote, sorted(found)), 8)}.", column)
        meanings = {word: kind for word, kind in meanings.items() if kind != Kind.REPAIR}
        # Beside one other number or letter, as in 1 and 2, that one marks the ends.
        ends = len(found) == 2 and all(len(word) <= 2 for word in found - doubts.PLANNED - listed)
        other = Kind.END if ends and found.isdisjoint(doubts.PLANNED) else Kind.OTHER
        meanings = dict.fromkeys(found - {""}, other) | meanings
        meanings |= dict.fromkeys(listed & found, Kind.REPAIR)

    def meaning(cell: Cell) -> int:
        word = status.code(cell)
        return meanings.get(word, -1) if word else Kind.BLANK

    kind = column.convert(meaning, int)
    if (kind < 0).any():
        index = int(kind.argmin())
        raise table.error(
            f"it is not known whether {quote(label(column.cell(index)))} is a repair. The codes "
            f"are {listing(map(quote, sorted(found - {''})), 8)}. List those that are repairs in "
            "--failed-code, with commas between; if every row is one, give --column event=.",
            column,
            index,
        )
    said = [
        f"{listing(words, 8)} {histories.MEANINGS[each]}"
        for each in histories.MEANINGS
        if (words := [quote(word) for word in sorted(meanings) if meanings[word] == each])
    ]
    table.note(f"In {quote(column.header)}, {'; '.join(said)}.")
    return kind


def _has_own_words(found: set[str]) -> bool:
    """Whether codes need more than the reading of a life's status, failed or not."""
    return "" in found or not found.isdisjoint(_WORDS[Kind.RETIRED])
