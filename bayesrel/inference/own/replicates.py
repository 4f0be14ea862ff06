"""A predictive check that needs to know nothing of the model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.inference import checks
from bayesrel.inference.own.graph import Graph
from bayesrel.inference.result import Check

_REPLICATES, _PILOT = 200, 100
_MOST = 20_000  # values of one variable that are looked at
_CUTS = [0.05, 0.25, 0.5, 0.75, 0.95]
_GROUPS, _LEAST_IN_A_GROUP = 4, 8


class Counts(NamedTuple):
    """Observations by band: a row for the data, and then one for each replicate."""

    table: Array
    labels: list[str]
    remark: str


def check(graph: Graph, points: Array) -> Check:
    """Whether the data's `counts` look like their replicates'."""
    try:
        table, _, remark = counts(graph, points)
    except NoAnswerError as error:
        return Check("predictive", "skipped", str(error))
    what = "the spread of the observations, among those that the model expects to be alike"
    return checks.predictive(table[0], table[1:], what, remark)


def counts(graph: Graph, points: Array) -> Counts:
    """Count observations in bands, among those that the model expects to be alike.

    Other replicates set the groups and the bands, so the data and those compared are exchangeable.
    """
    if why := graph.outline.not_generative:
        raise NoAnswerError(f"There are no replicates, since {why}.")
    rng = np.random.default_rng(0)
    seen = graph.outline.observed
    # Of a life record (lower, upper), the upper end is the failure's age, or infinite.
    kept = [
        np.arange(x.values.size) if x.row is None else np.arange(1, x.values.size, 2) for x in seen
    ]
    kept = [rng.choice(index, _MOST, False) if len(index) > _MOST else index for index in kept]
    tables = [[x.values.ravel()[index]] for x, index in zip(seen, kept, strict=True)]
    for point in points[np.linspace(0, len(points) - 1, _REPLICATES + _PILOT).astype(int)]:
        (new,) = graph.simulate(point[None], rng)
        for table, values, index in zip(tables, new, kept, strict=True):
            table.append(values.ravel()[index])
    found = {
        f"{x.name} {label}": column
        for x, table in zip(seen, tables, strict=True)
        for label, column in _bands(np.array(table, dtype=float))
    }
    remark = f"It looks at {_MOST:,} values of a variable." if _MOST in map(len, kept) else ""
    return Counts(np.column_stack([*found.values()]), [*found], remark)


def _bands(table: Array) -> Iterator[tuple[str, Array]]:
    """Each band of each group, with its count in the first row of `table` and in the replicates."""
    pilot, rest = table[1::3], np.delete(table, np.s_[1::3], axis=0)
    ranks = np.searchsorted(np.sort(pilot, axis=None), pilot).mean(axis=0)
    groups = int(np.clip(len(ranks) // _LEAST_IN_A_GROUP, 1, _GROUPS))
    for group, members in enumerate(np.array_split(np.argsort(ranks, kind="stable"), groups), 1):
        values = pilot[:, members]
        finite = values[np.isfinite(values)]
        cuts = np.unique(np.quantile(finite, _CUTS) if finite.size else [0.0])
        below = (rest[:, members, None] <= [*cuts, np.finfo(float).max]).sum(axis=1)
        digits = next(
            (n for n in range(3, 17) if len({figure(x, n) for x in cuts}) == len(cuts)), 17
        )
        names = [*(f"≤ {figure(x, digits)}" for x in cuts), f"> {figure(cuts[-1], digits)}"]
        columns = np.diff(below, prepend=0, append=len(members)).T
        for name, column in zip([*names, "censored"], columns, strict=True):
            yield f"({group}) {name}" if groups > 1 else name, column
