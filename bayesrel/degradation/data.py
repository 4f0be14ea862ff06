"""Repeated readings of units, checked once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, frozen, plural, quote

LARGEST = 1e100  # whose square is still a number


class DegradationData:
    """Readings of wear, one to a row, in any order.

    Parameters
    ----------
    unit
        The name or number of the unit that was read.
    time
        Its age at the reading.
    value
        The reading.
    covariates
        Columns for a formula, by name, with a value for each reading.

    Attributes
    ----------
    names
        The units, in the order in which they first appear.
    unit, time, value, covariates
        The rows, sorted by unit and age. `unit` indexes `names`.

    Examples
    --------
    >>> DegradationData(["a", "a", "b", "b"], [100, 200, 100, 200], [0.4, 0.9, 0.3, 0.5])
    DegradationData(4 readings of 2 units)
    """

    def __init__(
        self,
        unit: Any,
        time: Any,
        value: Any,
        *,
        covariates: Mapping[str, Any] | None = None,
        _origin: Origin | None = None,
    ) -> None:
        origin = _origin or Origin()
        time = _input.amounts("time", time, origin)
        value = _input.column("value", value, origin, time.size)
        origin.refuse(
            np.isnan(value), "value", "the value is missing. Fill it in or remove the row."
        )
        for role, column in (("time", time), ("value", value)):
            origin.refuse(np.abs(column) > LARGEST, role, "the value is infinite or too large.")
        codes, names = _coded(unit, time.size, origin)
        if len(names) > _limits.WEARING_UNITS:
            raise InputError(
                f"{origin.name or 'The data'}: there are {len(names):,} units; the limit is "
                f"{_limits.WEARING_UNITS:,}. Fit a random sample of them."
            )
        order = np.lexsort((time, codes))
        self.origin, self._order, self.names = origin, order, frozen(names)
        self.unit, self.time, self.value = (frozen(x[order]) for x in (codes, time, value))
        given = {} if covariates is None else covariates
        self.covariates = {
            str(name): frozen(_input.attribute(name, given[name], time.size)[order])
            for name in given
        }
        repeated = np.append(False, (np.diff(self.unit) == 0) & (np.diff(self.time) == 0))
        self.refuse(
            repeated,
            "time",
            lambda i: (
                f"unit {quote(names[self.unit[i]])} was already read at age {self.time[i]:g}, in "
                f"{self.row(i - 1)}. Keep one reading or their average; if these are two units, "
                "give them different names."
            ),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """How the file was read."""
        return self.origin.notes

    def row(self, index: int) -> str:
        """Name one of the sorted readings by its place in the input."""
        return self.origin.row(int(self._order[index]))

    def as_given(self) -> dict[str, Array]:
        """The covariates in the order of the input, by which `origin` names their rows."""
        place = np.argsort(self._order)
        return {name: values[place] for name, values in self.covariates.items()}

    def of_units(self, column: str) -> Array:
        """Each unit's value of a covariate."""
        values, firsts = self.covariates[column], np.flatnonzero(np.diff(self.unit, prepend=-1))
        own = values[firsts][self.unit]
        self.refuse(
            values != own,
            column,
            lambda i: (
                f"it differs from the first reading of unit {quote(self.names[self.unit[i]])}. A "
                "unit's conditions must stay the same, and be written in each of its rows."
            ),
        )
        return values[firsts]

    def refuse(self, bad: Array, role: str, why: str | Callable[[int], str]) -> None:
        """Raise an error at the first row of the input whose sorted reading is `bad`."""
        if bad.any():
            place = np.argsort(self._order)
            reason = why if isinstance(why, str) else lambda i: why(int(place[i]))
            self.origin.refuse(bad[place], role, reason)

    def __repr__(self) -> str:
        readings, units = plural(self.time.size, "reading"), plural(self.names.size, "unit")
        return f"DegradationData({readings} of {units})"


def _coded(unit: Any, size: int, origin: Origin) -> tuple[Array, Array]:
    """Each row's unit as a number from 0, and the units' names."""
    import pandas as pd

    given = np.array([unit] * size if isinstance(unit, str | int) else unit, dtype=object)
    if given.shape != (size,):
        raise InputError(f"unit has {plural(given.size, 'value')} for {plural(size, 'row')}.")
    codes, found = pd.factorize(given)
    labels = np.array([*(_input.label(name) or None for name in found), None], dtype=object)
    codes, names = pd.factorize(labels[codes])
    origin.refuse(codes < 0, "unit", "the unit's name is missing. Write it in every row.")
    return codes, np.asarray(names, dtype=object)
