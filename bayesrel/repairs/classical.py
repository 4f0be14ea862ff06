"""What needs no prior: the mean cumulative function, the Laplace test and classical bounds."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.repairs.data import RepairData


class MeanCumulative(NamedTuple):
    """Repairs per system by each age, with the robust standard error; NaN for a lone system."""

    time: Array
    at_risk: Array
    mcf: Array
    se: Array


def mean_cumulative(data: RepairData, most: int) -> MeanCumulative:
    """Nelson's estimate with the variance of Lawless and Nadeau (1995), at up to `most` ages.

    Grouped repairs count at the end of their interval.
    """
    time, step = np.unique(data.time, return_inverse=True)
    entry = data.entry.copy()
    # A dated log can have a repair on its first day.
    entry[data.system[data.time == entry[data.system]]] *= 1 - 1e-15
    first, last = (np.searchsorted(time, x, side="right") for x in (entry, data.end))
    joined, left = (np.bincount(x, minlength=len(time) + 1) for x in (first, last))
    at_risk = np.cumsum(joined - left)[:-1]
    rise = np.bincount(step, data.count, len(time)) / at_risk
    shown = np.unique(np.linspace(0, len(time) - 1, min(most, len(time))).round().astype(int))

    # Each system's own repairs less its share of everyone's, each divided by the number at risk.
    shares, own = np.append(0, np.cumsum(rise / at_risk)), np.zeros(data.systems)
    order = np.argsort(step, kind="stable")
    blocks = np.split(order, np.searchsorted(step[order], shown, side="right"))
    se, before, after = np.full(len(shown), math.nan), shares[first], shares[last]
    for i in range(len(shown) if data.systems > 1 else 0):
        rows = blocks[i]
        np.add.at(own, data.system[rows], data.count[rows] / at_risk[step[rows]])
        se[i] = np.linalg.norm(own + before - np.clip(shares[shown[i] + 1], before, after))
    return MeanCumulative(time[shown], at_risk[shown], np.cumsum(rise)[shown], se)


def laplace(data: RepairData) -> dict[str, float] | None:
    """The test of a constant rate, two-sided. A positive z means that repairs come late.

    None if there are no exact ages to test.
    """
    count = data.count - data.closing
    if data.grouped.any() or not count.sum():
        return None
    entry, end = data.entry[data.system], data.end[data.system]
    late, width = (data.time - (entry + end) / 2) / data.oldest, (end - entry) / data.oldest
    z = float(count @ late / math.sqrt(count @ width**2 / 12))
    return {"z": z, "p_value": float(2 * special.ndtr(-abs(z)))}


def constant_bound(data: RepairData, confidence: float) -> float:
    """The chi-square lower bound on a constant MTBF."""
    stopped = data.closing.sum() == data.systems
    quantile = special.gammaincinv(data.repairs + (0 if stopped else 1), confidence)
    return float((data.end - data.entry).sum() / quantile)


def crow_bound(data: RepairData, confidence: float) -> float | None:
    """Crow's lower bound on the power law's MTBF at the end of a test of fixed length.

    Given W, the sum of log(end / age), the chance of k repairs is proportional to
    ``x**k / (k! (k - 1)!)``, where x is W times the exposure over the MTBF.
    None unless every system ran from new to the same age, with exact ages at repair.
    """
    from scipy.optimize import brentq

    if data.entry.any() or np.ptp(data.end) or data.grouped.any() or data.closing.any():
        return None
    repairs, w = data.repairs, float(data.count @ np.log(data.oldest / data.time))
    if not 0 < repairs < 1e8:
        return None
    reach = int(40 * math.sqrt(repairs)) + 100
    k = np.arange(max(1, repairs - reach), repairs + reach)
    ways = -special.gammaln(k + 1) - special.gammaln(k)

    def excess(log_x: float) -> float:
        return special.softmax(k * log_x + ways)[k <= repairs].sum() - (1 - confidence)

    return float(w * data.end.sum() / math.exp(brentq(excess, -50, 50, xtol=1e-12)))
