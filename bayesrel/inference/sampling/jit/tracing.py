"""Record a PyMC model's log density, gradient and variables on a tape.

PyMC builds the log density and PyTensor differentiates it; this module only flattens their graph.
A tensor may have one axis along a named dimension, and one of fixed length, which is unrolled.
For anything else it raises NotImplementedError.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bayesrel.inference import compat
from bayesrel.inference.sampling.jit.building import Builder
from bayesrel.inference.sampling.jit.tape import Tape
from bayesrel.inference.sampling.program import Graph

pytensor = compat.load("pytensor")
pt = compat.load("pytensor.tensor")
shapes = compat.load("pytensor.tensor.shape")  # `pt.shape` is a function

_MOST_NODES = 50_000  # beyond this, PyTensor's own loops are the better way


class _Unrolled(NamedTuple):
    """A tensor as one node for each index along `axis`, which counts back from the last, -1."""

    items: list[int]
    axis: int


_Value = int | _Unrolled


def trace(graph: Graph, data: Iterable[str]) -> Tape:
    """Flatten `graph`, whose other inputs are the `pm.Data` variables named in `data`."""
    recorder = _Recorder(Builder())
    tape, known = recorder.tape, recorder.known

    def dim_of(name: str) -> str | None:
        return next(iter(graph.dims(name)), None)

    position = list(graph.position.values())
    for name, block in graph.position.items():
        if block.ndim != len(graph.dims(name)) or block.ndim > 1:
            raise NotImplementedError(f"{name} is not a scalar or a vector with a named dimension.")
        if graph.model.rvs_to_values[graph.model[name]].type.shape != graph.model[name].type.shape:
            raise NotImplementedError(f"The transform of {name} changes its shape.")
        known[block] = tape.add("position", dim_of(name), label=name)
    for name in data:
        variable = graph.model[name]
        if variable.ndim < 2:
            known[variable] = tape.add("data", dim_of(name), label=name)
        elif variable.ndim == 2:
            labels = [f"{name}[{i}]" for i in range(variable.get_value(borrow=True).shape[1])]
            known[variable] = _Unrolled(
                [tape.add("data", dim_of(name), label=x) for x in labels], -1
            )
    for dim, length in graph.model.dim_lengths.items():
        known[length] = tape.add("length", None, label=dim)

    def result(variable: Any, dim: str | None = None) -> int:
        return recorder.vector(recorder.record(variable), dim)

    gradient = dict(zip(graph.position, pt.grad(graph.log_density, position), strict=True))
    return Tape(
        nodes=tape.nodes,
        position=[result(block) for block in position],
        log_density=result(graph.log_density),
        gradient=[result(part, dim_of(name)) for name, part in gradient.items()],
        variables={name: result(x, dim_of(name)) for name, x in graph.variables.items()},
    )


def _long_axes(variable: Any) -> list[int]:
    """The axes whose length need not be one, counting back from the last."""
    shape = getattr(variable.type, "shape", ())
    return [axis - len(shape) for axis, length in enumerate(shape) if length != 1]


class _Recorder:
    """Maps PyTensor variables to nodes."""

    def __init__(self, tape: Builder) -> None:
        self.tape = tape
        self.known: dict[Any, _Value] = {}
        ops, indexing, gradient = pt.basic, pt.subtensor, pytensor.gradient
        unchanged = (ops.ScalarFromTensor, ops.TensorFromScalar, pytensor.compile.ops.ViewOp)
        # The sampler's coordinates keep parameters in range, so their checks are left out.
        checks = (pytensor.raise_op.CheckAndRaise, shapes.SpecifyShape)
        self._first_only = (*checks, *unchanged, gradient.DisconnectedGrad, gradient.ZeroGrad)
        self._rules: list[tuple[Any, Callable[[Any, Any], _Value]]] = [
            (self._first_only, lambda node, args: args[0]),
            (pt.elemwise.Elemwise, self._elementwise),
            (pt.elemwise.DimShuffle, self._shuffle),
            ((pt.math.Sum, pt.math.All), self._sum),
            ((pt.math.Dot, pt.blockwise.Blockwise), self._dot),
            (ops.MakeVector, lambda node, args: _Unrolled(args, -1)),
            (ops.Alloc, self._alloc),
            (shapes.Shape, self._shape),
            (shapes.Shape_i, self._length),
            (indexing.Subtensor, self._item),
            (indexing.IncSubtensor, self._scatter),
            (compat.subtensor_ops("AdvancedSubtensor"), self._take),
            (compat.subtensor_ops("AdvancedIncSubtensor"), self._scatter),
        ]

    def record(self, result: Any) -> _Value:
        pending = [result]
        while pending:
            variable = pending[-1]
            node = variable.owner
            if variable in self.known:
                pending.pop()
            elif node is None:
                self.known[variable] = self._constant(variable)
            elif isinstance(node.op, compat.load("pytensor.compile.builders").OpFromGraph):
                self.known[variable] = self._inline(node, variable.index)
            else:
                inputs = node.inputs[:1] if isinstance(node.op, self._first_only) else node.inputs
                missing = [item for item in inputs if item not in self.known]
                pending.extend(missing)
                if not missing:
                    self.known[variable] = self._apply(node, [self.known[x] for x in inputs])
        return self.known[result]

    def vector(self, value: _Value, dim: str | None) -> int:
        """One node for `value`, which lies along `dim` if that is given."""
        if not isinstance(value, _Unrolled):
            return self.tape.fill(dim, value)
        if dim is None or self._dim(value):
            raise NotImplementedError("Cannot keep a matrix, or a vector with no named dimension.")
        return self.tape.add("stack", dim, *value.items)

    def _inline(self, node: Any, output: int) -> _Value:
        """An operation that is itself a graph."""
        inner = _Recorder(self.tape)
        inner.known.update(zip(node.op.inner_inputs, map(self.record, node.inputs), strict=True))
        return inner.record(node.op.inner_outputs[output])

    def _dim(self, value: _Value) -> str | None:
        """The named dimension of a value."""
        items = value.items if isinstance(value, _Unrolled) else [value]
        return next(filter(None, (self.tape.nodes[item].dim for item in items)), None)

    def _constant(self, variable: Any) -> _Value:
        axes, data = _long_axes(variable), np.asarray(getattr(variable, "data", None))
        if len(axes) > 1 or data.dtype == object:
            raise NotImplementedError(f"Cannot trace the input {variable}.")
        items = [self.tape.constant(item) for item in np.ravel(data)]
        return _Unrolled(items, axes[0]) if axes else items[0]

    def _apply(self, node: Any, args: list[_Value]) -> _Value:
        rule = next((rule for kind, rule in self._rules if isinstance(node.op, kind)), None)
        if rule is None or len(node.outputs) > 1:
            raise NotImplementedError(f"Cannot trace the operation {node.op}.")
        if len(self.tape.nodes) > _MOST_NODES:
            raise NotImplementedError("The model has too many operations.")
        value, axes = rule(node, args), _long_axes(node.outputs[0])
        if isinstance(value, _Unrolled) and value.axis not in axes:
            (value,) = value.items
        if len(axes) != isinstance(value, _Unrolled) + bool(self._dim(value)):
            raise NotImplementedError(f"Cannot follow the axes of {node.op}.")
        return value

    def _at(self, value: _Value, variable: Any, axis: int, i: int) -> int:
        """Index `i` of a value along `axis`, with broadcasting."""
        if isinstance(value, _Unrolled):
            if value.axis != axis:
                raise NotImplementedError("Cannot unroll two axes.")
            return value.items[i]
        return (
            self.tape.take(value, self.tape.constant(i)) if axis in _long_axes(variable) else value
        )

    def _elementwise(self, node: Any, args: list[_Value]) -> _Value:
        name = type(node.op.scalar_op).__name__.lower()
        before, after = node.inputs[0].dtype, node.outputs[0].dtype
        if name == "cast" and before != "bool" and not np.can_cast(before, after, "same_kind"):
            raise NotImplementedError(f"Cannot trace a cast to {after}.")
        unrolled = next((arg for arg in args if isinstance(arg, _Unrolled)), None)
        dim = next(filter(None, map(self._dim, args)), None)
        if unrolled is None or (dim and len(_long_axes(node.outputs[0])) == 1):
            flat = [self.vector(x, dim) if isinstance(x, _Unrolled) else x for x in args]
            return self.tape.apply(name, *flat)
        pairs, axis = list(zip(args, node.inputs, strict=True)), unrolled.axis
        rows = ([self._at(*pair, axis, i) for pair in pairs] for i in range(len(unrolled.items)))
        return _Unrolled([self.tape.apply(name, *row) for row in rows], axis)

    def _shuffle(self, node: Any, args: list[_Value]) -> _Value:
        (value,), order = args, list(node.op.new_order)
        if not isinstance(value, _Unrolled):
            return value
        return _Unrolled(value.items, order.index(node.inputs[0].ndim + value.axis) - len(order))

    def _sum(self, node: Any, args: list[_Value]) -> _Value:
        (value,), ndim = args, node.inputs[0].ndim
        summed = [axis - ndim for axis in (range(ndim) if node.op.axis is None else node.op.axis)]
        named = set(_long_axes(node.inputs[0])) - {getattr(value, "axis", None)}
        along_named, is_sum = named.intersection(summed), isinstance(node.op, pt.math.Sum)
        if along_named and not is_sum:
            raise NotImplementedError(f"Cannot trace {node.op} along a named dimension.")
        if not isinstance(value, _Unrolled):
            return self.tape.sum(value) if along_named else value
        items = [self.tape.sum(item) for item in value.items] if along_named else value.items
        if value.axis in summed:
            return self.tape.apply("add" if is_sum else "mul", *items)
        return _Unrolled(items, value.axis + sum(axis > value.axis for axis in summed))

    def _dot(self, node: Any, args: list[_Value]) -> _Value:
        """A matrix times a vector, which PyTensor holds as a column or a row."""
        if not isinstance(getattr(node.op, "core_op", node.op), pt.math.Dot):
            raise NotImplementedError(f"Cannot trace the operation {node.op}.")
        # With each side, the axis of it that is summed over.
        tape, sides = self.tape, list(zip(args, node.inputs, (-1, -2), strict=True))
        (first, variable, inner), (second, other, _) = sorted(
            sides, key=lambda side: -len(_long_axes(side[1]))
        )
        if not _long_axes(other) and not isinstance(first, _Unrolled):
            return tape.apply("mul", first, self.vector(second, None))
        if len(_long_axes(other)) > 1 or inner not in _long_axes(variable):
            raise NotImplementedError("Cannot trace a product of matrices, or an outer product.")
        if isinstance(first, _Unrolled) and first.axis == inner:
            pairs = ([self._at(*side, i) for side in sides] for i in range(len(first.items)))
            return tape.apply("add", *(tape.apply("mul", *pair) for pair in pairs))
        vector = self.vector(second, self._dim(first))
        if isinstance(first, _Unrolled):
            return _Unrolled(
                [tape.sum(tape.apply("mul", x, vector)) for x in first.items], first.axis
            )
        return tape.sum(tape.apply("mul", first, vector))

    def _alloc(self, node: Any, args: list[Any]) -> _Value:
        value, lengths = args[0], args[1:]
        for axis in set(_long_axes(node.outputs[0])) - set(_long_axes(node.inputs[0])):
            length = self.tape.nodes[lengths[axis]]
            if length.op == "length" and isinstance(value, _Unrolled):
                value = _Unrolled(
                    [self.tape.fill(length.label, x) for x in value.items], value.axis
                )
            elif length.op == "length":
                value = self.tape.fill(length.label, value)
            elif length.op == "constant" and not isinstance(value, _Unrolled):
                value = _Unrolled([value] * int(float(length.label)), axis)
        return value

    def _shape(self, node: Any, args: list[_Value]) -> _Unrolled:
        (value,), variable = args, node.inputs[0]
        lengths = [self.tape.constant(1)] * variable.ndim
        for axis in _long_axes(variable):
            if isinstance(value, _Unrolled) and axis == value.axis:
                lengths[axis] = self.tape.constant(len(value.items))
            else:
                lengths[axis] = self.tape.add("length", None, label=self._dim(value) or "")
        return _Unrolled(lengths, -1)

    def _length(self, node: Any, args: list[_Value]) -> _Value:
        return self._shape(node, args).items[node.op.i]

    def _indexed_axis(self, node: Any) -> int:
        """The one axis that an operation indexes. It may not slice any other."""
        entries = getattr(node.op, "idx_list", [0])
        axes = [axis for axis, entry in enumerate(entries) if entry != slice(None)]
        if len(axes) != 1 or isinstance(entries[axes[0]], slice) or node.inputs[-1].dtype == "bool":
            raise NotImplementedError(f"Cannot trace the operation {node.op}.")
        return axes[0] - node.inputs[0].ndim

    def _item(self, node: Any, args: list[Any]) -> _Value:
        axis, value, number = self._indexed_axis(node), args[0], self.tape.number(args[-1])
        if isinstance(value, _Unrolled) and number is not None:
            return self._at(value, node.inputs[0], axis, int(number))
        return self._take(node, args) if axis in _long_axes(node.inputs[0]) else value

    def _take(self, node: Any, args: list[Any]) -> _Value:
        self._indexed_axis(node)
        if any(isinstance(arg, _Unrolled) for arg in args) or not self._dim(args[0]):
            raise NotImplementedError("Cannot index a tensor of fixed length in this way.")
        return self.tape.take(*args)

    def _scatter(self, node: Any, args: list[Any]) -> _Value:
        axis, (target, values, *_, index) = self._indexed_axis(node), args
        number = None if isinstance(index, _Unrolled) else self.tape.number(index)
        if node.op.set_instead_of_inc or isinstance(index, _Unrolled):
            raise NotImplementedError(f"Cannot trace the operation {node.op}.")
        if isinstance(target, _Unrolled) and target.axis == axis and number is not None:
            items = list(target.items)
            items[int(number)] = self.tape.apply("add", items[int(number)], values)
            return _Unrolled(items, axis)
        if isinstance(target, _Unrolled) or not self._dim(target):
            raise NotImplementedError("Cannot index a tensor of fixed length in this way.")
        values = self.vector(values, self._dim(index))
        return self.tape.apply("add", target, self.tape.scatter(self._dim(target), values, index))
