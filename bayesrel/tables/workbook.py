"""Read a sheet of an xlsx, xls or ods workbook."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import choose, listing, quote
from bayesrel.tables import header
from bayesrel.tables.archive import Archive, Faults, Merge, xls_day_zero, xls_faults
from bayesrel.tables.column import UNCALCULATED, Cell, coded
from bayesrel.tables.frame import as_cell
from bayesrel.tables.options import ReadOptions
from bayesrel.tables.source import Source
from bayesrel.tables.table import Table, assemble, check_heading

_BLOCK_CELLS = 200_000


def read_workbook(source: Source, knows: Callable[[str], bool], options: ReadOptions) -> Table:
    """Read the sheet that was asked for, or the only one that holds a table we know."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _reporting_damage(source.name):
        archive = Archive(source) if source.start(2) == b"PK" else None
        source.stream.seek(0)
        book = CalamineWorkbook.from_filelike(source.stream)
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        if (wanted := options.get("sheet")) is not None:
            names = [_sheet_named(str(wanted), [sheet.name for sheet in sheets])]
        found = []
        for title in names:
            place = [sheet.name for sheet in sheets].index(title)
            faults = archive.inspect(title) if archive else xls_faults(source, place)
            sheet = book.get_sheet_by_name(title)
            head = list(islice(_rows(sheet, faults), header.HEAD_ROWS))
            if heading := header.find_heading(head, knows):
                merit = (heading.sure, heading.known > 0)
                found.append((merit, title, sheet, faults, head, heading))
        if not found:
            raise InputError(f"{source.name}: the {'sheet' if wanted else 'workbook'} is empty.")
        top = max(entry[0] for entry in found)
        best = [entry for entry in found if entry[0] == top]
        if len(best) > 1:
            raise InputError(
                f"{source.name}: the data could be on any of the sheets "
                f"{listing(quote(entry[1]) for entry in best)}. Choose one with --sheet."
            )
        _, title, sheet, faults, head, heading = best[0]
        name = source.name if len(sheets) == 1 else f"{source.name}, sheet {quote(title)}"
        check_heading(name, heading, head)
        width = len(heading.headers)
        blocks: list[list[Any]] = [[] for _ in range(width)]
        numbers: list[int] = []
        merges = sheet.merged_cell_ranges or (archive.merges.get(title, ()) if archive else ())
        doubts: list[str] = []
        used = _body(_rows(sheet, faults), heading, merges, doubts)
        while part := list(islice(used, _BLOCK_CELLS // width)):
            numbers += [number for number, _ in part]
            for i, column in enumerate(blocks):
                column.append(coded([row[i] for _, row in part]))
    table = assemble(name, heading, blocks, np.array(numbers, np.int32), options)
    table.doubts += doubts
    zero = archive.day_zero if archive else xls_day_zero(source)
    table.day_zero = (zero - datetime.date(1970, 1, 1)).days
    if len(sheets) > 1:
        table.note(f"The sheet is {quote(title)}, one of {len(sheets)}.")
    return table


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    """Turn what the ZIP, XML and workbook parsers raise, Rust's panics included, into our error."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name}: cannot be read as an xlsx, xls or ods workbook: {quote(error, 100)}. If it "
            "is damaged or has a password, save it again without one, or as CSV."
        ) from error


def _sheet_named(wanted: str, names: list[str]) -> str:
    if wanted not in names and wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    return choose("sheet", wanted, names)


def _rows(sheet: Any, faults: Faults) -> Iterator[list[Cell]]:
    """Yield the rows from row 1."""
    if sheet.start is None:
        return
    bottom, right = sheet.end
    width = min(right + 1, _limits.COLUMNS + 1)
    for number, values in enumerate(islice(sheet.iter_rows(), bottom + 1)):
        row: list[Cell] = [""] * (right + 1 - len(values))
        row += [value if type(value) is float else as_cell(value) for value in values]
        for place, text in faults.get(number, {}).items():
            if place <= right and (row[place] == "" or text == UNCALCULATED):
                row[place] = text
        yield row[:width]


def _body(
    rows: Iterator[list[Cell]], heading: header.Heading, merges: Iterable[Merge], across: list[str]
) -> Iterator[tuple[int, list[Cell]]]:
    """Yield each record with its number. A merged cell fills every headed cell that it covers.

    Values that were spread over several columns are told of in `across`.
    """
    starts: dict[int, list[tuple[int, int, int]]] = {}
    for (top, first), (last, final) in merges:
        starts.setdefault(top, []).append((first, final, last))
    running: dict[int, tuple[int, Cell]] = {}
    for number, row in islice(enumerate(rows), heading.first, None):
        for first, final, last in starts.get(number, ()):
            covered = range(first, min(final + 1, len(row)))
            places = [i for i in covered if heading.headers[i]] or covered[:1]
            value = row[first] if covered else ""
            if len(places) > 1 and not header.is_value(value) and header.filled(row) == 1:
                continue  # a remark across the table
            if len(places) > 1 and header.is_value(value) and not across:
                across.append(
                    f"In row {number + 1}, one merged cell was read as the value of each of "
                    f"{listing(quote(heading.headers[i]) for i in places)}. If it belongs to one "
                    "of them, unmerge it."
                )
            if covered and first not in places:
                row[first] = ""
            running |= dict.fromkeys(places, (last, value))
        if header.filled(row) or number in starts:
            running = {place: held for place, held in running.items() if held[0] >= number}
            for place, (_, value) in running.items():
                row[place] = value
        if header.filled(row):
            yield number + 1, row
