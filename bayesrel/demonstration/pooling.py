"""Partial pooling: each level has its own rate or reliability, from a distribution that is fitted.

Both distributions have a `group_shape`, which is large where levels are alike, and a `group_mean`.
For a reliability near 1 the beta's tail becomes the gamma, so the shape means the same in both.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.demonstration import pooled_exact, programs
from bayesrel.demonstration.base import Population
from bayesrel.demonstration.data import Tally
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Link, Measure, Variables
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program
from bayesrel.priors._catalogue import Prior, lognormal, normal
from bayesrel.priors._kinds import Beta, Fixed, Gamma, Normal

_SHAPE = lognormal(1, 1.5)  # 90% of it gives a spread from 0.18 to 2.1
_FAILURES = (1.0, 3.0)  # lognormal, in a level of average size: 90% from 0.02 to 380
_NEW = -1


class Pool(Population):
    """What the two pooled models share.

    Attributes
    ----------
    shape, location, location_name
        The prior on `group_shape`, and the other prior with its parameter.
    """

    locations: ClassVar[tuple[str, str]]  # the first has the default prior
    family: pooled_exact.Family

    def __init__(self, data: Tally, links: Mapping[str, Link], given: Mapping[str, Prior]) -> None:
        super().__init__(data, links)
        names = ["group_shape", *self.locations]
        named = {_input.choose("pooled parameter", k, names): v for k, v in given.items()}
        self.shape = named.pop("group_shape", _SHAPE).on("positive", "group_shape")
        if len(named) > 1:
            raise InputError(f"Give a prior on {' or on '.join(self.locations)}, not both.")
        self.location_name = next(iter(named), self.locations[0])
        self.location = self._bind(named.get(self.location_name))
        self.priors = {"group_shape": self.shape, self.location_name: self.location}
        for name, prior in self.priors.items():
            if not prior.proper:
                raise InputError(
                    f"The prior {prior} on {name} is improper, which can make a pooled posterior "
                    "improper too. Give a proper one, such as between(lo,hi), or keep the default."
                )
        self.free_shape = not isinstance(self.shape, Fixed)

    def _bind(self, prior: Prior | None) -> Prior:
        """The prior of the location: the user's, checked, or the default."""
        raise NotImplementedError

    def _draw_location(self, rng: np.random.Generator) -> Array:
        """One draw of the location from its prior, on its unbounded scale."""
        raise NotImplementedError

    def _unbounded_location(self, variables: Variables) -> Array:
        raise NotImplementedError

    def _hyperparameters(self) -> list[Measure]:
        """The group's quantities besides its shape and spread."""
        raise NotImplementedError

    def _level_moments(self, name: str, effort: float, failures: float) -> tuple[float, bool]:
        """A level's `Measure.moments` and `Measure.diverges`."""
        return (0, False) if name == "mttf" else (math.inf, True)

    @property
    def _shape_moments(self) -> float:
        """Moments of 1/shape are finite below this order: each mixed level rules out shape 0."""
        mixed = self.family.mixed(self.data.effort, self.data.failures)
        return self.shape.tails[0] + int(mixed.sum())

    def solve(self) -> Exact:
        return pooled_exact.Pooled(self.family, self.data.effort, self.data.failures)

    def program(self, exact: Exact | None) -> Program:
        return programs.pooled(self.data, self.priors, exact)

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        x = self.shape.to_real(self.shape.quantile(rng.uniform(size=1)))
        variables = self.family.variables(x, self._draw_location(rng))
        return variables | {self.score: self.replay(variables, rng)}

    def replay(self, variables: Variables, rng: np.random.Generator) -> Array:
        nothing = np.zeros(len(self.data.levels))
        return self.family.draw(variables, nothing, nothing, rng)

    def complete(self, variables: Variables, rng: np.random.Generator) -> dict[str, Array]:
        found, new = super().complete(variables, rng), f"new_{self.score}"
        if new not in found:
            found[new] = self.family.draw(found, np.zeros(1), np.zeros(1), rng)[:, 0]
        return found | {f"new_{self.parameter}": self.links[self.parameter].value(found[new])}

    def _unbounded(self, variables: Variables) -> dict[str, Array]:
        shape = {"group_shape": self.shape.to_real(variables["group_shape"])}
        location = {self.location_name: self._unbounded_location(variables)}
        return shape | location if self.free_shape else location

    def log_prior(self, variables: Variables) -> Array:
        x = self.shape.to_real(variables["group_shape"])
        return self.family.log_prior(x, self._unbounded_location(variables))

    def log_likelihood(self, variables: Variables, effort: Array, failures: Array) -> Array:
        columns = {name: value[:, None] for name, value in variables.items()}
        return self.family.log_marginal(columns, effort, failures)

    def monitored(self, variables: Variables) -> list[Array]:
        return [*self._unbounded(variables).values(), variables[self.score]]

    def conflict(self) -> Check:
        message = "The test is for one rate or reliability. Read prior_sensitivity and predictive."
        return Check("prior_conflict", "skipped", message)

    def _level(self, name: str, level: int) -> Measure:
        data, link = self.data, self.links[name]
        if level == _NEW:
            order = self._level_moments(name, 0, 0)
            return Measure(
                f"new_{name}", lambda v: v[f"new_{self.score}"], link, *order, level=level
            )
        order = self._level_moments(name, data.effort[level], data.failures[level])
        key = f"{name}[{data.levels[level]}]"
        return Measure(key, lambda v: v[self.score][:, level], link, *order, level=level)

    def measures(self) -> list[Measure]:
        def log_shape(variables: Variables) -> Array:
            return np.log(variables["group_shape"])

        spread = f"spread[{self.data.group}]"
        return [
            *self._hyperparameters(),
            Measure("group_shape", log_shape),
            Measure(spread, lambda v: -log_shape(v) / 2, LOG, 2 * self._shape_moments, False),
            *(self._level(name, _NEW) for name in self.links),
            *(self._level(self.parameter, level) for level in range(len(self.data.levels))),
        ]

    def find(self, name: str) -> Measure | None:
        kind, _, rest = name.partition("[")
        if kind not in self.links or not rest.endswith("]"):
            return None
        return self._level(
            kind, _input.level_index(str(self.data.group), rest[:-1], self.data.levels)
        )

    def probes(self) -> list[Measure]:
        names = ["group_shape"] * self.free_shape + [self.location_name]
        found = [Measure(k, lambda v, k=k: self._unbounded(v)[k], IDENTITY) for k in names]  # type: ignore[misc]
        # The levels with the least and the most data. Their scores can have very long tails, so
        # they keep their links, and no mean of them is compared.
        effort = self.data.effort
        levels = dict.fromkeys([int(effort.argmin()), int(effort.argmax()), _NEW])
        return found + [self._level(self.parameter, level) for level in levels]

    def _spread_equation(self) -> str:
        return f"spread[{self.data.group}] = 1 / sqrt(group_shape)"


