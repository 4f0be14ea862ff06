"""The pass/fail, failure-rate and system models in PyMC.

Each class is one model. `tell` is its generative story, from the prior down to the failures, and
`move` gives the sampler's coordinates. Reliabilities are drawn as logits and rates as logarithms,
which keeps the digits of 0.9999999. In the data, `effort` is the trials or the exposure.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.demonstration import structure
from bayesrel.inference import compat
from bayesrel.inference.exact import conjugate
from bayesrel.inference.sampling import coordinates
from bayesrel.priors._kinds import Gamma, Prior, Uniform

pm = compat.load("pymc")
pt = compat.load("pytensor.tensor")

Tensors = Mapping[str, Any]
Moved = tuple[Tensors, Any]
_QUANTILE = "logit_prior_quantile"


class BetaPrior:
    """A beta reliability and binomial failures."""

    def tell(self, data: Tensors) -> None:
        _trials(_logit_beta("logit_reliability", data["prior_a"], data["prior_b"]), data)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        return _move_logit(data, u, data["prior_a"], data["prior_b"])


class PiecewisePrior:
    """A logistic variable through the prior's quantile function, so that no density jumps."""

    def tell(self, data: Tensors) -> None:
        logit, _ = coordinates.bend(pm.Logistic(_QUANTILE, 0, 1), *self._step(data))
        _trials(pm.Deterministic("logit_reliability", logit), data)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        # The posterior can have a peak on each side of the step and a deep valley between them.
        # Go from its quantile to the likelihood's, then to the reliability, then to the prior's.
        t, first = coordinates.bend(u[_QUANTILE], data["step_from"], data["step_to"])
        logit, second = _along_curve(data, t)
        value, third = coordinates.bend(logit, *reversed(self._step(data)))
        return {_QUANTILE: value}, first + second + third

    def _step(self, data: Tensors) -> list[Any]:
        """The logits of the prior probability below the bound, and of the bound."""
        confidence, bound = data["prior_confidence"], data["prior_bound"]
        return [pt.log1p(-confidence) - pt.log(confidence), pt.log(bound) - pt.log1p(-bound)]


class UniformPrior:
    """A reliability that is uniform over part of its range."""

    def tell(self, data: Tensors) -> None:
        low, high, where = data["prior_low"], data["prior_high"], pm.Logistic(_QUANTILE, 0, 1)
        passing = low + (high - low) * pt.sigmoid(where)
        failing = 1 - high + (high - low) * pt.sigmoid(-where)
        _trials(pm.Deterministic("logit_reliability", pt.log(passing) - pt.log(failing)), data)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        value, log_jacobian = _along_curve(data, u[_QUANTILE])
        return {_QUANTILE: value}, log_jacobian


@dataclass
class GammaPrior:
    """A gamma rate, or the improper limit of one, and Poisson failures."""

    proper: bool

    def tell(self, data: Tensors) -> None:
        def refuse(*args: Any, **kwargs: Any) -> Array:
            raise InputError("Cannot draw from an improper prior on the rate. Give a proper one.")

        shape = data["prior_shape"]
        if self.proper:
            log_rate = _log_gamma("log_rate", shape, pt.log(data["prior_rate"]))
        else:
            log_rate = pm.CustomDist("log_rate", shape, logp=lambda x, k: k * x, random=refuse)
        _exposure(log_rate, data)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        return _move_log(data, u, data["prior_shape"], data["prior_rate"])


@dataclass
class OtherRatePrior:
    """Any other prior, on the rate or on the MTBF."""

    on: str
    prior: Prior

    def tell(self, data: Tensors) -> None:
        log = pt.log(self.prior.to_pymc(self.on))
        _exposure(pm.Deterministic("log_rate", log if self.on == "rate" else -log), data)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        value, log_jacobian = _along_curve(data, u[self.on])
        return {self.on: value}, log_jacobian


@dataclass
class PooledReliabilities:
    """Each level's reliability from one beta distribution. `name` has the prior of its mean."""

    shape: Prior
    name: str

    def tell(self, data: Tensors) -> None:
        shape = self.shape.to_pymc("group_shape")
        if self.name == "group_mean":
            logit_mean = _logit_beta("logit_group_mean", data["prior_a"], data["prior_b"])
        else:
            logit_mean = pm.Normal("logit_group_mean", data["prior_mu"], data["prior_sigma"])
        pm.Deterministic("group_mean", pt.sigmoid(logit_mean))
        logit = _logit_beta("logit_reliability", *self._parameters(shape, logit_mean), "level")
        _trials(logit, data, "level")

    def move(self, data: Tensors, u: Tensors) -> Moved:
        shape, logit_mean, values, outer = _move_group(data, u, self.shape, "logit_group_mean")
        levels, inner = _move_logit(data, u, *self._parameters(shape, logit_mean))
        return {**values, **levels}, outer + inner

    def _parameters(self, shape: Any, logit_mean: Any) -> tuple[Any, Any]:
        """``shape / (1 - mean)`` and ``shape / mean``."""
        return shape + shape * pt.exp(logit_mean), shape + shape * pt.exp(-logit_mean)


