"""Plots of a degradation fit: the paths, the remaining lives and the back-test."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, percent
from bayesrel.degradation.paths import Paths
from bayesrel.degradation.posterior import DegradationMaximum, DegradationPosterior
from bayesrel.distributions.quantities import Where, where_field
from bayesrel.inference.laws import Variables
from bayesrel.inference.view import conditions
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, GREY, INK, MOST_NAMED, RED, canvas, with_unit
from bayesrel.reporting.plots._replicates import replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 60


def paths(
    fit: DegradationPosterior | DegradationMaximum,
    *,
    ci_prob: float = 0.9,
    until: float | None = None,
    where: Where = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each unit's readings, the threshold, and where a new unit's readings would lie.

    Parameters
    ----------
    fit
        A posterior or the maximum-likelihood fit of a `DegradationModel`.
    ci_prob
        The share of new units within the band at each age.
    until
        The last age shown. Default: about the median life, if that is not far beyond the data.
    where
        With a formula, every age is converted to its equivalent under these conditions. Default:
        the mean of the covariates.
    ax
        Where to draw. Default: a new figure.
    """
    kinds = (DegradationPosterior, DegradationMaximum)
    _canvas.require(fit, kinds, "the fit of a DegradationModel")
    tail, model = _canvas.tail(ci_prob), fit.definition
    if isinstance(fit, DegradationPosterior):
        draws = fit.draws.for_checks
    else:
        draws = {name: x[:1] for name, x in fit.maximum.points.items()}
    middle = {name: np.median(x, keepdims=True) for name, x in draws.items()}
    pace = model.pace
    condition = pace.condition(where) if where else pace.typical
    stretch = np.exp(pace.coef.times(middle, condition.row - pace.rows)) * np.ones(len(model.names))
    oldest = (stretch * model.last[0]).max()
    with np.errstate(all="ignore"):
        half = model.population_at(condition).life(middle).age_at(np.log(np.log(2)))[0]
    end = float(np.clip(1.1 * half, 1.05 * oldest, 3 * oldest))
    end = end if until is None else _input.positive("until", until)
    title, value = "Paths to the threshold", model.origin.columns.get("value", "value")
    age = "Age"
    if pace.predictor:
        stated = conditions(where_field(where)["where"]) if where else "the mean conditions"
        age = f"Equivalent age at {stated}"
    ax = canvas(
        ax, title, with_unit(age, model.origin.unit), "Reading" if value == "value" else value
    )
    ages = np.linspace(0, end, 81)
    levels = _new_unit(model, draws, condition.row, ages)
    centre, low, high = model.scale.value(np.quantile(levels, [0.5, tail, 1 - tail], axis=0))
    values = np.append(model.data["value"], [model.options["threshold"], centre[0]])
    margin = 0.1 * np.ptp(values)
    bottom, top = values.min() - margin / 2, values.max() + margin
    low, high, centre = (np.clip(x, bottom - margin, top + margin) for x in (low, high, centre))
    name = f"{percent(ci_prob)} of new units"
    ax.fill_between(ages, low, high, color=BLUE, alpha=0.15, linewidth=0, label=name)
    ax.plot(ages, centre, color=BLUE, linewidth=2, label="Typical unit")
    remarks = _draw_units(ax, model, middle, stretch, end)
    ax.axhline(model.options["threshold"], color=RED, linestyle="--", label="Threshold")
    ax.set(xlim=(0, end), ylim=(bottom, top))
    _canvas.spanning(ax, "x", ages, log=False)
    _canvas.legend(ax, "above", columns=3)
    _canvas.remark(ax, remarks)
    return ax


def _new_unit(model: Paths, draws: Variables, row: Array, ages: Array) -> Array:
    """Draws of a new unit's level. The same luck at every age keeps the quantiles smooth."""
    rng, size = np.random.default_rng(0), 20_000
    p = {name: np.resize(x, (size, 1)) for name, x in draws.items()}
    m, time = model.motion(p), model.pace.clock(p, row).reading(ages)
    start = rng.choice(model.first_levels, (size, 1)) if model.own_starts else model.start + m.shift
    own, error = rng.normal(size=(2, size, 1))
    rate = m.rate * np.exp(m.spread * own) if m.lognormal else m.rate + m.spread * own
    return start + rate * time + m.sigma * (np.sqrt(time) if model.wiener else 1) * error


