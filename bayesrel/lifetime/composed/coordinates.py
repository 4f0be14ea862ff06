"""The sampler's coordinates for a composed life model.

Where a prior is on a scale, the data tie that to the shape along a curved ridge. The Z of an age
at which the part is seen to fail has no such tie. A threshold is kept below the first failure.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference import straightening
from bayesrel.inference.exact import peak
from bayesrel.inference.exact.target import Target
from bayesrel.inference.parameters import Space
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime.composed.parts import Part


@dataclass(frozen=True)
class Bent:
    """A map from easier coordinates to those of `space`. It works on arrays and on tensors.

    Attributes
    ----------
    anchored
        The parts whose scale is replaced by a Z; the age of the i-th is ``anchor_i`` in `ages`.
    ages
        Also holds ``first_failure``, if the threshold's prior reaches beyond it.
    """

    space: Space
    anchored: list[Part]
    ages: Mapping[str, float]

    def __call__(
        self, w: Mapping[str, Any], ages: Mapping[str, Any], math_: Any
    ) -> tuple[Any, Any]:
        """The unbounded values by name, and the log Jacobian. `math_` is NumPy or PyTensor."""

        def value(name: str) -> Any:
            low, high = (np.float64(end) for end in self.space.priors[name].support)
            if name not in u:
                return low
            return (
                math_.exp(u[name])
                if high == math.inf
                else low + (high - low) / (1 + math_.exp(-u[name]))
            )

        u, log_jacobian = dict(w), 0.0
        if "first_failure" in ages:
            low, high = (np.float64(end) for end in self.space.priors["threshold"].support)
            below = (ages["first_failure"] - low) / (1 + math_.exp(-w["threshold"]))
            room = 1.0 if high == math.inf else 1 - below / (high - low)
            u["threshold"] = math_.log(below / (1.0 if high == math.inf else high - low) / room)
            log_jacobian -= math_.log1p(math_.exp(w["threshold"])) + math_.log(room)
        start = value("threshold") if "threshold" in self.space.priors else 0.0
        for i, part in enumerate(self.anchored):
            name, shape = part.key(part.place), str(part.family.shape_name)
            sigma = part.family.sigma({shape: value(part.key(shape))})
            u[name] = math_.log(ages[f"anchor_{i}"] - start) - sigma * w[name]
            log_jacobian += math_.log(sigma)
        return u, log_jacobian

    def _start(self, point: Array) -> Array:
        """Roughly the inverse, which only starts a search."""
        w, variables = dict(zip(self.space.free, point, strict=True)), self.space.variables(point)
        start = variables.get("threshold", 0.0)
        if "first_failure" in self.ages:
            start = min(start, 0.99 * self.ages["first_failure"])
            w["threshold"] = special.logit(start / self.ages["first_failure"])
        for i, part in enumerate(self.anchored):
            name, shape = part.key(part.place), str(part.family.shape_name)
            sigma = part.family.sigma({shape: part.shape_in(variables)})
            w[name] = (np.log(self.ages[f"anchor_{i}"] - start) - w[name]) / sigma
        return np.array(list(w.values()), dtype=float)

    def tuned(self, program: Program, target: Target, mode: Array) -> Program:
        """The program in these coordinates, straightened at the peak near `mode`."""
        names = list(self.space.free)

        def log_density(points: Array) -> Array:
            u, log_jacobian = self(dict(zip(names, points.T, strict=True)), self.ages, np)
            return target.log_density(np.column_stack(list(u.values()))) + log_jacobian

        flat = Target(
            lambda x: np.zeros(len(x)),
            log_density,
            target.variables,
            self._start(mode),
            one_peak=True,
        )
        top = peak.find(flat)
        free = [prior.free_name(name) for name, prior in self.space.free.items()]
        # A very flat direction says little about how far the posterior reaches.
        root = (
            top.root / np.maximum(np.linalg.norm(top.root, axis=0) / 3, 1)
            if not top.interior
            else top.root
        )
        straight = straightening.straightened(program, free, top.mode, root)

        def move(data: Tensors, position: Tensors) -> tuple[Tensors, Any]:
            w = straight.coordinates(data, position)[0]
            return self(w, {name: data[name] for name in self.ages}, pt)

        hints = {**straight.hints, **{name: (None, age) for name, age in self.ages.items()}}
        return replace(
            straight, key=f"{straight.key} {[*self.ages]}", coordinates=move, hints=hints
        )
