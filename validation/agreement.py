"""How often the agreement check fails a correct fit, and whether it notices a wrong one."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
from scipy import stats

import bayesrel as br
from bayesrel.inference import checks, draws
from validation.rows import SAMPLING_LIMIT, Row, Table

_UNITS = 100
_REUSE = 8  # sets of four chains for each fit that is run


def tables(quick: bool) -> list[Table]:
    """False alarms, and power."""
    return [_false_alarms(1 if quick else 40), _power(1 if quick else 10)]


def _lives(shape: float, failures: int) -> br.LifetimeData:
    life = np.sort(np.random.default_rng(failures).weibull(shape, _UNITS))
    end = (life[failures - 1] + life[failures]) / 2
    return br.LifetimeData(np.minimum(life, end), life <= end)


def _late(entry: bool) -> br.LifetimeData:
    """Sixty units at five sites and four loads, half of which entered late; or as if none had."""
    rng, load = np.random.default_rng(0), np.tile([1.0, 2.0, 3.0, 5.0], 15)
    scale, start = 1500 / np.sqrt(load), np.where(np.arange(60) < 30, rng.uniform(0, 600, 60), 0)
    life = scale * np.sqrt((start / scale) ** 2 + rng.exponential(size=60))
    columns = {"load": load, "site": np.resize(list("abcde"), 60)}
    end = start + 700
    return br.LifetimeData(
        np.minimum(life, end), life <= end, entry=start * entry, covariates=columns
    )


def _correct() -> Iterator[Any]:
    for family in ("weibull", "lognormal", "loglogistic", "exponential"):
        for shape, failures in (0.7, 1), (4, 5), (1.5, 30):
            yield br.LifetimeModel(_lives(shape, failures), family)
    for failures in 1, 5:
        yield br.LifetimeModel(_lives(1.5, failures), priors={"shape": "uniform(0.3,6)"})
    for failures in 0, 2:
        yield br.FailureRateModel(1000, failures)
        yield br.PassFailModel(20, failures, priors="beta(1,1)")
        yield br.PassFailModel(20, failures, priors="piecewise(0.87,0.8)")
    late = _late(entry=True)
    yield br.LifetimeModel(late, formula="log(load)")
    yield br.FleetModel(br.FleetData(late.lower, late.covariates))


def _alarms(sampled: Any, judge: Any, seeds: range) -> int:
    """How often the check fails the chains of one definition against the answer of another.

    Chains are independent, so any four of them are as good as a fit of their own.
    """
    fits = [draws.sampled(sampled, 1000, 1000, 4, 1, seed, None, False) for seed in seeds]
    chains = {k: np.concatenate([f.by_chain.variables[k] for f in fits]) for k in fits[0].variables}
    rng, probes, count = np.random.default_rng(seeds[0]), judge.probes(), 0
    answer = copy(judge.answer)
    laws = {probe.name: judge.answer.law(probe) for probe in probes}
    answer.law = lambda probe: laws[probe.name]
    for _ in range(_REUSE):
        for four in rng.permutation(4 * len(fits)).reshape(-1, 4):
            variables = {name: np.concatenate(values[four]) for name, values in chains.items()}
            with np.errstate(all="ignore"):
                count += checks.agreement(answer, probes, variables, 4).status == "fail"
    return count


def _false_alarms(each: int) -> Table:
    definitions = [model.definition for model in _correct()]
    alarms = sum(_alarms(d, d, range(i * each, (i + 1) * each)) for i, d in enumerate(definitions))
    fits = each * len(definitions)
    most = _REUSE * stats.binom.isf(stats.norm.sf(SAMPLING_LIMIT), fits, checks.FALSE_ALARM_RATE)
    return Table(
        "False alarms of the agreement check",
        f"{len(definitions)} correct models, each sampled with {each} seeds and default settings: "
        "four families on 100 units with 1, 5 or 30 failures, a Weibull under a uniform prior on "
        "its shape, failure rates, pass/fail under beta and piecewise priors, a regression and a "
        f"fleet. Each model's chains are dealt into sets of four {_REUSE} times over. The check "
        "should fail at most 1 set in 1,000. The tolerance is the count that this rate exceeds "
        "only once in 300,000 studies, were every deal alike.",
        [Row(f"alarms in {_REUSE * fits:,} sets of chains", None, alarms, float(most), correct=0)],
    )


def _power(each: int) -> Table:
    def model(entry: bool, shape: str, options: dict[str, Any]) -> Any:
        location = "intercept" if "formula" in options else "scale"
        priors = {
            "shape": shape,
            location: "normal(7,3)" if "formula" in options else "lognormal(7,3)",
        }
        return br.LifetimeModel(_late(entry), priors=priors, **options).definition

    rows = []
    kinds: dict[str, dict[str, Any]] = {
        "one population": {},
        "regression": {"formula": "log(load)"},
        "group": {"group": "site"},
    }
    for name, options in kinds.items():
        right = model(True, "lognormal(0.5,0.8)", options)
        faults = {
            "no truncation term": model(False, "lognormal(0.5,0.8)", options),
            # Dividing that density by the shape lowers its location by its variance.
            "no Jacobian for the shape": model(True, "lognormal(-0.14,0.8)", options),
        }
        for fault, wrong in faults.items():
            if right.no_exact is None:
                share = _alarms(wrong, right, range(each)) / (_REUSE * each)
                rows.append(Row(f"{name}, {fault}", None, share, 0))
    return Table(
        "Faults that the agreement check catches",
        f"The share of {_REUSE * each} sets of four chains that fail when the sampled model has "
        "a fault that the exact answer has not. The data are 60 Weibull lives, half of which "
        "entered late.",
        rows,
    )
