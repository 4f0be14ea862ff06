"""Find the column that says which units failed, and read its codes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, label, listing, quote
from bayesrel.tables import header, hints, numerals, sides
from bayesrel.tables.column import Cell, Column
from bayesrel.tables.header import names
from bayesrel.tables.table import Table, Vocabulary, flag

# Headers under which 1, true and yes mean failed.
EVENT = names(
    """status, state, failed, failure, fail, failures, events, observed, event observed, dead,
    death, died, delta, is failed, has failed, is failure, failure flag, failed flag, fail flag,
    event flag, failure indicator, event indicator, failure status, unit status, status code,
    event type, state f or s, f or s, f s, state f s, condition f or s, number failed,
    number of failures"""
)
# Headers under which they mean running.
CENSORED = names(
    """is censored, right censored, censored flag, suspended, is suspended, suspension, suspensions,
    survived, survivors, running, still running, alive, working, in service, number censored,
    number suspended, number of suspensions, runout, run out"""
)
# Headers that are used both ways: R's data sets have cens = 1 for a failure.
EITHER = names(
    """censor, cens, censoring, censor flag, censor code, censoring code, censoring indicator,
    censoring status, censor status"""
)
VOCABULARY = {"event": EVENT | EITHER, "censored": CENSORED}
HEADERS = frozenset({*VOCABULARY, *EVENT, *EITHER, *CENSORED})

_FAILED = names("f, fail, failed, failure, fails, dead, died, death, broken, event, uncensored")
_IN_SERVICE = names("running, still running, operating, operational, in service, in use, active")
RUNNING = _IN_SERVICE | names(
    """s, c, rc, susp, suspended, suspension, censored, censor, right censored, run, runout,
    run out, working, alive, survived, survivor, survival, ok, good, not failed, unfailed,
    no failure, pass, passed, p, success, successful"""
)
# Beside a word for failure these mean "without failing"; alone they may mean failure.
_WITHDRAWN = names("removed, retired, withdrawn, decommissioned")
# Beside a word for a unit in use, these mean that it no longer is.
_SUSPENDED = names("s, susp, suspended, suspension, censored")
_IN_USE = _IN_SERVICE | names("run, working, alive, ok, good")
OVERHAULS = names("overhaul, overhauled, oh, rebuild, rebuilt, refurbishment")
PLANNED = OVERHAULS - {"oh"} | names(
    """pm, pdm, ppm, preventive, preventative, predictive, planned, scheduled, routine, inspection,
    service, lubrication, calibration, preventive maintenance"""
)
CORRECTIVE = names(
    """cm, em, corrective, corrective maintenance, breakdown, emergency, unplanned, unscheduled,
    reactive"""
)
_YES, _NO = names("1, true, yes, y, t"), names("0, false, no, n, f")
_HINT = re.compile(
    r"status|cens|fail|event|susp|surviv|статус|состояние|отказ"
    r"|\b(state|result|outcome|zustand|ausfall|ausgefallen|[eé]tat|statut|estado|stato)\b"
)
_SIDES = sides.LEFT | sides.RIGHT | sides.INTERVAL | sides.EXACT
_FOUND, _BETWEEN = "found failed by that age", "failed between its two ages"
_KIND = re.compile(r"^(obs\w*|record|data)? ?(type|kind|code|category|indicator)?$")
_MOST_CODES = 50
FAULTS = CORRECTIVE | names("repair, repaired, failure, failed, fail, fault")


def code(cell: Cell) -> str:
    """Spell a code in one way: "Failed." is "failed" and "1.0" is "1"."""
    if str(cell).lower() != "none" and (value := _value(cell)) is not None:
        return "" if value != value else label(value + 0.0)
    text = unicodedata.normalize("NFKC", str(cell)).casefold()
    return " ".join(re.sub("[-_]", " ", text).split()).rstrip(".") or text


def _value(cell: Cell) -> float | None:
    value = numerals.number(cell, ".")
    return numerals.number(cell, ",") if value is None else value


def codes(column: Column) -> set[str]:
    """Return the codes among a column's first cells."""
    return {code(cell) for cell in set(column.head)} - {""}


def _is_flag(found: set[str]) -> bool:
    return found <= (_YES | _NO) - {"t", "f"} or (found <= {"t", "f"} and "t" in found)


def _is_worded(found: set[str]) -> bool:
    return found <= _FAILED | RUNNING | (_WITHDRAWN if found & _FAILED else frozenset())


def is_worded(column: Column) -> bool:
    """Say whether a column holds only words like "failed" and "suspended"."""
    return bool(found := codes(column)) and _is_worded(found)


