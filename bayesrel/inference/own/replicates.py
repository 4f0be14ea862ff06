"""A predictive check that needs to know nothing of the model."""

from __future__ import annotations

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import checks
from bayesrel.inference.own.graph import Graph
from bayesrel.inference.result import Check

_REPLICATES, _PILOT = 200, 100
_MOST = 20_000  # values of one variable that are looked at
_CUTS = [0.05, 0.25, 0.5, 0.75, 0.95]
_GROUPS, _LEAST_IN_A_GROUP = 4, 8


def check(graph: Graph, points: Array) -> Check:
    """Count observations in bands, among those that the model expects to be alike.

    Other replicates set the groups and the bands, so the data and those compared are exchangeable.
    """
    if why := graph.outline.not_generative:
        return Check("predictive", "skipped", f"There are no replicates, since {why}.")
    rng = np.random.default_rng(0)
    seen = graph.outline.observed
    # Of a life record (lower, upper), the upper end is the failure's age, or infinite.
    kept = [
        np.arange(x.values.size) if x.row is None else np.arange(1, x.values.size, 2) for x in seen
    ]
    kept = [rng.choice(index, _MOST, False) if len(index) > _MOST else index for index in kept]
    tables = [[x.values.ravel()[index]] for x, index in zip(seen, kept, strict=True)]
    try:
        for point in points[np.linspace(0, len(points) - 1, _REPLICATES + _PILOT).astype(int)]:
            (new,) = graph.simulate(point[None], rng)
            for table, values, index in zip(tables, new, kept, strict=True):
                table.append(values.ravel()[index])
    except NoAnswerError as error:
        return Check("predictive", "skipped", str(error))
    counts = np.hstack([_counts(np.array(table, dtype=float)) for table in tables])
    what = "the spread of the observations, among those that the model expects to be alike"
    remark = f"It looks at {_MOST:,} values of a variable." if _MOST in map(len, kept) else ""
    return checks.predictive(counts[0], counts[1:], what, remark)


def _counts(table: Array) -> Array:
    """For the first row of `table` and for each replicate, the counts by group and band."""
    pilot, rest = table[1::3], np.delete(table, np.s_[1::3], axis=0)
    ranks = np.searchsorted(np.sort(pilot, axis=None), pilot).mean(axis=0)
    groups = int(np.clip(len(ranks) // _LEAST_IN_A_GROUP, 1, _GROUPS))
    found = []
    for members in np.array_split(np.argsort(ranks, kind="stable"), groups):
        values = pilot[:, members]
        finite = values[np.isfinite(values)]
        cuts = [*np.quantile(finite, _CUTS), np.finfo(float).max] if finite.size else [0.0]
        below = (rest[:, members, None] <= np.unique(cuts)).sum(axis=1)
        found.append(np.diff(below, prepend=0, append=len(members)))
    return np.hstack(found)
