"""The named families of life distributions. Each has a location in time, and most a shape."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.distributions import standard
from bayesrel.distributions.life import Life, picked
from bayesrel.distributions.standard import Standard
from bayesrel.inference.sampling.special import log_gamma_at, log_gamma_tails
from bayesrel.inference.symbolic import exp, pt
from bayesrel.priors import Prior, lognormal

_LARGEST_GAMMA_SHAPE = 1e9


@dataclass(frozen=True, eq=False)
class LogLocationScale(Life):
    """``log T = mu + sigma * Z``."""

    standard: Standard
    mu: Any
    sigma: Any

    def z(self, age: Any) -> Array:
        return (np.log(age) - self.mu) / self.sigma

    def log_survival(self, age: Any) -> Array:
        return self.standard.log_survival(self.z(age))

    def log_density(self, age: Any) -> Array:
        return self.standard.log_density(self.z(age)) - np.log(self.sigma) - np.log(age)

    def log_cdf(self, age: Any) -> Array:
        return self.standard.log_cdf(self.z(age))

    def log_hazard(self, age: Any) -> Array:
        return self.standard.log_hazard(self.z(age)) - np.log(self.sigma) - np.log(age)

    def log_cumulative_hazard(self, age: Any) -> Array:
        return self.standard.log_cumulative_hazard(self.z(age))

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        return self.mu + self.sigma * self.standard.z_at(log_cumulative_hazard)

    def log_mean(self) -> Array:
        return self.mu + self.standard.log_mean(self.sigma)

    def among(self, chosen: Array) -> Life:
        return LogLocationScale(self.standard, picked(self.mu, chosen), picked(self.sigma, chosen))

    def _tensor_z(self, age: Any) -> Any:
        return (pt.log(age) - self.mu) / self.sigma

    def tensor_log_survival(self, age: Any) -> Any:
        return self.standard.tensor_log_survival(self._tensor_z(age))

    def tensor_log_density(self, age: Any) -> Any:
        return (
            self.standard.tensor_log_density(self._tensor_z(age)) - pt.log(self.sigma) - pt.log(age)
        )

    def tensor_log_cdf(self, age: Any) -> Any:
        return self.standard.tensor_log_cdf(self._tensor_z(age))


@dataclass(frozen=True, eq=False)
class LocationScale(Life):
    """``T = mu + sigma * Z``, which gives some probability to negative lives."""

    standard: Standard
    mu: Any
    sigma: Any
    positive = False

    def z(self, age: Any) -> Array:
        return (age - self.mu) / self.sigma

    def log_survival(self, age: Any) -> Array:
        return self.standard.log_survival(self.z(age))

    def log_density(self, age: Any) -> Array:
        return self.standard.log_density(self.z(age)) - np.log(self.sigma)

    def log_cdf(self, age: Any) -> Array:
        return self.standard.log_cdf(self.z(age))

    def age_at(self, log_cumulative_hazard: Any) -> Array:
        return self.mu + self.sigma * self.standard.z_at(log_cumulative_hazard)

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        return np.log(np.maximum(self.age_at(log_cumulative_hazard), 0))

    def mean(self) -> Array:
        return self.mu + self.sigma * self.standard.mean

    def tensor_log_survival(self, age: Any) -> Any:
        return self.standard.tensor_log_survival((age - self.mu) / self.sigma)

    def tensor_log_density(self, age: Any) -> Any:
        return self.standard.tensor_log_density((age - self.mu) / self.sigma) - pt.log(self.sigma)

    def tensor_log_cdf(self, age: Any) -> Any:
        return self.standard.tensor_log_cdf((age - self.mu) / self.sigma)


@dataclass(frozen=True, eq=False)
class Gamma(Life):
    """``T = exp(log_scale) * G``, where G is gamma with this shape and unit rate."""

    log_scale: Any
    shape: Any

    @property
    def _k(self) -> Array:
        """The shape; or NaN, which counts as impossible, where the formulas cancel to noise."""
        return np.where(self.shape > _LARGEST_GAMMA_SHAPE, np.nan, self.shape)

    def log_survival(self, age: Any) -> Array:
        k, x = self._k, np.exp(np.log(age) - self.log_scale)
        below = np.exp(self.log_cdf(age))
        found = np.log1p(-below)
        if (high := below > 0.9).any():
            k, x = (np.broadcast_to(v, high.shape)[high] for v in (k, x))
            tail = np.log(special.gammaincc(k, x))
            # Where that underflows, two terms of the continued fraction are exact enough.
            far = k * np.log(x) - x - special.gammaln(k) - np.log(x + 1 - k + (k - 1) / (x + 3 - k))
            found = np.array(found)
            found[high] = np.where(tail > -600, tail, np.where(x < np.inf, far, -np.inf))
        return found

    def log_cdf(self, age: Any) -> Array:
        k, log_x = self._k, np.log(age) - self.log_scale
        x = np.exp(log_x)
        found = np.log(special.gammainc(k, x))
        if (small := (found < -600) | (log_x < -600)).any():
            series = k * log_x - x - special.gammaln(k + 1) - np.log1p(-x / (k + 1))
            return np.where(small, series, found)
        return found

    def log_density(self, age: Any) -> Array:
        k, log_x = self._k, np.log(age) - self.log_scale
        return k * log_x - np.exp(log_x) - special.gammaln(k) - np.log(age)

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        y, k = np.broadcast_arrays(log_cumulative_hazard, self.shape)
        hazard, x = np.exp(y), np.empty(y.shape)
        early = hazard < 1
        x[early] = special.gammaincinv(k[early], -np.expm1(-hazard[early]))
        x[~early] = special.gammainccinv(k[~early], np.exp(-hazard[~early]))
        x = np.where(hazard > 600, hazard + (k - 1) * y - special.gammaln(k), x)
        leading = (standard.SMALLEST_EXTREME.log_cdf(y) + special.gammaln(k + 1)) / k
        return self.log_scale + np.where(leading < -40, leading, np.log(x))

    def log_mean(self) -> Array:
        return self.log_scale + np.log(self.shape)

    def among(self, chosen: Array) -> Life:
        return Gamma(picked(self.log_scale, chosen), picked(self.shape, chosen))

    def _tensor_tails(self, age: Any) -> tuple[Any, Any]:
        return log_gamma_tails(self.shape, pt.log(age) - self.log_scale)

    def tensor_log_survival(self, age: Any) -> Any:
        return self._tensor_tails(age)[1]

    def tensor_log_cdf(self, age: Any) -> Any:
        return self._tensor_tails(age)[0]

    def tensor_log_density(self, age: Any) -> Any:
        log_x = pt.log(age) - self.log_scale
        return self.shape * log_x - pt.exp(log_x) - pt.gammaln(self.shape) - pt.log(age)


@dataclass(frozen=True)
class Family:
    """A family whose location is the log scale: by default, ``log T = log(scale) + sigma * Z``.

    Attributes
    ----------
    shape_name
        "sigma", "shape" for 1/sigma, or None where sigma is 1.
    standard
        That of Z. It also rules the family's probability paper.
    """

    name: str
    title: str
    shape_name: str | None
    standard: Standard

    location_name = "scale"
    has_z = True  # whether the log life is a location plus sigma times Z

    def shape_prior(self, complete: float | None = None) -> Prior:
        """The default prior of the shape parameter. See `_tilted` for `complete`."""
        centre, sd = (0.4, 1) if complete is None else _tilted(complete, 1)
        return lognormal(0 - centre if self.shape_name == "sigma" else centre, sd)

    def slope_at(self, cumulative_hazard: float) -> float:
        """The slope of the log cumulative hazard in Z, where it has that value."""
        return _slope(self.standard, cumulative_hazard)

    def steepness(self, shape: Any, slope: Any) -> Any:
        """The same slope on the family's own axis of age, from `slope_at`."""
        return slope / self._sigma(shape)

    def written(self, suffix: str = "") -> str:
        """The family with its parameters, for an equation."""
        names = [name + suffix for name in (self.shape_name, self.location_name) if name]
        return f"{self.title}({', '.join(names)})"

    def sigma(self, variables: Mapping[Any, Any]) -> Any:
        """Sigma, from a mapping that holds this family's shape parameter."""
        return self._sigma(variables.get(self.shape_name))

    def life(self, location: Any, shape: Any) -> Life:
        """One member of the family. `shape` is the value of the parameter `shape_name`."""
        return LogLocationScale(self.standard, location, self._sigma(shape))

    def stretched(self, location: Any, shape: Any, log_factor: Any) -> tuple[Any, Any]:
        """The location and shape of lives that are all longer by a factor."""
        return location + log_factor, shape

    def location_at(self, age: Any, log_cumulative_hazard: Any, shape: Any) -> Array:
        """The location that gives this cumulative hazard by `age`."""
        return np.log(age) - self.life(0.0, shape).log_age_at(log_cumulative_hazard)

    def tensor_location_at(self, age: Any, log_cumulative_hazard: Any, shape: Any) -> Any:
        """The twin of `location_at`."""
        return pt.log(age) - self._sigma(shape) * self.standard.tensor_z_at(log_cumulative_hazard)

    def location_for_mean(self, mean: Any, shape: Any) -> Array:
        """The location that gives this mean life."""
        return np.log(mean) - self.life(0.0, shape).log_mean()

    def tensor_location_for_mean(self, mean: Any, shape: Any) -> Any:
        """The twin of `location_for_mean`."""
        sigma = self._sigma(shape)
        if self.standard is standard.NORMAL:
            return pt.log(mean) - sigma**2 / 2
        left = pt.gammaln(1 + sigma) if self.standard.left_tail == "exponential" else 0.0
        right = pt.gammaln(1 - sigma) if self.standard.right_tail == "exponential" else 0.0
        return pt.log(mean) - left - right

    def shape_for(self, mean: float, variation: float) -> float:
        """Roughly the shape of lives with this mean and coefficient of variation."""
        return variation if self.shape_name == "sigma" else 1 / variation

    def shape_among(self, given: Mapping[str, Any]) -> Any:
        """The one value in `given`, which must hold just this family's shape parameter."""
        if list(given) != list(filter(None, [self.shape_name])):
            other = self.shape_name or "nothing else"
            raise InputError(f"The {self.title} family takes {self.location_name} and {other}.")
        return given.get(str(self.shape_name))

    def _sigma(self, shape: Any) -> Any:
        if self.shape_name is None:
            return np.float64(1)
        return shape if self.shape_name == "sigma" else 1 / shape


