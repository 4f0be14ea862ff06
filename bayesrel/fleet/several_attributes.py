"""The exact posterior for several attributes.

Given sigma and the spreads, the intercept and the effects are normal and integrate out. That
leaves one coordinate more than there are attributes, for importance sampling.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.fleet.layout import Layout
from bayesrel.fleet.quantities import Sum
from bayesrel.inference.exact import importance, peak
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.general import MOST_PARAMETERS
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import NormalMixture
from bayesrel.inference.laws import Law, Measure, Variables

MOST_DENSE = 100  # levels, besides those of the attribute that has the most
_VALUES_AT_ONCE = 2**17
_SUMS_AT_ONCE = 64
_JITTER = 1e-14  # of the diagonal, so that rounding cannot make a matrix indefinite


class _Normal:
    """The intercept and effects, given sigma and the spreads.

    The attribute with the most levels is eliminated first, level by level. What is left is a small
    dense matrix whose columns are the intercept, the other effects, and last the logarithms
    themselves. The last row of its Cholesky factor solves the least-squares problem.
    """

    def __init__(self, layout: Layout, intercept: Any) -> None:
        from scipy import sparse

        cells, attribute = layout.cells, layout.attribute_of_level
        self._wide = wide = int(np.bincount(attribute).argmax())
        self._own = np.flatnonzero(attribute == wide)
        self._dense = np.flatnonzero(attribute != wide)
        self._attribute, self._centre = attribute[self._dense], float(layout.logs.mean())
        self.rows, self.size = layout.logs.size, len(self._dense) + 2
        if len(self._dense) > MOST_DENSE:
            raise NoAnswerError(
                f"The attributes other than {layout.attributes[wide]} have "
                f"{len(self._dense):,} levels, and the limit for an exact answer is {MOST_DENSE}."
            )

        count, width = cells.levels.shape
        places = np.repeat(np.arange(count), width), cells.levels.ravel()
        member = sparse.csr_array((np.ones(count * width), places), (count, len(attribute)))
        ends = np.ones((count, 1)), cells.means[:, None] - self._centre
        design = sparse.hstack([ends[0], member[:, self._dense], ends[1]], format="csr")
        weighted = sparse.csr_array(design.multiply(cells.rows[:, None]))
        self._sums = (member[:, self._own].T @ weighted).toarray()  # of each column, by own level
        self._counts = self._sums[:, 0]
        means = self._sums / np.maximum(self._counts, 1)[:, None]
        whole = (design.T @ weighted).toarray()
        self._within = whole - means.T @ self._sums + np.diag(_JITTER * self.size * np.diag(whole))
        self._within[-1, -1] += cells.squares.sum()
        # Levels with equally many rows are shrunk alike.
        self._sizes, self._alike = np.unique(self._counts, return_counts=True)
        kinds = (self._counts == size for size in self._sizes)
        self._between = np.array([(means[k].T @ self._sums[k]).ravel() for k in kinds])
        prior = np.zeros(self.size)
        prior[[0, -1]] = 1, intercept.mu - self._centre
        self._prior, self._prior_sd = np.outer(prior, prior).ravel(), intercept.sigma
        self._constant = -float(layout.logs.sum()) - self.rows * math.log(2 * math.pi) / 2

    @property
    def work(self) -> int:
        """About how many rows of a plain likelihood take as long as one point."""
        return self.size**2 * (self.size + len(self._sizes) + 100) // 400

    def _factors(self, v: Variables) -> Iterator[tuple[slice, Array, Array]]:
        """A few points at a time: each attribute's ``(sigma / spread)**2``, and the factor."""
        step, inner = max(_VALUES_AT_ONCE // self.size**2, 1), np.arange(1, self.size - 1)
        for first in range(0, len(v["sigma"]), step):
            some = slice(first, first + step)
            sigma = np.clip(np.nan_to_num(v["sigma"][some, None]), 1e-50, 1e50)
            ratios = np.clip(np.nan_to_num((sigma / v["spread"][some]) ** 2), 1e-100, 1e100)
            own = ratios[:, [self._wide]]
            matrix = own / (own + self._sizes) @ self._between
            matrix += np.minimum((sigma / self._prior_sd) ** 2, 1e12) * self._prior
            matrix = matrix.reshape(-1, self.size, self.size) + self._within
            matrix[:, inner, inner] += ratios[:, self._attribute]
            matrix[:, -1, -1] *= 1 + _JITTER
            yield some, ratios, np.linalg.cholesky(matrix)

    def log_likelihood(self, v: Variables) -> Array:
        """Of the values, with the intercept and the effects integrated out."""
        sigma = v["sigma"]
        found = self._constant - (self.rows - 1) * np.log(sigma) - math.log(self._prior_sd)
        for some, ratios, factor in self._factors(v):
            diagonal = np.diagonal(factor, axis1=1, axis2=2)
            shrunk = np.log1p(self._sizes / ratios[:, [self._wide]]) @ self._alike
            twice = np.log(ratios)[:, self._attribute].sum(axis=1) - shrunk
            twice -= (diagonal[:, -1] / sigma[some]) ** 2
            found[some] += twice / 2 - np.log(diagonal[:, :-1]).sum(axis=1)
        return found

    def moments(self, v: Variables, sums: Sequence[Sum]) -> tuple[Array, Array]:
        """The mean and variance of the intercept and effects in each sum; of shape (sums, n)."""
        taken = np.zeros((len(sums), len(self._own) + len(self._dense)))
        for row, each in zip(taken, sums, strict=True):
            row[list(each.effects)] = 1
        intercept = np.array([float(each.intercept) for each in sums])
        dense, own = np.column_stack([intercept, taken[:, self._dense]]).T, taken[:, self._own]
        totals = (own @ self._sums).T
        mean, variance = np.empty((2, len(v["sigma"]), len(sums)))
        for some, ratios, factor in self._factors(v):
            share = own.sum(axis=1) / (totals[0] + ratios[:, [self._wide]])
            solved = _forwards(factor, dense - totals[:-1] * share[:, None])
            mean[some] = (factor[:, -1:, :-1] @ solved)[:, 0] + totals[-1] * share
            variance[some] = np.einsum("nik,nik->nk", solved, solved) + share
        return (mean + intercept * self._centre).T, variance.T * v["sigma"] ** 2

    def draw(self, v: Variables, rng: np.random.Generator) -> Variables:
        """The intercept and the effects."""
        count = len(v["sigma"])
        intercept, effect = np.empty(count), np.empty((count, len(self._own) + len(self._dense)))
        for some, ratios, factor in self._factors(v):
            sigma = v["sigma"][some, None]
            side = rng.normal(factor[:, -1, :-1], sigma)[:, :, None]
            dense = np.linalg.solve(factor[:, :-1, :-1].transpose(0, 2, 1), side)[:, :, 0]
            share = 1 / (self._counts + ratios[:, [self._wide]])
            left = self._sums[:, -1] - dense @ self._sums[:, :-1].T
            intercept[some], effect[some, self._dense] = dense[:, 0] + self._centre, dense[:, 1:]
            effect[some, self._own] = rng.normal(share * left, sigma * np.sqrt(share))
        return {"intercept": intercept, "effect": effect}


def _forwards(factor: Array, sides: Array) -> Array:
    """Solve many lower triangular systems, in place."""
    for i in range(sides.shape[1]):
        sides[:, i] -= (factor[:, i : i + 1, :i] @ sides[:, :i])[:, 0]
        sides[:, i] /= factor[:, i, i, None]
    return sides


class SeveralAttributes(Exact):
    """Importance sampling over sigma and the spreads."""

    how = importance.ByImportance.how
    tolerance = importance.ByImportance.tolerance

    def __init__(self, layout: Layout, priors: Mapping[str, Any]) -> None:
        if len(layout.factors) >= MOST_PARAMETERS:
            raise NoAnswerError(
                f"There are {len(layout.factors)} attributes, and the limit for an exact answer "
                f"is {MOST_PARAMETERS - 1}."
            )
        self._levels, self._normal = len(layout.labels), _Normal(layout, priors["intercept"])
        target = _target(layout, priors, self._normal)
        top = peak.find(target)
        at_top = target.variables(top.mode[None])
        if (at_top["sigma"] / at_top["spread"].max()) ** 2 < 1e4 * _JITTER * layout.logs.size:
            raise NoAnswerError("The attributes leave so little scatter that rounding hides it.")
        self._rest = importance.integrate(target, top)
        self.log_evidence, self.error = self._rest.log_evidence, self._rest.error
        self._variables: dict[int, Variables] = {}
        self._moments = lru_cache(maxsize=8)(self._moments_on)

    def _moments_on(self, tried: int, sums: tuple[Sum, ...]) -> tuple[Array, Array]:
        return self._normal.moments(self._variables[tried], sums)

    def law(self, measure: Measure) -> Law:
        score = measure.score
        if not isinstance(score, Sum):
            return self._rest.law(measure)
        # A summary asks for one effect after another, and a factor serves many as cheaply as one.
        sums: tuple[Sum, ...] = (Sum(score.intercept, score.effects),)
        index = 0
        if not score.intercept and len(score.effects) == 1:
            index = score.effects[0] % _SUMS_AT_ONCE
            block = range(score.effects[0] - index, self._levels)[:_SUMS_AT_ONCE]
            sums = tuple(Sum(False, (level,)) for level in block)
        with np.errstate(all="ignore"):
            for sample in self._rest.samples(fewest=2**13):
                if sample.tried not in self._variables:
                    self._variables[sample.tried] = self._rest.target.variables(sample.points)
                mean, variance = (x[index] for x in self._moments(sample.tried, sums))
                centre, sd = score.with_the_unseen(mean, variance, self._variables[sample.tried])
                law = NormalMixture(sample, centre, sd, self._rest.other_error)
                if law.error <= importance.LAW_AIM or sample.tried >= 2**17:
                    break
        return law

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        found = self._rest.draw(rng, size)
        return {**found, **self._normal.draw(found, rng)}


def _target(layout: Layout, priors: Mapping[str, Any], normal: _Normal) -> Target:
    """The coordinates are the spreads', then sigma's."""
    spread, sigma = priors["spread"], priors["sigma"]

    def variables(points: Array) -> Variables:
        return {"spread": spread.from_real(points[:, :-1]), "sigma": sigma.from_real(points[:, -1])}

    def log_prior(points: Array) -> Array:
        return spread.real_logpdf(points[:, :-1]).sum(axis=1) + sigma.real_logpdf(points[:, -1])

    def from_prior(u: Array) -> Array:
        spreads = spread.to_real(spread.quantile(u[:, :-1]))
        return np.column_stack([spreads, sigma.to_real(sigma.quantile(u[:, -1]))])

    return Target(
        log_prior,
        lambda points: normal.log_likelihood(variables(points)),
        variables,
        start=from_prior(np.full((1, len(layout.factors) + 1), 0.5))[0],
        from_prior=from_prior,
        work=normal.work,
        batched=True,
    )
