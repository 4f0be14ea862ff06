"""Maximum likelihood, by Newton's method, with a named refusal where no maximum exists."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, listing
from bayesrel.inference import checks, view
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, View
from bayesrel.lifetime import quantities, reduction, sentences
from bayesrel.lifetime.likelihood import Terms
from bayesrel.lifetime.quantities import Times, Unit, Where
from bayesrel.lifetime.start import Start
from bayesrel.priors._kinds import Fixed

if TYPE_CHECKING:
    import pandas as pd

    from bayesrel.lifetime.model import LifetimeModel


class Estimate(NamedTuple):
    """A maximum-likelihood estimate and its standard error by the delta method."""

    estimate: float
    se: float


class MaximumLikelihood(Result):
    """The result of `LifetimeModel.mle`. Index it by a quantity's name.

    Attributes
    ----------
    model
        The model that was fitted. Of its priors, only fixed values count.
    log_likelihood
        The maximum, for densities in the data's unit of time, given survival to entry.
    """

    method = "mle"

    def __init__(self, model: LifetimeModel) -> None:
        self.model = model
        _require_existence(model)
        with np.errstate(all="ignore"):
            for terms in model._ladder():
                problem = _Problem(model, terms)
                best, covariance = problem.maximise()
                root = np.linalg.cholesky(covariance).T
                near = best + np.concatenate([0 * root[:1], root[:2], -root[:2]])
                if reduction.faithful(terms, model._terms, model._family, *problem.unpack(near)):
                    break
            self.log_likelihood = problem.value(best)
        self._points = problem.variables(
            np.concatenate([best[None], best + 1e-4 * root, best - 1e-4 * root])
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)

    def _estimate(self, measure: Measure) -> Estimate:
        with np.errstate(all="ignore"):
            values = measure.link.value(measure.score(self._points))
            up, down = np.split(values[1:], 2)
            return Estimate(float(values[0]), math.hypot(*(up - down)) / 2e-4)

    def __iter__(self) -> Iterator[str]:
        return (measure.name for measure in self.model.quantities())

    def __getitem__(self, name: str) -> Estimate:
        named = {measure.name: measure for measure in self.model.quantities()}
        found = named.get(name) or (None if self.model._design else Unit(self.model).find(name))
        return self._estimate(found or named[_input.choose("quantity", name, named)])

    def reliability(self, time: float, *, age: float = 0.0, where: Where = None) -> Estimate:
        """The probability that a unit working at `age` survives for `time` more."""
        return self._estimate(Unit(self.model, where).reliability(time, age))

    def b_life(self, percent: float = 10, *, where: Where = None) -> Estimate:
        """The age by which `percent` of the units have failed."""
        return self._estimate(Unit(self.model, where).b_life(percent))

    def hazard(self, time: float, *, where: Where = None) -> Estimate:
        """The failure rate at age `time`."""
        return self._estimate(Unit(self.model, where).hazard(time))

    def mean_life(self, *, where: Where = None) -> Estimate:
        """The mean of the life distribution."""
        return self._estimate(Unit(self.model, where).mean_life())

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether a reported quantity extrapolates."""
        return tuple(Check(**check) for check in self.to_dict()["checks"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this fit must know."""
        design = self.model._design
        notes = [*self.model.data.notes, *(design.notes if design else ())]
        if not all(isinstance(prior, Fixed) for prior in self.model._given.values()):
            notes.append("Maximum likelihood ignores the priors, except for fixed values.")
        if self.model.data.failures < 20:
            notes.append(
                "Standard errors are a large-sample approximation, poor with so few failures."
            )
        return tuple(notes)

    def summary(self, *, at: Times = (), b_lives: Times = (), where: Where = None) -> pd.DataFrame:
        """Each quantity's estimate and standard error; arguments as for a posterior's summary."""
        import pandas as pd

        measures = quantities.summary(self.model, at, where, b_lives)
        return pd.DataFrame(map(self._estimate, measures), [m.name for m in measures])

    def to_dict(
        self, *, at: Times = (), b_lives: Times = (), where: Where = None
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        model, rows, flagged = self.model, {}, []
        for measure in quantities.summary(model, at, where, b_lives):
            rows[measure.name] = found = self._estimate(measure)
            if measure.name[0] == "b" and not measure.remark and found.estimate > model._oldest:
                measure = replace(
                    measure, remark="the estimate lies beyond the oldest observed age"
                )
            flagged.append(measure)
        absent = [name for name, row in rows.items() if not all(map(math.isfinite, row))]
        return plain(
            {
                "model": model.name,
                "method": "mle",
                "seed": None,
                "data": model.facts(),
                "priors": {k: str(p) for k, p in model.priors.items() if isinstance(p, Fixed)},
                **({"formula": model.formula} if model.formula else {}),
                **({"where": {name: str(value) for name, value in where.items()}} if where else {}),
                "quantities": {name: row._asdict() for name, row in rows.items()},
                "log_likelihood": self.log_likelihood,
                "checks": [checks.extrapolation(flagged)],
                "notes": [
                    *self.notes,
                    *([f"Infinite at the estimate: {listing(absent)}."] if absent else []),
                ],
            }
        )

    def view(self, document: Document) -> View:
        return View(
            "Life data analysis by maximum likelihood",
            sentences.life(self, document),
            list(view.usual_tables(document)),
        )


def _none(why: str) -> NoAnswerError:
    return NoAnswerError(
        f"The maximum-likelihood estimate does not exist: {why}. A posterior does: use the "
        "method sample or exact."
    )


def _require_existence(model: LifetimeModel) -> None:
    tails, design, parameters = model._tails, model._design, model._parameters
    if design is not None and design.groups:
        raise NoAnswerError(
            "There is no maximum-likelihood fit with partial pooling. Sample instead, or give each "
            "level a coefficient with the formula C(column)."
        )
    if not tails.failures:
        raise _none("there are no failures")
    if parameters.free_location and not tails.exposed:
        raise _none("no unit is known to have survived for any time")
    if design is None and parameters.free_location and parameters.free_shape and tails.one_age_fits:
        raise _none(
            "the data allow every unit to fail at the same age (the failures are tied, or the "
            "only one comes last), so the likelihood rises without limit in the shape"
        )
    if design is not None and parameters.coefficient_moments[1].all():
        empty = design.without_failures(model._cell_failures)
        if empty:
            raise _none(
                f"there are no failures at {listing(empty, 6)}, so its coefficient is infinite"
            )


class _Problem:
    """The log-likelihood in the free parameters: location, standardised coefficients, log sigma."""

    def __init__(self, model: LifetimeModel, terms: Terms) -> None:
        self.terms, self.family, self.parameters = terms, model._family, model._parameters
        parameters, design = self.parameters, model._design
        self.known, spread = parameters.coefficient_moments
        self.free = spread > 0
        self.known = np.where(self.free, 0, self.known)
        self.means = design.means if design else np.zeros(0)
        self.units = design.units if design else np.zeros(0)
        self.centred = design.matrix - design.means if design else np.zeros((1, 0))
        start = Start(parameters, terms)
        z = float(start.z(np.array([start.sigma]))[0])
        self.first = np.concatenate(
            [
                [start.anchor - start.sigma * z] * parameters.free_location,
                np.zeros(self.free.sum()),
                [math.log(start.sigma)] * parameters.free_shape,
            ]
        )

    def variables(self, points: Array) -> Variables:
        parameters, name = self.parameters, self.family.shape_name
        shape = parameters.shape_variables(points[:, -1])
        if parameters.free_shape and name:
            shape = {name: np.exp(points[:, -1] if name == "sigma" else -points[:, -1])}
        log_scale = points[:, 0]
        if not parameters.free_location:
            log_scale = parameters.log_scale(log_scale, self.family.sigma(shape))
        coef = np.tile(self.known, (len(points), 1))
        coef[:, self.free] = points[:, 1 : 1 + self.free.sum()] / self.units[self.free]
        return shape | {
            "log_scale": log_scale,
            "coef": coef,
            "intercept": log_scale - coef @ self.means,
        }

    def unpack(self, points: Array) -> tuple[Array, Array]:
        at = self.variables(points)
        mu = at["log_scale"][:, None] + at["coef"] @ self.centred.T
        return mu, self.family.sigma(at) + np.zeros(len(points))

    def value(self, point: Array) -> float:
        return float(self.terms.log_likelihood(self.family, *self.unpack(point[None]))[0])

    def gradient(self, point: Array) -> Array:
        mu, sigma = self.unpack(point[None])
        by_mu, by_log_sigma = self.terms.gradient(self.family, mu[0], sigma[0])
        if not self.parameters.free_location:
            return np.array([by_log_sigma - by_mu.sum() * sigma[0] * self.parameters.z])
        by_coef = (by_mu @ self.centred / self.units)[self.free]
        return np.concatenate([[by_mu.sum()], by_coef, [by_log_sigma] * self.parameters.free_shape])

    def maximise(self) -> tuple[Array, Array]:
        """The maximum and the inverse of the information there."""
        point, value = self.first, self.value(self.first)
        for _ in range(300):
            # Work in units of sigma, in which the curvature does not depend on the shape.
            unit = np.full(len(point), self.unpack(point[None])[1][0])
            unit[-1] = 1 if self.parameters.free_shape else unit[-1]
            rows = [
                self.gradient(point - h) - self.gradient(point + h) for h in np.diag(1e-5 * unit)
            ]
            information = np.array(rows) * unit / 2e-5
            if not np.isfinite(information).all():
                break
            values, vectors = np.linalg.eigh((information + information.T) / 2)
            sizes = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
            step = vectors @ (vectors.T @ (unit * self.gradient(point)) / sizes)
            # Along a ridge that never peaks the gradient vanishes but the Newton step does not.
            if np.abs(step).max() < 1e-7:
                if values[0] <= max(1e-6, 1e-11 * values[-1]):
                    break
                return point + unit * step, (vectors / values) @ vectors.T * np.outer(unit, unit)
            step *= unit * min(1, 10 / np.abs(step).max())
            for _ in range(50):
                if (reached := self.value(point + step)) >= value - 1e-12 * (1 + abs(value)):
                    break
                step /= 2
            else:
                break
            point, value = point + step, reached
        raise _none(
            "the likelihood has no single peak, and keeps rising or stays level as a parameter "
            "grows"
        )
