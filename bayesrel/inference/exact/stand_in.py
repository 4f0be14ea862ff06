"""A polynomial that stands in for a costly likelihood on the many points of importance sampling.

It is fitted to the log weights of a few points and judged on as many others. What it misses
there is counted in the answer's error, and if that is too much it is not used.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import linalg, special

from bayesrel._input import Array
from bayesrel.inference.exact import sobol
from bayesrel.inference.exact.peak import Peak
from bayesrel.inference.exact.proposal import Proposal
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import WeightedSample, effective_size, normalised

_MANY_JUDGES = 2048  # points; enough to see what a polynomial does to probabilities
_MOST_TERMS = 1800
_TERMS_TO_A_ROW = 8  # a term costs about this much less than a row of a likelihood


@dataclass(frozen=True)
class StandIn:
    """A cheap target, and the most by which its probabilities differ from the true ones."""

    target: Target
    error: float

    def error_at(self, true: Target, sample: WeightedSample) -> float:
        """The error, with what it misses at the heaviest points, where it may have run wild."""
        heaviest = np.argpartition(sample.weights, -32)[-32:]
        points = sample.points[heaviest]
        gaps = true.log_density(points) - self.target.log_density(points)
        return self.error + float(sample.weights[heaviest] @ np.abs(np.expm1(gaps)))


@dataclass(frozen=True)
class _Frame:
    """A density near the posterior's, and the coordinates in which to describe the difference.

    `draw` maps uniform columns to points, `log_drawn` is their density, and `log_base` is the
    density to which the polynomial is added.
    """

    draw: Callable[[Array], Array]
    log_drawn: Callable[[Array], Array]
    log_base: Callable[[Array], Array]
    coordinates: Callable[[Array], Array]
    fewest_judges: int


def near_normal(target: Target, peak: Peak, allowed: float) -> StandIn | None:
    """For a posterior close to the normal at its peak, as that of many rows is."""
    inverse, size = np.linalg.inv(peak.root), target.size
    wider, edge = math.sqrt(1 + 2 / math.sqrt(size + 2)), math.sqrt(special.chdtri(size, 1e-7))

    # A long tail, such as that of a spread near zero, would lie beyond every point that judges.
    along = peak.root @ peak.root.T / np.linalg.norm(peak.root, axis=1)[:, None]
    ends = peak.mode + edge * np.vstack([along, -along, peak.root.T, -peak.root.T])
    if not peak.height - target.log_density(ends).max() > 0.3 * edge**2:
        return None

    def standard(points: Array) -> Array:
        return inverse @ (points - peak.mode).T

    def log_base(points: Array) -> Array:
        return -0.5 * (standard(points) ** 2).sum(axis=0)

    def coordinates(points: Array) -> Array:
        z = standard(points)  # held at the edge, beyond which a polynomial runs wild
        return z / np.maximum(np.sqrt((z**2).sum(axis=0)), edge)

    def draw(uniform: Array) -> Array:
        return peak.mode + wider * (peak.root @ special.ndtri(uniform[1:])).T

    frame = _Frame(draw, lambda points: log_base(points) / wider**2, log_base, coordinates, 128)
    return _fitted(target, frame, (3, 4, 5, 6), allowed)


def near_student(target: Target, peak: Peak, proposal: Proposal, allowed: float) -> StandIn | None:
    """For a skewed posterior of few parameters, which `proposal` covers."""
    mixture = replace(proposal, prior_share=0.0)
    points = mixture.points(target, sobol.block(target.size + 1, 0, 2048, 0))
    student = Proposal.at([peak]).refitted(points, np.full(len(points), 1 / len(points)), 6)
    inverse = np.linalg.inv(student.roots[0])

    def log_base(points: Array) -> Array:
        return student.log_density(points, np.empty(0))

    def coordinates(points: Array) -> Array:
        z = inverse @ (points - student.centres[0]).T
        return z / np.sqrt(16 + (z**2).sum(axis=0))

    frame = _Frame(
        lambda uniform: mixture.points(target, uniform),
        lambda points: mixture.log_density(points, np.empty(0)),
        log_base,
        coordinates,
        _MANY_JUDGES,
    )
    return _fitted(target, frame, (8, 10, 12, 15), allowed)


def _fitted(
    target: Target, frame: _Frame, degrees: tuple[int, ...], allowed: float
) -> StandIn | None:
    fitting, judging = _Points(target, frame, 100), _Points(target, frame, 101)
    errors: list[float] = []
    for degree in degrees:
        terms = math.comb(target.size + degree, degree)
        if terms > min(_MOST_TERMS, _TERMS_TO_A_ROW * target.work / 3):
            break
        fitting.extend(max(2.5 * terms, frame.fewest_judges))
        judging.extend(max(terms, frame.fewest_judges))
        if not judging.sound():
            break
        correction = _least_squares(fitting, degree)
        errors.append(judging.distance(correction))
        if errors[-1] < allowed:
            return StandIn(_replaced(target, frame, correction, terms), errors[-1])
        left = len(degrees) - len(errors)
        if not errors[-1] < allowed * 12**left:
            break
    return None


class _Points:
    """Points at which the true density is known. `gaps` are its log ratios to the frame's base."""

    def __init__(self, target: Target, frame: _Frame, scramble: int) -> None:
        self._target, self._frame, self._scramble = target, frame, scramble
        self.columns = np.empty((target.size, 0))
        self.gaps, self.log_weights = np.empty((2, 0))

    def extend(self, wanted: float) -> None:
        frame, target = self._frame, self._target
        while (have := len(self.gaps)) < wanted:
            points = frame.draw(sobol.block(target.size + 1, have, 2 * have or 128, self._scramble))
            heights = np.maximum(target.log_density(points), -1e300)
            self.columns = np.hstack([self.columns, frame.coordinates(points)])
            self.gaps = np.append(self.gaps, heights - frame.log_base(points))
            self.log_weights = np.append(self.log_weights, heights - frame.log_drawn(points))

    def sound(self) -> bool:
        """Whether the points cover the posterior well enough to judge by."""
        return effective_size(normalised(self.log_weights)) > 0.15 * len(self.gaps)

    def distance(self, correction: Callable[[Array], Array]) -> float:
        """By how much the stand-in can be expected to move a probability, at the most."""
        rough = self.log_weights + correction(self.columns) - self.gaps
        misses = normalised(rough) - normalised(self.log_weights)
        bound = float(np.abs(misses).sum() / 2)  # the total variation, which no event exceeds
        if len(misses) < _MANY_JUDGES:
            return bound
        # A polynomial's misses change sign so often that they cancel, and many points show how far.
        size = len(self.columns)
        lines = np.vstack([np.eye(size), np.random.default_rng(0).normal(size=(16, size))])
        seen = np.abs(misses[np.argsort(lines @ self.columns)].cumsum(axis=1)).max()
        return max(1.5 * float(seen), bound / 10)


