"""Repairs that take away some of a system's age (Kijima, 1989)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesrel._input import Array
from bayesrel.distributions.families import Family
from bayesrel.distributions.life import Life
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling.parts.base import Part, Setting, Values
from bayesrel.modelling.parts.family import HAZARD, FamilyPart
from bayesrel.modelling.parts.wrappers import Wrapper
from bayesrel.modelling.predictor import Condition
from bayesrel.priors import beta

KINDS = {
    "minimal": "a repair leaves the system as it was just before",
    "perfect": "a repair makes the system as good as new",
    "kijima1": "a repair takes away the share restoration of the age gained since the last one",
    "kijima2": "a repair takes away the share restoration of the system's whole virtual age",
}
TYPICAL = "typical_repairs"
FLAT = "loglogistic(5,1)"  # flat up to about 150 repairs, and weak beside the data beyond
# Where systems differ, the data never rule out a far higher mean, which a flat prior would favour.
WHERE_SYSTEMS_DIFFER = "loglogistic(0,2)"


@dataclass(frozen=True, eq=False)
class Repairable(Life):
    """A new system's life. Once repaired, it has the hazard of `base` at its virtual age.

    Attributes
    ----------
    kept
        The share of its age that a repair leaves.
    of_whole
        Whether that is of the whole virtual age, or of what was gained since the last repair.
    """

    base: Life
    kept: Any
    of_whole: bool

    def log_survival(self, age: Any) -> Array:
        return self.base.log_survival(age)

    def log_density(self, age: Any) -> Array:
        return self.base.log_density(age)

    def after(self, virtual: Any, gap: Any) -> Array:
        """The virtual age after running for a `gap` and being repaired."""
        return self.kept * (virtual + gap) if self.of_whole else virtual + self.kept * gap


class FirstFailure(FamilyPart):
    """A family that is placed, by default, by the repairs to expect in a typical watch.

    A prior on the hazard by some fixed age would favour a shape, and with it a kind of repair.
    This takes the mean hazard up to the virtual age that a typical system reaches, times the watch.
    """

    def __init__(self, setting: Setting, family: Family, watch: float, shape: str) -> None:
        super().__init__(setting, family)
        self.inputs, self._shape = {"typical_watch": watch}, shape
        self.place = TYPICAL if self.place == HAZARD else self.place

    @cached_property
    def places(self) -> list[str]:
        return [TYPICAL, "scale", *(["intercept"] if self.coef.keys else [])]

    def own(self, age: float) -> list[Parameter]:
        pooled = self.setting.predictor and self.setting.predictor.groups
        defaults = {"shape": self._shape, TYPICAL: WHERE_SYSTEMS_DIFFER if pooled else FLAT}
        return [p._replace(default=defaults.get(p.name, p.default)) for p in super().own(age)]

    def _location(self, p: Values, age: Any, location_at: Any, log: Any) -> Any:
        if self.place != TYPICAL:
            return super()._location(p, age, location_at, log)
        hazard = p[TYPICAL] * age / self.input("typical_watch", p)
        return location_at(age, log(hazard), self.shape_in(p))


class Repair(Wrapper):
    """One of the `KINDS` of repair. `cycle` is the typical age at an overhaul, or at the end."""

    stem, thinning = "restoration", 1

    def __init__(self, setting: Setting, base: Part, kind: str, cycle: float, gap: float) -> None:
        super().__init__(setting, base)
        self.name, self.inputs = kind, {"typical_cycle": cycle, "typical_gap": min(gap, cycle)}
        self._kept = {"minimal": 1.0, "perfect": 0.0}.get(kind)

    def own(self, age: float) -> list[Parameter]:
        unknown = self._kept is None
        return [Parameter(self.parameter, "probability", beta(1, 1))] if unknown else []

    def kept(self, p: Values) -> Any:
        return 1 - p[self.parameter] if self._kept is None else self._kept

    def life(self, p: Values, unit: Condition) -> Repairable:
        return Repairable(self.base.life(p, unit), self.kept(p), self.name == "kijima2")

    def delay(self, p: Values) -> Any:
        """About the age that evenly spaced repairs take away in a typical cycle."""
        cycle, gap = self.input("typical_cycle", p), self.input("typical_gap", p)
        kept = self.kept(p)
        if self.name == "kijima2":
            return cycle - 1 / (kept / cycle + (1 - kept) / gap)
        return (1 - kept) * (cycle - gap)

    def assumptions(self) -> Iterator[str]:
        yield f"Under --repair {self.name}, {KINDS[self.name]}."
