"""The life of a block diagram, from the lives of its parts."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.demonstration import structure
from bayesrel.demonstration.structure import Block, Node, Pair
from bayesrel.distributions.life import Life, log1mexp
from bayesrel.distributions.standard import TINY

_STEP = 1e-5  # in log age, for the slope of the cumulative hazard


@dataclass(frozen=True, eq=False)
class Diagram(Life):
    """Independent units, none repaired, that all start new and age together.

    An index may recur in `root`. Each time it is another unit with that life.
    """

    root: Node
    parts: Sequence[Life]

    def log_survival(self, age: Any) -> Array:
        return self._logs(age)[0]

    def log_cdf(self, age: Any) -> Array:
        return self._logs(age)[1]

    def log_cumulative_hazard(self, age: Any) -> Array:
        works, fails = self._logs(age)
        return np.where(fails < TINY, fails, np.log(-works))

    def log_hazard(self, age: Any) -> Array:
        before, after = (self.log_cumulative_hazard(age * math.exp(x)) for x in (-_STEP, _STEP))
        return (before + after) / 2 + np.log((after - before) / (2 * _STEP) / age)

    def log_density(self, age: Any) -> Array:
        return self.log_hazard(age) + self.log_survival(age)

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        """The diagram outlives all its units in series, and not all of them in parallel."""
        units = sum(1 for _ in structure.components(self.root))
        each_failed = log1mexp(-np.exp(log_cumulative_hazard)) / units
        early, late = log_cumulative_hazard - math.log(units), np.log(-log1mexp(each_failed))
        low = reduce(np.minimum, [part.log_age_at(early) for part in self.parts])
        return low - 1e-9, reduce(np.maximum, [part.log_age_at(late) for part in self.parts]) + 1e-9

    def importances(self, age: float) -> list[Array]:
        """For each part, the share of the failures by `age` that would go if it never failed."""
        leaves = self._leaves(age)
        whole = _evaluate(self.root, leaves.__getitem__)[1]
        perfect = np.zeros_like(whole), np.full_like(whole, -np.inf)
        found = []
        for index in range(len(leaves)):
            changed = [*leaves[:index], perfect, *leaves[index + 1 :]]
            left = _evaluate(self.root, changed.__getitem__)[1]
            found.append(np.where(whole > -np.inf, np.clip(-np.expm1(left - whole), 0, 1), 0))
        return found

    def _leaves(self, age: Any) -> list[Pair]:
        return [(part.log_survival(age), part.log_cdf(age)) for part in self.parts]

    def _logs(self, age: Any) -> Pair:
        return _evaluate(self.root, self._leaves(age).__getitem__)


def _evaluate(node: Node, leaf: Callable[[int], Pair]) -> Pair:
    """The log probabilities of working and of failing. Copies are evaluated once."""
    if not isinstance(node, Block):
        return leaf(node)
    copies = Counter(node.parts)
    pairs = {part: _evaluate(part, leaf) for part in copies}
    if node.fatal == 1:
        works: Any = sum(count * pairs[part][0] for part, count in copies.items())
        return works, log1mexp(works)
    if node.need == 1:
        fails: Any = sum(count * pairs[part][1] for part, count in copies.items())
        return log1mexp(fails), fails
    flat = Block(node.need, tuple(range(len(node.parts))))
    works, fails = structure.evaluate(
        flat, lambda i: pairs[node.parts[i]], np.logaddexp, operator.add
    )
    # A sum that is close to 1 has lost the digits that its complement keeps.
    likely = works > fails
    return np.where(likely, log1mexp(fails), works), np.where(likely, fails, log1mexp(works))
