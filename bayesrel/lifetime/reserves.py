"""What a forecast of claims adds: their cost, and which shipments are worse than the rest."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import Variables
from bayesrel.inference.view import Table
from bayesrel.lifetime.data import LifetimeData

FEWEST_COSTS = 10
_BANDS = 200


def known_costs(data: LifetimeData) -> tuple[Array, Array]:
    """The costs of the claims so far, and how many claims had each."""
    if data.ledger is None:
        return np.zeros(0), np.zeros(0)
    known = data.event & np.isfinite(data.ledger.cost)
    return data.ledger.cost[known], data.count[known]


def total_costs(claims: Array, costs: Array, counts: Array) -> Array:
    """The cost of each number of `claims`, by Rubin's Bayesian bootstrap of the costs so far."""
    band = (np.sqrt(costs / (costs.max() or 1)) * _BANDS).astype(np.intp)
    seen, spent = np.bincount(band, counts), np.bincount(band, counts * costs)
    seen, spent, rng = seen[seen > 0], spent[seen > 0], np.random.default_rng(3)
    return rng.multinomial(claims.astype(np.int64), rng.dirichlet(seen, len(claims))) @ (
        spent / seen
    )


def by_level(definition: Any, draws: Variables, rows: Array, expected: Array) -> Table | None:
    """Each level of the groups, the worst first. The running `rows` have `expected` failures."""
    if "effect" not in draws or (predictor := getattr(definition, "predictor", None)) is None:
        return None
    data, size = definition.data, len(predictor.labels)
    level = predictor.level[predictor.cells_of(definition.rows.cell)[0]]

    def total(at: Any, values: Array) -> Array:
        return sum(np.bincount(own[at], values, size) for own in level.T)  # type: ignore[return-value]

    columns = {
        "level": np.array(predictor.labels, object),
        "so_far": total(slice(None), data.count * data.event).astype(np.int64),
        "expected": total(rows, expected),
        "life_ratio": np.exp(np.median(draws["effect"], axis=0)),
        "prob_worse": (draws["effect"] < 0).mean(axis=0),
    }
    order = np.lexsort([columns["life_ratio"], -columns["prob_worse"]])
    lines = list(zip(*(x[order].tolist() for x in columns.values()), strict=True))
    return Table(list(columns), lines, "Each level against a typical one, the worst first")
