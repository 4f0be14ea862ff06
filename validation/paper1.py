"""Antonov and Chepurko: a Weibull life from left-truncated, right-censored records."""

from __future__ import annotations

import csv
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import bayesrel as br
from bayesrel.lifetime import simulate
from validation.rows import PUBLISHED, SAMPLING_LIMIT, Row, Table

INSTALLED = 10.0 * np.arange(1, 401)
SCALE, SHAPE = 2000, 2
PRIORS = {"shape": f"fixed({SHAPE})", "scale": "flat"}
UNIT = 1e-4  # rates are shown in this many per hour, as the paper prints them
TRUE_RATE = 1 / SCALE / UNIT
CHEAP_WINDOWS = [(0, 100_000), (2000, 2500)]  # those that the quick form also samples


class Window(NamedTuple):
    """One row of the paper's tables, and the same figures for each of our replicates."""

    start: float
    end: float
    printed: dict[str, float]
    ours: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.start:,.0f} to {self.end:,.0f} h"


def tables(quick: bool) -> list[Table]:
    """Replicate the paper's 28 rows, each from 100 data sets if `quick` and otherwise 500."""
    windows = _study(quick)
    return [
        _estimates(windows),
        _deviations(windows),
        _ratios(windows),
        _counts(windows),
        _sampled(windows, quick),
        _truncation(windows),
        replace(_conclusion(windows), whole_figures=_figures(windows)),
    ]


def _figures(windows: list[Window]) -> list[Any]:
    """The paper's densities of the rate's estimate and of its standard deviation."""
    from matplotlib.figure import Figure

    made = []
    ends = sorted({window.end for window in windows}, reverse=True)
    for column, label in [
        ("bayes_rate", "Posterior mean of the rate"),
        ("bayes_sd", "Posterior standard deviation of the rate"),
    ]:
        figure = Figure(figsize=(9, 6.5), layout="constrained")
        for ax, end in zip(figure.subplots(2, 2).flat, ends, strict=True):
            _densities(ax, [window for window in windows if window.end == end], column)
        figure.suptitle(f"{label}, over {len(windows[0].ours[column]):,} simulated plants")
        figure.supxlabel(f"{label} (10⁻⁴ per hour)", fontsize="medium")
        figure.supylabel("Gaussian kernel density", fontsize="medium")
        figure.legend(
            *ax.get_legend_handles_labels(), title="Records start", loc="outside right center"
        )
        made.append(figure)
    return made


def _densities(ax: Any, windows: list[Window], column: str) -> None:
    from matplotlib import colormaps

    values = np.concatenate([window.ours[column] for window in windows])
    margin = 0.15 * np.ptp(values)
    x = np.linspace(values.min() - margin, values.max() + margin, 300)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(windows)))
    for window, colour in zip(windows, colours, strict=True):
        density = stats.gaussian_kde(window.ours[column])(x)
        ax.plot(x, density, color=colour, label=f"{window.start:,.0f} h")
    if column == "bayes_rate":
        ax.axvline(TRUE_RATE, color="0.3", linestyle=":", label="true rate")
    ax.set_title(f"Records end at {windows[0].end:,.0f} h", fontsize="medium")
    ax.set_ylim(bottom=0)


def _plant(start: float, end: float, seed: int) -> br.LifetimeData:
    window: dict[str, Any] = {"window_start": start, "window_end": end}
    return simulate(INSTALLED, scale=SCALE, shape=SHAPE, random_seed=seed, **window)


def _study(quick: bool) -> list[Window]:
    lines = (PUBLISHED / "weibull_window.csv").read_text(encoding="utf-8").splitlines()
    windows, size = [], 100 if quick else 500
    for i, line in enumerate(csv.DictReader(lines)):
        printed = {
            key: float(cell) / (UNIT if key.endswith(("rate", "sd")) else 1)
            for key, cell in line.items()
        }
        start, end = printed["window_start"], printed["window_end"]
        found = [_replicate(start, end, seed) for seed in range(i * size, (i + 1) * size)]
        ours = {key: np.array([one[key] for one in found]) for key in found[0]}
        windows.append(Window(start, end, printed, ours))
    return windows


