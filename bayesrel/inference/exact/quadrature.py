"""Quadrature in one or two dimensions that finds its own range and estimates its own error.

The density is a function of an outer coordinate x and an inner one y, both unbounded. Each x gets
its own range of y, so bananas and funnels cost nothing extra. Both axes are evenly spaced after
a sinh map, which reaches far tails with few nodes. On such a grid the trapezoid rule and Fourier
interpolation converge geometrically, and the highest Fourier terms measure what is missed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact.target import IMPOSSIBLE

LogDensity = Callable[[Array, Array], Array]  # x of shape (n, 1), y of shape (n, m)
Guess = Callable[[Array], tuple[Array, Array]]  # for each x, a range of y to start looking in

TOLERANCE = 2e-6  # in probability
_DROP = 22.0  # the range ends where the log density is this far below its top
_SCAN = np.linspace(0.0, 1.0, 17)
_MOST_NODES = 2048
_UPSAMPLE = 4
_SCORES, _SPACING = np.linspace(-5, 5, 251, retstep=True)


@dataclass(frozen=True)
class Axis:
    """Nodes ``centre + scale * sinh(u)`` for u evenly spaced from `start` to `stop`, by row."""

    centre: Array
    scale: Array
    start: Array
    stop: Array

    @classmethod
    def over(cls, low: Array, mode: Array, high: Array) -> Axis:
        """Nodes from `low` to `high` that are densest at `mode`."""
        scale = 0.5 * np.minimum(mode - low, high - mode)[:, None]
        centre = mode[:, None]
        ends = (np.arcsinh((end[:, None] - centre) / scale) for end in (low, high))
        return cls(centre, scale, *ends)

    def at(self, fraction: Array) -> Array:
        """The point a `fraction` of the way along each row."""
        return self.centre + self.scale * np.sinh(self.start + (self.stop - self.start) * fraction)

    def slope(self, fraction: Array) -> Array:
        """The derivative of `at`."""
        span = self.stop - self.start
        return self.scale * span * np.cosh(self.start + span * fraction)


def _bracket(f: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, ...]:
    """Widen and narrow each row's range until it holds the peak of `f` with little to spare.

    Returns the ends, the highest node and the log of the integral, roughly.
    """
    rows, last_node = np.arange(len(low)), len(_SCAN) - 1
    # Without these walls, a narrow peak near an end makes the range swing ever wider around it.
    floor, ceiling = np.full(len(low), -np.inf), np.full(len(low), np.inf)
    for _ in range(80):
        width = high - low
        points = low[:, None] + width[:, None] * _SCAN
        values = np.fmax(f(points), -1e300)
        best = values.argmax(axis=1)
        top = values[rows, best]
        inside = values >= (top - _DROP - 1e-9 * np.abs(top))[:, None]
        first, last = inside.argmax(axis=1), last_node - inside[:, ::-1].argmax(axis=1)
        # Rows that are hopeless, or too sharp for floating point, are left as they are.
        idle = (top < -1e299) | (width < 1e-11 * np.abs(low))
        step = width / last_node
        open_low = (first == 0) & (low > floor) & ~idle
        open_high = (last == last_node) & (high < ceiling) & ~idle
        settled = idle | ~(open_low | open_high | (last - first < 6))
        mode = points[rows, np.clip(best, 1, last_node - 1)]
        below = np.where(open_low, low - 2 * width, low + (first - 1) * step)
        above = np.where(open_high, high + 2 * width, low + (last + 1) * step)
        low = np.where(idle, low, np.maximum(below, floor))
        high = np.where(idle, high, np.minimum(above, ceiling))
        floor, ceiling = np.where(open_low, floor, low), np.where(open_high, ceiling, high)
        if settled.all():
            break
    mass = top + np.log(np.exp(values - top[:, None]).sum(axis=1) * step)
    return low, np.clip(mode, low + step / 2, high - step / 2), high, mass


class _Scout:
    """Finds the inner range at any x, starting from the ranges that it found last."""

    def __init__(self, log_density: LogDensity, guess: Guess) -> None:
        self.log_density, self.guess = log_density, guess
        self._last: tuple[Array, Array, Array] | None = None

    def __call__(self, x: Array) -> tuple[Array, ...]:
        low, high = self.guess(x)
        if self._last is not None:
            known, *shifts = self._last
            ends = [
                end + np.interp(x, known, by) for end, by in zip((low, high), shifts, strict=True)
            ]
            margin = 0.15 * (ends[1] - ends[0])
            usable = margin > 0
            start = (
                np.where(usable, ends[0] - margin, low),
                np.where(usable, ends[1] + margin, high),
            )
        else:
            start = low, high
        found = _bracket(lambda y: self.log_density(x[:, None], y), *start)
        self._last = x, found[0] - low, found[2] - high
        return found


def _roughness(spectrum: Array) -> Array:
    """The size of the highest Fourier terms along the last axis."""
    return np.abs(spectrum[..., -2:]).max(axis=-1)


def _cumulative(spectrum: Array) -> tuple[Array, Array]:
    """The distribution function and density, per unit fraction, of rows that each sum to one."""
    size = 2 * (spectrum.shape[-1] - 1) * _UPSAMPLE
    terms = spectrum * size
    terms[..., -1] /= 2
    density = np.fft.irfft(terms, size)
    terms[..., 0] = 0
    terms[..., 1:] /= 2j * math.pi * np.arange(1, terms.shape[-1])
    wave = np.fft.irfft(terms, size)
    wave -= wave[..., :1]
    below = np.concatenate([wave, wave[..., :1]], axis=-1) + np.linspace(0, 1, size + 1)
    return below, np.concatenate([density, density[..., :1]], axis=-1)


class Grid:
    """A normalised density on nodes.

    Attributes
    ----------
    x, y, weights
        Nodes of shape (n, 1) and (n, m), and their probabilities.
    log_integral
        The logarithm of the integral of the density as given.
    error
        An estimate of the largest error in any probability.
    """

    def __init__(self, scout: _Scout, outer: Axis | None, rows: int, columns: int) -> None:
        self._scout, self._outer = scout, outer
        self.x, log_step = np.zeros((1, 1)), np.zeros((1, 1))
        if outer is not None:
            along = np.arange(rows) / rows
            self.x, log_step = outer.at(along).T, np.log(outer.slope(along).T / rows)
        self.inner = Axis.over(*scout(self.x[:, 0])[:3])
        while True:
            along = np.arange(columns) / columns
            self.y = self.inner.at(along)
            log_weights = scout.log_density(self.x, self.y) + np.log(self.inner.slope(along))
            log_weights = np.fmax(log_weights, -1e300) + log_step
            tops = log_weights.max(axis=1, keepdims=True)
            shapes = np.exp(log_weights - tops)
            sums = shapes.sum(axis=1, keepdims=True)
            masses = sums * np.exp(tops - tops.max())
            self.row_weights = masses[:, 0] / masses.sum()
            shapes /= sums
            self._spectrum = np.fft.rfft(shapes)
            self.inner_error = float(self.row_weights @ _roughness(self._spectrum)) / math.pi
            if self.inner_error < TOLERANCE or columns >= _MOST_NODES:
                break
            columns *= 2
        if not tops.max() > -1e299:
            raise NoAnswerError(IMPOSSIBLE)
        self.weights = shapes * self.row_weights[:, None]
        self.log_integral = float(tops.max() + math.log(masses.sum() / columns))
        self.outer_error = self.aliasing(np.ones(len(self.x)))
        self.error = self.inner_error + self.outer_error + self.edge_share(self.weights)

    def aliasing(self, values: Array) -> float:
        """Bound the error of averaging `values`, of shape (..., n), over the outer nodes."""
        if self._outer is None:
            return 0.0
        return float(_roughness(np.fft.rfft(values * self.row_weights)).max()) / math.pi

    def edge_share(self, weights: Array) -> float:
        """The share of `weights` on the outermost nodes."""
        edge = weights[:, [0, -1]].sum() + (0 if self._outer is None else weights[[0, -1]].sum())
        return float(edge / weights.sum())

    @cached_property
    def finer(self) -> Grid | None:
        """The same density on twice as many outer nodes, if that is possible."""
        rows, columns = self.y.shape
        if self._outer is None or rows >= _MOST_NODES or rows * columns >= 2**20:
            return None
        with np.errstate(all="ignore"):
            return self.resized(2 * rows, columns)

    def resized(self, rows: int, columns: int) -> Grid:
        """The same density on another number of nodes."""
        return Grid(self._scout, self._outer, rows, columns)

    @cached_property
    def marginal(self) -> Grid:
        """The distribution of x, as a grid of one row with x in the place of y."""
        assert self._outer is not None
        line = object.__new__(Grid)
        line._outer, line.inner, line.error = None, self._outer, self.error
        line.x, line.y = np.zeros((1, 1)), self.x.T
        line.weights, line.row_weights = self.row_weights[None, :], np.ones(1)
        line._spectrum = np.fft.rfft(line.weights)
        return line

    def tilted(self, log_factor: LogDensity) -> Grid:
        """Integrate the density times a factor that may move its mass elsewhere."""
        density = self._scout.log_density
        outer = None if self._outer is None else (float(self.x[0, 0]), float(self.x[-1, 0]))
        return integrate(lambda x, y: density(x, y) + log_factor(x, y), outer, self._scout.guess)

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        return _cumulative(self._spectrum)

    def conditional_cdf(self, fraction: Array) -> tuple[Array, Array]:
        """Each row's distribution function and density at `fraction`, of shape (n, k)."""
        below, density = self._tables
        cells = below.shape[1] - 1
        place = fraction * cells
        cell = np.minimum(place.astype(np.intp), cells - 1)
        t = place - cell
        cell += np.arange(0, below.size, cells + 1)[:, None]
        start, d0, d1 = below.take(cell), density.take(cell), density.take(cell + 1)
        rise = (below.take(cell + 1) - start) * cells
        bend, twist = 3 * rise - 2 * d0 - d1, d0 + d1 - 2 * rise
        value = start + t * (d0 + t * (bend + t * twist)) / cells
        return value, d0 + t * (2 * bend + 3 * t * twist)

    @cached_property
    def _inverses(self) -> tuple[Array, Array, Array]:
        """The rows' distribution functions end to end, their values of y, and that of x."""
        below = np.clip(np.maximum.accumulate(self._tables[0], axis=1), 0, 1)
        stacked = (below + 2 * np.arange(len(below))[:, None]).ravel()
        points = self.inner.at(np.linspace(0, 1, below.shape[1])).ravel()
        if self._outer is None:
            return stacked, points, np.array([0.0, 1.0])
        return stacked, points, np.maximum.accumulate(_cumulative(np.fft.rfft(self.row_weights))[0])

    def transform(self, p: Array, q: Array) -> tuple[Array, Array]:
        """Map pairs of uniform numbers to draws of x and y."""
        stacked, points, marginal = self._inverses
        fraction = np.interp(p, marginal, np.linspace(0, 1, len(marginal)))

        def within(row: Array) -> Array:
            wanted = np.atleast_2d(q + 2 * row)
            order, found = np.argsort(wanted[0]), np.empty(wanted.shape)
            found[:, order] = np.interp(wanted[:, order], stacked, points)  # quicker in order
            return found if row.ndim else found[0]

        return self._between_rows(fraction, within)

    def from_normal(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The same for standard normal numbers. It reads tables, which is quicker for many."""
        outer, inner = self._at_scores
        place = np.clip((np.array([u, v]) - _SCORES[0]) / _SPACING, 0, len(_SCORES) - 1.000001)
        cell = place.astype(np.intp)
        place -= cell

        def within(row: Array) -> Array:
            at = row * len(_SCORES) + cell[1]
            return inner[0].take(at) + place[1] * inner[1].take(at)

        return self._between_rows(
            outer[0].take(cell[0]) + place[0] * outer[1].take(cell[0]), within
        )

    @cached_property
    def _at_scores(self) -> list[tuple[Array, Array]]:
        """The quantiles at `_SCORES`, of x and of each row's y, with the step to the next."""
        (stacked, points, marginal), p = self._inverses, special.ndtr(_SCORES)
        outer = np.interp(p, marginal, np.linspace(0, 1, len(marginal)))
        inner = np.interp((p + 2 * np.arange(len(self.x))[:, None]).ravel(), stacked, points)
        return [(x, np.diff(x)) for x in (outer, inner)]

    def _between_rows(self, fraction: Array, y: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The x at a `fraction` of the way along, and a cubic through the nearest rows' y."""
        if self._outer is None:
            return np.zeros_like(fraction), y(np.array(0))
        rows = len(self.x)
        row = np.clip((fraction * rows).astype(np.intp), 1, rows - 3)
        t = np.minimum(fraction * rows - row, 2)
        a, b, c, d = y(row + np.arange(-1, 3)[:, None])
        near = (t + 1) * (t - 2) * ((t - 1) * b - t * c) / 2
        far = t * (t - 1) * ((t + 1) * d - (t - 2) * a) / 6
        return self._outer.at(fraction)[0], near + far


def integrate(log_density: LogDensity, outer: tuple[float, float] | None, inner: Guess) -> Grid:
    """Integrate a density with one peak.

    Parameters
    ----------
    outer
        A range of x to start looking in, or None if the density depends on y alone.
    inner
        For each x, a range of y to start looking in. A poor range costs time only.
    """
    scout = _Scout(log_density, inner)
    with np.errstate(all="ignore"):
        if outer is None:
            return Grid(scout, None, 1, 64)
        ends = (np.array([end]) for end in outer)
        found = _bracket(lambda x: scout(x[0])[3][None, :], *ends)
        grid = Grid(scout, Axis.over(*found[:3]), 48, 48)
    while grid.outer_error > TOLERANCE and grid.finer is not None:
        grid = grid.finer
    return grid


def around(centre: float, half_width: float = 6.0) -> Guess:
    """The guess that y lies near `centre` whatever x is."""
    return lambda x: (np.full(x.shape, centre - half_width), np.full(x.shape, centre + half_width))
