"""A life distribution: its log survival and log density, from which the rest is derived."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.standard import TINY
from bayesrel.inference.symbolic import pt

FAR = 690.0  # the logarithm of an age near the end of floating point
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class Life:
    """A distribution of lives, whose parameters are arrays that broadcast against the ages.

    Give `log_survival` and `log_density`, and override whatever else has a closed form. To stand
    in a story it also needs their twins in PyTensor; its parameters are then tensors, and the
    twins only get ages above zero.
    """

    positive = True  # whether no life can be negative

    def log_survival(self, age: Any) -> Array:
        raise NotImplementedError

    def log_density(self, age: Any) -> Array:
        raise NotImplementedError

    def tensor_log_survival(self, age: Any) -> Any:
        raise NotImplementedError

    def tensor_log_density(self, age: Any) -> Any:
        raise NotImplementedError

    def tensor_log_cdf(self, age: Any) -> Any:
        return pt.log1mexp(self.tensor_log_survival(age))

    def log_cdf(self, age: Any) -> Array:
        return log1mexp(self.log_survival(age))

    def log_hazard(self, age: Any) -> Array:
        return self.log_density(age) - self.log_survival(age)

    def log_cumulative_hazard(self, age: Any) -> Array:
        low = self.log_cdf(age)
        return np.where(low < TINY, low, np.log(-self.log_survival(age)))

    def log_between(self, lower: Array, upper: Array) -> Array:
        """log P(lower < T <= upper), from whichever tail keeps the digits. 0 is no lower bound."""
        below, above = self.log_cdf(upper), self.log_survival(lower)
        left = below + log1mexp(np.where(lower > 0, self.log_cdf(lower), -np.inf) - below)
        right = above + log1mexp(self.log_survival(upper) - above)
        found = np.where((below < -math.log(2)) | (lower == 0), left, right)
        return np.where(np.isnan(found), -np.inf, found)

    def hazard_until(self, age: Any) -> Array:
        """The cumulative hazard that a unit has survived by `age`; none at 0, for a new one."""
        return np.where(np.asarray(age) > 0, -self.log_survival(age), 0.0)

    def log_added_hazard(self, age: Any, time: Any) -> Array:
        """The logarithm of the cumulative hazard over `time` more, from `age`."""
        after = self.log_cumulative_hazard(age + time)
        if not np.any(age):
            return after
        before = np.where(np.asarray(age) > 0, self.log_cumulative_hazard(age), -np.inf)
        return after + log1mexp(np.fmin(before - after, 0))

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        """The inverse of `log_cumulative_hazard`; infinite where that is never reached."""
        y = log_cumulative_hazard
        low, high = self.bracket(y)
        low, high = (np.clip(end, -FAR, FAR) for end in np.broadcast_arrays(low, high, y)[:2])
        at = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
        found = self.solve_for_age(y, at, low, high, 100)
        return np.where(found > FAR - 1, np.inf, found)

    def solve_for_age(self, y: Any, at: Array, low: Array, high: Array, steps: int) -> Array:
        """For `log_age_at`: Newton's method, or bisection where that would leave the bracket."""
        for left in reversed(range(steps)):
            age = np.exp(at)
            reached = self.log_cumulative_hazard(age)
            step = at - (reached - y) / np.exp(self.log_hazard(age) + at - reached)
            low, high = np.where(reached < y, at, low), np.where(reached < y, high, at)
            newton = (step >= low) & (step <= high)
            step = np.where(newton, step, np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2))
            moving, at = np.abs(step - at) > np.where(newton, 1e-7, 1e-11), step
            if not moving.any():
                break
            if at.size > 500 and moving.mean() < 0.6 and (slow := self.among(moving)):
                y, start, low, high = (picked(x, moving) for x in (y, at, low, high))
                at[moving] = slow.solve_for_age(y, start, low, high, left)
                break
        return at

    def among(self, chosen: Array) -> Life | None:
        """The lives at some entries of the parameters, where those can be picked out."""
        return None

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        """Log ages between which `log_age_at` lies."""
        return -FAR, FAR

    def age_at(self, log_cumulative_hazard: Any) -> Array:
        """The age by which the cumulative hazard has that logarithm."""
        return np.exp(self.log_age_at(log_cumulative_hazard))

    def log_mean(self) -> Array:
        """The logarithm of the mean life: the area under the reliability curve."""
        # Ages far below the bulk add nothing, and some lives reach down to zero.
        low = np.maximum(self.log_age_at(-9.0), self.log_age_at(0.0) - 10)
        high = self.log_age_at(3.5)
        total = np.exp(low - high)
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            at = low + (high - low) * node
            height = np.exp(at - high + self.log_survival(np.exp(at)))
            total = total + weight * (high - low) * height
        # Further out the reliability falls as a power of age, and too slow a fall has no mean.
        power = np.exp(high + self.log_hazard(np.exp(high)))
        endless = ~(high < np.inf) | (power <= 1)
        tail = np.exp(-np.exp(3.5)) / np.where(power > 1, power - 1, np.inf)
        return np.where(endless, np.inf, high + np.log(total + tail))

    def mean(self) -> Array:
        """The mean life."""
        return np.exp(self.log_mean())

    def age_within(self, lower: Any, upper: Any, share: Array) -> Array:
        """The age by which `share` of the units that fail in (lower, upper] have done so.

        With uniform shares, these are draws. An infinite `upper` includes units that never fail.
        """
        first, span = self.hazard_until(lower), np.array(-1.0)
        if np.isfinite(upper).any():
            span = np.where(np.isfinite(upper), np.expm1(first + self.log_survival(upper)), span)
        return self.age_at(np.log(first - np.log1p(share * span)))


def picked(values: Any, chosen: Array) -> Array:
    """The `chosen` entries of values that broadcast against them."""
    return np.broadcast_to(values, chosen.shape)[chosen]


def log1mexp(x: Array) -> Array:
    """``log(1 - exp(x))``, to full precision at both ends."""
    return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))
