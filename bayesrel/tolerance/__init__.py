"""Bounds on reliability from ordered failure times, whatever the life distribution."""

from bayesrel.tolerance.model import ToleranceModel
from bayesrel.tolerance.planning import TolerancePlan, plan_tolerance, solve_tolerance
from bayesrel.tolerance.posterior import TolerancePosterior

__all__ = [
    "ToleranceModel",
    "TolerancePlan",
    "TolerancePosterior",
    "plan_tolerance",
    "solve_tolerance",
]
