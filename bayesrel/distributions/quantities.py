"""The quantities of any life distribution, as functions of a model's variables."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, figure
from bayesrel.distributions.life import Life
from bayesrel.inference.laws import IDENTITY, LOG, SURVIVAL, Link, Measure, Variables

Where = Mapping[str, Any] | None
Times = float | Iterable[float]
Moments = tuple[float, bool]  # finite below this order; whether known to be infinite from there
ALL: Moments = (math.inf, True)
NONE: Moments = (0.0, True)
UNKNOWN: Moments = (0.0, False)


@dataclass(frozen=True)
class Reliability(Measure):
    """The chance of surviving for `time` more, from `age`."""

    time: float = 0.0
    age: float = 0.0


@dataclass(frozen=True)
class BLife(Measure):
    """The age by which `percent` of the units have failed."""

    percent: float = 10.0


class KnownMoments:
    """Which posterior moments are finite. Draws cannot tell, so by default none is claimed."""

    def shape(self) -> Moments:
        return ALL

    def log_life(self) -> Moments:
        return ALL

    def scale(self) -> Moments:
        return UNKNOWN

    def rate(self) -> Moments:
        return UNKNOWN

    def b_life(self, percent: float) -> Moments:
        return UNKNOWN

    def mean_life(self) -> Moments:
        return UNKNOWN

    def hazard(self, age: float) -> Moments:
        return UNKNOWN


@dataclass(frozen=True)
class Population:
    """Like units, whose life distribution follows from a model's variables.

    Attributes
    ----------
    oldest
        The age beyond which an answer is an extrapolation.
    remark
        What else about these units lies beyond the data.
    positive
        Whether no life can be negative.
    level
        As for a `Measure`.
    first
        Under a threshold, the age of the first failure and the percentage of units that may fail
        before it unseen. Only the model's form speaks of earlier lives.
    """

    life: Callable[[Variables], Life]
    oldest: float
    remark: str | None = None
    moments: KnownMoments = field(default_factory=KnownMoments)
    positive: bool = True
    level: int | None = None
    first: tuple[float, float] = (0.0, 0.0)

    def across(self, variables: Variables) -> Life:
        """The life in each draw as a column, to be evaluated along a row of ages."""
        return self.life({name: value[:, None] for name, value in variables.items()})

    def beyond(self, age: float = 0.0) -> str | None:
        """What an answer about `age` assumes beyond the data."""
        remarks = [self.remark] if self.remark else []
        if age == math.inf:
            remarks.append(f"the median lies beyond the oldest observed age, {figure(self.oldest)}")
        elif age > self.oldest:
            remarks.append(
                f"age {figure(age)} lies beyond the oldest observed, {figure(self.oldest)}"
            )
        elif 0 < age < self.first[0]:
            remarks.append(
                f"it concerns ages below the first failure, {figure(self.first[0])}, where a "
                "threshold assumes that hardly any unit can fail"
            )
        return "; ".join(remarks) or None

    def measure(
        self,
        name: str,
        score: Callable[[Life], Array],
        link: Link,
        moments: Moments,
        age: float = 0,
    ) -> Measure:
        """Any function of the life distribution that looks no further than `age`."""
        return Measure(
            name, lambda v: score(self.life(v)), link, *moments, self.beyond(age), self.level
        )

    def b_life(self, percent: float) -> BLife:
        if not 0 < _input.real("The percentage", percent) < 100:
            raise InputError(f"The percentage must be above 0 and below 100, not {percent:g}.")
        y = np.log(-np.log1p(-percent / 100))

        def score(variables: Variables) -> Array:
            life = self.life(variables)
            return life.log_age_at(y) if self.positive else life.age_at(y)

        name, link = f"b{percent:.15g}", LOG if self.positive else IDENTITY
        moments = self.moments.b_life(percent)
        remark = self.beyond(self.first[0] / 2 if percent < self.first[1] else 0.0)
        return BLife(name, score, link, *moments, remark, self.level, percent=percent)

    def mean_life(self) -> Measure:
        moments = self.moments.mean_life()
        if self.positive:
            return self.measure("mean_life", lambda life: life.log_mean(), LOG, moments)
        return self.measure("mean_life", lambda life: life.mean(), IDENTITY, moments)

    def reliability(self, time: float, age: float = 0.0) -> Reliability:
        time, age = valid_age("The time", time), valid_age("The age", age)

        def score(variables: Variables) -> Array:
            return self.life(variables).log_added_hazard(age, time)

        name = f"reliability({time:.15g}|{age:.15g})" if age else f"reliability({time:.15g})"
        return Reliability(
            name, score, SURVIVAL, *ALL, self.beyond(age + time), self.level, time=time, age=age
        )

    def hazard(self, time: float) -> Measure:
        time = _input.positive("The time", time)
        name, moments = f"hazard({time:.15g})", self.moments.hazard(time)
        return self.measure(name, lambda life: life.log_hazard(time), LOG, moments, time)

    def b_lives(self, percents: Times = ()) -> list[Measure]:
        """B10, and any others."""
        return [self.b_life(percent) for percent in dict.fromkeys([10.0, *several(percents)])]

    def reliabilities(self, times: Times, age: float = 0.0) -> list[Measure]:
        """The reliability over each of `times`."""
        return [self.reliability(time, age) for time in several(times)]

    def find(self, name: str) -> Measure | None:
        """The quantity that a user asks for by a name such as ``b1`` or ``reliability(8000)``."""
        if percent := percent_of(name):
            return self.b_life(percent)
        kind, _, rest = name.partition("(")
        try:
            numbers = [float(part) for part in rest.removesuffix(")").split("|")]
        except ValueError:
            return self.mean_life() if name == "mean_life" else None
        if kind == "reliability" and len(numbers) <= 2:
            return self.reliability(*numbers)
        return self.hazard(*numbers) if kind == "hazard" and len(numbers) == 1 else None


def percent_of(name: str) -> float | None:
    """The percentage in a B-life's name, such as 10 for "b10"; None for any other name."""
    match = re.fullmatch(r"[bB](\d{1,2}(\.\d{1,12})?)", name)
    return float(match[1]) if match and float(match[1]) > 0 else None


