"""A Weibull life test: its chance of passing, and what its result says under a prior.

A unit whose reliability over one mission is R survives k missions with probability R^(k^shape).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import _beta
from bayesrel._input import Array
from bayesrel.demonstration.planning import mesh
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Beta, Fixed


class Shapes(NamedTuple):
    """Rising values of the shape, with their prior probabilities."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, prior: Prior, order: int = mesh.ORDER, reach: int = 7) -> Shapes:
        """Nodes that span `reach` normal standard deviations of the prior on each side."""
        if isinstance(prior, Fixed):
            return cls(np.array([prior.value]), np.ones(1))
        edges = prior.quantile(special.ndtr(np.linspace(-reach, reach, 4 * reach + 1)))
        nodes = mesh.panels(prior, mesh.unbounded(prior, edges)[None], order)
        values, weights = prior.from_real(nodes.real[0]), np.exp(nodes.log_weights[0])
        weights[0] += max(1 - weights.sum(), 0)  # a vague prior reaches below floating point
        return cls(values, weights)


@dataclass(frozen=True, eq=False)
class LifeTest:
    """`units` that each run for so many `missions`."""

    units: int
    missions: float
    allowed: int
    shapes: Shapes

    @property
    def size(self) -> float:
        """The total time on test, in missions."""
        return self.units * self.missions

    @property
    def log_stretch(self) -> Array:
        """The logarithm of k^shape, as a column with a row for each shape."""
        return np.clip(self.shapes.values * math.log(self.missions), -600, 600)[:, None]

    def passing_at(self, log_hazard: Array) -> Array:
        """The chance of passing the test, by shape, at each log(-log R)."""
        share = -np.expm1(-np.exp(log_hazard + self.log_stretch))
        return special.betaincc(self.allowed + 1, self.units - self.allowed, share)

    def passing(self, true: Array) -> Array:
        with np.errstate(all="ignore"):
            by_shape = self.passing_at(np.log(-np.log(true)))
        return np.minimum(self.shapes.weights @ by_shape, 1)

    def true_values(self, chance: Array) -> Array:
        """The reliability that passes with each `chance`, by shape."""
        share = _beta.isf(self.allowed + 1, self.units - self.allowed, chance)
        return np.exp(np.log1p(-share) * np.exp(-self.log_stretch))

    def true_value(self, chance: Array) -> Array:
        median = np.searchsorted(np.cumsum(self.shapes.weights), 0.5)
        return self.true_values(chance)[median]


class Belief:
    """A prior on the mission's reliability, on nodes that suit one test. Rows are shapes."""

    def __init__(self, prior: Prior, target: float, test: LifeTest, order: int = mesh.ORDER):
        nodes = mesh.over(prior, [target], test.true_values(mesh.CHANCES), order)
        if isinstance(prior, Beta):  # keeps the digits of a reliability close to 1
            log_reliability = special.log_expit(nodes.real)
        else:
            log_reliability = np.log(prior.from_real(nodes.real))
        self.test, self.log_hazard = test, np.log(np.clip(-log_reliability, 1e-300, 1e30))
        self.log_weights = nodes.log_weights + np.log(test.shapes.weights)[:, None]
        self.bad = log_reliability < math.log(target)

    def prior_risk(self) -> float:
        """The probability that the reliability is below the target, before any test."""
        return self._share_bad(self.log_weights)

    def risk(self, survivors: int | None = None) -> float:
        """That probability after the failures allowed, with the other units as `survivors`."""
        test = self.test
        survivors = test.units - test.allowed if survivors is None else survivors
        hazard = np.exp(self.log_hazard + test.log_stretch)
        failed = special.xlogy(test.allowed, np.maximum(-np.expm1(-hazard), 1e-300))
        return self._share_bad(self.log_weights + failed - survivors * hazard)

    def _share_bad(self, logs: Array) -> float:
        weights = np.exp(logs - logs.max())
        return float(weights[self.bad].sum() / weights.sum())
