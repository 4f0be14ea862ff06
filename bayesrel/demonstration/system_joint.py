"""Tests of the components and of the whole system in one likelihood (Wilson and Fronczyk, 2016)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel._input import Array, plural
from bayesrel.demonstration import conflict, estimators, exact, structure
from bayesrel.demonstration.data import Tally, tally
from bayesrel.demonstration.outcomes import failed_trials
from bayesrel.demonstration.system_exact import BetaSystem, by_normal_score
from bayesrel.demonstration.system_parts import Components
from bayesrel.demonstration.variables import binomial_failures, logaddexp
from bayesrel.inference.definition import Columns, State
from bayesrel.inference.exact import general
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.conjugate import logit_beta_law, logit_beta_tails
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Variables
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.symbolic import pm, pt


class Joined(Components):
    """The system's trials are binomial in the reliability that its `parts` give it."""

    def __init__(self, parts: Components, tests: Tally) -> None:
        super().__init__(parts.data, parts.priors, parts.options["diagram"])
        self.parts, self.tests = parts, tests
        self.trials, self.failures = float(tests.effort[0]), float(tests.failures[0])

    def story(self, data: Tensors, p: Tensors) -> None:
        system = structure.log_odds(self.root, self._tests(data, p), logaddexp)
        pm.Deterministic("reliability", pt.sigmoid(pm.Deterministic("logit_system", system)))
        whole = {"effort": data["system_trials"], "failed": data["system_failed"]}
        binomial_failures(whole, system, name="system_failures")

    def program(self) -> Program:
        program = super().program()
        tests = {"system_trials": (None, self.trials), "system_failed": (None, self.failures)}
        return replace(program, data={**program.data, **tests})

    def tuned(self) -> Program:
        return self.program()

    def _of_the_whole(self, logit: Array) -> Array:
        ways = exact.log_choose(self.trials, self.failures)
        return ways + exact.log_trials(self.trials, self.failures, logit)

    def solve(self) -> Exact:
        # In the normal scores of the components' own posteriors, only the system's trials remain.
        passes, size = self.data.effort - self.data.failures, len(self.a)
        curves = [*map(by_normal_score, self.a + passes, self.b + self.data.failures)]
        evidence = self.parts.answer.log_evidence

        def variables(z: Array) -> Variables:
            logits = np.array([curve(column) for curve, column in zip(curves, z.T, strict=True)])
            return {self.score: logits.T, "logit_system": structure.log_odds(self.root, logits)}

        target = Target(
            lambda z: -(z**2 + math.log(2 * math.pi)).sum(axis=1) / 2,
            lambda z: evidence + self._of_the_whole(variables(z)["logit_system"]),
            variables,
            start=np.zeros(size),
            from_prior=special.ndtri,
            work=size,
        )
        return general.solve(target)

    def lower_bound(self, confidence: float) -> float | None:
        """The system's bound; by one integral, unless the tests put it in the parts' far tail."""
        alone: Any = self.parts.answer
        levels = np.linspace(-32, 32, 4001)
        with np.errstate(all="ignore"):
            likely = logit_beta_tails(self.trials - self.failures + 1, self.failures + 1, levels)
            cuts = np.unique([alone.system.quantile(special.expit(levels)), likely])
            log_likelihood = self._of_the_whole((cuts[1:] + cuts[:-1]) / 2)
            weights = np.exp(log_likelihood - log_likelihood.max())
            below = np.cumsum(np.diff(alone.system.cdf(cuts)) * weights)
        if below[-1] > _least_mass(alone):
            return float(special.expit(np.interp((1 - confidence) * below[-1], below, cuts[1:])))
        if self.no_exact:
            return None
        law = self.answer.law(self.quantities()[0])
        return float(special.expit(law.quantile(np.array([1 - confidence]))[0]))

    @cached_property
    def conflict(self) -> Check:
        """Whether the system failed more often than its parts explain."""
        chance, alone = 1.0, self.parts.answer.law(self.quantities()[0])
        if self.failures:  # so many fail just if the reliability is below a beta variable
            with np.errstate(all="ignore"):
                bar = logit_beta_law(self.trials - self.failures + 1, self.failures)
                chance = max(conflict.below(alone, bar), 0.0)
        size = f"{chance:.2g}" if chance > 1e-4 else "below 0.0001"
        message = (
            f"By the components' tests, the chance of {plural(self.failures, 'failure')} or more "
            f"in {plural(self.trials, 'trial')} of the system is {size}."
        )
        if chance > conflict.ALPHA / 2:
            return Check("system_conflict", "pass", message, {"tail_probability": chance})
        message += (
            " The system fails more than its parts explain: look for a missing part, an interface "
            "or a common cause. Until then, sign the classical bound of the system's own trials."
        )
        return Check("system_conflict", "warn", message, {"tail_probability": chance})

    def classical(self, confidence: float) -> float | None:
        """That of the system's own trials."""
        return estimators.classical_lower_bound(int(self.trials), int(self.failures), confidence)

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield self.conflict
        yield from super().checks(draws)

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        yield "The system is taken to have no failures but those of its components."
        yield "The classical bound rests on the system's own tests alone."

    def facts(self) -> dict[str, float]:
        tests = {"system_trials": int(self.trials), "system_failures": int(self.failures)}
        return super().facts() | tests

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"combine": "joint"}

    def equations(self) -> list[str]:
        return [*super().equations(), "system failures ~ binomial(system trials, 1 - reliability)"]

    # Comparison, calibration and storage. The last row is the system.

    def observed(self) -> Mapping[str, Array]:
        last = {"trials": self.trials, "failures": self.failures, "count": 1}
        return {name: np.append(x, last[name]) for name, x in super().observed().items()}

    def kinds(self) -> Sequence[Array]:
        return [np.arange(len(self.a) + 1)]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        logits = np.column_stack([variables[self.score], variables["logit_system"]])
        data: Columns = {name: column[rows] for name, column in self.observed().items()}
        return self.log_likelihood(data, {self.score: logits[:, rows]})

    def without(self, row: int) -> Self | None:
        if row < len(self.a):
            return (
                None
                if (parts := self.parts.without(row)) is None
                else type(self)(parts, self.tests)
            )
        return type(self)(self.parts, replace(self.tests, effort=np.zeros(1), failures=np.zeros(1)))

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        parts = self.parts.simulated(truth, rng)
        failures = failed_trials(self.tests.effort, truth["logit_system"], rng)
        return type(self)(parts, replace(self.tests, failures=failures))

    def state(self) -> State:
        spec, arrays = self.parts.state()
        return spec | {"joint_tests": [self.trials, self.failures]}, arrays

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls(Components.restore(spec, arrays), tally("trials", *spec["joint_tests"]))


def _least_mass(law: BetaSystem) -> float:
    """How little of the components' posterior the system's trials may pick out."""
    return 1e-9 if law.how in ("a closed form", "quadrature") else 0.02
