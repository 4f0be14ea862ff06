"""A confidence interval for the mean of a small, skewed sample."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel import _input
from bayesrel.fleet.distance import batches, finite

_RESAMPLES = 1_999


def mean_interval(
    values: ArrayLike, ci_prob: float = 0.9, *, random_seed: Any = None
) -> tuple[float, float]:
    """Give a confidence interval for the mean: the wider of bootstrap-t and Student's t each side.

    The studentised bootstrap follows skewness, and Student's interval keeps the short side honest
    when there are too few values to resample.

    Parameters
    ----------
    values
        Independent observations. One value gives NaN; equal values give an interval of no width.
    ci_prob
        The nominal coverage.
    random_seed
        An integer or a NumPy generator.

    Examples
    --------
    >>> hours = [1.2, 2.0, 2.4, 3.1, 3.3, 4.0, 6.5, 17.5]
    >>> lower, upper = mean_interval(hours, random_seed=1)
    >>> round(lower, 1), upper > 10
    (1.5, True)
    """
    sample = finite("values", values)
    tail = (1 - _input.probability("ci_prob", ci_prob)) / 2
    rng = np.random.default_rng(_input.seed(random_seed))
    n, mean, span = sample.size, sample.mean(), np.ptp(sample)
    if n == 1:
        return math.nan, math.nan
    if span == 0:
        return float(sample[0]), float(sample[0])
    centred = (sample - mean) / span  # so that squares neither overflow nor vanish
    pivots = []
    for size in batches(_RESAMPLES, n):
        draws = centred[rng.integers(n, size=(size, n))]
        spread = draws.std(axis=1, ddof=1)
        varied = spread > 1e-12  # one value repeated has no t statistic
        pivots.append(draws.mean(axis=1)[varied] / spread[varied] * math.sqrt(n))
    low, high = np.quantile(np.concatenate(pivots), [tail, 1 - tail])
    student = -special.stdtrit(n - 1, tail)
    error = span * centred.std(ddof=1) / math.sqrt(n)
    return float(mean - max(high, student) * error), float(mean + max(-low, student) * error)
