"""A fitted model of repairs."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table
from bayesrel.repairs import classical, wording
from bayesrel.repairs.definition import Repairs
from bayesrel.repairs.predictions import Ahead, Predictions

if TYPE_CHECKING:
    import pandas as pd

_ALL, _WORST = 100, 20  # JSON lists every system of a fleet this small, and so many of a larger


class RepairPosterior(Posterior):
    """The posterior of a `RepairModel`. Under frailty it also has ``fit["frailty[SYSTEM]"]``."""

    definition: Repairs

    def __getitem__(self, name: str) -> Quantity:
        if self.definition.frailty and str(name).startswith("frailty[") and name.endswith("]"):
            return self.frailty(name.removeprefix("frailty[").removesuffix("]"))
        return super().__getitem__(name)

    @property
    def prob_improving(self) -> float | None:
        """The probability that repairs get rarer with age; None if no trend was estimated."""
        name = self.definition.trend_name
        if name is None:
            return None
        return 1 - self[name].settled.prob_above(1 if name == "shape" else 0)

    def repairs(self, horizon: float) -> Quantity:
        """The number of repairs if every system still in service runs `horizon` longer."""
        return self._ahead(horizon).repairs

    def frailty(self, system: Any) -> Quantity:
        """The factor by which a system's rate of repairs exceeds the average."""
        if not self.definition.frailty:
            raise InputError("Only a model with frailty gives each system a rate of its own.")
        index = _input.level_index("system", system, tuple(self.definition.data.names))
        return self._predictions.frailty(index)

    def systems(self, most: int = _ALL, ci_prob: float = 0.9) -> pd.DataFrame:
        """The systems with most repairs for their age, the worst first."""
        import pandas as pd

        rows = self._worst(_input.whole("most", most, 1), ci_prob)[0]
        return pd.DataFrame(rows).set_index("system")

    def mcf(self, most: int = 1000) -> pd.DataFrame:
        """The mean cumulative function with robust errors, at up to `most` ages."""
        import pandas as pd

        curve = classical.mean_cumulative(self.definition.data, _input.whole("most", most, 2))
        return pd.DataFrame(curve._asdict()).set_index("time")

    def to_dict(
        self, ci_prob: float = 0.9, confidence: float = 0.9, horizon: float | None = None
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        data, mtbf = self.definition.data, self["current_mtbf"]
        extra = self.bounds_on(mtbf, confidence) | {"prob_improving": self.prob_improving}
        quantities = [self[name] for name in self]
        if horizon is not None:
            quantities += self._ahead(horizon)
            extra |= {"horizon": horizon, "running": int(data.running.sum())}
        if data.systems > 1 and data.repairs:
            most = _ALL if data.systems <= _ALL else _WORST
            extra["worst_systems"], frailties = self._worst(most, ci_prob)
            extra["frailties"] = [quantity.name for quantity in frailties]
            quantities += frailties
        found = self.document(quantities, ci_prob, [mtbf])
        if horizon is not None and not data.running.all():
            gone = _input.plural((~data.running).sum(), "system")
            found["notes"].append(f"The forecast leaves out {gone} no longer in service.")
        return found | plain(extra | wording.beside(self.definition, confidence))

    def compared(self, horizon: float | None = None) -> list[Quantity]:
        """The current MTBF and, for a `horizon`, the mean number of repairs within it."""
        found = [self["current_mtbf"], self["expected"]]
        return found if horizon is None else [*found, self._ahead(horizon).expected_repairs]

    def compared_sentence(self, document: Document) -> str:
        """How a comparison states its main quantity."""
        return f"the current MTBF is {view.stated(document, 'current_mtbf', is_age=True)}"

    @cached_property
    def _predictions(self) -> Predictions:
        return Predictions(self.definition, self.draws)

    def _ahead(self, horizon: float) -> Ahead:
        return self._predictions.ahead(_input.positive("The horizon", horizon))

    def _worst(self, most: int, ci_prob: float) -> tuple[list[dict[str, Any]], list[Quantity]]:
        data, known = self.definition.data, self._predictions
        rows, frailties = [], []
        for i in known.ranking[:most].tolist():
            row = {"system": data.names[i], "repairs": int(data.totals[i])}
            row["expected"] = known.expected[i]
            if self.definition.frailty:
                frailties.append(known.frailty(i))
                median, lower, upper = frailties[-1].median_and_interval(ci_prob)
                row |= {"frailty": median, "lower": lower, "upper": upper}
                row["prob_above_average"] = frailties[-1].prob_above(1)
            else:
                # Of many systems, one is bound to look bad.
                row["chance_in_fleet"] = 1 - (1 - known.chance_of_so_many[i]) ** data.systems
            rows.append(row)
        return rows, frailties

    def _find(self, name: str) -> Measure:
        return self.definition.find(name, self._named)

    def _sentence(self, document: Document) -> str:
        return wording.sentence(document)

    def _tables(self, document: Document) -> Iterable[Table]:
        return wording.tables(document)
