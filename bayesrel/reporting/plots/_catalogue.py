"""The plot of a catalogue."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesrel import _input
from bayesrel.lifetime.catalogue_result import Catalogue
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import RED, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def catalogue(
    result: Catalogue,
    quantity: str | None = None,
    *,
    most: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one quantity with its interval for each level, the weakest on top.

    Parameters
    ----------
    result
        From `bayesrel.lifetime.fit_by`.
    quantity
        Such as ``shape``. Default: the one that ranks the levels.
    most
        Draw only this many levels.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Catalogue, "the result of fit_by")
    known = list(dict.fromkeys(key for entry in result.ranked.values() for key in entry.figures))
    name = _input.choose("quantity", quantity or result.lead or known[0], known)
    having = [level for level, entry in result.ranked.items() if name in entry.figures]
    levels = having if most is None else having[: _input.whole("most", most, 1)]
    entries = [result.ranked[level] for level in levels]
    rows, document = np.array([entry.figures[name] for entry in entries]), entries[0].document
    label = f"{name} ({document['unit']})" if name == "b10" and "unit" in document else name
    title = f"{name} by {result.by}"
    if len(levels) < len(having):
        title += f": the first {len(levels):,} of {len(having):,}"
    ax = canvas(ax, title, label, height=_canvas.forest_height(len(levels)))
    centre = "Estimate" if document["method"] == "mle" else "Median"
    _canvas.forest(ax, levels, rows, centre)
    flagged = np.flatnonzero([bool(entry.remarks(in_full=False)) for entry in entries])
    if flagged.size:
        size = 3 if len(levels) > _canvas.MOST_NAMED else 8
        ax.plot(rows[flagged, 0], flagged, "x", color=RED, markersize=size, label="Has a warning")
        _canvas.legend(ax, "above", 2)
    finite = rows[np.isfinite(rows)]
    if finite.size:  # an interval without an end runs to the edge
        margin = 0.04 * (np.ptp(finite) or 1)
        ax.set_xlim(finite.min() - margin, finite.max() + margin)
        _canvas.spanning(ax, "x", finite, log=finite.min() > 0 and finite.max() > 1)
    remarks = [f"{centre}s and {_input.percent(document['ci_prob'])} intervals."]
    if left := len(result.fits) - len(having):
        remarks.append(f"Not drawn: {_input.plural(left, 'level')} with no answer.")
    _canvas.remark(ax, remarks)
    return ax
