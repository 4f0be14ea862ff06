"""One component of a life model: a family, its parameters, and which of them places it in time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, listing, printable
from bayesrel.distributions.families import Family
from bayesrel.distributions.quantities import percent_of
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime.definition import HAZARD
from bayesrel.lifetime.design import Design
from bayesrel.priors import Prior, logistic, lognormal, normal


def storable(name: str) -> str:
    """A name with users' text in it, as PyMC and netCDF can hold it."""
    return printable(name).replace("/", "∕").replace("::", "∶∶")


@dataclass(frozen=True)
class Part:
    """A component.

    Attributes
    ----------
    label
        Its number or mode; empty if it is the only one.
    place
        The quantity whose prior places it in time.
    """

    family: Family
    label: str
    design: Design | None
    place: str = HAZARD

    def shown(self, stem: str) -> str:
        """The name of one of its quantities."""
        return f"{stem}[{self.label}]" if self.label else stem

    def key(self, stem: str) -> str:
        """The name of one of its variables."""
        return storable(self.shown(stem))

    @property
    def location(self) -> str:
        """The variable that holds its log scale, or its mu, at the mean of the covariates."""
        return self.key("log_scale" if self.family.location_name == "scale" else "mu")

    @property
    def coefficients(self) -> list[str]:
        return [f"coef[{term}]" for term in self.design.terms] if self.design else []

    def shape_in(self, p: Mapping[str, Any]) -> Any:
        return p[self.key(self.family.shape_name)] if self.family.shape_name else np.float64(1)

    def places(self) -> list[str]:
        """What may place it, but for the B-lives."""
        found = [self.family.location_name, HAZARD]
        if self.family.law is SMALLEST_EXTREME and self.family.has_z:
            found.append("rate")
        return [*found, "intercept"] if self.design else found

    def placed_by(self, given: Mapping[str, Prior]) -> str:
        """Which place the user's priors choose: one for this part alone, or else one for all."""
        suffix = self.key("")
        own = [name.removesuffix(suffix) for name in given if name.endswith(suffix)]
        for names in (own, list(given)):
            chosen = [name for name in names if name in self.places() or percent_of(name)]
            if len(chosen) > 1:
                raise InputError(f"Priors on {listing(chosen)} all set the same thing. Keep one.")
            if chosen:
                return chosen[0]
        return HAZARD

    def parameters(self, age: float, among: int) -> list[Parameter]:
        """With the defaults stated at `age`, for one of `among` components.

        Each has a share of one prior that is flat in the hazard, so that the whole is bounded as
        one family would be, however many parts there are.
        """
        family, found = self.family, []
        in_time = family.location_name == "mu"
        if family.shape_name:
            default = (
                lognormal(float(f"{math.log(age / 5):.4g}"), 1.5) if in_time else family.shape_prior
            )
            found.append(Parameter(self.key(family.shape_name), "positive", default))
        # Only maximum likelihood, which starts its search from them, uses the other defaults.
        log_age = math.log(age)
        if self.place == HAZARD:
            found.append(Parameter(self.key(HAZARD), "real", logistic(2, among)))
        elif self.place in ("mu", "intercept"):
            found.append(
                Parameter(
                    self.key(self.place),
                    "real",
                    normal(age if in_time else log_age, age if in_time else 2),
                )
            )
        else:
            centre = -log_age if self.place == "rate" else log_age
            found.append(Parameter(self.key(self.place), "positive", lognormal(centre, 1.5)))
        for name, width in zip(
            self.coefficients, self.design.prior_widths if self.design else (), strict=True
        ):
            default = normal(0, float(f"{width * (age / 3 if in_time else 1):.4g}"))
            found.append(Parameter(self.key(name), "real", default))
        return found

    def location_from(self, p: Mapping[str, Array], age: Any) -> Array:
        """`location`, from the parameters. A cumulative hazard is that at `age`."""
        return self._location(p, age, np.log, self.family.location_at)

    def tensor_location_from(self, p: Mapping[str, Any], age: Any) -> Any:
        """The same in a story."""
        return self._location(p, age, pt.log, self.family.tensor_location_at)

    def _location(self, p: Mapping[str, Any], age: Any, log: Any, location_at: Any) -> Any:
        value = p[self.key(self.place)]
        if self.place == HAZARD:
            return location_at(age, value, self.shape_in(p))
        if percent := percent_of(self.place):
            return location_at(value, np.log(-np.log1p(-percent / 100)), self.shape_in(p))
        if self.place == "intercept":
            assert self.design is not None
            means = zip(self.coefficients, self.design.means, strict=True)
            return value + sum(p[self.key(name)] * mean for name, mean in means)
        return {"mu": lambda x: x, "scale": log, "rate": lambda x: -log(x)}[self.place](value)
