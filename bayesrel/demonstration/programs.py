"""Lay out the data of each PyMC story, and the hints that make it easy to sample.

Hints only choose the sampler's coordinates, which are a bijection whatever the hints are. A wrong
exact answer can therefore slow the sampler down, but cannot move its draws.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.structure import Node
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.sampling import Data, Program
from bayesrel.priors._kinds import Beta, Gamma, LogNormal, Normal, Piecewise, Power, Prior


def reliability(prior: Prior, trials: float, failures: float, exact: Exact | None) -> Program:
    """The program of one reliability; with `exact`, ready to sample."""
    data = _scalars(effort=trials, failed=failures)
    if isinstance(prior, Beta):
        return _program("BetaPrior", (), data | _scalars(prior_a=prior.a, prior_b=prior.b), {})
    if isinstance(prior, Piecewise):
        data |= _scalars(prior_bound=prior.bound, prior_confidence=prior.confidence)
        hints = {} if exact is None else _across_step(prior, trials, failures)
        return _program("PiecewisePrior", (), data, hints)
    data |= _scalars(prior_low=prior.support[0], prior_high=prior.support[1])
    return _program("UniformPrior", (), data, _along_grid(exact))


def rate(on: str, prior: Prior, exposure: float, failures: float, exact: Exact | None) -> Program:
    """The program of one rate, with `prior` on "rate" or on "mtbf"."""
    data = _scalars(effort=exposure, failed=failures)
    if isinstance(prior, Power) or (isinstance(prior, Gamma) and on == "rate"):
        shape = prior.shape if on == "rate" else -prior.shape
        data |= _scalars(prior_shape=shape, prior_rate=prior.rate)
        return _program("GammaPrior", (prior.proper,), data, {})
    return _program("OtherRatePrior", (on, prior), data, _along_grid(exact))


def pooled(tally: Tally, priors: Mapping[str, Prior], exact: Exact | None) -> Program:
    """The program of a group. `priors` has the shape's, then the location's."""
    (_, shape), (name, location) = priors.items()
    data: Data = {"effort": ("level", tally.effort), "failed": ("level", tally.failures)}
    hints, labels = _group_scales(exact), {"level": list(tally.levels)}
    if isinstance(location, Beta):
        data = {**data, **_scalars(prior_a=location.a, prior_b=location.b)}
        return _program("PooledReliabilities", (shape, name), data, hints, labels)
    if isinstance(location, LogNormal | Normal):
        # The defaults depend on the effort. As data, they need no new compilation.
        data = {**data, **_scalars(prior_mu=location.mu, prior_sigma=location.sigma)}
        if isinstance(location, Normal):
            return _program("PooledReliabilities", (shape, name), data, hints, labels)
        return _program("PooledRates", (shape, name, None), data, hints, labels)
    if isinstance(location, Gamma) and name == "group_rate":
        # Given the levels' rates it is gamma, with a tail that grows as the shape falls.
        exposed = np.count_nonzero(tally.effort)
        hints = _group_scales(exact, lambda x: location.shape + exposed * shape.from_real(x))
        hints = {**hints, **_scalars(exposed=exposed)} if hints else {}
    return _program("PooledRates", (shape, name, location), data, hints, labels)


def system(root: Node | None, tally: Tally, a: Array, b: Array) -> Program:
    """The program of components with ``Beta(a, b)`` priors; without `root`, of them alone."""
    columns = {"effort": tally.effort, "failed": tally.failures, "prior_a": a, "prior_b": b}
    data = {name: ("component", column) for name, column in columns.items()}
    return _program("System", (root,), data, {}, {"component": list(tally.levels)})


def _group_scales(exact: Exact | None, gamma: Callable[[Array], Array] | None = None) -> Data:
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
    shape = _scalars(shape_centre=centre, shape_width=width)
    return shape | _scalars(centre=mean, lean=lean, log_width=log_width, flare=flare)


def _program(
    name: str, arguments: tuple[Any, ...], data: Data, hints: Data, labels: Any = None
) -> Program:
    def story() -> Any:
        from bayesrel.demonstration import story

        return getattr(story, name)(*arguments)

    def tell(tensors: Mapping[str, Any]) -> None:
        story().tell(tensors)

    def move(tensors: Mapping[str, Any], position: Mapping[str, Any]) -> Any:
        return story().move(tensors, position)

    return Program(repr(("demonstration", name, arguments)), data, tell, move, hints, labels or {})


def _scalars(**values: Any) -> dict[str, tuple[str | None, Any]]:
    return {name: (None, float(value)) for name, value in values.items()}


def _along_grid(exact: Exact | None) -> Data:
    if not isinstance(exact, ByQuadrature):
        return {}
    law = OnGrid(exact.grid, lambda x, y: y)
    return _curve(lambda t: law.quantile(special.expit(t)), 10)[0]


def _across_step(prior: Piecewise, trials: float, failures: float) -> Data:
    from scipy.optimize import brentq

    edge = special.logit(prior.bound)
    log_jump = edge + special.logit(prior.confidence)
    likelihood = partial(conjugate.logit_beta_tails, trials - failures + 1, failures + 1)
    hints, curve = _curve(likelihood, 15 + int(min(abs(log_jump), 45)))
    at = np.sinh(brentq(lambda v: curve(np.sinh(v)) - edge, -100, 100, xtol=1e-14))
    return {**hints, **_scalars(step_from=at - log_jump, step_to=at)}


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
    hints = _scalars(offset=offset, slope=slopes[0])
    hints |= {"knots": ("knot", knots), "bends": ("knot", np.diff(slopes))}
    return hints, lambda x: offset + shape(x)
