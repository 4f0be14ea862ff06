"""Where to look for the peaks of a life model's likelihood, and what to say when it has none."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.inference import maximum
from bayesrel.inference.laws import Variables
from bayesrel.lifetime import thresholds
from bayesrel.modelling.assembly import Assembly
from bayesrel.modelling.schemes.lifetimes.rows import Rows

_SPLITS = (0.1, 0.25, 0.5, 0.75, 0.9)


def splits(assembly: Assembly, rows: Rows) -> Variables:
    """Starts that give the early failures to one of two parts, and the late ones to the other.

    A narrow part makes a narrow peak, which starts spread over the priors seldom reach.
    """
    failed = rows.take(rows.upper < np.inf)
    shares = np.linspace(0.005, 0.995, 100)
    ages = np.quantile(failed.upper, shares, weights=failed.count, method="inverted_cdf")
    starts = []
    for split in _SPLITS:
        early, late = ages[shares < split], ages[shares > split]
        starts.append(_start(assembly, early, late, split))
        if not assembly.orders:
            starts.append(_start(assembly, late, early, 1 - split))
    return {name: np.array([start[name] for start in starts]) for name in starts[0]}


def _start(assembly: Assembly, first: Array, second: Array, fraction: float) -> dict[str, float]:
    """Parameters under which each part's lives are about those given."""
    found = {name: float(prior.quantile(0.5)) for name, prior in assembly.priors.items()}
    for part, ages in zip(assembly.families, (first, second), strict=True):
        family = part.family
        shape = family.shape_for(float(ages.mean()), max(float(np.log(ages).std()), 0.01))
        location = float(family.location_at(np.median(ages), np.log(np.log(2)), shape))
        found[part.key(family.location_name)] = (
            location if family.location_name == "mu" else np.exp(location)
        )
        if family.shape_name:
            found[part.key(family.shape_name)] = shape
    return found | {"fraction[1]": fraction}


def no_threshold(rows: Rows, profile: Callable[[float], float]) -> NoAnswerError | None:
    """Which way a threshold ran off, if it did. `profile` is the likelihood's height at one."""
    first = thresholds.first_failure(rows)
    try:
        falls_from_zero = profile(1e-4 * first) < profile(1e-8 * first)
    except NoAnswerError:
        return None
    if falls_from_zero:
        return NoAnswerError(
            "The likelihood falls as the threshold rises from 0, so the data show no threshold. "
            "Fit the family without it, or use the method sample or exact."
        )
    if not (rows.lower[rows.upper == first] == first).any():
        return None
    return maximum.absent(
        "the likelihood keeps rising as the threshold closes in on the first failure, at age "
        + figure(first)
    )