@cache
def _recipe(size: int, degree: int) -> list[tuple[int, int, int]]:
    """Steps that build every monomial: an axis, and the run of earlier terms that it multiplies."""
    steps, starts, end = [], [0] * size, 1
    for _ in range(degree):
        stop = end
        for axis in range(size):
            steps.append((axis, starts[axis], stop))
            starts[axis], end = end, end + stop - starts[axis]
    return steps


def _monomials(columns: Array, degree: int) -> Array:
    terms = np.empty((math.comb(len(columns) + degree, degree), columns.shape[1]))
    terms[0], end = 1, 1
    for axis, start, stop in _recipe(len(columns), degree):
        np.multiply(terms[start:stop], columns[axis], out=terms[end : end + stop - start])
        end += stop - start
    return terms


def _least_squares(points: _Points, degree: int) -> Callable[[Array], Array]:
    # Light points count too, or nothing would hold the polynomial down where they are.
    depth = points.log_weights - points.log_weights.max()
    keep = depth > -60
    emphasis = np.exp(depth[keep] / 2) + 1e-3 / (1 + depth[keep] ** 2)
    level, ceiling = points.gaps[depth.argmax()], points.gaps.max() + 1
    design = _monomials(points.columns[:, keep], degree) * emphasis
    norms = np.linalg.norm(design, axis=1)
    design /= norms[:, None]
    gram = design @ design.T + 1e-13 * np.eye(len(design))
    moments = design @ ((points.gaps[keep] - level) * emphasis)
    coefficients = linalg.lu_solve(linalg.lu_factor(gram), moments) / norms

    def correction(columns: Array) -> Array:
        parts = np.array_split(columns, columns.shape[1] * len(norms) // 2**17 + 1, axis=1)
        values = np.concatenate([coefficients @ _monomials(part, degree) for part in parts])
        return np.minimum(level + values, ceiling)

    return correction


def _replaced(
    target: Target, frame: _Frame, correction: Callable[[Array], Array], terms: int
) -> Target:
    def log_density(points: Array) -> Array:
        return frame.log_base(points) + correction(frame.coordinates(points))

    return Target(
        lambda points: np.zeros(len(points)),
        log_density,
        target.variables,
        target.start,
        work=terms // _TERMS_TO_A_ROW + 1,
        one_peak=True,
        batched=True,
    )
