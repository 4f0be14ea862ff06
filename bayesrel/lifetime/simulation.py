"""Simulate a plant's records."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _input
from bayesrel._input import Origin
from bayesrel.distributions import families
from bayesrel.lifetime.data import LifetimeData


def simulate(
    installed: ArrayLike,
    family: str = "weibull",
    *,
    scale: float,
    shape: float | None = None,
    sigma: float | None = None,
    window_start: float | None = None,
    window_end: float,
    random_seed: int | np.random.Generator | None = None,
) -> LifetimeData:
    """Simulate a plant that keeps records only during a window of calendar time.

    Units that fail before the window starts, or are installed after it, leave no record; the
    result's notes count them.

    Parameters
    ----------
    installed
        Each unit's calendar time of installation.
    family, scale, shape, sigma
        The life distribution. The lognormal takes `sigma`, and the exponential neither.
    window_start, window_end
        When record keeping began (default: before any installation) and stopped.

    Examples
    --------
    >>> simulate(range(100), scale=2000, shape=2, window_end=1e5, random_seed=1)
    LifetimeData(100 units, 100 failures)
    """
    chosen = families.with_a_scale(family)
    given = {
        k: _input.positive(k, v) for k, v in [("shape", shape), ("sigma", sigma)] if v is not None
    }
    own = chosen.shape_among(given)
    start = _input.column("installed", installed, Origin())
    mu = np.log(_input.positive("scale", scale))
    rng = np.random.default_rng(_input.seed(random_seed))
    with np.errstate(all="ignore"):
        life = chosen.life(mu, own).age_at(np.log(rng.standard_exponential(len(start))))
    failed = np.maximum(start + life, np.nextafter(start + 1e-300, np.inf))
    return LifetimeData.from_calendar(
        start, failed, window_start=window_start, window_end=window_end
    )
