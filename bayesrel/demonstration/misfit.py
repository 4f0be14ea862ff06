"""The predictive check of a formula: are the failures where it puts them, and no more varied?"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.inference import checks
from bayesrel.inference.result import Check
from bayesrel.modelling import conditions
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.base import Lives
from bayesrel.modelling.schemes.tallies import Tallies

_REPLICATES, _MOST_ROWS = 999, 3000
_FLOOR = 0.25  # added to a variance, so that one failure where none was expected is no proof
_ROWS = "row"
_FORM = "another formula, such as one with log(x), square(x), C(x) or a product"


class Findings(NamedTuple):
    """The verdicts, and the failures in each class of what the fit misses most.

    `failures` has those that were seen in its first row, and replicates in the others.
    """

    checks: list[Check]
    by: str
    labels: list[str]
    failures: Array


def examine(
    scheme: Tallies,
    predictor: Predictor | None,
    lives: Lives,
    fitted: Array,
    stated: Array,
    unstated: Array,
) -> Findings:
    """Set the failures against replicates from one central draw, whose `lives` are given.

    The rest are the slopes of each cell's linear predictor in the parameters: all that are
    `fitted`, those with a prior of the user's, and the others. What a refit would absorb is taken
    out of the data and the replicates alike, so the test loses no power by using the data twice.
    """
    rng, remark = np.random.default_rng(0), ""
    if len(scheme.count) > _MOST_ROWS:
        scheme = scheme.summed(max(1, _MOST_ROWS // len(fitted)))
    if len(scheme.count) > _MOST_ROWS:
        scheme = scheme.take(rng.choice(len(scheme.count), _MOST_ROWS, replace=False))
        remark = f"This is for {_MOST_ROWS:,} of the conditions, chosen at random."
    cell = np.zeros(len(scheme.count), int) if scheme.cell is None else scheme.cell
    life, effort = lives(scheme.cell), np.tile(scheme.effort, (_REPLICATES, 1))
    counts = np.vstack([scheme.failures, scheme.draw(rng, life, effort)])
    mean, variance = (x[0] for x in scheme.moments(life))
    level = predictor.level[cell, 0] if predictor and predictor.groups else None
    left = _unexplained(counts - mean, variance, fitted[cell], level)

    sorts = {}
    for each in conditions.classes(predictor) if predictor else ():
        sorts[each.name] = list(each.labels), np.eye(len(each.labels))[each.code[cell]]
    tests = {name: left @ members for name, (_, members) in sorts.items()}
    if scheme.failures.max() > 1:  # which a row that ends at its first failure never has
        tests[_ROWS] = left
    scores = {k: _score(x) for k, x in tests.items() if x[1:].var(axis=0).max() > 1e-6}
    by = max(scores, key=lambda name: scores[name][0], default=_ROWS)
    found = [_verdict(scores, by, predictor, remark)]
    if stated.size:
        pulls = _unexplained(counts - mean, variance, unstated[cell], None) @ stated[cell]
        found.append(_conflict(_p_value(_score(pulls / np.abs(stated).max(axis=0)))))
    if by == _ROWS and (len(cell) > 40 or not scores) and sorts:
        by = next(iter(sorts))
    if by in sorts:
        return Findings(found, by, sorts[by][0], counts @ sorts[by][1])
    return Findings(found, by, [str(i + 1) for i in range(len(cell))], counts)


def _unexplained(residuals: Array, variance: Array, slopes: Array, level: Array | None) -> Array:
    """The residuals after one step of scoring on `slopes`, and on an effect for each level."""
    if level is not None:
        members = np.unique(level)[:, None] == level
        total = np.maximum(members @ variance, 1e-300)
        residuals = residuals - (residuals @ members.T / total) @ members * variance
        slopes = slopes - members.T @ (members * variance @ slopes / total[:, None])
    size = np.sqrt(variance @ slopes**2)
    kept = np.abs(slopes).max(axis=0, initial=0) > 1e-9
    slopes = slopes[:, kept & (size > 0)] / size[kept & (size > 0)]
    inverse = np.linalg.pinv(slopes.T * variance @ slopes, 1e-12, hermitian=True)
    return residuals - residuals @ slopes @ inverse @ slopes.T * variance


def _score(residuals: Array) -> Array:
    """Each row's chi-square, as a standard score, so that several can be compared."""
    root = np.cbrt((residuals**2 / (residuals[1:].var(axis=0) + _FLOOR)).sum(axis=1))
    return (root - root[1:].mean()) / max(root[1:].std(), 1e-9)


def _p_value(scores: Array) -> float:
    return float((scores >= scores[0] - 1e-9).mean())


def _verdict(scores: dict[str, Array], by: str, predictor: Predictor | None, remark: str) -> Check:
    if not scores:
        message = "The model can fit these rows whatever their failures, so they cannot test it."
        return Check("predictive", "skipped", message)
    p_value = _p_value(np.max(list(scores.values()), axis=0))
    values = {"p_value": p_value, "replicates": _REPLICATES, "by": by}
    pooled = bool(predictor and predictor.groups)
    group = "a column that explains why they differ" if pooled else "a group, such as the lot"
    departure, remedy = f"the failures do not follow the formula across {by}", _FORM
    if by == _ROWS:
        departure = "the rows vary more than chance allows (overdispersion)"
        remedy = f"{group}; or {_FORM}" if predictor and predictor.columns else group
    elif _ROWS in scores and _p_value(scores[_ROWS]) <= checks.UNLIKELY:
        departure, remedy = f"{departure}, or the rows are overdispersed", f"{_FORM}; or {group}"
    if p_value > checks.UNLIKELY:
        if pooled:
            remark = f"Differences between levels are not tested. {remark}"
        fits = f"Data simulated from the fit reproduce the failures by {' and by '.join(scores)}"
        return checks.passed(fits, values, remark, departure)
    message = (
        f"{departure[0].upper()}{departure[1:]} ({checks.chance(p_value)}), so the bounds cannot "
        f"be trusted. Try {remedy}. {remark}"
    )
    return Check("predictive", "warn", message.strip(), values)


def _conflict(p_value: float) -> Check:
    values, chance = {"p_value": p_value}, checks.chance(p_value)
    if p_value > checks.UNLIKELY:
        message = f"Your priors do not hold the fit away from the data ({chance})."
        return Check("prior_conflict", "pass", message, values)
    message = f"Your priors hold the fit away from the data ({chance}). Widen them, or say why not."
    return Check("prior_conflict", "warn", message, values)
