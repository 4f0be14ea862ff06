"""Read a sheet of an xlsx, xls or ods workbook."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import choose, listing, quote
from bayesrel.tables import header, register
from bayesrel.tables.archive import Archive, Faults, Merge, xls_day_zero, xls_faults
from bayesrel.tables.assembly import assemble, check_heading
from bayesrel.tables.column import UNCALCULATED, Cell, coded
from bayesrel.tables.frame import as_cell
from bayesrel.tables.options import ReadOptions
from bayesrel.tables.source import Source
from bayesrel.tables.table import Table

_BLOCK_CELLS = 200_000
Knows = Callable[[str], bool]


def read_workbook(
    source: Source, knows: Knows, lists: Knows, options: ReadOptions
) -> tuple[Table, Table | None]:
    """Read the sheet that was asked for, or the only one that holds a table we know.

    Also returns the sheet that is its register, whose headers `lists` knows, if there is one.
    """
    with _reporting_damage(source.name):
        book = _Book(source, options)
        names, wanted, listed = book.visible, options.get("sheet"), options.get("register")
        own = isinstance(listed, str) and listed.casefold() in map(str.casefold, book.titles)
        if own:
            listed = choose("sheet", listed, book.titles)
            names = [title for title in names if title != listed]
        if wanted is not None:
            names = [_sheet_named(str(wanted), book.titles)]
        found = {title: heading for title in names if (heading := book.heading(title, knows))}
        if not found:
            raise InputError(f"{source.name}: the {'sheet' if wanted else 'workbook'} is empty.")
        if len(found) == 2 and listed is None and (pair := _pair(book, [*found], knows, lists)):
            return pair
        merits = {title: (heading.sure, heading.known > 0) for title, heading in found.items()}
        best = [title for title in found if merits[title] == max(merits.values())]
        if len(best) > 1:
            raise InputError(
                f"{source.name}: the data could be on any of the sheets "
                f"{listing(map(quote, best))}. Choose one with --sheet, and name any that lists "
                "the units with --register."
            )
        return book.table(best[0], knows), book.table(str(listed), lists) if own else None


def _pair(book: _Book, titles: list[str], knows: Knows, lists: Knows) -> tuple[Table, Table] | None:
    """Recognise two sheets as a log and its register, if they are that in just one order."""
    pairs = []
    for log, listed in (titles, titles[::-1]):
        if (heading := book.heading(listed, lists)) and heading.known:
            with suppress(InputError):  # a sheet of remarks need not be a table
                pairs.append((book.table(log, knows), book.table(listed, lists)))
    pairs = [pair for pair in pairs if register.belongs(*pair)]
    return pairs[0] if len(pairs) == 1 else None


class _Book:
    """An open workbook, whose sheets are loaded when they are first needed."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.source, self.options = source, options
        self.archive = Archive(source) if source.start(2) == b"PK" else None
        source.stream.seek(0)
        self.book = CalamineWorkbook.from_filelike(source.stream)
        sheets = [s for s in self.book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.titles = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        self.loaded: dict[str, tuple[Any, Faults]] = {}

    def rows(self, title: str) -> Iterator[list[Cell]]:
        if title not in self.loaded:
            archive, place = self.archive, self.titles.index(title)
            faults = archive.inspect(title) if archive else xls_faults(self.source, place)
            self.loaded[title] = self.book.get_sheet_by_name(title), faults
        return _rows(*self.loaded[title])

    def heading(self, title: str, knows: Knows) -> header.Heading | None:
        return header.find_heading(list(islice(self.rows(title), header.HEAD_ROWS)), knows)

    def table(self, title: str, knows: Knows) -> Table:
        archive, several = self.archive, len(self.titles) > 1
        name = f"{self.source.name}, sheet {quote(title)}" if several else self.source.name
        head = list(islice(self.rows(title), header.HEAD_ROWS))
        heading = check_heading(name, header.find_heading(head, knows), head)
        merges = self.loaded[title][0].merged_cell_ranges
        merges = merges or (archive.merges.get(title, ()) if archive else ())
        blocks: list[list[Any]] = [[] for _ in heading.headers]
        numbers: list[int] = []
        doubts: list[str] = []
        used = _body(self.rows(title), heading, merges, doubts)
        while part := list(islice(used, _BLOCK_CELLS // len(blocks))):
            numbers += [number for number, _ in part]
            for i, column in enumerate(blocks):
                column.append(coded([row[i] for _, row in part]))
        table = assemble(name, heading, blocks, np.array(numbers, np.int32), self.options)
        table.doubts += doubts
        zero = archive.day_zero if archive else xls_day_zero(self.source)
        table.day_zero = (zero - datetime.date(1970, 1, 1)).days
        if several:
            table.note(f"The sheet is {quote(title)}, one of {len(self.titles)}.")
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
