"""Simulation-based calibration of one model of every kind."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.inference.model import Model
from bayesrel.lifetime.choices import Choices
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.steps import Steps
from validation.imperfect import Fleet
from validation.rows import WORKERS, Row, Table
from validation.warranty import Fleet as Sales

FAMILIES = ("weibull", "lognormal", "loglogistic", "exponential")
# For these, each replicate takes seconds.
_SLOW = (
    "repairs, kijima",
    "repairs, formula",
    "degradation, formula",
    "degradation, lognormal",
    "degradation, destructive",
    "claims",
    "gamma",
    "normal",
    "mixture",
    "competing",
    "threshold",
    "defective",
    "weibull, modes",
)
_TO_SETTLE = 300
_WRONG = "wrong on purpose: no truncation term"


def tables(quick: bool) -> list[Table]:
    """The calibration of each model, and of a wrong one."""
    usual, few = (20, 20) if quick else (300, 100)
    sizes = {name: few if name.startswith(_SLOW) else usual for name, _ in models()} | {_WRONG: 300}
    found = dict(WORKERS.run(_calibrated, sizes.items()))
    results = {name: found[name, size] for name, size in sizes.items()}
    # Among so many models, one may leave the band by chance. More replicates settle it: they
    # include the first ones, and a true fault only shows more clearly.
    doubted = [
        (name, _TO_SETTLE)
        for name, result in results.items()
        if sizes[name] < _TO_SETTLE and result.checks[0].status != "pass"
    ]
    results |= {name: result for (name, _), result in WORKERS.run(_calibrated, doubted)}
    text = (
        f"{usual} replicates of each model by NUTS, under its default priors; {few} for the gamma, "
        "the normal, claims, imperfect repair, accelerated wear and those with several causes. "
        "1 means that the ranks stay inside the "
        "simultaneous band, and 0 that they leave it, as those of the wrong model must. "
        f"A model that leaves it with fewer is run on to {_TO_SETTLE}."
    )
    rows = [row for name, result in results.items() for row in _rows(name, result)]
    figures = [partial(_ranks, name, result) for name, result in results.items()]
    return [Table("Simulation-based calibration", text, rows, figures)]


@cache
def models() -> tuple[tuple[str, Any], ...]:
    """One model of every kind. Calibration takes only the observation scheme from their data."""
    return tuple(_models())


def _models() -> Iterator[tuple[str, Any]]:
    rng = np.random.default_rng(0)
    entry = np.where(np.arange(40) % 2, rng.uniform(0, 600, 40), 0)
    end = entry + rng.uniform(400, 1500, 40)
    columns = {"load": np.tile([1.0, 2.0, 3.0, 5.0], 10), "site": np.repeat(list("abcde"), 8)}
    late = br.LifetimeData(end, np.zeros(40), entry=entry, covariates=columns)
    for family in FAMILIES:
        yield f"{family}, late entry", br.LifetimeModel(late, family)
    inspections = br.read_lifetimes(br.example("turbine_part_cracks"))
    yield "weibull, inspections", br.LifetimeModel(inspections)
    yield "weibull, prior on B10", br.LifetimeModel(late, priors={"b10": "between(100,2000)"})
    yield "weibull, formula", br.LifetimeModel(late, formula="log(load)")
    yield "lognormal, formula", br.LifetimeModel(late, "lognormal", formula="load + C(site)")
    yield "weibull, group", br.LifetimeModel(late, group="site")
    for family in ("frechet", "gamma", "normal", "defective(weibull)", "mixture(weibull,weibull)"):
        yield family, br.LifetimeModel(late, family)
    yield "competing(weibull,lognormal)", br.LifetimeModel(late, "competing(weibull,lognormal)")
    yield "defective, formula", br.LifetimeModel(late, "defective(weibull)", formula="log(load)")
    failed = br.LifetimeData(
        end, entry=entry, end=end + 500, covariates=columns | {"mode": ["a", "b", "a", None] * 10}
    )
    yield "threshold(weibull)", br.LifetimeModel(failed, "threshold(weibull)")
    yield "weibull, modes", br.LifetimeModel(failed, mode="mode")
    seen = br.LifetimeData(
        lower=[0, 200, 500, 0, 200, 900],
        upper=[200, 500, 900, 200, 500, np.inf],
        count=6,
        covariates={"mode": [*"aabb", None, None]},
    )
    yield "weibull, modes at inspections", br.LifetimeModel(seen, mode="mode")
    nested = "competing(defective(weibull),exponential)"
    yield nested, br.LifetimeModel(late, nested)
    yield "defective, group", br.LifetimeModel(late, "defective(exponential)", group="site")
    yield "threshold, formula", br.LifetimeModel(failed, "threshold(weibull)", formula="load")
    yield "weibull, shape formula", br.LifetimeModel(late, formula="load", shape_formula="load")
    stairs = Steps(
        np.arange(80) // 2, np.tile([0, 300, 0, 700], 20), {"load": np.tile([1, 2, 3, 1], 20)}
    )
    stepped = br.LifetimeData(end, np.zeros(40), steps=stairs)
    yield "weibull, stepped stress", br.LifetimeModel(stepped, formula="load")
    yield "weibull, cutoff", br.LifetimeModel(br.LifetimeData(end, entry=entry, cutoff=end + 300))
    sales, some = Sales(months=5, monthly=60, share=0.5, delay=1), {"b10": "between(1,5)"}
    claims = sales.draw(np.random.default_rng(0)).query("reported <= 5")
    for name, delay in [("sold through the month", 0), ("stated delay", 1)]:
        chart = br.read_lifetimes(io.StringIO(sales.chart(claims)), warranty=3, delay=delay)
        yield f"claims, {name}", br.LifetimeModel(chart, priors=some)
    listed, sold, last = sales.lists(claims)
    dated = br.read_lifetimes(listed, register=sold, window_end=last)
    some = {"b10": "between(40,200)", "shape": "between(0.7,3)", "delay": "between(10,60)"}
    yield "claims, report dates", br.LifetimeModel(dated, priors=some)
    ages = np.tile([100.0, 250, 400, 700], 6)
    wear = br.degradation.DegradationData(
        np.repeat(np.arange(6), 4), ages, 1 + ages * rng.uniform(0.002, 0.003, 24)
    )
    yield "degradation, wiener", br.DegradationModel(wear, 5, start=1)
    yield (
        "degradation, one drift, log",
        br.DegradationModel(wear, 5, start=1, transform="log", priors={"spread": "fixed(0)"}),
    )
    yield "degradation, line, start estimated", br.DegradationModel(wear, 5, path="line")
    loaded = br.degradation.DegradationData(
        wear.unit, wear.time, wear.value, covariates={"load": wear.unit % 3 + 1.0}
    )
    mild = {"coef": "normal(0,0.3)", "time_power": "between(0.5,1.5)"}
    yield (
        "degradation, formula and free power",
        br.DegradationModel(loaded, 5, start=1, formula="load", time_power="free", priors=mild),
    )
    yield (
        "degradation, lognormal rates",
        br.DegradationModel(wear, 5, start=1, path="line", rates="lognormal", time_power=0.5),
    )
    once = br.degradation.DegradationData(
        np.arange(24), ages, wear.value, covariates={"load": wear.unit % 3 + 1.0}
    )
    yield (
        "degradation, destructive, formula",
        br.DegradationModel(once, 5, path="line", formula="load", priors={"coef": mild["coef"]}),
    )
    valves, few = (
        br.read_repairs(br.example("valve_seats")).take(slice(12)),
        {"expected": "lognormal(1,1)"},
    )
    yield "repairs, power", br.RepairModel(valves, priors=few)
    yield "repairs, frailty", br.RepairModel(valves, priors=few, frailty=True)
    counts = io.StringIO("lower,time,count,entry\n20,60,3,20\n60,150,4,20\n150,200,1,20")
    yield "repairs, loglinear, grouped", br.RepairModel(br.read_repairs(counts), "loglinear", few)
    pumps = Fleet("kijima1", 6, 2.5, 0.25, 0.7, overhaul=0.6).draw(np.random.default_rng(0))
    some = {"shape": "between(1,3)", "scale": "between(0.2,0.5)"}
    for kind in ("perfect", "kijima1", "kijima2"):
        yield f"repairs, {kind}, overhauls", br.RepairModel(pumps, priors=some, repair=kind)
    some |= {"coef": "normal(0,0.3)"}
    yield "repairs, formula", br.RepairModel(pumps, priors=some, formula="x")
    yield "pass/fail", br.PassFailModel(20, 1)
    yield "pass/fail, piecewise", br.PassFailModel(10, 0, priors="piecewise(0.87,0.8)")
    yield "pass/fail, group", br.PassFailModel([5, 12, 30, 60, 200], [0] * 5, group=list("abcde"))
    yield "rate", br.FailureRateModel(1909, 2, priors="gamma(2,1400)")
    yield "rate, group", br.FailureRateModel(br.read_exposures(br.example("pumps"), group="pump"))
    tests = pd.DataFrame({"trials": np.tile([5, 20, 60, 12], 10), "failures": 0, **columns})
    hours = tests.rename(columns={"trials": "exposure"})
    yield "pass/fail, formula", br.PassFailModel(tests, formula="log(load)")
    yield "pass/fail, formula and group", br.PassFailModel(tests, formula="load", group="site")
    yield "rate, formula", br.FailureRateModel(hours, formula="load + site")
    yield "rate, formula and group", br.FailureRateModel(hours, formula="load", group="site")
    parts = {"a": (20, 0), "b": (30, 1), "c": (100, 4), "d": (15, 1)}
    yield "system", br.SystemModel(parts, "series(a, k_of_n(2, b, c, d))")
    shared = "parallel(series(a, b), series(a, c), series(c, d))"
    yield "system, joint", br.SystemModel(parts, shared, trials=9, failures=1, combine="joint")
    yield "tolerance", br.ToleranceModel([3, 5, 8, 13, 21, 34])
    yield "fleet", br.FleetModel(br.FleetData(end, columns))


class _WithoutTruncation(LifeDefinition):
    """A wrong likelihood, which takes units that entered late as watched from new."""

    def with_data(self, data: br.LifetimeData) -> Self:
        return super().with_data(br.LifetimeData(lower=data.lower, upper=data.upper))


def _calibrated(case: tuple[str, int]) -> br.Calibration:
    (name, replicates), cases = case, dict(models())
    late = cases["weibull, late entry"].data
    cases[_WRONG] = Model[Any](_WithoutTruncation(late, Choices("weibull")))
    return br.calibrate(cases[name], replicates, random_seed=1)


def _rows(name: str, result: br.Calibration) -> Iterator[Row]:
    verdict, fits = result.checks
    label = f"{name}: ranks inside the band (p = {verdict.values['p_value']:.2g})"
    yield Row(label, None, float(verdict.status == "pass"), 0, correct=float(name != _WRONG))
    if name != _WRONG:
        quantity = max(result.coverage, key=lambda key: abs(result.coverage[key] - 0.9))
        error = math.sqrt(0.9 * 0.1 / len(result.ranks[quantity]))
        label = f"{name}: coverage furthest from 90%, of {quantity}"
        yield Row(label, None, 0.9, 0, sampled=result.coverage[quantity], error=error)
        yield from (Row(f"{name}: fits {k}", None, n, 0) for k, n in fits.values.items() if n)


def _ranks(name: str, result: br.Calibration, ax: Any) -> None:
    br.plots.calibration(result, ax=ax).set_title(name, loc="left")
