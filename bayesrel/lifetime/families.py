"""Life distributions, each as the law of Z in ``log T = log(scale) + sigma * Z``.

A family states its law twice, on purpose: in NumPy for the exact answer, and in PyTensor (`pt`)
for the PyMC model. Censoring and truncation are written elsewhere, once for each side.
"""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Family:
    """A log-location-scale family. The defaults suit one whose Z is symmetric."""

    name: str
    title: str
    shape_name: str | None = "shape"  # "shape" is 1/sigma; None fixes sigma at 1
    has_rate = False
    mean_needs_shape_above = 0.0
    # How the density of Z falls: "exponential", "normal" or "extreme" (doubly exponential).
    left_tail = right_tail = "exponential"

    def log_density(self, z: Array) -> Array:
        raise NotImplementedError

    def slope(self, z: Array) -> Array:
        """The derivative of `log_density`."""
        raise NotImplementedError

    def log_survival(self, z: Array) -> Array:
        raise NotImplementedError

    def log_cdf(self, z: Array) -> Array:
        return self.log_survival(-z)

    def log_hazard(self, z: Array) -> Array:
        return self.log_density(z) - self.log_survival(z)

    def log_cumulative_hazard(self, z: Array) -> Array:
        low = self.log_cdf(z)
        return np.where(low < -36, low, np.log(-self.log_survival(z)))

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        """The inverse of `log_cumulative_hazard`."""
        raise NotImplementedError

    def log_mean(self, sigma: Array) -> Array:
        """The logarithm of the mean life at scale 1."""
        raise NotImplementedError

    def tensor_log_density(self, pt: Any, z: Any) -> Any:
        raise NotImplementedError

    def tensor_log_survival(self, pt: Any, z: Any) -> Any:
        raise NotImplementedError

    def tensor_log_cdf(self, pt: Any, z: Any) -> Any:
        return self.tensor_log_survival(pt, -z)

    def z_of_percent(self, percent: float) -> float:
        """The Z by which `percent` of the units have failed."""
        with np.errstate(all="ignore"):
            return float(self.z_at(math.log(-math.log1p(-percent / 100))))

    def require_parameters(self, given: Any) -> None:
        """Refuse a mapping that does not hold just this family's shape parameter."""
        if list(given) != list(filter(None, [self.shape_name])):
            other = self.shape_name or "nothing else"
            raise InputError(f"The {self.title} family takes scale and {other}.")

    def sigma(self, variables: Any) -> Any:
        """Sigma, from a mapping that holds this family's shape parameter."""
        if self.shape_name is None:
            return 1.0
        value = variables[self.shape_name]
        return value if self.shape_name == "sigma" else 1 / value


class Weibull(Family):
    name, title, has_rate, right_tail = "weibull", "Weibull", True, "extreme"

    def log_density(self, z: Array) -> Array:
        return z - np.exp(z)

    def slope(self, z: Array) -> Array:
        return -np.expm1(z)

    def log_survival(self, z: Array) -> Array:
        return -np.exp(z)

    def log_cdf(self, z: Array) -> Array:
        return np.where(z < -36, z, np.log(-np.expm1(-np.exp(z))))

    def log_hazard(self, z: Array) -> Array:
        return z

    log_cumulative_hazard = log_hazard

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        return log_cumulative_hazard

    def log_mean(self, sigma: Array) -> Array:
        return special.gammaln(1 + sigma)

    def tensor_log_density(self, pt: Any, z: Any) -> Any:
        return z - pt.exp(z)

    def tensor_log_survival(self, pt: Any, z: Any) -> Any:
        return -pt.exp(z)

    def tensor_log_cdf(self, pt: Any, z: Any) -> Any:
        middle = pt.switch(z < -36, -36.0, pt.switch(z > 6, 6.0, z))
        return pt.switch(z < -36, z, pt.log1mexp(-pt.exp(middle)))


class Exponential(Weibull):
    name, title, shape_name = "exponential", "exponential", None


class LogNormal(Family):
    name, title, shape_name = "lognormal", "lognormal", "sigma"
    left_tail = right_tail = "normal"

    def log_density(self, z: Array) -> Array:
        return -0.5 * z * z - _LOG_ROOT_2PI

    def slope(self, z: Array) -> Array:
        return -z

    def log_survival(self, z: Array) -> Array:
        return special.log_ndtr(-z)

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        y = log_cumulative_hazard
        return np.where(y < -36, special.ndtri_exp(y), -special.ndtri_exp(-np.exp(y)))

    def log_mean(self, sigma: Array) -> Array:
        return 0.5 * sigma**2

    def tensor_log_density(self, pt: Any, z: Any) -> Any:
        return -(z * z) / 2 - _LOG_ROOT_2PI

    def tensor_log_survival(self, pt: Any, z: Any) -> Any:
        distance = pt.switch(z > 0, z, -z) * math.sqrt(0.5)
        log_tail = pt.log(pt.erfcx(distance) / 2) - distance * distance
        return pt.switch(z > 0, log_tail, pt.log1p(-pt.exp(log_tail)))


class LogLogistic(Family):
    name, title, mean_needs_shape_above = "loglogistic", "log-logistic", 1.0

    def log_density(self, z: Array) -> Array:
        return z + 2 * self.log_survival(z)

    def slope(self, z: Array) -> Array:
        return -np.tanh(z / 2)

    def log_survival(self, z: Array) -> Array:
        return -np.maximum(z, 0) - np.log1p(np.exp(-np.abs(z)))  # faster than log_expit

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        y, hazard = log_cumulative_hazard, np.exp(log_cumulative_hazard)
        return np.where(y < -36, y, hazard + np.log(-np.expm1(-hazard)))

    def log_mean(self, sigma: Array) -> Array:
        return np.where(sigma < 1, -np.log(np.abs(np.sinc(sigma))), np.inf)

    def tensor_log_density(self, pt: Any, z: Any) -> Any:
        return z - 2 * pt.softplus(z)

    def tensor_log_survival(self, pt: Any, z: Any) -> Any:
        return -pt.softplus(z)


FAMILIES = {kind.name: kind() for kind in (Weibull, LogNormal, LogLogistic, Exponential)}


def find(name: str) -> Family:
    """The family of that name."""
    return FAMILIES[_input.choose("family", re.sub("(?i)(?<=log)[-_ ]", "", str(name)), FAMILIES)]
