"""A formula's design matrix, on the distinct combinations of covariates."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, quote
from bayesrel.modelling.formula import Factor, Formula

_INVERSE_BOLTZMANN = 11604.518  # kelvin per electronvolt
_ABSOLUTE_ZERO = -273.15
_MOST_CELLS_TIMES_TERMS = 100_000_000
_WIDE = 16  # terms; a dense design is slow to compile beyond this


class Design:
    """The matrix of a formula, without its intercept.

    Parameters
    ----------
    categories
        The levels of each column that is not used as a number.
    numbers, codes
        In each cell, each column's value or the index of its level.
    weights
        Each cell's share of the units.
    centre
        If earlier data have settled it.

    Attributes
    ----------
    matrix, terms
        Of shape (cells, terms), and its columns' names.
    means, units
        Each column's mean over the units, and its standard deviation (1 for an indicator).
    centre
        The row for which priors are stated: the means, unless it was moved.
    widths
        The size of a coefficient that has an effect of 1 within the data.
    """

    def __init__(
        self,
        formula: Formula,
        categories: Mapping[str, Sequence[str]],
        numbers: Mapping[str, Array],
        codes: Mapping[str, Array],
        weights: Array,
        centre: Sequence[float] = (),
    ) -> None:
        self.formula, self._categories = formula, categories
        self._text = {name for name, values in numbers.items() if values.dtype == object}
        self.terms: tuple[str, ...] = ()
        self.matrix = np.zeros((len(weights), 0))
        self._indicators: list[bool] = []
        self._tangled = any(factor.squared for factor in formula.factors)
        if formula.factors:
            self._require_no_repeats()
            self._build(numbers, codes)
        self.means = weights @ self.matrix
        self.centre = np.array(centre) if centre else self.means
        spread = np.sqrt(weights @ (self.matrix - self.means) ** 2)
        if self.terms and not centre:
            self._require_full_rank(self.matrix[weights > 0], spread)
        self.units = np.where(np.array(self._indicators, bool) | (spread == 0), 1.0, spread)
        inflation = self._inflation(weights, spread) if self._tangled and not centre else 1.0
        self.widths = inflation / self.units

    def row(self, numbers: Mapping[str, Array], codes: Mapping[str, Array]) -> Array:
        """The row of one more unit, less the centre."""
        if not self.terms:
            return np.zeros(0)
        return self._evaluated(numbers, codes, 1)[0] - self.centre

    def _evaluated(
        self, numbers: Mapping[str, Array], codes: Mapping[str, Array], size: int
    ) -> Array:
        """Each term is a product of transformed numbers and of indicators of levels."""
        matrix = np.ones((len(self._products), size))
        for column, parts in zip(matrix, self._products, strict=True):
            for factor, code in parts:
                if code:
                    column *= codes[factor.column] == int(code)
                else:
                    column *= transform(factor, numbers[factor.column]) ** (1 + factor.squared)
        return matrix.T

    @cached_property
    def entries(self) -> int:
        """For a wide design that is mostly zeros, the most other values in a row; otherwise 0."""
        if len(self.terms) <= _WIDE:
            return 0
        most = int(np.count_nonzero(self.matrix, axis=1).max())
        return most if 4 * most <= len(self.terms) else 0

    def _by_level(self, factor: Factor) -> bool:
        return factor.function == "C" or factor.column in self._text

    def _frame(self) -> Any:
        """One row, from which formulaic finds the terms."""
        import pandas as pd

        frame: dict[str, Any] = {}
        for i, factor in enumerate(self.formula.factors):
            if self._by_level(factor):
                levels = range(len(self._categories[factor.column]))
                frame[f"v{i}"] = pd.Categorical([0], levels)
            else:
                frame[f"v{i}"] = [1.0]
        return pd.DataFrame(frame)

    def _require_no_repeats(self) -> None:
        for factor in self.formula.repeated:
            if not self._by_level(factor):
                square = factor._replace(squared=True)
                raise InputError(
                    f"Formula {quote(self.formula.text)}: it multiplies {quote(factor)} by itself. "
                    f"For that term write {quote(square)}."
                )

    def _build(self, numbers: Mapping[str, Array], codes: Mapping[str, Array]) -> None:
        import formulaic

        factors, parsed = self.formula.factors, formulaic.Formula(self.formula.safe)
        sizes = {
            f"v{i}": len(self._categories[f.column])
            for i, f in enumerate(factors)
            if self._by_level(f)
        }
        width = sum(math.prod(sizes.get(str(f), 1) for f in term.factors) for term in parsed)
        deepest, cells = max(len(term.factors) for term in parsed), len(self.matrix)
        if (
            width > _limits.COEFFICIENTS + len(parsed)
            or deepest > 10
            or width * cells > _MOST_CELLS_TIMES_TERMS
        ):
            raise InputError(
                f"The formula has about {width:,} coefficients on {cells:,} combinations "
                f"of covariates; the limits are {_limits.COEFFICIENTS}, and "
                f"{_MOST_CELLS_TIMES_TERMS:,} for their product. Use --group for a column with "
                "many levels."
            )
        matrix = parsed.get_model_matrix(self._frame(), context={}, na_action="ignore")
        self._products, names = [], []
        for column in matrix.columns[1:]:
            parts = [
                (factors[int(i)], code)
                for i, code in re.findall(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", column)
            ]
            names.append(
                ":".join(
                    f"{f}={self._categories[f.column][int(code)]}" if code else str(f)
                    for f, code in parts
                )
            )
            self._products.append(parts)
            self._indicators.append(all(code for _, code in parts))
            self._tangled |= len(parts) > 1 and not self._indicators[-1]
        self.matrix, self.terms = self._evaluated(numbers, codes, cells), tuple(names)

    def _require_full_rank(self, matrix: Array, spread: Array) -> None:
        constant = ~(spread > 1e-12 * np.abs(self.means))
        if constant.any():
            name = quote(self.terms[constant.argmax()])
            raise InputError(
                f"The term {name} does not vary in the data, so it is collinear with the "
                "intercept. Leave it out."
            )
        standard = (matrix - matrix.mean(axis=0)) / spread
        values, vectors = np.linalg.eigh(standard.T @ standard)
        if values[0] < 1e-13 * values[-1]:
            tied = [
                term for term, v in zip(self.terms, vectors[:, 0], strict=True) if abs(v) > 1e-5
            ]
            raise InputError(
                f"The terms {listing(tied, 8)} are collinear: the data cannot tell their effects "
                "apart. Leave one out."
            )

    def _inflation(self, weights: Array, spread: Array) -> Array:
        """The root of each column's variance inflation factor, for squares and numeric products.

        In ``x * batch`` the coefficient of batch is its effect at x = 0. Where that lies far from
        the data, a modest difference in slopes needs a huge coefficient to offset it.
        """
        standard = (self.matrix - self.means) / spread
        return np.sqrt(np.diag(np.linalg.inv((standard.T * weights) @ standard)))


def lowest(factor: Factor) -> float:
    """The value that a factor's column must stay above."""
    if factor.function in ("log", "arrhenius_k"):
        return 0.0
    return _ABSOLUTE_ZERO if factor.is_arrhenius else -np.inf


def transform(factor: Factor, values: Array) -> Array:
    """Apply a factor's function. With `arrhenius` the coefficient is an activation energy in eV."""
    if factor.is_arrhenius:
        return _INVERSE_BOLTZMANN / (values - lowest(factor))
    return np.log(values) if factor.function == "log" else values
