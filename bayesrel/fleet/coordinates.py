"""Coordinates in which NUTS finds the pooled fleet model easy. They change no result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel.fleet.layout import Layout
from bayesrel.inference.sampling import Data, Tensors, coordinates
from bayesrel.inference.symbolic import pt
from bayesrel.priors import Prior


def hints(layout: Layout, priors: Mapping[str, Prior]) -> Data:
    """A rough fit, for the sampler's coordinates. A poor one costs time only."""
    levels, means, rows = layout.cells.levels, layout.cells.means, layout.cells.rows
    within, total = float(layout.cells.squares.sum()), float(rows.sum())
    group = layout.attribute_of_level
    anchor, effects = float(rows @ means) / total, np.zeros(len(group))
    sizes = np.sum([np.bincount(column, rows, len(group)) for column in levels.T], axis=0)
    residual, estimate, trust = means - anchor, np.zeros(len(group)), np.zeros(len(group))
    noise = float(layout.logs.var())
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
        noise = float(max((within + rows @ residual**2) / freedom, 1e-20 * layout.logs.var()))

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


def move(priors: Mapping[str, Prior], data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
    """The sampler's coordinates, in which the intercept and the effects are close to standard."""
    values = {name: data[f"{name}_centre"] + u[name] / 2 for name in ("sigma", "spread")}
    sigma, spread = (
        coordinates.constrained(priors[name], values[name]) for name in ("sigma", "spread")
    )
    information, precision = data["level_rows"] / sigma**2, 1 / data["prior_sd"] ** 2
    offset = data["prior_mean"] - data["anchor"]
    effect, _, log_jacobian = coordinates.pooled_effects(
        u["effect"], spread, data["attribute_of_level"], information, data["estimate"]
    )

    # Given the effects, the intercept is normal.
    variance = 1 / (precision + data["rows"] / sigma**2)
    mean = variance * (precision * offset - (information * effect).sum())
    values["intercept"] = data["anchor"] + mean + pt.sqrt(variance) * u["intercept"]
    return values | {"effect": effect}, log_jacobian + pt.log(variance) / 2
