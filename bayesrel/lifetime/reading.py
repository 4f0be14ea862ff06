"""Read life data from a file."""

from typing import Any, Unpack

from bayesrel import tables
from bayesrel.lifetime.data import LifetimeData


def read_lifetimes(
    source: Any,
    *,
    window_start: Any = None,
    window_end: Any = None,
    covariates: Any = None,
    **options: Unpack[tables.ReadOptions],
) -> LifetimeData:
    """Read lifetimes, inspections or calendar records."""
    table, origin = tables.plain(source, options)
    names = (
        "time",
        "event",
        "entry",
        "count",
        "end",
        "lower",
        "upper",
        "installed",
        "failed",
        "removed",
    )
    roles = {name: table.pop(name) for name in names if name in table}
    kept = table if covariates is None else {name: table[name] for name in covariates}
    if "installed" in roles:
        return LifetimeData.from_calendar(
            **roles,
            window_start=None if window_start is None else float(window_start),
            window_end=float(window_end),
            covariates=kept,
            _origin=origin,
        )
    return LifetimeData(**roles, covariates=kept, _origin=origin)
