"""The likelihood of censored and truncated records under any life distribution, in PyTensor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrel.distributions.combined import Competing, tensor_log_sum
from bayesrel.distributions.life import Life
from bayesrel.inference.symbolic import pt

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# PyTensor would try to hold a Python float in 32 bits, and warn of the overflow.
_LARGE, _HUGE = np.float64(1e100), np.float64(1e200)


def log_likelihood(
    life: Life, record: Any, entry: Any, cutoff: Any, *, modes: bool, intervals: bool
) -> Any:
    """That of each record, given that it was made. `entry` and `cutoff` may be None."""
    lower, upper = record[..., 0], record[..., 1]
    result = log_chance(life, lower, upper, record[..., 2] if modes else None, intervals)
    seen = _seen(lower, upper)
    given: Any = 0.0
    if entry is not None:
        late = entry > 0
        given = pt.switch(late, life.tensor_log_survival(pt.switch(late, entry, seen)), 0.0)
    if cutoff is not None:
        cut, start = cutoff < math.inf, 0 * seen if entry is None else entry
        given = pt.switch(cut, _log_between(life, start, cutoff, cut, seen), given)
    return result - given


def _seen(lower: Any, upper: Any) -> Any:
    """A row's own age. Unused branches get it too, since a NaN in either spoils the gradient."""
    return pt.switch(lower > 0, lower, pt.switch(upper < math.inf, upper, 1.0))


def log_chance(life: Life, lower: Any, upper: Any, mode: Any, intervals: bool) -> Any:
    """The density of an exact failure; the probability of a survivor or of an interval."""
    seen = _seen(lower, upper)
    density = life.tensor_log_density(seen)
    if mode is not None:
        assert isinstance(life, Competing)
        density = _of_mode(mode, life.tensor_by_part(seen), density)
    survival = pt.switch(lower > 0, life.tensor_log_survival(seen), 0.0)
    result = pt.switch(pt.eq(lower, upper), density, survival)
    if not intervals:
        return result
    within = (lower < upper) & (upper < math.inf)
    chance = _log_between(life, lower, upper, within, seen)
    if mode is not None:
        assert isinstance(life, Competing)
        chance += _of_mode(mode, _log_shares(life, lower, pt.switch(within, upper, seen)), 0.0)
    return pt.switch(within, chance, result)


def _log_between(life: Life, lower: Any, upper: Any, used: Any, harmless: Any) -> Any:
    """log P(lower < T <= upper) in the rows that are `used`, from the more precise tail."""
    bounded = used & (lower > 0)
    low, high = pt.switch(bounded, lower, harmless), pt.switch(used, upper, harmless)
    below = life.tensor_log_cdf(high)
    left = below < -math.log(2)
    # Where nothing survives to `high`, that end adds nothing, and its gradient would overflow.
    reached = life.tensor_log_survival(high) > -_HUGE
    above = life.tensor_log_survival(pt.switch(bounded | reached, low, low / _LARGE))
    beyond = life.tensor_log_survival(
        pt.switch(reached, high, pt.switch(bounded, low, low / _LARGE))
    )
    near = pt.switch(left, below, above)
    gap = pt.switch(
        left, life.tensor_log_cdf(low) - below, pt.switch(reached, beyond - above, -600.0)
    )
    return pt.switch(
        bounded, near + pt.log1mexp(pt.switch(bounded & (gap > -600), gap, -600.0)), below
    )


def _log_shares(life: Competing, lower: Any, upper: Any) -> list[Any]:
    """Each part's log share of the failures in an interval, by a Gauss rule in log age."""
    width = pt.log(upper) - pt.log(pt.switch(lower > 0, lower, upper * math.exp(-60)))
    stretch = pt.log1p(4 * width)
    terms = []
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
        age = upper * pt.exp(-pt.expm1(stretch * node) / 4)
        terms.append([x + pt.log(weight * age) + stretch * node for x in life.tensor_by_part(age)])
    own = [tensor_log_sum(part) for part in zip(*terms, strict=True)]
    return [x - tensor_log_sum(own) for x in own]


def _of_mode(mode: Any, by_part: Sequence[Any], unknown: Any) -> Any:
    for index, value in enumerate(by_part):
        unknown = pt.switch(pt.eq(mode, index), value, unknown)
    return unknown
