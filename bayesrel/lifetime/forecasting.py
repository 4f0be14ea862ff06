"""Failures to come among the units that are still running, and those still to ship."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, percent, plural
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import Times, Where, several
from bayesrel.inference import view
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import IDENTITY, Measure, Sample, Variables, thinned
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, Table, View
from bayesrel.lifetime import reserves
from bayesrel.lifetime.at_risk import AtRisk, Running, Shipments
from bayesrel.lifetime.back_test import BackTest
from bayesrel.lifetime.quantities import Question
from bayesrel.lifetime.schedule import Schedule
from bayesrel.lifetime.warranty import last_age

if TYPE_CHECKING:
    import pandas as pd

_REPLICATES = 20_000
_DRAWS = 5_000
_WORK = 20_000_000  # replicates times cohorts, unless that leaves under 1,000
_SURELY = 0.95  # the probability at which the worst of many levels is named
_MOST_LISTED = 10  # running rows in the terminal and in JSON
_MOST_LEVELS = 12  # in the terminal


class Forecast(Quantity, Result):
    """The predictive distribution of a number of failures, with the parameters' uncertainty.

    It has every method of a `Quantity`; its quantiles are whole numbers. Where claims come late,
    it includes those that are `unreported`.

    Parameters
    ----------
    horizon
        How much longer each running unit runs.
    warranty
        The age past which a failure brings no claim. Default: that of `read_lifetimes`, if any.
    period
        Also forecast each period of this length. Default: 1 for a table of returns, and the
        calendar's months for dated claims.
    shipments
        The new units in every period, or a number for each period.
    claim_cost
        The cost of each failure. Default: as the costs in the list of claims vary, if it has any.
    where
        The conditions of the new units, if the model has a formula or a group.
    hold_out
        Also refit without this many of the last periods, and forecast them; see `back_test`.

    Attributes
    ----------
    fit, horizon, warranty, period, claim_cost
        What it was made from.
    running
        The number of units at risk now.
    shipments
        The number of new units in each period.
    """

    _internal = "drawn"

    def __init__(
        self,
        fit: LifePosterior,
        horizon: float,
        *,
        warranty: float | None = None,
        period: float | None = None,
        shipments: int | Iterable[int] = (),
        claim_cost: float | None = None,
        where: Where = None,
        hold_out: int | None = None,
    ) -> None:
        self.fit, self.horizon = fit, _input.positive("The horizon", horizon)
        model, data = fit.definition, fit.definition.data
        self.warranty = _warranty(warranty, data.origin.warranty)
        self._costs, self.ledger = reserves.Costs(data, claim_cost), data.ledger
        self.schedule = plan = Schedule(data, self.horizon, period, shipments)
        self.claim_cost, self.period, self.shipments = (
            self._costs.stated,
            plan.period,
            plan.shipments,
        )
        self._late = bool(data.ledger and data.ledger.late)

        expired = ~data.event & (data.lower >= last_age(data, self.warranty))
        withdrawn = ~data.event & ~expired & (data.end > data.lower)
        active = ~(data.event | expired | withdrawn)
        self.running = int(data.count @ active)
        if self._late:  # a claim may still be on its way
            active |= expired
        running = Running.of(model, np.flatnonzero(active))
        self._expired, self._withdrawn = int(data.count @ expired), int(data.count @ withdrawn)
        if where and not self.shipments:
            raise InputError("where describes future shipments. Running units keep their own.")
        new = None
        if any(self.shipments):
            count = np.array(self.shipments)
            starts = plan.edges[:-1][count > 0]
            new = Shipments(model.population(where), starts, count[count > 0], plan.spread)
        elif not active.any():
            state = "running under warranty" if self._expired else "running"
            raise InputError(f"No unit is still {state}, so there is nothing to forecast.")
        self._at_risk = AtRisk(model, running, new, self.warranty or math.inf)

        self._size = max(min(_REPLICATES, _WORK // self._at_risk.cohorts), 1000)
        self.drawn = fit.draws.steady(min(self._size, _DRAWS))
        counts, self._chances = self._simulate(None, self.horizon, self._size)
        basis = Basis(fit.draws.basis.fits)
        super().__init__(self._measure("failures", counts), lambda: counts, None, True, basis)
        self.law = _Counts(counts)
        self.held_out = None if hold_out is None else BackTest.of(fit, hold_out)

    def spares(self, service_level: float = 0.9) -> int:
        """The fewest spares that cover the failures with probability `service_level`."""
        return _spares(self, service_level)

    @cached_property
    def cost(self) -> Quantity:
        """The cost of all the claims."""
        if not self._costs:
            raise InputError("A cost needs claim_cost, as in fit.forecast(12, claim_cost=80).")
        cost = _counted(self._measure("cost", self._costs.of(self.scores())))
        cost.basis = self.basis
        return cost

    @cached_property
    def unreported(self) -> Quantity:
        """The failures that have happened, and are not yet in the records."""
        if not self._late:
            raise InputError("No delay was assumed. Read the data with one, or with report dates.")
        counts = self._simulate(None, 0, self._size)[0]
        return _counted(Measure("unreported", lambda _: counts, IDENTITY))

    def back_test(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """The claims in each held-out period, beside what a fit without those periods forecast."""
        if self.held_out is None:
            raise InputError("This table needs hold_out, as in fit.forecast(12, hold_out=3).")
        return _frame(self.held_out.table(ci_prob))

    def by_period(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """The failures in each period: median, interval and mean, and their expected cost."""
        if self.period is None:
            raise InputError("This table needs a period, as in fit.forecast(12, period=1).")
        return _frame(self._period_table(ci_prob))

    def by_unit(self) -> pd.DataFrame:
        """Every running unit, or row of like units, by falling chance of failing in the horizon."""
        return _frame(self._unit_table())

    @property
    def checks(self) -> tuple[Check, ...]:
        """The fit's verdicts, and whether the forecast extrapolates."""
        found = tuple(Check(**check) for check in self.fit.document([self], 0.9)["checks"])
        return (*found, self.held_out.check) if self.held_out else found

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this forecast must know."""
        return (*self.fit.notes, *self._own_notes())

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of the failures, and of their cost."""
        return summary_frame(self._totals, ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        service_level: float = 0.9,
        *,
        horizons: Times = (),
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
    ) -> dict[str, Any]:
        """The forecast in strict JSON's types, as the command line prints it.

        `horizons` adds the failures within those shorter times. `at`, `b_lives` and `where` add
        the fit's own quantities.
        """
        each, question = self._within(horizons), Question(at, b_lives, where)
        asked = self.fit.definition.asked(question) if question.about_a_unit else ()
        quantities = [*self._totals, *each.values(), *map(self.fit.quantity, asked)]
        found = self.fit.document(quantities, ci_prob)
        found |= {"horizon": self.horizon, "running": self.running, "service_level": service_level}
        found["spares"] = self.spares(service_level)
        notes = [*self.notes, *found["notes"]]
        if asked:
            with np.errstate(all="ignore"):
                notes += self.fit.definition.remarks(self.fit.draws.for_checks)
        if each:
            found["spares_by_horizon"] = {k: _spares(q, service_level) for k, q in each.items()}
            notes.append("Unless a horizon is named, figures are for the longest.")
        if where:
            notes.append("--where does not narrow the forecast: it is for all running units.")
        if self.warranty:
            found["warranty"] = self.warranty
        if self.shipments:
            found["shipments"] = sum(self.shipments)
        if self._costs:
            cost = self.claim_cost
            reserve = found["spares"] * cost if cost else _short(self.cost.quantile(service_level))
            found |= {"claim_cost": self._costs.mean, "reserve": reserve}
        if self.held_out:
            found["back_test"] = _records(self.held_out.table(ci_prob))
            found["checks"].append(self.held_out.check)
        if self._levels:
            found["by_level"] = _records(self._levels)
        if self.period:
            found |= {"period": self.period, "by_period": _records(self._period_table(ci_prob))}
        found["by_unit"] = _records(self._unit_table(_MOST_LISTED))
        return plain(found | {"notes": list(dict.fromkeys(notes))})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        definition, rows = self.fit.definition, len(self._at_risk.running.rows)
        tables = list(view.usual_tables(document))
        if self.period:
            tables.insert(0, self._period_table(document["ci_prob"]))
        by_horizon = list(document.get("spares_by_horizon", {}).items())
        tables.append(Table(["horizon", "spares"], by_horizon))
        if self.held_out:
            tables.append(self.held_out.table(document["ci_prob"]))
        if self._levels:
            title, levels = self._levels.title, len(self._levels.rows)
            if levels > _MOST_LEVELS:
                title += f" ({_MOST_LEVELS} of {levels:,}; --json gives all)"
            tables.append(Table(self._levels.header, self._levels.rows[:_MOST_LEVELS], title))
        title = "Running units, by their chance of failing"
        if rows > _MOST_LISTED:
            whole = "by_unit() in Python gives" if self.period else "--table writes"
            title += f" ({_MOST_LISTED} of {rows:,} rows; {whole} all)"
        if not self.ledger or self.ledger.in_periods or definition.data.count.max() == 1:
            tables.append(view.Detail(*self._unit_table(_MOST_LISTED)._replace(title=title)))
        return View(
            "Warranty forecast" if self._claims else "Failure forecast",
            self._sentence(document),
            tables,
            {"": definition.equations()},
            definition.for_a_report,
            whole=None if self.period else self._unit_table,
        )

    def _simulate(self, start: float | None, stop: float, size: int) -> tuple[Array, Array]:
        draws: Variables = thinned(self.drawn, size)
        repeats = max(1, size // len(next(iter(draws.values()))))
        return self._at_risk.simulate(draws, repeats, start, stop)

    def _measure(self, name: str, values: Array, horizon: float | None = None) -> Measure:
        new, oldest = self._at_risk.shipments, self.fit.definition.oldest
        reach = self._at_risk.oldest_at(horizon or self.horizon)
        remarks = [new.population.remark] if new and new.population.remark else []
        if reach > oldest + (self.ledger is not None and not self.ledger.in_periods):  # by a day
            remarks.append(
                f"running units reach age {figure(reach)}, beyond the oldest observed, "
                f"{figure(oldest)}"
            )
        return Measure(name, lambda _: values, IDENTITY, remark="; ".join(remarks) or None)

    @property
    def _totals(self) -> list[Quantity]:
        found: list[Quantity] = [self, self.unreported] if self._late else [self]
        return [*found, self.cost] if self._costs else found

    @cached_property
    def _levels(self) -> Table | None:
        running, model = self._at_risk.running, self.fit.definition
        expected = self._chances[running.cohort] * model.data.count[running.rows]
        return reserves.by_level(model, self.drawn, running.rows, expected) if self.ledger else None

    @property
    def _claims(self) -> bool:
        return bool(
            self.warranty or self.claim_cost or self.ledger or self.fit.definition.origin.in_periods
        )

    def _within(self, horizons: Times) -> dict[str, Quantity]:
        """The failures within each of several horizons, this one included. Nothing for one."""
        times = {self.horizon, *(_input.positive("A horizon", x) for x in several(horizons))}
        if max(times) > self.horizon:
            raise InputError(f"horizons must be at most the forecast's own, {self.horizon:g}.")
        found = {}
        for time in sorted(times) if len(times) > 1 else ():
            counts = self._simulate(None, time, self._size)[0]
            label = f"{time:.15g}"
            found[label] = _counted(self._measure(f"failures({label})", counts, time))
        return found

    @cached_property
    def _periods(self) -> list[Quantity]:
        spans = list(pairwise(self.schedule.edges.tolist()))
        size = max(min(self._size, _WORK // (self._at_risk.cohorts * len(spans))), 1000)
        counts = [self._simulate(start, stop, size)[0] for start, stop in spans]
        return [_counted(self._measure("failures", each)) for each in counts]

    def _period_table(self, ci_prob: float) -> Table:
        columns = self.schedule.columns()
        figures = [q.figures(ci_prob) for q in self._periods]
        columns |= {key: [int(each[key]) for each in figures] for key in figures[0]}
        columns["mean"] = [q.mean for q in self._periods]
        if self._costs:
            columns["expected_cost"] = [mean * self._costs.mean for mean in columns["mean"]]
        if self.schedule.months:  # last, where it moves none of the columns of release 0.2
            columns["month"] = self.schedule.months
        title = f"{'Claims' if self._claims else 'Failures'} in each period"
        return Table(list(columns), list(zip(*columns.values(), strict=True)), title)

    def _unit_table(self, most: int | None = None) -> Table:
        data, running = self.fit.definition.data, self._at_risk.running
        chance = self._chances[running.cohort]
        order = np.lexsort([-data.lower[running.rows], -chance])[:most]
        rows, chance = running.rows[order], chance[order]
        names = [""] * len(rows) if data.names is None else data.names[rows].tolist()
        columns = {
            "unit": [name or data.origin.row(i) for name, i in zip(names, rows, strict=True)],
            "age": data.lower[rows].tolist(),
            "count": data.count[rows].astype(np.int64).tolist(),
            "chance": chance.tolist(),
            "expected": (chance * data.count[rows]).tolist(),
        }
        return Table(list(columns), list(zip(*columns.values(), strict=True)))

    def _own_notes(self) -> Iterator[str]:
        running, withdrawn = plural(self.running, "unit"), plural(self._withdrawn, "unit")
        note = f"The forecast covers the {running} last seen running, not any that replace them."
        if self._withdrawn:
            note += f" It leaves out {withdrawn} withdrawn before the end of observation."
        yield note
        if self.warranty and self.warranty != self.fit.definition.origin.warranty:
            past = f"; {plural(self._expired, 'unit')} reached it already" if self._expired else ""
            yield f"A unit makes no claim after age {figure(self.warranty)}{past}."
        elif self._claims and not self.warranty:
            yield "No warranty length was given (--warranty), so units of any age make claims."
        if later := self.schedule.later:
            yield f"Shipments after the horizon, {plural(later, 'unit')}, are left out."
        if self._late:
            yield "The total includes the unreported failures. The periods hold only new ones."
        yield from self._costs.notes()
        if self._at_risk.shipments:
            when = "evenly through" if self._at_risk.shipments.spread else "at the start of"
            yield f"Each shipment enters service, new, {when} its period."
            ages, counts = self._at_risk.running.age, self._at_risk.running.count
            if new := counts[ages == 0].sum():
                yield (
                    f"The data hold {plural(new, 'unit')} of age 0 already. Do not count them "
                    "again in the first shipment."
                )

    def _sentence(self, document: Document) -> str:
        time = view.with_unit(f"{self.horizon:,.15g}", document)
        span = f"over the next {time}" if "unit" in document else f"in a further time of {time}"
        among = plural(self.running, "running unit")
        if new := sum(self.shipments):
            among = f"{among} and {new:,}" if self.running else plural(new, "unit")
            among += " still to ship"
        spares = document["spares"]
        enough = f"{plural(spares, 'spare')} {'is' if spares == 1 else 'are'} enough"
        if self._costs:
            enough = f"a reserve of {document['reserve']:,.10g} covers their cost"
        late = (
            f", with about {self.unreported.median:,.0f} that are not yet reported"
            if self._late
            else ""
        )
        level, *_, worse = self._levels.rows[0] if self._levels else ("", 0)
        bad = f"; the units of {level} are worse than is typical" if worse >= _SURELY else ""
        return (
            f"among {among}, the forecast of {'claims' if self._claims else 'failures'} "
            f"{span} is {view.stated(document, 'failures')}{late}; {enough} with probability "
            f"{percent(document['service_level'])}{bad}{view.few_failures(document)}"
        )


@dataclass(frozen=True)
class _Counts(Sample):
    def quantile(self, p: Array) -> Array:
        return np.quantile(self.scores, p, method="inverted_cdf")


def _counted(measure: Measure) -> Quantity:
    """A quantity whose quantiles are among its simulated values."""
    values = measure.score({})
    return Quantity(measure, lambda: values, lambda: _Counts(values), False)


def _spares(failures: Quantity, service_level: float) -> int:
    return math.ceil(failures.quantile(_input.probability("service_level", service_level)))


def _warranty(given: float | None, watched: float | None) -> float | None:
    length = watched if given is None else _input.positive("The warranty", given)
    if length and watched and length > watched:
        raise InputError(
            f"These data were read with a warranty of {watched:g}, so the ages of older units are "
            f"lost. To forecast under one of {length:g}, read them again with that length."
        )
    return length


def _short(amount: float) -> float:
    return float(f"{amount:.6g}")


def _records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def _frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(table.rows, columns=list(table.header)).set_index(table.header[0])
