"""Independent scrambles of Sobol's points, the same on every run."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bayesrel._input import Array, frozen

SCRAMBLES = 8
_KEPT = 2**17  # the most numbers in a block that is kept for the next fit


def block(size: int, first: int, last: int, scramble: int) -> Array:
    """Points `first` to `last` of one scramble in `size` dimensions, as columns."""
    make = _kept if size * (last - first) <= _KEPT else _made
    return make(size, first, last, scramble)


def _made(size: int, first: int, last: int, scramble: int) -> Array:
    from scipy.stats import qmc

    engine = qmc.Sobol(size, seed=np.random.default_rng([size, scramble]))
    if first:
        engine.fast_forward(first)
    # The points are multiples of 2**-30; none may be zero.
    return frozen(np.ascontiguousarray(engine.random(last - first).T) + 2.0**-31)


_kept = lru_cache(maxsize=96)(_made)
