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
    halfnormal,
    jeffreys,
    logistic,
    loglogistic,
    lognormal,
    mixture,
    normal,
    parse,
    piecewise,
    student,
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
    "halfnormal",
    "jeffreys",
    "logistic",
    "loglogistic",
    "lognormal",
    "mixture",
    "normal",
    "parse",
    "piecewise",
    "student",
    "uniform",
]
