"""Several causes: the coverage of the default priors, and the false alarms of `compare`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import optimize, stats

import bayesrel as br
from bayesrel._input import Array
from bayesrel.inference.checks import UNLIKELY
from validation.rows import Row, Table

LARGER = (
    "defective(weibull)",
    "threshold(weibull)",
    "mixture(weibull,weibull)",
    "competing(weibull,weibull)",
)
_UNITS, _COVERAGE = 60, 0.85
_SHORT = {"mixture(weibull,weibull), 3 failures: reliability, two-sided"}
_EFFECTIVE_DRAWS, _MOST_DRAWS = 200, 1_000_000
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


def _chances(model: br.LifetimeModel, truths: Mapping[float, float]) -> Array:
    """The posterior probability that the reliability at each age is above its true value.

    Draws from the priors, weighted by the likelihood, are far quicker than `exact` on so few
    failures, and precise enough to place the truth.
    """
    definition, rng = model.definition, np.random.default_rng(0)
    ages, levels = np.array(list(truths)), np.log(list(truths.values()))
    log_weight, above = np.zeros(0), np.zeros((0, len(ages)))
    with np.errstate(all="ignore"):
        while len(log_weight) < _MOST_DRAWS:
            draws = definition.draw_prior(rng, 20_000)
            life = definition.lives(definition.complete(draws), None)
            above = np.vstack([above, life.log_survival(ages) > levels])
            log_weight = np.append(log_weight, np.nan_to_num(definition.total(draws), nan=-np.inf))
            weight = np.exp(log_weight - log_weight.max())
            if weight.sum() ** 2 > _EFFECTIVE_DRAWS * (weight @ weight):
                break
    return weight @ above / weight.sum()


def coverage(form: str, failures: float, samples: int) -> Iterator[list[bool]]:
    """For each sample that gets an answer, whether the 90% bounds in `_WHAT` hold the truth."""
    rng, reliability = np.random.default_rng([1, int(failures)]), 1 - failures / _UNITS
    end = _age_at(form, reliability)
    # B10 is beyond an age just when the reliability there is above 0.9.
    truths = {end: reliability, _age_at(form, 0.9): 0.9}
    for _ in range(samples):
        try:
            above = _chances(_model(form, end, rng), truths)
        except br.BayesrelError:  # as with no failure for a threshold, or one mode only
            continue
        yield [x <= 0.9 for x in above] + [abs(x - 0.5) <= 0.45 for x in above]


def comparison(sample: int) -> tuple[bool, bool]:
    """Whether a larger model is chosen, and ranked first, on 50 lives from one Weibull."""
    life, end = np.random.default_rng([2, sample]).weibull(2, 50), 1.1
    data = br.LifetimeData(np.minimum(life, end), life <= end)
    models = {name: br.LifetimeModel(data, name) for name in ("weibull", *LARGER)}
    result = br.compare(models, method="exact", draws=1000, random_seed=0, progressbar=False)
    return result.choice != "weibull", next(iter(result.fits)) != "weibull"


def _coverage_rows(samples: int, sizes: tuple[float, ...]) -> Iterator[Row]:
    for form in (*LARGER, "modes"):
        for failures in sizes:
            held, setting = (
                list(coverage(form, failures, samples)),
                f"{form}, {failures:g} failures",
            )
            yield Row(f"{setting}: samples with an answer", None, len(held), 0)
            for what, column in zip(_WHAT, zip(*held, strict=True), strict=False):
                name, share = f"{setting}: {what}", float(np.mean(column))
                yield Row.share(name, share, len(held), at_least=_COVERAGE, known=name in _SHORT)


def tables(quick: bool) -> list[Table]:
    """Both measurements."""
    samples, compared = (1, 1) if quick else (60, 40)
    chosen, first = np.mean([comparison(sample) for sample in range(compared)], axis=0)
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
            [
                Row.share(
                    "a larger model is chosen", chosen, compared, at_most=UNLIKELY, known=True
                ),
                Row("a larger model is ranked first", None, first, 0),
            ],
        ),
    ]
