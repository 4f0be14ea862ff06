"""When a threshold can be estimated at all."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import figure
from bayesrel.distributions.standard import LOGISTIC, SMALLEST_EXTREME
from bayesrel.modelling.parts.wrappers import Threshold
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.priors import Prior


def first_failure(rows: Rows, mode: int | None = None) -> float:
    """The age of the first failure that can be of this mode; infinite if there is none."""
    own = True if mode is None or rows.mode is None else (rows.mode == mode) | (rows.mode < 0)
    return float(rows.upper.min(where=own, initial=np.inf))


def latest(part: Threshold, prior: Prior) -> float:
    """The greatest threshold that the posterior allows."""
    return min(prior.support[1], part.limit)


def require_before(reference_time: float, latest: float) -> None:
    """Refuse to state a hazard at an age that the threshold may pass."""
    if latest == np.inf:
        raise InputError(
            "Nothing bounds this threshold from above. Give it a prior that does, such as "
            "uniform(0,T), or give the life that follows it a prior on its scale."
        )
    if reference_time < latest:
        raise InputError(f"With this threshold, reference_time must be at least {figure(latest)}.")


def require_proper(rows: Rows, part: Threshold, priors: Mapping[str, Prior]) -> None:
    """Refuse a threshold that can close in on tied failures.

    At a gap g below m of them the likelihood grows as ``g ** (m * (shape - 1))``, which has no
    integral once the shape may be ``1 - 1/m`` or less. No grid or sampler shows it.
    """
    threshold = priors[part.parameter]
    if threshold.support[0] >= part.limit:
        raise NoAnswerError(
            f"The prior {threshold} keeps the threshold beyond the first failure, at age "
            f"{figure(part.limit)}. Check its unit."
        )
    reached = (rows.upper > threshold.support[0]) & (rows.upper <= latest(part, threshold))
    failures = rows.take(reached & (rows.lower == rows.upper))
    ages, at = np.unique(failures.upper, return_inverse=True)
    counts = np.bincount(at, failures.count, 1)
    if (ties := counts.max()) < 2:
        return
    for each in part.families:
        family, shape = each.family, priors.get(each.key(str(each.family.shape_name)))
        if shape is None:
            continue
        by_sigma = family.shape_name == "sigma"
        if family.standard in (SMALLEST_EXTREME, LOGISTIC):
            safe = shape.support[0] > 1 - 1 / ties and not each.shape_coef.keys
        else:  # the density vanishes faster than any power, unless lives may spread without limit
            safe = shape.support[1] < np.inf if by_sigma else shape.support[0] > 0
        if not safe:
            limit = "sigma=uniform(0,3)" if by_sigma else "shape=uniform(1,20)"
            age = ages[counts.argmax()]
            first = "the first age, " if age == rows.upper.min() else "age "
            raise NoAnswerError(
                f"The posterior is improper: {ties:,.0f} failures are tied at {first}"
                f"{figure(age)}, and the threshold can close in on them. If the ages were rounded, "
                "give them as intervals (columns lower and upper). "
                f'Or limit the shape: --prior "{limit}".'
            )
