"""Levels side by side: the groups of a pooled fit, and the subsets of a fleet."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, percent, plural
from bayesrel.fleet.classification import Classification
from bayesrel.fleet.findings import Finding
from bayesrel.fleet.grouping import FleetSplit
from bayesrel.inference.offers import Groupings, HasLevels
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.view import condition
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import GREY, MOST_NAMED, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 4000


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
        A fit with groups, components or a fleet's attributes; or the result of `classify`,
        `split_fleet` or `trace`, which gives its own means and intervals.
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
    tail = _canvas.tail(ci_prob)
    with np.errstate(all="ignore"):
        return _fitted(result, column, np.array([0.5, tail, 1 - tail]), ax)


def groupings(fit: Posterior) -> Groupings:
    """The columns that a fit has levels of, each with those levels."""
    return fit.definition.groupings() if isinstance(fit.definition, HasLevels) else {}


def _fitted(fit: Any, column: str, shares: Array, ax: Axes | None) -> Axes:
    names, levels = groupings(fit)[column], fit.definition.levels(column, fit.draws.steady(_DRAWS))
    rows, grey = (
        np.quantile(np.minimum(x, 1e150), shares, axis=0).T for x in (levels.each, levels.other)
    )
    ax = canvas(ax, levels.title, levels.quantity, height=_canvas.forest_height(len(names)))
    order = np.argsort(-rows[:, 0], kind="stable")
    _canvas.forest(ax, [names[i] for i in order], rows[order], "Median")
    ax.axvspan(*grey[1:], color=GREY, alpha=0.15, linewidth=0, zorder=0)
    ax.axvline(grey[0], color=GREY, linewidth=1, zorder=0)
    _canvas.spanning(ax, "x", [*rows.ravel(), *grey], levels.log)
    interval = f"{percent(1 - 2 * shares[1])} interval"
    remarks = [f"Median and {interval} of each {levels.kind}, and in grey of {levels.other_name}."]
    if len(names) > MOST_NAMED:
        remarks.append(f"All {plural(len(names), levels.kind)} are drawn, and some are named.")
    _canvas.remark(ax, remarks)
    return ax


def subsets(result: Any) -> tuple[str, list[str], Array]:
    """A title, and the name, mean and interval of each subset that a search found."""
    if isinstance(result, Classification):
        tested = [s for s in result.steps if s["chosen"]][:-1]
        names = [condition(name, result.where[name]) for name in result.significant]
        rows = [
            (mean, np.nan, np.nan) for mean in [result.values.mean(), *(s["mean"] for s in tested)]
        ]
        rows = [*rows[: len(names)], (result.estimate, *result.interval)]
        names = ["all rows", *names[:1], *(f"and {name}" for name in names[1:])]
        return "From the fleet to the unit", names, np.array(rows)
    if isinstance(result, FleetSplit):
        title, records = "Groups of the fleet", result.groups
        names = [_conditions(group["where"]) for group in records]
        if max(map(len, names)) > 32:
            names = [f"group {i}" for i in range(len(names))]
    else:
        title, records = f"{result.name} by {result.attribute}", result.levels
        names = [f"{r['level']} *" if r["significant"] else r["level"] for r in records]
    return title, names, np.array([(r["mean"], r["lower"], r["upper"]) for r in records])


def _conditions(where: dict[str, list[str]]) -> str:
    return "; ".join(f"{name}: {listing(levels)}" for name, levels in where.items()) or "all rows"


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
