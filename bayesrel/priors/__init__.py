"""Priors. Each gives a log density, a PyMC variable and a text form.

Wherever a prior is expected, its text form will do:

>>> parse("between(1, 4)") == between(1, 4)
True
"""

from bayesrel.priors._catalogue import (
    beta,
    between,
    exponential,
    fixed,
    flat,
    gamma,
    gamma_from_mtbf,
    jeffreys,
    logistic,
    loglogistic,
    lognormal,
    normal,
    parse,
    piecewise,
    uniform,
)
from bayesrel.priors._prior import Prior

__all__ = [
    "Prior",
    "beta",
    "between",
    "exponential",
    "fixed",
    "flat",
    "gamma",
    "gamma_from_mtbf",
    "jeffreys",
    "logistic",
    "loglogistic",
    "lognormal",
    "normal",
    "parse",
    "piecewise",
    "uniform",
]
