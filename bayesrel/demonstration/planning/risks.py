"""The two ways in which a test can mislead, and the three ways of counting each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesrel import _input, plans
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.demonstration.planning import mesh
from bayesrel.plans import Test
from bayesrel.priors import Prior

MEANINGS = {
    "consumer_risk": "classical: the chance of passing, for a product just at the target",
    "producer_risk": "classical: the chance of failing, for a product just at the good value",
    "average_consumer_risk": "by the prior: the chance of passing, for products below the target",
    "average_producer_risk": "by the prior: the chance of failing, for products that are good",
    "posterior_consumer_risk": "given a pass: the chance that the product is below the target",
    "posterior_producer_risk": "given a failed test: the chance that the product is good",
}


class Request(NamedTuple):
    """What is asked of a test. `limit` is the most producer's risk; `size` a size to judge."""

    target: float
    confidence: float
    failures: int
    good: float | None = None
    limit: float | None = None
    size: float | None = None

    def inputs(self, target: str, size: str, test: Test, prior: str | None) -> dict[str, Any]:
        """A plan's inputs, with these names for its `target` and its `size`."""
        optional = {"good": self.good, "producer_risk_limit": self.limit, size: self.size}
        return {
            target: self.target,
            "confidence": self.confidence,
            "failures": test.allowed,
            "prior": prior,
            **{name: value for name, value in optional.items() if value is not None},
        }


def request(
    target: float, confidence: Any, failures: Any, good: float | None, limit: Any, size: Any
) -> Request:
    """Check the arguments that the plans have in common."""
    level = _input.probability("confidence", confidence)
    allowed = _input.whole("failures", failures, most=plans.MOST_FAILURES)
    if good is not None and good <= target:
        raise InputError(
            f"good must be above the target of {target:.15g}, not {good:.15g}. It is the true "
            "value of a product that ought to pass."
        )
    if limit is not None:
        limit = _input.probability("producer_risk", limit)
        if good is None:
            raise InputError(
                "A producer's risk is the chance that a good product fails the test, so also give "
                "good (--good): the true value of a product that ought to pass."
            )
        if allowed and size is None:
            raise InputError(
                "Give failures or a producer's risk, not both: that risk decides how many "
                "failures to allow."
            )
    return Request(target, level, allowed, good, limit, size)


def chosen(asked: Request, smallest: Callable[[int], Test], look_back: int = 0) -> Test:
    """The smallest test, with as many failures allowed as the producer's risk needs.

    Whole trials make that risk rise and fall a little on its way down, so the `look_back`
    counts before the one that the search finds are tried too.
    """
    good, limit = asked.good, asked.limit
    if good is None or limit is None:
        return smallest(asked.failures)

    def enough(failures: int) -> bool:
        return plans.meets(1 - _passing(smallest(failures), good), 1 - limit)

    found = plans.least(enough, 0, plans.MOST_FAILURES)
    if found is None:
        raise NoAnswerError(
            f"No test with up to {plans.MOST_FAILURES:,} failures tells {good:.15g} from "
            f"{asked.target:.15g} with these risks. Raise the good value or a risk."
        )
    return smallest(next(filter(enough, range(max(found - look_back, 0), found + 1))))


def _passing(test: Test, true: float) -> float:
    return float(test.passing(np.array([true]))[0]) if test.size else 1.0


def classical(asked: Request, test: Test) -> dict[str, float | None]:
    """The risks at the target and at the good value, which need no prior."""
    found: dict[str, float | None] = {"consumer_risk": _passing(test, asked.target)}
    if asked.good is not None:
        found["producer_risk"] = 1 - _passing(test, asked.good)
    return found


def under(
    prior: Prior, asked: Request, test: Test, true_at: Callable[[Array], Array], power: int = 1
) -> dict[str, float | None]:
    """The average and posterior risks under a prior on the true value to this `power`.

    `true_at` gives the true value at points on the prior's unbounded scale.
    """
    cuts = [value**power for value in (asked.target, asked.good) if value is not None]
    nodes = mesh.over(prior, cuts, test.true_value(mesh.CHANCES)[None] ** power)
    true = true_at(nodes.real)
    good = None if asked.good is None else true > asked.good
    return by_prior(np.exp(nodes.log_weights), test.passing(true), true < asked.target, good)


def by_prior(
    weights: Array, passing: Array, bad: Array, good: Array | None
) -> dict[str, float | None]:
    """The average and posterior risks, from nodes of the prior that are `bad` or `good`."""
    passes, fails = weights * passing, weights * (1 - passing)
    found = {
        "average_consumer_risk": _ratio(passes[bad].sum(), weights[bad].sum()),
        "posterior_consumer_risk": _ratio(passes[bad].sum(), passes.sum()),
    }
    if good is not None:
        found["average_producer_risk"] = _ratio(fails[good].sum(), weights[good].sum())
        found["posterior_producer_risk"] = _ratio(fails[good].sum(), fails.sum())
    return found


def _ratio(part: float, whole: float) -> float | None:
    """A conditional probability; None if the prior all but rules the condition out."""
    return float(part / whole) if whole > 1e-10 else None
