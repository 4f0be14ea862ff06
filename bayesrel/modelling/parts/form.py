"""Read a family such as ``defective(threshold(weibull))``, and build its parts."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.distributions import families
from bayesrel.modelling.parts.base import Part, Setting
from bayesrel.modelling.parts.family import FamilyPart, SteppedStress
from bayesrel.modelling.parts.several import Competing, Mixture, Pair
from bayesrel.modelling.parts.wrappers import Defective, Threshold

_KINDS: dict[str, type[Part]] = {
    kind.name: kind for kind in (Defective, Threshold, Mixture, Competing)
}
_LONGEST = 400
_OPTIONAL = {"shape", "sigma", "scale", "mu", "fraction", "defective_fraction", "threshold"}


class Form(NamedTuple):
    """A family, or a way to make one life from `inner` forms."""

    name: str
    inner: tuple[Form, ...] = ()

    def build(self, setting: Setting) -> Part:
        """Its parts."""
        if not self.inner:
            stepped = setting.predictor is not None and setting.predictor.spans is not None
            return (SteppedStress if stepped else FamilyPart)(setting, families.find(self.name))
        kind = _KINDS[self.name]
        inner = [
            form.build(kind.within(setting, number) if issubclass(kind, Pair) else setting)
            for number, form in enumerate(self.inner, 1)
        ]
        return kind(setting, *inner)

    def walk(self) -> Iterator[Form]:
        """This form, and all that are inside it."""
        yield self
        for form in self.inner:
            yield from form.walk()

    def takes(self, prior: str) -> bool:
        """False for a prior on a parameter that only other forms have."""
        whole = self.build(Setting(first_failure=1.0))
        own = {p.name.partition("[")[0] for p in whole.parameters(1.0)}
        own |= {x.family.location_name for x in whole.walk() if isinstance(x, FamilyPart)}
        stem, _, index = prior.partition("[")
        labels = {part.setting.label + "]" for part in whole.walk()}
        if re.fullmatch(r"[12](\.[12])*\]", index) and index not in labels and "coef" not in stem:
            return False
        return stem in own or stem not in _OPTIONAL

    def __str__(self) -> str:
        return f"{self.name}({','.join(map(str, self.inner))})" if self.inner else self.name


def parse(text: str) -> Form:
    """The form that a text names."""
    text = str(text).strip()
    if len(text) > _LONGEST or text.count("(") > _limits.NESTED_FAMILIES:
        raise InputError(
            f"The family {quote(text)} is too long or nested too deeply. The limit is "
            f"{_limits.NESTED_FAMILIES} pairs of brackets."
        )
    head, bracket, rest = text.partition("(")
    if not bracket and head.casefold() not in _KINDS:
        return Form(families.find(text).name)
    name = _input.choose("way to combine families,", head.strip(), _KINDS)
    size, inner = 2 if issubclass(_KINDS[name], Pair) else 1, split(rest.removesuffix(")"))
    if not rest.endswith(")") or len(inner) != size or text.count("(") != text.count(")"):
        example = f"{name}({','.join(['weibull'] * size)})"
        raise InputError(f"Cannot read the family {quote(text)}. Write it as in {example}.")
    return Form(name, tuple(map(parse, inner)))


def split(text: str) -> list[str]:
    """The families in a list, which is cut at the commas outside brackets."""
    found, depth, start = [], 0, 0
    for sign in re.finditer("[(),]", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if sign[0] == "," and depth == 0:
            found.append(text[start : sign.start()])
            start = sign.end()
    return [*found, text[start:]]
