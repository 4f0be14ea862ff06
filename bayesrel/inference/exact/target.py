"""A posterior as a density over unbounded coordinates, which is all that a general method needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.laws import Variables

IMPOSSIBLE = "The priors give the data no probability. Check their units."
_VALUES_AT_ONCE = 2**16  # rows times points, so that a likelihood's arrays stay in the cache


@dataclass(frozen=True)
class Target:
    """Prior times likelihood. Each function takes points of shape (n, size).

    Attributes
    ----------
    log_prior, log_likelihood
        Of shape (n,). The prior is a density in the coordinates. NaN counts as minus infinity.
    variables
        The model's variables at those points, as a `Measure` takes them.
    start
        A point of shape (size,) from which to look for the peak.
    from_prior
        Maps uniform numbers to draws from the prior. None if the prior is improper.
    work
        About how many rows one point's likelihood takes.
    one_peak
        Whether the posterior is known to have a single peak and no long ridge, so that a search
        from the prior can be spared if the curvature at the peak describes it well.
    batched
        Whether the likelihood divides many points into batches by itself.
    most_work
        Rows times points, past which a method is not begun.
    """

    log_prior: Callable[[Array], Array]
    log_likelihood: Callable[[Array], Array]
    variables: Callable[[Array], Variables]
    start: Array
    from_prior: Callable[[Array], Array] | None = None
    work: int = 1
    one_peak: bool = False
    batched: bool = False
    most_work: float = math.inf

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.start)

    def require_affordable(self, points: int) -> None:
        """Refuse to begin a method that needs about this many points, if they are too many."""
        if points * self.work > self.most_work:
            raise NoAnswerError("With so many levels or rows, computing it would take too long.")

    def parts(self, points: Array) -> tuple[Array, Array]:
        """The log prior and log-likelihood, a few points at a time, and never NaN."""
        step = min(max(_VALUES_AT_ONCE // max(self.work, 1), 1), 8192)
        if self.batched:
            step = 8192
        prior, likelihood = np.empty((2, len(points)))
        with np.errstate(all="ignore"):
            for first in range(0, len(points), step):
                some = slice(first, first + step)
                prior[some] = self.log_prior(points[some])
                likelihood[some] = self.log_likelihood(points[some])
        prior[~np.isfinite(prior)] = -np.inf
        likelihood[~np.isfinite(likelihood)] = -np.inf
        return prior, likelihood

    def log_density(self, points: Array) -> Array:
        """The logarithm of prior times likelihood."""
        prior, likelihood = self.parts(points)
        with np.errstate(over="ignore"):
            return prior + likelihood
