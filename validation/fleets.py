"""Fleets as the field has them: mostly young, entering late, inspected, or stopped by a failure."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special, stats

import bayesrel as br

DESIGNS = (
    "equal",
    "staggered",
    "young",
    "late entry",
    "inspected",
    "failure-terminated",
    "complete",
)


def law_of(family: str, shape: float) -> Any:
    """SciPy's distribution, about as widely spread as a Weibull of that shape."""
    return {
        "weibull": stats.weibull_min(shape),
        "lognormal": stats.lognorm(1 / shape),
        "loglogistic": stats.fisk(shape),
        "exponential": stats.expon(),
        "frechet": stats.invweibull(shape),
        "gamma": stats.gamma(max(shape, shape**2)),
        "normal": stats.norm(1, 0.1 / shape),
        "sev": stats.gumbel_l(1, 0.03 / shape),
        "logistic": stats.logistic(1, 0.03 / shape),
    }[family]


class Fleet:
    """Units with lives from `law`, watched in one way until `failures` are expected.

    Attributes
    ----------
    age
        An age worth asking about: three in four units are watched for less.
    """

    def __init__(self, design: str, law: Any, failures: int) -> None:
        self.design, self.law, self.failures = design, law, failures
        size = {"complete": failures, "young": 100, "late entry": 100}.get(design, 30)
        even = (np.arange(size) + 0.5) / size
        end = {"staggered": even, "young": np.exp(special.ndtri(even)), "late entry": even + 0.1}
        self.end = end.get(design, np.ones(size))
        self.entry = even if design == "late entry" else np.zeros(size)

        def excess(log_stretch: float) -> float:
            with np.errstate(all="ignore"):
                start, stop = (law.logsf(np.exp(log_stretch) * x) for x in (self.entry, self.end))
                return float(-np.expm1(np.fmin(stop - start, 0)).sum()) - failures

        if design == "complete":
            self.age = float(law.median())
            return
        high = next(x for x in np.arange(-8, 15, 0.05) if excess(x) > 0)
        stretch = np.exp(optimize.brentq(excess, -60, high))
        self.entry, self.end = stretch * self.entry, stretch * self.end
        self.age = float(np.quantile(self.end, 0.75))

    def draw(self, rng: np.random.Generator) -> br.LifetimeData:
        """One set of records."""
        life = self.law.isf(rng.uniform(size=len(self.end)) * self.law.sf(self.entry))
        end = self.end
        if self.design in ("failure-terminated", "complete"):
            end = np.full(len(life), np.sort(life)[self.failures - 1])
        if self.design != "inspected":
            return br.LifetimeData(np.minimum(life, end), life <= end, entry=self.entry)
        visit, step = np.ceil(4 * life / end), end / 4
        failed = life <= end
        lower, upper = (
            np.where(failed, (visit - 1) * step, end),
            np.where(failed, visit * step, np.inf),
        )
        return br.LifetimeData(lower=lower, upper=upper)
