"""The whole chain: component tests, their bound as a piecewise prior, and system tests."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, percent
from bayesrel.demonstration.base import Population, Priors
from bayesrel.demonstration.data import Tally, tally
from bayesrel.demonstration.passfail import OneReliability, PassFailModel
from bayesrel.demonstration.system import SystemModel
from bayesrel.demonstration.system_posterior import PartsPrior, WholeSystemPosterior
from bayesrel.inference.definition import State
from bayesrel.inference.laws import LOGIT
from bayesrel.priors import Prior


class WholeSystemModel(PassFailModel, SystemModel):  # type: ignore[misc]
    """What `SystemModel` makes when it is given tests of the whole system.

    It is fitted, checked and calibrated as the pass/fail model that it is. Only the prior comes
    from `parts`, the model of the components.
    """

    name = kind = "system"
    title = "System reliability"
    fit_type = WholeSystemPosterior  # type: ignore[assignment]

    def __init__(
        self,
        components: Any,
        structure: str | None = None,
        priors: Priors = None,
        *,
        trials: int | None = None,
        failures: int | None = None,
        confidence: float | None = None,
    ) -> None:
        if trials is None or failures is None:
            raise InputError("For tests of the whole system, give both trials and failures.")
        self.parts = SystemModel(components, structure, priors)
        self.structure, self.group, self.cycle_length = self.parts.structure, None, None
        self.data = tally("trials", trials, failures)
        self.confidence = _input.probability(
            "confidence", 0.9 if confidence is None else confidence
        )

    @cached_property
    def _prior(self) -> PartsPrior:
        return self.parts._as_prior(self.confidence)

    @cached_property
    def priors(self) -> dict[str, Prior]:  # type: ignore[override]
        """The piecewise prior on the system's reliability."""
        return {"reliability": self._prior}

    @cached_property
    def _population(self) -> Population:  # type: ignore[override]
        return OneReliability(self.data, {"reliability": LOGIT}, self.priors)

    def notes(self) -> Iterator[str]:
        prior = self._prior
        classical = prior.source == "classical"
        yield from self.parts.data.notes if classical else self.parts.notes()
        yield (
            f"The prior holds the components' {prior.source} "
            f"{'(Lindstrom–Madden) ' * classical}bound: a reliability of at least "
            f"{figure(prior.bound)} at {percent(prior.confidence)} confidence."
            + " The components' own priors do not enter it."
            * classical
        )
        yield "The classical bound and the point estimates rest on the system's own tests alone."
        yield from super().notes()

    def facts(self) -> dict[str, float]:
        return {"components": len(self.parts.data.levels), **super().facts()}

    def settings(self) -> dict[str, Any]:
        priors = {name: str(prior) for name, prior in self.parts.priors.items()}
        used = self._prior.source == "posterior"
        return {"structure": self.structure} | ({"component_priors": priors} if used else {})

    def equations(self) -> list[str]:
        source = f"the prior's bound is the {self._prior.source} one of {self.structure}"
        own = self.parts.equations()[:-1] if self._prior.source == "posterior" else []
        return [*own, source, *super().equations()]

    def _with(self, data: Tally) -> Self:
        other = object.__new__(type(self))
        shared = ("parts", "structure", "group", "cycle_length", "confidence", "_prior")
        vars(other).update({name: getattr(self, name) for name in shared}, data=data)
        return other

    def state(self) -> State:
        spec, arrays = self.parts.state()
        trials, failures = self._totals
        tests = {"trials": trials, "failures": failures, "confidence": self.confidence}
        return spec | {"system_tests": tests}, arrays

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return SystemModel.restore(spec, arrays)  # type: ignore[return-value]
