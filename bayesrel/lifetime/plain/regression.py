"""The exact posterior of one family with a formula, or a group whose effects integrate out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.exact import general, levels
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Variables
from bayesrel.inference.parameters import Space
from bayesrel.lifetime.design import Design
from bayesrel.lifetime.likelihood import Points, Terms, log_interval
from bayesrel.lifetime.plain.parameters import Parameters
from bayesrel.lifetime.plain.start import Start

_BLOCK = 200_000  # values held at a time


def solve(parameters: Parameters, design: Design, terms: Terms) -> Exact:
    """By importance sampling over all but the levels' effects."""
    if len(design.groups) > 1:
        raise NoAnswerError("The effects of two grouping columns do not integrate out.")
    problem = _Problem(parameters, design, terms)
    space = problem.space
    if (size := len(space.free)) > general.MOST_PARAMETERS:
        raise NoAnswerError(
            f"It has {size} parameters, and importance sampling stops at {general.MOST_PARAMETERS}."
        )
    summed = parameters.family.law is SMALLEST_EXTREME and not len(terms.intervals.age)
    target = Target(
        space.log_prior,
        (lambda points: np.zeros(len(points))) if design.groups else problem.log_likelihood,
        problem.variables,
        problem.start(),
        space.from_uniforms,
        work=len(design.labels) + terms.size // 20 if design.groups and summed else terms.size,
        # With few failures the priors' long tails shape the posterior, and the peak says little.
        one_peak=Start(parameters, terms).failures >= 2 * len(space.free),
    )
    if not design.groups:
        return general.solve(target)
    conditional = problem.by_sums if summed else problem.by_rows
    return levels.solve_levels(
        target, len(design.labels), conditional, lambda x: problem.variables(x)["spread"][:, 0]
    )


