"""The paths in PyMC. Each unit's rate is integrated out, which NUTS needs when it varies little."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.degradation.steps import Motion, Steps
from bayesrel.inference.observed import custom
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.inference.symbolic import pm, pt


def inputs(steps: Steps) -> Data:
    """The story's data, with their dimensions."""
    columns = {
        "observed_change": steps.change,
        "first": steps.first,
        "span": steps.span,
        "root": steps.root,
        "unit_index": steps.unit,
    }
    found: dict[str, Any] = {name: ("reading", column) for name, column in columns.items()}
    return found | {"each_unit": ("unit", np.zeros(steps.units))}


def tell(data: Tensors, m: Motion, one_drift: bool) -> None:
    """Each unit draws its rate, and its readings change at that rate, with a normal error."""
    mean, error = data["first"] * m.shift + m.rate * data["span"], m.sigma * data["root"]
    if one_drift:  # PyTensor 2 never finishes simplifying the general form with a spread of 0
        pm.Normal("change", mean, error, observed=data["observed_change"], dims="reading")
        return
    custom(
        "change",
        mean,
        error,
        m.spread * data["span"],
        data["unit_index"],
        data["each_unit"],
        logp=_logp,
        random=_random,
        signature="(n),(n),(n),(n),(m)->(n)",
        observed=data["observed_change"],
        dims="reading",
    )


def _random(
    mean: Any, error: Any, lever: Any, unit: Any, each: Any, rng: np.random.Generator, size: Any
) -> Any:
    batch = np.shape(mean)[:-1] if size is None else tuple(size)
    luck = rng.normal(size=(*batch, np.shape(each)[-1]))
    index = np.broadcast_to(unit, (*batch, np.shape(unit)[-1])).astype(int)
    return rng.normal(mean + lever * np.take_along_axis(luck, index, axis=-1), error)


def _logp(value: Any, mean: Any, error: Any, lever: Any, unit: Any, each: Any) -> Any:
    """The joint density at each unit's likeliest luck, over that luck's own posterior density."""

    def by_unit(terms: Any) -> Any:
        return pt.inc_subtensor(each[unit], terms)

    precision = 1 + by_unit((lever / error) ** 2)
    luck = by_unit(lever * (value - mean) / error**2) / precision
    readings = pm.logp(pm.Normal.dist(0, 1), (value - mean - lever * luck[unit]) / error)
    return pt.sum(readings - pt.log(error)) - pt.sum(luck**2 + pt.log(precision)) / 2
