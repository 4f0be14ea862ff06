"""Groups: each level's effect on log life is normal, with a spread for each grouping."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import IDENTITY, Measure, Variables
from bayesrel.inference.parameters import Parameter, Space
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.sampling.coordinates import constrained
from bayesrel.inference.symbolic import pm, pt
from bayesrel.modelling.predictor import Predictor
from bayesrel.priors import Prior

SPREAD = "spread"
PARAMETER = Parameter(SPREAD, "positive", "exponential(1)")
ByLevel = Callable[[Variables], Array]  # each level's log-likelihood, of shape (draws, levels)


def dims(predictor: Predictor) -> dict[str, tuple[str, Sequence[Any]]]:
    """Each vector variable's dimension and labels."""
    if not predictor.groups:
        return {}
    found = dict.fromkeys([SPREAD, "new_effect"], ("group", list(predictor.groups)))
    return {**found, "effect": ("level", predictor.labels)}


def columns(predictor: Predictor, cells: Any) -> dict[str, tuple[Any, Array]]:
    """What a story needs of the groups, for units in these cells."""
    if not predictor.groups:
        return {}
    found = {f"level_{i}": ("unit", x) for i, x in enumerate(predictor.level[cells].T)}
    return {"group_of_level": ("level", predictor.group_of_level), **found}


def build(prior: Prior, data: Tensors) -> Any:
    """Add the spreads and the effects to the PyMC model in context, and return the effects."""
    spread = prior.to_pymc(SPREAD, dims="group")
    return pm.Normal("effect", 0, spread[data["group_of_level"]], dims="level")


def draw(predictor: Predictor, prior: Prior, rng: np.random.Generator, size: int) -> Variables:
    """Spreads and effects from the prior."""
    spread = prior.quantile(rng.uniform(size=(size, len(predictor.groups))))
    return {SPREAD: spread, "effect": rng.normal(0, spread[:, predictor.group_of_level])}


def spreads(predictor: Predictor) -> list[Measure]:
    """How much each grouping's levels differ."""

    def one(i: int, name: str) -> Measure:
        return Measure(f"spread[{name}]", lambda v: np.log(v[SPREAD][..., i]))

    return [one(i, name) for i, name in enumerate(predictor.groups)]


def effects(predictor: Predictor) -> list[Measure]:
    """Each level's effect on log life."""

    def one(i: int, label: str) -> Measure:
        return Measure(f"effect[{label}]", lambda v: v["effect"][:, i], IDENTITY, level=i)

    return [one(i, label) for i, label in enumerate(predictor.labels)]


def conditional(by_level: ByLevel, variables: Variables) -> Callable[[Array], Array]:
    """Each level's log-likelihood, as a function of effects of shape (draws, levels, nodes)."""

    def log_likelihood(effects: Array) -> Array:
        size, levels, nodes = effects.shape
        at = {name: np.repeat(x, nodes, axis=0) for name, x in variables.items()}
        found = by_level(at | {"effect": effects.transpose(0, 2, 1).reshape(-1, levels)})
        return found.reshape(size, nodes, levels).transpose(0, 2, 1)

    return log_likelihood


def tuned(
    program: Program,
    predictor: Predictor,
    space: Space,
    prior: Prior,
    by_level: ByLevel,
    draws: Variables,
) -> Program:
    """Add coordinates in which each effect is standardised, given the other parameters.

    Near the middle of some `draws`, each level's log-likelihood is taken as a parabola in its
    effect, whose slope is linear in the parameters of `space`.
    """
    points, spread = space.points(draws), prior.to_real(draws[SPREAD])
    centre, step = np.median(points, axis=0), 0.01 * points.std(axis=0)
    precision = np.median(draws[SPREAD], axis=0)[predictor.group_of_level] ** -2
    effect = np.zeros(len(precision))
    near = centre + np.vstack([0 * step, np.diag(step)])
    for _ in range(8):
        slope, information = _parabolas(predictor, by_level, space.variables(near), effect)
        at = effect
        move = (slope[0] - precision * effect) / (information + precision)
        effect = effect + np.clip(move / len(predictor.groups), -0.5, 0.5)
    pulls = (slope[1:] - slope[0]) / step[:, None] / len(predictor.groups)
    hints = {f"level_pull_{i}": ("level", x) for i, x in enumerate(pulls)}
    hints["level_pull"] = ("level", slope[0] + information * at - centre @ pulls)
    hints["level_information"] = ("level", information)
    hints["spread_centre"] = ("group", np.median(spread, axis=0))
    names = [own.free_name(name) for name, own in space.free.items()]

    def coordinates(data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
        values, log_jacobian = program.coordinates(data, u)
        own = data["spread_centre"] + u[prior.free_name(SPREAD)] / 2
        sd = constrained(prior, own)[data["group_of_level"]]
        width = 1 / pt.sqrt(1 / sd**2 + data["level_information"])
        pull = data["level_pull"] + sum(
            data[f"level_pull_{i}"] * values[k] for i, k in enumerate(names)
        )
        pooled = {prior.free_name(SPREAD): own, "effect": width * (width * pull + u["effect"])}
        return {**values, **pooled}, log_jacobian + pt.log(width).sum()

    both: Mapping[str, Any] = {**program.hints, **hints}
    return replace(program, key=f"{program.key} pooled", coordinates=coordinates, hints=both)


def _parabolas(
    predictor: Predictor, by_level: ByLevel, near: Variables, effect: Array
) -> tuple[Array, Array]:
    """Each level's slope at each of the points `near`, and its curvature at the first."""
    size, h = len(next(iter(near.values()))), 1e-3

    def moved(by: float) -> Array:
        found = np.zeros((size, len(effect)))
        for group in range(len(predictor.groups)):
            own = predictor.group_of_level == group
            found[:, own] = by_level({**near, "effect": np.tile(effect + by * own, (size, 1))})[
                :, own
            ]
        return found

    below, middle, above = map(moved, (-h, 0, h))
    slope, bend = (above - below) / (2 * h), (2 * middle - above - below)[0] / h**2
    return np.nan_to_num(slope, posinf=0, neginf=0), np.nan_to_num(bend, posinf=0).clip(min=0)
