"""A life model of one log-location-scale family, perhaps with a formula and groups."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, listing
from bayesrel.distributions import families
from bayesrel.distributions.life import Life
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference import offers, sampling
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, LOG, Measure, Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.parameters import Priors
from bayesrel.inference.sampling import Chains, Program, Settings
from bayesrel.lifetime import misfit, reduction, reference, replicates
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.definition import HAZARD, Choices, LifeDefinition, Question
from bayesrel.lifetime.design import Condition
from bayesrel.lifetime.likelihood import Terms
from bayesrel.lifetime.observing import Recording
from bayesrel.lifetime.plain import coordinates, exact, newton, quantities, regression, story
from bayesrel.lifetime.plain.parameters import Parameters
from bayesrel.lifetime.plain.start import Start
from bayesrel.lifetime.plain.tails import Tails
from bayesrel.priors import Prior
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Fixed, Normal

_INSTEAD = {
    misfit.PLATEAU: "defective({0}),mixture({0},{0})",
    misfit.LATE_START: "threshold({0}),{1}",
    misfit.BEND: "competing({0},{0}),mixture({0},{0}),{1}",
}


class OneFamily(LifeDefinition):
    """``log life = log scale + sigma * Z``, where covariates and levels add to the log scale."""

    def __init__(self, data: LifetimeData, choices: Choices, priors: Priors = None) -> None:
        self.family, given = families.find(choices.family), parse_all(priors)
        self.name = self.family.name
        super().__init__(data, replace(choices, family=self.name))
        self.bound = Parameters.bind(self.family, given, self.design)
        if choices.reference_time is not None:
            self.reference_time = _input.positive("reference_time", choices.reference_time)
        elif self.bound.location_name == HAZARD and isinstance(self.bound.location, Normal):
            self.reference_time = reference.age_of_a_normal_prior(self.rows)
        else:
            self.reference_time = reference.watched_age(self.rows)
        self.bound = replace(self.bound, reference_time=self.reference_time)
        self.priors, self.states_hazard = self.bound.priors, self.bound.location_name == HAZARD
        self.given = {name: self.priors[name] for name in self.bound.given}
        if self.family.law is SMALLEST_EXTREME and not self.bound.free_shape:
            self.known_shape = self.bound.shape.support[0]
        cells = len(self.design.first) if self.design else 1
        if cells >= 1000 and data.failures >= 500 and not self.group:
            self.target_accept = 0.8  # steps are dear, and the posterior is as good as normal
        effects = len(self.design.terms) + len(self.design.labels) if self.design else 0
        self.moments = self.tails = Tails(self.bound, self.rows, effects)

    def life(self, variables: Variables, condition: Condition) -> Life:
        log_scale = variables["log_scale"] + condition.shift(variables)
        return self.family.life(log_scale, variables.get(str(self.family.shape_name)))

    def asked(self, question: Question) -> list[Measure]:
        return quantities.summary(
            self.bound, self.tails, self.design, self.condition, self.population_at, question
        )

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        return self.bound.draw(self.design, rng, size)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        found = dict(variables)
        if self.bound.location_name not in found:  # PyMC would draw it from its prior
            found |= self.bound.location_variables(found["log_scale"], self._sigmas(found))
        if self.formula and "standard_coef" not in found:
            mean, sd = self.bound.coefficient_moments
            found["standard_coef"] = (found["coef"] - mean) / np.where(sd > 0, sd, 1)
        if not self.formula and "scale" not in found:
            found["scale"] = np.exp(found["log_scale"])
        if self.group and "new_effect" not in found:
            found["new_effect"] = found["spread"] * rng.standard_normal(found["spread"].shape)
        return found

    def require_proper(self) -> None:
        self.tails.require_proper()

    # Reduced data, on which NUTS, the exact answer and maximum likelihood all work.

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.fitted_rows)

    def ladder(self) -> Iterator[Terms]:
        # Polynomials follow the Weibull's exp(z) more closely than the other log survivals.
        return reduction.ladder(self.terms, 14 if self.family.law is SMALLEST_EXTREME else 22)

    def program(self) -> Program:
        return self._program(Recording(*replicates.by_unit(self.data, self.rows)), {})

    def tuned(self) -> Program:
        return next(self._rungs())[0]

    def run_nuts(self, settings: Settings) -> Chains:
        for program, terms in self._rungs():
            result = sampling.run(program, settings)
            draws = {k: v.reshape(-1, *v.shape[2:]) for k, v in result.variables.items()}
            sigma, density = self._sigmas(draws), result.statistics["lp"].ravel()
            picks = np.array([0, sigma.argmin(), sigma.argmax(), *np.argsort(density)[:3]])
            if self._faithful(terms, {name: x[picks] for name, x in draws.items()}):
                break
        return result

    def solve(self) -> Exact:
        if self.design is None:
            return self._solution[0]
        for terms in self.ladder():
            answer = regression.solve(self.bound, self.design, terms)
            if terms is self.terms:
                break
            if self._faithful(terms, answer.draw(np.random.default_rng(0), 10)):
                break
        return answer

    def maximum(self) -> Maximum:
        newton.require_existence(self.bound, self.design, self.tails)
        for terms in self.ladder():
            found = newton.maximise(self.bound, self.design, terms)
            near = found.mode + 2 * np.concatenate([found.root.T[:2], -found.root.T[:2]])
            if self._faithful(terms, found.variables(near)):
                break
        return found

    @cached_property
    def _solution(self) -> tuple[Exact, Terms]:
        ladder = [self.terms] if self._solves_unreduced else self.ladder()
        with np.errstate(all="ignore"):
            return exact.solve(self.bound, self.terms, ladder)

    @property
    def _solves_unreduced(self) -> bool:
        """Whether quadrature on all the ages is quicker than reducing them."""
        terms = self.terms
        return self.bound.free_shape and terms.separable(self.family.law) and terms.size <= 2000

    def _suffices(self, terms: Terms) -> bool:
        """Whether the exact answer shows that NUTS can work on these reduced data."""
        answer, used = self._solution
        if self._solves_unreduced:
            return exact.faithful(terms, used, self.bound, answer)
        return terms.size >= used.size

    def _sigmas(self, variables: Variables) -> Array:
        return self.family.sigma(variables) + np.zeros(len(variables["log_scale"]))

    def _faithful(self, terms: Terms, variables: Variables) -> bool:
        if terms is self.terms:
            return True
        mu = self.lives(variables, slice(None)).mu  # type: ignore[attr-defined]
        return reduction.faithful(terms, self.terms, self.family.law, mu, self._sigmas(variables))

    def _rungs(self) -> Iterator[tuple[Program, Terms]]:
        """Programs to sample, cheapest first, each with its reduced data."""
        hints: dict[str, Any] = {}
        for terms in self.ladder():
            with np.errstate(all="ignore"):
                hints = hints or Start(self.bound, terms).hints(self.design)
                usable = self.design is not None or self._suffices(terms)
            if usable:
                rows = self.fitted_rows if terms is self.terms else terms.rows()
                yield self._program(Recording(rows), hints), terms

    def _program(self, recording: Recording, hints: Mapping[str, Any]) -> Program:
        bound, design, data = self.bound, self.design, recording.data
        if self.states_hazard:
            data["reference_time"] = (None, self.reference_time)
        entries = design.entries if design else 0
        if design is not None:
            data |= design.data(recording.rows.cell, entries)
        if bound.coefficients:
            mean, sd = bound.coefficient_moments
            data |= {"coef_mean": ("term", mean), "coef_sd": ("term", sd)}
        priors = bound.shape, bound.location_name, bound.location, bound.spread
        key = repr((self.name, priors, recording.intervals, *data, *hints))
        tell = partial(story.tell, bound, recording, entries)
        move = partial(coordinates.move, bound)
        return Program(key, data, tell, move, hints, recording.labels | dict(self.dims().values()))

    # What the checks look at.

    def probes(self) -> Sequence[Measure]:
        bound, names = self.bound, self.bound.free_names

        def probe(name: str) -> Measure:
            # Under an improper prior a log life may have no variance, so its mean is no test.
            link = IDENTITY if self.priors[name].proper or len(names) < 2 else LOG
            return Measure(name, lambda v: bound.coordinates(v)[name], link)

        found = [probe(name) for name in names]
        if self.design is None:
            lives = [m for m in self.quantities() if m.name in ("scale", "b10")]
            return found + [m for m in lives if m.name not in names and len(names) == 2]
        free = [name for name, p in bound.coefficients.items() if not isinstance(p, Fixed)]
        found += [m for m in quantities.effects(self.design) if m.name in free]
        return found + quantities.spreads(self.design) + quantities.level_effects(self.design)[:1]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        yield from self.bound.coordinates(variables).values()
        if self.formula:
            yield variables["coef"][..., self.bound.coefficient_moments[1] > 0]
        if self.group:
            yield from (variables["spread"], variables["effect"])

    def log_prior(self, variables: Variables) -> Array:
        bound = self.bound
        total = sum(self.priors[k].real_logpdf(v) for k, v in bound.coordinates(variables).items())
        for i, prior in enumerate(bound.coefficients.values()):
            total = total + prior.real_logpdf(variables["coef"][:, i])
        if bound.spread is not None:
            # On the log scale, scaling would only move mass among spreads too small to matter.
            total = total + bound.spread.logpdf(variables["spread"]).sum(axis=1)
        return np.asarray(total)

    def prior_of(self, name: str) -> Prior | None:
        # With covariates the prior on the scale is for their mean, and a level has none of its own.
        if name.startswith("scale") and (self.formula or name != "scale"):
            return None
        return offers.stated_prior(self.priors, name)

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        design = self.design
        dims: dict[str, tuple[str, Sequence[Any]]] = {}
        if design and design.terms:
            dims |= dict.fromkeys(["coef", "standard_coef"], ("term", list(design.terms)))
        if design and design.groups:
            dims |= dict.fromkeys(["spread", "new_effect"], ("group", list(design.groups)))
            dims["effect"] = ("level", design.labels)
        return dims

    # In words.

    def remedy(self, departure: str) -> str:
        if departure not in _INSTEAD:
            return super().remedy(departure)
        base = "weibull" if self.name == "exponential" else self.name
        other = {"weibull": "lognormal", "lognormal": "frechet"}.get(self.name, "weibull")
        if self.design is None:
            others = _INSTEAD[departure].format(base, other)
            return f'Try: bayesrel compare FILE --families "{self.name},{others}"'
        if departure == misfit.PLATEAU and not self.group:
            other = f"defective({base}),{other}"
        return f'Compare other families, with this design and --families "{self.name},{other}".'

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        design, failures = self.design, self.data.failures
        if design is None and failures > 2 and self.bound.free_shape and self.tails.one_age_fits:
            yield (
                "The data allow every unit to fail at the same age, so the prior decides the shape."
            )
        if design and failures and (empty := design.without_failures(pooled=True)):
            yield (
                f"There are no failures at {listing(empty, 6)}: the estimate of life there rests "
                "on the other levels."
            )
        if self.group:
            yield (
                "Unless a level is named, the life quantities and new_scale are predictions for a "
                "new level, while scale is the typical level's."
            )

    def equations(self) -> list[str]:
        lines, place = super().equations(), self.bound.location_name
        if self.formula and place != "intercept":
            lines.insert(
                len(self.priors), f"the prior on {place} applies at the mean of the covariates"
            )
        return lines

    def likelihood_lines(self) -> list[str]:
        lines = [f"effect[{name}] ~ normal(0, spread[{name}])" for name in self.group]
        if self.design:
            terms = [f"coef · ({self.formula})"] if self.formula else []
            terms += [f"effect[{name}]" for name in self.group]
            lines.append(f"log(scale) = {' + '.join(['intercept', *terms])}")
        return [*lines, f"life ~ {self.family.written()}, {self.how_recorded}"]
