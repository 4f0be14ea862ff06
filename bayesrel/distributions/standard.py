"""The laws of Z in ``log T = log(scale) + sigma * Z``, or in ``T = mu + sigma * Z``.

Each is stated twice, on purpose: in NumPy for the exact answer, and in PyTensor for the story.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.sampling.special import ndtri_exp
from bayesrel.inference.symbolic import pt

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
TINY = -36  # below this logarithm, a probability equals its cumulative hazard


class Standard:
    """A law without parameters. The defaults suit a symmetric one."""

    # How the density falls: "exponential", "normal" or "extreme" (doubly exponential).
    left_tail = right_tail = "exponential"
    mean = 0.0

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
        return np.where(low < TINY, low, np.log(-self.log_survival(z)))

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        """The inverse of `log_cumulative_hazard`."""
        raise NotImplementedError

    def z_of_percent(self, percent: float) -> float:
        """The Z by which `percent` of the units have failed."""
        with np.errstate(all="ignore"):
            return float(self.z_at(math.log(-math.log1p(-percent / 100))))

    def log_mean(self, sigma: Array) -> Array:
        """The logarithm of the mean of ``exp(sigma * Z)``."""
        raise NotImplementedError

    def tensor_log_density(self, z: Any) -> Any:
        raise NotImplementedError

    def tensor_log_survival(self, z: Any) -> Any:
        raise NotImplementedError

    def tensor_log_cdf(self, z: Any) -> Any:
        return self.tensor_log_survival(-z)

    def tensor_log_hazard(self, z: Any) -> Any:
        return self.tensor_log_density(z) - self.tensor_log_survival(z)

    def tensor_log_cumulative_hazard(self, z: Any) -> Any:
        low = self.tensor_log_cdf(z)
        usual = pt.log(-self.tensor_log_survival(pt.switch(low < TINY, 0.0, z)))
        return pt.switch(low < TINY, low, usual)

    def tensor_z_at(self, log_cumulative_hazard: Any) -> Any:
        raise NotImplementedError


class SmallestExtreme(Standard):
    right_tail, mean = "extreme", -np.euler_gamma

    def log_density(self, z: Array) -> Array:
        return z - np.exp(z)

    def slope(self, z: Array) -> Array:
        return -np.expm1(z)

    def log_survival(self, z: Array) -> Array:
        return -np.exp(z)

    def log_cdf(self, z: Array) -> Array:
        return np.where(z < TINY, z, np.log(-np.expm1(-np.exp(z))))

    def log_hazard(self, z: Any) -> Any:
        return z

    # For this law all of these are the identity.
    log_cumulative_hazard = z_at = tensor_log_hazard = log_hazard  # type: ignore[assignment]
    tensor_log_cumulative_hazard = tensor_z_at = log_hazard  # type: ignore[assignment]

    def log_mean(self, sigma: Array) -> Array:
        return special.gammaln(1 + sigma)

    def tensor_log_density(self, z: Any) -> Any:
        return z - pt.exp(z)

    def tensor_log_survival(self, z: Any) -> Any:
        return -pt.exp(z)

    def tensor_log_cdf(self, z: Any) -> Any:
        return _tensor_log_cdf(z)


class LargestExtreme(Standard):
    """The mirror image of `SmallestExtreme`."""

    left_tail, mean = "extreme", np.euler_gamma

    def log_density(self, z: Array) -> Array:
        return np.where(z > -np.inf, SMALLEST_EXTREME.log_density(-z), z)

    def slope(self, z: Array) -> Array:
        return np.expm1(-z)

    def log_survival(self, z: Array) -> Array:
        hazard = np.exp(-z)
        return np.where(z < 0, np.log1p(-np.exp(-hazard)), SMALLEST_EXTREME.log_cdf(-z))

    def log_cdf(self, z: Array) -> Array:
        return -np.exp(-z)

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        y, hazard = log_cumulative_hazard, np.exp(log_cumulative_hazard)
        log_cdf = np.where(y < 0, SMALLEST_EXTREME.log_cdf(y), np.log1p(-np.exp(-hazard)))
        return np.where(hazard > -TINY, hazard, -np.log(-log_cdf))

    def log_mean(self, sigma: Array) -> Array:
        return np.where(sigma < 1, special.gammaln(1 - sigma), np.inf)

    def tensor_log_density(self, z: Any) -> Any:
        return -z - pt.exp(-z)

    def tensor_log_survival(self, z: Any) -> Any:
        return _tensor_log_cdf(-z)

    def tensor_log_cdf(self, z: Any) -> Any:
        return -pt.exp(-z)

    def tensor_z_at(self, log_cumulative_hazard: Any) -> Any:
        y = log_cumulative_hazard
        return pt.switch(y > 4, pt.exp(y), -pt.log(-_tensor_log_cdf(y)))


class Normal(Standard):
    left_tail = right_tail = "normal"

    def log_density(self, z: Array) -> Array:
        return -0.5 * z * z - _LOG_ROOT_2PI

    def slope(self, z: Array) -> Array:
        return -z

    def log_survival(self, z: Array) -> Array:
        return special.log_ndtr(-z)

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        y = log_cumulative_hazard
        return np.where(y < TINY, 1, -1) * special.ndtri_exp(np.where(y < TINY, y, -np.exp(y)))

    def log_mean(self, sigma: Array) -> Array:
        return 0.5 * sigma**2

    def tensor_log_density(self, z: Any) -> Any:
        return -(z * z) / 2 - _LOG_ROOT_2PI

    def tensor_log_survival(self, z: Any) -> Any:
        distance = pt.switch(z > 0, z, -z) * math.sqrt(0.5)
        log_tail = pt.log(pt.erfcx(distance) / 2) - distance * distance
        return pt.switch(z > 0, log_tail, pt.log1p(-pt.exp(log_tail)))

    def tensor_z_at(self, log_cumulative_hazard: Any) -> Any:
        y = log_cumulative_hazard
        return pt.switch(y < TINY, 1.0, -1.0) * ndtri_exp(pt.switch(y < TINY, y, -pt.exp(y)))


class Logistic(Standard):
    def log_density(self, z: Array) -> Array:
        return z + 2 * self.log_survival(z)

    def slope(self, z: Array) -> Array:
        return -np.tanh(z / 2)

    def log_survival(self, z: Array) -> Array:
        return -np.maximum(z, 0) - np.log1p(np.exp(-np.abs(z)))  # faster than log_expit

    def z_at(self, log_cumulative_hazard: Any) -> Array:
        return np.exp(log_cumulative_hazard) + SMALLEST_EXTREME.log_cdf(log_cumulative_hazard)

    def log_mean(self, sigma: Array) -> Array:
        return np.where(sigma < 1, -np.log(np.abs(np.sinc(sigma))), np.inf)

    def tensor_log_density(self, z: Any) -> Any:
        return z - 2 * pt.softplus(z)

    def tensor_log_survival(self, z: Any) -> Any:
        return -pt.softplus(z)

    def tensor_z_at(self, log_cumulative_hazard: Any) -> Any:
        return pt.exp(log_cumulative_hazard) + _tensor_log_cdf(log_cumulative_hazard)


def _tensor_log_cdf(log_cumulative_hazard: Any) -> Any:
    """The log probability of having failed, with a finite gradient in the unused branch."""
    y = log_cumulative_hazard
    middle = pt.switch(y < TINY, float(TINY), pt.switch(y > 6, 6.0, y))
    return pt.switch(y < TINY, y, pt.log1mexp(-pt.exp(middle)))


SMALLEST_EXTREME, LARGEST_EXTREME = SmallestExtreme(), LargestExtreme()
NORMAL, LOGISTIC = Normal(), Logistic()
