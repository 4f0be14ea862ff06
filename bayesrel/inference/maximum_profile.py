"""The greatest value of a function over a likelihood region, which is one end of its interval.

A nearly normal likelihood takes a few quasi-Newton steps. Any other is climbed from within,
behind a logarithmic barrier, which follows a bent ridge and notices one that never ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array

Function = Callable[[Array], Array]  # of points (n, size)

_STEP = 1e-3  # of a difference, in standard errors
_LENGTHS = np.array([1, 1.5, 2, 4, 16, 256, 0.8, 0.6, 0.4, 0.2, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6])
_BARRIERS = 0.3 * 0.1 ** np.arange(8)
_MOST_STEPS = 150
_ENDLESS = 30.0  # the inverse hyperbolic sine of a distance in standard errors


class End(NamedTuple):
    """A function's greatest value, which may be infinite, and a point of the region on the way."""

    value: float
    point: Array


@dataclass(frozen=True)
class Region:
    """The points whose log-likelihood is above `floor`. The rows of `axes` are standard errors."""

    log_likelihood: Function
    gradient: Function | None
    mode: Array
    axes: Array
    floor: float

    def _room(self, points: Array) -> Array:
        return self.log_likelihood(points) - self.floor

    def _room_and_slope(self, x: Array) -> tuple[float, Array]:
        if self.gradient is None:
            return _value_and_slope(self._room, x, self.axes)
        return float(self._room(x[None])[0]), self.axes @ self.gradient(x[None])[0]

    def direct(self, score: Function) -> End | None:
        """Solve on a quadratic model of the likelihood, again and again; None if that falters."""
        size = len(self.mode)
        x, inverse, longest = self.mode, np.eye(size), math.inf
        room, slope = float(self._room(x[None])[0]), np.zeros(size)
        value, rise = _value_and_slope(score, x, self.axes)
        for _ in range(25):
            pull = np.sqrt((2 * room + slope @ inverse @ slope) / (rise @ inverse @ rise))
            step = inverse @ (slope + pull * rise)
            length = float(np.linalg.norm(step))
            if not length < 1.5 * longest:
                return None
            if length < 1e-4:
                return End(value + float(rise @ step), x)
            x, before, longest = x + step @ self.axes, slope + pull * rise, min(length, longest)
            room, slope = self._room_and_slope(x)
            value, rise = _value_and_slope(score, x, self.axes)
            change = before - slope - pull * rise
            if not change @ step > 0:
                return None
            shear = np.eye(size) - np.outer(step, change) / (change @ step)  # BFGS
            inverse = shear @ inverse @ shear.T + np.outer(step, step) / (change @ step)
        return None

    def climbed(self, score: Function, start: Array) -> End:
        """Climb from `start`, which is inside the region, while the barrier is lowered."""
        centre, rise = _value_and_slope(score, self.mode, self.axes)
        unit = float(np.linalg.norm(rise)) or 1.0

        def tamed(points: Array) -> Array:
            return np.arcsinh((score(points) - centre) / unit)

        x, axes, inside = start, self.axes, start
        for barrier in _BARRIERS:
            x, axes, settled = self._centred(tamed, barrier, x, axes)
            if barrier == _BARRIERS[0]:
                inside = x
            # Behind a low barrier the steps are short, and little is left to gain.
            if tamed(x[None])[0] > _ENDLESS or (not settled and barrier > 1e-2):
                return End(math.inf, inside)
        return End(float(score(x[None])[0]), inside)

    def _centred(
        self, score: Function, barrier: float, x: Array, axes: Array
    ) -> tuple[Array, Array, bool]:
        """Maximise ``score + barrier * log(room)`` by Newton's method; say whether it settled."""
        for _ in range(_MOST_STEPS):
            value, rise, bend = _derivatives(score, None, x, axes)
            if value > _ENDLESS:
                return x, axes, False
            room, slope, curve = _derivatives(self._room, self.gradient, x, axes)
            if not np.isfinite(bend + curve).all():  # at the edge of what can be computed
                axes = axes / 10
                if np.abs(axes).max() < 1e-8 * np.abs(self.axes).max():
                    break
                continue
            pull = barrier / room
            uphill = rise + pull * slope
            sizes, turns = np.linalg.eigh(
                pull / room * np.outer(slope, slope) - bend - pull * curve
            )
            step = turns @ (uphill @ turns / np.maximum(np.abs(sizes), 1e-7 * pull))
            trials = x + _LENGTHS[:, None] * (step @ axes)
            gains = score(trials) - value + barrier * np.log(self._room(trials) / room)
            gains[np.isnan(gains)] = -np.inf
            if gains.max() > 0:
                x = trials[gains.argmax()]
            if not gains.max() > 1e-3 * barrier:
                break
            # The next differences follow the likelihood's shape here, not that at its peak.
            sizes, turns = np.linalg.eigh(np.outer(slope, slope) - curve)
            axes = (turns / np.sqrt(np.clip(np.abs(sizes), 0.25, 1e4))).T @ axes
            axes /= np.maximum(np.abs(axes / (1e3 * np.abs(self.axes).max(0) + abs(x))).max(), 1)
        else:
            return x, axes, False
        return x, axes, True


def _value_and_slope(function: Function, x: Array, axes: Array) -> tuple[float, Array]:
    values = function(x + _STEP * np.vstack([np.zeros(len(x)), axes, -axes]))
    ahead, behind = np.split(values[1:], 2)
    return float(values[0]), (ahead - behind) / (2 * _STEP)


def _derivatives(
    function: Function, gradient: Function | None, x: Array, axes: Array
) -> tuple[float, Array, Array]:
    """The value, and the first and second derivatives along the rows of `axes`."""
    size = len(x)
    if gradient is not None:
        slopes = gradient(x + _STEP * np.vstack([np.zeros(size), axes, -axes])) @ axes.T
        second = (slopes[1 : size + 1] - slopes[size + 1 :]) / (2 * _STEP)
        return float(function(x[None])[0]), slopes[0], (second + second.T) / 2
    i, j = np.triu_indices(size, 1)
    offsets = np.vstack([axes, axes[i] + axes[j]])
    values = function(x + _STEP * np.vstack([np.zeros(size), offsets, -offsets]))
    ahead, behind = np.split(values[1:] - values[0], 2)
    bends = (ahead + behind) / _STEP**2
    second = np.diag(bends[:size])
    second[i, j] = second[j, i] = (bends[size:] - bends[i] - bends[j]) / 2
    return float(values[0]), (ahead - behind)[:size] / (2 * _STEP), second