def _replicate(start: float, end: float, seed: int) -> dict[str, float]:
    data = _plant(start, end, seed)
    model = br.LifetimeModel(data, priors=PRIORS)
    best, posterior = model.mle()["rate"], model.exact()["rate"]
    found = {"mle_rate": best.estimate, "mle_sd": best.se}
    found |= {"bayes_rate": posterior.estimate("squared"), "bayes_sd": posterior.sd}
    if start == 2000:
        naive = br.LifetimeModel(br.LifetimeData(data.time, data.event), priors=PRIORS)
        found["naive_rate"] = naive.mle()["rate"].estimate
    return {key: value / UNIT for key, value in found.items()} | {"observed": data.units}


def _estimates(windows: list[Window]) -> Table:
    rows = []
    for window in windows:
        rates = window.ours["mle_rate"]
        # The printed rate is within 0.7 standard deviations of the truth; ours adds its own error.
        tolerance = rates.std(ddof=1) * (0.7 + 3 / math.sqrt(len(rates)))
        rows.append(Row(str(window), window.printed["mle_rate"], rates.mean(), tolerance))
    return Table(
        "Paper 1, tables 1 to 4: the maximum-likelihood rate",
        "400 units are installed 10 hours apart, with Weibull lives of scale 2,000 and known shape "
        "2, and recorded only within a window. Rates are 1/scale, in 10⁻⁴ per hour; the truth is "
        "5. The paper does not give its random numbers, so ours is the mean of "
        f"{len(rates):,} simulated plants. The tolerance is 0.7 of one plant's standard deviation "
        "plus three standard errors of that mean.",
        rows,
    )


def _deviations(windows: list[Window]) -> Table:
    rows = [
        Row(f"{window}, {name}", printed, window.ours[key].mean(), 0.025 * printed)
        for window in windows
        for key, name in [("mle_sd", "standard error"), ("bayes_sd", "posterior sd")]
        for printed in [window.printed[key]]
    ]
    return Table(
        "Paper 1, tables 1 to 4: the accuracy of the rate",
        "By maximum likelihood, and under a flat prior on the scale. Ours is the mean over the "
        "plants, and the tolerance is 2.5%.",
        rows,
    )


def _ratios(windows: list[Window]) -> Table:
    rows = []
    for window in windows:
        printed = window.printed
        failures = (printed["mle_rate"] / (SHAPE * printed["mle_sd"])) ** 2
        # The ratio depends on the data only through the number of failures.
        data = br.LifetimeData([1000, 2000], [1, 0], count=[round(failures), 1])
        model = br.LifetimeModel(data, priors=PRIORS)
        ours = model.exact()["rate"].mean / model.mle()["rate"].estimate
        closed = special.poch(failures - 0.5, 0.5) / math.sqrt(failures)
        ratio = printed["bayes_rate"] / printed["mle_rate"]
        tolerance = 4e-5 if window.end >= 5000 else 1e-3
        rows.append(
            Row(str(window), ratio, ours, tolerance, closed if abs(ratio - closed) > 1e-3 else None)
        )
    return Table(
        "Paper 1, tables 1 to 4: minimum-risk estimate over maximum likelihood",
        "With d failures, taken from the printed standard error, the ratio is "
        "Γ(d) / (Γ(d − ½) √d), which is below 1. Eight printed rows are more than 0.001 from it, "
        "and two of them exceed 1, which this posterior cannot give.",
        rows,
    )


