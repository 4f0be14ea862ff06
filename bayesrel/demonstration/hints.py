"""Numbers, taken from the exact answer, that make a posterior easy to sample.

Hints only choose the sampler's coordinates, which are a bijection whatever the hints are. A wrong
exact answer can therefore slow the sampler down, but cannot move its draws.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.sampling import Data
from bayesrel.priors._kinds import Piecewise


def group_scales(exact: Exact, gamma: Callable[[Array], Array] | None = None) -> Data:
    """The shape's mean and width, and lines in it for the location's mean and log width.

    With `gamma`, the lines describe what is left after a log-gamma variable of that shape.
    """
    if not isinstance(exact, ByQuadrature):
        return {}
    grid = exact.grid
    used = grid.row_weights > 1e-9
    x, y, weights = grid.x[used, 0], grid.y[used], grid.row_weights[used]
    within = grid.weights[used] / weights[:, None]
    centre = weights @ x
    width = np.sqrt(weights @ (x - centre) ** 2) or 1.0
    means = (within * y).sum(axis=1)
    variances = (within * (y - means[:, None]) ** 2).sum(axis=1)
    if gamma is not None:
        own = special.polygamma(1, gamma(x))
        means -= special.psi(gamma(x))
        variances = np.maximum(variances - own, 0.01 * np.minimum(own, 1))
    log_widths = np.log(variances) / 2
    lines = np.sqrt(weights)[:, None] * np.column_stack([np.ones_like(x), (x - centre) / width])
    targets = np.sqrt(weights)[:, None] * np.column_stack([means, log_widths])
    (mean, log_width), (lean, flare) = np.linalg.lstsq(lines, targets)[0]
    shape = scalars(shape_centre=centre, shape_width=width)
    return shape | scalars(centre=mean, lean=lean, log_width=log_width, flare=flare)


def scalars(**values: Any) -> dict[str, tuple[str | None, Any]]:
    """Numbers as a program's data."""
    return {name: (None, float(value)) for name, value in values.items()}


def along_grid(exact: Exact) -> Data:
    """A curve through the quantiles of a grid's one coordinate."""
    if not isinstance(exact, ByQuadrature):
        return {}
    law = OnGrid(exact.grid, lambda x, y: y)
    return _curve(lambda t: law.quantile(special.expit(t)), 10)[0]


def across_step(prior: Piecewise, trials: float, failures: float) -> Data:
    """A curve through the likelihood's quantiles, and where the prior's step lies on it."""
    from scipy.optimize import brentq

    edge = special.logit(prior.bound)
    log_jump = edge + special.logit(prior.confidence)
    likelihood = partial(conjugate.logit_beta_tails, trials - failures + 1, failures + 1)
    hints, curve = _curve(likelihood, 15 + int(min(abs(log_jump), 45)))
    at = np.sinh(brentq(lambda v: curve(np.sinh(v)) - edge, -100, 100, xtol=1e-14))
    return {**hints, **scalars(step_from=at - log_jump, step_to=at)}


def _curve(quantile: Callable[[Array], Array], reach: int) -> tuple[Data, Callable[[float], float]]:
    """Fit `coordinates.rising_curve` to the quantiles at logits from ``-reach`` to `reach`."""
    from scipy.optimize import nnls

    t, knots = np.linspace(-reach, reach, 8 * reach + 1), np.arange(2.0 - reach, reach - 1)
    target = quantile(t)
    rises = np.maximum(np.diff(target), 1e-9 * np.ptp(target))
    # Each column rises over one stretch between knots, so positive slopes give a bijection.
    ramps = np.column_stack([t, np.logaddexp(0, t[:, None] - knots), np.zeros_like(t)])
    columns = np.diff(-np.diff(ramps, axis=1), axis=0) / rises[:, None]
    floor, unit = 0.01 * rises.min(), np.median(rises)
    wanted = 1 - floor * columns.sum(axis=1)
    slopes = floor + unit * nnls(columns * unit, wanted, maxiter=100 * len(knots))[0]

    def shape(x: float) -> float:
        return float(slopes[0] * x + np.diff(slopes) @ np.logaddexp(0, x - knots))

    offset = target[4 * reach] - shape(0)
    hints = scalars(offset=offset, slope=slopes[0])
    hints |= {"knots": ("knot", knots), "bends": ("knot", np.diff(slopes))}
    return hints, lambda x: offset + shape(x)
