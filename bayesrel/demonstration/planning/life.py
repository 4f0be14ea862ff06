"""Plans of a Weibull life test, which trade units against time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesrel import _input, plans
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import figure, percent, plural
from bayesrel.demonstration.planning import base, mesh, risks
from bayesrel.demonstration.planning.life_test import Belief, LifeTest, Shapes
from bayesrel.inference import view
from bayesrel.inference.result import Check
from bayesrel.plans import Case
from bayesrel.priors import Prior, fixed, parse
from bayesrel.priors._kinds import Fixed

_DOUBLINGS = 40  # a duration is looked for within this many doublings of the mission
_ROUGH = 1e-4  # an error in a probability
_AVERAGED = (
    "The shape is uncertain, so the consumer's risk and the chance of passing at each true "
    "reliability are averages over its prior."
)
_ONE_MODE = (
    "Lives are taken to be Weibull, with the same way of failing in the test as in the mission."
)


class LifePlan(base.DemonstrationPlan):
    """The result of `plan_life`."""

    _name, _entered, _times = "life", ("units", "duration"), ("duration",)
    _axis = "True reliability over the mission"
    _equations = (
        "survival of the test = reliability ^ ((duration / mission) ^ shape)",
        "failures ~ binomial(units, 1 - survival of the test)",
        base.LEAST,
    )
    _meanings: ClassVar[Mapping[str, str]] = {
        **base.MEANINGS,
        "duration": "how long each unit runs, in the mission's unit",
        "posterior_producer_risk": "given a failed test: the chance that the target is met",
    }

    @property
    def units(self) -> Any:
        """The units to test."""
        return self._gather("units")

    @property
    def duration(self) -> Any:
        """How long each unit runs, in the unit of the mission."""
        return self._gather("duration")

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this plan must know."""
        if len(self._cases) > 1:
            return super().notes
        return (*_if_the_shape_is_wrong(self._cases[0]), *super().notes)

    def _sizes(self, case: Case) -> dict[str, Any]:
        test = _test(case)
        duration = case.inputs.get("duration", test.missions * case.inputs["mission"])
        return {"units": test.units, "duration": duration}

    def _amount(self, case: Case) -> str:
        units, duration = self._sizes(case).values()
        each = "each " if units != 1 else ""
        return f"{plural(units, 'unit')} {each}run for {view.rounded_up(duration)}"

    def _claim(self, case: Case) -> str:
        return f"{super()._claim(case)} over a mission of {case.inputs['mission']:,.15g}"

    def _range_sentence(self) -> str:
        if all(map(self._is_entered, self._cases)):
            return super()._range_sentence()
        ordered = sorted(self._cases, key=lambda case: tuple(self._sizes(case).values()))
        return (
            f"the {len(ordered):,} plans range from {self._amount(ordered[0])} to "
            f"{self._amount(ordered[-1])}"
        )


def plan_life(
    reliability: Any,
    confidence: Any = 0.9,
    failures: Any = 0,
    prior: Any = None,
    *,
    mission: Any,
    duration: Any = None,
    units: Any = None,
) -> LifePlan:
    """Find the units, or the time for each, that show a reliability over a mission.

    Lives are Weibull. Any argument may be a list; the result then covers every combination.

    Parameters
    ----------
    reliability, confidence
        After the test, the lower bound at `confidence` on the reliability over the `mission`
        must be at least `reliability`.
    failures
        The most failures with which the test passes.
    prior
        Priors on ``shape`` and ``reliability``, by name. A known shape is ``fixed(2)``. The shape
        has no default, and is needed unless the test lasts just one mission. Without a prior on
        the reliability the plan is classical, with its risk averaged over an uncertain shape.
    mission
        The age that a unit must reach.
    duration, units
        How long each unit runs, and how many run. Give one to find the other, or both to judge
        that test. Default: a duration of one mission.

    Raises
    ------
    NoAnswerError
        If no test can reach the target.

    Examples
    --------
    >>> plan_life(0.9, prior={"shape": "fixed(2)"}, mission=1000, duration=1500).units
    10
    >>> prior = {"shape": "lognormal(0.693,0.4)", "reliability": "beta(5,1)"}
    >>> plan_life(0.9, prior=prior, mission=1000, duration=[500, 2000]).units.values.tolist()
    [133, 6]
    """
    return LifePlan(
        _case,
        reliability=reliability,
        confidence=confidence,
        failures=failures,
        prior=prior,
        mission=mission,
        duration=duration,
        units=units,
    )


