"""Evaluate PyTensor expressions at many points through NumPy, which needs no compiler."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import BayesrelError, NoAnswerError
from bayesrel._input import Array, printable
from bayesrel.inference import compat
from bayesrel.inference.symbolic import pt

_VALUES_AT_ONCE = 2**17


@contextlib.contextmanager
def asking_pymc(to: str) -> Iterator[None]:
    """Run a user's graph, which can raise anything, and turn that into one clear error."""
    try:
        with compat.interpreting(), np.errstate(all="ignore"):
            yield
    except (BayesrelError, MemoryError):
        raise
    except Exception as error:
        reason = printable(str(error).strip().partition("\n")[0]) or type(error).__name__
        raise NoAnswerError(f"PyMC could not {to}: {reason}") from error


def lowered(outputs: Sequence[Any]) -> list[Any]:
    """Plain tensors in place of those of `pymc.dims`, whose axes have names."""
    if "pytensor.xtensor" not in sys.modules:  # asking for its rewrites would spoil its import
        return list(outputs)
    plain = [x if isinstance(x.type, pt.TensorType) else x.values for x in outputs]
    return _rewrite(plain, ("lower_xtensor",))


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
        self._vector, self._data, self._outputs = vector, data, outputs
        self._step = max(1, _VALUES_AT_ONCE // max(width, 1))
        self._one_by_one = False

    def __call__(self, points: Array, *data: Array) -> list[Array]:
        """Each expression's values, with the leading axes of `points`."""
        rows = points.reshape(-1, points.shape[-1])
        with asking_pymc("evaluate the model"):
            parts = [
                self._at(rows[i : i + self._step], data) for i in range(0, len(rows), self._step)
            ]
        joined = (np.concatenate(each, dtype=float) for each in zip(*parts, strict=True))
        return [x.reshape(points.shape[:-1] + x.shape[1:]) for x in joined]

    def _at(self, rows: Array, data: Sequence[Array]) -> list[Array]:
        if not self._one_by_one:
            try:
                values = zip(self._of_rows(rows, *data), self._outputs, strict=True)
                # An expression that does not depend on the vector has no leading axis.
                return [
                    np.broadcast_to(x, (len(rows), *x.shape[x.ndim - own.ndim :]))
                    for x, own in values
                ]
            except Exception:  # not every operation can be vectorised
                self._one_by_one = True
        each = [self._of_one(row, *data) for row in rows]
        return [np.array(values) for values in zip(*each, strict=True)]

    @cached_property
    def _of_rows(self) -> Any:
        matrix = pt.tensor(shape=(None, *self._vector.type.shape), dtype=self._vector.dtype)
        # Shapes must be constants first, or they would be vectorised too.
        outputs = _rewrite(self._outputs, ("ShapeOpt", "canonicalize"))
        vectorise = compat.load("pytensor.graph.replace").vectorize_graph
        return self._function(matrix, vectorise(outputs, {self._vector: matrix}))

    @cached_property
    def _of_one(self) -> Any:
        return self._function(self._vector, self._outputs)

    def _function(self, points: Any, outputs: Sequence[Any]) -> Any:
        return compat.load("pytensor").function(
            [points, *self._data],
            rewritten(outputs, [pt.elemwise.Elemwise], _from_ufuncs),
            on_unused_input="ignore",
            allow_input_downcast=True,
        )
