"""A posterior that is a product of independent grids.

A quantity of one grid has that grid's law. Any other is integrated along lines: each grid is a
function of two standard normal scores, and in those the quantity changes mostly in one direction.
It is evaluated at a few nodes on each of some lines that run that way, and interpolated between.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.exact import sobol
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.exact.importance import AIM, LAW_AIM
from bayesrel.inference.exact.sobol import SCRAMBLES
from bayesrel.inference.exact.weighted import Weighted, WeightedSample
from bayesrel.inference.laws import Law, Measure, Variables, in_parts

_LINES, _NODES = 256, 6  # to start with
_MOST_NODES, _MOST_POINTS = 24, 2**18
_PLACES = 2**15  # at which the lines are interpolated, over all of them
_AT_ONCE = 4096  # points


class Factor(NamedTuple):
    """One independent part of a model.

    Attributes
    ----------
    names
        For each of its variables in the whole, its own name for that.
    complete
        Adds any of those that its answer leaves out.
    """

    names: Mapping[str, str]
    complete: Callable[[Variables], Variables]


class Joined(Mapping[str, Array]):
    """The variables of all the factors. Each factor's are made if they are asked for."""

    def __init__(self, factors: Sequence[Factor], make: Callable[[int], Variables]) -> None:
        self._factors, self._make = factors, make
        self._owners = {name: i for i, factor in enumerate(factors) for name in factor.names}
        self.made: dict[int, Variables] = {}

    def __getitem__(self, name: str) -> Array:
        factor = self._factors[owner := self._owners[name]]
        if owner not in self.made:
            self.made[owner] = self._make(owner)
        if factor.names[name] not in self.made[owner]:
            self.made[owner] = factor.complete(self.made[owner])
        return self.made[owner][factor.names[name]]

    def __contains__(self, name: object) -> bool:
        return name in self._owners

    def __iter__(self) -> Iterator[str]:
        return iter(self._owners)

    def __len__(self) -> int:
        return len(self._owners)


def of_one_factor(
    measure: Measure, factors: Sequence[Factor], some: Callable[[int], Variables]
) -> tuple[int, Measure] | None:
    """The only factor that a measure reads, given `some` values; and the measure in its terms."""
    measure.score(trial := Joined(factors, some))
    if len(trial.made) > 1:
        return None
    own = next(iter(trial.made), 0)
    return own, replace(measure, score=lambda v: measure.score(Joined([factors[own]], lambda _: v)))


