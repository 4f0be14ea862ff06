"""A few weighted rows that stand for very many, under any smooth life distribution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel.lifetime import reduction
from bayesrel.lifetime.likelihood import Rows, Terms


def ladder(rows: Rows, kink: float | None) -> Iterator[Rows]:
    """Ever finer stand-ins. They are finest near a `kink`, where the likelihood is not smooth."""
    from_new = np.zeros(len(rows.count))
    cutoff = np.full(len(rows.count), np.inf) if rows.cutoff is None else rows.cutoff
    # What each unit was seen to do, and what it had to do to be seen at all.
    seen = Rows(rows.lower, rows.upper, from_new, rows.count, rows.cell, None, rows.mode)
    needed = Rows(rows.entry, cutoff, from_new, rows.count, rows.cell)
    needed = needed.take(np.flatnonzero((rows.entry > 0) | (cutoff < np.inf)))
    rungs = [_rungs(seen, kink), _rungs(needed, kink) if len(needed.count) else []]
    for rung in range(max(map(len, rungs))):
        parts = [each[min(rung, len(each) - 1)] for each in rungs if each]
        parts[1:] = [part._replace(count=-part.count) for part in parts[1:]]
        found = Rows(
            *(None if x[0] is None else np.concatenate(x) for x in zip(*parts, strict=True))
        )  # type: ignore[arg-type]
        if 2 * len(found.count) < len(rows.count):
            yield found._replace(
                cell=None if rows.cell is None else found.cell,
                mode=None if rows.mode is None else found.mode,
            )


def _rungs(rows: Rows, kink: float | None) -> list[Rows]:
    zero = np.zeros(len(rows.count), dtype=np.intp)
    band = zero
    if kink is not None:  # bands that halve in width towards it, on each side
        gap = np.where(rows.upper < np.inf, rows.upper, rows.lower) / kink - 1
        band = 2 * np.log2(np.maximum(np.abs(gap) * 2**40, 1)).astype(np.intp) + (gap > 0)
    keys = [
        zero if rows.cell is None else rows.cell,
        zero if rows.mode is None else rows.mode + 1,
        band,
    ]
    sizes = [int(key.max()) + 1 for key in keys]
    terms = Terms.of(rows._replace(cell=np.ravel_multi_index(keys, sizes)))

    def unpacked(few: Rows) -> Rows:
        cell, mode, _ = np.unravel_index(few.cell, sizes)  # type: ignore[call-overload]
        return few._replace(cell=cell, mode=mode - 1)

    return [unpacked(rung.rows()) for rung in reduction.ladder(terms, 8 if kink else 22)]
