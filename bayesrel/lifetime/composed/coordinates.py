"""The sampler's coordinates for a composed life model.

The data pin down how many units have failed by some age. In the priors' own coordinates that
makes a thin, curved ridge; so each step here makes such a share a coordinate. A step's `easier`
takes draws to its coordinates. Its `back` takes tensors the other way, in place, and returns the
log Jacobian. Any bijection leaves the posterior as it is, so a poor step costs only time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference import straightening
from bayesrel.inference.laws import Variables
from bayesrel.inference.parameters import Space
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.sampling.coordinates import constrained
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime import reference
from bayesrel.lifetime.composed import thresholds
from bayesrel.lifetime.composed.assembly import Assembly
from bayesrel.lifetime.composed.parts import Part
from bayesrel.lifetime.definition import HAZARD
from bayesrel.lifetime.likelihood import Rows
from bayesrel.priors import Prior


class Step(Protocol):
    """One change of coordinates."""

    def easier(self, u: dict[str, Array], draws: Variables) -> None: ...

    def back(self, u: dict[str, Any], data: Tensors) -> Any: ...


@dataclass(frozen=True)
class BelowFirstFailure:
    """A threshold whose prior reaches beyond the first failure, as a logit that stops there."""

    prior: Prior
    first: float

    def easier(self, u: dict[str, Array], draws: Variables) -> None:
        low = self.prior.support[0]
        u["threshold"] = special.logit((draws["threshold"] - low) / (self.first - low))

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        low, high = map(np.float64, self.prior.support)
        logit = u["threshold"]
        above_low = (data["first_failure"] - low) * pt.sigmoid(logit)
        u["threshold"] = pt.log(above_low)
        if high == math.inf:
            return -pt.softplus(logit)
        log_room = pt.log1p(-above_low / (high - low))
        u["threshold"] -= np.log(high - low) + log_room
        return -pt.softplus(logit) - log_room


@dataclass(frozen=True)
class Anchored:
    """A part placed by its log cumulative hazard at `age`, which a story gets as `hint`."""

    part: Part
    space: Space
    hint: str
    age: float

    def easier(self, u: dict[str, Array], draws: Variables) -> None:
        part = self.part
        life = part.family.life(draws[part.location], part.shape_in(draws))
        u[part.key(part.place)] = life.log_cumulative_hazard(self.age - draws.get("threshold", 0))

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        part, priors = self.part, self.space.priors
        name, law = part.key(part.place), part.family.law
        shape = part.key(str(part.family.shape_name))
        sigma = part.family.sigma(
            {part.family.shape_name: constrained(priors[shape], u.get(shape))}
        )
        start = 0.0
        if "threshold" in priors:
            start = constrained(priors["threshold"], u.get("threshold"))
        z = law.tensor_z_at(u[name])
        log_jacobian = u[name] - law.tensor_log_hazard(z)
        if part.place != HAZARD:
            u[name] = pt.log(data[self.hint] - start) - sigma * z
            return log_jacobian + pt.log(sigma)
        z += pt.log((data["reference_time"] - start) / (data[self.hint] - start)) / sigma
        u[name] = law.tensor_log_cumulative_hazard(z)
        return log_jacobian + law.tensor_log_hazard(z) - u[name]


@dataclass(frozen=True)
class ShareFailed:
    """For a defective fraction: the whole's share failed, and the defectives' further hazard."""

    hazard: str

    def easier(self, u: dict[str, Array], draws: Variables) -> None:
        hazard, odds = np.exp(u[self.hazard]), np.exp(u["fraction"])
        further = np.log1p(np.expm1(np.minimum(hazard, 500)) / (1 + odds))
        u[self.hazard] = np.log(further + np.maximum(hazard - 500, 0))
        u["fraction"] = u["fraction"] + SMALLEST_EXTREME.log_cdf(u[self.hazard])

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        log_further, logit_failed = u[self.hazard], u["fraction"]
        u[self.hazard] = pt.log(pt.softplus(logit_failed) + pt.exp(log_further))
        log_cdf = SMALLEST_EXTREME.tensor_log_cdf
        u["fraction"] = logit_failed - log_cdf(log_further)
        return log_cdf(u[self.hazard]) - u[self.hazard] + log_further - log_cdf(log_further)


@dataclass(frozen=True)
class TotalHazard:
    """For two hidden causes: the logarithm of their total hazard, and the logit of one's share."""

    one: str
    two: str

    def easier(self, u: dict[str, Array], draws: Variables) -> None:
        u[self.one], u[self.two] = np.logaddexp(u[self.one], u[self.two]), u[self.one] - u[self.two]

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        total, logit = u[self.one], u[self.two]
        u[self.one], u[self.two] = total - pt.softplus(-logit), total - pt.softplus(logit)
        return 0.0


