"""What the summary of one family shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesrel.distributions.quantities import Population, Where
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.laws import IDENTITY, LOG, RECIPROCAL, Measure
from bayesrel.lifetime.definition import Question
from bayesrel.lifetime.design import Condition, Design
from bayesrel.lifetime.plain.parameters import Parameters
from bayesrel.lifetime.plain.tails import Tails


def summary(
    parameters: Parameters,
    tails: Tails,
    design: Design | None,
    condition_of: Callable[[Where], Condition],
    population_at: Callable[[Condition], Population],
    question: Question,
) -> list[Measure]:
    """The parameters and, where the conditions are known, the life quantities."""
    found, name = [], parameters.family.shape_name
    if name:
        found.append(Measure(name, lambda v: np.log(v[name]), LOG, *tails.shape()))
    if design is not None and design.terms:
        found.append(Measure("intercept", lambda v: v["intercept"], IDENTITY, *tails.log_life()))
    if design is not None:
        found += effects(design) + spreads(design)
        if design.terms and not question.about_a_unit:
            return found + level_effects(design)
    condition = condition_of(question.where)

    def scale(name: str, levels: tuple[int, ...]) -> Measure:
        at = condition._replace(levels=levels)
        measure = Measure(name, lambda v: v["log_scale"] + at.shift(v), LOG, *tails.life(0.0))
        return replace(measure, remark=at.remark, level=at.level)

    unit, named = population_at(condition), tuple(x for x in condition.levels if x >= 0)
    life = [*unit.b_lives(question.b_lives), unit.mean_life()]
    life += unit.reliabilities(question.at, question.age or 0.0)
    own = scale("scale", condition.levels)
    if parameters.family.law is SMALLEST_EXTREME:
        moments, diverges = tails.rate()
        life.insert(
            0, replace(own, name="rate", link=RECIPROCAL, moments=moments, diverges=diverges)
        )
    if len(named) < len(condition.levels):
        found += [scale("scale", named), replace(own, name="new_scale"), *life]
    else:
        found += [own, *life]
    for i, label in enumerate(design.labels if design else ()):
        assert design is not None
        others = [j for j in named if design.group_of_level[j] != design.group_of_level[i]]
        found.append(scale(f"scale[{label}]", (*others, i)))
    return found


def effects(design: Design) -> list[Measure]:
    """The coefficients."""

    def one(i: int, term: str) -> Measure:
        return Measure(f"coef[{term}]", lambda v: v["coef"][..., i], IDENTITY)

    return [one(i, term) for i, term in enumerate(design.terms)]


def spreads(design: Design) -> list[Measure]:
    """How much each grouping's levels differ."""

    def one(i: int, name: str) -> Measure:
        return Measure(f"spread[{name}]", lambda v: np.log(v["spread"][..., i]))

    return [one(i, name) for i, name in enumerate(design.groups)]


def level_effects(design: Design) -> list[Measure]:
    """Each level's effect on the log scale."""

    def one(i: int, label: str) -> Measure:
        return Measure(f"effect[{label}]", lambda v: v["effect"][:, i], IDENTITY, level=i)

    return [one(i, label) for i, label in enumerate(design.labels)]
