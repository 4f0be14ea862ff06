"""The life of a block diagram, from the lives of its parts."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.demonstration import structure
from bayesrel.demonstration.structure import Block, Node, Pair
from bayesrel.distributions.life import FAR, Life, log1mexp
from bayesrel.distributions.standard import TINY

_STEP = 1e-5  # in log age, for the slope of the cumulative hazard
_UNDERFLOW = -600.0
_PERFECT, _FAILED = (0.0, -np.inf), (-np.inf, 0.0)


class CommonCause(NamedTuple):
    """The `share` of a part's cumulative hazard fails all its copies at once: a beta factor."""

    part: int
    share: Any
    fatal: bool  # to the system, whatever else works


@dataclass(frozen=True, eq=False)
class Diagram(Life):
    """Units, none repaired, that all start new and age together.

    An index may recur in `root`. Each time it is another unit with that life, independent of the
    rest but for the `causes`.
    """

    root: Node
    parts: Sequence[Life]
    causes: Sequence[CommonCause] = ()

    def log_survival(self, age: Any) -> Array:
        return self._logs(self._hazards(age))[0]

    def log_cdf(self, age: Any) -> Array:
        return self._logs(self._hazards(age))[1]

    def log_cumulative_hazard(self, age: Any) -> Array:
        return self.combined(self._hazards(age))

    def combined(self, hazards: Sequence[Array]) -> Array:
        """The system's log cumulative hazard, from those of its parts."""
        works, fails = self._logs(hazards)
        return np.where(fails < TINY, fails, np.log(-works))

    def log_hazard(self, age: Any) -> Array:
        before, after = (self.log_cumulative_hazard(age * math.exp(x)) for x in (-_STEP, _STEP))
        return (before + after) / 2 + np.log((after - before) / (2 * _STEP) / age)

    def log_density(self, age: Any) -> Array:
        return self.log_hazard(age) + self.log_survival(age)

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        found = super().log_age_at(log_cumulative_hazard)
        return np.where(found < 1 - FAR, -np.inf, found)  # that many fail at once, on a demand

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        """The diagram outlives all its units in series, and not all of them in parallel."""
        units = sum(1 for _ in structure.components(self.root))
        each_failed = log1mexp(-np.exp(log_cumulative_hazard)) / units
        early, late = log_cumulative_hazard - math.log(units), np.log(-log1mexp(each_failed))
        low = reduce(np.minimum, [part.log_age_at(early) for part in self.parts])
        return low - 1e-9, reduce(np.maximum, [part.log_age_at(late) for part in self.parts]) + 1e-9

    def importances(self, age: float) -> list[Array]:
        """For each part, the share of the failures by `age` that would go if it never failed."""
        leaves, strikes = self._leaves(self._hazards(age))
        whole, found = self._given(leaves, strikes)[1], []
        for index in range(len(leaves)):
            others = [strike for strike in strikes if strike[0].part != index]
            left = self._given(_with(leaves, index, _PERFECT), others)[1]
            found.append(np.where(whole > -np.inf, np.clip(-np.expm1(left - whole), 0, 1), 0))
        return found

    def _hazards(self, age: Any) -> list[Array]:
        return [part.log_cumulative_hazard(age) for part in self.parts]

    def _leaves(self, hazards: Sequence[Array]) -> tuple[list[Pair], list[Any]]:
        """The log chances of each part's own failure, and of each common cause."""
        own = list(hazards)
        for cause in self.causes:
            own[cause.part] = hazards[cause.part] + np.log1p(-cause.share)
        strikes = [(x, _chances(hazards[x.part] + np.log(x.share))) for x in self.causes]
        return [*map(_chances, own)], strikes

    def _logs(self, hazards: Sequence[Array]) -> Pair:
        return self._given(*self._leaves(hazards))

    def _given(self, leaves: list[Pair], strikes: list[Any]) -> Pair:
        """Condition on each common cause in turn."""
        if not strikes:
            return _evaluate(self.root, leaves)
        (cause, (spared, struck)), *rest = strikes
        without = self._given(leaves, rest)
        after = _FAILED if cause.fatal else self._given(_with(leaves, cause.part, _FAILED), rest)
        works, fails = (np.logaddexp(spared + without[i], struck + after[i]) for i in (0, 1))
        return _precise(works, fails)


def is_fatal(root: Node, part: int) -> bool:
    """Whether the diagram fails once all the copies of a part have."""
    leaves = [_PERFECT] * (1 + max(structure.components(root)))
    with np.errstate(all="ignore"):
        return bool(_evaluate(root, _with(leaves, part, _FAILED))[0] == -np.inf)


def _with(leaves: Sequence[Pair], index: int, leaf: Pair) -> list[Pair]:
    return [*leaves[:index], leaf, *leaves[index + 1 :]]


def _chances(log_hazard: Array) -> Pair:
    works = -np.exp(log_hazard)
    return works, np.where(log_hazard < TINY, log_hazard, log1mexp(works))


def _evaluate(node: Node, leaves: Sequence[Pair]) -> Pair:
    """The log probabilities of working and of failing. Copies are evaluated once."""
    if isinstance(node, int):
        return leaves[node]
    copies = Counter(node.parts)
    pairs = {part: _evaluate(part, leaves) for part in copies}
    if isinstance(node, Block):
        if node.fatal == 1:
            works: Any = sum(count * pairs[part][0] for part, count in copies.items())
            return works, log1mexp(works)
        if node.need == 1:
            fails: Any = sum(count * pairs[part][1] for part, count in copies.items())
            return log1mexp(fails), fails
        if len(copies) == 1:
            (works, fails), size = pairs[node.parts[0]], len(node.parts)
            tails = (
                _at_least(node.need, size, works, fails),
                _at_least(node.fatal, size, fails, works),
            )
            return _precise(*tails)
    flat = node._replace(parts=tuple(range(len(node.parts))))
    chances = {part: (np.exp(works), np.exp(fails)) for part, (works, fails) in pairs.items()}
    found = structure.evaluate(flat, lambda i: chances[node.parts[i]], operator.add, operator.mul)
    works, fails = (np.array(np.log(x)) for x in np.broadcast_arrays(*found))
    if (lost := np.minimum(works, fails) < _UNDERFLOW).any():  # logarithms are far slower
        logs = {k: [np.broadcast_to(x, lost.shape)[lost] for x in v] for k, v in pairs.items()}
        works[lost], fails[lost] = structure.evaluate(
            flat, lambda i: tuple(logs[node.parts[i]]), np.logaddexp, operator.add
        )
    return _precise(works, fails)


def _at_least(count: int, size: int, hit: Array, miss: Array) -> Array:
    """The log of a binomial tail, from the log chances of one trial."""
    rest = size - count
    tail = np.log(special.betainc(count, rest + 1, np.exp(hit)))
    first = count * hit + rest * miss - math.log(size + 1) - special.betaln(count + 1, rest + 1)
    # So far out, the terms fall about geometrically.
    far = first - np.log1p(-rest / (count + 1) * np.exp(hit - miss))
    return np.where(tail < _UNDERFLOW, far, tail)


def _precise(works: Array, fails: Array) -> Pair:
    """A sum that is close to 1 has lost the digits that its complement keeps."""
    likely = works > fails
    return np.where(likely, log1mexp(fails), works), np.where(likely, fails, log1mexp(works))
