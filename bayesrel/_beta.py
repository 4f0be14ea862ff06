"""Quantiles of the beta distribution, each verified against the distribution function.

SciPy's own are far out where one parameter is exactly 1,000 and the other is large, and are not a
number in some far tails.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

_ONE = int(np.array(1.0).view(np.int64))  # floats from 0 to 1 are in the order of their bits


def ppf(a: Any, b: Any, p: Any) -> Any:
    """The value with probability `p` below it."""
    return _verified(special.betaincinv(a, b, p), special.betainc, a, b, p)  # noqa: TID251


def isf(a: Any, b: Any, p: Any) -> Any:
    """The value with probability `p` above it."""
    guess = special.betainccinv(a, b, p)  # noqa: TID251
    return _verified(guess, _minus_upper_tail, a, b, np.negative(p))


def _minus_upper_tail(a: Any, b: Any, x: Any) -> Any:
    found = np.array(special.betainc(a, b, x) - 1)
    far = found > -1e-3  # elsewhere the difference has enough digits, and is ten times as fast
    found[far] = -special.betaincc(a[far], b[far], np.asarray(x)[far])
    return found


def _verified(guess: Any, rising: Any, a: Any, b: Any, level: Any) -> Any:
    """The root of ``rising(a, b, x) = level``: the guess if it is that, or else by bisection."""
    x, a, b, level = (np.array(v, float) for v in np.broadcast_arrays(guess, a, b, level))
    near = 1e-10 * np.minimum(x, 1 - x) + 4e-16 * x + 1e-307
    slack = 1e-10 * np.minimum(abs(level), 1 - abs(level)) + 4e-16 * abs(level)
    right = rising(a, b, np.maximum(x - near, 0)) <= level + slack
    right &= rising(a, b, np.minimum(x + near, 1)) >= level - slack
    wrong = ~right & (a > 0) & (b > 0) & (slack > 0)
    if wrong.any():
        a, b, level = a[wrong], b[wrong], level[wrong]
        low, high = np.zeros(len(a), np.int64), np.full(len(a), _ONE)
        for _ in range(_ONE.bit_length()):
            middle = (low + high) // 2
            short = rising(a, b, middle.view(float)) < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        x[wrong] = high.view(float)
    return x[()]
