"""The distribution of one quantity, on an unbounded scale called its score.

A `Link` maps the score to the quantity. Working on the score keeps the digits of a reliability
of 0.9999999 and of a life of 1e300.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from bayesrel._input import Array

Variables = Mapping[str, Array]
Function = Callable[[Array], Array]
_ROOT_2PI = math.sqrt(2 * math.pi)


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
    incidental
        Whether it is shown although it is not the answer, and nobody asked for it.
    """

    name: str
    score: Callable[[Variables], Array]
    link: Link = LOG
    moments: float = math.inf
    diverges: bool = True
    remark: str | None = None
    level: int | None = None
    incidental: bool = False


class Law(Protocol):
    """The distribution of a score."""

    def quantile(self, p: Array) -> Array:
        """The scores with probability `p` below them."""

    def cdf(self, score: Array) -> Array:
        """The probability at or below each score."""

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        """The value's mean and, if `order` is 2, its standard deviation."""


def weighted_moments(values: Array, weights: Array) -> tuple[float, float]:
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
        return weighted_moments(values, np.array(1 / values.size))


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
        return weighted_moments(link.value(self.quantile(p)), weights)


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
    wanted = special.ndtri(p)
    for _ in range(100):
        below, density = cdf(score)
        miss = below - p
        # As a normal score, a distribution function is nearly straight, which saves steps.
        z = special.ndtri(below)
        straight = (z - wanted) * np.exp(-0.5 * z * z) / _ROOT_2PI
        step = score - np.where(np.isfinite(z), straight, miss) / density
        low, high = np.where(miss < 0, score, low), np.where(miss < 0, high, score)
        inside = (step >= low) & (step <= high)
        # One more Newton step squares an error that is already small.
        done = (np.abs(miss) < np.where(inside, 3e3, 1) * close) | (
            high - low <= 1e-14 * abs(score)
        )
        if not inside.all():
            middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
            step = np.where(inside, step, np.where(done, score, middle))
        score = step
        if done.all():
            break
    return score


def thinned(variables: Variables, size: int) -> Variables:
    """At most `size` evenly spaced draws."""
    total = len(next(iter(variables.values())))
    keep = np.linspace(0, total - 1, min(size, total)).astype(int)
    return {name: value[keep] for name, value in variables.items()}


def in_parts(function: Function, values: Array, most: int) -> Array:
    """Apply a function to at most `most` values at a time, to bound the memory that it takes."""
    parts = np.array_split(values, max(math.ceil(values.size / most), 1))
    return np.concatenate([function(part) for part in parts])
