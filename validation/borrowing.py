"""How often a bound holds when the test of an earlier, and perhaps better, design is the prior."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import bayesrel as br
from validation.rows import Row, Table

SHAPE, SCALE = 2.0, 4500.0
OLD, NEW = (60, 3000.0), (15, 1500.0)  # units, and the age at which the test ends
WORSE = (1, 2, 4)  # the new design's hazard, as a multiple of the old one's
TRUST = ((1, 0), (0.25, 0), (1, 0.5), (0.25, 0.5))  # weight and doubt


def tables(quick: bool) -> list[Table]:
    """Simulate both tests; `quick` takes few samples."""
    samples, rng, rows = (10 if quick else 120), np.random.default_rng(0), []
    for worse in WORSE:
        truth = math.exp(-worse * (NEW[1] / SCALE) ** SHAPE)
        found = np.array([_trial(worse, rng) for _ in range(samples)])
        names = ["new data alone", *(f"weight {w}, doubt {p}" for w, p in TRUST)]
        for i, (name, bounds) in enumerate(zip(names, found.T, strict=False)):
            item, held = f"{worse} times the hazard, {name}", float(np.mean(bounds <= truth))
            promised = worse == 1 or i == 0  # nothing is, of a bound from a better design
            share = Row.share(f"{item}: held", held, samples, 0.85)
            rows.append(share if promised else Row(share.item, None, held, 0))
            rows.append(Row(f"{item}: median bound", None, float(np.median(bounds)), 0))
        item, warned = f"{worse} times the hazard: prior_conflict warned", found[:, -1].mean()
        alarms = Row.share(item, float(warned), samples, at_most=0.025)
        rows.append(alarms if worse == 1 else Row(item, None, float(warned), 0))
    text = (
        f"{OLD[0]} old units run to age {OLD[1]:,.0f} and {NEW[0]} new ones to {NEW[1]:,.0f}, "
        f"{samples} times. Lives are Weibull with shape {SHAPE:g}, the priors are the defaults, "
        "and the bound is on the reliability at the end of the new test."
    )
    return [Table("An earlier fit as the prior: coverage of the 90% lower bound", text, rows)]


def _tested(units: int, end: float, worse: float, rng: np.random.Generator) -> Any:
    lives = SCALE * (rng.standard_exponential(units) / worse) ** (1 / SHAPE)
    return br.LifetimeModel(br.LifetimeData(np.minimum(lives, end), lives < end))


def _trial(worse: float, rng: np.random.Generator) -> list[float]:
    """Each bound, and whether the two tests were found to conflict."""
    old, new = _tested(*OLD, 1, rng).exact(), _tested(*NEW, worse, rng)
    models, found = [new, *(new.with_prior_from(old, *trust) for trust in TRUST)], []
    for definition in (model.definition for model in models):
        measure = definition.population().reliability(NEW[1])
        with np.errstate(all="ignore"):
            score = definition.answer.law(measure).quantile(np.array([0.9]))
        found.append(float(measure.link.value(score)[0]))
    with np.errstate(all="ignore"):
        return [*found, next(models[1].definition.checks({})).status == "warn"]
