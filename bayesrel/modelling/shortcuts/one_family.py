"""The shortcut for ``log life = log scale + sigma * Z``, with any formula and groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference import sampling
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.sampling import Chains, Program, Settings
from bayesrel.modelling import pooling
from bayesrel.modelling.assembly import Assembly
from bayesrel.modelling.parts.family import HAZARD, MEAN, FamilyPart, age_in
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.modelling.schemes.lifetimes import reduction
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes
from bayesrel.modelling.schemes.lifetimes.terms import Terms
from bayesrel.modelling.shortcuts import coordinates, exact, newton, regression, story
from bayesrel.modelling.shortcuts.parameters import Parameters
from bayesrel.modelling.shortcuts.start import Start
from bayesrel.modelling.shortcuts.tails import Tails
from bayesrel.priors import fixed
from bayesrel.priors._kinds import Fixed, Logistic, Normal


class OneFamily:
    """Its variables are the general path's, but that the coefficients are one vector, ``coef``."""

    def __init__(self, assembly: Assembly, scheme: Lifetimes, bound: Parameters) -> None:
        self.assembly, self.scheme, self.bound = assembly, scheme, bound
        self.family, self.predictor, self.priors = bound.family, assembly.predictor, bound.priors
        effects, self.target_accept = 0, 0.9
        if predictor := self.predictor:
            effects = len(bound.coefficients) + len(predictor.labels)
            many = len(predictor.first) >= 1000 and predictor.failures.sum() >= 500
            if many and not predictor.groups:
                self.target_accept = 0.8  # steps are dear, and the posterior is as good as normal
        self.tails = Tails(bound, scheme.rows, effects)
        self._places = {name: i for i, name in enumerate(bound.coefficients)}

    @classmethod
    def recognise(cls, assembly: Assembly, scheme: Scheme) -> OneFamily | None:
        """The shortcut, if it applies to this model and these priors."""
        part, priors = assembly.part, assembly.priors
        if type(scheme) is not Lifetimes or scheme.rows.cutoff is not None:
            return None
        if type(part) is not FamilyPart or not part.family.has_z or part.shape_coef.keys:
            return None
        if not all(prior.one_peak for prior in priors.values()):
            return None
        if part.place == MEAN or age_in(part.place):
            return None
        shape, place = priors.get(str(part.family.shape_name), fixed(1)), priors[part.place]
        coefficients = dict(zip(part.coef.names, map(priors.get, part.coef.keys), strict=True))
        kinds: Any = {HAZARD: (Normal, Logistic), "intercept": Normal}.get(part.place, object)
        if not isinstance(place, kinds):
            return None
        if not all(isinstance(prior, Normal | Fixed) for prior in coefficients.values()):
            return None
        if isinstance(place, Fixed) and (assembly.predictor or isinstance(shape, Fixed)):
            return None
        groupings = len(assembly.predictor.groups) if assembly.predictor else 0
        own: Any = shape, part.place, place, coefficients, priors.get(pooling.SPREAD), groupings
        own += (assembly.reference_time, part.exposure)
        return cls(assembly, scheme, Parameters(part.family, *own))

    # Its variables.

    def complete(self, variables: Variables) -> dict[str, Array]:
        """Add those of its story."""
        found, bound, part = dict(variables), self.bound, self.assembly.families[0]
        if self.predictor and bound.coefficients:
            if "coef" not in found:
                found["coef"] = np.stack([found.pop(key) for key in part.coef.keys], axis=1)
            mean, sd = bound.coefficient_moments
            found.setdefault("standard_coef", (found["coef"] - mean) / np.where(sd > 0, sd, 1))
            at_mean = found["coef"] @ self.predictor.design.centre
            found.setdefault("intercept", found["log_scale"] - at_mean)
        if bound.location_name not in found:  # PyMC would draw it from its prior
            found |= bound.location_variables(found["log_scale"], self._sigmas(found))
        return found

    def unbounded(self, name: str, variables: Variables) -> Array:
        """A parameter, on its prior's unbounded scale."""
        if name in self._places:
            return variables["coef"][..., self._places[name]]
        if name != self.bound.location_name:
            return self.bound.shape.to_real(variables[name])
        place = variables["intercept" if name == "intercept" else "log_scale"]
        return self.bound.unbounded(place, self.family.sigma(variables))

    def dims(self) -> dict[str, tuple[str, Sequence[Any]]]:
        terms = list(self.predictor.design.terms) if self.predictor else []
        return dict.fromkeys(["coef", "standard_coef"] if terms else [], ("term", terms))

    # Reduced data, on which NUTS, the exact answer and maximum likelihood all work.

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.scheme.merged.rows)

    def ladder(self) -> Iterator[Terms]:
        """Ever finer reductions. The first, which nearly always serves, is made only once."""
        yield self._first_rung
        yield from islice(self._ladder(), 1, None)

    def _ladder(self) -> Iterator[Terms]:
        # Polynomials follow the Weibull's exp(z) more closely than the other log survivals.
        return reduction.ladder(self.terms, 14 if self.family.standard is SMALLEST_EXTREME else 22)

    @cached_property
    def _first_rung(self) -> Terms:
        return next(self._ladder())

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
        if self.predictor is None:
            return self._solution[0]
        for terms in self.ladder():
            answer = regression.solve(self.bound, self.predictor, terms)
            if terms is self.terms:
                break
            if self._faithful(terms, answer.draw(np.random.default_rng(0), 10)):
                break
        return answer

    def maximum(self) -> Maximum:
        newton.require_existence(self.bound, self.predictor, self.tails)
        for terms in self.ladder():
            found = newton.maximise(self.bound, self.predictor, terms)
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
        return (
            self.bound.free_shape and terms.separable(self.family.standard) and terms.size <= 2000
        )

    def _suffices(self, terms: Terms) -> bool:
        """Whether the exact answer shows that NUTS can work on these reduced data."""
        answer, used = self._solution
        if self._solves_unreduced:
            return exact.faithful(terms, used, self.bound, answer)
        return terms.size >= used.size

    def _sigmas(self, variables: Variables) -> Array:
        return self.family.sigma(variables) + np.zeros(np.shape(variables["log_scale"]))

    def _faithful(self, terms: Terms, variables: Variables) -> bool:
        if terms is self.terms:
            return True
        mu = self.assembly.lives(variables, slice(None)).mu  # type: ignore[attr-defined]
        return reduction.faithful(
            terms, self.terms, self.family.standard, mu, self._sigmas(variables)
        )

    def _rungs(self) -> Iterator[tuple[Program, Terms]]:
        """Programs to sample, cheapest first, each with its reduced data."""
        hints: dict[str, Any] = {}
        for terms in self.ladder():
            with np.errstate(all="ignore"):
                hints = hints or Start(self.bound, terms).hints(self.predictor)
                usable = self.predictor is not None or self._suffices(terms)
            if usable:
                rows = self.scheme.merged.rows if terms is self.terms else terms.rows()
                yield self.program(Lifetimes(rows), hints), terms

    def program(self, scheme: Scheme, hints: Mapping[str, Any] | None = None) -> Program:
        """The story, on these data."""
        bound, predictor, data = self.bound, self.predictor, dict(scheme.data())
        labels, entries = dict(scheme.labels), 0
        if bound.location_name == HAZARD:
            data["reference_time"] = (None, bound.reference_time)
            data |= bound.exposure.data() if bound.exposure else {}
        if predictor is not None:
            entries = predictor.design.entries
            data |= _columns(predictor, scheme.cell) | pooling.columns(predictor, scheme.cell)
            labels |= dict((self.dims() | pooling.dims(predictor)).values())
        if bound.coefficients:
            mean, sd = bound.coefficient_moments
            data |= {"coef_mean": ("term", mean), "coef_sd": ("term", sd)}
        priors = bound.shape, bound.location_name, bound.location, bound.spread
        key = repr((self.family.name, priors, scheme.variant, *data, *(hints or ())))
        build = partial(story.build, bound, scheme, entries)
        return Program(key, data, build, partial(coordinates.move, bound), hints or {}, labels)


def _columns(predictor: Predictor, cells: Any) -> dict[str, tuple[Any, Array]]:
    """What the story needs of the design, for rows in these cells.

    In a wide design the matrix ``x`` gives way to a few values ``x_i`` of each row, which belong to
    the terms ``term_i``.
    """
    design = predictor.design
    found: dict[str, tuple[Any, Array]] = {}
    if design.entries:
        terms = np.argsort(design.matrix == 0, axis=1, kind="stable")[:, : design.entries]
        values = np.take_along_axis(design.matrix, terms, axis=1)
        for i in range(design.entries):
            found[f"x_{i}"] = ("unit", values[cells, i])
            found[f"term_{i}"] = ("unit", terms[cells, i])
    elif design.terms:
        found["x"] = (("unit", "term"), design.matrix[cells])
    return found | {"x_mean": ("term", design.centre)} if design.terms else found