def _draw_units(ax: Axes, model: Paths, middle: Variables, stretch: Array, end: float) -> list[str]:
    """The readings, and each working unit's expected course from its last one."""
    count = len(model.names)
    if model.destructive:
        ages = stretch[model.data["unit"]] * model.data["time"]
        ax.plot(ages, model.data["value"], "o", color=INK, markersize=2.2, label="Readings")
        return []
    units = _canvas.evenly(count, _MOST_PATHS)
    for unit in units:
        rows = slice(*np.searchsorted(model.data["unit"], [unit, unit + 1]))
        time, value = stretch[unit] * model.data["time"][rows], model.data["value"][rows]
        if model.options["start"] is not None and time[:1].any():
            start = [0, time[0]], [model.options["start"], value[0]]
            ax.plot(*start, color=INK, linewidth=0.7, alpha=0.7)
        step = time.size // _canvas.MOST_POINTS + 1
        style = {"marker": "o" if time.size < 40 else "", "markersize": 2.2, "linewidth": 0.7}
        ax.plot(time[::step], value[::step], color=INK, alpha=0.7, **style)  # type: ignore[arg-type]
        if not model.failed[unit] and model.last[0][unit] < end / stretch[unit]:
            ages = np.linspace(model.last[0][unit], end / stretch[unit], 200)
            level = model.reading_at(middle, unit, ages)[0][0]
            short = model.sign * (level - model.threshold) <= 0
            ages = stretch[unit] * ages[short]
            ax.plot(ages, model.scale.value(level[short]), ":", color=GREY, linewidth=1)
    ax.plot([], [], "o-", color=INK, markersize=2.2, linewidth=0.7, label="Readings")
    ax.plot([], [], ":", color=GREY, linewidth=1, label="Expected course")
    return [f"{len(units)} of the {count:,} units are shown."] if len(units) < count else []


def remaining_life(
    fit: DegradationPosterior, *, ci_prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw the time that each unit has left after its last reading, the shortest first.

    Parameters
    ----------
    fit
        The posterior of a `DegradationModel`.
    ci_prob
        The probability in each interval.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, DegradationPosterior, "the posterior of a DegradationModel")
    model = fit.definition
    lives = dict(itertools.islice(fit.remaining_lives.items(), MOST_NAMED))
    rows = np.array([life.median_and_interval(ci_prob) for life in lives.values()]).reshape(-1, 3)
    name = with_unit("Time from the last reading to the threshold", model.origin.unit)
    ax = canvas(ax, "Remaining life", name, "Unit", _canvas.forest_height(len(lives)))
    finite, remarks = rows[np.isfinite(rows) & (rows > 0)], []
    if finite.size:
        wide = bool(finite.max() > 30 * finite.min())
        shown = np.minimum(rows, 10 * finite.max())
        _canvas.forest(ax, list(lives), shown, f"Median and {percent(ci_prob)} interval")
        if not wide:
            ax.set_xlim(0, 1.05 * finite.max())
        _canvas.spanning(ax, "x", finite, log=wide)
        _canvas.legend(ax, "above")
    if np.isinf(rows).any():
        remarks.append("A unit whose interval leaves the plot may never reach the threshold.")
    if (failed := int(model.failed.sum())) > 0:
        remarks.append(f"Already at the threshold: {_input.plural(failed, 'unit')}.")
    if len(model.names) - failed > len(lives):
        remarks.append(f"Only the {len(lives)} nearest to failure are shown.")
    _canvas.remark(ax, remarks)
    return ax


@replay.register(DegradationPosterior)
def _back_test(fit: DegradationPosterior, tail: float, ax: Axes | None) -> Axes:
    model = fit.definition
    ax = canvas(ax, "Last readings, predicted from the first half of each path", "Unit", "Reading")
    forecast = model.tested.back_test
    if forecast is None:
        _canvas.remark(ax, ["The first halves of the paths are too little to fit."])
        return ax
    luck = np.random.default_rng(0).normal(size=(20, *forecast.mean.shape))
    levels = (forecast.mean + forecast.sd * luck).reshape(-1, forecast.seen.size)
    centre, low, high = model.scale.value(np.quantile(levels, [0.5, tail, 1 - tail], axis=0))
    order, at = np.argsort(centre), np.arange(centre.size)
    seen = model.scale.value(forecast.seen)
    most = max(seen.max(), centre[np.isfinite(centre)].max(initial=-np.inf)) + 3 * np.ptp(seen)
    name = f"Predicted, {percent(round(1 - 2 * tail, 10))} interval"
    low, high = (np.minimum(x[order], most) if np.isinf(x).any() else x[order] for x in (low, high))
    ax.vlines(at, low, high, BLUE, linewidth=4 if at.size < 50 else 1, alpha=0.4, label=name)
    ax.plot(at, seen[order], "o", color=INK, markersize=4 if at.size < 50 else 2, label="Read")
    names = [_canvas.literal(name, 10) for name in model.names[forecast.units[order]]]
    step = at.size // 25 + 1
    turn = 90 if max(map(len, names)) > 3 else 0
    ax.set_xticks(at[::step], names[::step], fontsize=8.5, rotation=turn)
    _canvas.legend(ax, "above", columns=2)
    return ax
