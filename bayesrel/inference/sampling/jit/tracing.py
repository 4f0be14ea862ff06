"""Record a PyMC model's log density, gradient and variables on a tape.

PyMC builds the log density and PyTensor differentiates it; this module only flattens their graph.
It knows the operations that bayesrel's own models use and refuses any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from bayesrel.inference import compat
from bayesrel.inference.sampling.jit.tape import ELEMENTWISE, Node, Tape

pm = compat.load("pymc")
pytensor = compat.load("pytensor")
pt = compat.load("pytensor.tensor")

Tensors = Mapping[str, Any]


def trace(model: Any, data: Tensors, coordinates: Callable[[Tensors], tuple[Tensors, Any]]) -> Tape:
    """Flatten `model`, whose inputs are the `pm.Data` variables in `data`.

    `coordinates` maps the sampler's position, one block for each free variable, to PyMC's
    unconstrained values, and returns the log Jacobian. Variables that it omits pass unchanged.
    """

    def dim_of(name: str) -> str | None:
        return (model.named_vars_to_dims.get(name) or (None,))[0]

    position = {rv.name: pt.tensor(rv.name, shape=(None,) * rv.ndim) for rv in model.free_RVs}
    moved, log_jacobian = coordinates(position)
    values = {
        model.rvs_to_values[rv]: moved.get(rv.name, position[rv.name]) for rv in model.free_RVs
    }
    named = model.free_RVs + model.deterministics
    # Rewriting before the substitution lets PyTensor see patterns such as log(exp(x)).
    density = pm.pytensorf.rewrite_pregrad(model.logp(jacobian=True))
    density, *variables = pytensor.graph.replace.graph_replace(
        [density, *model.replace_rvs_by_values(named)], values, strict=False
    )
    density = density + log_jacobian
    gradient = pt.grad(density, list(position.values()))

    recorder = _Recorder()
    for name, variable in position.items():
        recorder.known[variable] = recorder.add("position", dim_of(name), label=name)
    for name, variable in data.items():
        recorder.known[variable] = (
            _Columns(name, dim_of(name))
            if variable.ndim == 2
            else recorder.add("data", dim_of(name), label=name)
        )
    for dim, length in model.dim_lengths.items():
        recorder.known[length] = recorder.add("length", None, label=dim)
    return Tape(
        nodes=recorder.nodes,
        position=[recorder.known[variable] for variable in position.values()],
        log_density=recorder.record(density),
        gradient=[recorder.record(part) for part in gradient],
        variables={v.name: recorder.record(x) for v, x in zip(named, variables, strict=True)},
    )


class _Columns:
    """A data matrix, of which a graph may take columns."""

    def __init__(self, name: str, dim: str | None) -> None:
        self.name, self.dim = name, dim


class _Recorder:
    """Maps PyTensor variables to a node's index, or to a list of them for a short fixed vector."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.known: dict[Any, Any] = {}
        self._index: dict[Node, int] = {}

    def add(self, op: str, dim: str | None, *args: int, label: str = "") -> int:
        node = Node(op, dim, args, label)
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]

    def constant(self, value: float) -> int:
        return self.add("constant", None, label=repr(float(value)))

    def record(self, result: Any) -> Any:
        pending = [result]
        while pending:
            variable = pending[-1]
            if variable in self.known:
                pending.pop()
            elif variable.owner is None:
                items = [self.constant(item) for item in np.ravel(variable.data)]
                self.known[variable] = items[0] if len(items) == 1 else items
            else:
                op, inputs = variable.owner.op, variable.owner.inputs
                if isinstance(op, pytensor.raise_op.CheckAndRaise):
                    inputs = inputs[:1]  # the sampler's coordinates keep parameters in range
                missing = [item for item in inputs if item not in self.known]
                if missing:
                    pending.extend(missing)
                else:
                    self.known[variable] = self._apply(op, [self.known[item] for item in inputs])
        return self.known[result]

    def _apply(self, op: Any, args: list[Any]) -> Any:
        kind, first = type(op).__name__, args[0]
        if isinstance(op, pytensor.raise_op.CheckAndRaise) or kind in _TRANSPARENT:
            return first
        if kind == "Elemwise":
            name = type(op.scalar_op).__name__.lower()
            width = max((len(arg) for arg in args if isinstance(arg, list)), default=0)
            if not width:
                return self.elementwise(name, *args)
            rows = (arg if isinstance(arg, list) else [arg] * width for arg in args)
            return [self.elementwise(name, *items) for items in zip(*rows, strict=True)]
        if kind == "MakeVector":
            return args
        if kind in ("Shape", "Shape_i"):
            dim = first.dim if isinstance(first, _Columns) else self.nodes[first].dim
            shape = [self.add("length", None, label=dim) if dim else self.constant(1)]
            return shape if kind == "Shape" else shape[op.i]
        if kind == "Alloc" and len(args) == 2:
            length = self.nodes[args[1][0] if isinstance(args[1], list) else args[1]]
            if length.op in ("length", "constant"):
                return self._fill(length.label if length.op == "length" else None, first)
        if kind in ("Sum", "All") and isinstance(first, list):
            return self.elementwise("add" if kind == "Sum" else "mul", *first)
        if kind == "Sum":
            return self.add("sum", None, first) if self.nodes[first].dim else first
        if kind == "Subtensor" and len(args) == 2:
            item = int(float(self.nodes[args[1]].label))
            if isinstance(first, _Columns):
                return self.add("data", first.dim, label=f"{first.name}[{item}]")
            return first[item] if isinstance(first, list) else self._take(first, args[1])
        if kind in ("AdvancedSubtensor", "AdvancedSubtensor1"):
            return self._take(*args)
        if kind in ("AdvancedIncSubtensor", "AdvancedIncSubtensor1") and not op.set_instead_of_inc:
            values = self._fill(self.nodes[args[2]].dim, args[1])
            sums = self.add("scatter", self.nodes[first].dim, values, args[2])
            return self.elementwise("add", first, sums)
        raise NotImplementedError(f"Cannot trace the operation {op}.")

    def _take(self, vector: int, index: int) -> int:
        if self.nodes[vector].op not in ("data", "position", "scatter"):
            vector = self.add("store", self.nodes[vector].dim, vector)
        return self.add("take", self.nodes[index].dim, vector, index)

    def _fill(self, dim: str | None, value: int) -> int:
        return value if dim is None or self.nodes[value].dim else self.add("fill", dim, value)

    def elementwise(self, name: str, *args: int) -> int:
        if name in ("add", "mul") and len(args) != 2:
            return reduce(lambda a, b: self.elementwise(name, a, b), args)
        if name == "second":
            return self._fill(self.nodes[args[0]].dim, args[1])
        if name in _DERIVED:
            return self._expand(_DERIVED[name], args)
        dims = {self.nodes[arg].dim for arg in args} - {None}
        if name not in ELEMENTWISE or len(dims) > 1:
            raise NotImplementedError(f"Cannot trace the operation {name} along {dims}.")
        return self.add(name, dims.pop() if dims else None, *args)

    def _expand(self, formula: Any, args: tuple[int, ...]) -> int:
        if isinstance(formula, tuple):
            return self.elementwise(formula[0], *(self._expand(part, args) for part in formula[1:]))
        return args["xy".index(formula)] if isinstance(formula, str) else self.constant(formula)


