"""Read test results from a file."""

from typing import Any, Unpack

from bayesrel import tables
from bayesrel.demonstration.data import Tally, tally


def read_trials(
    source: Any, *, group: str | None = None, **options: Unpack[tables.ReadOptions]
) -> Tally:
    """Read trials and failures."""
    return _read("trials", source, group, options)


def read_exposures(
    source: Any, *, group: str | None = None, **options: Unpack[tables.ReadOptions]
) -> Tally:
    """Read exposures and failures."""
    return _read("exposure", source, group, options)


def read_components(source: Any, **options: Unpack[tables.ReadOptions]) -> Tally:
    """Read each component's trials and failures."""
    return _read("trials", source, "component", options)


def _read(role: str, source: Any, group: str | None, options: tables.ReadOptions) -> Tally:
    table, origin = tables.plain(source, options)
    return tally(
        role,
        table[role],
        table["failures"],
        table[group] if group else None,
        group or "group",
        origin,
    )
