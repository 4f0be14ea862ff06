"""A fit that gives a life distribution, whatever the data were."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._input import percent
from bayesrel.distributions import remaining
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import (
    BLife,
    Population,
    Reliability,
    Where,
    is_life_quantity,
)
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.view import Document

_NAMER = Population(lambda variables: Life(), np.inf)  # only ever asked what a name means


class LifePosterior(Posterior):
    """A posterior whose definition has ``population(where)`` and the age ``oldest``."""

    definition: Any

    def population(self, where: Where = None) -> Population:
        """The life of units under those conditions."""
        return self.definition.population(where)

    def reliability(self, time: float, *, age: float = 0.0, where: Where = None) -> Quantity:
        """The probability that a unit working at `age` survives for `time` more."""
        return self.quantity(self.population(where).reliability(time, age))

    def hazard(self, time: float, *, where: Where = None) -> Quantity:
        """The failure rate at age `time`."""
        return self.quantity(self.population(where).hazard(time))

    def b_life(self, percent: float = 10, *, where: Where = None) -> Quantity:
        """The age by which `percent` of the units have failed; 10 gives B10."""
        return self.quantity(self.population(where).b_life(percent))

    def mean_life(self, *, where: Where = None) -> Quantity:
        """The mean of the life distribution."""
        return self.quantity(self.population(where).mean_life())

    def remaining_life(self, age: float, *, where: Where = None) -> Quantity:
        """How much longer one unit that works at `age` will live, its own luck included."""
        return remaining.remaining_life(self.draws, self.population(where), age)

    def compared_sentence(self, document: Document) -> str:
        name = next(iter(document["quantities"]))
        measure = _NAMER.find(name)
        if measure is None:
            return super().compared_sentence(document)
        figure = view.stated(document, name, is_age=isinstance(measure, BLife))
        return f"{in_words(measure, document)} is {figure}"

    def _find(self, name: str) -> Measure:
        found = self.population().find(name) if is_life_quantity(name) else None
        return found or super()._find(name)

    def _flagged(self, measure: Measure) -> Measure:
        """Remark on a B-life whose median is beyond the data."""
        if not isinstance(measure, BLife) or measure.remark:
            return measure
        oldest = self.definition.oldest
        with np.errstate(all="ignore"):
            ages = measure.link.value(measure.score(self.draws.for_checks))
        if 2 * np.count_nonzero(ages > oldest) <= np.size(ages):
            return measure
        return replace(
            measure, remark=f"the median lies beyond the oldest observed age, {oldest:,.6g}"
        )


def in_words(measure: Measure, document: Document) -> str:
    """What a life quantity is, as the subject of a sentence."""
    if isinstance(measure, BLife):
        share = percent(measure.percent / 100)
        return f"the age by which {share} of units fail ({measure.name.upper()})"
    if not isinstance(measure, Reliability):
        return measure.name
    if not measure.age:
        return f"reliability at {an_age(measure.time, document)}"
    start, end = an_age(measure.age, document), an_age(measure.age + measure.time, document)
    return f"the chance that a unit working at {start} reaches {end}"


def an_age(value: float, document: Document) -> str:
    """Write "8,000 hours", or without a known unit "age 8,000"."""
    text = f"{value:,.15g}"
    return view.with_unit(text, document) if "unit" in document else f"age {text}"
