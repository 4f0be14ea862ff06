"""One integral for each level's normal effect, at many points of the other parameters at once.

In units of the spread, an effect's density is a standard normal times its level's likelihood.
Newton's method finds the peak, and the trapezoid rule integrates around it. The rule converges
geometrically, so the sum with alternating signs, which is its error at twice the spacing, says
when to halve the spacing. A level with no failures has a cliff on one side and needs that most.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.laws import Function

LevelLikelihood = Callable[[Array], Array]  # effects (n, levels, nodes) to log-likelihoods

_MOST_CELLS = 512
_VALUES_AT_ONCE = 2**13  # points times rows


@dataclass(frozen=True)
class Accuracy:
    """Cells to start with, the fall in log density at the ends, and the alternating sum allowed."""

    cells: int
    drop: float
    roughness: float


ROUGH = Accuracy(14, 11.0, 2e-2)  # about 1e-4 in each level's log-likelihood
FINE = Accuracy(22, 11.0, 3e-3)  # about 1e-4 in an effect's probabilities
SMOOTH = Accuracy(64, 30.0, 1e-7)  # fit for finite differences


@dataclass(frozen=True)
class _Nodes:
    """For the points `at`, each level's probabilities on even nodes from `low` to `high`."""

    at: Array
    low: Array
    high: Array
    shares: Array
    log_integral: Array
    error: Array


