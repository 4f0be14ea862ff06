"""Bounds on reliability from ordered failure times, whatever the life distribution."""

from bayesrel.tolerance.planning import TolerancePlan, plan_tolerance, solve_tolerance

__all__ = ["TolerancePlan", "plan_tolerance", "solve_tolerance"]
