"""The data beside their replicates. Each kind of fit registers how it is drawn."""

from __future__ import annotations

import math
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.demonstration.posterior import TallyPosterior
from bayesrel.demonstration.system_posterior import SystemPosterior
from bayesrel.fleet.posterior import FleetPosterior
from bayesrel.inference.laws import thinned
from bayesrel.inference.posterior import Posterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def predictive(fit: Posterior, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the observed failures against those of data replicated from the fit.

    Life data are replicated with their own late entry and censoring, and counted in bands of age.

    Parameters
    ----------
    fit
        A posterior.
    ci_prob
        The share of the replicates within each bar.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, Posterior, "a posterior, from sample() or exact()")
    return replay(fit, (1 - _input.probability("ci_prob", ci_prob)) / 2, ax)


@singledispatch
def replay(fit: Any, tail: float, ax: Axes | None) -> Axes:
    """Draw a fit's predictive check, leaving the share `tail` of replicates beyond each end."""
    raise NoAnswerError(f"A {fit.model.name} model has no predictive check.")


def can_replay(fit: Posterior) -> bool:
    """Whether a predictive check can be drawn."""
    return replay.dispatch(type(fit)) is not replay.dispatch(object)


@replay.register(TallyPosterior)
def _by_total(fit: Any, tail: float, ax: Axes | None) -> Axes:
    data, replicated = fit.definition.data, fit.definition.replicates(fit.draws.for_checks)
    if data.group is None:
        return one_count(data.failures[0], replicated[:, 0], ax)
    used, per = data.effort > 0, "trial" if fit.definition.role == "trials" else "unit of exposure"
    shares = np.vstack([data.failures, replicated])[:, used] / data.effort[used]
    ax = in_order(shares[0], shares[1:], tail, f"Levels of {data.group}", f"Failures per {per}", ax)
    _canvas.remark(ax, ["Each replicate draws every level afresh from the fitted population."])
    return ax


@replay.register(SystemPosterior)
def _by_component(fit: Any, tail: float, ax: Axes | None) -> Axes:
    data, replicated = fit.definition.data, fit.definition.replicates(fit.draws.for_checks)
    rows = np.quantile(replicated, [0.5, tail, 1 - tail], 0, method="inverted_cdf").T
    ax = canvas(ax, "Predictive check", "Failures", height=_canvas.forest_height(len(rows)))
    _canvas.forest(ax, data.levels, rows, f"Replicates: median and {_input.percent(1 - 2 * tail)}")
    size = 9 if len(rows) <= _canvas.MOST_NAMED else 3
    ax.plot(data.failures, range(len(rows)), "x", color=INK, markersize=size, label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "above", 2)
    return ax


@replay.register(FleetPosterior)
def _by_residual(fit: Any, tail: float, ax: Axes | None) -> Axes:
    z = fit.definition.residuals(thinned(fit.draws.for_checks, 400))
    observed = np.median(np.sort(z), axis=0)
    replicated = np.random.default_rng(0).standard_normal(z.shape)
    ax = in_order(observed, replicated, tail, "Rows", "Log residual, in sigmas", ax)
    if len(observed) < len(fit.definition.data):
        _canvas.remark(ax, [f"For {len(observed):,} rows chosen at random."])
    return ax


def one_count(observed: float, replicated: Array, ax: Axes | None) -> Axes:
    """Draw one count against the histogram of its replicates."""
    ax = canvas(ax, "Predictive check", "Failures", "Share of replicates")
    low, high = np.quantile(replicated, [0.002, 0.995], method="inverted_cdf")
    low, high = min(low, observed), max(high, observed) + 1
    width = math.ceil((high - low) / 40)
    edges = np.arange(low, high + width + 1, width) - 0.5
    shares = np.histogram(replicated, edges)[0] / len(replicated)
    ax.bar(edges[:-1] + width / 2, shares, 0.9 * width, color=BLUE, alpha=0.4, label="Replicates")
    ax.axvline(observed, color=INK, linestyle="--", label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax)
    return ax


def in_order(
    observed: Array, replicated: Array, tail: float, x: str, y: str, ax: Axes | None
) -> Axes:
    """Draw sorted values against the band of their sorted replicates."""
    ax = canvas(ax, "Predictive check", f"{x}, from lowest to highest", y)
    keep = np.unique(np.linspace(0, len(observed) - 1, _canvas.MOST_POINTS).round().astype(int))
    centre, *limits = np.quantile(np.sort(replicated)[:, keep], [0.5, tail, 1 - tail], axis=0)
    name = f"{_input.percent(1 - 2 * tail)} of replicates"
    ax.fill_between(keep + 1, *limits, color=BLUE, alpha=0.25, linewidth=0, label=name)  # type: ignore
    ax.plot(keep + 1, centre, color=BLUE, label="Their median")
    size = 4 if len(keep) < 100 else 1.8
    ax.plot(keep + 1, np.sort(observed)[keep], "D", color=INK, markersize=size, label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "upper left")
    return ax
