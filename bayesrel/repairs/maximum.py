"""Repairs fitted by maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.quantities import Where
from bayesrel.inference import maximum
from bayesrel.inference.exact import peak
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Link, Measure, Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.parameters import Priors
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table
from bayesrel.repairs import wording
from bayesrel.repairs.definition import Repairs
from bayesrel.repairs.imperfect import ImperfectRepairs

_NOT_NEGATIVE = Link(lambda s: np.where(s > 1e-6, s, 0.0), lambda x: x)


class RepairMaximum(MaximumFit):
    """The maximum-likelihood fit of a `RepairModel`."""

    definition: Repairs | ImperfectRepairs
    _alike = False  # whether the spread is estimated at zero

    def to_dict(
        self,
        ci_prob: float = 0.9,
        confidence: float = 0.9,
        *,
        where: Where = None,
        versus: Where = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        question = self.definition.question(where, versus)
        named = {m.name: m for m in question.measures} if question.where else self._named
        found = self.document(list(named.values()), ci_prob) | question.fields(None)
        if "current_mtbf" in named:
            found |= self.bounds_on(named["current_mtbf"], confidence)
        return found | plain(wording.beside(self.definition, confidence))

    def _maximise(self) -> Maximum:
        if not self.definition.data.repairs:
            raise maximum.absent("there were no repairs")
        if isinstance(self.definition, ImperfectRepairs):
            return self.definition.maximum()
        try:
            return maximum.find(self.definition)
        except NoAnswerError:
            if "spread" not in self.definition.space.free or not (found := self._at_no_spread()):
                raise
        self._alike = True
        return found

    def _at_no_spread(self) -> Maximum | None:
        """The likelihood knows only the spread's square, so with a sign it has a true peak at 0."""
        definition = self.definition
        priors: Priors = {**definition.priors, "spread": "fixed(1e-9)"}
        alike = maximum.find(Repairs(definition.data, priors, **definition.options))

        def variables(points: Array) -> Variables:
            return {**alike.variables(points[:, :-1]), "spread": points[:, -1]}

        def total(points: Array) -> Array:
            return definition.total(variables(points))

        flat = Target(
            lambda x: 0 * x[:, 0], total, variables, np.append(alike.mode, 0), one_peak=True
        )
        top = peak.find(flat, polish=True)
        return Maximum(total, variables, top.mode, top.root) if top.interior else None

    def _measures(self) -> Iterator[Measure]:
        for measure in self.definition.quantities():
            if self._alike and measure.name == "spread":
                yield Measure("spread", lambda v: v["spread"], _NOT_NEGATIVE)
            else:
                yield measure
        if isinstance(self.definition, Repairs):
            yield self.definition.textbook_level()

    def _ignores_priors(self) -> bool:
        if isinstance(self.definition, Repairs):
            return super()._ignores_priors()
        return len(self.definition.defaults()) < len(self.definition.space.free)

    def _find(self, name: str) -> Measure:
        return self.definition.find(name, self._named)

    def _events(self) -> float:
        return self.definition.data.repairs

    def _data_notes(self) -> Iterable[str]:
        return self.definition.notes()

    def _sentence(self, document: Document) -> str:
        return wording.sentence(document)

    def _tables(self, document: Document) -> Iterable[Table]:
        return wording.tables(document)
