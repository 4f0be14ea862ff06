"""The likelihood of warranty claims, in PyTensor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrel.distributions.combined import tensor_log_sum
from bayesrel.distributions.life import Life
from bayesrel.inference.symbolic import pt
from bayesrel.modelling.schemes.lifetimes.story import log_chance

_LEAST = np.float64(1e-300)


def _nodes(size: int) -> list[tuple[float, float]]:
    """Gauss's rule in the angle whose squared sine is the node."""
    x, weights = np.polynomial.legendre.leggauss(size)
    weights = weights * np.cos(x * math.pi / 2)
    return list(zip((1 + np.sin(x * math.pi / 2)) / 2, weights / weights.sum(), strict=True))


def _least(a: Any, b: Any) -> Any:
    return pt.switch(a < b, a, b)


def _positive(x: Any) -> Any:
    return pt.switch(x > 0, x, 0.0)


class _Weibull(NamedTuple):
    log_scale: Any
    shape: Any

    def hazard(self, time: Any) -> Any:
        power = self.shape * (pt.log(pt.switch(time > 0, time, 1.0)) - self.log_scale)
        return pt.switch(time > 0, pt.exp(_least(power, 60.0)), 0.0)

    def time(self, hazard: Any) -> Any:
        return pt.exp(self.log_scale + pt.log(hazard + _LEAST) / self.shape)


class Story(NamedTuple):
    """Each branch is computed for every row, so the rows of the other get harmless ages."""

    life: Life
    in_periods: bool
    through: bool
    intervals: bool
    warranty: Any

    def log_likelihood(
        self, record: Mapping[str, Any], now: Any = None, mean: Any = None, shape: Any = None
    ) -> Any:
        """That of each record. With a delay, give the units' ages `now`, and its parameters."""
        claim = record["upper"] < math.inf
        lower = pt.switch(claim, record["lower"], 0.0)
        upper = pt.switch(claim, record["upper"], 1.0)
        watched = ~claim & (record["lower"] > 0)
        age = pt.switch(watched, record["lower"], 1.0)
        if now is None:
            claimed = self._claimed(lower, upper, record.get("mode"), lambda failed: 0.0)
            logs = [math.log(w) + self._log_survival(age - sold) for sold, w in _nodes(6)]
            return pt.switch(claim, claimed, pt.switch(watched, tensor_log_sum(logs), 0.0))
        delay = _Weibull(pt.log(mean) - pt.gammaln(1 + 1 / shape), shape)
        dated = claim & (record["reported"] < math.inf)
        first = pt.switch(dated, record["reported"] - 1, 0.0)
        last = pt.switch(dated, record["reported"], pt.switch(claim, now, 2.0))

        def arrives(failed: Any) -> Any:
            before = delay.hazard(first - failed)
            return pt.log1mexp(before - delay.hazard(last - failed) - _LEAST) - before

        silent = self._silent(age, pt.switch(watched, now, 1.0), delay)
        claimed = self._claimed(lower, upper, record.get("mode"), arrives)
        return pt.switch(claim, claimed, pt.switch(watched, pt.log(silent + _LEAST), 0.0))

    def _claimed(self, lower: Any, upper: Any, mode: Any, arrives: Any) -> Any:
        """A failure in (lower, upper], whose report `arrives` when it did."""
        life = self.life
        if not self.in_periods:
            return log_chance(life, lower, upper, mode, self.intervals) + arrives(lower)
        if not self.through:
            ages = [(upper - before, w) for before, w in _nodes(6)]
            logs = [math.log(w) + log_chance(life, x, x, mode, False) for x, w in ages]
            each = [log + arrives(x) for log, (x, _) in zip(logs, ages, strict=True)]
            share = tensor_log_sum(each) - tensor_log_sum(logs)
            return log_chance(life, lower, upper, mode, True) + share
        covered, logs = 1 - _positive(lower - self.warranty), []
        for node, weight in _nodes(6):
            sold = 1 - covered * node
            own = _positive(lower - sold), _least(upper - sold, self.warranty)
            chance = log_chance(life, *own, mode, True)
            logs.append(pt.log(weight * covered) + chance + arrives(upper - sold))
        return tensor_log_sum(logs)

    def _silent(self, age: Any, now: Any, delay: _Weibull) -> Any:
        """The chance that no failure by `age` has been reported by `now`."""
        low, high = delay.hazard(now - age), delay.hazard(now)
        between = -pt.expm1(low - high)
        total = pt.exp(-high) - pt.expm1(-low) * self._survival(age)
        for node, weight in _nodes(8):
            known = now - delay.time(low - pt.log1p(-node * between))
            known = pt.switch(known > 1e-9 * age, known, 1e-9 * age)
            total += weight * between * pt.exp(-low) * self._survival(known)
        return total

    def _survival(self, time: Any) -> Any:
        if not self.through:
            return pt.exp(self._log_survival(time))
        sold = _least(time, 1.0)
        each = (w * pt.exp(self._log_survival(time - sold * node)) for node, w in _nodes(4))
        return 1 - sold + sold * sum(each)

    def _log_survival(self, age: Any) -> Any:
        return self.life.tensor_log_survival(_least(age, self.warranty))
