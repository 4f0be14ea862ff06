"""The sampler's coordinates for one family."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.sampling import Tensors, coordinates
from bayesrel.inference.symbolic import pt
from bayesrel.modelling.parts.family import HAZARD
from bayesrel.modelling.shortcuts.parameters import Parameters


def move(parameters: Parameters, data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
    """The sampler's coordinates: the Z of a typical failure age, and effects in units of sigma.

    In these the log-likelihood is close to concave and its parameters close to independent.
    """
    family, shape, log_jacobian = parameters.family, parameters.shape, pt.constant(np.float64(0))
    values: dict[str, Any] = {}
    value = pt.constant(np.float64(shape.support[0]))
    if family.shape_name and parameters.free_shape:
        x = values[family.shape_name] = data["shape_centre"] + u[family.shape_name] / 2
        value = coordinates.constrained(shape, x)
    sigma = family.sigma({family.shape_name: value})

    shift = 0.0  # of the typical failure's log scale from the typical unit's
    if parameters.coefficients:
        step = coordinates.sum_by(
            data["root"] * u["standard_coef"][data["root_column"]],
            data["root_row"],
            u["standard_coef"],
        )
        # A coefficient that the data decide scales with sigma; one that its prior decides does not.
        factor = pt.exp(data["coef_trust"] * (pt.log(sigma) - data["log_sigma"]))
        values["standard_coef"] = standard = data["coef_centre"] + factor * step
        log_jacobian += pt.log(factor).sum()
        coef = data["coef_mean"] + data["coef_sd"] * standard
        origin = 0.0 if parameters.location_name == "intercept" else data["x_mean"]
        shift = ((data["x_failed"] - origin) * coef).sum()
    if parameters.spread is not None:
        values["spread"] = u["spread"] - 1
        values["effect"], mean, jacobian = coordinates.pooled_effects(
            u["effect"],
            coordinates.constrained(parameters.spread, values["spread"]),
            data["group_of_level"],
            data["level_failures"] / sigma**2,
            data["level_z"] * -sigma,
        )
        shift, log_jacobian = shift + mean, log_jacobian + jacobian

    name = parameters.location_name
    by_z = name == HAZARD and family.standard is not SMALLEST_EXTREME
    if name in u:
        place = data["location_centre"] + data["location_width"] * u[name]
        if by_z:
            # Its prior has a long right tail, which late entry can leave in the posterior.
            place, log_jacobian = place + pt.exp(place - 2), log_jacobian + pt.softplus(place - 2)
        values[name] = place
        if "anchor" in data:
            log_scale, slope = data["anchor"] - sigma * place - shift, sigma
            if "wall" in data:
                # With no failures the likelihood only bounds the scale from below, within about
                # sigma. Above that bound the prior sets the width.
                below, above = data["wall"] + pt.softplus(-place), pt.softplus(place)
                log_scale = data["anchor"] - sigma * below + data["slack"] * above - shift
                slope = sigma * pt.sigmoid(-place) + data["slack"] * pt.sigmoid(place)
            if parameters.location_name == HAZARD:
                values[name] = (parameters.tensor_log_age(value, data) - log_scale) / sigma
            else:
                values[name] = (
                    -log_scale if name == "rate" else log_scale + sigma * np.float64(parameters.z)
                )
                values[name] += data.get("location_offset", 0.0)
                log_jacobian += pt.log(slope)
        if by_z:
            z, standard = values[name], family.standard
            values[name] = standard.tensor_log_cumulative_hazard(z)
            log_jacobian += (
                standard.tensor_log_density(z) - standard.tensor_log_survival(z) - values[name]
            )
    return values, log_jacobian
