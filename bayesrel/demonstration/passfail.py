"""Reliability from trials that each pass or fail."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.demonstration import conflict, estimators, exact, programs
from bayesrel.demonstration.base import Population, Priors, TallyModel
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.pooling import PooledReliabilities
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import LOGIT, Link, Variables
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program
from bayesrel.priors._catalogue import Prior, PriorLike, beta
from bayesrel.priors._kinds import Beta, Piecewise, Uniform

__all__ = ["PassFailModel"]


class PassFailModel(TallyModel):
    """Independent trials that each pass with the same probability, the reliability.

    Parameters
    ----------
    trials, failures
        Numbers, or one of each for every row; rows are summed. In place of both: a DataFrame with
        these columns, or what `read_trials` returns.
    group
        Each row's label, or a DataFrame's column of them. Every level then gets its own
        reliability, partially pooled through a beta distribution.
    priors, prior
        On ``reliability``: ``beta``, ``uniform``, ``piecewise``, ``between``, ``jeffreys`` or
        ``flat``; default ``beta(1,1)``. With a group, by name: ``group_shape``, and either
        ``group_mean`` or ``logit_group_mean``.
    cycle_length
        How long one trial lasts. Adds ``mttf``, the mean time to failure of an exponential life.

    Examples
    --------
    >>> fit = PassFailModel(10, 0, prior="piecewise(0.87, 0.8)").exact()
    >>> round(fit["reliability"].lower_bound(0.8), 6)
    0.912776
    """

    name = kind = "passfail"
    title = "Pass/fail reliability"
    _role = "trials"
    _likelihood = "failures{i} ~ binomial(trials{i}, 1 - reliability{i})"

    def __init__(
        self,
        trials: Any,
        failures: Any = None,
        *,
        group: Any = None,
        priors: Priors = None,
        prior: PriorLike | None = None,
        cycle_length: float | None = None,
    ) -> None:
        self._read(trials, failures, group)
        self.cycle_length = None
        links = {"reliability": LOGIT}
        if cycle_length is not None:
            self.cycle_length = _input.positive("cycle_length", cycle_length)
            links["mttf"] = _mean_time(self.cycle_length)
        given = self._name_priors(priors, prior, "reliability")
        population = OneReliability if self.group is None else PooledReliabilities
        self._population = population(self.data, links, given)
        self.priors = self._population.priors

    def compatibility(
        self, alpha: float = conflict.ALPHA, reliability: float | None = None
    ) -> Check:
        """Test whether the trials contradict the prior, as the ``prior_conflict`` check does.

        Parameters
        ----------
        alpha
            The two-sided level of the test.
        reliability
            The one value that stands for the prior in the binomial test. Default: its mean.

        Examples
        --------
        >>> check = PassFailModel(27, 1, prior="piecewise(0.87, 0.8)").compatibility()
        >>> check.status, check.values["acceptance_region"]
        ('pass', [19, 26])
        """
        if not isinstance(self._population, OneReliability):
            raise InputError("The compatibility test is for one reliability. Leave out the group.")
        if reliability is not None:
            reliability = _input.probability("reliability", reliability)
        return self._population.compatibility(_input.probability("alpha", alpha), reliability)

    @property
    def _totals(self) -> tuple[int, int]:
        return int(self.data.effort.sum()), int(self.data.failures.sum())

    def _count(self, scores: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(self.data.effort.astype(np.int64), special.expit(-scores)).astype(float)

    def _classical_bounds(self, confidence: float) -> dict[str, float]:
        bounds = {"reliability": estimators.classical_lower_bound(*self._totals, confidence)}
        if self.cycle_length is not None:
            bounds["mttf"] = estimators.mttf(*self._totals, self.cycle_length, 1 - confidence)
        return bounds

    def _point_estimates(self) -> dict[str, float]:
        return estimators.passfail_estimates(*self._totals, self.cycle_length)

    def _options(self) -> dict[str, Any]:
        return {"cycle_length": self.cycle_length}

    def observed(self) -> Mapping[str, Array]:
        if self.group is not None:
            return super().observed()
        # Cross-validation leaves out one trial at a time.
        trials, failures = self._totals
        count = np.array([trials - failures, failures], dtype=float)
        rows = {"trials": np.ones(2), "failures": np.arange(2.0), "count": count}
        return {name: column[count > 0] for name, column in rows.items()}

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if self.cycle_length is not None:
            yield "mttf assumes a constant failure rate, which trials of one length cannot confirm."

    def _log_orders(self) -> float:
        return float(exact.log_choose(*self._totals)) if self.group is None else 0.0


class OneReliability(Population):
    """Every trial has the same reliability."""

    score = "logit_reliability"

    def __init__(self, data: Tally, links: Mapping[str, Link], given: Mapping[str, Prior]) -> None:
        super().__init__(data, links)
        named = {_input.choose("parameter", name, ["reliability"]): p for name, p in given.items()}
        self.prior = named.get("reliability", beta(1, 1)).on("probability", "reliability")
        self.priors = {"reliability": self.prior}
        self.trials, self.failures = float(data.effort[0]), float(data.failures[0])

    def program(self, exact: Exact | None) -> Program:
        return programs.reliability(self.prior, self.trials, self.failures, exact)

    def solve(self) -> Exact:
        return exact.reliability(self.prior, self.trials, self.failures)

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        prior = self.prior
        if isinstance(prior, Beta):
            return {self.score: conjugate.logit_beta_draws(prior.a, prior.b, rng, 1)}
        return {self.score: special.logit(prior.quantile(rng.uniform(size=1)))}

    def complete(self, variables: Variables, rng: np.random.Generator) -> dict[str, Array]:
        found, prior = super().complete(variables, rng), self.prior
        if isinstance(prior, Piecewise) and "logit_prior_quantile" not in found:
            score, (left, right) = found[self.score], prior.logpdf([0, 1])
            low = score < special.logit(prior.bound)
            tail = np.where(low, left + special.log_expit(score), right + special.log_expit(-score))
            found["logit_prior_quantile"] = np.where(low, 1, -1) * (tail - np.log(-np.expm1(tail)))
        return found

    def log_prior(self, variables: Variables) -> Array:
        prior, score = self.prior, variables[self.score]
        if isinstance(prior, Uniform):
            return prior.real_logpdf(variables["logit_prior_quantile"])
        passes, fails = special.log_expit(score), special.log_expit(-score)
        if isinstance(prior, Beta):
            return prior.a * passes + prior.b * fails
        return prior.logpdf(special.expit(score)) + passes + fails

    def log_likelihood(self, variables: Variables, effort: Array, failures: Array) -> Array:
        return exact.log_trials(effort, failures, variables[self.score][:, None])

    def moments(self, name: str) -> float:
        if name == "reliability" or self.prior.support[1] < 1:
            return math.inf
        return self.failures + (self.prior.b if isinstance(self.prior, Beta) else 1)

    def conflict(self) -> Check:
        if isinstance(self.prior, Beta) and max(self.prior.a, self.prior.b) <= 1:
            return conflict.VAGUE
        return self.compatibility(conflict.ALPHA, None)

    def compatibility(self, alpha: float, reliability: float | None) -> Check:
        """The binomial test at `reliability` or the prior's mean, and the predictive tail."""
        prior = self.prior
        if isinstance(prior, Beta):
            mean = prior.a / (prior.a + prior.b)
        elif isinstance(prior, Piecewise):
            mean = (prior.bound + prior.confidence) / 2
        else:
            mean = sum(prior.support) / 2
        with np.errstate(all="ignore"):
            law = exact.reliability(prior, 0, 0).law(self.probes()[0])
            return conflict.trials(law, reliability or mean, self.trials, self.failures, alpha)


def _mean_time(cycle_length: float) -> Link:
    """From the logit of the reliability R over one cycle to ``-cycle_length / log R``."""

    def log_value(score: Array) -> Array:
        hazard = -special.log_expit(np.minimum(score, 40))
        return math.log(cycle_length) + np.where(score > 40, score, -np.log(hazard))

    def score(time: Array) -> Array:
        hazard = cycle_length / np.maximum(time, 0)
        return -hazard - np.log(-np.expm1(-hazard))

    return Link(lambda s: np.exp(log_value(s)), score, log_value)
