"""Exact answers on a grid of one or two parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.exact.answer import Exact, uniforms
from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.exact.quadrature import Grid
from bayesrel.inference.laws import (
    IDENTITY,
    LOG,
    Formula,
    Law,
    Link,
    Measure,
    Variables,
    in_parts,
    invert,
)

_MOST_NODES = 150_000  # past which a mixture is refined no further
_AT_ONCE = 16  # scores for which a mixture is evaluated together


class ByQuadrature(Exact):
    """A posterior on a grid. `variables` maps the grid's coordinates to the model's variables."""

    how = "quadrature"

    def __init__(self, grid: Grid, variables: Callable[[Array, Array], Variables]) -> None:
        self.grid, self.variables = grid, variables
        self.log_evidence, self.error = grid.log_integral, grid.error
        self._grids: dict[tuple[int, int], Grid] = {}
        # A quantity and its reciprocal have one score, and a summary asks for them in turn.
        self._law_of = lru_cache(1)(lambda score: OnGrid(grid, lambda x, y: score(variables(x, y))))

    def law(self, measure: Measure) -> Law:
        return self._law_of(measure.score)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return self.variables(*self.grid.transform(uniforms(rng, size), uniforms(rng, size)))

    def regridded(self, rows: int, columns: int) -> Grid:
        """The same posterior on more nodes."""
        if (rows, columns) not in self._grids:
            self._grids[rows, columns] = self.grid.resized(rows, columns)
        return self._grids[rows, columns]


class Conditional(Protocol):
    """The law of a level's score at each node of a grid."""

    def cdf(self, score: Array) -> tuple[Array, Array]:
        """For scores of shape (k, 1), the distribution function and the density."""

    def quantile(self, p: Array) -> Array:
        """The scores with probability `p` below them."""

    def score_moments(self) -> tuple[Array, Array]:
        """The score's mean and variance."""

    def log_moments(self, link: Link) -> tuple[Array, Array] | None:
        """The logarithms of an unbounded value's mean and variance, in closed form."""

    def bounded_moments(self, link: Link) -> tuple[Array, Array] | None:
        """A bounded value's mean and variance, in closed form."""


class GridMixture:
    """The law of a level's score: its conditional law, averaged over a grid.

    A conditional law can be narrower than the grid's spacing, as a new level's is when levels are
    alike. Summing with alternating signs shows that, and the grid is then refined.
    """

    def __init__(
        self,
        answer: ByQuadrature,
        conditional: Callable[[Variables], Conditional],
        grid: Grid | None = None,
    ) -> None:
        self._answer, self._conditional = answer, conditional
        self._grid = grid = grid or answer.grid
        self._row, self._column = np.nonzero(grid.weights > 1e-8 / grid.weights.size)
        weights = grid.weights[self._row, self._column]
        self._weights, self.error = weights / weights.sum(), grid.error
        self._nodes = self._at(slice(None))
        self._finer: dict[bool, GridMixture] = {}
        self._last = np.empty(0), np.empty(0)

    def _at(self, nodes: Any) -> Conditional:
        row, column, grid = self._row[nodes], self._column[nodes], self._grid
        return self._conditional(self._answer.variables(grid.x[row, 0], grid.y[row, column]))

    def _refine(self, below: Array) -> GridMixture | None:
        """A finer law, if the nodes are too far apart for these probabilities."""
        terms, grid = below * self._weights, self._grid
        starts = np.flatnonzero(np.diff(self._row, prepend=-1))
        by_row = np.add.reduceat(terms * (-1) ** self._column, starts, axis=1)
        inner = np.abs(by_row).sum(axis=1).max()
        outer = np.abs(terms @ (-1) ** self._row).max() if len(grid.x) > 1 else 0.0
        # These are the errors at twice the spacing, far above the error that is left.
        if not max(inner, outer) > 1e-4:
            return None
        if grid.y.size > _MOST_NODES:
            self.error = max(self.error, inner + outer)
            return None
        along_x, (rows, columns) = bool(outer > inner), grid.y.shape
        if along_x not in self._finer:
            shape = (2 * rows, columns) if along_x else (rows, 2 * columns)
            self._finer[along_x] = GridMixture(
                self._answer, self._conditional, self._answer.regridded(*shape)
            )
        return self._finer[along_x]

    def _adopt(self, finer: GridMixture, answer: Array) -> Array:
        self.error = max(self.error, finer.error)
        return answer

    def cdf(self, score: Array) -> Array:
        if score.size > _AT_ONCE:
            return in_parts(self.cdf, score, _AT_ONCE)
        below = self._nodes.cdf(np.clip(score, -1e299, 1e299)[:, None])[0]
        if (finer := self._refine(below)) is not None:
            return self._adopt(finer, finer.cdf(score))
        return np.clip(below @ self._weights, 0, 1)

    def quantile(self, p: Array) -> Array:
        if p.size > _AT_ONCE:
            return in_parts(self.quantile, p, _AT_ONCE)
        # Levels with the same data share a law, and a summary asks each the same question.
        if not np.array_equal(p, self._last[0]):
            self._last = p.copy(), self.solve(p, self._at([self._weights.argmax()]).quantile(p))
        return self._last[1].copy()

    def solve(self, p: Array, start: Array) -> Array:
        """The quantiles, by a search from `start`."""
        below = np.empty(0)

        def cdf(score: Array) -> tuple[Array, Array]:
            nonlocal below
            below, density = self._nodes.cdf(score[:, None])
            return below @ self._weights, density @ self._weights

        mean, sd = self.moments(IDENTITY, 2)
        reach = 1.01 * sd / np.sqrt(np.minimum(p, 1 - p))  # Chebyshev's inequality
        found = invert(
            cdf, p, np.clip(start, mean - reach, mean + reach), mean - reach, mean + reach
        )
        if (finer := self._refine(below)) is not None:
            return self._adopt(finer, finer.solve(p, found))
        return found

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        nodes = self._nodes
        if nodes.log_moments(link) is not None:
            # The far tail of the grid can decide these, and `OnGrid` follows it.
            def part(index: int) -> OnGrid:
                def score(x: Array, y: Array) -> Array:
                    law = self._conditional(self._answer.variables(x, y))
                    return law.log_moments(link)[index]  # type: ignore[index]

                return OnGrid(self._grid, score)

            mean, between = part(0).moments(LOG, order)
            within = part(1).moments(LOG, 1)[0] if order == 2 else math.nan
            return mean, math.sqrt(within + between**2)
        known = nodes.score_moments() if link is IDENTITY else nodes.bounded_moments(link)
        if known is None:
            return Formula(self.quantile, self.cdf).moments(link, order)
        mean = float(self._weights @ known[0])
        return mean, math.sqrt(self._weights @ (known[1] + (known[0] - mean) ** 2))
