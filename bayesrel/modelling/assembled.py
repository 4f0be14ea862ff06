"""The one definition of a model that is a part, a predictor and a scheme."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, listing
from bayesrel.distributions.life import Life
from bayesrel.inference import maximum, offers, whitening
from bayesrel.inference.definition import Definition
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import IDENTITY, LOG, Measure, Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.parameters import Parameter, Priors, Space, bind
from bayesrel.inference.sampling import Chains, Program, Settings
from bayesrel.modelling import pooling
from bayesrel.modelling.assembly import Assembly
from bayesrel.modelling.parts.base import Part, storable
from bayesrel.modelling.parts.family import MEAN, FamilyPart, numbered
from bayesrel.modelling.pooling import SPREAD
from bayesrel.modelling.predictor import Condition, Conditioned
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.modelling.search import Search
from bayesrel.modelling.shortcuts.each_mode import EachMode
from bayesrel.modelling.shortcuts.one_family import OneFamily
from bayesrel.priors import Prior
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Fixed

Build = Callable[[Mapping[str, Prior]], Part]  # from the user's priors, which place the families


class Assembled(Conditioned, Definition):
    """A part gives each unit a life, its predictor moves that life, and a scheme observes it.

    A subject adds its data, its quantities, its checks and its words.

    Parameters
    ----------
    reference_time
        The age at which default priors are stated, or a function that finds it from the part.

    Attributes
    ----------
    given
        The priors that are the user's own.
    shortcut, each_mode
        Faster ways to the same answers, for the cases that they recognise.
    """

    def __init__(
        self,
        build: Build,
        scheme: Scheme,
        priors: Priors,
        reference_time: float | Callable[[Part], float],
    ) -> None:
        self._build, self.scheme = build, scheme
        self.given: Mapping[str, Any] = self.spelt(parse_all(priors)) if priors else {}
        self.part = part = build(self.given)
        self.predictor = part.setting.predictor
        self.group = tuple(self.predictor.groups) if self.predictor else ()
        self.reference_time = reference_time(part) if callable(reference_time) else reference_time
        self.priors = bind(self.parameters(), self.given)
        if isinstance(self.priors.get(SPREAD), Fixed):
            raise InputError("The spread cannot be fixed. Give it a narrow prior instead.")
        if all(isinstance(prior, Fixed) for prior in self.priors.values()):
            raise InputError("Every parameter is fixed, so there is nothing left to estimate.")
        self.assembly = Assembly(part, self.priors, self.reference_time)
        for each in self.assembly.families:
            each.require_a_mean(self.priors)
        self.each_mode = EachMode.recognise(self.assembly, scheme, Assembled)
        self.shortcut = OneFamily.recognise(self.assembly, scheme)
        if self.shortcut:
            self.priors, self.target_accept = self.shortcut.priors, self.shortcut.target_accept

    def spelt(self, priors: Mapping[str, Prior]) -> dict[str, Prior]:
        """The user's priors, each under its parameter's own name."""
        return _spelt(self._build({}), self.scheme, priors)

    def parameters(self) -> Sequence[Parameter]:
        found = [*self.part.parameters(self.reference_time), *self.scheme.parameters]
        return [*found, pooling.PARAMETER] if self.group else found

    @cached_property
    def space(self) -> Space:
        """Every parameter but the groups'."""
        return Space({k: prior for k, prior in self.assembly.priors.items() if k != SPREAD})

    # Units and their lives.

    def life(self, variables: Variables, condition: Condition) -> Life:
        """The life of a unit under `condition`, whose arrays may have a row for each of many."""
        life = self.part.life(variables, condition)
        return self.each_mode.quicker(life) if self.each_mode else life

    def lives(self, variables: Variables, cells: Any) -> Life:
        """The life in each draw (by row) and each of `cells` (by column, if there are any)."""
        return self.assembly.lives(variables, cells)

    def estimates(
        self,
        condition: Condition | None,
        scales: Callable[[FamilyPart], Iterable[Measure]] = lambda part: (),
    ) -> list[Measure]:
        """The parameters for a summary, with any `scales` after each family's own."""
        found: dict[str, Measure] = {}
        spreads = pooling.spreads(self.predictor) if self.predictor else []
        for part in self.part.walk():
            own = [*spreads, *scales(part)] if isinstance(part, FamilyPart) else []
            found |= {measure.name: measure for measure in (*part.measures(condition), *own)}
        seen = [x.measure for x in self.scheme.parameters if x.name in self.space.free]
        return [*found.values(), *seen]

    # Draws.

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        found = super().draw_prior(rng, size)
        if self.predictor and self.group:
            return {**found, **pooling.draw(self.predictor, self.priors[SPREAD], rng, size)}
        return found

    def complete(self, variables: Variables, rng: Any = None) -> Variables:
        found = dict(self.assembly.complete(variables))
        if self.shortcut:
            found = self.shortcut.complete(found)
        if self.group and "new_effect" not in found:
            found["new_effect"] = found[SPREAD] * rng.standard_normal(found[SPREAD].shape)
        return found

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        found = pooling.dims(self.predictor) if self.predictor else {}
        return self.shortcut.dims() | found if self.shortcut else found

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        return self.with_data(self.simulate(self.data, truth, rng))  # type: ignore[arg-type]

    def points(self, variables: Variables) -> Array:
        found = super().points(variables)
        return np.hstack([found, np.log(variables[SPREAD])]) if self.group else found

    def truth_at(self, point: Array, rng: np.random.Generator) -> Variables:
        own, log_spread = np.split(point[None], [len(self.space.free)], axis=1)
        found = self.space.variables(own)
        if self.predictor and self.group:
            found[SPREAD] = np.exp(log_spread)
            found["effect"] = rng.normal(0, found[SPREAD][:, self.predictor.group_of_level])
        return self.complete(found, rng)

    def stated_priors(self) -> dict[str, Prior]:
        given, priors = {*map(storable, self.given)}, self.assembly.priors
        return {k: prior for k, prior in priors.items() if given & {k, k.rpartition("[")[0]}}

    # The likelihood in NumPy, the exact answer and the maximum.

    @cached_property
    def search(self) -> Search:
        centre = self.each_mode.centre if self.each_mode else None
        return Search(self.assembly, self.space, self.scheme.merged, centre)

    def observed(self) -> Mapping[str, Array]:
        return self.scheme.columns()

    def kinds(self) -> Sequence[Array]:
        return self.scheme.kinds()

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        lives = partial(self.lives, self.assembly.located(variables))
        return self.scheme.take(rows).given(variables).log_likelihood(lives)

    def total(self, variables: Variables) -> Array:
        return self.search.total(variables)

    def target(self) -> Target:
        return self.search.target(self.one_peak)

    def require_proper(self) -> None:
        if self.shortcut:
            self.shortcut.tails.require_proper()
        else:
            super().require_proper()

    def solve(self) -> Exact:
        if self.each_mode and (answer := self.each_mode.solve()):
            return answer
        return self.shortcut.solve() if self.shortcut else self.search.solve(self.one_peak)

    def maximum(self) -> Maximum:
        """The peak of the likelihood."""
        if self.group:
            raise NoAnswerError(
                "There is no maximum-likelihood fit with partial pooling. Sample instead, or give "
                "each level a coefficient with the formula C(column)."
            )
        held = {name: prior for name, prior in self.priors.items() if isinstance(prior, Fixed)}
        empty = self.predictor.without_failures() if self.predictor else []
        moved = [x for x in empty if x.partition("=")[0] in self.predictor.design.formula.columns]  # type: ignore[union-attr]
        if moved and not any(name.startswith("coef") for name in held):
            where = listing(moved, 6)
            raise maximum.absent(f"there are no failures at {where}, so a coefficient is infinite")
        shortcut = self.shortcut or self.each_mode
        return shortcut.maximum() if shortcut else self.maximum_given(held)

    def maximum_given(self, held: Mapping[str, Prior]) -> Maximum:
        """Climb on a twin that has each family's own scale as a parameter, and default priors."""
        priors: dict[str, Any] = dict(held)
        for part in self.assembly.families:
            if part.key(part.place) not in held:
                own = part.place_parameter(part.family.location_name, self.reference_time)
                priors[own.name] = own.default
        twin = Assembled(self._build, self.scheme, priors, self.reference_time)
        twin.one_peak, twin.priors = self.one_peak, dict(twin.assembly.priors)
        spikes = any(part.spiky for part in self.part.walk())
        found = maximum.find(twin, twin.search.starts() or self.starts(twin), spikes=spikes)
        return Maximum(
            found.log_likelihood,
            lambda points: twin.assembly.complete(found.variables(points)),
            found.mode,
            found.root,
            rivals=found.rivals,
        )

    def starts(self, twin: Assembled) -> Variables | None:
        """Further values of a twin's parameters to climb from."""
        return None

    # NUTS.

    def program(self) -> Program:
        return (self.shortcut or self.assembly).program(self.scheme.by_unit())

    def steps(self) -> Sequence[whitening.Step]:
        """Changes of coordinates that take the bends out of the posterior."""
        return ()

    def tuned(self) -> Program:
        if self.shortcut:
            return self.shortcut.tuned()
        rng, search = np.random.default_rng(0), self.search
        draws = search.near_the_peak(rng, 2000) if self.no_exact else self.answer.draw(rng, 2000)
        program = self.assembly.program(search.scheme)
        program = whitening.to_suit(program, self.space, self.steps(), draws)
        if self.predictor is None or not self.group:
            return program
        prior = self.priors[SPREAD]
        draws = {SPREAD: np.full((1, len(self.group)), prior.quantile(0.3)), **draws}
        return pooling.tuned(program, self.predictor, self.space, prior, search.by_level, draws)

    def run_nuts(self, settings: Settings) -> Chains:
        if self.shortcut:
            return self.shortcut.run_nuts(settings)
        room = _limits.DRAWS // (settings.chains * settings.draws)
        every = min(max(part.thinning for part in self.part.walk()), room)
        run = super().run_nuts(replace(settings, draws=settings.draws * every))
        statistics = {name: x[:, ::every] for name, x in run.statistics.items()}
        # A divergence counts, whether its step is kept or not.
        diverging = run.statistics["diverging"].reshape(settings.chains, settings.draws, every)
        statistics["diverging"] = diverging.max(axis=2)
        return Chains({name: x[:, ::every] for name, x in run.variables.items()}, statistics)

    # What the checks and plots look at.

    def unbounded(self, name: str, variables: Variables) -> Array:
        if self.shortcut:
            return self.shortcut.unbounded(name, variables)
        return super().unbounded(name, variables)

    def independent_parts(self) -> Sequence[tuple[Definition, Mapping[str, str]]]:
        return self.each_mode.named() if self.each_mode else ()

    def own_priors(self) -> list[str]:
        if not (given := {*map(storable, self.given)}):
            return []
        usual = {parameter.name: str(parameter.default) for parameter in self.parameters()}
        return [
            name
            for name, (key, prior) in zip(self.free(), self.space.free.items(), strict=True)
            if given & {key, key.rpartition("[")[0]} and str(prior) != usual[key]
        ]

    def defaults(self) -> dict[str, Prior]:
        """The priors that the user left as they were."""
        stated = set(self.own_priors())
        return {name: self.priors[name] for name in self.free() if name not in stated}

    def free(self) -> list[str]:
        return [k for k, p in self.priors.items() if k != SPREAD and not isinstance(p, Fixed)]

    def probes(self) -> Sequence[Measure]:
        found = []
        for name in (free := self.free()):
            # Under an improper prior a coordinate may have no variance, so its mean is no test.
            link = IDENTITY if self.priors[name].proper or len(free) < 2 else LOG
            found.append(Measure(name, partial(self.unbounded, name), link))
        if self.predictor:
            found += pooling.spreads(self.predictor) + pooling.effects(self.predictor)[:1]
        return found

    def monitored(self, variables: Variables) -> Iterator[Array]:
        yield np.stack([self.unbounded(name, variables) for name in self.free()], axis=-1)
        if self.group:
            yield from (variables[SPREAD], variables["effect"])

    def log_prior(self, variables: Variables) -> Array:
        total = sum(self.priors[k].real_logpdf(self.unbounded(k, variables)) for k in self.free())
        if self.group:
            # On the log scale, scaling would only move mass among spreads too small to matter.
            total = total + self.priors[SPREAD].logpdf(variables[SPREAD]).sum(axis=1)
        return np.asarray(total)

    def prior_of(self, name: str) -> Prior | None:
        """With covariates a prior on the scale is for their mean, and no level has its own."""
        predictor, stem = self.predictor, name.partition("[")[0]
        placing = stem in ("scale", "mu", MEAN) or numbered(stem)
        if predictor and placing and (predictor.columns or name not in self.priors):
            return None
        if predictor and stem in ("shape", "sigma") and predictor.shape_design.terms:
            return None
        return offers.stated_prior(self.priors, name)

    def groupings(self) -> offers.Groupings:
        return self.predictor.groups if self.predictor else {}

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        return offers.effects(self.groupings(), column, draws, "Life")

    def equations(self) -> list[str]:
        lines = super().equations()
        stated = [x.place for x in self.assembly.families if x.coef.keys and x.place != "intercept"]
        stated += [str(x.family.shape_name) for x in self.assembly.families if x.shape_coef.keys]
        design, where = self.predictor and self.predictor.design, "the mean of the covariates"
        if design and not self.predictor.spans and not np.allclose(design.centre, design.means):  # type: ignore[union-attr]
            where = "the levels that have no failures"
        return lines + [f"the prior on {name} applies at {where}" for name in dict.fromkeys(stated)]

    def assumptions(self) -> Iterable[str]:
        """What the form assumes, however it is fitted."""
        found = [text for part in self.part.walk() for text in part.assumptions()]
        for pair, order in self.assembly.orders.items():
            found.append(f"Part {pair.inner[0].setting.label} is the one with the smaller {order}.")
        return dict.fromkeys(found)


def _spelt(part: Part, scheme: Scheme, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """The user's priors, each under its parameter's own name."""
    names = [parameter.name for parameter in (*part.parameters(1.0), *scheme.parameters)]
    for each in part.walk():
        names += (
            map(each.key, [*each.places, "b10", "reliability(100)"])
            if isinstance(each, FamilyPart)
            else ()
        )
    groups = list(part.setting.predictor.groups) if part.setting.predictor else []
    names += [SPREAD] if groups else []
    valid = dict.fromkeys([*(name.rpartition("[")[0] or name for name in names), *names])
    found: dict[str, Prior] = {}
    for typed, prior in priors.items():
        stem, bracket, label = storable(typed).partition("[")
        if place := numbered(stem):
            name = place + bracket + label
        elif len(groups) == 1 and typed == f"{SPREAD}[{groups[0]}]":
            name = SPREAD
        else:
            name = _input.choose("parameter", storable(typed), valid)
        if found.setdefault(name, prior) is not prior:
            raise InputError(f"There are two priors on {name}. Keep one.")
    return found
