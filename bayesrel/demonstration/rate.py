"""A constant failure rate from failures counted over an exposure."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, plural
from bayesrel.demonstration import conflict, estimators, exact, programs
from bayesrel.demonstration.base import Population, Priors, TallyModel
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.pooling import PooledRates
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import LOG, RECIPROCAL, Link, Variables
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program
from bayesrel.priors._catalogue import Prior, PriorLike, jeffreys
from bayesrel.priors._kinds import Fixed, Gamma, Power

__all__ = ["FailureRateModel"]


class FailureRateModel(TallyModel):
    """Failures that arrive at a constant rate, as when failed units are repaired or replaced.

    Parameters
    ----------
    exposure, failures
        The time on test of all units, in any unit, and the failures in it. Numbers, or one of each
        for every row; rows are summed. In place of both: a DataFrame with these columns, or what
        `read_exposures` returns.
    group
        Each row's label, or a DataFrame's column of them. Every level then gets its own rate,
        partially pooled through a gamma distribution.
    priors, prior
        On ``rate`` or, by name, on ``mtbf``; default ``jeffreys`` on the rate. With a group, by
        name: ``group_shape``, and either ``group_mean`` or ``group_rate``.
    mission
        A time in the unit of `exposure`. Adds ``reliability(mission)``.

    Examples
    --------
    >>> fit = FailureRateModel(1909, 2, prior="gamma(2, 1400)").exact()
    >>> round(fit["mtbf"].lower_bound(0.8))
    600
    """

    name = kind = "rate"
    title = "Failure rate and MTBF"
    _role = "exposure"
    _likelihood = "failures{i} ~ poisson(rate{i} × exposure{i})"

    def __init__(
        self,
        exposure: Any,
        failures: Any = None,
        *,
        group: Any = None,
        priors: Priors = None,
        prior: PriorLike | None = None,
        mission: float | None = None,
    ) -> None:
        self._read(exposure, failures, group)
        self.mission = None
        links = {"rate": LOG, "mtbf": RECIPROCAL}
        if mission is not None:
            self.mission = _input.positive("mission", mission)
            links[f"reliability({self.mission:.15g})"] = exact.Mission.of(self.mission)
        given = self._name_priors(priors, prior, "rate")
        population = OneRate if self.group is None else PooledRates
        self._population = population(self.data, links, given)
        self.priors = self._population.priors

    @property
    def _totals(self) -> tuple[float, int]:
        return float(self.data.effort.sum()), int(self.data.failures.sum())

    def require_proper(self) -> None:
        prior, failures = self.priors.get("mtbf"), self._totals[1]
        if isinstance(prior, Power) and failures <= prior.shape:
            raise NoAnswerError(
                f"The posterior is improper: {prior} on mtbf needs at least "
                f"{plural(prior.shape + 1, 'failure')}, and the data have {failures}. Give a "
                "proper prior, or put jeffreys on the rate."
            )

    def _count(self, scores: Array, rng: np.random.Generator) -> Array:
        # Only an absurd prior reaches the cap, which keeps the total a valid count.
        most = _limits.COUNT / 2 / len(self.data.effort)
        expected = np.minimum(np.exp(scores + np.log(self.data.effort)), most)
        return rng.poisson(expected).astype(float)

    def _classical_bounds(self, confidence: float) -> dict[str, float]:
        return {"mtbf": estimators.classical_mtbf_bound(*self._totals, confidence)}

    def _point_estimates(self) -> dict[str, float]:
        return estimators.rate_estimates(*self._totals, self.mission)

    def _options(self) -> dict[str, Any]:
        return {"mission": self.mission}


class OneRate(Population):
    """The whole exposure has the same rate."""

    score = "log_rate"

    def __init__(self, data: Tally, links: Mapping[str, Link], given: Mapping[str, Prior]) -> None:
        super().__init__(data, links)
        named = [(_input.choose("parameter", k, ["rate", "mtbf"]), v) for k, v in given.items()]
        if len(named) > 1:
            raise InputError("Give a prior on rate or on mtbf, not both: one is 1 / the other.")
        self.on, prior = named[0] if named else ("rate", jeffreys())
        if isinstance(prior, Fixed):
            raise InputError(f"With {self.on} {prior} there is nothing left to estimate.")
        self.prior = prior.on("rate" if self.on == "rate" else "positive", self.on)
        self.priors = {self.on: self.prior}
        self.exposure, self.failures = float(data.effort[0]), float(data.failures[0])

    def program(self, exact: Exact | None) -> Program:
        return programs.rate(self.on, self.prior, self.exposure, self.failures, exact)

    def solve(self) -> Exact:
        return exact.rate(self.on, self.prior, self.exposure, self.failures)

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        prior = self.prior
        if isinstance(prior, Gamma):
            log = conjugate.log_gamma_draws(prior.shape, rng, 1) - math.log(prior.rate)
        else:
            log = np.log(prior.quantile(rng.uniform(size=1)))
        return {self.score: log if self.on == "rate" else -log}

    def complete(self, variables: Variables, rng: np.random.Generator) -> dict[str, Array]:
        stated = {self.on: self.links[self.on].value(variables[self.score])}
        return stated | super().complete(variables, rng)

    def log_prior(self, variables: Variables) -> Array:
        log = variables[self.score] * (1 if self.on == "rate" else -1)
        return self.prior.real_logpdf(self.prior.real_from_log(log))

    def log_likelihood(self, variables: Variables, effort: Array, failures: Array) -> Array:
        return exact.log_poisson(effort, failures, variables[self.score][:, None])

    def moments(self, name: str) -> float:
        return self.failures + self.prior.tails[self.on == "mtbf"] if name == "mtbf" else math.inf

    def conflict(self) -> Check:
        if not self.prior.proper:
            return conflict.VAGUE
        law = exact.rate(self.on, self.prior, 0, 0).law(self.probes()[0])
        return conflict.exposure(law, self.exposure, self.failures)

    def equations(self) -> list[str]:
        return ["rate = 1 / mtbf"] if self.on == "mtbf" else []
