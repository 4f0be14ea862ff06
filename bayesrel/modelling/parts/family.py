"""The innermost part: a family, placed in time by one prior, and moved by the predictor."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, listing
from bayesrel.distributions.clocked import Clocked, Staircase
from bayesrel.distributions.families import Family
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import percent_of
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.laws import IDENTITY, LOG, Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import exp, pt
from bayesrel.modelling.exposure import Exposure
from bayesrel.modelling.parts.base import Part, Setting, Values, index_of, storable
from bayesrel.modelling.predictor import Condition
from bayesrel.priors import Prior, logistic, lognormal, normal

HAZARD = "log_cumulative_hazard"
MEAN = "mean_life"
OF_DEFECTIVES = "_of_defectives"
_COEF_SD, _SHAPE_COEF_SD = 3.0, 0.5  # for a change of level, or of one standard deviation


class Coefficients:
    """A part's coefficients on one design. Each mode has its own; other parts share theirs."""

    def __init__(self, stem: str, terms: Sequence[str], mode: str) -> None:
        self.stem, self.terms = stem, terms
        self.keys = [storable(f"{stem}[{term}]") + index_of(mode) for term in terms]
        self.names = [f"{stem}[{term}]" + (f"[{mode}]" if mode else "") for term in terms]

    def times(self, p: Values, row: Any) -> Any:
        """Their product with a row of the design, or with a row for each of many units."""
        if not self.keys:
            return 0.0
        if self.stem in p:  # a shortcut keeps them as one vector
            return p[self.stem][:, 0] @ row.T if row.ndim == 2 else p[self.stem] @ row
        columns = row.T if isinstance(row, np.ndarray) else row
        return sum(p[key] * column for key, column in zip(self.keys, columns, strict=True))

    def parameters(self, widths: Array) -> list[Parameter]:
        pairs = zip(self.keys, widths, strict=True)
        return [Parameter(key, "real", normal(0, _short(width))) for key, width in pairs]

    def measures(self) -> list[Measure]:
        def one(i: int) -> Measure:
            def score(v: Variables) -> Array:
                return v[self.stem][..., i] if self.stem in v else v[self.keys[i]]

            return Measure(self.names[i], score, IDENTITY)

        return [one(i) for i in range(len(self.keys))]


