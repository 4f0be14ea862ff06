"""Rates from one gamma distribution, and reliabilities from one beta distribution.

NUTS samples every level, and keeps `group_shape` below 1e12. From 100 levels on it runs twice the
draws and keeps every second, so that no R-hat reaches 1.01 by chance.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.demonstration import layouts, pooled_exact
from bayesrel.demonstration.outcomes import Exposures, Trials
from bayesrel.demonstration.pooling import Pool
from bayesrel.demonstration.variables import (
    binomial_failures,
    log_gamma,
    logit_beta,
    poisson_failures,
)
from bayesrel.inference import observed
from bayesrel.inference.exact import conjugate
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import pm, pt
from bayesrel.priors import Prior, lognormal, normal
from bayesrel.priors._kinds import Beta, Fixed, Gamma, Normal
from bayesrel.priors._prior import Domain

# The default on the group's mean is normal in the logarithm of the failures that all the levels
# together should give, centred this far above those seen. Near one failure its density then
# rises as a flat prior's on the rate does, so that clean levels show no more than their total.
# A uniform mean would do that too, but would rather believe in a poor mean and a vast spread.
_MORE_FAILURES, _WIDTH = 60, 2


class PooledRates(Pool, Exposures):
    """Each level has its own rate, from one gamma distribution."""

    locations = ("group_mean", "group_rate")
    population = (
        "group_mean = group_shape / group_rate",
        "rate{i} ~ gamma(group_shape, group_rate)",
    )

    def mean_parameter(self) -> Parameter:
        exposure, failures = self.totals
        centre = math.log(failures + _MORE_FAILURES) - math.log(exposure)
        return Parameter(self.location_name, "positive", lognormal(round(centre, 10), _WIDTH))

    def story(self, data: Tensors, p: Tensors) -> None:
        # group_mean = group_shape / group_rate, whichever of the two has the prior.
        log_shape = pt.log(p["group_shape"])
        if "group_mean" in p:
            log_group_rate = observed.positive("group_rate", log_shape - pt.log(p["group_mean"]))
        else:
            log_mean = observed.positive("group_mean", log_shape - pt.log(p["group_rate"]))
            log_group_rate = log_shape - log_mean
        log_group_rate = pm.Deterministic("log_group_rate", log_group_rate)

        log_rate = log_gamma("log_rate", p["group_shape"], log_group_rate, "level")
        poisson_failures(data, observed.positive("rate", log_rate, "level"), "level")

    def layout(self) -> layouts.Layout:
        return layouts.RateGroup(self.shape, self.location_name, self.location)

    @cached_property
    def family(self) -> pooled_exact.Family:
        return pooled_exact.GammaPoisson(self.shape, self.location_name, self.location)

    def require_suitable(self, prior: Prior) -> None:
        if isinstance(prior, Fixed):
            raise InputError(f"{self.location_name} cannot be fixed. Give it a narrow prior.")

    def draw_location(self, rng: np.random.Generator, size: int) -> Array:
        prior = self.location
        if isinstance(prior, Gamma):
            return conjugate.log_gamma_draws(prior.shape, rng, size) - math.log(prior.rate)
        return prior.to_real(prior.quantile(rng.uniform(size=size)))

    def unbounded_location(self, variables: Variables) -> Array:
        on_mean = self.location_name == "group_mean"
        return self.location.real_from_log((_log_mean if on_mean else _log_rate)(variables))

    @property
    def _mean_moments(self) -> float:
        if self.location_name == "group_mean":
            return math.inf
        return self.location.tails[0] + np.count_nonzero(self.data.effort) * self.shape.support[0]

    @property
    def _rate_moments(self) -> float:
        if self.location_name == "group_rate":
            return math.inf
        return self.location.tails[0] + float(self.data.failures.sum())

    def hyperparameters(self) -> list[Measure]:
        return [
            Measure("group_mean", _log_mean, LOG, self._mean_moments, False),
            Measure("group_rate", _log_rate, LOG, self._rate_moments, False),
        ]

    def level_moments(self, name: str, effort: float, failures: float) -> tuple[float, bool]:
        if name == "mtbf":
            order = failures + self.shape.support[0]
            return min(order, self._rate_moments), order < 1
        if name == "rate" and effort == 0:
            return min(self._mean_moments, 1 + self.shape_moments), False
        return math.inf, True


def _log_rate(variables: Variables) -> Array:
    return variables["log_group_rate"]


def _log_mean(variables: Variables) -> Array:
    return np.log(variables["group_shape"]) - variables["log_group_rate"]


class PooledReliabilities(Pool, Trials):
    """Each level has its own reliability, from one beta distribution."""

    locations = ("logit_group_mean", "group_mean")
    population = (
        "logit_group_mean = log(group_mean / (1 - group_mean))",
        "reliability{i} ~ beta(group_shape / (1 - group_mean), group_shape / group_mean)",
    )

    def mean_parameter(self) -> Parameter:
        trials, failures = self.totals
        centre = math.log((trials - failures + 1) / (failures + _MORE_FAILURES))
        return Parameter(self.location_name, self._domain, normal(round(centre, 10), _WIDTH))

    def story(self, data: Tensors, p: Tensors) -> None:
        shape, logit_mean = p["group_shape"], p["logit_group_mean"]
        logit_mean = observed.probability("group_mean", logit_mean)
        a = shape + shape * pt.exp(logit_mean)  # shape / (1 - mean)
        b = shape + shape * pt.exp(-logit_mean)  # shape / mean

        logit = logit_beta("logit_reliability", a, b, "level")
        binomial_failures(data, observed.probability("reliability", logit, "level"), "level")

    def layout(self) -> layouts.Layout:
        return layouts.ReliabilityGroup(self.shape, self.location)

    @cached_property
    def family(self) -> pooled_exact.Family:
        return pooled_exact.BetaBinomial(self.shape, self.location)

    @property
    def _domain(self) -> Domain:
        return "probability" if self.location_name == "group_mean" else "real"

    def require_suitable(self, prior: Prior) -> None:
        name = self.location_name
        if not isinstance(prior.on(self._domain, name), Beta | Normal):
            choices = "beta, between, jeffreys, flat" if name == "group_mean" else "normal, between"
            raise InputError(f"The prior {prior} does not suit {name}. Choose from: {choices}.")

    def draw_location(self, rng: np.random.Generator, size: int) -> Array:
        prior = self.location
        if isinstance(prior, Beta):
            return conjugate.logit_beta_draws(prior.a, prior.b, rng, size)
        return prior.quantile(rng.uniform(size=size))

    def find(self, name: str) -> Measure | None:
        if name == "logit_group_mean":
            return Measure(name, self.unbounded_location, IDENTITY)
        return super().find(name)

    def unbounded_location(self, variables: Variables) -> Array:
        return variables["logit_group_mean"]

    def hyperparameters(self) -> list[Measure]:
        return [Measure("group_mean", self.unbounded_location, LOGIT)]
