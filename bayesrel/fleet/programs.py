"""Lay a fleet table out for its PyMC story."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.sampling import Data, Program, Tensors

if TYPE_CHECKING:
    from bayesrel.fleet.model import FleetModel


def by_row(model: FleetModel) -> Program:
    """The program on the table as it is."""
    values = model.data.values
    return _build(model, model._levels, values, np.ones(values.size), np.zeros(values.size), {})


def by_cell(model: FleetModel) -> Program:
    """The program to sample: rows that share every level are one, by sufficient statistics."""
    cell = np.zeros(len(model.data), dtype=np.int64)
    for factor in model._factors:
        key = cell * len(factor.levels) + factor.codes
        _, first, cell, rows = np.unique(
            key, return_index=True, return_inverse=True, return_counts=True
        )
    means = np.bincount(cell, model._logs) / rows
    squares = np.bincount(cell, (model._logs - means[cell]) ** 2)
    levels = model._levels[first]
    hints = _hints(model, levels, means, rows, float(squares.sum()))
    return _build(model, levels, np.exp(means), rows.astype(float), squares, hints)


def _hints(model: FleetModel, levels: Array, means: Array, rows: Array, within: float) -> Data:
    """A rough fit, for the sampler's coordinates. A poor one costs time only."""
    group, priors, total = model._attribute_of_level, model.priors, float(rows.sum())
    anchor, effects = float(rows @ means) / total, np.zeros(len(group))
    sizes = np.sum([np.bincount(column, rows, len(group)) for column in levels.T], axis=0)
    residual, estimate, trust = means - anchor, np.zeros(len(group)), np.zeros(len(group))
    noise = float(model._logs.var())
    spreads = np.full(levels.shape[1], noise)
    for _ in range(30):  # backfitting, with each variance by moments
        for index, column in enumerate(levels.T):
            own = group == index
            residual += effects[column]
            sums = np.bincount(column, rows * residual, len(group))
            estimate[own] = (sums / np.maximum(sizes, 1))[own]
            trust[own] = (sizes * spreads[index] / (sizes * spreads[index] + noise))[own]
            effects[own] = (trust * estimate)[own]
            spreads[index] = np.mean(effects[own] ** 2 + (1 - trust[own]) * spreads[index])
            residual -= effects[column]
        freedom = max(total - 1 - trust.sum(), 1)
        noise = float(max((within + rows @ residual**2) / freedom, 1e-20 * model._logs.var()))

    def centre(name: str, variance: Any) -> Any:
        prior = priors[name]
        ends = (0, math.inf) if prior.support[1] == math.inf else prior.quantile([0.02, 0.98])
        return prior.to_real(np.clip(np.sqrt(variance), *ends))

    return {
        "anchor": (None, anchor),
        "rows": (None, total),
        "level_rows": ("level", sizes),
        "estimate": ("level", estimate),
        "sigma_centre": (None, centre("sigma", noise)),
        "spread_centre": ("attribute", centre("spread", spreads + noise / total)),
    }


def _build(
    model: FleetModel, levels: Array, values: Array, weights: Array, squares: Array, hints: Data
) -> Program:
    priors: Any = model.priors
    data = {
        "prior_mean": (None, priors["intercept"].mu),
        "prior_sd": (None, priors["intercept"].sigma),
        "attribute_of_level": ("level", model._attribute_of_level),
        "recorded": ("unit", values),
        "weight": ("unit", weights),
        "squares": ("unit", squares),
        "member_level": ("member", levels.ravel()),
        "member_row": ("member", np.repeat(np.arange(len(levels)), levels.shape[1])),
    }

    def tell(tensors: Tensors) -> None:
        from bayesrel.fleet import story

        story.tell(priors, tensors)

    def move(tensors: Tensors, position: Tensors) -> Any:
        from bayesrel.fleet import story

        return story.move(priors, tensors, position)

    key = repr(("fleet", priors["sigma"], priors["spread"]))
    return Program(key, data, tell, move, hints, dict(model.dims().values()))
