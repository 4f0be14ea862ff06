"""The text form of a block diagram, which is parsed and never evaluated."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import listing, quote
from bayesrel.demonstration import structure_bdd
from bayesrel.demonstration.structure import (
    Block,
    Network,
    Node,
    components,
    redundant,
    repeated,
    substituted,
    work,
)

MOST_WORK = 20_000  # 100 of 200 parts, or 461 of 500
MOST_COPIES = 10_000
_WIDEST = 2_000  # nodes for one part in a decision diagram; a variance takes their square

_BLOCKS = ("series", "parallel", "k_of_n")
_TOKEN = re.compile(r'[(),]|"(?:[^"]|"")*+"|[^(),"\s][^(),]*|"')
_BARE = re.compile(r'[^(),"\s][^(),]*')
_USAGE = (
    "Write it as in series(a, parallel(b, c), k_of_n(2, d, e, f)), with double quotes round a "
    "name that holds a comma or a bracket."
)


class _Shared(NamedTuple):
    node: Any


class _Copies(NamedTuple):
    number: int
    part: Any


def parse(text: str | None, names: Sequence[str], copies: bool = False) -> Node:
    """Read a structure over the components `names`. None puts them all in series.

    With `copies`, ``copies(n, part)`` puts n units like that part into the block round it. Only
    thus does an index recur: a name that the text repeats is one unit, in a `Network`.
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
    if unused := [name for index, name in enumerate(names) if index not in used]:
        remedy = f"Add each to it, or remove its {'fit' if copies else 'rows'}."
        raise InputError(f"The structure leaves out {listing(unused)}. {remedy}")
    if work(root) > MOST_WORK:
        raise InputError(
            f"The structure is too large: it takes {work(root):,} steps, and the limit is "
            f"{MOST_WORK:,}. A k_of_n of unlike parts takes n times the smaller of k and n-k+1."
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
        part = self._part(1)
        self._expect("", "nothing more")
        if isinstance(part, _Copies):
            part = Block(part.number, (part,)) if part.number > 1 else part.part
        return self._resolved(part)[0]

    def _resolved(self, node: Any) -> tuple[Any, Counter[int]]:
        """A `Node`; or if it names components that appear outside it too, a `_Shared` and those."""
        if isinstance(node, int):
            return (node, Counter()) if self.named[node] == 1 else (_Shared(node), Counter([node]))
        parts, shared = [], Counter[int]()
        for given in node.parts:
            copied = isinstance(given, _Copies)
            part, outside = self._resolved(given.part if copied else given)
            if copied and outside:
                raise InputError(
                    f"The structure names {listing(self._names[i] for i in outside)} both within "
                    "copies(…) and elsewhere. For further like units, give the fit a second name."
                )
            parts += [part] * (given.number if copied else 1)
            shared += outside
        block = Block(node.need, tuple(parts))
        if any(times < self.named[index] for index, times in shared.items()):
            return _Shared(block), shared
        return (_network(block) if shared else block), Counter()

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

    def _part(self, depth: int) -> Any:
        """One part, or its copies."""
        if self._next.casefold() != "copies" or self._tokens[self._at + 1][0] != "(":
            return self._node(depth)
        if not self._copies:
            raise InputError(
                "copies(n, name) is for life fits of the parts, given with --part. For pass/fail "
                "tests, give like parts a row each."
            )
        self._at += 2
        count, part = self._number("the number of copies"), self._node(depth + 1)
        self._expect(")", "a closing bracket")
        self._copied += count * _size(part)
        if count == 0 or self._copied > MOST_COPIES:
            raise InputError(f"The structure may have from 1 to {MOST_COPIES:,} copies in all.")
        return _Copies(count, part)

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
        parts = [self._part(depth + 1)]
        while self._next == ",":
            self._at += 1
            parts.append(self._part(depth + 1))
        self._expect(")", "a comma or a closing bracket")
        size = sum(part.number if isinstance(part, _Copies) else 1 for part in parts)
        if not 1 <= need <= size:
            raise InputError(
                f"In the structure, k_of_n({need}, …) has {_input.plural(size, 'part')}, so "
                f"k must be from 1 to {size}."
            )
        named = Counter(self._names[part] for part in parts if isinstance(part, int))
        if twice := [name for name, times in named.items() if times > 1]:
            remedy = "Give like parts a row each, and share their tests out among the rows."
            if self._copies:
                remedy = "For like parts write copies(n, name)."
            raise InputError(
                f"The structure repeats {listing(twice)} within one block, but a name is the same "
                f"unit wherever it appears. {remedy}"
            )
        return Block(size if kind == "series" else need, tuple(parts))


def _size(node: Any) -> int:
    if isinstance(node, _Copies):
        return node.number * _size(node.part)
    return 1 if isinstance(node, int) else sum(map(_size, node.parts))


def _network(block: Block) -> Network:
    parts: list[Node] = []
    places: dict[int, int] = {}  # of the shared components

    def numbered(node: Any) -> Any:
        if isinstance(node, _Shared):
            node = node.node
            if isinstance(node, Block):
                return Block(node.need, tuple(map(numbered, node.parts)))
            if places.setdefault(node, len(parts)) < len(parts):
                return places[node]
        parts.append(node)
        return len(parts) - 1

    formula = numbered(_Shared(block))
    named = list(components(formula))
    # The size depends on the order: take the parts as first named, or failing that as last named.
    for order in (list(dict.fromkeys(named)), list(dict.fromkeys(reversed(named)))):
        layers = structure_bdd.layers(formula, order)
        if layers and sum(map(len, layers)) <= MOST_WORK and max(map(len, layers)) <= _WIDEST:
            inner = substituted(formula, {part: i for i, part in enumerate(order)})
            return Network(inner, tuple(parts[i] for i in order), layers)
    raise InputError(
        "The repeated parts make the structure too large to work out: the limit is a decision "
        f"diagram of {MOST_WORK:,} nodes, and {_WIDEST:,} for one part. Name the parts that "
        "belong together next to each other."
    )


def written(node: Node, names: Sequence[str]) -> str:
    """The text that `parse` reads back."""
    if isinstance(node, Network):
        return written(substituted(node.block, node.parts), names)
    if not isinstance(node, Block):
        name = names[node]
        return name if _BARE.fullmatch(name) else '"' + name.replace('"', '""') + '"'
    parts = ", ".join(written(part, names) for part in node.parts)
    if node.fatal == 1:
        return f"series({parts})"
    return f"parallel({parts})" if node.need == 1 else f"k_of_n({node.need}, {parts})"


def assumptions(root: Node, names: Sequence[str], common: Collection[str] = ()) -> Iterator[str]:
    """Notes on what the diagram takes for granted. The parts in `common` have a common cause."""
    if shared := list(dict.fromkeys(names[i] for i in repeated(root))):
        yield f"The structure repeats {listing(shared)}: a name is one unit wherever it appears."
    if alone := list(dict.fromkeys(names[i] for i in redundant(root) if names[i] not in common)):
        yield (
            f"The redundant parts ({listing(alone)}) are taken to fail independently. A common "
            "cause would make the system worse than this."
        )
