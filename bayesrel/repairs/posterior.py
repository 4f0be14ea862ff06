"""A fitted model of repairs."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel.distributions.quantities import Where
from bayesrel.inference import draws as drawing
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.parameters import bind
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table
from bayesrel.repairs import classical, wording
from bayesrel.repairs.definition import Repairs
from bayesrel.repairs.imperfect import ImperfectRepairs
from bayesrel.repairs.predictions import Ahead, Predictions
from bayesrel.repairs.simulated import Simulated
from bayesrel.repairs.subject import Question

if TYPE_CHECKING:
    import pandas as pd

_ALL, _WORST = 100, 20  # JSON lists every system of a fleet this small, and so many of a larger
_ALIKE = 0.9  # the ratio down to which two bounds say the same


class RepairPosterior(Posterior):
    """The posterior of a `RepairModel`. Under frailty it also has ``fit["frailty[SYSTEM]"]``."""

    definition: Repairs | ImperfectRepairs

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

    def forecast(self, horizon: float) -> Quantity:
        """The same as `repairs`, under the name that every fit's prediction has."""
        return self.repairs(horizon)

    def mtbf(self, where: Where = None) -> Quantity:
        """``current_mtbf``, for a system under some conditions."""
        if isinstance(self.definition, ImperfectRepairs):
            self.definition.condition(where)
        return self._asked(self.definition.question(where))["current_mtbf"]

    def life_ratio(self, where: Where = None, *, versus: Where = None) -> Quantity:
        """The scale at `where` over that at `versus`: how much more slowly a system ages."""
        if found := self._asked(self.definition.question(where, versus)).get("life_ratio"):
            return found
        raise InputError('State what to compare with, as in versus={"design": "A"}.')

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        where: Where = None,
        versus: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of each quantity, at `where`."""
        return summary_frame(
            self._asked(self.definition.question(where, versus)).values(), ci_prob, confidence
        )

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
        self,
        ci_prob: float = 0.9,
        confidence: float = 0.9,
        horizon: float | None = None,
        *,
        where: Where = None,
        versus: Where = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        data, question = self.definition.data, self.definition.question(where, versus)
        named = self._asked(question)
        extra = self.bounds_on(named["current_mtbf"], confidence) if "current_mtbf" in named else {}
        better = named["life_ratio"].settled.prob_above(1) if question.pair else None
        extra |= {"prob_improving": self.prob_improving, **question.fields(better)}
        if (rival := self._rival) and "lower_bound" in extra:
            ours, theirs = named["current_mtbf"].settled, rival.lower_bound(confidence)
            if not _ALIKE < theirs / ours.lower_bound(confidence) < 1 / _ALIKE:
                process = "power" if "change" in self.priors else "loglinear"
                other = {"value": theirs, "process": process}
                extra["rival_lower_bound"] = extra["lower_bound"] | other
        quantities = list(named.values())
        if horizon is not None:
            quantities += filter(None, self._ahead(horizon, question.where))
            extra |= {"horizon": horizon, "running": int(data.running.sum())}
        if data.systems > 1 and data.repairs:
            most = _ALL if data.systems <= _ALL else _WORST
            extra["worst_systems"], frailties = self._worst(most, ci_prob)
            extra["frailties"] = [quantity.name for quantity in frailties]
            quantities += frailties
        lead = [named[k] for k in ("current_mtbf", "restoration", "life_ratio") if k in named]
        found = self.document(quantities, ci_prob, lead)
        if horizon is not None and data.overhauls:
            found["notes"].append("The forecast assumes no further overhaul within the horizon.")
        if horizon is not None and not data.running.all():
            gone = _input.plural((~data.running).sum(), "system")
            found["notes"].append(f"The forecast leaves out {gone} no longer in service.")
        return found | plain(extra | wording.beside(self.definition, confidence))

    def compared(self, horizon: float | None = None, where: Where = None) -> list[Quantity]:
        """The current MTBF and, for a `horizon`, the mean number of repairs within it."""
        named = self._asked(self.definition.question(self._own(where)))
        found = [named[name] for name in ("current_mtbf", "expected") if name in named]
        return found if horizon is None else [*found, self._ahead(horizon).expected_repairs]

    def compared_sentence(self, document: Document) -> str:
        """How a comparison states its main quantity."""
        if "current_mtbf" not in document["quantities"]:
            return super().compared_sentence(document)
        return f"the current MTBF is {view.stated(document, 'current_mtbf', is_age=True)}"

    def quantity(self, measure: Measure) -> Quantity:
        """A forecast keeps its own law: to simulate at every point of an exact answer is slow."""
        made = (quantity for ahead in self._forecasts.values() for quantity in ahead if quantity)
        return next((x for x in made if x.measure is measure), None) or super().quantity(measure)

    def _own(self, where: Where) -> Where:
        """The conditions that this model knows. The others in a comparison may know more."""
        predictor = getattr(self.definition, "predictor", None)
        known = {name.casefold() for name in predictor.values} if predictor else set()
        return {name: x for name, x in (where or {}).items() if name.casefold() in known}

    def _asked(self, question: Question) -> dict[str, Quantity]:
        if not question.where:
            return {name: self[name] for name in self}
        return {measure.name: self.quantity(measure) for measure in question.measures}

    @cached_property
    def _rival(self) -> Quantity | None:
        """The MTBF under the other process, unless the data or a prior on the trend rule it out."""
        model, check = self.definition, next((x for x in self.checks if x.name == "process"), None)
        if not (type(model) is Repairs and check and check.values and model.trend_name):
            return None
        default = bind(model.parameters(), None)[model.trend_name]
        stated = str(model.priors[model.trend_name]) != str(default)
        if stated or check.values["log_likelihood_gain"] < -check.values["limit"]:
            return None
        try:
            return drawing.solved(other := model.rival(), 10, 0).quantity(other.quantities()[0])
        except NoAnswerError:
            return None

    @cached_property
    def _predictions(self) -> Predictions:
        kind = Predictions if isinstance(self.definition, Repairs) else Simulated
        return kind(self.definition, self.draws)  # type: ignore[arg-type]

    def _ahead(self, horizon: float, where: Where = None) -> Ahead:
        key = _input.positive("The horizon", horizon), repr(where)
        if key not in self._forecasts:
            self._forecasts[key] = self._predictions.ahead(key[0], where)
        return self._forecasts[key]

    @cached_property
    def _forecasts(self) -> dict[tuple[float, str], Ahead]:
        return {}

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
