"""Fit without the last periods, and set what came in them against what was forecast."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, plural
from bayesrel.inference import checks
from bayesrel.inference.model import Model
from bayesrel.inference.result import Check
from bayesrel.inference.view import Table
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.ledger import Ledger

_DRAWS, _REPEATS = 1_000, 8


def history(data: LifetimeData) -> tuple[Array, Array]:
    """The periods up to 0, the last, and the claims for failures in each."""
    ledger = data.ledger
    assert ledger is not None
    ago = -ledger.period_of(_failed_at(data, ledger))[data.event]
    first = np.bincount(ago, data.count[data.event], 1 - ledger.period_of(ledger.in_periods).min())
    return -np.arange(len(first))[::-1], first[::-1].astype(np.int64)


def _failed_at(data: LifetimeData, ledger: Ledger) -> Array:
    return data.time if ledger.in_periods else data.lower


def _as_it_stood(data: LifetimeData, ledger: Ledger, periods: int) -> LifetimeData:
    """Units that were sold later stay, at age 0. Without report dates no claim can be unseen."""
    back = float(ledger.ends(-periods))
    reached = np.maximum(ledger.reached + back, 0)
    now = np.maximum(ledger.now + back, 0) if ledger.dated else ledger.now
    known = data.event & (_failed_at(data, ledger) <= ledger.reached + back)
    known &= np.isinf(ledger.reported) | (ledger.reported <= now)
    watched = np.fmin(np.where(data.event, data.end, data.lower), reached)
    columns = {
        "lower": np.where(known, data.lower, watched),
        "upper": np.where(known, data.upper, np.inf),
        "end": np.where(known, np.maximum(watched, data.upper), watched),
    }
    return subset(data, np.arange(len(data)), **columns, now=now)


class BackTest(NamedTuple):
    """The claims in each held-out period, and replicates of them of shape (periods, replicates)."""

    actual: Array
    replicates: Array
    labels: list[str] | None

    @classmethod
    def of(cls, fit: Any, periods: int) -> BackTest:
        """Refit as the user would have, with default priors that are placed anew."""
        model, data = fit.definition, fit.definition.data
        periods, ledger = _input.whole("The periods to hold out", periods), data.ledger
        if ledger is None or not isinstance(model, LifeDefinition) or data.entry.any():
            raise InputError(
                "--hold-out needs the fit of one model to a warranty chart, or to claims with a "
                "--register of sales. An average, or a fit saved by release 0.2, will not do."
            )
        actual = history(data)[1]
        if not 0 < periods < len(actual):
            raise InputError(
                f"The records cover {plural(len(actual), 'period')}. Hold out at least one, and "
                "leave at least one to fit."
            )
        then = model.with_data(_as_it_stood(data, ledger, periods))
        earlier: Model[Any] = Model(model.refitted(then, model.stated_priors()))
        try:
            refit = earlier.exact()
        except NoAnswerError:
            refit = earlier.sample(random_seed=fit.seed, progressbar=False)
        ends = ledger.ends(np.arange(-periods, 1))
        replicates = _replicates(model, refit.definition, refit.draws.steady(_DRAWS), ends)
        return cls(actual[-periods:], replicates, ledger.labels(np.arange(1 - periods, 1)))

    def table(self, ci_prob: float) -> Table:
        """A row for each period."""
        tail = (1 - _input.probability("ci_prob", ci_prob)) / 2
        columns: dict[str, Any] = {"period": range(1, len(self.actual) + 1)}
        columns |= {"month": self.labels} if self.labels else {}
        columns["actual"] = self.actual.tolist()
        for name, p in [("median", 0.5), ("lower", tail), ("upper", 1 - tail)]:
            columns[name] = np.quantile(self.replicates, p, axis=1, method="inverted_cdf").tolist()
        title = "The held-out periods, as a fit without them forecast"
        return Table(list(columns), list(zip(*columns.values(), strict=True)), title)

    @property
    def check(self) -> Check:
        """Whether their total is outside the forecast's central 95%."""
        seen, totals = int(self.actual.sum()), self.replicates.sum(axis=0)
        tail = min((totals <= seen).mean(), (totals >= seen).mean())
        p_value = min(1.0, 2 * float(tail) + 1 / len(totals))
        low, middle, high = np.quantile(totals, [0.025, 0.5, 0.975], method="inverted_cdf")
        message = (
            f"The last {plural(len(self.actual), 'period')} brought {plural(seen, 'claim')}; a fit "
            f"without them forecast {middle:,} (95% interval {low:,} to {high:,})."
        )
        if p_value > 0.05:
            return Check("back_test", "pass", message, {"p_value": p_value})
        message += (
            f" That is a miss ({checks.chance(p_value)}), so doubt this forecast too. Look for "
            "late claims, unlike shipments or a new cause of failure."
        )
        return Check("back_test", "warn", message, {"p_value": p_value})


def _replicates(model: LifeDefinition, earlier: Any, draws: Any, ends: Array) -> Array:
    """The claims, by period of failure, that would be in today's records and were not in those."""
    data, ledger, rng = model.data, model.data.ledger, np.random.default_rng(4)
    assert ledger is not None
    then, watched = earlier.rows, np.where(data.event, data.end, data.lower)
    cell = np.zeros(len(data)) if then.cell is None else then.cell
    waiting = np.flatnonzero(then.upper == np.inf)
    keys = np.array([cell, ledger.now, then.lower, watched])[:, waiting]
    _, first, cohort = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    cohorts, counts = waiting[first], np.bincount(cohort.ravel(), data.count[waiting])
    found = np.zeros((len(ends) - 1, _REPEATS * len(next(iter(draws.values())))), np.int64)
    for start in range(0, len(cohorts), 50):
        at, left = cohorts[start : start + 50], counts[start : start + 50].astype(np.int64)
        with np.errstate(all="ignore"):
            silent = earlier.seen(draws, then.take(at)).hazard_until(then.lower[at])
            today = earlier.seen(draws, then.take(at)._replace(now=ledger.now[at]))
            ages = [np.clip(ledger.reached[at] + end, 0, watched[at]) for end in ends]
            survival = [np.exp(silent - today.hazard_until(age)) for age in ages]
            rest = 1.0
            for period in range(len(found)):
                chance = np.tile(survival[period] - survival[period + 1], (_REPEATS, 1))
                claims = rng.binomial(left, np.nan_to_num(chance / rest).clip(0, 1))
                found[period] += claims.sum(axis=1)
                left, rest = left - claims, rest - chance
    return found
