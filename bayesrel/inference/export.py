"""A fit in ArviZ's form."""

from __future__ import annotations

import contextlib
import datetime
import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayesrel import _limits
from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import compat
from bayesrel.inference.definition import Definition
from bayesrel.inference.draws import Draws
from bayesrel.inference.indirect import Indirect

_SMALL_LOG_LIKELIHOOD = 5_000_000
Axes = Sequence[tuple[str, Sequence[Any]]]  # each axis's name and labels
Labelled = Mapping[str, tuple[Axes, Array]]


@runtime_checkable
class FromPyMC(Protocol):
    """A definition that a user's PyMC model describes, and not its own `program` and `dims`."""

    def axes(self) -> Mapping[str, Axes]:
        """The axes of each parameter and deterministic variable."""

    def observed_variables(self) -> Labelled:
        """The values of each observed variable."""


def stored(draws: Draws) -> dict[str, Any]:
    """The groups of a saved fit, which need no PyMC. They share no array with the fit."""
    import xarray as xr

    definition, chains = draws.definition, draws.by_chain
    axes: Mapping[str, Axes] = {name: [axis] for name, axis in definition.dims().items()}
    if isinstance(definition, FromPyMC):
        axes = definition.axes()
    groups = {"posterior": _by_draw(draws, chains.variables, axes)}
    if chains.statistics:
        groups["sample_stats"] = _by_draw(draws, chains.statistics, {})
    rows = definition.observed()
    groups["observed_data"] = xr.Dataset({k: ("row", np.array(x)) for k, x in rows.items()})
    if _is_small(draws):
        with contextlib.suppress(NoAnswerError):
            groups["log_likelihood"] = log_likelihood(draws).to_dataset()
    return groups


def tree(draws: Draws) -> Any:
    """A new `xarray.DataTree` with ArviZ's groups, and the log-likelihood where that is small."""
    import xarray as xr

    definition, groups = draws.definition, stored(draws)
    with np.errstate(all="ignore"):
        log_prior = definition.log_prior(draws.variables)
    if log_prior is not None:
        joint = np.broadcast_to(log_prior, draws.size).reshape(draws.shape)
        groups["log_prior"] = _by_draw(draws, {"parameters": joint}, {})
    if observed := _observed(definition):
        # ArviZ looks for replicates of every variable in this group, so the rows are coordinates.
        data, rows = _dataset(observed), groups["observed_data"]
        if data.sizes.get("row", rows.sizes["row"]) == rows.sizes["row"]:
            data = data.assign_coords({k: x for k, x in rows.items() if k not in data.variables})
        groups["observed_data"] = data
        if "log_likelihood" in groups:
            values = groups["log_likelihood"]["observed"].to_numpy()
            groups["log_likelihood"] = _by_draw(draws, *_by_variable(definition, values, observed))
    found = xr.DataTree.from_dict(groups)
    found.attrs = {"model": definition.name, "method": draws.method}
    if note := left_out(draws):
        found.attrs["note"] = note
    return found


def with_quantities(found: Any, draws: Draws, quantities: Mapping[str, Array]) -> Any:
    """Add to a `tree` the draws of those quantities that are not among its variables yet.

    The likes of ``scale[north]`` and ``scale[south]`` become one variable, with a coordinate.
    """
    posterior, by_stem = found["posterior"].to_dataset(), dict[str, dict[str, Array]]()
    for name, values in quantities.items():
        stem, _, label = name.removesuffix("]").partition("[")
        vector = stem in posterior.data_vars and posterior[stem].ndim > 2
        if not vector and storable(name) not in posterior.variables:
            apart = label and stem not in posterior.variables and stem not in quantities
            key = (stem, label) if apart else (name, "")
            by_stem.setdefault(storable(key[0]), {})[key[1]] = values.reshape(draws.shape)
    arrays = {k: x[""] if "" in x else np.stack([*x.values()], -1) for k, x in by_stem.items()}
    axes = {stem: [(f"{stem}_of", list(x))] for stem, x in by_stem.items() if "" not in x}
    found["posterior"] = posterior.assign(_by_draw(draws, arrays, axes))
    return found


def storable(name: str) -> str:
    """A quantity's name as a DataTree can hold it."""
    return name.replace("/", "∕")


