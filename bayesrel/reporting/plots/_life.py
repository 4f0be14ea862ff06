"""Plots of a life fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._input import Array
from bayesrel.distributions.quantities import Where
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import COLOURS, DASHES, INK, MARKERS, canvas
from bayesrel.reporting.plots._curves import Curves, LifeFit, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NODES = 120
_PERCENTS = [
    *(10, 1, 50, 90, 99),
    *(10.0**-power for power in range(1, 16)),
    *(99.9, 99.99, 99.999, 99.9999, 5, 20, 2, 30, 70, 95),
    *(step * 10.0**-power for step in (5, 2) for power in range(1, 16)),
]


def probability(
    fit: LifeFit, *, ci_prob: float = 0.9, where: Where = None, ax: Axes | None = None
) -> Axes:
    """Draw the fit and the data on the family's probability paper, where it is a straight line.

    Where a life has several parts, each is drawn beside the whole.

    The points are Kaplan–Meier estimates, or Turnbull's where failures lie in intervals; both
    allow for late entry and counts. With up to five combinations of covariates each has its own
    line. With more, or with groups, each age is converted to its equivalent at `where`.

    Parameters
    ----------
    fit
        A posterior of life or degradation data, or the maximum-likelihood fit of life data.
    ci_prob
        The probability in the pointwise band.
    where
        Conditions, as in ``{"kv": 20}``.
    ax
        Where to draw. Default: a new figure.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.LifetimeModel(br.LifetimeData([450, 1150, 1600, 2070])).exact()
    >>> probability(fit).get_ylabel()
    'Units failed'
    """
    with np.errstate(all="ignore"):
        curves = Curves(fit, ci_prob, where)
        family, every = curves.family.standard, curves.series(pooled=True)
        title = "Weibull" if curves.family.name == "gamma" else curves.family.title
        name, on_plain_axis = title[0].upper() + title[1:], curves.family.location_name == "mu"
        ax = canvas(ax, f"{name} probability plot", curves.axis("Age"), "Units failed", 5)
        low, high = curves.reach(every)
        margin = max((high / low) ** 0.05, 1.15)
        ages = np.geomspace(low / margin, high * margin, _NODES)
        if on_plain_axis:
            low = min(min(x.rows.upper.min(), high * 0.95) if x.rows else low for x in every)
            ages = np.linspace(low - (high - low) / 10, high + (high - low) / 10, _NODES)
        points = _draw(ax, curves, every, ages, lambda s: curves.z(ages, s.life), family.z_at)
        least, most = family.z_of_percent(1e-12), family.z_of_percent(99.9999)
        if len(every) == 1:
            points += _components(ax, curves, every[0], ages)
            ends = curves.z(np.array([low, high]), every[0].life)
            start = min(ends[0, 0], ends[0, 1] - 1)
            points += [
                max(start, min(points, default=start) - 2),
                min(ends[2, 1], family.z_of_percent(99)),
            ]
            if not _failures(curves):
                points.append(ends[1, 1])
        else:
            points += [family.z_of_percent(2), family.z_of_percent(50)]
        bottom, top = np.clip([min(points), max(points)], least, most)
        pad = max(0.06 * (top - bottom), 0.2)
        bottom, top = bottom - pad, top + pad
        ticks = _canvas.spaced(_PERCENTS, family.z_of_percent, bottom, top, 18)
        ax.set_yticks([*map(family.z_of_percent, ticks)], [f"{_canvas.number(x)}%" for x in ticks])
    ax.set_ylim(bottom, top)
    if on_plain_axis:
        ax.set_xlim(ages[0], ages[-1])
    else:
        _canvas.logarithmic(ax, "x", ages[0], ages[-1])
    # A part's line may run above the whole, through the corner that is otherwise free.
    return _finish(ax, curves, every, "best" if curves.components(every[0]) else "upper left")


def reliability(
    fit: LifeFit,
    *,
    ci_prob: float = 0.9,
    where: Where = None,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw reliability against age, with its band and the points of `probability`.

    Parameters
    ----------
    fit, ci_prob, where, ax
        As for `probability`. With groups the curve is for a new level, unless `where` names one.
    until
        The last age shown. Default: the oldest in the data. Ages beyond that are shaded.
    """
    with np.errstate(all="ignore"):
        curves = Curves(fit, ci_prob, where)
        every = curves.series(pooled=False)
        ages = _ages(curves, every, until)
        ax = canvas(ax, "Reliability", curves.axis("Age"), "Share still working")

        def band(series: Series) -> Array:
            return np.exp(curves.family.standard.log_survival(curves.z(ages, series.life)))

        _draw(ax, curves, every, ages, band, lambda log_hazard: np.exp(-np.exp(log_hazard)))
    bottom = max(ax.get_ylim()[0], -0.02)
    ax.set_ylim(bottom, 1 + 0.02 * (1 - bottom))
    _age_axis(ax, curves, every, ages)
    return _finish(ax, curves, every)


