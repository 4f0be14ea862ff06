"""Weighted stretches of age, and a few of them that can stand for very many.

Past 300 distinct spans of age, a reweighted few stand for the rest. That is accepted only if, three
standard deviations from the peak, the log-likelihood is within 0.002 of the full data's.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from bayesrel._input import Array
from bayesrel.repairs.processes import Curve

FEW = 300  # spans that are not worth condensing
_DEGREE = 6
_BLOCK = 50_000  # values held at a time


class Spans(NamedTuple):
    """Stretches ``(lower, upper]``, each with a positive weight."""

    lower: Array
    upper: Array
    weight: Array

    @classmethod
    def merged(cls, lower: Array, upper: Array, weight: Array) -> Spans:
        """Each distinct stretch once."""
        kept = weight > 0
        ends, index = np.unique(lower[kept] + 1j * upper[kept], return_inverse=True)
        return cls(ends.real.copy(), ends.imag.copy(), np.bincount(index, weight[kept]))

    def total(self, curve: Curve, term: Callable[[Curve, Array, Array], Array]) -> Array:
        """For each draw of `curve`, the weighted sum of ``term(curve, lower, upper)``."""
        size = len(curve.form)
        if not self.weight.size:
            return np.zeros(size)
        step = max(1, _BLOCK // self.weight.size)
        blocks = (curve.column(slice(i, i + step)) for i in range(0, size, step))
        return np.concatenate([term(c, self.lower, self.upper) @ self.weight for c in blocks])

    def condensed(self, width: float) -> Spans:
        """Some of the spans, reweighted to give nearly the same sum of any smooth function.

        The logarithms of start and length are cut into squares of this `width`. In each, the sum
        of every polynomial up to the sixth degree is kept, which by Carathéodory's theorem takes
        no more spans than there are such polynomials.
        """
        if self.weight.size <= FEW:
            return self
        late = self.lower > 0
        x, y = np.log(self.upper - self.lower), np.log(np.where(late, self.lower, 1))
        column, row = ((z.max() - z) // width for z in (x, y))
        square = np.unique(column + 1j * np.where(late, row, -1), return_inverse=True)[1]
        order, weight = np.argsort(square, kind="stable"), self.weight.copy()
        for rows in np.split(order, np.flatnonzero(np.diff(square[order])) + 1):
            weight[rows] = _sparse(_polynomials(x[rows], y[rows]), weight[rows])
        return Spans(*(z[weight > 0] for z in (self.lower, self.upper, weight)))


def _polynomials(x: Array, y: Array) -> Array:
    """A basis of the polynomials in x and y, with a row for each point."""

    def basis(z: Array) -> Array:
        if not np.ptp(z):
            return np.ones((len(z), 1))
        return chebyshev.chebvander(2 * (z - z.min()) / np.ptp(z) - 1, _DEGREE)

    across = basis(x)
    return np.hstack([across[:, : _DEGREE + 1 - i] * c[:, None] for i, c in enumerate(basis(y).T)])


def _sparse(basis: Array, weight: Array) -> Array:
    """Weights, mostly zero and none negative, with the same ``weight @ basis``."""
    from scipy.optimize import nnls

    rows, size, weight = np.arange(len(weight)), basis.shape[1], weight.copy()
    while len(rows) > size:
        # Reweighting whole groups keeps each problem small, and drops most of the rows.
        group = np.arange(len(rows)) * min(8 * size, len(rows)) // len(rows)
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        sums = np.add.reduceat(basis[rows] * weight[rows, None], starts)
        try:
            factors = nnls(sums.T, sums.sum(axis=0), maxiter=100 * size)[0]
        except (RuntimeError, np.linalg.LinAlgError):
            break
        weight[rows] *= factors[group]
        if factors.all():
            break
        rows = rows[weight[rows] > 0]
    return weight
