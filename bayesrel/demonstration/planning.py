"""The smallest pass/fail or failure-rate test that shows a target, with or without a prior."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, percent
from bayesrel.demonstration import conflict
from bayesrel.inference import plans
from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.exact.quadrature import Grid, around, integrate
from bayesrel.inference.plans import Case, Plan
from bayesrel.priors import Prior, parse
from bayesrel.priors._kinds import Beta, Gamma, Piecewise, Power

__all__ = ["PassFailPlan", "RatePlan", "plan_passfail", "plan_rate"]

_PRIOR_ALONE = (
    "The prior alone meets the target, so the claim rests on the prior and needs no test."
)
_STILL = "The size given is that of a test after which it still holds, with the failures allowed."
_NO_EVIDENCE = "A size of 0 means that the prior meets it even after the failures allowed."


class PassFailPlan(Plan):
    """The result of `plan_passfail`."""

    _name, _size = "passfail", "trials"

    @property
    def trials(self) -> Any:
        """The fewest trials."""
        return self._sizes


class RatePlan(Plan):
    """The result of `plan_rate`."""

    _name, _size, _target = "rate", "exposure", "mtbf"
    _remedy = f"Check the prior's unit of time and the target. {conflict.UNNAMED}"

    @property
    def exposure(self) -> Any:
        """The least total time on test, in the unit of the MTBF."""
        return self._sizes

    def _passing(self, case: Case, true: Array) -> Array:
        return special.gammaincc(case.allowed + 1, case.size / true)

    def _true_value(self, case: Case, chance: Array) -> Array:
        return case.size / special.gammainccinv(case.allowed + 1, chance)


def plan_passfail(
    reliability: Any, confidence: Any = 0.9, failures: Any = 0, prior: Any = None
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
    """
    return PassFailPlan(
        _passfail, reliability=reliability, confidence=confidence, failures=failures, prior=prior
    )


def plan_rate(mtbf: Any, confidence: Any = 0.9, failures: Any = 0, prior: Any = None) -> RatePlan:
    """Find the least time on test that shows an MTBF, when failed units are replaced.

    Any argument may be a list; the result then covers every combination.

    Parameters
    ----------
    mtbf, confidence
        After the test, the lower bound at `confidence` must be at least `mtbf`.
    failures
        The most failures with which the test passes.
    prior
        A prior on the failure rate, or ``{"mtbf": prior}`` for one on the MTBF. None gives the
        classical (chi-square) plan.

    Raises
    ------
    NoAnswerError
        If no test can reach the target.

    Examples
    --------
    >>> round(plan_rate(500, 0.8, failures=2).exposure)
    2140
    >>> round(plan_rate(500, 0.8, failures=2, prior="gamma(2.863,1522.46)").exposure)
    1756
    """
    return RatePlan(_rate, mtbf=mtbf, confidence=confidence, failures=failures, prior=prior)


def _named(prior: Any, names: tuple[str, ...]) -> tuple[str, Prior | None]:
    """The prior and the parameter that it is on, which is the first of `names` unless given."""
    if not isinstance(prior, Mapping):
        return names[0], None if prior is None else parse(prior)
    if len(prior) > 1:
        raise InputError(f"A plan takes one prior, on {' or '.join(names)}.")
    for name, given in prior.items():
        return _input.choose("parameter", name, names), parse(given)
    return names[0], None


def _ruled_out(name: str, target: float, prior: Prior) -> NoAnswerError:
    return NoAnswerError(
        f"{name} of {target:.15g} is out of reach: the prior {prior} rules it out, whatever the "
        "test shows. Lower the target or widen the prior."
    )


def _prior_notes(alone: bool, size: float, failures: int) -> tuple[str, ...]:
    if not alone:
        return ()
    return (_PRIOR_ALONE, _STILL if size else _NO_EVIDENCE)[: 2 if failures else 1]


# Pass/fail.


def _passfail(reliability: Any, confidence: Any, failures: Any, given: Any) -> Case:
    target = plans.target_reliability(reliability)
    level = _input.probability("confidence", confidence)
    allowed = _input.whole("failures", failures, most=plans.MOST_FAILURES)
    prior = _named(given, ("reliability",))[1]
    inputs = {"reliability": target, "confidence": level, "failures": allowed}
    if prior is None:
        size = plans.least_units(
            lambda n: plans.binomial_risk(n, allowed, target), allowed + 1, target, level
        )
        risk = plans.binomial_risk(size, allowed, target)
        return Case(inputs | {"prior": None}, size, allowed, risk, notes=(plans.NO_PRIOR,))
    bound = prior.on("probability", "the reliability")
    if bound.support[1] <= target:
        raise _ruled_out("A reliability", target, prior)
    size = plans.least_units(lambda n: _below(bound, n, allowed, target), allowed, target, level)
    size = size if size > allowed else 0  # a test that cannot be failed is no test
    return Case(
        inputs | {"prior": str(prior)},
        size,
        allowed,
        _below(bound, size, min(size, allowed), target),
        _passfail_assurance(bound, size, allowed) if size else 1.0,
        _prior_notes(plans.meets(_below(bound, 0, 0, target), level), size, allowed),
    )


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


