"""Priors that allow for being wrong: Student's t, and a mixture of two others."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.priors._custom import custom
from bayesrel.priors._kinds import Piecewise, Uniform
from bayesrel.priors._prior import Domain, Prior


class _Written(Prior):
    """A prior that PyMC has no name for. It is drawn through its quantiles."""

    one_peak: ClassVar[bool] = False

    def _tensor_logpdf(self, pm: Any, x: Any) -> Any:
        raise NotImplementedError

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        transforms, median = pm.distributions.transforms, np.float64(self.quantile(0.5))
        by_support = {(0.0, 1.0): transforms.logodds, (0.0, math.inf): transforms.log}
        return custom(
            name,
            logp=lambda x: self._tensor_logpdf(pm, x),
            random=lambda rng, size: self.quantile(rng.uniform(size=size)),
            support_point=lambda rv, size: median * pm.math.ones_like(rv),
            default_transform=by_support.get(self.support),
            **kwargs,
        )


@dataclass(frozen=True)
class Student(_Written):
    nu: float
    mu: float
    sigma: float
    low: float = -math.inf

    def _bind(self, domain: Domain) -> Prior | None:
        if domain == "probability" or (domain != "real" and self.mu < -5 * self.sigma):
            return None
        return Student(
            self._text, self.nu, self.mu, self.sigma, -math.inf if domain == "real" else 0
        )

    @property
    def _mass(self) -> float:
        return float(special.stdtr(self.nu, (self.mu - self.low) / self.sigma))

    def _log_density(self, x: Any, log1p: Any) -> Any:
        nu, mu, sigma = map(np.float64, (self.nu, self.mu, self.sigma))
        constant = special.betaln(0.5, nu / 2) + np.log(np.sqrt(nu) * sigma * self._mass)
        return -(nu + 1) / 2 * log1p(((x - mu) / sigma) ** 2 / nu) - constant

    def _logpdf(self, x: Array) -> Array:
        return self._log_density(x, np.log1p)

    def _tensor_logpdf(self, pm: Any, x: Any) -> Any:
        from pytensor.tensor import log1p

        return self._log_density(x, log1p)

    def _cdf(self, x: Array) -> Array:
        return 1 - special.stdtr(self.nu, (self.mu - x) / self.sigma) / self._mass

    def _quantile(self, p: Array) -> Array:
        if self.low < 0:
            return self.mu + self.sigma * special.stdtrit(self.nu, p)
        return np.maximum(
            self.mu - self.sigma * special.stdtrit(self.nu, (1 - p) * self._mass), 1e-300
        )

    def from_real(self, u: Array) -> Array:
        return u if self.low < 0 else np.exp(u)

    def to_real(self, x: Any) -> Array:
        return x if self.low < 0 else np.log(x)

    def real_logpdf(self, u: Array) -> Array:
        return self._logpdf(u) if self.low < 0 else super().real_logpdf(u)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, math.inf

    @property
    def tails(self) -> tuple[float, float]:
        return 1.0, self.nu

    @property
    def formula(self) -> str:
        return self._text + " above zero" * (self.low == 0)


@dataclass(frozen=True)
class Mixture(_Written):
    weight: float
    first: Prior
    second: Prior

    @property
    def parts(self) -> list[tuple[float, Any]]:
        pairs = [(self.weight, self.first), (1 - self.weight, self.second)]
        return [(w * share, part) for w, prior in pairs for share, part in prior.parts]

    def on(self, domain: Domain, name: str = "the parameter") -> Prior:
        parts = [part.on(domain, name) for part in (self.first, self.second)]
        for part in parts:
            low, high = part.support
            if not part.proper or low == high or isinstance(part, Uniform | Piecewise):
                raise InputError(
                    f"The prior {self} on {name} needs two smooth, proper priors, and {part} is "
                    "not one. Use between(lo,hi)."
                )
        return Mixture(self._text, self.weight, *parts)

    def _logpdf(self, x: Array) -> Array:
        return np.logaddexp.reduce([math.log(w) + part.logpdf(x) for w, part in self.parts])

    def real_logpdf(self, u: Array) -> Array:
        return np.logaddexp.reduce([math.log(w) + part.real_logpdf(u) for w, part in self.parts])

    def _tensor_logpdf(self, pm: Any, x: Any) -> Any:
        with pm.Model(model=None):
            parts = [(w, part.to_pymc(f"part_{i}")) for i, (w, part) in enumerate(self.parts)]
        total, *rest = (np.float64(math.log(w)) + pm.logp(part, x) for w, part in parts)
        for term in rest:
            total = pm.math.maximum(total, term) + pm.math.log1pexp(-abs(total - term))
        return total

    def _cdf(self, x: Array) -> Array:
        return self.weight * self.first.cdf(x) + (1 - self.weight) * self.second.cdf(x)

    def _quantile(self, p: Array) -> Array:
        with np.errstate(all="ignore"):
            ends = [self.to_real(part.quantile(p)) for part in (self.first, self.second)]
        low, high = np.sort(np.arcsinh(np.clip(ends, -1e300, 1e300)), axis=0)
        for _ in range(55):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                below = self.cdf(self.from_real(np.sinh(middle))) < p
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        with np.errstate(over="ignore"):
            return self.from_real(np.sinh(high))

    def from_real(self, u: Array) -> Array:
        return self.first.from_real(u)

    def to_real(self, x: Any) -> Array:
        return self.first.to_real(x)

    @property
    def support(self) -> tuple[float, float]:
        return self.first.support

    @property
    def tails(self) -> tuple[float, float]:
        near, far = map(min, self.first.tails, self.second.tails)
        return near, far

    @property
    def formula(self) -> str:
        return f"mixture({self.weight:.15g},{self.first.formula},{self.second.formula})"
