"""The plot of one product against another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel.decisions.contrasts import Contrast
from bayesrel.inference.quantity import Quantity
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 60


def contrast(result: Contrast | Quantity, *, ci_prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the posterior of a ratio or a difference, parted where the two sides are equal.

    Parameters
    ----------
    result
        From `bayesrel.contrast`; or a ratio, such as ``fit.life_ratio()``, or a difference.
    ci_prob
        The probability of the interval under the curve.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, (Contrast, Quantity), "the result of contrast, or a quantity")
    if isinstance(result, Contrast):
        quantity, (a, b) = result.main.settled, result.names
        sign = "over" if quantity.name == "ratio" else "less"
        title, axis = f"{a} against {b}", f"{result.quantity}: {a} {sign} {b}"
        sides = [f"{b} is higher", f"{a} is higher"]
    else:
        quantity, title, axis = result.settled, "Contrast", result.name
        sides = [f"{word} {int(quantity.positive)}" for word in ("Below", "Above")]
    log, equal = quantity.positive, float(quantity.positive)
    ends = np.clip(quantity.quantile([0.002, 0.998]), 1e-100 if log else -1e100, 1e100)
    low, high = np.log10(ends) if log else ends
    if not high > low:
        raise NoAnswerError(f"{quantity.name} does not vary, so it has no density to draw.")
    step = (high - low) / _CELLS
    places = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)  # one edge is at 0
    edges = 10**places if log else places
    with np.errstate(all="ignore"):
        density = np.abs(np.diff(quantity.law.cdf(quantity.link.score(edges)))) / step
    ax = canvas(ax, title, axis, "Density per decade" if log else "Density", 3.6)
    chances = quantity.prob_below(equal), quantity.prob_above(equal)
    below = places[:-1] < 0
    for side, chance, cells, colour, hatch in zip(
        sides, chances, (below, ~below), (RED, BLUE), ("///", None), strict=True
    ):
        label = f"{_canvas.entry(side, 40)}: {chance:.1%}"
        style = {"facecolor": (colour, 0.3), "edgecolor": colour, "hatch": hatch}
        ax.stairs(density * cells, edges, fill=True, label=label, **style)  # type: ignore[arg-type]
    ax.axvline(equal, color=INK, linestyle="--", linewidth=1)
    median, lower, upper = quantity.median_and_interval(ci_prob)
    under, name = -0.06 * density.max(), f"Median and {_input.percent(ci_prob)} interval"
    ax.plot(
        np.clip([lower, median, upper], *ends),
        [under] * 3,
        "o-",
        color=INK,
        markevery=[1],
        label=name,
    )
    ax.set_ylim(2 * under, 1.35 * density.max())
    _canvas.spanning(ax, "x", [*edges, equal], log)
    _canvas.legend(ax, "upper center", 3)
    return ax
