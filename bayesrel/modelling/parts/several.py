"""Parts that make a life from several others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions import combined
from bayesrel.distributions.life import Life
from bayesrel.inference.laws import LOGIT, Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling.parts.base import Part, Setting, Values
from bayesrel.modelling.parts.family import FamilyPart
from bayesrel.modelling.parts.wrappers import Wrapper, bracketed
from bayesrel.modelling.predictor import Condition
from bayesrel.priors import Prior, beta
from bayesrel.priors._kinds import Fixed

_INDEPENDENT = "The causes are assumed to be independent, which these data cannot test."


class Pair(Part):
    """Two lives, of which the data do not say which ended a unit.

    Like ones can swap places. They are sampled freely, and put in order afterwards.
    """

    noun: str
    thinning, spiky = 4, True

    @classmethod
    def within(cls, setting: Setting, number: int) -> Setting:
        """The setting of one of the two."""
        label = f"{setting.label}.{number}" if setting.label else str(number)
        return replace(setting, label=label, hidden=True)

    def order(self, priors: Mapping[str, Prior]) -> str | None:
        """The parameter by which like parts are numbered. None if they can be told apart."""
        one, two = (part.parameters(1.0) for part in self.inner)
        if str(self.inner[0]) != str(self.inner[1]):
            return None
        for a, b in zip(one, two, strict=True):
            stems = a.name.partition("[")[0], b.name.partition("[")[0]
            if stems[0] != stems[1] or priors[a.name].formula != priors[b.name].formula:
                return None
        first = self._firsts[0]
        shape = first.family.shape_name
        by_shape = shape is not None and not isinstance(priors[first.key(shape)], Fixed)
        return shape if by_shape else first.family.location_name

    def out_of_order(self, located: Variables, order: str) -> Array:
        """The draws in which the parts must swap places."""
        one, two = self._firsts
        if order == one.family.shape_name:
            return one.shape_in(located) > two.shape_in(located)
        return located[one.location] > located[two.location]

    def mirrored(self, variables: Variables) -> Variables:
        """The same life, with the parts swapped."""
        found = dict(variables)
        for a, b in zip(*map(_names, self.inner), strict=True):
            if a in variables and b in variables:
                found[a], found[b] = variables[b], variables[a]
        return found

    @cached_property
    def _firsts(self) -> list[FamilyPart]:
        return [next(x for x in part.walk() if isinstance(x, FamilyPart)) for part in self.inner]


class Mixture(Pair):
    """Each unit has just one of two lives."""

    name, noun = "mixture", "Part"

    @classmethod
    def within(cls, setting: Setting, number: int) -> Setting:
        centre, scale = setting.on_hazard
        return replace(super().within(setting, number), on_hazard=(centre, 2 * scale), mixed=True)

    @cached_property
    def shares(self) -> list[str]:
        """The names of the parts' shares. The first is the parameter."""
        return [part.key("fraction") for part in self.inner]

    def own(self, age: float) -> list[Parameter]:
        return [Parameter(self.shares[0], "probability", beta(1, 1))]

    def life(self, p: Values, unit: Condition) -> Life:
        share = p[self.shares[0]]
        return combined.Mixture([part.life(p, unit) for part in self.inner], [share, 1 - share])

    def derived(self, p: Variables) -> Variables:
        return {self.shares[1]: 1 - p[self.shares[0]]}

    def measures(self, condition: Condition | None) -> Iterator[Measure]:
        first, (one, two) = self.shares[0], (part.shown("fraction") for part in self.inner)
        yield Measure(one, lambda v: LOGIT.score(v[first]), LOGIT)
        yield Measure(two, lambda v: -LOGIT.score(v[first]), LOGIT)

    def reliability(self, age: str) -> str:
        terms = (f"{x.shown('fraction')} × {bracketed(x.reliability(age))}" for x in self.inner)
        return " + ".join(terms)

    def order(self, priors: Mapping[str, Prior]) -> str | None:
        split, shares = priors[self.shares[0]], np.linspace(0.05, 0.95, 7)
        even = split.proper and np.allclose(split.quantile(shares), 1 - split.quantile(1 - shares))
        return self._firsts[0].family.location_name if even and super().order(priors) else None

    def mirrored(self, variables: Variables) -> Variables:
        found = {**super().mirrored(variables), self.shares[0]: 1 - variables[self.shares[0]]}
        return found | dict(self.derived(found))


class Modes(Part):
    """Each unit has an independent life for each recorded mode, and fails when the first ends."""

    name = "modes"

    @classmethod
    def among(cls, setting: Setting, size: int) -> Setting:
        """Give each its share of one prior that is flat in the whole's cumulative hazard.

        The whole is then bounded as one family would be, however many causes there are.
        """
        centre, scale = setting.on_hazard
        return replace(setting, on_hazard=(size * centre, size * scale))

    def life(self, p: Values, unit: Condition) -> Life:
        return combined.Competing([part.life(p, unit) for part in self.inner])

    def reliability(self, age: str) -> str:
        return " × ".join(bracketed(part.reliability(age)) for part in self.inner)

    def assumptions(self) -> Iterator[str]:
        yield _INDEPENDENT


class Competing(Pair, Modes):
    """The same for two causes that were not recorded."""

    name, noun = "competing", "Cause"

    @classmethod
    def within(cls, setting: Setting, number: int) -> Setting:
        return cls.among(super().within(setting, number), 2)


def _names(whole: Part) -> Iterator[str]:
    """The variables that belong to a part alone, in an order that like parts share."""
    for part in whole.walk():
        if isinstance(part, FamilyPart):
            stems = (part.family.shape_name, part.place, "mu", "scale", "log_scale")
            yield from map(part.key, filter(None, stems))
        elif isinstance(part, Wrapper):
            yield part.parameter
        elif isinstance(part, Mixture):
            yield from part.shares
