"""Helpers for stories, so that their PyMC models work with the rest of PyMC."""

from __future__ import annotations

from typing import Any

from bayesrel.inference.symbolic import pm, pt
from bayesrel.priors._custom import custom, refusal

__all__ = ["custom", "positive", "probability", "refusal"]

_FARTHEST = 700.0  # a score whose exponential is still a number


def positive(name: str, log: Any, dims: str | None = None) -> Any:
    """Add the variable ``name = exp(log)``, and return its logarithm. See `probability`."""
    return _through(name, log, pt.exp, pt.log, dims)


def probability(name: str, logit: Any, dims: str | None = None) -> Any:
    """Add the variable ``name = sigmoid(logit)``, and return its logit.

    What is built on the result follows `name` when `pymc.do` sets it. Otherwise the result is
    `logit` itself, with all the digits that a probability of 0.9999999 would have lost.
    """
    return _through(name, logit, pt.sigmoid, lambda p: pt.log(p) - pt.log1p(-p), dims)


def _through(name: str, score: Any, forward: Any, backward: Any, dims: str | None) -> Any:
    value = forward(score)
    variable = pm.Deterministic(name, value, dims=dims)
    untouched = pt.eq(variable, value)
    # A harmless value where it is unused, since a NaN in either branch spoils the gradient.
    given = backward(pt.switch(untouched, 0.5, variable))
    return pt.switch(untouched, score, pt.minimum(pt.maximum(given, -_FARTHEST), _FARTHEST))
