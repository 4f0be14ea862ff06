"""Failures to come among the units that are still running."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, percent, plural
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.inference import view
from bayesrel.inference.laws import IDENTITY, Measure, Sample
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import Check, Result
from bayesrel.inference.view import Document, View
from bayesrel.lifetime.likelihood import Rows

if TYPE_CHECKING:
    import pandas as pd

_REPLICATES = 20_000
_WORK = 20_000_000  # replicates times distinct running units, unless that leaves under 1,000
_AGE_BANDS = 2_000


class Forecast(Quantity, Result):
    """The predictive distribution of a number of failures, with the parameters' uncertainty.

    It has every method of a `Quantity`; its quantiles are whole numbers.

    Attributes
    ----------
    fit, horizon
        What it was made from.
    running
        The number of units at risk.
    """

    def __init__(self, fit: LifePosterior, horizon: float) -> None:
        self.fit, self.horizon = fit, _input.positive("The horizon", horizon)
        model, data = fit.definition, fit.definition.data
        withdrawn = ~data.event & (data.end > data.lower)
        rows = model.rows.take(np.flatnonzero(~data.event & ~withdrawn))
        self.running, self._withdrawn = int(rows.count.sum()), int((data.count * withdrawn).sum())
        if not self.running:
            raise InputError("No unit is still running, so there is nothing to forecast.")
        reach = float(rows.lower.max()) + self.horizon
        remark = (
            f"running units reach age {figure(reach)}, beyond the oldest observed, "
            f"{figure(model.oldest)}"
        )
        with np.errstate(all="ignore"):
            counts = self._simulate(_banded(rows))
        measure = Measure(
            "failures", lambda _: counts, IDENTITY, remark=remark if reach > model.oldest else None
        )
        super().__init__(measure, lambda: counts, None, True)
        self.__dict__["law"] = _Counts(counts)

    def _simulate(self, rows: Rows) -> Array:
        size = max(min(_REPLICATES, _WORK // len(rows.lower)), 1000)
        draws = self.fit.draws.steady(min(size, 5000))
        drawn = len(next(iter(draws.values())))
        repeats, rng = max(1, size // drawn), np.random.default_rng(2)
        total = np.zeros((repeats, drawn))
        for start in range(0, len(rows.lower), 100):
            part = rows.take(slice(start, start + 100))
            life = self.fit.definition.lives(draws, part.cell)
            chance = -np.expm1(-np.exp(life.log_added_hazard(part.lower, self.horizon)))
            total += rng.binomial(
                part.count.astype(np.int64), chance, (repeats, *chance.shape)
            ).sum(axis=2)
        return total.ravel()

    def spares(self, service_level: float = 0.9) -> int:
        """The fewest spares that cover the failures with probability `service_level`."""
        return math.ceil(self.quantile(_input.probability("service_level", service_level)))

    @property
    def checks(self) -> tuple[Check, ...]:
        """The fit's verdicts, and whether the forecast extrapolates."""
        return tuple(Check(**check) for check in self.to_dict()["checks"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this forecast must know."""
        running, withdrawn = plural(self.running, "unit"), plural(self._withdrawn, "unit")
        note = f"The forecast covers the {running} last seen running, without replacement."
        if self._withdrawn:
            note += f" It leaves out {withdrawn} withdrawn before the end of observation."
        return (*self.fit.notes, note)

    def summary(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of the number of failures."""
        return summary_frame([self], ci_prob)

    def to_dict(self, ci_prob: float = 0.9, service_level: float = 0.9) -> dict[str, Any]:
        """The forecast in strict JSON's types, as the command line prints it."""
        result = self.fit.document([self], ci_prob)
        extra = {"horizon": self.horizon, "running": self.running, "service_level": service_level}
        notes = list(dict.fromkeys([*self.notes, *result["notes"]]))
        return result | extra | {"spares": self.spares(service_level), "notes": notes}

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        spares = document["spares"]
        span = f"{document['horizon']:,.15g} {document.get('unit', 'units of age')}"
        sentence = (
            f"among {plural(self.running, 'running unit')}, the forecast of failures over the next "
            f"{span} is {view.stated(document, 'failures')}; {plural(spares, 'spare')} "
            f"{'is' if spares == 1 else 'are'} enough with probability {percent(document['service_level'])}"
        )
        by_horizon = view.Table(
            ["horizon", "spares"], list(document.get("spares_by_horizon", {}).items())
        )
        definition = self.fit.definition
        return View(
            "Failure forecast",
            sentence,
            [*view.usual_tables(document), by_horizon],
            {"": definition.equations()},
            lambda: view.source(definition.origin) | definition.described(),
        )


@dataclass(frozen=True)
class _Counts(Sample):
    def quantile(self, p: Array) -> Array:
        return np.quantile(self.scores, p, method="inverted_cdf")


def _banded(rows: Rows) -> Rows:
    """Merge like units; past some thousands of ages, those in a narrow band share its mean age."""
    rows = rows._replace(entry=np.zeros(len(rows.lower))).merged()
    if len(rows.lower) <= _AGE_BANDS:
        return rows
    log_age = np.log(np.maximum(rows.lower, 1e-9 * rows.lower.max() + 1e-300))
    band = ((log_age - log_age.min()) / (np.ptp(log_age) + 1e-9) * _AGE_BANDS).astype(int)
    mean = np.bincount(band, rows.count * rows.lower) / np.maximum(np.bincount(band, rows.count), 1)
    return rows._replace(lower=mean[band]).merged()
