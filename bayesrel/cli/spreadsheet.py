"""Write a table as CSV or a workbook, with numbers in full and text that stays text."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError
from bayesrel._input import printable
from bayesrel.inference import disk
from bayesrel.inference.view import Rounded

Cell = str | bool | int | float | None
_FORMULA = tuple("=+-@＝＋－＠")  # a spreadsheet program runs a CSV cell that starts so
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # a workbook reads _x0041_ as the letter A
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767  # of a workbook


def require_ending(path: str) -> None:
    """Refuse a name that does not say which kind of file to write."""
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"The file for --table must end in .csv or .xlsx, not {printable(path)}.")


def write(path: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write the table. A write that fails leaves an older file whole."""
    require_ending(path)
    cells = [[_cell(value) for value in row] for row in [header, *rows]]
    with disk.replacing(path) as scratch:
        if Path(path).suffix.lower() == ".csv":
            _write_csv(scratch, cells)
        else:
            _write_workbook(scratch, cells)


def _cell(value: Any) -> Cell:
    if isinstance(value, Rounded):
        value = value.value
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None  # as in JSON
    return printable(str(value))


def _write_csv(path: Path, cells: list[list[Cell]]) -> None:
    def guarded(cell: Cell) -> Cell:
        runs = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA)
        return f"'{cell}" if runs else cell

    # Excel needs the byte-order mark to read UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(map(guarded, row) for row in cells)


def _write_workbook(path: Path, cells: list[list[Cell]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    cells = [[_ESCAPE.sub("_x005F_", x) if isinstance(x, str) else x for x in row] for row in cells]
    longest = max((len(x) for row in cells for x in row if isinstance(x, str)), default=0)
    if len(cells) > _MOST_ROWS or len(cells[0]) > _MOST_COLUMNS or longest > _MOST_CHARACTERS:
        raise InputError("The table, or a text in it, is too large for a workbook. Use .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("bayesrel")

    def typed(value: Cell) -> Any:
        if value is None or isinstance(value, bool):
            return value
        # Left to itself, openpyxl takes "=…" for a formula and drops a number's last digit.
        cell = WriteOnlyCell(sheet, str(value))
        cell.data_type = "s" if isinstance(value, str) else "n"
        if isinstance(value, str):
            cell.number_format = "@"  # so that it stays text when it is edited
        return cell

    content = io.BytesIO()
    try:
        for row in cells:
            sheet.append([typed(value) for value in row])
        sheet.close()
    except OSError:  # openpyxl's scratch file; left open, it would fail again when collected
        for close in (sheet.close, lambda: sheet._writer.close()):  # noqa: SLF001
            with contextlib.suppress(Exception):
                close()
        raise
    book.save(content)
    path.write_bytes(content.getbuffer())
