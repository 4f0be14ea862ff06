"""A fit with no data: what the priors alone say, and the failures that they expect."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import Array, Origin
from bayesrel.inference.borrowing import doubts
from bayesrel.inference.borrowing.definition import Borrowing
from bayesrel.inference.borrowing.terms import Mixture, Term
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.laws import Measure, Variables

_REPLICATES, _FEWEST, _MOST_UNITS = 1000, 100, 5_000_000


class PriorOnly(Definition):
    """The priors of `inner`. With `design`, its data say how units would be watched."""

    title = "What the priors say"

    def __init__(self, inner: Any, design: bool) -> None:
        doubts.require_kind(inner, "The method prior")
        if inner.settings().get("group") or getattr(inner.data, "group", None):
            raise InputError("The method prior does not go with a group.")
        for name, prior in {} if isinstance(inner, Borrowing) else inner.priors.items():
            if not prior.proper:
                raise NoAnswerError(
                    f"The prior {prior} on {name} is improper, and says nothing without data. "
                    "Give a proper one, such as between(lo,hi)."
                )
        self.inner, self.design, self.origin = inner, design, Origin(unit=inner.origin.unit)
        self.name, self.priors = inner.name, inner.priors
        vars(self)["kind"] = inner.kind

    def solve(self) -> Mixture:
        inner = self.inner
        terms = inner.before if isinstance(inner, Borrowing) else Mixture([Term(inner)], [0.0])
        found = Mixture(terms.terms, terms.log_weights)
        found.judge([term.answer for term in terms.terms])
        found.log_evidence = None
        return found

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        return self.inner.complete(variables, rng)

    def quantities(self) -> Sequence[Measure]:
        return [*map(without_data, self.inner.quantities())]

    @cached_property
    def failures(self) -> Array | None:
        """The failures in data sets that are simulated from the priors, if they can be."""
        if not self.design:
            return None
        rng, units = np.random.default_rng(0), self.inner.facts().get("units", 1)
        size = int(np.clip(_MOST_UNITS / units, _FEWEST, _REPLICATES))
        with np.errstate(all="ignore"), contextlib.suppress(BayesrelError):
            return np.array([failures_in(self.inner.replicate(rng)[0]) for _ in range(size)])
        return None

    def require_proper(self) -> None:
        """The constructor has already refused improper priors."""

    def probes(self) -> Sequence[Measure]:
        return ()

    def log_prior(self, variables: Variables) -> None:
        """There is no likelihood to weigh it against."""

    def program(self) -> NoReturn:
        raise NoAnswerError("A fit of the priors alone has no data to sample, compare or simulate.")

    def as_design(self, family: str | None = None) -> NoReturn:
        self.program()

    def observed(self) -> dict[str, Array]:
        return {}

    def facts(self) -> dict[str, float]:
        return {}

    def notes(self) -> Iterator[str]:
        yield "No failure or survival has been used: these figures are the priors' alone."

    def dims(self) -> Any:
        return self.inner.dims()

    def equations(self) -> list[str]:
        return self.inner.equations()

    def settings(self) -> dict[str, Any]:
        inner = self.inner.alone if isinstance(self.inner, Borrowing) else self.inner
        return inner.settings()

    def state(self) -> State:
        spec, arrays = self.inner.state()
        return {"priors_of": spec, "design": self.design}, arrays

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.inner, self.design)


def failures_in(definition: Definition) -> float:
    """The failures in some data, or the repairs."""
    facts = definition.facts()
    return facts.get("failures", facts.get("repairs", 0))


def without_data(measure: Measure) -> Measure:
    """A measure, less what its model concluded from the data about its moments and its reach."""
    bounded = measure.name.startswith("reliability")
    return replace(measure, remark=None, moments=np.inf if bounded else 0, diverges=False)
