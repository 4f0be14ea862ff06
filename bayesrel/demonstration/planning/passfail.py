"""Plans of pass/fail trials."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _input, plans
from bayesrel._input import plural
from bayesrel.demonstration.planning import base, risks
from bayesrel.plans import Case, Trials
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Beta, Piecewise
from bayesrel.priors._robust import Mixture

_LOOK_BACK = 200  # failures


class PassFailPlan(base.TwoRiskPlan):
    """The result of `plan_passfail`."""

    _name, _entered = "passfail", ("trials",)
    _equations = ("failures ~ binomial(trials, 1 - reliability)", base.LEAST)

    @property
    def trials(self) -> Any:
        """The fewest trials."""
        return self._gather("trials")

    def _amount(self, case: Case) -> str:
        return plural(case.test.size, "trial")


def plan_passfail(
    reliability: Any,
    confidence: Any = 0.9,
    failures: Any = 0,
    prior: Any = None,
    *,
    good: Any = None,
    producer_risk: Any = None,
    trials: Any = None,
) -> PassFailPlan:
    """Find the fewest pass/fail trials that show a reliability.

    Any argument may be a list; the result then covers every combination.

    Parameters
    ----------
    reliability, confidence
        After the test, the lower bound at `confidence` must be at least `reliability`.
    failures
        The most failures with which the test passes.
    prior
        A prior on the reliability. None gives the classical (Clopper–Pearson) plan.
    good
        The true reliability of a product that ought to pass. It gives the producer's risk.
    producer_risk
        The most chance that a `good` product may have of failing. The plan then allows the
        fewest failures that meet it.
    trials
        The size of a test to judge, in place of finding one.

    Raises
    ------
    NoAnswerError
        If no test can reach the target.

    Examples
    --------
    >>> plan_passfail(0.912, 0.8).trials
    18
    >>> plan_passfail(0.912, 0.8, [0, 1, 2], "piecewise(0.87,0.8)").trials.values.tolist()
    [10, 27, 43]
    >>> plan = plan_passfail(0.8, 0.8, good=0.9, producer_risk=0.2)
    >>> plan.trials, plan.failures
    (39, 5)
    """
    return PassFailPlan(
        _case,
        reliability=reliability,
        confidence=confidence,
        failures=failures,
        prior=prior,
        good=good,
        producer_risk_limit=producer_risk,
        trials=trials,
    )


def _case(
    reliability: Any, confidence: Any, failures: Any, given: Any, good: Any, limit: Any, trials: Any
) -> Case:
    target = plans.target_reliability(reliability)
    good = None if good is None else _input.probability("good", good)
    trials = None if trials is None else _input.whole("trials", trials, 1)
    asked = risks.request(target, confidence, failures, good, limit, trials)
    base.require_failable(trials, "trial", asked.failures)
    prior = base.named(given, ("reliability",))[1]
    bound = base.on_reliability(prior, target)

    def risk(size: int, allowed: int) -> float:
        if bound is None:
            return plans.binomial_risk(size, allowed, target)
        return _below(bound, size, min(size, allowed), target)

    def smallest(allowed: int) -> Trials:
        start = allowed + 1 if bound is None else allowed
        size = plans.least_units(lambda n: risk(n, allowed), start, target, asked.confidence)
        return Trials(size if size > allowed else 0, allowed)  # one that cannot be failed is none

    test = Trials(trials, asked.failures) if trials else risks.chosen(asked, smallest, _LOOK_BACK)
    size, figures = int(test.size), risks.classical(asked, test)
    reached, assurance = risk(size, test.allowed), None
    notes: tuple[str, ...] = (base.NO_PRIOR,)
    if bound is not None:
        assurance = _assurance(bound, size, test.allowed) if size else 1.0
        notes = base.prior_notes(asked, risk(0, 0), test)
        if size and (good or trials):
            figures |= risks.under(bound, asked, test, bound.from_real)
    inputs = asked.inputs("reliability", "trials", test, None if prior is None else str(prior))
    checks = base.warnings(asked, reached, assurance, figures.get("producer_risk"))
    return Case(inputs, test, reached, assurance, notes, figures, tuple(checks))


def _pieces(prior: Prior) -> list[tuple[float, float, float]]:
    """The ends and the density of each flat piece of a uniform or piecewise prior."""
    if isinstance(prior, Piecewise):
        edge, above = prior.bound, prior.confidence
        return [(0.0, edge, (1 - above) / edge), (edge, 1.0, above / (1 - edge))]
    low, high = prior.support
    return [(low, high, 1 / (high - low))]


def _below(prior: Prior, trials: int, failures: int, target: float) -> float:
    """The posterior probability that the reliability is below `target`."""
    if isinstance(prior, Beta):
        return float(special.betainc(prior.a + trials - failures, prior.b + failures, target))
    if isinstance(prior, Mixture):
        weights, a, b = np.array([(w, part.a, part.b) for w, part in prior.parts]).T
        evidence = special.betaln(a + trials - failures, b + failures) - special.betaln(a, b)
        each = [_below(part, trials, failures, target) for _, part in prior.parts]
        return float(special.softmax(np.log(weights) + evidence) @ each)
    a, b = trials - failures + 1, failures + 1
    below, above = (
        np.logaddexp.reduce(
            [
                math.log(density) + _log_mass(a, b, max(low, start), min(high, stop))
                for low, high, density in _pieces(prior)
            ]
        )
        for start, stop in [(0.0, target), (target, 1.0)]
    )
    return float(special.expit(below - above))


def _log_mass(a: int, b: int, low: float, high: float) -> float:
    """The logarithm of a beta's probability between two points, from the nearer tail."""
    if high <= low:
        return -math.inf
    if low > a / (a + b):
        a, b, low, high = b, a, 1 - high, 1 - low
    near, far = _log_beta_cdf(a, b, high), _log_beta_cdf(a, b, low)
    return float(near + np.log(-np.expm1(min(far - near, 0.0))))


def _log_beta_cdf(a: int, b: int, x: float) -> float:
    value = special.betainc(a, b, x)
    if value > 1e-250 or x == 0:
        return float(np.log(value))
    # A binomial sum, whose terms fall fast this far into the tail.
    steps = np.arange(min(b - 1, 2000))
    rest = np.cumprod((b - 1 - steps) / (a + 1 + steps) * x / (1 - x)).sum()
    first = a * math.log(x) + (b - 1) * math.log1p(-x) - math.log(a) - special.betaln(a, b)
    return float(first + math.log1p(rest))


def _assurance(prior: Prior, trials: int, failures: int) -> float:
    if isinstance(prior, Beta):
        m = np.arange(failures + 1.0)
        ways = -math.log(trials + 1) - special.betaln(trials - m + 1, m + 1)
        terms = special.betaln(prior.a + trials - m, prior.b + m) - special.betaln(prior.a, prior.b)
        return min(1.0, float(np.exp(ways + terms).sum()))
    if isinstance(prior, Mixture):
        return sum(w * _assurance(part, trials, failures) for w, part in prior.parts)
    a, b = trials - failures, failures + 1

    def area(x: float) -> float:
        """The integral of the chance of passing, from a reliability of 0 to `x`."""
        return float(x * special.betainc(a, b, x) - a / (a + b) * special.betainc(a + 1, b, x))

    total = sum(density * (area(high) - area(low)) for low, high, density in _pieces(prior))
    return min(1.0, max(0.0, total))
