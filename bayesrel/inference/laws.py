"""The distribution of one quantity, on an unbounded scale called its score.

A `Link` maps the score to the quantity. Working on the score keeps the digits of a reliability
of 0.9999999 and of a life of 1e300.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.quadrature import Grid

Variables = Mapping[str, Array]
Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Link:
    """A monotone map from a score to a value, with its inverse and the value's logarithm."""

    value: Function
    score: Function
    log_value: Function | None = None
    increasing: bool = True


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 0))


IDENTITY = Link(lambda s: s, lambda x: x)
LOG = Link(np.exp, _log, lambda s: s)
RECIPROCAL = Link(lambda s: np.exp(-s), lambda x: -_log(x), np.negative, increasing=False)
LOGIT = Link(special.expit, lambda x: special.logit(np.clip(x, 0, 1)))
# The score is the logarithm of the cumulative hazard.
SURVIVAL = Link(lambda s: np.exp(-np.exp(s)), lambda x: _log(-_log(x)), increasing=False)


@dataclass(frozen=True)
class Measure:
    """The definition of a quantity.

    Attributes
    ----------
    score
        Computes the score from the model's variables.
    moments
        The moments of lower order than this are known to be finite.
    diverges
        Whether those from that order on are known to be infinite.
    remark
        What is extrapolated, if anything is.
    level
        For a quantity of one level of a group, its index; -1 for a new level.
    """

    name: str
    score: Callable[[Variables], Array]
    link: Link = LOG
    moments: float = math.inf
    diverges: bool = True
    remark: str | None = None
    level: int | None = None


class Law(Protocol):
    """The distribution of a score."""

    def quantile(self, p: Array) -> Array:
        """The scores with probability `p` below them."""

    def cdf(self, score: Array) -> Array:
        """The probability at or below each score."""

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        """The value's mean and, if `order` is 2, its standard deviation."""


def _weighted_moments(values: Array, weights: Array) -> tuple[float, float]:
    mean = float((weights * values).sum())
    unit = abs(mean) or 1.0
    return mean, unit * math.sqrt((weights * ((values - mean) / unit) ** 2).sum())


@dataclass(frozen=True)
class Sample:
    """The law of a set of draws."""

    scores: Array

    def quantile(self, p: Array) -> Array:
        if np.isfinite(self.scores).all():
            return np.quantile(self.scores, p)
        return np.quantile(self.scores, p, method="inverted_cdf")

    def cdf(self, score: Array) -> Array:
        return np.searchsorted(np.sort(self.scores), score, side="right") / self.scores.size

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        values = link.value(self.scores)
        if values.min() == values.max():
            return float(values[0]), 0.0
        return _weighted_moments(values, np.array(1 / values.size))


@dataclass(frozen=True)
class Formula:
    """A law in closed form. `known` gives a link's mean and standard deviation where it can."""

    quantile: Function
    cdf: Function
    known: Callable[[Link], tuple[float, float] | None] = lambda link: None

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        if (found := self.known(link)) is not None:
            return found
        p, weights = normal_scores(401, 7.5)
        return _weighted_moments(link.value(self.quantile(p)), weights)


@dataclass(frozen=True)
class Blend:
    """A mixture of a few laws."""

    laws: Sequence[Law]
    weights: Array

    def cdf(self, score: Array) -> Array:
        return self.weights @ [law.cdf(score) for law in self.laws]

    def quantile(self, p: Array) -> Array:
        own = np.arcsinh(np.clip([law.quantile(p) for law in self.laws], -1e299, 1e299))
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(36):
            middle = (low + high) / 2
            below = self.cdf(np.sinh(middle)) < p
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.sinh(high)

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        means, sds = np.transpose([law.moments(link, order) for law in self.laws])
        mean = float(self.weights @ means)
        return mean, math.sqrt(self.weights @ (sds**2 + (means - mean) ** 2))


def normal_scores(size: int, reach: float) -> tuple[Array, Array]:
    """Probabilities and weights that integrate a function of a quantile, far into both tails."""
    z = np.linspace(-reach, reach, size)
    weights = np.exp(-0.5 * z**2)
    return special.ndtr(z), weights / weights.sum()


def invert(
    cdf: Callable[[Array], tuple[Array, Array]], p: Array, start: Array, low: Array, high: Array
) -> Array:
    """Solve ``cdf(s) = p`` by Newton's method within a bracket; `cdf` also returns the density."""
    score, close = start, 1e-8 * np.minimum(p, 1 - p) + 1e-13
    for _ in range(100):
        below, density = cdf(score)
        miss = below - p
        step = score - miss / density
        low, high = np.where(miss < 0, score, low), np.where(miss < 0, high, score)
        inside = (step >= low) & (step <= high)
        # One more Newton step squares an error that is already small.
        done = (np.abs(miss) < np.where(inside, 3e3, 1) * close) | (
            high - low <= 1e-14 * abs(score)
        )
        middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
        score = np.where(inside, step, np.where(done, score, middle))
        if done.all():
            break
    return score


