"""The smallest test that shows a target, with or without a prior, and the risks of a test."""

from bayesrel.demonstration.planning.life import LifePlan, plan_life
from bayesrel.demonstration.planning.passfail import PassFailPlan, plan_passfail
from bayesrel.demonstration.planning.rate import RatePlan, plan_rate

__all__ = ["LifePlan", "PassFailPlan", "RatePlan", "plan_life", "plan_passfail", "plan_rate"]