def is_life_quantity(name: str) -> bool:
    """Whether a user's name looks like one that `Population.find` knows."""
    return bool(percent_of(name)) or name.startswith(("reliability(", "hazard(", "mean_life"))


def several(values: Any) -> list[Any]:
    """One value or many as a list. Each is validated where it is used."""
    most = _limits.QUESTIONS
    if isinstance(values, np.ndarray):
        values = values.flat[: most + 1].tolist()
    found = list(islice(values, most + 1)) if is_many(values) else [values]
    if len(found) > most:
        raise InputError(f"Too many ages or percentages at once: the limit is {most:,}.")
    return found


def is_many(values: object) -> bool:
    """Whether an argument holds several values and not one."""
    return isinstance(values, Iterable) and not (
        isinstance(values, str | bytes) or getattr(values, "ndim", 1) == 0
    )


def valid_where(where: Where) -> Mapping[str, Any]:
    """Return a unit's conditions as a mapping, which is empty if there are none."""
    if not isinstance(where, Mapping | None):
        raise InputError('where must map columns to values, as in {"kv": 20}.')
    return where or {}


def where_field(where: Where) -> dict[str, Any]:
    """The JSON field that repeats a unit's conditions, if there are any."""
    return {"where": {name: str(value) for name, value in where.items()}} if where else {}


def valid_age(name: str, value: float) -> float:
    """Return `value` as a number of at least zero."""
    if _input.real(name, value) < 0:
        raise InputError(f"{name} must not be negative, but is {value:g}.")
    return float(value)
