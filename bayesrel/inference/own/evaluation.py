"""Evaluate PyTensor expressions at many points through NumPy, which needs no compiler."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference import compat
from bayesrel.inference.symbolic import pt

_VALUES_AT_ONCE = 2**17


def interpreted() -> Any:
    """The mode in which PyTensor calls NumPy for each operation."""
    return compat.load("pytensor.compile.mode").Mode(linker="py", optimizer=None)


def rewritten(outputs: Sequence[Any], tracks: list[Any], change: Callable[[Any], Any]) -> list[Any]:
    """Copies of `outputs` in which each node of the types in `tracks` becomes ``change(node)``."""
    basic = compat.load("pytensor.graph.rewriting.basic")
    rewriter = basic.node_rewriter(tracks)(lambda graph, node: change(node))
    return _rewrite(outputs, (), basic.WalkingGraphRewriter(rewriter, ignore_newtrees=True))


def steadied(outputs: Sequence[Any]) -> list[Any]:
    """Log densities in a stable form, and minus infinity where a parameter is invalid."""

    def refuse(node: Any) -> list[Any]:
        value, *conditions = node.inputs
        valid = pt.all([pt.all(condition) for condition in conditions])
        return [pt.switch(valid, value, np.array(-np.inf, dtype=value.dtype))]

    check = compat.load("pymc.logprob.utils").CheckParameterValue
    outputs = rewritten(
        outputs, [check], lambda n: refuse(n) if n.op.can_be_replaced_by_ninf else None
    )
    return _rewrite(outputs, ("canonicalize", "stabilize"))


def _rewrite(outputs: Sequence[Any], include: Sequence[str], custom: Any = None) -> list[Any]:
    utils = compat.load("pytensor.graph.rewriting.utils")
    # Cloning keeps the inputs, so the copies are functions of the same variables.
    copies = compat.load("pytensor.graph.replace").clone_replace(list(outputs))
    return list(utils.rewrite_graph(copies, include=include, custom_rewrite=custom, clone=False))


def _from_ufuncs(node: Any) -> list[Any] | None:
    """The same value from NumPy's own functions, where PyTensor would loop in Python."""
    scalar, x = compat.load("pytensor.scalar.math"), node.inputs[0]
    if isinstance(node.op.scalar_op, scalar.Softplus):
        value = pt.maximum(x, 0) + pt.log1p(pt.exp(-abs(x)))
    elif isinstance(node.op.scalar_op, scalar.Log1mexp):
        value = pt.switch(x < -math.log(2), pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x)))
    else:
        return None
    return [value.astype(node.outputs[0].dtype)]


class Batched:
    """Expressions of one vector, and of some data, as a function of the rows of a matrix.

    Parameters
    ----------
    width
        About how many values one row takes, which decides how many are evaluated at once.
    """

    def __init__(
        self, vector: Any, data: Sequence[Any], outputs: Sequence[Any], width: int
    ) -> None:
        matrix = pt.tensor(shape=(None, *vector.type.shape), dtype=vector.dtype)
        batch = compat.load("pytensor.graph.replace").vectorize_graph(outputs, {vector: matrix})
        self._ranks = [output.ndim for output in outputs]
        self._step = max(1, _VALUES_AT_ONCE // max(width, 1))
        self._function = compat.load("pytensor").function(
            [matrix, *data],
            rewritten(batch, [pt.elemwise.Elemwise], _from_ufuncs),
            mode=interpreted(),
            on_unused_input="ignore",
        )

    def __call__(self, points: Array, *data: Array) -> list[Array]:
        """Each expression's values, with the leading axes of `points`."""
        rows, parts = points.reshape(-1, points.shape[-1]), []
        with np.errstate(all="ignore"):
            for start in range(0, len(rows), self._step):
                some = rows[start : start + self._step]
                values = zip(self._function(some, *data), self._ranks, strict=True)
                # An expression that does not depend on the vector has no leading axis.
                parts.append(
                    [np.broadcast_to(x, (len(some), *x.shape[x.ndim - r :])) for x, r in values]
                )
        joined = (np.concatenate(each, dtype=float) for each in zip(*parts, strict=True))
        return [x.reshape(points.shape[:-1] + x.shape[1:]) for x in joined]
