"""How much longer one unit will live: its own luck and the parameters' uncertainty together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import FAR, Life
from bayesrel.distributions.quantities import UNKNOWN, Population, valid_age
from bayesrel.inference.draws import Draws
from bayesrel.inference.exact.answer import uniforms
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import LOG, Link, Measure
from bayesrel.inference.quantity import Quantity

_DRAWS = 8000


@dataclass(frozen=True)
class RemainingLaw:
    """The law of the log time that a unit of this age has left. `lives` has a row for each draw."""

    lives: Life
    age: float

    def cdf(self, score: Array) -> Array:
        hazard = np.exp(self.lives.log_added_hazard(self.age, np.exp(np.clip(score, -FAR, FAR))))
        return -np.expm1(-np.nan_to_num(hazard, nan=np.inf)).mean(axis=0)

    def quantile(self, p: Array) -> Array:
        low, high = np.full(p.shape, -np.arcsinh(FAR)), np.full(p.shape, np.arcsinh(FAR))
        for _ in range(36):
            middle = (low + high) / 2
            below = self.cdf(np.sinh(middle)) < p
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(np.sinh(high) > FAR - 1, np.inf, np.sinh(high))

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        return np.nan, np.nan


def remaining_life(draws: Draws, population: Population, age: float) -> Quantity:
    """The predictive distribution of the time left to one unit that works at `age`."""
    age = valid_age("The age", age)
    with np.errstate(all="ignore"):
        law = RemainingLaw(population.across(draws.steady(_DRAWS)), age)
        median = float(np.exp(law.quantile(np.array([0.5]))[0]))

    def scores() -> Array:
        # The median tells units of one age at different conditions apart.
        luck = uniforms(draws.rng("remaining life", age, f"{median:.4g}"), draws.size)
        with np.errstate(all="ignore"):
            life = population.life(draws.variables).age_within(age, np.inf, luck)
            return np.log(np.maximum(life - age, 0))

    remark = population.beyond(age + median)
    measure = Measure("remaining_life", lambda _: scores(), LOG, *UNKNOWN, remark)
    return Quantity(measure, scores, lambda: law, False, Basis(draws.basis.fits))
