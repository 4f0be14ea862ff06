"""The design of a regression or pooled life model, on the distinct combinations of covariates."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, quote
from bayesrel.distributions.quantities import Where, valid_where
from bayesrel.inference.laws import Variables
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.formula import Factor, Formula

_INVERSE_BOLTZMANN = 11604.518  # kelvin per electronvolt
_ABSOLUTE_ZERO = -273.15
_NOT_CELSIUS = re.compile(r"(^|[\W_]|deg|temp)[kf]\W*$|kelvin|fahrenheit", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_MOST_CELLS_TIMES_TERMS = 100_000_000
_WIDE = 16  # terms; a dense design is slow to compile beyond this
_COEFFICIENT_SD = 3.0  # in log life, for a change of level or of one standard deviation


class Condition(NamedTuple):
    """The covariates of one unit or, with a row for each, of many.

    Attributes
    ----------
    row
        The design, less its means.
    levels
        The level in each grouping; -1 for a new level.
    remark
        What about the unit lies outside the data.
    """

    row: Array
    levels: tuple[Any, ...] = ()
    remark: str | None = None

    @property
    def level(self) -> int | None:
        """As for a `Measure`."""
        return self.levels[0] if self.levels else None

    def shift(self, variables: Variables) -> Any:
        """What it adds to the log scale. For many units each variable comes as a column."""
        many = self.row.ndim == 2
        total: Any = 0.0
        if self.row.shape[-1]:
            total = variables["coef"][:, 0] @ self.row.T if many else variables["coef"] @ self.row
        for group, level in enumerate(self.levels):
            if many:
                total = total + variables["effect"][:, 0, level]
            elif level >= 0:
                total = total + variables["effect"][..., level]
            else:
                total = total + variables["new_effect"][..., group]
        return total


PLAIN = Condition(np.zeros(0))


class Design:
    """A formula and groupings, evaluated on some data.

    Attributes
    ----------
    cell
        For each row of the data, its combination of covariates.
    matrix, terms
        The design without its intercept, of shape (cells, terms), and its columns' names.
    weights, failures
        Each cell's share of the units, and its number of failures.
    means, units
        Each column's mean over the units, and its standard deviation (1 for an indicator).
    prior_widths
        The standard deviation of each coefficient's default prior.
    groups
        The levels of each grouping column.
    level
        For each cell and grouping, an index into all the groupings' levels, one after another.
    """

    def __init__(self, data: LifetimeData, formula: Formula, groups: Sequence[str]) -> None:
        import pandas as pd

        self.formula, self._origin = formula, data.origin
        self.named = {
            name: _input.choose("column", name, data.covariates)
            for name in [*formula.columns, *groups]
        }
        self.values = {name: data.covariates[found] for name, found in self.named.items()}
        self.categories: dict[str, tuple[str, ...]] = {}
        codes = {}
        for factor in formula.factors:
            self._require_usable(factor)
        by_level = [f.column for f in formula.factors if self._by_level(f)]
        for name in [*by_level, *groups]:
            codes[name], self.categories[name] = _input.levels(
                name, self.values[name], self._origin
            )
            if len(self.categories[name]) < 2:
                raise InputError(f"Column {quote(name)} has one level only. Leave it out.")
        both = {self.named[name] for name in groups} & {self.named[name] for name in by_level}
        if both or len({self.named[name] for name in groups}) < len(groups):
            raise InputError(
                f"A column is used twice among the groups and factors: {listing(both or groups)}. "
                "Leave one use out."
            )
        self.cell = np.zeros(len(data), dtype=np.intp)
        for name, values in self.values.items():
            own, found = pd.factorize(codes.get(name, values), sort=True, use_na_sentinel=False)
            self.cell = pd.factorize(self.cell * len(found) + own, sort=True)[0]
        self.first = np.zeros(self.cell.max() + 1, dtype=np.intp)
        self.first[self.cell] = np.arange(len(data))
        self.codes = {name: code[self.first] for name, code in codes.items()}
        self.groups = {name: self.categories[name] for name in groups}
        starts = np.cumsum([0, *map(len, self.groups.values())])
        columns = [self.codes[name] + start for name, start in zip(groups, starts, strict=False)]
        self.level = np.array(columns, dtype=np.intp).reshape(len(groups), len(self.first)).T
        self.group_of_level = np.repeat(np.arange(len(groups)), np.diff(starts))
        self._starts = starts
        self.matrix, self.terms = self._build()
        weights = np.bincount(self.cell, data.count) / data.units
        self.means = weights @ self.matrix
        spread = np.sqrt(weights @ (self.matrix - self.means) ** 2)
        self._require_full_rank(spread)
        self.units = np.where(self._indicators, 1.0, spread)
        self.prior_widths = _COEFFICIENT_SD * self._inflation(weights, spread) / self.units
        self.weights, self.failures = weights, np.bincount(self.cell, data.count * data.event)

    @property
    def labels(self) -> list[str]:
        """The name of each level of each grouping."""
        if len(self.groups) == 1:
            return list(*self.groups.values())
        return [f"{name}={level}" for name, levels in self.groups.items() for level in levels]

    @property
    def doubts(self) -> list[str]:
        """What may have been misunderstood."""
        return [
            f"arrhenius() took {quote(f.column)} as degrees Celsius, though every value is above "
            f"200. Write arrhenius_k({f.column}) if they are kelvin, or arrhenius_c({f.column}) if "
            "they are Celsius."
            for f in self.formula.factors
            if f.function == "arrhenius" and self.values[f.column].min() > 200
        ]

    @property
    def typical(self) -> Condition:
        """The mean of the covariates, at a typical level."""
        return Condition(np.zeros(len(self.terms)))

    def conditions(self, cells: Any) -> Condition:
        """The conditions of some cells."""
        return Condition(self.matrix[cells] - self.means, tuple(self.level[cells].T))

    @cached_property
    def entries(self) -> int:
        """For a wide design that is mostly zeros, the most other values in a row; otherwise 0."""
        if len(self.terms) <= _WIDE:
            return 0
        most = int(np.count_nonzero(self.matrix, axis=1).max())
        return most if 4 * most <= len(self.terms) else 0

    def data(self, cells: Any, entries: int = 0) -> dict[str, tuple[Any, Array]]:
        """What a story needs of the design, for rows in these cells.

        With `entries`, the matrix ``x`` gives way to that many values ``x_i`` of each row, which
        belong to the terms ``term_i``.
        """
        found: dict[str, tuple[Any, Array]] = {}
        if entries:
            terms = np.argsort(self.matrix == 0, axis=1, kind="stable")[:, :entries]
            values = np.take_along_axis(self.matrix, terms, axis=1)
            for i in range(entries):
                found[f"x_{i}"] = ("unit", values[cells, i])
                found[f"term_{i}"] = ("unit", terms[cells, i])
        elif self.terms:
            found["x"] = (("unit", "term"), self.matrix[cells])
        if self.terms:
            found["x_mean"] = ("term", self.means)
        if self.groups:
            found["group_of_level"] = ("level", self.group_of_level)
        return found | {f"level_{i}": ("unit", x) for i, x in enumerate(self.level[cells].T)}

    def _require_usable(self, factor: Factor) -> None:
        """Refuse values that a factor's function cannot take, and text among numbers."""
        values = self.values[factor.column]
        if factor.function == "C":
            return
        if factor.function == "arrhenius" and _NOT_CELSIUS.search(self.named[factor.column]):
            raise InputError(
                f"arrhenius() needs degrees Celsius, but the name {quote(factor.column)} suggests "
                f"kelvin or Fahrenheit. For kelvin write arrhenius_k({factor.column}); convert "
                "Fahrenheit."
            )
        if values.dtype != object:
            self._origin.refuse(
                ~np.isfinite(values), factor.column, "the value is missing or infinite."
            )
            self._origin.refuse(
                _outside(factor, values), factor.column, _NEEDS.get(factor.function, "")
            )
            return
        import pandas as pd

        codes, found = pd.factorize(values)
        text = np.array([*(not _NUMBER.fullmatch(x) for x in found), True])[codes]
        if factor.function or 2 * text.sum() < len(text):
            self._origin.refuse(codes < 0, factor.column, "the value is missing.")
            self._origin.refuse(
                text if text.any() else ~text,
                factor.column,
                lambda i: (
                    f"{quote(values[i])} is text in a column used as numbers. Correct it, or "
                    f"write C({factor.column}) to treat the values as levels."
                ),
            )

    def _by_level(self, factor: Factor) -> bool:
        return factor.function == "C" or self.values[factor.column].dtype == object

    def _frame(self, numbers: Mapping[str, Array], codes: Mapping[str, Array]) -> Any:
        import pandas as pd

        frame: dict[str, Any] = {}
        for i, factor in enumerate(self.formula.factors):
            if self._by_level(factor):
                frame[f"v{i}"] = pd.Categorical(
                    codes[factor.column], range(len(self.categories[factor.column]))
                )
            else:
                frame[f"v{i}"] = transform(factor, numbers[factor.column])
        return pd.DataFrame(frame)

    def _build(self) -> tuple[Array, tuple[str, ...]]:
        self._indicators: list[bool] = []
        self._numeric_product = False
        if not self.formula.factors:
            return np.zeros((len(self.first), 0)), ()
        import formulaic

        factors, parsed = self.formula.factors, formulaic.Formula(self.formula.safe)
        sizes = {
            f"v{i}": len(self.categories[f.column])
            for i, f in enumerate(factors)
            if self._by_level(f)
        }
        width = sum(math.prod(sizes.get(str(f), 1) for f in term.factors) for term in parsed)
        deepest = max(len(term.factors) for term in parsed)
        if (
            width > _limits.COEFFICIENTS + len(parsed)
            or deepest > 10
            or width * len(self.first) > _MOST_CELLS_TIMES_TERMS
        ):
            raise InputError(
                f"The formula has about {width:,} coefficients on {len(self.first):,} combinations "
                f"of covariates; the limits are {_limits.COEFFICIENTS}, and "
                f"{_MOST_CELLS_TIMES_TERMS:,} for their product. Use --group for a column with "
                "many levels."
            )
        numbers = {name: values[self.first] for name, values in self.values.items()}
        matrix = parsed.get_model_matrix(
            self._frame(numbers, self.codes), context={}, na_action="ignore"
        )
        self._spec, names = matrix.model_spec, []
        for column in matrix.columns[1:]:
            parts = [
                (factors[int(i)], code)
                for i, code in re.findall(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", column)
            ]
            names.append(
                ":".join(
                    f"{f}={self.categories[f.column][int(code)]}" if code else str(f)
                    for f, code in parts
                )
            )
            self._indicators.append(all(code for _, code in parts))
            self._numeric_product |= len(parts) > 1 and not self._indicators[-1]
        return matrix.to_numpy(dtype=float)[:, 1:], tuple(names)

    def _require_full_rank(self, spread: Array) -> None:
        if not self.terms:
            return
        constant = ~(spread > 1e-12 * np.abs(self.means))
        if constant.any():
            name = quote(self.terms[constant.argmax()])
            raise InputError(
                f"The term {name} does not vary in the data, so it is collinear with the "
                "intercept. Leave it out."
            )
        standard = (self.matrix - self.matrix.mean(axis=0)) / spread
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
        """The root of each column's variance inflation factor, if a product involves a number.

        In ``x * batch`` the coefficient of batch is its effect at x = 0. Where that lies far from
        the data, a modest difference in slopes needs a huge coefficient to offset it.
        """
        if not self._numeric_product:
            return np.ones(len(self.terms))
        standard = (self.matrix - self.means) / spread
        return np.sqrt(np.diag(np.linalg.inv((standard.T * weights) @ standard)))

    def condition(self, where: Where) -> Condition:
        """The unit that `where` describes. A grouping that it leaves out gets a new level."""
        given = {_input.choose("column", k, self.values): v for k, v in valid_where(where).items()}
        if missing := [name for name in self.formula.columns if name not in given]:
            raise InputError(
                f"Life depends on {listing(missing)}. State the conditions with where "
                f"(--where {_input.printable(missing[0])}=VALUE)."
            )
        codes = {
            name: _input.level_index(name, value, self.categories[name])
            for name, value in given.items()
            if name in self.categories
        }
        numbers, remarks = {}, {}
        for factor in self.formula.factors:
            if not self._by_level(factor):
                name, seen = factor.column, self.values[factor.column][self.first]
                try:
                    value = _input.real(name, float(given[name]))
                except (TypeError, ValueError):
                    raise InputError(
                        f"{quote(name)} must be a number, not {quote(given[name])}."
                    ) from None
                numbers[name] = np.array([value])
                if _outside(factor, numbers[name])[0]:
                    raise InputError(f"{quote(name)} is {value:g}, but {_NEEDS[factor.function]}")
                if not seen.min() <= value <= seen.max():
                    span = f"{seen.min():g} to {seen.max():g}"
                    remarks[name] = f"{name} = {value:g} lies outside the observed {span}"
        row = np.zeros(0)
        if self.terms:
            frame = self._frame(numbers, {name: np.array([code]) for name, code in codes.items()})
            row = self._spec.get_model_matrix(frame, context={}).to_numpy(dtype=float)[0, 1:]
        starts = zip(self.groups, self._starts, strict=False)
        levels = tuple(int(start + codes[name]) if name in codes else -1 for name, start in starts)
        return Condition(row - self.means, levels, "; ".join(remarks.values()) or None)

    def without_failures(self, pooled: bool = False) -> list[str]:
        """The levels of the factors, or if `pooled` of the groups, that have no failures."""
        found = []
        for name, levels in self.categories.items():
            if (name in self.groups) == pooled:
                counts = np.bincount(self.codes[name], self.failures)
                found += [f"{name}={levels[i]}" for i in np.flatnonzero(counts == 0)]
        return found


_NEEDS = {
    "log": "log() needs values above zero.",
    "arrhenius": "arrhenius() needs a temperature in degrees Celsius, above -273.15.",
    "arrhenius_c": "arrhenius_c() needs a temperature in degrees Celsius, above -273.15.",
    "arrhenius_k": "arrhenius_k() needs a temperature in kelvin, above zero.",
}


def _zero(factor: Factor) -> float:
    """The value that a factor's column must stay above."""
    if factor.function in ("log", "arrhenius_k"):
        return 0.0
    return _ABSOLUTE_ZERO if factor.is_arrhenius else -np.inf


def _outside(factor: Factor, values: Array) -> Array:
    return values <= _zero(factor)


def transform(factor: Factor, values: Array) -> Array:
    """Apply a factor's function. With `arrhenius` the coefficient is an activation energy in eV."""
    if factor.is_arrhenius:
        return _INVERSE_BOLTZMANN / (values - _zero(factor))
    return np.log(values) if factor.function == "log" else values
