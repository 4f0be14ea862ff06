"""Checks of what a result rests on: the model's form and the range of the data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayesrel._input import Array, Origin, listing
from bayesrel.inference.laws import Measure
from bayesrel.inference.result import Check

UNLIKELY = 0.01  # the chance of a false alarm that a predictive check allows itself
_NEAR_MISS = 0.05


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
    """Warn of what the answer, and whatever was asked for, assume beyond the data."""
    beyond = {measure.name: measure for measure in measures if measure.remark}
    asked = {name: x.remark or "" for name, x in beyond.items() if not x.incidental}
    values = {"quantities": list(beyond)} if beyond else {}
    if not asked:
        others = f" Of the other quantities, these do: {listing(beyond, 6)}." if beyond else ""
        message = f"No age or condition asked for lies beyond the data.{others}"
        return Check("extrapolation", "pass", message, values)
    reasons = "; ".join(list(dict.fromkeys("; ".join(asked.values()).split("; ")))[:4])
    message = f"{listing(asked, 6)}: {reasons}. This rests on the model, not on data."
    return Check("extrapolation", "warn", message, values)


def reading(origin: Origin) -> list[Check]:
    """Whether the file may mean something else. There is no verdict on data that were not read."""
    if origin.doubts is None:
        return []
    if origin.doubts:
        return [Check("reading", "warn", " ".join(origin.doubts))]
    return [Check("reading", "pass", "No unused column looks as if it could change the answer.")]
