"""Exact posteriors of one reliability and of one failure rate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.exact import conjugate, quadrature
from bayesrel.inference.exact.answer import Exact, uniforms
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.laws import SURVIVAL, Formula, Law, Link, Measure, Variables
from bayesrel.priors._kinds import Beta, Gamma, Piecewise, Power
from bayesrel.priors._prior import Prior


@dataclass(frozen=True)
class Mission(Link):
    """From the logarithm of a failure rate to the probability of no failure within `time`."""

    time: float = 1.0

    @classmethod
    def of(cls, time: float) -> Mission:
        """The link for a mission of length `time`."""
        shift = math.log(time)
        value, score = (lambda s: SURVIVAL.value(s + shift)), (lambda x: SURVIVAL.score(x) - shift)
        return cls(value, score, increasing=False, time=time)

    def gamma_moments(self, shape: Any, log_rate: Any) -> tuple[Array, Array]:
        """Its mean and variance under a gamma distribution, by the Laplace transform."""
        log_ratio = math.log(self.time) - log_rate
        first, second = (np.logaddexp(0, log_ratio + math.log(k)) for k in (1, 2))
        gap = np.logaddexp(0, 2 * log_ratio - second)  # 2 * first - second, without cancellation
        return np.exp(-shape * first), np.exp(-shape * second) * -np.expm1(-shape * gap)


class ClosedForm(Exact):
    """A posterior of one variable, `name`, which is the score of every quantity."""

    def __init__(self, name: str, law: Law, log_evidence: float) -> None:
        self._name, self._law, self.log_evidence = name, law, float(log_evidence)

    def law(self, measure: Measure) -> Law:
        return self._law

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return {self._name: self._law.quantile(uniforms(rng, size))}


def log_choose(n: Any, k: Any) -> Array:
    """The logarithm of the binomial coefficient."""
    return -special.betaln(k + 1, n - k + 1) - np.log1p(n)


def log_trials(trials: Any, failures: Any, logit: Array) -> Array:
    """The log probability of the results in their order, given the logit of the reliability."""
    return (trials - failures) * special.log_expit(logit) + failures * special.log_expit(-logit)


def log_poisson(exposure: Any, failures: Any, log_rate: Array) -> Array:
    """The log probability of `failures`, given the logarithm of the rate."""
    constant = special.xlogy(failures, exposure) - special.gammaln(failures + 1)
    return constant + failures * log_rate - np.exp(log_rate + np.log(exposure))


def reliability(prior: Prior, trials: float, failures: float) -> Exact:
    """The posterior of a reliability; without trials, its prior.

    Its evidence is that of the trials in one order, as cross-validation needs it.
    """
    passes = trials - failures
    if isinstance(prior, Beta):
        a, b = prior.a + passes, prior.b + failures
        ratio = special.betaln(a, b) - special.betaln(prior.a, prior.b)
        return ClosedForm("logit_reliability", _beta(a, b), ratio)
    if isinstance(prior, Piecewise):
        law, total = _stepped_beta(passes + 1, failures + 1, prior)
        return ClosedForm(
            "logit_reliability", law, math.log(total) + special.betaln(passes + 1, failures + 1)
        )

    # Data can lie so far beyond a uniform prior's end that incomplete beta functions underflow.
    low, high = prior.support

    def variables(x: Array, y: Array) -> Variables:
        passing = np.logaddexp(np.log(low), math.log(high - low) + special.log_expit(y))
        failing = np.logaddexp(np.log1p(-high), math.log(high - low) + special.log_expit(-y))
        return {"logit_prior_quantile": y, "logit_reliability": passing - failing}

    def log_density(x: Array, y: Array) -> Array:
        logit = variables(x, y)["logit_reliability"]
        return prior.real_logpdf(y) + log_trials(trials, failures, logit)

    return ByQuadrature(quadrature.integrate(log_density, None, quadrature.around(0)), variables)


def rate(on: str, prior: Prior, exposure: float, failures: float) -> Exact:
    """The posterior of a rate, with `prior` on "rate" or on "mtbf"; without exposure, its prior."""
    sign = 1 if on == "rate" else -1
    if isinstance(prior, Power) or (isinstance(prior, Gamma) and on == "rate"):
        shape, log_total = failures + sign * prior.shape, math.log(prior.rate + exposure)
        evidence = special.xlogy(failures, exposure) - math.lgamma(failures + 1)
        evidence += prior.log_constant + math.lgamma(shape) - shape * log_total
        return ClosedForm("log_rate", _gamma(shape, log_total), evidence)

    def variables(x: Array, y: Array) -> Variables:
        return {"log_rate": sign * prior.log_from_real(y)}

    def log_density(x: Array, y: Array) -> Array:
        likelihood = log_poisson(exposure, failures, variables(x, y)["log_rate"])
        return prior.real_logpdf(y) + likelihood

    # Start where the prior and the data both have weight, or between them if they disagree.
    ends = [prior.to_real(prior.quantile(0.75))]
    if exposure:
        ends.append(prior.real_from_log(sign * (math.log(failures + 1) - math.log(exposure))))
    guess = quadrature.around(float(np.mean(ends)), 6 + float(np.ptp(ends)) / 2)
    return ByQuadrature(quadrature.integrate(log_density, None, guess), variables)


def _gamma(shape: float, log_total: float) -> Formula:
    law = conjugate.log_gamma_law(shape, -log_total)

    def known(link: Link) -> tuple[float, float] | None:
        if not isinstance(link, Mission):
            return law.known(link)
        mean, variance = link.gamma_moments(shape, log_total)
        return float(mean), math.sqrt(variance)

    return Formula(law.quantile, law.cdf, known)


def _beta(a: float, b: float) -> Formula:
    law = conjugate.logit_beta_law(a, b)
    return Formula(
        law.quantile, law.cdf, lambda link: law.known(link) or _moments(a, b, None, link)
    )


def _stepped_beta(a: float, b: float, prior: Piecewise) -> tuple[Formula, float]:
    """The law of the logit of a beta variable reweighted by `prior`, and the total weight.

    Each piece is measured from its own end of the range, so no digits cancel.
    """
    edge = np.array(special.logit(prior.bound))
    left, right = (1 - prior.confidence) / prior.bound, prior.confidence / (1 - prior.bound)
    below: Callable[[Array], Array] = partial(conjugate.logit_beta_cdf, a, b)

    def above(score: Array) -> Array:
        return conjugate.logit_beta_cdf(b, a, -score)

    total = float(left * below(edge) + right * above(edge))

    def cdf(score: Array) -> Array:
        return np.where(score < edge, left * below(score) / total, 1 - right * above(score) / total)

    def quantile(p: Array) -> Array:
        lower = conjugate.logit_beta_quantile(a, b, np.minimum(p * total / left, 1))
        upper = -conjugate.logit_beta_quantile(b, a, np.minimum((1 - p) * total / right, 1))
        low = p * total < left * below(edge)
        return np.where(low, np.minimum(lower, edge), np.maximum(upper, edge))

    return Formula(quantile, cdf, partial(_moments, a, b, prior)), total


def _moments(a: float, b: float, step: Piecewise | None, link: Link) -> tuple[float, float]:
    """A link's mean and standard deviation, by Gauss–Legendre panels that end at the step."""
    cuts = conjugate.logit_beta_tails(a, b, np.arange(-60.0, 61.0))
    # A mean time can draw its moments from far beyond any quantile.
    far = cuts[-1] + (cuts[-1] - cuts[-2]) * 1.5 ** np.arange(25)
    edge = special.logit(step.bound) if step else cuts[0]
    cuts = np.unique([*cuts, *far, edge, *np.clip(np.arange(-40.0, 41.0, 4), cuts[0], cuts[-1])])
    nodes, weights = special.roots_sh_legendre(12)
    score = cuts[:-1, None] + np.diff(cuts)[:, None] * nodes
    logs = a * special.log_expit(score) + b * special.log_expit(-score)
    logs += np.log(np.diff(cuts)[:, None] * weights)
    if step:
        logs += np.where(score < edge, *step.logpdf([0, 1]))
    logs -= logs.max()
    logs -= special.logsumexp(logs)
    root = np.exp(logs / 2)
    if link.log_value is None:
        mean, scaled = (root**2 * link.value(score)).sum(), root * link.value(score)
    else:
        values = link.log_value(score)
        mean, scaled = np.exp(logs + values).sum(), np.exp(logs / 2 + values)
    return float(mean), math.sqrt(((scaled - mean * root) ** 2).sum())