class _Problem:
    def __init__(self, parameters: Parameters, design: Design, terms: Terms) -> None:
        self.parameters, self.design, self.terms = parameters, design, terms
        self.space, self.law = Space(parameters.priors), parameters.family.law
        self.centred = design.matrix - design.means

    def start(self) -> Array:
        parameters, middle = self.parameters, self.space.variables(self.space.middle()[None])
        coef, log_scale, sigma = Start(parameters, self.terms).rough_fit(self.design)
        if parameters.location_name == "intercept":
            log_scale -= coef @ self.design.means
        guess = dict(zip(parameters.coefficients, coef[:, None], strict=True))
        guess[parameters.location_name] = parameters.location.from_real(
            parameters.unbounded(np.array([log_scale]), sigma)
        )
        guess |= {"shape": np.array([1 / sigma]), "sigma": np.array([sigma])}
        point = self.space.points(middle | guess)[0]
        return point if np.isfinite(point).all() else self.space.middle()

    def variables(self, points: Array) -> Variables:
        parameters, named = self.parameters, self.space.variables(points)
        name, place = parameters.family.shape_name, parameters.location_name
        found = {name: named[name]} if name else {}
        y = points[:, list(self.space.free).index(place)]
        found["log_scale"] = parameters.log_scale(y, parameters.family.sigma(found))
        if parameters.coefficients:
            found["coef"] = np.stack([named[key] for key in parameters.coefficients], axis=1)
            at_mean = found["coef"] @ self.design.means
            if place == "intercept":
                found["log_scale"] = y + at_mean
            found["intercept"] = found["log_scale"] - at_mean
        if parameters.spread is not None:
            found["spread"] = named["spread"][:, None]
        return found

    def _unpacked(self, points: Array) -> tuple[Array, Array, Array]:
        """The log scale at the mean of the covariates, the coefficients, and sigma."""
        found = self.variables(points)
        sigma = self.parameters.family.sigma(found) + np.zeros(len(points))
        return found["log_scale"], found.get("coef", np.zeros((len(points), 0))), sigma

    def _z(self, unpacked: tuple[Array, Array, Array], ages: Array, cell: Array | None) -> Array:
        """The standardised log ages, of shape (points, ages), before any level's effect."""
        log_scale, coef, sigma = unpacked
        weights = np.column_stack([np.ones(len(sigma)), -log_scale, -coef]) / sigma[:, None]
        return weights @ np.vstack([ages, np.ones(len(ages)), self.centred[cell].T])

    def _term(self, part: Points, z: Array, start: Array | None) -> Array:
        if start is not None:
            return log_interval(self.law, start, z)
        return self.law.log_density(z) if part is self.terms.failed else self.law.log_survival(z)

    def _weights(self, part: Points) -> Array:
        return -part.weight * (1 - 4e-14) if part is self.terms.entered else part.weight

    def log_likelihood(self, points: Array) -> Array:
        unpacked, failed = self._unpacked(points), self.terms.failed
        total = -failed.weight.sum() * np.log(unpacked[2]) - failed.weight @ failed.age
        for part in self.terms:
            weights, step = self._weights(part), max(8, _BLOCK // 4 // len(points))
            for first in range(0, len(part.age), step):
                block = part.take(slice(first, first + step))
                z = self._z(unpacked, block.age, block.cell)
                start = (
                    None
                    if block.start is None
                    else z + (block.start - block.age) / unpacked[2][:, None]
                )
                total += self._term(part, z, start) @ weights[first : first + step]
        return total

    def _by_level(self, part: Points, values: Array, weights: Array) -> Array:
        """Add up values of shape (points, rows, ...) within each level."""
        level = self.design.level[part.cell, 0]
        order = np.argsort(level, kind="stable")
        present, starts = np.unique(level[order], return_index=True)
        sums = np.zeros((len(values), len(self.design.labels), *values.shape[2:]))
        if len(level):
            weighted = values * weights.reshape(-1, *[1] * (values.ndim - 2))
            sums[:, present] = np.add.reduceat(weighted[:, order], starts, axis=1)
        return sums

    def _density_terms(self, sigma: Array) -> tuple[Array, Array]:
        """Each level's failures, and the Jacobian that their densities share."""
        failed = self.terms.failed
        count, log_ages = self._by_level(
            failed, np.stack([failed.age * 0 + 1, failed.age]), failed.weight
        )
        return count, -count * np.log(sigma)[:, None] - log_ages

    def by_sums(self, points: Array) -> Callable[[Array], Array]:
        """A Weibull level's likelihood needs only its failures and its cumulative hazard."""
        unpacked, terms = self._unpacked(points), self.terms
        sigma = unpacked[2][:, None, None]
        count, constant = self._density_terms(unpacked[2])
        hazard = np.zeros(constant.shape)
        for part in (terms.failed, terms.survived, terms.entered):
            z = self._z(unpacked, part.age, part.cell)
            hazard += self._by_level(part, np.exp(z), self._weights(part))
            if part is terms.failed:
                constant = constant + self._by_level(part, z, part.weight)

        def log_likelihood(effects: Array) -> Array:
            shift = -effects / sigma
            return constant[..., None] + count[:, None] * shift - hazard[..., None] * np.exp(shift)

        return log_likelihood

    def by_rows(self, points: Array) -> Callable[[Array], Array]:
        """Any other takes every row again for each effect."""
        unpacked = self._unpacked(points)
        sigma, constant = unpacked[2][:, None, None], self._density_terms(unpacked[2])[1]
        parts = [
            (part, self._z(unpacked, part.age, part.cell)) for part in self.terms if len(part.age)
        ]

        def log_likelihood(effects: Array) -> Array:
            total = constant[..., None]
            for part, plain in parts:
                z = plain[..., None] - (effects / sigma)[:, self.design.level[part.cell, 0]]
                start = None if part.start is None else z + (part.start - part.age)[:, None] / sigma
                total = total + self._by_level(
                    part, self._term(part, z, start), self._weights(part)
                )
            return total

        return log_likelihood
