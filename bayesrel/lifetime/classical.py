"""The classical lower bound that stands beside a Bayesian one, where there is one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel import _beta
from bayesrel.distributions.quantities import BLife, Reliability
from bayesrel.inference.laws import Measure
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.modelling.schemes.lifetimes.rows import Rows


class Classical(NamedTuple):
    """A bound, and a sentence that says which it is."""

    value: float
    note: str


def add(
    document: dict[str, Any], definition: LifeDefinition, measure: Measure, confidence: float
) -> None:
    """Put the classical bound on a B-life or a reliability into a fit's JSON."""
    with np.errstate(all="ignore"):
        found = _bound(definition.rows, measure, confidence, definition.known_shape)
    if definition.lag.through or definition.lag.delay:  # the units' own ages are not known
        found = None
    document["classical_lower_bound"] = found and {
        "quantity": measure.name,
        "confidence": confidence,
        "value": found.value,
    }
    document["notes"].append(
        found.note if found else f"These data give no classical bound on {measure.name}."
    )


def _bound(
    rows: Rows, measure: Measure, confidence: float, shape: float | None
) -> Classical | None:
    """For like units: Weibayes if the Weibull `shape` is known, and otherwise binomial."""
    if rows.cell is not None or rows.cutoff is not None:
        return None
    if shape is not None and ((rows.lower == rows.upper) | (rows.upper == np.inf)).all():
        return _weibayes(rows, measure, confidence, shape)
    if isinstance(measure, Reliability):
        return _binomial(rows, measure.age, measure.age + measure.time, confidence)
    return _by_order(rows, measure.percent, confidence) if isinstance(measure, BLife) else None


def _weibayes(rows: Rows, measure: Measure, confidence: float, shape: float) -> Classical | None:
    unit = rows.lower.max()
    exposure = rows.count @ ((rows.lower / unit) ** shape - (rows.entry / unit) ** shape)
    if not exposure > 0:
        return None
    rate = special.gammaincinv(rows.count @ (rows.upper < np.inf) + 1, confidence) / exposure
    note = "The classical bound is the chi-square (Weibayes) one for a known shape."
    if isinstance(measure, Reliability):
        start, end = np.array([measure.age, measure.age + measure.time]) / unit
        return Classical(math.exp(-rate * (end**shape - start**shape)), note)
    assert isinstance(measure, BLife)
    return Classical(
        float(unit) * float((-math.log1p(-measure.percent / 100) / rate) ** (1 / shape)), note
    )


def _binomial(rows: Rows, start: float, end: float, confidence: float) -> Classical | None:
    """Each unit that was watched from `start` is a trial, if the fate of all at `end` is known."""
    rows = rows.take((rows.entry <= start) & (rows.upper > start))
    passed = (rows.lower >= end) & (rows.upper > end)
    failed = (rows.upper <= end) & (rows.lower >= start)
    if not len(rows.count) or not (passed | failed).all():
        return None
    passes, failures = rows.count @ passed, rows.count @ failed
    value = _beta.ppf(passes, failures + 1, 1 - confidence) if passes else 0.0
    note = (
        f"The classical bound is the binomial one, from {failures:,.0f} failed of "
        f"{passes + failures:,.0f} units. It assumes no distribution."
    )
    return Classical(float(value), note)


def _by_order(rows: Rows, percent: float, confidence: float) -> Classical | None:
    """The greatest age at which the binomial bound still shows that reliability."""
    rows = rows.take(np.flatnonzero(rows.entry == 0))
    order = np.lexsort([rows.upper, rows.lower])
    lower, gone = rows.lower[order], np.cumsum(rows.count[order])
    # Every unit that is not known to have reached an age counts as failed by then.
    before = gone - rows.count[order]
    shown = special.betainc(gone[-1:] - before, before + 1, 1 - percent / 100) <= 1 - confidence
    if not shown.any() or lower[shown].max() == 0:
        return None
    note = (
        "The classical bound is the binomial one, which assumes no distribution and counts a unit "
        "that left early as failed."
    )
    return Classical(float(lower[shown].max()), note)
