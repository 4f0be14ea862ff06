"""Whether wear that speeds up would fit the readings as well, and give a shorter life.

A test of curvature passes when the readings are too few or too early to show any. This asks the
opposite: do they rule out a bend that would matter?
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel.degradation import rough
from bayesrel.inference.laws import Variables
from bayesrel.inference.result import Check

_GROWTH = 3  # the rival's pace at the end of a typical life, over its pace when new
_AS_GOOD, _SHORTER = -1.0, 0.9  # the least gain in log-likelihood; the greatest ratio of B10s


@np.errstate(all="ignore")
def form(paths: Any, draws: Variables) -> Check:
    """Refit some `Paths` on ages that are bent exponentially, and compare the two."""
    middle, pace = _medians(draws), paths.pace
    b10, typical = _lives(paths, middle)
    stretch = np.exp(pace.coef.times(middle, pace.rows[paths.data["unit"]]))
    ages = paths.data["time"] / stretch  # as if at the mean of the covariates
    if not np.isfinite(typical):
        return Check("form", "skipped", "Most units never fail, so no other form was tried.")
    if b10 <= ages.max():
        message = "The readings cover the wear up to B10, so no other form was tried."
        return Check("form", "pass", message)
    growth = (_GROWTH - 1) / typical
    size = ages.max() / np.expm1(growth * ages.max())  # keeps the oldest age, and so the priors
    rival = paths.with_data({**paths.data, "time": stretch * size * np.expm1(growth * ages)})
    try:
        ours, theirs = rough.draws(paths), rough.draws(rival)
    except NoAnswerError:
        return Check("form", "skipped", "Wear that speeds up could not be fitted.")
    gain = float(rival.total(theirs).mean() - paths.total(ours).mean())
    bent = math.log1p(_lives(rival, _medians(theirs))[0] / size) / growth
    ratio = float(bent / _lives(paths, _medians(ours))[0])
    values = {"log_likelihood_gain": gain, "b10_ratio": ratio}
    other = f"Wear that grows exponentially, to {_GROWTH} times its early pace,"
    score = f"(log-likelihood {gain:+.1f})"
    if not ratio < _SHORTER:
        return Check("form", "pass", f"{other} would not shorten B10 by a tenth.", values)
    if gain < _AS_GOOD:
        message = f"{other} would make B10 {1 - ratio:.0%} shorter, but fits worse {score}."
        return Check("form", "pass", message, values)
    message = (
        f"{other} fits these readings {'better' if gain > -_AS_GOOD else 'as well'} {score}, and "
        f"makes B10 {1 - ratio:.0%} shorter. The intervals do not allow for that. Unless you know "
        "the form from physics, test longer, or take that much off the lives."
    )
    return Check("form", "warn", message, values)


def _medians(draws: Variables) -> Variables:
    return {name: np.median(x, keepdims=True) for name, x in draws.items()}


def _lives(paths: Any, p: Variables) -> list[float]:
    """B10 and the median life, at the mean of the covariates."""
    life = paths.population_at(paths.pace.typical).life(p)
    return [life.age_at(np.log(-np.log([share]))).item() for share in (0.9, 0.5)]
