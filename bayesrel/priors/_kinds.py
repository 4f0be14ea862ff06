"""The distributions behind the priors, each in NumPy and in PyMC."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel import _beta
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.priors._custom import custom, refusal
from bayesrel.priors._prior import Domain, Prior

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class _OfTheLogarithm(Prior):
    """A prior that is stated by `real_logpdf`, the density of its logarithm."""

    def _logpdf(self, x: Array) -> Array:
        return np.where(x > 0, self.real_logpdf(np.log(x)) - np.log(x), -np.inf)


class _Unbounded(Prior):
    """A prior on any real number, which is its own coordinate."""

    def from_real(self, u: Array) -> Array:
        return u

    def to_real(self, x: Any) -> Array:
        return x

    def real_logpdf(self, u: Array) -> Array:
        return self._logpdf(u)

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf


def _normal(x: Array, mu: float, sigma: float) -> Array:
    return -0.5 * ((x - mu) / sigma) ** 2 - (math.log(sigma) + _LOG_ROOT_2PI)


def _logistic(x: Array, mu: float, scale: float) -> Array:
    distance = np.abs(x - mu) / scale
    return -distance - 2 * np.log1p(np.exp(-distance)) - math.log(scale)


@dataclass(frozen=True)
class LogNormal(_OfTheLogarithm):
    mu: float
    sigma: float

    def real_logpdf(self, u: Array) -> Array:
        return _normal(u, self.mu, self.sigma)

    def _cdf(self, x: Array) -> Array:
        return special.ndtr((np.log(x) - self.mu) / self.sigma)

    def _quantile(self, p: Array) -> Array:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.LogNormal(name, np.float64(self.mu), np.float64(self.sigma), **kwargs)

    @property
    def formula(self) -> str:
        return f"lognormal({self.mu:.6g},{self.sigma:.6g})"


@dataclass(frozen=True)
class Gamma(Prior):
    shape: float
    rate: float

    def _logpdf(self, x: Array) -> Array:
        return special.xlogy(self.shape - 1, x) - self.rate * x + self.log_constant

    def real_logpdf(self, u: Array) -> Array:
        return self.shape * u - self.rate * np.exp(u) + self.log_constant

    @property
    def log_constant(self) -> float:
        return self.shape * math.log(self.rate) - math.lgamma(self.shape)

    def _cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, self.rate * x)

    def _quantile(self, p: Array) -> Array:
        return special.gammaincinv(self.shape, p) / self.rate

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.Gamma(name, np.float64(self.shape), np.float64(self.rate), **kwargs)

    @property
    def tails(self) -> tuple[float, float]:
        return self.shape, math.inf

    @property
    def formula(self) -> str:
        return f"gamma({self.shape:.6g},{self.rate:.6g})"


@dataclass(frozen=True)
class Power(Prior):
    """The improper density x**(shape - 1): a gamma with rate zero."""

    shape: float
    rate: ClassVar[float] = 0.0
    log_constant: ClassVar[float] = 0.0
    proper: ClassVar[bool] = False

    def _logpdf(self, x: Array) -> Array:
        return special.xlogy(self.shape - 1, x)

    def real_logpdf(self, u: Array) -> Array:
        return self.shape * u

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return custom(
            name,
            logp=lambda value: (self.shape - 1) * pm.math.log(value),
            random=refusal(f"Cannot draw from {self} on {name}: it is improper."),
            support_point=lambda rv, size: pm.math.ones_like(rv),
            default_transform=pm.distributions.transforms.log,
            **kwargs,
        )

    @property
    def tails(self) -> tuple[float, float]:
        return self.shape, -self.shape

    @property
    def formula(self) -> str:
        return f"improper, density ∝ x^{self.shape - 1:g}"


@dataclass(frozen=True)
class Normal(_Unbounded):
    mu: float
    sigma: float

    def _bind(self, domain: Domain) -> Prior | None:
        if domain == "real":
            return self
        if domain == "probability" or self.mu < -5 * self.sigma:
            return None
        return PositiveNormal(self._text, self.mu, self.sigma)

    def _logpdf(self, x: Array) -> Array:
        return _normal(x, self.mu, self.sigma)

    def _cdf(self, x: Array) -> Array:
        return special.ndtr((x - self.mu) / self.sigma)

    def _quantile(self, p: Array) -> Array:
        return self.mu + self.sigma * special.ndtri(p)

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.Normal(name, np.float64(self.mu), np.float64(self.sigma), **kwargs)

    @property
    def formula(self) -> str:
        return f"normal({self.mu:.6g},{self.sigma:.6g})"


@dataclass(frozen=True)
class Logistic(_Unbounded):
    mu: float
    scale: float

    def _bind(self, domain: Domain) -> Prior | None:
        return self if domain == "real" else None

    def _logpdf(self, x: Array) -> Array:
        return _logistic(x, self.mu, self.scale)

    def _cdf(self, x: Array) -> Array:
        return special.expit((x - self.mu) / self.scale)

    def _quantile(self, p: Array) -> Array:
        return self.mu + self.scale * special.logit(p)

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.Logistic(name, np.float64(self.mu), np.float64(self.scale), **kwargs)


@dataclass(frozen=True)
class LogLogistic(_OfTheLogarithm):
    mu: float
    scale: float

    def real_logpdf(self, u: Array) -> Array:
        return _logistic(u, self.mu, self.scale)

    def _cdf(self, x: Array) -> Array:
        return special.expit((np.log(x) - self.mu) / self.scale)

    def _quantile(self, p: Array) -> Array:
        return np.exp(self.mu + self.scale * special.logit(p))

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.CustomDist(
            name,
            np.float64(self.mu),
            np.float64(self.scale),
            dist=lambda mu, s, size: pm.math.exp(pm.Logistic.dist(mu, s, size=size)),
            logp=lambda x, mu, s: pm.logp(pm.Logistic.dist(mu, s), pm.math.log(x)) - pm.math.log(x),
            default_transform=pm.distributions.transforms.log,
            **kwargs,
        )

    @property
    def tails(self) -> tuple[float, float]:
        return 1 / self.scale, 1 / self.scale


@dataclass(frozen=True)
class PositiveNormal(Prior):
    mu: float
    sigma: float

    def _logpdf(self, x: Array) -> Array:
        return _normal(x, self.mu, self.sigma) - special.log_ndtr(self.mu / self.sigma)

    def _cdf(self, x: Array) -> Array:
        return 1 - special.ndtr((self.mu - x) / self.sigma) / special.ndtr(self.mu / self.sigma)

    def _quantile(self, p: Array) -> Array:
        return self.mu - self.sigma * special.ndtri((1 - p) * special.ndtr(self.mu / self.sigma))

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        mu, sigma = np.float64(self.mu), np.float64(self.sigma)
        return pm.TruncatedNormal(name, mu, sigma, lower=0.0, **kwargs)

    @property
    def tails(self) -> tuple[float, float]:
        return 1.0, math.inf

    @property
    def formula(self) -> str:
        return f"normal({self.mu:.6g},{self.sigma:.6g}) above zero"


@dataclass(frozen=True)
class Uniform(Prior):
    low: float
    high: float

    def _bind(self, domain: Domain) -> Prior | None:
        if domain == "probability" and (self.low, self.high) == (0, 1):
            return Beta(self._text, 1.0, 1.0)
        fits = domain == "real" or (self.low >= 0 and (domain != "probability" or self.high <= 1))
        return self if fits else None

    def _logpdf(self, x: Array) -> Array:
        return np.full(np.shape(x), -math.log(self.high - self.low))

    def _quantile(self, p: Array) -> Array:
        return self.low + (self.high - self.low) * p

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.Uniform(name, np.float64(self.low), np.float64(self.high), **kwargs)

    def from_real(self, u: Array) -> Array:
        return self._quantile(special.expit(u))

    def log_from_real(self, u: Array) -> Array:
        if self.low == 0:
            return math.log(self.high) + special.log_expit(u)
        return np.log(self.from_real(u))

    def to_real(self, x: Any) -> Array:
        return special.logit(np.clip((x - self.low) / (self.high - self.low), 1e-300, 1 - 1e-16))

    def real_from_log(self, log_x: Any) -> Array:
        return self.to_real(np.exp(np.minimum(log_x, 700)))

    def real_logpdf(self, u: Array) -> Array:
        return special.log_expit(u) + special.log_expit(-u)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def tails(self) -> tuple[float, float]:
        return (1.0 if self.low == 0 else math.inf), math.inf


@dataclass(frozen=True)
class Beta(Prior):
    a: float
    b: float

    def from_real(self, u: Array) -> Array:
        return special.expit(u)

    def to_real(self, x: Any) -> Array:
        return special.logit(np.clip(x, 1e-300, 1 - 1e-16))

    def real_logpdf(self, u: Array) -> Array:
        shape = self.a * special.log_expit(u) + self.b * special.log_expit(-u)
        return shape - special.betaln(self.a, self.b)

    def _bind(self, domain: Domain) -> Prior | None:
        return self if domain == "probability" else None

    def _logpdf(self, x: Array) -> Array:
        shape = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return shape - special.betaln(self.a, self.b)

    def _cdf(self, x: Array) -> Array:
        return special.betainc(self.a, self.b, x)

    def _quantile(self, p: Array) -> Array:
        return _beta.ppf(self.a, self.b, p)

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.Beta(name, np.float64(self.a), np.float64(self.b), **kwargs)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def formula(self) -> str:
        return f"beta({self.a:.6g},{self.b:.6g})"


@dataclass(frozen=True)
class Piecewise(Prior):
    bound: float
    confidence: float

    def _bind(self, domain: Domain) -> Prior | None:
        return self if domain == "probability" else None

    def _logpdf(self, x: Array) -> Array:
        below, above = (1 - self.confidence) / self.bound, self.confidence / (1 - self.bound)
        return np.log(np.where(x < self.bound, below, above))

    def _quantile(self, p: Array) -> Array:
        return np.interp(p, [0, 1 - self.confidence, 1], [0, self.bound, 1])

    def from_real(self, u: Array) -> Array:
        return self._quantile(special.expit(u))

    def to_real(self, x: Any) -> Array:
        return special.logit(
            np.interp(x, [0, self.bound, 1], [1e-300, 1 - self.confidence, 1 - 1e-16])
        )

    def real_logpdf(self, u: Array) -> Array:
        return special.log_expit(u) + special.log_expit(-u)

    def free_name(self, name: str) -> str:
        return f"{name}_quantile"

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        # A uniform variable through the quantile function has no jump in its density.
        p = pm.Uniform(self.free_name(name), 0, 1, **kwargs)
        below = p * self.bound / (1 - self.confidence)
        above = 1 - (1 - p) * (1 - self.bound) / self.confidence
        return pm.Deterministic(name, pm.math.switch(p < 1 - self.confidence, below, above))

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0


@dataclass(frozen=True)
class Fixed(Prior):
    value: float

    def _bind(self, domain: Domain) -> Prior | None:
        return self if domain == "real" or self.value > 0 else None

    def on(self, domain: Domain, name: str = "the parameter") -> Prior:
        if domain in ("probability", "rate"):
            raise InputError(
                f"The value of {name} cannot be fixed. Give it a narrow prior instead, with "
                "between(lo,hi)."
            )
        return super().on(domain, name)

    def _logpdf(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def real_logpdf(self, u: Array) -> Array:
        return self._logpdf(u)

    def _quantile(self, p: Array) -> Array:
        return np.full(np.shape(p), self.value)

    def from_real(self, u: Array) -> Array:
        return self._quantile(u)

    def log_from_real(self, u: Array) -> Array:
        return np.full(np.shape(u), math.log(self.value))

    def to_real(self, x: Any) -> Array:
        return np.zeros(np.shape(x))

    def real_from_log(self, log_x: Any) -> Array:
        return self.to_real(log_x)

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        return pm.Deterministic(name, pm.math.constant(np.float64(self.value)), **kwargs)

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value
