"""A fleet table as the pooled model sees it: logarithms, and each row's levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel._input import Array
from bayesrel.fleet.banding import Factor


@dataclass(frozen=True)
class Cells:
    """Rows that share every level, by their sufficient statistics.

    Attributes
    ----------
    levels
        Of shape (cells, attributes), as indices into all the effects.
    rows, means, squares
        How many rows each has, the mean of their logarithms, and the sum of squares about it.
    """

    levels: Array
    rows: Array
    means: Array
    squares: Array


@dataclass(frozen=True)
class Layout:
    """The effects are numbered through all the levels of one attribute after another."""

    logs: Array
    factors: tuple[Factor, ...]

    @cached_property
    def attributes(self) -> tuple[str, ...]:
        """The attributes' names."""
        return tuple(factor.name for factor in self.factors)

    @cached_property
    def labels(self) -> list[str]:
        """The effects' names."""
        return [f"{factor.name}={level}" for factor in self.factors for level in factor.levels]

    @cached_property
    def attribute_of_level(self) -> Array:
        """The attribute to which each effect belongs."""
        return np.repeat(np.arange(len(self.factors)), [len(f.levels) for f in self.factors])

    @cached_property
    def first_level(self) -> Array:
        """Each attribute's first effect."""
        return np.searchsorted(self.attribute_of_level, np.arange(len(self.factors)))

    @cached_property
    def rows(self) -> Cells:
        """Each row as a cell of its own."""
        levels = np.column_stack([factor.codes for factor in self.factors]) + self.first_level
        return Cells(levels, np.ones(self.logs.size), self.logs, np.zeros(self.logs.size))

    @cached_property
    def cells(self) -> Cells:
        """As few cells as possible."""
        cell = np.zeros(self.logs.size, dtype=np.int64)
        for factor in self.factors:
            key = cell * len(factor.levels) + factor.codes
            _, first, cell, rows = np.unique(
                key, return_index=True, return_inverse=True, return_counts=True
            )
        means = np.bincount(cell, self.logs) / rows
        squares = np.bincount(cell, (self.logs - means[cell]) ** 2)
        return Cells(self.rows.levels[first], rows.astype(float), means, squares)
