"""The clock on which wear is steady: a power of age, stretched by a unit's conditions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array, Origin, figure
from bayesrel.distributions.clocked import Clocked
from bayesrel.distributions.life import Life
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling import formula as formulas
from bayesrel.modelling.parts.family import Coefficients
from bayesrel.modelling.predictor import Conditioned, Covariates, Predictor

FREE = "free"
_COEF_SD = 3.0  # for a change of level, or of one standard deviation


@dataclass(frozen=True, eq=False)
class PowerClock:
    """It reads ``unit * (age / unit / exp(stretch)) ** power``, less its reading at `since`."""

    stretch: Any
    power: Any
    unit: float
    since: Any = 0.0

    def _whole(self, age: Any) -> Array:
        return self.unit * (age / self.unit * np.exp(-self.stretch)) ** self.power

    def reading(self, age: Any) -> Array:
        return self._whole(self.since + age) - self._whole(self.since)

    def log_rate(self, age: Any) -> Array:
        growth = special.xlogy(self.power - 1, (self.since + age) / self.unit)
        return np.log(self.power) - self.power * self.stretch + growth

    def age_at(self, reading: Any) -> Array:
        share = (reading + self._whole(self.since)) / self.unit
        return self.unit * np.exp(self.stretch) * share ** (1 / self.power) - self.since


class _Worn(Clocked):
    @np.errstate(all="ignore")
    def log_mean(self) -> Array:
        """No clock gives a mean to lives of which some never end."""
        return np.where(self.base.log_mean() < np.inf, super().log_mean(), np.inf)


class Pace(Conditioned):
    """The options `formula`, `covariates`, `time_power` and `reference_time` of some paths.

    Attributes
    ----------
    rows
        Each unit's row of the design, less the means.
    free
        Whether the power of time is a parameter.
    plain
        Whether the clock is the age itself.
    """

    def __init__(self, data: Mapping[str, Array], options: Mapping[str, Any]) -> None:
        self.free, self.unit = options.get("time_power") == FREE, options.get("reference_time", 1.0)
        self.stated = 1.0 if self.free else options.get("time_power", 1.0)
        self.predictor, self.rows = None, np.zeros((len(data["names"]), 0))
        if "formula" in options:
            columns = {k: data[f"covariate_{i}"] for i, k in enumerate(options["covariates"])}
            ones = np.ones(len(self.rows))
            records = Covariates(columns, ones, ones, Origin())
            self.predictor = Predictor(records, formulas.read(options["formula"]))
            self.rows = self.predictor.conditions(self.predictor.cell).row
        self.coef = Coefficients("coef", self.predictor.design.terms if self.predictor else (), "")
        self.plain = not (self.free or self.predictor) and self.stated == 1

    def parameters(self) -> Iterator[Parameter]:
        """Those that set the clock."""
        if self.free:
            yield Parameter("time_power", "positive", "lognormal(0,0.7)")
        if self.predictor:
            yield from self.coef.parameters(_COEF_SD * self.predictor.design.widths)

    def power(self, p: Mapping[str, Any]) -> Any:
        """The power of time, stated or among the parameters `p`."""
        return p["time_power"] if self.free else self.stated

    def speed(self, p: Mapping[str, Any], units: Any) -> Any:
        """How much faster the clocks of some units run than the typical unit's."""
        return np.exp(-self.power(p) * self.coef.times(p, self.rows[units]))

    def clock(self, p: Mapping[str, Any], row: Array, since: Any = 0.0) -> PowerClock:
        """That of units with this `row`, or these rows."""
        return PowerClock(self.coef.times(p, row), self.power(p), self.unit, since)

    def life(self, base: Life, p: Mapping[str, Any], row: Array, since: Any = 0.0) -> Life:
        """A life in age, from one on the clock."""
        return base if self.plain else _Worn(base, self.clock(p, row, since))  # type: ignore[arg-type]

    def equations(self) -> Iterator[str]:
        """What the clock reads."""
        age = "age"
        if self.predictor:
            age = f"age·exp(-coef · ({self.predictor.design.formula.text}, less its mean))"
        if self.free or self.stated != 1:
            unit, power = figure(self.unit, 6), "time_power" if self.free else f"{self.stated:g}"
            age = f"{unit}·({age} / {unit})^{power}"
        if not self.plain:
            yield f"t = {age}"
