"""Rough estimates that tell the sampler, the quadrature and the optimiser where to begin.

Nothing here can change an answer, only the time that it takes.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.modelling.parts.family import HAZARD
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.lifetimes import reduction
from bayesrel.modelling.schemes.lifetimes.terms import Terms
from bayesrel.modelling.shortcuts.parameters import Parameters

Hints = dict[str, tuple[str | None, Any]]  # each value with its dimension

_STENCIL = np.array([-1.0, 0.0, 1.0])


class Start:
    """A Weibull fit of the location at any shape, with each interval taken at its upper end."""

    def __init__(self, parameters: Parameters, terms: Terms) -> None:
        self.parameters, self.terms = parameters, terms
        ages, weights = [p.age for p in terms], [p.weight for p in terms]
        filler = np.zeros(0 if terms.size else 1)  # one survivor, where nothing was watched
        self._age = np.concatenate([*ages, filler])
        self._weight = np.concatenate([*weights[:2], -weights[2], weights[3], filler + 1])
        self._failed = np.concatenate(
            [weights[0], 0 * weights[1], 0 * weights[2], weights[3], filler]
        )
        self.failures = max(float(self._failed.sum()), 0.0)
        self.anchor = float(
            self._failed @ self._age / self.failures if self.failures else self._age.max()
        )
        self.width = 1 / math.sqrt(self.failures + 0.5)

    def z(self, sigma: Array) -> Array:
        """The Z at the anchor for each sigma."""
        top, step = self._age.max(), max(1, len(self._age) // 5000)
        powers = np.exp((self._age[::step] - top) / sigma[:, None])
        exposure = np.maximum(powers @ self._weight[::step] * step, 1e-6)
        log_hazard = math.log(self.failures + 0.5) - np.log(exposure) + (self.anchor - top) / sigma
        return self.parameters.family.standard.z_at(np.minimum(log_hazard, 5))

    def location_range(self, sigma: Array) -> tuple[Array, Array]:
        """For each sigma, a range of the location's unbounded value."""
        z = self.z(sigma) + np.array([[-9], [8]]) * self.width
        ends = self.parameters.unbounded(self.anchor - sigma * z, sigma)
        ends = np.where(np.isfinite(ends), ends, 0)
        low, high = ends.min(axis=0), ends.max(axis=0)
        stuck = ~(high - low > 1e-9 * (1 + np.abs(low)))
        return np.where(stuck, -5, low), np.where(stuck, 5, high)

    @cached_property
    def sigma(self) -> float:
        """The best of a few sigmas under the prior on the shape."""
        parameters = self.parameters
        x = self.shape_centre + np.linspace(-3, 3, 25)
        sigma = np.broadcast_to(parameters.family.sigma(parameters.shape_variables(x)), x.shape)
        best = self.anchor - sigma * self.z(sigma)
        log_scale = best if parameters.free_location else parameters.log_scale(x, sigma)
        fit = self._log_likelihood(log_scale, sigma) + parameters.shape.real_logpdf(x)
        return float(sigma[np.fmax(fit, -1e300).argmax()])

    def _log_likelihood(self, log_scale: Array, sigma: Array) -> Array:
        """With the same log scale in every cell."""
        mu = np.broadcast_to(log_scale, sigma.shape)[:, None]
        return self._pooled.log_likelihood(self.parameters.family.standard, mu, sigma)

    @cached_property
    def _pooled(self) -> Terms:
        pooled = self.terms.pooled()
        reduce = pooled.size > 5000 and not len(pooled.intervals.age)
        return next(reduction.ladder(pooled, 22)) if reduce else pooled

    def _pivot(self, z: float) -> tuple[float, float]:
        """The log age whose Z the data estimate independently of the shape, and that Z."""
        k, step = 1 / self.sigma, 0.01
        at_z, at_k = np.meshgrid(z + step * _STENCIL, k * (1 + step * _STENCIL), indexing="ij")
        fit = self._log_likelihood((self.anchor - at_z / at_k).ravel(), 1 / at_k.ravel())
        fit = fit.reshape(3, 3)
        bend, twist = np.diff(fit[:, 1], 2)[0], _STENCIL @ fit @ _STENCIL / 4
        move = float(np.clip(twist / bend, -5, 5)) if bend < 0 and np.isfinite(twist) else 0.0
        move *= max(1 - 2 / self.failures, 0)  # with so few, only the failures' own age is safe
        return self.anchor + move / k, z + move

    @property
    def shape_centre(self) -> float:
        """The unbounded value of a usual shape, or the nearest that its prior makes likely."""
        prior = self.parameters.shape
        if not prior.proper:
            return 0.0
        return float(np.clip(np.clip(0, *prior.to_real(prior.quantile([0.1, 0.9]))), -5, 5))

    def hints(self, predictor: Predictor | None) -> Hints:
        """The data that the sampler's coordinates need."""
        if predictor is None:
            return self.own_hints()
        start, standard = self, np.zeros(len(predictor.design.terms))
        if predictor.design.terms and self.failures:
            start, standard = self._regress(predictor)
        centre = {"coef_centre": ("term", standard)} if predictor.design.terms else {}
        return start.own_hints() | start.effect_hints(predictor) | centre

    def rough_fit(self, predictor: Predictor) -> tuple[Array, float, float]:
        """The coefficients, the log scale at the mean of the covariates, and sigma."""
        start, (coef, sd) = self, self.parameters.coefficient_moments
        shift = 0.0
        if predictor.design.terms and self.failures:
            start, standard = self._regress(predictor)
            coef = coef + sd * standard
            shift = float(
                (predictor.design.centre - _typical(predictor, self.by_cell(predictor)[0])) @ coef
            )
        z = float(start.z(np.array([start.sigma]))[0])
        return coef, start.anchor - start.sigma * z + shift, start.sigma

    def by_cell(self, predictor: Predictor) -> tuple[Array, Array]:
        """Each cell's failures, and the number expected if all cells were alike."""
        cell, cells = np.concatenate([p.cell for p in self.terms]), len(predictor.design.matrix)  # type: ignore[misc]
        failures = np.maximum(np.bincount(cell, self._failed[: len(cell)], cells), 0)
        powers = np.exp((self._age - self._age.max()) / self.sigma)[: len(cell)]
        expected = np.maximum(np.bincount(cell, self._weight[: len(cell)] * powers, cells), 1e-300)
        return failures, expected * (self.failures + 0.5) / expected.sum()

    def _regress(self, predictor: Predictor) -> tuple[Start, Array]:
        """Rough coefficients, as standard scores under their priors, and a start without them.

        Least squares on the failures comes close, and Poisson regression allows for the survivors.
        """
        mean, sd = self.parameters.coefficient_moments
        failures = self.by_cell(predictor)[0]
        centred = predictor.design.matrix - _typical(predictor, failures)
        x, ridge = centred * sd, np.eye(len(sd))

        def without(standard: Array) -> Start:
            return Start(self.parameters, self.terms.shifted(-centred @ (mean + sd * standard)))

        cell = np.concatenate([p.cell for p in self.terms])  # type: ignore[misc]
        sums = np.bincount(cell, self._failed * (self._age - self.anchor), len(x))
        ages = sums - failures * (centred @ mean)
        standard = np.linalg.solve((x.T * failures) @ x + ridge, x.T @ ages)
        for _ in range(3):
            start = without(standard)
            expected, scaled = start.by_cell(predictor)[1], x / start.sigma
            for _ in range(4):
                about = scaled - expected @ scaled / expected.sum()
                pull = about.T @ (expected - failures) - standard
                step = np.linalg.solve((about.T * expected) @ about + ridge, pull)
                step /= max(1, np.abs(about @ step).max() / 3)
                standard, expected = standard + step, expected * np.exp(-about @ step)
                expected *= self.failures / expected.sum()
        if not np.isfinite(standard).all():
            return self, np.zeros(len(sd))
        return without(standard), standard

    def own_hints(self) -> Hints:
        """The hints for the shape and the location."""
        parameters, sigma = self.parameters, self.sigma
        prior = parameters.location
        shape = sigma if parameters.family.shape_name == "sigma" else 1 / sigma
        z = float(self.z(np.array([sigma]))[0])
        found: dict[str, float] = {"shape_centre": float(parameters.shape.to_real(shape))}
        # Follow the data where they say more about the location than its prior does.
        centre = float(parameters.unbounded(np.array(self.anchor - sigma * z), sigma))
        width = math.inf
        if prior.proper and parameters.free_location:
            low, middle, high = prior.to_real(prior.quantile([0.16, 0.5, 0.84]))
            width = min((high - low) / 2, 5)
        data_width = self.width * (1 if parameters.location_name == HAZARD else sigma)
        bounded = prior.support[1] < math.inf
        # Far from both bounds, the unbounded value is the logarithm plus a constant.
        value = float(prior.from_real(np.array(centre)))
        clear = not bounded or 3 * prior.support[0] < value < prior.support[1] / 3
        if parameters.free_location and clear and self.failures and data_width < width:
            if bounded:
                found["location_offset"] = centre - math.log(value)
            anchor, z = self._pivot(z)
            found |= {"anchor": anchor, "location_centre": z, "location_width": self.width}
        elif (
            not self.failures
            and parameters.location_name != HAZARD
            and not bounded
            and sigma < width < math.inf
        ):
            above = parameters.log_scale(middle, sigma) - (self.anchor - sigma * z)
            found |= {"anchor": self.anchor, "wall": z, "slack": width}
            found |= {"location_centre": max(float(above) / width, 0.0), "location_width": 1.0}
        elif parameters.free_location:
            if not self.failures or data_width >= width:
                centre = middle if prior.proper else centre
            if parameters.location_name == HAZARD:
                centre = float(parameters.family.standard.z_at(centre))
            found |= {
                "location_centre": float(np.clip(centre, -700, 700)),
                "location_width": min(width, 1.0),
            }
            if bounded:
                found["location_centre"] = float(np.clip(centre, -20, 5))
        if (
            parameters.location_name == HAZARD
            and parameters.family.standard is not SMALLEST_EXTREME
        ):
            # The sampler's place p stands for Z = p + exp(p - 2).
            found["location_centre"] -= special.wrightomega(found["location_centre"] - 2)
        return {name: (None, value) for name, value in found.items()}

    def effect_hints(self, predictor: Predictor) -> Hints:
        failures, expected = self.by_cell(predictor)
        hints: Hints = {}
        if predictor.design.terms:
            weight, middle = failures + 0.5 / len(failures), _typical(predictor, failures)
            x = (
                (predictor.design.matrix - middle)
                * self.parameters.coefficient_moments[1]
                / self.sigma
            )
            size = len(middle)
            covariance = np.linalg.inv((x.T * weight) @ x + np.eye(size))
            rows, columns = np.tril_indices(size)
            root = np.linalg.cholesky((covariance + covariance.T) / 2)
            # The diagonal is the prior's share of each coefficient's variance.
            hints |= {
                "root": ("root_entry", root[rows, columns]),
                "root_row": ("root_entry", rows),
                "root_column": ("root_entry", columns),
                "coef_trust": ("term", np.clip(1 - 10 * np.diag(covariance), 0, 1)),
                "x_failed": ("term", middle),
                "log_sigma": (None, math.log(self.sigma)),
            }
        if predictor.groups:
            seen, due = (
                np.bincount(predictor.level.ravel(), np.repeat(v, len(predictor.groups)))
                for v in (failures, expected)
            )
            alone = len(predictor.groups) == 1 and not predictor.design.terms
            hints |= {
                "level_failures": ("level", seen + 0.5 * np.minimum(due, 1)),
                "level_z": ("level", alone * np.log((seen + 0.5) / (due + 0.5))),
            }
        return hints


def _typical(predictor: Predictor, failures: Array) -> Array:
    """The covariates of the typical failure."""
    return np.average(predictor.design.matrix, axis=0, weights=failures + 0.5 / len(failures))
