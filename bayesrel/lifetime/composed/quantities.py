"""What the summary of a composed life model shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import Competing
from bayesrel.distributions.life import log1mexp
from bayesrel.distributions.quantities import ALL, UNKNOWN, Population
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Measure
from bayesrel.lifetime import records
from bayesrel.lifetime.composed.assembly import Assembly
from bayesrel.lifetime.composed.parts import Part
from bayesrel.lifetime.definition import Question
from bayesrel.lifetime.design import Condition


def parameters(assembly: Assembly, condition: Condition | None) -> list[Measure]:
    """The parts' parameters and the form's; locations only where the conditions are known."""
    found = [measure for part in assembly.parts for measure in _of_part(part, condition)]
    name = assembly.form.parameter
    if name == "threshold":
        found.append(Measure(name, lambda v: np.log(v[name])))
    elif name:
        found.append(Measure(name, lambda v: LOGIT.score(v[name]), LOGIT))
    if assembly.form.operator == "mixture":
        found.append(Measure("fraction[2]", lambda v: -LOGIT.score(v["fraction[1]"]), LOGIT))
    return found


def _of_part(part: Part, condition: Condition | None) -> Iterator[Measure]:
    family = part.family
    if family.shape_name:
        yield Measure(part.shown(family.shape_name), lambda v: np.log(part.shape_in(v)))
    if condition is not None:
        link = LOG if family.location_name == "scale" else IDENTITY
        score = partial(part.location_under, condition=condition)
        yield Measure(part.shown(family.location_name), score, link, *UNKNOWN, condition.remark)
    for stem in part.coefficients:
        yield Measure(part.shown(stem), itemgetter(part.key(stem)), IDENTITY)


def of_defectives(unit: Population, question: Question) -> Iterator[Measure]:
    """The B-lives of the units that can fail, which are finite where the population's are not."""
    own = replace(unit, life=lambda v: unit.life(v).base)  # type: ignore[attr-defined]
    for measure in own.b_lives(question.b_lives):
        yield _renamed(measure, f"{measure.name}_of_defectives")


def of_modes(unit: Population, modes: Sequence[str], question: Question) -> Iterator[Measure]:
    """Each mode's share of the failures, and the life that is left once it is designed out."""
    ages = {f"({age:.15g})": age for age in question.at if age and not question.age}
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
