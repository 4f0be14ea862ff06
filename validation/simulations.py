"""What simulation shows about the software: calibration, false alarms and coverage."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from loky import ProcessPoolExecutor
from scipy import stats

import bayesrel as br
from validation.rows import SAMPLING_LIMIT, Row, Table

JOBS = min(os.cpu_count() or 1, 8)
FAMILIES = ("weibull", "lognormal", "loglogistic", "exponential")
UNITS = 100


def tables(quick: bool) -> list[Table]:
    """The three studies."""
    return [
        _calibration(60 if quick else 500),
        _false_alarms(140 if quick else 5600),
        _coverage(20 if quick else 1000),
    ]


def _in_parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor(JOBS, env={"OMP_NUM_THREADS": "1"}) as executor:
        return list(executor.map(function, items, chunksize=10))


def models() -> Iterator[tuple[str, Any]]:
    """One model of every kind. Calibration takes only the observation scheme from their data."""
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
    yield "pass/fail", br.PassFailModel(20, 1)
    yield "pass/fail, piecewise", br.PassFailModel(10, 0, priors="piecewise(0.87,0.8)")
    yield "pass/fail, group", br.PassFailModel([5, 12, 30, 60, 200], [0] * 5, group=list("abcde"))
    yield "rate", br.FailureRateModel(1909, 2, priors="gamma(2,1400)")
    yield "rate, group", br.FailureRateModel(br.read_exposures(br.example("pumps"), group="pump"))
    parts = {"a": (20, 0), "b": (30, 1), "c": (100, 4), "d": (15, 1)}
    yield "system", br.SystemModel(parts, "series(a, k_of_n(2, b, c, d))")
    yield "tolerance", br.ToleranceModel([3, 5, 8, 13, 21, 34])
    yield "fleet", br.FleetModel(br.FleetData(end, columns))


class _WithoutTruncation(br.LifetimeModel):
    """A wrong likelihood, which takes units that entered late as watched from new."""

    def replicate(self, rng: np.random.Generator) -> Any:
        model, truth = super().replicate(rng)
        data = br.LifetimeData(lower=model.data.lower, upper=model.data.upper)
        return br.LifetimeModel(data, reference_time=self.reference_time), truth


def _calibration(replicates: int) -> Table:
    rows, figures = [], []
    cases = dict(models())
    cases["wrong on purpose: no truncation term"] = _WithoutTruncation(
        cases["weibull, late entry"].data
    )
    for name, model in cases.items():
        wrong = isinstance(model, _WithoutTruncation)
        result = br.calibrate(model, max(replicates, 300 * wrong), random_seed=1, jobs=JOBS)
        verdict, fits = result.checks
        inside = float(verdict.status == "pass")
        label = f"{name}: ranks inside the band (p = {verdict.values['p_value']:.2g})"
        rows.append(Row(label, None, inside, 0, correct=float(not wrong)))
        if not wrong:
            quantity = max(result.coverage, key=lambda key: abs(result.coverage[key] - 0.9))
            error = math.sqrt(0.9 * 0.1 / len(result.ranks[quantity]))
            label = f"{name}: coverage furthest from 90%, of {quantity}"
            rows.append(Row(label, None, 0.9, 0, sampled=result.coverage[quantity], error=error))
            rows += [Row(f"{name}: fits {k}", None, n, 0) for k, n in fits.values.items() if n]
        figures.append(partial(_ranks, name, result))
    return Table(
        "Simulation-based calibration",
        f"{replicates} replicates of each model by NUTS, under its default priors unless the name "
        "says otherwise. 1 means that the ranks stay inside the simultaneous band, and 0 that "
        "they leave it, as those of the wrong model must.",
        rows,
        figures,
    )


def _ranks(name: str, result: br.Calibration, ax: Any) -> None:
    br.plots.calibration(result, ax=ax).set_title(name, loc="left")


def _law(family: str, shape: float) -> Any:
    """SciPy's distribution with unit scale."""
    if family == "lognormal":
        return stats.lognorm(1 / shape)
    return stats.fisk(shape) if family == "loglogistic" else stats.weibull_min(shape)


def _censored(law: Any, failures: float, rng: np.random.Generator) -> br.LifetimeData:
    life, end = law.rvs(UNITS, random_state=rng), law.ppf(failures / UNITS)
    return br.LifetimeData(np.minimum(life, end), life <= end)


def _alarm(index: int) -> bool:
    rng, kind = np.random.default_rng([1, index]), index % 7
    model: Any
    if kind < len(FAMILIES):
        law = _law(FAMILIES[kind], rng.choice([0.7, 1.5, 4]))
        priors = {"shape": "uniform(0.3,6)"} if index % 14 == 0 else None
        data = _censored(law, rng.choice([1, 5, 30]), rng)
        model = br.LifetimeModel(data, FAMILIES[kind], priors)
    elif kind == 4:
        model = br.FailureRateModel(1000, rng.poisson(2))
    else:
        prior = "beta(1,1)" if kind == 5 else "piecewise(0.87,0.8)"
        model = br.PassFailModel(20, rng.binomial(20, 0.1), priors=prior)
    checks = model.sample(random_seed=index, cores=1, progressbar=False).checks
    return next(check for check in checks if check.name == "agreement").status == "fail"


def _false_alarms(fits: int) -> Table:
    alarms = sum(_in_parallel(_alarm, range(fits)))
    most = float(stats.binom.isf(stats.norm.sf(SAMPLING_LIMIT), fits, 0.001))
    return Table(
        "False alarms of the agreement check",
        "Correct models with default settings, in equal shares: the four families on 100 units "
        "with 1, 5 or 30 expected failures (half the Weibulls under a uniform prior on the shape), "
        "a failure rate, and pass/fail under a beta and a "
        "piecewise prior. The check is designed to fail at most 1 fit in 1,000. The tolerance is "
        "the count that this rate exceeds only once in 300,000 studies.",
        [Row(f"alarms in {fits:,} fits", None, alarms, most, correct=0)],
    )


def _covers(case: tuple[str, float, int, int]) -> bool:
    family, shape, failures, index = case
    rng = np.random.default_rng([2, int(10 * shape), failures, index])
    law = _law(family, shape)
    low, high = (
        br.LifetimeModel(_censored(law, failures, rng), family).exact().b_life(10).interval()
    )
    return bool(low <= law.ppf(0.1) <= high)


def _coverage(replicates: int) -> Table:
    cells = [
        (family, shape, failures)
        for family in FAMILIES
        for shape in ([1.0] if family == "exponential" else [0.5, 2.0, 8.0])
        for failures in (3, 10, 30)
    ]
    hits = _in_parallel(_covers, [(*cell, i) for cell in cells for i in range(replicates)])
    shares = np.reshape(hits, (len(cells), replicates)).mean(axis=1)
    return Table(
        "Coverage under the default priors",
        f"How often the 90% interval for B10 holds the true value, in {replicates:,} samples of "
        f"{UNITS} units stopped at a fixed age; samples with no failure count too. The standard "
        f"error is {math.sqrt(0.09 / replicates):.3f}. A posterior owes 90% on average over its "
        "prior, not at each true shape, so these rows are measurements and have no target. For "
        "the lognormal, shape is 1/sigma.",
        [
            Row(f"{family}, shape {shape:g}, {failures} expected failures", None, share, 0)
            for (family, shape, failures), share in zip(cells, shares.tolist(), strict=True)
        ],
    )