def hazard(
    fit: LifeFit,
    *,
    ci_prob: float = 0.9,
    where: Where = None,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the failure rate against age, on a log scale. Arguments are as for `reliability`."""
    with np.errstate(all="ignore"):
        curves = Curves(fit, ci_prob, where)
        every = curves.series(pooled=False)
        ages = _ages(curves, every, until)
        ax = canvas(ax, "Hazard", curves.axis("Age"), "Failures per unit of age")

        def band(series: Series) -> Array:
            return np.exp(np.clip(curves.band(series.life.log_hazard(ages)), -340, 340))

        _draw(ax, curves, [series._replace(rows=None) for series in every], ages, band, None)
        # Towards age zero the hazard runs off to nothing or to infinity.
        first = 0 if _on_log_axis(curves, every) else ages[-1] / 100
        shown = np.array([band(series)[:, ages >= first] for series in every])
    middle = shown[:, 0, -1 if first else slice(None)]
    _canvas.spanning(ax, "y", np.clip(shown, middle.min() / 1e4, middle.max() * 1e3), log=True)
    _age_axis(ax, curves, every, ages)
    return _finish(ax, curves, every)


def _failures(curves: Curves) -> bool:
    return bool(curves.fit.definition.facts().get("failures", 1))


def _components(ax: Axes, curves: Curves, whole: Series, ages: Array) -> list[float]:
    """Draw each part of a life on its own, beside the whole; return heights to keep in view."""
    parts, heights = list(curves.components(whole).items()), []
    styles = list(zip(COLOURS, DASHES, strict=True))[1:]
    for (name, life), (colour, dash) in zip(parts, styles, strict=False):
        own = f"{_canvas.entry(name, 30)}, alone"
        z = curves.z(ages, life)[0]
        ax.plot(ages, z, color=colour, linestyle=dash, linewidth=1.2, label=own)
        # The line of a small sub-population lies wholly above the data.
        middle = len(ages) // 2
        if z[middle] > curves.z(ages[[middle]], whole.life)[0, 0]:
            heights.append(z[middle])
    if len(parts) > len(styles):
        curves.remarks.append(f"The first {len(styles)} of {len(parts)} modes are drawn.")
    return heights


def _on_log_axis(curves: Curves, every: list[Series]) -> bool:
    """Whether a linear axis would squeeze a curve's fall against its left edge."""
    early = np.array([curves.reach(every)[1] / 20])
    with np.errstate(all="ignore"):
        height = curves.z(early, every[0].life)[0, 0]
    return len(every) > 1 or height > curves.family.standard.z_of_percent(60)


def _ages(curves: Curves, every: list[Series], until: float | None) -> Array:
    low, high = curves.reach(every)
    high = high if until is None else _input.positive("until", until)
    if _on_log_axis(curves, every):
        return np.geomspace(min(low, high / 2) / 2, high, _NODES)
    return high * np.linspace(0.01, 1, _NODES) ** 2


def _age_axis(ax: Axes, curves: Curves, every: list[Series], ages: Array) -> None:
    _canvas.shade_beyond(ax, curves.oldest, ages[-1])
    if _on_log_axis(curves, every):
        _canvas.logarithmic(ax, "x", ages[0], ages[-1])
    else:
        ax.set_xlim(0, 1.01 * ages[-1])
        _canvas.spanning(ax, "x", ages, log=False)


def _draw(
    ax: Axes,
    curves: Curves,
    every: list[Series],
    ages: Array,
    band: Callable[[Series], Array],
    height: Any,
) -> list[float]:
    """Draw each series. `height` places a log cumulative hazard; return the points' heights."""
    heights, methods, alone = [], set(), len(every) == 1
    for series, colour, dash, marker in zip(every, COLOURS, DASHES, MARKERS, strict=False):
        centre, *limits = band(series)
        name = curves.centre_name if alone else _canvas.entry(series.name, 30)
        line: dict[str, Any] = {"color": colour, "linestyle": dash}
        ax.plot(ages, centre, label=name if alone else None, **line)
        shade = {"alpha": 0.2, "label": curves.band_name} if alone else {"alpha": 0.12}
        ax.fill_between(ages, *limits, color=colour, linewidth=0, **shade)  # type: ignore
        found = curves.positions(series)
        dots: dict[str, Any] = {
            "marker": marker,
            "markersize": 4,
            "color": INK if alone else colour,
        }
        if found is not None and len(found.age):
            y = height(np.log(found.hazard))
            keep = _canvas.thinned(np.log(found.age), np.log(found.hazard))
            own = f"Data ({found.method})" if alone else None
            dots["markersize"] = 4 if len(keep) < 100 else 2.2
            ax.plot(found.age[keep], y[keep], linestyle="none", label=own, **dots)
            heights += [y.min(), y.max()]
            methods.add(found.method)
            line |= dots
            if len(keep) < len(y):
                curves.remarks.append("Points that would overlap are left out.")
        elif found is not None and alone:
            why = "No failure has a plotting position" if _failures(curves) else "No failures"
            curves.remarks.append(f"{why}, so there are no points.")
        if not alone:
            ax.plot([], [], label=name, **line)
    if not alone:
        points = f" Points: {' and '.join(sorted(methods))}." if methods else ""
        curves.remarks.insert(0, f"{curves.centre_name} with {curves.band_name}.{points}")
    return heights


def _finish(ax: Axes, curves: Curves, every: list[Series], place: str = "best") -> Axes:
    _canvas.legend(ax, place if len(every) == 1 else "beside")
    _canvas.remark(ax, curves.remarks)
    return ax
