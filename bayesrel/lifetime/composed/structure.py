"""Read a family such as ``defective(weibull)``."""

from __future__ import annotations

import re
from typing import NamedTuple

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.distributions import families
from bayesrel.distributions.families import Family

_SIZES = {"defective": 1, "threshold": 1, "mixture": 2, "competing": 2}
_PARAMETERS = {"defective": "fraction", "threshold": "threshold", "mixture": "fraction[1]"}
_LONGEST = 200


class Form(NamedTuple):
    """Base families, and the way in which they are combined, if they are."""

    operator: str | None
    families: tuple[Family, ...]

    @property
    def parameter(self) -> str | None:
        """The parameter that the operator adds to those of the families."""
        return _PARAMETERS.get(str(self.operator))

    def takes(self, prior: str) -> bool:
        """False for a prior on a parameter that only other forms have."""
        stem, _, index = prior.partition("[")
        own = {name for f in self.families for name in (f.shape_name, f.location_name)}
        if self.parameter:
            own.add(self.parameter.removesuffix("[1]"))
        if index in ("1]", "2]") and len(self.families) < 2 and stem != "coef":
            return False
        return stem in own or stem not in ("shape", "sigma", "scale", "mu", "fraction", "threshold")

    def __str__(self) -> str:
        names = ",".join(family.name for family in self.families)
        return f"{self.operator}({names})" if self.operator else names


def parse(text: str) -> Form:
    """The form that a text names."""
    text = str(text).strip()
    head, bracket, rest = text[:_LONGEST].partition("(")
    if not bracket and head.casefold() not in _SIZES:
        return Form(None, (families.find(text),))
    operator = _input.choose("way to combine families,", head.strip(), _SIZES)
    example = f"{operator}({','.join(['weibull'] * _SIZES[operator])})"
    if "(" in rest:
        raise InputError(
            f"The family {quote(text)} is nested too deeply. "
            f"One level is the limit, as in {example}."
        )
    names = rest.removesuffix(")").split(",")
    if len(text) > _LONGEST or not rest.endswith(")") or len(names) != _SIZES[operator]:
        raise InputError(f"Cannot read the family {quote(text)}. Write it as in {example}.")
    return Form(operator, tuple(families.find(name.strip()) for name in names))


def split(text: str) -> list[str]:
    """The families in a list, which is cut at the commas outside brackets."""
    found, depth, start = [], 0, 0
    for sign in re.finditer("[(),]", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if sign[0] == "," and depth == 0:
            found.append(text[start : sign.start()])
            start = sign.end()
    return [*found, text[start:]]