class PlainAxisFamily(Family):
    """``T = mu + sigma * Z``."""

    location_name, has_z = "mu", False

    def life(self, location: Any, shape: Any) -> Life:
        return LocationScale(self.standard, location, shape)

    def shape_for(self, mean: float, variation: float) -> float:
        return mean * variation

    def location_for_mean(self, mean: Any, shape: Any) -> Array:
        return mean - shape * self.standard.mean

    def tensor_location_for_mean(self, mean: Any, shape: Any) -> Any:
        return self.location_for_mean(mean, shape)

    def stretched(self, location: Any, shape: Any, log_factor: Any) -> tuple[Any, Any]:
        return location * exp(log_factor), shape * exp(log_factor)

    def location_at(self, age: Any, log_cumulative_hazard: Any, shape: Any) -> Array:
        return age - shape * self.standard.z_at(log_cumulative_hazard)

    def tensor_location_at(self, age: Any, log_cumulative_hazard: Any, shape: Any) -> Any:
        return age - shape * self.standard.tensor_z_at(log_cumulative_hazard)


class GammaFamily(Family):
    """The gamma has no Z. It is drawn on Weibull paper, where its early failures are straight."""

    has_z = False

    def shape_prior(self, complete: float | None = None) -> Prior:
        # Lives as narrow as a Weibull's need about its shape squared.
        return lognormal(0.6, 1.5) if complete is None else lognormal(*_tilted(complete, 1.5))

    def slope_at(self, cumulative_hazard: float) -> float:
        return _slope(standard.NORMAL, cumulative_hazard)

    def steepness(self, shape: Any, slope: Any) -> Any:
        """That of a power of age at a small shape, and of a normal distribution at a large one."""
        return shape / (1 + shape / slope**2) ** 0.5

    def life(self, location: Any, shape: Any) -> Life:
        return Gamma(location, shape)

    def shape_for(self, mean: float, variation: float) -> float:
        return 1 / variation**2

    def tensor_location_for_mean(self, mean: Any, shape: Any) -> Any:
        return pt.log(mean / shape)

    def tensor_location_at(self, age: Any, log_cumulative_hazard: Any, shape: Any) -> Any:
        return pt.log(age) - log_gamma_at(shape, log_cumulative_hazard)


