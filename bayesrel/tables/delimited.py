"""Split delimited text into columns.

The standard library's reader defines the result. In a large file Arrow's takes over for every
stretch of regular lines, so a small file needs no Arrow and an odd line slows only its stretch.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, plural, quote
from bayesrel.tables import header
from bayesrel.tables.assembly import assemble, check_heading, check_shape
from bayesrel.tables.column import Column, clean, coded
from bayesrel.tables.header import Heading, Row
from bayesrel.tables.options import ReadOptions
from bayesrel.tables.source import Source, survey
from bayesrel.tables.table import Table

BULK_BYTES = 500_000
STRETCH = 2_000_000  # characters
_HEAD_CHARACTERS = 2_000_000
# Columns lined up by eye. Between wide gaps a field may hold single blanks.
_BLANKS, _GAPS = " \t", "\t "
_RUNS = {_BLANKS: re.compile(r"[ \t]+"), _GAPS: re.compile(r"[ \t]{2,}|\t")}
_AGE = r"(?!0\d)\d+(?:\.\d+)?"
_PASTED = re.compile(rf"{_AGE}([,;] ?|[ \t]){_AGE}(?:\1{_AGE}){{2,}}")


def read_delimited(source: Source, knows: Callable[[str], bool], options: ReadOptions) -> Table:
    """Read a text file."""
    name, found = source.name, survey(source, options.get("encoding"))
    check_shape(name, found.lines - 2, 0)
    with source.text(found.encoding) as text:
        lines = _head(name, text)
    if knows("age") and (pasted := _PASTED.fullmatch("".join(lines).strip())):
        note = "The file is one line of numbers, which were read as ages."
        ages = Column("time", 0, [pasted[0].split(pasted[1])])
        return Table(name, [ages], None, options, separator=",", notes=[note])
    separator, rows, guess = _dialect(lines, knows, options.get("separator"))
    heading = check_heading(name, guess, rows)
    check_shape(name, found.lines - 2, len(heading.headers))
    body = _Body(name, separator, heading, bulk=source.size > BULK_BYTES)
    with source.text(found.encoding) as text:
        body.read(text)
    numbers = np.concatenate([np.empty(0, np.int32), *body.rows])
    table = assemble(name, heading, body.blocks, numbers, options)
    table.separator = separator if len(heading.headers) > 1 else ""
    table.notes[:0] = found.notes
    if body.short:
        table.note(
            f"{plural(body.short, 'row')} with fewer fields than the header: the last ones were "
            f"read as empty (first: row {body.first_short})."
        )
    return table


def _lines(name: str, text: IO[str]) -> Iterator[str]:
    while line := text.readline(_limits.LINE_CHARACTERS + 1):
        if len(line) > _limits.LINE_CHARACTERS:
            raise InputError(
                f"{name}: a line is longer than the limit of {_limits.LINE_CHARACTERS:,} "
                "characters. Is the file a table?"
            )
        yield line


def _head(name: str, text: IO[str]) -> list[str]:
    lines, size = [], 0
    for line in islice(_lines(name, text), header.HEAD_ROWS):
        lines.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS:
            break
    start = "".join(lines)[:4096]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > 2 + len(start) / 50:
        raise InputError(f"{name}: this is neither text nor a workbook. Save it as CSV or xlsx.")
    if re.match(r'\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*")', start, re.IGNORECASE):
        raise InputError(f"{name}: this is HTML, XML or JSON. Save the table as CSV or xlsx.")
    return lines


def _records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator in _RUNS:
        lines = (_RUNS[separator].sub(separator[0], line.strip(" \t")) for line in lines)
    return csv.reader(lines, delimiter=separator[0], skipinitialspace=True)


def _dialect(
    lines: list[str], knows: Callable[[str], bool], given: str | None
) -> tuple[str, list[Row], Heading | None]:
    """Choose the separator under which the first rows make the best table."""
    stated = re.match(r'"?sep=([^\w"\n\0])', lines[0]) if lines else None
    trials = []
    separators = [*",;\t| ", _BLANKS, _GAPS]
    if mark := given or (stated and stated[1]):
        separators = [" ", _BLANKS] if mark == " " else [mark]
    for separator in separators:
        rows: list[Row] = []
        try:
            for record in _records(lines, separator):
                rows.append([clean(cell) for cell in record[: _limits.COLUMNS + 1]])
        except csv.Error:  # reading the whole file will report it, with its row
            rows.append(["?"])
        heading = header.find_heading(rows, knows)
        trials.append((_merit(rows, heading, separator), separator, rows, heading))
    return max(trials, key=lambda trial: trial[0])[1:]


def _merit(rows: list[Row], heading: Heading | None, separator: str) -> tuple[float, ...]:
    if heading is None:
        return (-1,)
    width = len(heading.headers)
    body = [row for row in rows[heading.first :] if header.filled(row)]
    if " " in separator:
        width = header.filled(heading.headers)
        fit = sum(header.filled(row) == width for row in body) / max(len(body), 1)
        if fit <= 0.5 or any(mark in "".join(heading.headers) for mark in ",;\t|"):
            return (-1,)
        # A run of tabs may also stand for empty cells, so it must leave no row short.
        tabbed = any("\t" in str(cell) for row in rows[heading.row :] for cell in row)
        if tabbed or (separator in _RUNS and fit < 1):
            return (-1,)
    else:
        fit = sum(len(row) == width for row in body) / max(len(body), 1)
    # Lined up with tabs, values slip under the gaps between the headers.
    gaps = [i for i, text in enumerate(heading.headers) if i and not text and separator == "\t"]
    in_line = not any(row[i] != "" for row in body for i in gaps if i < len(row))
    fields = width if separator != "\t" else header.filled(heading.headers)
    return heading.known, width > 1 and fit > 0.5, fit, in_line, fields


class _Body:
    """Collects the records below the header."""

    def __init__(self, name: str, separator: str, heading: Heading, bulk: bool) -> None:
        self.name, self.separator, self.heading, self.bulk = name, separator, heading, bulk
        self.width = len(heading.headers)
        self.least = max((i + 1 for i, text in enumerate(heading.headers) if text), default=0)
        self.blocks: list[list[Any]] = [[] for _ in heading.headers]
        self.rows: list[Array] = []
        self.done = self.short = self.first_short = 0
        mark = re.escape(separator[0])
        self.record_like = re.compile(rf"\n(?:[^\n]*{mark})? *\d[\d./-]*(?:{mark}|\n|$)")

    def read(self, text: IO[str]) -> None:
        lines = _lines(self.name, text)
        try:
            for _ in islice(_records(lines, self.separator), self.heading.first):
                self.done += 1
            while stretch := text.read(STRETCH):
                stretch += "" if stretch.endswith("\n") else next(lines, "")
                count = stretch.count("\n") + (not stretch.endswith("\n"))
                if not (self.bulk and self._regular(stretch, count)):
                    self._any(chain(_lines(self.name, io.StringIO(stretch)), lines), count)
        except csv.Error:
            raise self._error(
                f"a field is longer than {csv.field_size_limit():,} characters. Is a closing "
                "quote missing?",
                self.done + 1,
            ) from None

    def _error(self, why: str, row: int) -> InputError:
        return InputError(f"{self.name}, row {row}: {why}")

    def _any(self, lines: Iterator[str], count: int) -> None:
        """Read `count` lines, and as many more as the last record spans."""
        reader: Any = _records(lines, self.separator)
        kept, numbers, line = [], [], 0
        for record in reader:
            self.done += 1
            if reader.line_num > line + 1:
                self._check_quotes(record)
            line = reader.line_num
            cells = [clean(cell) for cell in record]
            if any(cells) and record != ["```"]:  # the fence round a table copied from a page
                kept.append(cells if len(cells) == self.width else self._fitted(cells))
                numbers.append(self.done)
            if line >= count:
                break
        if kept:
            self.rows.append(np.array(numbers, np.int32))
            for blocks, column in zip(self.blocks, zip(*kept, strict=True), strict=True):
                blocks.append(_packed(column) if self.bulk else coded(column))

    def _check_quotes(self, record: list[str]) -> None:
        """Refuse a stray quote, which would hide the rows after it inside one cell."""
        for cell in record:
            wide = cell.count(self.separator[0]) >= self.least - 1
            if wide and "\n" in cell and self.record_like.search(cell):
                raise self._error(
                    f"a quote opens at {quote(cell, 20)} and takes in the rows below. Close or "
                    "remove it.",
                    self.done,
                )

    def _fitted(self, cells: list[Any]) -> list[Any]:
        missing = len(cells) < self.least
        # Between spaces, nothing shows which field is the missing one.
        if any(cells[self.width :]) or (missing and " " in self.separator):
            raise self._error(
                f"there are {plural(len(cells), 'field')} under {plural(self.width, 'header')}. "
                f"Put quotes round any value that holds {quote(self.separator[0])}, or give "
                "--separator.",
                self.done,
            )
        if missing:
            self.short += 1
            self.first_short = self.first_short or self.done
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _regular(self, stretch: str, count: int) -> bool:
        """Read a stretch with Arrow if it has one full record, or nothing, on each line."""
        if " " in self.separator or any(odd in stretch for odd in "`\0\x1a\ufeff\u200b"):
            return False
        if '"' in stretch and (f'{self.separator} "' in stretch or '\n "' in "\n" + stretch):
            return False
        import pyarrow as pa
        import pyarrow.compute as pc
        import pyarrow.csv

        names, data = [str(i) for i in range(self.width)], stretch.encode()
        try:
            parsed = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return False
        if parsed.num_rows != count or "\n" in parsed.columns[-1][-1].as_py():
            return False
        columns = [
            pc.utf8_trim_whitespace(part.chunk(0)) for part in parsed.combine_chunks().columns
        ]
        lengths = [np.from_dlpack(pc.binary_length(column)) for column in columns]
        if max(length.max() for length in lengths) > csv.field_size_limit():
            return False
        used = np.flatnonzero(sum(lengths))
        if used.size:
            self.rows.append((self.done + 1 + used).astype(np.int32))
            for blocks, column in zip(self.blocks, columns, strict=True):
                blocks.append(column if used.size == count else column.take(used))
        self.done += count
        return True


def _packed(cells: tuple[str, ...]) -> Any:
    import pyarrow as pa

    return pa.array(cells, pa.string())