def _case(
    reliability: Any,
    confidence: Any,
    failures: Any,
    given: Any,
    mission: Any,
    duration: Any,
    units: Any,
) -> Case:
    target, mission = plans.target_reliability(reliability), _input.positive("mission", mission)
    if units is None and duration is None:
        duration = mission
    duration = None if duration is None else _input.positive("duration", duration)
    units = None if units is None else _input.whole("units", units, 1)
    asked = risks.request(target, confidence, failures, None, None, units if duration else None)
    base.require_failable(units, "unit", asked.failures)
    if duration is not None and not 1e-12 < duration / mission < 1e12:
        raise InputError("The duration and the mission are too far apart. Give both in one unit.")
    priors = _priors(given)
    shape = _shape(priors, duration == mission)
    problem = _Problem(asked, shape, base.on_reliability(priors.get("reliability"), target))
    test = problem.solve(units, None if duration is None else duration / mission)
    sizes = {"duration": duration, "units": units}
    inputs = {
        "reliability": target,
        "confidence": asked.confidence,
        "failures": asked.failures,
        "prior": ", ".join(f"{name}={prior}" for name, prior in priors.items()) or None,
        "mission": mission,
        **{name: value for name, value in sizes.items() if value is not None},
    }
    return problem.case(inputs, test)


def _priors(given: Any) -> dict[str, Prior]:
    """The priors by name. One without a name is on the reliability."""
    if given is None:
        return {}
    pairs = given.items() if isinstance(given, Mapping) else [("reliability", given)]
    names = ("shape", "reliability")
    return {_input.choose("parameter", name, names): parse(prior) for name, prior in pairs}


def _shape(priors: Mapping[str, Prior], one_mission: bool) -> Prior:
    if "shape" in priors:
        shape = priors["shape"].on("positive", "the shape")
        if not shape.proper:
            raise InputError(
                f"The test does not measure the shape, so its prior must be proper, and {shape} "
                'is not. Give a range, such as "shape=between(1.5,3)".'
            )
    elif not one_mission:
        raise InputError(
            "Trading units against time rests on the Weibull shape, which has no default. Give "
            'it as a prior: "shape=fixed(2)" if it is known, or "shape=between(1.5,3)".'
        )
    return fixed(1) if one_mission else shape  # at one mission the shape drops out


