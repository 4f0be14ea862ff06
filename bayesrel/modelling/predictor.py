"""Columns, formulas and groups, which give each unit a shift in log life."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, listing, quote
from bayesrel.distributions.quantities import Where, valid_where
from bayesrel.inference.laws import Variables
from bayesrel.modelling.design import Design, lowest
from bayesrel.modelling.formula import Factor, Formula

_NOT_CELSIUS = re.compile(r"(^|[\W_]|deg|temp)[kf]\W*$|kelvin|fahrenheit", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_NEEDS = {
    "log": "log() needs values above zero.",
    "arrhenius": "arrhenius() needs a temperature in degrees Celsius, above -273.15.",
    "arrhenius_c": "arrhenius_c() needs a temperature in degrees Celsius, above -273.15.",
    "arrhenius_k": "arrhenius_k() needs a temperature in kelvin, above zero.",
}
_NO_FORMULA = Formula("1")


class Spans(NamedTuple):
    """Stretches of age in which the covariates are constant, in order of `unit` and then age."""

    unit: Any
    start: Any
    stop: Any


class Covariates(NamedTuple):
    """The columns of some records, with each record's units and failures.

    Where covariates change during life, the records are the `spans` of the data's rows.
    """

    columns: Mapping[str, Array]
    count: Array  # type: ignore[assignment]
    failures: Array
    origin: Origin
    spans: Spans | None = None


class Condition(NamedTuple):
    """The covariates of one unit or, with a row for each, of many.

    Attributes
    ----------
    row, shape_row
        The designs of the location and of the shape, less their centres.
    levels
        The level in each grouping; -1 for a new level.
    remark
        What about the unit lies outside the data.
    spans
        If the covariates change, the units' spans. `row` then has a row for each of those.
    delay
        The age from which the life is counted.
    """

    row: Array
    levels: tuple[Any, ...] = ()
    remark: str | None = None
    shape_row: Array = np.zeros(0)
    spans: Spans | None = None
    delay: Any = 0.0

    @property
    def level(self) -> int | None:
        """As for a `Measure`."""
        return self.levels[0] if self.levels else None

    def effect(self, variables: Variables) -> Any:
        """What the levels add to log life. For many units each variable comes as a column."""
        total: Any = 0.0
        for group, level in enumerate(self.levels):
            if np.ndim(level):
                total = total + variables["effect"][:, 0, level]
            elif level >= 0:
                total = total + variables["effect"][..., level]
            else:
                total = total + variables["new_effect"][..., group]
        return total


PLAIN = Condition(np.zeros(0))


class Conditioned:
    """The units that a model can be asked about, whether or not it has a `predictor`."""

    predictor: Predictor | None

    @property
    def typical(self) -> Condition:
        """The mean of the covariates, at a typical level."""
        return self.predictor.typical if self.predictor else PLAIN

    def condition(self, where: Where) -> Condition:
        """The unit that `where` describes."""
        if self.predictor is not None:
            return self.predictor.condition(where)
        if where:
            raise InputError("where needs a formula or a group; this model has no covariates.")
        return PLAIN


class Predictor:
    """Formulas and groupings, evaluated on some records. `centres` are as for a `Design`.

    Attributes
    ----------
    cell, first
        Each record's combination of covariates, and for each of those a record that has it.
    of_rows
        For each row of the data, what `conditions` takes.
    design, shape_design
        Those of the location and of the shape.
    weights, failures
        Each cell's share of the units, and its number of failures.
    groups
        The levels of each grouping column.
    level
        For each cell and grouping, an index into all the groupings' levels, one after another.
    """

    def __init__(
        self,
        records: Covariates,
        formula: Formula,
        groups: Sequence[str] = (),
        shape_formula: Formula = _NO_FORMULA,
        centres: Sequence[Sequence[float]] = ((), ()),
    ) -> None:
        import pandas as pd

        self.factors = tuple(dict.fromkeys(formula.factors + shape_formula.factors))
        self.columns = list(dict.fromkeys(factor.column for factor in self.factors))
        self._origin, self.spans = records.origin, records.spans
        self.named = {
            name: _input.choose("column", name, records.columns)
            for name in [*self.columns, *groups]
        }
        self.values = {name: records.columns[found] for name, found in self.named.items()}
        codes = self._coded(groups)
        self.cell = np.zeros(len(records.count), dtype=np.intp)
        for name, values in self.values.items():
            own, found = pd.factorize(codes.get(name, values), sort=True, use_na_sentinel=False)
            self.cell = pd.factorize(self.cell * len(found) + own, sort=True)[0]
        self.of_rows = self.cell if self.spans is None else np.arange(self.spans.unit[-1] + 1)
        self.first = np.zeros(self.cell.max() + 1, dtype=np.intp)
        self.first[self.cell] = np.arange(len(self.cell))
        self.codes = {name: code[self.first] for name, code in codes.items()}
        self.groups = {name: self.categories[name] for name in groups}
        self._starts = starts = np.cumsum([0, *map(len, self.groups.values())])
        columns = [self.codes[name] + start for name, start in zip(groups, starts, strict=False)]
        self.level = np.array(columns, dtype=np.intp).reshape(len(groups), len(self.first)).T
        self.group_of_level = np.repeat(np.arange(len(groups)), np.diff(starts))
        self.weights = np.bincount(self.cell, records.count) / records.count.sum()
        self.failures = np.bincount(self.cell, records.failures)
        numbers = {name: values[self.first] for name, values in self.values.items()}
        self.design, self.shape_design = (
            Design(each, self.categories, numbers, self.codes, self.weights, settled)
            for each, settled in zip((formula, shape_formula), centres, strict=True)
        )

    @cached_property
    def labels(self) -> list[str]:
        """The name of each level of each grouping."""
        if len(self.groups) == 1:
            return list(*self.groups.values())
        return [f"{name}={level}" for name, levels in self.groups.items() for level in levels]

    @property
    def doubts(self) -> list[str]:
        """What may have been misunderstood."""
        return [
            f"arrhenius() took {quote(column)} as degrees Celsius, though every value is above "
            f"200. Write arrhenius_k({column}) if they are kelvin, or arrhenius_c({column}) if "
            "they are Celsius."
            for column in dict.fromkeys(f.column for f in self.factors if f.function == "arrhenius")
            if self.values[column].min() > 200
        ]

    @property
    def origin(self) -> Origin:
        """The records' origin, with `doubts` added and none left about a column now in use."""
        if self._origin.doubts is None and not self.doubts:
            return self._origin
        used = tuple(f"{quote(name)} was not used" for name in self.named.values())
        left = (text for text in self._origin.doubts or () if not text.startswith(used))
        return replace(self._origin, doubts=(*left, *self.doubts))

    @property
    def typical(self) -> Condition:
        """The mean of the covariates, at a typical level."""
        row, shape_row = (x.means - x.centre for x in (self.design, self.shape_design))
        return Condition(row, shape_row=shape_row)

    def cells_of(self, rows: Any) -> tuple[Any, Any, Spans | None]:
        """For some `of_rows`: the cell of each, that of each span, and any spans."""
        if self.spans is None:
            return rows, rows, None
        unit, start, stop = self.spans
        rows = self.of_rows[rows]
        first = np.searchsorted(unit, rows)
        sizes = np.searchsorted(unit, rows, side="right") - first
        own = np.repeat(np.arange(len(rows)), sizes)
        at = np.arange(len(own)) + (first + sizes - np.cumsum(sizes))[own]
        return self.cell[first], self.cell[at], Spans(own, start[at], stop[at])

    def conditions(self, rows: Any) -> Condition:
        """The conditions of some `of_rows`."""
        cells, by_span, spans = self.cells_of(rows)
        row = self.design.matrix[by_span] - self.design.centre
        shape_row = self.shape_design.matrix[cells] - self.shape_design.centre
        return Condition(row, tuple(self.level[cells].T), None, shape_row, spans)

    def condition(self, where: Where) -> Condition:
        """The unit that `where` describes. A grouping that it leaves out gets a new level."""
        given = self.spelt(where)
        if missing := [name for name in self.columns if name not in given]:
            raise InputError(
                f"Life depends on {listing(missing)}. State the conditions with where "
                f"(--where {_input.printable(missing[0])}=VALUE)."
            )
        codes = {
            name: _input.level_index(name, value, self.categories[name])
            for name, value in given.items()
            if name in self.categories
        }
        codes |= self._enclosing(codes)
        numbers, remarks = {}, {}
        for factor in self.factors:
            if not self._by_level(factor):
                name, value = factor.column, self._number(factor, given[factor.column])
                numbers[name], seen = np.array([value]), self.tested(name)
                if not seen.min() <= value <= seen.max():
                    span = f"{seen.min():g} to {seen.max():g}"
                    remarks[name] = f"{name} = {value:g} lies outside the observed {span}"
        one = {name: np.array([code]) for name, code in codes.items()}
        row, shape_row = (each.row(numbers, one) for each in (self.design, self.shape_design))
        starts = zip(self.groups, self._starts, strict=False)
        levels = tuple(int(start + codes[name]) if name in codes else -1 for name, start in starts)
        return Condition(row, levels, "; ".join(remarks.values()) or None, shape_row)

    def spelt(self, where: Where) -> dict[str, Any]:
        """`where`, with each column spelt as in the formula or the groups."""
        return {_input.choose("column", k, self.values): v for k, v in valid_where(where).items()}

    def tested(self, column: str) -> Array:
        """A column's value in each cell in which some unit was watched."""
        return self.values[column][self.first[self.weights > 0]]

    def with_enclosing(self, level: int) -> tuple[int, ...]:
        """A level, and the level of each other grouping that it is nested in."""
        names = list(self.groups)
        name = names[self.group_of_level[level]]
        codes = self._enclosing({name: level - self._starts[names.index(name)]})
        return level, *(int(self._starts[names.index(k)] + code) for k, code in codes.items())

    def without_failures(self, pooled: bool = False) -> list[str]:
        """The levels of the factors, or if `pooled` of the groups, that have no failures."""
        found = []
        for name, levels in self.categories.items():
            if (name in self.groups) == pooled:
                counts = np.bincount(self.codes[name], self.failures)
                found += [f"{name}={levels[i]}" for i in np.flatnonzero(counts == 0)]
        return found

    @cached_property
    def _nesting(self) -> dict[tuple[str, str], Array]:
        """For a grouping whose every level lies in one level of another column: those levels."""
        found = {}
        for inner, levels in self.groups.items():
            for outer in self.categories.keys() - {inner}:
                within = np.zeros(len(levels), dtype=np.intp)
                within[self.codes[inner]] = self.codes[outer]
                if (within[self.codes[inner]] == self.codes[outer]).all():
                    found[inner, outer] = within
        return found

    def _enclosing(self, codes: Mapping[str, int]) -> dict[str, int]:
        """The levels of further groupings that these imply, as a line implies its plant."""
        found = {}
        for (inner, outer), within in self._nesting.items():
            if inner not in codes:
                continue
            implied, names = int(within[codes[inner]]), self.categories
            if codes.get(outer, implied) != implied:
                raise InputError(
                    f"In the data, {inner} {quote(names[inner][codes[inner]])} belongs to {outer} "
                    f"{quote(names[outer][implied])}, not {quote(names[outer][codes[outer]])}. "
                    f"For a new {inner} there, leave {inner} out."
                )
            if outer in self.groups and outer not in codes:
                found[outer] = implied
        return found

    def _coded(self, groups: Sequence[str]) -> dict[str, Array]:
        """Check the columns, and find the levels of those that have any."""
        for factor in self.factors:
            self._require_usable(factor)
        by_level, codes = [f.column for f in self.factors if self._by_level(f)], {}
        self.categories: dict[str, tuple[str, ...]] = {}
        for name in [*by_level, *groups]:
            found = _input.levels(name, self.values[name], self._origin)
            codes[name], self.categories[name] = found
            if len(self.categories[name]) < 2:
                raise InputError(f"Column {quote(name)} has one level only. Leave it out.")
        both = {self.named[name] for name in groups} & {self.named[name] for name in by_level}
        if both or len({self.named[name] for name in groups}) < len(groups):
            raise InputError(
                f"A column is used twice among the groups and factors: {listing(both or groups)}. "
                "Leave one use out."
            )
        return codes

    def _by_level(self, factor: Factor) -> bool:
        return factor.function == "C" or self.values[factor.column].dtype == object

    def _require_usable(self, factor: Factor) -> None:
        """Refuse values that a factor's function cannot take, and text among numbers."""
        values, refuse = self.values[factor.column], self._origin.refuse
        if factor.function == "C":
            return
        if factor.function == "arrhenius" and _NOT_CELSIUS.search(self.named[factor.column]):
            raise InputError(
                f"arrhenius() needs degrees Celsius, but the name {quote(factor.column)} suggests "
                f"kelvin or Fahrenheit. For kelvin write arrhenius_k({factor.column}); convert "
                "Fahrenheit."
            )
        if values.dtype != object:
            refuse(~np.isfinite(values), factor.column, "the value is missing or infinite.")
            refuse(values <= lowest(factor), factor.column, _NEEDS.get(factor.function, ""))
            return
        import pandas as pd

        codes, found = pd.factorize(values)
        text = np.array([*(not _NUMBER.fullmatch(x) for x in found), True])[codes]
        if factor.function or factor.squared or 2 * text.sum() < len(text):
            refuse(codes < 0, factor.column, "the value is missing.")
            refuse(
                text if text.any() else ~text,
                factor.column,
                lambda i: (
                    f"{quote(values[i])} is text in a column used as numbers. Correct it, or "
                    f"write C({factor.column}) to treat the values as levels."
                ),
            )

    @staticmethod
    def _number(factor: Factor, given: Any) -> float:
        name = factor.column
        try:
            value = _input.real(name, float(given))
        except (TypeError, ValueError):
            raise InputError(f"{quote(name)} must be a number, not {quote(given)}.") from None
        if value <= lowest(factor):
            raise InputError(f"{quote(name)} is {value:g}, but {_NEEDS[factor.function]}")
        return value
