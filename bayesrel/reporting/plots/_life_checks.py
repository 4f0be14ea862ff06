"""Plots of what a life fit predicts: the data again, and failures to come."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bayesrel import _input
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas
from bayesrel.reporting.plots._replicates import replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@replay.register(LifetimePosterior)
def _by_band(fit: LifetimePosterior, tail: float, ax: Axes | None) -> Axes:
    """The failures seen and expected: by age, or by the condition at which the fit misses most."""
    from scipy.stats import poisson

    with np.errstate(all="ignore"):
        found = fit.definition.misfits(fit.draws.for_checks)
    by, labels, observed, expected = found.counts
    along = (
        by
        if by != "age"
        else "Age at failure" + (", for the typical unit" if fit.definition.design else "")
    )
    ax = canvas(ax, "Predictive check", along, "Failures")
    at, name = np.arange(len(labels)), f"{_input.percent(1 - 2 * tail)} range by chance"
    ax.set_xticks(
        at,
        [x if by == "age" else _canvas.literal(x, 16) for x in labels],
        rotation=90 if len(at) > 8 else 0,
    )
    low, high = poisson.ppf([[tail], [1 - tail]], np.maximum(expected, 1e-9))
    ax.bar(at, high - low, 0.5, bottom=low, color=BLUE, alpha=0.3, label=name)
    ax.hlines(expected, at - 0.25, at + 0.25, BLUE, label="Expected")
    ax.plot(at, observed, "D", color=INK, markersize=5, label="Observed")
    top = max(high.max(), observed.max(), 1)
    ax.set(xlim=(-0.7, len(at) - 0.3), ylim=(-0.04 * top, 1.2 * top))
    _canvas.whole_ticks(ax.yaxis)
    _canvas.legend(ax, "upper center", 3)
    if found.share < 1:
        _canvas.remark(ax, [f"For {found.share:.2%} of the units, chosen at random."])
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
    unit = result.fit.definition.origin.unit or "units of age"
    title = f"Failures over the next {result.horizon:,.6g} {unit}"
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