class FamilyPart(Part):
    """Lives from one family. Covariates add to its log scale, or its mu, and to its log shape.

    Attributes
    ----------
    location
        The variable that holds the log scale, or mu, at the mean of the covariates.
    place
        The quantity whose prior places it in time.
    """

    def __init__(self, setting: Setting, family: Family) -> None:
        super().__init__(setting)
        self.family, self.name, predictor = family, family.name, setting.predictor
        terms = (predictor.design.terms, predictor.shape_design.terms) if predictor else ((), ())
        self.coef = Coefficients("coef", terms[0], setting.mode)
        self.shape_coef = Coefficients(
            "shape_coef", terms[1] if family.shape_name else (), setting.mode
        )
        self.location = self.key("log_scale" if family.location_name == "scale" else "mu")
        self.place = self._placed_by_priors()

    @property
    def on_log_life(self) -> bool:
        """Whether the coefficients add to log life, and not to mu."""
        return self.family.location_name == "scale"

    def life(self, p: Values, unit: Condition) -> Life:
        return self.family.life(*self.arguments(p, unit))

    def arguments(self, p: Values, unit: Condition) -> tuple[Any, Any]:
        """The family's location and shape under constant conditions."""
        location, shape = p[self.location], self.shape_in(p)
        if self.shape_coef.keys:
            shape = shape * exp(self.shape_coef.times(p, unit.shape_row))
        if not self.on_log_life:
            location = location + self.coef.times(p, unit.row)
        elif self.coef.keys and unit.spans is None:
            location, shape = self.family.stretched(location, shape, self.coef.times(p, unit.row))
        if unit.levels:
            location, shape = self.family.stretched(location, shape, unit.effect(p))
        return location, shape

    def shape_in(self, p: Values) -> Any:
        """The shape at the mean of the covariates."""
        return p[self.key(self.family.shape_name)] if self.family.shape_name else np.float64(1)

    def reliability(self, age: str) -> str:
        return f"R_{self.setting.label or 'own'}({age})"

    # Its parameters, one of which places it in time.

    def own(self, age: float) -> list[Parameter]:
        family, predictor, found = self.family, self.setting.predictor, []
        if family.shape_name:
            found.append(Parameter(self.key(family.shape_name), "positive", self._on_shape(age)))
        found.append(self.place_parameter(self.place, age))
        if predictor:
            sd = _COEF_SD if self.on_log_life else age
            found += self.coef.parameters(sd * predictor.design.widths)
        if predictor and self.shape_coef.keys:
            found += self.shape_coef.parameters(_SHAPE_COEF_SD * predictor.shape_design.widths)
        return found

    def _on_shape(self, age: float) -> Prior:
        """The default prior of the shape. A sigma in units of time is set by the oldest ages."""
        exposure, complete = self.setting.exposure, self.setting.complete
        if self.family.location_name != "mu":
            return self.family.shape_prior(complete)
        oldest = age + (exposure.oldest if exposure else 0)
        return lognormal(_short(math.log(oldest / 5) + 1.3 * (complete or 0)), 1.5)

    def place_parameter(self, place: str, age: float) -> Parameter:
        """The parameter that would place it in time.

        Any place but the hazard is the user's choice, and comes with a prior. Its default only
        starts the search for the maximum likelihood.
        """
        name, log_age = self.key(place), math.log(age)
        if place == HAZARD:
            return Parameter(name, "real", logistic(*self.setting.on_hazard))
        if age_in(place):
            return Parameter(name, "probability", "beta(1,1)")
        if place in ("mu", "intercept"):
            in_time = self.family.location_name == "mu"
            return Parameter(name, "real", normal(age, age) if in_time else normal(log_age, 2))
        return Parameter(name, "positive", lognormal(-log_age if place == "rate" else log_age, 1.5))

    @cached_property
    def places(self) -> list[str]:
        """What may place it, but for the B-lives and reliabilities."""
        family, found = self.family, [self.family.location_name, HAZARD, MEAN]
        if family.standard is SMALLEST_EXTREME and family.has_z:
            found.append("rate")
        linear = self.on_log_life == (family.location_name == "scale")
        return [*found, "intercept"] if self.coef.keys and linear else found

    def require_a_mean(self, priors: Mapping[str, Prior]) -> None:
        """Refuse a prior on a mean life that may be infinite."""
        family, heavy = self.family, self.family.standard.right_tail == "exponential"
        if self.place == MEAN and family.has_z and heavy:
            shape = priors[self.key("shape")]
            if shape.support[0] < 1 or shape.support[1] == 1:
                raise InputError(
                    f"A {family.title} mean life is infinite at a shape of 1 or less. Keep the "
                    'shape above that, as in "shape=uniform(1,10)", or put the prior on b50.'
                )

    def _placed_by_priors(self) -> str:
        """Which place the user's priors choose: one for this part alone, or else one for all."""
        suffix, given = self.key(""), self.setting.given
        own = [name.removesuffix(suffix) for name in given if name.endswith(suffix)]
        for names in (own, list(given)):
            chosen = [name for name in names if name in self.places or numbered(name)]
            if len(chosen) > 1:
                raise InputError(f"Priors on {listing(chosen)} all set the same thing. Keep one.")
            if chosen:
                return chosen[0]
        return HAZARD

    @property
    def exposure(self) -> Exposure | None:
        """The ages for which the prior that places it holds, if it has any."""
        return self.setting.exposure if self.place == HAZARD else None

    def location_from(self, p: Values, age: Any) -> Array:
        """`location`, from the parameters. A cumulative hazard is that at or around `age`."""
        if self.place == MEAN:
            return self.family.location_for_mean(p[self.key(MEAN)], self.shape_in(p))
        found = self._location(p, age, self.family.location_at, np.log)
        return found + self.exposure.age(self.family, self.shape_in(p)) if self.exposure else found

    def tensor_location_from(self, p: Values, age: Any, data: Tensors) -> Any:
        """The same in PyTensor."""
        if self.place == MEAN:
            return self.family.tensor_location_for_mean(p[self.key(MEAN)], self.shape_in(p))
        found = self._location(p, age, self.family.tensor_location_at, pt.log)
        if self.exposure:
            return found + self.exposure.tensor_age(self.family, self.shape_in(p), data)
        return found

    def _location(self, p: Values, age: Any, location_at: Any, log: Any) -> Any:
        value = p[self.key(self.place)]
        if self.place == HAZARD:
            return location_at(age, value, self.shape_in(p))
        if own_age := age_in(self.place):
            return location_at(np.float64(own_age), log(-log(value)), self.shape_in(p))
        if percent := percent_in(self.place):
            return location_at(value, np.log(-np.log1p(-percent / 100)), self.shape_in(p))
        if self.place in ("scale", "rate"):
            return log(value) if self.place == "scale" else -log(value)
        return value + self.coef.times(p, self._centre) if self.place == "intercept" else value

    @property
    def _centre(self) -> Array:
        assert self.setting.predictor is not None
        return self.setting.predictor.design.centre

    # What is shown of it.

    def equations(self, effects: list[str]) -> Iterator[str]:
        """How the predictor moves it. `effects` are those of the groups."""
        assert self.setting.predictor is not None
        predictor, mode = self.setting.predictor, self.setting.mode
        own, place = f"[{mode}]" if mode else "", self.shown(self.family.location_name)
        terms = [f"coef{own} · ({predictor.design.formula.text})"] if self.coef.keys else []
        if self.family.location_name == "scale":
            yield f"log({place}) = {' + '.join([self.shown('intercept'), *terms, *effects])}"
        else:
            if terms and not self.on_log_life:
                yield f"{place} = {self.shown('intercept')} + {terms.pop()}"
            if terms or effects:
                yield f"{place} and sigma are multiplied by exp({' + '.join(terms + effects)})"
        if self.shape_coef.keys:
            name = self.shown(str(self.family.shape_name))
            text = predictor.shape_design.formula.text
            yield f"log({name}) = its value at the mean covariates + shape_coef{own} · ({text})"

    def derived(self, p: Variables) -> Variables:
        if self.family.location_name != "scale" or self.key("scale") in p or self.coef.stem in p:
            return {}
        return {self.key("scale"): np.exp(p[self.location])}

    def measures(self, condition: Condition | None) -> Iterator[Measure]:
        name, predictor = self.family.shape_name, self.setting.predictor
        if name and condition and self.shape_coef.keys:
            shown, remark = self.shown(name), condition.remark
            yield Measure(shown, lambda v: np.log(self.arguments(v, condition)[1]), remark=remark)
        elif name:
            yield Measure(self.shown(name), lambda v: np.log(self.shape_in(v)))
        if predictor and "intercept" in self.places:

            def intercept(v: Variables) -> Array:
                return v[self.location] - self.coef.times(v, self._centre)

            yield Measure(self.shown("intercept"), intercept, IDENTITY)
        yield from self.coef.measures() + self.shape_coef.measures()

    def located_at(self, condition: Condition, stem: str = "") -> Measure:
        """Its scale, or its mu, under some conditions."""

        def score(v: Variables) -> Array:
            return self.arguments(v, condition)[0]

        name = self.shown(stem or self.family.location_name)
        link = LOG if self.family.location_name == "scale" else IDENTITY
        return Measure(name, score, link, 0.0, False, condition.remark, condition.level)


