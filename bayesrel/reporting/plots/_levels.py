"""Levels side by side: the groups of a pooled fit, and the subsets of a fleet."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, percent, plural
from bayesrel.demonstration.base import TallyModel
from bayesrel.fleet.classification import Classification
from bayesrel.fleet.findings import Finding
from bayesrel.fleet.grouping import FleetSplit, _describe
from bayesrel.inference.posterior import Posterior
from bayesrel.lifetime.model import LifetimeModel
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import GREY, MOST_NAMED, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def groups(
    result: Posterior | Finding,
    column: str | None = None,
    *,
    ci_prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw each level of a pooled fit with its interval, in order of their medians.

    Past 40 levels all are drawn, and 30 of them named.

    Parameters
    ----------
    result
        A fit with groups; or the result of `classify`, `split_fleet` or `trace`, which gives its
        own means and intervals.
    column
        The grouping to draw, if there are several. Default: the first.
    ci_prob
        The probability in a fit's intervals.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, (Posterior, Finding), "a posterior with groups, or a classification")
    if isinstance(result, Finding):
        return _subsets(result, ax)
    known = groupings(result)
    if not known:
        raise InputError("This fit has no groups. Give the model a group.")
    column = _input.choose("group", next(iter(known)) if column is None else column, known)
    tail = (1 - _input.probability("ci_prob", ci_prob)) / 2
    with np.errstate(all="ignore"):
        draw = _totals if isinstance(result.model, TallyModel) else _effects
        return draw(result, column, np.array([0.5, tail, 1 - tail]), ax)


def groupings(fit: Posterior) -> dict[str, int]:
    """The columns that a fit pools over, each with its number of levels."""
    if isinstance(fit.model, TallyModel):
        return {} if fit.model.group is None else {fit.model.group: len(fit.model.data.levels)}
    design = fit.model._design if isinstance(fit.model, LifetimeModel) else None
    return {name: len(levels) for name, levels in design.groups.items()} if design else {}


def _totals(fit: Any, column: str, shares: Array, ax: Axes | None) -> Axes:
    name, levels = fit.model._population.parameter, fit.model.data.levels
    rows = np.array([fit[f"{name}[{level}]"].quantile(shares) for level in levels])
    new = fit[f"new_{name}"].quantile(shares)
    return _sorted(ax, column, name.title(), levels, rows, new, shares, log=name == "rate")


def _effects(fit: Any, column: str, shares: Array, ax: Axes | None) -> Axes:
    design, variables = fit.model._design, fit._thinned(4000)
    index = list(design.groups).index(column)
    effects = variables["effect"][:, design.group_of_level == index]
    rows = np.exp(np.quantile(effects, shares, axis=0).T)
    new = np.exp(np.quantile(variables["new_effect"][:, index], shares))
    what = "Life, as a multiple of the typical level's"
    return _sorted(ax, column, what, design.groups[column], rows, new, shares, log=True)


def _sorted(
    ax: Axes | None,
    column: str,
    what: str,
    names: Any,
    rows: Array,
    new: Array,
    shares: Array,
    log: bool,
) -> Axes:
    ax = canvas(ax, f"Levels of {column}", what, height=_canvas.forest_height(len(names)))
    order = np.argsort(-rows[:, 0], kind="stable")
    interval = f"{percent(1 - 2 * shares[1])} interval"
    _canvas.forest(ax, [names[i] for i in order], rows[order], "Median")
    ax.axvspan(*np.clip(new[1:], -1e150, 1e150), color=GREY, alpha=0.15, linewidth=0, zorder=0)
    ax.axvline(new[0], color=GREY, linewidth=1, zorder=0)
    _canvas.spanning(ax, "x", [*rows.ravel(), *new], log)
    remarks = [f"Median and {interval} of each level, and in grey of a new level."]
    if len(names) > MOST_NAMED:
        remarks.append(f"All {plural(len(names), 'level')} are drawn, and some are named.")
    _canvas.remark(ax, remarks)
    return ax


def subsets(result: Any) -> tuple[str, list[str], Array]:
    """A title, and the name, mean and interval of each subset that a search through a fleet found."""
    if isinstance(result, Classification):
        tested = [s for s in result.steps if s["chosen"]][:-1]
        names = [f"{name} = {result.where[name]}" for name in result.significant]
        rows = [
            (mean, np.nan, np.nan) for mean in [result.values.mean(), *(s["mean"] for s in tested)]
        ]
        rows = [*rows[: len(names)], (result.estimate, *result.interval)]
        names = ["all rows", *names[:1], *(f"and {name}" for name in names[1:])]
        return "From the fleet to the unit", names, np.array(rows)
    if isinstance(result, FleetSplit):
        title, records = "Groups of the fleet", result.groups
        names = [_describe(group["where"]) for group in records]
        if max(map(len, names)) > 32:
            names = [f"group {i}" for i in range(len(names))]
    else:
        title, records = f"{result.name} by {result.attribute}", result.levels
        names = [level["level"] + " *" * level["significant"] for level in records]
    return title, names, np.array([(r["mean"], r["lower"], r["upper"]) for r in records])


def _subsets(result: Any, ax: Axes | None) -> Axes:
    title, names, rows = subsets(result)
    ax = canvas(ax, title, f"Mean {result.name}", height=_canvas.forest_height(len(names)))
    _canvas.forest(ax, names, rows, "Mean")
    ax.axvline(result.values.mean(), color=GREY, linewidth=1, zorder=0)
    _canvas.spanning(ax, "x", rows, log=False)
    remarks = [f"Bars are {percent(result.ci_prob)} confidence intervals."]
    remarks.append("The grey line is the mean of the whole table.")
    if any(level["significant"] for level in getattr(result, "levels", ())):
        remarks.append("* marks a level that differs significantly.")
    _canvas.remark(ax, remarks)
    return ax
