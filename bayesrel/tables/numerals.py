"""Read a column as numbers.

A column is read both ways, as 1,234.5 and as 1.234,5. Where both fit and differ, the rest of the
file must settle it, or the user.
"""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, label, quote
from bayesrel.tables import header, totals
from bayesrel.tables.column import Cell, Coded, Column, coded, size_of
from bayesrel.tables.table import Table, flag

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "\\n", *"-–—.*"]
)
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "∞": math.inf}
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_GROUPING = {mark: str.maketrans(mark, ".", f"{other} '’") for mark, other in _OTHER.items()}


def number(cell: Cell, mark: str) -> float | None:
    """Read one cell with `mark` as the decimal mark: NaN if missing, None if not a number."""
    if not isinstance(cell, str):
        return cell
    if len(cell) > 400:
        return None
    if not cell.isascii():
        # Full-width digits are digits, but 10³ is not 103.
        cell = re.sub("[！-～\u2009]", lambda m: unicodedata.normalize("NFKC", m[0]), cell)
        cell = cell.replace("−", "-")
    if _NUMBER[mark].fullmatch(cell):
        plain = cell.translate(_GROUPING[mark])
        return float(plain) if plain.count(".") < 2 else None
    text = cell.lower()
    if text in ("-inf", "-infinity"):
        return -math.inf
    return math.nan if text in MISSING else _INFINITE.get(text)


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number, or missing, under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def numbers(table: Table, column: Column, *, whole: bool = False) -> Array:
    """Return a column as floats, NaN where missing. `whole` says that it counts something."""
    if len(column.blocks) == 1 and isinstance(column.blocks[0], np.ndarray):
        return column.blocks[0]
    table.require_calculated(column)
    given = table.options.get("decimal")
    point = 0 if given == "," else read_as(column, ".")
    if not isinstance(point, int) and all(map(_unmarked, column.blocks)):
        return point
    comma = 0 if given == "." else read_as(column, ",")
    if isinstance(point, int):
        if isinstance(comma, int):
            raise _not_a_number(table, column, max(point, comma))
        mark, values = ",", comma
    elif isinstance(comma, int):
        mark, values = ".", point
    elif np.array_equal(point, comma, equal_nan=True):
        return point
    else:
        mark = _settle(table, column, point, comma, whole)
        values = point if mark == "." else comma
    if mark == ",":
        table.note("Numbers were read with a decimal comma, as in 1.234,5.")
    elif any("," in str(cell) for cell in column.head):
        table.note("Commas in numbers were read as separating thousands, as in 1,234.5.")
    return values


def _unmarked(block: Any) -> bool:
    """Say whether a block is Arrow text with neither a point nor a comma, so with one reading."""
    if isinstance(block, Coded | np.ndarray):
        return False
    text = bytes(block.buffers()[2] or b"")
    return text.isascii() and b"." not in text and b"," not in text


def counts(table: Table, column: Column) -> Array:
    """Return a column of whole numbers, none negative or missing."""
    return _input.counts(column.header, numbers(table, column, whole=True), table.places)


@np.errstate(all="ignore")
def unit_counts(table: Table, role: str) -> Array:
    """Read the number of units in each row, unless a vaguely named column just numbers them."""
    column = table.roles[role]
    count = numbers(table, column, whole=True)
    vague = header.key(column.header) in ("n", "number", "num", "units")
    steps = np.diff(count) if vague and role not in table.given and count.size > 2 else np.zeros(1)
    # Serial numbers may have gaps and any order, but are large and never repeat.
    named = header.key(column.header) != "units" and steps.all() and count.min() > 100
    if (steps == 1).all() or (named and np.unique(count).size == count.size):
        raise table.error(
            f"this seems to number the rows. If it counts units give {flag(role, column)}; if "
            f"not, --column {role}=.",
            column,
        )
    return count


def read_as(column: Column, mark: str) -> Array | int:
    """Return the values, or the index of the first cell that is not a number."""
    if mark in column.parsed:
        return column.parsed.pop(mark)
    if column.size and number(column.cell(0), mark) is None:
        return 0
    result, start = np.empty(column.size), 0
    for block in column.blocks:
        values = _cast(block, mark)
        if values is None:
            cells, codes = coded(block)
            found = [number(cell, mark) for cell in cells]
            if None in found:
                return start + int(np.array([x is None for x in found])[codes].argmax())
            values = np.array(found, dtype=float)[codes]
        result[start : start + size_of(block)] = values
        start += size_of(block)
    return result


