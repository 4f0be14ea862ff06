"""Gamma and beta distributions on their unbounded scales, accurate far into the tails."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from bayesrel import _beta
from bayesrel._input import Array
from bayesrel.inference.laws import IDENTITY, LOGIT, Formula, Link

_TINY = -200.0  # below this logarithm the leading term of a tail is exact to rounding


def log_gamma_quantile(shape: Any, p: Array) -> Array:
    """The quantile of log G, where G is gamma with unit rate."""
    leading = (np.log(p) + special.gammaln(shape + 1)) / shape
    return np.where(leading < _TINY, leading, np.log(special.gammaincinv(shape, p)))


def log_gamma_cdf(shape: Any, score: Array) -> Array:
    """The distribution function of log G."""
    leading = np.exp(shape * np.minimum(score, 0) - special.gammaln(shape + 1))
    return np.where(score < _TINY, leading, special.gammainc(shape, np.exp(score)))


def log_gamma_draws(shape: Any, rng: np.random.Generator, size: Any = None) -> Array:
    """Draws of log G that do not underflow at a small shape."""
    size = np.shape(shape) if size is None else size
    return np.log(rng.gamma(shape + 1, size=size)) - rng.standard_exponential(size) / shape


def logit_beta_quantile(a: Any, b: Any, p: Array) -> Array:
    """The quantile of logit B, where B is beta."""

    def log_tail(a: Any, b: Any, log_p: Array, value: Array) -> Array:
        leading = (log_p + np.log(a) + special.betaln(a, b)) / a
        return np.where(leading < _TINY, leading, np.log(value))

    below = log_tail(a, b, np.log(p), _beta.ppf(a, b, p))
    return below - log_tail(b, a, np.log1p(-p), _beta.isf(b, a, p))


def logit_beta_tails(a: float, b: float, logit_p: Array) -> Array:
    """`logit_beta_quantile` at probabilities given as logits, which reach far into both tails."""
    low, tail = logit_p < 0, special.expit(-np.abs(logit_p))
    return np.where(low, 1, -1) * logit_beta_quantile(
        np.where(low, a, b), np.where(low, b, a), tail
    )


def logit_beta_cdf(a: Any, b: Any, score: Array) -> Array:
    """The distribution function of logit B."""
    low = score < 0
    near, far, depth = np.where(low, a, b), np.where(low, b, a), -np.abs(score)
    tail = special.betainc(near, far, special.expit(depth))
    if np.any(depth < _TINY):
        leading = np.exp(near * np.minimum(depth, _TINY) - np.log(near) - special.betaln(a, b))
        tail = np.where(depth < _TINY, leading, tail)
    # Where nearly all the distribution lies above the score, the complement holds the digits.
    rest = np.array(1 - tail)
    if (lost := ~low & (rest < 1e-6) & (depth > _TINY)).any():
        parts = (np.broadcast_to(x, rest.shape)[lost] for x in (near, far, special.expit(depth)))
        rest[lost] = special.betaincc(*parts)
    return np.where(low, tail, rest)


def logit_beta_draws(a: Any, b: Any, rng: np.random.Generator, size: Any = None) -> Array:
    """Draws of logit B."""
    return log_gamma_draws(a, rng, size) - log_gamma_draws(b, rng, size)


def beta_moments(a: Any, b: Any) -> tuple[Array, Array]:
    """The mean and variance of B."""
    return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))


def logit_beta_law(a: float, b: float) -> Formula:
    """The law of logit B."""

    def known(link: Link) -> tuple[float, float] | None:
        if link is IDENTITY:
            return special.psi(a) - special.psi(b), math.sqrt(special.polygamma(1, [a, b]).sum())
        mean, variance = beta_moments(a, b)
        return (float(mean), math.sqrt(variance)) if link is LOGIT else None

    return Formula(lambda p: logit_beta_quantile(a, b, p), lambda s: logit_beta_cdf(a, b, s), known)


def log_gamma_law(shape: float, shift: float, power: float = 1.0) -> Formula:
    """The law of ``shift + power * log G``."""

    def known(link: Link) -> tuple[float, float] | None:
        if link is IDENTITY:
            sd = abs(power) * math.sqrt(special.polygamma(1, shape))
            return shift + power * special.psi(shape), sd
        if link.log_value is None:
            return None
        sign = 1 if link.increasing else -1
        step = sign * power
        mean = np.exp(sign * shift) * special.poch(shape, step)
        excess = special.poch(shape + step, step) / special.poch(shape, step) - 1
        if shape > 1e7:  # where the difference above is lost to rounding
            excess = step**2 / shape
        return float(mean), float(mean * np.sqrt(excess))

    def cdf(score: Array) -> Array:
        below = log_gamma_cdf(shape, (score - shift) / power)
        return below if power > 0 else 1 - below

    return Formula(
        lambda p: shift + power * log_gamma_quantile(shape, p if power > 0 else 1 - p), cdf, known
    )
