"""Plots of what a life fit predicts: the data again, and failures to come."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._input import Array
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas
from bayesrel.reporting.plots._replicates import one_count, replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@replay.register(LifetimePosterior)
def _by_age(fit: Any, tail: float, ax: Axes | None) -> Axes:
    scheme, edges, observed, replicated = fit.model._replay(fit.draws.for_checks)
    if len(edges):
        ax = _in_bands(edges, observed, replicated, tail, ax)
    else:
        ax = one_count(np.ravel(observed)[0], replicated[:, 0], ax)
    remarks = []
    if len(scheme.row) < fit.model.data.units:
        remarks.append(f"For {len(scheme.row):,} units chosen at random.")
    if len(edges) and np.ndim(observed) > 1:
        remarks.append("The fit shares out a failure whose interval spans two bands.")
    _canvas.remark(ax, remarks)
    return ax


def _in_bands(
    edges: Array, observed: Array, replicated: Array, tail: float, ax: Axes | None
) -> Axes:
    ax = canvas(ax, "Predictive check", "Age at failure", "Failures")
    digits = next((n for n in range(3, 12) if len({f"{x:.{n}g}" for x in edges}) == len(edges)), 12)
    shown = [_canvas.number(float(f"{edge:.{digits}g}")) for edge in edges]
    inner = [f"{a} to\n{b}" for a, b in itertools.pairwise(shown)]
    ax.set_xticks(range(len(edges) + 1), [f"up to\n{shown[0]}", *inner, f"over\n{shown[-1]}"])
    observed = np.median(np.atleast_2d(observed), axis=0)
    centre, low, high = np.quantile(replicated, [0.5, tail, 1 - tail], 0, method="inverted_cdf")
    at, name = np.arange(len(centre)), f"{_input.percent(1 - 2 * tail)} of replicates"
    ax.bar(at, high - low, 0.5, bottom=low, color=BLUE, alpha=0.3, label=name)
    ax.hlines(centre, at - 0.25, at + 0.25, BLUE, label="Their median")
    ax.plot(at, observed, "D", color=INK, markersize=5, label="Observed")
    top = max(high.max(), observed.max(), 1)
    ax.set(xlim=(-0.7, len(at) - 0.3), ylim=(-0.04 * top, 1.2 * top))
    _canvas.whole_ticks(ax.yaxis)
    _canvas.legend(ax, "upper center", 3)
    return ax


def forecast(result: Forecast, *, service_level: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the chance that each number of spares covers the failures of a forecast.

    Parameters
    ----------
    result
        From ``fit.forecast(horizon)``.
    service_level
        The chance at which the spares needed are marked.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Forecast, "one forecast, from fit.forecast(horizon)")
    spares = result.spares(service_level)
    title = f"Failures over the next {result.horizon:,.6g} units of age"
    ax = canvas(ax, title, "Spares", "Chance that they cover the failures")
    low, high = result.quantile(0.001), max(result.quantile(0.99), spares)
    low, high = (0 if low < high / 3 else low - 1), math.ceil(high) + 1
    counts = np.unique([*np.linspace(low, high, 400).round(), spares])
    chance = np.searchsorted(np.sort(result.draws), counts, side="right") / result.draws.size
    ax.step(counts, chance, where="post", color=BLUE)
    ax.fill_between(counts, chance, step="post", color=BLUE, alpha=0.12, linewidth=0)
    name = f"{_input.plural(spares, 'spare')} for a {_input.percent(service_level)} service level"
    ax.plot([low, spares, spares], [service_level, service_level, 0], "--", color=RED, label=name)
    ax.set_ylim(0, 1.02)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "lower right")
    _canvas.remark(ax, [f"Extrapolation: {x}." for x in [result.extrapolation] if x])
    return ax
