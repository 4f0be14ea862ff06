"""Virtual ages: the data that fix them, and the mean time from one to the next repair."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, plural, quote
from bayesrel.repairs.data import RepairData


def usable(data: RepairData, repair: str) -> RepairData:
    """The histories, each from when its virtual age is known under that kind of repair."""
    if data.grouped.any():
        raise InputError(
            "--repair, overhauls, a formula and a group need each repair's own age, and these are "
            "counted in intervals. For counts at a constant rate, use the command rate."
        )
    if data.repairs + data.systems + data.overhauls > _limits.GAPS:
        raise InputError(
            f"--repair, overhauls, a formula and a group are limited to {_limits.GAPS:,} systems "
            "and events in all. Fit a random sample of the systems."
        )
    if repair == "minimal":
        return data
    if data.entry.any():
        data = _from_a_renewal(data, repair == "perfect")
    if (tied := data.gaps.length == 0).any():
        system, age = data.gaps.system[tied][0], data.gaps.start[tied][0]
        raise InputError(
            f"System {quote(data.names[system])} has two repairs at age {figure(age, 7)}"
            f" ({plural(tied.sum(), 'such tie')} in all). --repair {repair} rests on the times "
            "between repairs: count one stoppage once, or give the true ages."
        )
    return data


def _from_a_renewal(data: RepairData, by_repair: bool) -> RepairData:
    entry = np.where(data.entry > 0, np.inf, 0)
    seen = data.overhaul_time >= data.entry[data.overhaul_system]
    np.minimum.at(entry, data.overhaul_system[seen], data.overhaul_time[seen])
    if by_repair:
        np.minimum.at(entry, data.system, data.time)
    if (unknown := entry == np.inf).any():
        at, fixes = unknown.argmax(), "a repair or an overhaul" if by_repair else "an overhaul"
        raise InputError(
            f"System {quote(data.names[at])} entered late, at age {figure(data.entry[at], 7)}, and "
            f"its virtual age is unknown until {fixes}, of which none is recorded "
            f"({plural(unknown.sum(), 'such system')} in all). Give the earlier repairs, mark "
            "overhauls with --overhaul-code, or use --repair minimal."
        )
    if not (entry < data.end).any():
        raise InputError("Every system entered late, and none was watched after it was renewed.")
    kept = data.time > entry[data.system]
    records = {name: getattr(data, name)[kept] for name in ("system", "lower", "time", "count")}
    found = replace(data, entry=entry, **records).take(entry < data.end)
    notes = data.notes
    if (later := entry > data.entry).any():
        notes += (
            f"The virtual age of {plural(later.sum(), 'late system')} is known only from the first "
            f"{'repair or ' * by_repair}overhaul. That leaves out "
            f"{plural(data.repairs - found.repairs, 'repair')} and an exposure of "
            f"{figure((entry - data.entry).sum())}.",
        )
    return replace(found, origin=replace(data.origin, notes=notes))


def typical(data: RepairData) -> list[float]:
    """The lengths of a watch, a cycle and a gap, for the priors. No odd system moves them."""
    watched, cycles = data.end - data.entry, data.gaps.take(data.gaps.place == 0)
    end = np.exp(np.average(np.log(data.end), weights=watched))
    watch = end * (1 - np.average(data.entry / data.end, weights=watched))
    cycle = np.exp(np.average(np.log(cycles.since + cycles.left), weights=cycles.left))
    return [float(watch), float(cycle), float(watched.sum() / max(data.repairs, 1))]


def log_mean_gap(life: Any, virtual: Any) -> Array:
    """The logarithm of a Weibull's mean remaining life, from the incomplete gamma function."""
    a, x = life.base.sigma, life.hazard_until(virtual)
    near = special.gammaln(a) + np.log(special.gammaincc(a, x)) + x
    far = a * np.log(x) - np.log(x + 1 - a + (a - 1) / (x + 3 - a))
    return life.base.mu + np.log(a) + np.where(x < 500 + a, near, far)


def repaired_at(life: Any, age: Any) -> Array:
    """The virtual age after a repair at `age`.

    In Kijima's second model it depends on the earlier repairs. They are taken to have come evenly,
    at the interval that is also the mean time to the next; Newton's method finds that.
    """
    if not life.of_whole:
        return life.kept * np.asarray(age)
    log_kept, log_age = np.minimum(np.log(life.kept), -1e-12), np.log(age)
    log_gap = np.minimum(log_mean_gap(life, life.kept * age), log_age)
    for _ in range(20):
        fall = np.maximum(log_kept * np.exp(log_age - log_gap), -700)
        virtual = np.exp(log_kept + log_gap) * np.expm1(fall) / np.expm1(log_kept)
        log_mean = log_mean_gap(life, virtual)
        slope = virtual * (np.exp(life.base.log_hazard(virtual)) - np.exp(-log_mean))
        slope = np.nan_to_num(slope * (1 + fall / np.expm1(-fall)))
        step = (log_mean - log_gap) / np.maximum(1 - slope, 0.1)
        before, log_gap = log_gap, np.minimum(log_gap + step, log_age)
        if not (np.abs(log_gap - before) > 1e-9).any():
            break
    return virtual
