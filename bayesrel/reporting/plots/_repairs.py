"""Repair histories: the mean cumulative function, each system's events, and the current MTBF."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, percent
from bayesrel.distributions.quantities import Where
from bayesrel.inference import view
from bayesrel.inference.laws import Variables
from bayesrel.repairs import classical
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.imperfect import ImperfectRepairs
from bayesrel.repairs.maximum import RepairMaximum
from bayesrel.repairs.posterior import RepairPosterior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, GREY, INK, MOST_NAMED, RED, canvas, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fit = RepairPosterior | RepairMaximum
_MOST_MARKS = 5_000


def _require(fit: Any) -> RepairData:
    _canvas.require(fit, (RepairPosterior, RepairMaximum), "a fit of a RepairModel")
    return fit.definition.data


def _draws(fit: Fit) -> Variables:
    """Posterior draws, or the one estimate."""
    if isinstance(fit, RepairMaximum):
        return {name: x[:1] for name, x in fit.maximum.points.items()}
    return fit.draws.for_checks


def _column(draws: Variables) -> Variables:
    return {name: x[:, None] for name, x in draws.items()}


def _replicated(model: ImperfectRepairs, draws: Variables, ages: Array) -> Array:
    """The mean cumulative function of fleets like this one, with the same overhauls."""
    data, size = model.data, int(np.clip(2_000_000 // model.scheme.work, 20, 300))
    picks = np.linspace(0, len(draws["scale"]) - 1, size).astype(int)
    lives = partial(model.lives, {name: x[picks] for name, x in draws.items()})
    draw, _, gaps = model.scheme.replicates(lives, np.random.default_rng(0))
    age, found = gaps.start + gaps.length, np.zeros((size, len(ages) + 1))
    at_risk = np.searchsorted(np.sort(data.entry), age) - np.searchsorted(np.sort(data.end), age)
    rise = np.where(np.isinf(gaps.used), np.inf, gaps.repaired / np.maximum(at_risk, 1))
    np.add.at(found, (draw, np.searchsorted(ages, age)), rise)
    return found.cumsum(axis=1)[:, :-1]


def _band(ax: Axes, ages: Array, values: Array, ci_prob: float, name: str = "Fit") -> Array:
    """Draw the median of some curves with their interval, and return the three lines."""
    tail = _canvas.tail(ci_prob)
    lines = np.quantile(np.minimum(values, 1e150), [tail, 0.5, 1 - tail], axis=0)
    name = name if len(values) == 1 else f"{name}, with {percent(ci_prob)} interval"
    ax.plot(ages, lines[1], color=BLUE, label=name)
    ax.fill_between(ages, lines[0], lines[2], color=BLUE, alpha=0.2, linewidth=0)
    return lines


def mean_cumulative(fit: Fit, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the fitted repairs per system by each age, over the estimate that needs no model.

    Parameters
    ----------
    fit
        Of a `RepairModel`.
    ci_prob
        The probability in the fit's interval and in the robust one.
    ax
        Where to draw. Default: a new figure.
    """
    data = _require(fit)
    start, seen = data.entry.min(), classical.mean_cumulative(data, _canvas.MOST_POINTS)
    ax = canvas(
        ax, "Mean cumulative function", with_unit("Age", data.origin.unit), "Repairs per system"
    )
    ages = start + (data.oldest - start) * np.linspace(1e-2, 1, 150) ** 2
    with np.errstate(all="ignore"):
        if isinstance(model := fit.definition, ImperfectRepairs):
            _band(ax, ages, _replicated(model, _draws(fit), ages), ci_prob, "Simulated fleets")
        else:
            _band(ax, ages, model.curve(_column(_draws(fit))).added(start, ages), ci_prob)
    x = np.r_[start, seen.time, data.oldest]
    y, se = (np.r_[0, z, z[-1] if z.size else 0] for z in (seen.mcf, seen.se))
    if data.grouped.all() and data.repairs:  # the count is known only where an interval ends
        x, y, se = seen.time, seen.mcf, seen.se
        ax.plot(x, y, "o", color=INK, markersize=4, label="Observed")
    else:
        ax.step(x, y, where="post", color=INK, linewidth=1.2, label="Observed")
    if data.systems > 1 and data.repairs:
        factor = np.exp(special.ndtri((1 + ci_prob) / 2) * se / np.maximum(y, 1e-300))
        style: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}
        if not data.grouped.all():
            style["drawstyle"] = "steps-post"
        ax.plot(x, y * factor, label=f"Its robust {percent(ci_prob)} interval", **style)
        ax.plot(x, y / factor, **style)
    ax.set_xlim(start, data.oldest + 0.01 * (data.oldest - start))
    ax.set_ylim(bottom=0)
    _canvas.legend(ax, "upper left")
    if start > 0:
        _canvas.remark(ax, [f"Repairs count from age {_input.figure(start)}, the first observed."])
    return ax


