"""The exact posterior of one family with a formula, or a group whose effects integrate out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME, Standard
from bayesrel.inference.exact import general, levels
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Variables
from bayesrel.inference.parameters import Space
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.lifetimes.terms import SIGNS, Points, Terms, log_interval
from bayesrel.modelling.shortcuts.parameters import Parameters
from bayesrel.modelling.shortcuts.start import Start

_BLOCK, _ROWS = 2**15, 2**11  # values and rows at a time, which stay in the processor's cache


def solve(parameters: Parameters, predictor: Predictor, terms: Terms) -> Exact:
    """By importance sampling over all but the levels' effects."""
    if len(predictor.groups) > 1:
        raise NoAnswerError("The effects of two grouping columns do not integrate out.")
    problem = _Problem(parameters, predictor, terms)
    space = problem.space
    general.require_few(len(space.free))
    summed = parameters.family.standard is SMALLEST_EXTREME and not len(terms.intervals.age)
    target = Target(
        space.log_prior,
        (lambda points: np.zeros(len(points))) if predictor.groups else problem.log_likelihood,
        problem.variables,
        problem.start(),
        space.from_uniforms,
        work=len(predictor.labels) + terms.size // 20
        if predictor.groups and summed
        else terms.size,
        # With few failures the priors' long tails shape the posterior, and the peak says little.
        one_peak=Start(parameters, terms).failures >= 2 * len(space.free),
        batched=not predictor.groups,
    )
    if not predictor.groups:
        return general.solve(target)
    conditional = problem.by_sums if summed else problem.by_rows
    return levels.solve_levels(
        target, len(predictor.labels), conditional, lambda x: problem.variables(x)["spread"][:, 0]
    )


class _Part:
    """The failures, survivors, entries or intervals, arranged once for many evaluations.

    Attributes
    ----------
    columns
        What each row's Z is linear in: its log age, one, and its centred covariates.
    widths
        For intervals, their widths in log age.
    """

    def __init__(self, points: Points, predictor: Predictor, failed: bool, sign: float) -> None:
        if predictor.groups:
            points = points.take(np.argsort(predictor.level[points.cell, 0], kind="stable"))
            self._present, self._starts = np.unique(
                predictor.level[points.cell, 0], return_index=True
            )
        self.failed, self.weights, self._levels = (
            failed,
            sign * points.weight,
            len(predictor.labels),
        )
        self.level = predictor.level[points.cell]
        centred = predictor.design.matrix[points.cell] - predictor.design.centre
        self.columns = np.vstack([points.age, np.ones(len(points.age)), centred.T])
        self.widths = None if points.start is None else points.age - points.start

    def terms(self, standard: Standard, z: Array, widths: Array | None) -> Array:
        """Each row's log-likelihood, where `widths` are in units of sigma."""
        if widths is not None:
            return log_interval(standard, z - widths, z)
        return standard.log_density(z) if self.failed else standard.log_survival(z)

    def total(self, standard: Standard, slopes: Array) -> Array:
        """The log-likelihood at each point, whose Z are ``slopes @ columns``."""
        total, step = np.zeros(len(slopes)), _BLOCK // min(len(self.weights), _ROWS)
        weibull = standard is SMALLEST_EXTREME and self.widths is None
        for rows in _slices(len(self.weights), _ROWS):
            columns, weights = self.columns[:, rows], self.weights[rows]
            for some in _slices(len(slopes), step):
                z = slopes[some] @ columns
                if weibull:
                    total[some] -= np.exp(z, out=z) @ weights
                else:
                    widths = None if self.widths is None else self.widths[rows] * slopes[some, :1]
                    total[some] += self.terms(standard, z, widths) @ weights
        if weibull and self.failed:  # the log density is z - exp(z)
            total += slopes @ (self.columns @ self.weights)
        return total

    def by_level(self, values: Array) -> Array:
        """The weighted sums within each level, of values of shape (points, rows, ...)."""
        sums = np.zeros((len(values), self._levels, *values.shape[2:]))
        if len(self.weights):
            weighted = values * self.weights.reshape(-1, *[1] * (values.ndim - 2))
            sums[:, self._present] = np.add.reduceat(weighted, self._starts, axis=1)
        return sums


