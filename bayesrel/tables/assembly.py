"""Check a table's shape and header, and build it from its cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, plural, quote
from bayesrel.tables import header
from bayesrel.tables.column import Column
from bayesrel.tables.header import Heading, Row
from bayesrel.tables.options import ReadOptions
from bayesrel.tables.table import Table


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    for count, limit, what in (
        (rows, _limits.ROWS, "rows"),
        (columns, _limits.COLUMNS, "columns"),
        (rows * columns, _limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{name}: there are {count:,} {what}; the limit is {limit:,}.")


def check_headers(place: str, headers: Sequence[str]) -> None:
    """Refuse a header that occurs twice."""
    seen: dict[str, int] = {}
    for position, text in enumerate(headers, 1):
        if text and seen.setdefault(text, position) != position:
            raise InputError(
                f"{place}: the header {quote(text)} is duplicated, in columns {seen[text]} and "
                f"{position}. Rename or remove one."
            )


def check_heading(name: str, heading: Heading | None, rows: Sequence[Row]) -> Heading:
    """Refuse a file that has no header, or has data above it."""
    if heading is None:
        raise InputError(f"{name}: the file is empty.")
    if heading.bare:
        return heading
    place = f"{name}, row {heading.row + 1}"
    cells = [cell for cell in rows[heading.row] if cell != ""]
    below = next((row for row in rows[heading.first :] if header.filled(row)), ())
    # A warranty chart has periods for headers, but also a word above its numbers.
    pairs = zip(rows[heading.row], below, strict=False)
    worded = any(top != "" and not header.is_value(top) and header.is_value(c) for top, c in pairs)
    chart = worded and len(cells) > 3 and not header.is_value(cells[0])
    if not heading.known and not chart and any(map(header.is_value, cells)):
        raise InputError(
            f"{place}: there is no header above the values. Add a row of column names; "
            "or, if these are all ages, write one to a row."
        )
    check_shape(name, 0, len(heading.headers))
    check_headers(place, heading.headers)
    pattern = header.places
    for number, row in enumerate(rows[: heading.row], 1):
        alike = pattern(row) == pattern(below) and header.filled(row) == header.filled(below)
        if alike and (len(pattern(row)) > 1 or pattern(row) == [0]):
            raise InputError(
                f"{name}, row {number}: this looks like data, but the header is below it in row "
                f"{heading.row + 1}. Move the header to the top, or remove the row."
            )
    return heading


def assemble(
    name: str,
    heading: Heading,
    blocks: Sequence[Sequence[Any]],
    rows: Array,
    options: ReadOptions,
) -> Table:
    """Build a table from each column's blocks and the spreadsheet row of each record."""
    if rows.size == 0:
        why = f"{name}: there are no rows below the header in row {heading.row + 1}."
        if "register" in options:
            why += " If nothing has failed, give the units' ages as running, or a chart of zeros."
        raise InputError(why)
    columns = [Column(text, i, blocks[i]) for i, text in enumerate(heading.headers)]
    units = dict(zip(columns, heading.units, strict=False))
    gaps = int(rows[-1]) - heading.first - rows.size
    table = Table(
        name,
        [column for column in columns if column.named or column.head],
        rows if gaps else int(rows[0]),
        options,
        units=units,
    )
    if heading.bare:
        table.note("The file has no header, so its one column was read as ages.")
    elif heading.row:
        table.note(f"The header is row {heading.row + 1}; what is above it was skipped.")
    if heading.units:
        table.note(f"Row {heading.first} was read as units, not data.")
    if gaps:
        first = heading.first + 1
        first += int(np.argmax(rows != np.arange(first, first + rows.size, dtype=rows.dtype)))
        table.note(f"{plural(gaps, 'empty row')} skipped (first: row {first}).")
    return table
