"""The units that a forecast covers, and their chances of failing in a stretch of the future."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.claimed import Reported, SoldThrough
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
    age, count, cell, now
        Of each cohort. It has a `now` if claims come late.
    """

    rows: Array
    cohort: Array
    age: Array
    count: Array
    cell: Array | None
    now: Array | None

    @classmethod
    def of(cls, definition: LifeDefinition, rows: Array) -> Running:
        """Past some thousands of ages, the units in a narrow band share its mean age."""
        found, ledger = definition.rows.take(rows), definition.data.ledger
        late = ledger is not None and ledger.late
        now = ledger.now[rows] if ledger and late else found.lower
        ages, band = np.unique(now + 1j * found.lower, return_inverse=True)
        if banded := len(ages) > _AGE_BANDS:
            log_age = np.log(np.maximum(now, 1e-9 * now.max()))
            band = ((log_age - log_age.min()) / (np.ptp(log_age) + 1e-9) * _AGE_BANDS).astype(int)
        key = band if found.cell is None else found.cell.astype(np.int64) * (_AGE_BANDS + 1) + band
        _, first, cohort = np.unique(key, return_index=True, return_inverse=True)
        count = np.bincount(cohort, found.count)
        age, now = (
            np.bincount(cohort, found.count * x) / count if banded else x[first]
            for x in (found.lower, now)
        )
        return cls(rows, cohort, age, count, found.take(first).cell, now if late else None)


@dataclass(frozen=True)
class Shipments:
    """New units: `count` of them enter service after each `delay`, evenly over a time `spread`."""

    population: Population
    delay: Array
    count: Array
    spread: float = 0.0


class _Block(NamedTuple):
    """Some cohorts. Their `life` counts to the age `last`, and some have failed `unreported`."""

    life: Life
    last: float
    age: Array
    delay: Array
    count: Array  # type: ignore[assignment]
    unreported: Array | float = 0.0


@dataclass(frozen=True)
class AtRisk:
    """Running units and any still to ship. None of them counts once past the age `warranty`."""

    definition: LifeDefinition
    running: Running
    shipments: Shipments | None = None
    warranty: float = math.inf
    _unreported: dict[tuple[int, int], Array] = field(default_factory=dict)

    @property
    def cohorts(self) -> int:
        return len(self.running.age) + (len(self.shipments.delay) if self.shipments else 0)

    def oldest_at(self, time: float) -> float:
        """The greatest age that still counts, `time` from now."""
        ages = self.definition.data.lower[self.running.rows]
        waited = 0.0 if ages.size or not self.shipments else float(self.shipments.delay.min())
        return min(float(ages.max(initial=0)) + time - waited, self.warranty)

    def simulate(
        self, draws: Variables, repeats: int, start: float | None, stop: float
    ) -> tuple[Array, Array]:
        """Replicates of the failures from `start` to `stop`, and each cohort's mean chance.

        With no `start`, those that have happened already and are not yet reported count too.
        """
        rng, total, means = np.random.default_rng(2), np.zeros(()), []
        with np.errstate(all="ignore"):
            for life, last, age, delay, count, unreported in self._blocks(draws):
                before, by = (
                    _chance(life, age, np.minimum(time - delay, last - age))
                    for time in (start or 0.0, stop)
                )
                chance = np.maximum(by - before, 0) * (1 - unreported)
                if start is None:
                    chance = np.minimum(chance + unreported, 1)
                failures = rng.binomial(count.astype(np.int64), chance, (repeats, *chance.shape))
                total = total + failures.sum(axis=2)
                means.append(chance.mean(axis=0))
        return total.ravel(), np.concatenate(means)

    def _sold(self, life: Life, spread: float) -> tuple[Life, float]:
        return (
            SoldThrough(life, spread, self.warranty) if spread else life
        ), self.warranty + spread

    def _blocks(self, draws: Variables) -> Iterator[_Block]:
        """The running ones come first."""
        running, new, ledger = self.running, self.shipments, self.definition.data.ledger
        for first in range(0, len(running.age), _BLOCK):
            part = slice(first, first + _BLOCK)
            cells = None if running.cell is None else running.cell[part]
            lives, age = self.definition.lives(draws, cells), running.age[part]
            life, last = self._sold(lives, float(bool(ledger and ledger.through)))
            block = _Block(life, last, age, np.zeros_like(age), running.count[part])
            if running.now is not None and (delay := self.definition.delay(draws)):
                if (key := (first, len(delay.mean))) not in self._unreported:
                    age, seen = np.minimum(age, last), Reported(life, delay, running.now[part])
                    missed = seen.hazard_until(age) - life.hazard_until(age)
                    self._unreported[key] = np.nan_to_num(-np.expm1(missed)).clip(0, 1)
                block = block._replace(unreported=self._unreported[key])
            yield block
        if not new:
            return
        apart = "new_effect" in draws and bool(ledger)  # then each shipment is a lot of its own
        for at in np.split(np.arange(len(new.count)), len(new.count) if apart else 1):
            if apart:
                normal = np.random.default_rng(at).standard_normal(draws["spread"].shape)
                draws = {**draws, "new_effect": draws["spread"] * normal}
            life, last = self._sold(new.population.across(draws), new.spread)
            yield _Block(life, last, np.zeros(len(at)), new.delay[at], new.count[at])


def _chance(life: Life, age: Array, time: Array) -> Array:
    """The chance that a unit which works at `age` fails within `time`."""
    if not (time > 0).any():
        return np.zeros(np.shape(life.log_survival(age)))
    hazard = np.exp(life.log_added_hazard(age, np.maximum(time, 0)))
    return np.where(time > 0, -np.expm1(-np.nan_to_num(hazard, nan=np.inf)), 0)
