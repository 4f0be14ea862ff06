"""The checks that do not depend on the subject."""

from bayesrel.inference.checks.arithmetic import (
    FALSE_ALARM_RATE,
    agreement,
    convergence,
    quadrature,
)
from bayesrel.inference.checks.assumptions import (
    UNLIKELY,
    chance,
    extrapolation,
    passed,
    predictive,
    reading,
)
from bayesrel.inference.checks.priors import Judged, prior_conflict, prior_sensitivity

__all__ = [
    "FALSE_ALARM_RATE",
    "UNLIKELY",
    "Judged",
    "agreement",
    "chance",
    "convergence",
    "extrapolation",
    "passed",
    "predictive",
    "prior_conflict",
    "prior_sensitivity",
    "quadrature",
    "reading",
]
