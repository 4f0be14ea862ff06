"""Attributes as levels: text and repeated numbers as they are, measurements cut into bands."""

from __future__ import annotations

import contextlib
import decimal
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, label, quote
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.distance import finite

Bands = int | Mapping[str, int | Sequence[float] | None] | None

DEFAULT_BANDS = 4
_MOST_PLAIN_LEVELS = 20


@dataclass(frozen=True, eq=False)
class Factor:
    """One attribute, with each row's level.

    Attributes
    ----------
    codes
        Each row's index in `levels`.
    edges
        The upper limit of every band but the last, or None if the attribute is not banded.
    span
        The smallest and largest value of a banded attribute.
    """

    name: str
    codes: Array
    levels: tuple[str, ...]
    edges: Array | None = None
    span: tuple[float, float] = (-np.inf, np.inf)

    def locate(self, value: Any) -> tuple[int, bool]:
        """Find a unit's level, and say whether it lies beyond the values of a banded attribute."""
        if self.edges is None or label(value) in self.levels:
            return _input.level_index(self.name, value, self.levels), False
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                value = float(value)
        number = _input.real(f"The value of {quote(self.name)}", value)
        return int(np.searchsorted(self.edges, number)), not self.span[0] <= number <= self.span[1]

    def members(self, rows: Array) -> dict[int, Array]:
        """Give, for each level found among `rows`, its positions within them."""
        order = np.argsort(self.codes[rows], kind="stable")
        found, starts = np.unique(self.codes[rows][order], return_index=True)
        return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=True))

    @property
    def notes(self) -> tuple[str, ...]:
        """How the attribute was banded."""
        if self.edges is None:
            return ()
        return (
            f"{quote(self.name)} was cut into bands: {_input.listing(self.levels)}. Use bands to "
            "set the limits, or to keep numbers that are only names as they are.",
        )


def factors(data: FleetData, names: Iterable[object], bands: Bands) -> list[Factor]:
    """Give the attributes called `names` their levels."""
    columns = [_input.choose("attribute", name, data.attributes) for name in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"An attribute is named twice in: {_input.listing(columns)}.")
    asked: dict[str, Any] = {}
    if isinstance(bands, Mapping):
        asked = {_input.choose("attribute", key, data.attributes): bands[key] for key in bands}
        bands = DEFAULT_BANDS
    count = None if bands is None else _count(bands)
    return [
        _factor(data, name, asked.get(name, _automatic(data.attributes[name], count)))
        for name in columns
    ]


def _count(bands: Any) -> int:
    return _input.whole("The number of bands", bands, 2, _limits.GROUP_LEVELS)


def _automatic(column: Array, count: int | None) -> int | None:
    """Band numbers that take many values, or that seldom repeat."""
    if count is None or column.dtype.kind != "f":
        return None
    distinct = np.unique(column).size
    return count if distinct > max(count, min(_MOST_PLAIN_LEVELS, column.size / 2)) else None


def _short(edge: float, following: float) -> float:
    """A limit with few digits, from `edge` to below the `following` value: the same bands."""
    exact = decimal.Decimal(repr(float(edge)))
    rounded = (float(decimal.Context(n, decimal.ROUND_CEILING).plus(exact)) for n in range(4, 16))
    return next((limit for limit in rounded if edge <= limit < following), edge)


def _factor(data: FleetData, name: str, bands: Any) -> Factor:
    column = data.attributes[name]
    if bands is None:
        return Factor(name, *_input.levels(name, column, data.origin))
    if column.dtype.kind != "f":
        raise InputError(f"{quote(name)} holds text, so it cannot be cut into bands.")
    why = "the value is missing or infinite. Fill it in or remove the row."
    data.origin.refuse(~np.isfinite(column), name, why)
    low, high = float(column.min()), float(column.max())
    if np.ndim(bands) == 0:
        shares = np.linspace(0, 1, _count(bands) + 1)[1:-1]
        edges = np.quantile(column, shares, method="inverted_cdf")
        # A limit at the largest value would leave the last band empty: put it one value lower.
        edges = np.unique(np.minimum(edges, column.max(where=column < high, initial=low)))
        edges = np.array([_short(x, column.min(where=column > x, initial=high)) for x in edges])
    else:
        edges = np.unique(finite(f"The band limits of {quote(name)}", bands))
    limits = [label(edge) for edge in edges]
    inner = (f"({a}, {b}]" for a, b in itertools.pairwise(limits))
    levels = (f"≤ {limits[0]}", *inner, f"> {limits[-1]}")
    return Factor(name, np.searchsorted(edges, column), levels, edges, (low, high))
