"""One family in PyMC, from the priors down to the records.

Every named variable lies on the way to the likelihood, so `pymc.do` can set any of them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference import observed
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import pm, pt
from bayesrel.modelling import pooling
from bayesrel.modelling.parts.family import HAZARD
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.modelling.shortcuts.parameters import STANDARD_AGE, Parameters


def build(parameters: Parameters, scheme: Scheme, entries: int, data: Tensors) -> None:
    """Add the model's variables to the PyMC model in context. See `Design.entries`."""
    family, place = parameters.family, parameters.location_name

    # How widely lives are spread.
    shape = parameters.shape.to_pymc(family.shape_name) if family.shape_name else np.float64(1)

    # How long the typical unit lives.
    log_scale = _log_scale(parameters, data, shape)

    # How the covariates stretch life.
    if parameters.coefficients:
        standard = pm.Normal("standard_coef", 0, 1, dims="term")
        coef = pm.Deterministic("coef", data["coef_mean"] + data["coef_sd"] * standard, dims="term")
        at_mean = (data["x_mean"] * coef).sum()
        if place == "intercept":
            intercept = pm.Deterministic("log_scale", log_scale + at_mean) - at_mean
        else:
            intercept = pm.Deterministic(
                "intercept", pm.Deterministic("log_scale", log_scale) - at_mean
            )
        if entries:  # the same product, without the zeros of a wide design
            log_scale = intercept + sum(
                data[f"x_{i}"] * coef[data[f"term_{i}"]] for i in range(entries)
            )
        else:
            log_scale = intercept + data["x"] @ coef
    else:
        log_scale = pm.Deterministic("log_scale", log_scale)
        if place != "scale":
            log_scale = observed.positive("scale", log_scale)

    # How each level of a group differs from it.
    if parameters.spread is not None:
        effect = pooling.build(parameters.spread, data)
        for grouping in range(parameters.groupings):
            log_scale += effect[data[f"level_{grouping}"]]

    # Each unit lives from its entry until it fails or is last seen.
    scheme.observe(family.life(log_scale, shape), data)


def _log_scale(parameters: Parameters, data: Tensors, shape: Any) -> Any:
    """The log scale, from whichever quantity has the prior."""
    name, standard = parameters.location_name, parameters.family.standard
    sigma = parameters.family.sigma({parameters.family.shape_name: shape})
    value = parameters.location.to_pymc(name)
    if name == "intercept":
        return value
    if name == "rate":
        return -pt.log(value)
    if name != HAZARD:
        return pt.log(value) - sigma * np.float64(parameters.z)
    z = (
        value
        if standard is SMALLEST_EXTREME
        else pm.Deterministic(STANDARD_AGE, standard.tensor_z_at(value))
    )
    return parameters.tensor_log_age(shape, data) - sigma * z
