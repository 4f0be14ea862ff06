"""Plots of a pass/fail or rate model with a formula."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, label, percent
from bayesrel.demonstration.regression_fits import RegressionPosterior
from bayesrel.distributions.quantities import Where
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, GREY, INK, RED, canvas
from bayesrel.reporting.plots._replicates import _one_count, replay
from bayesrel.reporting.plots._stress import _usual

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS, _MOST_VALUES = 4000, 25


def response(
    fit: RegressionPosterior,
    column: str | None = None,
    *,
    ci_prob: float = 0.9,
    where: Where = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the reliability, or the failure rate, against a column of the formula, with the data.

    Parameters
    ----------
    fit
        The posterior of a `PassFailModel` or a `FailureRateModel` with a formula.
    column
        Default: the first.
    ci_prob
        The probability in the band.
    where
        The use conditions, which the axis then reaches. Other columns that it leaves out are held
        at their median or commonest level.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, RegressionPosterior, "a pass/fail or rate posterior with a formula")
    model, predictor, tail = fit.definition, fit.definition.predictor, _canvas.tail(ci_prob)
    if predictor is None or not predictor.columns:
        raise InputError("This plot needs a formula with a column.")
    column = _input.choose("column", column or predictor.columns[0], predictor.columns)
    asked = predictor.spelt(where)
    held = {name: _usual(predictor, name) for name in predictor.columns} | asked
    use, levels = model.condition(held), predictor.categories.get(column)
    if levels:
        x, grid = predictor.codes[column], np.arange(len(levels))
    else:
        x, ends = predictor.values[column][predictor.first], [float(held[column])]
        grid = np.linspace(min([x.min(), *ends]), max([x.max(), *ends]), 40)
    draws, cells, trials = fit.draws.steady(_DRAWS), model.scheme.merged, model.main != "mtbf"
    measures = [model.at(model.condition(held | {column: at}))[0] for at in levels or grid]
    with np.errstate(all="ignore"):
        values = np.stack([m.link.value(m.score(draws)) for m in measures], axis=1)
    rows = np.quantile(values.clip(1e-150, 1e150), [0.5, tail, 1 - tail], axis=0)
    what = "Reliability" if trials else "Failures per unit of exposure"
    ax = canvas(ax, f"{'Reliability' if trials else 'Failure rate'} against {column}", column, what)
    name, others = f"{percent(ci_prob)} interval", {k: v for k, v in held.items() if k != column}
    if levels:
        ax.vlines(grid, rows[1], rows[2], BLUE, linewidth=6, alpha=0.3, label=name)
        ax.plot(grid, rows[0], "_", color=BLUE, markersize=16, label="Median")
        _name_ticks(ax, levels)
    else:
        ax.plot(grid, rows[0], color=BLUE, label="Median")
        ax.fill_between(grid, *rows[1:], color=BLUE, alpha=0.2, linewidth=0, label=name)
        if column in asked:
            at = _canvas.literal(f"At {column} = {label(asked[column])}")
            ax.axvline(float(asked[column]), color=RED, linestyle=":", label=at)
    x, share, remarks = _observed(x, cells.effort, cells.failures, bool(levels))
    seen = 1 - share if trials else share
    if not trials:
        _canvas.spanning(ax, "y", [*rows.ravel(), *share[share > 0]], log=True)
        if not share.all():
            foot = np.full((share == 0).sum(), 1.1 * ax.get_ylim()[0])
            ax.plot(x[share == 0], foot, "v", color=GREY, label="No failures")
        x, seen = x[share > 0], seen[share > 0]
    if len(x):
        ax.plot(x, seen, "D", color=INK, markersize=4, label="Observed")
    if others:
        stated = ", ".join(f"{key} = {label(value)}" for key, value in others.items())
        remarks.append(f"The fit is for {stated}; the points are for all the data.")
    remarks += ["The fit is for a new level of the group."] * (-1 in use.levels)
    remarks += [f"Extrapolation: {use.remark}."] if use.remark else []
    _canvas.legend(ax)
    _canvas.remark(ax, remarks)
    return ax


def _observed(
    x: Array, effort: Array, failures: Array, by_level: bool
) -> tuple[Array, Array, list[str]]:
    """The failures per unit of effort at each value of `x`, or in bands if the values are many."""
    x, effort, failures = (each[effort > 0] for each in (x, effort, failures))
    distinct, code = np.unique(x, return_inverse=True)
    banded = len(distinct) > _MOST_VALUES and not by_level
    code = code * 10 // len(distinct) if banded else code
    total, moment, failed = (np.bincount(code, each) for each in (effort, effort * x, failures))
    return moment / total, failed / total, ["Each point is for a band of values."] * banded


def _name_ticks(ax: Axes, names: Any) -> None:
    at = _canvas.evenly(len(names), 30)
    texts = [_canvas.literal(names[i], 16) for i in at]
    ax.set_xticks(at, texts, rotation=90 if sum(map(len, texts)) > 60 else 0)
    ax.set_xlim(-0.7, len(names) - 0.3)


@replay.register(RegressionPosterior)
def _by_condition(fit: RegressionPosterior, tail: float, ax: Axes | None) -> Axes:
    """The failures seen and replicated, by whatever the fit misses most."""
    with np.errstate(all="ignore"):
        _, by, labels, failures = fit.definition.misfits(fit.draws.for_checks)
    if len(labels) == 1:
        return _one_count(failures[0, 0], failures[1:, 0], "Replicates", ax)
    ax, at = canvas(ax, "Predictive check", by, "Failures"), np.arange(len(labels))
    low, high = np.quantile(failures[1:], [tail, 1 - tail], axis=0, method="inverted_cdf")
    name = f"{percent(1 - 2 * tail)} range by chance"
    ax.bar(at, high - low, 0.5, bottom=low, color=BLUE, alpha=0.3, label=name)
    ax.hlines(failures[1:].mean(axis=0), at - 0.25, at + 0.25, BLUE, label="Expected")
    ax.plot(at, failures[0], "D", color=INK, markersize=5 if len(at) < 60 else 2, label="Observed")
    _name_ticks(ax, [text.removeprefix("= ") for text in labels])
    top = max(high.max(), failures[0].max(), 1)
    ax.set_ylim(-0.04 * top, 1.2 * top)
    _canvas.whole_ticks(ax.yaxis)
    _canvas.legend(ax, "upper center", 3)
    return ax
