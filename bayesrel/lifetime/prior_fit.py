"""What the priors of a life model say without data."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import KnownMoments, Population, Times, Where, several
from bayesrel.inference.borrowing.prior_only import PriorOnly, without_data
from bayesrel.inference.laws import Measure
from bayesrel.inference.prior_fit import PriorFit
from bayesrel.inference.quantity import Quantity, summary_frame

if TYPE_CHECKING:
    import pandas as pd


class LifePriorOnly(PriorOnly):
    """The priors of a life model."""

    def population(self, where: Where = None) -> Population:
        """No age or condition lies beyond data that there are not."""
        found = self.inner.population(where)
        return replace(found, oldest=np.inf, remark=None, moments=KnownMoments())

    @property
    def oldest(self) -> float:
        """How far a plot reaches: to the median life, if units do fail."""
        draws = self.answer.draw(np.random.default_rng(0), 200)
        with np.errstate(all="ignore"):
            age = float(np.median(self.inner.life(draws, self.inner.typical).age_at(0.0)))
        return age if 0 < age < np.inf else self.inner.oldest


class LifePriorFit(PriorFit, LifePosterior):
    """The life distribution that the priors alone give, such as a handbook's figure."""

    definition: LifePriorOnly

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """As for a fitted life model."""
        return summary_frame(self._asked(at, b_lives, where), ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        confidence: float | None = None,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
    ) -> dict[str, Any]:
        """The priors in strict JSON's types, with any ``expected_failures``."""
        return self._with_expectations(self._asked(at, b_lives, where), ci_prob, confidence)

    def _asked(self, at: Times, b_lives: Times, where: Where) -> list[Quantity]:
        inner = self.definition.inner
        measures = inner.asked(inner.question(at, b_lives, where))
        main = "reliability(" if several(at) else "b10"
        measures.sort(key=lambda measure: not measure.name.startswith(main))
        return [self.quantity(without_data(measure)) for measure in measures]

    def _flagged(self, measure: Measure) -> Measure:
        return measure
