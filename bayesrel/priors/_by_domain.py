"""Priors that become a distribution only once the domain of their parameter is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from scipy import special

from bayesrel.priors._kinds import Beta, LogNormal, Normal, Power
from bayesrel.priors._prior import Domain, Prior


@dataclass(frozen=True)
class Reference(Prior):
    """``flat`` or ``jeffreys``, before its parameter is known."""

    proper: ClassVar[bool] = False

    def _bind(self, domain: Domain) -> Prior | None:
        flat = self._text == "flat"
        if domain == "probability":
            return Beta(self._text, 1.0 if flat else 0.5, 1.0 if flat else 0.5)
        if domain == "real":
            return None
        if flat:
            return Power(self._text, 1.0)
        return Power(self._text, 0.5 if domain == "rate" else 0.0)


@dataclass(frozen=True)
class Between(Prior):
    low: float
    high: float
    mass: float

    def _bind(self, domain: Domain) -> Prior | None:
        spread = 2 * float(special.ndtri((1 + self.mass) / 2))
        if domain == "real":
            return Normal(self._text, (self.low + self.high) / 2, (self.high - self.low) / spread)
        if self.low <= 0 or (domain == "probability" and self.high >= 1):
            return None
        if domain == "probability":
            return self._beta()
        low, high = math.log(self.low), math.log(self.high)
        if high <= low:  # the ends are so close that their logarithms are equal
            return None
        return LogNormal(self._text, (low + high) / 2, (high - low) / spread)

    def _beta(self) -> Prior | None:
        from scipy.optimize import brentq

        tail = (1 - self.mass) / 2

        def b_for(a: float) -> float:
            return math.exp(
                brentq(lambda v: special.betainc(a, math.exp(v), self.low) - tail, -60, 60)
            )

        def excess(log_a: float) -> float:
            a = math.exp(log_a)
            return float(special.betaincc(a, b_for(a), self.high) - tail)

        try:
            a = math.exp(brentq(excess, -7, 32))
        except (ValueError, RuntimeError):
            return None
        return Beta(self._text, a, b_for(a))
