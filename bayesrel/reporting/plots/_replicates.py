"""Plots of what a fit predicts: the data again, and failures to come."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, figure
from bayesrel.inference.posterior import Posterior
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas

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
    _canvas.require(fit, LifetimePosterior, "a posterior")
    tail = (1 - _input.probability("ci_prob", ci_prob)) / 2
    return _by_age(fit, tail, ax)


def _by_age(fit: Any, tail: float, ax: Axes | None) -> Axes:
    scheme, edges, observed, replicated = fit.model._replay(fit)
    ax = canvas(ax, "Predictive check", "Age at failure", "Failures")
    shown = [_canvas.number(float(f"{edge:.{_digits(edges)}g}")) for edge in edges]
    names = ["any"]
    if shown:
        inner = [f"{a} to\n{b}" for a, b in itertools.pairwise(shown)]
        names = [f"up to\n{shown[0]}", *inner, f"over\n{shown[-1]}"]
    _bars(ax, np.median(np.atleast_2d(observed), axis=0), replicated, tail)
    ax.set_xticks(range(len(names)), names)
    remarks = []
    if len(scheme.row) < fit.model.data.units:
        remarks.append(f"For {len(scheme.row):,} units chosen at random.")
    if np.ndim(observed) > 1:
        remarks.append("The fit shares out a failure whose interval spans two bands.")
    _canvas.remark(ax, remarks)
    return ax


def _digits(values: Array) -> int:
    """The fewest digits, from three, that tell some values apart."""
    return next((n for n in range(3, 12) if len({f"{x:.{n}g}" for x in values}) == len(values)), 12)


def _bars(ax: Axes, observed: Array, replicated: Array, tail: float) -> None:
    centre, low, high = np.quantile(replicated, [0.5, tail, 1 - tail], 0, method="inverted_cdf")
    at, name = np.arange(len(centre)), f"{_input.percent(1 - 2 * tail)} of replicates"
    ax.bar(at, high - low, 0.5, bottom=low, color=BLUE, alpha=0.3, label=name)
    ax.hlines(centre, at - 0.25, at + 0.25, BLUE, label="Their median")
    ax.plot(at, observed, "D", color=INK, markersize=5, label="Observed")
    top = max(high.max(), observed.max(), 1)
    ax.set(xlim=(-0.7, len(at) - 0.3), ylim=(-0.04 * top, 1.2 * top))
    _canvas.whole_ticks(ax.yaxis)
    _canvas.legend(ax, "upper center", 3)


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
    title = f"Failures within {figure(result.horizon)} more"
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
