"""A PyMC model's log density as a flat list of operations on scalars and vectors.

A tape is plain data. It can be cached as JSON, turned into machine code in milliseconds
(`native`) and evaluated with NumPy, all without importing PyMC. `tracing` makes one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array

LANES = 8  # rows at a time in a wide loop; LLVM fits them to the registers that there are

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "erf": special.erf,
    "erfc": special.erfc,
    "erfcx": special.erfcx,
    "gammaln": special.gammaln,
    "psi": special.psi,
    "switch": np.where,
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
}


class Node(NamedTuple):
    """One operation. `dim` names the vector's length and is None for a scalar.

    Besides the elementwise ones there are ``constant`` (the value is in `label`), ``data`` and
    ``position`` (inputs, named by `label`), ``length`` (of dimension `label`), ``fill`` (a scalar
    along `dim`), ``store`` (a vector kept in memory), ``take(vector, index)``,
    ``scatter(values, index)`` (sums by index), ``stack`` (a vector of scalars) and ``sum``.
    """

    op: str
    dim: str | None
    args: tuple[int, ...] = ()
    label: str = ""


@dataclass(frozen=True)
class Tape:
    """Nodes in order of evaluation, and which of them are inputs and results."""

    nodes: list[Node]
    position: list[int]
    log_density: int
    gradient: list[int]
    variables: dict[str, int]

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Tape:
        """Rebuild a tape from its fields as JSON returned them."""
        nodes = [Node(op, dim, tuple(args), label) for op, dim, args, label in content["nodes"]]
        return cls(**{**content, "nodes": nodes})

    @property
    def results(self) -> list[int]:
        """What the sampler needs at every step."""
        return [self.log_density, *self.gradient]

    def needed(
        self, results: Iterable[int], behind: Callable[[int], Iterable[int]] | None = None
    ) -> list[int]:
        """The nodes that `results` depend on, in order. `behind` may hide a node's arguments."""
        seen, pending = set(), list(results)
        while pending:
            index = pending.pop()
            if index not in seen:
                seen.add(index)
                pending.extend(behind(index) if behind else self.nodes[index].args)
        return sorted(seen)

    def sizes(self, lengths: Mapping[str, int]) -> list[int]:
        """The size of each block of the sampler's position."""
        dims = (self.nodes[index].dim for index in self.position)
        return [1 if dim is None else lengths[dim] for dim in dims]

    def hoisted(self) -> tuple[Tape, Tape]:
        """Split off the work on data alone: the variables of the first are data of the second."""
        moving = set(self.position)
        for index, node in enumerate(self.nodes):
            if moving.intersection(node.args):
                moving.add(index)
        used = self.needed(self.results)
        fixed = {arg for i in used if i in moving for arg in self.nodes[i].args} - moving
        nodes, names = list(self.nodes), {}
        for index in sorted(fixed):
            if nodes[index].args and nodes[index].op != "fill":
                names[f"#{index}"] = index
                nodes[index] = Node("data", nodes[index].dim, (), f"#{index}")
        return replace(self, variables=names), replace(self, nodes=nodes)

    def require_in_bounds(self, data: Mapping[str, Array], lengths: Mapping[str, int]) -> None:
        """Refuse data on which machine code would read or write outside an array."""
        for op, dim, args, label in (self.nodes[i] for i in self.needed(self.results)):
            if op in ("data", "stack"):
                size = len(data[label]) if op == "data" else len(args)
                if size != (lengths[dim] if dim else 1):
                    raise ValueError(
                        f"{label or 'A vector'} is not as long as its dimension {dim}."
                    )
            elif op in ("take", "scatter"):
                index, along = self.nodes[args[1]], self.nodes[args[0]].dim if op == "take" else dim
                if index.op not in ("data", "constant"):
                    raise NotImplementedError("Cannot trace an index that depends on a parameter.")
                at = data[index.label] if index.op == "data" else np.array(float(index.label))
                if not ((at >= 0) & (at < lengths[along or ""])).all():
                    raise IndexError(f"An index is outside the dimension {along}.")

    def expand(
        self, positions: Array, data: Mapping[str, Array], lengths: Mapping[str, int]
    ) -> dict[str, Array]:
        """Compute the model's variables at positions of shape (draws, size)."""
        order = self.needed(self.variables.values())
        vectors = [lengths[self.nodes[i].dim or ""] for i in order if self.nodes[i].dim]
        step = max(1, 20_000_000 // (1 + len(order) + sum(vectors)))
        parts = [
            self._evaluate(order, positions[start : start + step], data, lengths)
            for start in range(0, len(positions), step)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in self.variables}

    def _evaluate(
        self,
        order: list[int],
        positions: Array,
        data: Mapping[str, Array],
        lengths: Mapping[str, int],
    ) -> dict[str, Array]:
        # Every value has shape (draws or 1, length or 1).
        blocks = np.split(positions, np.cumsum(self.sizes(lengths))[:-1], axis=1)
        values = dict(zip(self.position, blocks, strict=True))

        def full(index: int) -> Array:
            dim = self.nodes[index].dim
            return np.broadcast_to(values[index], (len(positions), lengths[dim] if dim else 1))

        with np.errstate(all="ignore"):
            for index in order:
                op, dim, args, label = self.nodes[index]
                if op in ELEMENTWISE:
                    values[index] = ELEMENTWISE[op](*(values[arg] for arg in args))
                elif op in ("constant", "length"):
                    values[index] = np.full(
                        (1, 1), float(lengths[label] if op == "length" else label)
                    )
                elif op == "data":
                    values[index] = data[label].reshape(1, -1)
                elif op in ("fill", "store"):
                    values[index] = values[args[0]]
                elif op == "sum":
                    values[index] = full(args[0]).sum(axis=1, keepdims=True)
                elif op == "stack":
                    values[index] = np.concatenate([full(arg) for arg in args], axis=1)
                elif op == "take":
                    values[index] = full(args[0])[:, values[args[1]][0].astype(int)]
                elif op == "scatter":
                    total = np.zeros((lengths[dim or ""], len(positions)))
                    np.add.at(total, values[args[1]][0].astype(int), full(args[0]).T)
                    values[index] = total.T
        return {
            name: full(index) if self.nodes[index].dim else full(index)[:, 0]
            for name, index in self.variables.items()
        }
