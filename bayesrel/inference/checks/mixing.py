"""R-hat and effective sample sizes (Vehtari and others, 2021), of arrays (series, chain, draw).

They are ArviZ's, and a test holds them to it. Importing ArviZ takes longer than a whole fit.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayesrel._input import Array

_AT_ONCE = 2**17  # draws


def diagnostics(series: Array) -> tuple[Array, Array, Array]:
    """The rank-normalised R-hat, and the bulk and tail effective sizes, of each series."""
    found = []
    for part in np.array_split(series, min(math.ceil(series.size / _AT_ONCE), len(series))):
        halves = _split(part)
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        bulk = _normal_scores(halves)
        r_hat = np.fmax(_r_hat(bulk), _r_hat(_normal_scores(folded)))
        ends = np.quantile(part, [0.05, 0.95], axis=(1, 2), keepdims=True)
        tail = np.minimum(*(effective_size(part <= end) for end in ends))
        undefined = np.isnan(part).any(axis=(1, 2))
        found.append(np.where(undefined, np.nan, [r_hat, _size(bulk), tail]))
    return tuple(np.hstack(found))  # type: ignore[return-value]


def effective_size(series: Array) -> Array:
    """For the mean of each series."""
    return _size(_split(series).astype(float))


def _split(series: Array) -> Array:
    half = series.shape[2] // 2
    return np.concatenate([series[..., :half], series[..., -half:]], axis=1)


def _normal_scores(series: Array) -> Array:
    """Of the ranks in each series. Tied draws share their mean rank."""
    flat = series.reshape(len(series), -1)
    order, size = np.argsort(flat), flat.shape[1]
    ordered = np.take_along_axis(flat, order, 1)
    new = np.ones(flat.shape, bool)
    new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(new)
    ties = np.diff(first, append=flat.size)
    by_half_rank = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.repeat(by_half_rank[2 * (first % size) + ties - 1], ties).reshape(flat.shape)
    np.put_along_axis(ordered, order, scores, 1)
    return ordered.reshape(series.shape)


def _r_hat(series: Array) -> Array:
    draws, within = series.shape[2], series.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(series.mean(axis=2).var(axis=1, ddof=1) / within + (draws - 1) / draws)


@np.errstate(all="ignore")
def _size(series: Array) -> Array:
    """By Geyer's initial monotone sequence of the sums of pairs of autocorrelations."""
    means, (count, chains, draws) = series.mean(axis=2, keepdims=True), series.shape
    padded = 2 ** (2 * draws - 1).bit_length()
    spectrum = np.fft.rfft(series - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, :draws] / draws
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * draws / (draws - 1) - covariance) / variance
    rho[:, 0] = 1
    most = max((draws - 3) // 2, 0) + 1
    pairs = rho[:, : 2 * most].reshape(count, most, 2).sum(axis=2)
    before = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    last = np.arange(count), before.sum(axis=1)
    extra = rho[:, ::2][last]
    total = (np.minimum.accumulate(pairs, axis=1)[:, :-1] * before).sum(axis=1)
    time = 2 * total - 1 + np.where(pairs[last] >= 0, extra, np.maximum(extra, 0))
    sizes = chains * draws / np.maximum(time, 1 / math.log10(chains * draws))
    spread = np.ptp(series, axis=(1, 2))
    return np.select([spread < 1e-15, np.isfinite(spread)], [chains * draws, sizes], np.nan)
