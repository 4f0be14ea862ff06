"""Checks of what a result rests on: the prior, the model's form and the range of the data."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from bayesrel._input import Array, Origin, listing
from bayesrel.inference.laws import Measure
from bayesrel.inference.result import Check

_SENSITIVE = 0.2  # posterior standard deviations
UNLIKELY = 0.01  # the chance of a false alarm that a predictive check allows itself
_NEAR_MISS = 0.05


def prior_sensitivity(
    scores: Mapping[str, Array], log_prior: Array, falling: Container[str] = ()
) -> Check:
    """Power scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2023), by its derivative.

    Raising the prior to a power moves the posterior mean of f at the rate cov(f, log prior).
    The quantities in `falling` fall as their scores rise.
    """
    centred = log_prior - log_prior.mean()
    if not centred.std() > 1e-12:
        message = "The prior is flat on the scale of the fit, so scaling it changes nothing."
        return Check("prior_sensitivity", "skipped", message)
    shifts, moves_by = {}, {}
    for name, score in scores.items():
        if 0 < (spread := score.std()) < math.inf:
            z = (score - score.mean()) / spread
            move, widen = (z * centred).mean(), (z * z * centred).mean() / 2
            moves_by[name] = move if abs(move) > abs(widen) else 0.0
            shifts[name] = math.log(2) * math.hypot(move, widen)
    worst = max(shifts, key=shifts.__getitem__)
    values = {"max_shift": shifts[worst], "limit": _SENSITIVE, "worst": worst}
    by = f"{shifts[worst]:.2f} standard deviations"
    if shifts[worst] <= _SENSITIVE:
        message = f"The prior hardly matters: counted twice, it would move no result by over {by}."
        return Check("prior_sensitivity", "pass", message, values)
    rise = -moves_by[worst] if worst in falling else moves_by[worst]
    verb = "raise" if rise > 0 else "lower" if rise < 0 else "change the uncertainty of"
    message = (
        f"The prior matters: counted twice, it would {verb} {_in_words(worst)} by {by}. "
        "Justify it, and compare others."
    )
    return Check("prior_sensitivity", "warn", message, values)


def _in_words(name: str) -> str:
    """A parameter's name, unless that means nothing to an engineer."""
    stem, _, label = name.removesuffix("]").partition("[")
    if stem != "log_cumulative_hazard":
        return name
    if not label:
        return "the chance of failing"
    if label.isdigit():
        return f"part {label}'s chance of failing"
    return f"the chance of failing from {label}"


def chance(p_value: float) -> str:
    """Write a predictive check's p-value."""
    if p_value >= 0.995:
        return "no sign of a departure"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"


def passed(fits: str, values: Mapping[str, Any], remark: str = "", departure: str = "") -> Check:
    """A predictive check that does not warn. If it nearly does, it says that and not `fits`."""
    p_value = values["p_value"]
    message = f"{fits} ({chance(p_value)})."
    if p_value <= _NEAR_MISS:
        message = f"There is a hint of a misfit, too weak for a warning ({chance(p_value)})"
        message += f": {departure}." if departure else "."
    return Check("predictive", "pass", f"{message} {remark}".strip(), values)


def predictive(observed: Array, replicated: Array, what: str, remark: str = "") -> Check:
    """Compare counts with their replicates, of shape (replicates, counts), by a chi-square."""
    both = np.stack(np.broadcast_arrays(observed, replicated)).astype(float)
    pooled = np.concatenate([both[1], both[0].mean(axis=0, keepdims=True)])
    terms = (both - pooled.mean(axis=0)) ** 2 / (pooled.var(axis=0) + 0.25)
    ours, theirs = terms.sum(axis=2)
    p_value = float(((theirs >= ours).sum() + 1) / (len(theirs) + 1))
    values = {"p_value": p_value, "replicates": len(theirs)}
    if p_value > UNLIKELY:
        return passed(f"Data simulated from the fit reproduce {what}", values, remark)
    message = (
        f"Data simulated from the fit do not reproduce {what} ({chance(p_value)}). Try another "
        f"model, or look for a prior or a subgroup at odds with the rest. {remark}"
    )
    return Check("predictive", "warn", message.strip(), values)


def extrapolation(measures: Iterable[Measure]) -> Check:
    """Collect what the reported quantities assume beyond the data."""
    beyond = {measure.name: measure.remark for measure in measures if measure.remark}
    if not beyond:
        return Check("extrapolation", "pass", "No age or condition asked for lies beyond the data.")
    reasons = "; ".join(list(dict.fromkeys("; ".join(beyond.values()).split("; ")))[:4])
    message = f"{listing(beyond, 6)}: {reasons}. This rests on the model, not on data."
    return Check("extrapolation", "warn", message, {"quantities": list(beyond)})


def reading(origin: Origin) -> list[Check]:
    """Whether the file may mean something else. There is no verdict on data that were not read."""
    if origin.doubts is None:
        return []
    if origin.doubts:
        return [Check("reading", "warn", " ".join(origin.doubts))]
    return [Check("reading", "pass", "No unused column looks as if it could change the answer.")]
