"""A few weighted rows that stand for very many, under any smooth life distribution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrel.modelling.schemes.lifetimes import reduction
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.terms import Terms


def ladder(rows: Rows, kink: float | None) -> Iterator[Rows]:
    """Ever finer stand-ins. They are finest near a `kink`, where the likelihood is not smooth."""
    from_new = np.zeros(len(rows.count))
    cutoff = np.full(len(rows.count), np.inf) if rows.cutoff is None else rows.cutoff
    # What each unit was seen to do, and what it had to do to be seen at all, which counts against.
    seen = _rungs(rows._replace(entry=from_new, cutoff=None), kink)
    selected = Rows(rows.entry, cutoff, from_new, rows.count, rows.cell)
    selected = selected.take(np.flatnonzero((rows.entry > 0) | (cutoff < np.inf)))
    needed = _rungs(selected, kink) if len(selected.count) else []
    for rung in range(max(len(seen), len(needed))):
        found = seen[min(rung, len(seen) - 1)]
        if needed:
            found = _less(found, needed[min(rung, len(needed) - 1)])
        if 2 * len(found.count) < len(rows.count):
            yield found._replace(
                cell=None if rows.cell is None else found.cell,
                mode=None if rows.mode is None else found.mode,
            )


def _less(rows: Rows, others: Rows) -> Rows:
    """Rows whose log-likelihood is that of `rows` less that of `others`."""
    pairs = zip(rows, others._replace(count=-others.count), strict=True)
    columns: list[Any] = [None if a is None or b is None else np.append(a, b) for a, b in pairs]
    return Rows(*columns)


def _rungs(rows: Rows, kink: float | None) -> list[Rows]:
    zero = np.zeros(len(rows.count), dtype=np.intp)
    band = zero
    if kink is not None:  # bands that halve in width towards it, on each side
        gap = rows.time / kink - 1
        band = 2 * np.log2(np.maximum(np.abs(gap) * 2**40, 1)).astype(np.intp) + (gap > 0)
    keys = [
        zero if rows.cell is None else rows.cell,
        zero if rows.mode is None else rows.mode + 1,
        band,
    ]
    sizes = [int(key.max()) + 1 for key in keys]
    packed = rows._replace(cell=np.ravel_multi_index(keys, sizes))

    def unpacked(few: Rows) -> Rows:
        cell, mode, _ = np.unravel_index(np.asarray(few.cell), sizes)
        return few._replace(cell=cell, mode=mode - 1)

    rungs = reduction.ladder(Terms.of(packed), 8 if kink else 22)
    return [unpacked(rung.rows()) for rung in rungs] or [unpacked(packed)]