@dataclass(frozen=True)
class _Problem:
    """What is asked, with the priors on the shape and, if any, on the reliability."""

    asked: risks.Request
    shape: Prior
    prior: Prior | None

    def risk(self, test: LifeTest, order: int = mesh.ORDER) -> float:
        """One less the confidence in the target after the worst result that passes."""
        if self.prior is None:
            return float(test.passing(np.array([self.asked.target]))[0])
        return Belief(self.prior, self.asked.target, test, order).risk()

    def solve(self, units: int | None, missions: float | None) -> LifeTest:
        """Find whichever of the two is not given."""
        asked = self.asked
        test = LifeTest(units or 1, missions or 1.0, asked.failures, Shapes.of(self.shape))
        if missions is None:
            return replace(test, missions=self._missions(lambda k: replace(test, missions=k)))
        if units is not None:
            return test
        if self.prior is not None and self._needs_no_test(self.prior, test):
            return replace(test, units=0)
        found = plans.least(
            lambda n: plans.meets(self.risk(replace(test, units=n)), asked.confidence),
            asked.failures + 1,
        )
        if found is None:
            raise self._out_of_reach("number of units run for this long", "Run them for longer")
        return replace(test, units=found)

    def _needs_no_test(self, prior: Prior, test: LifeTest) -> bool:
        """Whether the target would hold even if every unit of the smallest test failed."""
        belief = Belief(prior, self.asked.target, replace(test, units=test.allowed + 1))
        return plans.meets(belief.risk(survivors=0), self.asked.confidence)

    def _missions(self, lasting: Callable[[float], LifeTest]) -> float:
        from scipy.optimize import brentq

        def excess(doublings: float) -> float:
            return self.risk(lasting(2.0**doublings)) - (1 - self.asked.confidence)

        if self.prior is not None and excess(-_DOUBLINGS) <= 0:
            return 0.0
        # Step outwards from one mission, near which the answer usually is.
        direction = 1 if excess(0) > 0 else -1
        steps = plans.least(lambda j: direction * excess(direction * j) <= 0, 1, _DOUBLINGS)
        if steps is None:
            raise self._out_of_reach("duration with these units", "Test more units")
        return 2.0 ** brentq(excess, direction * (steps - 1), direction * steps, xtol=1e-11)

    def _out_of_reach(self, what: str, remedy: str) -> NoAnswerError:
        return NoAnswerError(
            f"No {what} shows a reliability of {self.asked.target:.15g} at "
            f"{percent(self.asked.confidence)} confidence. {remedy}, or narrow the shape's prior."
        )

    def case(self, inputs: Mapping[str, Any], test: LifeTest) -> Case:
        """A test with its risks, notes and warnings."""
        asked, figures = self.asked, risks.classical(self.asked, test)
        notes = [] if isinstance(self.shape, Fixed) else [_AVERAGED]
        if test.size and test.missions != 1:
            notes.append(_ONE_MODE)
        assurance = None
        if self.prior is None:
            risk = self.risk(test)
            notes.append("Assurance, the chance of passing, needs a prior on the reliability.")
        else:
            some = test if test.size else replace(test, units=test.allowed + 1, missions=1.0)
            belief = Belief(self.prior, asked.target, some)
            notes += base.prior_notes(asked, belief.prior_risk(), test)
            risk, assurance = belief.prior_risk(), 1.0
            if test.size:
                weights, passing = np.exp(belief.log_weights), test.passing_at(belief.log_hazard)
                risk, assurance = belief.risk(), min(float((weights * passing).sum()), 1.0)
                found = risks.by_prior(weights, passing, belief.bad, ~belief.bad)
                for name in ("posterior_consumer_risk", "posterior_producer_risk"):
                    figures[name] = found[name]
        checks = [*base.warnings(asked, risk, assurance)]
        if test.size:
            checks += self._doubts(test, risk)
        return Case(inputs, test, risk, assurance, tuple(notes), figures, tuple(checks))

    def _doubts(self, test: LifeTest, risk: float) -> Iterator[Check]:
        if test.missions < 1:
            message = (
                f"The test ends at {base.chance(test.missions)} of the mission, so it cannot see "
                "a way of failing that begins later."
            )
            yield Check("extrapolation", "warn", message, {"missions": test.missions})
        order = mesh.ORDER + 3
        finer = replace(test, shapes=Shapes.of(self.shape, order, reach=8))
        error = abs(self.risk(finer, order) - risk)
        if not error < _ROUGH:
            message = f"The confidence may be off by {error:.1g}. Check the priors and the target."
            yield Check("quadrature", "fail", message, {"error": error})


def _test(case: Case) -> LifeTest:
    assert isinstance(case.test, LifeTest)
    return case.test


def _if_the_shape_is_wrong(case: Case) -> Iterator[str]:
    """The consumer's risk if a shape taken as known errs by a quarter, on the unsafe side."""
    test = _test(case)
    if test.size and test.missions != 1 and len(test.shapes.values) == 1:
        shape = test.shapes.values[0]
        other = shape * (0.75 if test.missions > 1 else 1.25)
        wrong = replace(test, shapes=Shapes.of(fixed(other)))
        risk = wrong.passing(np.array([case.inputs["reliability"]]))[0]
        yield (
            f"The plan rests on the shape. Were it {figure(other)} instead of {figure(shape)}, a "
            f"product just at the target would pass {base.chance(risk)} of the time, not "
            f"{base.chance(case.figures['consumer_risk'])}."
        )
