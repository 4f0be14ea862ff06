"""Life against stress, for an accelerated test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, label
from bayesrel.distributions.quantities import Population, Where
from bayesrel.modelling.design import transform
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, GREY, INK, RED, canvas
from bayesrel.reporting.plots._curves import Curves, LifeFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def stresses(predictor: Any) -> dict[str, Any]:
    """The formula's numeric columns, each with the factor that sets its axis."""
    factors = predictor.factors if predictor else ()
    return {f.column: f for f in factors if f.column not in predictor.categories}


def life_stress(
    fit: LifeFit,
    column: str | None = None,
    *,
    percent: float = 10,
    ci_prob: float = 0.9,
    where: Where = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a B-life and the median life against a stress, on the formula's own axis, with the data.

    Parameters
    ----------
    fit, ci_prob, ax
        As for `probability`.
    column
        A numeric column of the formula. Default: the first.
    percent
        The B-life that gets a band.
    where
        The use conditions, which the axis then reaches. Other columns that it leaves out are held
        at their median or commonest level. The fit converts other units' ages to those conditions.
    """
    with np.errstate(all="ignore"):
        curves = Curves(fit, ci_prob, where)
        model, predictor, factors = curves.records, curves.predictor, stresses(curves.predictor)
        if model is None or predictor is None or not factors:
            raise InputError("This plot needs a formula with a numeric column, such as log(kv).")
        column = _input.choose("numeric column", column or next(iter(factors)), factors)
        factor, values = factors[column], model.data.covariates[predictor.named[column]]
        asked = {_input.choose("column", k, predictor.values): v for k, v in (where or {}).items()}
        held = {name: _usual(predictor, name) for name in predictor.columns} | asked
        use = model.condition(held)
        model.population_at(use).b_life(percent)  # which refuses a percent out of range
        tested = [predictor.tested(column).min(), predictor.tested(column).max()]
        ends = [*tested, float(held[column])]
        grid = np.linspace(min(ends), max(ends), 25)
        grid = np.geomspace(grid[0], grid[-1], 25) if factor.function == "log" else grid
        populations = [model.population(held | {column: x}) for x in grid]
        lives = [population.life(curves.variables) for population in populations]

        def life(share: float) -> Array:
            y = np.log(-np.log1p(-share / 100))
            ages = np.stack([each.log_age_at(y) for each in lives], axis=1)
            return np.exp(np.clip(curves.band(ages), -340, 340))

        def place(x: Any) -> Array:
            # Temperature rises to the right, although its reciprocal falls.
            return transform(factor, np.asarray(x, float)) * (-1 if factor.is_arrhenius else 1)

        scale = "log scale" if factor.function == "log" else ""
        along = _canvas.with_unit(column, "Arrhenius scale" if factor.is_arrhenius else scale)
        ax = canvas(ax, f"Life against {column}", along, curves.axis("Age at failure"))
        band, median, x = life(percent), life(50)[0], place(grid)
    ax.plot(x, median, "--", color=GREY, label="Median life")
    ax.plot(x, band[0], color=BLUE, label=f"B{percent:g} life")
    ax.fill_between(x, *band[1:], color=BLUE, alpha=0.2, linewidth=0, label=curves.band_name)
    others = {name: value for name, value in held.items() if name != column}
    picks = _sample(model.data.event)
    if len(picks) < len(values):
        curves.remarks.append("The points are a random sample of the rows.")
    ages, moved = model.data.time[picks], ~_tested_at(predictor, others, model.data)[picks]
    if moved.any():
        with np.errstate(all="ignore"):
            spots = np.interp(place(values[picks]), x, np.arange(len(x)))
            ages = np.where(moved, _equivalent(curves, picks, populations, spots), ages)
    shown = _records(ax, model.data, picks, place(values[picks]), ages, moved)
    if column in asked:
        name = _canvas.literal(f"At {column} = {label(asked[column])}")
        ax.axvline(float(place(ends[2])), color=RED, linestyle=":", label=name)
    _canvas.spanning(
        ax, "y", [x for x in (*band.ravel(), *median, *shown) if 1e-140 < x < 1e140], log=True
    )
    levels = np.unique(values)
    round_ones = _round_numbers(grid[0], grid[-1], factor.function == "log")
    candidates = [
        *(ends[2:] if column in asked else []),
        *(levels if len(levels) <= 10 else []),
        *round_ones,
    ]
    ticks = _canvas.spaced(candidates, place, x.min() - 1e-9, x.max() + 1e-9, 12)
    ax.set_xticks(place(ticks), [figure(tick, 5) for tick in ticks])
    if others:
        stated = ", ".join(f"{name} = {label(value)}" for name, value in others.items())
        curves.remarks.append(f"Lines and points are for {stated}.")
    if predictor.spans is not None:
        curves.remarks.append("Each unit is at its last stress, with its equivalent age there.")
    elif moved.any():
        curves.remarks.append("Grey points were tested otherwise; the fit converts their ages.")
    if -1 in use.levels:
        curves.remarks.append("The lines are for a new level of the groups.")
    if use.remark:
        curves.remarks.append(f"Extrapolation: {use.remark}.")
    _canvas.legend(ax)
    _canvas.remark(ax, curves.remarks)
    return ax


def _usual(predictor: Any, name: str) -> Any:
    if name in predictor.categories:
        return predictor.categories[name][
            np.bincount(predictor.codes[name][predictor.cell]).argmax()
        ]
    return float(np.quantile(predictor.values[name], 0.5, method="inverted_cdf"))


def _round_numbers(low: float, high: float, log: bool) -> list[float]:
    from matplotlib import ticker

    wide = log and high > 10 * low
    locator = ticker.LogLocator(subs=(1, 3)) if wide else ticker.MaxNLocator(7, steps=[1, 2, 5, 10])
    return [x for x in locator.tick_values(low, high) if low <= x <= high]


def _tested_at(predictor: Any, conditions: Mapping[str, Any], data: Any) -> Array:
    # A unit whose stress changed is drawn at its last one, so its age is always converted.
    if predictor.spans is not None:
        return np.zeros(len(data), bool)
    rows = np.ones(len(predictor.cell), bool)
    for name, value in conditions.items():
        if known := predictor.categories.get(name):
            rows &= predictor.codes[name][predictor.cell] == _input.level_index(name, value, known)
        else:
            rows &= predictor.values[name] == float(value)
    return rows


def _sample(failed: Array) -> Array:
    """The rows to draw. Failures and survivors are thinned apart, or rare failures would go."""
    rng, kinds = np.random.default_rng(0), (np.flatnonzero(failed), np.flatnonzero(~failed))
    return np.concatenate([rng.permutation(rows)[: _canvas.MOST_POINTS] for rows in kinds])


def _equivalent(curves: Curves, rows: Array, along: Sequence[Population], spots: Array) -> Array:
    """The ages at which the rows would have fared as badly, each at its spot `along` the line."""
    model: Any = curves.records
    first = {name: value[:1] for name, value in curves.variables.items()}
    centre = model.centre(curves.variables) if curves.bayesian else first
    hazard = model.lives(centre, model.predictor.of_rows[rows]).log_cumulative_hazard(
        model.data.time[rows]
    )
    ages = np.vstack([each.across(centre).log_age_at(hazard) for each in along])
    below, each = np.minimum(spots.astype(int), len(along) - 2), np.arange(len(rows))
    return np.exp(ages[below, each] + (spots - below) * np.diff(ages, axis=0)[below, each])


def _records(ax: Axes, data: Any, rows: Array, x: Array, ages: Array, moved: Array) -> list[float]:
    """Mark each of the rows, and return the ages drawn."""
    style: dict[str, Any] = {"markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.8}
    usable = (ages > 0) & (ages < np.inf)
    for kind, name, marker in [
        (data.lower == data.upper, "Failed", "x"),
        (data.event & (data.lower < data.upper), "Found failed", "v"),
        (~data.event, "Still running", "^"),
    ]:
        for chosen, colour in [(~moved, INK), (moved, GREY)]:
            if (at := kind[rows] & chosen & usable).any():
                ax.plot(x[at], ages[at], marker, color=colour, label=name, **style)
                name = "_once in the legend"
    return ages[usable].tolist()
