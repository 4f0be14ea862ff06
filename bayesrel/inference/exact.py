"""The exact answer that stands beside a PyMC model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference.laws import IDENTITY, Formula, Law, Link, Measure, OnGrid, Variables, invert
from bayesrel.inference.quadrature import Grid


class Exact:
    """A posterior computed without sampling.

    Attributes
    ----------
    how
        Such as "a closed form".
    log_evidence
        The logarithm of the integral of prior times likelihood, or None if it has no meaning.
    error
        An estimate of the largest error in any probability.
    """

    how = "a closed form"
    log_evidence: float | None = None
    error = 0.0

    def law(self, measure: Measure) -> Law:
        """The distribution of a quantity."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        """Draws of the model's variables."""
        raise NotImplementedError


def uniforms(rng: np.random.Generator, size: int) -> Array:
    """Uniform numbers in random order, one in each of `size` equal slices."""
    return (rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size


class ByQuadrature(Exact):
    """A posterior on a grid. `variables` maps the grid's coordinates to the model's variables."""

    how = "quadrature"

    def __init__(self, grid: Grid, variables: Callable[[Array, Array], Variables]) -> None:
        self.grid, self.variables = grid, variables
        self.log_evidence, self.error = grid.log_integral, grid.error

    def law(self, measure: Measure) -> Law:
        return OnGrid(self.grid, lambda x, y: measure.score(self.variables(x, y)))

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return self.variables(*self.grid.transform(uniforms(rng, size), uniforms(rng, size)))

    def nodes(self) -> tuple[Variables, Array]:
        """The variables and weights at the nodes that carry weight, for mixing over."""
        grid = self.grid
        keep = grid.weights > 1e-11
        x = np.broadcast_to(grid.x, keep.shape)
        return self.variables(x[keep], grid.y[keep]), grid.weights[keep] / grid.weights[keep].sum()


class Mixture:
    """The law of a level's quantity: its conditional law, averaged over a grid's nodes.

    Parameters
    ----------
    conditional
        For scores of shape (k, 1), the distribution function and density at each node.
    centre, spread
        The conditional mean and standard deviation of the score at each node.
    value_moments
        The conditional mean and variance of the value, where they have a closed form.
    """

    def __init__(
        self,
        weights: Array,
        conditional: Callable[[Array], tuple[Array, Array]],
        centre: Array,
        spread: Array,
        value_moments: Callable[[Link], tuple[Array, Array] | None],
    ) -> None:
        self._weights, self._conditional, self._value_moments = weights, conditional, value_moments
        self._centre, self._spread = centre, spread

    def _both(self, score: Array) -> tuple[Array, Array]:
        below, density = self._conditional(score[:, None])
        return below @ self._weights, density @ self._weights

    def cdf(self, score: Array) -> Array:
        return np.clip(self._both(score)[0], 0, 1)

    def quantile(self, p: Array) -> Array:
        mean, sd = self._combine(self._centre, self._spread**2)
        reach = 1.01 * sd / np.sqrt(np.minimum(p, 1 - p))  # Chebyshev's inequality
        return invert(self._both, p, mean + sd * special.ndtri(p), mean - reach, mean + reach)

    def _combine(self, means: Array, variances: Array) -> tuple[float, float]:
        mean = float(self._weights @ means)
        return mean, float(np.sqrt(self._weights @ (variances + (means - mean) ** 2)))

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        known = (self._centre, self._spread**2) if link is IDENTITY else self._value_moments(link)
        if known is None:
            return Formula(self.quantile, self.cdf).moments(link, order)
        return self._combine(*known)
