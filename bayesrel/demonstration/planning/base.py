"""What plans that allow some failures share: their priors, warnings and opening sentence."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from bayesrel import _input, plans
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import figure, percent, plural
from bayesrel.demonstration.planning import risks
from bayesrel.inference.result import Check
from bayesrel.plans import Case, Plan
from bayesrel.priors import Prior, parse

NO_PRIOR = "Assurance, the prior probability of passing, needs a proper prior, so none is given."
LEAST = "the plan is the smallest test whose lower bound meets the target when it only just passes"
MEANINGS = plans.MEANINGS | risks.MEANINGS
_PRIOR_ALONE = (
    "The prior alone meets the target, so the claim rests on the prior and needs no test."
)
_STILL = "After a test of the size given, the target still holds even with the failures allowed."
_NO_EVIDENCE = "The size is 0 because the prior meets the target even with the failures allowed."
_HOPELESS = 1e-3  # an assurance


class DemonstrationPlan(Plan):
    """A test that passes with at most some failures."""

    _meanings: ClassVar[Mapping[str, str]] = MEANINGS
    _entered: ClassVar[tuple[str, ...]]  # with all these inputs, the test is the user's own

    @property
    def failures(self) -> Any:
        """The most failures with which the test passes."""
        return self._gather("failures")

    @property
    def consumer_risk(self) -> Any:
        """The classical consumer's risk: the chance that a product just at the target passes."""
        return self._gather("consumer_risk")

    def _claim(self, case: Case) -> str:
        """The target, in words."""
        return f"a reliability of {case.inputs['reliability']:.15g}"

    def _is_entered(self, case: Case) -> bool:
        return all(name in case.inputs for name in self._entered)

    def _sentence(self, case: Case) -> str:
        level, allowed = case.inputs["confidence"], case.test.allowed
        claim = f"{self._claim(case)} at {percent(level)} confidence"
        if not case.test.size:
            return f"the prior {_rounded(case)} alone shows {claim}, without any test"
        failures = f"at most {plural(allowed, 'failure')}" if allowed else "no failures"
        test = f"{self._amount(case)} with {failures}"
        assumed = f", given the prior {_rounded(case)}" if case.inputs["prior"] else ""
        if not self._is_entered(case):
            sentence = f"to show {claim} takes {test}{assumed}"
        elif plans.meets(case.risk, level):
            sentence = f"passing this test, {test}, shows {claim}{assumed}"
        else:
            sentence = f"passing this test, {test}, does not show {claim}{assumed}"
        if "good" not in case.inputs and not self._is_entered(case):
            return sentence
        risk = chance(case.figures["consumer_risk"])
        sentence += f". A product just at the target passes {risk} of the time"
        if "good" in case.inputs:
            risk = chance(case.figures["producer_risk"])
            sentence += f", and one at {case.inputs['good']:,.15g} fails {risk} of the time"
        return sentence

    def _range_sentence(self) -> str:
        if not all(map(self._is_entered, self._cases)):
            return super()._range_sentence()
        enough = sum(plans.meets(case.risk, case.inputs["confidence"]) for case in self._cases)
        return f"passing shows the target in {enough:,} of these {len(self._cases):,} tests"

    def _marks(self, case: Case) -> list[float]:
        return [case.inputs[name] for name in (self._target, "good") if name in case.inputs]


class TwoRiskPlan(DemonstrationPlan):
    """A plan that can protect the producer too."""

    @property
    def producer_risk(self) -> Any:
        """The classical producer's risk: the chance that a `good` product fails; else None."""
        return self._gather("producer_risk")

    def _sizes(self, case: Case) -> dict[str, Any]:
        found = {"failures": case.test.allowed} if "producer_risk_limit" in case.inputs else {}
        return {self._entered[0]: case.test.size} | found


def chance(value: Any) -> str:
    """Write a probability as a percentage of three digits, which is 100% only if it is certain."""
    return percent(float(f"{value:.3g}") if value < 0.99 else 1 - float(f"{1 - value:.2g}"))


def _rounded(case: Case) -> str:
    """The prior for a sentence; the table has it in full."""

    def shorter(number: re.Match[str]) -> str:
        return figure(float(number[0]), 5).replace(",", "")  # commas part a prior's arguments

    return re.sub(r"\d+\.\d{7,}", shorter, case.inputs["prior"])


def named(prior: Any, names: tuple[str, ...]) -> tuple[str, Prior | None]:
    """The prior and the parameter that it is on, which is the first of `names` unless given."""
    if not isinstance(prior, Mapping):
        return names[0], None if prior is None else parse(prior)
    if len(prior) > 1:
        raise InputError(f"A plan takes one prior, on {' or '.join(names)}.")
    for name, given in prior.items():
        return _input.choose("parameter", name, names), parse(given)
    return names[0], None


def ruled_out(name: str, target: float, prior: Prior) -> NoAnswerError:
    """The error for a target beyond the prior's range."""
    return NoAnswerError(
        f"{name} of {target:.15g} is out of reach: the prior {prior} rules it out, whatever the "
        "test shows. Lower the target or widen the prior."
    )


def on_reliability(prior: Prior | None, target: float) -> Prior | None:
    """A prior as one on the reliability, where it must leave room above the target."""
    if prior is None:
        return None
    bound = prior.on("probability", "the reliability")
    if bound.support[1] <= target:
        raise ruled_out("A reliability", target, bound)
    return bound


def require_failable(size: int | None, noun: str, failures: int) -> None:
    """Refuse a test in which every unit or trial is allowed to fail."""
    if size is not None and size <= failures:
        raise InputError(
            f"A test of {plural(size, noun)} that allows {plural(failures, 'failure')} cannot be "
            f"failed. Allow fewer failures than there are {noun}s."
        )


def prior_notes(asked: risks.Request, prior_risk: float, test: plans.Test) -> tuple[str, ...]:
    """What to say if the prior, whose own risk is `prior_risk`, meets the target by itself."""
    if not plans.meets(prior_risk, asked.confidence):
        return ()
    if not test.allowed or asked.size is not None:
        return (_PRIOR_ALONE,)
    return _PRIOR_ALONE, _STILL if test.size else _NO_EVIDENCE


def warnings(
    asked: risks.Request,
    risk: float,
    assurance: float | None,
    producer_risk: float | None = None,
    remedy: str = "Check the prior and the target.",
) -> Iterator[Check]:
    """That a test is hopeless by its own prior, or that the user's own test misses a risk."""
    if assurance is not None and assurance < _HOPELESS:
        message = f"By its prior, the test has under {percent(_HOPELESS)} chance of being passed."
        yield Check("prior_conflict", "warn", f"{message} {remedy}", {"assurance": assurance})
    if asked.size is None:
        return
    misses = []
    if not plans.meets(risk, asked.confidence):
        misses.append(
            f"The worst result that passes gives {chance(1 - risk)} confidence in the target, "
            f"short of {percent(asked.confidence)}."
        )
    if asked.limit and producer_risk and not plans.meets(producer_risk, 1 - asked.limit):
        misses.append(
            f"The classical producer's risk is {chance(producer_risk)}, above "
            f"{percent(asked.limit)}."
        )
    if misses:
        message = " ".join([*misses, "Leave the test's size out to find one that is enough."])
        yield Check("risks", "warn", message, {"achieved_confidence": 1 - risk})
