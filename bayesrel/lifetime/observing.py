"""Life data as an observed variable in a user's own PyMC model."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.stated import FamilyLike, Stated
from bayesrel.modelling.schemes.lifetimes.claims import Claims
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes


def observe(
    name: str,
    family: FamilyLike,
    data: LifetimeData,
    *,
    scale: Any = None,
    shape: Any = None,
    sigma: Any = None,
    **others: Any,
) -> Any:
    """Add truncated, censored life data to a PyMC model of your own.

    Parameters
    ----------
    name
        The observed variable's name. Its values are (lower, upper) pairs, one for each unit.
    family
        Any that `LifetimeModel` takes, such as ``defective(weibull)``, or a `Family` of your own.
    scale, shape, sigma, others
        Its parameters, under a fit's names; ``shape_1`` stands for ``shape[1]``. Numbers or
        tensors: scalars, or one value for each row of `data`.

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
    stated = Stated(family)
    given = stated.bind({"scale": scale, "shape": shape, "sigma": sigma} | others)
    if not isinstance(data, LifetimeData):
        raise InputError(f"data must be LifetimeData, not {_input.quote(type(data).__name__)}.")
    given_rows, lag = Rows.of(data), data.ledger and data.ledger.lag(data.origin)
    if lag and lag.delay:
        raise InputError("observe has no delay in reporting. Read the data with delay=0.")
    scheme = (
        Claims(given_rows, data.end, lag=lag) if lag else Lifetimes(given_rows, data.end)
    ).by_unit()
    assert scheme.watching is not None
    row = scheme.watching.row

    def per_unit(key: str, value: Any) -> Any:
        tensor = pt.as_tensor(value).astype("float64")
        if tensor.type.shape not in [(), (None,), (len(data),)]:
            raise InputError(
                f"{key} must be one value, or one for each of the {len(data):,} rows of the data, "
                f"but has shape {tensor.type.shape}."
            )
        return pt.specify_shape(tensor, len(data))[row] if tensor.ndim else tensor

    values = {key: per_unit(key, value) for key, value in given.items()}
    arrays = {key: np.array(value) for key, (_, value) in scheme.data().items()}
    variable = scheme.observe(stated.life(values), arrays, name, dims=None)
    # By these, PyMCModel knows its data, and can be compared with a LifetimeModel.
    alike = not any(value.ndim for value in values.values())
    variable.tag.life_data = given_rows.columns(), row, data, alike
    return variable
