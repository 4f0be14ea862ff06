"""The numbers behind the plots of a life distribution, from a posterior or maximum likelihood."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._input import Array, label, percent
from bayesrel.distributions.families import WEIBULL
from bayesrel.distributions.life import Life
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import Where
from bayesrel.inference.prior_fit import PriorFit
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.positions import Positions, positions
from bayesrel.modelling.predictor import Condition
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.reporting.plots._canvas import COLOURS, require, with_unit

LifeFit = LifePosterior | MaximumLikelihood
_DRAWS = 4000


class Series(NamedTuple):
    """One curve: its name, its life with a row for each draw, and the records to plot beside it."""

    name: str
    life: Life
    rows: Rows | None


class Curves:
    """A life fit, ready to be drawn at the conditions in `where`.

    Attributes
    ----------
    records
        The definition, if the fit is one of life data.
    family
        That of the probability paper.
    """

    def __init__(self, fit: LifeFit, ci_prob: float, where: Where) -> None:
        require(
            fit,
            (LifePosterior, MaximumLikelihood),
            "the fit of a LifetimeModel or a DegradationModel",
        )
        self.fit, self.ci_prob, self.where = fit, _input.probability("ci_prob", ci_prob), where
        definition = fit.definition
        self.records = definition if isinstance(definition, LifeDefinition) else None
        self.family = self.records.family if self.records else WEIBULL
        self.predictor = self.records.predictor if self.records else None
        self.oldest, self.unit = definition.oldest, definition.origin.unit
        # A fit that is made from others has records too, which can be shown if they are alike.
        rows = getattr(definition, "ages", getattr(definition, "rows", None))
        self.rows = rows if isinstance(rows, Rows) and rows.cell is None else None
        self.bayesian = isinstance(fit, LifePosterior)
        self.variables = (
            fit.draws.steady(_DRAWS) if isinstance(fit, LifePosterior) else fit.maximum.points
        )
        self.centre_name = "Posterior median" if self.bayesian else "Maximum likelihood"
        if isinstance(fit, PriorFit):
            self.centre_name = "Prior median"
        kind = "credible" if self.bayesian else "Wald confidence"
        self.band_name = f"{percent(self.ci_prob)} {kind} band"
        self.remarks: list[str] = []

    def axis(self, name: str) -> str:
        """An axis of ages, with their unit."""
        return with_unit(name, self.unit)

    def band(self, values: Array) -> Array:
        """The centre and the pointwise limits of values with a row for each draw."""
        tail, values = (1 - self.ci_prob) / 2, np.clip(values, -1e100, 1e100)
        if self.bayesian:
            return np.quantile(values, [0.5, tail, 1 - tail], axis=0)
        up, down = np.split(values[1:], 2)
        error = np.linalg.norm(up - down, axis=0) / 2e-4
        return values[0] + np.outer([0, 1, -1], error * special.ndtri(tail))

    def z(self, ages: Array, life: Life) -> Array:
        """The `band` of the height on the probability paper."""
        return self.band(self.family.standard.z_at(life.log_cumulative_hazard(ages)))

    def components(self, series: Series) -> Mapping[str, Life]:
        """The parts of a curve's life."""
        return self.records.components(series.life) if self.records else {}

    def positions(self, series: Series) -> Positions | None:
        """The plotting positions of a series that has records."""
        if series.rows is None:
            return None

        def fitted(ages: Array) -> Array:
            return -self.family.standard.log_survival(self.z(ages, series.life)[0])

        found = positions(self._with_the_unseen(series.rows, fitted), fitted)
        self.remarks += [f"{series.name}: {x}" if series.name else x for x in found.remarks]
        return found

    def _with_the_unseen(self, rows: Rows, fitted: Callable[[Array], Array]) -> Rows:
        """Add the units that, by the fit, outlived each cutoff and so were never recorded."""
        plain = Rows(rows.lower, rows.upper, rows.entry, rows.count)
        if rows.cutoff is None or rows.cutoff.min() == np.inf:
            return plain
        self.remarks.append(
            "The fit supplies the units that outlived the cutoff, and so the points' height."
        )
        cut = rows.take(rows.cutoff < np.inf)
        assert cut.cutoff is not None
        ages = np.geomspace(
            min(cut.upper.min(), cut.entry[cut.entry > 0].min(initial=np.inf)),
            cut.cutoff.max(),
            200,
        )
        start, end = (np.interp(x, ages, fitted(ages), left=0) for x in (cut.entry, cut.cutoff))
        unseen = (
            cut.cutoff,
            np.full(len(end), np.inf),
            cut.entry,
            cut.count / np.expm1(end - start),
        )
        return Rows(*(np.concatenate(pair) for pair in zip(plain[:4], unseen, strict=True)))

    def series(self, pooled: bool) -> list[Series]:
        """The curves to draw: the tested conditions if they are few, and those asked for.

        Otherwise there is one curve. If `pooled` it has every record, with its age converted to
        the curve's conditions.
        """
        records, predictor = self.records, self.predictor
        if records is None or predictor is None:
            life = self.fit.population(self.where).across(self.variables)
            return [Series("", life, self.rows)]
        asked = records.condition(self.where) if self.where or not predictor.columns else None
        if asked and asked.remark:
            self.remarks.append(f"Extrapolation: {asked.remark}.")
        name = ", ".join(f"{k} = {label(v)}" for k, v in (self.where or {}).items())
        if not predictor.groups and predictor.spans is None and len(predictor.first) < len(COLOURS):
            found = [self._cell(records, cell) for cell in range(len(predictor.first))]
            cells = predictor.conditions(slice(None))
            rows = np.hstack([cells.row, cells.shape_row])
            if asked and not (rows == np.append(asked.row, asked.shape_row)).all(axis=1).any():
                found.append(Series(name, self._life(records, asked), None))
            return found
        new = asked is not None and not pooled
        condition = asked or predictor.typical._replace(levels=(-1,) * len(predictor.groups))
        parts = [name] if name else []
        if asked is None:
            parts.append("the mean of the covariates")
        for group, level in zip(predictor.groups, condition.levels, strict=True):
            if level < 0:
                parts.append(f"a {'new' if new else 'typical'} level of {group}")
        if not new:
            condition = condition._replace(levels=tuple(x for x in condition.levels if x >= 0))
        name = " and ".join(parts)
        if not pooled:
            self.remarks.append(f"For {name}.")
            return [Series("", self._life(records, condition), None)]
        self.remarks.append(f"Each age is converted, by the fit, to its equivalent for {name}.")
        return [Series("", self._life(records, condition), self._converted(records, condition))]

    def _life(self, records: LifeDefinition, condition: Condition) -> Life:
        return records.population_at(condition).across(self.variables)

    def _cell(self, records: LifeDefinition, cell: int) -> Series:
        predictor: Any = self.predictor
        row = predictor.first[cell]
        name = ", ".join(f"{name} = {label(x[row])}" for name, x in predictor.values.items())
        life = records.lives(self.variables, [cell])
        return Series(name, life, records.ages.take(predictor.cell == cell))

    def _converted(self, records: LifeDefinition, condition: Condition) -> Rows:
        """The records at the ages by which a unit under `condition` would have fared as badly."""
        first = {name: value[:1] for name, value in self.variables.items()}
        centre, rows = records.centre(self.variables) if self.bayesian else first, records.ages
        own, target = records.lives(centre, rows.cell), records.life(centre, condition)

        def converted(ages: Any) -> Array:
            moved = np.ravel(target.age_at(own.log_cumulative_hazard(ages)))
            return np.where((ages > 0) & (ages < np.inf), np.clip(moved, 1e-300, 1e300), ages)

        cutoff = None if rows.cutoff is None else converted(rows.cutoff)
        lower, upper, entry = map(converted, rows[:3])
        return Rows(lower, upper, entry, rows.count, cutoff=cutoff)

    def reach(self, every: list[Series]) -> tuple[float, float]:
        """The ages to show: from the first failure to the oldest unit, or to a new curve's bulk."""
        ages = []
        for series in every:
            if series.rows is not None:
                lower, upper = series.rows[:2]
                seen = np.where(np.isinf(upper), lower, upper)
                ages += [min(upper.min(), seen.max() / 2), seen.max()]
            elif self.where or self.records is None:
                ends = self.band(series.life.log_age_at(np.log([0.02, 0.7 if self.records else 2])))
                ages += [age for age in np.exp(ends[0]) if age < 1e140] or [self.oldest / 100]
                unknown = self.oldest == np.inf
                ages += [] if (self.records or unknown) and len(ages) > 1 else [self.oldest]
            else:
                ages += [self.oldest / 100, self.oldest]
        ages = [age for age in ages if age > 0]
        return max(min(ages, default=1.0), 1e-140), min(max(ages, default=1.0), 1e140)
