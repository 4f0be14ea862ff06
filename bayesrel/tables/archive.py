"""Look inside a workbook before the workbook library does.

That library lays a sheet out as a full rectangle, so one distant cell could exhaust the memory. It
also reads an error such as #REF! as an empty cell, which in some columns means "still running".
"""

from __future__ import annotations

import datetime
import re
import struct
import zipfile
from collections.abc import Callable
from functools import lru_cache
from xml.parsers import expat

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel.tables.column import UNCALCULATED
from bayesrel.tables.source import Source

Faults = dict[int, dict[int, str]]  # by row and column from 0, the text to show for a cell
Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and last cell, by row and column
_ERROR = "#ERROR!"
_SPANS = ("table:number-rows-spanned", "table:number-columns-spanned")
_ZERO_1900, _ZERO_1904 = datetime.date(1899, 12, 30), datetime.date(1904, 1, 1)

# Records of the xls format: the start of a sheet, and a formula or a constant that is an error.
_XLS_RECORDS = re.compile(
    rb"(\x09\x08\x10\0\0\x06\x10\0)"
    rb"|\x06\0..(..[\0-\xff]\0)..\x02\0.\0\0\0\xff\xff"
    rb"|\x05\x02\x08\0(..[\0-\xff]\0)...\x01",
    re.DOTALL,
)


def xls_day_zero(source: Source) -> datetime.date:
    """Return the date that an xls file writes as 0, by the record before that of its precision."""
    late = re.search(rb"\x22\0\x02\0\x01\0\x0e\0\x02\0", source.start(source.size))
    return _ZERO_1904 if late else _ZERO_1900


def xls_faults(source: Source, sheet: int) -> Faults:
    """Return the error cells of a worksheet, counted from 0, in an xls file."""
    faults: Faults = {}
    current = -1
    for record in _XLS_RECORDS.finditer(source.start(source.size)):
        if record[1]:
            current += 1
        elif current == sheet:
            row, column = struct.unpack("<HH", record[2] or record[3])
            faults.setdefault(row, {})[column] = _ERROR
    return faults


