"""A column of cells that have no type yet, held in blocks so that large files stay compact."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array, label

Cell = str | float  # a float where a workbook or DataFrame holds a number; "" where empty
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose result was never saved
_HEAD = 500
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\u200e\u200f\ufeff")) | {0xA0: " ", 0x202F: " "}


class Coded(NamedTuple):
    """Cells as their distinct values and each row's position among them."""

    values: list[Cell]
    codes: Array


def clean(cell: Cell) -> Cell:
    """Remove the differences between texts that nobody can see."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return cell.strip()


def coded(block: Any) -> Coded:
    """Find the distinct values of a block: a sequence of cells, floats, or Arrow text."""
    if isinstance(block, Coded):
        return block
    if isinstance(block, np.ndarray):
        ones = block == 1
        if (ones | (block == 0)).all() and 0 < ones.sum() < ones.size:
            return Coded([0.0, 1.0], ones.view(np.int8))
        found, codes = np.unique(block, return_inverse=True)
        return Coded(["" if value != value else value for value in found.tolist()], codes)
    if isinstance(block, Sequence):
        seen: dict[Cell, int] = {}
        places = [seen.setdefault(cell, len(seen)) for cell in block]
        return Coded(list(seen), np.array(places, dtype=np.int32))
    encoded = block.dictionary_encode()
    values = [clean(text) for text in encoded.dictionary.to_pylist()]
    return Coded(values, np.from_dlpack(encoded.indices))


def size_of(block: Any) -> int:
    """Count the rows of a block."""
    return len(block.codes if isinstance(block, Coded) else block)


class Column:
    """One column under its header. A column without a header is called "column 3"."""

    def __init__(self, header: str, position: int, blocks: Iterable[Any]) -> None:
        self.named = bool(header)
        self.header = header or f"column {position + 1}"
        self.blocks = [coded(b) if isinstance(b, Sequence) else b for b in blocks]
        self.size = sum(map(size_of, self.blocks))
        # The first filled cells are enough to tell what kind of column this is.
        self.head: list[Cell] = list(islice(self._filled(), _HEAD))

    def _filled(self) -> Iterator[Cell]:
        for block in self.blocks:
            if isinstance(block, np.ndarray):
                start = block[:_HEAD]
                yield from (
                    block[block == block][:_HEAD] if np.isnan(start).any() else start
                ).tolist()
            else:
                yield from (value for value in coded(block).values if value != "")

    def cell(self, index: int) -> Cell:
        """Return one cell."""
        for block in self.blocks:
            if index < size_of(block):
                values, codes = coded(block)
                return values[codes[index]]
            index -= size_of(block)
        raise IndexError(index)

    def convert(self, function: Callable[[Cell], Any], dtype: Any) -> Array:
        """Apply `function` to every cell, calling it once for each distinct value of a block."""
        result, start = np.empty(self.size, dtype), 0
        for values, codes in map(coded, self.blocks):
            result[start : start + codes.size] = np.array([*map(function, values)], dtype)[codes]
            start += codes.size
        return result

    def texts(self) -> Array:
        """Return every cell as text, quickly even if all of them differ."""
        if any(isinstance(block, Coded | np.ndarray) for block in self.blocks):
            return self.convert(label, object)
        arrow: list[Any] = self.blocks
        return np.concatenate([np.array(block.to_pylist(), "O") for block in arrow])

    def take(self, rows: Array) -> Column:
        """Return the cells in `rows` as a column of their own."""
        rows, places = np.unique(rows, return_inverse=True)
        cells: list[Cell] = []
        start = 0
        for block in self.blocks:
            inside = rows[(rows >= start) & (rows < start + size_of(block))] - start
            start += size_of(block)
            if isinstance(block, Coded):
                cells += [block.values[code] for code in block.codes[inside].tolist()]
            elif isinstance(block, np.ndarray):
                cells += ["" if value != value else value for value in block[inside].tolist()]
            else:
                cells += [clean(block[row].as_py()) for row in inside.tolist()]
        return Column(self.header, 0, [[cells[place] for place in places.tolist()]])

    def distinct(self, most: int) -> list[Cell]:
        """Return the distinct cells, stopping once there are more than `most`."""
        found: dict[Cell, None] = {}
        for block in self.blocks:
            found.update(dict.fromkeys(coded(block).values[: most + 1]))
            if len(found) > most:
                break
        return list(found)


def release(columns: Sequence[Column]) -> None:
    """Drop the cells, and hand a large file's text back to the system before the data are built."""
    bulk = any(not isinstance(b, Coded | np.ndarray) for c in columns for b in c.blocks[:1])
    for column in columns:
        column.blocks.clear()
    if bulk:
        import pyarrow as pa

        pa.default_memory_pool().release_unused()
