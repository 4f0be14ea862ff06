"""How much longer each unit will live, given its own readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesrel._input import Array
from bayesrel.degradation.paths import Paths
from bayesrel.distributions.life import FAR
from bayesrel.distributions.quantities import UNKNOWN
from bayesrel.distributions.remaining import RemainingLaw
from bayesrel.inference.draws import Draws
from bayesrel.inference.exact.answer import uniforms
from bayesrel.inference.laws import LOG, Measure, Variables, invert
from bayesrel.inference.quantity import Quantity


@dataclass(frozen=True)
class _Law(RemainingLaw):
    """With a unit for each of many rows, quantiles need Newton's method. `guess` is a log time."""

    guess: float

    def quantile(self, p: Array) -> Array:
        lived = self.lives.hazard_until(self.age)

        def cdf(score: Array) -> tuple[Array, Array]:
            age = self.age + np.exp(score)
            failed = -np.expm1(np.fmin(self.lives.log_survival(age) + lived, 0))
            density = np.exp(self.lives.log_density(age) + lived + score)
            return failed.mean(axis=0), density.mean(axis=0)

        # Search in steps from the guess, so that the unit of time does not matter.
        found, reached = np.full(p.shape, np.inf), p < cdf(np.array([FAR - 50]))[0]
        if reached.any():
            zero = np.zeros(reached.sum())
            steps = invert(lambda x: cdf(self.guess + x), p[reached], zero, zero - 40, zero + 40)
            found[reached] = self.guess + steps
        return found


class Outlook:
    """The remaining lives of a fit's units. `steady` are draws that do not change with the seed."""

    def __init__(self, paths: Paths, draws: Draws, steady: Variables) -> None:
        self.paths, self.draws = paths, draws
        self.steady = {name: x[:, None] for name, x in steady.items()}
        middle = {name: np.median(x) for name, x in steady.items()}
        with np.errstate(all="ignore"):
            life, lived = paths.own_life(middle, slice(None))
            self.rough = life.age_within(lived, np.inf, np.array(0.5)) - lived

    def soonest(self, most: int) -> list[int]:
        """The units that still work, those nearest to failure first."""
        order = np.argsort(self.rough, kind="stable")[: 0 if self.paths.destructive else None]
        return order[~self.paths.failed[order]][:most].tolist()

    def measure(self, unit: int) -> Measure:
        """One unit's remaining life, luck included, from its last reading."""
        paths, remark = self.paths, None

        def score(variables: Variables) -> Array:
            life, lived = paths.own_life(variables, unit)
            rng = self.draws.rng("remaining life", unit)
            age = life.age_within(lived, np.inf, uniforms(rng, len(variables["spread"])))
            return np.log(np.maximum(age - lived, 0))

        if paths.last[0][unit] + self.rough[unit] > paths.oldest:
            remark = f"the median lies beyond the oldest observed age, {paths.oldest:,.6g}"
        name = f"remaining_life[{paths.names[unit]}]"
        return Measure(name, score, LOG, *UNKNOWN, remark, level=unit)

    def quantity(self, measure: Measure, unit: int) -> Quantity:
        """The predictive distribution of `measure`, which is that unit's remaining life."""

        def law() -> _Law:
            rough = self.rough[unit] if 0 < self.rough[unit] < np.inf else self.paths.oldest
            return _Law(*self.paths.own_life(self.steady, unit), np.log(rough))

        return Quantity(measure, self.draws.quantity(measure).scores, law, False, self.draws.basis)
