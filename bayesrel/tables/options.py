"""The options that settle what a file leaves open."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from bayesrel._errors import InputError
from bayesrel._input import choose, label, quote

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
LAYOUTS = {  # what each row is
    "unit": "one unit's life",
    "span": "a span of a unit's life",
    "event": "an event, such as a repair or a claim",
    "snapshot": "a snapshot of a unit",
    "reading": "a reading",
    "count": "a count for a period or a group",
    "wide-row": "one system's whole record",
    "wide-column": "a line across systems, which have a column each",
}


class ReadOptions(TypedDict, total=False):
    """How to read a file. Whatever is left out, or None, is detected.

    Attributes
    ----------
    columns
        The header for a role, as in ``{"time": "Hours"}``. An empty header means that no column
        has the role. Under ``"ignore"`` stand a header, or a list of them, that have no role and
        are known to be harmless.
    sheet
        A workbook's sheet, by name or by number from 1.
    encoding
        The text encoding, such as ``"cp1251"``.
    separator
        One character, or ``"tab"``, ``"space"``, ``"comma"``, ``"semicolon"`` or ``"pipe"``.
    decimal
        The decimal mark, ``"."`` or ``","``.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``.
    failed_code
        The status that means failed, or several with commas between. All others mean running.
    layout
        What a row is: ``"unit"``, ``"span"``, ``"event"``, ``"snapshot"``, ``"reading"``,
        ``"count"``, ``"wide-row"`` or ``"wide-column"``.
    register
        A table with a row for each unit, or for each period of sales: a path, a DataFrame, or
        another sheet of the same workbook.
    """

    columns: Mapping[str, Any] | None
    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: str | None
    failed_code: str | None
    layout: str | None
    register: Any


def checked(given: Mapping[str, Any], roles: Iterable[str]) -> ReadOptions:
    """Validate the options and spell each in one way."""
    options: Any = {
        choose("option", key, ReadOptions.__annotations__): value
        for key, value in given.items()
        if value is not None
    }
    columns, valid = options.get("columns", {}), [*roles, "ignore"]
    if not isinstance(columns, Mapping):
        raise InputError('columns must map roles to headers, as in {"time": "Hours"}.')
    options["columns"] = {
        choose("column role", role, valid): _header(header) for role, header in columns.items()
    }
    if "separator" in options:
        text = str(options["separator"])
        mark = options["separator"] = SEPARATORS.get(text.lower(), text)
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
            raise InputError(f"--separator must be one mark, tab or space, not {quote(text)}.")
    if "decimal" in options:
        text = str(options["decimal"])
        options["decimal"] = {"point": ".", "dot": ".", "comma": ","}.get(text.lower(), text)
        if options["decimal"] not in (".", ","):
            raise InputError(f"--decimal must be point or comma, not {quote(text)}.")
    if "date_order" in options:
        options["date_order"] = choose("date order", options["date_order"], ["dmy", "mdy", "ymd"])
    if "layout" in options:
        options["layout"] = choose("layout", options["layout"], LAYOUTS)
    if "failed_code" in options:
        options["failed_code"] = label(options["failed_code"])
    if "encoding" in options:
        try:
            io.TextIOWrapper(io.BytesIO(), options["encoding"])
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"Unknown encoding {quote(options['encoding'])}. Usual ones are utf-8, utf-16, "
                "cp1252 (Western), cp1250 (Central European) and cp1251 (Cyrillic)."
            ) from None
    return options


def _header(given: Any) -> str:
    """Spell a header as text, and several as lines; no header holds a line end."""
    if isinstance(given, list | tuple):
        return "\n".join(map(str, given))
    return "" if given is None else str(given)


def names_given(what: str, names: Any) -> list[str] | None:
    """Return the column names that a caller listed. One name needs no list."""
    if names is None:
        return None
    if isinstance(names, str):
        return [names]
    if not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of column names, not {quote(names)}.")
    return list(dict.fromkeys(str(name) for name in names))