def _slices(size: int, step: int) -> Iterator[slice]:
    return (slice(first, first + step) for first in range(0, size, step))


class _Problem:
    def __init__(self, parameters: Parameters, predictor: Predictor, terms: Terms) -> None:
        self.parameters, self.predictor, self.terms = parameters, predictor, terms
        self.space, self.standard = Space(parameters.priors), parameters.family.standard
        parts = [
            _Part(points, predictor, points is terms.failed, sign)
            for points, sign in zip(terms, SIGNS, strict=True)
        ]
        self._failed, self._parts = parts[0], [part for part in parts if len(part.weights)]

    def start(self) -> Array:
        parameters, middle = self.parameters, self.space.variables(self.space.middle()[None])
        coef, log_scale, sigma = Start(parameters, self.terms).rough_fit(self.predictor)
        if parameters.location_name == "intercept":
            log_scale -= float(coef @ self.predictor.design.centre)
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
            at_mean = found["coef"] @ self.predictor.design.centre
            if place == "intercept":
                found["log_scale"] = y + at_mean
            found["intercept"] = found["log_scale"] - at_mean
        if parameters.spread is not None:
            found["spread"] = named["spread"][:, None]
        return found

    def _slopes(self, points: Array) -> Array:
        """What multiplies a part's `columns` at each point. The first is 1 / sigma."""
        found, ones = self.variables(points), np.ones(len(points))
        coef = found.get("coef", np.zeros((len(points), 0)))
        sigma = self.parameters.family.sigma(found) * ones
        return np.column_stack([ones, -found["log_scale"], -coef]) / sigma[:, None]

    def log_likelihood(self, points: Array) -> Array:
        slopes, failed = self._slopes(points), self.terms.failed
        jacobian = failed.weight.sum() * np.log(slopes[:, 0]) - failed.weight @ failed.age
        return jacobian + sum(part.total(self.standard, slopes) for part in self._parts)

    @cached_property
    def _failure_sums(self) -> Array:
        """The failures' `columns` summed in each level: log ages, failures, covariates."""
        return self._failed.by_level(self._failed.columns)

    def _jacobians(self, slopes: Array) -> Array:
        """For each point and level, what turns densities of Z into densities of age."""
        log_ages, failures = self._failure_sums[:2]
        return failures * np.log(slopes[:, :1]) - log_ages

    def by_sums(self, points: Array) -> Callable[[Array], Array]:
        """A Weibull level's likelihood needs only its failures and its cumulative hazard."""
        slopes, failures = self._slopes(points), self._failure_sums[1, :, None]
        constant = (self._jacobians(slopes) + slopes @ self._failure_sums)[..., None]
        hazard = np.zeros(constant.shape)
        for part in self._parts:
            hazard[..., 0] += part.by_level(np.exp(slopes @ part.columns))

        def log_likelihood(effects: Array) -> Array:
            shift = effects * -slopes[:, :1, None]
            return constant + failures * shift - hazard * np.exp(shift)

        return log_likelihood

    def by_rows(self, points: Array) -> Callable[[Array], Array]:
        """Any other takes every row again for each effect."""
        slopes = self._slopes(points)
        shape, constant = slopes[:, :1, None], self._jacobians(slopes)[..., None]
        parts = [(part, (slopes @ part.columns)[..., None]) for part in self._parts]

        def log_likelihood(effects: Array) -> Array:
            total, shift = constant, effects * shape
            for part, plain in parts:
                widths = None if part.widths is None else part.widths[:, None] * shape
                z = plain - shift[:, part.level[:, 0]]
                total = total + part.by_level(part.terms(self.standard, z, widths))
            return total

        return log_likelihood
