"""Special functions for stories, in elementary operations that every back end can differentiate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesrel.inference import compat

pt = compat.load("pytensor.tensor")
constant = compat.load("pytensor.gradient").disconnected_grad

_DEPTH = 32.0  # an integrand is followed until its logarithm has fallen this far
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def log_gamma_tails(shape: Any, x: Any) -> tuple[Any, Any]:
    """The logarithms of the regularised lower and upper incomplete gamma functions.

    They are the log CDF and the log survival at `x` of a gamma variable with unit scale, and are
    differentiable in both arguments. PyTensor's own underflow in the tails.
    """
    a, given = (pt.as_tensor(value).astype("float64") for value in (shape, x))
    zero, infinite = pt.eq(given, 0), pt.eq(given, math.inf)
    x = pt.switch(zero | infinite, 1.0, given)
    # The smaller tail is x**a * exp(-x) / gamma(a) times an integral. Two steps of the lower
    # tail's recurrence keep its integrand from decaying slowly at a small shape.
    left = x < a + 1
    integral = _integral(pt.switch(left, a + 2, a), x, pt.switch(left, -1.0, 1.0))
    near = pt.switch(left, x, 0.0)
    integral = pt.switch(left, (1 + near * (1 + near * integral) / (a + 1)) / a, integral)
    small = a * pt.log(x) - x - pt.gammaln(a) + pt.log(integral)
    large = pt.log1mexp(small)
    lower, upper = pt.switch(left, small, large), pt.switch(left, large, small)
    return (
        pt.switch(zero, -math.inf, pt.switch(infinite, 0.0, lower)),
        pt.switch(zero, 0.0, pt.switch(infinite, -math.inf, upper)),
    )


def _integral(a: Any, x: Any, side: Any) -> Any:
    """The integral of ``exp(a*s - x*expm1(s))`` from 0 outwards on `side`, where it only falls."""
    # Where it has fallen by _DEPTH: from its parabola, then by a step of Newton's method.
    slope = side * (x - a)
    end = 2 * _DEPTH / slope / (1 + pt.sqrt(1 + 2 * _DEPTH * (x / slope) / slope))
    end = pt.switch(side > 0, pt.log1p(end), -end)
    end = constant(end - (a * end - x * pt.expm1(end) + _DEPTH) / (a - x * pt.exp(end)))
    s = end[..., None] * ((_NODES + 1) / 2)
    heights = pt.exp(a[..., None] * s - x[..., None] * pt.expm1(s))
    return side * end * (heights * (_WEIGHTS / 2)).sum(axis=-1)
