"""Plots of a comparison, a calibration and a design study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference.studies import uniformity
from bayesrel.inference.studies.calibration import Calibration
from bayesrel.inference.studies.comparison import Comparison
from bayesrel.inference.studies.design_result import DesignStudy
from bayesrel.inference.studies.verdict import LEAD
from bayesrel.reporting import labels
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import COLOURS, DASHES, GREY, INK, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def comparison(
    result: Comparison,
    quantity: str | None = None,
    *,
    ci_prob: float = 0.9,
    ax: Axes | None = None,
    **query: Any,
) -> Axes:
    """Draw how far each model predicts worse than the best, or what each says of one quantity.

    Parameters
    ----------
    result
        From `bayesrel.compare`.
    quantity
        Such as ``b10``. Default: the difference in elpd, with two standard errors.
    ci_prob, query
        For a quantity, as in `Comparison.consequences`.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Comparison, "the result of compare")
    names, height = list(result.fits), _canvas.forest_height(len(result.fits) + 2)
    if quantity is None and np.isnan(result.ranking[0].elpd):
        ax = canvas(
            ax, "Evidence for each model", "Log Bayes factor against the best", height=height
        )
        evidence = np.array([row.log_marginal_likelihood for row in result.ranking])
        rows = [np.full(3, gap) for gap in evidence - evidence[0]]
        _canvas.forest(ax, names, rows, "Difference")
        _mark_close(ax, rows, "Too few units to cross-validate.")
        return ax
    if quantity is None:
        title = "Prediction of units left out"
        ax = canvas(ax, title, "Difference in elpd from the best model", height=height)
        rows = [r.elpd_diff + r.elpd_diff_se * np.array([0, -2, 2]) for r in result.ranking]
        _canvas.forest(ax, names, rows, "Difference")
        _mark_close(ax, rows, "Bars are two standard errors.")
        return ax
    known = result.table(query)
    name = _input.choose("quantity", quantity, known)
    rows = [np.array(each.median_and_interval(ci_prob)) for each in known[name].values()]
    ax = canvas(ax, f"{name} under each model", name, height=height)
    _canvas.forest(ax, [model or "model average" for model in known[name]], rows, "Median")
    if "" in known[name]:
        ax.plot(rows[-1][0], len(names), "D", color=INK)
    _canvas.spanning(ax, "x", rows, log=known[name][names[0]].link.log_value is not None)
    _canvas.remark(ax, [f"Medians and {_input.percent(ci_prob)} intervals."])
    return ax


def _mark_close(ax: Axes, rows: list[Any], remark: str) -> None:
    ax.axvspan(-LEAD, 0, color=GREY, alpha=0.18, linewidth=0, zorder=0)
    _canvas.spanning(ax, "x", [*rows, np.array([-1.2 * LEAD, 0, 0])], log=False)
    _canvas.remark(ax, [f"{remark} A model in the grey band cannot be told from the best."])


