"""The long-run cost of replacing a unit at some age, or at failure if that comes first.

Within each draw, the tests hold cost rates to a relative error of 0.0001.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.life import Life

# A unit that never fails would end all costs for good, however rare it is. No unit is kept that
# long, so where a life has such a share, units leave after this many median lives.
MEDIAN_LIVES = 10
LEAST_SAVING = 0.001  # a smaller share of the cost is no reason to replace anything
_MEDIAN = math.log(math.log(2))  # these two are logarithms of the cumulative hazard
_ALL_FAILED = 3.4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Costs:
    """Cost for each unit of time, in each draw. `life` has a row for each; see `Population.across`.

    Attributes
    ----------
    ages
        Ages that span every sensible choice, closest where the lives end.
    endless
        Whether some units never fail, in each draw.
    """

    def __init__(self, life: Life, planned: float, failure: float) -> None:
        self.life, self.planned, self.failure = life, planned, failure
        with np.errstate(all="ignore"):
            self.median = np.maximum(life.age_at(_MEDIAN), 0)
            self._last = np.maximum(life.age_at(_ALL_FAILED), 0)
            self.endless = np.isinf(self._last) & (life.log_survival(1e300) > -np.exp(_ALL_FAILED))
            self._last = np.where(self.endless, MEDIAN_LIVES * self.median, self._last)
            self.ages = self._ages()
            self._edges = np.append(0, self.ages)[None, :]
            steps = self._area(self._edges[:, :-1], self._edges[:, 1:])
            self._areas = np.cumsum(np.column_stack([np.zeros(len(steps)), steps]), axis=1)

    def at(self, ages: Any) -> Array:
        """The cost rate of replacing at each of `ages` (columns) in each draw (rows)."""
        ages = np.atleast_2d(ages)
        with np.errstate(all="ignore"):
            found = self._rate(ages)
        return np.where(ages >= self._last, self.to_failure[:, None], found)

    @cached_property
    def to_failure(self) -> Array:
        """The cost rate of never replacing early, in each draw."""
        with np.errstate(all="ignore"):
            found = self._rate(np.minimum(self._last, self.ages[-1]))
            if self.life.positive:  # a heavy tail adds to the mean from far beyond `ages`
                by_mean = np.fmin(self.failure * np.exp(-self.life.log_mean()), found)
                found = np.where(self.endless, found, by_mean)
        return np.where(np.isinf(self.median), 0, found).ravel()

    @cached_property
    def curve(self) -> Array:
        """`at` each of `ages`."""
        with np.errstate(all="ignore"):
            found = self._spent(self.ages) / self._areas[:, 1:]
        return np.where(self.ages >= self._last, self.to_failure[:, None], found)

    def best_age(self) -> float | None:
        """The age of least mean cost, or None if no age is worth it."""
        from scipy.optimize import minimize_scalar

        if self.planned >= self.failure:
            return None
        at = int(np.argmin(self.curve.mean(axis=0)))
        ends = np.log(self.ages[[max(at - 1, 0), min(at + 1, len(self.ages) - 1)]])
        found = minimize_scalar(
            lambda x: self.at(math.exp(x)).mean(), bounds=ends, options={"xatol": 1e-6}
        )
        pays = found.fun < (1 - LEAST_SAVING) * self.to_failure.mean()
        return math.exp(found.x) if pays else None

    def _ages(self) -> Array:
        def usable(ages: Array) -> Array:
            return ages[np.isfinite(ages) & (ages > 0)]

        # One early or late quantile from each draw; a single draw gives them all.
        hazards = np.random.default_rng(0).permutation(
            np.linspace(-10, 3, max(self.median.size, 99))
        )
        pooled = usable(self.life.age_at(hazards[:, None] if self.median.size >= 99 else hazards))
        if not pooled.size:
            raise NoAnswerError("By this fit next to no unit ever fails, so replace none early.")
        medians, ends = usable(self.median), usable(self._last)
        # Replacing at age T costs at least planned / T, which rules out the ages below this.
        low = np.quantile(medians if medians.size else pooled, 0.01) / 20
        low *= min(self.planned / self.failure, 0.05)
        high = np.clip(max(ends.max(initial=0), pooled.max()), 10 * low, 1e12 * np.median(pooled))
        dense = np.quantile(pooled, np.linspace(0, 1, 50))
        later = high * 2.0 ** np.arange(1, 9)
        return np.unique([*np.geomspace(low, high, 70), *np.clip(dense, low, high), *later])

    def _area(self, start: Array, stop: Array) -> Array:
        """The area under the reliability curve, over a short stretch."""
        return sum(
            weight * np.exp(self.life.log_survival(start + (stop - start) * node))
            for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True)
        ) * (stop - start)

    def _spent(self, ages: Array) -> Array:
        return self.planned - (self.failure - self.planned) * np.expm1(self.life.log_survival(ages))

    def _rate(self, ages: Array) -> Array:
        below = np.searchsorted(self.ages, ages, side="right")
        area = np.take_along_axis(self._areas, below, axis=1)
        return self._spent(ages) / (area + self._area(self._edges[0, below], ages))
