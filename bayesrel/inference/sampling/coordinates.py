"""Changes of variable that make common posteriors easy for NUTS.

Each takes the sampler's position as tensors and returns the new value and the log Jacobian.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.inference.symbolic import pt
from bayesrel.priors import Prior

_DELAY = 0.3  # shifts the end of a long tail, where the density would otherwise meet a cliff


def constrained(prior: Prior, u: Any) -> Any:
    """A positive parameter from PyMC's unbounded value, which is None if the parameter is fixed."""
    low, high = map(np.float64, prior.support)
    if u is None:
        return low
    return low + (pt.exp(u) if high == np.inf else (high - low) * pt.sigmoid(u))


def log_gamma(u: Any, shape: Any) -> tuple[Any, Any]:
    """The logarithm of a unit-rate gamma variable, whose left tail is long at a small shape."""
    width = 0.55 / pt.sqrt(shape + 0.5)
    value = pt.log(shape + 0.5) + width * (u - pt.log1p(_DELAY / shape)) - pt.softplus(-u) / shape
    return value, pt.log(width + pt.sigmoid(-u) / shape).sum()


def logit_beta(u: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """The logit of a beta variable, with a long tail on each side whose parameter is small."""
    width = 0.55 * pt.sqrt(1 / (a + 0.5) + 1 / (b + 0.5))
    (rising, falling), left, right = softplus_pair(u), 1 / a, 1 / b
    delay = pt.log((1 + _DELAY * left) / (1 + _DELAY * right))
    value = pt.log((a + 0.5) / (b + 0.5)) + width * (u - delay) + rising * right - falling * left
    return value, pt.log(width + pt.exp(-rising) * left + pt.exp(-falling) * right).sum()


def softplus_pair(x: Any) -> tuple[Any, Any]:
    """``softplus(x)`` and ``softplus(-x)``, for the price of one."""
    below = x < 0
    shared = pt.log1p(pt.exp(pt.switch(below, x, -x)))
    return shared + pt.switch(below, 0.0, x), shared - pt.switch(below, x, 0.0)


def rising_curve(u: Any, offset: Any, slope: Any, knots: Any, bends: Any) -> tuple[Any, Any]:
    """A line whose slope changes smoothly by `bends` around `knots`, and stays positive."""
    value = offset + slope * u + (bends * pt.softplus(u - knots)).sum()
    return value, pt.log(slope + (bends * pt.sigmoid(u - knots)).sum())


def bend(u: Any, start: Any, end: Any) -> tuple[Any, Any]:
    """Between logits, the map that is linear in probability on each side of `start` → `end`."""
    side = pt.switch(u < start, 1.0, -1.0)
    log_tail = pt.softplus(-side * start) - pt.softplus(-side * u) - pt.softplus(-side * end)
    log_rest = pt.log1mexp(log_tail)
    return side * (log_tail - log_rest), -pt.softplus(side * u) - log_rest


def sum_by(values: Any, index: Any, like: Any) -> Any:
    """Add up `values` by `index`, into a vector as long as `like`."""
    return pt.inc_subtensor(pt.zeros_like(like)[index], values)


def pooled_effects(
    u: Any, spreads: Any, group: Any, information: Any, estimate: Any
) -> tuple[Any, Any, Any]:
    """Normal effects of levels, each centred as far as its own data pin it down.

    Parameters
    ----------
    spreads, group
        Each grouping's standard deviation, and each level's grouping.
    information, estimate
        The precision that the data give each effect, and what they say it is.

    Returns
    -------
    effects, their part of the overall mean, and the log Jacobian
    """
    width = 1 / pt.sqrt(1 / spreads[group] ** 2 + information)
    trust = width**2 * information
    # A shift common to a grouping's levels trades against the intercept, so only the prior
    # limits it: stretch that one direction.
    levels = sum_by(pt.ones_like(u), group, spreads)
    common = spreads * sum_by(u, group, spreads) / levels
    effects = width * u + trust * (estimate + common[group])
    stretch = 1 + spreads * sum_by(trust / width, group, spreads) / levels
    share = trust / sum_by(trust, group, spreads)[group]
    return effects, (share * effects).sum(), pt.log(width).sum() + pt.log(stretch).sum()
