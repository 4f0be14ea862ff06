"""The pooled fleet model in PyMC, from the priors down to the values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference import compat
from bayesrel.inference.sampling import Tensors, coordinates
from bayesrel.inference.sampling.coordinates import sum_by
from bayesrel.priors import Prior

pm = compat.load("pymc")
pt = compat.load("pytensor.tensor")


def tell(priors: Mapping[str, Prior], data: Tensors) -> None:
    """Add the model's variables to the PyMC model in context."""
    # The logarithm of the typical value, and how far like rows scatter about their own.
    intercept = pm.Normal("intercept", data["prior_mean"], data["prior_sd"])
    sigma = priors["sigma"].to_pymc("sigma")

    # How much each attribute matters, and how each of its levels differs.
    spread = priors["spread"].to_pymc("spread", dims="attribute")
    effect = pm.Normal("effect", 0, spread[data["attribute_of_level"]], dims="level")

    # A row's value is lognormal about the sum of its levels' effects.
    mu = intercept + sum_by(effect[data["member_level"]], data["member_row"], data["weight"])
    options = {"logp": _logp, "random": _random, "observed": data["recorded"], "dims": "unit"}
    pm.CustomDist("observed", mu, sigma, data["weight"], data["squares"], **options)


def _logp(value: Any, mu: Any, sigma: Any, weight: Any, squares: Any) -> Any:
    """Of `weight` like rows: their geometric mean, and the `squares` of their logs about it."""
    z = (pt.log(value) - mu) / sigma
    one = -0.5 * z * z - pt.log(sigma) - pt.log(value) - 0.5 * math.log(2 * math.pi)
    return weight * one - 0.5 * squares / (sigma * sigma)


def _random(mu: Array, sigma: Array, *unused: Any, rng: np.random.Generator, size: Any) -> Array:
    return rng.lognormal(mu, sigma, size)


def move(priors: Mapping[str, Prior], data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
    """The sampler's coordinates, in which the intercept and the effects are close to standard."""
    values = {name: data[f"{name}_centre"] + u[name] / 2 for name in ("sigma", "spread")}
    sigma, spread = (_constrained(priors[name], values[name]) for name in ("sigma", "spread"))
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


def _constrained(prior: Prior, x: Any) -> Any:
    low, high = (np.float64(end) for end in prior.support)
    return pt.exp(x) if high == math.inf else low + (high - low) * pt.sigmoid(x)