class PooledRates(Pool):
    """Rates from a gamma distribution."""

    score = "log_rate"
    locations = ("group_mean", "group_rate")

    def __init__(self, data: Tally, links: Mapping[str, Link], given: Mapping[str, Prior]) -> None:
        super().__init__(data, links, given)
        self.family = pooled_exact.GammaPoisson(self.shape, self.location_name, self.location)

    def _bind(self, prior: Prior | None) -> Prior:
        if isinstance(prior, Fixed):
            raise InputError(f"{self.location_name} cannot be fixed. Give it a narrow prior.")
        if prior is None:
            mu, sigma = _FAILURES
            return lognormal(round(mu - math.log(self.data.effort.mean()), 10), sigma)
        return prior.on("positive", self.location_name)

    def _draw_location(self, rng: np.random.Generator) -> Array:
        prior = self.location
        if isinstance(prior, Gamma):
            return conjugate.log_gamma_draws(prior.shape, rng, 1) - math.log(prior.rate)
        return prior.to_real(prior.quantile(rng.uniform(size=1)))

    def _unbounded_location(self, variables: Variables) -> Array:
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

    def _hyperparameters(self) -> list[Measure]:
        return [
            Measure("group_mean", _log_mean, LOG, self._mean_moments, False),
            Measure("group_rate", _log_rate, LOG, self._rate_moments, False),
        ]

    def _level_moments(self, name: str, effort: float, failures: float) -> tuple[float, bool]:
        if name == "mtbf":
            order = failures + self.shape.support[0]
            return min(order, self._rate_moments), order < 1
        if name == "rate" and effort == 0:
            return min(self._mean_moments, 1 + self._shape_moments), False
        return math.inf, True

    def equations(self) -> list[str]:
        return [
            "group_mean = group_shape / group_rate",
            self._spread_equation(),
            f"rate[{self.data.group}] ~ gamma(group_shape, group_rate)",
        ]


def _log_rate(variables: Variables) -> Array:
    return variables["log_group_rate"]


def _log_mean(variables: Variables) -> Array:
    return np.log(variables["group_shape"]) - variables["log_group_rate"]


class PooledReliabilities(Pool):
    """Reliabilities from a beta distribution."""

    score = "logit_reliability"
    locations = ("logit_group_mean", "group_mean")

    def __init__(self, data: Tally, links: Mapping[str, Link], given: Mapping[str, Prior]) -> None:
        super().__init__(data, links, given)
        self.family = pooled_exact.BetaBinomial(self.shape, self.location)

    def _bind(self, prior: Prior | None) -> Prior:
        if prior is None:
            # A uniform mean is far from weak at five nines: it would rather believe in a poor
            # mean and a vast spread. So expect, as for rates, some failures in a level's trials.
            mu, sigma = _FAILURES
            return normal(round(math.log1p(self.data.effort.mean() * math.exp(-mu)), 10), sigma)
        name, on_mean = self.location_name, self.location_name == "group_mean"
        bound = prior.on("probability" if on_mean else "real", name)
        if not isinstance(bound, Beta | Normal):
            choices = "beta, between, jeffreys, flat" if on_mean else "normal, between"
            raise InputError(f"The prior {bound} does not suit {name}. Choose from: {choices}.")
        return bound

    def _draw_location(self, rng: np.random.Generator) -> Array:
        prior = self.location
        if isinstance(prior, Beta):
            return conjugate.logit_beta_draws(prior.a, prior.b, rng, 1)
        return prior.quantile(rng.uniform(size=1))

    def find(self, name: str) -> Measure | None:
        if name == "logit_group_mean":
            return Measure(name, self._unbounded_location, IDENTITY)
        return super().find(name)

    def _unbounded_location(self, variables: Variables) -> Array:
        return variables["logit_group_mean"]

    def _hyperparameters(self) -> list[Measure]:
        return [Measure("group_mean", self._unbounded_location, LOGIT)]

    def equations(self) -> list[str]:
        return [
            "logit_group_mean = log(group_mean / (1 - group_mean))",
            self._spread_equation(),
            f"reliability[{self.data.group}] ~ "
            "beta(group_shape / (1 - group_mean), group_shape / group_mean)",
        ]
