"""Lay a life model's data out for its PyMC story."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.inference.sampling import Program
from bayesrel.lifetime import families, replicates
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.likelihood import Rows
from bayesrel.lifetime.parameters import HAZARD
from bayesrel.lifetime.replicates import Scheme

if TYPE_CHECKING:
    from bayesrel.lifetime.model import LifetimeModel

Data = dict[str, tuple[str | None, Any]]


def by_unit(data: LifetimeData, rows: Rows) -> tuple[Rows, Scheme]:
    """One row a unit, with its scheme, so that replicates are data sets of the same size.

    Past a million units counted rows stay whole, and one replicate stands for a row.
    """
    expand = data.units <= replicates.MOST_UNITS
    row = replicates.units_of(data) if expand else np.arange(len(data))
    rows = rows.take(row)._replace(count=np.ones(len(row))) if expand else rows
    return rows, Scheme.of(data, row, np.random.default_rng(0))


def _records(rows: Rows, scheme: Scheme | None) -> tuple[Data, bool, Array]:
    data: Data = {
        "record": ("unit", np.stack([rows.lower, rows.upper], axis=1)),
        "weight": ("unit", rows.count),
    }
    if rows.entry.any():
        data["entry_age"] = ("unit", rows.entry)
    if scheme is not None:
        data |= {"end": ("unit", scheme.end), "inspected": ("unit", scheme.inspected)}
    intervals = bool(((rows.lower < rows.upper) & (rows.upper < np.inf)).any())
    return data, intervals, np.zeros(0) if scheme is None else scheme.schedule


def build(model: LifetimeModel, rows: Rows, scheme: Scheme | None, hints: Data) -> Program:
    """The program of `model` on `rows`. Only replicates need the `scheme`."""
    parameters, design = model._parameters, model._design
    data, intervals, schedule = _records(rows, scheme)
    labels: dict[str, Any] = {"bound": ["lower", "upper"]}
    if parameters.location_name == HAZARD:
        data["reference_time"] = (None, parameters.reference_time)
    if design is not None:
        cells = len(design.matrix)
        data |= {"cell_of_row": ("unit", rows.cell), "origin": ("cell", np.zeros(cells))}
        labels |= dict(model.dims().values())
        if design.terms:
            mean, sd = parameters.coefficient_moments
            cell, term = np.nonzero(design.matrix)
            data |= {
                "coef_mean": ("term", mean),
                "coef_sd": ("term", sd),
                "x_mean": ("term", design.means),
                "x": ("x_entry", design.matrix[cell, term]),
                "x_cell": ("x_entry", cell),
                "x_term": ("x_entry", term),
            }
        if design.groups:
            data |= {
                "group_of_level": ("level", design.group_of_level),
                "member_level": ("member", design.level.ravel()),
                "member_cell": ("member", np.repeat(np.arange(cells), len(design.groups))),
            }

    def tell(tensors: Mapping[str, Any]) -> None:
        from bayesrel.lifetime import story

        story.tell(parameters, tensors, intervals, schedule)

    def move(tensors: Mapping[str, Any], position: Mapping[str, Any]) -> Any:
        from bayesrel.lifetime import story

        return story.move(parameters, tensors, position)

    priors = parameters.shape, parameters.location_name, parameters.location, parameters.spread
    key = repr((model.name, priors, intervals, *data, *hints))
    return Program(key, data, tell, move, hints, labels)


def observe(
    name: str, family: str, data: LifetimeData, *, scale: Any, shape: Any = None, sigma: Any = None
) -> Any:
    """Add truncated, censored life data to a PyMC model of your own.

    Parameters
    ----------
    name
        The observed variable's name. Its values are (lower, upper) pairs, one for each unit.
    family
        ``weibull``, ``lognormal``, ``loglogistic`` or ``exponential``.
    scale, shape, sigma
        Numbers or tensors: scalars, or one value for each row of `data`. The lognormal takes
        `sigma`, and the exponential neither.

    Returns
    -------
    The observed `pymc.CustomDist`, which supports predictive sampling.

    Examples
    --------
    >>> import pymc as pm
    >>> data = LifetimeData([450, 2000], [1, 0], count=[1, 20])
    >>> with pm.Model() as model:
    ...     life = observe("life", "weibull", data, shape=2, scale=pm.LogNormal("scale", 8, 1))
    >>> model.observed_RVs
    [life]
    """
    from bayesrel.lifetime import story

    law = families.find(family)
    given = {key: value for key, value in [("shape", shape), ("sigma", sigma)] if value is not None}
    law.require_parameters(given)
    if not isinstance(data, LifetimeData):
        raise InputError(f"data must be LifetimeData, not {_input.quote(type(data).__name__)}.")
    rows, scheme = by_unit(data, Rows(data.lower, data.upper, data.entry, data.count))
    columns, intervals, schedule = _records(rows, scheme)

    def per_unit(key: str, value: Any) -> Any:
        if isinstance(value, numbers.Real):
            value = np.float64(_input.positive(key, value))
        tensor = story.pt.as_tensor(value).astype("float64")
        if tensor.type.shape not in [(), (None,), (len(data),)]:
            raise InputError(
                f"{key} must be one value, or one for each of the {len(data):,} rows of the data, "
                f"but has shape {tensor.type.shape}."
            )
        return story.pt.specify_shape(tensor, len(data))[scheme.row] if tensor.ndim else tensor

    log_scale = story.pt.log(per_unit("scale", scale))
    spread = law.sigma({key: per_unit(key, value) for key, value in given.items()})
    arrays = {key: np.array(value) for key, (_, value) in columns.items()}
    return story.observe(name, law, log_scale, spread, arrays, intervals, schedule)