def removed(table: Table) -> Array:
    """Return true for each row whose status says outright that the unit was taken out."""
    return _says(table, _WITHDRAWN)


def withdrawn(table: Table) -> Array:
    """Return true for each row that was removed, or suspended where others are called running."""
    suspended = _says(table, _SUSPENDED)
    if not (suspended.any() and _says(table, _IN_USE).any()):
        return removed(table)
    table.note(
        "The status tells suspended units from running ones, so the suspended ones count as "
        "taken out of service, and forecasts leave them out."
    )
    return removed(table) | suspended


def in_service(table: Table) -> Array:
    """Return true for each row whose status says that the unit is still in use."""
    return _says(table, _IN_SERVICE)


def _says(table: Table, words: frozenset[str]) -> Array:
    column = table.status
    if not column or words.isdisjoint(map(code, column.distinct(_MOST_CODES))):
        return np.zeros(table.size, bool)
    return column.convert(lambda cell: code(cell) in words, bool)


def tells_failures(column: Column) -> bool:
    """Say whether a column's words make it a status, whatever its header."""
    found = codes(column)
    telling = any(len(word) > 4 for word in found) or found == {"f", "s"}
    return telling and _is_worded(found) and not found.isdisjoint(_FAILED)


def may_mark_planned(column: Column) -> bool:
    """Say whether a log's column may tell planned work from failures, by its words or header."""
    found = {code(cell) for cell in column.distinct(_MOST_CODES)}
    words = {word for text in found for word in re.findall("[a-z]+", text)}
    if column.head and hints.identity(column):
        return False
    return not words.isdisjoint(PLANNED) or (len(found) > 1 and hints.kind_of_work(column))


def kinds_of_work(
    table: Table, roles: Vocabulary, overhaul_code: str | None = None
) -> Column | None:
    """The one column with the user's codes, or else with both corrective and planned work.

    It outranks a header: in a list of work orders, "Status" says whether the order is closed.
    """
    given = f"{table.options.get('failed_code') or ''},{overhaul_code or ''}"
    listed = {code(word.strip()) for word in given.split(",")} - {""}
    found = []
    for column in table.spare():
        own = codes(column)
        if not hints.kind_of_work(column):  # a bare number or letter could be anything
            own = {word for word in own if len(word) > 1 and not word.isdigit()}
        both = own & FAULTS and own & PLANNED
        if len(own) <= 50 and (own & listed if listed else both):
            found.append(column)
    named = table.matching({"event", *roles["event"], "censored", *roles["censored"]})
    if listed and any(listed & codes(c) or is_coded(c) for c in named):
        return None
    found = [c for c in found if hints.kind_of_work(c)] or found
    return found[0] if len(found) == 1 else None


def contradicts(column: Column, failed: Array) -> bool:
    """Say whether a column of words calls other rows failed than `failed` does."""
    words = column.convert(code, object)
    return bool((np.isin(words, list(_FAILED)) != failed)[words != ""].any())


def _is_status(column: Column) -> bool:
    """Say whether a column can only be the status of life data that have no other."""
    found, key = codes(column), header.key(column.header)
    if found and found <= {"f", "c"} and key == "category":
        return True
    if found == {"f", "c"}:
        return not re.search("unit|scale|temp|deg|grade|class", key)
    known = found <= _FAILED | RUNNING | _SIDES and not re.search("trun", key)
    beside = bool(found & {"left", "right"}) and bool(found & (_FAILED | {"censored", "exact"}))
    return tells_failures(column) or (known and (beside or sides.are_named(column, found, True)))


def is_coded(column: Column) -> bool:
    """Say whether a column holds only such words, or only flags like 0 and 1."""
    return bool(found := codes(column)) and (_is_flag(found) or _is_worded(found))


def looks_like_status(column: Column) -> bool:
    """Say whether any of a column's codes is one that a status has."""
    return bool(codes(column) & (_FAILED | RUNNING | _YES | _NO | {"2", "interval"}))


def role(table: Table, column: Column) -> str:
    """Say whether 1 in a status column marks an "event" or a "censored" unit."""
    named = not header.keys(column.header).isdisjoint({"censored", *CENSORED})
    given = table.roles.get("censored") is column
    return "censored" if given or (named and table.roles.get("event") is not column) else "event"


def is_named(table: Table) -> bool:
    """Say whether some column has the header of a status."""
    return any(table.candidates(role, names) for role, names in VOCABULARY.items())


