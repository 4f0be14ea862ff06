"""Weighted points in independent replicates, and the law of a quantity on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.exact.sobol import SCRAMBLES
from bayesrel.inference.laws import IDENTITY, Formula, Link, in_parts, invert, weighted_moments

_LEVELS = np.array([0.15, 0.3, 0.5, 0.7, 0.85])
_STANDARD_ERRORS = 2.5  # that make up a stated error
_VAGUE_MOMENT = 0.03  # the relative standard error past which a moment is not given


def normalised(log_weights: Array) -> Array:
    """Weights that add up to one."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: Array) -> float:
    """How many equally weighted points would be worth as much as these normalised weights."""
    return 1 / float(weights @ weights)


@dataclass(frozen=True)
class WeightedSample:
    """Points of shape (n, size), each with its log weight and the scramble that it came from.

    `tried` also counts the points that had no weight and were left out. `spare` is one more
    Sobol coordinate of each point, for a variable that was integrated out.
    """

    points: Array
    log_weights: Array
    scramble: Array
    tried: int
    spare: Array = field(default_factory=lambda: np.empty(0))

    def joined(self, other: WeightedSample) -> WeightedSample:
        """The points of both."""
        return WeightedSample(
            np.hstack([self.points.T, other.points.T]).T,
            np.append(self.log_weights, other.log_weights),
            np.append(self.scramble, other.scramble),
            self.tried + other.tried,
            np.append(self.spare, other.spare),
        )

    @cached_property
    def weights(self) -> Array:
        """The weights, which add up to one."""
        return normalised(self.log_weights)

    @cached_property
    def _totals(self) -> Array:
        return np.bincount(self.scramble, self.weights, SCRAMBLES)

    @property
    def log_integral(self) -> float:
        """The logarithm of the mean weight."""
        return float(self.log_weights.max() - math.log(self.weights.max() * self.tried))

    @property
    def log_integral_error(self) -> float:
        """The error of `log_integral`."""
        return _STANDARD_ERRORS * float(self._totals.std(ddof=1)) * math.sqrt(SCRAMBLES)

    def standard_error(self, sums: Array) -> Array:
        """Of weighted means, from each scramble's part of them, of shape (scrambles, k)."""
        gaps = sums - self._totals[:, None] * sums.sum(axis=0)
        return np.sqrt((gaps**2).sum(axis=0) * SCRAMBLES / (SCRAMBLES - 1))

    @cached_property
    def _typical(self) -> Array:
        """A few points, picked in proportion to their weights."""
        return np.searchsorted(np.cumsum(self.weights), (np.arange(500) + 0.5) / 500)

    @cached_property
    def _first_cells(self) -> Array:
        return (self.scramble * (len(_LEVELS) + 1)).astype(np.uint8)

    def error(self, scores: Array) -> float:
        """The error in the probabilities of a score, from how far the scrambles disagree."""
        cuts = np.sort(scores[self._typical])[(_LEVELS * len(self._typical)).astype(int)]
        scores, cells = np.ascontiguousarray(scores), self._first_cells.copy()
        for cut in cuts:
            cells += (scores > cut).view(np.uint8)
        sums = np.bincount(cells, self.weights, SCRAMBLES * (len(cuts) + 1))
        errors = self.standard_error(sums.reshape(SCRAMBLES, -1).cumsum(axis=1)[:, :-1])
        # Scrambles can agree by luck, but no probability is finer than the heaviest point.
        return max(_STANDARD_ERRORS * math.sqrt((errors**2).mean()), float(self.weights.max()))


