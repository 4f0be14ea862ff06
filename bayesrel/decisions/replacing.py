"""The age at which to replace a unit that still works."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.decisions.base import from_draws, require_life
from bayesrel.decisions.costs import LEAST_SAVING, MEDIAN_LIVES, Costs
from bayesrel.decisions.overhauling import REACH, OverhaulCosts, present_interval
from bayesrel.distributions.posterior import LifePosterior, an_age
from bayesrel.distributions.quantities import Where, where_field
from bayesrel.inference import view
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import IDENTITY, Measure
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, Table, View
from bayesrel.repairs.posterior import RepairPosterior

if TYPE_CHECKING:
    import pandas as pd

_DRAWS = 4000
_MULTIPLES = (0.25, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 4)  # the ages in the table


def replacement(
    fit: LifePosterior | RepairPosterior,
    planned_cost: float,
    failure_cost: float,
    *,
    where: Where = None,
) -> Replacement:
    """Find the replacement age with the least expected cost in the long run.

    A unit is replaced by a new one at that age, or when it fails if that comes first. For a fit
    of repairs, it is the interval between overhauls that make a system new.

    Parameters
    ----------
    fit
        A posterior of life data, of degradation or of repairs.
    planned_cost
        The cost of replacing a unit that works.
    failure_cost
        The whole cost of a failure, the new unit included.
    where
        The unit's conditions, if the model has a formula or a group.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.LifetimeModel(br.read_lifetimes(br.example("ball_bearing"))).exact()
    >>> round(replacement(fit, planned_cost=1, failure_cost=5).replacement_age, -1)
    40.0
    """
    kind: Any = Overhaul if isinstance(fit, RepairPosterior) else Replacement
    return kind(fit, planned_cost, failure_cost, where)


class Replacement(Result):
    """When to replace, and what it saves. Index it by a quantity's name.

    Attributes
    ----------
    replacement_age
        None if it is best to run to failure.
    prob_better
        The probability that replacing at that age costs less than running to failure; 0 if there
        is no such age.
    expected_saving
        The share of the expected cost of running to failure that it saves.
    """

    title = "Replacement age"

    def __init__(
        self, fit: LifePosterior, planned_cost: float, failure_cost: float, where: Where = None
    ) -> None:
        self.fit, self.where = fit, where
        self.planned_cost = _input.positive("The planned cost", planned_cost)
        self.failure_cost = _input.positive("The failure cost", failure_cost)
        self.replacement_age = age = self._best_age()
        self._basis = Basis(fit.draws.basis.fits)
        self._rates = self.costs.to_failure if age is None else self.costs.at(age)[:, 0]
        self.prob_better = float(self._beats(self._rates).mean())
        self.expected_saving = self._saving(self._rates) if age else 0.0

    def _best_age(self) -> float | None:
        """Work out the `costs` in each draw, and return the age at which they are least."""
        fit = require_life(self.fit, "The fit")
        self._population, self._draws = fit.population(self.where), fit.draws.steady(_DRAWS)
        with np.errstate(all="ignore"):
            life = self._population.across(self._draws)
        self.costs = Costs(life, self.planned_cost, self.failure_cost)
        if not np.isfinite(self.costs.to_failure).all():
            raise NoAnswerError(
                "By this fit a new unit may have next to no life, so the expected cost is "
                "infinite. Choose a family of positive lives, or a firmer prior."
            )
        return self.costs.best_age()

    def __getitem__(self, name: str) -> Quantity:
        return self._quantities[_input.choose("quantity", name, self._quantities)]

    def cost_rate(self, age: float) -> Quantity:
        """The cost for each unit of time of replacing at any `age`, such as today's."""
        age = _input.positive("The age", age)
        rates = self.costs.at(age)[:, 0]
        return self._quantity(f"cost_rate({age:.15g})", rates, self._beyond(age))

    @property
    def checks(self) -> tuple[Check, ...]:
        """The fit's verdicts, and whether the decision extrapolates."""
        return tuple(Check(**check) for check in self.to_dict()["checks"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this decision must know."""
        return (*self.fit.notes, *self._own_notes())

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """The cost rates with and without planned replacement, and their difference."""
        return summary_frame(self._quantities.values(), ci_prob, confidence)

    def to_dict(self, ci_prob: float = 0.9) -> dict[str, Any]:
        """The decision in strict JSON's types, as the command line prints it."""
        found = self.fit.document(list(self._quantities.values()), ci_prob)
        found |= where_field(self.where)
        table = self._by_age(ci_prob)
        found |= {
            "planned_cost": self.planned_cost,
            "failure_cost": self.failure_cost,
            "replacement_age": self.replacement_age,
            "prob_better": self.prob_better,
            "expected_saving": self.expected_saving,
            "by_age": [dict(zip(table.header, row, strict=True)) for row in table.rows],
            "notes": list(dict.fromkeys([*self.notes, *found["notes"]])),
        }
        return plain(found)

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        definition = self.fit.definition
        return View(
            self.title,
            self._sentence(document),
            [self._by_age(document["ci_prob"]), *view.usual_tables(document)],
            {"": definition.equations()},
            definition.for_a_report,
        )

    @property
    def central_age(self) -> float:
        """The middle of the table and the plot: the best age, or else a typical life."""
        typical = float(np.median(self.costs.median))
        return self.replacement_age or min(typical or np.inf, 2 * self._population.oldest)

    @property
    def oldest(self) -> float:
        """The greatest age that was observed."""
        return self._population.oldest

    @property
    def longest(self) -> float:
        """The greatest age that has a cost."""
        return np.inf

    def _beyond(self, age: float) -> str | None:
        return self._population.beyond(age)

    def _remarks(self) -> Iterator[str]:
        yield f"Decision: {self._sentence(self.to_dict())}."
        yield from super()._remarks()

    def _beats(self, rates: Array) -> Array:
        return rates < (1 - 1e-6) * self.costs.to_failure

    def _saving(self, rates: Array) -> float:
        cost, to_failure = float(rates.mean()), float(self.costs.to_failure.mean())
        return 1 - cost / to_failure if to_failure else np.nan

    def _quantity(self, name: str, values: Array, remark: str | None) -> Quantity:
        return self._in_order(Measure(name, lambda _: values, IDENTITY, remark=remark))

    def _in_order(self, measure: Measure) -> Quantity:
        order = self.fit.draws.order(len(self._rates))
        return from_draws(
            replace(measure, score=lambda v: measure.score(v)[order]), self._draws, self._basis
        )

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        population, age, to_failure = self._population, self.replacement_age, self.costs.to_failure
        whole_life = population.remark
        if np.median(self.costs.median) > population.oldest:
            remark = f"most lives end beyond the oldest observed age, {figure(population.oldest)}"
            whole_life = "; ".join(filter(None, [whole_life, remark]))
        found = [
            self._quantity("cost_rate", self._rates, population.beyond(age) if age else whole_life),
            self._quantity("run_to_failure_cost_rate", to_failure, whole_life),
        ]
        if age:
            found.append(self._quantity("saving", to_failure - self._rates, whole_life))
            survive = replace(population.reliability(age), name="reliability")
            found.append(self._in_order(survive))
        return {quantity.name: quantity for quantity in found}

    def _by_age(self, ci_prob: float) -> Table:
        rows = []
        for multiple in _MULTIPLES:
            digits = 3 if multiple == 1 else 2  # as in the sentence
            age = float(f"{multiple * self.central_age:.{digits}g}")
            if age > self.longest:
                break
            rate = self.cost_rate(age)
            better = float(self._beats(self.costs.at(age)[:, 0]).mean())  # draw by draw
            rows.append([age, rate.mean, *rate.interval(ci_prob), self._saving(rate.draws), better])
        header = ["age", "expected_cost", "lower", "upper", "expected_saving", "prob_better"]
        return Table(header, rows, "Cost for each unit of time, by the age of replacement")

    def _own_notes(self) -> Iterator[str]:
        yield (
            "Costs are long-run averages, without discounting. A replacement is as good as new, "
            "and the failure cost includes it."
        )
        if self.costs.endless.any():
            yield (
                "By this model some units never fail. None is taken to stay in service beyond "
                f"{MEDIAN_LIVES} median lives."
            )
        if self.replacement_age is None and self.planned_cost < self.failure_cost:
            pays = self.costs.curve.min(axis=1) < (1 - LEAST_SAVING) * self.costs.to_failure
            if pays.mean() >= 0.05:
                yield (
                    f"More data could change this decision: with probability {_share(pays.mean())} "
                    "there is an age at which replacing would save money."
                )

    def _sentence(self, document: Document) -> str:
        if self.planned_cost >= self.failure_cost:
            return "run to failure, since a planned replacement costs no less than a failure"
        if self.replacement_age is None:
            doubt = view.few_failures(document)
            if not doubt and view.extrapolated(document, "cost_rate"):
                doubt = "; this is an extrapolation"
            return f"run to failure, since {self._why_not()}{doubt}"
        age = an_age(float(f"{self.replacement_age:.3g}"), document)
        beyond = view.extrapolated(document, "cost_rate") or view.extrapolated(document, "saving")
        return (
            f"replace at {age}, or at failure if sooner: that is expected to cost "
            f"{_share(self.expected_saving)} less than running to failure{beyond}, and is "
            f"cheaper with probability {_share(self.prob_better)}{view.few_failures(document)}"
        )

    def _why_not(self) -> str:
        if np.isinf(self.costs.median).mean() > 0.5:
            return "most units never fail"
        ages = self._population.oldest * np.array([0.25, 1])
        with np.errstate(all="ignore"):
            falls = (np.diff(self.costs.life.log_hazard(ages)) < -1e-9).mean()
        reason = "no replacement age is expected to save money"
        if falls > 0.5:
            reason += f": the failure rate falls with age, with probability {_share(falls)}"
        return reason


class Overhaul(Replacement):
    """When to overhaul a repairable system. Its `replacement_age` is the interval."""

    title = "Overhaul interval"
    fit: Any
    costs: Any

    def _best_age(self) -> float | None:
        model, costs = self.fit.definition, (self.planned_cost, self.failure_cost)
        self._draws = self.fit.draws.steady(1000 if model.repair == "minimal" else 500)
        self.costs = OverhaulCosts(model, self._draws, self.where, *costs)
        return self.costs.best

    def to_dict(self, ci_prob: float = 0.9) -> dict[str, Any]:
        """As for a replacement. ``present`` sets the interval against that in the records."""
        found, now = super().to_dict(ci_prob), present_interval(self.fit.definition.data)
        if now is None or self.replacement_age is None or now > self.longest:
            return found
        rates = self.costs.at(now)[:, 0]
        present = {
            "interval": now,
            "expected_cost": rates.mean(),
            "expected_saving": 1 - self._rates.mean() / rates.mean(),
            "prob_better": (self._rates < rates).mean(),
        }
        return found | plain({"present": present})

    @property
    def central_age(self) -> float:
        return float(self.replacement_age or self.fit.definition.age)

    @property
    def oldest(self) -> float:
        return float(self.fit.definition.data.longest_cycle)

    @property
    def longest(self) -> float:
        return float(self.costs.ages[-1])

    def _beyond(self, age: float) -> str | None:
        model = self.fit.definition
        remarks = [model.beyond(age), model.condition(self.where).remark if self.where else ""]
        return "; ".join(filter(None, remarks)) or None

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        age = self.replacement_age
        never = self.costs.to_failure
        late = self._beyond(self.costs.until)
        rows = [("cost_rate", self._rates, self._beyond(age) if age else late)]
        rows += [("run_to_failure_cost_rate", never, late)]
        rows += [("saving", never - self._rates, late)] if age else []
        return {row[0]: self._quantity(*row) for row in rows}

    def _own_notes(self) -> Iterator[str]:
        yield (
            "Costs are long-run averages, without discounting. An overhaul is taken to make a "
            "system new, and the failure cost is that of one repair. run_to_failure_cost_rate is "
            f"what repairs cost once a system has run for {figure(self.costs.until)} with no "
            "overhaul; under wear-out it rises further. The tables' savings are against that."
        )

    def _sentence(self, document: Document) -> str:
        if self.replacement_age is None:
            longest = view.with_unit(figure(REACH * self.fit.definition.age, 3), document)
            return f"do not overhaul, since no interval up to {longest} is expected to save money"
        rival = document.get("present", document)
        every, other = (
            view.with_unit(figure(float(f"{x:.3g}")), document)
            for x in (self.replacement_age, rival.get("interval", self.costs.until))
        )
        than = f"repairs do after {other} without one{view.extrapolated(document, 'saving')}"
        if "present" in document:
            beyond = view.extrapolated(document, "cost_rate")
            than = f"every {other}, the median interval in the records{beyond}"
        return (
            f"overhaul every {every}: that is expected to cost {_share(rival['expected_saving'])} "
            f"less than {than}, and is cheaper with probability {_share(rival['prob_better'])}"
        )


def _share(value: float) -> str:
    """A percentage that claims no certainty which the draws cannot give."""
    if value > 0.999:
        return "over 99.9%"
    return f"{value:.0%}" if 0.02 < value < 0.98 else f"{value:.1%}"
