"""The law of one quantity on a quadrature grid."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.exact.quadrature import Grid
from bayesrel.inference.laws import Law, Link, Sample, in_parts, invert, weighted_moments


class OnGrid:
    """The law of a function of a grid's nodes that is monotone in y, or depends on x alone."""

    def __init__(self, grid: Grid, score: Callable[[Array, Array], Array]) -> None:
        self.grid, self._score = grid, score
        self._nodes = np.broadcast_to(score(grid.x, grid.y), grid.y.shape)
        self._outer_only = bool((self._nodes == self._nodes[:, :1]).all())
        self.error = grid.error
        self._last = np.empty(0), np.empty(0)

    @property
    def suits(self) -> bool:
        """Whether the function is of the kind that this law can follow."""
        grid, nodes = self.grid, self._nodes
        if self._outer_only:
            return not isinstance(self._marginal, OnGrid) or self._marginal.suits
        if np.isnan(nodes).any():
            return False
        steps = np.diff(self._rising[1], axis=1)
        if (grid.weights[:, 1:] + grid.weights[:, :-1])[steps <= 0].sum() > 1e-7:
            return False
        # If it hardly changes along a row, no number of rows would resolve it.
        row, column = np.unravel_index(grid.weights.argmax(), nodes.shape)
        across = np.ptp(nodes[max(row - 1, 0) : row + 2, column])
        along = np.ptp(nodes[row, max(column - 1, 0) : column + 2])
        return bool(across < 30 * along)

    @cached_property
    def _finer(self) -> OnGrid | None:
        finer = self.grid.finer
        return None if finer is None else OnGrid(finer, self._score)

    @cached_property
    def _rising(self) -> tuple[Array, Array]:
        """Each row's direction, and its scores turned to rise."""
        sign = np.where(self._nodes[:, -1:] < self._nodes[:, :1], -1.0, 1.0)
        return sign, np.clip(sign * self._nodes, -1e300, 1e300)

    def _by_row(self, score: Array) -> tuple[Array, Array]:
        """Each row's probability at or below each score, and its density there."""
        grid, (sign, nodes) = self.grid, self._rising
        columns, target = nodes.shape[1], sign * score
        passed = (nodes[:, None, :] <= target[:, :, None]).sum(axis=2)
        cell = np.minimum(np.maximum(passed - 1, 0), columns - 2)
        rows = np.arange(len(nodes))[:, None]
        low, high = cell / columns, (cell + 1) / columns
        # The score is close to linear in y: interpolate, then improve by the secant method.
        y0, y1, s0, s1 = (
            grid.y[rows, cell],
            grid.y[rows, cell + 1],
            nodes[rows, cell],
            nodes[rows, cell + 1],
        )
        first, last, rise = y0, y1, s1 - s0
        slope = rise / (y1 - y0)
        y = np.fmin(np.fmax(y0 + (target - s0) / slope, first), last)
        for _ in range(4):
            reached = sign * self._score(grid.x, y)
            moving = (np.abs(reached - target) > 1e-6 * rise) & (y > first) & (y < last)
            if not moving.any():
                break
            secant = (reached - s0) / (y - y0)
            slope = np.where(moving & (secant > 0), secant, slope)
            y0, s0 = y, reached
            y = np.where(moving, np.fmin(np.fmax(y + (target - reached) / slope, first), last), y)
        axis = grid.inner
        fraction = (np.arcsinh((y - axis.centre) / axis.scale) - axis.start) / (
            axis.stop - axis.start
        )
        fraction = np.minimum(np.maximum(fraction, low), high)
        below, density = grid.conditional_cdf(fraction)
        within = (passed > 0) & (passed < columns)
        below = np.where(within, below, passed > 0)
        density = np.where(within & (slope > 0), density / (axis.slope(fraction) * slope), 0)
        return np.where(sign > 0, below, 1 - below), density

    def _refine(self, by_row: Array) -> OnGrid | None:
        """A finer law, if the outer nodes are too far apart for these probabilities."""
        # Halving the spacing at least squares this error, so the error left is far below it.
        aliasing = self.grid.aliasing(by_row.T)
        if aliasing > 1e-5 and self._finer is None:
            self.error = max(self.error, aliasing)
        return self._finer if aliasing > 1e-5 else None

    def cdf(self, score: Array) -> Array:
        if self._outer_only:
            return self._marginal.cdf(score)
        by_row = self._by_row(np.clip(score, -1e299, 1e299))[0]
        if (finer := self._refine(by_row)) is not None:
            return self._adopt(finer, finer.cdf(score))
        return np.clip(self.grid.row_weights @ by_row, 0, 1)

    def quantile(self, p: Array) -> Array:
        if self._outer_only:
            return self._marginal.quantile(p)
        if p.size > 64:
            return in_parts(self.quantile, p, 32)
        asked, found = self._last
        if not np.array_equal(p, asked):
            found = self._solve(p)
            self._last = p.copy(), found
        return found.copy()

    def _solve(self, p: Array) -> Array:
        scores, mass = self._sorted
        start = np.interp(p, mass, scores)
        by_row = np.empty(0)

        def cdf(score: Array) -> tuple[Array, Array]:
            nonlocal by_row
            by_row, density = self._by_row(score)
            return self.grid.row_weights @ by_row, self.grid.row_weights @ density

        found = invert(cdf, p, start, np.full(p.shape, scores[0]), np.full(p.shape, scores[-1]))
        if (finer := self._refine(by_row)) is not None:
            return self._adopt(finer, finer.quantile(p))
        return np.where(np.abs(found) > 1e290, np.sign(found) * np.inf, found)

    def _adopt(self, finer: OnGrid, answer: Array) -> Array:
        self.error = max(self.error, finer.error)
        return answer

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self._nodes, axis=None)
        weights = self.grid.weights.take(order)
        return np.clip(self._nodes.take(order), -1e299, 1e299), np.cumsum(weights) - weights / 2

    @cached_property
    def _marginal(self) -> Law:
        scores = self._nodes[:, 0]
        if (scores == scores[0]).all():
            return Sample(scores[:1])
        return OnGrid(self.grid.marginal, lambda _, x: self._score(x, np.zeros_like(x)))

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        grid = self.grid
        if self._outer_only and (self._nodes[:, 0] == self._nodes[0, 0]).all():
            return float(link.value(self._nodes[0, 0])), 0.0
        log_value = link.log_value
        if log_value is not None:
            logs = order * log_value(self._nodes) + np.log(grid.weights)
            if not grid.edge_share(np.exp(logs - logs.max())) < 1e-7:
                # The tail that matters for this moment lies beyond the grid.
                first, top = (
                    grid.tilted(lambda x, y, r=r: r * log_value(self._score(x, y))).log_integral  # type: ignore[misc]
                    - grid.log_integral
                    for r in (1, order)
                )
                mean = float(np.exp(first))
                return mean, float(mean * np.sqrt(np.expm1(top - 2 * first)))
        return weighted_moments(
            np.where(grid.weights > 0, link.value(self._nodes), 0), grid.weights
        )
