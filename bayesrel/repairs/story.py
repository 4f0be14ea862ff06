"""The generative story of repairs, in PyMC: how many each system has, and then at what ages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference import observed
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.inference.symbolic import pm, pt
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.likelihood import Digest
from bayesrel.repairs.processes import LOGLINEAR, POWER


class PowerLaw:
    """The rate of repairs is a power of age."""

    place = POWER.place

    @staticmethod
    def log_rate(shape: Any, age: Any) -> Any:
        return pt.log(shape) + (shape - 1) * pt.log(age)

    @staticmethod
    def log_rates(shape: Any, count: Any, log_ages: Any) -> Any:
        return count * pt.log(shape) + (shape - 1) * log_ages

    @staticmethod
    def log_mean(shape: Any, start: Any, stop: Any) -> Any:
        # A harmless ratio where it is unused, since a NaN in either branch spoils the gradient.
        before = shape * pt.log(pt.switch(start > 0, start / stop, 0.5))
        return shape * pt.log(stop) + pt.switch(start > 0, pt.log(-pt.expm1(before)), 0.0)


class Exponential:
    """The rate of repairs grows or falls by the same factor in each unit of age."""

    place = LOGLINEAR.place

    @staticmethod
    def log_rate(trend: Any, age: Any) -> Any:
        return trend * age

    @staticmethod
    def log_rates(trend: Any, count: Any, ages: Any) -> Any:
        return trend * ages

    @staticmethod
    def log_mean(trend: Any, start: Any, stop: Any) -> Any:
        half = pt.abs(trend) * (stop - start) / 2
        safe = pt.switch(half > 1e-4, half, 1.0)
        bend = pt.switch(half > 1e-4, safe + pt.log(-pt.expm1(-2 * safe) / (2 * safe)), half**2 / 6)
        return trend * (start + stop) / 2 + pt.log(stop - start) + bend


Law = type[PowerLaw] | type[Exponential]


def parameters(data: Tensors, p: Tensors) -> tuple[Law, Any, Any]:
    """The law, its form and its log level, by way of the named variables that `pm.do` can set."""
    law: Law = Exponential if "change" in p else PowerLaw
    if "change" in p:
        form = pm.Deterministic("trend", p["change"] / data["age_range"])
    else:
        form = p["shape"] if "shape" in p else pt.constant(np.float64(1))
    whole = law.log_mean(form, 0 * data["reference_time"], data["reference_time"])
    if "expected" in p:
        return law, form, pt.log(p["expected"]) - whole
    if "scale" in p:
        log_level = -form * pt.log(p["scale"])
    else:
        typical = law.log_mean(form, data["typical_entry"], data["typical_end"])
        log_level = pt.log(p["typical_repairs"]) - typical
    return law, form, observed.positive("expected", log_level + whole) - whole


def columns(data: RepairData) -> Data:
    """The data of `histories`."""
    found: dict[str, Any] = {"entry": data.entry, "end": data.end, "total": data.totals}
    found = {name: ("system", column) for name, column in found.items()}
    for dim, rows in (("repair", ~data.grouped), ("interval", data.grouped & (data.count > 0))):
        if rows.any():
            system, time = data.system[rows], data.time[rows]
            record = time if dim == "repair" else np.column_stack([data.lower[rows], time])
            own = {"entry": data.entry[system], "end": data.end[system], "record": record}
            own |= {"count": data.count[rows], "system": 1.0 * system}
            found |= {f"{dim}_{name}": (dim, column) for name, column in own.items()}
    return found


def histories(data: Tensors, p: Tensors, interval_of: Callable[[Array, Array], Array]) -> None:
    """Each system's number of repairs; and for each repair its age, or the interval that held it.

    A record with a count stands for that many repairs, and one of them is drawn.
    """
    law, form, log_level = parameters(data, p)
    log_mean = log_level + law.log_mean(form, data["entry"], data["end"])
    counted = {"observed": data["total"], "dims": "system"}
    if "spread" in p:
        mixed = {"logp": _log_gamma_poisson, "random": _draw_gamma_poisson}
        observed.custom("repairs", log_mean, p["spread"], **mixed, **counted)
    else:
        observed.custom("repairs", log_mean, logp=_log_poisson, random=_draw_poisson, **counted)

    def log_age(age: Any, form: Any, entry: Any, end: Any, count: Any) -> Any:
        return count * (law.log_rate(form, age) - law.log_mean(form, entry, end))

    def draw_age(form: Any, entry: Any, end: Any, count: Any, rng: Any, size: Any) -> Array:
        return law.place(form, entry, end, rng.uniform(size=size or np.shape(end)))

    def log_interval(ends: Any, form: Any, entry: Any, end: Any, count: Any, system: Any) -> Any:
        inside = law.log_mean(form, ends[..., 0], ends[..., 1])
        return count * (inside - law.log_mean(form, entry, end))

    def draw_interval(*given: Any, rng: Any, size: Any) -> Array:
        return interval_of(given[-1], draw_age(*given[:-1], rng=rng, size=size))  # type: ignore[misc]

    if "repair_record" in data:
        given = (data[f"repair_{name}"] for name in ("entry", "end", "count"))
        seen = {"observed": data["repair_record"], "dims": "repair"}
        observed.custom("ages", form, *given, logp=log_age, random=draw_age, **seen)
    if "interval_record" in data:
        given = (data[f"interval_{name}"] for name in ("entry", "end", "count", "system"))
        seen = {"observed": data["interval_record"], "signature": "(),(),(),(),()->(2)"}
        observed.custom("intervals", form, *given, logp=log_interval, random=draw_interval, **seen)


def _log_poisson(count: Any, log_mean: Any) -> Any:
    return count * log_mean - pt.exp(log_mean) - pt.gammaln(count + 1)


def _draw_poisson(log_mean: Array, rng: np.random.Generator, size: Any) -> Array:
    # Only an absurd prior reaches the cap, which keeps the draw a valid count.
    return rng.poisson(np.exp(np.minimum(log_mean, 34)), size)


def _log_gamma_poisson(count: Any, log_mean: Any, spread: Any) -> Any:
    """A Poisson count whose mean has a gamma factor. Sampling the factors would mislead NUTS."""
    variance = spread**2
    damping = (count + 1 / variance) * pt.log1p(variance * pt.exp(log_mean))
    return _log_ways(count, variance) + count * log_mean - damping - pt.gammaln(count + 1)


def _draw_gamma_poisson(log_mean: Array, spread: Array, rng: Any, size: Any) -> Array:
    frailty = rng.gamma(spread**-2.0, spread**2, size or np.shape(log_mean))
    return _draw_poisson(log_mean + np.log(np.maximum(frailty, 1e-300)), rng, size)


def _log_ways(count: Any, variance: Any) -> Any:
    """log of Γ(count + k) / (Γ(k) k^count) for k = 1 / variance, also where k is vast."""
    k = 1 / pt.switch(variance > 1e-3, variance, 1.0)
    plain = pt.gammaln(count + k) - pt.gammaln(k) - count * pt.log(k)
    grown = count * variance
    stirling = (count + 1 / variance - 0.5) * pt.log1p(grown) - count
    return pt.switch(variance > 1e-3, plain, stirling - variance * grown / (12 + 12 * grown))


def sums(digest: Digest) -> Data:
    """The data of `in_sums`."""
    found: dict[str, Any] = {"exact": (None, digest.exact), "clocks": (None, digest.clocks)}
    found |= {"total": ("kind", digest.totals), "alike": ("kind", 1.0 * digest.systems)}
    for dim in ("watched", "repaired", "intervals"):
        if (spans := getattr(digest, dim)).weight.size:
            found |= {f"{dim}_{name}": (dim, x) for name, x in spans._asdict().items()}
    return found


def in_sums(data: Tensors, p: Tensors) -> None:
    """The density of `histories` with like terms gathered, which NUTS gets for large data."""
    law, form, log_level = parameters(data, p)

    def over(dim: str, term: Callable[[Any], Any]) -> Any:
        if f"{dim}_weight" not in data:
            return 0.0
        log_mean = log_level + law.log_mean(form, data[f"{dim}_lower"], data[f"{dim}_upper"])
        return pt.sum(data[f"{dim}_weight"] * term(log_mean))

    total = data["exact"] * log_level + law.log_rates(form, data["exact"], data["clocks"])
    total += over("intervals", lambda log_mean: log_mean)
    if "spread" in p:
        variance = p["spread"] ** 2

        def damping(log_mean: Any) -> Any:
            return pt.log1p(variance * pt.exp(log_mean))

        total += pt.sum(data["alike"] * _log_ways(data["total"], variance))
        total -= over("repaired", damping) + over("watched", damping) / variance
    else:
        total -= over("watched", pt.exp)
    pm.Potential("histories", total)