def _tilted(complete: float, stretch: float) -> tuple[float, float]:
    """The mean and standard deviation of the log shape, if this share of the lives is complete.

    For complete lives, bounds are exact under a prior that is flat in the log scale. Beside one
    that is flat in the hazard, that takes a density of 1/shape in the log shape.
    """
    return 0 - round(1.3 * complete * stretch, 2), round((1.5 - 0.3 * complete) * stretch, 2)


def _slope(law: Standard, cumulative_hazard: float) -> float:
    return float(np.exp(law.log_hazard(law.z_at(np.log(cumulative_hazard))))) / cumulative_hazard


WEIBULL = Family("weibull", "Weibull", "shape", standard.SMALLEST_EXTREME)
FAMILIES = {
    family.name: family
    for family in (
        WEIBULL,
        Family("lognormal", "lognormal", "sigma", standard.NORMAL),
        Family("loglogistic", "log-logistic", "shape", standard.LOGISTIC),
        Family("exponential", "exponential", None, standard.SMALLEST_EXTREME),
        Family("frechet", "Fréchet", "shape", standard.LARGEST_EXTREME),
        GammaFamily("gamma", "gamma", "shape", standard.SMALLEST_EXTREME),
        PlainAxisFamily("normal", "normal", "sigma", standard.NORMAL),
        PlainAxisFamily("sev", "smallest extreme value", "sigma", standard.SMALLEST_EXTREME),
        PlainAxisFamily("logistic", "logistic", "sigma", standard.LOGISTIC),
    )
}


def find(name: str) -> Family:
    """The family of that name."""
    plain = re.sub("(?i)(?<=log)[-_ ]", "", str(name)).replace("é", "e")
    return FAMILIES[_input.choose("family", plain, FAMILIES)]


def with_a_scale(name: str) -> Family:
    """The family of that name, for a caller that gives it a scale."""
    family = find(name)
    if family.location_name != "scale":
        raise InputError(f"The {family.title} family has mu in place of a scale. Choose another.")
    return family
