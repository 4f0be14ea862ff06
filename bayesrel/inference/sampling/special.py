"""Special functions for stories, in elementary operations that every back end can differentiate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesrel.inference import compat
from bayesrel.inference.symbolic import pt

_DEPTH = 32.0  # an integrand is followed until its logarithm has fallen this far
_NODES = 24
_STEPS = 4
_TINY = 1e-9
_LARGEST_LOG = 709.0


def log_gamma_tails(shape: Any, log_x: Any) -> tuple[Any, Any]:
    """The logarithms of the regularised lower and upper incomplete gamma functions.

    They are the log CDF and the log survival of a gamma variable with unit scale, and are
    differentiable in both arguments. PyTensor's own underflow in the tails. At a small shape, an x
    too small for floating point still has much of the probability below it.
    """
    a, given = _real(shape), _real(log_x)
    zero, infinite = pt.eq(given, -math.inf), given > _LARGEST_LOG
    log_x = pt.switch(zero | infinite, 0.0, given)
    lower, upper = _tails(a, pt.exp(log_x), log_x)
    return (
        pt.switch(zero, -math.inf, pt.switch(infinite, 0.0, lower)),
        pt.switch(zero, 0.0, pt.switch(infinite, -math.inf, upper)),
    )


def log_gamma_at(shape: Any, y: Any) -> Any:
    """The log age at which a gamma variable with unit scale has the log cumulative hazard `y`."""
    a, y = _real(shape), _real(y)
    # Start from the power law of the lower tail, or from Wilson and Hilferty's cube if higher.
    hazard = pt.exp(y)
    log_cdf = pt.switch(y < -36, y, pt.log1mexp(-hazard))
    z = pt.switch(y < 0, 1, -1) * _rough_ndtri_exp(pt.switch(y < 0, log_cdf, -hazard))
    root = pt.maximum(1 - 1 / (9 * a) + z / (3 * pt.sqrt(a)), _TINY)
    cube = pt.switch(root > _TINY, pt.log(a) + 3 * pt.log(root), -math.inf)
    log_x = pt.maximum((log_cdf + pt.gammaln(a + 1)) / a, cube)
    for _ in range(_STEPS):  # Halley's method. Its last step carries the implicit gradient.
        log_x = _held(log_x)
        x = pt.exp(log_x)
        lower, upper = _tails(a, x, log_x)
        tiny = lower < -36
        found = pt.switch(tiny, lower, pt.log(-pt.switch(tiny, -1.0, upper)))
        slope = pt.exp(a * log_x - x - pt.gammaln(a) - upper - found)
        bend = (a - x - slope * (upper + 1)) * (y - found) / slope
        log_x += (y - found) / _held(slope * pt.clip(1 + bend / 2, 0.5, 2.0))
    return log_x


def ndtri_exp(y: Any) -> Any:
    """The standard normal quantile at the log probability `y`, which is below zero."""
    y = _real(y)
    left = y < -math.log(2)
    tail = pt.switch(left, y, pt.log1mexp(pt.switch(left, -1.0, y)))
    z = _rough_ndtri_exp(tail)
    for _ in range(4):  # Newton's method. Its last step carries the implicit gradient.
        z = _held(z)
        scaled = pt.erfcx(-z * math.sqrt(0.5)) / 2
        z += (tail - pt.log(scaled) + z * z / 2) * scaled * math.sqrt(2 * math.pi)
    return pt.switch(left, z, -z)


def _rough_ndtri_exp(y: Any) -> Any:
    """Within 0.003 below the median (Abramowitz and Stegun, 26.2.22)."""
    t = pt.sqrt(-2 * y)
    return (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t) - t


def _real(value: Any) -> Any:
    return pt.as_tensor(np.float64(value) if isinstance(value, float) else value).astype("float64")


def _held(value: Any) -> Any:
    """`value`, as a constant to the gradient.

    That only saves work. PyMC 5 removes the mark, so what lies behind it needs a finite gradient.
    """
    return compat.load("pytensor.gradient").disconnected_grad(value)


def _tails(a: Any, x: Any, log_x: Any) -> tuple[Any, Any]:
    # The smaller tail is x**a * exp(-x) / gamma(a) times an integral. Two steps of the lower
    # tail's recurrence keep its integrand from decaying slowly at a small shape.
    left = x < a + 1
    integral = _integral(pt.switch(left, a + 2, a), x, pt.switch(left, -1.0, 1.0))
    near = pt.switch(left, x, 0.0)
    integral = pt.switch(left, (1 + near * (1 + near * integral) / (a + 1)) / a, integral)
    small = a * log_x - x - pt.gammaln(a) + pt.log(integral)
    large = pt.log1mexp(small)
    return pt.switch(left, small, large), pt.switch(left, large, small)


def _integral(a: Any, x: Any, side: Any) -> Any:
    """The integral of ``exp(a*s - x*expm1(s))`` from 0 outwards on `side`, where it only falls."""
    # Where it has fallen by _DEPTH: from its parabola, then by a step of Newton's method.
    slope = side * (x - a)
    end = 2 * _DEPTH / slope / (1 + pt.sqrt(1 + 2 * _DEPTH * (x / slope) / slope))
    end = pt.switch(side > 0, pt.log1p(end), -end)
    end = _held(end - (a * end - x * pt.expm1(end) + _DEPTH) / (a - x * pt.exp(end)))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s = end[..., None] * ((nodes + 1) / 2)
    heights = pt.exp(a[..., None] * s - x[..., None] * pt.expm1(s))
    return side * end * (heights * (weights / 2)).sum(axis=-1)