_TRANSPARENT = ("DimShuffle", "ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "ViewOp")

# Operations in terms of the tape's own. Truth values are 0 and 1.
_DERIVED: dict[str, Any] = {
    "cast": "x",
    "identity": "x",
    "gt": ("lt", "y", "x"),
    "ge": ("le", "y", "x"),
    "neq": ("sub", 1, ("eq", "x", "y")),
    "and": ("mul", "x", "y"),
    "or": ("maximum", "x", "y"),
    "invert": ("sub", 1, "x"),
    "isinf": ("eq", ("abs", "x"), math.inf),
    "isnan": ("neq", "x", "x"),
    "sign": ("sub", ("lt", 0, "x"), ("lt", "x", 0)),
    "sqr": ("mul", "x", "x"),
    "reciprocal": ("truediv", 1, "x"),
    "maximum": ("switch", ("lt", "x", "y"), "y", "x"),
    "minimum": ("switch", ("lt", "y", "x"), "y", "x"),
    "scalarmaximum": ("maximum", "x", "y"),
    "scalarminimum": ("minimum", "x", "y"),
    "sigmoid": ("reciprocal", ("add", 1, ("exp", ("neg", "x")))),
    "softplus": ("add", ("maximum", "x", 0), ("log1p", ("exp", ("neg", ("abs", "x"))))),
    "log1mexp": (
        "switch",
        ("lt", "x", -math.log(2)),
        ("log1p", ("neg", ("exp", "x"))),
        ("log", ("neg", ("expm1", "x"))),
    ),
}
