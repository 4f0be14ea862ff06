"""The stories' distributions in PyMC, on logits and logarithms, which keep the digits of 0.9999999.

In the data, `effort` is the trials or the exposure, and `failed` the failures.

The likelihood still follows ``reliability`` and ``rate``, so ``pm.do`` on either acts on it.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference import observed
from bayesrel.inference.exact import conjugate
from bayesrel.inference.sampling import Tensors, coordinates
from bayesrel.inference.symbolic import pt


def binomial_failures(
    data: Tensors, logit: Any, dims: str | None = None, name: str = "observed"
) -> None:
    """Each trial passes with the reliability; the failures are counted."""

    def logp(failures: Any, trials: Any, logit: Any) -> Any:
        passes = trials - failures
        ways = pt.gammaln(trials + 1) - pt.gammaln(failures + 1) - pt.gammaln(passes + 1)
        return ways + _log_chances(logit, passes, failures)

    def random(trials: Array, logit: Array, rng: np.random.Generator, size: Any) -> Array:
        return rng.binomial(np.int64(trials), special.expit(-logit), size)

    options = {"logp": logp, "random": random, "observed": data["failed"], "dims": dims}
    observed.custom(name, data["effort"], logit, **options)


def poisson_failures(data: Tensors, log_rate: Any, dims: str | None = None) -> None:
    """Failures arrive at the rate throughout the exposure, and are counted."""

    def logp(failures: Any, exposure: Any, log_rate: Any) -> Any:
        log_mean = log_rate + pt.log(pt.switch(exposure > 0, exposure, 1.0))
        found = failures * log_mean - pt.exp(log_mean) - pt.gammaln(failures + 1)
        return pt.switch(exposure > 0, found, 0.0)

    def random(exposure: Array, log_rate: Array, rng: np.random.Generator, size: Any) -> Array:
        # NumPy refuses a mean above 9e18, which a very wide prior can draw.
        return rng.poisson(np.minimum(exposure * np.exp(np.minimum(log_rate, 600)), 1e18), size)

    options = {"logp": logp, "random": random, "observed": data["failed"], "dims": dims}
    observed.custom("observed", data["effort"], log_rate, **options)


def logit_beta(name: str, a: Any, b: Any, dims: str | None = None) -> Any:
    """The logit of a beta variable."""

    def logp(x: Any, a: Any, b: Any) -> Any:
        return _log_chances(x, a, b) - _log_beta_function(a, b)

    def random(a: Array, b: Array, rng: np.random.Generator, size: Any) -> Array:
        return conjugate.logit_beta_draws(a, b, rng, size)

    def centre(rv: Any, size: Any, a: Any, b: Any) -> Any:
        return pt.zeros_like(rv) + pt.log(a / b)

    return observed.custom(name, a, b, logp=logp, random=random, support_point=centre, dims=dims)


def logit_betas(name: str, prior: Any) -> Any:
    """The logit of a variable whose `prior` is a mixture of betas."""
    weights, a, b = np.array([(weight, part.a, part.b) for weight, part in prior.parts]).T

    def logp(x: Any) -> Any:
        terms = zip(np.log(weights) - special.betaln(a, b), a, b, strict=True)
        return reduce(logaddexp, [constant + _log_chances(x, p, q) for constant, p, q in terms])

    def random(rng: np.random.Generator, size: Any) -> Array:
        chosen = rng.choice(len(weights), size, p=weights)
        return conjugate.logit_beta_draws(a[chosen], b[chosen], rng)

    return observed.custom(name, logp=logp, random=random)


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


def log_gamma(name: str, shape: Any, log_rate: Any, dims: str | None = None) -> Any:
    """The logarithm of a gamma variable."""

    def logp(x: Any, shape: Any, log_rate: Any) -> Any:
        return shape * (x + log_rate) - pt.exp(x + log_rate) - pt.gammaln(shape)

    def random(shape: Array, log_rate: Array, rng: np.random.Generator, size: Any) -> Array:
        return conjugate.log_gamma_draws(shape, rng, size) - log_rate

    def centre(rv: Any, size: Any, shape: Any, log_rate: Any) -> Any:
        return pt.zeros_like(rv) + pt.log(shape) - log_rate

    options = {"logp": logp, "random": random, "support_point": centre, "dims": dims}
    return observed.custom(name, shape, log_rate, **options)


def log_power(name: str, shape: Any) -> Any:
    """The logarithm of a rate with the improper density ``rate ** (shape - 1)``."""
    refuse = observed.refusal("Cannot draw from an improper prior on the rate. Give a proper one.")
    return observed.custom(name, shape, logp=lambda x, shape: shape * x, random=refuse)


def logaddexp(a: Any, b: Any) -> Any:
    """``log(exp(a) + exp(b))``."""
    return pt.maximum(a, b) + pt.log1p(pt.exp(-abs(a - b)))