@dataclass
class PooledRates:
    """Each level's rate from one gamma distribution. `location` is None if it is in the data."""

    shape: Prior
    name: str
    location: Prior | None

    def tell(self, data: Tensors) -> None:
        shape = self.shape.to_pymc("group_shape")
        if self.location is None:
            location = pm.LogNormal(self.name, data["prior_mu"], data["prior_sigma"])
        else:
            location = self.location.to_pymc(self.name)
        log_rate = pm.Deterministic("log_group_rate", self._log_rate(shape, pt.log(location)))
        other = "group_rate" if self.name == "group_mean" else "group_mean"
        pm.Deterministic(other, shape / location)
        _exposure(_log_gamma("log_rate", shape, log_rate, "level"), data, "level")

    def move(self, data: Tensors, u: Tensors) -> Moved:
        shape, y, values, outer = _move_group(data, u, self.shape, self.name, self.location)
        log = pt.log(_constrain(self.location, y)) if isinstance(self.location, Uniform) else y
        levels, inner = _move_log(data, u, shape, pt.exp(self._log_rate(shape, log)))
        return {**values, **levels}, outer + inner

    def _log_rate(self, shape: Any, log_location: Any) -> Any:
        return log_location if self.name == "group_rate" else pt.log(shape) - log_location


@dataclass
class System:
    """Components with their own reliabilities and trials, in the block diagram `root`, if any."""

    root: structure.Node | None

    def tell(self, data: Tensors) -> None:
        logit = _logit_beta("logit_reliability", data["prior_a"], data["prior_b"], "component")
        _trials(logit, data, "component", "component_reliability")
        if self.root is not None:
            system = structure.log_odds(self.root, logit, self._logaddexp)
            pm.Deterministic("reliability", pt.sigmoid(pm.Deterministic("logit_system", system)))

    def move(self, data: Tensors, u: Tensors) -> Moved:
        return _move_logit(data, u, data["prior_a"], data["prior_b"])

    def _logaddexp(self, a: Any, b: Any) -> Any:
        return pt.maximum(a, b) + pt.log1p(pt.exp(-abs(a - b)))


# The likelihoods.


def _trials(logit: Any, data: Tensors, dims: str | None = None, name: str = "reliability") -> None:
    """Each trial passes with the reliability; the failures are counted."""

    def logp(failures: Any, trials: Any, logit: Any) -> Any:
        passes = trials - failures
        ways = pt.gammaln(trials + 1) - pt.gammaln(failures + 1) - pt.gammaln(passes + 1)
        return ways + _log_chances(logit, passes, failures)

    def random(trials: Array, logit: Array, rng: np.random.Generator, size: Any) -> Array:
        return rng.binomial(np.int64(trials), special.expit(-logit), size)

    pm.Deterministic(name, pt.sigmoid(logit), dims=dims)
    options = {"logp": logp, "random": random, "observed": data["failed"], "dims": dims}
    pm.CustomDist("observed", data["effort"], logit, **options)


def _exposure(log_rate: Any, data: Tensors, dims: str | None = None) -> None:
    """Failures arrive at the rate throughout the exposure, and are counted."""

    def logp(failures: Any, exposure: Any, log_rate: Any) -> Any:
        log_mean = log_rate + pt.log(pt.switch(exposure > 0, exposure, 1.0))
        found = failures * log_mean - pt.exp(log_mean) - pt.gammaln(failures + 1)
        return pt.switch(exposure > 0, found, 0.0)

    def random(exposure: Array, log_rate: Array, rng: np.random.Generator, size: Any) -> Array:
        # NumPy refuses a mean above 9e18, which a very wide prior can draw.
        return rng.poisson(np.minimum(exposure * np.exp(np.minimum(log_rate, 600)), 1e18), size)

    if "rate" not in pm.modelcontext(None).named_vars:
        pm.Deterministic("rate", pt.exp(log_rate), dims=dims)
    options = {"logp": logp, "random": random, "observed": data["failed"], "dims": dims}
    pm.CustomDist("observed", data["effort"], log_rate, **options)


