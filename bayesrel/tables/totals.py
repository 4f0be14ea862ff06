"""Catch a row of totals, which would otherwise count as one more unit or test."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.tables import hints
from bayesrel.tables.column import Cell, Coded, Column, coded, size_of
from bayesrel.tables.table import Table

_WORDS = "totals?|totale|totaal|sum|summe|somme|suma|gesamt|average|avg|mean|итого|всего|合计|合計"
_HINT = f"{_WORDS}|^all|^overall"
_LOOSE = re.compile(rf"\b(sub)?({_WORDS})\b|^(all|overall)\b", re.IGNORECASE)
_EXACT = re.compile(rf"(sub|grand)?[ -]?({_WORDS})\W*", re.IGNORECASE)
_MOST_LABELS = 200


def is_label(cell: Cell) -> bool:
    """Say whether a cell is nothing but a word like "Total"."""
    return isinstance(cell, str) and bool(_EXACT.fullmatch(cell))


def error(table: Table, column: Column | None, index: int) -> InputError:
    """Make the error for a totals row."""
    return table.error(
        "this looks like a totals row. Remove it; if it is data, move it to the top of the table.",
        column,
        index,
    )


def refuse_labelled_end(table: Table) -> None:
    """Refuse a last row that calls itself a total, unless other rows have that name too."""
    last = table.size - 1
    for column in table.columns:
        typed = isinstance(column.blocks[-1], np.ndarray)
        if last and not typed and is_label(cell := column.cell(last)):
            rows = _labelled(column).get(cell, [])
            if len(rows) < 2:
                raise error(table, column, last)


@np.errstate(all="ignore")
def refuse_sums(table: Table, amounts: Sequence[Array]) -> None:
    """Refuse a row whose `amounts` add up other rows, if its label or its place says so too."""
    last = table.size - 1
    labels = [column for column in table.columns if any(map(_is_word, column.head))]
    for column in labels:
        for name, rows in _labelled(column).items():
            # "Total loss" may tie with the row above by chance; "North total" would not.
            least = 1 if str(name).lower().endswith("total") else 2
            if all(_adds_up(values, index, least) for index in rows for values in amounts):
                raise error(table, column, rows[0])
            on_top = rows == [0] and last > 1 and is_label(name)
            if on_top and all(_close(values[0], values[1:].sum()) for values in amounts):
                raise table.error("this looks like a totals row. Remove it.", column, 0)
    if last < 2 or not amounts[0][last] > 0:
        return
    if not all(_close(values[last], values[:last].sum()) for values in amounts):
        return
    if any(map(_ends_as_a_record, table.columns)):
        return
    naming = [c for c in labels if c is table.columns[0] or hints.identity(c)]
    unnamed = any(c.cell(last) == "" and c.cell(last - 1) != "" for c in naming)
    if unnamed or (last >= 4 and all(values[last] > 0 for values in amounts)):
        raise error(table, None, last)
    place = table.places.row(last)
    table.note(f"The last row ({place}) equals the sum of the others. It was read as data.")


def _ends_as_a_record(column: Column) -> bool:
    """Say whether the last cell is one that no total has: a word from above, or a mere flag."""
    cells = column.texts()
    if _is_word(cells[-1]):
        return cells[-1] in cells[:-1]
    return set(cells) <= {"0", "1"} and int(cells[-1]) < (cells[:-1] == "1").sum()


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell[:3]))


def _close(value: Any, total: Any) -> Any:
    return np.isclose(value, total, rtol=1e-6, atol=0)


def _adds_up(values: Array, index: int, least: int) -> bool:
    """Say whether a value is the sum of `least` or more rows just above, or the mean of all."""
    above = values[:index]
    if above.size < least:
        return False
    sums = np.cumsum(above[-100_000:][::-1])[least - 1 :]
    overall = [above.sum(), above.mean()] if index == values.size - 1 else []
    return bool(_close(values[index], np.append(sums, overall)).any())


def _labelled(column: Column) -> dict[Cell, list[int]]:
    """Return the cells that mention a total, each with its first rows."""
    found: dict[Cell, list[int]] = {}
    start = 0
    for block in column.blocks:
        if _may_mention(block):
            cells, codes = coded(block)
            hits = [i for i, c in enumerate(cells) if isinstance(c, str) and _LOOSE.search(c)]
            for i in hits[-_MOST_LABELS:]:
                rows = found.setdefault(cells[i], [])
                rows += (start + np.flatnonzero(codes == i)[: 10 - len(rows)]).tolist()
        start += size_of(block)
    return dict(list(found.items())[-_MOST_LABELS:])


def _may_mention(block: Any) -> bool:
    if isinstance(block, Coded | np.ndarray):
        return isinstance(block, Coded)
    import pyarrow.compute as pc

    return bool(pc.any(pc.match_substring_regex(block, _HINT, ignore_case=True)).as_py())
