"""What every plot shares: colours, axes, ticks, and users' text kept as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours. No plot relies on them alone: markers and dashes differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED = COLOURS[:2]
GREY, INK = "#777777", "#222222"
MARKERS = "os^Dv<"
DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)))
MOST_NAMED = 40  # rows of a forest plot
MOST_POINTS = 300


def canvas(ax: Axes | None, title: str, x: str, y: str = "", height: float = 4.5) -> Axes:
    """Label `ax`, or the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.4, height), layout="constrained")[1]
    elif not hasattr(ax, "set_xlabel"):
        raise InputError(f"ax must be one Matplotlib axes, not {type(ax).__name__}.")
    room = _characters(ax)
    ax.set_title(literal(title, int(0.85 * room)), loc="left")
    ax.set_xlabel(literal(x, room))
    ax.set_ylabel(literal(y, 45))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=GREY, alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(partial(_tick, axis))
    return ax


def _tick(axis: Any, value: float, _: Any = None) -> str:
    """Write a tick of a linear axis, without the rounding error of its last digits."""
    span = np.ptp(axis.get_view_interval())
    return number(round(float(value), 4 - math.floor(math.log10(span))))


def require(result: Any, kinds: type | tuple[type, ...], needed: str) -> None:
    """Refuse a result that a plot cannot show."""
    if not isinstance(result, kinds):
        raise InputError(f"This plot needs {needed}, not {type(result).__name__}.")


def tail(ci_prob: float) -> float:
    """The probability beyond each end of an interval."""
    return (1 - _input.probability("ci_prob", ci_prob)) / 2


def with_unit(name: str, unit: str | None) -> str:
    """Name an axis, with its unit if that is known."""
    return f"{name} ({unit})" if unit else name


def literal(text: object, width: int = 40) -> str:
    """Shorten a text in its middle, and keep Matplotlib from reading it as mathematics."""
    shown = _input.printable(str(text))
    if len(shown) > width:
        shown = f"{shown[: width // 2]}…{shown[-(width // 2 - 1) :]}"
    return shown.replace("$", r"\$")


def entry(text: str, width: int) -> str:
    """Write a user's text for a legend, which would drop a name that starts with "_"."""
    return literal(f" {text}" if text.startswith("_") else text, width)


def number(value: float) -> str:
    """Write a tick's value."""
    return _scientific(value) if value and not 1e-5 <= abs(value) < 1e7 else _plain(value)


def _plain(value: float) -> str:
    return f"{value:,.15g}" if abs(value) >= 1e-4 else f"{value:.14f}".rstrip("0").rstrip(".")


def _scientific(value: float) -> str:
    digits, power = f"{value:.9e}".split("e")
    return f"{float(digits):.10g}e{int(power)}"


def remark(ax: Axes, sentences: Iterable[str]) -> None:
    """Write under the axes what a reader must know, so that it travels with the picture."""
    text = _input.printable(" ".join(dict.fromkeys(sentences)))
    if text:
        taken = max((len(label.get_text()) for label in ax.get_yticklabels()), default=0)
        ax.annotate(
            textwrap.fill(text, max(int(1.25 * _characters(ax)) - taken, 25)).replace("$", r"\$"),
            (0, 0),
            (0, -5),
            xycoords=("axes fraction", ax.xaxis.label),
            textcoords="offset points",
            verticalalignment="top",
            fontsize=8,
            wrap=True,
        )


