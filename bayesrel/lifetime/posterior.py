"""A fitted life model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bayesrel.distributions.averaged import AveragedLife
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import Times, Where, is_many, several
from bayesrel.inference.averaging import average_type
from bayesrel.inference.laws import Law
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.view import Document
from bayesrel.lifetime import classical, sensitivity, sentences
from bayesrel.lifetime.data import subset
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.indirect import AveragedRecords
from bayesrel.lifetime.quantities import Question

if TYPE_CHECKING:
    import pandas as pd


class Forecasting(LifePosterior):
    """A life fit whose definition knows the running units."""

    @overload
    def forecast(self, horizon: float, **options: Any) -> Forecast: ...
    @overload
    def forecast(self, horizon: Iterable[float], **options: Any) -> list[Forecast]: ...
    def forecast(self, horizon: Times, **options: Any) -> Forecast | list[Forecast]:
        """Failures among the running units within `horizon` more, without replacement.

        Each unit keeps its own age and covariates. Several horizons give a list. The `options`
        are those of `Forecast`: `warranty`, `period`, `shipments`, `claim_cost`, `where` and
        `hold_out`.
        """
        found = [Forecast(self, time, **options) for time in several(horizon)]
        return found if is_many(horizon) else found[0]


class LifetimePosterior(Forecasting):
    """The posterior of a `LifetimeModel`.

    With a formula, `where` states the unit's conditions, as in ``{"kv": 20}``. With a group it may
    name a level; otherwise the answer is for a new level. Ages are in the data's unit.
    """

    definition: LifeDefinition

    def life_ratio(self, where: Where = None, *, versus: Where = None) -> Quantity:
        """Life at `where` over life at `versus`, such as an acceleration factor."""
        return self.quantity(self.definition.life_ratio(where, versus))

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
        """Median, interval, mean and standard deviation of the parameters and life quantities.

        `at` adds the reliability at those ages, and `b_lives` those percentages besides B10. `age`
        adds the remaining life of a unit that works at that age, and `at` then counts from it.
        `versus` changes some of the conditions, and adds ``life_ratio``: life at `where` over life
        there. `confidence` adds each quantity's one-sided ``lower_bound``.
        """
        question = self.definition.question(at, b_lives, where, age, versus)
        return summary_frame(self._asked(question), ci_prob, confidence)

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
        """The fit in strict JSON's types, as the command line prints it; see `summary`.

        `confidence` adds a one-sided lower bound on the first reliability asked for, or else on
        B10, with the classical one where there is one.
        """
        question = self.definition.question(at, b_lives, where, age, versus)
        named = {quantity.name: quantity for quantity in self._asked(question)}
        main = sentences.lead([quantity.measure for quantity in named.values()], confidence)
        lead = [main.name, "fraction"] if main else list(sentences.effects(self.definition))
        lead = ["life_ratio", *lead] if main is None else [*lead, "life_ratio"]
        exact = [named[name] for name in lead if name in named]
        result = self.document([*named.values()], ci_prob, exact)
        better = named["life_ratio"].settled.prob_above(1) if question.pair else None
        sentences.repeat(result, self.definition, question, main, better)
        if main and confidence is not None:
            result |= self.bounds_on(named[main.name], confidence)
            classical.add(result, self.definition, main, confidence)
        with np.errstate(all="ignore"):
            if exact:
                query = {"at": at, "b_lives": b_lives, "where": where, "age": age, "versus": versus}
                sensitivity.restate(result, self.definition, exact[0], query, confidence)
            result["notes"] += self.definition.remarks(self.draws.for_checks)
        return result

    def compared(self, *, at: Times = (), where: Where = None) -> list[Quantity]:
        """What a comparison sets side by side. Other models may use other columns of `where`."""
        definition = self.definition
        data = self.definition.data
        conditions = self.own_conditions(where)
        if definition.predictor and definition.predictor.columns and not where:
            return []
        unit, ages = definition.population(conditions), several(at)
        if ages:
            return [*map(self.quantity, [*unit.reliabilities(ages), unit.b_life(10)])]
        middle = np.quantile(data.time, 0.5, weights=data.count, method="inverted_cdf")
        usual = unit.reliability(float(f"{middle or definition.oldest:.2g}"))
        return [self.quantity(unit.b_life(10)), self.quantity(usual)]

    def other_priors(self, name: str, query: Document) -> Iterable[tuple[str, Law]]:
        """The default priors, a vague one, or one that expects wear-out."""
        asked = {k: x for k, x in query.items() if k in ("at", "b_lives", "where", "age", "versus")}
        borrowed = hasattr(self, "without_prior")
        for text, options, law in (
            () if borrowed else sensitivity.refitted(self.definition, name, asked)
        ):
            yield f"{text.replace('one that', 'a prior that')} ({options or 'no --prior'})", law

    def without(self, rows: Any) -> LifeDefinition:
        """Those units stay in the design, as new ones, so that every prior means what it did."""
        data = self.definition.data
        blank = {"lower": 0.0, "upper": np.inf, "entry": 0.0, "cutoff": np.inf, "end": np.nan}
        columns = {name: np.where(rows, x, getattr(data, name)) for name, x in blank.items()}
        return self.definition.with_data(subset(data, np.arange(len(data)), **columns))

    def _asked(self, question: Question) -> list[Quantity]:
        found = [self.quantity(measure) for measure in self.definition.asked(question)]
        if question.age is not None:
            found.append(self.remaining_life(question.age, where=question.where))
        return found

    def _sentence(self, document: Document) -> str:
        return sentences.opening(self.definition, document)


class AveragedLifetime(AveragedLife, Forecasting):
    """The average of several fits of the same life data."""

    definition_type = AveragedRecords


average_type.register(LifetimePosterior, lambda fit: AveragedLifetime)
