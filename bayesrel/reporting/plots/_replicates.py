"""Plots of what a fit predicts: the data again, and failures to come."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.demonstration.base import TallyModel
from bayesrel.demonstration.system import SystemModel
from bayesrel.fleet.model import FleetModel
from bayesrel.inference.laws import thinned
from bayesrel.inference.posterior import Posterior
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas
from bayesrel.reporting.plots._curves import draws_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_REPLAYED_ROWS = 2000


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
    draw = replayer(fit)
    if draw is None:
        raise NoAnswerError(f"A {fit.model.name} model has no predictive check.")
    return draw(fit, (1 - _input.probability("ci_prob", ci_prob)) / 2, ax)


def replayer(fit: Posterior) -> Callable[[Any, float, Axes | None], Axes] | None:
    """The function that draws a fit's predictive check, if it has one."""
    if isinstance(fit.model, TallyModel):
        return _by_total
    if isinstance(fit.model, SystemModel):
        return _by_component
    if isinstance(fit.model, FleetModel):
        return _by_residual
    return _by_age if isinstance(fit, LifetimePosterior) else None


def _by_total(fit: Any, tail: float, ax: Axes | None) -> Axes:
    model, data, replicated = fit.model, fit.model.data, fit.model._replicates(fit.draws.for_checks)
    if model.group is None:
        return _one_count(data.failures[0], replicated[:, 0], ax)
    used, per = data.effort > 0, "trial" if model._role == "trials" else "unit of exposure"
    shares = np.vstack([data.failures, replicated])[:, used] / data.effort[used]
    ax = _in_order(
        shares[0], shares[1:], tail, f"Levels of {model.group}", f"Failures per {per}", ax
    )
    _canvas.remark(ax, ["Each replicate draws every level afresh from the fitted population."])
    return ax


def _by_component(fit: Any, tail: float, ax: Axes | None) -> Axes:
    data = fit.model.data
    replicated = fit.model._failures_at(draws_of(fit), np.random.default_rng(0))
    rows = np.quantile(replicated, [0.5, tail, 1 - tail], 0, method="inverted_cdf").T
    ax = canvas(ax, "Predictive check", "Failures", height=_canvas.forest_height(len(rows)))
    _canvas.forest(ax, data.levels, rows, f"Replicates: median and {_input.percent(1 - 2 * tail)}")
    size = 9 if len(rows) <= _canvas.MOST_NAMED else 3
    ax.plot(data.failures, range(len(rows)), "x", color=INK, markersize=size, label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "above", 2)
    return ax


def _by_residual(fit: Any, tail: float, ax: Axes | None) -> Axes:
    model, rng = fit.model, np.random.default_rng(0)
    rows = rng.choice(len(model.data), min(len(model.data), _REPLAYED_ROWS), replace=False)
    draws = thinned(fit.draws.for_checks, 400)
    z = (model._logs[rows] - model._log_medians(draws, rows)) / draws["sigma"][:, None]
    observed, replicated = np.median(np.sort(z), axis=0), rng.standard_normal(z.shape)
    ax = _in_order(observed, replicated, tail, "Rows", "Log residual, in sigmas", ax)
    _canvas.remark(
        ax, [f"For {len(rows):,} rows chosen at random."] * (len(rows) < len(model.data))
    )
    return ax


def _one_count(observed: float, replicated: Array, ax: Axes | None) -> Axes:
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


def _in_order(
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


def _by_age(fit: Any, tail: float, ax: Axes | None) -> Axes:
    scheme, edges, observed, replicated = fit.model._replay(fit.draws.for_checks)
    if len(edges):
        ax = _in_bands(edges, observed, replicated, tail, ax)
    else:
        ax = _one_count(np.ravel(observed)[0], replicated[:, 0], ax)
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
