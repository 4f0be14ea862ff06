"""The repairs to come, simulated from each system's own virtual age."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.quantities import Where
from bayesrel.inference.laws import IDENTITY, LOG, SURVIVAL, Measure, Sample, Variables
from bayesrel.inference.quantity import Quantity
from bayesrel.modelling.schemes import histories
from bayesrel.repairs import virtual
from bayesrel.repairs.imperfect import ImperfectRepairs
from bayesrel.repairs.predictions import Ahead, Predictions

_WORK, _BLOCK = 4_000_000, 250_000  # gaps simulated for a forecast, and held at a time


class _Counted(Sample):
    def quantile(self, p: Array) -> Array:
        return np.quantile(self.scores, p, method="inverted_cdf")


def from_new(model: ImperfectRepairs, v: Variables, where: Where, ages: Array) -> Array:
    """For each draw, the mean number of repairs by each of `ages`, with no overhaul."""
    life: Any = model.life({name: x[:, None] for name, x in v.items()}, model.condition(where))
    if model.repair == "minimal":
        return life.hazard_until(ages)
    size, rng = len(v["scale"]), np.random.default_rng(0)
    each = 1 + np.median(ages[-1] * np.exp(-model.log_mtbf(v, ages[-1] / 2, where)))
    copies = int(np.clip(2 * _WORK / size / each, 2, 500))
    steps = histories.run(life, 0.0, 0.0, np.full(copies, ages[-1]), rng, 6 * _WORK)
    later = np.zeros((size, len(ages) + 1))
    for new in islice(steps, 1, None):  # the first failure needs no simulation
        at = new.path // copies, np.searchsorted(ages, new.start + new.length)
        np.add.at(later, at, np.where(np.isinf(new.used), np.inf, new.repaired / copies))
    return later.cumsum(axis=1)[:, :-1] + np.exp(life.log_cdf(ages))


class Simulated(Predictions):
    """Predictions by simulation. It has a fixed seed, so their figures ignore the fit's."""

    definition: ImperfectRepairs  # type: ignore[assignment]

    @cached_property
    def expected(self) -> Array:
        """For each system, the hazard that it has used up, given its conditions."""
        model, draws = self.definition, self.draws.for_checks
        medians = {name: np.median(x, axis=0, keepdims=True) for name, x in draws.items()}
        with np.errstate(all="ignore"):
            used = model.scheme.hazards(partial(model.lives, medians))[1]
        return np.bincount(self.data.gaps.system, used[0])

    def ahead(self, horizon: float, where: Where = None) -> Ahead:
        model, data = self.definition, self.data
        self._require_some_running()
        last = data.gaps.take(self._last)
        reach = ((last.since + last.length) * ~self._renewed).max() + horizon
        remark = model.beyond(reach)
        # Each draw is run often enough for the error of its mean to be lost beside the posterior's.
        each = len(last.system) * horizon * (data.repairs + 1) / (data.end - data.entry).sum()
        work = each + len(last.system)
        copies = int(np.clip(min(25 * (data.repairs + 1) / work, _WORK / 1000 / work), 1, 200))
        size = int(np.clip(_WORK / (copies * work + model.scheme.work), 200, 4096))
        steady, rng = self.draws.steady(size), np.random.default_rng(0)
        counts, means = self._run(steady, horizon, copies, work, rng)
        if np.isinf(means).mean() > 0.02:
            raise NoAnswerError("That horizon holds too many repairs to simulate. Shorten it.")
        order = np.inf if data.repairs >= 10 and np.isfinite(means).all() else 0

        def drawn(v: Variables, copies: int) -> tuple[Array, Array]:
            return self._run(v, horizon, copies, work, self.draws.rng("repairs"))

        forecast = Measure(
            "repairs", lambda v: drawn(v, 1)[0][:, 0], IDENTITY, order, False, remark
        )
        mean = Measure("expected_repairs", lambda v: np.log(drawn(v, copies)[1]), LOG)
        mean = replace(mean, moments=order, diverges=False, remark=remark)
        return Ahead(
            self._quantity(forecast, lambda: _Counted(counts.ravel())),
            self._quantity(mean, lambda: Sample(np.log(means))),
            self._mission(horizon, where),
        )

    def _mission(self, horizon: float, where: Where) -> Quantity | None:
        model = self.definition
        if (unit := model.unit(where)) is None:
            return None

        def log_hazard(v: Variables) -> Array:
            life = model.life(v, unit)
            start = virtual.repaired_at(life, model.age)
            return life.base.log_added_hazard(start, horizon)  # type: ignore[attr-defined]

        remark = unit.remark or model.beyond(model.age + horizon)
        measure = Measure("mission_reliability", log_hazard, SURVIVAL, remark=remark)
        return self.draws.quantity(replace(measure, level=unit.level))

    @cached_property
    def _last(self) -> Array:
        """The last gap of each system in service."""
        return np.flatnonzero(np.diff(self.data.gaps.system, append=-1))[self.data.running]

    @cached_property
    def _renewed(self) -> Array:
        """Whether its watch ended with an overhaul."""
        data = self.data
        final = data.overhaul_system[data.overhaul_time == data.end[data.overhaul_system]]
        return np.isin(np.flatnonzero(data.running), final)

    def _run(
        self, v: Variables, horizon: float, copies: int, work: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The repairs in each draw and copy of the fleet; and their mean in each draw."""
        model, scheme, last = self.definition, self.definition.scheme, self._last
        gaps, size = scheme.gaps.take(last), len(v["scale"])
        step = max(1, int(_BLOCK / (copies * len(last) + scheme.work)))
        ran = gaps.length * ~(gaps.repaired | self._renewed)
        time = np.full((copies, 1, 1), horizon)
        counts, used = np.zeros((2, size * copies))
        for first in range(0, size, step):
            some = {name: x[first : first + step] for name, x in v.items()}
            life: Any = model.lives(some, scheme.cells(gaps.system))
            with np.errstate(all="ignore"):
                start = scheme.virtual_ages(model.lives(some, scheme.unit_cell))[..., last]  # type: ignore[arg-type]
                start = np.where(gaps.repaired, life.after(start, gaps.length), start)
                start, rows = start * ~self._renewed, len(some["scale"])
                if model.repair == "minimal":  # a Poisson process, however many repairs it has
                    mean = np.exp(life.base.log_added_hazard(start + ran, horizon)).sum(axis=1)
                    at = slice(first * copies, (first + rows) * copies)
                    used[at] = np.repeat(mean, copies)
                    counts[at] = rng.poisson(np.fmin(used[at], 1e15))
                    continue
                most = int(10 * rows * copies * work) + _BLOCK
                for new in histories.run(life, start, ran, time, rng, most):
                    copy, draw = np.divmod(new.path // len(last), rows)
                    at = (first + draw) * copies + copy
                    counts += np.bincount(at, new.repaired, counts.size)
                    used += np.bincount(at, new.used, used.size)
        counts[np.isinf(used)] = np.inf
        return counts.reshape(size, copies), used.reshape(size, copies).mean(axis=1)
