"""The sampler's coordinates for a life model.

The data pin down how many units have failed by some age. In the priors' own coordinates that
makes a thin, curved ridge; so each step here makes such a share a coordinate.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.laws import Variables
from bayesrel.inference.parameters import Space
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.sampling.coordinates import constrained
from bayesrel.inference.symbolic import pt
from bayesrel.inference.whitening import Step
from bayesrel.modelling.parts.base import Part
from bayesrel.modelling.parts.family import HAZARD, FamilyPart
from bayesrel.modelling.parts.several import Competing, Modes
from bayesrel.modelling.parts.wrappers import Defective, Threshold
from bayesrel.modelling.schemes.lifetimes import reference
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.priors import Prior


@dataclass(frozen=True)
class BelowFirstFailure(Step):
    """A threshold whose prior reaches beyond the first failure, as a logit that stops there."""

    name: str
    prior: Prior
    first: float

    @property
    def hints(self) -> Mapping[str, float]:
        return {f"limit of {self.name}": self.first}

    def forward(self, u: dict[str, Array], draws: Variables) -> None:
        low = self.prior.support[0]
        u[self.name] = special.logit((draws[self.name] - low) / (self.first - low))

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        low, high = map(np.float64, self.prior.support)
        logit = u[self.name]
        above_low = (data[f"limit of {self.name}"] - low) * pt.sigmoid(logit)
        u[self.name] = pt.log(above_low)
        if high == math.inf:
            return -pt.softplus(logit)
        log_room = pt.log1p(-above_low / (high - low))
        u[self.name] -= np.log(high - low) + log_room
        return -pt.softplus(logit) - log_room


@dataclass(frozen=True)
class Anchored(Step):
    """A part placed by its log cumulative hazard at `age`, which a story gets as `hint`."""

    part: FamilyPart
    space: Space
    hint: str
    age: float
    threshold: str  # the name of any that comes before its life

    @property
    def hints(self) -> Mapping[str, float]:
        return {self.hint: self.age}

    def forward(self, u: dict[str, Array], draws: Variables) -> None:
        part = self.part
        life = part.family.life(draws[part.location], part.shape_in(draws))
        u[part.key(part.place)] = life.log_cumulative_hazard(
            self.age - draws.get(self.threshold, 0)
        )

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        part, priors = self.part, self.space.priors
        name, standard = part.key(part.place), part.family.standard
        shape = part.key(str(part.family.shape_name))
        value = constrained(priors[shape], u.get(shape))
        sigma = part.family.sigma({part.family.shape_name: value})
        start = 0.0
        if self.threshold:
            start = constrained(priors[self.threshold], u.get(self.threshold))
        z = standard.tensor_z_at(u[name])
        log_jacobian = u[name] - standard.tensor_log_hazard(z)
        if part.place != HAZARD:
            u[name] = pt.log(data[self.hint] - start) - sigma * z
            return log_jacobian + pt.log(sigma)
        z += pt.log((data["reference_time"] - start) / (data[self.hint] - start)) / sigma
        if part.exposure:
            z += part.exposure.tensor_age(part.family, value, data) / sigma
        u[name] = standard.tensor_log_cumulative_hazard(z)
        return log_jacobian + standard.tensor_log_hazard(z) - u[name]


@dataclass(frozen=True)
class ShareFailed(Step):
    """For a defective fraction: the whole's share failed, and the defectives' further hazard."""

    hazard: str
    fraction: str

    def forward(self, u: dict[str, Array], draws: Variables) -> None:
        hazard, odds = np.exp(u[self.hazard]), np.exp(u[self.fraction])
        further = np.log1p(np.expm1(np.minimum(hazard, 500)) / (1 + odds))
        u[self.hazard] = np.log(further + np.maximum(hazard - 500, 0))
        u[self.fraction] = u[self.fraction] + SMALLEST_EXTREME.log_cdf(u[self.hazard])

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        log_further, logit_failed = u[self.hazard], u[self.fraction]
        u[self.hazard] = pt.log(pt.softplus(logit_failed) + pt.exp(log_further))
        log_cdf = SMALLEST_EXTREME.tensor_log_cdf
        u[self.fraction] = logit_failed - log_cdf(log_further)
        return log_cdf(u[self.hazard]) - u[self.hazard] + log_further - log_cdf(log_further)


@dataclass(frozen=True)
class TotalHazard(Step):
    """For two hidden causes: the logarithm of their total hazard, and the logit of one's share."""

    one: str
    two: str

    def forward(self, u: dict[str, Array], draws: Variables) -> None:
        u[self.one], u[self.two] = np.logaddexp(u[self.one], u[self.two]), u[self.one] - u[self.two]

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        total, logit = u[self.one], u[self.two]
        u[self.one], u[self.two] = total - pt.softplus(-logit), total - pt.softplus(logit)
        return 0.0


def steps(whole: Part, space: Space, rows: Rows) -> list[Step]:
    """The steps that suit a model, from the priors' coordinates towards the sampler's."""
    parts = list(whole.walk())
    anchors = {
        part: _anchored(part, whole, space, rows, f"anchor_{i}") for i, part in enumerate(parts)
    }
    anchored = {part: step for part, step in anchors.items() if step}
    found: list[Step] = [*anchored.values()]
    for part in parts:
        inside = [x for x in part.walk() if isinstance(x, FamilyPart)]
        hazards = [x.key(x.place) for x in inside if x in anchored]
        if isinstance(part, Defective) and len(inside) == len(hazards) == 1:
            if part.parameter in space.free:
                found.append(ShareFailed(hazards[0], part.parameter))
        elif isinstance(part, Competing) and tuple(inside) == part.inner and len(hazards) == 2:
            found.append(TotalHazard(*hazards))
        elif isinstance(part, Threshold):
            prior = space.free.get(part.parameter)
            if prior and prior.support[1] > part.limit:
                found.append(BelowFirstFailure(part.parameter, prior, part.limit))
    return found


def _anchored(part: Part, whole: Part, space: Space, rows: Rows, hint: str) -> Anchored | None:
    """For a family with a Z, whose coordinate is its log scale or log hazard itself."""
    if not isinstance(part, FamilyPart) or part.setting.mixed:
        return None
    prior = space.free.get(part.key(part.place))
    if prior is None or not part.family.has_z or not part.family.shape_name:
        return None
    if (part.place, *prior.support) not in [("scale", 0, math.inf), (HAZARD, -math.inf, math.inf)]:
        return None
    around = [x for x in whole.walk() if part in x.walk()]
    threshold = next((x for x in around if isinstance(x, Threshold)), None)
    if threshold and threshold.limit == math.inf:
        return None
    # The age at which the data say most about it. A plateau, or a hidden cause, may show only at
    # the very end.
    if any(isinstance(x, Defective | Competing) for x in around):
        age = float(rows.time.max())
    elif type(whole) is Modes:
        mode = [x.setting.mode for x in whole.inner].index(part.setting.mode)
        age = reference.failure_age(
            rows.take(own) if (own := np.asarray(rows.mode) == mode).any() else rows
        )
    else:
        age = reference.failure_age(rows)
    if threshold:
        return Anchored(part, space, hint, max(age, 1.001 * threshold.limit), threshold.parameter)
    return Anchored(part, space, hint, age, "")
