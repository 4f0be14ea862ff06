"""One component of a life model: a family, its parameters, and which of them places it in time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, listing, printable
from bayesrel.distributions.families import Family
from bayesrel.distributions.quantities import percent_of
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime.composed.structure import Form
from bayesrel.lifetime.definition import HAZARD
from bayesrel.lifetime.design import Condition, Design
from bayesrel.priors import Prior, lognormal, normal

_OF_DEFECTIVES = "_of_defectives"


@lru_cache(maxsize=4096)
def storable(name: str) -> str:
    """A name with users' text in it, as PyMC and netCDF can hold it."""
    return printable(name).replace("/", "∕").replace("::", "∶∶")


@lru_cache(maxsize=4096)
def index_of(label: str) -> str:
    """What follows a stem in a variable's name. A bracket inside it would hide the stem."""
    return f"[{storable(label).replace('[', '(').replace(']', ')')}]" if label else ""


@dataclass(frozen=True)
class Part:
    """A component.

    Attributes
    ----------
    label
        Its number or mode; empty if it is the only one.
    place
        The quantity whose prior places it in time.
    """

    family: Family
    label: str
    design: Design | None
    place: str = HAZARD

    def shown(self, stem: str) -> str:
        """The name of one of its quantities."""
        return f"{stem}[{self.label}]" if self.label else stem

    def key(self, stem: str) -> str:
        """The name of one of its variables."""
        return storable(stem) + index_of(self.label)

    @cached_property
    def location(self) -> str:
        """The variable that holds its log scale, or its mu, at the mean of the covariates."""
        return self.key("log_scale" if self.family.location_name == "scale" else "mu")

    @cached_property
    def coefficients(self) -> list[str]:
        return [f"coef[{term}]" for term in self.design.terms] if self.design else []

    def shape_in(self, p: Mapping[str, Any]) -> Any:
        return p[self.key(self.family.shape_name)] if self.family.shape_name else np.float64(1)

    def places(self) -> list[str]:
        """What may place it, but for the B-lives."""
        found = [self.family.location_name, HAZARD]
        if self.family.law is SMALLEST_EXTREME and self.family.has_z:
            found.append("rate")
        return [*found, "intercept"] if self.design else found

    def placed_by(self, given: Mapping[str, Prior]) -> str:
        """Which place the user's priors choose: one for this part alone, or else one for all."""
        suffix = self.key("")
        own = [name.removesuffix(suffix) for name in given if name.endswith(suffix)]
        for names in (own, list(given)):
            chosen = [name for name in names if name in self.places() or _percent(name)]
            if len(chosen) > 1:
                raise InputError(f"Priors on {listing(chosen)} all set the same thing. Keep one.")
            if chosen:
                return chosen[0]
        return HAZARD

    def parameters(self, age: float, on_hazard: Prior) -> list[Parameter]:
        """With the defaults stated at `age`; `on_hazard` is that of the log cumulative hazard."""
        family, found = self.family, []
        in_time = family.location_name == "mu"
        if family.shape_name:
            default = lognormal(_short(math.log(age / 5)), 1.5) if in_time else family.shape_prior
            found.append(Parameter(self.key(family.shape_name), "positive", default))
        found.append(self.place_parameter(age, on_hazard))
        widths = self.design.prior_widths if self.design else ()
        for stem, width in zip(self.coefficients, widths, strict=True):
            default = normal(0, _short(width * age / 3 if in_time else width))
            found.append(Parameter(self.key(stem), "real", default))
        return found

    def place_parameter(self, age: float, on_hazard: Prior) -> Parameter:
        """The parameter that places it in time.

        Any place but the hazard is the user's choice, and comes with a prior. Its default only
        starts the search for the maximum likelihood.
        """
        name, log_age = self.key(self.place), math.log(age)
        if self.place == HAZARD:
            return Parameter(name, "real", on_hazard)
        if self.place in ("mu", "intercept"):
            in_time = self.family.location_name == "mu"
            return Parameter(name, "real", normal(age, age) if in_time else normal(log_age, 2))
        centre = -log_age if self.place == "rate" else log_age
        return Parameter(name, "positive", lognormal(centre, 1.5))

    def location_under(self, located: Mapping[str, Array], condition: Condition) -> Array:
        """Its log scale, or its mu, under those conditions."""
        found = located[self.location]
        for i, stem in enumerate(self.coefficients):
            found = found + condition.row[..., i] * located[self.key(stem)]
        return found

    def location_from(self, p: Mapping[str, Array], age: Any) -> Array:
        """`location`, from the parameters. A cumulative hazard is that at `age`."""
        value, at = p[self.key(self.place)], self.family.location_at
        if self.place == HAZARD:
            return at(age, value, self.shape_in(p))
        if percent := _percent(self.place):
            return at(value, np.log(-np.log1p(-percent / 100)), self.shape_in(p))
        if self.place in ("scale", "rate"):
            return np.log(value) if self.place == "scale" else -np.log(value)
        return value + self._at_the_mean(p) if self.place == "intercept" else value

    def tensor_location_from(self, p: Mapping[str, Any], age: Any) -> Any:
        """The twin of `location_from`, for the story."""
        value, at = p[self.key(self.place)], self.family.tensor_location_at
        if self.place == HAZARD:
            return at(age, value, self.shape_in(p))
        if percent := _percent(self.place):
            return at(value, np.log(-np.log1p(-percent / 100)), self.shape_in(p))
        if self.place in ("scale", "rate"):
            return pt.log(value) if self.place == "scale" else -pt.log(value)
        return value + self._at_the_mean(p) if self.place == "intercept" else value

    def _at_the_mean(self, p: Mapping[str, Any]) -> Any:
        """What the covariates add to the intercept, at their means."""
        assert self.design is not None
        means = zip(self.coefficients, self.design.means, strict=True)
        return sum(p[self.key(name)] * mean for name, mean in means)


def parts_of(
    form: Form, modes: Sequence[str], design: Design | None, given: Mapping[str, Prior]
) -> list[Part]:
    """A model's parts, each placed as the `given` priors say."""
    if modes:
        parts = [Part(form.families[0], mode, design) for mode in modes]
    elif len(form.families) > 1:
        parts = [Part(family, str(i), design) for i, family in enumerate(form.families, 1)]
    else:
        parts = [Part(form.families[0], "", design)]
    for name in given:
        _refuse_a_b_life_of_the_whole(name, form, parts)
    return [replace(part, place=part.placed_by(given)) for part in parts]


def _refuse_a_b_life_of_the_whole(name: str, form: Form, parts: Sequence[Part]) -> None:
    """A prior can only place a part, but in the results ``b10`` is the whole population's."""
    if _percent(name) and name.endswith(_OF_DEFECTIVES) and form.operator != "defective":
        raise InputError(f"A prior on {name} needs a family such as defective(weibull).")
    if not percent_of(name) or (form.operator is None and len(parts) == 1):
        return
    if form.operator == "defective":
        instead = name + _OF_DEFECTIVES
    elif form.operator == "threshold":
        instead = "scale and threshold"
    else:
        instead = f"each part's own, as in {parts[0].key(name)}"
    raise InputError(
        f"Here {name} follows from several parameters, so it takes no prior. Put it on {instead}."
    )


def _percent(place: str) -> float | None:
    return percent_of(place.removesuffix(_OF_DEFECTIVES))


def _short(value: float) -> float:
    return float(f"{value:.4g}")
