"""A permutation test of several subsets at once, which allows for picking the most extreme.

The statistic of a subset of k values among m is ``D * sqrt(k * m / (m - k))``, where D is the
largest gap between its CDF and the population's at any value: the two-sample Kolmogorov–Smirnov
statistic of the subset against the rest, scaled so that subsets of different sizes compare.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bayesrel._input import Array
from bayesrel.fleet.distance import batches

_NEGLIGIBLE = 1e-9


class Comparison:
    """Subsets of one population, each given by the indices of its rows.

    Attributes
    ----------
    statistics, gaps
        The statistic of each subset, and its D.

    Examples
    --------
    >>> comparison = Comparison(np.arange(8.0), [np.array([0, 1, 2, 3]), np.array([0, 7])])
    >>> comparison.gaps.round(3).tolist()
    [0.5, 0.375]
    """

    def __init__(self, values: Array, subsets: Sequence[Array]) -> None:
        m, order = values.size, np.argsort(values)
        ordered = values[order]
        self._below = np.searchsorted(ordered, ordered, side="left")
        self._up_to = np.searchsorted(ordered, ordered, side="right")
        self._ranks = np.argsort(order).astype(np.int32)
        # A subset and the rest have the same statistic, and the smaller costs less.
        self._sides = [x if 2 * x.size <= m else np.delete(np.arange(m), x) for x in subsets]
        k = np.array([x.size for x in subsets], dtype=float)
        self.statistics = np.array([self._statistic(self._ranks[None], x)[0] for x in self._sides])
        self.gaps = self.statistics * np.sqrt((m - k) / (k * m))

    def p_values(self, statistics: Array, permutations: int, rng: np.random.Generator) -> Array:
        """The chance that the largest statistic of shuffled values reaches each of `statistics`."""
        m = self._ranks.size
        # Hoeffding's bound for sampling without replacement, summed over values, subsets and
        # permutations. Where no permutation can be expected to come close, none is drawn.
        if 2 * m * len(self._sides) * permutations * np.exp(-(statistics**2)).max() < _NEGLIGIBLE:
            return np.full(statistics.size, 1 / (1 + permutations))
        reached = np.zeros(statistics.size)
        for size in batches(permutations, m):
            shuffled = rng.permuted(np.broadcast_to(self._ranks, (size, m)), axis=1)
            largest = np.max([self._statistic(shuffled, rows) for rows in self._sides], axis=0)
            reached += (largest[:, None] >= statistics * (1 - 1e-12)).sum(axis=0)
        return (1 + reached) / (1 + permutations)

    def _statistic(self, ranks: Array, rows: Array) -> Array:
        """The statistic of one subset under each arrangement of the ranks."""
        m, k = ranks.shape[1], rows.size
        held = np.sort(ranks.take(rows, axis=1))
        steps = np.arange(k + 1) * m
        # The subset's CDF leads most at one of its values, and lags most just before one.
        lead = (steps[1:] - self._up_to.take(held) * k).max(axis=1)
        lag = (self._below.take(held) * k - steps[:-1]).max(axis=1)
        return np.maximum(lead, lag) / math.sqrt(m * k * (m - k))
