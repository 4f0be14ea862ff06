"""The exact answer for any model: a grid for one or two parameters, importance sampling beyond."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact import importance, quadrature, stand_in
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.exact.peak import Peak, find
from bayesrel.inference.exact.sobol import SCRAMBLES
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import Weighted, WeightedSample, WithMoments
from bayesrel.inference.laws import Law, Measure, Variables

MOST_PARAMETERS = 20
_REACH = 8.0  # standard deviations each way, over which the grid starts to look for its range
_COSTLY, _STAND_IN_ERROR = 3000, 1e-5  # rows; and what a polynomial may add to a grid's error
_LATTICE = 2**14  # points in each replicate, for a quantity that the grid cannot follow


def solve(target: Target, peak: Peak | None = None) -> Exact:
    """The posterior of `target`. Give its `peak` if that has been found already.

    Raises
    ------
    NoAnswerError
        If there is no answer that can be trusted. The message says why.
    """
    require_few(target.size)
    peak = peak or find(target)
    if target.size <= 2 and not peak.rivals:
        costly = target.work >= _COSTLY and peak.interior
        with np.errstate(all="ignore"):
            cheap = stand_in.near_normal(target, peak, _STAND_IN_ERROR) if costly else None
        answer = _OnAGrid(cheap.target if cheap else target, peak)
        if cheap:
            answer.error += cheap.error
        if answer.error <= answer.tolerance:
            return answer
    return importance.integrate(target, peak)


def require_few(size: int) -> None:
    """Refuse more parameters than importance sampling can take."""
    if size > MOST_PARAMETERS:
        raise NoAnswerError(
            f"The model has {size} parameters, and importance sampling stops at {MOST_PARAMETERS}."
        )


def _points(size: int, x: Array, y: Array) -> Array:
    """The grid's coordinates as rows of points. A grid of one coordinate has only y."""
    if size == 1:
        return y.reshape(-1, 1)
    points = np.empty((2, *np.broadcast_shapes(x.shape, y.shape)))
    points[0], points[1] = x, y
    return points.reshape(2, -1).T


def _grid(target: Target, peak: Peak) -> quadrature.Grid:
    def log_density(x: Array, y: Array) -> Array:
        return target.log_density(_points(target.size, x, y)).reshape(y.shape)

    mode, root = peak.mode, peak.root if peak.interior else np.eye(target.size)
    if target.size == 1:
        return quadrature.integrate(
            log_density, None, quadrature.around(mode[0], _REACH * root[0, 0])
        )

    def inner(x: Array) -> tuple[Array, Array]:
        centre = mode[1] + root[1, 0] / root[0, 0] * (x - mode[0])
        return centre - _REACH * root[1, 1], centre + _REACH * root[1, 1]

    reach = _REACH * root[0, 0]
    return quadrature.integrate(log_density, (mode[0] - reach, mode[0] + reach), inner)


class _OnAGrid(ByQuadrature):
    """A grid that answers for any quantity, monotone or not."""

    def __init__(self, target: Target, peak: Peak) -> None:
        super().__init__(
            _grid(target, peak), lambda x, y: target.variables(_points(target.size, x, y))
        )

    def law(self, measure: Measure) -> Law:
        def score(x: Array, y: Array) -> Array:
            shape = np.broadcast_shapes(x.shape, y.shape)
            on_nodes = x is self.grid.x and y is self.grid.y
            scores = measure.score(self._at_nodes if on_nodes else self.variables(x, y))
            return np.broadcast_to(scores, math.prod(shape)).reshape(shape)

        with np.errstate(all="ignore"):
            law = OnGrid(self.grid, score)
            if law.suits:
                return law
            sample, variables = self._lattice
            dense = Weighted(sample, measure.score(variables), self.error + 1e-4)
            smooth = np.isfinite(score(self.grid.x, self.grid.y)).all()
        moments = law.moments if smooth else dense.moments
        return WithMoments(dense.quantile, dense.cdf, moments, dense.error)

    @cached_property
    def _at_nodes(self) -> Variables:
        return self.variables(self.grid.x, self.grid.y)

    @cached_property
    def _lattice(self) -> tuple[WeightedSample, Variables]:
        """Equally likely points: shifted copies of the golden lattice, mapped through the grid."""
        shifts = np.random.default_rng(0).uniform(0.01, 0.99, (2, SCRAMBLES, 1))
        steps = np.arange(_LATTICE)
        even, golden = (steps + shifts[0]) / _LATTICE, (steps * (5**0.5 - 1) / 2 + shifts[1]) % 1
        x, y = self.grid.transform(golden.ravel(), even.ravel())
        scramble = np.repeat(np.arange(SCRAMBLES), _LATTICE)
        sample = WeightedSample(np.column_stack([x, y]), np.zeros(y.size), scramble, y.size)
        return sample, self.variables(x, y)
