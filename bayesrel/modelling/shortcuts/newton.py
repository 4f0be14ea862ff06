"""The maximum likelihood of one family, by Newton's method, or why there is none."""

from __future__ import annotations

import math

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import Variables
from bayesrel.inference.maximum import Maximum, absent
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.lifetimes.terms import Terms
from bayesrel.modelling.shortcuts.parameters import Parameters
from bayesrel.modelling.shortcuts.start import Start
from bayesrel.modelling.shortcuts.tails import Tails


def maximise(parameters: Parameters, predictor: Predictor | None, terms: Terms) -> Maximum:
    """The peak of the likelihood of `terms`."""
    problem = _Problem(parameters, predictor, terms)
    best, covariance = problem.maximise()

    def gradient(points: Array) -> Array:
        return np.array([problem.gradient(point) for point in points])

    return Maximum(
        problem.values, problem.variables, best, np.linalg.cholesky(covariance), gradient
    )


def require_existence(parameters: Parameters, predictor: Predictor | None, tails: Tails) -> None:
    """Refuse data for which the likelihood is known to have no peak."""
    if parameters.free_location and not tails.exposed:
        raise absent("no unit is known to have survived for any time")
    if (
        predictor is None
        and parameters.free_location
        and parameters.free_shape
        and tails.one_age_fits
    ):
        raise absent(
            "the data allow every unit to fail at the same age (the failures are tied, or the "
            "only one comes last), so the likelihood rises without limit in the shape"
        )


class _Problem:
    """The log-likelihood in the free parameters: location, standardised coefficients, log sigma."""

    def __init__(self, parameters: Parameters, predictor: Predictor | None, terms: Terms) -> None:
        self.terms, self.family, self.parameters = terms, parameters.family, parameters
        self.known, spread = parameters.coefficient_moments
        self.free = spread > 0
        self.known = np.where(self.free, 0, self.known)
        self.centre = predictor.design.centre if predictor else np.zeros(0)
        self.units = predictor.design.units if predictor else np.zeros(0)
        self.centred = (
            predictor.design.matrix - predictor.design.centre if predictor else np.zeros((1, 0))
        )
        start = Start(parameters, terms)
        z = float(start.z(np.array([start.sigma]))[0])
        first = [start.anchor - start.sigma * z, *np.zeros(self.free.sum()), math.log(start.sigma)]
        self._estimated = np.array(
            [parameters.free_location, *self.free[self.free], parameters.free_shape]
        )
        self.first = np.array(first)[self._estimated]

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
            "intercept": log_scale - coef @ self.centre,
        }

    def unpack(self, points: Array) -> tuple[Array, Array]:
        at = self.variables(points)
        mu = at["log_scale"][:, None] + at["coef"] @ self.centred.T
        return mu, self.family.sigma(at) + np.zeros(len(points))

    def values(self, points: Array) -> Array:
        return self.terms.log_likelihood(self.family.standard, *self.unpack(points))

    def value(self, point: Array) -> float:
        return float(self.values(point[None])[0])

    def gradient(self, point: Array) -> Array:
        mu, sigma = self.unpack(point[None])
        by_mu, by_log_sigma = self.terms.gradient(self.family.standard, mu[0], sigma[0])
        if not self.parameters.free_location:
            return np.array([by_log_sigma - by_mu.sum() * sigma[0] * self.parameters.z])
        by_coef = (by_mu @ self.centred / self.units)[self.free]
        return np.array([by_mu.sum(), *by_coef, by_log_sigma])[self._estimated]

    def maximise(self) -> tuple[Array, Array]:
        """The maximum and the inverse of the information there."""
        point, value = self.first, self.value(self.first)
        for _ in range(300):
            # Work in units of sigma, in which the curvature does not depend on the shape.
            unit = np.full(len(point), self.unpack(point[None])[1][0])
            if self.parameters.free_shape:
                unit[-1] = 1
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
        raise absent(
            "the likelihood has no single peak, and keeps rising or stays level as a parameter "
            "grows"
        )