def steps(assembly: Assembly, space: Space, rows: Rows) -> list[Step]:
    """The steps that suit a model, from the priors' coordinates towards the sampler's."""
    operator = assembly.form.operator
    anchored = [
        Anchored(part, space, f"anchor_{i}", _anchor(operator, rows, i))
        for i, part in enumerate(assembly.parts)
        if operator != "mixture" and _can_be_anchored(part, space)
    ]
    hazards = [step.part.key(step.part.place) for step in anchored]
    found: list[Step] = [*anchored]
    if operator == "defective" and hazards and "fraction" in space.free:
        found.append(ShareFailed(*hazards))
    if operator == "competing" and len(hazards) == 2:
        found.append(TotalHazard(*hazards))
    if threshold := space.free.get("threshold"):
        first = thresholds.first_failure(rows)
        if threshold.support[1] > first:
            found.append(BelowFirstFailure(threshold, first))
    return found


def tuned(program: Program, space: Space, steps: Sequence[Step], draws: Variables) -> Program:
    """The program in the coordinates of `steps`, straightened to suit some posterior draws."""
    u = dict(zip(space.free, space.points(draws).T, strict=True))
    for step in steps:
        step.easier(u, draws)
    points = np.column_stack(list(u.values()))
    points = points[np.isfinite(points).all(axis=1)]
    # A long tail must not set the scale.
    points = np.clip(points, *np.quantile(points, [0.02, 0.98], axis=0))
    centre = np.median(points, axis=0)
    root = np.linalg.qr((points - centre) / math.sqrt(len(points)))[1].T
    names = [prior.free_name(name) for name, prior in space.free.items()]
    straight = straightening.straightened(program, names, centre, root)

    def move(data: Tensors, position: Tensors) -> tuple[Tensors, Any]:
        values = straight.coordinates(data, position)[0]
        u = dict(zip(space.free, values.values(), strict=True))
        log_jacobian = sum([step.back(u, data) for step in reversed(steps)], 0.0)
        return dict(zip(names, u.values(), strict=True)), log_jacobian

    hints, used = dict(straight.hints), [type(step).__name__ for step in steps]
    for step in steps:
        if isinstance(step, Anchored):
            hints[step.hint] = (None, step.age)
        if isinstance(step, BelowFirstFailure):
            hints["first_failure"] = (None, step.first)
    return replace(straight, key=f"{straight.key} {used}", coordinates=move, hints=hints)


def _can_be_anchored(part: Part, space: Space) -> bool:
    """Whether the part has a Z, and a coordinate that is its log scale or log hazard itself."""
    prior = space.free.get(part.key(part.place))
    if prior is None or not part.family.has_z or not part.family.shape_name:
        return False
    return (part.place, *prior.support) in [("scale", 0, math.inf), (HAZARD, -math.inf, math.inf)]


def _anchor(operator: str | None, rows: Rows, index: int) -> float:
    """The age at which the data say most about a part."""
    if operator in ("defective", "competing"):
        # A plateau, or a hidden cause, may show only at the very end.
        return float(np.where(rows.upper < np.inf, rows.upper, rows.lower).max())
    if operator == "threshold":
        return max(reference.failure_age(rows), 1.001 * thresholds.first_failure(rows))
    if rows.mode is not None and (own := rows.mode == index).any():
        return reference.failure_age(rows.take(own))
    return reference.failure_age(rows)