class Product(Exact):
    """The factors' posteriors, which are `grids`, together."""

    how = "quadrature, one part at a time"
    tolerance = 2 * AIM

    def __init__(self, factors: Sequence[Factor], grids: Sequence[ByQuadrature]) -> None:
        self._factors, self._grids = factors, grids
        self.log_evidence = sum(x.grid.log_integral for x in grids)
        self.error = sum(x.error for x in grids)
        # The centre, then one standard deviation ahead on each axis, then behind.
        axes = np.eye(2 * len(grids))
        self._star = cache(partial(self._at, np.hstack([0 * axes[:, :1], axes, -axes])))

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return dict(Joined(self._factors, lambda i: self._grids[i].draw(rng, size)))

    def law(self, measure: Measure) -> Law:
        with np.errstate(all="ignore"):
            if alone := of_one_factor(measure, self._factors, self._star):
                return self._grids[alone[0]].law(alone[1])
            ahead, behind = np.split(measure.score(Joined(self._factors, self._star))[1:], 2)
            slope = np.nan_to_num(ahead - behind, posinf=0, neginf=0)
            slope[0] += not slope.any()
            return self._on_lines(measure, slope / math.hypot(*slope))

    def _at(self, normal: Array, factor: int) -> Variables:
        answer = self._grids[factor]
        return answer.variables(*answer.grid.from_normal(*normal[2 * factor : 2 * factor + 2]))

    def _on_lines(self, measure: Measure, direction: Array) -> Law:
        """Double the lines or their nodes, whichever has the larger error, until it is small."""
        lines, nodes = _LINES, _NODES
        while True:
            points = _normal_points(len(direction), lines)
            own = direction @ points
            # Each line is also evaluated at its own point, which tests the interpolation.
            along = np.vstack([_hermite(nodes)[0][:, None] - own, np.zeros(lines)])

            def score(some: Array, points: Array = points, along: Array = along) -> Array:
                normal = points[:, some, None] + direction[:, None, None] * along.T[some]
                at = partial(self._at, normal.reshape(len(direction), -1))
                return measure.score(Joined(self._factors, at)).reshape(len(some), -1)

            scores = in_parts(score, np.arange(lines), _AT_ONCE // len(along))
            law, rough = _interpolated(scores[:, :-1], own, scores[:, -1])
            finer = rough > law.error and nodes < _MOST_NODES
            law.error = math.hypot(law.error, rough + self.error)
            if law.error <= LAW_AIM or 2 * lines * nodes > _MOST_POINTS:
                return law
            lines, nodes = (lines, 2 * nodes) if finer else (2 * lines, nodes)


def _interpolated(at_nodes: Array, own: Array, tests: Array) -> tuple[Weighted, float]:
    """The law of a score on some lines, and what interpolation misses at their `own` points."""
    lines, nodes = at_nodes.shape
    series = at_nodes @ _hermite(nodes)[1]
    # Where a polynomial will not do, the line's own point stands for the whole of it.
    wild = ~(np.abs(series[:, -2:]).sum(axis=1) < 0.2 * np.abs(series[:, 1]))
    series[wild] = 0
    sample, basis = _places(lines, nodes)
    scores = (series.reshape(-1, len(basis), nodes).swapaxes(0, 1) @ basis).swapaxes(0, 1)
    scores = np.where(wild[:, None], tests[:, None], scores.reshape(lines, -1))
    guesses = np.where(wild, tests, (series * _basis(own, nodes)).sum(axis=1))
    levels = np.linspace(0, 1, 33)  # of a rough distribution function
    cuts = np.sort(np.clip(tests, -1e299, 1e299))[(levels * (lines - 1)).astype(int)]
    ours, theirs = (np.interp(x, cuts, levels) for x in (guesses, tests))
    return Weighted(sample, scores.ravel()), float(np.abs(ours - theirs)[~wild].sum() / lines)


def _basis(z: Array, size: int) -> Array:
    """The Hermite polynomials, with unit variance."""
    return hermite_e.hermevander(z, size - 1) / np.sqrt(special.factorial(np.arange(size)))


@cache
def _hermite(size: int) -> tuple[Array, Array]:
    """Gauss's nodes, and the matrix from values there to the coefficients of `_basis`."""
    z, weights = hermite_e.hermegauss(size)
    return z, _basis(z, size) * weights[:, None] / weights.sum()


def _normal_points(size: int, lines: int) -> Array:
    blocks = [sobol.block(size, 0, lines // SCRAMBLES, i) for i in range(SCRAMBLES)]
    return special.ndtri(np.hstack(blocks))


@cache
def _places(lines: int, nodes: int) -> tuple[WeightedSample, Array]:
    """Weighted places along all the lines, and `_basis` there for each of 16 lines in turn."""
    each = max(_PLACES // lines, 32)
    wider = 1.3 * special.ndtri((np.arange(16 * each) + 0.5) / (16 * each)).reshape(each, 16).T
    log_weights = np.tile((wider**2 * (1 / 1.3**2 - 1) / 2).ravel(), lines // 16)
    scramble = np.repeat(np.arange(SCRAMBLES), lines * each // SCRAMBLES)
    sample = WeightedSample(np.empty((0, 0)), log_weights, scramble, lines * each)
    return sample, _basis(wider, nodes).swapaxes(1, 2).copy()
