"""A posterior as a density over unbounded coordinates, which is all that a general method needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from bayesrel._input import Array
from bayesrel.inference.laws import Variables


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
    """

    log_prior: Callable[[Array], Array]
    log_likelihood: Callable[[Array], Array]
    variables: Callable[[Array], Variables]
    start: Array
    from_prior: Callable[[Array], Array] | None = None
    work: int = 1
    one_peak: bool = False
