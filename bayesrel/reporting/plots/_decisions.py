"""Plots of decisions: spares, claims by period, replacement costs, system life and interference."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, figure, percent
from bayesrel.decisions.base import DRAWS, Source
from bayesrel.decisions.replacing import Replacement
from bayesrel.decisions.stress_strength import Interference
from bayesrel.decisions.system import SystemLife
from bayesrel.lifetime.back_test import history
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import (
    BLUE,
    COLOURS,
    DASHES,
    INK,
    RED,
    canvas,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOME = np.arange(0, DRAWS, 4)[:, None]  # the draws behind a band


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
    _canvas.percent_ticks(ax.yaxis)
    _canvas.whole_ticks(ax.xaxis)
    _canvas.legend(ax, "lower right")
    _warn_if_extrapolated(ax, result)
    return ax


def by_period(result: Forecast, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the failures or claims of each period of a forecast, after any history of claims.

    Parameters
    ----------
    result
        From ``fit.forecast(horizon, period=...)``.
    ci_prob
        The probability of each interval.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Forecast, "one forecast, from fit.forecast(horizon, period=...)")
    table, unit = result.by_period(ci_prob), result.fit.definition.origin.unit
    length = f"{figure(result.period)} {unit}".strip()
    label = (
        f"{unit.capitalize()} from now" if unit and result.period == 1 else f"Period of {length}"
    )
    noun = "Claims" if result.ledger else "Failures"
    ax = canvas(ax, "The forecast for each period", label, noun)
    ax.bar(table.index, table["mean"], color=BLUE, alpha=0.45, label="Expected")
    ax.vlines(
        table.index, table["lower"], table["upper"], INK, label=f"{percent(ci_prob)} interval"
    )
    for axis in (ax.xaxis, ax.yaxis):
        _canvas.whole_ticks(axis)
    first = _history(result, ci_prob, ax) if result.schedule.in_step else 1
    ax.set(xlim=(first - 0.6, len(table) + 0.6), ylim=(0, None))
    _canvas.legend(ax, "above", 2 if result.held_out else 3)
    _warn_if_extrapolated(ax, result)
    return ax


def _history(result: Forecast, ci_prob: float, ax: Axes) -> int:
    """Add the claims so far and any back test, and name the months. Return the first period."""
    ledger = result.ledger
    assert ledger is not None
    periods, claims = history(result.fit.definition.data)
    name = "Reported so far" if ledger.late else "So far"
    ax.bar(periods, claims, color=INK, alpha=0.3, label=name)
    if result.held_out:
        test = result.back_test(ci_prob)
        reach = test["median"] - test["lower"], test["upper"] - test["median"]
        name = "Forecast without these periods"
        ax.errorbar(periods[-len(test) :], test["median"], reach, fmt="o", ms=4, c=RED, label=name)
    every = np.arange(periods[0], len(result.by_period(ci_prob)) + 1)
    ticks = every[every % math.ceil(len(every) / 9) == 0]
    if labels := ledger.labels(ticks):
        ax.set_xticks(ticks, labels, rotation=30, ha="right", rotation_mode="anchor")
        ax.set_xlabel("Month of failure")
    return int(periods[0])


def replacement(result: Replacement, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the cost against the age of replacement, beside that of running to failure.

    Parameters
    ----------
    result
        From `bayesrel.decisions.replacement`.
    ci_prob
        The probability within the band.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Replacement, "the result of decisions.replacement")
    definition, best = result.fit.definition, result.replacement_age
    ages = np.linspace(0.02, 3, 150) * min(result.central_age, result.longest / 3)
    rates, to_failure = result.costs.at(ages), result.costs.to_failure.mean()
    title, unit = f"The cost of each {result.title.lower()}", definition.origin.unit
    ax = canvas(ax, title, with_unit(result.title, unit), "Cost for each unit of time")
    ax.plot(ages, rates.mean(axis=0), color=BLUE, label="Expected cost")
    upper = _band(ax, ages, rates, ci_prob, BLUE, f"{percent(ci_prob)} credible band")
    ax.axhline(to_failure, color=RED, linestyle="--", label="Running to failure")
    if best:
        ax.plot(
            best, result["cost_rate"].mean, "o", color=INK, label=f"Best age, {figure(best, 3)}"
        )
    top = max(1.5 * to_failure, 1.1 * upper[len(ages) // 3 :].max())
    ax.set(xlim=(0, ages[-1]), ylim=(0, top))
    _canvas.shade_beyond(ax, result.oldest, ages[-1])
    _canvas.legend(ax, "above", 3)
    return ax


def system_life(
    result: SystemLife, *, until: float | None = None, ci_prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw a system's reliability against age, and that of one unit of each main part.

    Parameters
    ----------
    result
        From `bayesrel.decisions.system_life`.
    until
        The greatest age. Default: three times the system's B10.
    ci_prob
        The probability within the band.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, SystemLife, "the result of decisions.system_life")
    until = 3 * result.usual_age if until is None else _input.positive("until", until)
    ages = np.linspace(1e-6, 1, 80) * until
    ax = canvas(ax, "The system's reliability", with_unit("Age", result.unit), "Reliability")
    with np.errstate(all="ignore"):
        whole = np.exp(result.population.life({"draw": _SOME}).log_survival(ages))
        ax.plot(ages, np.median(whole, axis=0), color=BLUE, linewidth=2.2, label="System")
        _band(ax, ages, whole, ci_prob, BLUE, f"{percent(ci_prob)} credible band")
        ranked = result.importance(until)
        for name, colour, dash in zip(ranked, COLOURS[1:], DASHES[1:], strict=False):
            own = np.median(np.exp(result.sources[name].life(_SOME).log_survival(ages)), axis=0)
            ax.plot(
                ages, own, color=colour, linestyle=dash, label=_canvas.literal(f"One {name}", 24)
            )
    ax.set_xlim(0, until)
    _canvas.shade_beyond(ax, result.population.oldest, until)
    _canvas.legend(ax, "lower left")
    return ax


def importance(
    result: SystemLife, *, time: float | None = None, ci_prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw the share of a system's failures that would go if each part never failed.

    Parameters
    ----------
    result
        From `bayesrel.decisions.system_life`.
    time
        The age by which failures count. Default: the system's B10.
    ci_prob
        The probability of each interval.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, SystemLife, "the result of decisions.system_life")
    time = result.usual_age if time is None else time
    shares = result.importance(time)
    by = f" by age {figure(time)}" if result.ages else ""
    label = f"Share of failures{by} that a perfect part would prevent"
    ax = canvas(ax, "Which part to improve", label, height=_canvas.forest_height(len(shares)))
    rows = [share.median_and_interval(ci_prob) for share in shares.values()]
    _canvas.forest(ax, list(shares), rows, f"Median and {percent(ci_prob)} interval")
    ax.set_xlim(-0.02, 1.02)
    _canvas.percent_ticks(ax.xaxis)
    _canvas.legend(ax, "above")
    return ax


def interference(result: Interference, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the tails that meet: the share of stresses above each value, and of strengths below.

    Parameters
    ----------
    result
        From `bayesrel.decisions.interference`.
    ci_prob
        The probability within each band.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Interference, "the result of decisions.interference")
    stress, strength = result.sources.values()
    ends = [x for source in (stress, strength) for x in _bulk(source) if np.isfinite(x)]
    x = np.linspace(min(ends), max(ends), 200)
    ax = canvas(ax, "Where stress and strength meet", with_unit("Value", result.unit), "Share")
    with np.errstate(all="ignore"):
        above = np.exp(stress.life(_SOME).log_survival(x))
        below = np.exp(strength.life(_SOME).log_cdf(x))
    for name, shares, colour, seen in [
        ("Stresses above", above, RED, x <= result.highest_stress),
        ("Strengths below", below, BLUE, x >= result.lowest_strength),
    ]:
        middle = np.median(shares, axis=0)
        ax.plot(x[seen], middle[seen], color=colour, linewidth=2, label=name)
        ax.plot(x, middle, ":", color=colour)
        _band(ax, x, shares, ci_prob, colour, None)
    least = np.clip(result["failure_probability"].median / 100, 1e-15, 1e-3)
    _canvas.logarithmic(ax, "y", least, 1.5)
    _canvas.legend(ax, "above", 2)
    bands = f"The bands are {percent(ci_prob)} credible intervals."
    _canvas.remark(ax, ["Dotted lines lie beyond the data.", bands])
    return ax


def _bulk(source: Source) -> Array:
    """The values between which nearly all of a population lies."""
    with np.errstate(all="ignore"):
        return np.median(source.life(_SOME).age_at(np.array([-4.0, 1.4])), axis=0)


def _warn_if_extrapolated(ax: Axes, result: Forecast) -> None:
    if result.extrapolation:
        _canvas.remark(ax, [f"Extrapolation: {result.extrapolation}."])


def _band(ax: Axes, x: Array, draws: Array, ci_prob: float, colour: str, label: Any) -> Array:
    tail = _canvas.tail(ci_prob)
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0, label=label)
    return upper
