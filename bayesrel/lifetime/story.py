"""The life model in PyMC, from the priors down to the records."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference import compat
from bayesrel.inference.sampling import coordinates
from bayesrel.lifetime import replicates
from bayesrel.lifetime.families import Family, Weibull
from bayesrel.lifetime.parameters import HAZARD, STANDARD_AGE, Parameters
from bayesrel.priors._kinds import Normal

pm = compat.load("pymc")
pt = compat.load("pytensor.tensor")

Tensors = Mapping[str, Any]


def tell(parameters: Parameters, data: Tensors, intervals: bool, schedule: Array) -> None:
    """Add the model's variables to the PyMC model in context."""
    family = parameters.family

    # How widely lives are spread.
    sigma = pt.constant(np.float64(1))
    if family.shape_name:
        sigma = family.sigma({family.shape_name: parameters.shape.to_pymc(family.shape_name)})

    # How the covariates stretch life.
    stretch: Any = 0.0
    at_mean = 0.0
    if parameters.coefficients:
        standard = pm.Normal("standard_coef", 0, 1, dims="term")
        coef = pm.Deterministic("coef", data["coef_mean"] + data["coef_sd"] * standard, dims="term")
        # The design is sparse: entry i of it is x[i], in row x_cell[i] and column x_term[i].
        stretch = coordinates.sum_by(
            data["x"] * coef[data["x_term"]], data["x_cell"], data["origin"]
        )
        at_mean = (data["x_mean"] * coef).sum()

    # How long the typical unit lives.
    log_scale = _log_scale(parameters, data, sigma)
    if parameters.location_name == "intercept":
        log_scale = log_scale + at_mean
    elif parameters.coefficients:
        pm.Deterministic("intercept", log_scale - at_mean)
    pm.Deterministic("log_scale", log_scale)
    if not parameters.coefficients and parameters.location_name != "scale":
        pm.Deterministic("scale", pt.exp(log_scale))

    # How each level of a group differs from it.
    if parameters.spread is not None:
        spread = parameters.spread.to_pymc("spread", dims="group")
        effect = pm.Normal("effect", 0, spread[data["group_of_level"]], dims="level")
        stretch += coordinates.sum_by(
            effect[data["member_level"]], data["member_cell"], data["origin"]
        )

    # Each unit lives from its entry until it fails or watching ends.
    if "cell_of_row" in data:
        log_scale = log_scale - at_mean + stretch[data["cell_of_row"]]
    observe("observed", family, log_scale, sigma, data, intervals, schedule, dims=("unit", "bound"))


def _log_scale(parameters: Parameters, data: Tensors, sigma: Any) -> Any:
    name, prior = parameters.location_name, parameters.location
    if name == HAZARD:
        return pt.log(data["reference_time"]) - sigma * _z_at_reference_time(parameters)
    value = prior.to_pymc(name)
    if name == "intercept":
        return value
    return -pt.log(value) if name == "rate" else pt.log(value) - sigma * np.float64(parameters.z)


def _z_at_reference_time(parameters: Parameters) -> Any:
    """The Z at which the logarithm of the cumulative hazard has its normal prior."""
    family, prior = parameters.family, parameters.location
    assert isinstance(prior, Normal)
    if isinstance(family, Weibull):
        return prior.to_pymc(HAZARD)

    def log_hazard(z: Any) -> Any:
        log_cdf = family.tensor_log_cdf(pt, z)
        tiny = log_cdf < -36
        return pt.switch(
            tiny, log_cdf, pt.log(-family.tensor_log_survival(pt, pt.switch(tiny, 0.0, z)))
        )

    def logp(z: Any) -> Any:
        y = log_hazard(z)
        log_jacobian = family.tensor_log_density(pt, z) - family.tensor_log_survival(pt, z) - y
        return (
            pm.logp(pm.Normal.dist(np.float64(prior.mu), np.float64(prior.sigma)), y) + log_jacobian
        )

    def random(rng: np.random.Generator, size: Any) -> Array:
        with np.errstate(all="ignore"):
            return family.z_at(rng.normal(prior.mu, prior.sigma, size))

    z = pm.CustomDist(STANDARD_AGE, logp=logp, random=random)
    pm.Deterministic(HAZARD, log_hazard(z))
    return z


