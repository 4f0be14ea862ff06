"""The exact posterior for one attribute: its effects integrate out, leaving two dimensions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.fleet.quantities import Sum
from bayesrel.inference.exact.grid import ByQuadrature, GridMixture
from bayesrel.inference.exact.quadrature import around, integrate
from bayesrel.inference.laws import Law, Link, Measure, Variables
from bayesrel.priors import Prior


@dataclass(frozen=True)
class _Normal:
    """A normal law at each node of the grid."""

    centre: Array
    sd: Array

    def cdf(self, score: Array) -> tuple[Array, Array]:
        z = (score - self.centre) / self.sd
        return special.ndtr(z), np.exp(-0.5 * z**2) / (self.sd * math.sqrt(2 * math.pi))

    def quantile(self, p: Array) -> Array:
        return self.centre + self.sd * special.ndtri(p)

    def score_moments(self) -> tuple[Array, Array]:
        return self.centre, self.sd**2

    def log_moments(self, link: Link) -> None:
        """The values have no moments that are known to be finite."""

    bounded_moments = log_moments


class OneAttribute(ByQuadrature):
    """Quadrature over the spread and sigma. `codes` holds each row's level, of `levels`."""

    def __init__(self, logs: Array, codes: Array, levels: int, priors: Mapping[str, Any]) -> None:
        self._prior = priors["intercept"]
        spread_prior: Prior = priors["spread"]
        sigma_prior: Prior = priors["sigma"]
        self._centre = float(logs.mean())
        self._rows = np.bincount(codes, minlength=levels).astype(float)
        self._means = np.bincount(codes, logs - self._centre, levels) / np.maximum(self._rows, 1)
        within = float(((logs - self._centre - self._means[codes]) ** 2).sum())
        # Levels of one size enter only through their number, mean and scatter.
        seen = self._rows > 0
        sizes, kind, number = np.unique(self._rows[seen], return_inverse=True, return_counts=True)
        average = np.bincount(kind, self._means[seen]) / number
        scatter = np.bincount(kind, (self._means[seen] - average[kind]) ** 2)
        self._kinds = list(zip(sizes, number, average, scatter, strict=True))
        freedom = logs.size - seen.sum()
        constant = -logs.sum() - (logs.size * math.log(2 * math.pi) + number @ np.log(sizes)) / 2

        def variables(x: Array, y: Array) -> Variables:
            spread = spread_prior.from_real(x)[..., None]
            return {"spread": spread, "sigma": sigma_prior.from_real(y)}

        def log_density(x: Array, y: Array) -> Array:
            between, noise = self._variances(variables(x, y))
            mean, variance = self._intercept(between, noise)
            total = freedom * np.log(noise) + within / noise
            total = total + ((mean + self._centre - self._prior.mu) / self._prior.sigma) ** 2
            total = total + np.log(self._prior.sigma**2 / variance)
            for size, count, middle, squares in self._kinds:
                width = between + noise / size
                total = total + count * np.log(width)
                total = total + (squares + count * (middle - mean) ** 2) / width
            return constant - total / 2 + spread_prior.real_logpdf(x) + sigma_prior.real_logpdf(y)

        start = float(spread_prior.to_real(spread_prior.quantile(0.5)))
        guess = math.sqrt(within / freedom) if within else float(logs.std())
        inner = around(float(np.clip(sigma_prior.to_real(guess), -30, 30)))
        super().__init__(integrate(log_density, (start - 8, start + 4), inner), variables)

    @staticmethod
    def _variances(variables: Variables) -> tuple[Array, Array]:
        return variables["spread"][..., 0] ** 2, variables["sigma"] ** 2

    def _intercept(self, between: Array, noise: Array) -> tuple[Array, Array]:
        """The conditional mean, less the centre of the data, and variance of the intercept."""
        precision = self._prior.sigma**-2
        total = precision * (self._prior.mu - self._centre)
        for size, count, middle, _ in self._kinds:
            weight = count / (between + noise / size)
            precision, total = precision + weight, total + weight * middle
        return total / precision, 1 / precision

    def law(self, measure: Measure) -> Law:
        if not isinstance(score := measure.score, Sum):
            return super().law(measure)
        return GridMixture(self, lambda variables: self._conditional(score, variables))

    def _conditional(self, score: Sum, variables: Variables) -> _Normal:
        between, noise = self._variances(variables)
        mean, variance = self._intercept(between, noise)
        trust = own = spare = np.zeros_like(noise)
        for level in score.effects:  # at most one
            rows = self._rows[level]
            trust = rows * between / (rows * between + noise)
            own, spare = trust * self._means[level], between * noise / (rows * between + noise)
        slope = score.intercept - trust
        centre = own + slope * mean + score.intercept * self._centre
        return _Normal(*score.with_the_unseen(centre, slope**2 * variance + spare, variables))

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        found = super().draw(rng, size)
        between, noise = self._variances(found)
        mean, variance = self._intercept(between, noise)
        intercept = rng.normal(mean, np.sqrt(variance))
        information = self._rows / noise[:, None]
        spare = between[:, None] / (1 + between[:, None] * information)
        effect = rng.normal(
            spare * information * (self._means - intercept[:, None]), np.sqrt(spare)
        )
        return {**found, "intercept": intercept + self._centre, "effect": effect}
