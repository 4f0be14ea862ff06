"""A life model's data and choices, as a saved fit holds them."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._input import Array, Origin
from bayesrel.inference.definition import State
from bayesrel.lifetime import ledger
from bayesrel.lifetime.choices import Choices
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.steps import Steps
from bayesrel.modelling.exposure import Exposure

_COLUMNS = ("lower", "upper", "entry", "count", "end")


def packed(data: LifetimeData, choices: Choices) -> State:
    """JSON and arrays."""
    spec = {
        **vars(choices),
        "covariates": list(data.covariates),
        **data.origin.stored(),
    }
    arrays = {name: getattr(data, name) for name in _COLUMNS}
    if data.cutoff.min() < np.inf:
        arrays["cutoff"] = data.cutoff
    if data.names is not None:
        arrays["names"] = data.names
    if data.ledger is not None:
        spec["ledger"] = data.ledger.spec()
        arrays |= {f"ledger_{name}": getattr(data.ledger, name) for name in ledger.COLUMNS}
    if data.steps is not None:
        spec["steps"] = list(data.steps.values)
        arrays |= {"step_row": data.steps.row, "step_start": data.steps.start}
        arrays |= {f"step_{i}": x for i, x in enumerate(data.steps.values.values())}
    return spec, arrays | {f"covariate_{i}": x for i, x in enumerate(data.covariates.values())}


def unpacked(spec: dict[str, Any], arrays: dict[str, Array]) -> tuple[LifetimeData, Choices]:
    """The inverse of `packed`. Keys that an earlier release did not write take their defaults."""

    def named(key: str, stem: str) -> dict[str, Array]:
        return {name: arrays[f"{stem}_{i}"] for i, name in enumerate(spec[key])}

    steps = claims = None
    if "ledger" in spec:
        claims = ledger.Ledger(
            **{x: arrays[f"ledger_{x}"] for x in ledger.COLUMNS} | spec["ledger"]
        )
    if "steps" in spec:
        steps = Steps(arrays["step_row"], arrays["step_start"], named("steps", "step"))
    data = LifetimeData(
        **{name: arrays.get(name) for name in (*_COLUMNS, "cutoff", "names")},
        covariates=named("covariates", "covariate"),
        steps=steps,
        _origin=Origin.restored(spec),
        _ledger=claims,
    )
    choices = Choices(
        spec["family"],
        spec["formula"],
        tuple(spec["group"]),
        spec["reference_time"],
        spec.get("mode"),
        tuple(spec.get("modes", ())),
        spec.get("shape_formula"),
        tuple(map(tuple, spec.get("centres", Choices.centres))),
        Exposure.restored(spec["exposure"]) if spec.get("exposure") else None,
    )
    return data, choices
