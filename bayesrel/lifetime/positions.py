"""The life distribution without a model: Kaplan–Meier, or Turnbull where there are intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, figure, plural
from bayesrel.modelling.schemes.lifetimes.rows import Rows

_ENOUGH_AT_RISK = 10
_MOST_AGES = 2_000  # that Turnbull's estimate takes as they are
_ROUNDED_AGES = 250


class Steps(NamedTuple):
    """Where an estimate rises: within ``(start, stop]``, or at an age where the two are equal.

    `hazard` is the rise in ``-log R``; it is infinite where no unit at risk survives.
    """

    start: Array
    stop: Array
    hazard: Array


class Positions(NamedTuple):
    """Ages with the cumulative hazard to plot at each, and what a reader must know about them."""

    age: Array
    hazard: Array
    method: str
    remarks: tuple[str, ...]


def positions(rows: Rows, fitted: Callable[[Array], Array]) -> Positions:
    """Plotting positions: half-way up the step at a failure, and its top after an interval.

    Over ages at which too few units were watched the data say next to nothing, and one failure
    would displace every later point. There `fitted`, a model's cumulative hazard, stands in.
    """
    remarks, method = [], "Kaplan–Meier"
    if ((rows.lower < rows.upper) & (rows.upper < np.inf)).any():
        method, coarse = "Turnbull", rounded(rows)
        if coarse is not rows:
            remarks.append("Ages were rounded to a few hundred values for the points.")
        rows = coarse
        start, stop, rise = turnbull(rows)
    else:
        start, stop, rise = kaplan_meier(rows)
    begins, ends, enough = thin_stretches(rows)
    passed = np.searchsorted(ends, stop)
    within = np.searchsorted(begins, stop) > passed
    rise = np.where(within, 0, rise)
    with np.errstate(all="ignore"):
        bridged = np.concatenate([[0], np.cumsum(fitted(ends) - fitted(begins))])[passed]
        before = np.concatenate([[0], np.cumsum(rise)])[:-1] + bridged
        hazard = before + np.where(start == stop, -np.log1p(np.expm1(-rise) / 2), rise)
    if len(begins):
        span = f"before age {figure(ends[0])}"
        if begins[0] > 0 or len(begins) > 1:
            span = f"from age {figure(begins[0])} to {figure(ends[-1])}"
        if len(begins) > 1:
            span = f"at times {span}"
        remark = (
            f"The risk set is too thin {span} (under {plural(enough, 'unit')}). There the points "
            "follow the fit, and so do not test it."
        )
        hidden = rows.count[np.searchsorted(begins, rows.upper) > np.searchsorted(ends, rows.upper)]
        if len(hidden):
            remark += f" This hides {plural(hidden.sum(), 'failure')}."
        remarks.append(remark)
    if (np.isinf(before) & ~within).any():
        age = figure(stop[np.isinf(rise).argmax()])
        remarks.append(f"No unit at risk survived age {age}, so later failures have no points.")
    shown = (rise > 0) & np.isfinite(hazard)
    return Positions(stop[shown], hazard[shown], method, tuple(remarks))


def kaplan_meier(rows: Rows) -> Steps:
    """The product-limit estimate. A unit is at risk at the ages in ``(entry, exit]``."""
    failed = rows.upper < np.inf
    ages, index = np.unique(rows.upper[failed], return_inverse=True)
    failures = np.bincount(index, rows.count[failed], len(ages))
    first, last = (np.searchsorted(ages, x, side="right") for x in (rows.entry, rows.lower))
    with np.errstate(divide="ignore"):
        return Steps(
            ages, ages, -np.log1p(-failures / _covering(first, last, rows.count, len(ages)))
        )


def turnbull(rows: Rows) -> Steps:
    """Turnbull's maximum-likelihood estimate; under late entry, an entry age also ends a step.

    The log-likelihood is concave in the steps' hazards, so a quasi-Newton search finds its maximum.
    """
    failed, count = rows.upper < np.inf, rows.count
    ages = np.unique(np.concatenate([rows.entry, rows.lower, rows.upper[failed]]))
    entry, lower, upper = (
        2 * np.searchsorted(ages, x) for x in (rows.entry, rows.lower, rows.upper)
    )
    # Cell 2i is age i and cell 2i + 1 the gap after it. A unit is known to survive the cells
    # from `entry` up to `lower`, and fails in one from `lower` up to `upper`.
    entry, lower, upper = entry + 1, lower + (rows.lower < rows.upper), upper + 1
    entry = np.minimum(entry, lower)
    opens, closes = np.unique(lower), np.unique(np.concatenate([upper[failed], entry]))
    following = np.searchsorted(closes, opens, side="right")
    innermost = (following < len(closes)) & (np.diff(following, append=len(closes) + 1) > 0)
    opens, closes = opens[innermost], closes[following[innermost]]
    size = len(opens)
    first, last = np.searchsorted(opens, lower), np.searchsorted(closes, upper, side="right")
    survivors = _covering(np.searchsorted(opens, entry), first, count, size)
    pairs, index = np.unique((first * (size + 1) + last)[failed], return_inverse=True)
    (first, last), count = np.divmod(pairs, size + 1), np.bincount(index, count[failed])
    certain = (survivors == 0) & (_covering(first, last, count, size) > 0)
    reached = np.concatenate([[0], np.cumsum(certain)])
    rest = reached[first] == reached[last]
    hazard = _maximise(first[rest], last[rest], count[rest], survivors)
    hazard[certain] = np.inf
    keep = hazard > 0
    return Steps(ages[opens[keep] // 2], ages[closes[keep] // 2], hazard[keep])


def _maximise(first: Array, last: Array, count: Array, survivors: Array) -> Array:
    """The hazards that best explain `count` failures within each range of steps."""
    from scipy.optimize import minimize

    size = len(survivors)
    if not len(count):
        return np.zeros(size)
    at_risk = np.maximum(survivors + _covering(first, last, count, size), 1)
    total = count.sum()

    # The unknown is the root of a step's share of the failures: unbounded, and evenly curved.
    def cost(root: Array) -> tuple[float, Array]:
        hazard = total * root**2 / at_risk
        summed = np.concatenate([[0], np.cumsum(hazard)])
        within = np.maximum(summed[last] - summed[first], 1e-100)
        chance = -np.expm1(-within)
        slope = survivors - _covering(first, last, count * np.exp(-within) / chance, size)
        return (survivors @ hazard - count @ np.log(chance)) / total, 2 * root * slope / at_risk

    start = np.sqrt(np.maximum(_covering(first, last, count / (last - first), size), 0) / total)
    options = {"maxiter": 1000, "ftol": 1e-15, "gtol": 1e-10}
    share = minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x ** 2
    return np.where(share * total > 1e-5, total * share / at_risk, 0)


def thin_stretches(rows: Rows) -> tuple[Array, Array, int]:
    """The spans of age ``(begin, end]`` with too few units at risk, and how many are enough.

    Only a span that later entries end counts: the risk set always runs out at the oldest ages.
    """
    if not rows.entry.any():
        return np.zeros(0), np.zeros(0), 1
    ages, index = np.unique(np.concatenate([[0], rows.entry, rows.lower]), return_inverse=True)
    at_risk = np.cumsum(np.bincount(index[1:], np.concatenate([rows.count, -rows.count])))
    enough = int(min(_ENOUGH_AT_RISK, max(math.ceil(at_risk.max() / 2), 1)))
    to_come = np.maximum.accumulate(at_risk[::-1])[::-1]
    thin = (at_risk < np.minimum(enough, to_come)) & ((to_come >= enough) | (at_risk == 0))
    thin |= ages < rows.entry.min()
    change = np.diff(thin.astype(int), prepend=0)
    return ages[change > 0], ages[change < 0], enough


def _covering(first: Array, last: Array, weight: Array, size: int) -> Array:
    """For each of `size` places, the weight of the ranges ``[first, last)`` that hold it."""
    change = np.bincount(first, weight, size + 1) - np.bincount(last, weight, size + 1)
    return np.cumsum(change)[:size]


def rounded(rows: Rows) -> Rows:
    """The rows as they are or, if they have very many ages, moved to the nearest of a few."""
    failed = rows.upper < np.inf
    ages = np.unique(np.concatenate([rows.entry, rows.lower, rows.upper[failed]]))
    if len(ages) <= _MOST_AGES:
        return rows
    ends = np.sort(rows.upper[failed])
    even = np.linspace(0, 1, _ROUNDED_AGES)
    tails = np.geomspace(1 / len(ends), 0.05, _ROUNDED_AGES // 5)
    picks = [(ages, even), (ends, np.concatenate([even, tails, 1 - tails]))]
    grid = np.unique(np.concatenate([x[(at * (len(x) - 1)).astype(int)] for x, at in picks]))
    middles = (grid[1:] + grid[:-1]) / 2
    lower, upper, entry = (grid[np.searchsorted(middles, x)] for x in rows[:3])
    return Rows(lower, np.where(failed, upper, np.inf), entry, rows.count)
