"""A fit in ArviZ's form."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.draws import Draws

_SMALL_LOG_LIKELIHOOD = 5_000_000


def tree(draws: Draws) -> Any:
    """An `xarray.DataTree` with ArviZ's groups, and the log-likelihood where that is small."""
    import xarray as xr

    definition, chains = draws.definition, draws.by_chain
    dims = definition.dims()
    coords = {"chain": np.arange(draws.shape[0]), "draw": np.arange(draws.shape[1])}
    labels = {dim: list(values) for dim, values in dims.values()}

    def dataset(arrays: Mapping[str, Array], extra: Mapping[str, Any]) -> Any:
        own = {k: ("chain", "draw", *dims.get(k, ())[:1]) for k in arrays}
        return xr.Dataset({k: (own[k], v) for k, v in arrays.items()}, {**coords, **extra})

    groups = {"posterior": dataset(chains.variables, labels)}
    if chains.statistics:
        groups["sample_stats"] = dataset(chains.statistics, {})
    groups["observed_data"] = xr.Dataset({k: ("row", v) for k, v in definition.observed().items()})
    if _unit_rows(draws, _SMALL_LOG_LIKELIHOOD) is not None:
        with contextlib.suppress(NoAnswerError):
            groups["log_likelihood"] = log_likelihood(draws).to_dataset()
    found = xr.DataTree.from_dict(groups)
    found.attrs = {"model": definition.name, "method": draws.method}
    return found


def log_likelihood(draws: Draws) -> Any:
    """The pointwise log-likelihood, as an array (chain, draw, unit)."""
    import xarray as xr

    rows = _unit_rows(draws, _limits.DRAWN_VALUES)
    if rows is None:
        raise InputError(
            f"Draws times units pass the limit of {_limits.DRAWN_VALUES:,} values. "
            "bayesrel.compare works in chunks and has no such limit."
        )
    with np.errstate(all="ignore"):
        values = draws.definition.pointwise(draws.variables, slice(None))[:, rows]
    shape, dims = (*draws.shape, len(rows)), ("chain", "draw", "unit")
    coords = {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)}
    return xr.DataArray(values.reshape(shape), coords, dims, name="observed")


def _unit_rows(draws: Draws, most: int) -> Array | None:
    count = draws.definition.observed().get("count")
    if count is None or count.sum() * draws.size > most:
        return None
    return np.repeat(np.arange(len(count)), count.astype(int))
