"""What every prior offers.

A prior as the user wrote it is bound to the domain of its parameter by `Prior.on`, which is where
``between``, ``flat`` and ``jeffreys`` get their meaning and a normal is cut off at zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._input import Array

Domain = Literal["positive", "rate", "probability", "real"]
_POSITIVE = "lognormal, gamma, exponential, normal, halfnormal, student, uniform, between, mixture"
_VALID = {
    "positive": f"{_POSITIVE}, loglogistic, jeffreys, flat, fixed",
    "rate": f"{_POSITIVE}, gamma_from_mtbf, jeffreys, flat",
    "probability": "beta, uniform, piecewise, between, mixture, jeffreys, flat",
    "real": "normal, student, logistic, uniform, between, mixture, fixed",
}


@dataclass(frozen=True)
class Prior:
    """A prior distribution. Make one with the functions of `bayesrel.priors`.

    ``str(prior)`` is its text form, which `parse` reads back.
    """

    _text: str = field(repr=False)
    proper: ClassVar[bool] = True
    one_peak: ClassVar[bool] = True  # False where a conflict with the data can give two

    def __str__(self) -> str:
        return self._text

    def on(self, domain: Domain, name: str = "the parameter") -> Prior:
        """Return what this prior means for a parameter.

        Parameters
        ----------
        domain
            ``positive``, ``rate`` (of a Poisson count), ``probability`` or ``real``.
        name
            The parameter's name, for an error.
        """
        bound = self._bind(domain)
        if bound is None:
            kind = {"positive": "positive", "real": "any real number"}.get(domain, f"a {domain}")
            raise InputError(
                f"The prior {self} does not suit {name}, which is {kind}. Keep its values in "
                f"that range and choose from: {_VALID[domain]}."
            )
        return bound

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density, up to a constant for an improper prior."""
        value = np.asarray(x, dtype=float)
        low, high = self.support
        with np.errstate(all="ignore"):
            return np.where((value >= low) & (value <= high), self._logpdf(value), -np.inf)

    def cdf(self, x: ArrayLike) -> Array:
        """The probability below `x`, for a smooth and proper prior."""
        with np.errstate(all="ignore"):
            return self._cdf(np.clip(np.asarray(x, dtype=float), *self.support))

    def quantile(self, p: ArrayLike) -> Array:
        """The value below which the prior puts probability `p`."""
        return self._quantile(np.asarray(p, dtype=float))

    def to_pymc(self, name: str, **kwargs: Any) -> Any:
        """Add a variable with this prior to the PyMC model in context."""
        import pymc as pm

        return self._variable(pm, name, **kwargs)

    def free_name(self, name: str) -> str:
        """The name of the free variable that `to_pymc` adds."""
        return name

    def _bind(self, domain: Domain) -> Prior | None:
        return self if domain in ("positive", "rate") else None

    def _unbound(self) -> InputError:
        return InputError(
            f"{self} has no such value: it is improper, or depends on its parameter (see Prior.on)."
        )

    def _logpdf(self, x: Array) -> Array:
        raise self._unbound()

    def _cdf(self, x: Array) -> Array:
        raise self._unbound()

    def _quantile(self, p: Array) -> Array:
        raise self._unbound()

    def _variable(self, pm: Any, name: str, **kwargs: Any) -> Any:
        raise self._unbound()

    @property
    def parts(self) -> list[tuple[float, Any]]:
        """The priors that it mixes, each with its weight."""
        return [(1.0, self)]

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def tails(self) -> tuple[float, float]:
        """(a, b) such that the mean of x**r is finite just for -a < r < b."""
        return math.inf, math.inf

    @property
    def formula(self) -> str:
        """The distribution that the text form stands for."""
        return self._text

    # Quadrature works on the whole real line: u is log x, or the logit of x within its bounds.

    def from_real(self, u: Array) -> Array:
        return np.exp(u)

    def log_from_real(self, u: Array) -> Array:
        return u

    def to_real(self, x: Any) -> Array:
        return np.log(x)

    def real_from_log(self, log_x: Any) -> Array:
        return log_x

    def real_logpdf(self, u: Array) -> Array:
        return self._logpdf(np.exp(u)) + u