def observe(
    name: str,
    family: Family,
    log_scale: Any,
    sigma: Any,
    data: Tensors,
    intervals: bool,
    schedule: Array,
    **kwargs: Any,
) -> Any:
    """An observed variable of (lower, upper) records, truncated at entry and censored."""

    def logp(
        record: Any, mu: Any, sigma: Any, entry: Any, end: Any, inspected: Any, count: Any
    ) -> Any:
        lower, upper = record[..., 0], record[..., 1]

        def z(age: Any, used: Any) -> Any:
            # Unused rows get a harmless value, since a NaN in either branch spoils the gradient.
            return pt.switch(used, (pt.log(pt.switch(used, age, 1.0)) - mu) / sigma, 0.0)

        def log_survival(age: Any) -> Any:
            return pt.switch(age > 0, family.tensor_log_survival(pt, z(age, age > 0)), 0.0)

        exact = pt.eq(lower, upper)
        log_density = family.tensor_log_density(pt, z(lower, lower > 0)) - pt.log(sigma)
        log_density -= pt.log(pt.switch(lower > 0, lower, 1.0))
        result = pt.switch(exact, log_density, log_survival(lower))
        if intervals:
            within = (lower < upper) & (upper < math.inf)
            between = within & (lower > 0)
            low, high = z(lower, between), pt.switch(within, z(upper, within), 1.0)
            found = family.tensor_log_cdf(pt, high)
            low, high = pt.switch(between, low, 0.0), pt.switch(between, high, 1.0)
            result = pt.switch(
                within, pt.switch(between, _log_between(family, low, high), found), result
            )
        if "entry_age" in data:
            result -= log_survival(entry)
        return count * result

    def random(*args: Any, rng: np.random.Generator, size: Any) -> Array:
        mu, sigma, entry, end, inspected, _ = (np.broadcast_to(x, size) for x in args)
        scheme = replicates.Scheme(entry, entry, end, inspected, schedule, False)
        return np.stack(replicates.records(family, mu, sigma, scheme, rng), axis=-1)

    return pm.CustomDist(
        name,
        log_scale,
        sigma,
        data.get("entry_age", 0.0),
        data.get("end", math.inf),
        data.get("inspected", 0.0),
        data["weight"],
        logp=logp,
        random=random,
        signature="(),(),(),(),(),()->(2)",
        observed=data["record"],
        **kwargs,
    )


def _log_between(family: Family, low: Any, high: Any) -> Any:
    """log P(low < Z <= high), from whichever tail keeps the digits."""
    left = high < 0
    below_low, below_high = (
        family.tensor_log_cdf(pt, pt.switch(left, z, safe))
        for z, safe in [(low, -2.0), (high, -1.0)]
    )
    last = pt.switch(low > 0, low, 0.0) + 100  # beyond this nothing survives
    high = pt.switch(high > last, last, high)
    above_low, above_high = (
        family.tensor_log_survival(pt, pt.switch(left, safe, z))
        for z, safe in [(low, 0.0), (high, 1.0)]
    )
    near, far = pt.switch(left, below_high, above_low), pt.switch(left, below_low, above_high)
    return near + pt.log1mexp(far - near)


def move(parameters: Parameters, data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
    """The sampler's coordinates: the Z of a typical failure age, and effects in units of sigma.

    In these the log-likelihood is close to concave and its parameters close to independent.
    """
    family, shape, log_jacobian = parameters.family, parameters.shape, pt.constant(np.float64(0))
    values: dict[str, Any] = {}
    low, high = (np.float64(end) for end in shape.support)
    value = pt.constant(low)
    if family.shape_name and parameters.free_shape:
        x = values[family.shape_name] = data["shape_centre"] + u[family.shape_name] / 2
        value = pt.exp(x) if high == math.inf else low + (high - low) * pt.sigmoid(x)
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
        low, high = (np.float64(end) for end in parameters.spread.support)
        x = values["spread"] = u["spread"] - 1
        spread = pt.exp(x) if high == math.inf else low + (high - low) * pt.sigmoid(x)
        values["effect"], mean, jacobian = coordinates.pooled_effects(
            u["effect"],
            spread,
            data["group_of_level"],
            data["level_failures"] / sigma**2,
            data["level_z"] * -sigma,
        )
        shift, log_jacobian = shift + mean, log_jacobian + jacobian

    name = parameters.location_name
    name = STANDARD_AGE if name == HAZARD and not isinstance(family, Weibull) else name
    if name in u:
        place = data["location_centre"] + data["location_width"] * u[name]
        if name == STANDARD_AGE:
            # Its prior has a lognormal right tail, which late entry can leave in the posterior.
            place, log_jacobian = place + pt.exp(place - 2), log_jacobian + pt.softplus(place - 2)
        values[name] = place
        if "anchor" in data:
            log_scale, slope = data["anchor"] - sigma * place - shift, sigma
            if "wall" in data:
                # Without failures the data are a wall, sigma thick, and above it the prior rules.
                below, above = data["wall"] + pt.softplus(-place), pt.softplus(place)
                log_scale = data["anchor"] - sigma * below + data["slack"] * above - shift
                slope = sigma * pt.sigmoid(-place) + data["slack"] * pt.sigmoid(place)
            if parameters.location_name == HAZARD:
                values[name] = (pt.log(data["reference_time"]) - log_scale) / sigma
            else:
                values[name] = (
                    -log_scale if name == "rate" else log_scale + sigma * np.float64(parameters.z)
                )
                values[name] += data.get("location_offset", 0.0)
                log_jacobian += pt.log(slope)
    return values, log_jacobian
