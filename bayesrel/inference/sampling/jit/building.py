"""Add nodes to a tape, sharing those that repeat and leaving out those that change nothing."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from bayesrel.inference.sampling.jit.tape import ELEMENTWISE, Node

_DECAY = ("exp", ("neg", ("abs", "x")))
# Operations in terms of the tape's own, under PyTensor's names. Truth values are 0 and 1.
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
    # A NaN on either side is passed on.
    "maximum": ("switch", ("lt", "x", "y"), "y", ("switch", ("le", "y", "x"), "x", math.nan)),
    "minimum": ("switch", ("lt", "y", "x"), "y", ("switch", ("le", "x", "y"), "x", math.nan)),
    "scalarmaximum": ("maximum", "x", "y"),
    "scalarminimum": ("minimum", "x", "y"),
    "clip": ("switch", ("lt", "x", "y"), "y", ("switch", ("lt", "z", "x"), "z", "x")),
    "log2": ("truediv", ("log", "x"), math.log(2)),
    "log10": ("truediv", ("log", "x"), math.log(10)),
    "xlogy": ("switch", ("eq", "x", 0), 0, ("mul", "x", ("log", "y"))),
    "xlog1py": ("switch", ("eq", "x", 0), 0, ("mul", "x", ("log1p", "y"))),
    # These two often meet, and share their exponential.
    "sigmoid": ("truediv", ("switch", ("lt", "x", 0), _DECAY, 1), ("add", 1, _DECAY)),
    "softplus": ("add", ("switch", ("lt", "x", 0), 0, "x"), ("log1p", _DECAY)),
    "log1mexp": (
        "switch",
        ("lt", "x", -math.log(2)),
        ("log1p", ("neg", ("exp", "x"))),
        ("log", ("neg", ("expm1", "x"))),
    ),
}


class Builder:
    """A growing list of nodes. Each method returns the index of its result."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}

    def add(self, op: str, dim: str | None, *args: int, label: str = "") -> int:
        """A node just as given."""
        node = Node(op, dim, args, label)
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]

    def constant(self, value: float) -> int:
        """A number."""
        return self.add("constant", None, label=repr(float(value)))

    def number(self, index: int) -> float | None:
        """A node's value, if it is a constant."""
        node = self.nodes[index]
        return float(node.label) if node.op == "constant" else None

    def fill(self, dim: str | None, value: int) -> int:
        """`value` along `dim`."""
        if dim is None or self.nodes[value].dim == dim:
            return value
        if self.nodes[value].dim:
            raise NotImplementedError(f"Cannot lay {self.nodes[value].dim} along {dim}.")
        return self.add("fill", dim, value)

    def sum(self, value: int) -> int:
        """The sum of a vector, with scalar factors taken outside."""
        op, dim, args, _ = self.nodes[value]
        if dim is None:
            raise NotImplementedError("Cannot sum along a dimension that has no name.")
        if op == "fill":
            return self.apply("mul", self.add("length", None, label=dim), args[0])
        scalar = [self.nodes[arg].dim is None for arg in args]
        if op == "neg" or (op in ("mul", "truediv") and scalar[1]):
            return self.apply(op, self.sum(args[0]), *args[1:])
        if op == "mul" and scalar[0]:
            return self.apply(op, args[0], self.sum(args[1]))
        return self.add("sum", None, value)

    def take(self, vector: int, index: int) -> int:
        """``vector[index]``."""
        if self.nodes[index].op == "fill":
            return self.fill(self.nodes[index].dim, self.take(vector, self.nodes[index].args[0]))
        if self.nodes[vector].op not in ("data", "position", "scatter", "stack", "store"):
            vector = self.add("store", self.nodes[vector].dim, vector)
        return self.add("take", self.nodes[index].dim, vector, index)

    def scatter(self, dim: str | None, values: int, index: int) -> int:
        """`values` added up by `index`, into a vector along `dim`."""
        values = self.fill(self.nodes[index].dim, values)
        if self.nodes[index].op == "fill":
            values, index = self.sum(values), self.nodes[index].args[0]
        return self.add("scatter", dim, values, index)

    def apply(self, name: str, *args: int) -> int:
        """An elementwise operation."""
        if name in ("add", "mul") and len(args) != 2:
            return reduce(lambda a, b: self.apply(name, a, b), args)
        if name == "second":
            return self.fill(self.nodes[args[0]].dim, args[1])
        if name in _DERIVED:
            return self._expand(_DERIVED[name], args)
        dims = {self.nodes[arg].dim for arg in args} - {None}
        if name not in ELEMENTWISE:
            raise NotImplementedError(f"Cannot trace the operation {name}.")
        if len(dims) > 1:
            raise NotImplementedError(f"Cannot trace {name} between the dimensions {dims}.")
        args = tuple(self.nodes[a].args[0] if self.nodes[a].op == "fill" else a for a in args)
        result = self._shortcut(name, args)
        if result is None:
            dim = next(filter(None, (self.nodes[arg].dim for arg in args)), None)
            result = self.add(name, dim, *(sorted(args) if name in ("add", "mul") else args))
        return self.fill(dims.pop() if dims else None, result)

    def _shortcut(self, name: str, args: tuple[int, ...]) -> int | None:
        """The result, if it takes less work than the operation."""
        numbers = [self.number(arg) for arg in args]
        if None not in numbers:
            with np.errstate(all="ignore"):
                return self.constant(ELEMENTWISE[name](*np.array(numbers)))
        if name == "switch" and numbers[0] is not None:
            return args[1] if numbers[0] else args[2]
        if name == "neg" and self.nodes[args[0]].op == "neg":
            return self.nodes[args[0]].args[0]
        if name == "pow" and numbers[1] == 2:
            return self.apply("mul", args[0], args[0])
        if name in ("mul", "truediv") and numbers[0] == 0:
            return args[0]
        if name == "mul" and numbers[1] == 0:
            return args[1]
        neutral = {"add": 0, "sub": 0, "mul": 1, "truediv": 1, "pow": 1}.get(name)
        if neutral is not None and numbers[1] == neutral:
            return args[0]
        if name in ("add", "mul") and numbers[0] == neutral:
            return args[1]
        return None

    def _expand(self, formula: Any, args: tuple[int, ...]) -> int:
        if isinstance(formula, tuple):
            return self.apply(formula[0], *(self._expand(part, args) for part in formula[1:]))
        return args["xyz".index(formula)] if isinstance(formula, str) else self.constant(formula)
