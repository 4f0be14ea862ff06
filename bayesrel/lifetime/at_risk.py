"""The units that a forecast covers, and their chances of failing in a stretch of the future."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import Population
from bayesrel.inference.laws import Variables
from bayesrel.lifetime.definition import LifeDefinition

_AGE_BANDS = 2_000
_BLOCK = 100  # cohorts at a time


@dataclass(frozen=True)
class Running:
    """The data's running rows, gathered in cohorts of one age and one set of covariates.

    Attributes
    ----------
    rows, cohort
        Each running row's place in the data, and its cohort.
    age, count, cell
        Of each cohort.
    """

    rows: Array
    cohort: Array
    age: Array
    count: Array
    cell: Array | None

    @classmethod
    def of(cls, definition: LifeDefinition, rows: Array) -> Running:
        """Past some thousands of ages, the units in a narrow band share its mean age."""
        found = definition.rows.take(rows)
        ages, band = np.unique(found.lower, return_inverse=True)
        if banded := len(ages) > _AGE_BANDS:
            log_age = np.log(np.maximum(found.lower, 1e-9 * ages[-1]))
            band = ((log_age - log_age.min()) / (np.ptp(log_age) + 1e-9) * _AGE_BANDS).astype(int)
        key = band if found.cell is None else found.cell.astype(np.int64) * _AGE_BANDS + band
        _, first, cohort = np.unique(key, return_index=True, return_inverse=True)
        count, age = np.bincount(cohort, found.count), found.lower[first]
        if banded:
            age = np.bincount(cohort, found.count * found.lower) / count
        return cls(rows, cohort, age, count, found.take(first).cell)


@dataclass(frozen=True)
class Shipments:
    """New units: `count` of them enter service after each `delay`."""

    population: Population
    delay: Array
    count: Array


@dataclass(frozen=True)
class AtRisk:
    """Running units and any still to ship. None of them counts once past the age `warranty`."""

    definition: LifeDefinition
    running: Running
    shipments: Shipments | None = None
    warranty: float = math.inf

    @property
    def cohorts(self) -> int:
        return len(self.running.age) + (len(self.shipments.delay) if self.shipments else 0)

    def oldest_at(self, time: float) -> float:
        """The greatest age that still counts, `time` from now."""
        ages = self.definition.data.lower[self.running.rows]
        waited = 0.0 if ages.size or not self.shipments else float(self.shipments.delay.min())
        return min(float(ages.max(initial=0)) + time - waited, self.warranty)

    def simulate(
        self, draws: Variables, repeats: int, start: float, stop: float
    ) -> tuple[Array, Array]:
        """Replicates of the failures from `start` to `stop`, and each cohort's mean chance."""
        rng, total, means = np.random.default_rng(2), np.zeros(()), []
        with np.errstate(all="ignore"):
            for life, age, delay, count in self._blocks(draws):
                before, by = (
                    _chance(life, age, np.minimum(time - delay, self.warranty - age))
                    for time in (start, stop)
                )
                chance = np.maximum(by - before, 0)
                failures = rng.binomial(count.astype(np.int64), chance, (repeats, *chance.shape))
                total = total + failures.sum(axis=2)
                means.append(chance.mean(axis=0))
        return total.ravel(), np.concatenate(means)

    def _blocks(self, draws: Variables) -> Iterator[tuple[Life, Array, Array, Array]]:
        """Some cohorts' life, with their ages, delays and counts. The running ones come first."""
        running, new = self.running, self.shipments
        for first in range(0, len(running.age), _BLOCK):
            part = slice(first, first + _BLOCK)
            cells = None if running.cell is None else running.cell[part]
            life, age = self.definition.lives(draws, cells), running.age[part]
            yield life, age, np.zeros_like(age), running.count[part]
        if new:
            yield new.population.across(draws), np.zeros_like(new.delay), new.delay, new.count


def _chance(life: Life, age: Array, time: Array) -> Array:
    """The chance that a unit which works at `age` fails within `time`."""
    if not (time > 0).any():
        return np.zeros(np.shape(life.log_survival(age)))
    hazard = np.exp(life.log_added_hazard(age, np.maximum(time, 0)))
    return np.where(time > 0, -np.expm1(-np.nan_to_num(hazard, nan=np.inf)), 0)
