"""Read covariates and groups, which may hold numbers or the names of levels."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, label, quote
from bayesrel.tables import numerals
from bayesrel.tables.column import Cell, Column
from bayesrel.tables.headings import SERIAL
from bayesrel.tables.table import Table

_SERIAL = re.compile(r"0\d+|\d{16,}")
_SPOILT = re.compile(r"#[A-Z/0]+[!?]?|[-(<>~≈]? ?\d[\d.,]*([-)?*]| \D+)?|\D+ \d[\d.,]*")
_MOST_SERIALS = 1_000_000  # rows; beyond this their text would outweigh the data
_MISSING = "the value is missing. Fill it in, or remove the row."


def chosen(table: Table, names: list[str] | None) -> dict[str, Column]:
    """Return the columns that were asked for, or all that have a header and no role."""
    if names is None:
        return {column.header: column for column in table.unused() if column.named}
    return {name: table.named(name) for name in names}


def read_all(
    table: Table, columns: Mapping[str, Column], strict: bool, may_be_empty: Collection[str] = ()
) -> dict[str, Array]:
    """Read each column as numbers if it holds them, else as text. Only `strict` refuses any.

    Columns that `may_be_empty`, such as failure modes, keep their empty cells as missing.
    """
    found = {name: _attribute(table, column, strict) for name, column in columns.items()}
    if strict:
        for name, values in found.items():
            table.require_calculated(columns[name])
            if name in may_be_empty:
                continue
            empty = ~np.isfinite(values) if values.dtype.kind == "f" else ~values.astype(bool)
            table.refuse(empty, columns[name], _MISSING)
    return found


def serial_numbers(table: Table) -> Array | None:
    """Read the column that names the units, if there is one. It stays free for other uses."""
    if "serial" in table.roles:
        return table.roles["serial"].texts()
    if "serial" in table.given or "period" in table.roles or table.size > _MOST_SERIALS:
        return None
    for column in sorted(table.matching(SERIAL), key=lambda c: "serial" not in c.header.lower()):
        names = column.texts()
        if 2 * len(set(names[:1000])) > len(names[:1000]):
            table.naming = column
            return names
    return None


def group_labels(table: Table, column: Column) -> Array:
    """Read the names of groups. They count as numbers only if that changes none of them."""
    table.require_calculated(column)
    texts = _texts(table, column)
    table.refuse(~texts.astype(bool), column, _MISSING)
    cells = column.distinct(_limits.GROUP_LEVELS)
    if all(re.fullmatch(r"(0|[1-9]\d{0,14})(\.0)?", label(cell), re.ASCII) for cell in cells):
        return texts.astype(float) if len(cells) <= _limits.GROUP_LEVELS else texts
    return texts


def _attribute(table: Table, column: Column, strict: bool) -> Array:
    cells = [cell for cell in column.head if str(cell).lower() not in numerals.MISSING]
    serial = any(isinstance(cell, str) and _SERIAL.fullmatch(cell) for cell in cells)
    if serial or 2 * sum(map(numerals.is_number, cells)) < len(cells):
        return _texts(table, column)
    try:
        values = numerals.numbers(table, column)
    except InputError as error:
        odd = column.convert(lambda cell: not numerals.is_number(cell), bool)
        index = int(odd.argmax())
        cell = str(column.cell(index))
        measured = any(re.fullmatch(r"-?\d+[.,]\d+", label(c)) for c in cells)
        if strict and (measured or not odd.any() or _SPOILT.fullmatch(cell[:100])):
            raise
        place = table.places.row(index)
        table.note(
            f"Column {quote(column.header)} was read as names, not numbers: "
            + (f"{place} holds {quote(cell)}." if odd.any() else str(error))
        )
        return _texts(table, column)
    spellings = [cell for cell in cells if re.fullmatch(r"\d+\.\d*[1-9]0*", str(cell))]
    _note_alike(table, column, {c: str(c).rstrip("0") for c in spellings}, "the same number")
    return values


def _texts(table: Table, column: Column) -> Array:
    cells = column.distinct(_limits.GROUP_LEVELS)
    loose = {cell: "".join(label(cell).casefold().split()).rstrip(".") for cell in cells}
    _note_alike(table, column, loose, "different levels")
    return column.convert(lambda cell: label(cell) or None, object)


def _note_alike(table: Table, column: Column, keys: Mapping[Cell, str], outcome: str) -> None:
    seen: dict[str, str] = {}
    for cell, key in keys.items():
        if (other := seen.setdefault(key, label(cell))) != label(cell):
            table.note(
                f"Column {quote(column.header)} has both {quote(other)} and {quote(label(cell))}, "
                f"which were read as {outcome}."
            )
            return