@dataclass(frozen=True)
class Effects:
    """The effects of `levels` levels, normal with mean 0 and standard deviation `spread`.

    `conditional` takes points and returns their `LevelLikelihood`, which takes about `work` rows.
    """

    levels: int
    conditional: Callable[[Array], LevelLikelihood]
    spread: Callable[[Array], Array]
    work: int

    def log_likelihoods(self, points: Array, accuracy: Accuracy = FINE) -> Array:
        """Each level's log-likelihood with its effect integrated out, of shape (n, levels)."""
        found = np.empty((len(points), self.levels))
        for nodes in self._nodes(points, accuracy):
            found[nodes.at] = nodes.log_integral
        return found

    def error(self, points: Array) -> float:
        """How far rough integrals would move a probability, judged at draws from the posterior."""
        rough, smooth = (self.log_likelihoods(points, a).sum(axis=1) for a in (ROUGH, SMOOTH))
        left = sum(nodes.error.sum() for nodes in self._nodes(points[:32], SMOOTH)) / 32
        return float(np.std(rough - smooth) / 2 + left)

    def quantiles(self, points: Array, uniform: Array) -> Array:
        """The effects with probability `uniform` below them; both of shape (k, n, levels)."""
        found = np.empty((len(uniform), len(points), self.levels))
        uniform = np.broadcast_to(uniform, found.shape)
        for nodes in self._nodes(points, FINE):
            fraction = _inverse(nodes.shares, uniform[:, nodes.at])
            found[:, nodes.at] = nodes.low + (nodes.high - nodes.low) * fraction
        found *= self.spread(points)[:, None]
        return found

    def _log_density(self, points: Array) -> Function:
        """Of effects in units of the spread, of shape (nodes, n, levels)."""
        likelihood, spread = self.conditional(points), self.spread(points)[:, None]

        def log_density(v: Array) -> Array:
            # The nodes come first in memory, since NumPy is slow along a short last axis.
            values = likelihood((v * spread).transpose(1, 2, 0)).transpose(2, 0, 1)
            return np.fmax(values - 0.5 * v * v, -1e300)

        return log_density

    def _nodes(self, points: Array, accuracy: Accuracy) -> Iterator[_Nodes]:
        step = max(_VALUES_AT_ONCE // max(self.work, self.levels), 1)
        for first in range(0, len(points), step):
            at = np.arange(first, min(first + step, len(points)))
            log_density = self._log_density(points[at])
            low, high = self._range(points[at], log_density, accuracy.drop)
            yield from self._refined(points, log_density, at, low, high, accuracy)

    def _range(self, points: Array, log_density: Function, drop: float) -> tuple[Array, Array]:
        """Where each effect's log density has fallen by `drop` on each side."""
        mode, width = self._peaks(points, log_density)
        reach = math.sqrt(2 * drop)
        sides = np.array([0, -reach, reach])[:, None, None] * width
        values = log_density(mode + sides)
        fallen = np.maximum(values[0] - values[1:], 1e-3)
        # A concave function falls at least in proportion, and the prior alone falls by `reach`.
        ends = np.clip(sides[1:] * np.maximum(drop / fallen, 1), -reach - 0.5, reach + 0.5)
        return mode + ends[0], mode + ends[1]

    def _peaks(self, points: Array, log_density: Function) -> tuple[Array, Array]:
        """Each effect's mode and width, roughly, by Newton's method within a bracket."""
        mode, width = np.zeros((len(points), self.levels)), np.ones((len(points), self.levels))
        at = np.arange(len(points))
        v, w, last = mode.copy(), width.copy(), np.full(mode.shape, np.inf)
        low, high = -last, last
        for _ in range(40):
            h = 0.05 * w
            behind, here, ahead = log_density(np.stack([v - h, v, v + h]))
            slope = (ahead - behind) / (2 * h)
            w = np.fmax(np.fmax((2 * here - ahead - behind) / h**2, 1) ** -0.5, 0.01 * w)
            step = slope * w**2
            near = (np.abs(step) < 0.5 * w) & (here > -1e299)
            low, high = np.where(slope > 0, v, low), np.where(slope < 0, v, high)
            # Up the side of an exponential wall, Newton's steps are all alike and too short.
            slow = ~near & (np.abs(step) > 0.6 * np.abs(last))
            step = np.where(slow & (step * last > 0), 2 * last, step)
            step = np.clip(step, -1 - np.abs(v), 1 + np.abs(v))
            outside = ~near & ((v + step <= low) | (v + step >= high)) & np.isfinite(high - low)
            last = np.where(outside, (low + high) / 2 - v, step)
            v = v + last
            mode[at], width[at] = v, w
            busy = ~near.all(axis=1) & (here > -1e299).all(axis=1)
            if not busy.any():
                break
            if busy.mean() < 0.5:
                at, v, w, last, low, high = (x[busy] for x in (at, v, w, last, low, high))
                log_density = self._log_density(points[at])
        return mode, width

    def _refined(
        self,
        points: Array,
        log_density: Function,
        at: Array,
        low: Array,
        high: Array,
        accuracy: Accuracy,
    ) -> Iterator[_Nodes]:
        cells = accuracy.cells
        while True:
            along = np.linspace(0, 1, cells + 1)[:, None, None]
            values = log_density(low + (high - low) * along)
            top = values.max(axis=0)
            shares = np.exp(np.maximum(values - top, -100))
            total = shares.sum(axis=0)
            shares /= total
            roughness = np.abs(2 * shares[::2].sum(axis=0) - 1)
            # The alternating sum can vanish by luck; a single node with much of the mass cannot.
            roughness = np.maximum(roughness, 2 * np.exp(-math.pi * total**2 / 4))
            cut = shares[[0, -1]] > 3 * math.exp(-accuracy.drop)
            poor = (roughness > accuracy.roughness) | cut.any(axis=0)
            again = poor.any(axis=1) & (top > -1e12).all(axis=1) & (2 * cells <= _MOST_CELLS)
            log_integral = top + np.log(total * (high - low) / (cells * math.sqrt(2 * math.pi)))
            error = roughness**2 + shares[0] + shares[-1]
            done = ~again
            yield _Nodes(
                at[done], low[done], high[done], shares[:, done], log_integral[done], error[done]
            )
            if not again.any():
                return
            half = (high - low) / 2
            at, low, high = at[again], (low - cut[0] * half)[again], (high + cut[1] * half)[again]
            cells, log_density = 2 * cells, self._log_density(points[at])


@cache
def _cumulator(nodes: int) -> Array:
    """The matrix from probabilities at nodes to the distribution function, by sinc functions."""
    return 0.5 + special.sici(math.pi * np.subtract.outer(range(nodes), range(nodes)))[0] / math.pi


def _inverse(shares: Array, uniform: Array) -> Array:
    """How far along its nodes each distribution reaches `uniform`."""
    cells = len(shares) - 1
    below = np.tensordot(_cumulator(cells + 1), shares, 1)
    cell = np.clip((below[:, None] < uniform).sum(axis=0, dtype=np.int16) - 1, 0, cells - 1)
    stride = shares[0].size
    place = cell.astype(np.intp) * stride + np.arange(stride).reshape(shares.shape[1:])
    start, end = below.take(place), below.take(place + stride)
    d0, d1 = shares.take(place), shares.take(place + stride)
    rise = np.maximum(end - start, 1e-300)
    bend, twist = 3 * rise - 2 * d0 - d1, d0 + d1 - 2 * rise
    t = np.clip((uniform - start) / rise, 0, 1)
    for _ in range(2):  # Newton's method on the cubic with those ends and slopes
        miss = start + t * (d0 + t * (bend + t * twist)) - uniform
        t = np.clip(t - miss / np.maximum(d0 + t * (2 * bend + 3 * t * twist), 0.1 * rise), 0, 1)
    return (cell + t) / cells