def _counts(windows: list[Window]) -> Table:
    rows = []
    for window in windows:
        ages = np.maximum(window.start - INSTALLED, 0)
        chances = stats.weibull_min(SHAPE, scale=SCALE).cdf(ages)
        late = int((window.end <= INSTALLED).sum())
        lost = len(INSTALLED) - late - window.ours["observed"]
        error = math.sqrt((chances * (1 - chances)).sum() / len(lost))
        item, printed = f"{window}, lost before the start", window.printed["lost_before_start"]
        if window.start:
            rows.append(Row(item, printed, chances.sum(), 1, None, lost.mean(), error))
        else:
            rows.append(Row(item, printed, lost.mean(), 0, correct=0))
        if late:
            ours = len(INSTALLED) - _plant(0, window.end, 0).units
            printed = window.printed["not_yet_installed"]
            rows.append(Row(f"{window}, not yet installed", printed, ours, 0, correct=late))
    return Table(
        "Paper 1, tables 1 to 4: units that leave no record",
        "The expected loss is the sum of the units' chances to fail before the start; the sampled "
        "one is the simulator's mean. Three rows print a loss before a start at 0, which is "
        "impossible. The schedule leaves 101 and 151 units uninstalled at 3,000 and 2,500 hours; "
        "the paper mostly prints two or three more.",
        rows,
    )


def _sampled(windows: list[Window], quick: bool) -> Table:
    rows = []
    for seed, window in enumerate(windows):
        if quick and (window.start, window.end) not in CHEAP_WINDOWS:
            continue
        model = br.LifetimeModel(_plant(window.start, window.end, seed), priors=PRIORS)
        fit = model.sample(random_seed=seed, progressbar=False)
        size = next(c for c in fit.checks if c.name == "convergence").values["ess_bulk"]
        exact, sampled = model.exact()["rate"], fit["rate"].mean / UNIT
        error = exact.sd / UNIT / math.sqrt(size)
        rows.append(Row(str(window), None, exact.mean / UNIT, 0, None, sampled, error))
    return Table(
        "Paper 1: NUTS against the closed form",
        "The posterior mean of the rate for one simulated plant in each window.",
        rows,
    )


def _truncation(windows: list[Window]) -> Table:
    rows, biases = [], []
    life = stats.weibull_min(SHAPE, scale=SCALE)
    for window in (window for window in windows if window.start == 2000):
        last = (window.end - INSTALLED)[window.end > INSTALLED]
        entry = np.maximum(window.start - INSTALLED, 0)[: len(last)]
        failures = (life.sf(entry) - life.sf(last)).sum()
        # A naive fit credits every survivor with the exposure before its entry too.
        unseen = (life.sf(entry) * (entry / SCALE) ** SHAPE).sum()
        limit = TRUE_RATE * (failures / (failures + unseen)) ** (1 / SHAPE)
        biases.append(1 - limit / TRUE_RATE)
        for key, name, expected in [
            ("mle_rate", "entry ages used", TRUE_RATE),
            ("naive_rate", "entry ages ignored", limit),
        ]:
            rates = window.ours[key]
            # The second term allows for an estimate's bias of order 1/d.
            tolerance = SAMPLING_LIMIT * stats.sem(rates) + expected / (2 * failures)
            rows.append(Row(f"{window}, {name}", None, rates.mean(), tolerance, expected))
    return Table(
        "Paper 1: the bias from ignoring truncation",
        "The mean maximum-likelihood rate when records start at 2,000 hours. Treating the late "
        f"entrants as if watched from new understates it by {min(biases):.0%} to "
        f"{max(biases):.0%}. The correct values are the truth, and the naive estimate's "
        "large-sample limit.",
        rows,
    )


def _conclusion(windows: list[Window]) -> Table:
    whole, cut = (next(w for w in windows if (w.start, w.end) == (0, e)) for e in (100_000, 2500))
    printed = cut.printed["bayes_sd"] / whole.printed["bayes_sd"]
    ours = cut.ours["bayes_sd"].mean() / whole.ours["bayes_sd"].mean()
    return Table(
        "Paper 1: the conclusion on censoring",
        "One conclusion says that heavier right censoring improves accuracy. The paper's tables "
        "and results section say the opposite, and they are right.",
        [Row("posterior sd, records ending at 2,500 over 100,000 h", printed, ours, 0.1)],
    )
