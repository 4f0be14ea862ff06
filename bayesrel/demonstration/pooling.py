"""Partial pooling: each level has its own rate or reliability, from a distribution that is fitted.

Both distributions have a `group_shape`, which is large where levels are alike, and a `group_mean`.
For a reliability near 1 the beta's tail becomes the gamma, so the shape means the same in both.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, plural
from bayesrel.demonstration import pooled_exact
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.outcomes import Outcome
from bayesrel.inference import checks, offers
from bayesrel.inference.definition import Columns, Definition
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, LOG, Measure, Variables
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Settings
from bayesrel.priors import Prior
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Fixed

_NEW = -1
_MANY_LEVELS = 100


class Pool(Outcome):
    """What the two pooled models share.

    Attributes
    ----------
    locations
        The parameters on which the prior of the group's mean may sit; the default's first.
    location_name
        The one on which it does.
    """

    dim = "level"
    locations: ClassVar[tuple[str, str]]
    population: ClassVar[tuple[str, str]]  # equations of the mean and, with {i}, of a level

    def __init__(self, data: Tally, priors: Priors = None, **options: Any) -> None:
        names = ["group_shape", *self.locations]
        named = {
            _input.choose("pooled parameter", name, names): prior
            for name, prior in parse_all(priors).items()
        }
        stated = [name for name in self.locations if name in named]
        if len(stated) > 1:
            raise InputError(f"Give a prior on {' or on '.join(self.locations)}, not both.")
        self.location_name = stated[0] if stated else self.locations[0]
        if stated:
            self.require_suitable(named[self.location_name])
        super().__init__(data, named, **options)
        self.shape, self.location = self.priors.values()
        for name, prior in self.priors.items():
            if not prior.proper:
                raise InputError(
                    f"The prior {prior} on {name} is improper, which can make a pooled posterior "
                    "improper too. Give a proper one, such as between(lo,hi), or keep the default."
                )

    def parameters(self) -> Sequence[Parameter]:
        # 90% of the shape's prior gives a spread from 0.18 to 2.1.
        return [Parameter("group_shape", "positive", "lognormal(1,1.5)"), self.mean_parameter()]

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        """Of each level, with its own rate or reliability integrated out."""
        return self.family.log_marginal(p, data[self.role], data["failures"])

    def quantities(self) -> Sequence[Measure]:
        def log_shape(variables: Variables) -> Array:
            return np.log(variables["group_shape"])

        spread = f"spread[{self.data.group}]"
        return [
            *self.hyperparameters(),
            Measure("group_shape", log_shape),
            Measure(spread, lambda v: -log_shape(v) / 2, LOG, 2 * self.shape_moments, False),
            *(self._level(name, _NEW) for name in self.links),
            *(self._level(self.parameter, level) for level in range(len(self.data.levels))),
        ]

    # What each of the two supplies.

    @cached_property
    def family(self) -> pooled_exact.Family:
        """The conjugate pair."""
        raise NotImplementedError

    def mean_parameter(self) -> Parameter:
        """The parameter `location_name`."""
        raise NotImplementedError

    def require_suitable(self, prior: Prior) -> None:
        """Refuse a prior on it that the model cannot use."""
        raise NotImplementedError

    def draw_location(self, rng: np.random.Generator, size: int) -> Array:
        """Draws of it from its prior, on its unbounded scale."""
        raise NotImplementedError

    def unbounded_location(self, variables: Variables) -> Array:
        """Its values on that scale."""
        raise NotImplementedError

    def hyperparameters(self) -> list[Measure]:
        """The group's quantities besides its shape and spread."""
        raise NotImplementedError

    def level_moments(self, name: str, effort: float, failures: float) -> tuple[float, bool]:
        """A level's `Measure.moments` and `Measure.diverges`."""
        return (0, False) if name == "mttf" else (math.inf, True)

    # Quantities.

    @property
    def shape_moments(self) -> float:
        """Moments of 1/shape are finite below this order: each mixed level rules out shape 0."""
        mixed = self.family.mixed(self.data.effort, self.data.failures)
        return self.shape.tails[0] + int(mixed.sum())

    def _level(self, name: str, level: int) -> Measure:
        data, link = self.data, self.links[name]
        if level == _NEW:
            order, new = self.level_moments(name, 0, 0), f"new_{self.score}"
            return self.flagged(Measure(f"new_{name}", lambda v: v[new], link, *order, level=level))
        order = self.level_moments(name, data.effort[level], data.failures[level])
        key = f"{name}[{data.levels[level]}]"
        return self.flagged(
            Measure(key, lambda v: v[self.score][:, level], link, *order, level=level)
        )

    def find(self, name: str) -> Measure | None:
        kind, _, rest = name.partition("[")
        if kind not in self.links or not rest.endswith("]"):
            return None
        return self._level(
            kind, _input.level_index(str(self.data.group), rest[:-1], self.data.levels)
        )

    # Sampling and the exact answer.

    def solve(self) -> Exact:
        return pooled_exact.Pooled(self.family, self.data.effort, self.data.failures)

    def run_nuts(self, settings: Settings) -> Chains:
        # However good the coordinates, NUTS leaves the distances of successive draws from their
        # median correlated. Among hundreds of levels, one R-hat then reaches 1.01 by chance.
        levels, twice = len(self.data.levels), 2 * settings.draws
        size = (levels + 2) * settings.chains * (twice + settings.tune)
        if levels < _MANY_LEVELS or size > _limits.DRAWN_VALUES:
            return super().run_nuts(settings)
        run = super().run_nuts(replace(settings, draws=twice))
        diverging = run.statistics["diverging"]
        variables, statistics = (
            {name: x[:, 1::2].copy() for name, x in part.items()}
            for part in (run.variables, run.statistics)
        )
        return Chains(variables, statistics | {"diverging": diverging[:, ::2] | diverging[:, 1::2]})

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        x = self.shape.to_real(self.shape.quantile(rng.uniform(size=size)))
        return self._with_levels(x, self.draw_location(rng, size), rng)

    def _with_levels(self, x: Array, location: Array, rng: np.random.Generator) -> Variables:
        variables = self.family.variables(x, location)
        return variables | {self.score: self.replay(variables, rng)}

    def points(self, variables: Variables) -> Array:
        return np.column_stack([*self._unbounded(variables).values()])

    def truth_at(self, point: Array, rng: np.random.Generator) -> Variables:
        return self.complete(self._with_levels(point[:1], point[-1:], rng), rng)

    def stated_priors(self) -> dict[str, Prior]:
        return Definition.stated_priors(self)

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        return type(self)(data_of.data, priors, **self.options)

    def replay(self, variables: Variables, rng: np.random.Generator) -> Array:
        """Every level afresh from the group."""
        nothing = np.zeros(len(self.data.levels))
        return self.family.draw(variables, nothing, nothing, rng)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        found, new = dict(super().complete(variables, rng)), f"new_{self.score}"
        if new not in found:
            found[new] = self.family.draw(found, np.zeros(1), np.zeros(1), rng)[:, 0]
        return found | {f"new_{self.parameter}": self.links[self.parameter].value(found[new])}

    # Checks.

    def _unbounded(self, variables: Variables) -> dict[str, Array]:
        shape = {"group_shape": self.shape.to_real(variables["group_shape"])}
        location = {self.location_name: self.unbounded_location(variables)}
        return location if isinstance(self.shape, Fixed) else shape | location

    def log_prior(self, variables: Variables) -> Array:
        x = self.shape.to_real(variables["group_shape"])
        return self.family.log_prior(x, self.unbounded_location(variables))

    def monitored(self, variables: Variables) -> list[Array]:
        return [*self._unbounded(variables).values(), variables[self.score]]

    def probes(self) -> Sequence[Measure]:
        def probe(name: str) -> Measure:
            return Measure(name, lambda v: self._unbounded(v)[name], IDENTITY)

        found = [probe(name) for name in self.space.free]
        # The levels with the least and the most data. Their scores can have very long tails, so
        # they keep their links, and no mean of them is compared.
        effort = self.data.effort
        levels = dict.fromkeys([int(effort.argmin()), int(effort.argmax()), _NEW])
        return found + [self._level(self.parameter, level) for level in levels]

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield checks.prior_conflict(self, draws)
        data, replicated = self.data, self.replicates(draws)
        # Count the levels without a failure, and those in bands of failures per unit of effort.
        used = data.effort > 0
        shares = np.vstack([data.failures, replicated])[:, used] / data.effort[used]
        some = shares[1:][shares[1:] > 0]
        edges = np.quantile(some, [0.2, 0.4, 0.6, 0.8, 0.95]) if some.size else np.zeros(0)
        band = np.searchsorted(np.append(0.0, edges), shares)
        counts = (band[:, :, None] == np.arange(len(edges) + 2)).sum(axis=1)
        yield checks.predictive(counts[0], counts[1:], "how failures are spread over the levels")

    # Reports.

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        data = self.data
        if data.failures.any() and (empty := np.array(data.levels)[data.failures == 0]).size:
            yield (
                f"There are no failures at {listing(empty, 6)}: the data only rule out frequent "
                "ones there, and the other levels and the prior decide the rest."
            )
        if len(data.levels) < 5:
            yield f"With only {plural(len(data.levels), 'level')}, the prior decides their spread."
        yield "Quantities named new_ are for a level that is like these but has no data yet."

    def facts(self) -> dict[str, float]:
        return super().facts() | {"levels": len(self.data.levels)}

    def described(self) -> dict[str, Any]:
        data = self.data
        rows = zip(data.levels, data.effort, data.failures, strict=True)
        return {
            f"{data.group} {k}": f"{self.role} {n:,.15g}, failures {m:,.0f}" for k, n, m in rows
        }

    def settings(self) -> dict[str, Any]:
        return {"group": [self.data.group], **super().settings()}

    def equations(self) -> list[str]:
        index, (mean, level) = f"[{self.data.group}]", self.population
        return [
            *super().equations(),
            mean,
            f"spread{index} = 1 / sqrt(group_shape)",
            level.format(i=index),
            self.likelihood.format(i=index),
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        return dict.fromkeys([self.score, self.parameter], ("level", list(self.data.levels)))

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        """Each level's rate or reliability, and a new level's."""
        name = self.parameter
        each, new = draws[name], draws[f"new_{name}"]
        return offers.Levels(f"Levels of {column}", name.title(), each, new, log=name == "rate")
