"""Which parameter each prior of a life model sits on, and the defaults."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing
from bayesrel.distributions.families import Family
from bayesrel.distributions.quantities import percent_of
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.laws import Variables
from bayesrel.lifetime.definition import HAZARD
from bayesrel.lifetime.design import Design
from bayesrel.priors import Prior, exponential, fixed, logistic, normal
from bayesrel.priors._by_domain import Between
from bayesrel.priors._kinds import Fixed, Logistic, Normal

STANDARD_AGE = "z_at_reference_time"  # the Z at which the cumulative hazard has that value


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
    coefficients: Mapping[str, Prior]
    spread: Prior | None
    given: tuple[str, ...]
    groupings: int
    reference_time: float = 1.0

    @classmethod
    def bind(cls, family: Family, given: Mapping[str, Prior], design: Design | None) -> Parameters:
        """Check the names in `given` and fill in the defaults."""
        terms = [f"coef[{term}]" for term in design.terms] if design else []
        places = ["scale", "b10", HAZARD]
        if family.law is SMALLEST_EXTREME:
            places.append("rate")
        if terms:
            places.append("intercept")
        groups = list(design.groups) if design else []
        valid = [*filter(None, [family.shape_name]), *places, *terms]
        if groups:
            valid.append("spread")
        priors = {}
        for name, prior in given.items():
            if len(groups) == 1 and name == f"spread[{groups[0]}]":
                name = "spread"
            key = name.lower() if percent_of(name) else _input.choose("parameter", name, valid)
            if key in priors:
                raise InputError(f"There are two priors on {key}. Keep one.")
            priors[key] = prior
        placed = [name for name in priors if name in places or percent_of(name)]
        if len(placed) > 1:
            raise InputError(f"Priors on {listing(placed)} all set the same thing. Keep one.")
        place = placed[0] if placed else HAZARD
        # The default is flat in the cumulative hazard, wherever failures are rare.
        location = priors.get(place, logistic(2, 1))
        if place in (HAZARD, "intercept"):
            location = _normal(place, location)
        else:
            location = location.on("positive", place)
        shape = priors.get(family.shape_name, family.shape_prior) if family.shape_name else fixed(1)
        shape = shape.on("positive", family.shape_name or "shape")
        if isinstance(location, Fixed) and (design or isinstance(shape, Fixed)):
            raise InputError(
                f"With {place} fixed there must be a free shape, and no formula or group. "
                "Give it a narrow prior instead."
            )
        coefficients = {}
        for name, width in zip(terms, design.prior_widths if design else (), strict=True):
            prior = priors.get(name, normal(0, float(f"{width:.4g}")))
            coefficients[name] = prior if isinstance(prior, Fixed) else _normal(name, prior)
        spread = priors.get("spread", exponential(1)).on("positive", "spread") if groups else None
        if isinstance(spread, Fixed):
            raise InputError("The spread cannot be fixed. Give it a narrow prior instead.")
        return cls(family, shape, place, location, coefficients, spread, (*priors,), len(groups))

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
        return self.family.law.z_of_percent(percent) if percent else 0.0

    @property
    def free_shape(self) -> bool:
        """Whether the shape is estimated."""
        return not isinstance(self.shape, Fixed)

    @property
    def free_location(self) -> bool:
        """Whether the location is estimated."""
        return not isinstance(self.location, Fixed)

    @property
    def free_names(self) -> list[str]:
        """The shape and the location, where they are estimated."""
        free = {self.family.shape_name: self.free_shape, self.location_name: self.free_location}
        return [name for name, estimated in free.items() if name and estimated]

    def coordinates(self, variables: Variables) -> dict[str, Array]:
        """Those of `free_names`, on their priors' unbounded scales."""
        name, found = self.family.shape_name, {}
        if name and self.free_shape:
            found[name] = self.shape.to_real(variables[name])
        if self.free_location:
            place = variables["intercept" if self.location_name == "intercept" else "log_scale"]
            found[self.location_name] = self.unbounded(place, self.family.sigma(variables))
        return found

    @cached_property
    def coefficient_moments(self) -> tuple[Array, Array]:
        """Each coefficient's prior mean and standard deviation, which is 0 if it is fixed."""
        pairs = [
            (prior.mu, prior.sigma) if isinstance(prior, Normal) else (prior.support[0], 0.0)
            for prior in self.coefficients.values()
        ]
        return tuple(np.array(pairs).reshape(-1, 2).T)  # type: ignore[return-value]

    def draw(self, design: Design | None, rng: np.random.Generator, size: int) -> dict[str, Array]:
        """Draws of the model's variables from the priors."""
        x, y = (p.to_real(p.quantile(rng.uniform(size=size))) for p in (self.shape, self.location))
        drawn = self.shape_variables(x)
        drawn["log_scale"] = self.log_scale(y, self.family.sigma(drawn))
        if design and design.terms:
            drawn["coef"] = rng.normal(*self.coefficient_moments, (size, len(design.terms)))
            if self.location_name == "intercept":
                drawn["log_scale"] = y + drawn["coef"] @ design.means
            drawn["intercept"] = drawn["log_scale"] - drawn["coef"] @ design.means
        if design and self.spread:
            drawn["spread"] = self.spread.quantile(rng.uniform(size=(size, len(design.groups))))
            drawn["effect"] = rng.normal(0, drawn["spread"][:, design.group_of_level])
        return drawn

    def shape_variables(self, x: Array) -> dict[str, Array]:
        """The shape parameter by name, at its unbounded value `x`."""
        name = self.family.shape_name
        return {name: self.shape.from_real(x)} if name else {}

    def log_scale(self, y: Array, sigma: Any) -> Array:
        """The log scale at the location's unbounded value `y`."""
        if self.location_name == HAZARD:
            return math.log(self.reference_time) - sigma * self.family.law.z_at(y)
        if self.location_name == "intercept":
            return y
        value = self.location.log_from_real(y)
        return -value if self.location_name == "rate" else value - sigma * self.z

    def location_variables(self, log_scale: Array, sigma: Any) -> dict[str, Array]:
        """The PyMC model's variables for the location."""
        name = self.location_name
        found = {name: self.location.from_real(self.unbounded(log_scale, sigma))}
        if name == HAZARD and self.family.law is not SMALLEST_EXTREME:
            found[STANDARD_AGE] = (math.log(self.reference_time) - log_scale) / sigma
        return found

    def unbounded(self, log_scale: Array, sigma: Any) -> Array:
        """The inverse of `log_scale`."""
        if self.location_name == HAZARD:
            z = (math.log(self.reference_time) - log_scale) / sigma
            return self.family.law.log_cumulative_hazard(z)
        if self.location_name == "intercept":
            return log_scale
        value = -log_scale if self.location_name == "rate" else log_scale + sigma * self.z
        return self.location.real_from_log(value)


def _normal(name: str, prior: Prior) -> Prior:
    bound = prior.on("real", name) if isinstance(prior, Between) else prior
    if not (isinstance(bound, Normal) or (isinstance(bound, Logistic) and name == HAZARD)):
        other = {HAZARD: ", or logistic(mu,scale)", "intercept": ""}.get(name, ", or fixed(x)")
        raise InputError(f"The prior on {name} must be normal(mu,sigma) or between(lo,hi){other}.")
    return bound
