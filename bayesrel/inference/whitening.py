"""Sampler coordinates in which a posterior is close to a standard normal.

Any bijection leaves the posterior as it is, so a poor one costs only time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import Variables
from bayesrel.inference.parameters import Space
from bayesrel.inference.sampling import Program, Tensors


class Step:
    """A change of coordinates that takes a bend out of a posterior. It works in place."""

    @property
    def hints(self) -> Mapping[str, float]:
        """The numbers that `back` finds in its data."""
        return {}

    def forward(self, u: dict[str, Array], draws: Variables) -> None:
        """Take the unbounded values of some draws to the new coordinates."""
        raise NotImplementedError

    def back(self, u: dict[str, Any], data: Tensors) -> Any:
        """Take tensors the other way, and return the log Jacobian."""
        raise NotImplementedError


def unchanged(data: Tensors, position: Tensors) -> tuple[Tensors, Any]:
    """PyMC's own unconstrained values."""
    return {}, 0.0


def whitened(program: Program, names: Sequence[str], mode: Array, root: Array) -> Program:
    """Sample the free variables `names` as ``mode + root @ position``, which needs no Jacobian."""
    size = len(names)
    lower = np.transpose(np.linalg.qr(root.T, mode="r"))  # a triangular root of that covariance
    hints = {f"peak_{i}": (None, mode[i]) for i in range(size)}
    hints |= {f"root_{i}_{j}": (None, lower[i, j]) for i in range(size) for j in range(i + 1)}

    def move(data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
        def value(i: int) -> Any:
            steps = (data[f"root_{i}_{j}"] * u[names[j]] for j in range(i + 1))
            return sum(steps, data[f"peak_{i}"])

        return {name: value(i) for i, name in enumerate(names)}, 0.0

    return replace(program, key=f"{program.key} whitened", coordinates=move, hints=hints)


def to_suit(program: Program, space: Space, steps: Sequence[Step], draws: Variables) -> Program:
    """The program in the coordinates of `steps`, whitened to suit some posterior draws."""
    u = dict(zip(space.free, space.points(draws).T, strict=True))
    for step in steps:
        step.forward(u, draws)
    points = np.column_stack(list(u.values()))
    points = points[np.isfinite(points).all(axis=1)]
    # A long tail must not set the scale. Each draw is drawn in whole, to keep the correlations.
    centre = np.median(points, axis=0)
    low, high = np.quantile(points, [0.02, 0.98], axis=0) - centre
    reach = np.maximum((points - centre) / high, (points - centre) / low).max(axis=1, initial=1)
    root = np.linalg.qr((points - centre) / reach[:, None] / math.sqrt(len(points)))[1].T
    names = [prior.free_name(name) for name, prior in space.free.items()]
    white = whitened(program, names, centre, root)

    def move(data: Tensors, position: Tensors) -> tuple[Tensors, Any]:
        u = dict(zip(space.free, white.coordinates(data, position)[0].values(), strict=True))
        log_jacobian = sum([step.back(u, data) for step in reversed(steps)], 0.0)
        return dict(zip(names, u.values(), strict=True)), log_jacobian

    hints = {name: (None, value) for step in steps for name, value in step.hints.items()}
    key = f"{white.key} {[(type(step).__name__, *step.hints) for step in steps]}"
    return replace(white, key=key, coordinates=move, hints={**white.hints, **hints})
