"""What a forecast of claims adds: their cost, and which shipments are worse than the rest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, plural
from bayesrel.inference.laws import Variables
from bayesrel.inference.view import Table
from bayesrel.lifetime.data import LifetimeData

_FEWEST_COSTS = 10
_BANDS = 200


class Costs:
    """What a claim costs: a `stated` amount, or else as the claims so far did. True if known."""

    def __init__(self, data: LifetimeData, stated: float | None) -> None:
        self.stated = None if stated is None else _input.positive("The cost of a claim", stated)
        cost = data.ledger.cost if data.ledger else np.full(len(data), np.nan)
        known = data.event & np.isfinite(cost)
        self._costs, self._counts, self._claims = cost[known], data.count[known], data.failures

    def __bool__(self) -> bool:
        return bool(self.stated or self._counts.sum() >= _FEWEST_COSTS)

    @property
    def mean(self) -> float:
        return self.stated or float(np.average(self._costs, weights=self._counts))

    def of(self, claims: Array) -> Array:
        """The cost of each number of `claims`, by Rubin's Bayesian bootstrap if it varies."""
        if self.stated:
            return claims * self.stated
        band = (np.sqrt(self._costs / (self._costs.max() or 1)) * _BANDS).astype(np.intp)
        seen, spent = np.bincount(band, self._counts), np.bincount(band, self._counts * self._costs)
        seen, spent, rng = seen[seen > 0], spent[seen > 0], np.random.default_rng(3)
        shares = rng.dirichlet(seen, len(claims))
        return rng.multinomial(claims.astype(np.int64), shares) @ (spent / seen)

    def notes(self) -> Iterator[str]:
        """What became of any costs in the file."""
        known = plural(self._counts.sum(), "cost")
        if not self._counts.size:
            return
        if self.stated:
            yield f"The {known} in the file were not used, since --claim-cost was given."
        elif self:
            yield (
                f"Future claims are taken to cost as those so far did ({known} for "
                f"{plural(self._claims, 'claim')}), and none more than the dearest of them."
            )
        else:
            yield f"With only {known} in the file there is no reserve. Give --claim-cost."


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
