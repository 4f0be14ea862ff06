"""A life model fitted by maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import (
    UNKNOWN,
    BLife,
    Population,
    Times,
    Where,
    is_life_quantity,
    valid_age,
)
from bayesrel.inference import maximum
from bayesrel.inference.laws import LOG, Measure
from bayesrel.inference.maximum import Estimate, Maximum
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.view import Document, View
from bayesrel.lifetime import classical, sentences
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.quantities import Question
from bayesrel.priors._kinds import Fixed

if TYPE_CHECKING:
    import pandas as pd


class MaximumLikelihood(MaximumFit):
    """The result of `LifetimeModel.mle`. Index it by a quantity's name.

    Attributes
    ----------
    model
        The model that was fitted. Of its priors, only fixed values count.
    log_likelihood
        The maximum, for densities in the data's unit of time, given survival to entry.
    """

    title = "Life data analysis by maximum likelihood"
    definition: LifeDefinition

    def population(self, where: Where = None) -> Population:
        """The life of units under those conditions."""
        return self.definition.population(where)

    def reliability(self, time: float, *, age: float = 0.0, where: Where = None) -> Estimate:
        """The probability that a unit working at `age` survives for `time` more."""
        return self.maximum.estimate(self.population(where).reliability(time, age))

    def b_life(self, percent: float = 10, *, where: Where = None) -> Estimate:
        """The age by which `percent` of the units have failed."""
        return self.maximum.estimate(self.population(where).b_life(percent))

    def hazard(self, time: float, *, where: Where = None) -> Estimate:
        """The failure rate at age `time`."""
        return self.maximum.estimate(self.population(where).hazard(time))

    def mean_life(self, *, where: Where = None) -> Estimate:
        """The mean of the life distribution."""
        return self.maximum.estimate(self.population(where).mean_life())

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        age: float | None = None,
        versus: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Estimates, standard errors and likelihood-ratio intervals, asked as of a posterior."""
        return self.frame(
            self._asked(self.definition.question(at, b_lives, where, age, versus)),
            ci_prob,
            confidence,
        )

    def to_dict(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        age: float | None = None,
        confidence: float | None = None,
        versus: Where = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        question = self.definition.question(at, b_lives, where, age, versus)
        measures = self._asked(question)
        main = sentences.lead(measures, confidence)
        result = self.document(measures, ci_prob)
        sentences.repeat(result, self.definition, question, main, None)
        result.pop("reference_time", None)  # which only a prior needs
        if main and confidence is not None:
            result |= self.bounds_on(main, confidence)
            classical.add(result, self.definition, main, confidence)
        return result

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        fixed = [f"{name} = {prior}" for name, prior in document["priors"].items()]
        return replace(
            super().view(document), equations={"": fixed + self.definition.likelihood_lines()}
        )

    def _asked(self, question: Question) -> list[Measure]:
        found = self.definition.asked(question)
        if question.age is None:
            return found
        age = valid_age("The age", question.age)

        def log_left(life: Life) -> Any:
            return np.log(life.age_within(age, np.inf, np.array(0.5)) - age)

        unit = self.population(question.where)
        return [*found, unit.measure("median_remaining_life", log_left, LOG, UNKNOWN, age)]

    def _maximise(self) -> Maximum:
        if not self.definition.data.failures:
            raise maximum.absent("there are no failures")
        with np.errstate(all="ignore"):
            return self.definition.maximum()

    def _find(self, name: str) -> Measure:
        found = self.population().find(name) if is_life_quantity(name) else None
        return found or super()._find(name)

    def _flagged(self, measure: Measure) -> Measure:
        if not isinstance(measure, BLife) or measure.remark:
            return measure
        oldest = self.definition.oldest
        if self.maximum.estimate(measure).estimate <= oldest:
            return measure
        remark = f"the estimate lies beyond the oldest observed age, {oldest:,.6g}"
        return replace(measure, remark=remark)

    def _sentence(self, document: Document) -> str:
        return sentences.opening(self.definition, document)

    def _data_notes(self) -> Iterable[str]:
        return [*self.definition.data.notes, *self.definition.assumptions()]

    def _ignores_priors(self) -> bool:
        return not all(isinstance(prior, Fixed) for prior in self.definition.given.values())
