"""Find the column that says which units failed, and read its codes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

import numpy as np

from bayesrel._input import Array, label, listing, quote
from bayesrel.tables import header, numerals
from bayesrel.tables.column import Cell, Column
from bayesrel.tables.header import names
from bayesrel.tables.table import Table, flag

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

_FAILED = names("f, fail, failed, failure, fails, dead, died, death, broken, event, uncensored")
_IN_SERVICE = names("running, still running, operating, operational, in service, in use, active")
_RUNNING = _IN_SERVICE | names(
    """s, c, rc, susp, suspended, suspension, censored, censor, right censored, run, runout,
    run out, working, alive, survived, survivor, survival, ok, good, not failed, unfailed,
    no failure, pass, passed, p, success, successful"""
)
# Beside a word for failure these mean "without failing"; alone they may mean failure.
_WITHDRAWN = names("removed, retired, withdrawn, decommissioned")
# Beside a word for a unit in use, these mean that it no longer is.
_SUSPENDED = names("s, susp, suspended, suspension, censored")
_IN_USE = _IN_SERVICE | names("run, working, alive, ok, good")
_YES, _NO = names("1, true, yes, y, t"), names("0, false, no, n, f")
_HINT = re.compile(
    r"status|cens|fail|event|susp|surviv|статус|состояние|отказ"
    r"|\b(state|result|outcome|zustand|ausfall|ausgefallen|[eé]tat|statut|estado|stato)\b"
)
_MOST_CODES = 50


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
    return found <= _FAILED | _RUNNING | (_WITHDRAWN if found & _FAILED else frozenset())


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
    column = table.roles.get("event") or table.roles.get("censored")
    if not column or words.isdisjoint(map(code, column.distinct(_MOST_CODES))):
        return np.zeros(table.size, bool)
    return column.convert(lambda cell: code(cell) in words, bool)


def tells_failures(column: Column) -> bool:
    """Say whether a column's words make it a status, whatever its header."""
    found = codes(column)
    telling = any(len(word) > 4 for word in found) or found == {"f", "s"}
    return telling and _is_worded(found) and not found.isdisjoint(_FAILED)


def is_coded(column: Column) -> bool:
    """Say whether a column holds only such words, or only flags like 0 and 1."""
    return bool(found := codes(column)) and (_is_flag(found) or _is_worded(found))


def looks_like_status(column: Column) -> bool:
    """Say whether any of a column's codes is one that a status has."""
    return bool(codes(column) & (_FAILED | _RUNNING | _YES | _NO | {"2"}))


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
        if tells_failures(column):
            worded.append(column)
        elif column in reserved and not (hinted and looks_like_status(column)):
            continue
        elif found and (
            _is_flag(found)
            or found == {"1", "2"}
            or any(len(word) > 3 for word in found & (_FAILED | _RUNNING))
            or found <= _RUNNING | _FAILED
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
    for cell, word in spelt.items():
        if word == "" or (word.startswith("#") and str(cell).isupper()):
            bad = column.convert(lambda cell, word=word: spelt[cell] == word, bool)  # type: ignore[misc]
            table.refuse(bad, column, "the status is missing. Fill it in, or remove the row.")
    found = set(spelt.values())
    yes = _failed_codes(table, column, role, found)
    sides = [
        f"{listing(sorted({quote(label(c)) for c in cells if (spelt[c] in yes) == side}))} "
        f"means {meaning}"
        for side, meaning in ((True, "failed"), (False, "not failed"))
        if any((word in yes) == side for word in found)
    ]
    table.note(f"In {quote(column.header)}, {' and '.join(sides)}.")
    return column.convert(lambda cell: spelt[cell] in yes, bool)


def _failed_codes(table: Table, column: Column, role: str, found: set[str]) -> Collection[str]:
    shown = listing(map(quote, sorted(found)), 8)
    if given := table.options.get("failed_code"):
        chosen = {code(given)} if code(given) in found else set(map(code, given.split(",")))
        chosen = {word.strip() for word in chosen}
        no_failures = len(found) == 1 and (
            found <= _RUNNING or all(map(str.isdigit, found | chosen))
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
        if legend and (word := legend[2] or legend[4]) in _FAILED | _RUNNING:
            return _YES if (word in _FAILED) == bool(legend[1]) else _NO
        if role == "censored":
            return _NO
        if keys.isdisjoint(CENSORED) and "cens" not in header.key(column.header):
            return _YES
    elif _is_worded(found):
        return _FAILED
    elif found & (_FAILED | _RUNNING):
        known = _FAILED | _RUNNING
    elif found & {"0", "true", "false", "yes", "no"}:
        known = _YES | _NO
    if not known or found <= set(known):
        raise table.error(
            f"the codes are {shown}, and which of them means failed is ambiguous. Say which with "
            "--failed-code.",
            column,
        )
    index = int(column.convert(lambda cell: code(cell) not in known, bool).argmax())
    raise table.error(
        f"the status {quote(label(column.cell(index)))} is not known; the codes are {shown}. "
        "Correct it, or name the codes that mean failed with --failed-code.",
        column,
        index,
    )
