"""A pass/fail or rate model with a formula, fitted; and either, by maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._input import listing
from bayesrel.demonstration import forecasts
from bayesrel.demonstration.regression import Regression
from bayesrel.distributions.quantities import Where, valid_where, where_field
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.maximum import Estimate, Maximum
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, View
from bayesrel.modelling import versus as comparing
from bayesrel.priors._kinds import Fixed

if TYPE_CHECKING:
    import pandas as pd


class RegressionPosterior(Posterior):
    """The posterior of a `PassFailModel` or a `FailureRateModel` with a formula.

    `where` states the conditions, as in ``{"stored": 18}``. With a group it may name a level;
    otherwise the answer is for a new one. `versus` changes some of the conditions, and adds
    ``odds_ratio`` or ``life_ratio``: the odds of passing, or the MTBF, at `where` over that there.
    """

    definition: Regression

    def under(self, where: Where = None, *, versus: Where = None) -> dict[str, Quantity]:
        """The quantities under some conditions, by name."""
        return {m.name: self.quantity(m) for m in self.definition.asked(where, versus)}

    def forecast(self, horizon: float, *, where: Where = None) -> Quantity:
        """The failures in `horizon` more trials, or exposure, under those conditions."""
        return forecasts.failures(self.under(where), horizon)

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        where: Where = None,
        versus: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Median, equal-tailed interval, mean and standard deviation of each quantity."""
        return summary_frame([*self.under(where, versus=versus).values()], ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        confidence: float = 0.9,
        *,
        where: Where = None,
        versus: Where = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, with lower bounds where the conditions are known."""
        definition, named = self.definition, self.under(where, versus=versus)
        lead = [named[name] for name in _lead(definition, named)]
        found = self.document([*named.values()], ci_prob, lead)
        ratio = named.get(definition.ratio)
        better = None if ratio is None else ratio.settled.prob_above(1)
        return found | _answers(self, named, where, versus, confidence, better)

    def compared(self, *, where: Where = None) -> list[Quantity]:
        """What a comparison sets side by side. Other models may use other columns of `where`."""
        definition, predictor = self.definition, self.definition.predictor
        if predictor and predictor.columns and not where:
            return []
        used = {name.casefold() for name in predictor.values} if predictor else set()
        own = {k: v for k, v in valid_where(where).items() if k.casefold() in used}
        found = sorted(definition.at(definition.condition(own)), key=lambda m: m.name != "mtbf")
        return [*map(self.quantity, found)]

    def _sentence(self, document: Document) -> str:
        return _opening(self.definition, document)

    def _find(self, name: str) -> Measure:
        _require_conditions(self.definition, name)
        return super()._find(name)


class TallyMaximum(MaximumFit):
    """The result of `mle` for a `PassFailModel` or a `FailureRateModel`.

    Index it by a quantity's name. `where` and `versus` are as for a `RegressionPosterior`.
    """

    definition: Regression

    def under(self, where: Where = None, *, versus: Where = None) -> dict[str, Estimate]:
        """The estimates under some conditions, by name."""
        return {m.name: self.maximum.estimate(m) for m in self.definition.asked(where, versus)}

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        where: Where = None,
        versus: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Each quantity's estimate, standard error and likelihood-ratio interval."""
        return self.frame(self.definition.asked(where, versus), ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        confidence: float = 0.9,
        *,
        where: Where = None,
        versus: Where = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, with lower bounds where the conditions are known."""
        named = {measure.name: measure for measure in self.definition.asked(where, versus)}
        found = self.document([*named.values()], ci_prob)
        return found | _answers(self, named, where, versus, confidence, None)

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        title, lines = self.definition.title, self.definition.likelihood_lines()
        shown = super().view(document)
        return replace(shown, title=f"{title} by maximum likelihood", equations={"": lines})

    def _maximise(self) -> Maximum:
        self.definition = self.model.as_regression()
        with np.errstate(all="ignore"):
            return self.definition.maximum()

    def _sentence(self, document: Document) -> str:
        return _opening(self.definition, document)

    def _find(self, name: str) -> Measure:
        _require_conditions(self.definition, name)
        return super()._find(name)

    def _data_notes(self) -> Iterable[str]:
        return [*self.definition.origin.notes, *self.definition.assumptions()]

    def _ignores_priors(self) -> bool:
        own = self.model.definition
        if own is self.definition:
            return not all(isinstance(prior, Fixed) for prior in own.given.values())
        return repr(own.priors) != repr(self.definition.whole.priors)


def _require_conditions(definition: Regression, name: str) -> None:
    if name in definition.whole.links:
        definition.condition(None)  # which says what must be stated


def _lead(definition: Regression, names: Iterable[str]) -> list[str]:
    """The quantities of the opening sentence."""
    found = [name for name in (definition.main, definition.ratio) if name in names]
    return found or definition.part.coef.names[:3]


def _answers(
    fit: Any,
    named: dict[str, Any],
    where: Where,
    versus: Where,
    confidence: float,
    better: float | None,
) -> dict[str, Any]:
    """The JSON of the conditions, of what was compared, and of the bounds."""
    definition, confidence = fit.definition, _input.probability("confidence", confidence)
    where, pair = comparing.compared(definition.predictor, where, versus)
    found = where_field(where) | (pair.fields(better) if pair else {})
    if definition.main in named:
        for i, (name, value) in enumerate(definition.classical_bounds(where, confidence).items()):
            prefix = f"{name}_" if i else ""
            bound = {"quantity": name, "confidence": confidence, "value": value}
            known = value is not None and not math.isnan(value)
            found |= fit.bounds_on(named[name], confidence, prefix)
            found[f"classical_{prefix}lower_bound"] = bound if known else None
    return plain(found)


def _opening(definition: Regression, document: Document) -> str:
    is_age, parts = definition.main == "mtbf", []
    if "lower_bound" in document:
        where, what = document.get("where", {}), "the MTBF" if is_age else "the reliability"
        if definition.group and -1 in definition.condition(where).levels:
            what += f" of a new {listing(definition.group)}"
        what += f" at {view.conditions(where)}" if where else ""
        if (document["classical_lower_bound"] or {}).get("value") == 0:
            return (
                f"the data set no lower bound on {what}, so its figures come from the default "
                "prior; test nearer to there, or state a prior on the coefficients"
            )
        beyond = view.extrapolated(document, definition.main)
        parts.append(view.bounded(document, what, is_age) + beyond + view.few_failures(document))
    if "versus" in document:
        what = "MTBF" if is_age else "odds of passing"
        claim = f"a unit with {{one}} has {{ratio}} times the {what} of one with {{other}}"
        parts.append(comparing.sentence(document, definition.ratio, claim))
    if not parts:
        names = _lead(definition, ())
        stated = listing(f"{name} is {view.stated(document, name)}" for name in names)
        parts.append(f"the coefficient {stated}; a positive one means a better product")
    return "; ".join(parts)