def mtbf(fit: Fit, *, ci_prob: float = 0.9, where: Where = None, ax: Axes | None = None) -> Axes:
    """Draw the mean time between repairs at each age. A rising curve is reliability growth.

    Parameters
    ----------
    fit
        Of a `RepairModel`.
    ci_prob
        The probability in the interval.
    where
        The conditions, under a formula. Default: the mean of the covariates.
    ax
        Where to draw. Default: a new figure.
    """
    data, model = _require(fit), fit.definition
    model.measures_for(where=where)
    unit, oldest = data.origin.unit, data.longest_cycle
    axis = with_unit("Age since new or an overhaul" if data.overhauls else "Age", unit)
    ax = canvas(ax, "MTBF by age", axis, with_unit("MTBF", unit), 3.6)
    start, stop = 0 if data.overhauls else data.entry.min(), max(oldest, model.age)
    ages = start + (stop - start) * np.linspace(0.02, 1, 150)
    with np.errstate(all="ignore"):
        values = np.exp(model.log_mtbf(_column(_draws(fit)), ages, where))
        _canvas.spanning(ax, "y", _band(ax, ages, values, ci_prob), log=True)
    _canvas.shade_beyond(ax, oldest, stop)
    ax.set_xlim(start, stop)
    if where or "formula" in model.settings():
        stated = {name: str(x) for name, x in (where or {}).items()}
        at = view.conditions(stated) if where else "the mean of the covariates"
        _canvas.remark(ax, [_canvas.literal(f"At {at}.", 120)])
    _canvas.legend(ax)
    return ax


def events(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw each system's time under observation, with a mark at each repair.

    Of more than 50 systems, 50 are drawn, spread evenly from most repairs to fewest.

    Parameters
    ----------
    fit
        Of a `RepairModel`.
    ax
        Where to draw. Default: a new figure.
    """
    whole = _require(fit)
    order, size = np.lexsort([-whole.end, -whole.totals]), min(whole.systems, MOST_NAMED + 10)
    data = whole.take(order[_canvas.evenly(whole.systems, size)])
    height = _canvas.forest_height(size)
    ax = canvas(ax, "Repairs of each system", with_unit("Age", whole.origin.unit), "System", height)
    at, step = np.arange(size), -(-len(data.time) // _MOST_MARKS) or 1
    ax.hlines(at, data.entry, data.end, GREY, linewidth=1, label="Watched")
    ax.plot(data.end, at, "|", color=GREY)
    marks = (np.arange(len(data.time)) % step == 0) & (data.count > 0)
    if (rows := marks & ~data.grouped).any():
        ax.plot(data.time[rows], data.system[rows], "x", color=RED, markersize=5, label="Repair")
    if (rows := marks & data.grouped).any():
        middle, system = (data.lower + data.time)[rows] / 2, data.system[rows]
        ax.plot(np.r_[data.lower[rows], data.time[rows]], np.tile(system, 2), "|", color=GREY)
        area = 15 + 110 * data.count[rows] / data.count[rows].max()
        ax.scatter(
            middle, system, area, RED, alpha=0.7, label="Repairs in an interval (larger: more)"
        )
    if data.overhauls:
        overhauls = (x[:_MOST_MARKS] for x in (data.overhaul_time, data.overhaul_system))
        ax.plot(*overhauls, "D", color=BLUE, markersize=5, label="Overhaul")
    names = [
        f"{_canvas.literal(k, 24)} ({n:,.0f})" for k, n in zip(data.names, data.totals, strict=True)
    ]
    ax.set_yticks(at, names, fontsize=8)
    ax.set_ylim(size - 0.3, -0.7)
    ax.grid(axis="y", visible=False)
    _canvas.legend(ax, "above", 3)
    remarks = ["In brackets: the number of repairs."]
    if size < whole.systems:
        remarks.append(
            f"These are {size} of {whole.systems:,} systems, from most repairs to fewest."
        )
    if step > 1:
        remarks.append(f"One record in {step:,} is marked.")
    _canvas.remark(ax, remarks)
    return ax


def frailties(fit: RepairPosterior, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the worst systems' rates of repair, as multiples of the average.

    Parameters
    ----------
    fit
        A posterior of a `RepairModel` with frailty.
    ci_prob
        The probability in each interval.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, RepairPosterior, "a posterior of a RepairModel")
    if not fit.definition.frailty:
        raise InputError("This plot needs a model with frailty.")
    worst = fit.systems(MOST_NAMED // 2, ci_prob)
    rows = worst[["frailty", "lower", "upper"]].to_numpy()
    rate = "Rate of repairs, as a multiple of the average"
    ax = canvas(ax, "The worst systems", rate, height=_canvas.forest_height(len(worst)))
    _canvas.forest(ax, list(worst.index), rows, f"Median and {percent(ci_prob)} interval")
    ax.axvline(1, color=GREY, linestyle="--", linewidth=1)
    ax.set_xlim(left=0)
    _canvas.legend(ax, "above")
    return ax
