"""The whole chain: component tests, their bound as a piecewise prior, and system tests."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

from bayesrel._input import Array, figure, percent
from bayesrel.demonstration.data import Tally, tally
from bayesrel.demonstration.single import OneReliability
from bayesrel.demonstration.system_joint import Joined
from bayesrel.demonstration.system_parts import Components, PartsPrior
from bayesrel.inference.definition import State
from bayesrel.inference.laws import Variables
from bayesrel.inference.result import Check


class WholeSystem(OneReliability):
    """Pass/fail tests of a system. Only the prior, `bound`, comes from its `parts`."""

    name = kind = "system"
    title = "System reliability"

    def __init__(self, data: Tally, parts: Components, bound: PartsPrior) -> None:
        self.parts, self.bound = parts, bound
        super().__init__(data, {"reliability": bound})

    @cached_property
    def joint(self) -> Joined:
        """The same tests in one likelihood."""
        return Joined(self.parts, self.data)

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield from super().checks(draws)
        yield self.joint.conflict

    def notes(self) -> Iterator[str]:
        bound = self.bound
        claim = (
            f"a reliability of at least {figure(bound.bound)} at {percent(bound.confidence)} "
            "confidence"
        )
        if bound.source == "classical":
            yield from self.parts.origin.notes
            yield (
                f"The prior holds the components' classical (Lindstrom–Madden) bound: {claim}. "
                "The components' own priors do not enter it."
            )
        else:
            yield from self.parts.notes()
            yield f"The prior holds the components' posterior bound: {claim}."
        yield "The classical bound and the point estimates rest on the system's own tests alone."
        yield from super().notes()

    def facts(self) -> dict[str, float]:
        return {"components": len(self.parts.data.levels), **super().facts()}

    def settings(self) -> dict[str, Any]:
        priors = {name: str(prior) for name, prior in self.parts.priors.items()}
        used = self.bound.source == "posterior"
        return {"structure": self.parts.written} | ({"component_priors": priors} if used else {})

    def equations(self) -> list[str]:
        source = f"the prior's bound is the {self.bound.source} one of {self.parts.written}"
        own = self.parts.equations()[:-1] if self.bound.source == "posterior" else []
        return [*own, source, *super().equations()]

    def design_notes(self) -> list[str]:
        return ["Only the system's trials are repeated. Its parts' tests stay, as the prior."]

    def with_data(self, data: Tally) -> Self:
        return type(self)(data, self.parts, self.bound)

    def state(self) -> State:
        spec, arrays = self.parts.state()
        trials, failures = self.totals
        tests = {"trials": trials, "failures": failures, "confidence": self.bound.confidence}
        return spec | {"system_tests": tests}, arrays

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        parts, tests = Components.restore(spec, arrays), spec["system_tests"]
        data = tally("trials", tests["trials"], tests["failures"])
        return cls(data, parts, parts.as_prior(tests["confidence"]))
