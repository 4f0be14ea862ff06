"""Compare headers, and find the header among a file's first rows."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from bayesrel import _limits
from bayesrel._input import label
from bayesrel.tables.column import Cell

Row = Sequence[Cell]
HEAD_ROWS = _limits.TITLE_ROWS + 30
UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        "hours hour h hr hrs",
        "days day d",
        "weeks week wk wks",
        "months month mo",
        "years year yr yrs",
        "minutes min mins",
        "seconds s sec secs",
        "cycles",
        "kilometres kilometers km",
        "miles mi",
        "kilocycles kcycles kilocycle",
        "megacycles mcycles megacycle",
        "kilomiles kmiles",
        "kilohours khours",
    )
    for spelling in spellings.split()
}
_BRACKETS = re.compile(r"[(\[{][^(\[{)\]}]*[)\]}]")
_FACTOR = re.compile(r"(hundred|thousand|million|billion|ten)s?|x?\d+\w*|k|m|kilo|mega|log|ln|per")
_PLAIN = re.compile(r"\d*\.?\d+([Ee][-+]?\d+)?")
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,'’:/+TZEe-]*|(\d\d?[ -])?[A-Za-z]{3,9}[ -][\d ,:]{2,}")


def names(text: str) -> frozenset[str]:
    """Turn a comma-separated list of headers into a set."""
    return frozenset(" ".join(name.split()) for name in text.split(","))


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("#", " number ")
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """Reduce a header to its words: "Time_To-Failure (h)" is "time to failure"."""
    text = unicodedata.normalize("NFKC", header[:200]).lstrip("# ")
    return " ".join(_words(_BRACKETS.sub(" ", text)) or _words(text))


def keys(header: str) -> set[str]:
    """Return a header's key, with and without a unit at its end, as in "age_in_days"."""
    words = key(header).split()
    found = {" ".join(words)}
    if len(words) > 1 and words[-1] in UNITS:
        found.add(" ".join(words[:-1]).removesuffix(" in"))
    return found


def unit(header: str) -> str | None:
    """Return the unit of age that a header states."""
    text = unicodedata.normalize("NFKC", header[:200])
    bracketed = [word for part in _BRACKETS.findall(text) for word in _words(part)]
    last = key(header).split()[-1:]
    if last == ["s"] and key(header).endswith(("or s", "f s")):
        last = []
    return next((UNITS[word] for word in (*bracketed, *last) if word in UNITS), None)


def plain_unit(header: str) -> str:
    """Return the unit for sentences: "thousand hours", or nothing if a factor is not understood."""
    found, words = unit(header), _words(header[:200])
    factors = [word.removesuffix("s") for word in words if _FACTOR.fullmatch(word)]
    if not found or not factors:
        return found or ""
    return f"{factors[0]} {found}" if factors in (["thousand"], ["million"], ["hundred"]) else ""


def scaled_unit(header: str) -> str | None:
    """Return the unit with its factor, for comparing two headers: "1000 hours"."""
    bracketed = " ".join(_BRACKETS.findall(header[:200])).replace(",", "")
    found, power = unit(header), re.search(r"\b[x×]? ?(10+|1e\d+)\b", bracketed)
    return f"{power[1]} {found}" if found and power else plain_unit(header) or found


def is_value(cell: Cell) -> bool:
    """Say whether a cell looks like a number or a date."""
    return not isinstance(cell, str) or (len(cell) < 50 and bool(_VALUE.fullmatch(cell)))


def filled(row: Row) -> int:
    """Count the cells that hold something."""
    return sum(cell != "" for cell in row)


def places(row: Row) -> list[int]:
    """List the cells that look like numbers or dates."""
    return [i for i, cell in enumerate(row) if is_value(cell)]


@dataclass(frozen=True)
class Heading:
    """Where a table starts.

    `row` and `first` index the header and the row after it and its units. `known` counts the
    headers that the reader recognised, and `sure` says that values stand below them.
    """

    headers: list[str]
    row: int
    first: int
    known: int
    sure: bool
    units: list[str]

    @property
    def bare(self) -> bool:
        """Whether the values start at once, with no header."""
        return self.first == self.row


def find_heading(rows: Sequence[Row], knows: Callable[[str], bool]) -> Heading | None:
    """Pick the header: the row with most known names, down to the first with values below."""
    used = [i for i, row in enumerate(rows) if filled(row)]
    if not used:
        return None
    # Only a reader of ages can make sense of a column with no header.
    if knows("age") and (bare := _bare_column(rows, used)):
        return bare
    best, rank, sure = None, (0, 0), False
    for place, i in enumerate(used):
        if i > _limits.TITLE_ROWS or sure:
            break
        row = rows[i][: _limits.COLUMNS]
        known = [j for j, cell in enumerate(row) if isinstance(cell, str) and cell and knows(cell)]
        if not known or (len(known) < 2 and any(map(is_value, row))):
            continue
        # A record may hold words like "failure", but has its values where its neighbours do.
        beside = used[max(place - 1, 0) : place] + used[place + 1 : place + 2]
        if any(places(row) and places(row) == places(rows[k]) for k in beside):
            continue
        below = [k for k in used[place + 1 : place + 4] if not _is_units(rows[k])][:2]
        valued = [any(is_value(rows[k][j]) for j in known if j < len(rows[k])) for k in below]
        merit = (len(known), filled(row))
        if (merit > rank or (merit == rank and any(valued))) and (
            best is None or rows[i] != rows[best]
        ):
            best, rank = i, merit
        # Export details such as "Units, hours" and "Count, 70" end in a gap or a wider row.
        apart = len(below) == 2 and (
            below[1] > below[0] + 1 or filled(rows[below[1]]) > filled(row)
        )
        sure = bool(below) and valued[0] and (valued[-1] or not apart)
    if best is None:
        usual = Counter(filled(rows[i]) for i in used).most_common(1)[0][0]
        # R leaves the corner above its row names empty.
        corner = [i for i in used if rows[i][0] == "" and not places(rows[i])]
        best = next(i for i in used if filled(rows[i]) + (i in corner) >= usual)
    has_units = best + 1 < len(rows) and _is_units(rows[best + 1])
    units = [label(cell) for cell in rows[best + 1]] if has_units else []
    headers = [" ".join(label(cell).split()) for cell in rows[best]]
    return Heading(headers, best, best + 1 + has_units, rank[0], sure, units)


def _bare_column(rows: Sequence[Row], used: list[int]) -> Heading | None:
    """Recognise a file that is nothing but one column of numbers."""
    used = [i for i in used if list(rows[i]) != ["```"]] or used  # copied from a page
    held = {j for i in used for j, cell in enumerate(rows[i]) if cell != ""}
    if len(held) > 1 or not all(_PLAIN.fullmatch(label(rows[i][min(held)])) for i in used):
        return None
    headers = ["time" if j in held else "" for j in range(len(rows[used[0]]))]
    return Heading(headers, used[0], used[0], 0, False, [])


def _is_units(row: Row) -> bool:
    """Recognise a row of units. A lone "S" or "D" could be a status, so it is not enough."""
    cells = [cell for cell in row if str(cell).strip("-")]
    if not cells:
        return filled(row) > 1  # dashes for no unit, or a rule under the header
    if any(is_value(str(cell).strip("()")) for cell in cells):
        return False
    texts = [str(cell) for cell in cells]
    plain = [text for text in texts if not _BRACKETS.fullmatch(text)]
    units = [text for text in plain if text.lower() in UNITS and text not in ("S", "D", "s", "d")]
    return bool(units or len(plain) < len(texts)) and all(
        len(text) <= 3 or text in units for text in plain
    )
