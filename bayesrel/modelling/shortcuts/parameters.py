"""One family's priors, in the form that the kernels take."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.families import Family
from bayesrel.distributions.quantities import percent_of
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import pt
from bayesrel.modelling.exposure import Exposure
from bayesrel.modelling.parts.family import HAZARD
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Fixed, Normal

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
    """

    family: Family
    shape: Prior
    location_name: str
    location: Prior
    coefficients: Mapping[str, Prior]
    spread: Prior | None
    groupings: int
    reference_time: float
    exposure: Exposure | None

    def log_age(self, sigma: Any) -> Any:
        """The logarithm of the age at which a prior on the cumulative hazard holds."""
        if self.exposure is None:
            return math.log(self.reference_time)
        shape = sigma if self.family.shape_name == "sigma" else 1 / sigma
        return math.log(self.reference_time) + self.exposure.age(self.family, shape)

    def tensor_log_age(self, shape: Any, data: Tensors) -> Any:
        """The twin of `log_age`."""
        found = pt.log(data["reference_time"])
        return found + Exposure.tensor_age(self.family, shape, data) if self.exposure else found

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
        return self.family.standard.z_of_percent(percent) if percent else 0.0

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

    def shape_variables(self, x: Array) -> dict[str, Array]:
        """The shape parameter by name, at its unbounded value `x`."""
        name = self.family.shape_name
        return {name: self.shape.from_real(x)} if name else {}

    def log_scale(self, y: Array, sigma: Any) -> Array:
        """The log scale at the location's unbounded value `y`."""
        if self.location_name == HAZARD:
            return self.log_age(sigma) - sigma * self.family.standard.z_at(y)
        if self.location_name == "intercept":
            return y
        value = self.location.log_from_real(y)
        return -value if self.location_name == "rate" else value - sigma * self.z

    def location_variables(self, log_scale: Array, sigma: Any) -> dict[str, Array]:
        """The PyMC model's variables for the location."""
        name = self.location_name
        found = {name: self.location.from_real(self.unbounded(log_scale, sigma))}
        if name == HAZARD and self.family.standard is not SMALLEST_EXTREME:
            found[STANDARD_AGE] = (self.log_age(sigma) - log_scale) / sigma
        return found

    def unbounded(self, log_scale: Array, sigma: Any) -> Array:
        """The inverse of `log_scale`."""
        if self.location_name == HAZARD:
            z = (self.log_age(sigma) - log_scale) / sigma
            return self.family.standard.log_cumulative_hazard(z)
        if self.location_name == "intercept":
            return log_scale
        value = -log_scale if self.location_name == "rate" else log_scale + sigma * self.z
        return self.location.real_from_log(value)
