"""The numbers behind the plots of a life fit, be it a posterior or maximum likelihood."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._input import Array, label, percent
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.posterior import Posterior
from bayesrel.lifetime.likelihood import Rows
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.positions import Positions, positions
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.lifetime.quantities import Unit, Where
from bayesrel.reporting.plots._canvas import COLOURS, require

LifeFit = LifetimePosterior | MaximumLikelihood
_DRAWS = 4000


def draws_of(fit: Posterior) -> Variables:
    """Draws for a picture: a sampled fit's own, or enough from the exact answer."""
    if fit.method == "sample":
        return thinned(fit.draws.variables, _DRAWS)
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        return fit.model.complete(fit.model.answer.draw(rng, _DRAWS), rng)


class Series(NamedTuple):
    """One curve: its name, its log scale in each draw, and the records to plot beside it."""

    name: str
    log_scale: Array
    rows: Rows | None


class Curves:
    """A life fit, ready to be drawn at the conditions in `where`."""

    def __init__(self, fit: LifeFit, ci_prob: float, where: Where) -> None:
        require(fit, (LifetimePosterior, MaximumLikelihood), "the fit of a LifetimeModel")
        self.ci_prob, self.where = _input.probability("ci_prob", ci_prob), where
        self.model, self.family, self.design = fit.model, fit.model._family, fit.model._design
        self.bayesian = isinstance(fit, Posterior)
        self.variables = draws_of(fit) if isinstance(fit, Posterior) else fit._points
        self.sigma = self.model._sigmas(self.variables)
        self.centre_name = "Posterior median" if self.bayesian else "Maximum likelihood"
        kind = "credible" if self.bayesian else "Wald confidence"
        self.band_name = f"{percent(self.ci_prob)} {kind} band"
        self.remarks: list[str] = []

    def band(self, score: Callable[[Array, Array], Array], log_scale: Array) -> Array:
        """The centre and the pointwise limits of a function of the log scale and sigma."""
        tail = (1 - self.ci_prob) / 2
        values = score(log_scale.reshape(len(self.sigma), -1), self.sigma[:, None])
        values = np.clip(values, -1e100, 1e100)
        if self.bayesian:
            return np.quantile(values, [0.5, tail, 1 - tail], axis=0)
        up, down = np.split(values[1:], 2)
        error = np.linalg.norm(up - down, axis=0) / 2e-4
        return values[0] + np.outer([0, 1, -1], error * special.ndtri(tail))

    def z(self, ages: Array, log_scale: Array) -> Array:
        """The `band` of the standardised log age."""
        return self.band(lambda mu, sigma: (np.log(ages) - mu) / sigma, log_scale)

    def centre(self, values: Array) -> Array:
        """The median of some draws, or their value at the maximum."""
        return np.median(values, axis=0) if self.bayesian else values[0]

    def positions(self, series: Series) -> Positions | None:
        """The plotting positions of a series that has records."""
        if series.rows is None:
            return None

        def fitted(ages: Array) -> Array:
            return -self.family.log_survival(self.z(ages, series.log_scale)[0])

        found = positions(series.rows, fitted)
        self.remarks += [f"{series.name}: {x}" if series.name else x for x in found.remarks]
        return found

    def series(self, pooled: bool) -> list[Series]:
        """The curves to draw: the tested conditions if they are few, and those asked for.

        Otherwise there is one curve. If `pooled` it has every record, with its age converted to
        the curve's conditions.
        """
        model, design, variables = self.model, self.design, self.variables
        unit = Unit(model, self.where) if self.where or not model.formula else None
        if design is None:
            return [Series("", variables["log_scale"], model._rows)]
        if unit and unit.condition.remark:
            self.remarks.append(f"Extrapolation: {unit.condition.remark}.")
        name = ", ".join(f"{k} = {label(v)}" for k, v in (self.where or {}).items())
        if not design.groups and len(design.first) < len(COLOURS):
            scales = model._log_scales(variables, slice(None))
            found = [
                Series(
                    self._cell_name(cell), scales[:, cell], model._rows.take(design.cell == cell)
                )
                for cell in range(len(design.first))
            ]
            if unit and not (design.matrix == unit.condition.row).all(axis=1).any():
                found.append(Series(name, unit.log_scale(variables), None))
            return found
        levels = unit.condition.levels if unit else (-1,) * len(design.groups)
        named = [level for level in levels if level >= 0]
        new = unit is not None and not pooled
        parts = [name] * bool(name) + ["the mean of the covariates"] * (unit is None)
        parts += [
            f"a {'new' if new else 'typical'} level of {group}"
            for group, level in zip(design.groups, levels, strict=True)
            if level < 0
        ]
        name = " and ".join(parts)
        target = (
            unit.log_scale(variables, None if new else named) if unit else variables["log_scale"]
        )
        if not pooled:
            self.remarks.append(f"For {name}.")
            return [Series("", target, None)]
        self.remarks.append(f"Each age is converted, by the fit, to its equivalent for {name}.")
        middle = {key: self.centre(value)[None] for key, value in variables.items()}
        own = unit.log_scale(middle, named) if unit else middle["log_scale"]
        factor = np.exp(own - model._log_scales(middle, slice(None))[0])[design.cell]
        rows = model._rows
        ages = (np.where(np.isinf(x), x, x * factor) for x in rows[:3])
        return [Series("", target, Rows(*ages, rows.count))]  # type: ignore

    def _cell_name(self, cell: int) -> str:
        design: Any = self.design
        row = design.first[cell]
        return ", ".join(f"{name} = {label(values[row])}" for name, values in design.values.items())

    def reach(self, every: list[Series]) -> tuple[float, float]:
        """The ages to show: from the first failure to the oldest unit, or to a new curve's bulk."""
        ages = []
        for series in every:
            if series.rows is not None:
                lower, upper = series.rows[:2]
                seen = np.where(np.isinf(upper), lower, upper)
                ages += [min(upper.min(), seen.max() / 2), seen.max()]
            elif self.where:
                z = self.family.z_at(np.log([0.02, 0.7]))
                ages += list(np.exp(self.band(lambda m, s, z=z: m + s * z, series.log_scale)[0]))  # type: ignore
            else:
                ages += [self.model._oldest / 100, self.model._oldest]
        ages = [age for age in ages if age > 0]
        return max(min(ages, default=1.0), 1e-140), min(max(ages, default=1.0), 1e140)
