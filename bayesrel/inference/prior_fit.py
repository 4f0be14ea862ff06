"""The result of the method `prior`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._input import figure
from bayesrel.inference import view
from bayesrel.inference.borrowing.prior_only import PriorOnly, failures_in
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.view import Document

_MAIN = ("reliability", "mtbf", "current_mtbf")


class PriorFit(Posterior):
    """What a model's priors say without data. It is saved, reported and used as any fit is."""

    definition: PriorOnly

    def to_dict(self, ci_prob: float = 0.9, confidence: float | None = None) -> dict[str, Any]:
        """The priors in strict JSON's types, with any ``expected_failures``."""
        main = next((name for name in _MAIN if name in self._named), next(iter(self)))
        return self._with_expectations(
            [self[main], *(self[x] for x in self if x != main)], ci_prob, confidence
        )

    def _with_expectations(
        self, quantities: Sequence[Quantity], ci_prob: float, confidence: float | None
    ) -> dict[str, Any]:
        """The JSON of some quantities. The first is that of the opening sentence."""
        found = self.document(quantities, ci_prob)
        found.update(method="prior", seed=None)
        found["checks"] = [check for check in found["checks"] if check["name"] == "quadrature"]
        if confidence is not None:
            found |= self.bounds_on(quantities[0], _input.probability("confidence", confidence))
        if (failures := self.definition.failures) is not None:
            shares = 0.5, (1 - ci_prob) / 2, (1 + ci_prob) / 2
            ends = np.quantile(failures, shares, method="inverted_cdf").astype(int).tolist()
            found["expected_failures"] = dict(zip(("median", "lower", "upper"), ends, strict=True))
            found["expected_failures"]["prob_none"] = float(np.mean(failures == 0))
            if seen := failures_in(self.definition.inner):
                found["notes"].append(
                    f"For comparison, the number of failures seen is {figure(seen)}."
                )
        elif self.definition.design:
            found["notes"].append(
                "No expected failures are given: these priors allow data too extreme to simulate. "
                "State firmer ones."
            )
        return found

    def _sentence(self, document: Document) -> str:
        name = next(iter(document["quantities"]))
        text = f"by the priors alone, {name} is {view.stated(document, name)}"
        if "lower_bound" in document:
            text += f"; {view.bounded(document, 'it')}"
        if row := document.get("expected_failures"):
            text += (
                f"; in this design they expect {_input.plural(row['median'], 'failure')} "
                f"({row['lower']:,} to {row['upper']:,})"
            )
        return text
