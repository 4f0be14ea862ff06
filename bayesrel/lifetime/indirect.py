"""What a forecast and a plot need of a life fit that was made from other fits."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.averaged import AveragedLives, Chosen
from bayesrel.distributions.claimed import Delay
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import Population
from bayesrel.inference.averaging import of_model
from bayesrel.inference.laws import Measure, Variables
from bayesrel.lifetime.quantities import Question
from bayesrel.modelling.schemes.lifetimes.rows import Rows


def life_quantities(unit: Population, question: Question) -> list[Measure]:
    """What a forecast shows of its fit."""
    return [*unit.b_lives(question.b_lives), *unit.reliabilities(question.at)]


class AveragedRecords(AveragedLives):
    """An average of models of life data. A cell is a combination of the models' own cells."""

    @cached_property
    def _cells(self) -> tuple[Array, Array] | None:
        """For each cell a row that is in it, and for each row its cell."""
        own = [x for fit in self.fits.values() if (x := fit.definition.rows.cell) is not None]
        if not own:
            return None
        _, first, cell = np.unique(own, axis=1, return_index=True, return_inverse=True)
        return first, cell.ravel()

    @property
    def rows(self) -> Rows:
        """The records."""
        return Rows.of(self.data, self._cells and self._cells[1])  # type: ignore[arg-type]

    @property
    def ages(self) -> Rows:
        """See `LifeDefinition`."""
        return next(iter(self.fits.values())).definition.ages._replace(cell=self.rows.cell)

    def lives(self, variables: Variables, cells: Any) -> Life:
        """The life in each draw (by row) and each of `cells` (by column, if there are any)."""
        each = []
        for number, fit in enumerate(self.fits.values()):
            own = fit.definition.rows.cell
            if own is not None and self._cells:
                own = own[self._cells[0][cells]]
            each.append(fit.definition.lives(of_model(number, variables), own))
        return Chosen(variables["model"][:, None], each)

    def delay(self, variables: Variables) -> Delay | None:
        """The delay in reporting a claim, in each draw."""
        fits = enumerate(self.fits.values())
        each = [fit.definition.delay(of_model(number, variables)) for number, fit in fits]
        chosen = [variables["model"][:, None] == number for number in range(len(each))]
        return each[0] and Delay(*(np.select(chosen, own) for own in zip(*each, strict=True)))

    def asked(self, question: Question) -> list[Measure]:
        """The quantities that a forecast shows beside its own."""
        return life_quantities(self.population(question.where), question)
