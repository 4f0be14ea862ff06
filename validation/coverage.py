"""How often the bounds of life models hold the truth under the default priors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import bayesrel as br
from bayesrel._input import Array
from bayesrel.distributions.families import FAMILIES
from validation.rows import Row, Table

SIZES = ((20, 0.5), (20, 2.0), (100, 5.0), (100, 20.0))  # units, and expected failures
_WHAT = ("reliability, one-sided", "B10, one-sided", "reliability, two-sided", "B10, two-sided")


def _law(family: str, shape: float) -> Any:
    """SciPy's distribution, about as widely spread as a Weibull of that shape."""
    return {
        "weibull": stats.weibull_min(shape),
        "lognormal": stats.lognorm(1 / shape),
        "loglogistic": stats.fisk(shape),
        "exponential": stats.expon(),
        "frechet": stats.invweibull(shape),
        "gamma": stats.gamma(max(shape, shape**2)),
        "normal": stats.norm(1, 0.05 / shape),
        "sev": stats.gumbel_l(1, 0.02 / shape),
        "logistic": stats.logistic(1, 0.02 / shape),
    }[family]


def _held(model: br.LifetimeModel, end: float, reliability: float, b10: float) -> Array:
    """Whether the 90% bounds and intervals hold the reliability at `end`, and B10."""
    definition, places = model.definition, []
    unit = definition.population()
    with np.errstate(all="ignore"):
        for measure, true in [(unit.reliability(end), reliability), (unit.b_life(10), b10)]:
            below = definition.answer.law(measure).cdf(measure.link.score(np.array([true])))[0]
            places.append(below if measure.link.increasing else 1 - below)
    return np.array([*(x >= 0.1 for x in places), *(abs(x - 0.5) <= 0.45 for x in places)])


def plain(family: str, shape: float, units: int, failures: float, samples: int) -> Array:
    """The four coverages of one family, for units stopped at a fixed age."""
    law, rng = _law(family, shape), np.random.default_rng([units, int(10 * shape), int(failures)])
    end = law.ppf(failures / units)

    def held(life: Array) -> Array:
        model = br.LifetimeModel(br.LifetimeData(np.minimum(life, end), life <= end), family)
        return _held(model, end, 1 - failures / units, law.ppf(0.1))

    clean = held(np.full(units, np.inf))
    lives = law.rvs((samples, units), random_state=rng)
    return np.mean([held(life) if life.min() <= end else clean for life in lives], axis=0)


def _families(samples: int) -> Iterator[Row]:
    for family in FAMILIES:
        shapes = [1.0] if family == "exponential" else [0.5, 2.0, 8.0]
        found = np.array([plain(family, k, n, r, samples) for k in shapes for n, r in SIZES])
        for what, shares in zip(_WHAT, found.T, strict=True):
            yield Row(f"{family}: {what}, lowest", None, shares.min(), 0)
            yield Row(f"{family}: {what}, highest", None, shares.max(), 0)


def tables(quick: bool) -> list[Table]:
    """Every family."""
    samples = 1 if quick else 300
    text = (
        f"{samples} samples in each of 12 settings: shapes 0.5, 2 and 8, with 0.5 or 2 failures "
        "expected among 20 units, or 5 or 20 among 100. Samples with no failure count too, and the "
        "reliability is that at the end of the test. The standard error is "
        f"{math.sqrt(0.09 / samples):.3f}."
    )
    return [Table("Coverage of 90% bounds for one family", text, list(_families(samples)))]
