"""Plots of a distribution-free bound and of a test plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._input import percent
from bayesrel.plans import Plan
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, COLOURS, DASHES, GREY, MARKERS, canvas
from bayesrel.tolerance.posterior import TolerancePosterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def tolerance(fit: TolerancePosterior, *, confidence: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the stepwise lower bound on reliability. Each step holds up to its failure, not after.

    Parameters
    ----------
    fit
        The fit of a `ToleranceModel`.
    confidence
        The confidence of each step on its own.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, TolerancePosterior, "the fit of a ToleranceModel")
    columns = fit.bounds(confidence)
    ages, first = np.unique(columns["time"], return_index=True)  # of ties, the first is best
    bounds = columns["reliability"].to_numpy()[first]
    keep = _canvas.thinned(ages, -bounds)
    ages, bounds = ages[keep], bounds[keep]
    age = _canvas.with_unit("Age", fit.definition.origin.unit)
    ax = canvas(ax, "Distribution-free bound", age, "Share still working")
    x, y = np.append(0, ages), np.append(bounds[0], bounds)
    ax.step(x, y, where="pre", color=BLUE, label=f"Lower bound, {percent(confidence)} confidence")
    ax.fill_between(x, y, 1, step="pre", color=BLUE, alpha=0.15, linewidth=0)
    if len(ages) <= 100:
        ax.plot(ages, bounds, "o", color=BLUE, markersize=4, label="A failure")
    ax.axvspan(ages[-1], 1.1 * ages[-1], color=GREY, alpha=0.13, linewidth=0, label="No bound")
    depth = 1 - bounds[-1]
    ax.set(xlim=(0, 1.1 * ages[-1]), ylim=(max(1 - 1.4 * depth, -0.02), 1 + 0.02 * depth))
    _canvas.spanning(ax, "x", x, log=False)
    _canvas.legend(ax, "lower left")
    return ax


def operating_characteristic(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Draw a test's chance of passing against the true reliability or MTBF, and mark its target.

    Parameters
    ----------
    plan
        A test plan. Of a grid of more than six, six are drawn, evenly spread.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(plan, Plan, "a test plan")
    axis, log, total, curves = plan.curves(len(COLOURS))
    ax = canvas(ax, "Operating characteristic", axis, "Chance of passing the test")
    for curve, colour, dash, marker in zip(curves, COLOURS, DASHES, MARKERS, strict=False):
        style: dict[str, Any] = {"color": colour, "linestyle": dash, "marker": marker}
        label = _canvas.literal(curve.label, 80)
        ax.plot(curve.true, curve.chance, markevery=curve.marked, label=label, **style)
    ax.set_ylim(-0.02, 1.02)
    _canvas.percent_ticks(ax.yaxis)
    _canvas.spanning(ax, "x", np.concatenate([curve.true for curve in curves]), log)
    _canvas.legend(ax, "best" if total == 1 else "above")
    remarks = ["The marker is at the target: a product just that good passes this often."]
    if len(curves[0].marked) > 1:
        remarks = [
            "The lower marker is at the target, and its height is the consumer's risk. The upper "
            "one is at the good value, and the gap above it is the producer's risk."
        ]
    if total > len(curves):
        remarks.append(f"These are {len(curves)} of the {total:,} plans.")
    _canvas.remark(ax, remarks)
    return ax
