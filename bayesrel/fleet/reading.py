"""Read a fleet table from a file."""

from typing import Any, Unpack

from bayesrel import tables
from bayesrel.fleet.data import FleetData


def read_fleet(
    source: Any, value: str, *, attributes: Any = None, **options: Unpack[tables.ReadOptions]
) -> FleetData:
    """Read one value a row and its attributes."""
    table, origin = tables.plain(source, options)
    values = table.pop(value)
    table.pop("event", None)
    kept = table if attributes is None else {name: table[name] for name in attributes}
    return FleetData(values, kept, name=value, _origin=origin)