class SteppedStress(FamilyPart):
    """Nelson's cumulative exposure: each span uses up life at the rate that its stresses set."""

    on_log_life = True

    def life(self, p: Values, unit: Condition) -> Life:
        life = super().life(p, unit)
        if unit.spans is None:
            return life
        return Clocked(life, Staircase(*unit.spans, -self.coef.times(p, unit.row), unit.delay))

    def equations(self, effects: list[str]) -> Iterator[str]:
        yield from super().equations(effects)
        yield "each span of a life uses up its length / its own scale; R depends on the sum so far"

    def assumptions(self) -> Iterator[str]:
        yield (
            "The stresses change during life. Each span is taken to use up life at its own "
            "stress's rate, and a step to do no harm of its own (cumulative exposure). Answers "
            "are for constant conditions."
        )
        if self.family.location_name == "mu":
            yield "Under changing stresses the coefficients act on log life: mu and sigma alike."


def percent_in(place: str) -> float | None:
    """The percentage, if a place is a B-life."""
    return percent_of(place.removesuffix(OF_DEFECTIVES))


def age_in(place: str) -> float | None:
    """The age, if a place is a reliability."""
    found = re.fullmatch(r"reliability\( *(\d+\.?\d*(e[-+]?\d+)?|\.\d+) *\)", place)
    return float(found[1]) if found and 0 < float(found[1]) < math.inf else None


def numbered(place: str) -> str | None:
    """The usual spelling of a place that is a B-life or a reliability."""
    if age := age_in(place.lower()):
        return f"reliability({age:.15g})"
    return place.lower() if percent_in(place.lower()) else None


def _short(value: float) -> float:
    return float(f"{value:.4g}")
