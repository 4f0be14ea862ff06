"""The paths in PyMC. Each unit's rate is integrated out, which NUTS needs when it varies little."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.degradation.lognormal import NODES, WEIGHTS
from bayesrel.degradation.pace import Pace
from bayesrel.degradation.steps import Motion, Steps
from bayesrel.inference import compat
from bayesrel.inference.observed import custom
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.inference.symbolic import pm, pt


def inputs(steps: Steps, pace: Pace) -> Data:
    """The story's data, with their dimensions."""
    columns = {
        "observed_change": steps.change,
        "first": steps.first,
        "span": steps.span,
        "root": steps.root,
        "unit_index": steps.unit,
    }
    columns |= {f"x_{i}": x for i, x in enumerate(pace.rows[steps.unit].T.copy())}
    for name, age in (("end", steps.time), ("begin", steps.before)) if pace.free else ():
        columns[f"log_{name}"] = np.log(np.where(age > 0, age / pace.unit, 1))
        columns[f"{name}_unit"] = np.where(age > 0, pace.unit, 0)
    found: dict[str, Any] = {name: ("reading", column) for name, column in columns.items()}
    return found | {"each_unit": ("unit", np.zeros(steps.units))}


def elapsed(data: Tensors, p: Tensors, pace: Pace, wiener: bool) -> tuple[Any, Any]:
    """Each step's time on its unit's clock, and its error in units of sigma."""
    span, power = data["span"], pace.power(p)
    if not (pace.free or pace.predictor):
        return span, data["root"]
    if pace.free:
        span = data["end_unit"] * pt.exp(power * data["log_end"])
        span -= data["begin_unit"] * pt.exp(power * data["log_begin"])
    if pace.predictor:
        row = [data[f"x_{i}"] for i in range(len(pace.coef.keys))]
        span = span * pt.exp(-power * pace.coef.times(p, row))
    return span, pt.sqrt(span) if wiener else data["root"]


def build(data: Tensors, m: Motion, span: Any, root: Any, one_drift: bool) -> None:
    """Each unit draws its rate, and its readings change at that rate, with a normal error."""
    mean, error = data["first"] * m.shift + m.rate * span, m.sigma * root
    seen = {"observed": data["observed_change"], "dims": "reading"}
    unit, each = data["unit_index"], data["each_unit"]
    logp: Any
    random: Any
    if m.lognormal:
        inputs = data["first"] * m.shift, error, m.rate * span, unit, each + m.spread
        logp, random = _lognormal_logp, _lognormal_random
    elif one_drift:  # PyTensor 2 never finishes simplifying the general form with a spread of 0
        pm.Normal("change", mean, error, **seen)
        return
    else:
        inputs, logp, random = (mean, error, m.spread * span, unit, each), _logp, _random
    custom(
        "change", *inputs, logp=logp, random=random, signature="(n),(n),(n),(n),(m)->(n)", **seen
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


def _lognormal_random(
    base: Any, error: Any, lever: Any, unit: Any, spread: Any, rng: np.random.Generator, size: Any
) -> Any:
    batch = np.shape(base)[:-1] if size is None else tuple(size)
    multiple = rng.lognormal(0, spread, (*batch, np.shape(spread)[-1]))
    index = np.broadcast_to(unit, (*batch, np.shape(unit)[-1])).astype(int)
    return rng.normal(base + lever * np.take_along_axis(multiple, index, axis=-1), error)


def _lognormal_logp(value: Any, base: Any, error: Any, lever: Any, unit: Any, spread: Any) -> Any:
    """The joint density at each unit's likeliest luck, times the area under its peak."""

    def by_unit(terms: Any) -> Any:
        return pt.inc_subtensor(pt.zeros_like(spread)[unit], terms)

    precision, pull = by_unit((lever / error) ** 2), by_unit(lever * (value - base) / error**2)
    guess = pt.maximum(pull / (precision + 1e-100), 1 / pt.sqrt(1 + precision))
    luck = pt.log(guess) * precision * guess**2 * spread / (1 + precision * (guess * spread) ** 2)
    for _ in range(5):
        multiple = pt.exp(spread * luck)
        excess = precision * multiple - pull
        bend = 1 + spread**2 * multiple * (precision * multiple + pt.maximum(excess, 0))
        luck = luck - (luck + spread * multiple * excess) / bend
    # The area does not depend on where the nodes lie, so no gradient need pass through that.
    held = compat.load("pytensor.gradient").disconnected_grad
    luck, width = held(luck), held(1 / pt.sqrt(bend))
    multiple, step = pt.exp(spread * luck), width[None, :] * np.array(NODES)[:, None]
    more = multiple * (pt.exp(pt.minimum(spread * step, 100)) - 1)
    fall = step * (luck + step / 2) + more * (precision * (multiple + more / 2) - pull)
    area = pt.sum(np.array(WEIGHTS)[:, None] * pt.exp(pt.minimum(-fall, 300)), axis=0)
    readings = pm.logp(pm.Normal.dist(0, 1), (value - base - lever * multiple[unit]) / error)
    return pt.sum(readings - pt.log(error)) + pt.sum(pt.log(area * width) - luck**2 / 2)