class Archive:
    """A workbook's ZIP file, refused if it is past the limits."""

    def __init__(self, source: Source) -> None:
        self.name, self.zip = source.name, zipfile.ZipFile(source.stream)
        size = sum(part.file_size for part in self.zip.infolist())
        if size > _limits.WORKBOOK_UNPACKED_BYTES:
            raise InputError(
                f"{self.name}: the workbook unpacks to {size:,} bytes; the limit is "
                f"{_limits.WORKBOOK_UNPACKED_BYTES:,}. Save the sheet as CSV."
            )
        self.parts = {part.replace("\\", "/").lower(): part for part in self.zip.namelist()}
        self.spent = self.height = self.width = 0
        self.faults: dict[str, Faults] = {}
        self.merges: dict[str, list[Merge]] = {}  # the library finds none in an ods file
        self.paths: dict[str, str] = {}
        self.stale = False  # whether the writer left the formulas for a spreadsheet to calculate
        self.day_zero = _ZERO_1900
        if "xl/workbook.xml" in self.parts:
            self._list_sheets()
        elif "content.xml" in self.parts:
            self._inspect_ods()  # the library loads every sheet of these at once
        else:
            raise InputError(
                f"{self.name}: this ZIP file is not an xlsx or ods workbook. Unpack it, or save "
                "the table as xlsx or CSV."
            )

    def inspect(self, sheet: str) -> Faults:
        """Check a sheet's extent, and return its cells that hold no valid value."""
        if sheet not in self.faults:
            self._inspect_xlsx(self._begin(sheet), self.paths[sheet])
        return self.faults[sheet]

    def _begin(self, sheet: str) -> Faults:
        self.spent += self.height * self.width
        self.height = self.width = 0
        return self.faults.setdefault(sheet, {})

    def _reach(self, height: int, width: int) -> None:
        self.height, self.width = max(self.height, height), max(self.width, width)
        if self.spent + self.height * self.width > _limits.WORKBOOK_CELLS:
            raise InputError(
                f"{self.name}: a sheet reaches row {self.height:,} and column {self.width:,}; the "
                f"limit is {_limits.WORKBOOK_CELLS:,} cells in a workbook. Delete stray cells far "
                "from the table, or save the sheet as CSV."
            )

    def _walk(self, path: str, visit: Callable[[str, dict[str, str]], None]) -> expat.XMLParserType:
        """Make a parser that calls `visit` with the local name of each element."""
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, facts: visit(tag.rpartition(":")[2], facts)

        def refuse(*_: object) -> None:
            raise ValueError(f"{path} declares a document type")

        parser.StartDoctypeDeclHandler = refuse
        return parser

    def _run(self, parser: expat.XMLParserType, path: str) -> None:
        with self.zip.open(self.parts[path]) as part:
            while piece := part.read(1 << 22):
                parser.Parse(piece, False)
        parser.Parse(b"", True)

    def _list_sheets(self) -> None:
        targets: dict[str, str] = {}

        def visit(tag: str, facts: dict[str, str]) -> None:
            if tag == "Relationship":
                target = facts["Target"].lower().lstrip("/")
                targets[facts["Id"]] = target if target.startswith("xl/") else f"xl/{target}"
            elif tag == "workbookPr" and facts.get("date1904") in ("1", "true"):
                self.day_zero = _ZERO_1904
            elif tag == "calcPr":
                on_load = facts.get("fullCalcOnLoad") in ("1", "true")
                self.stale = on_load or facts.get("calcOnSave") in ("0", "false")
            elif tag == "sheet":
                link = next((facts[name] for name in facts if name.endswith(":id")), "")
                self.paths[facts["name"]] = targets.get(link, "")

        for path in ("xl/_rels/workbook.xml.rels", "xl/workbook.xml"):
            self._run(self._walk(path, visit), path)

    def _inspect_xlsx(self, faults: Faults, path: str) -> None:
        row = column = 0
        kind, waiting = "", False
        zeros: dict[int, list[int]] = {}
        computed: set[int] = set()

        def visit(tag: str, facts: dict[str, str]) -> None:
            nonlocal row, column, kind, waiting
            if tag == "c":
                kind, column, waiting = facts.get("t", ""), column + 1, False
                if place := facts.get("r"):
                    letters = place.rstrip("0123456789")
                    row, column = int(place[len(letters) :]), _column_number(letters)
            elif tag == "row":
                row, column, waiting = int(facts.get("r", row + 1)), 0, False
            elif tag in ("v", "is", "f"):
                if row > self.height or column > self.width:
                    self._reach(row, column)
                if kind == "e":
                    faults.setdefault(row - 1, {})[column - 1] = _ERROR
                elif tag == "f" and kind != "str":
                    faults.setdefault(row - 1, {})[column - 1] = UNCALCULATED
                elif tag != "f" and column - 1 in faults.get(row - 1, ()):
                    waiting, parser.CharacterDataHandler = True, calculated

        def calculated(text: str) -> None:
            parser.CharacterDataHandler = None
            if not waiting:
                return
            del faults[row - 1][column - 1]
            if self.stale and text == "0":
                zeros.setdefault(column - 1, []).append(row - 1)
            else:
                computed.add(column - 1)

        parser = self._walk(path, visit)
        self._run(parser, path)
        # XlsxWriter stores 0 for each formula, unless its caller supplies the results.
        for place in zeros.keys() - computed:
            for number in zeros[place]:
                faults[number][place] = UNCALCULATED

    def _inspect_ods(self) -> None:
        faults: Faults = {}
        merges: list[Merge] = []
        top = bottom = right = copies = text = 0

        def visit(tag: str, facts: dict[str, str]) -> None:
            nonlocal faults, merges, top, bottom, right, copies
            if tag == "table":
                faults, bottom = self._begin(facts.get("table:name", "")), 0
                merges = self.merges.setdefault(facts.get("table:name", ""), [])
            elif tag == "table-row":
                top, right = bottom, 0
                bottom += max(1, int(facts.get("table:number-rows-repeated", 1)))
            elif tag in ("table-cell", "covered-table-cell"):
                left, copies = right, 0
                right += max(1, int(facts.get("table:number-columns-repeated", 1)))
                if any(name.startswith("office:") or name == "table:formula" for name in facts):
                    self._reach(bottom, right)
                    copies = (bottom - top) * (right - left)
                    characters(facts.get("office:string-value", ""))
                    down, across = (int(facts.get(name, 1)) - 1 for name in _SPANS)
                    if down > 0 or across > 0:
                        merges += [
                            ((r, left), (r + down, left + across)) for r in range(top, bottom)
                        ]
                    if fault := _ods_fault(facts):
                        cells = dict.fromkeys(range(left, right), fault)
                        for row in range(top, bottom):
                            faults.setdefault(row, {}).update(cells)
            elif tag == "null-date" and "table:date-value" in facts:
                self.day_zero = datetime.date.fromisoformat(facts["table:date-value"][:10])
            elif tag == "s":
                unpack(max(0, int(facts.get("text:c", 1))))

        def characters(data: str) -> None:
            unpack(len(data))

        def unpack(size: int) -> None:
            nonlocal text
            text += size * max(copies, 1)
            if text > _limits.WORKBOOK_UNPACKED_BYTES:
                raise InputError(
                    f"{self.name}: the workbook's repeated cells unpack to more than the limit "
                    f"of {_limits.WORKBOOK_UNPACKED_BYTES:,} bytes. Save the sheet as CSV."
                )

        parser = self._walk("content.xml", visit)
        parser.CharacterDataHandler = characters
        self._run(parser, "content.xml")


def _ods_fault(facts: dict[str, str]) -> str:
    if facts.get("calcext:value-type") == "error":
        return _ERROR
    # A spreadsheet saves an empty result with no type, so only a typed one can be missing.
    typed = facts.get("office:value-type") in ("float", "percentage", "currency")
    return (
        UNCALCULATED if typed and "table:formula" in facts and "office:value" not in facts else ""
    )


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError("a cell has no valid address")
    return sum((ord(c) - 64) * 26**i for i, c in enumerate(reversed(letters.upper())))