def _passfail_assurance(prior: Prior, trials: int, failures: int) -> float:
    if isinstance(prior, Beta):
        m = np.arange(failures + 1.0)
        ways = -math.log(trials + 1) - special.betaln(trials - m + 1, m + 1)
        terms = special.betaln(prior.a + trials - m, prior.b + m) - special.betaln(prior.a, prior.b)
        return min(1.0, float(np.exp(ways + terms).sum()))
    a, b = trials - failures, failures + 1

    def area(x: float) -> float:
        """The integral of the chance of passing, from a reliability of 0 to `x`."""
        return float(x * special.betainc(a, b, x) - a / (a + b) * special.betainc(a + 1, b, x))

    total = sum(density * (area(high) - area(low)) for low, high, density in _pieces(prior))
    return min(1.0, max(0.0, total))


# Failure rates.


def _rate(mtbf: Any, confidence: Any, failures: Any, given: Any) -> Case:
    target = _input.positive("mtbf", mtbf)
    level = _input.probability("confidence", confidence)
    allowed = _input.whole("failures", failures, most=plans.MOST_FAILURES)
    name, prior = _named(given, ("rate", "mtbf"))
    text = None if prior is None else f"mtbf={prior}" if name == "mtbf" else str(prior)
    inputs = {"mtbf": target, "confidence": level, "failures": allowed, "prior": text}
    if prior is None:
        bound: Prior = Power("flat", 1.0)  # which gives the chi-square bound
    else:
        bound = prior.on("rate", f"the {name}")
    if name == "mtbf" and not bound.proper:
        raise InputError(
            f"With {prior} on the MTBF, a test without failures has an improper posterior. Put it "
            "on the rate, or give a proper prior."
        )
    conjugate = name == "rate" and isinstance(bound, Gamma | Power)
    belief = _Conjugate(bound, target) if conjugate else _Numerical(bound, name, target)
    size = belief.exposure(allowed, level)
    if not math.isfinite(size):
        raise NoAnswerError(
            f"An MTBF of {target:.15g} at {percent(level)} confidence is out of reach of any "
            "test. Check the units of the MTBF and the prior, or lower the target."
        )
    risk = belief.risk(size, allowed if size else 0)
    if not bound.proper:
        return Case(inputs, size, allowed, risk, notes=(plans.NO_PRIOR,))
    notes = _prior_notes(plans.meets(belief.risk(0.0, 0), level), size, allowed)
    return Case(
        inputs, size, allowed, risk, belief.assurance(size, allowed) if size else 1.0, notes
    )


class _Conjugate:
    """A gamma prior on the rate, or an improper limit of one."""

    def __init__(self, prior: Any, target: float) -> None:
        self.shape, self.rate, self.target = prior.shape, prior.rate, target

    def risk(self, exposure: float, failures: int) -> float:
        """The posterior probability that the MTBF is below the target."""
        return float(special.gammaincc(self.shape + failures, (self.rate + exposure) / self.target))

    def exposure(self, failures: int, confidence: float) -> float:
        if plans.meets(self.risk(0.0, failures), confidence):
            return 0.0
        total = self.target * float(special.gammaincinv(self.shape + failures, confidence))
        return max(0.0, total - self.rate)

    def assurance(self, exposure: float, failures: int) -> float:
        return float(special.betainc(self.shape, failures + 1, self.rate / (self.rate + exposure)))


class _Numerical:
    """Any other proper prior, by quadrature over its unbounded scale."""

    def __init__(self, prior: Prior, name: str, target: float) -> None:
        self.prior, self.target, self.sign = prior, target, 1 if name == "rate" else -1
        low, high = prior.support
        if (low * target >= 1) if name == "rate" else (high <= target):
            raise _ruled_out("An MTBF", target, prior)

    def _log_rate(self, u: Array) -> Array:
        return self.sign * self.prior.log_from_real(u)

    def _grid(self, log_factor: Callable[[Array], Array]) -> Grid:
        prior = self.prior
        return integrate(
            lambda _, u: prior.real_logpdf(u) + log_factor(self._log_rate(u)),
            None,
            around(float(prior.to_real(max(prior.quantile(0.5), 1e-300)))),
        )

    def risk(self, exposure: float, failures: int) -> float:
        log_exposure = np.log(exposure)
        grid = self._grid(lambda x: failures * x - np.exp(x + log_exposure))
        edge = self.prior.real_from_log(np.array([-self.sign * math.log(self.target)]))
        below = float(OnGrid(grid, lambda _, u: u).cdf(edge)[0])
        return 1 - below if self.sign > 0 else below

    def exposure(self, failures: int, confidence: float) -> float:
        from scipy.optimize import brentq

        if plans.meets(self.risk(0.0, failures), confidence):
            return 0.0

        def excess(multiple: float) -> float:
            return self.risk(multiple * self.target, failures) - (1 - confidence)

        high = plans.least(lambda power: excess(4.0**power) < 0, 0, 25)
        if high is None:
            return math.inf
        return self.target * brentq(excess, 0, 4.0**high, rtol=1e-10)

    def assurance(self, exposure: float, failures: int) -> float:
        def log_passing(log_rate: Array) -> Array:
            expected = exposure * np.exp(log_rate)
            last = special.xlogy(failures, expected) - expected - math.lgamma(failures + 1)
            # The last term of the Poisson sum stands in where the sum underflows.
            return np.fmax(np.log(special.gammaincc(failures + 1, expected)), last)

        return min(1.0, math.exp(self._grid(log_passing).log_integral))
