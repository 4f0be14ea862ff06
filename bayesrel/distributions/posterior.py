"""A fit that gives a life distribution, whatever the data were."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from bayesrel._input import choose, percent
from bayesrel.distributions import remaining
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import (
    BLife,
    Population,
    Reliability,
    Times,
    Where,
    is_life_quantity,
    several,
    valid_where,
    where_field,
)
from bayesrel.inference import many, view
from bayesrel.inference.laws import Measure
from bayesrel.inference.many import Quantities
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.view import Document

if TYPE_CHECKING:
    import pandas as pd

Conditions: TypeAlias = "Where | pd.DataFrame"
Answer = Quantity | Quantities
_NAMER = Population(lambda variables: Life(), np.inf)  # only ever asked what a name means


class LifePosterior(Posterior):
    """A posterior whose definition has ``population(where)`` and the age ``oldest``."""

    definition: Any
    _internal = "population columns own_conditions"

    def population(self, where: Where = None) -> Population:
        """The life of units under those conditions."""
        return self.definition.population(where)

    @property
    def columns(self) -> Sequence[str]:
        """What `where` may name."""
        if predictor := getattr(self.definition, "predictor", None):
            return list(predictor.values)
        return getattr(self.definition, "columns", ())

    def own_conditions(self, where: Where) -> Mapping[str, Any]:
        """Of the conditions that several models of these data are asked about, those it uses."""
        known = getattr(self.definition.data, "covariates", None) or self.columns
        predictor = getattr(self.definition, "predictor", None)
        used = {column: name for name, column in predictor.named.items()} if predictor else {}
        named = {choose("column", name, known): x for name, x in valid_where(where).items()}
        return {used[name]: x for name, x in named.items() if name in used}

    @overload
    def reliability(self, time: float, *, age: float = 0.0, where: Where = None) -> Quantity: ...
    @overload
    def reliability(self, time: Times, *, age: float = 0.0, where: Conditions = None) -> Answer: ...
    def reliability(self, time: Times, *, age: float = 0.0, where: Conditions = None) -> Answer:
        """The probability that a unit working at `age` survives for `time` more.

        In every query a list, or a DataFrame for `where`, gives `Quantities`.
        """
        return self._each(lambda unit, x: unit.reliability(x, age), where, "time", time)

    @overload
    def hazard(self, time: float, *, where: Where = None) -> Quantity: ...
    @overload
    def hazard(self, time: Times, *, where: Conditions = None) -> Answer: ...
    def hazard(self, time: Times, *, where: Conditions = None) -> Answer:
        """The failure rate at age `time`."""
        return self._each(lambda unit, x: unit.hazard(x), where, "time", time)

    @overload
    def b_life(self, percent: float = ..., *, where: Where = None) -> Quantity: ...
    @overload
    def b_life(self, percent: Times = ..., *, where: Conditions = None) -> Answer: ...
    def b_life(self, percent: Times = 10, *, where: Conditions = None) -> Answer:
        """The age by which `percent` of the units have failed; 10 gives B10."""
        return self._each(lambda unit, x: unit.b_life(x), where, "percent", percent)

    @overload
    def mean_life(self, *, where: Where = None) -> Quantity: ...
    @overload
    def mean_life(self, *, where: pd.DataFrame) -> Quantities: ...
    def mean_life(self, *, where: Conditions = None) -> Answer:
        """The mean of the life distribution."""
        return self._each(lambda unit, _: unit.mean_life(), where)

    @overload
    def remaining_life(self, age: float, *, where: Where = None) -> Quantity: ...
    @overload
    def remaining_life(self, age: Times, *, where: Conditions = None) -> Answer: ...
    def remaining_life(self, age: Times, *, where: Conditions = None) -> Answer:
        """How much longer one unit that works at `age` will live, its own luck included."""

        def ask(conditions: Where, x: float) -> Quantity:
            return remaining.remaining_life(self.draws, self.population(conditions), x)

        return many.each(self, ask, where, "age", age)

    def _each(self, measure: Callable[[Population, Any], Measure], where: Any, *listed: Any) -> Any:
        return many.each(
            self, lambda w, x: self.quantity(measure(self.population(w), x)), where, *listed
        )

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


class IndirectLife(LifePosterior):
    """A life fit that was made from other fits, and so has only a population to ask."""

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        age: float | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """As for a `LifetimePosterior`."""
        return summary_frame(self._asked(at, b_lives, where, age), ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        age: float | None = None,
        confidence: float | None = None,
    ) -> dict[str, Any]:
        """As for a `LifetimePosterior`."""
        asked = self._asked(at, b_lives, where, age) or [self.b_life()]
        found = self.document(asked, ci_prob, asked[:1])
        found |= where_field(where or self._default_query().get("where"))
        if confidence is not None:
            found |= self.bounds_on(asked[0], confidence)
        with np.errstate(all="ignore"):
            found["notes"] += self.definition.remarks(self.draws.for_checks)
        return found

    def _default_query(self) -> dict[str, Any]:
        return {}

    def _asked(self, at: Times, b_lives: Times, where: Where, age: float | None) -> list[Quantity]:
        """The quantities of a summary, the one to sign first."""
        if not (several(at) or several(b_lives) or where or age is not None):
            return [self[name] for name in self]
        unit = self.population(where)
        measures = [*unit.reliabilities(at, age or 0.0), *unit.b_lives(b_lives), unit.mean_life()]
        left = [] if age is None else [self.remaining_life(age, where=where)]
        return [*map(self.quantity, measures), *left]

    def _sentence(self, document: Document) -> str:
        measure = _NAMER.find(next(iter(document["quantities"])))
        assert measure is not None
        answer = self.compared_sentence(document)
        if "lower_bound" in document:
            answer = view.bounded(document, in_words(measure, document), isinstance(measure, BLife))
            answer += view.extrapolated(document, measure.name)
        if where := document.get("where"):
            answer = f"at {view.conditions(where)}, {answer}"
        return answer + view.few_failures(document)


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
