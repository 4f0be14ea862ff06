"""The ordered binary decision diagram of a structure in which a part appears more than once.

It is built by Shannon expansion, one part after another. What remains of the structure once some
parts are known is a state, and states that behave alike are merged.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

# For each part in turn and each state before it: the next state if it fails, and if it works.
# There is one state at first. At the end, state 0 has failed and state 1 works.
Layers = tuple[tuple[tuple[int, int], ...], ...]
Formula = Any  # the position of a part, or a pair: how many must work, and of which formulas
_MOST_STEPS = 2_000_000


class _Formulas:
    """Formulas by number, each held once: 0 fails, 1 works, and the parts follow."""

    def __init__(self, size: int) -> None:
        self.steps = 0
        self._first: list[float] = [math.inf, math.inf, *range(size)]  # the first part in each
        self._numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        self._blocks: dict[int, tuple[int, tuple[int, ...]]] = {}

    def read(self, formula: Formula, place: Sequence[int]) -> int:
        if isinstance(formula, int):
            return 2 + place[formula]
        return self._block(formula[0], [self.read(part, place) for part in formula[1]])

    def given(self, number: int, part: int, works: int, known: dict[int, int]) -> int:
        """What is left of a formula once `part` is known, as all those before it are."""
        if self._first[number] > part:
            return number
        if number not in self._blocks:
            return works
        if number not in known:
            need, parts = self._blocks[number]
            known[number] = self._block(need, [self.given(x, part, works, known) for x in parts])
        return known[number]

    def _block(self, need: int, parts: list[int]) -> int:
        self.steps += 5 + len(parts)
        need, parts = need - parts.count(1), sorted(x for x in parts if x > 1)
        if not 0 < need <= len(parts):
            return int(need <= 0)
        if need in (1, len(parts)):  # in parallel or in series, a repeat adds nothing
            parts = sorted(set(parts))
            need = min(need, len(parts))
        if len(parts) == 1:
            return parts[0]
        number = self._numbers.setdefault((need, tuple(parts)), len(self._first))
        if number == len(self._first):
            self._blocks[number] = need, tuple(parts)
            self._first.append(min(self._first[x] for x in parts))
        return number


def layers(formula: Formula, order: Sequence[int]) -> Layers | None:
    """The diagram that looks at the parts in this order; None if it is too large to build."""
    table, place = _Formulas(len(order)), sorted(range(len(order)), key=order.__getitem__)
    states, moves = {table.read(formula, place)}, []
    for part in range(len(order)):
        known: list[dict[int, int]] = [{}, {}]
        move = {}
        for state in sorted(states):
            move[state] = [table.given(state, part, works, known[works]) for works in (0, 1)]
            table.steps += 2
            if table.steps > _MOST_STEPS:
                return None
        moves.append(move)
        states = {state for pair in move.values() for state in pair}
    merged, found = {0: 0, 1: 1}, []
    for move in reversed(moves):
        pairs = {state: (merged[low], merged[high]) for state, (low, high) in move.items()}
        distinct = {pair: i for i, pair in enumerate(dict.fromkeys(pairs.values()))}
        merged = {state: distinct[pair] for state, pair in pairs.items()}
        found.append(tuple(distinct))
    return tuple(reversed(found))