class Weighted:
    """The law of a score that is known at each point of a sample. Scores may be infinite."""

    def __init__(self, sample: WeightedSample, scores: Array, other_error: float = 0.0) -> None:
        self._sample, self._scores = sample, np.broadcast_to(scores, sample.weights.shape)
        undefined = float(sample.weights[np.isnan(self._scores)].sum())
        self.error = math.hypot(sample.error(self._scores), other_error) + undefined

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """The scores in order, and the probability up to and including each."""
        order = np.argsort(self._scores)[: np.count_nonzero(~np.isnan(self._scores))]
        if not order.size:
            return np.full(1, np.nan), np.ones(1)
        mass = np.cumsum(self._sample.weights[order])
        return self._scores[order], mass / mass[-1]

    def quantile(self, p: Array) -> Array:
        scores, mass = self._sorted
        return scores[np.minimum(np.searchsorted(mass, p), len(mass) - 1)]

    def cdf(self, score: Array) -> Array:
        scores, mass = self._sorted
        passed = np.searchsorted(scores, score, side="right")
        return np.where(passed > 0, mass[passed - 1], 0.0)

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        """The mean and standard deviation; NaN for one that a few far points decide."""
        weights = self._sample.weights
        values = np.where((weights > 0) & ~np.isnan(self._scores), link.value(self._scores), 0)
        if (values == values[0]).all():
            return float(values[0]), 0.0
        if (endless := np.isinf(values)).any():
            if weights[endless].sum() > 1e-12:
                return float(values[endless].sum()), math.inf
            return math.nan, math.nan
        mean, sd = weighted_moments(values, weights)
        if not self._settled(np.abs(values), _VAGUE_MOMENT):
            return math.nan, math.nan
        settled = order == 2 and self._settled(((values - mean) / sd) ** 2, 2 * _VAGUE_MOMENT)
        return mean, sd if settled else math.nan

    def _settled(self, values: Array, within: float) -> bool:
        sample = self._sample
        sums = np.bincount(sample.scramble, sample.weights * values, SCRAMBLES)
        return bool(sample.standard_error(sums[:, None] / sums.sum())[0] < within)


class NormalMixture:
    """The law of a score that is normal at each point of a sample."""

    def __init__(
        self, sample: WeightedSample, centre: Array, sd: Array, other_error: float = 0.0
    ) -> None:
        self._weights, self._centre, self._sd = sample.weights, centre, sd
        self._mean, between = weighted_moments(centre, self._weights)
        self._total_sd = math.sqrt(between**2 + self._weights @ sd**2)
        self._width = float(np.exp(self._weights @ np.log(sd**2 + between**2) / 2))
        below = special.ndtr(self._standard(self._mean + self._width * np.array([-0.7, 0.7])))
        sums = [np.bincount(sample.scramble, row * self._weights, SCRAMBLES) for row in below]
        errors = sample.standard_error(np.transpose(sums))
        self.error = math.hypot(_STANDARD_ERRORS * math.sqrt((errors**2).mean()), other_error)

    def _standard(self, score: Array) -> Array:
        return (score[:, None] - self._centre) / self._sd

    def cdf(self, score: Array) -> Array:
        return in_parts(lambda x: special.ndtr(self._standard(x)) @ self._weights, score, 16)

    def quantile(self, p: Array) -> Array:
        if p.size > 16:
            return in_parts(self.quantile, p, 16)
        heights = self._weights / (self._sd * math.sqrt(2 * math.pi))

        def cdf(score: Array) -> tuple[Array, Array]:
            z = self._standard(score)
            return special.ndtr(z) @ self._weights, np.exp(-0.5 * z * z) @ heights

        reach = 1.01 * self._total_sd / np.sqrt(np.minimum(p, 1 - p))  # Chebyshev's inequality
        start = self._mean + self._width * special.ndtri(p)
        return invert(cdf, p, start, self._mean - reach, self._mean + reach)

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        if link is IDENTITY:
            return self._mean, self._total_sd
        return Formula(self.quantile, self.cdf).moments(link, order)


@dataclass(frozen=True)
class WithMoments:
    """A weighted law whose moments are better had elsewhere."""

    quantile: Callable[[Array], Array]
    cdf: Callable[[Array], Array]
    moments: Callable[[Link, int], tuple[float, float]]
    error: float
