"""Sampler coordinates in which a posterior is close to a standard normal, from its peak."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.sampling import Program, Tensors


def unchanged(data: Tensors, position: Tensors) -> tuple[Tensors, Any]:
    """PyMC's own unconstrained values."""
    return {}, 0.0


def straightened(program: Program, names: Sequence[str], mode: Array, root: Array) -> Program:
    """Sample the free variables `names` as ``mode + root @ position``.

    The map is linear, so it has no Jacobian to add, and a poor one costs only time.
    """
    size = len(names)
    lower = np.transpose(np.linalg.qr(root.T, mode="r"))  # a triangular root of that covariance
    hints = {f"peak_{i}": (None, mode[i]) for i in range(size)}
    hints |= {f"root_{i}_{j}": (None, lower[i, j]) for i in range(size) for j in range(i + 1)}

    def move(data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
        def value(i: int) -> Any:
            steps = (data[f"root_{i}_{j}"] * u[names[j]] for j in range(i + 1))
            return sum(steps, data[f"peak_{i}"])

        return {name: value(i) for i, name in enumerate(names)}, 0.0

    return replace(program, key=f"{program.key} straightened", coordinates=move, hints=hints)
