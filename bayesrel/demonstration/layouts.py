"""How each kind of prior enters the PyMC model, and the coordinates in which NUTS samples it.

A prior's numbers go in as data where they can, so that other numbers need no new compilation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.demonstration import hints, variables
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.hints import scalars
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.sampling import Data, Tensors, coordinates
from bayesrel.inference.symbolic import pm, pt
from bayesrel.priors._kinds import Beta, Gamma, LogNormal, Normal, Piecewise, Power, Uniform
from bayesrel.priors._prior import Prior
from bayesrel.priors._robust import Mixture

Moved = tuple[Tensors, Any]
_QUANTILE = "logit_prior_quantile"


class Layout:
    """The priors of one model."""

    def key(self) -> object:
        """All that `parameters` and `move` depend on, besides the data."""
        return None

    def numbers(self) -> Data:
        """The priors' own data."""
        return {}

    def parameters(self, data: Tensors) -> Tensors:
        """Add the parameters to the PyMC model in context, and return them for the story."""
        raise NotImplementedError

    def hints(self, exact: Exact, tally: Tally) -> Data:
        """Data that only `move` uses."""
        return {}

    def move(self, data: Tensors, u: Tensors) -> Moved:
        """PyMC's unconstrained values at the sampler's position, and the log Jacobian."""
        raise NotImplementedError


def of_reliability(prior: Prior) -> Layout:
    """The layout that gives ``logit_reliability``."""
    if isinstance(prior, Beta):
        return BetaPrior(prior.a, prior.b)
    if isinstance(prior, Mixture):
        return MixedPrior(prior)
    return PiecewisePrior(prior) if isinstance(prior, Piecewise) else UniformPrior(prior)


def of_rate(on: str, prior: Prior) -> Layout:
    """The layout that gives ``log_rate``, from a `prior` on "rate" or on "mtbf"."""
    if isinstance(prior, Power) or (isinstance(prior, Gamma) and on == "rate"):
        return GammaPrior(prior.shape if on == "rate" else -prior.shape, prior.rate)
    return OtherRatePrior(on, prior)


@dataclass
class BetaPrior(Layout):
    """A beta reliability, or one for each item along `dim`."""

    a: float | Array
    b: float | Array
    dim: str | None = None

    def numbers(self) -> Data:
        return {"prior_a": (self.dim, self.a), "prior_b": (self.dim, self.b)}

    def parameters(self, data: Tensors) -> Tensors:
        name = "logit_reliability"
        return {name: variables.logit_beta(name, data["prior_a"], data["prior_b"], self.dim)}

    def move(self, data: Tensors, u: Tensors) -> Moved:
        return _move_logit(data, u, data["prior_a"], data["prior_b"])


@dataclass
class PiecewisePrior(Layout):
    """A logistic variable through the prior's quantile function, so that no density jumps."""

    prior: Piecewise

    def numbers(self) -> Data:
        return scalars(prior_bound=self.prior.bound, prior_confidence=self.prior.confidence)

    def parameters(self, data: Tensors) -> Tensors:
        logit, _ = coordinates.bend(pm.Logistic(_QUANTILE, 0, 1), *self._step(data))
        return {"logit_reliability": pm.Deterministic("logit_reliability", logit)}

    def hints(self, exact: Exact, tally: Tally) -> Data:
        return hints.across_step(self.prior, tally.effort[0], tally.failures[0])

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


@dataclass
class UniformPrior(Layout):
    """A reliability that is uniform over part of its range."""

    prior: Prior

    def numbers(self) -> Data:
        return scalars(prior_low=self.prior.support[0], prior_high=self.prior.support[1])

    def parameters(self, data: Tensors) -> Tensors:
        low, high, where = data["prior_low"], data["prior_high"], pm.Logistic(_QUANTILE, 0, 1)
        passing = low + (high - low) * pt.sigmoid(where)
        failing = 1 - high + (high - low) * pt.sigmoid(-where)
        logit = pt.log(passing) - pt.log(failing)
        return {"logit_reliability": pm.Deterministic("logit_reliability", logit)}

    def hints(self, exact: Exact, tally: Tally) -> Data:
        return hints.along_grid(exact)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        value, log_jacobian = _along_curve(data, u[_QUANTILE])
        return {_QUANTILE: value}, log_jacobian


@dataclass
class MixedPrior(Layout):
    """A mixture of betas on the reliability."""

    prior: Mixture

    def key(self) -> object:
        return self.prior

    def parameters(self, data: Tensors) -> Tensors:
        return {"logit_reliability": variables.logit_betas("logit_reliability", self.prior)}

    def hints(self, exact: Exact, tally: Tally) -> Data:
        return hints.along_grid(exact)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        value, log_jacobian = _along_curve(data, u["logit_reliability"])
        return {"logit_reliability": value}, log_jacobian


