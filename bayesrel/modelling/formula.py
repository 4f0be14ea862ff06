"""Validate a formula and rewrite it in names of our own.

formulaic evaluates Python inside a formula, so it only ever sees the rewritten text.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import quote

_FUNCTIONS = ("log", "arrhenius", "arrhenius_c", "arrhenius_k", "C")
_TOKEN = re.compile(r"\s*(?:`([^`]+)`|([^\W\d]\w*)|(\S))")
_HELP = (
    "A formula may hold columns, +, :, *, brackets, log(x), square(x), C(x) and arrhenius(x), or "
    "arrhenius_k(x) for kelvin, and no code. Put a name with spaces or signs in backticks."
)


class Factor(NamedTuple):
    """A column, the function applied to it ("" for none), and whether the result is squared."""

    function: str
    column: str
    squared: bool = False

    @property
    def is_arrhenius(self) -> bool:
        """Whether the column is a temperature."""
        return self.function.startswith("arrhenius")

    def __str__(self) -> str:
        text = f"{self.function}({self.column})" if self.function not in ("", "C") else self.column
        return f"square({text})" if self.squared else text


@dataclass(frozen=True)
class Formula:
    """A valid formula.

    Attributes
    ----------
    safe
        The text with factor i called ``v{i}``; empty for ``1``.
    repeated
        The factors that some product holds twice, which formulaic would count once.
    """

    text: str
    safe: str = ""
    factors: tuple[Factor, ...] = ()
    repeated: tuple[Factor, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The columns that it uses."""
        return list(dict.fromkeys(factor.column for factor in self.factors))


def read(text: str | None) -> Formula:
    """Validate a formula such as ``log(kv) + C(batch)``. None stands for ``1``."""
    text = "1" if text is None else text
    if not isinstance(text, str) or len(text) > _limits.EXPRESSION_CHARACTERS:
        raise InputError(
            f"A formula is text of at most {_limits.EXPRESSION_CHARACTERS:,} characters."
        )
    body = text.strip().removeprefix("~").strip()
    if body == "1":
        return Formula("1")
    body = re.sub(r"^1\s*\+\s*", "", body)  # there is always an intercept
    parser = _Parser(body)
    safe, _ = parser.sum(0)
    parser.expect("")
    return Formula(body, safe, tuple(parser.factors), tuple(parser.repeated))


class _Parser:
    """Recursive descent. Each rule returns the safe text and the most terms it can expand to."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.at = text, list(_TOKEN.finditer(text)), 0
        self.factors: list[Factor] = []
        self.repeated: list[Factor] = []

    def _fail(self, problem: str) -> InputError:
        return InputError(f"Formula {quote(self.text)}: {problem}. {_HELP}")

    def _unexpected(self) -> InputError:
        if self.at == len(self.tokens):
            return self._fail("it ends too early")
        token = self.tokens[self.at]
        found = token[0].strip()
        return self._fail(
            f"{quote(found)} at character {token.end() - len(found) + 1} is not allowed"
        )

    def _sign(self) -> str | None:
        return self.tokens[self.at][3] if self.at < len(self.tokens) else ""

    def expect(self, sign: str) -> None:
        if self._sign() != sign:
            raise self._unexpected()
        self.at += 1

    def _name(self) -> str:
        if self._sign() is not None:
            raise self._unexpected()
        self.at += 1
        return self.tokens[self.at - 1][1] or self.tokens[self.at - 1][2]

    def sum(self, depth: int, signs: str = "+*:") -> tuple[str, int]:
        if not signs:
            return self._factor(depth)
        safe, terms = self.sum(depth, signs[1:])
        while self._sign() == signs[0]:
            self.at += 1
            other, more = self.sum(depth, signs[1:])
            if signs[0] != "+":
                twice = set(re.findall(r"\d+", safe)) & set(re.findall(r"\d+", other))
                self.repeated += [self.factors[i] for i in sorted(map(int, twice))]
            safe = f"{safe} {signs[0]} {other}"
            by_sign = {"+": terms + more, "*": terms + more + terms * more, ":": terms * more}
            terms = by_sign[signs[0]]
            if terms > _limits.COEFFICIENTS or safe.count(":") > _limits.STRUCTURE_DEPTH:
                raise self._fail(
                    f"it is too large; the limit is {_limits.COEFFICIENTS} coefficients"
                )
        return safe, terms

    def _factor(self, depth: int) -> tuple[str, int]:
        if self._sign() == "(":
            if depth >= _limits.STRUCTURE_DEPTH:
                raise self._fail(
                    f"brackets nest deeper than the limit of {_limits.STRUCTURE_DEPTH}"
                )
            self.at += 1
            safe, terms = self.sum(depth + 1)
            self.expect(")")
            return f"({safe})", terms
        factor = self._transformed()
        if factor not in self.factors:
            self.factors.append(factor)
        return f"v{self.factors.index(factor)}", 1

    def _transformed(self, may_square: bool = True) -> Factor:
        name = self._name()
        if self._sign() != "(":
            return Factor("", name)
        self.at += 1
        if name == "square" and may_square:
            factor = self._transformed(may_square=False)._replace(squared=True)
            if factor.function == "C":
                raise self._fail("levels have no square")
        elif name in _FUNCTIONS:
            factor = Factor(name, self._name())
        else:
            raise self._fail(f"the function {quote(name)} is not allowed")
        self.expect(")")
        return factor
