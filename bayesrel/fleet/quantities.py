"""What can be asked of the pooled fleet model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, quote
from bayesrel.fleet.layout import Layout
from bayesrel.inference.laws import IDENTITY, Measure, Variables

Where = Mapping[str, Any] | None
KINDS = ("value", "median", "mean")


@dataclass(frozen=True)
class Sum:
    """A score that is normal, given the spreads and sigma.

    Attributes
    ----------
    intercept, effects, new
        What is added up: the intercept, some effects, and a new level of some attributes.
    kind
        ``"value"`` adds one row's noise, and ``"mean"`` what takes a median to a mean.
    """

    intercept: bool = True
    effects: tuple[int, ...] = ()
    new: tuple[int, ...] = ()
    kind: str = "median"

    def __call__(self, v: Variables) -> Array:
        total = v["effect"][:, self.effects].sum(axis=1) + v["new_effect"][:, self.new].sum(axis=1)
        if self.intercept:
            total = total + v["intercept"]
        if self.kind == "value":
            return total + v["new_noise"]
        return total + v["sigma"] ** 2 / 2 if self.kind == "mean" else total

    def with_the_unseen(self, mean: Array, variance: Array, v: Variables) -> tuple[Array, Array]:
        """The mean and standard deviation, from the moments of the intercept and known effects."""
        variance = variance + (v["spread"][..., self.new] ** 2).sum(axis=-1)
        if self.kind == "value":
            variance = variance + v["sigma"] ** 2
        if self.kind == "mean":
            mean = mean + v["sigma"] ** 2 / 2
        return mean, np.sqrt(variance)


def prediction(layout: Layout, where: Where, kind: str) -> Measure:
    """For a unit with the levels in `where`, and a new level of every other attribute."""
    if not isinstance(where, Mapping | None):
        raise InputError('where must give levels by attribute, as in {"maker": "B"}.')
    known: dict[int, int] = {}
    beyond = []
    for name, value in (where or {}).items():
        index = layout.attributes.index(_input.choose("attribute", name, layout.attributes))
        if index in known:
            raise InputError(f"where names {quote(name)} twice. Keep one.")
        level, outside = layout.factors[index].locate(value)
        known[index] = int(layout.first_level[index]) + level
        if outside:
            beyond.append(layout.attributes[index])
    new = tuple(index for index in range(len(layout.attributes)) if index not in known)
    return Measure(
        f"predicted_{kind}",
        Sum(effects=tuple(known.values()), new=new, kind=kind),
        # The exponential of a normal variable whose variance is itself uncertain has no mean.
        moments=1,
        diverges=False,
        remark=f"{listing(beyond)} lies beyond the table's values" if beyond else None,
        level=known.get(0, -1),
    )


def spread(layout: Layout, index: int) -> Measure:
    """How much the levels of one attribute differ."""
    return Measure(f"spread[{layout.attributes[index]}]", lambda v: np.log(v["spread"][..., index]))


def lead(layout: Layout, index: int) -> Measure:
    """One attribute's spread as a multiple of the largest of the others."""

    def score(v: Variables) -> Array:
        others = np.delete(v["spread"], index, axis=-1)
        return np.log(v["spread"][..., index] / others.max(axis=-1))

    return Measure(f"lead[{layout.attributes[index]}]", score)


def parameters(layout: Layout) -> list[Measure]:
    """The spreads, the intercept and sigma."""
    return [
        *(spread(layout, index) for index in range(len(layout.attributes))),
        Measure("intercept", Sum(), IDENTITY),
        Measure("sigma", lambda v: np.log(v["sigma"])),
    ]


def effect(layout: Layout, level: int) -> Measure:
    """One level's shift of the logarithm."""
    return Measure(f"effect[{layout.labels[level]}]", Sum(False, (level,)), IDENTITY, level=level)
