"""A column of cells that have no type yet, held in blocks so that large files stay compact."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array, Origin, label

Cell = str | float  # a float where a workbook or DataFrame holds a number; "" where empty
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose result was never saved
_HEAD, _FEW = 500, 3_000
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
    """One column under its header. A column without a header is called "column 3".

    `places` names its cells, if they came from another file than the rest of the table.
    """

    def __init__(self, header: str, position: int, blocks: Iterable[Any]) -> None:
        self.named = bool(header)
        self.header = header or f"column {position + 1}"
        self.places: Origin | None = None
        self._hold(blocks)

    def _hold(self, blocks: Iterable[Any]) -> None:
        self.__dict__.pop("codes", None)
        self.parsed: dict[str, Array] = {}  # by decimal mark: numbers that were read early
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
            elif isinstance(block, Coded):
                yield from (value for value in block.values if value != "")
            else:
                found = block[: 4 * _HEAD].unique()
                found = found if len(found) > _HEAD else block.unique()
                yield from filter(None, map(clean, found[: _HEAD + 10].to_pylist()))

    def cell(self, index: int) -> Cell:
        """Return one cell."""
        for block in self.blocks:
            if index < size_of(block):
                if isinstance(block, Coded):
                    return block.values[block.codes[index]]
                return coded(block[index : index + 1]).values[0]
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
        return np.concatenate([_texts(block) for block in self.blocks])

    @cached_property
    def codes(self) -> Array:
        """A number for each distinct cell, from 0 in order of appearance; -1 where it is empty."""
        if not any(isinstance(block, Coded | np.ndarray) for block in self.blocks):
            import pyarrow as pa
            import pyarrow.compute as pc

            encoded = pa.chunked_array(self.blocks).dictionary_encode().combine_chunks()
            if pc.all(pc.ascii_is_printable(encoded.dictionary)).as_py():
                written = np.from_dlpack(pc.binary_length(encoded.dictionary)) > 0
                indices: Array = np.from_dlpack(encoded.indices)
                return np.where(written, np.cumsum(written) - 1, -1)[indices]
        if len(self.blocks) == 1 and isinstance(values := self.blocks[0], np.ndarray):
            return _in_order(np.where(np.isnan(values), -1, np.unique(values, False, True)[1]))
        seen, parts = {"": -1}, []
        for cells, codes in map(coded, self.blocks):
            names = (cell if isinstance(cell, str) else label(cell) for cell in cells)
            parts.append(np.array([seen.setdefault(name, len(seen) - 1) for name in names])[codes])
        return _in_order(np.concatenate(parts))

    def take(self, rows: Array) -> Column:
        """Return the cells in `rows` as a column of their own."""
        rows, order = np.unique(rows.astype(np.intp), return_inverse=True)
        seen: dict[Cell, int] = {}
        codes, start = [np.empty(0, int)], 0
        for block in self.blocks:
            inside: Array = rows[(rows >= start) & (rows < start + size_of(block))] - start
            start += size_of(block)
            if isinstance(block, np.ndarray) and len(self.blocks) == 1:
                return Column(self.header, 0, [block[inside][order]])
            if isinstance(block, Coded):
                cells = [block.values[code] for code in block.codes[inside].tolist()]
            elif isinstance(block, np.ndarray):
                cells = ["" if value != value else value for value in block[inside].tolist()]
            else:
                few = inside.size <= _FEW  # Arrow imports pandas to take rows by an array
                texts = (
                    [block[i].as_py() for i in inside] if few else block.take(inside).to_pylist()
                )
                cells = [*map(clean, texts)]
            codes.append(np.array([seen.setdefault(cell, len(seen)) for cell in cells], int))
        return Column(self.header, 0, [Coded(list(seen), np.concatenate(codes)[order])])

    def keep(self, rows: Array) -> None:
        """Keep only the cells in `rows`, in that order."""
        self._hold(self.take(rows).blocks)
        self.places = self.places and self.places.take(rows)

    def extend(self, blocks: Iterable[Any]) -> None:
        """Add cells at the end."""
        self._hold([*self.blocks, *blocks])

    def distinct(self, most: int) -> list[Cell]:
        """Return the distinct cells, stopping once there are more than `most`."""
        found: dict[Cell, None] = {}
        for block in self.blocks:
            found.update(dict.fromkeys(coded(block).values[: most + 1]))
            if len(found) > most:
                break
        return list(found)


def _texts(block: Any) -> Array:
    if not isinstance(block, Coded | np.ndarray):
        return np.array(block.to_pylist(), object)
    cells, codes = coded(block)
    if isinstance(block, np.ndarray) and ((np.abs(block) < 1e15) & (block == block.round())).all():
        return np.array([*map(str, map(int, cells))], object)[codes]
    return np.array([c if isinstance(c, str) else label(c) for c in cells], object)[codes]


def _in_order(codes: Array) -> Array:
    """Renumber the codes from 0 by their first rows, but leave -1."""
    found, first, index = np.unique(codes, True, True)
    first[found < 0] = -1
    return (np.argsort(np.argsort(first)) - (found[0] < 0))[index]


def release(columns: Sequence[Column]) -> None:
    """Drop the cells, and hand a large file's text back to the system before the data are built."""
    bulk = any(not isinstance(b, Coded | np.ndarray) for c in columns for b in c.blocks[:1])
    for column in columns:
        column.blocks.clear()
        column.parsed = {}
        column.__dict__.pop("codes", None)
    if bulk:
        import pyarrow as pa

        pa.default_memory_pool().release_unused()