def legend(ax: Axes, place: str = "best", columns: int = 1) -> None:
    """Name what was drawn. Beside Matplotlib's places there are ``beside`` and ``above``."""
    style: dict[str, Any] = {"fontsize": 8.5, "framealpha": 0.85, "edgecolor": "none"}
    if place == "beside":
        style |= {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    elif place == "above":
        style |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        lines = -(-len(ax.get_legend_handles_labels()[0]) // columns)
        ax.set_title(ax.get_title("left"), loc="left", pad=9 + 13 * lines)
    ax.legend(**{"loc": place, "ncols": columns} | style)


def _characters(ax: Axes) -> int:
    """About how many characters fit across the axes."""
    return max(int(ax.bbox.width / ax.figure.dpi * 15), 20)


def logarithmic(ax: Axes, which: str, low: float, high: float) -> None:
    """Give an axis a log scale from `low` to `high`, with a few ticks in plain figures."""
    from matplotlib import ticker

    low, high = (float(np.clip(x, 1e-150, 1e150)) for x in (low, high))
    if not high > low * (1 + 1e-9):
        low, high = low / 2, low * 2
    ax.set(**{f"{which}scale": "log"})
    ax.set(**{f"{which}lim": (low, high)})
    axis, decades = getattr(ax, f"{which}axis"), math.log10(high / low)
    # An axis that needs powers of ten for some ticks has them for all.
    write = _scientific if decades > 0.3 and (low < 1e-4 or high > 1e7) else number
    digits = max(len(write(float(f"{x:.1g}" if decades > 1 else f"{x:.3g}"))) for x in (low, high))
    most = 7 if which == "y" else min(max(_characters(ax) // (digits + 4), 3), 9)
    ladders = [(1, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3)]
    steps = next((ladder for ladder in ladders if len(ladder) * decades <= most), (1,))
    if decades < 0.45:
        axis.set_major_locator(ticker.MaxNLocator(most - 1, steps=[1, 2, 5, 10], min_n_ticks=3))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=most + 1))
    axis.set_major_formatter(lambda value, _: write(float(f"{value:.12g}")))
    axis.set_minor_locator(ticker.NullLocator())


def spanning(ax: Axes, which: str, values: Any, log: bool) -> None:
    """Fit an axis to the finite `values`."""
    from matplotlib import ticker

    values = np.ravel(np.asarray(values, dtype=float))
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if log and values.size:
        low, high = np.clip([values.min(), values.max()], 1e-150, 1e150)
        margin = (high / low) ** 0.04
        logarithmic(ax, which, low / margin, high * margin)
    elif which == "x":
        digits = max(len(_tick(ax.xaxis, x)) for x in ax.get_xticks())
        bins = min(max(_characters(ax) // (digits + 4), 2), 8)
        least = 3 if bins > 4 else 2
        ax.xaxis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=least))


def whole_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def percent_ticks(axis: Any) -> None:
    """Write the ticks of an axis of shares as percentages."""
    axis.set_major_formatter(lambda value, _: f"{value:.0%}")


def shade_beyond(ax: Axes, oldest: float, until: float) -> None:
    """Shade the ages past the oldest in the data, if the plot reaches them."""
    if until > oldest * (1 + 1e-9):
        ax.axvspan(oldest, until, color=GREY, alpha=0.13, linewidth=0, label="Beyond the data")


def evenly(size: int, most: int) -> Array:
    """At most `most` indices below `size`, evenly spread from the first to the last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def spaced(
    candidates: Iterable[float], place: Callable[[Any], Any], low: float, high: float, most: int
) -> list[float]:
    """Of `candidates`, best first, those whose place is in range and clear of a better one's."""
    kept: dict[float, float] = {}
    for candidate in candidates:
        at = float(place(candidate))
        if low <= at <= high and all(abs(at - x) > (high - low) / most for x in kept.values()):
            kept[candidate] = at
    return sorted(kept)


def thinned(*columns: Array) -> Array:
    """Indices of points along a rising curve, few enough to draw, that keep its whole length."""
    size = len(columns[0])
    if size <= MOST_POINTS:
        return np.arange(size)
    length = sum((x - x[0]) / (x[-1] - x[0] or 1) for x in columns)
    at = np.searchsorted(length, np.linspace(0, length[-1], MOST_POINTS))  # type: ignore[index]
    return np.unique(np.minimum(at, size - 1))


def forest(ax: Axes, names: Sequence[str], rows: Any, label: str, **style: Any) -> None:
    """Draw rows of (centre, lower, upper), the first on top. A long list is named in part."""
    centre, lower, upper = np.clip(np.asarray(rows, dtype=float).reshape(-1, 3), -1e150, 1e150).T
    at, crowded = np.arange(len(names)), len(names) > MOST_NAMED
    ax.hlines(at, lower, upper, BLUE, linewidth=0.7 if crowded else 1.8, alpha=0.6)
    ax.plot(centre, at, "o", color=BLUE, markersize=1.8 if crowded else 5, label=label, **style)
    named = evenly(len(names), 30) if crowded else at
    ax.set_yticks(named, [literal(names[i], 32) for i in named.tolist()])
    ax.tick_params("y", labelsize=8.5)
    margin = max(0.6, 0.015 * len(names))
    ax.set_ylim(len(names) - 1 + margin, -margin)


def forest_height(rows: int) -> float:
    """The inches that `forest` needs."""
    return 1.9 + 0.17 * min(rows, MOST_NAMED)
