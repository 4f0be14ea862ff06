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
from bayesrel.inference.own.model import PyMCPosterior
from bayesrel.inference.posterior import Posterior
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def predictive(fit: Posterior, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the observed failures against those of data replicated from the fit.

    The failures of life data are counted in bands of age, or as one total if they are few, and
    set against the Poisson count that the fit expects in the time that the units ran.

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
    return replay(fit, _canvas.tail(ci_prob), ax)


@singledispatch
def replay(fit: Any, tail: float, ax: Axes | None) -> Axes:
    """Draw a fit's predictive check, leaving the share `tail` of replicates beyond each end."""
    raise NoAnswerError(f"A {fit.model.name} model has no predictive check.")


def can_replay(fit: Posterior) -> bool:
    """Whether a predictive check can be drawn."""
    return replay.dispatch(type(fit)) is not replay.dispatch(object)


@replay.register(LifetimePosterior)
def _by_band(fit: LifetimePosterior, tail: float, ax: Axes | None) -> Axes:
    """The failures seen and expected: by age, or by the condition at which the fit misses most."""
    from scipy.stats import poisson

    with np.errstate(all="ignore"):
        found = fit.definition.misfits(fit.draws.for_checks)
    by, labels, observed, expected = found.counts
    expected = np.maximum(expected, 1e-9)
    remarks = [f"For {found.share:.2%} of the units, chosen at random."] if found.share < 1 else []
    if len(labels) == 1:
        counts = poisson.ppf((np.arange(4000) + 0.5) / 4000, expected[0])
        ax = _one_count(observed[0], counts, "Expected by the fit", ax)
        why = (
            "The failures are too few, or too close in age, to count by age. The bars are for the "
            "time that the units ran in all, as if each failed unit had been replaced."
        )
        _canvas.remark(ax, [why, *remarks])
        return ax
    along = by
    if by == "age":
        along = "Age at failure" + (", for the typical unit" if fit.definition.predictor else "")
    ax = canvas(ax, "Predictive check", along, "Failures")
    at, name = np.arange(len(labels)), f"{_input.percent(1 - 2 * tail)} range by chance"
    ax.set_xticks(
        at,
        [x if by == "age" else _canvas.literal(x, 16) for x in labels],
        rotation=90 if len(at) > 8 else 0,
    )
    low, high = poisson.ppf([[tail], [1 - tail]], expected)
    ax.bar(at, high - low, 0.5, bottom=low, color=BLUE, alpha=0.3, label=name)
    ax.hlines(expected, at - 0.25, at + 0.25, BLUE, label="Expected")
    ax.plot(at, observed, "D", color=INK, markersize=5, label="Observed")
    top = max(high.max(), observed.max(), 1)
    ax.set(xlim=(-0.7, len(at) - 0.3), ylim=(-0.04 * top, 1.2 * top))
    _canvas.whole_ticks(ax.yaxis)
    _canvas.legend(ax, "upper center", 3)
    _canvas.remark(ax, remarks)
    return ax


@replay.register(TallyPosterior)
def _by_total(fit: Any, tail: float, ax: Axes | None) -> Axes:
    data, replicated = fit.definition.data, fit.definition.replicates(fit.draws.for_checks)
    if data.group is None:
        return _one_count(data.failures[0], replicated[:, 0], "Replicates", ax)
    used, per = data.effort > 0, "trial" if fit.definition.role == "trials" else "unit of exposure"
    shares = np.vstack([data.failures, replicated])[:, used] / data.effort[used]
    ax = _in_order(
        shares[0], shares[1:], tail, f"Levels of {data.group}", f"Failures per {per}", ax
    )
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
    ax = _in_order(observed, replicated, tail, "Rows", "Log residual, in sigmas", ax)
    if len(observed) < len(fit.definition.data):
        _canvas.remark(ax, [f"For {len(observed):,} rows chosen at random."])
    return ax


@replay.register(PyMCPosterior)
def _by_range(fit: PyMCPosterior, tail: float, ax: Axes | None) -> Axes:
    table, labels, remark = fit.definition.replicated(fit.draws.for_checks)
    used = table.any(axis=0)
    table, labels = table[:, used], np.array(labels)[used].tolist()
    rows = np.quantile(table[1:], [0.5, tail, 1 - tail], 0, method="inverted_cdf").T
    ax = canvas(ax, "Predictive check", "Observations", height=_canvas.forest_height(len(rows)))
    _canvas.forest(ax, labels, rows, f"Replicates: median and {_input.percent(1 - 2 * tail)}")
    ax.plot(table[0], range(len(rows)), "x", color=INK, markersize=8, label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "above", 2)
    how = (
        "Each band starts where the one above ends. A number in brackets is a group of "
        "observations that the model expects to be alike, from low to high."
    )
    _canvas.remark(ax, [how, remark])
    return ax


def _one_count(observed: float, replicated: Array, name: str, ax: Axes | None) -> Axes:
    """Draw one count against the histogram of its replicates."""
    ax = canvas(ax, "Predictive check", "Failures", "Chance")
    low, high = np.quantile(replicated, [0.002, 0.995], method="inverted_cdf")
    low, high = min(low, observed), max(high, observed) + 1
    width = math.ceil((high - low) / 40)
    edges = np.arange(low, high + width + 1, width) - 0.5
    shares = np.histogram(replicated, edges)[0] / len(replicated)
    ax.bar(edges[:-1] + width / 2, shares, 0.9 * width, color=BLUE, alpha=0.4, label=name)
    ax.axvline(observed, color=INK, linestyle="--", label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax)
    return ax


def _in_order(
    observed: Array, replicated: Array, tail: float, x: str, y: str, ax: Axes | None
) -> Axes:
    """Draw sorted values against the band of their sorted replicates."""
    ax = canvas(ax, "Predictive check", f"{x}, from lowest to highest", y)
    keep = _canvas.evenly(len(observed), _canvas.MOST_POINTS)
    centre, *limits = np.quantile(np.sort(replicated)[:, keep], [0.5, tail, 1 - tail], axis=0)
    name = f"{_input.percent(1 - 2 * tail)} of replicates"
    ax.fill_between(keep + 1, *limits, color=BLUE, alpha=0.25, linewidth=0, label=name)  # type: ignore
    ax.plot(keep + 1, centre, color=BLUE, label="Their median")
    size = 4 if len(keep) < 100 else 1.8
    ax.plot(keep + 1, np.sort(observed)[keep], "D", color=INK, markersize=size, label="Observed")
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "upper left")
    return ax