@dataclass
class GammaPrior(Layout):
    """A gamma failure rate; with a `rate` of zero, the improper limit of one."""

    shape: float
    rate: float

    def key(self) -> object:
        return self.rate > 0

    def numbers(self) -> Data:
        return scalars(prior_shape=self.shape, prior_rate=self.rate)

    def parameters(self, data: Tensors) -> Tensors:
        shape = data["prior_shape"]
        if self.rate == 0:
            return {"log_rate": variables.log_power("log_rate", shape)}
        return {"log_rate": variables.log_gamma("log_rate", shape, pt.log(data["prior_rate"]))}

    def move(self, data: Tensors, u: Tensors) -> Moved:
        return _move_log(data, u, data["prior_shape"], data["prior_rate"])


@dataclass
class OtherRatePrior(Layout):
    """Any other prior, on the rate or on the MTBF."""

    on: str
    prior: Prior

    def key(self) -> object:
        return self.on, self.prior

    def parameters(self, data: Tensors) -> Tensors:
        stated = self.prior.to_pymc(self.on)
        log_rate = pt.log(stated) if self.on == "rate" else -pt.log(stated)
        return {self.on: stated, "log_rate": pm.Deterministic("log_rate", log_rate)}

    def hints(self, exact: Exact, tally: Tally) -> Data:
        return hints.along_grid(exact)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        value, log_jacobian = _along_curve(data, u[self.on])
        return {self.on: value}, log_jacobian


@dataclass
class ReliabilityGroup(Layout):
    """``group_shape`` and ``logit_group_mean``. A beta `location` is on the mean itself."""

    shape: Prior
    location: Prior

    def key(self) -> object:
        return self.shape, type(self.location)

    def numbers(self) -> Data:
        if isinstance(self.location, Beta):
            return scalars(prior_a=self.location.a, prior_b=self.location.b)
        assert isinstance(self.location, Normal)
        return scalars(prior_mu=self.location.mu, prior_sigma=self.location.sigma)

    def parameters(self, data: Tensors) -> Tensors:
        shape, name = self.shape.to_pymc("group_shape"), "logit_group_mean"
        if isinstance(self.location, Beta):
            logit_mean = variables.logit_beta(name, data["prior_a"], data["prior_b"])
        else:
            logit_mean = pm.Normal(name, data["prior_mu"], data["prior_sigma"])
        return {"group_shape": shape, name: logit_mean}

    def hints(self, exact: Exact, tally: Tally) -> Data:
        return hints.group_scales(exact)

    def move(self, data: Tensors, u: Tensors) -> Moved:
        shape, logit_mean, values, outer = _move_group(data, u, self.shape, "logit_group_mean")
        a, b = shape + shape * pt.exp(logit_mean), shape + shape * pt.exp(-logit_mean)
        levels, inner = _move_logit(data, u, a, b)
        return {**values, **levels}, outer + inner


@dataclass
class RateGroup(Layout):
    """``group_shape``, and `name`, which is ``group_mean`` or ``group_rate``."""

    shape: Prior
    name: str
    location: Prior

    def key(self) -> object:
        return self.shape, self.name, None if self.numbers() else self.location

    def numbers(self) -> Data:
        if isinstance(self.location, LogNormal):
            return scalars(prior_mu=self.location.mu, prior_sigma=self.location.sigma)
        return {}

    def parameters(self, data: Tensors) -> Tensors:
        shape = self.shape.to_pymc("group_shape")
        if isinstance(self.location, LogNormal):
            location = pm.LogNormal(self.name, data["prior_mu"], data["prior_sigma"])
        else:
            location = self.location.to_pymc(self.name)
        return {"group_shape": shape, self.name: location}

    def hints(self, exact: Exact, tally: Tally) -> Data:
        location, exposed = self.location, np.count_nonzero(tally.effort)
        if not (isinstance(location, Gamma) and self.name == "group_rate"):
            return hints.group_scales(exact)
        # Given the levels' rates it is gamma, with a tail that grows as the shape falls.
        own = location.shape
        scales = hints.group_scales(exact, lambda x: own + exposed * self.shape.from_real(x))
        return {**scales, **scalars(exposed=exposed)}

    def move(self, data: Tensors, u: Tensors) -> Moved:
        shape, y, values, outer = _move_group(data, u, self.shape, self.name, self.location)
        log = y
        if isinstance(self.location, Uniform):
            log = pt.log(coordinates.constrained(self.location, y))
        log_rate = log if self.name == "group_rate" else pt.log(shape) - log
        levels, inner = _move_log(data, u, shape, pt.exp(log_rate))
        return {**values, **levels}, outer + inner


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
    shape, log_slope = coordinates.constrained(prior, x), data["log_width"] + data["flare"] * z
    y = data["centre"] + data["lean"] * z + pt.exp(log_slope) * u[name]
    if isinstance(location, Gamma) and name == "group_rate":
        total = np.float64(location.shape) + data["exposed"] * shape
        part, log_part = coordinates.log_gamma(u[name], total)
        y, log_slope = y + part, pt.log(pt.exp(log_slope) + pt.exp(log_part))
    # Beyond this the levels are equal to six digits and their density is all rounding error,
    # which can be huge and trap a chain that strays there while tuning.
    return shape, y, {"group_shape": x, name: y}, log_slope + pt.switch(shape > 1e12, -np.inf, 0.0)


def _along_curve(data: Tensors, u: Any) -> tuple[Any, Any]:
    return coordinates.rising_curve(u, data["offset"], data["slope"], data["knots"], data["bends"])
