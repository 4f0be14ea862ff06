"""Parts that make a life from one other."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from bayesrel._errors import InputError, NoAnswerError
from bayesrel.distributions import combined
from bayesrel.distributions.life import Life
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling.parts.base import Part, Setting, Values
from bayesrel.modelling.parts.family import FamilyPart, age_in
from bayesrel.modelling.predictor import Condition
from bayesrel.priors import beta, uniform


class Wrapper(Part):
    """A part with one inner part, and one parameter that has the name `stem`."""

    stem: str
    thinning = 2

    def __init__(self, setting: Setting, base: Part) -> None:
        super().__init__(setting, base)
        self.base, self.parameter = base, self.key(self.stem)
        if any(isinstance(part, type(self)) and part.setting == setting for part in base.walk()):
            raise InputError(f"No data can tell the two {self.stem}s of {self} apart. Keep one.")

    @property
    def families(self) -> list[FamilyPart]:
        """The innermost parts."""
        return [part for part in self.walk() if isinstance(part, FamilyPart)]


class Defective(Wrapper):
    """Only a `fraction` of the units can fail."""

    name = "defective"

    @property
    def stem(self) -> str:  # type: ignore[override]
        """A mixture calls its own parts' shares ``fraction``."""
        return "defective_fraction" if self.setting.mixed else "fraction"

    def own(self, age: float) -> list[Parameter]:
        # A small fraction and a long life each explain few failures. Under a flat prior both
        # count, and the bounds flatter the product.
        return [Parameter(self.parameter, "probability", beta(1.5, 1))]

    def life(self, p: Values, unit: Condition) -> Life:
        return combined.Defective(self.base.life(p, unit), p[self.parameter])

    def reliability(self, age: str) -> str:
        share = self.shown(self.stem)
        return f"1 - {share} + {share} × {bracketed(self.base.reliability(age))}"

    def assumptions(self) -> Iterator[str]:
        if self.setting.label:
            yield f"{self.shown(self.stem)} is the share of units that can ever fail in that way."
            return
        family = self.families[0].family
        names = " and ".join(filter(None, (family.shape_name, family.location_name)))
        yield (
            f"Only the defective units have this {names}. The others are assumed never to fail, "
            "however long they run."
        )


class Threshold(Wrapper):
    """No unit fails before the age `threshold`."""

    name = stem = "threshold"
    spiky = True

    def __init__(self, setting: Setting, base: Part) -> None:
        super().__init__(setting, base)
        for part in self.families:
            if part.family.location_name == "mu":
                raise InputError(
                    f"In the {part} family a threshold would only add to mu. Leave it out."
                )
            if age_in(part.place):
                raise InputError(
                    "Under a threshold, put the prior on scale and not on a reliability."
                )
        if any(isinstance(part, Threshold) for part in base.walk()):
            raise InputError(f"{self} has a threshold within a threshold. Keep one.")
        if setting.first_failure == math.inf:
            raise NoAnswerError(
                "With no failures a threshold cannot be estimated, and assuming one would flatter "
                "the product. Fit the family without it."
            )

    @property
    def limit(self) -> float:
        """The age that the data keep it below."""
        return math.inf if self.setting.hidden else self.setting.first_failure

    def own(self, age: float) -> list[Parameter]:
        return [Parameter(self.parameter, "positive", uniform(0, self.setting.first_failure))]

    def delay(self, p: Values) -> Any:
        return p[self.parameter]

    def life(self, p: Values, unit: Condition) -> Life:
        threshold = p[self.parameter]
        return combined.Threshold(self.base.life(p, unit._replace(delay=threshold)), threshold)

    def reliability(self, age: str) -> str:
        return self.base.reliability(f"{age} - {self.shown(self.stem)}")

    def assumptions(self) -> Iterator[str]:
        if self.setting.predictor:
            yield "The threshold is the same under all conditions; they stretch only what follows."


def bracketed(expression: str) -> str:
    """An expression as a factor of a product."""
    return f"({expression})" if " + " in expression else expression
