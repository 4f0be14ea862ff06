"""The estimate with the least expected loss."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array

Loss = Callable[[float, Array], Array]
NAMED: dict[str, Loss] = {
    "squared": lambda estimate, x: (estimate - x) ** 2,
    "absolute": lambda estimate, x: np.abs(estimate - x),
}


def least_risk(
    values: Array, shares: Array, loss: Loss, weight: Any, far: int, most: float
) -> float | None:
    """The best estimate; None if the `far` values at each end hold over `most` of its risk."""
    from scipy.optimize import minimize_scalar

    weights = shares if weight is None else shares * _each(weight, values)
    if (weights < 0).any() or not weights.any():
        raise InputError("The weight must not be negative, nor zero everywhere.")

    def terms(estimate: float) -> Array:
        return weights * _each(lambda x: loss(estimate, x), values)

    trials = np.unique(values[np.linspace(0, values.size - 1, 201).astype(int)])
    at = int(np.argmin([np.nan_to_num(terms(x).sum(), nan=np.inf) for x in trials]))
    low, high = trials[max(at - 1, 0)], trials[min(at + 1, trials.size - 1)]
    found = minimize_scalar(
        lambda t: terms(low + t * (high - low)).sum(), bounds=(0, 1), options={"xatol": 1e-9}
    )
    best = float(low + found.x * (high - low))
    risks = np.abs(terms(best))
    if not (
        np.isfinite(risks.sum()) and risks[:far].sum() + risks[-far:].sum() <= most * risks.sum()
    ):
        return None
    return best


def _each(function: Callable[[Any], Any], values: Array) -> Array:
    """Apply a user's function, which may take arrays or only numbers."""
    try:
        return np.broadcast_to(np.asarray(function(values), dtype=float), values.shape)
    except (TypeError, ValueError):
        return np.array([function(value) for value in values.tolist()], dtype=float)
