"""Rows of failures that were counted in some effort: so many trials, or so much exposure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.distributions.standard import Standard
from bayesrel.inference.sampling import Data
from bayesrel.modelling.schemes.base import Lives, Scheme


class Tallies(Scheme):
    """What trials and counts share. A row is one observation.

    Attributes
    ----------
    role
        What the effort is.
    standard
        That of the log life, less its log scale, for which the log scale is the canonical link.
    constant
        Each row's terms of the log-likelihood that hold no parameter.
    """

    role: ClassVar[str]
    standard: ClassVar[Standard]

    def __init__(
        self, effort: Array, failures: Array, cell: Array | None, constant: Array | None = None
    ) -> None:
        self.effort, self.failures, self.cell = effort, failures, cell
        self.count = np.ones(len(effort))
        self.constant = self._constant() if constant is None else constant

    def _constant(self) -> Array:
        raise NotImplementedError

    def moments(self, life: Life) -> tuple[Array, Array]:
        """The mean and the variance of each row's failures."""
        raise NotImplementedError

    @staticmethod
    def draw(rng: np.random.Generator, life: Life, effort: Array) -> Array:
        """New failures."""
        raise NotImplementedError

    @property
    def room(self) -> Array:
        """Whether each row could have had more failures."""
        return self.effort > 0

    def simulate(self, lives: Lives, rng: np.random.Generator) -> Array:
        """New failures, of shape (draws, rows)."""
        return self.draw(rng, lives(self.cell), self.effort).astype(float)

    def take(self, rows: Array | slice) -> Self:
        cell = None if self.cell is None else self.cell[rows]
        return type(self)(self.effort[rows], self.failures[rows], cell, self.constant[rows])

    def summed(self, parts: int = 1) -> Self:
        """The rows of each cell, summed into at most so many `parts`."""
        size, cell = len(self.count), 0 if self.cell is None else self.cell
        keys, row = np.unique(cell * parts + np.arange(size) * parts // size, return_inverse=True)
        effort, failures, constant = (
            np.bincount(row, x) for x in (self.effort, self.failures, self.constant)
        )
        return type(self)(effort, failures, None if self.cell is None else keys // parts, constant)

    @cached_property
    def merged(self) -> Self:  # type: ignore[override]
        return self.summed()

    def columns(self) -> Mapping[str, Array]:
        return {self.role: self.effort, "failures": self.failures, "count": self.count}

    def kinds(self) -> Sequence[Array]:
        return [self.effort, self.failures, *([] if self.cell is None else [self.cell])]

    def data(self) -> Data:
        return {"effort": ("unit", self.effort), "failed": ("unit", self.failures)}
