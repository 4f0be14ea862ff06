"""A life from a family and a value for each of its parameters, which have the names of a fit's."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import listing
from bayesrel.distributions.life import Life
from bayesrel.distributions.supplied import Family, Supplied
from bayesrel.inference.symbolic import is_tensor, pt
from bayesrel.modelling.parts import form as forms
from bayesrel.modelling.parts.base import Setting
from bayesrel.modelling.parts.family import FamilyPart
from bayesrel.modelling.predictor import PLAIN

__all__ = ["Family", "FamilyLike", "Stated"]

FamilyLike = str | Family | type[Family]
_VALID = {"positive": _input.positive, "probability": _input.probability, "real": _input.real}


class Stated:
    """A family as `LifetimeModel` takes it, or a user's own.

    Attributes
    ----------
    ranges
        For each parameter, whether it is "positive", a "probability" or "real".
    positive
        Whether B-lives are kept above zero.
    """

    def __init__(self, family: FamilyLike) -> None:
        family = family() if isinstance(family, type) and issubclass(family, Family) else family
        self.own = family if isinstance(family, Family) else None
        if self.own:
            self.name, self.ranges, self.positive = str(family), dict(self.own.parameters), True
            return
        form = forms.parse(str(family))
        self.name, self.ranges = str(form), {}
        self._part = form.build(Setting(first_failure=1.0))
        for part in self._part.walk():
            if not isinstance(part, FamilyPart):
                self.ranges |= {x.name: x.domain for x in part.own(1.0)}
                continue
            if part.family.shape_name:
                self.ranges[part.key(part.family.shape_name)] = "positive"
            place = part.family.location_name
            self.ranges[part.key(place)] = "positive" if place == "scale" else "real"
        self.positive = "mu" not in self.ranges

    def bind(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The values by parameter. ``shape_1`` means ``shape[1]``, and ``shape`` every shape."""
        given = {name: value for name, value in given.items() if value is not None}
        spellings = {x: (x, _identifier(x), x.partition("[")[0]) for x in self.ranges}
        used = {x: next((k for k in each if k in given), None) for x, each in spellings.items()}
        if None in used.values() or given.keys() - set(used.values()):
            raise InputError(
                f"The {self.name} family takes {listing(map(_identifier, self.ranges))}, but was "
                f"given {listing(given) or 'nothing'}."
            )
        found = {name: given[str(key)] for name, key in used.items()}
        for name, value in found.items():
            if isinstance(value, numbers.Real) and not (
                name.startswith("threshold") and value == 0
            ):
                found[name] = np.float64(_VALID[self.ranges[name]](name, value))
        return found

    def life(self, values: Mapping[str, Any]) -> Life:
        """The life for some arrays or tensors."""
        if self.own:
            return Supplied(self.own, [values[name] for name in self.ranges])
        scales = {name: x for name, x in values.items() if name.startswith("scale")}
        logs = {f"log_{k}": pt.log(x) if is_tensor(x) else np.log(x) for k, x in scales.items()}
        return self._part.life({**values, **logs}, PLAIN)


def _identifier(name: str) -> str:
    return re.sub(r"[\[.]", "_", name).removesuffix("]")
