"""Records as sums over log ages, which give one family's likelihood quickly."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME, Standard
from bayesrel.modelling.schemes.lifetimes.rows import Rows

_BLOCK = 40_000  # elements at a time, which keeps the work in the processor's cache
# Where the hazard before entry is astronomical, the sums cancel to rounding noise, which could
# pass for a peak. Giving back slightly less than was taken makes the error a loss instead.
SIGNS = (1, 1, -(1 - 4e-14), 1)  # of the four parts of `Terms`


class Points(NamedTuple):
    """Log ages with weights. For intervals, `age` is the upper end and `start` the lower."""

    age: Array
    weight: Array
    cell: Array | None
    start: Array | None = None

    def take(self, which: Any) -> Points:
        """Some of the points."""
        return Points(*(None if column is None else column[which] for column in self))  # type: ignore[arg-type]

    def blocks(self, size: int) -> Iterator[Points]:
        """The points, `size` at a time."""
        if 0 < len(self.age) <= size:
            yield self
        else:
            yield from (self.take(slice(i, i + size)) for i in range(0, len(self.age), size))


@dataclass(frozen=True)
class Terms:
    """A log-likelihood as weighted sums over log ages.

    It adds the log density at `failed`, the log survival at `survived` and the log probability of
    `intervals`, and subtracts the log survival at `entered`.
    """

    failed: Points
    survived: Points
    entered: Points
    intervals: Points

    @classmethod
    def of(cls, rows: Rows) -> Terms:
        """The terms of some records."""
        exact, running = rows.lower == rows.upper, rows.upper == np.inf
        watched = ~running | (rows.lower > rows.entry)

        def points(ages: Array, mask: Array) -> Points:
            at = np.flatnonzero(mask)
            cell = None if rows.cell is None else rows.cell[at]
            found, alike = ages.take(at), not rows.count.strides[0]  # as when no count was given
            count = rows.count[: len(at)] if alike else rows.count.take(at)
            return Points(np.log(found, out=found), count, cell)

        intervals = rows.take(np.flatnonzero(~(exact | running)))
        if len(intervals.lower):
            intervals = intervals._replace(entry=np.zeros(len(intervals.lower))).merged()
        with np.errstate(divide="ignore"):
            start = np.log(intervals.lower)
        return cls(
            points(rows.upper, exact),
            points(rows.lower, running & watched),
            points(rows.entry, watched & (rows.entry > 0)),
            Points(np.log(intervals.upper), intervals.count, intervals.cell, start),
        )

    def __iter__(self) -> Iterator[Points]:
        return iter((self.failed, self.survived, self.entered, self.intervals))

    @cached_property
    def size(self) -> int:
        """The number of points."""
        return sum(len(points.age) for points in self)

    @cached_property
    def _failure_sums(self) -> tuple[float, float]:
        return float(self.failed.weight.sum()), float(
            np.einsum("i,i", self.failed.weight, self.failed.age)
        )

    def shifted(self, by: Array) -> Terms:
        """The terms with each cell's log ages moved `by` its own amount."""

        def move(points: Points) -> Points:
            step = by[points.cell]
            start = None if points.start is None else points.start + step
            return points._replace(age=points.age + step, start=start)

        return Terms(*map(move, self))

    def rows(self) -> Rows:
        """Records with the same log-likelihood; an entry becomes a survivor of negative weight."""
        ages = [np.exp(points.age) for points in self]
        never = [np.full(len(age), np.inf) for age in ages[1:3]]
        assert self.intervals.start is not None
        lower = np.concatenate([*ages[:3], np.exp(self.intervals.start)])
        count = [sign * points.weight for sign, points in zip((1, 1, -1, 1), self, strict=True)]
        cell = None if self.failed.cell is None else np.concatenate([p.cell for p in self])  # type: ignore[misc]
        upper = np.concatenate([ages[0], *never, ages[3]])
        return Rows(lower, upper, np.zeros(len(lower)), np.concatenate(count), cell)

    def pooled(self) -> Terms:
        """The terms as if all cells were one."""
        return Terms(*(points._replace(cell=None) for points in self))

    def separable(self, standard: Standard) -> bool:
        """Whether `weibull` applies."""
        return (
            standard is SMALLEST_EXTREME
            and self.failed.cell is None
            and not len(self.intervals.age)
        )

    @cached_property
    def _oldest(self) -> float:
        return max((float(points.age.max()) for points in self if len(points.age)), default=0.0)

    def weibull(self, mu: Array, sigma: Array) -> Array:
        """The log-likelihood, with one pass over the ages for each sigma, however many `mu`."""
        failures, log_ages = self._failure_sums
        shape = 1 / sigma
        distinct, index = (
            np.unique(shape, return_inverse=True) if self.size > _BLOCK else (shape, ...)
        )
        exposure = np.zeros(distinct.shape)
        for points, sign in zip(self, SIGNS, strict=True):
            for block in points.blocks(max(8, _BLOCK // distinct.size)):
                powers = distinct[..., None] * (block.age - self._oldest)
                weight = np.ascontiguousarray(block.weight)
                exposure += sign * np.einsum("...j,j", np.exp(powers, out=powers), weight)
        exposure = exposure[index].reshape(shape.shape)
        densities = failures * np.log(shape) - log_ages + shape * (log_ages - failures * mu)
        if not self.size:
            return densities
        return densities - exposure * np.exp(shape * (self._oldest - mu))

    def log_likelihood(self, standard: Standard, mu: Array, sigma: Array) -> Array:
        """The log-likelihood for each of n parameter values; `mu` has shape (n, cells)."""
        if self.separable(standard):
            return self.weibull(mu[:, 0], sigma)
        failures, log_ages = self._failure_sums
        total = -failures * np.log(sigma) - log_ages
        shape = 1 / sigma[:, None]
        functions = (standard.log_density, standard.log_survival, standard.log_survival, None)
        for points, function, sign in zip(self, functions, SIGNS, strict=True):
            for block in points.blocks(max(8, _BLOCK // len(sigma))):
                centre = mu if block.cell is None else mu[:, block.cell]
                z = (block.age - centre) * shape
                if function is None:
                    values = log_interval(standard, (block.start - centre) * shape, z)
                else:
                    values = function(z)
                total += sign * np.einsum("ij,j->i", values, block.weight)
        return total

    def gradient(self, standard: Standard, mu: Array, sigma: float) -> tuple[Array, float]:
        """The derivatives by each cell's `mu` and by log sigma."""
        by_mu, by_log_sigma = np.zeros(len(mu)), -self._failure_sums[0]
        for points, sign in zip(self, (1, 1, -1, 1), strict=True):
            cell = np.zeros(len(points.age), dtype=int) if points.cell is None else points.cell
            z = (points.age - mu[cell]) / sigma
            if points.start is not None:
                start = (points.start - mu[cell]) / sigma
                chance, known = log_interval(standard, start, z), np.isfinite(start)
                start = np.where(known, start, 0)
                ends = [
                    (z, np.exp(standard.log_density(z) - chance)),
                    (start, np.where(known, -np.exp(standard.log_density(start) - chance), 0)),
                ]
            else:
                slope = (
                    standard.slope(z) if points is self.failed else -np.exp(standard.log_hazard(z))
                )
                ends = [(z, slope)]
            for at, slope in ends:
                pull = sign * points.weight * slope
                by_mu -= np.bincount(cell, pull, len(mu)) / sigma
                by_log_sigma -= float((pull * at).sum())
        return by_mu, by_log_sigma


def log_interval(standard: Standard, low: Array, high: Array) -> Array:
    """log P(low < Z <= high), from whichever tail keeps the digits."""
    result, left = np.empty(high.shape), (high < 0) | (low == -np.inf)
    for side, tail, near, far in [
        (left, standard.log_cdf, high, low),
        (~left, standard.log_survival, low, high),
    ]:
        with np.errstate(divide="ignore"):
            outer = tail(near[side])
            result[side] = outer + np.log(-np.expm1(tail(far[side]) - outer))
    return result
