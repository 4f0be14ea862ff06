"""The exact posterior of a life model without covariates: a closed form, or quadrature."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact, uniforms
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.exact.quadrature import around, integrate
from bayesrel.inference.laws import Law, Link, Measure, Sample, Variables
from bayesrel.modelling.schemes.lifetimes import reduction
from bayesrel.modelling.schemes.lifetimes.terms import Terms
from bayesrel.modelling.shortcuts.parameters import Parameters
from bayesrel.modelling.shortcuts.start import Start
from bayesrel.priors._kinds import Gamma, Power

# The centre and four far corners of the posterior, as probabilities along each axis.
_CORNERS = np.array([[0.5, 1e-3, 1e-3, 0.999, 0.999], [0.5, 1e-3, 0.999, 1e-3, 0.999]])
_SLICES = 200_000


def solve(parameters: Parameters, full: Terms, ladder: Iterable[Terms]) -> tuple[Exact, Terms]:
    """The posterior, and the first reduction of the data that proved faithful to them."""
    family, prior = parameters.family, parameters.location
    if (
        family.standard is SMALLEST_EXTREME
        and not parameters.free_shape
        and not len(full.intervals.age)
    ):
        conjugate_rate = parameters.location_name == "rate" and parameters.shape.support[0] == 1
        if isinstance(prior, Power) or (isinstance(prior, Gamma) and conjugate_rate):
            return KnownShape(parameters, full), next(iter(ladder))
    for terms in ladder:
        answer = _by_quadrature(parameters, terms)
        if terms is full or faithful(terms, full, parameters, answer):
            break
    return answer, terms


def faithful(terms: Terms, full: Terms, parameters: Parameters, answer: Exact) -> bool:
    """Whether `terms` can stand for the full data all over this posterior, which is on a grid."""
    assert isinstance(answer, ByQuadrature)
    family, corners = parameters.family, answer.variables(*answer.grid.transform(*_CORNERS))
    sigma = np.broadcast_to(family.sigma(corners), _CORNERS[0].shape)
    return reduction.faithful(terms, full, family.standard, corners["log_scale"][:, None], sigma)


def _by_quadrature(parameters: Parameters, terms: Terms) -> ByQuadrature:
    family, start = parameters.family, Start(parameters, terms)

    def variables(x: Array, y: Array) -> Variables:
        if not parameters.free_location:
            x = y  # the shape is then the only coordinate
        shape = parameters.shape_variables(x)
        return shape | {"log_scale": parameters.log_scale(y, family.sigma(shape))}

    def log_density(x: Array, y: Array) -> Array:
        at = variables(x, y)
        if terms.separable(family.standard):
            likelihood = terms.weibull(at["log_scale"], np.asarray(family.sigma(at)))
        else:
            sigma = (family.sigma(at) + np.zeros(y.shape)).ravel()
            likelihood = terms.log_likelihood(
                family.standard, at["log_scale"].reshape(-1, 1), sigma
            )
        prior = parameters.shape.real_logpdf(x if parameters.free_location else y)
        return likelihood.reshape(y.shape) + prior + parameters.location.real_logpdf(y)

    def location_range(x: Array) -> tuple[Array, Array]:
        return start.location_range(family.sigma(parameters.shape_variables(x)) + np.zeros(x.shape))

    centre = start.shape_centre
    if not parameters.free_location:
        return KnownLocation(integrate(log_density, None, around(centre)), variables)
    outer = (centre - 3, centre + 3) if parameters.free_shape else None
    return ByQuadrature(integrate(log_density, outer, location_range), variables)


class KnownLocation(ByQuadrature):
    """A posterior of the shape alone, in which a mean life or a hazard need not be monotone."""

    def law(self, measure: Measure) -> Law:
        law = super().law(measure)
        scores = measure.score(self.variables(self.grid.x, self.grid.y))
        steps = np.diff(np.broadcast_to(scores, self.grid.y.shape))
        if not ((steps > 0).any() and (steps < 0).any()):
            return law
        p = (np.arange(_SLICES) + 0.5) / _SLICES
        return _Folded(measure.score(self.variables(*self.grid.transform(p, p))), law)


@dataclass(frozen=True)
class _Folded(Sample):
    """Scores at evenly spaced quantiles of the shape. Moments need no order, and use the grid."""

    on_grid: Law
    error = 1e-4

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        return self.on_grid.moments(link, order)


class KnownShape(Exact):
    """A Weibull with known shape k, where ``E / scale**k`` is gamma; E sums exit**k - entry**k."""

    def __init__(self, parameters: Parameters, terms: Terms) -> None:
        prior, self._parameters = parameters.location, parameters
        assert isinstance(prior, Gamma | Power)
        k = self._k = parameters.shape.support[0]
        parts = (terms.failed, terms.survived, terms.entered)
        ages = np.concatenate([k * points.age for points in parts])
        weights = np.concatenate(
            [terms.failed.weight, terms.survived.weight, -terms.entered.weight]
        )
        log_exposure = special.logsumexp(ages, b=weights) if len(ages) else -math.inf
        self._log_rate = float(np.logaddexp(log_exposure, np.log(prior.rate)))
        failures = float(terms.failed.weight.sum())
        self._shape = failures + (1 if parameters.location_name == "rate" else -1) * prior.shape / k
        density = failures * math.log(k) + (k - 1) * float(terms.failed.weight @ terms.failed.age)
        integral = math.lgamma(self._shape) - self._shape * self._log_rate
        self.log_evidence = density + integral + prior.log_constant

    def _variables(self, log_gamma: Array) -> Variables:
        log_scale = (self._log_rate - log_gamma) / self._k
        return self._parameters.shape_variables(log_gamma) | {"log_scale": log_scale}

    def law(self, measure: Measure) -> Law:
        def score(log_gamma: Array) -> Array:
            return measure.score(self._variables(log_gamma)) + np.zeros(log_gamma.shape)

        middle = math.log(self._shape)
        low, centre, high = score(middle + np.array([-1.0, 0.0, 1.0]))
        if low == high:
            return Sample(np.array([centre]))
        power = (high - low) / 2  # every score is linear in the log scale
        return conjugate.log_gamma_law(self._shape, centre - power * middle, power)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return self._variables(conjugate.log_gamma_quantile(self._shape, uniforms(rng, size)))