def calibration(result: Calibration, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw how far the distribution of the ranks strays from uniform, within its band.

    A curve that leaves the band shows wrong inference: a hump means bias, and an S means intervals
    too narrow or too wide.

    Parameters
    ----------
    result
        From `bayesrel.calibrate`.
    name
        One quantity. Default: all, of which the six least uniform are named.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(result, Calibration, "the result of calibrate")
    names = list(result.ranks) if name is None else [_input.choose("quantity", name, result.ranks)]
    ax = canvas(ax, "Calibration", "Rank of the true value", "Departure from uniform ranks")
    points, low, high = result.band()
    x = np.arange(uniformity.RANKS + 1) / uniformity.RANKS
    limits = [np.pad(limit - points, 1) for limit in (low, high)]
    ax.fill_between(x, *limits, color=GREY, alpha=0.18, linewidth=0, label="Simultaneous band")  # type: ignore
    worst = sorted(names, key=lambda key: uniformity.p_value(result.ranks[key]))[: len(COLOURS)]
    styles = zip(COLOURS, DASHES, strict=True)
    for key in names:
        ranks = result.ranks[key]
        excess = np.pad(uniformity.cumulative(ranks) / len(ranks) - points, 1)
        if key in worst:
            colour, dash = next(styles)
            ax.plot(x, excess, color=colour, linestyle=dash, label=_canvas.entry(key, 26))
        else:
            ax.plot(x, excess, color=GREY, linewidth=0.5, zorder=1.5)
    bottom, top = ax.get_ylim()
    ax.set(xlim=(0, 1), ylim=(bottom, top + 0.07 * (top - bottom) * (1 + len(worst) // 3)))
    _canvas.percent_ticks(ax.xaxis)
    _canvas.legend(ax, "upper center", 3)
    return ax


def design(result: DesignStudy | Mapping[str, DesignStudy], *, ax: Axes | None = None) -> Axes:
    """Draw, for each value, the share of a design's repeats whose bound would show that value.

    At the requirement that is the chance of meeting it. At the truth it is the chance of a bound
    that does not hold. The band is two Monte Carlo errors to each side.

    Parameters
    ----------
    result
        From `bayesrel.calibrate` with a truth; or up to six, by name, to compare their designs.
    ax
        Where to draw. Default: a new figure.
    """
    studies = dict(result) if isinstance(result, Mapping) else {"This design": result}
    for study in studies.values():
        _canvas.require(study, DesignStudy, "the result of calibrate with a truth")
    kinds = {(x.quantity, x.design.is_floor, x.design.confidence) for x in studies.values()}
    if len(kinds) != 1 or len(studies) > len(COLOURS):
        raise InputError("Give one to six design studies of the same bound on the same quantity.")
    (name, is_floor, level), first = kinds.pop(), next(iter(studies.values()))
    side = f"{_input.percent(level)} {'lower' if is_floor else 'upper'} bound"
    words = labels.label(name, first.to_dict())
    reach = f"Repeats with a bound at {'least' if is_floor else 'most'} this"
    ax = canvas(ax, "What the design would show", f"{side} on {words}", reach)
    marks = {("The truth", "-", x.truth[name]) for x in studies.values() if name in x.truth}
    needs = filter(None, (x.design.requirement for x in studies.values()))
    marks |= {("Required", ":", need.limit) for need in needs}
    shown = [x for *_, x in marks]
    for study in studies.values():
        shown += np.quantile(study.bounds, [0.01, 0.99], method="inverted_cdf").tolist()
    low, high = np.clip([min(shown), max(shown)], -1e150, 1e150)
    log = low > 0 and high > 5 * low and "reliability" not in name
    margin = 0.04 * (high - low or abs(high) or 1)
    ends = (low / 1.2, high * 1.2) if log else (low - margin, high + margin)
    for (label, study), colour, dash in zip(studies.items(), COLOURS, DASHES, strict=False):
        ordered = np.sort(np.clip(study.bounds, *ends))
        kept = _canvas.evenly(len(ordered), _canvas.MOST_POINTS)
        x, below = np.r_[ends[0], ordered[kept], ends[1]], np.r_[0, kept + 1, len(ordered)]
        share = (len(ordered) - below if is_floor else below) / study.asked
        error = 2 * np.sqrt(share * (1 - share) / study.asked)
        least, most = np.clip([share - error, share + error], 0, 1)
        ax.fill_between(x, least, most, step="post", color=colour, alpha=0.15, linewidth=0)
        text = _canvas.entry(str(label), 30)
        ax.step(x, share, where="post", color=colour, linestyle=dash, label=text)
    for label, dash, at in sorted(mark for mark in marks if np.isfinite(mark[2])):
        ax.axvline(
            at, color=INK, linestyle=dash, linewidth=1, label=f"{label}: {_input.figure(at)}"
        )
    ax.axhline(1 - level, color=GREY, linestyle="--", linewidth=0.8)
    ax.set(xlim=ends, ylim=(0, 1.02))
    _canvas.spanning(ax, "x", ends, log)
    _canvas.percent_ticks(ax.yaxis)
    _canvas.legend(ax)
    if name in first.truth and all(len(x.bounds) == x.asked for x in studies.values()):
        _canvas.remark(ax, ["An honest bound crosses the truth at or under the grey line."])
    return ax
