"""What the summary of a composed life model shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import Competing
from bayesrel.distributions.life import log1mexp
from bayesrel.distributions.quantities import ALL, UNKNOWN, Population, several
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Measure
from bayesrel.lifetime import records
from bayesrel.lifetime.composed.parts import Part
from bayesrel.lifetime.definition import Question
from bayesrel.lifetime.design import Condition


def of_part(part: Part, condition: Condition | None) -> Iterator[Measure]:
    """A part's own parameters; its location only where the conditions are known."""
    family = part.family
    if family.shape_name:
        yield Measure(part.shown(family.shape_name), lambda v: np.log(part.shape_in(v)))
    if condition is not None:
        link = LOG if family.location_name == "scale" else IDENTITY
        name = part.shown(family.location_name)
        yield Measure(
            name, lambda v: location(part, v, condition), link, *UNKNOWN, condition.remark
        )
    for stem in part.coefficients:
        yield Measure(part.shown(stem), itemgetter(part.key(stem)), IDENTITY)


def location(part: Part, variables: Any, condition: Condition) -> Array:
    """A part's log scale, or its mu, under those conditions."""
    found = variables[part.location]
    for column, stem in zip(np.moveaxis(condition.row, -1, 0), part.coefficients, strict=True):
        found = found + column * variables[part.key(stem)]
    return found


def share(name: str, key: str, other: bool = False) -> Measure:
    """A fraction, or what is left of it."""
    return Measure(name, lambda v: (-1 if other else 1) * LOGIT.score(v[key]), LOGIT)


def of_defectives(unit: Population, question: Question) -> Iterator[Measure]:
    """The B-lives of the units that can fail, which are finite where the population's are not."""
    own = replace(unit, life=lambda v: unit.life(v).base)  # type: ignore[attr-defined]
    for measure in own.b_lives(question.b_lives):
        yield _renamed(measure, f"{measure.name}_of_defectives")


def of_modes(unit: Population, modes: Sequence[str], question: Question) -> Iterator[Measure]:
    """Each mode's share of the failures, and the life that is left once it is designed out."""
    ages = {f"({age:.15g})": age for age in several(question.at) if age and not question.age}
    for index, mode in enumerate(modes):
        for suffix, age in (ages or {"": unit.oldest}).items():

            def logit_share(life: Any, index: int = index, age: float = age) -> Array:
                log_share = np.minimum(records.log_shares(life, 0.0, age)[index], 0)
                return log_share - log1mexp(log_share)

            yield unit.measure(f"share[{mode}]{suffix}", logit_share, LOGIT, ALL, age)

        def others(variables: Any, index: int = index) -> Competing:
            parts = unit.life(variables).parts  # type: ignore[attr-defined]
            return Competing([*parts[:index], *parts[index + 1 :]])

        rest = replace(unit, life=others)
        for measure in rest.b_lives(question.b_lives):
            yield _renamed(measure, f"{measure.name}_without[{mode}]")
        for suffix, age in ages.items():
            yield _renamed(rest.reliability(age), f"reliability_without[{mode}]{suffix}")


def _renamed(measure: Measure, name: str) -> Measure:
    """A plain measure, which no sentence takes for the whole population's."""
    return Measure(
        name, measure.score, measure.link, measure.moments, measure.diverges, measure.remark
    )
