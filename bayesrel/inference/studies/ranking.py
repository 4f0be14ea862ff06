"""The figures by which a comparison ranks and weighs its models."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.laws import thinned
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.studies.crossvalidation import LeaveOneOut


class Row(NamedTuple):
    """One model's figures. NaN stands for one that it lacks."""

    name: str
    elpd: float = math.nan
    elpd_se: float = math.nan
    elpd_diff: float = math.nan
    elpd_diff_se: float = math.nan
    p_loo: float = math.nan
    max_pareto_k: float = math.nan
    weight: float = math.nan
    log_marginal_likelihood: float = math.nan
    parameters: int = 0


def rank(
    fits: Mapping[str, Posterior],
    loos: Mapping[str, LeaveOneOut],
    constants: Mapping[str, float],
    stacking: bool = False,
) -> list[Row]:
    """The models, best first: by elpd or, without `loos`, by their marginal likelihoods."""
    rows = [
        Row(
            name,
            log_marginal_likelihood=_finite(fit.log_marginal_likelihood) + constants.get(name, 0.0),
            parameters=_size(fit),
        )
        for name, fit in fits.items()
    ]
    if not loos:
        rows.sort(key=lambda row: -row.log_marginal_likelihood)
        weights = special.softmax([row.log_marginal_likelihood for row in rows])
        return [row._replace(weight=float(w)) for row, w in zip(rows, weights, strict=True)]
    counts = {name: loo.count for name, loo in loos.items()}
    count, each = next(iter(counts.values())), {name: loo.elpd for name, loo in loos.items()}
    if not all(np.array_equal(count, other) for other in counts.values()):
        each = {name: np.repeat(x, counts[name].astype(int)) for name, x in each.items()}
        count = np.ones(int(count.sum()))
    rows.sort(key=lambda row: -each[row.name] @ count)
    points = np.array([each[row.name] for row in rows])
    totals, stacked = points @ count, _stacked(points, count) if stacking else None
    points -= totals[:, None] / count.sum()
    errors = np.sqrt(points**2 @ count)
    points -= points[0]
    covariance = (points * count) @ points.T
    weights = _weights(totals, covariance) if stacked is None else stacked
    return [
        row._replace(
            elpd=float(totals[i]),
            elpd_se=float(errors[i]),
            elpd_diff=min(float(totals[i] - totals[0]), 0.0),
            elpd_diff_se=math.sqrt(covariance[i, i]),
            p_loo=loos[row.name].p_loo,
            max_pareto_k=_finite(loos[row.name].max_pareto_k),
            weight=float(weights[i]),
        )
        for i, row in enumerate(rows)
    ]


def _size(fit: Posterior) -> int:
    """The number of free parameters."""
    one = {name: draws[None] for name, draws in thinned(fit.draws.for_checks, 1).items()}
    with np.errstate(all="ignore"):
        return sum(np.size(values) for values in fit.definition.monitored(one))


def _finite(value: float | None) -> float:
    return float(value) if value is not None and math.isfinite(value) else math.nan


def _stacked(points: Array, count: Array) -> Array:
    """Stacking (Yao and others, 2018): the mixture that best predicts what is left out."""
    from scipy.optimize import minimize

    density, size = np.exp(points - points.max(axis=0)), len(points)

    def loss(weights: Array) -> tuple[float, Array]:
        mixed = np.maximum(weights @ density, 1e-300)
        return -np.log(mixed) @ count, -(density / mixed) @ count + count.sum()

    found = minimize(  # the gradient is taken along the constraint, which keeps its digits
        loss,
        np.full(size, 1 / size),
        jac=True,
        method="SLSQP",
        bounds=[(1e-12, 1)] * size,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    weights = found.x.round(9)
    return weights / weights.sum()


def _weights(totals: Array, covariance: Array) -> Array:
    """Pseudo-BMA+ (Yao and others, 2018), with the bootstrap's normal limit in place of it."""
    values, vectors = np.linalg.eigh(covariance)
    noise = np.random.default_rng(0).standard_normal((50_000, len(totals)))
    noise = noise @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return special.softmax(totals + np.concatenate([noise, -noise]), axis=1).mean(axis=0)