def assign(table: Table, reserved: Collection[Column] = ()) -> None:
    """Give the roles "event" and "censored" by header."""
    if any(role in table.given for role in VOCABULARY):
        return
    # "State" is as often a place, and with it any other status column would need a choice.
    places = [c for c in table.matching({"state", "delta"}) if not looks_like_status(c)]
    if table.options.get("failed_code") and len(table.matching(EVENT | EITHER)) == 1:
        places = []
    table.assign("event", EVENT | EITHER, [*reserved, *places])
    table.assign("censored", CENSORED, reserved)


def assign_by_content(
    table: Table, reserved: Collection[Column] = (), dropping: bool = False
) -> None:
    """Where no header is known, make sure that no column is a status before all count as failed.

    When `dropping` the other columns, any with just two repeated codes is suspect, in any language.
    """
    if any(role in table.given or role in table.roles for role in VOCABULARY):
        return
    worded, doubtful = [], []
    for column in table.spare():
        found = codes(column)
        hinted = _HINT.search(header.key(column.header))
        sided = dropping and column not in reserved and found == {"left", "right"}
        if _is_status(column) or (sided and (hinted or _KIND.search(header.key(column.header)))):
            worded.append(column)
        elif (column in reserved or hints.identity(column)) and not (
            hinted and looks_like_status(column)
        ):
            continue
        elif found and (
            _is_flag(found)
            or found == {"1", "2"}
            or any(len(word) > 3 for word in found & (_FAILED | RUNNING))
            or found <= RUNNING | _FAILED
            or hinted
            or (dropping and len(column.distinct(2)) == 2 < column.size)
            or (found in ({"x"}, {"+"}, {"1"}) and "" in column.distinct(2))
        ):
            doubtful.append(column)
    if len(worded) == 1:
        table.roles["event"] = worded[0]
    elif suspects := worded + doubtful:
        raise table.error(
            f"no column is named as a status, but {quote(suspects[0].header)} may be one. If it "
            f"marks failures give {flag('event', suspects[0])}; if it marks survivors, "
            f"{flag('censored', suspects[0])}; if every unit failed, --column event=."
        )


def read(table: Table) -> Array | None:
    """Return true for each row that failed, or None if the table has no status."""
    found = [failed(table, table.roles[role], role) for role in VOCABULARY if role in table.roles]
    if len(found) == 2:
        other = quote(table.roles["censored"].header)
        why = f"it contradicts {other}. Correct it, or choose one with --column event=HEADER."
        table.refuse(found[0] != found[1], table.roles["event"], why)
    if not found and table.options.get("failed_code"):
        raise table.lacks("event", "the status that --failed-code refers to")
    return found[0] if found else None


def read_sides(table: Table) -> sides.Sided | None:
    """Read a status that names sides of censoring. None if it is another kind, or absent."""
    column = table.status
    if not column or len(cells := column.distinct(_MOST_CODES)) > _MOST_CODES:
        return None
    found = {code(cell) for cell in cells}
    listed = _listed(table, found)
    if not sides.are_named(column, found):
        return None
    if listed and found & _SIDES <= {"left"} - listed:
        return None  # as in "failed, left, running": the unit left the study
    _refuse_missing(table, column, cells)
    if listed & sides.RIGHT and found & (sides.LEFT | sides.INTERVAL):
        raise table.error(
            "a unit censored on the right has not failed. Drop --failed-code.", column
        )
    if listed and not found & (sides.LEFT | sides.INTERVAL):
        return None
    meanings = {word: _meaning(word, listed) for word in found}
    if unknown := {word for word in found if not meanings[word]}:
        index = int(column.convert(lambda cell: code(cell) in unknown, bool).argmax())
        raise _unknown(table, column, found, index)
    said = sorted({f"{quote(label(cell))} means {meanings[code(cell)]}" for cell in cells})
    table.note(f"In {quote(column.header)}, {', '.join(said)}.")
    meant = column.convert(lambda cell: meanings[code(cell)], object)
    side = np.select([meant == _FOUND, meant == _BETWEEN], ["left", "interval"], "")
    return sides.Sided(column, meant != "not failed", side)


def _meaning(word: str, listed: set[str]) -> str:
    if word in sides.LEFT:
        return _FOUND
    if word in sides.INTERVAL:
        return _BETWEEN
    if word in listed | _FAILED | sides.EXACT:
        return "failed"
    return "not failed" if listed or word in sides.RIGHT | RUNNING | _WITHDRAWN else ""


def _listed(table: Table, found: set[str]) -> set[str]:
    """Return the codes in --failed-code."""
    given = table.options.get("failed_code")
    if not given:
        return set()
    return {code(given)} if code(given) in found else {code(c).strip() for c in given.split(",")}


