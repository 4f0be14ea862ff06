"""How many of the measured units will reach the threshold within a horizon, and which."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure
from bayesrel.degradation.paths import Paths
from bayesrel.inference.laws import IDENTITY, Measure, Sample, Variables
from bayesrel.inference.quantity import Quantity

_REPLICATES, _WORK = 20_000, 4_000_000


@dataclass(frozen=True)
class _Counts(Sample):
    def quantile(self, p: Array) -> Array:
        return np.quantile(self.scores, p, method="inverted_cdf")


def crossings(paths: Paths, draws: Variables, horizon: float) -> tuple[Quantity, list[Any]]:
    """The number that cross within `horizon` of their last readings, and a record for each unit."""
    horizon, units = _input.positive("The horizon", horizon), np.flatnonzero(~paths.failed)
    if paths.destructive or not units.size:
        why = "was used up by its one reading" if paths.destructive else "has reached the threshold"
        raise InputError(f"Every unit {why}, so there is nothing to forecast. Ask with --at.")
    with np.errstate(all="ignore"):
        life, lived = paths.own_life({name: x[:, None] for name, x in draws.items()}, units)
        chances = -np.expm1(
            np.fmin(life.log_survival(lived + horizon) + life.hazard_until(lived), 0)
        )
    rng = np.random.default_rng(0)
    repeats = max(1, min(_REPLICATES // len(chances), _WORK // chances.size))
    found = [(rng.uniform(size=chances.shape) < chances).sum(axis=1) for _ in range(repeats)]
    counts, ages, chance = 1.0 * np.concatenate(found), paths.last[0][units], chances.mean(axis=0)
    remark = None
    if (reach := ages.max() + horizon) > paths.oldest:
        remark = f"units reach age {figure(reach)}, beyond the oldest observed, "
        remark += figure(paths.oldest)
    measure = Measure("failures", lambda _: counts, IDENTITY, remark=remark)
    records = [
        {"unit": paths.names[units[i]], "age": float(ages[i]), "chance": float(chance[i])}
        for i in np.argsort(-chance, kind="stable")
    ]
    return Quantity(measure, lambda: counts, lambda: _Counts(counts), False), records
