"""What the summary of a life model shows."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import Competing
from bayesrel.distributions.quantities import (
    ALL,
    UNKNOWN,
    KnownMoments,
    Moments,
    Population,
    Times,
    Where,
    several,
)
from bayesrel.inference.laws import LOG, LOGIT, RECIPROCAL, Measure, Variables
from bayesrel.modelling import pooling, versus
from bayesrel.modelling.parts.base import Part
from bayesrel.modelling.parts.family import FamilyPart
from bayesrel.modelling.parts.wrappers import Defective, Threshold
from bayesrel.modelling.predictor import Condition, Predictor


class Question:
    """What a summary is asked for; see `LifetimePosterior.summary`."""

    def __init__(
        self,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        age: float | None = None,
        pair: versus.Pair | None = None,
    ) -> None:
        self.at, self.b_lives, self.where, self.age = several(at), several(b_lives), where, age
        self.about_a_unit = bool(self.at or self.b_lives or where or age is not None)
        self.pair = pair


def shown(model: Any, question: Question) -> list[Measure]:
    """A `LifeDefinition`'s parameters and, where the conditions are known, the life quantities."""
    predictor, known, pair = model.predictor, model.moments, question.pair
    ratio = [life_ratio(model.part, pair, model.population_at)] if pair else []
    if predictor and predictor.columns and not question.about_a_unit:
        found = model.estimates(None) + pooling.effects(predictor) + ratio
        return [with_moments(measure, known) for measure in found]
    condition = model.condition(question.where)
    found = model.estimates(condition, lambda part: scales(part, condition, known))
    found = [with_moments(measure, known) for measure in found]
    unit, whole = model.population_at(condition), model.part
    if isinstance(whole, FamilyPart) and "rate" in whole.places:
        found.append(rate(whole, condition, known))
    found += unit.b_lives(question.b_lives)
    if defective(whole):
        found += of_defectives(can_fail(whole, unit), question)
    else:
        found.append(unit.mean_life())
    found += unit.reliabilities(question.at, question.age or 0.0)
    found += [*ratio, *of_modes(unit, model.modes, question)]
    if predictor and len(model.assembly.families) == 1:
        found += level_scales(model.assembly.families[0], predictor, condition, known)
    elif predictor:
        found += pooling.effects(predictor)
    return found


def with_moments(measure: Measure, known: KnownMoments) -> Measure:
    """A parameter of a model of one family, with what is known of its moments."""
    rules = {"shape": known.shape, "sigma": known.shape, "intercept": known.log_life}
    return _having(measure, rules[measure.name]()) if measure.name in rules else measure


def scales(part: FamilyPart, condition: Condition, known: KnownMoments) -> Iterator[Measure]:
    """A family's scale; and, if a grouping's level is left open, that of a new level."""
    named = tuple(level for level in condition.levels if level >= 0)
    yield _having(part.located_at(condition._replace(levels=named)), known.scale())
    if named != condition.levels:
        yield _having(part.located_at(condition, f"new_{part.family.location_name}"), known.scale())


def rate(part: FamilyPart, condition: Condition, known: KnownMoments) -> Measure:
    """The reciprocal of the scale."""
    return _having(replace(part.located_at(condition, "rate"), link=RECIPROCAL), known.rate())


def level_scales(
    part: FamilyPart, predictor: Predictor, condition: Condition, known: KnownMoments
) -> Iterator[Measure]:
    """Each level's scale, with the levels that it is nested in and those that were named."""
    grouping = predictor.group_of_level
    for level, label in enumerate(predictor.labels):
        own = predictor.with_enclosing(level)
        others = [x for x in condition.levels if x >= 0 and grouping[x] not in grouping[[*own]]]
        at = condition._replace(levels=(*others, *own))
        yield _having(part.located_at(at, f"{part.family.location_name}[{label}]"), known.scale())


def defective(whole: Part) -> Defective | None:
    """The part, if there is one, by which some units never fail at all."""
    return next((x for x in whole.walk() if isinstance(x, Defective) and not x.setting.label), None)


def can_fail(whole: Part, unit: Population) -> Population:
    """Those of the units that can fail."""
    part = defective(whole)
    if part is None:
        return unit
    if part is whole:
        return replace(unit, life=lambda v: unit.life(v).base)  # type: ignore[attr-defined]
    sure: Any = {part.parameter: np.float64(1)}
    return replace(unit, life=lambda v: unit.life(ChainMap(sure, v)))  # type: ignore[arg-type]


def of_defectives(own: Population, question: Question) -> Iterator[Measure]:
    """The B-lives of the units that can fail, which are finite where the population's are not."""
    for measure in own.b_lives(question.b_lives):
        yield _renamed(measure, f"{measure.name}_of_defectives")


def of_modes(unit: Population, modes: Sequence[str], question: Question) -> Iterator[Measure]:
    """Each mode's share of the failures, and the life that is left once it is designed out."""
    ages = {f"({age:.15g})": age for age in question.at if age and not question.age}
    for index, mode in enumerate(modes):
        for suffix, age in (ages or {"": unit.oldest}).items():

            def logit_share(life: Any, index: int = index, age: float = age) -> Array:
                return life.logit_share(index, age)

            yield unit.measure(f"share[{mode}]{suffix}", logit_share, LOGIT, ALL, age)

        def others(variables: Any, index: int = index) -> Competing:
            whole: Any = unit.life(variables)
            return replace(whole, parts=[*whole.parts[:index], *whole.parts[index + 1 :]])

        rest = replace(unit, life=others)
        for measure in rest.b_lives(question.b_lives):
            yield _renamed(measure, f"{measure.name}_without[{mode}]")
        for suffix, age in ages.items():
            yield _renamed(rest.reliability(age), f"reliability_without[{mode}]{suffix}")


def ratio_percent(whole: Part) -> float | None:
    """The B-life that `life_ratio` compares; None if conditions stretch all lives alike."""
    families = [part for part in whole.walk() if isinstance(part, FamilyPart)]
    if not all(part.family.location_name == "scale" or part.on_log_life for part in families):
        return 50.0  # B10 may be negative
    varied = any(part.shape_coef.keys or part.setting.mode for part in families)
    return 10.0 if varied or any(isinstance(x, Threshold) for x in whole.walk()) else None


def life_ratio(whole: Part, pair: versus.Pair, units: Callable[[Condition], Population]) -> Measure:
    """Life under one set of conditions, over life under the other."""
    percent = ratio_percent(whole)
    part = next(part for part in whole.walk() if isinstance(part, FamilyPart))

    def score(v: Variables) -> Array:
        if percent is None:
            one, other = (part.coef.times(v, x.row) + x.effect(v) for x in pair.conditions)
            return one - other
        y = np.log(-np.log1p(-percent / 100))
        one, other = (can_fail(whole, units(x)).life(v).log_age_at(y) for x in pair.conditions)
        return np.where(one == other, 0.0, one - other)

    return Measure("life_ratio", score, LOG, *UNKNOWN, pair.remark)


def _having(measure: Measure, moments: Moments) -> Measure:
    return replace(measure, moments=moments[0], diverges=moments[1])


def _renamed(measure: Measure, name: str) -> Measure:
    """A plain measure, which no sentence takes for the whole population's."""
    return Measure(
        name, measure.score, measure.link, measure.moments, measure.diverges, measure.remark
    )
