"""A validated fleet table: one value a row, and the attributes of the unit it came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _input
from bayesrel._console import encodable
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, frozen


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FleetData:
    """Complete observations, such as outage durations, with the attributes of each.

    Parameters
    ----------
    values
        One finite number a row. Censored lifetimes do not belong here.
    attributes
        Columns by name. Each holds text or numbers.
    name
        What the values measure.

    Examples
    --------
    >>> FleetData([3.5, 8.0, 6.1], {"maker": ["A", "B", "B"]}, name="outage")
    FleetData(3 rows of outage by maker)
    """

    values: Array
    attributes: Mapping[str, Array]
    name: str
    origin: Origin

    def __init__(
        self,
        values: ArrayLike,
        attributes: Mapping[str, Any],
        *,
        name: str = "value",
        _origin: Origin | None = None,
    ) -> None:
        origin = _origin or Origin()
        numbers = _input.column(name, values, origin)
        origin.refuse(~np.isfinite(numbers), name, "the value is missing or infinite.")
        columns = {
            str(key): frozen(_input.attribute(key, attributes[key], numbers.size))
            for key in attributes
        }
        if not columns:
            raise InputError(f"{origin.name or 'The table'} needs at least one attribute column.")
        self.__dict__.update(values=frozen(numbers), attributes=columns, name=name, origin=origin)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read."""
        return self.origin.notes

    def __len__(self) -> int:
        return self.values.size

    def __repr__(self) -> str:
        rows = _input.plural(len(self), "row")
        return encodable(f"FleetData({rows} of {self.name} by {_input.listing(self.attributes)})")


def default_attributes(data: FleetData) -> tuple[list[str], list[str]]:
    """The attributes to use by default, and a note on any left out as serial numbers."""
    columns = data.attributes.items()
    varied = [name for name, column in columns if (column != column[0]).any()]
    text = [name for name, column in columns if column.dtype.kind != "f"]
    serial = [name for name in text if len(set(data.attributes[name].tolist())) == len(data)]
    if not serial or set(varied) <= set(serial):
        return list(data.attributes), []
    note = f"Left out, since no two rows share a level: {_input.listing(serial)}."
    return [name for name in data.attributes if name not in serial], [note]