def _refuse_missing(table: Table, column: Column, cells: list[Cell]) -> None:
    table.require_calculated(column)
    for cell in cells:
        if (word := code(cell)) == "" or (word.startswith("#") and str(cell).isupper()):
            bad = column.convert(lambda cell, word=word: code(cell) == word, bool)  # type: ignore[misc]
            why = "the status is missing. Fill it in; a unit that has not failed needs one too."
            if word == "" and {*map(code, cells)}.isdisjoint(RUNNING | _NO):
                why += " If only failures are marked, list their codes in --failed-code."
            table.refuse(bad, column, why)


def failed(table: Table, column: Column, role: str) -> Array:
    """Read one status column. Under the role "censored", 1, true and yes mean not failed."""
    cells = column.distinct(_MOST_CODES)
    spelt = {cell: code(cell) for cell in cells}
    if len(cells) > _MOST_CODES:
        raise table.error(
            f"it has more than {_MOST_CODES} different values, so it is not a status. Choose "
            f"another with --column {role}=HEADER.",
            column,
        )
    found = set(spelt.values())
    # Where only failures are marked, and the user has listed the marks, a blank is no failure.
    only_marks = _listed(table, found) and (found - _listed(table, found)).isdisjoint(RUNNING | _NO)
    _refuse_missing(table, column, [c for c in cells if spelt[c] or not only_marks])
    yes = _failed_codes(table, column, role, found)
    said = [
        f"{listing(sorted({quote(label(c)) for c in cells if (spelt[c] in yes) == side}))} "
        f"means {meaning}"
        for side, meaning in ((True, "failed"), (False, "not failed"))
        if any((word in yes) == side for word in found)
    ]
    plain = header.key(column.header) in ("event", "failed") and found <= {"0", "1"} and "1" in yes
    if not (plain or (found <= {"failed", "running"} and "failed" in yes)):
        table.note(f"In {quote(column.header)}, {' and '.join(said)}.")
    return column.convert(lambda cell: spelt[cell] in yes, bool)


def _failed_codes(table: Table, column: Column, role: str, found: set[str]) -> Collection[str]:
    shown = listing(map(quote, sorted(found)), 8)
    if given := table.options.get("failed_code"):
        chosen = _listed(table, found)
        no_failures = len(found) == 1 and (
            found <= RUNNING or all(map(str.isdigit, found | chosen))
        )
        if chosen.isdisjoint(found) and not no_failures:
            why = f"no row has the --failed-code {quote(given)}. The codes are {shown}."
            raise table.error(why, column)
        if chosen & _FAILED and (others := (found & _FAILED) - chosen):
            why = f"{quote(min(others))} seems to mean failed too. List both in --failed-code."
            raise table.error(why, column)
        return chosen
    known: Collection[str] = ()
    if _is_flag(found):
        keys = header.keys(column.header)
        legend = re.search(
            r"\b(1|yes|true) ?[=:] ?([a-z]+)|\b(0) ?[=:] ?([a-z]+)", column.header.lower()
        )
        if legend and (word := legend[2] or legend[4]) in _FAILED | RUNNING:
            return _YES if (word in _FAILED) == bool(legend[1]) else _NO
        if role == "censored":
            return _NO
        if keys.isdisjoint(CENSORED) and "cens" not in header.key(column.header):
            return _YES
    elif _is_worded(found):
        return _FAILED
    elif found & (_FAILED | RUNNING):
        known = _FAILED | RUNNING
    elif found & {"0", "true", "false", "yes", "no"}:
        known = _YES | _NO
    if not known or found <= set(known):
        raise table.error(
            f"the codes are {shown}, and which of them means failed is ambiguous. "
            + _advice(found),
            column,
        )
    index = int(column.convert(lambda cell: code(cell) not in known, bool).argmax())
    raise _unknown(table, column, found, index)


def _unknown(table: Table, column: Column, found: set[str], index: int) -> InputError:
    return table.error(
        f"the status {quote(label(column.cell(index)))} is not known; the codes are "
        f"{listing(map(quote, sorted(found)), 8)}. {_advice(found)}",
        column,
        index,
    )


def _advice(found: set[str]) -> str:
    """Say what --failed-code does, and when it is not the remedy."""
    advice = (
        "List in --failed-code every code for a failure at that very age; all others then count "
        "as not failed."
    )
    if len(found) > 2 or not all(map(str.isdigit, found)):
        advice += (
            ' A unit that was found failed, at an unknown earlier age, needs the status "left '
            'censored" instead.'
        )
    if all(map(str.isdigit, found)) and not found <= {"0", "1"}:
        advice += ' If these are numbers of failures, head the column "failures".'
    return advice
