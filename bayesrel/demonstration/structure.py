"""A reliability block diagram: its text form, parsed and never evaluated, and its logic."""

from __future__ import annotations

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import listing, quote

MOST_WORK = 20_000  # 100 of 200 parts, or 461 of 500
MOST_COPIES = 10_000

_BLOCKS = ("series", "parallel", "k_of_n")
_TOKEN = re.compile(r'[(),]|"(?:[^"]|"")*+"|[^(),"\s][^(),]*|"')
_BARE = re.compile(r'[^(),"\s][^(),]*')
_USAGE = (
    "Write it as in series(a, parallel(b, c), k_of_n(2, d, e, f)), with double quotes round a "
    "name that holds a comma or a bracket."
)


class Block(NamedTuple):
    """Parts of which at least `need` must work. A part is a block or a component's index."""

    need: int
    parts: tuple[Any, ...]

    @property
    def fatal(self) -> int:
        """The fewest failed parts that fail the block."""
        return len(self.parts) - self.need + 1


Node: TypeAlias = Block | int
Pair = tuple[Any, Any]


def parse(text: str | None, names: Sequence[str], copies: bool = False) -> Node:
    """Read a structure over the components `names`. None puts them all in series.

    With `copies`, ``copies(n, part)`` puts n units like that part into the block round it.
    """
    if text is None:
        return Block(len(names), tuple(range(len(names))))
    if not isinstance(text, str):
        raise InputError(f"The structure must be text, not {quote(text)}. {_USAGE}")
    if len(text) > _limits.EXPRESSION_CHARACTERS:
        raise InputError(
            f"The structure has {len(text):,} characters; the limit is "
            f"{_limits.EXPRESSION_CHARACTERS:,}."
        )
    parser = _Parser(text, tuple(names), copies)
    root, used = parser.whole(), parser.named
    if repeated := [names[index] for index, times in used.items() if times > 1]:
        remedy = "Give like parts a row each, and share their tests out among the rows."
        if copies:
            remedy = "For like parts write copies(n, name), or give one fit under several names."
        raise InputError(
            f"The structure repeats {listing(repeated)}. Parts are independent, so each may "
            f"appear once. {remedy}"
        )
    if unused := [name for index, name in enumerate(names) if index not in used]:
        remedy = f"Add each to it, or remove its {'fit' if copies else 'rows'}."
        raise InputError(f"The structure leaves out {listing(unused)}. {remedy}")
    if work(root) > MOST_WORK:
        raise InputError(
            "The k_of_n blocks are too large: n times the smaller of k and n-k+1 adds up to "
            f"{work(root):,}, and the limit is {MOST_WORK:,}."
        )
    return root


class _Parser:
    def __init__(self, text: str, names: tuple[str, ...], copies: bool) -> None:
        self._text, self._names, self._copies, self._at = text, names, copies, 0
        self.named: Counter[int] = Counter()  # how often the text names each component
        self._copied = 0
        self._tokens = [(match[0].strip(), match.start()) for match in _TOKEN.finditer(text)]
        self._tokens.append(("", len(text)))

    def whole(self) -> Node:
        parts = self._parts(1)
        self._expect("", "nothing more")
        return parts[0] if len(parts) == 1 else Block(len(parts), tuple(parts))

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0]

    def _error(self, wanted: str) -> InputError:
        token, place = self._tokens[self._at]
        found = f"{quote(token)} at character {place + 1}" if token else "the end"
        return InputError(
            f"Cannot read the structure {quote(self._text)}: expected {wanted}, but found "
            f"{found}. {_USAGE}"
        )

    def _expect(self, token: str, wanted: str) -> None:
        if self._next != token:
            raise self._error(wanted)
        self._at += 1

    def _number(self, wanted: str) -> int:
        """A whole number and the comma after it."""
        if not re.fullmatch(r"[0-9]{1,9}", number := self._next):
            raise self._error(wanted)
        self._at += 1
        self._expect(",", "a comma")
        return int(number)

    def _parts(self, depth: int) -> list[Node]:
        """One part, or its copies."""
        if self._next.casefold() != "copies" or self._tokens[self._at + 1][0] != "(":
            return [self._node(depth)]
        if not self._copies:
            raise InputError(
                "copies(n, name) is for life fits of the parts, given with --part. For pass/fail "
                "tests, give like parts a row each."
            )
        self._at += 2
        count, part = self._number("the number of copies"), self._node(depth + 1)
        self._expect(")", "a closing bracket")
        self._copied += count * sum(1 for _ in components(part))
        if count == 0 or self._copied > MOST_COPIES:
            raise InputError(f"The structure may have from 1 to {MOST_COPIES:,} copies in all.")
        return [part] * count

    def _node(self, depth: int) -> Node:
        word = self._next
        if word in ("", "(", ")", ",", '"'):
            raise self._error("a component or a block")
        self._at += 1
        if self._next != "(":
            name = word[1:-1].replace('""', '"') if word[0] == '"' else word
            index = self._names.index(_input.choose("component", name, self._names))
            self.named[index] += 1
            return index
        if depth > _limits.STRUCTURE_DEPTH:
            raise InputError(
                f"The structure is nested past the limit of {_limits.STRUCTURE_DEPTH} levels."
            )
        if word.casefold() not in _BLOCKS:
            raise InputError(f"Unknown block {quote(word)} in the structure. {_USAGE}")
        self._at += 1
        return self._block(word.casefold(), depth)

    def _block(self, kind: str, depth: int) -> Block:
        need = self._number("the number of parts that must work") if kind == "k_of_n" else 1
        parts = self._parts(depth + 1)
        while self._next == ",":
            self._at += 1
            parts += self._parts(depth + 1)
        self._expect(")", "a comma or a closing bracket")
        if not 1 <= need <= len(parts):
            raise InputError(
                f"In the structure, k_of_n({need}, …) has {_input.plural(len(parts), 'part')}, so "
                f"k must be from 1 to {len(parts)}."
            )
        return Block(len(parts) if kind == "series" else need, tuple(parts))


def written(node: Node, names: Sequence[str]) -> str:
    """The text that `parse` reads back."""
    if not isinstance(node, Block):
        name = names[node]
        return name if _BARE.fullmatch(name) else '"' + name.replace('"', '""') + '"'
    parts = ", ".join(written(part, names) for part in node.parts)
    if node.fatal == 1:
        return f"series({parts})"
    return f"parallel({parts})" if node.need == 1 else f"k_of_n({node.need}, {parts})"


def components(node: Node) -> Iterator[int]:
    """The index of each component in the diagram."""
    if isinstance(node, Block):
        for part in node.parts:
            yield from components(part)
    else:
        yield node


def is_series(node: Node) -> bool:
    """Whether the failure of any one component fails the whole."""
    return not isinstance(node, Block) or (node.fatal == 1 and all(map(is_series, node.parts)))


def work(node: Node) -> int:
    """The number of steps that `evaluate` takes, roughly."""
    if not isinstance(node, Block):
        return 0
    return len(node.parts) * min(node.need, node.fatal) + sum(map(work, node.parts))


def evaluate(node: Node, leaf: Callable[[int], Pair], add: Any, times: Any) -> Pair:
    """The probabilities that the diagram works and that it fails, given those of each `leaf`.

    Both are sums of products, so neither loses digits near 0 or 1. With ``logaddexp`` for `add`
    and addition for `times`, every probability is a logarithm.
    """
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