def _cast(block: Any, mark: str) -> Array | None:
    """Convert Arrow text in one step, if all of it is plainly written."""
    if isinstance(block, Coded | np.ndarray):
        return None if isinstance(block, Coded) else block
    import pyarrow as pa
    import pyarrow.compute as pc

    if mark == ",":
        if pc.any(pc.match_substring(block, ".")).as_py():
            return None
        block = pc.replace_substring(block, ",", ".")
    written = pc.cast(pc.binary_length(block), pa.bool_())
    full = written.false_count == 0
    try:
        values = pc.cast(block if full else block.filter(written), pa.float64())
    except pa.ArrowInvalid:
        return None
    if full and len(block):
        return np.from_dlpack(values)
    result = np.full(len(block), math.nan)
    if len(values):
        result[np.from_dlpack(pc.cast(written, pa.int8())) == 1] = np.from_dlpack(values)
    return result


def _shown_marks(columns: list[Column]) -> set[str]:
    """Return the decimal marks that these columns can only have been written with."""
    shown = set()
    for column in columns:
        fits = [m for m in ".," if all(number(cell, m) is not None for cell in column.head)]
        if len(fits) == 1:
            shown.add(fits[0])
    return shown


def _settle(table: Table, column: Column, point: Array, comma: Array, whole: bool) -> str:
    """Choose the decimal mark of a column that has only values like 1,234 or like 1.234."""
    differs = (point != comma) & ~np.isnan(point)
    index = int(differs.argmax())
    cell = str(column.cell(index))
    seen = "," if "," in cell else "."
    usual = {",": ".", ";": ","}.get(table.separator)
    shown = _shown_marks(list(table.roles.values()))
    if len(shown) == 1:
        return shown.pop()
    if not shown:
        if seen == usual == ".":
            return "."
        # A column with no role may hold versions or lists, so it can only confirm the custom.
        if _shown_marks(table.spare()) == {usual or seen}:
            return usual or seen
        as_decimal, as_grouped = (point, comma) if seen == "." else (comma, point)
        if whole and (as_decimal[differs] % 1 != 0).any():
            return _OTHER[seen]
        # No number format writes both 450 and 1,150 unless the comma separates thousands.
        bare = (point == comma) & (point != 0)
        padded = (as_grouped[differs] % 10 == 0).any()
        if usual == "." and padded and bare.any() and point[bare].max() < 1000:
            return "."
    raise table.error(
        f"{quote(cell)} is {label(point[index])} with a decimal point and {label(comma[index])} "
        "with a decimal comma. Say which with --decimal point or --decimal comma.",
        column,
        index,
    )


def _not_a_number(table: Table, column: Column, index: int) -> InputError:
    cell = str(column.cell(index))
    if totals.is_label(cell):
        return totals.error(table, column, index)
    if is_number(cell):
        if given := table.options.get("decimal"):
            why = f'is not a number with "{given}" as the decimal mark. Check --decimal.'
        else:
            why = "has another decimal mark than the rows above. Use one mark throughout."
    elif cell.startswith("#") and cell.isupper():
        why = "is a formula without a result, not a number. Correct and save the spreadsheet."
    elif cell == column.header:
        why = "repeats the header. Remove the row."
    elif is_number(cell.strip("+>")) and any(map(str.isdigit, cell)):
        why = "is not a number. Mark a unit that is still running in a status column."
    elif re.search(r"\d:\d\d|\d days?|\d[-/.]\d\d?[-/.]\d", cell):
        why = "is a date or a duration, not a number. Convert it to a number in one unit."
    elif index == table.size - 1 and sum(c.cell(index) != "" for c in table.columns) == 1:
        why = "is not a number. If the row is a remark below the table, remove it."
    else:
        why = "is not a number. Keep only the number in the cell, and any unit in the header."
    return table.error(f"{quote(cell)} {why}", column, index)
