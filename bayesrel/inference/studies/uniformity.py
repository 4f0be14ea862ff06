"""An exact simultaneous band for the distribution function of uniform ranks.

The band is that of Säilynoja, Bürkner and Vehtari (2022): pointwise binomial limits, at the level
that gives the whole curve its stated probability of staying inside.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayesrel._input import Array

RANKS = 100
POINTS = np.arange(1, RANKS) / RANKS


def cumulative(ranks: Array) -> Array:
    """How many of the ranks, 0 to 99, lie below each of 1 to 99."""
    return np.cumsum(np.bincount(ranks, minlength=RANKS))[:-1]


def p_value(ranks: Array) -> float:
    """The probability that uniform ranks stray at least as far, anywhere along the curve."""
    from scipy.stats import binom

    counts, size = cumulative(ranks), len(ranks)
    tail = np.minimum(binom.cdf(counts, size, POINTS), binom.sf(counts - 1, size, POINTS)).min()
    if tail < 1e-13:
        return float(2 * len(POINTS) * tail)  # Bonferroni's bound, below rounding
    return _chance_outside(size, *_limits(size, min(tail * (1 + 1e-9), 0.5)))


def band(size: int, false_alarm: float) -> tuple[Array, Array]:
    """The limits on `cumulative` that `size` uniform ranks leave with at most that probability."""
    safe, unsafe = false_alarm / (2 * len(POINTS)), false_alarm
    for _ in range(25):
        tail = math.sqrt(safe * unsafe)
        if _chance_outside(size, *_limits(size, tail)) <= false_alarm:
            safe = tail
        else:
            unsafe = tail
    return _limits(size, safe)


def _limits(size: int, tail: float) -> tuple[Array, Array]:
    from scipy.stats import binom

    low = binom.ppf(tail, size, POINTS).astype(int)
    return low, size - low[::-1]


def _chance_outside(size: int, low: Array, high: Array) -> float:
    # Multinomial counts are Poisson counts given their total, and those add by convolution.
    def poisson(count: Array, mean: float) -> Array:
        return np.exp(count * math.log(mean) - mean - special.gammaln(count + 1))

    mean = size / RANKS
    step = poisson(np.arange(int(mean + 12 * math.sqrt(mean) + 30)), mean)
    inside, first = np.ones(1), 0
    for least, most in zip([*low, size], [*high, size], strict=True):
        inside, first = np.convolve(inside, step)[least - first : most - first + 1], least
        if not inside.size:
            return 1.0
    return float(np.clip(1 - inside[0] / poisson(np.array(size), size), 0, 1))
