"""Replace many rows by a few weighted ones with the same log-likelihood.

Within one combination of covariates the log-likelihood is a sum of a smooth function of log age.
The Gauss rule of the observed ages sums any polynomial of twice its size exactly, so a few dozen
nodes stand for any number of rows. Every use is checked against the full data by `faithful`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from bayesrel._input import Array
from bayesrel.lifetime.families import Family
from bayesrel.lifetime.likelihood import Points, Terms

TOLERANCE = 1e-5  # in the log-likelihood
_RUNGS = ((1, 14), (5, 12), (40, 8))  # panels, and nodes in each
_BINS = 4096
_CHUNK = 1 << 16


def ladder(terms: Terms) -> Iterator[Terms]:
    """Ever finer reductions, and at last the terms themselves."""
    for rung, (panels, nodes) in enumerate(_RUNGS):

        def one_axis(points: Points, panels: int = panels, nodes: int = nodes) -> Points:
            return _by_cell(points, 2 * nodes, lambda part: _gauss_panels(part, panels, nodes))

        def two_axes(points: Points, side: int = 24 + 16 * rung) -> Points:
            return _chebyshev(points, side)

        assert terms.intervals.start is not None
        from_new = np.isinf(terms.intervals.start)
        found = one_axis(terms.intervals.take(from_new)._replace(start=None))
        between = _by_cell(terms.intervals.take(~from_new), 2 * (24 + 16 * rung) ** 2, two_axes)
        intervals = _join([found._replace(start=np.full(len(found.age), -np.inf)), between])
        failed, survived, entered = map(one_axis, (terms.failed, terms.survived, terms.entered))
        reduced = Terms(failed, survived, entered, intervals)
        if 2 * reduced.size > terms.size:
            break
        yield reduced
    yield terms


def faithful(reduced: Terms, full: Terms, family: Family, mu: Array, sigma: Array) -> bool:
    """Whether both give the same log-likelihood at these parameter values."""
    if reduced is full:
        return True
    with np.errstate(all="ignore"):
        ours, theirs = (terms.log_likelihood(family, mu, sigma) for terms in (reduced, full))
        return bool((np.abs(ours - theirs) <= TOLERANCE + 1e-13 * np.abs(theirs)).all())


def _join(parts: list[Points]) -> Points:
    columns = zip(*parts, strict=True)
    return Points(*(None if c[0] is None else np.concatenate(c) for c in columns))  # type: ignore[arg-type]


def _by_cell(points: Points, few: int, shrink: Callable[[Points], Points]) -> Points:
    """Shrink each cell that has more than a `few` points."""
    if len(points.age) <= few:
        return points
    if points.cell is None:
        return shrink(points)
    large = np.bincount(points.cell)[points.cell] > few
    parts, rest = [points.take(~large)], np.flatnonzero(large)
    rest = rest[np.argsort(points.cell[rest], kind="stable")]
    for members in np.split(rest, np.flatnonzero(np.diff(points.cell[rest])) + 1):
        if len(members):
            part = shrink(points.take(members))
            parts.append(part._replace(cell=np.full(len(part.age), points.cell[members[0]])))
    return _join(parts)


def _gauss_panels(points: Points, panels: int, nodes: int) -> Points:
    age, weight = points.age, points.weight
    if len(age) > 5 * _BINS:
        age, weight = _two_to_a_bin(age, weight)
    if panels == 1:
        return Points(*_gauss(age, weight, nodes), None)
    edges = np.linspace(age.min(), np.nextafter(age.max(), np.inf), panels + 1)
    members = ((age >= low) & (age < high) for low, high in pairwise(edges))
    return _join([Points(*_gauss(age[m], weight[m], nodes), None) for m in members if m.any()])


def _two_to_a_bin(age: Array, weight: Array) -> tuple[Array, Array]:
    """In one pass, two points in each narrow bin that keep its first four moments."""
    low, width = age.min(), max(np.ptp(age), 1e-9) * (1 + 1e-12) / _BINS
    sums = np.zeros((4, _BINS))
    for start in range(0, len(age), _CHUNK):
        place = (age[start : start + _CHUNK] - low) / width
        bins = place.astype(np.intp)
        place -= bins
        term = weight[start : start + _CHUNK]
        for power in range(4):
            sums[power] += np.bincount(bins, term, _BINS)
            term = term * place
    used = np.flatnonzero(sums[0])
    mass, (mean, second, third) = sums[0, used], sums[1:, used] / sums[0, used]
    variance = np.maximum(second - mean**2, 1e-12)
    skew = np.where(variance > 1e-9, (third - 3 * mean * second + 2 * mean**3) / variance, 0)
    offsets = (skew + np.array([[-1], [1]]) * np.sqrt(skew**2 + 4 * variance)) / 2
    shares = np.abs(offsets[::-1]) / (offsets[1] - offsets[0])
    return (low + width * (used + mean + offsets)).ravel(), (mass * shares).ravel()


def _gauss(age: Array, weight: Array, nodes: int) -> tuple[Array, Array]:
    """The Gauss rule of weighted points, by the Lanczos recurrence."""
    if len(age) <= nodes:
        return age, weight
    mass, centre = weight.sum(), age[0]
    x, vector, previous = age - centre, np.sqrt(weight / mass), np.zeros(len(age))
    diagonal, beside, norm = [], [], 0.0
    for _ in range(nodes):
        following = x * vector
        diagonal.append(np.einsum("i,i", following, vector))
        following -= diagonal[-1] * vector + norm * previous
        norm = np.einsum("i,i", following, following) ** 0.5
        if norm < 1e-9:  # there were only this many distinct ages
            break
        beside.append(norm)
        previous, vector = vector, following / norm
    values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[: len(diagonal) - 1], -1))
    return centre + values, mass * vectors[0] ** 2


def _chebyshev(points: Points, side: int) -> Points:
    """Spread intervals over a grid of upper ends and log widths by polynomial interpolation."""
    assert points.start is not None
    unit = np.cos(np.pi * (np.arange(side) + 0.5) / side)
    basis = np.polynomial.chebyshev.chebvander
    axes = [points.age, np.log(np.maximum(points.age - points.start, 1e-300))]
    spans = [((axis.max() + axis.min()) / 2, max(np.ptp(axis) / 2, 1e-3)) for axis in axes]
    moments = np.zeros((side, side))
    for start in range(0, len(points.age), _CHUNK):
        part = slice(start, start + _CHUNK)
        a, b = (basis((x[part] - c) / h, side - 1) for x, (c, h) in zip(axes, spans, strict=True))
        moments += (a.T * points.weight[part]) @ b
    inverse = np.linalg.inv(basis(unit, side - 1))
    age, log_width = np.meshgrid(*(c + h * unit for c, h in spans), indexing="ij")
    weight = inverse.T @ moments @ inverse
    return Points(age.ravel(), weight.ravel(), None, (age - np.exp(log_width)).ravel())
