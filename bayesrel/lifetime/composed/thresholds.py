"""When a threshold can be estimated at all."""

from __future__ import annotations

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import figure
from bayesrel.distributions.families import Family
from bayesrel.distributions.standard import LOGISTIC, SMALLEST_EXTREME
from bayesrel.lifetime.likelihood import Rows
from bayesrel.priors import Prior


def first_failure(rows: Rows) -> float:
    """The age below which the threshold must lie."""
    first = float(rows.upper.min())
    if first == np.inf:
        raise NoAnswerError(
            "With no failures a threshold cannot be estimated, and assuming one would flatter the "
            "product. Fit the family without it."
        )
    return first


def require_before(reference_time: float, rows: Rows, threshold: Prior) -> None:
    """Refuse to state a hazard at an age that the threshold may pass."""
    latest = min(threshold.support[1], first_failure(rows))
    if reference_time < latest:
        raise InputError(f"With this threshold, reference_time must be at least {figure(latest)}.")


def require_proper(rows: Rows, family: Family, threshold: Prior, shape: Prior | None) -> None:
    """Refuse a threshold that can close in on tied first failures.

    At a gap g below m of them the likelihood grows as ``g ** (m * (shape - 1))``, which has no
    integral once the shape may be ``1 - 1/m`` or less. No grid or sampler shows it.
    """
    first = first_failure(rows)
    if threshold.support[0] >= first:
        raise NoAnswerError(
            f"The prior {threshold} keeps the threshold beyond the first failure, at age "
            f"{figure(first)}. Check its unit."
        )
    ties = rows.count[(rows.lower == first) & (rows.upper == first)].sum()
    if ties < 2 or shape is None or threshold.support[1] < first:
        return
    power_law = family.law in (SMALLEST_EXTREME, LOGISTIC)
    if power_law:
        safe = shape.support[0] > 1 - 1 / ties
    else:  # the density vanishes faster than any power, unless lives may spread without limit
        safe = shape.support[1] < np.inf if family.shape_name == "sigma" else shape.support[0] > 0
    if not safe:
        limit = "sigma=uniform(0,3)" if family.shape_name == "sigma" else "shape=uniform(1,20)"
        raise NoAnswerError(
            f"The posterior is improper: {ties:,.0f} failures are tied at the first age, "
            f"{figure(first)}, and the threshold can close in on them. If the ages were rounded, "
            "give them as intervals (columns lower and upper). "
            f'Or limit the shape: --prior "{limit}".'
        )
