"""Life data as an observed variable in a user's own PyMC model."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.distributions import families
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime.data import LifetimeData
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes


def observe(
    name: str, family: str, data: LifetimeData, *, scale: Any, shape: Any = None, sigma: Any = None
) -> Any:
    """Add truncated, censored life data to a PyMC model of your own.

    Parameters
    ----------
    name
        The observed variable's name. Its values are (lower, upper) pairs, one for each unit.
    family
        ``weibull``, ``lognormal``, ``loglogistic``, ``exponential``, ``frechet`` or ``gamma``.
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
    law = families.with_a_scale(family)
    given = {key: value for key, value in [("shape", shape), ("sigma", sigma)] if value is not None}
    own = law.shape_among(given)
    if not isinstance(data, LifetimeData):
        raise InputError(f"data must be LifetimeData, not {_input.quote(type(data).__name__)}.")
    given_rows = Rows.of(data)
    scheme = Lifetimes(given_rows, data.end).by_unit()
    assert scheme.watching is not None
    row = scheme.watching.row

    def per_unit(key: str, value: Any) -> Any:
        if isinstance(value, numbers.Real):
            value = np.float64(_input.positive(key, value))
        tensor = pt.as_tensor(value).astype("float64")
        if tensor.type.shape not in [(), (None,), (len(data),)]:
            raise InputError(
                f"{key} must be one value, or one for each of the {len(data):,} rows of the data, "
                f"but has shape {tensor.type.shape}."
            )
        return pt.specify_shape(tensor, len(data))[row] if tensor.ndim else tensor

    values = [
        pt.log(per_unit("scale", scale)),
        per_unit(str(law.shape_name), 1 if own is None else own),
    ]
    arrays = {key: np.array(value) for key, (_, value) in scheme.data().items()}
    variable = scheme.observe(law.life(*values), arrays, name, dims=None)
    # By these, PyMCModel knows its data, and can be compared with a LifetimeModel.
    variable.tag.records, variable.tag.row = data, row
    variable.tag.observed = given_rows.columns()
    return variable
