"""Exact pooled posteriors. The levels integrate out, which leaves two parameters for quadrature."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.demonstration.exact import Mission, log_choose
from bayesrel.inference.exact import conjugate, quadrature
from bayesrel.inference.exact.grid import ByQuadrature, Conditional, GridMixture
from bayesrel.inference.laws import LOG, LOGIT, RECIPROCAL, Law, Link, Measure, Variables
from bayesrel.priors._kinds import Beta, Fixed
from bayesrel.priors._prior import Prior

_CHUNK = 500_000  # nodes times levels held at a time


class Family:
    """A conjugate pair with its priors. x is the shape and y the location, both unbounded."""

    score: ClassVar[str]
    shape: Prior

    def variables(self, x: Array, y: Array) -> dict[str, Array]:
        """The group's parameters."""
        raise NotImplementedError

    def log_prior(self, x: Array, y: Array) -> Array:
        """Their log prior."""
        raise NotImplementedError

    def guess(self, x: Array, effort: float, failures: float) -> Array:
        """Where the data's totals put y."""
        raise NotImplementedError

    def mixed(self, effort: Array, failures: Array) -> Array:
        """Which levels have data that neither extreme of the parameter explains."""
        raise NotImplementedError

    def log_marginal(self, group: Variables, effort: Array, failures: Array) -> Array:
        """The log probability of each level's failures, with its own parameter integrated out."""
        raise NotImplementedError

    def conditional(self, effort: float, failures: float, group: Variables) -> Conditional:
        """The law of a level's score, given its data and the group's parameters."""
        raise NotImplementedError

    def draw(self, group: Variables, effort: Array, failures: Array, rng: Any) -> Array:
        """Scores of shape (draws, levels) from that law."""
        raise NotImplementedError


@dataclass(frozen=True)
class GammaPoisson(Family):
    """Gamma rates; `location` is the prior of `name`, which is group_mean or group_rate."""

    score = "log_rate"
    shape: Prior
    name: str
    location: Prior

    def variables(self, x: Array, y: Array) -> dict[str, Array]:
        log_shape, log = self.shape.log_from_real(x), self.location.log_from_real(y)
        log_rate = log if self.name == "group_rate" else log_shape - log
        return {
            "group_shape": self.shape.from_real(x),
            "group_mean": np.exp(log_shape - log_rate),
            "group_rate": np.exp(log_rate),
            "log_group_rate": log_rate,
        }

    def log_prior(self, x: Array, y: Array) -> Array:
        return self.shape.real_logpdf(x) + self.location.real_logpdf(y)

    def guess(self, x: Array, effort: float, failures: float) -> Array:
        log_mean = np.full(x.shape, math.log(failures + 0.5) - math.log(effort))
        log = log_mean if self.name == "group_mean" else self.shape.log_from_real(x) - log_mean
        return np.clip(self.location.real_from_log(log), -700, 700)

    def mixed(self, effort: Array, failures: Array) -> Array:
        return failures > 0

    def log_marginal(self, group: Variables, effort: Array, failures: Array) -> Array:
        shape, odds = group["group_shape"], np.log(effort) - group["log_group_rate"]
        ways = _log_rising(shape, failures) - special.gammaln(failures + 1)
        failing = np.where(failures > 0, failures * special.log_expit(odds), 0)
        return ways + shape * special.log_expit(-odds) + failing

    def conditional(self, effort: float, failures: float, group: Variables) -> Conditional:
        log_total = np.logaddexp(group["log_group_rate"], np.log(effort))
        return _Gamma(group["group_shape"] + failures, log_total)

    def draw(self, group: Variables, effort: Array, failures: Array, rng: Any) -> Array:
        log_total = np.logaddexp(group["log_group_rate"][:, None], np.log(effort))
        return conjugate.log_gamma_draws(group["group_shape"][:, None] + failures, rng) - log_total


@dataclass(frozen=True)
class BetaBinomial(Family):
    """Beta reliabilities; y is the logit of their mean. A beta `location` is on the mean itself."""

    score = "logit_reliability"
    shape: Prior
    location: Prior

    def variables(self, x: Array, y: Array) -> dict[str, Array]:
        shape = self.shape.from_real(x)
        return {"group_shape": shape, "group_mean": special.expit(y), "logit_group_mean": y}

    def log_prior(self, x: Array, y: Array) -> Array:
        if not isinstance(self.location, Beta):
            return self.shape.real_logpdf(x) + self.location.real_logpdf(y)
        a, b = self.location.a, self.location.b
        mean = a * special.log_expit(y) + b * special.log_expit(-y) - special.betaln(a, b)
        return self.shape.real_logpdf(x) + mean

    def guess(self, x: Array, effort: float, failures: float) -> Array:
        return np.full(x.shape, math.log((effort - failures + 0.5) / (failures + 0.5)))

    def mixed(self, effort: Array, failures: Array) -> Array:
        return (failures > 0) & (failures < effort)

    def _parameters(self, group: Variables) -> tuple[Array, Array]:
        # Beyond odds of e^300 nothing more can be told from any count, and products overflow.
        shape, logit = group["group_shape"], np.clip(group["logit_group_mean"], -300, 300)
        return shape * (1 + np.exp(logit)), shape * (1 + np.exp(-logit))

    def log_marginal(self, group: Variables, effort: Array, failures: Array) -> Array:
        a, b = self._parameters(group)
        # Of two equal forms, take that whose terms are small: counts, or the smaller parameter.
        passes, large = effort - failures, a >= b
        more, fewer = np.where(large, passes, failures), np.where(large, failures, passes)
        a, b = np.maximum(a, b), np.minimum(a, b)
        by_count = _log_rising(a, more) - _log_rising(a + b, effort)
        by_parameter = _log_rising(a, b) - _log_rising(a + more, b + fewer)
        ratio = np.where(b < effort, by_parameter, by_count) + _log_rising(b, fewer)
        return log_choose(effort, failures) + ratio

    def conditional(self, effort: float, failures: float, group: Variables) -> Conditional:
        a, b = self._parameters(group)
        return _Beta(a + (effort - failures), b + failures)

    def draw(self, group: Variables, effort: Array, failures: Array, rng: Any) -> Array:
        a, b = (parameter[:, None] for parameter in self._parameters(group))
        return conjugate.logit_beta_draws(a + (effort - failures), b + failures, rng)


