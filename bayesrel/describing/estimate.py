"""The share of units that survive each age, from the data alone."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, figure, plural
from bayesrel.lifetime import positions
from bayesrel.lifetime.data import LifetimeData
from bayesrel.modelling.schemes.lifetimes.rows import Rows

LEVEL = 0.9


class Estimate(NamedTuple):
    """Steps down to `reliability`, each somewhere in ``(start, age]``, and the highest age seen.

    `lower` and `upper` bound each step at the probability `LEVEL`, and are NaN where unknown.
    """

    method: str
    start: Array
    age: Array
    reliability: Array
    lower: Array
    upper: Array
    last: float
    remarks: tuple[str, ...]


def estimate(data: LifetimeData) -> Estimate | None:
    """Kaplan–Meier, Turnbull, or under a cutoff Lynden-Bell. None where none of them applies."""
    between = (data.event & (data.lower < data.upper)).any()
    if np.isfinite(data.cutoff).any():
        return None if between or data.entry.any() or not data.event.all() else _reversed(data)
    rows, remarks = Rows(data.lower, data.upper, data.entry, data.count), []
    if between:
        method, coarse = "Turnbull", positions.rounded(rows)
        if coarse is not rows:
            remarks.append("Ages were rounded to a few hundred values for the estimate.")
        steps = positions.turnbull(coarse)
        lower = upper = np.full(steps.stop.size, np.nan)
    else:
        method, steps = "Kaplan–Meier", positions.kaplan_meier(rows)
        lower, upper = _greenwood(data, steps)
    begins, ends, enough = positions.thin_stretches(rows)
    if begins.size:
        remarks.append(
            f"Fewer than {plural(enough, 'unit')} were watched at some ages up to "
            f"{figure(ends[-1])}. The estimate misses or overstates the failures there, which "
            "shifts the whole curve."
        )
    reliability, last = np.exp(-np.cumsum(steps.hazard)), float(data.time.max())
    return Estimate(method, *steps[:2], reliability, lower, upper, last, tuple(remarks))


@np.errstate(all="ignore")
def _greenwood(data: LifetimeData, steps: positions.Steps) -> tuple[Array, Array]:
    """Pointwise bounds by Greenwood's variance, on the scale of log(-log R)."""
    index = np.searchsorted(steps.stop, data.upper[data.event])
    failures = np.bincount(index, data.count[data.event], steps.stop.size)
    at_risk, hazard = failures / -np.expm1(-steps.hazard), np.cumsum(steps.hazard)
    error = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures)))) / hazard
    factor = np.exp(NormalDist().inv_cdf((1 + LEVEL) / 2) * error)
    return np.exp(-hazard * factor), np.exp(-hazard / factor)


def _reversed(data: LifetimeData) -> Estimate:
    """The product-limit estimate in reversed time, in which a cutoff is a late entry."""
    ages, index = np.unique(data.upper, return_inverse=True)
    failures = np.bincount(index, data.count)
    gone = np.bincount(np.searchsorted(ages, data.cutoff, side="right"), data.count, ages.size + 1)
    at_risk = np.cumsum(failures) - np.cumsum(gone)[:-1]
    failed_before = np.cumprod((1 - failures / at_risk)[::-1])[::-1]
    reliability, unknown = 1 - np.append(failed_before[1:], 1), np.full(ages.size, np.nan)
    remark = (
        f"With a cutoff, the estimate is only of the units that fail by age {figure(ages[-1])}. "
        "It does not say what share of all units they are."
    )
    return Estimate("Lynden-Bell", ages, ages, reliability, unknown, unknown, ages[-1], (remark,))
