"""A fitted life model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference.laws import Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.view import Document
from bayesrel.lifetime import quantities, sentences
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.parameters import percent_of
from bayesrel.lifetime.quantities import Times, Unit, Where

if TYPE_CHECKING:
    import pandas as pd

    from bayesrel.lifetime.model import LifetimeModel


class LifetimePosterior(Posterior):
    """The posterior of a `LifetimeModel`.

    With a formula, `where` states the unit's conditions, as in ``{"kv": 20}``. With a group it may
    name a level; otherwise the answer is for a new level. Ages are in the data's unit.
    """

    model: LifetimeModel

    def reliability(self, time: float, *, age: float = 0.0, where: Where = None) -> Quantity:
        """The probability that a unit working at `age` survives for `time` more."""
        return self.quantity(Unit(self.model, where).reliability(time, age))

    def hazard(self, time: float, *, where: Where = None) -> Quantity:
        """The failure rate at age `time`."""
        return self.quantity(Unit(self.model, where).hazard(time))

    def b_life(self, percent: float = 10, *, where: Where = None) -> Quantity:
        """The age by which `percent` of the units have failed; 10 gives B10."""
        return self.quantity(Unit(self.model, where).b_life(percent))

    def mean_life(self, *, where: Where = None) -> Quantity:
        """The mean of the life distribution."""
        return self.quantity(Unit(self.model, where).mean_life())

    @overload
    def forecast(self, horizon: float) -> Forecast: ...
    @overload
    def forecast(self, horizon: Iterable[float]) -> list[Forecast]: ...
    def forecast(self, horizon: Times) -> Forecast | list[Forecast]:
        """Failures among the running units within `horizon` more, without replacement.

        Each unit keeps its own age and covariates. Several horizons give a list.
        """
        found = [Forecast(self, time) for time in quantities._several(horizon)]
        return found if quantities.is_many(horizon) else found[0]

    def summary(
        self, ci_prob: float = 0.9, *, at: Times = (), b_lives: Times = (), where: Where = None
    ) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of the parameters and life quantities.

        `at` adds the reliability at those ages, and `b_lives` those percentages besides B10.
        """
        return summary_frame(self._asked(at, b_lives, where), ci_prob)

    def to_dict(
        self, ci_prob: float = 0.9, *, at: Times = (), b_lives: Times = (), where: Where = None
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it; see `summary`."""
        result = self.document(self._asked(at, b_lives, where), ci_prob)
        return result | (
            {"where": {name: str(value) for name, value in where.items()}} if where else {}
        )

    def _asked(self, at: Times, b_lives: Times, where: Where) -> list[Quantity]:
        return [self.quantity(m) for m in quantities.summary(self.model, at, where, b_lives)]

    def compared(self, *, at: Times = (), where: Where = None) -> list[Quantity]:
        """What a comparison sets side by side. Other models may use other columns of `where`."""
        model, data, conditions = self.model, self.model.data, {}
        if not isinstance(where, Mapping | None):
            raise InputError('where must map columns to values, as in {"kv": 20}.')
        used = (
            {column: name for name, column in model._design._named.items()} if model._design else {}
        )
        for name, value in (where or {}).items():
            if (column := _input.choose("column", name, data.covariates)) in used:
                conditions[used[column]] = value
        if model.formula and not where:
            return []
        if not (ages := quantities._several(at)):
            middle = np.quantile(data.time, 0.5, weights=data.count, method="inverted_cdf")
            ages = [float(f"{middle or model._oldest:.2g}")]
        unit = Unit(model, conditions)
        return [self.quantity(m) for m in (unit.b_life(10), *map(unit.reliability, ages))]

    def _find(self, name: str) -> Measure:
        if percent_of(name) or name.startswith(("reliability(", "hazard(", "mean_life")):
            return Unit(self.model).find(name) or super()._find(name)
        return super()._find(name)

    def _flagged(self, measure: Measure) -> Measure:
        """Remark on a B-life whose median is beyond the data."""
        if measure.name[0] != "b" or measure.remark:
            return measure
        with np.errstate(all="ignore"):
            scores = measure.score(self.draws.for_checks)
        if 2 * np.count_nonzero(scores > math.log(self.model._oldest)) <= np.size(scores):
            return measure
        remark = f"the median lies beyond the oldest observed age, {self.model._oldest:,.6g}"
        return replace(measure, remark=remark)

    def _sentence(self, document: Document) -> str:
        return sentences.life(self, document)
