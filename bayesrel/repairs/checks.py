"""Whether repair histories look like the model, and whether some seem to be missing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from bayesrel._input import Array, figure, plural
from bayesrel.inference.checks import UNLIKELY, chance, passed
from bayesrel.inference.result import Check
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.likelihood import Digest
from bayesrel.repairs.processes import LOGLINEAR, POWER, Curve, Process

_BETTER = 3.3  # in log-likelihood; by chance once in 100 for one more parameter
_REPLICATES, _MOST_SYSTEMS = 400, 10_000
_BANDS = 8
_RENEWS = 3.3  # in log-likelihood; by chance about once in 100
_KEPT = (0, 0.01, 0.03, 0.1, 0.2, 0.4, 1)  # shares of age that a repair may leave
_MOST_GAPS = 2_000


def run(data: RepairData, digest: Digest, curve: Curve, free: bool) -> Iterator[Check]:
    """Every check, given posterior draws. `free` says whether the trend was estimated."""
    step = math.ceil(data.systems / _MOST_SYSTEMS)
    some = data if step == 1 else data.take(slice(None, None, step))
    draws = curve.pick(np.linspace(0, len(curve.form) - 1, _REPLICATES).astype(int)).column()
    mean = np.minimum(draws.added(some.entry, some.end), 1e15)
    form = float(np.median(curve.form))
    yield predictive(data, some, mean, draws.variance, curve.process, form)
    yield process(data, digest, curve.process, None if free else form)
    verdict, unrepaired = renewal(data)
    yield verdict
    if verdict.status == "warn":  # such repairs also leave fewer systems with none
        yield records(data, unrepaired, None)
    else:
        yield records(data, mean, draws.variance)


def predictive(
    data: RepairData,
    some: RepairData,
    mean: Array,
    variance: Array | None,
    law: Process,
    form: float,
) -> Check:
    """Test the systems' totals against replicates, and the ages against the fitted curve."""
    totals, ages = _totals_p(some.totals, mean, variance), _ages_p(data, law, form)
    p_value = min(1.0, totals if ages is None else 2 * min(totals, ages))
    values = {"p_value": p_value, "totals_p_value": totals, "ages_p_value": ages}
    if p_value > UNLIKELY:
        what = "The number of repairs on each system agrees"
        if ages is not None:
            what = "The number of repairs on each system, and their spread over age, agree"
        return passed(f"{what} with the model", values)
    faults = []
    if totals <= max(UNLIKELY / 2, p_value):
        if variance is None and data.systems > 1:
            faults.append(
                "The systems' numbers of repairs stray further from the fit than chance allows, so "
                "the intervals are too narrow. Try --frailty, and check any prior."
            )
        else:
            faults.append("The number of repairs is at odds with the fit. Check the priors.")
    if ages is not None and ages <= UNLIKELY / 2:
        faults.append(
            "The repairs do not follow the fitted curve over age. Look at the mean cumulative "
            "function, and try another --process."
        )
    return Check("predictive", "warn", f"{' '.join(faults)} ({chance(p_value)})", values)


def _totals_p(totals: Array, mean: Array, variance: Array | None) -> float:
    rng = np.random.default_rng(0)
    own, scatter = mean, mean + 0.25
    if variance is not None:
        own = np.minimum(mean * rng.gamma(1 / variance, variance, mean.shape), 1e15)
        scatter = scatter + variance * mean**2
    ours, theirs = (((x - mean) ** 2 / scatter).sum(axis=1) for x in (totals, rng.poisson(own)))
    return float(((theirs >= ours).sum() + 1) / (len(mean) + 1))


