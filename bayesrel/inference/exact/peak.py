"""The highest point of a density and its curvature there, by Newton's method on differences.

Every start climbs at once, so that a step costs two calls of the likelihood. Each takes its
differences along the axes of the curvature that it last saw, which makes the units of the
coordinates, and any correlation between them, irrelevant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact.target import IMPOSSIBLE, Target

_STEP = 0.01  # of a difference, in standard deviations
_LENGTHS = np.array([1, 2, 4, 16, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5])  # tried along a Newton step
_MOST_STEPS = 100
_NEGLIGIBLE = 14.0  # a peak with this much less log mass than another does not matter


@dataclass(frozen=True)
class Peak:
    """A local maximum.

    Attributes
    ----------
    mode, height
        Where it is, and the log density there.
    root
        Lower triangular; ``root @ root.T`` is the inverse of the curvature. It is finite and
        invertible even where there is no true maximum.
    interior
        Whether the climb ended where the slope is zero and the density falls on every side.
    rivals
        Other peaks that were found and hold a share of the mass worth counting.
    """

    mode: Array
    root: Array
    height: float = 0.0
    interior: bool = True
    rivals: tuple[Peak, ...] = ()

    @property
    def log_mass(self) -> float:
        """The logarithm of the mass under the peak if it were normal, but for a constant."""
        return self.height + float(np.log(np.diag(self.root)).sum())

    def holds(self, point: Array) -> bool:
        """Whether `point` is within half a standard deviation of the mode."""
        return bool(np.linalg.norm(np.linalg.solve(self.root, point - self.mode)) < 0.5)


def find(target: Target, polish: bool = False) -> Peak:
    """Find the highest peak; with `polish`, to about 1e-7 of a standard deviation.

    Raises
    ------
    NoAnswerError
        If the density is zero wherever it was tried.
    """
    with np.errstate(all="ignore"):
        peaks = sorted(_climb(target, *_starts(target)), key=lambda peak: -peak.height)
        # A climb that stalled beside a true peak can be higher by a rounding error.
        best = next(
            (p for p in peaks if p.interior and p.height > peaks[0].height - 1e-4), peaks[0]
        )
        distinct = [best]
        for peak in peaks:
            matters = peak.interior and peak.log_mass > best.log_mass - _NEGLIGIBLE
            if matters and not any(other.holds(peak.mode) for other in distinct):
                distinct.append(peak)
        if polish and best.interior:
            best = _polished(target, best)
    return replace(best, rivals=tuple(distinct[1:]))


def _starts(target: Target) -> tuple[Array, Array]:
    """Points to climb from, and the log density at each."""
    start = np.asarray(target.start, dtype=float)[None]
    height = target.log_density(start)
    possible = bool(np.isfinite(height[0]))
    if possible and target.one_peak:
        return start, height
    rng, size = np.random.default_rng(0), target.size
    cheap = target.work * size**2 < 20_000
    tries = 64 * size if cheap else 16 * size
    if target.from_prior is None:
        points = start + rng.normal(size=(tries, size)) * rng.choice([0.3, 1, 3], (tries, 1))
    else:
        points = target.from_prior(rng.uniform(0.005, 0.995, (tries, size)))
    heights = target.log_density(points)
    best = np.argsort(-heights)[: 1 if target.one_peak else 2 * size if cheap else 3]
    if cheap and not target.one_peak:
        # The highest points all lie on the widest peak. A narrow one is reached from anywhere.
        best = np.union1d(best, np.arange(min(4 * size, 24)))
    points, heights = np.vstack([start, points[best]]), np.append(height, heights[best])
    usable = np.isfinite(heights)
    if not usable.any():
        raise NoAnswerError(IMPOSSIBLE)
    return points[usable], heights[usable]


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    """Offsets along each axis and each pair of axes, forwards then backwards; and the pairs."""
    first, second = np.triu_indices(size, 1)
    axes = np.eye(size)
    forwards = np.vstack([axes, axes[first] + axes[second]])
    return _STEP * np.vstack([forwards, -forwards]), first, second


def _heights(target: Target, points: Array) -> Array:
    return target.log_density(points.reshape(-1, target.size)).reshape(points.shape[:-1])


def _differences(target: Target, x: Array, height: Array, axes: Array) -> tuple[Array, Array]:
    """The slope and the curvature (positive at a peak) along the rows of each start's `axes`."""
    size = target.size
    offsets, first, second = _stencil(size)
    rises = _heights(target, x[:, None] + offsets @ axes) - height[:, None]
    ahead, behind = rises[:, : len(offsets) // 2], rises[:, len(offsets) // 2 :]
    bends = -(ahead + behind) / _STEP**2
    curvature = np.empty((len(x), size, size))
    curvature[:, range(size), range(size)] = bends[:, :size]
    mixed = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
    curvature[:, first, second] = curvature[:, second, first] = mixed
    return (ahead - behind)[:, :size] / (2 * _STEP), curvature


def _climb(target: Target, x: Array, height: Array) -> list[Peak]:
    axes = np.tile(0.3 * np.eye(target.size), (len(x), 1, 1))
    peaks: list[Peak] = []
    stalls = np.zeros(len(x))
    for steps_left in range(_MOST_STEPS, -1, -1):
        slope, curvature = _differences(target, x, height, axes)
        # Differences of a large log density need longer steps to rise above its rounding.
        unit = np.maximum(1e-5 * np.abs(height), 1)[:, None]
        blocked = ~np.isfinite(curvature).all(axis=(1, 2))
        slope[blocked], curvature[blocked] = 0, 100 * np.eye(target.size)
        bends, turns = np.linalg.eigh(curvature / unit[:, :, None])
        shrink = np.sqrt(np.clip(np.abs(bends), 1e-2, 1e8))
        axes = (turns / shrink[:, None, :]).transpose(0, 2, 1) @ axes
        pull = (slope[:, None, :] @ turns)[:, 0] / shrink / unit
        step = (pull[:, None, :] @ axes)[:, 0]
        distance = np.sqrt((unit * pull**2).sum(axis=1))
        trusted = ~blocked & ((bends > 0.1) & (bends < 10)).all(axis=1)
        # Towards an asymptote the slope vanishes too, but the steps stay long.
        arrived = trusted & (distance < 3e-3) & (np.abs(step) < 0.01 * (1 + np.abs(x))).all(axis=1)

        # Without a slope, as on a saddle, try the direction that bends upwards.
        saddle = (bends[:, 0] < -0.1) & (distance < 0.1)
        step[saddle] += axes[saddle, 0]
        lengths = _LENGTHS[:1] if (trusted & (distance < 0.3)).all() else _LENGTHS
        trials = x[:, None] + lengths[:, None] * step[:, None]
        heights = _heights(target, trials)
        best = np.arange(len(x)), heights.argmax(axis=1)
        gain = heights[best] - height
        x = np.where((gain > 0)[:, None], trials[best], x)
        height = np.maximum(height, heights[best])
        stalls = np.where(gain > 1e-9, 0, stalls + 1)

        done = arrived | (stalls > 7) | (steps_left == 0)
        for i in np.flatnonzero(done):
            root = _triangular(axes[i] / np.sqrt(unit[i]))
            peaks.append(Peak(x[i], root, float(height[i]), bool(arrived[i])))
        if peaks:  # give up on starts that, at their present pace, would never matter
            top = max(peak.height for peak in peaks)
            done |= height + 30 * np.maximum(gain, 0) + distance**2 < top - 3 * _NEGLIGIBLE
        if done.all():
            break
        x, height, axes, stalls = x[~done], height[~done], axes[~done], stalls[~done]
    return peaks


def _triangular(axes: Array) -> Array:
    """The Cholesky factor of ``axes.T @ axes``, without squaring its condition."""
    root = np.linalg.qr(axes)[1].T
    if not (np.isfinite(root).all() and np.diag(root).all()):
        return np.eye(len(axes))
    return root * np.sign(np.diag(root))


def _polished(target: Target, peak: Peak) -> Peak:
    """Finish with slopes of the fourth order, and see that the density falls on every side."""
    x, axes = peak.mode, peak.root.T
    reach = _STEP * max(1e-5 * abs(peak.height), 1) ** 0.5 / 2
    for _ in range(20):
        around = _heights(target, x + reach * np.array([1, -1, 2, -2])[:, None, None] * axes)
        slope = np.array([8, -8, -1, 1]) @ (around - peak.height) / (12 * reach)
        if not np.abs(slope).max() < 0.1:
            return replace(peak, interior=False)
        x = x + slope @ axes
        if np.abs(slope).max() < 1e-8:
            break
    height = target.log_density(x[None])
    wide = axes * reach / _STEP
    curvature = _differences(target, x[None], height, wide[None])[1][0]
    falls = height - _heights(target, x + np.vstack([axes, -axes]))
    if not (np.isfinite(curvature).all() and falls.min() > 1e-4):
        return replace(peak, interior=False)
    bends, turns = np.linalg.eigh(curvature)
    if not (bends[0] > 0 and np.abs(slope).max() < 1e-5):
        return replace(peak, interior=False)
    return Peak(x, _triangular((turns / np.sqrt(bends)).T @ wide), float(height[0]))
