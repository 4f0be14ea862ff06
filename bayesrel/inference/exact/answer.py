"""The exact answer that stands beside a PyMC model."""

from __future__ import annotations

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import Law, Measure, Variables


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
    tolerance
        The error past which the `quadrature` check warns.
    """

    how = "a closed form"
    log_evidence: float | None = None
    error = 0.0
    tolerance = 5e-4

    def law(self, measure: Measure) -> Law:
        """The distribution of a quantity."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        """Draws of the model's variables."""
        raise NotImplementedError


def uniforms(rng: np.random.Generator, size: int) -> Array:
    """Uniform numbers in random order, one in each of `size` equal slices."""
    return (rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size
