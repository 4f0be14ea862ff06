"""A mixture of Student's t distributions and the prior, from which importance points are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.exact.peak import Peak
from bayesrel.inference.exact.target import Target

_AT_ONCE = 4096
_CELLS, _FARTHEST = 1024, 12.0  # of the table of radii


@dataclass(frozen=True)
class Proposal:
    """Components with `shares` (k,), `centres` (k, size) and triangular `roots` (k, size, size).

    The prior takes `prior_share` of the points. That bounds every weight by the likelihood, so
    that mass which the components miss shows as heavy weights instead of going unseen.
    """

    shares: Array
    centres: Array
    roots: Array
    freedom: float = 5.0
    prior_share: float = 0.0

    @classmethod
    def at(cls, peaks: Sequence[Peak], freedom: float = 5.0, prior_share: float = 0.0) -> Proposal:
        """An equal component at each peak."""
        centres, roots = np.array([p.mode for p in peaks]), np.array([p.root for p in peaks])
        return cls(np.full(len(peaks), 1 / len(peaks)), centres, roots, freedom, prior_share)

    def joined(self, other: Proposal, share: float) -> Proposal:
        """This mixture with `share` of it given to the components of `other`."""
        return replace(
            self,
            shares=np.append((1 - share) * self.shares, share * other.shares),
            centres=np.vstack([self.centres, other.centres]),
            roots=np.vstack([self.roots, other.roots]),
        )

    def points(self, target: Target, uniform: Array) -> Array:
        """Map uniform numbers of shape (size + 1, n) to points of shape (n, size)."""
        edges = np.cumsum(self.shares) * (1 - self.prior_share)
        if not self.prior_share:
            edges[-1] = 1
        standard = _student(special.ndtri(uniform[1:]), self.freedom)
        columns = self.centres[0, :, None] + self.roots[0] @ standard
        for k in range(1, len(edges)):
            own = np.flatnonzero((uniform[0] > edges[k - 1]) & (uniform[0] <= edges[k]))
            columns[:, own] = self.centres[k, :, None] + self.roots[k] @ standard.take(own, 1)
        own = np.flatnonzero(uniform[0] > edges[-1])
        if own.size and target.from_prior is not None:
            columns[:, own] = target.from_prior(uniform[1:, own].T).T
        return columns.T

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    def _components(self, columns: Array) -> tuple[Array, Array]:
        """Each component's log density times its share, and ``1 + distance**2 / freedom``."""
        size, freedom = len(columns), self.freedom
        standard = self._inverses @ (columns - self.centres[:, :, None])
        spread = 1 + np.einsum("kin,kin->kn", standard, standard) / freedom
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant -= size / 2 * math.log(freedom * math.pi)
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        tops = constant + np.log(self.shares) - volumes
        return tops[:, None] - (freedom + size) / 2 * np.log(spread), spread

    def log_density(self, points: Array, log_prior: Array) -> Array:
        """The log density at points where the prior's is `log_prior`."""
        found = np.empty(len(points))
        for first in range(0, len(points), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            terms = self._components(np.ascontiguousarray(points[some].T))[0]
            if self.prior_share:
                odds = self.prior_share / (1 - self.prior_share)
                terms = np.vstack([terms, log_prior[some] + math.log(odds)])
            top = terms.max(axis=0)
            found[some] = top + np.log(np.exp(terms - top).sum(axis=0))
        return found + math.log1p(-self.prior_share)

    def refitted(self, points: Array, weights: Array, steps: int) -> Proposal:
        """Move the components towards weighted points, by expectation and maximisation."""
        columns, size, fitted = np.ascontiguousarray(points.T), points.shape[1], self
        for _ in range(steps):
            terms, spread = fitted._components(columns)
            owned = np.exp(terms - terms.max(axis=0))
            owned *= weights / owned.sum(axis=0)
            shares = owned.sum(axis=1)
            alive = shares > 1e-7
            owned, spread, shares = owned[alive], spread[alive], shares[alive]
            pulls = owned / spread * (1 + size / self.freedom)
            centres = pulls @ points / pulls.sum(axis=1)[:, None]
            # In each component's own units, where its last shape is the identity. That shape
            # counts for a few points, so that a component with few of its own cannot collapse.
            offsets = fitted._inverses[alive] @ (columns - centres[:, :, None])
            scatter = (offsets * pulls[:, None]) @ offsets.transpose(0, 2, 1)
            count = shares**2 / (owned @ weights)
            trust = (count / (count + size + 2))[:, None, None]
            shape = trust * scatter / shares[:, None, None] + (1 - trust) * np.eye(size)
            # Points along one line, very far out, leave the other directions below rounding.
            shape += 1e-12 * shape * np.eye(size)
            roots = fitted.roots[alive] @ np.linalg.cholesky(shape)
            fitted = replace(self, shares=shares / shares.sum(), centres=centres, roots=roots)
        return fitted

    def evened(self) -> Proposal:
        """With more for the small components, which cover the tails and the minor peaks."""
        shares = self.shares**0.75 + 0.005
        return replace(self, shares=shares / shares.sum())

    def root_near(self, points: Array) -> Array:
        """For each point, the root of the component that is densest there."""
        return self.roots[self._components(np.ascontiguousarray(points.T))[0].argmax(axis=0)]


@cache
def _log_stretches(size: int, freedom: float) -> Array:
    radius = np.maximum(np.arange(_CELLS + 2) * (_FARTHEST / _CELLS), 1e-3)
    inside = special.betaincinv(size / 2, freedom / 2, special.chdtr(size, radius**2))
    outside = special.betaincinv(freedom / 2, size / 2, special.chdtrc(size, radius**2))
    odds = np.where(inside < 0.5, inside / (1 - inside), (1 - outside) / outside)
    return np.log(np.sqrt(freedom * odds) / radius)


def _student(normal: Array, freedom: float) -> Array:
    """Stretch normal columns along their radii into Student's; by a table, which is faster."""
    table = _log_stretches(len(normal), freedom)
    radius = np.sqrt(np.einsum("in,in->n", normal, normal))
    place = np.minimum(radius * (_CELLS / _FARTHEST), _CELLS)
    cell = place.astype(np.intp)
    return normal * np.exp(table[cell] + (place - cell) * (table[cell + 1] - table[cell]))