class Pooled(ByQuadrature):
    """The posterior of a group's parameters on a grid, and of each level as a mixture over it."""

    def __init__(self, family: Family, effort: Array, failures: Array) -> None:
        self._family, self._effort, self._failures = family, effort, failures
        self._laws: dict[tuple[float, float], Law] = {}
        kinds, count = np.unique([effort, failures], axis=1, return_counts=True)

        def log_density(x: Array, y: Array) -> Array:
            group = {name: value[..., None] for name, value in family.variables(x, y).items()}
            total, step = family.log_prior(x, y), max(1, _CHUNK // y.size)
            for part in (slice(i, i + step) for i in range(0, len(count), step)):
                total = total + family.log_marginal(group, *kinds[:, part]) @ count[part]
            return total

        def inner(x: Array) -> tuple[Array, Array]:
            centre = family.guess(x, effort.sum(), failures.sum())
            return centre - 6, centre + 6

        outer = None
        if not isinstance(family.shape, Fixed):
            middle = float(np.clip(family.shape.to_real(family.shape.quantile(0.5)), -4, 12))
            outer = (middle - 8, middle + 6)
        super().__init__(quadrature.integrate(log_density, outer, inner), family.variables)

    def law(self, measure: Measure) -> Law:
        if (level := measure.level) is None:
            return super().law(measure)
        data = (0.0, 0.0) if level < 0 else (self._effort[level], self._failures[level])
        if data not in self._laws:
            self._laws[data] = GridMixture(self, partial(self._family.conditional, *data))
        return self._laws[data]

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        group = super().draw(rng, size)
        scores = self._family.draw(group, self._effort, self._failures, rng)
        return {**group, self._family.score: scores}


@dataclass(frozen=True)
class _Gamma:
    """The logarithm of a gamma variable with rate ``exp(log_total)``."""

    shape: Array
    log_total: Array

    def cdf(self, score: Array) -> tuple[Array, Array]:
        z = score + self.log_total
        log_density = self.shape * z - np.exp(z) - special.gammaln(self.shape)
        return conjugate.log_gamma_cdf(self.shape, z), np.exp(log_density)

    def quantile(self, p: Array) -> Array:
        return conjugate.log_gamma_quantile(self.shape, p) - self.log_total

    def score_moments(self) -> tuple[Array, Array]:
        return special.psi(self.shape) - self.log_total, special.zeta(2, self.shape)

    def log_moments(self, link: Link) -> tuple[Array, Array] | None:
        if link is LOG:
            log_mean = np.log(self.shape) - self.log_total
            return log_mean, log_mean - self.log_total
        if link is RECIPROCAL:
            log_mean = self.log_total - np.log(self.shape - 1)
            return log_mean, 2 * log_mean - np.log(self.shape - 2)
        return None

    def bounded_moments(self, link: Link) -> tuple[Array, Array] | None:
        return link.gamma_moments(self.shape, self.log_total) if isinstance(link, Mission) else None


@dataclass(frozen=True)
class _Beta:
    """The logit of a beta variable."""

    a: Array
    b: Array

    def cdf(self, score: Array) -> tuple[Array, Array]:
        kernel = self.a * special.log_expit(score) + self.b * special.log_expit(-score)
        density = np.exp(kernel - special.betaln(self.a, self.b))
        return conjugate.logit_beta_cdf(self.a, self.b, score), density

    def quantile(self, p: Array) -> Array:
        return conjugate.logit_beta_quantile(self.a, self.b, p)

    def score_moments(self) -> tuple[Array, Array]:
        variance = special.zeta(2, self.a) + special.zeta(2, self.b)
        return special.psi(self.a) - special.psi(self.b), variance

    def log_moments(self, link: Link) -> tuple[Array, Array] | None:
        return None

    def bounded_moments(self, link: Link) -> tuple[Array, Array] | None:
        return conjugate.beta_moments(self.a, self.b) if link is LOGIT else None


def _log_rising(a: Array, n: Array) -> Array:
    """``log Γ(a + n) - log Γ(a)``, which keeps its digits at a large `a`."""
    direct = special.gammaln(a + n) - special.gammaln(a)
    if not np.any(a > 1e3):
        return direct
    stirling = (a - 0.5) * np.log1p(n / a) + n * (np.log(a + n) - 1 - 1 / (12 * a * (a + n)))
    return np.where(a > 1e3, stirling, direct)