def _ages_p(data: RepairData, law: Process, form: float) -> float | None:
    """Each system's expected repairs are cut into equal bands, which should be equally filled."""
    count = data.count - data.closing
    bands = int(min(_BANDS, count.sum() // 4))
    if bands < 2:
        return None
    entry, whole = data.entry[data.system], law.log_added(form, data.entry, data.end)[data.system]

    def place(age: Array, rows: Array) -> Array:
        share = np.exp(law.log_added(form, entry[rows], age[rows]) - whole[rows])
        return bands * np.nan_to_num(share)

    exact, grouped = ~data.grouped, data.grouped
    band = np.minimum(place(data.time, exact), bands - 1).astype(int)
    found = np.bincount(band, count[exact], bands).astype(float)
    if grouped.any():  # an interval's repairs are shared among the bands that it covers
        low, high = place(data.lower, grouped), place(data.time, grouped)
        width = np.maximum(high - low, 1e-12)
        below = [count[grouped] @ np.clip((edge - low) / width, 0, 1) for edge in range(bands)]
        found += np.diff(below, append=count[grouped].sum())
    return float(special.chdtrc(bands - 1, bands * found.var() / found.mean()))


def process(data: RepairData, digest: Digest, own: Process, fixed: float | None) -> Check:
    """Look for another process under which the repairs' ages are much likelier."""
    if data.repairs < 3:
        return Check("process", "skipped", "There are too few repairs to tell processes apart.")
    best = {}
    for name, law in (("power", POWER), ("loglinear", LOGLINEAR)):
        clocks = float((data.count * ~data.grouped) @ law.clock(data.time))
        best[name] = _highest(replace(digest, clocks=clocks), law, data.oldest)
    if fixed is None:
        ours = best.pop("power" if own is POWER else "loglinear")
    else:
        ours = float(digest.given_totals(Curve(own, np.zeros(1), np.array([fixed])))[0])
    rival = max(best, key=best.__getitem__)
    gain = best[rival] - ours
    values = {"rival": rival, "log_likelihood_gain": gain, "limit": _BETTER}
    if not gain > _BETTER:
        message = f"The ages at repair do not clearly favour --process {' or '.join(best)}."
        return Check("process", "pass", message, values)
    message = (
        f"The ages at repair favour --process {rival}, by {figure(gain, 2)} in log-likelihood. The "
        "current MTBF and any forecast depend on this choice: fit that too, or compare them."
    )
    return Check("process", "warn", message, values)


def _highest(digest: Digest, law: Process, oldest: float) -> float:
    """The greatest log-likelihood given the systems' totals, on ever finer grids."""
    centre, reach = 0.0, 6.0
    for _ in range(3 if digest.exact + digest.intervals.weight.sum() < 300 else 6):
        steps = centre + reach * np.linspace(-1, 1, 17)
        form = np.exp(steps) if law is POWER else np.sinh(steps) / oldest
        heights = digest.given_totals(Curve(law, np.zeros(len(form)), form))
        at = int(np.where(np.isfinite(heights), heights, -np.inf).argmax())
        centre, reach = steps[at], reach / 8
    return float(heights[at])


def renewal(data: RepairData) -> tuple[Check, Array]:
    """Test the power law against Kijima's first model with wear-out, by the likelihood ratio.

    With the verdict comes the hazard that, by that model, a system with no repair would use up.
    """
    step = math.ceil((data.repairs + data.systems) / _MOST_GAPS)
    some = data if step == 1 else data.take(slice(None, None, step))
    if data.grouped.any() or not 5 <= some.repairs <= 4 * _MOST_GAPS:
        why = "It needs five repairs at known ages, and not thousands on one system."
        return Check("renewal", "skipped", f"Nothing shows what a repair does. {why}"), np.zeros(0)
    # A late system's virtual age is known only from its first repair. And where every system has a
    # repair, those without may have been left out, which would make first failures look regular.
    gaps, from_new = some.gaps, not data.totals.all() or data.systems == 1
    gaps = gaps.take((gaps.length > 0) & ((gaps.place > 0) | (gaps.since == 0) & from_new))
    repairs, best = gaps.repaired.sum(), []
    for kept in _KEPT:
        start = kept * gaps.since / data.oldest
        stop = start + gaps.length / data.oldest
        logs, shape = np.log(stop[gaps.repaired]).sum(), 1.0
        for reach in (3.0, 0.75, 0.19, 0.047, 0.012):
            shapes = shape * np.exp(reach * np.linspace(-1, 1, 9))
            shapes = shapes if kept == 1 else np.maximum(shapes, 1)
            level = repairs / (stop ** shapes[:, None] - start ** shapes[:, None]).sum(axis=1)
            heights = np.nan_to_num(
                repairs * np.log(shapes * level) + shapes * logs - logs, nan=-np.inf, posinf=-np.inf
            )
            shape = shapes[at := heights.argmax()]
        best.append((heights[at], kept, shape, level[at]))
    height, kept, shape, level = max(best)
    gain = float(height - best[-1][0]) if repairs else 0.0
    values = {"log_likelihood_gain": gain, "limit": _RENEWS, "restoration": 1 - kept}
    unrepaired = level * ((data.end / data.oldest) ** shape - (data.entry / data.oldest) ** shape)
    if not gain > _RENEWS:
        message = "The times between repairs do not clearly show that a repair renews a system."
        return Check("renewal", "pass", message, values), unrepaired[None]
    message = (
        f"Repairs seem to renew the system: they come too evenly for this model, and --repair "
        f"{'kijima1' if kept else 'perfect'} with a shape near {figure(shape, 2)} is higher by "
        f"{figure(gain, 2)} in log-likelihood. The trend shown here then hides the wear. Compare "
        "them with --repair minimal,perfect,kijima1,kijima2."
    )
    return Check("renewal", "warn", message, values), unrepaired[None]


def records(data: RepairData, mean: Array, variance: Array | None) -> Check:
    """Look for two common faults of a log: no sound systems, and counts given as exact ages."""
    faults, exact = [], ~data.grouped
    repeated = (np.diff(data.time) == 0) & (np.diff(data.system) == 0) & exact[:-1]
    extra = float((data.count[exact] - 1).sum() + repeated.sum())
    if extra >= 4 and extra > 0.2 * data.repairs:
        faults.append(
            f"{plural(extra, 'repair')} of {data.repairs:,} came at the same age as another on the "
            "same system. If they are counts over intervals, give each interval's start in a "
            "column named lower. If they had one cause, count them once, or the result will look "
            "surer than it is."
        )
    values = {"simultaneous": extra}
    by_design = data.closing.sum() == data.systems and not np.ptp(data.totals)
    if data.systems > 1 and data.totals.all() and not by_design:
        clean = np.exp(-mean if variance is None else -np.log1p(variance * mean) / variance)
        values["chance_of_no_clean_system"] = chance = float((1 - clean).prod(axis=1).mean())
        if chance < 0.1:
            expected = clean.mean() * data.systems
            faults.append(
                f"Every system has a repair, though about {figure(expected, 2)} should have none. "
                "If such systems were left out, the MTBF is too low. Give every system an end row."
            )
    if faults:
        return Check("records", "warn", " ".join(faults), values)
    message = "No sign that systems without repairs were left out, or that ages are grouped."
    return Check("records", "pass", message, values)