def left_out(draws: Draws) -> str | None:
    """A note, if the log-likelihood is too large to go with the draws."""
    if "count" not in draws.definition.observed() or _is_small(draws):
        return None
    return (
        f"ArviZ's group log_likelihood is left out, since draws times units pass "
        f"{_SMALL_LOG_LIKELIHOOD:,}. Take fewer draws, call the fit's log_likelihood(), or use "
        "compare, which needs no such array."
    )


def _is_small(draws: Draws) -> bool:
    return _unit_rows(draws, _SMALL_LOG_LIKELIHOOD) is not None


def _by_variable(
    definition: Definition, values: Array, observed: Labelled
) -> tuple[dict[str, Array], dict[str, Axes]]:
    """The log-likelihood under the observed variables' names and axes, where ArviZ looks for it.

    In our own models a unit's term may cover all its variables, and then has the name of the first.
    """
    choices, units = [list(observed)], values.shape[2]
    if not isinstance(definition, FromPyMC):
        choices.append(choices[0][:1])
    for names, records in itertools.product(choices, (False, True)):
        # A record, such as a pair of ages, has one term for all of its last axis.
        shapes = [np.shape(observed[name][1]) for name in names]
        shapes = [shape[:-1] if records and len(shape) > 1 else shape for shape in shapes]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        if ends[-1] == units and any(shapes):
            parts = zip(names, np.split(values, ends[:-1], axis=2), shapes, strict=True)
            arrays = {name: x.reshape(values.shape[:2] + shape) for name, x, shape in parts}
            return arrays, {name: observed[name][0][: x.ndim - 2] for name, x in arrays.items()}
    name = names[0] if len(names) == 1 else "observed"
    return {name: values}, {name: [("unit", range(units))]}


def axes_of(model: Any, name: str, shape: Sequence[int]) -> Axes:
    """The axes of a PyMC model's variable, as PyMC's own traces have them."""
    dims = [*model.named_vars_to_dims.get(name, ()), *[None] * len(shape)]
    axes = []
    for i, (dim, size) in enumerate(zip(dims, shape, strict=False)):
        labels = model.coords.get(dim)
        axes.append(
            (dim or f"{name}_dim_{i}", range(size) if labels is None else labels_of(labels))
        )
    return axes


def labels_of(given: Sequence[Any]) -> list[Any]:
    """Labels that a netCDF file can hold, which the tuples of a MultiIndex are not."""
    if all(isinstance(x, numbers.Real) for x in given) or all(
        isinstance(x, datetime.datetime | np.datetime64) for x in given
    ):
        return list(given)
    return [",".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in given]


def observed_in(model: Any) -> Labelled:
    """The observed variables of a PyMC model."""
    extract = compat.load("pymc.pytensorf").extract_obs_data
    values = {rv.name: extract(model.rvs_to_values[rv]) for rv in model.observed_RVs}
    return {name: (axes_of(model, name, np.shape(x)), x) for name, x in values.items()}


def _observed(definition: Definition) -> Labelled:
    if isinstance(definition, FromPyMC):
        return definition.observed_variables()
    try:
        return observed_in(definition.program().to_pymc())
    except BayesrelError:  # too many units to list one by one
        return {}


def _by_draw(draws: Draws, arrays: Mapping[str, Array], axes: Mapping[str, Axes]) -> Any:
    leading = [("chain", range(draws.shape[0])), ("draw", range(draws.shape[1]))]
    labelled = {}
    for name, x in arrays.items():
        unnamed = [(f"{name}_dim_{i}", range(size)) for i, size in enumerate(x.shape[2:])]
        given = axes.get(name, ())
        labelled[name] = [*leading, *given, *unnamed[len(given) :]], x
    return _dataset(labelled)


def _dataset(labelled: Labelled) -> Any:
    import xarray as xr

    coords = {dim: list(labels) for axes, _ in labelled.values() for dim, labels in axes}
    variables = {k: ([dim for dim, _ in axes], np.array(x)) for k, (axes, x) in labelled.items()}
    return xr.Dataset(variables, coords)


def log_likelihood(draws: Draws) -> Any:
    """The pointwise log-likelihood, as an array (chain, draw, unit)."""
    import xarray as xr

    if isinstance(draws.definition, Indirect):
        draws.definition.refuse()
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
