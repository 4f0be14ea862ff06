"""A requirement on one quantity, such as ``reliability(5000)>=0.9``. It is parsed, never run."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import figure, quote
from bayesrel.inference.laws import Measure
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import listening

_LONGEST = 300
_FORM = re.compile(r"(.*[^<>=≤≥\s])\s*([<>]=?|[≤≥])\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(%?)")
_OF_A_LIFE = re.compile(r"reliability\(|hazard\(|mean_life$|b[\d.]+$")
_BESIDE_A_NAME = re.compile(r"[^\[]*[<>≤≥]")  # a level may have a sign, as in coef[age=> 20]


class Requirement(NamedTuple):
    """A quantity's name, one of ``>= > <= <``, and the limit."""

    quantity: str
    sign: str
    limit: float

    def __str__(self) -> str:
        return f"{self.quantity} {self.sign} {self.limit:.15g}"

    @property
    def is_floor(self) -> bool:
        """Whether the quantity must be above the limit."""
        return self.sign.startswith(">")

    def holds(self, value: float) -> bool:
        """Whether a known value meets it."""
        if value == self.limit:
            return self.sign.endswith("=")
        return value > self.limit if self.is_floor else value < self.limit

    def probability(self, quantity: Quantity) -> float:
        """The probability that it holds, from the exact answer where there is one."""
        above, below = quantity.settled.prob_above, quantity.settled.prob_below
        inside, outside = (above, below) if self.is_floor else (below, above)
        return 1 - outside(self.limit) if self.sign.endswith("=") else inside(self.limit)

    def judge(self, fit: Any, confidence: float = 0.9, where: Any = None) -> dict[str, Any]:
        """Its JSON on a fit, at the conditions `where`. The fit's checks are not looked at."""
        return self.verdict(fit, find(fit, self.quantity, where), confidence)

    def verdict(self, fit: Any, found: Quantity | Measure, confidence: float) -> dict[str, Any]:
        """Its JSON. Maximum likelihood has no probability, and goes by its one-sided bound."""
        confidence = _input.probability("confidence", confidence)
        self._require_possible(found)
        level = confidence if self.is_floor else 1 - confidence
        if isinstance(found, Quantity):
            chance, bound = self.probability(found), found.settled.lower_bound(level)
            met = chance >= confidence - 1e-12
        else:
            chance, bound = None, fit.maximum.lower_bound(found, level)
            met = self.holds(bound)
        head = {"quantity": found.name, "sign": self.sign, "limit": self.limit}
        return head | {"confidence": confidence, "bound": bound, "probability": chance, "met": met}

    def _require_possible(self, found: Quantity | Measure) -> None:
        with np.errstate(all="ignore"):
            low, high = sorted(found.link.value(np.array([-np.inf, np.inf])).tolist())
        if self.limit < low or self.limit > high:
            hint = " For a percentage, write 0.9 or 90%." if high == 1 < self.limit else ""
            raise InputError(
                f"The requirement's limit, {self.limit:.15g}, is no value of {found.name}, which "
                f"lies between {figure(low)} and {figure(high)}.{hint}"
            )


def parse(text: Any) -> Requirement:
    """Read a quantity's name, a sign and a number."""
    if isinstance(text, Requirement):
        return text
    match = isinstance(text, str) and len(text) <= _LONGEST and _FORM.fullmatch(text.strip())
    try:
        limit = float(f"{match[3]}e-2" if match[4] else match[3]) if match else math.nan
    except ValueError:
        limit = math.nan
    if not match or not math.isfinite(limit) or _BESIDE_A_NAME.match(match[1]):
        raise InputError(
            'A requirement is one quantity, >= or <=, and a plain number, as in "b10>=2000" or '
            f'"reliability(5000)>=0.9", not {quote(text)}. In a shell, put it in quotes.'
        )
    return Requirement(match[1], {"≥": ">=", "≤": "<="}.get(match[2], match[2]), limit)


def find(fit: Any, name: str, where: Any = None) -> Quantity | Measure:
    """A fit's quantity under some conditions; of maximum likelihood, the measure."""
    if found := of_a_life(fit, name, where):
        return found
    if not where:
        return fit.measure(name) if hasattr(fit, "maximum") else fit[name]
    with listening() as listed:
        fit.to_dict(where=where)
    return listed[_input.choose("quantity", name, listed)]


def of_a_life(fit: Any, name: str, where: Any) -> Quantity | Measure | None:
    """A reliability, hazard, B-life or mean life; None for any other name, or kind of fit."""
    name, population = name.lower().replace(" ", ""), getattr(fit, "population", None)
    if not (callable(population) and _OF_A_LIFE.match(name)):
        return None
    measure = population(where or None).find(name)
    return measure if measure is None or hasattr(fit, "maximum") else fit.quantity(measure)
