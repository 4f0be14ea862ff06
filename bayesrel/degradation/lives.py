"""The age at which a path first covers a distance, when its rate varies between units.

The rate is positive towards the threshold. Some paths never arrive, so these lives are defective.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.distributions.life import FAR, Life, log1mexp

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_AGES = 1e-280, 1e280  # stand for zero and infinity


def _log_density(distance: Any, age: Array, score: Array, width: Any) -> Array:
    return np.log(distance / width) - 2 * np.log(age) - score**2 / 2 - _LOG_ROOT_2PI


def _normal_score(log_cumulative_hazard: Any) -> Array:
    return -special.ndtri_exp(-np.exp(log_cumulative_hazard))


class _Steep(Life):
    """Well before the bulk of these lives, the chance of failure underflows. That is no fault."""

    @np.errstate(all="ignore")
    def log_cumulative_hazard(self, age: Any) -> Array:
        return super().log_cumulative_hazard(age)


@dataclass(frozen=True)
class Crossing(_Steep):
    """A straight line: the life is ``distance / rate`` (Lu and Meeker 1993)."""

    distance: Any
    rate: Any
    spread: Any

    @property
    def _width(self) -> Array:
        """With no spread at all, every unit fails at the same age. Keep that a steep curve."""
        return np.maximum(self.spread, 1e-9 * np.abs(self.rate))

    def _score(self, age: Any) -> Array:
        return (self.rate - self.distance / np.clip(age, *_AGES)) / self._width

    def log_survival(self, age: Any) -> Array:
        return special.log_ndtr(-self._score(age))

    def log_cdf(self, age: Any) -> Array:
        return special.log_ndtr(self._score(age))

    def log_density(self, age: Any) -> Array:
        return _log_density(self.distance, np.clip(age, *_AGES), self._score(age), self._width)

    @np.errstate(all="ignore")
    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        rate = self.rate - self._width * _normal_score(log_cumulative_hazard)
        return np.log(self.distance) - np.log(np.maximum(rate, 0))

    def log_mean(self) -> Array:
        return np.where(self.spread > 0, np.inf, self.log_age_at(math.log(math.log(2))))


@dataclass(frozen=True)
class LognormalCrossing(Crossing):
    """The same with a lognormal rate: `rate` is its median, and `spread` its sigma."""

    @property
    def _width(self) -> Array:
        return np.maximum(self.spread, 1e-9)

    def _score(self, age: Any) -> Array:
        return (np.log(np.clip(age, *_AGES)) + np.log(self.rate / self.distance)) / self._width

    def log_density(self, age: Any) -> Array:
        log_width = np.log(np.clip(age, *_AGES)) + np.log(self._width)
        return -log_width - self._score(age) ** 2 / 2 - _LOG_ROOT_2PI

    @np.errstate(all="ignore")
    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        score = _normal_score(log_cumulative_hazard)
        return np.log(self.distance / self.rate) + self._width * score

    def log_mean(self) -> Array:
        return np.log(self.distance / self.rate) + self.spread**2 / 2


@dataclass(frozen=True)
class Scattered(Crossing):
    """Parallel lines, whose starts vary by `spread`. Some begin past the threshold."""

    @property
    def _speed(self) -> Array:
        """A line that heads away brings no more failures."""
        return np.maximum(self.rate, 0)

    def _score(self, age: Any) -> Array:
        return (self._speed * np.minimum(age, _AGES[1]) - self.distance) / self.spread

    @np.errstate(all="ignore")
    def log_density(self, age: Any) -> Array:
        return np.log(self._speed / self.spread) - self._score(age) ** 2 / 2 - _LOG_ROOT_2PI

    @np.errstate(all="ignore")
    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        way = self.distance + self.spread * _normal_score(log_cumulative_hazard)
        return np.where(way > 0, np.log(way) - np.log(self._speed), -FAR)

    @np.errstate(all="ignore")
    def log_mean(self) -> Array:
        z = self.distance / self.spread
        way = z * special.ndtr(z) + np.exp(-(z**2) / 2 - _LOG_ROOT_2PI)
        return np.log(self.spread * way) - np.log(self._speed)


@dataclass(frozen=True)
class FirstPassage(_Steep):
    """A Wiener process. With no spread this is the inverse Gaussian distribution."""

    distance: Any
    rate: Any
    spread: Any
    diffusion: Any

    def _score(self, age: Array) -> tuple[Array, Array]:
        """The normal score of being past the threshold, and the deviation of the mean rate."""
        width = np.hypot(self.spread, self.diffusion / np.sqrt(age))
        return (self.rate - self.distance / age) / width, width

    def _log_returned(self, age: Array, score: Array, width: Array) -> Array:
        """The log chance of having passed the threshold, and being back before it at `age`."""
        pull = self.distance * (self.spread / self.diffusion) ** 2
        mirror = (self.rate + 2 * pull + self.distance / age) / width
        # The textbook form multiplies a huge exponential by a tiny tail. This one does not.
        found = np.log(special.erfcx(mirror / math.sqrt(2)) / 2) - score**2 / 2
        if (mirror < 0).any():
            exponent = 2 * self.distance * (self.rate + pull) / self.diffusion**2
            found = np.where(mirror < 0, exponent + special.log_ndtr(-mirror), found)
        return found

    def log_survival(self, age: Any) -> Array:
        age = np.clip(age, *_AGES)
        score, width = self._score(age)
        before = special.log_ndtr(-score)
        return before + log1mexp(np.fmin(self._log_returned(age, score, width) - before, -1e-17))

    def log_cdf(self, age: Any) -> Array:
        age = np.clip(age, *_AGES)
        score, width = self._score(age)
        both = np.logaddexp(special.log_ndtr(score), self._log_returned(age, score, width))
        return np.minimum(both, 0)

    def log_density(self, age: Any) -> Array:
        age = np.clip(age, *_AGES)
        return _log_density(self.distance, age, *self._score(age))

    def log_mean(self) -> Array:
        mean = np.log(self.distance) - np.log(np.maximum(self.rate, 0))
        return np.where(self.spread > 0, np.inf, mean)

    def _log_age_past(self, score: Array) -> Array:
        """When being past the threshold has this normal score, if the rate is not negative."""
        rate, half = np.maximum(self.rate, 0), (score * self.diffusion) ** 2 / (2 * self.distance)
        root = np.sqrt(half * (2 * rate + half) + (score * self.spread) ** 2)
        return np.log(self.distance) - np.log(np.maximum(rate + half - np.sign(score) * root, 0))

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        """Of the paths that have passed the threshold, at least half are still past it."""
        share = -np.expm1(-np.exp(log_cumulative_hazard))
        low = self._log_age_past(special.ndtri(share / 2))
        high = self._log_age_past(_normal_score(log_cumulative_hazard))
        return low, np.where(self.rate >= 0, high, np.inf)

    @np.errstate(all="ignore")
    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        """As for any life, but the few ages with a wide bracket do not hold up the others."""
        given = self.distance, self.rate, self.spread, self.diffusion, log_cumulative_hazard
        *parameters, y = np.broadcast_arrays(*given)
        low, high = self.bracket(y)
        found, narrow = np.full(y.shape, np.inf), high - low < 2
        for rows in (narrow, ~narrow & (self.log_cumulative_hazard(np.inf) > y)):
            if rows.any():
                found[rows] = Life.log_age_at(FirstPassage(*(x[rows] for x in parameters)), y[rows])
        return found


@dataclass(frozen=True)
class FromSeveralStarts(_Steep):
    """Equal shares of units that have different distances to cover, the shortest first."""

    lives: tuple[FirstPassage, ...]

    def _average(self, logs: list[Array]) -> Array:
        return np.logaddexp.reduce(logs) - math.log(len(logs))

    def log_cdf(self, age: Any) -> Array:
        return np.minimum(self._average([life.log_cdf(age) for life in self.lives]), 0)

    def log_survival(self, age: Any) -> Array:
        logs = np.array([life.log_survival(age) for life in self.lives])
        failed = -np.expm1(logs).mean(axis=0)
        return np.where(failed < 0.5, np.log1p(-failed), self._average(list(logs)))

    def log_density(self, age: Any) -> Array:
        return self._average([life.log_density(age) for life in self.lives])

    def log_mean(self) -> Array:
        return self._average([life.log_mean() for life in self.lives])

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        y = log_cumulative_hazard
        low, high = self.lives[0].log_age_at(y), self.lives[-1].log_age_at(y)
        return np.where(self.log_cumulative_hazard(np.inf) > y, low, FAR), high
