"""Life against stress, for an accelerated test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, label
from bayesrel.distributions.quantities import Where
from bayesrel.lifetime.design import transform
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, GREY, INK, RED, canvas
from bayesrel.reporting.plots._curves import Curves, LifeFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def stresses(design: Any) -> dict[str, Any]:
    """The formula's numeric columns, each with the factor that sets its axis."""
    factors = design.formula.factors if design else ()
    return {f.column: f for f in factors if f.column not in design.categories}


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
        at their median or commonest level. Only units at those conditions are drawn.
    """
    with np.errstate(all="ignore"):
        curves = Curves(fit, ci_prob, where)
        model, design, factors = curves.records, curves.design, stresses(curves.design)
        if model is None or design is None or not factors:
            raise InputError("This plot needs a formula with a numeric column, such as log(kv).")
        column = _input.choose("numeric column", column or next(iter(factors)), factors)
        factor, values = factors[column], design.values[column]
        asked = {_input.choose("column", k, design.values): v for k, v in (where or {}).items()}
        held = {name: _usual(design, name) for name in design.formula.columns} | asked
        use = model.condition(held)
        model.population_at(use).b_life(percent)  # which refuses a percent out of range
        tested = [values.min(), values.max()]
        ends = [*tested, float(held[column])]
        grid = np.linspace(min(ends), max(ends), 25)
        grid = np.geomspace(grid[0], grid[-1], 25) if factor.function == "log" else grid
        lives = [model.population(held | {column: x}).life(curves.variables) for x in grid]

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
    rows, others = np.ones(len(values), bool), {k: v for k, v in held.items() if k != column}
    for name, value in others.items():
        known = design.categories.get(name)
        if known:
            rows &= design.codes[name][design.cell] == _input.level_index(name, value, known)
        else:
            rows &= design.values[name] == float(value)
    shown = _records(ax, model.data, place(values), rows, curves.remarks)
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
    if -1 in use.levels:
        curves.remarks.append("The lines are for a new level of the groups.")
    if use.remark:
        curves.remarks.append(f"Extrapolation: {use.remark}.")
    _canvas.legend(ax)
    _canvas.remark(ax, curves.remarks)
    return ax


def _usual(design: Any, name: str) -> Any:
    if name in design.categories:
        return design.categories[name][np.bincount(design.codes[name][design.cell]).argmax()]
    return float(np.quantile(design.values[name], 0.5, method="inverted_cdf"))


def _round_numbers(low: float, high: float, log: bool) -> list[float]:
    from matplotlib import ticker

    wide = log and high > 10 * low
    locator = ticker.LogLocator(subs=(1, 3)) if wide else ticker.MaxNLocator(7, steps=[1, 2, 5, 10])
    return [x for x in locator.tick_values(low, high) if low <= x <= high]


def _records(ax: Axes, data: Any, x: Array, rows: Array, remarks: list[str]) -> list[float]:
    """Mark each record's age at `x`, and return the ages drawn."""
    drawn = []
    for chosen, name, marker in [
        (data.lower == data.upper, "Failed", "x"),
        (data.event & (data.lower < data.upper), "Found failed", "v"),
        (~data.event & (data.time > 0), "Still running", "^"),
    ]:
        picks = np.flatnonzero(chosen & rows)
        if len(picks) > _canvas.MOST_POINTS:
            picks = np.random.default_rng(0).choice(picks, _canvas.MOST_POINTS, replace=False)
            remarks.append("The points are a random sample of the rows.")
        if len(picks):
            style: dict[str, Any] = {"markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.8}
            ax.plot(x[picks], data.time[picks], marker, color=INK, label=name, **style)
            drawn += data.time[picks].tolist()
    return drawn
