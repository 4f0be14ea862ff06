"""Helpers for stories, so that their PyMC models work with the rest of PyMC."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from bayesrel._errors import InputError
from bayesrel.inference import compat
from bayesrel.inference.symbolic import pm, pt

_FARTHEST = 700.0  # a score whose exponential is still a number


def custom(name: str, *parameters: Any, **options: Any) -> Any:
    """`pymc.CustomDist`, whose draws do not warn that Numba calls back into Python.

    `random` makes a whole array in one call to NumPy, so compiling it would gain nothing.
    """
    variable = pm.CustomDist(name, *parameters, **options)
    if compat.load("pytensor").__version__.partition(".")[0] != "2":  # 2 compiles through C
        dispatch = compat.load("pytensor.link.numba.dispatch.random")
        dispatch.numba_core_rv_funcify.register(type(variable.owner.op), _fall_back_quietly)
    return variable


def _fall_back_quietly(op: Any, node: Any) -> NoReturn:
    # PyTensor warns straight after this refusal. A filter set any earlier could be gone by then.
    warnings.filterwarnings("ignore", f"Numba will use object mode to run {re.escape(str(op))}")
    raise NotImplementedError


def refusal(message: str) -> Callable[..., Any]:
    """The `random` of an improper prior: an error, but for `pymc.model_to_graphviz`.

    That draws every variable only to learn its shape, for which any value will do.
    """

    def random(*parameters: Any, rng: np.random.Generator, size: Any) -> Any:
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_globals.get("__name__") == "pymc.model_graph":
                return np.ones(() if size is None else size)
            frame = frame.f_back
        raise InputError(message)

    return random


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
