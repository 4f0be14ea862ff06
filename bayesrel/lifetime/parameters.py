"""Which parameter each prior of a life model sits on, and the defaults."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing
from bayesrel.lifetime.design import Design
from bayesrel.lifetime.families import Family, Weibull
from bayesrel.priors import Prior, exponential, fixed, lognormal, normal
from bayesrel.priors._kinds import Fixed, Normal

HAZARD = "log_cumulative_hazard"
STANDARD_AGE = "z_at_reference_time"  # what is sampled in its place, where the two differ
_COEFFICIENT_SD = 3.0  # in log life, for a change of level or of one standard deviation


def percent_of(name: str) -> float | None:
    """The percentage in a B-life's name, such as 10 for "b10"; None for any other name."""
    match = re.fullmatch(r"[bB](\d{1,2}(\.\d{1,12})?)", name)
    return float(match[1]) if match and float(match[1]) > 0 else None


@dataclass(frozen=True)
class Parameters:
    """The priors of a life model, bound to their parameters.

    Attributes
    ----------
    shape
        The prior on the family's shape parameter; ``fixed(1)`` for the exponential.
    location, location_name
        The one prior that places the distribution in time. With a formula it applies at the mean
        of the covariates, unless it is on the intercept.
    coefficients
        A normal or fixed prior for each column of the design.
    given
        The parameters whose priors are the user's own.
    """

    family: Family
    shape: Prior
    location_name: str
    location: Prior
    reference_time: float
    coefficients: Mapping[str, Prior]
    spread: Prior | None
    given: tuple[str, ...]

    @classmethod
    def bind(
        cls,
        family: Family,
        given: Mapping[str, Prior],
        design: Design | None,
        reference_time: float,
    ) -> Parameters:
        """Check the names in `given` and fill in the defaults."""
        terms = [f"coef[{term}]" for term in design.terms] if design else []
        places = ["scale", "b10", *["rate"] * family.has_rate, HAZARD, *["intercept"] * bool(terms)]
        groups = list(design.groups) if design else []
        valid = [*filter(None, [family.shape_name]), *places, *terms, *["spread"] * bool(groups)]
        priors = {}
        for name, prior in given.items():
            if groups and len(groups) == 1 and name == f"spread[{groups[0]}]":
                name = "spread"
            key = name.lower() if percent_of(name) else _input.choose("parameter", name, valid)
            if key in priors:
                raise InputError(f"There are two priors on {key}. Keep one.")
            priors[key] = prior
        placed = [name for name in priors if name in places or percent_of(name)]
        if len(placed) > 1:
            raise InputError(f"Priors on {listing(placed)} all set the same thing. Keep one.")
        place = placed[0] if placed else HAZARD
        location = priors.get(place, normal(-2, 4))
        location = (
            _normal(place, location)
            if place in (HAZARD, "intercept")
            else location.on("positive", place)
        )
        default = lognormal(0.4 if family.shape_name == "shape" else -0.4, 1)
        shape = priors.get(family.shape_name, default) if family.shape_name else fixed(1)
        shape = shape.on("positive", family.shape_name or "shape")
        if isinstance(location, Fixed) and (design or isinstance(shape, Fixed)):
            raise InputError(
                f"With {place} fixed there must be a free shape, and no formula or group. "
                "Give it a narrow prior instead."
            )
        coefficients = {}
        for name, unit in zip(
            terms, design.units / design.inflation if design else (), strict=True
        ):
            prior = priors.get(name, normal(0, float(f"{_COEFFICIENT_SD / unit:.4g}")))
            coefficients[name] = prior if isinstance(prior, Fixed) else _normal(name, prior)
        spread = priors.get("spread", exponential(1)).on("positive", "spread") if groups else None
        if isinstance(spread, Fixed):
            raise InputError("The spread cannot be fixed. Give it a narrow prior instead.")
        return cls(family, shape, place, location, reference_time, coefficients, spread, (*priors,))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Every prior by name."""
        found = {self.family.shape_name: self.shape, self.location_name: self.location}
        found |= {**self.coefficients, "spread": self.spread}  # type: ignore[dict-item]
        return {name: prior for name, prior in found.items() if name and prior}

    @cached_property
    def z(self) -> float:
        """The Z of the B-life that carries the prior; 0 for the scale."""
        percent = percent_of(self.location_name)
        return self.family.z_of_percent(percent) if percent else 0.0

    @property
    def free_shape(self) -> bool:
        """Whether the shape is estimated."""
        return not isinstance(self.shape, Fixed)

    @property
    def free_location(self) -> bool:
        """Whether the location is estimated."""
        return not isinstance(self.location, Fixed)

    @cached_property
    def coefficient_moments(self) -> tuple[Array, Array]:
        """Each coefficient's prior mean and standard deviation, which is 0 if it is fixed."""
        pairs = [
            (prior.mu, prior.sigma) if isinstance(prior, Normal) else (prior.support[0], 0.0)
            for prior in self.coefficients.values()
        ]
        return tuple(np.array(pairs).reshape(-1, 2).T)  # type: ignore[return-value]

    def draw(self, design: Design | None, rng: np.random.Generator) -> dict[str, Array]:
        """One draw of the model's variables from the priors."""
        x, y = (p.to_real(p.quantile(rng.uniform(size=1))) for p in (self.shape, self.location))
        drawn = self.shape_variables(x)
        drawn["log_scale"] = self.log_scale(y, self.family.sigma(drawn))
        if design and design.terms:
            drawn["coef"] = rng.normal(*self.coefficient_moments)[None]
            if self.location_name == "intercept":
                drawn["log_scale"] = y + drawn["coef"] @ design.means
            drawn["intercept"] = drawn["log_scale"] - drawn["coef"] @ design.means
        if design and self.spread:
            drawn["spread"] = self.spread.quantile(rng.uniform(size=(1, len(design.groups))))
            drawn["effect"] = rng.normal(0, drawn["spread"][:, design.group_of_level])
        return drawn

    def shape_variables(self, x: Array) -> dict[str, Array]:
        """The shape parameter by name, at its unbounded value `x`."""
        name = self.family.shape_name
        return {name: self.shape.from_real(x)} if name else {}

    def log_scale(self, y: Array, sigma: Any) -> Array:
        """The log scale at the location's unbounded value `y`."""
        if self.location_name == HAZARD:
            return math.log(self.reference_time) - sigma * self.family.z_at(y)
        if self.location_name == "intercept":
            return y
        value = self.location.log_from_real(y)
        return -value if self.location_name == "rate" else value - sigma * self.z

    def location_variables(self, log_scale: Array, sigma: Any) -> dict[str, Array]:
        """The PyMC model's variables for the location, without covariates."""
        name = self.location_name
        found = {name: self.location.from_real(self.unbounded(log_scale, sigma))}
        if name == HAZARD and not isinstance(self.family, Weibull):
            found[STANDARD_AGE] = (math.log(self.reference_time) - log_scale) / sigma
        return found

    def unbounded(self, log_scale: Array, sigma: Any) -> Array:
        """The inverse of `log_scale`."""
        if self.location_name == HAZARD:
            z = (math.log(self.reference_time) - log_scale) / sigma
            return self.family.log_cumulative_hazard(z)
        if self.location_name == "intercept":
            return log_scale
        value = -log_scale if self.location_name == "rate" else log_scale + sigma * self.z
        return self.location.real_from_log(value)


def _normal(name: str, prior: Prior) -> Prior:
    bound = prior._bind("real")
    if not isinstance(bound, Normal):
        other = ", or fixed(x)" if name.startswith("coef") else ""
        raise InputError(f"The prior on {name} must be normal(mu,sigma) or between(lo,hi){other}.")
    return bound
