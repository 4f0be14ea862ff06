"""The quantities of a life model, as functions of its variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure
from bayesrel.inference.laws import IDENTITY, LOG, RECIPROCAL, SURVIVAL, Link, Measure, Variables
from bayesrel.lifetime import tails
from bayesrel.lifetime.design import Condition
from bayesrel.lifetime.parameters import percent_of

if TYPE_CHECKING:
    from bayesrel.lifetime.model import LifetimeModel

Where = Mapping[str, Any] | None
Times = float | Iterable[float]


class Unit:
    """The life of one unit, under the conditions in `where`."""

    def __init__(self, model: LifetimeModel, where: Where = None) -> None:
        self.model, self.family, self.tails = model, model._family, model._tails
        if model._design is not None:
            self.condition = model._design.condition(where)
        elif where:
            raise InputError("where needs a formula or a group; this model has no covariates.")
        else:
            self.condition = Condition(np.zeros(0), (), None)

    def log_scale(self, variables: Variables, levels: Iterable[int] | None = None) -> Array:
        """The unit's log scale."""
        design, value = self.model._design, variables["log_scale"]
        if design is not None and design.terms:
            value = value + variables["coef"] @ (self.condition.row - design.means)
        for group, level in enumerate(self.condition.levels if levels is None else levels):
            value = value + (
                variables["effect"][:, level] if level >= 0 else variables["new_effect"][:, group]
            )
        return value

    def _measure(
        self,
        name: str,
        score: Callable[[Array, Any], Array],
        link: Link,
        moments: tails.Moments,
        age: float = 0.0,
    ) -> Measure:
        remarks = filter(None, [self.condition.remark, self.beyond(age)])
        return Measure(
            name,
            lambda v: score(self.log_scale(v), self.family.sigma(v)),
            link,
            *moments,
            remark="; ".join(remarks) or None,
        )

    def beyond(self, age: float) -> str | None:
        """A remark, if `age` is beyond the data."""
        oldest = self.model._oldest
        return (
            f"age {figure(age)} lies beyond the oldest observed, {figure(oldest)}"
            if age > oldest
            else None
        )

    def scale(self) -> Measure:
        return self._measure("scale", lambda mu, _: mu, LOG, self.tails.life(0.0))

    def rate(self) -> Measure:
        return self._measure("rate", lambda mu, _: mu, RECIPROCAL, self.tails.rate())

    def b_life(self, percent: float) -> Measure:
        if not 0 < _input.real("The percentage", percent) < 100:
            raise InputError(f"The percentage must be above 0 and below 100, not {percent:g}.")
        z = self.family.z_of_percent(percent)
        return self._measure(
            f"b{percent:.15g}", lambda mu, sigma: mu + sigma * z, LOG, self.tails.life(z)
        )

    def mean_life(self) -> Measure:
        return self._measure(
            "mean_life",
            lambda mu, sigma: mu + self.family.log_mean(sigma),
            LOG,
            self.tails.life(None),
        )

    def reliability(self, time: float, age: float = 0.0) -> Measure:
        time, age = _age("The time", time), _age("The age", age)

        def log_hazard(mu: Array, sigma: Any) -> Array:
            if time == 0:
                return np.full(np.shape(mu), -np.inf)
            return added_hazard(self.family, mu, sigma, np.array(age), time)

        name = f"reliability({time:.15g}|{age:.15g})" if age else f"reliability({time:.15g})"
        return self._measure(name, log_hazard, SURVIVAL, tails.ALL, age + time)

    def hazard(self, time: float) -> Measure:
        log_time = math.log(_input.positive("The time", time))

        def log_hazard(mu: Array, sigma: Any) -> Array:
            return self.family.log_hazard((log_time - mu) / sigma) - np.log(sigma) - log_time

        return self._measure(f"hazard({time:.15g})", log_hazard, LOG, self.tails.hazard(), time)

    def life(self, at: Times = (), b: Times = ()) -> list[Measure]:
        """The quantities of a summary."""
        percents = dict.fromkeys([10.0, *_several(b)])
        return [
            self.scale(),
            *([self.rate()] if self.family.has_rate else []),
            *map(self.b_life, percents),
            self.mean_life(),
            *map(self.reliability, _several(at)),
        ]

    def find(self, name: str) -> Measure | None:
        """The quantity with a name such as ``b1`` or ``reliability(8000)``."""
        if percent := percent_of(name):
            return self.b_life(percent)
        kind, _, rest = name.partition("(")
        try:
            numbers = [float(part) for part in rest.removesuffix(")").split("|")]
        except ValueError:
            return next((m for m in self.life() if m.name == name), None)
        if kind == "reliability" and len(numbers) <= 2:
            return self.reliability(*numbers)
        return self.hazard(*numbers) if kind == "hazard" and len(numbers) == 1 else None


def added_hazard(family: Any, mu: Array, sigma: Any, age: Array, time: float) -> Array:
    """The logarithm of the cumulative hazard over `time` more, from `age`."""
    after = family.log_cumulative_hazard((np.log(age + time) - mu) / sigma)
    if not age.any():
        return after
    before = family.log_cumulative_hazard((np.log(age) - mu) / sigma)
    return after + np.log(-np.expm1(np.fmin(before - after, 0)))


def summary(
    model: LifetimeModel, at: Times = (), where: Where = None, b: Times = ()
) -> list[Measure]:
    """The parameters and, where the conditions are known, the life quantities."""
    design, shape, at, b = model._design, model._family.shape_name, _several(at), _several(b)
    found = (
        [Measure(shape, lambda v: np.log(v[shape]), LOG, *model._tails.shape())] if shape else []
    )
    if design is None:
        return found + Unit(model, where).life(at, b)

    def item(name: str, variable: str, i: int, logged: bool = False) -> Measure:
        if logged:
            return Measure(name, lambda v: np.log(v[variable][:, i]))
        return Measure(name, lambda v: v[variable][:, i], IDENTITY)

    if design.terms:
        found.append(
            Measure("intercept", lambda v: v["intercept"], IDENTITY, *model._tails.log_life())
        )
    found += [item(f"coef[{term}]", "coef", i) for i, term in enumerate(design.terms)]
    found += [item(f"spread[{name}]", "spread", i, True) for i, name in enumerate(design.groups)]
    if design.terms and not (where or at or b):
        return found + [
            item(f"effect[{label}]", "effect", i) for i, label in enumerate(design.labels)
        ]
    unit = Unit(model, where)
    life, levels = unit.life(at, b), unit.condition.levels

    def scale(name: str, chosen: list[int]) -> Measure:
        return replace(life[0], name=name, score=lambda v: unit.log_scale(v, chosen))

    named = [level for level in levels if level >= 0]
    if len(named) < len(levels):
        life = [scale("scale", named), replace(life[0], name="new_scale"), *life[1:]]
    for i, label in enumerate(design.labels):
        others = [j for j in named if design.group_of_level[j] != design.group_of_level[i]]
        life.append(scale(f"scale[{label}]", [*others, i]))
    return found + life


def _several(values: Any) -> list[Any]:
    """One value or many as a list. Each is validated where it is used."""
    if isinstance(values, np.ndarray):
        return values.ravel().tolist()
    return list(values) if is_many(values) else [values]


def is_many(values: object) -> bool:
    """Whether an argument holds several values and not one."""
    return isinstance(values, Iterable) and not (
        isinstance(values, str | bytes) or getattr(values, "ndim", 1) == 0
    )


def _age(name: str, value: float) -> float:
    if _input.real(name, value) < 0:
        raise InputError(f"{name} must not be negative, but is {value:g}.")
    return float(value)