class OnGrid:
    """The law of a function of a grid's nodes that is monotone in y, or depends on x alone."""

    def __init__(self, grid: Grid, score: Callable[[Array, Array], Array]) -> None:
        self.grid, self._score = grid, score
        self._nodes = np.broadcast_to(score(grid.x, grid.y), grid.y.shape)
        self._outer_only = bool((self._nodes[:, 0] == self._nodes[:, -1]).all())
        self.error = grid.error

    @cached_property
    def _finer(self) -> OnGrid | None:
        finer = self.grid.finer
        return None if finer is None else OnGrid(finer, self._score)

    @cached_property
    def _rising(self) -> tuple[Array, Array]:
        """Each row's direction, and its scores turned to rise."""
        sign = np.where(self._nodes[:, -1:] < self._nodes[:, :1], -1.0, 1.0)
        return sign, np.clip(sign * self._nodes, -1e300, 1e300)

    def _by_row(self, score: Array) -> tuple[Array, Array]:
        """Each row's probability at or below each score, and its density there."""
        grid, (sign, nodes) = self.grid, self._rising
        columns, target = nodes.shape[1], sign * score
        passed = (nodes[:, None, :] <= target[:, :, None]).sum(axis=2)
        cell = np.minimum(np.maximum(passed - 1, 0), columns - 2)
        rows = np.arange(len(nodes))[:, None]
        low, high = cell / columns, (cell + 1) / columns
        # The score is close to linear in y: interpolate, then improve by the secant method.
        y0, y1, s0, s1 = (
            grid.y[rows, cell],
            grid.y[rows, cell + 1],
            nodes[rows, cell],
            nodes[rows, cell + 1],
        )
        first, last, rise = y0, y1, s1 - s0
        slope = rise / (y1 - y0)
        y = np.fmin(np.fmax(y0 + (target - s0) / slope, first), last)
        for _ in range(4):
            reached = sign * self._score(grid.x, y)
            moving = (np.abs(reached - target) > 1e-6 * rise) & (y > first) & (y < last)
            if not moving.any():
                break
            secant = (reached - s0) / (y - y0)
            slope = np.where(moving & (secant > 0), secant, slope)
            y0, s0 = y, reached
            y = np.where(moving, np.fmin(np.fmax(y + (target - reached) / slope, first), last), y)
        axis = grid.inner
        fraction = (np.arcsinh((y - axis.centre) / axis.scale) - axis.start) / (
            axis.stop - axis.start
        )
        fraction = np.minimum(np.maximum(fraction, low), high)
        below, density = grid.conditional_cdf(fraction)
        within = (passed > 0) & (passed < columns)
        below = np.where(within, below, passed > 0)
        density = np.where(within & (slope > 0), density / (axis.slope(fraction) * slope), 0)
        return np.where(sign > 0, below, 1 - below), density

    def _refine(self, by_row: Array) -> OnGrid | None:
        """A finer law, if the outer nodes are too far apart for these probabilities."""
        # Halving the spacing at least squares this error, so the error left is far below it.
        aliasing = self.grid.aliasing(by_row.T)
        if aliasing > 1e-5 and self._finer is None:
            self.error = max(self.error, aliasing)
        return self._finer if aliasing > 1e-5 else None

    def cdf(self, score: Array) -> Array:
        if self._outer_only:
            return self._marginal.cdf(score)
        by_row = self._by_row(np.clip(score, -1e299, 1e299))[0]
        if (finer := self._refine(by_row)) is not None:
            return self._adopt(finer, finer.cdf(score))
        return np.clip(self.grid.row_weights @ by_row, 0, 1)

    def quantile(self, p: Array) -> Array:
        if self._outer_only:
            return self._marginal.quantile(p)
        if p.size > 64:
            return np.concatenate([self.quantile(part) for part in np.array_split(p, p.size // 32)])
        scores, mass = self._sorted
        start = np.interp(p, mass, scores)
        by_row = np.empty(0)

        def cdf(score: Array) -> tuple[Array, Array]:
            nonlocal by_row
            by_row, density = self._by_row(score)
            return self.grid.row_weights @ by_row, self.grid.row_weights @ density

        found = invert(cdf, p, start, np.full(p.shape, scores[0]), np.full(p.shape, scores[-1]))
        if (finer := self._refine(by_row)) is not None:
            return self._adopt(finer, finer.quantile(p))
        return np.where(np.abs(found) > 1e290, np.sign(found) * np.inf, found)

    def _adopt(self, finer: OnGrid, answer: Array) -> Array:
        self.error = max(self.error, finer.error)
        return answer

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self._nodes, axis=None)
        weights = self.grid.weights.take(order)
        return np.clip(self._nodes.take(order), -1e299, 1e299), np.cumsum(weights) - weights / 2

    @cached_property
    def _marginal(self) -> Law:
        scores = self._nodes[:, 0]
        if scores[0] == scores[-1]:
            return Sample(scores[:1])
        return OnGrid(self.grid.marginal, lambda _, x: self._score(x, np.zeros_like(x)))

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        grid = self.grid
        if self._outer_only and self._nodes[0, 0] == self._nodes[-1, 0]:
            return float(link.value(self._nodes[0, 0])), 0.0
        log_value = link.log_value
        if log_value is not None:
            logs = order * log_value(self._nodes) + np.log(grid.weights)
            if not grid.edge_share(np.exp(logs - logs.max())) < 1e-7:
                # The tail that matters for this moment lies beyond the grid.
                first, top = (
                    grid.tilted(lambda x, y, r=r: r * log_value(self._score(x, y))).log_integral  # type: ignore[misc]
                    - grid.log_integral
                    for r in (1, order)
                )
                return float(np.exp(first)), float(
                    np.exp(first) * np.sqrt(np.expm1(top - 2 * first))
                )
        return _weighted_moments(
            np.where(grid.weights > 0, link.value(self._nodes), 0), grid.weights
        )
