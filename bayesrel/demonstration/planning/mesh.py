"""Integrals over a prior, by Gauss–Legendre panels on its unbounded scale.

A risk is an integral that stops at a requirement. Panels end there, and are narrow wherever the
prior or the test changes fast, so every panel holds a smooth and gentle piece.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Piecewise

CHANCES = special.ndtr(np.linspace(-7, 7, 29))
ORDER = 6  # nodes in a panel
_FAR = 2.0 ** np.arange(25)  # a vague prior's tail reaches beyond floating point
_NEAR = 2.0 ** -np.arange(12)


class Mesh(NamedTuple):
    """Nodes on the prior's unbounded scale and the logarithms of their probabilities, by row."""

    real: Array
    log_weights: Array


def panels(prior: Prior, edges: Array, order: int = ORDER) -> Mesh:
    """The nodes between each row's `edges`, which are on the unbounded scale and in any order."""
    edges = np.sort(edges, axis=1)
    points, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges, axis=1)[..., None] / 2
    real = (edges[:, :-1, None] + half * (1 + points)).reshape(len(edges), -1)
    log_weights = np.log(half * weights).reshape(real.shape) + prior.real_logpdf(real)
    return Mesh(real, np.where(np.isnan(log_weights), -np.inf, log_weights))


def unbounded(prior: Prior, values: Array) -> Array:
    """Values of the parameter on the prior's unbounded scale, kept finite."""
    return prior.to_real(np.clip(values, 1e-300, 1e300))


def over(prior: Prior, cuts: list[float], turns: Array, order: int = ORDER) -> Mesh:
    """A mesh for integrands that jump at `cuts` and change across each row of `turns`."""
    own, turning = unbounded(prior, prior.quantile(CHANCES)), unbounded(prior, turns)
    middle, jumps = own[len(own) // 2], unbounded(prior, np.array(cuts))
    shared = [own, jumps, jumps[0] - _FAR, jumps[0] + _FAR]
    shared += [jump + side * _NEAR for jump in jumps for side in (-1, 1)]
    if len(prior.parts) > 1:
        shared += [unbounded(prior, part.quantile(CHANCES)) for _, part in prior.parts]
    if isinstance(prior, Piecewise):
        shared.append(unbounded(prior, np.array([prior.bound])))
    # Where the prior and the test disagree, the posterior lies between them.
    between = np.linspace(middle, turning[:, turning.shape[1] // 2], 16, axis=1)
    edges = np.tile(np.concatenate(shared), (len(turns), 1))
    return panels(prior, np.concatenate([edges, turning, between], axis=1), order)
