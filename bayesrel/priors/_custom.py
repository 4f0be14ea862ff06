"""Distributions of our own in PyMC, which draw quietly and can be graphed."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from bayesrel._errors import InputError


def custom(name: str, *parameters: Any, **options: Any) -> Any:
    """`pymc.CustomDist`, whose draws do not warn that Numba calls back into Python.

    `random` makes a whole array in one call to NumPy, so compiling it would gain nothing.
    """
    import pymc as pm
    import pytensor

    variable = pm.CustomDist(name, *parameters, **options)
    if pytensor.__version__.partition(".")[0] != "2":  # 2 compiles through C
        from pytensor.link.numba.dispatch.random import numba_core_rv_funcify

        numba_core_rv_funcify.register(type(variable.owner.op), _fall_back_quietly)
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
