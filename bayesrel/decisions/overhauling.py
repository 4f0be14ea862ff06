"""The long-run cost of overhauling a repairable system at fixed intervals."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.distributions.quantities import Where
from bayesrel.inference.laws import Variables
from bayesrel.repairs import simulated
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.definition import Repairs
from bayesrel.repairs.imperfect import ImperfectRepairs

REACH = 4  # the longest interval that is tried, in reference times
_LEAST_SAVING = 0.01


def present_interval(data: RepairData) -> float | None:
    """The median time from new, or from an overhaul, to the next overhaul in the records."""
    order = np.lexsort([data.overhaul_time, data.overhaul_system])
    system, time = data.overhaul_system[order], data.overhaul_time[order]
    before = np.where(np.diff(system, prepend=-1) > 0, 0, np.roll(time, 1))
    cycles = (time - before)[(before >= data.entry[system]) & (time > before)]
    return float(np.median(cycles)) if cycles.size else None


class OverhaulCosts:
    """Cost for each unit of time, in each draw: ``(planned + failure × M(T)) / T``.

    Attributes
    ----------
    best
        The interval of least mean cost, or None if none is worth it.
    to_failure, until
        The cost of repairs that a system with no overhaul has reached by the age `until`. Under
        wear-out it only rises from there, often without limit, so the saving is understated.
    """

    def __init__(
        self,
        model: Repairs | ImperfectRepairs,
        draws: Variables,
        where: Where,
        planned: float,
        failure: float,
    ) -> None:
        model.measures_for(where=where)
        self.planned, self.failure = planned, failure
        self.ages = REACH * model.age * np.geomspace(1e-5, 1, 1000)
        with np.errstate(all="ignore"):
            if isinstance(model, Repairs):
                self._means = model.curve(draws).column().added(0, self.ages)
            else:
                self._means = simulated.from_new(model, draws, where, self.ages)
            mean = self.at(self.ages).mean(axis=0)
            best = float(self.ages[at := np.nanargmin(mean)])
            inside = at < len(mean) - 1
            self.until = max(model.age, 2 * best * inside)
            self.to_failure = failure * np.exp(-model.log_mtbf(draws, self.until, where))
        pays = inside and mean[at] < (1 - _LEAST_SAVING) * self.to_failure.mean()
        self.best = best if pays else None

    def at(self, ages: Any) -> Array:
        """The cost rate of overhauling at each of `ages` (columns) in each draw (rows)."""
        ages = np.atleast_1d(ages)
        if ages.max() > self.ages[-1] * (1 + 1e-9):
            raise InputError(f"Costs are worked out for intervals up to {self.ages[-1]:g} only.")
        means = np.array([np.interp(ages, self.ages, row) for row in self._means])
        return (self.planned + self.failure * means) / ages
