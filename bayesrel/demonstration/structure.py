"""A reliability block diagram, and the probability that it works."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bayesrel.demonstration.structure_bdd import Layers


class Block(NamedTuple):
    """Parts of which at least `need` must work. A part is a block or a component's index."""

    need: int
    parts: tuple[Any, ...]

    @property
    def fatal(self) -> int:
        """The fewest failed parts that fail the block."""
        return len(self.parts) - self.need + 1


class Network(NamedTuple):
    """A block that names some part more than once.

    Attributes
    ----------
    block
        The block as it was written, over positions in `parts`.
    parts, layers
        Its independent parts, and the decision diagram that looks at them in turn.
    """

    block: Block
    parts: tuple[Any, ...]
    layers: Layers


Node: TypeAlias = Block | Network | int
Pair = tuple[Any, Any]


def substituted(node: Any, parts: Any) -> Any:
    """A diagram of blocks, with each index replaced by that item of `parts`."""
    if isinstance(node, int):
        return parts[node]
    return Block(node.need, tuple(substituted(part, parts) for part in node.parts))


def components(node: Node) -> Iterator[int]:
    """The component's index for each unit in the diagram."""
    if isinstance(node, Block | Network):
        for part in node.parts:
            yield from components(part)
    else:
        yield node


def repeated(node: Node) -> Iterator[int]:
    """The components that the diagram names more than once."""
    if isinstance(node, Network):
        yield from (node.parts[i] for i, n in Counter(components(node.block)).items() if n > 1)
    for part in () if isinstance(node, int) else dict.fromkeys(node.parts):
        yield from repeated(part)


def redundant(node: Node) -> Iterator[int]:
    """The components that lie in a block which outlasts a failure."""
    if isinstance(node, Network):
        node = substituted(node.block, node.parts)
    if isinstance(node, Block):
        for part in dict.fromkeys(node.parts):
            yield from components(part) if node.fatal > 1 else redundant(part)


def is_series(node: Node) -> bool:
    """Whether the failure of any one component fails the whole."""
    return not list(redundant(node))


def work(node: Node) -> int:
    """The number of steps that `evaluate` takes, roughly."""
    if isinstance(node, int):
        return 0
    unlike = set(node.parts)
    if isinstance(node, Network):
        own = sum(map(len, node.layers))
    else:  # copies of one part have a closed form
        own = len(node.parts) * min(node.need, node.fatal) if len(unlike) > 1 else 1
    return own + sum(map(work, unlike))


def evaluate(node: Node, leaf: Callable[[int], Pair], add: Any, times: Any) -> Pair:
    """The probabilities that the diagram works and that it fails, given those of each `leaf`.

    Both are sums of products, so neither loses digits near 0 or 1. With ``logaddexp`` for `add`
    and addition for `times`, every probability is a logarithm.
    """
    if isinstance(node, Network):
        states: dict[int, Any] = {}  # the probability of each
        for part, layer in zip(node.parts, node.layers, strict=True):
            chances, before, states = evaluate(part, leaf, add, times)[::-1], states, {}
            for state, targets in enumerate(layer):
                for target, chance in zip(targets, chances, strict=True):
                    p = times(before[state], chance) if before else chance
                    states[target] = add(states[target], p) if target in states else p
        return states[1], states[0]
    if not isinstance(node, Block):
        return leaf(node)
    # Count whichever outcome settles the block sooner.
    order, enough = (1, node.need) if node.need <= node.fatal else (-1, node.fatal)
    pairs = (evaluate(part, leaf, add, times)[::order] for part in node.parts)
    counts = list(next(pairs)[::-1])  # the probability of each count; the last is `enough` or more
    for hit, miss in pairs:
        short = counts[:enough]
        stay = [times(p, miss) for p in short] + counts[enough:]
        step = [times(p, hit) for p in short]
        counts = [stay[0], *map(add, stay[1:], step), *step[len(stay) - 1 :]]
    short_of = counts[0]
    for p in counts[1:enough]:
        short_of = add(short_of, p)
    return (counts[enough], short_of) if order == 1 else (short_of, counts[enough])


def log_odds(node: Node, parts: Any, logaddexp: Any = np.logaddexp) -> Any:
    """The logit of the diagram's reliability from those of its components, in log space."""

    def leaf(index: int) -> Pair:
        return -logaddexp(0.0, -parts[index]), -logaddexp(0.0, parts[index])

    works, fails = evaluate(node, leaf, logaddexp, operator.add)
    return works - fails
