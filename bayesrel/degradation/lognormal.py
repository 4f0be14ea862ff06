"""Lognormal rates, integrated out of each unit's likelihood by quadrature.

A unit's rate is ``exp(spread * z)`` times the median, for a standard normal z. Its readings
estimate that multiple as `seen`, with a `precision`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array

# A trapezoid rule that thins out away from the peak, where the readings may leave a long tail.
_STEP = 0.2
_AT = _STEP * np.arange(-13, 14)
NODES = (2 * np.sinh(_AT)).tolist()
WEIGHTS = (2 * np.cosh(_AT) * _STEP / math.sqrt(2 * math.pi)).tolist()


class Multiple(NamedTuple):
    """What is known of some units' rates, as multiples of the median."""

    seen: Any
    precision: Any
    spread: Any

    def _misfit(self, z: Array) -> Array:
        return z**2 + self.precision * (self.seen - np.exp(self.spread * z)) ** 2

    def _peak(self) -> tuple[Array, Array]:
        """The likeliest z by Newton's method, and the width of the peak."""
        seen, precision, spread = self
        rough = np.maximum(seen, 1 / np.sqrt(1 + precision))
        trust = precision * rough**2
        z = np.log(rough) * trust * spread / (1 + trust * spread**2)
        for _ in range(5):
            rate = np.exp(spread * z)
            bend = 1 + spread**2 * precision * rate * np.maximum(rate, 2 * rate - seen)
            z = z - (z + spread * precision * rate * (rate - seen)) / bend
        return z, 1 / np.sqrt(bend)

    def _nodes(self, peak: Array, width: Array, least: Array) -> Iterator[tuple[Array, Array]]:
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            z = peak + width * node
            yield z, weight * np.exp(np.minimum((least - self._misfit(z)) / 2, 300))

    @np.errstate(all="ignore")
    def log_mean_likelihood(self) -> Array:
        """The log of the mean, over all rates, of ``exp(-precision * (seen - rate)**2 / 2)``."""
        peak, width = self._peak()
        least = self._misfit(peak)
        return np.log(width * sum(mass for _, mass in self._nodes(peak, width, least))) - least / 2

    @np.errstate(all="ignore")
    def moments(self) -> tuple[Array, Array]:
        """The mean and standard deviation of each multiple, given its unit's readings."""
        peak, width = self._peak()
        total, first, second = np.zeros((3, *np.shape(peak)))
        for z, mass in self._nodes(peak, width, self._misfit(peak)):
            gap = np.expm1(np.minimum(self.spread * (z - peak), 100))
            total, first, second = total + mass, first + mass * gap, second + mass * gap**2
        likeliest, mean = np.exp(self.spread * peak), first / total
        return likeliest * (1 + mean), likeliest * np.sqrt(np.maximum(second / total - mean**2, 0))

    def score(self) -> Array:
        """How far each unit lies from the median, as nearly a normal score."""
        return np.sign(self.seen - 1) * np.sqrt(self._misfit(self._peak()[0]))
