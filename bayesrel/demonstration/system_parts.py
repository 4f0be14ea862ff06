"""A system's reliability from tests of its components."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, Origin, figure, listing, percent
from bayesrel.demonstration import (
    conflict,
    exact,
    layouts,
    structure,
    structure_text,
    system_data,
    system_exact,
    system_priors,
)
from bayesrel.demonstration.counts import Counts
from bayesrel.demonstration.data import Priors, Tally
from bayesrel.demonstration.outcomes import failed_trials
from bayesrel.demonstration.system_exact import BetaSystem
from bayesrel.demonstration.variables import binomial_failures, logaddexp
from bayesrel.inference import checks, observed, offers
from bayesrel.inference.definition import Columns, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.conjugate import logit_beta_draws
from bayesrel.inference.laws import IDENTITY, LOGIT, Law, Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.symbolic import pm, pt
from bayesrel.priors import Prior, piecewise
from bayesrel.priors._kinds import Piecewise

_PARTS = "logit_reliability"
_PROBED_PARTS = 8


@dataclass(frozen=True)
class PartsPrior(Piecewise):
    """``piecewise(bound,confidence)`` from tests of a system's parts.

    Attributes
    ----------
    source
        Which bound it holds: ``"classical"`` (Lindstrom–Madden) or ``"posterior"``.
    """

    source: str


class Components(Counts):
    """Independent components, each with a beta reliability and its own trials, in a diagram.

    Attributes
    ----------
    root, written
        The diagram, and its text.
    a, b
        The parameters of the components' priors.
    """

    name = kind = "system"
    title = "System reliability"
    role, score, dim = "trials", _PARTS, "component"

    def __init__(self, data: Tally, priors: Priors = None, diagram: str | None = None) -> None:
        self.root = structure_text.parse(diagram, data.levels)
        self.written = structure_text.written(self.root, data.levels)
        super().__init__(data, system_priors.named(priors, data.levels), diagram=diagram)
        self.a, self.b = np.array([(p.a, p.b) for p in self.priors.values()]).T  # type: ignore[attr-defined]

    def parameters(self) -> Sequence[Parameter]:
        defaults = system_priors.defaults(self.root, self.data.effort)
        return [
            Parameter(f"reliability[{name}]", "probability", default)
            for name, default in zip(self.data.levels, defaults, strict=True)
        ]

    def story(self, data: Tensors, p: Tensors) -> None:
        parts = self._tests(data, p)
        system = structure.log_odds(self.root, parts, logaddexp)
        pm.Deterministic("reliability", pt.sigmoid(pm.Deterministic("logit_system", system)))

    def _tests(self, data: Tensors, p: Tensors) -> Any:
        parts = observed.probability("component_reliability", p[_PARTS], "component")
        binomial_failures(data, parts, "component")
        return parts

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        trials, failures = data["trials"], data["failures"]
        return exact.log_choose(trials, failures) + exact.log_trials(trials, failures, p[_PARTS])

    def simulate(self, data: Columns, p: Mapping[str, Any], rng: np.random.Generator) -> Columns:
        return {"failures": failed_trials(data["trials"], p[_PARTS], rng)}

    def quantities(self) -> Sequence[Measure]:
        def part(index: int, name: str) -> Measure:
            return Measure(name, lambda v: v[_PARTS][:, index], LOGIT, level=index)

        parts = [part(index, name) for index, name in enumerate(self.priors)]
        return [Measure("reliability", lambda v: v["logit_system"], LOGIT), *parts]

    # Sampling and the exact answer.

    def layout(self) -> layouts.Layout:
        return layouts.BetaPrior(self.a, self.b, "component")

    def program(self) -> Program:
        program = super().program()
        return replace(program, key=f"{program.key} {self.root}")

    def tuned(self) -> Program:
        # The diagram does not enter the density, so one compiled program serves every system.
        layout = self.layout()
        return replace(
            super().program(), story=lambda data: self._tests(data, layout.parameters(data))
        )

    def solve(self) -> Exact:
        trials, failures = self.data.effort, self.data.failures
        a, b = self.a + (trials - failures), self.b + failures
        ratios = special.betaln(a, b) - special.betaln(self.a, self.b)
        evidence = (exact.log_choose(trials, failures) + ratios).sum()
        return BetaSystem(self.root, a, b, float(evidence))

    @cached_property
    def untested(self) -> BetaSystem:
        """The system under the priors alone."""
        with np.errstate(all="ignore"):
            return BetaSystem(self.root, self.a, self.b)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        if "component_reliability" in variables and "logit_system" in variables:
            return variables
        parts = variables[_PARTS]
        system = structure.log_odds(self.root, parts.T)
        found = {"reliability": special.expit(system), "logit_system": system}
        return found | {"component_reliability": special.expit(parts), _PARTS: parts}

    def classical(self, confidence: float) -> float | None:
        """Lindstrom and Madden's bound, which only a series system has."""
        series = structure.is_series(self.root)
        return system_data.lindstrom_madden(self.data, confidence) if series else None

    def as_prior(self, confidence: float) -> PartsPrior:
        """The lower bound, as a prior for tests of the whole system."""
        bound, source = self.classical(confidence), "classical"
        if bound is None:
            law = self.answer.law(self.quantities()[0])
            bound = float(special.expit(law.quantile(np.array([1 - confidence]))[0]))
            source = "posterior"
            if (check := checks.quadrature(self.answer, self.answer.error)).status == "fail":
                raise NoAnswerError(f"The components' bound is too uncertain. {check.message}")
        if not 0 < bound < 1:
            reason = "Every part in series needs a passed trial." if bound == 0 else ""
            raise NoAnswerError(
                f"The components' {source} bound at {percent(confidence)} confidence is "
                f"{bound:g}, which gives no prior. Analyse the system's own tests as pass/fail. "
                f"{reason}".strip()
            )
        return PartsPrior(str(piecewise(bound, confidence)), bound, confidence, source)

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        return {_PARTS: logit_beta_draws(self.a, self.b, rng, (size, len(self.a)))}

    # Checks and reports.

    def probes(self) -> Sequence[Measure]:
        system, *parts = self.quantities()
        some = parts[:: math.ceil(len(parts) / _PROBED_PARTS)] if len(parts) > 1 else []
        return [replace(measure, link=IDENTITY) for measure in (system, *some)]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return [variables[_PARTS], variables["logit_system"]]

    def log_prior(self, variables: Variables) -> Array:
        logit = variables[_PARTS]
        return special.log_expit(logit) @ self.a + special.log_expit(-logit) @ self.b

    def checks(self, draws: Variables) -> Iterator[Check]:
        replicated = self.replicates(draws)
        remark = "Separate tests cannot show whether the components fail independently."
        yield checks.predictive(self.data.failures, replicated, "each component's failures", remark)
        if stated := self.own_priors():
            at = np.isin(list(self.priors), stated)
            tests = self.data.effort[at], self.data.failures[at]
            yield conflict.components(stated, self.a[at], self.b[at], *tests)

    def notes(self) -> Iterator[str]:
        data, names = self.data, np.array(self.data.levels, dtype=object)
        yield from data.notes
        yield from structure_text.assumptions(self.root, data.levels)
        mean = system_exact.moments(self.root, self.a, self.b)[0]
        yield f"Before any test, the components' priors put the system's mean at {figure(mean)}."
        if (shared := names[(self.a == 1) & (self.b < 1)]).size:
            yield (
                f"The priors of {listing(shared, 6)} suit the system's bound, and are optimistic "
                "for a component taken alone. Judge a component by its own classical bound."
            )
        if (untested := names[data.effort == 0]).size:
            yield f"There are no trials of {listing(untested, 6)}: the prior alone decides there."
        if (clean := names[(data.effort > 0) & (data.failures == 0)]).size:
            yield (
                f"{listing(clean, 6)} never failed. That only rules out frequent failures, and "
                "the prior decides the rest."
            )

    def facts(self) -> dict[str, float]:
        return {"components": len(self.data.levels), **super().facts()}

    def described(self) -> dict[str, Any]:
        rows = zip(self.data.levels, self.data.effort, self.data.failures, strict=True)
        return {f"Component {k}": f"trials {n:,.0f}, failures {m:,.0f}" for k, n, m in rows}

    def settings(self) -> dict[str, Any]:
        return {"structure": self.written}

    def equations(self) -> list[str]:
        return [
            *super().equations(),
            "failures[component] ~ binomial(trials[component], 1 - reliability[component])",
            f"reliability = {self.written}",
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        along = ("component", list(self.data.levels))
        return {_PARTS: along, "component_reliability": along}

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        """Each component's reliability, and the system's."""
        each, system = draws["component_reliability"], draws["reliability"]
        return offers.Levels(
            "Components", "Reliability", each, system, False, "component", "the system"
        )

    def prior_of(self, name: str) -> Prior | Law | None:
        """A component's prior, or the one that they imply for the system."""
        return self.untested.system if name == "reliability" else self.priors.get(name)

    # Comparison and storage. A row is one component.

    def kinds(self) -> Sequence[Array]:
        return [np.arange(len(self.a))]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        data = {name: column[rows] for name, column in self.columns.items()}
        return self.log_likelihood(data, {_PARTS: variables[_PARTS][:, rows]})

    def state(self) -> State:
        spec = {
            "components": list(self.data.levels),
            "structure": self.options["diagram"],
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            **self.origin.stored(),
        }
        return spec, self.columns

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        labels = "component", tuple(spec["components"]), Origin.restored(spec)
        data = Tally(arrays["trials"], arrays["failures"], *labels)
        return cls(data, spec["priors"], spec["structure"])
