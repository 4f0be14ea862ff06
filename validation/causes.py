"""Several causes: the coverage of the default priors, and the false alarms of `compare`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

import bayesrel as br
from bayesrel._input import Array
from validation.rows import Row, Table

LARGER = (
    "defective(weibull)",
    "threshold(weibull)",
    "mixture(weibull,weibull)",
    "competing(weibull,weibull)",
)
_UNITS = 60
_EARLY, _LATE = stats.weibull_min(0.8, scale=3), stats.weibull_min(3)
_WHAT = ("reliability, one-sided", "B10, one-sided", "reliability, two-sided", "B10, two-sided")


def _reliability(form: str, age: float) -> float:
    if form == "defective(weibull)":
        return 0.7 + 0.3 * _LATE.sf(age)
    if form == "threshold(weibull)":
        return _LATE.sf(age - 0.5)
    if form == "mixture(weibull,weibull)":
        return 0.3 * _EARLY.sf(age) + 0.7 * _LATE.sf(age)
    return _EARLY.sf(age) * _LATE.sf(age)


def _age_at(form: str, reliability: float) -> float:
    return optimize.brentq(lambda age: _reliability(form, age) - reliability, 1e-9, 50)


def _model(form: str, end: float, rng: np.random.Generator) -> br.LifetimeModel:
    """The default model of one sample. The form "modes" records the cause of each failure."""
    early, late = (law.rvs(_UNITS, random_state=rng) for law in (_EARLY, _LATE))
    few = rng.uniform(size=_UNITS) < 0.3
    life = {
        "defective(weibull)": np.where(few, late, np.inf),
        "threshold(weibull)": late + 0.5,
        "mixture(weibull,weibull)": np.where(few, early, late),
    }.get(form, np.minimum(early, late))
    mode = np.where(early < late, "early", "late")
    data = br.LifetimeData(np.minimum(life, end), life <= end, covariates={"mode": mode})
    return br.LifetimeModel(data, mode="mode") if form == "modes" else br.LifetimeModel(data, form)


def coverage(form: str, failures: float, samples: int) -> Array:
    """For each sample that gets an answer, whether the 90% bounds in `_WHAT` hold the truth."""
    rng, reliability, found = np.random.default_rng(int(failures)), 1 - failures / _UNITS, []
    end, b10 = _age_at(form, reliability), _age_at(form, 0.9)
    for _ in range(samples):
        try:
            fit = _model(form, end, rng).exact()
        except br.BayesrelError:  # as with no failure for a threshold, or one mode only
            continue
        above = [fit.reliability(end).prob_above(reliability), fit.b_life(10).prob_above(b10)]
        found.append([x <= 0.9 for x in above] + [abs(x - 0.5) <= 0.45 for x in above])
    return np.reshape(found, (-1, len(_WHAT)))


def choices(samples: int) -> Counter[str]:
    """What `compare` makes of 50 Weibull lives with shape 2, of which 70% are expected to end."""
    rng, end, found = np.random.default_rng(0), 1.1, Counter[str]()
    for _ in range(samples):
        life = rng.weibull(2, 50)
        data = br.LifetimeData(np.minimum(life, end), life <= end)
        models = {name: br.LifetimeModel(data, name) for name in ("weibull", *LARGER)}
        result = br.compare(models, method="exact", draws=1000, random_seed=0, progressbar=False)
        found["chosen"] += result.choice != "weibull"
        found["ranked first"] += next(iter(result.fits)) != "weibull"
    return found


def _coverage_rows(samples: int, sizes: tuple[float, ...]) -> Iterator[Row]:
    for form in (*LARGER, "modes"):
        for failures in sizes:
            held, setting = coverage(form, failures, samples), f"{form}, {failures:g} failures"
            yield Row(f"{setting}: samples with an answer", None, len(held), 0)
            for what, column in zip(_WHAT, held.T, strict=True):
                if len(column):
                    yield Row(f"{setting}: {what}", None, column.mean(), 0)


def tables(quick: bool) -> list[Table]:
    """Both measurements."""
    samples, compared = (1, 1) if quick else (60, 40)
    found = choices(compared)
    return [
        Table(
            "Coverage of 90% bounds for combined lives",
            f"{samples} samples of {_UNITS} units, stopped at the age by which the given number of "
            "failures is expected. The reliability is that at this age. The standard error is "
            f"{math.sqrt(0.09 / samples):.3f}.",
            list(_coverage_rows(samples, (15,) if quick else (3, 15))),
        ),
        Table(
            "How often a larger model is preferred to a true Weibull",
            f"{compared} samples of 50 units with shape 2, of which 70% are expected to fail. Each "
            f"compares the Weibull with {', '.join(LARGER)}.",
            [Row(f"a larger model is {what}", None, n / compared, 0) for what, n in found.items()],
        ),
    ]
