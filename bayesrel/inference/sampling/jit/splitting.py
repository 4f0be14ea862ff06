"""Sort the rows of a long table into kinds, each with a loop of its own that has no branches.

A story tells failures from survivors, or late entries from new units, by switches on its data. A
loop over rows of one kind needs only one side of each, and can work on several rows at once.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.sampling.jit.building import Builder
from bayesrel.inference.sampling.jit.tape import ELEMENTWISE, LANES, Tape

FEWEST_ROWS = 1000  # below this, compiling the loops takes longer than they save
_FEWEST_OF_A_KIND = 128
_MOST_KINDS = 8


class Kind(NamedTuple):
    """Rows that agree in some columns. `dim` is the new dimension along them."""

    dim: str
    constants: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Split:
    """How the rows along `dim` are shared out. Those of no kind stay along `dim`."""

    dim: str
    kinds: tuple[Kind, ...]

    def apply(self, tape: Tape) -> Tape:
        """The tape with each sum along `dim` replaced by one for each kind and one for the rest."""
        new, parts = Builder(), (Kind(self.dim, ()), *self.kinds)
        moved: list[dict[int, int]] = [{} for _ in parts]  # for each part, old index to new
        for index in tape.needed(tape.results + tape.position):
            op, dim, args, label = tape.nodes[index]
            if dim == self.dim:
                for part, known in zip(parts, moved, strict=True):
                    constant = dict(part.constants).get(label) if op == "data" else None
                    if constant is not None:
                        known[index] = new.fill(part.dim, new.constant(constant))
                    else:
                        name = _renamed(label, part.dim) if op == "data" else label
                        known[index] = _copy(new, op, part.dim, [known[a] for a in args], name)
                continue
            if op == "length" and label == self.dim:
                terms = [new.add(op, None, label=part.dim) for part in parts]
            else:
                over_rows = bool(args) and tape.nodes[args[0]].dim == self.dim
                sources = moved if over_rows else moved[:1]
                terms = [_copy(new, op, dim, [known[a] for a in args], label) for known in sources]
            for known in moved:
                known[index] = new.apply("add", *terms)
        return replace(
            tape,
            nodes=new.nodes,
            position=[moved[0][index] for index in tape.position],
            log_density=moved[0][tape.log_density],
            gradient=[moved[0][index] for index in tape.gradient],
            variables={},
        )


def split(
    tape: Tape, data: Mapping[str, Array], lengths: Mapping[str, int]
) -> tuple[Split | None, dict[str, Array], dict[str, int]]:
    """The split of a hoisted tape's longest table, if one pays, and the data and lengths for it."""
    long = [dim for dim, length in lengths.items() if length >= FEWEST_ROWS]
    nodes = [tape.nodes[index] for index in tape.needed(tape.results)] if long else []
    # Rows can be reordered only if nothing refers to them by number.
    numbered = {node.dim for node in nodes if node.op in ("position", "scatter", "stack")}
    numbered |= {tape.nodes[node.args[0]].dim for node in nodes if node.op == "take"}
    free = [dim for dim in long if dim not in numbered and any(n.dim == dim for n in nodes)]
    if not free:
        return None, dict(data), dict(lengths)
    dim = max(free, key=lengths.__getitem__)
    columns = [node.label for node in nodes if node.op == "data" and node.dim == dim]
    conditions = {tape.nodes[node.args[0]].label for node in nodes if node.op == "switch"}
    flags = [name for name in columns if name in conditions]

    code = np.zeros(lengths[dim], np.int64)
    for name in flags:
        code = 2 * code + (data[name] != 0)
        if code.max() >= 2**60:
            code = np.unique(code, return_inverse=True)[1]
    codes, counts = np.unique(code, return_counts=True)
    common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_KINDS])
    kinds, members, rest = [], {}, np.ones(len(code), bool)
    for number, which in enumerate(common[counts[common] >= _FEWEST_OF_A_KIND]):
        rows = np.flatnonzero(code == codes[which])[: counts[which] // LANES * LANES]
        same = [x for x in columns if data[x][rows[0]] in (0, 1) and np.ptp(data[x][rows]) == 0]
        kinds.append(Kind(f"{dim}/{number}", tuple((x, float(data[x][rows[0]])) for x in same)))
        members[kinds[-1].dim], rest[rows] = rows, False
    members[dim] = np.flatnonzero(rest)
    parts = {_renamed(x, part): data[x][rows] for part, rows in members.items() for x in columns}
    sizes = {part: len(rows) for part, rows in members.items()}
    return Split(dim, tuple(kinds)), {**data, **parts}, {**lengths, **sizes}


def _renamed(column: str, dim: str) -> str:
    return f"{column} along {dim}"


def _copy(new: Builder, op: str, dim: str | None, args: list[int], label: str) -> int:
    """Add a node, simplified as far as its new arguments allow."""
    if op in ELEMENTWISE:
        return new.apply(op, *args)
    if op == "sum":
        return new.sum(*args)
    if op == "take":
        return new.take(*args)
    if op == "scatter":
        return new.scatter(dim, *args)
    return new.add(op, dim, *args, label=label)
