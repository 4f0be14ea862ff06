"""A fitted fleet model: which attributes matter, and what to expect of one unit."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel import _input
from bayesrel._input import label, listing
from bayesrel.fleet import quantities
from bayesrel.fleet.definition import FleetDefinition
from bayesrel.fleet.quantities import KINDS, Where
from bayesrel.inference import view
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table

if TYPE_CHECKING:
    import pandas as pd


class FleetPosterior(Posterior):
    """The posterior of a `FleetModel`.

    `where` gives a unit's levels, as in ``{"maker": "B", "age": 35}``, in any combination. For an
    attribute that it leaves out, the unit has a new level that is like the others.
    """

    definition: FleetDefinition

    def predict(self, where: Where = None, kind: str = "value") -> Quantity:
        """What to expect of a unit, in the unit of the data.

        Parameters
        ----------
        kind
            ``"value"`` for one new observation; ``"median"`` or ``"mean"`` for that of many.
        """
        kind = _input.choose("kind", kind, KINDS)
        return self.quantity(quantities.prediction(self.definition.layout, where, kind))

    def ranking(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """The attributes by their spread, largest first, with the chance that each is largest."""
        import pandas as pd

        return pd.DataFrame(self._ranking(ci_prob)).set_index("attribute")

    def summary(
        self, ci_prob: float = 0.9, where: Where = None, *, confidence: float | None = None
    ) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of the predictions and parameters."""
        return summary_frame(self._asked(where), ci_prob, confidence)

    def to_dict(self, ci_prob: float = 0.9, where: Where = None) -> dict[str, Any]:
        """The fit in strict JSON's types, with ``spread_ranking`` and the unit's levels."""
        asked = self._asked(where)
        result = self.document(asked, ci_prob, asked[:1])
        if where:
            result["where"] = {str(name): label(value) for name, value in where.items()}
        return result | {"spread_ranking": plain(self._ranking(ci_prob))}

    def _sentence(self, document: Document) -> str:
        where, ranking = document.get("where"), document["spread_ranking"]
        unit = f"a unit with {view.conditions(where)}" if where else "a unit of a new kind"
        predicted = view.stated(document, "predicted_value")
        answer = f"for {unit}, {listing([document['value']])} should be about {predicted}"
        if len(ranking) == 1:
            return answer
        # Not the first in the table, whose order is that of the draws' medians.
        first = max(ranking, key=lambda row: (row["probability_largest"], row["attribute"]))
        chance = first["probability_largest"]
        odds = "99% or more" if chance >= 0.99 else f"{chance:.0%}"
        return f"{answer}; {first['attribute']} matters most, with probability {odds}"

    def _tables(self, document: Document) -> Iterable[Table]:
        yield from super()._tables(document)
        ranking = document["spread_ranking"]
        yield Table(["spread of", *list(ranking[0])[1:]], [[*row.values()] for row in ranking])

    def _asked(self, where: Where) -> list[Quantity]:
        predictions = {q.name: q for q in (self.predict(where, kind) for kind in KINDS)}
        spreads = [f"spread[{row['attribute']}]" for row in self._ranking(0.5)]
        names = dict.fromkeys([*predictions, *spreads, *self])
        return [predictions.get(name) or self[name] for name in names]

    def compared(self, *, where: Where = None) -> list[Quantity]:
        """Predictions, ignoring any attribute of the table that this model does not use."""
        unused = self.definition.data.attributes.keys() - set(self.definition.layout.attributes)
        own = {name: value for name, value in (where or {}).items() if name not in unused}
        return [self.predict(own, kind) for kind in KINDS]

    @cached_property
    def _chances(self) -> list[float]:
        """The probability that each attribute's spread is the largest; exact where it can be."""
        layout = self.definition.layout
        if len(layout.attributes) == 1:
            return [1.0]
        leads = (quantities.lead(layout, index) for index in range(len(layout.attributes)))
        return [self.quantity(lead).settled.prob_above(1) for lead in leads]

    def _ranking(self, ci_prob: float) -> list[dict[str, Any]]:
        rows = []
        for index, name in enumerate(self.definition.layout.attributes):
            median, lower, upper = self[f"spread[{name}]"].median_and_interval(ci_prob)
            figures = {"median": median, "lower": lower, "upper": upper}
            chance = self._chances[index]
            rows.append({"attribute": name, **figures, "probability_largest": chance})
        return sorted(rows, key=lambda row: -row["median"])  # type: ignore[operator]
