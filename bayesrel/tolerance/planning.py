"""The relation between units, order, reliability and confidence, solved for any one of them."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayesrel import _beta, _input, plans
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import percent, plural
from bayesrel.plans import Case, Plan, Trials

_NO_ASSURANCE = "A distribution-free plan has no prior, so it has no assurance."


class TolerancePlan(Plan):
    """The result of `plan_tolerance`.

    For its operating characteristic, the test passes if fewer than `order` units fail before a
    required age; two-sided, if fewer than twice `order` fall outside two required limits.
    """

    _name = "tolerance"
    _equations = (
        "population in k of the gaps between ordered failures ~ beta(k, units + 1 - k)",
        "the plan is the fewest units whose lower bound on that share meets the target",
    )

    @property
    def units(self) -> Any:
        """The fewest units."""
        return self._gather("units")

    def _sizes(self, case: Case) -> dict[str, Any]:
        return {"units": case.test.size}

    def _amount(self, case: Case) -> str:
        return plural(case.test.size, "unit")

    def _sentence(self, case: Case) -> str:
        asked = case.inputs
        claim = f"outlives the test's failure number {asked['order']:,}"
        if asked["two_sided"]:
            claim = f"fails between the failures of order {asked['order']:,} from each end"
        return (
            f"test {self._amount(case)} to show, at {percent(asked['confidence'])} confidence, "
            f"that at least {percent(asked['reliability'])} of the population {claim}"
        )


def plan_tolerance(
    reliability: Any, confidence: Any = 0.9, order: Any = 1, two_sided: Any = False
) -> TolerancePlan:
    """Find the fewest units whose ordered failures give a distribution-free bound.

    Any argument may be a list; the result then covers every combination.

    Parameters
    ----------
    reliability, confidence
        With this confidence, at least this share of the population outlives the bound.
    order
        Which failure is the bound: 1 for the first.
    two_sided
        Whether the share is to lie between the `order`-th failure and the `order`-th from last.

    Examples
    --------
    >>> plan_tolerance(0.95, 0.95, order=2).units
    93
    """
    return TolerancePlan(
        _case, reliability=reliability, confidence=confidence, order=order, two_sided=two_sided
    )


def solve_tolerance(
    *,
    units: int | None = None,
    order: int | None = None,
    reliability: float | None = None,
    confidence: float | None = None,
    two_sided: bool = False,
) -> float:
    """Given three of units, order, reliability and confidence, return the fourth.

    That is the fewest units, the highest order, or the reliability or confidence reached. The
    arguments are those of `plan_tolerance`.

    Raises
    ------
    NoAnswerError
        If even the first failure does not give the reliability at that confidence.

    Examples
    --------
    >>> solve_tolerance(units=100, reliability=0.95, confidence=0.95)
    2
    >>> round(solve_tolerance(units=25, order=1, reliability=0.9, two_sided=True), 3)
    0.729
    """
    if sum(value is None for value in (units, order, reliability, confidence)) != 1:
        raise InputError(
            "Give exactly three of units, order, reliability and confidence; the fourth is found."
        )
    if units is None:
        return _case(reliability, confidence, order, two_sided).test.size
    size, sides = _input.whole("units", units, 1), _sides(two_sided)
    if order is None:
        return _highest_order(size, sides, reliability, confidence)
    outside = sides * _input.whole("order", order, 1)
    if outside > size:
        raise InputError(
            f"Order {outside // sides:,} needs at least {plural(outside, 'unit')}, not {size:,}. "
            "Lower the order."
        )
    if reliability is None:
        level = _input.probability("confidence", confidence)
        return float(_beta.isf(size - outside + 1, outside, level))
    target = plans.target_reliability(reliability)
    return float(special.betaincc(size - outside + 1, outside, target))


def _sides(two_sided: Any) -> int:
    if not isinstance(two_sided, bool | np.bool_):
        raise InputError(f"two_sided must be True or False, not {_input.quote(two_sided)}.")
    return 2 if two_sided else 1


def _case(reliability: Any, confidence: Any, order: Any, two_sided: Any) -> Case:
    target = plans.target_reliability(reliability)
    level = _input.probability("confidence", confidence)
    rank = _input.whole("order", order, 1, plans.MOST_FAILURES)
    allowed = _sides(two_sided) * rank - 1
    size = plans.least_units(
        lambda n: plans.binomial_risk(n, allowed, target), allowed + 1, target, level
    )
    inputs = {
        "reliability": target,
        "confidence": level,
        "order": rank,
        "two_sided": bool(two_sided),
    }
    risk = plans.binomial_risk(size, allowed, target)
    return Case(inputs, Trials(size, allowed), risk, notes=(_NO_ASSURANCE,))


def _highest_order(units: int, sides: int, reliability: Any, confidence: Any) -> int:
    target = plans.target_reliability(reliability)
    level = _input.probability("confidence", confidence)

    def too_high(order: int) -> bool:
        return not plans.meets(plans.binomial_risk(units, sides * order - 1, target), level)

    order = (plans.least(too_high, 1, units + 1) or units + 1) - 1
    if order == 0:
        needed = _case(target, level, 1, sides == 2).test.size
        raise NoAnswerError(
            f"With {plural(units, 'unit')}, no order gives a reliability of {target:.15g} at "
            f"{percent(level)} confidence. Test at least {needed:,}, or lower either figure."
        )
    return order
