"""The exact answer: any set of gaps between ordered failures holds a beta share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.conjugate import logit_beta_law
from bayesrel.inference.laws import Law, Measure, Variables


@dataclass(frozen=True)
class Share(Measure):
    """The share of the population in `gaps` of the gaps between failures; its score is a logit."""

    gaps: int = 0


class Dirichlet(Exact):
    """The shares of merged gaps, each of which joins `sizes` of the units + 1 single ones."""

    def __init__(self, sizes: Array) -> None:
        self._sizes = sizes

    def law(self, measure: Measure) -> Law:
        assert isinstance(measure, Share)
        return logit_beta_law(measure.gaps, self._sizes.sum() - measure.gaps)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return {"weight": rng.gamma(self._sizes, size=(size, len(self._sizes)))}
