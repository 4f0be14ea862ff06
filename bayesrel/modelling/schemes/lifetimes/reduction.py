"""Replace many rows by a few weighted ones with the same log-likelihood.

Within one combination of covariates the log-likelihood is a sum of a smooth function of log age.
The Gauss rule of the observed ages sums any polynomial of twice its size exactly, so a few dozen
nodes stand for any number of rows. Intervals have two ends, and need a few hundred. Every use is
checked against the full data by `faithful`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.standard import Standard
from bayesrel.modelling.schemes.lifetimes.terms import Points, Terms

_TOLERANCE = 1e-5  # in the log-likelihood
_RUNGS = ((5, 12), (40, 8))  # panels, and nodes in each, after the first rung
# The products of polynomials in an interval's age and width whose sums are kept.
_KEPT = np.add.outer(np.arange(13), np.arange(13)) < 13
_BOXES = (1, 4, 10)  # along each axis, for each rung
_BINS = 4096
_CHUNK = 1 << 15


def ladder(terms: Terms, fewest: int = 14) -> Iterator[Terms]:
    """Ever finer reductions, the first on `fewest` nodes, and at last the terms themselves."""
    for rung, (panels, nodes) in enumerate([(1, fewest), *_RUNGS]):

        def one_axis(points: Points, panels: int = panels, nodes: int = nodes) -> Points:
            return _by_cell(points, 2 * nodes, lambda part: _gauss_panels(part, panels, nodes))

        def two_axes(points: Points, panels: int = _BOXES[rung]) -> Points:
            return _by_cell(points, 2 * _KEPT.size, lambda part: _interval_panels(part, panels))

        assert terms.intervals.start is not None
        from_new = np.isinf(terms.intervals.start)
        found = one_axis(terms.intervals.take(from_new)._replace(start=None))
        between = two_axes(terms.intervals.take(~from_new))
        intervals = _join([found._replace(start=np.full(len(found.age), -np.inf)), between])
        failed, survived, entered = map(one_axis, (terms.failed, terms.survived, terms.entered))
        reduced = Terms(failed, survived, entered, intervals)
        if 2 * reduced.size > terms.size:
            break
        yield reduced
    yield terms


def faithful(reduced: Terms, full: Terms, standard: Standard, mu: Array, sigma: Array) -> bool:
    """Whether both give the same log-likelihood at these parameter values."""
    if reduced is full:
        return True
    with np.errstate(all="ignore"):
        ours, theirs = (terms.log_likelihood(standard, mu, sigma) for terms in (reduced, full))
        return bool((np.abs(ours - theirs) <= _TOLERANCE + 1e-13 * np.abs(theirs)).all())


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
        return Points(*gauss(age, weight, nodes), None)
    edges = np.linspace(age.min(), np.nextafter(age.max(), np.inf), panels + 1)
    members = ((age >= low) & (age < high) for low, high in pairwise(edges))
    return _join([Points(*gauss(age[m], weight[m], nodes), None) for m in members if m.any()])


def _two_to_a_bin(age: Array, weight: Array) -> tuple[Array, Array]:
    """In one pass, two points in each narrow bin that keep its first four moments."""
    low = age.min()
    width, sums = max(age.max() - low, 1e-9) * (1 + 1e-12) / _BINS, np.zeros((4, _BINS))
    for start in range(0, len(age), _CHUNK):
        place = (age[start : start + _CHUNK] - low) / width
        bins = place.astype(np.intp)
        place -= bins
        term = weight[start : start + _CHUNK].astype(float)
        for total in sums:
            np.add.at(total, bins, term)
            term *= place
    used = np.flatnonzero(sums[0])
    mass, (mean, second, third) = sums[0, used], sums[1:, used] / sums[0, used]
    variance = np.maximum(second - mean**2, 1e-12)
    skew = np.where(variance > 1e-9, (third - 3 * mean * second + 2 * mean**3) / variance, 0)
    offsets = (skew + np.array([[-1], [1]]) * np.sqrt(skew**2 + 4 * variance)) / 2
    shares = np.abs(offsets[::-1]) / (offsets[1] - offsets[0])
    return (low + width * (used + mean + offsets)).ravel(), (mass * shares).ravel()


def gauss(age: Array, weight: Array, nodes: int) -> tuple[Array, Array]:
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


def _interval_panels(points: Points, panels: int) -> Points:
    """Reduce each of `panels` by `panels` boxes of age and width."""
    assert points.start is not None
    box = np.zeros(len(points.age), dtype=np.intp)
    for axis in (points.age, np.log1p(points.age - points.start)):
        edges = np.linspace(axis.min(), axis.max(), panels + 1)[1:-1]
        box = box * panels + np.searchsorted(edges, axis)
    return _join([_recombine(points.take(box == i)) for i in np.unique(box)])


def _recombine(points: Points) -> Points:
    """A few of the intervals, with positive weights that keep the sums of `_features`.

    Of twice as many batches as there are features, Carathéodory's theorem lets half be dropped
    (Litterer and Lyons, 2012). Signed weights would give the likelihood false peaks far away.
    """
    from scipy.optimize import nnls

    batches = 2 * (int(_KEPT.sum()) + 1)
    if len(points.age) <= batches // 2:
        return points
    assert points.start is not None
    width = np.maximum(points.age - points.start, 1e-300)
    # Less the logarithm of its width, an interval's log probability is smooth in both of these.
    x, y = (2 * (v - v.min()) / (np.ptp(v) or 1) - 1 for v in (points.age, np.log1p(width)))
    columns = np.stack([x, y, np.log(width)])
    index: Array = np.arange(len(x))
    weight = points.weight
    while len(index) > batches // 2:
        size = -(-len(index) // batches)
        index, weight = (np.pad(v, (0, -len(v) % size)).reshape(-1, size) for v in (index, weight))
        step = max(1, _CHUNK // size)
        parts = (slice(i, i + step) for i in range(0, len(index), step))
        sums = np.concatenate([_features(columns[:, index[at]], weight[at]) for at in parts])
        mass = weight.sum(axis=1)
        basis = np.linalg.qr(sums / mass[:, None])[0].T
        try:
            weight = weight * (nnls(basis, basis @ mass, maxiter=20 * batches)[0] / mass)[:, None]
        except RuntimeError:
            break
        index, weight = index[weight > 0], weight[weight > 0]
    return points.take(index[weight > 0])._replace(weight=weight[weight > 0], cell=None)


def _features(columns: Array, weight: Array) -> Array:
    """For each batch, the weighted sums of the polynomials in x and y, and of the log width."""
    x, y, log_width = columns
    vander, (x_terms, y_terms) = np.polynomial.chebyshev.chebvander, _KEPT.shape
    products = vander(x, x_terms - 1).swapaxes(1, 2) @ (vander(y, y_terms - 1) * weight[..., None])
    return np.column_stack([products[:, _KEPT], (log_width * weight).sum(axis=1)])
