"""The reliability by age, from the data alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._input import percent
from bayesrel.describing.estimate import LEVEL, Estimate
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 1_000


def steps(estimate: Estimate, unit: str | None, ax: Axes | None = None) -> Axes:
    """Draw the estimate. A box covers the ages within which the data do not place a step."""
    title = f"Reliability by age, with no model ({estimate.method})"
    ax = canvas(ax, title, _canvas.with_unit("Age", unit), "Reliability")
    size = estimate.age.size
    shown = _canvas.evenly(size, _MOST_STEPS)
    start, age = estimate.start[shown], estimate.age[shown]
    level = np.append(1, estimate.reliability[shown])
    corners = np.concatenate([[0], np.column_stack([start, age]).ravel(), [estimate.last]])
    ax.plot(corners, np.repeat(level, 2), color=BLUE, label="Estimate")
    if (wide := start < age).any():
        drop, label = -np.diff(level)[wide], "The fall may be anywhere in the box"
        style = {"align": "edge", "color": BLUE, "alpha": 0.15, "label": label}
        ax.bar(start[wide], drop, (age - start)[wide], level[1:][wide], **style)  # type: ignore[arg-type]
    if np.isfinite(estimate.lower).any():
        low, high = (np.repeat(x[shown], 2) for x in (estimate.lower, estimate.upper))
        label = f"{percent(LEVEL)} interval at each age"
        ax.fill_between(corners[2:], low, high, color=BLUE, alpha=0.15, linewidth=0, label=label)
    lowest = np.nanmin(np.append(estimate.lower, level)) if size else 0
    margin = 0.04 * (1 - lowest)
    ax.set(xlim=(0, 1.02 * estimate.last or 1), ylim=(lowest - margin, 1 + margin))
    _canvas.spanning(ax, "x", corners, log=False)
    _canvas.legend(ax)
    _canvas.remark(ax, estimate.remarks if size else ["No unit has failed."])
    return ax
