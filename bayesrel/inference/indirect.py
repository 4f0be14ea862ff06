"""What a fit has in place of a model when it is made from other fits, or from kept draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, Origin
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.joint import Points
from bayesrel.inference.laws import Law, Measure, Variables
from bayesrel.priors import Prior


@dataclass(frozen=True)
class Stated(Prior):
    """A prior of which only the description is known."""


@dataclass(frozen=True)
class Improper(Stated):
    """One that cannot be drawn from."""

    proper: ClassVar[bool] = False


def described(definition: Definition) -> dict[str, Any]:
    """What is said about a model, to be kept without it."""
    return {
        "name": definition.name,
        "priors": {name: [str(prior), prior.proper] for name, prior in definition.priors.items()},
        "settings": definition.settings(),
        "equations": definition.equations(),
        "facts": definition.facts(),
        "notes": list(definition.notes()),
        "origin": definition.origin.stored(),
    }


class Indirect(Definition):
    """A definition with no likelihood, which says what its draws mean and cannot be fitted."""

    instead: str  # what to fit, compare or calibrate in its place

    def observed(self) -> Mapping[str, Array]:
        return {}

    def log_prior(self, variables: Variables) -> None:
        return None

    def prior_of(self, name: str) -> None:
        """No prior can be drawn."""

    def refuse(self, *args: Any, **options: Any) -> NoReturn:
        """Say that there is no model."""
        raise NoAnswerError(f"This fit ({self.name}) has no model of its own. {self.instead}")

    require_proper = program = target = pointwise = draw_prior = replicate = as_design = refuse


class Described(Indirect):
    """One whose state is a `spec`, with the keys of `described`, and some `arrays`."""

    def __init__(self, spec: dict[str, Any], arrays: Mapping[str, Array]) -> None:
        self.spec, self.arrays, self.name = spec, dict(arrays), spec["name"]
        self.origin, self.oldest = Origin.restored(spec["origin"]), spec["oldest"] or np.inf
        self.priors = {
            k: (Stated if proper else Improper)(text)
            for k, (text, proper) in spec["priors"].items()
        }

    def state(self) -> State:
        return self.spec, self.arrays

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls(spec, arrays)

    def equations(self) -> list[str]:
        return self.spec["equations"]

    def facts(self) -> dict[str, float]:
        return self.spec["facts"]

    def notes(self) -> Iterable[str]:
        return self.spec["notes"]


class FromPoints(Exact):
    """Points of an exact answer, in random order, which stand for it."""

    how, tolerance = "a sample of its points", 0.02

    def __init__(self, points: Variables, error: float) -> None:
        self.points, self.error = points, error
        self.size = len(next(iter(points.values())))

    def law(self, measure: Measure) -> Law:
        return Points(np.broadcast_to(measure.score(self.points), self.size), self.error)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return {name: x[np.arange(size) % self.size] for name, x in self.points.items()}