# The beta and gamma distributions on their unbounded scales.


def _logit_beta(name: str, a: Any, b: Any, dims: str | None = None) -> Any:
    def logp(x: Any, a: Any, b: Any) -> Any:
        return _log_chances(x, a, b) - _log_beta_function(a, b)

    def random(a: Array, b: Array, rng: np.random.Generator, size: Any) -> Array:
        return conjugate.logit_beta_draws(a, b, rng, size)

    def centre(rv: Any, size: Any, a: Any, b: Any) -> Any:
        return pt.zeros_like(rv) + pt.log(a / b)

    return pm.CustomDist(name, a, b, logp=logp, random=random, support_point=centre, dims=dims)


def _log_chances(logit: Any, a: Any, b: Any) -> Any:
    """``a log(p) + b log(1 - p)``."""
    rising, falling = coordinates.softplus_pair(logit)
    return -a * falling - b * rising


def _log_beta_function(a: Any, b: Any) -> Any:
    """By Stirling's series where the larger argument would swamp the difference."""
    small, large = pt.switch(a < b, a, b), pt.switch(a < b, b, a)
    series = (large - 0.5) * pt.log1p(small / large) + small * (pt.log(a + b) - 1)
    series -= small / (12 * large * (a + b))
    return pt.gammaln(small) - pt.switch(large > 1e4, series, pt.gammaln(a + b) - pt.gammaln(large))


def _log_gamma(name: str, shape: Any, log_rate: Any, dims: str | None = None) -> Any:
    def logp(x: Any, shape: Any, log_rate: Any) -> Any:
        return shape * (x + log_rate) - pt.exp(x + log_rate) - pt.gammaln(shape)

    def random(shape: Array, log_rate: Array, rng: np.random.Generator, size: Any) -> Array:
        return conjugate.log_gamma_draws(shape, rng, size) - log_rate

    def centre(rv: Any, size: Any, shape: Any, log_rate: Any) -> Any:
        return pt.zeros_like(rv) + pt.log(shape) - log_rate

    options = {"logp": logp, "random": random, "support_point": centre, "dims": dims}
    return pm.CustomDist(name, shape, log_rate, **options)


# The sampler's coordinates.


def _move_logit(data: Tensors, u: Tensors, a: Any, b: Any) -> Moved:
    a, b = a + (data["effort"] - data["failed"]), b + data["failed"]
    value, log_jacobian = coordinates.logit_beta(u["logit_reliability"], a, b)
    return {"logit_reliability": value}, log_jacobian


def _move_log(data: Tensors, u: Tensors, shape: Any, rate: Any) -> Moved:
    value, log_jacobian = coordinates.log_gamma(u["log_rate"], shape + data["failed"])
    return {"log_rate": value - pt.log(rate + data["effort"])}, log_jacobian


def _move_group(
    data: Tensors, u: Tensors, prior: Prior, name: str, location: Prior | None = None
) -> tuple[Any, Any, Tensors, Any]:
    """The shape, the unconstrained location, both as PyMC's values, and the log Jacobian."""
    z = u.get("group_shape", 0.0)
    x = data["shape_centre"] + data["shape_width"] * z
    shape, log_slope = _constrain(prior, x), data["log_width"] + data["flare"] * z
    y = data["centre"] + data["lean"] * z + pt.exp(log_slope) * u[name]
    if isinstance(location, Gamma) and name == "group_rate":
        total = np.float64(location.shape) + data["exposed"] * shape
        part, log_part = coordinates.log_gamma(u[name], total)
        y, log_slope = y + part, pt.log(pt.exp(log_slope) + pt.exp(log_part))
    # Beyond this the levels are equal to six digits and their density is all rounding error,
    # which can be huge and trap a chain that strays there while tuning.
    return shape, y, {"group_shape": x, name: y}, log_slope + pt.switch(shape > 1e12, -np.inf, 0.0)


def _constrain(prior: Prior, value: Any) -> Any:
    """Undo the transform that PyMC gives a positive variable with this prior."""
    low, high = (np.float64(end) for end in prior.support)
    return pt.exp(value) if high == np.inf else low + (high - low) * pt.sigmoid(value)


def _along_curve(data: Tensors, u: Any) -> tuple[Any, Any]:
    return coordinates.rising_curve(u, data["offset"], data["slope"], data["knots"], data["bends"])
