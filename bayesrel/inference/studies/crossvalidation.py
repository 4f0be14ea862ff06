"""Leave-one-out predictive densities: by importance sampling, and exactly where that fails."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesrel._errors import BayesrelError
from bayesrel._input import Array
from bayesrel.inference import compat
from bayesrel.inference.definition import Definition
from bayesrel.inference.exact.importance import ByImportance
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.posterior import Posterior

_CHUNK = 250_000  # values of the log-likelihood held at a time
_WORK = 200_000_000  # draws times distinct rows, past which the draws are thinned
_SMOOTHED = 20  # rows that always get Pareto smoothing: those with the most varied weights
_EVEN = 0.1  # log weights with a smaller standard deviation need none
_GROUP_LIMIT = 0.3  # a group moves the fit further than a unit, so it is refitted sooner
_REFITS = 300
_SLOW_REFITS = 12  # by importance sampling, where each takes about a second
_REFIT_WORK = 2**28  # distinct rows times points, over all of those


class LeaveOneOut(NamedTuple):
    """For one unit of each row, the log predictive density given all the other units."""

    elpd: Array
    p_loo: float
    max_pareto_k: float
    limit: float
    refitted: int
    unreliable: int
    count: Array  # type: ignore[assignment]


def leave_one_out(fit: Posterior) -> LeaveOneOut:
    """Cross-validate a fit, in chunks, computing each distinct row once.

    The draws are the exact answer's where there is one, so that no seed changes the verdict.
    """
    model = fit.definition
    count = model.observed()["count"]
    rows, kind = _distinct(model.kinds())
    with np.errstate(all="ignore"):
        draws = fit.draws.steady(fit.draws.size)
        few = thinned(draws, max(200, _WORK // len(rows)))
        elpd, within, spread = _unsmoothed(model, few, rows)
        uneven = ~(spread < _EVEN)
        uneven[np.argsort(-spread)[:_SMOOTHED]] = True
        pareto_k = np.full(len(rows), -np.inf)
        for part in _chunks(np.flatnonzero(uneven), fit.draws.size):
            values = model.pointwise(draws, rows[part])
            within[part] = _log_mean_exp(values)
            elpd[part], pareto_k[part] = np.transpose([_smoothed(column) for column in values.T])
        limit = min(0.7, 1 - 1 / math.log10(fit.draws.size))
        high = np.flatnonzero(~(pareto_k <= limit))
        refitted = 0
        for i in high[np.argsort(-pareto_k[high])][: _most_refits(model)]:
            if (exact := _refit(model, partial(model.without, int(rows[i])))) is not None:
                elpd[i], refitted = exact, refitted + 1
    p_loo = float((within - elpd)[kind] @ count)
    return LeaveOneOut(
        elpd[kind], p_loo, pareto_k.max(), limit, refitted, len(high) - refitted, count
    )


def leave_groups_out(fit: Posterior, group: Array) -> LeaveOneOut:
    """The same for whole groups, each given all the others. `group` numbers each row's."""
    model, size = fit.definition, int(group.max()) + 1
    count, limit = model.observed()["count"], min(0.7, 1 - 1 / math.log10(fit.draws.size))
    elpd, within, pareto_k = np.empty((3, size))
    with np.errstate(all="ignore"):
        draws = fit.draws.steady(fit.draws.size)
        for i in range(size):
            parts = _chunks(np.flatnonzero(group == i), fit.draws.size)
            values: Any = sum(model.pointwise(draws, part) @ count[part] for part in parts)
            within[i], (elpd[i], pareto_k[i]) = _log_mean_exp(values), _smoothed(values)
        high, refitted = np.flatnonzero(~(pareto_k <= _GROUP_LIMIT)), set()
        for i in high[np.argsort(-pareto_k[high])][: _most_refits(model)].tolist():
            if (exact := _refit(model, partial(fit.without, group == i))) is not None:
                elpd[i] = exact
                refitted.add(i)
    unreliable = len({*np.flatnonzero(~(pareto_k <= limit)).tolist()} - refitted)
    p_loo = float((within - elpd).sum())
    return LeaveOneOut(elpd, p_loo, pareto_k.max(), limit, len(refitted), unreliable, np.ones(size))


def _distinct(columns: Sequence[Array]) -> tuple[Array, Array]:
    """One row of each kind, and each row's kind."""
    order = np.lexsort(columns)
    new = np.arange(len(order)) == 0
    for column in columns:
        new[1:] |= column[order[1:]] != column[order[:-1]]
    kind = np.empty(len(order), dtype=int)
    kind[order] = np.cumsum(new) - 1
    return order[new], kind


def _chunks(indices: Array, draws: int) -> list[Array]:
    return np.array_split(indices, min(len(indices), -(-len(indices) * draws // _CHUNK)))


def _log_mean_exp(values: Array) -> Array:
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).mean(axis=0))


def _unsmoothed(model: Definition, draws: Variables, rows: Array) -> Array:
    """Each row's density left out, its density left in, and the spread of its log weights."""
    found = np.empty((3, len(rows)))
    for part in _chunks(np.arange(len(rows)), len(next(iter(draws.values())))):
        values = model.pointwise(draws, rows[part])
        centre = values.mean(axis=0)
        values = values - centre
        ratio = np.exp(values)
        found[0, part] = centre - np.log((1 / ratio).mean(axis=0))
        found[1, part] = centre + np.log(ratio.mean(axis=0))
        found[2, part] = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values))
    return found


def _smoothed(values: Array) -> tuple[float, float]:
    if not np.isfinite(values).all():
        return -math.inf, math.inf
    if np.ptp(values) < 1e-7:  # equal weights, whose tail is only rounding error
        return float(values.mean()), -math.inf
    try:  # psislw negates its input, so it takes the log-likelihood itself
        log_weights, pareto_k = compat.array_stats().psislw(values)
    except ValueError:  # the largest weights are equal, so there is no tail to smooth
        return -float(_log_mean_exp(-values)), -math.inf
    return float(_log_mean_exp(log_weights + values)) + math.log(len(values)), float(pareto_k)


def _most_refits(model: Definition) -> int:
    """A limit on work and not on time, so that every machine gives the same answer."""
    if model.no_exact or not isinstance(answer := model.answer, ByImportance):
        return _REFITS
    return min(_SLOW_REFITS, _REFIT_WORK // (answer.sample.tried * max(answer.target.work, 1)))


def _refit(model: Definition, without: Callable[[], Definition | None]) -> float | None:
    """The ratio of the evidence to that of the model `without` some of the data."""
    if model.no_exact or (whole := model.answer.log_evidence) is None:
        return None
    try:
        other = without()
        if other is None:
            return None
        other.require_proper()
        rest = other.answer.log_evidence
    except BayesrelError:
        return None
    return None if rest is None else whole - rest
