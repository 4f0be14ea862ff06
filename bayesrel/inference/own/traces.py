"""Draws that PyMC or another sampler has made already."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, listing, quote
from bayesrel.inference import export
from bayesrel.inference.own.definition import Own
from bayesrel.inference.sampling import Chains
from bayesrel.inference.sampling.chains import STATISTICS

_LEAST_DRAWS = 10


def read(definition: Own, trace: Any) -> tuple[Chains, list[str]]:
    """The chains of an InferenceData or a DataTree, with notes on them."""
    posterior, statistics = (getattr(trace, name, None) for name in ("posterior", "sample_stats"))
    if posterior is None:
        raise InputError(
            f"A trace needs the group posterior, as from pm.sample, which {type(trace).__name__} "
            "lacks."
        )
    if absent := [name for name in definition.priors if name not in posterior.data_vars]:
        raise InputError(f"The trace has no draws of {listing(absent)}. Is it this model's?")
    own = {name: _draws(definition, name, posterior[name]) for name in definition.priors}
    points = definition.graph.points(own)
    if points.shape[1] < _LEAST_DRAWS:
        raise InputError(f"The trace needs at least {_LEAST_DRAWS} draws in each chain.")
    target = definition.target()
    if not np.isfinite(target.log_density(points.reshape(-1, target.size))).all():
        raise InputError("The model rules out some of the trace's draws. Is it this model's?")
    known = {} if statistics is None else statistics.data_vars
    found = {name: np.array(known[name]) for name in STATISTICS.values() if name in known}
    notes = ["The draws come from a trace that was made elsewhere."]
    if "diverging" not in found:
        found["diverging"] = np.zeros(points.shape[:2], dtype=bool)
        notes.append("The trace does not record divergences, so none could be counted.")
    return Chains({**target.variables(points), **own}, found), notes


def _draws(definition: Own, name: str, given: Any) -> Array:
    """One variable's draws, with its axes and labels in the model's order."""
    axes = definition.outline.axes[name]
    try:
        named = [dim for dim, _ in axes if dim in given.dims]
        given = given.transpose("chain", "draw", *(named if len(named) == len(axes) else [...]))
        for dim, labels in axes:
            if dim in given.coords and not isinstance(labels, range):
                held = [str(x) for x in export.labels_of(given.indexes[dim])]
                given = given.isel({dim: [held.index(str(label)) for label in labels]})
    except ValueError:
        raise InputError(f"The trace has other axes or labels for {quote(name)}.") from None
    if given.shape[2:] != (shape := definition.outline.shapes[name]):
        raise InputError(f"{quote(name)} has shape {given.shape[2:]} in the trace, not {shape}.")
    return np.array(given, dtype=float)
