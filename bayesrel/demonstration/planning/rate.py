"""Plans of time on test, for a constant failure rate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _input, plans
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, percent
from bayesrel.demonstration import conflict
from bayesrel.demonstration.planning import base, risks
from bayesrel.inference import view
from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.exact.quadrature import Grid, around, integrate
from bayesrel.plans import Case
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Gamma, Power

_REMEDY = f"Check the prior's unit of time and the target. {conflict.UNNAMED}"


@dataclass(frozen=True)
class Exposure:
    """A total time on test, in which failed units are replaced."""

    size: float
    allowed: int

    def passing(self, true: Array) -> Array:
        return special.gammaincc(self.allowed + 1, self.size / true)

    def true_value(self, chance: Array) -> Array:
        return self.size / special.gammainccinv(self.allowed + 1, chance)


class RatePlan(base.TwoRiskPlan):
    """The result of `plan_rate`."""

    _name, _target, _axis = "rate", "mtbf", "True MTBF"
    _entered = _times = ("exposure",)
    _equations = ("failures ~ poisson(exposure / mtbf)", base.LEAST)

    @property
    def exposure(self) -> Any:
        """The least total time on test, in the unit of the MTBF."""
        return self._gather("exposure")

    def _amount(self, case: Case) -> str:
        return f"an exposure of {view.rounded_up(case.test.size)}"

    def _claim(self, case: Case) -> str:
        return f"an MTBF of {case.inputs['mtbf']:,.15g}"


def plan_rate(
    mtbf: Any,
    confidence: Any = 0.9,
    failures: Any = 0,
    prior: Any = None,
    *,
    good: Any = None,
    producer_risk: Any = None,
    exposure: Any = None,
) -> RatePlan:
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
    good
        The true MTBF of a product that ought to pass. It gives the producer's risk.
    producer_risk
        The most chance that a `good` product may have of failing. The plan then allows the
        fewest failures that meet it.
    exposure
        The size of a test to judge, in place of finding one.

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
    >>> round(plan_rate(1000, 0.8, 2, good=3000, exposure=4300).producer_risk, 3)
    0.175
    """
    return RatePlan(
        _case,
        mtbf=mtbf,
        confidence=confidence,
        failures=failures,
        prior=prior,
        good=good,
        producer_risk_limit=producer_risk,
        exposure=exposure,
    )


def _case(
    mtbf: Any, confidence: Any, failures: Any, given: Any, good: Any, limit: Any, exposure: Any
) -> Case:
    target = _input.positive("mtbf", mtbf)
    good = None if good is None else _input.positive("good", good)
    exposure = None if exposure is None else _input.positive("exposure", exposure)
    asked = risks.request(target, confidence, failures, good, limit, exposure)
    name, prior = base.named(given, ("rate", "mtbf"))
    bound = _bound(prior, name)
    conjugate = name == "rate" and isinstance(bound, Gamma | Power)
    belief = _Conjugate(bound, target) if conjugate else _Numerical(bound, name, target)

    def smallest(allowed: int) -> Exposure:
        size = belief.exposure(allowed, asked.confidence)
        if not math.isfinite(size):
            raise NoAnswerError(
                f"An MTBF of {target:.15g} at {percent(asked.confidence)} confidence is out of "
                "reach of any test. Check the units of the MTBF and the prior, or lower the target."
            )
        return Exposure(size, allowed)

    test = Exposure(exposure, asked.failures) if exposure else risks.chosen(asked, smallest)
    reached = belief.risk(test.size, test.allowed if test.size else 0)
    figures, assurance = risks.classical(asked, test), None
    notes: tuple[str, ...] = (base.NO_PRIOR,)
    if bound.proper:
        assurance = belief.assurance(test.size, test.allowed) if test.size else 1.0
        notes = base.prior_notes(asked, belief.risk(0.0, 0), test)
        if test.size and (good or exposure):
            power = 1 if name == "mtbf" else -1
            figures |= risks.under(
                bound, asked, test, lambda u: np.exp(power * bound.log_from_real(u)), power
            )
    written = f"mtbf={prior}" if name == "mtbf" else str(prior)
    inputs = asked.inputs("mtbf", "exposure", test, None if prior is None else written)
    checks = base.warnings(asked, reached, assurance, figures.get("producer_risk"), _REMEDY)
    return Case(inputs, test, reached, assurance, notes, figures, tuple(checks))


def _bound(prior: Prior | None, name: str) -> Prior:
    if prior is None:
        return Power("flat", 1.0)  # which gives the chi-square bound
    bound = prior.on("rate", f"the {name}")
    if name == "mtbf" and not bound.proper:
        raise InputError(
            f"With {prior} on the MTBF, a test without failures has an improper posterior. Put it "
            "on the rate, or give a proper prior."
        )
    return bound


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
            raise base.ruled_out("An MTBF", target, prior)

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
