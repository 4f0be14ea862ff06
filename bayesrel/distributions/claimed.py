"""A life as records of claims show it: sold at some time in a period, and reported late."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import log_sum
from bayesrel.distributions.life import Life, log1mexp


def _rule(size: int) -> list[tuple[float, float]]:
    """Nodes and weights on (0, 1). They crowd at the ends, where a power of age is not smooth."""
    x, weight = np.polynomial.legendre.leggauss(size)
    return list(zip((2 + 3 * x - x**3) / 4, weight * 0.75 * (1 - x**2), strict=True))


WITHIN_A_PERIOD, _OVER_THE_DELAY = _rule(6), _rule(10)
GAUSS = [(0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18)]


class Delay(NamedTuple):
    """The Weibull time from a failure to its report. Both fields broadcast against the times."""

    mean: Any
    shape: Any

    @property
    def scale(self) -> Array:
        from scipy import special

        return self.mean / special.gamma(1 + 1 / self.shape)

    def hazard(self, time: Any) -> Array:
        """The cumulative hazard."""
        return (np.maximum(time, 0) / self.scale) ** self.shape

    def at(self, hazard: Array) -> Array:
        """The inverse of `hazard`."""
        return self.scale * hazard ** (1 / self.shape)

    def log_between(self, lower: Any, upper: Any) -> Array:
        first = self.hazard(lower)
        return log1mexp(first - self.hazard(upper)) - first


@dataclass(frozen=True, eq=False)
class SoldThrough(Life):
    """The time from the start of a `period` to a claim, for a unit sold at any time within it.

    A failure after the age `warranty` brings no claim. From the third period on, the `rule` may be
    `GAUSS`, which is as good and half the work.
    """

    base: Life
    period: float = 1.0
    warranty: float = math.inf
    rule: Sequence[tuple[float, float]] = tuple(WITHIN_A_PERIOD)

    def log_survival(self, age: Any) -> Array:
        # The units' own ages are uniform on (age - period, age).
        youngest, oldest = (np.clip(x, 0, self.warranty) for x in (age - self.period, age))
        unsold, covered = np.clip(1 - age / self.period, 0, 1), (oldest - youngest) / self.period
        ages = [youngest + (oldest - youngest) * node for node, _ in self.rule]
        shares = [covered * weight for _, weight in self.rule]
        if np.any(age > self.warranty):
            ages, shares = [*ages, oldest], [*shares, np.maximum(1 - unsold - covered, 0)]
        return _log_mean_survival(self.base, ages, shares, unsold)


@dataclass(frozen=True, eq=False)
class Reported(Life):
    """The life `base`, in which a failure counts only if it is reported by the age `now`."""

    base: Life
    delay: Delay
    now: Any

    def log_survival(self, age: Any) -> Array:
        # With a delay D, the records show what had happened by the age min(age, now - D).
        age = np.minimum(age, self.now)
        short, long = self.delay.hazard(self.now - age), self.delay.hazard(self.now)
        span = np.expm1(short - long)
        ages, shares = [age], [-np.expm1(-short)]
        for node, weight in _OVER_THE_DELAY:
            ages.append(np.clip(self.now - self.delay.at(short - np.log1p(node * span)), 0, age))
            shares.append(weight * -span * np.exp(-short))
        return _log_mean_survival(self.base, ages, shares, np.exp(-long))


def _log_mean_survival(life: Life, ages: Sequence[Any], shares: Sequence[Any], new: Any) -> Array:
    """For units with those `shares` of each of the `ages`. The share `new` have not begun."""
    logs = [life.log_survival(x) if life.positive else -life.hazard_until(x) for x in ages]
    failed: Any = -sum(share * np.expm1(x) for share, x in zip(shares, logs, strict=True))
    found = np.log1p(-failed)
    if (most := failed > 0.9999).any():
        parts: Any = zip([*shares, new], [*logs, 0.0], strict=True)
        at: Any = [[np.broadcast_to(x, most.shape)[most] for x in part] for part in parts]
        found[most] = log_sum([np.log(share) + x for share, x in at])
    return found
