"""The plot of a bound or a requirement: how sure one can be of each value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._input import percent
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.view import Document, at_least, number
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def assurance(quantity: Quantity, name: str, claim: Document, *, ax: Axes | None = None) -> Axes:
    """Draw the chance that a quantity is beyond each value, with a bound or a requirement."""
    floor, level = claim.get("sign", ">").startswith(">"), claim["confidence"]
    chances = np.unique([*np.linspace(0.02, 0.995, 196), level, (1 + level) / 2])
    values = quantity.settled.quantile(1 - chances if floor else chances)
    words = "at least" if floor else "at most"
    ax = _canvas.canvas(
        ax, "What can be claimed", _canvas.literal(name, 80), f"Probability that it is {words} this"
    )
    shown = [*values[np.isfinite(values)], *([claim["limit"]] if "limit" in claim else [])]
    ax.plot(values, chances, color=BLUE, linewidth=2)
    ax.axhline(level, color=INK, linestyle=":", linewidth=1)
    if np.isfinite(bound := values[chances == level][0]):
        text = (
            f"With {percent(level)} probability, {words} {(at_least if floor else number)(bound)}"
        )
        ax.plot([bound], [level], "o", color=BLUE, label=text)
    if "limit" in claim:
        ax.axvline(
            claim["limit"], color=RED, linestyle="--", label=f"Required: {claim['limit']:,.15g}"
        )
    _canvas.spanning(ax, "x", shown, min(shown) > 0 and max(shown) > 20 * min(shown))
    ax.set_ylim(0, 1.02)
    _canvas.percent_ticks(ax.yaxis)
    _canvas.legend(ax, "lower left" if floor else "lower right")
    return ax
