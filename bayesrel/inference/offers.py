"""What a definition may offer to the plots that know no subject. Each offer is optional."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import Law, Variables
from bayesrel.priors import Prior

Groupings = Mapping[str, Sequence[str]]


class Levels(NamedTuple):
    """One quantity for each level of a grouping, and for something to set them against.

    Attributes
    ----------
    each, other
        Draws, of shape (draws, levels) and (draws,).
    log
        Whether the quantity needs a logarithmic axis.
    kind, other_name
        What a level is, and what `other` belongs to.
    """

    title: str
    quantity: str
    each: Array
    other: Array
    log: bool
    kind: str = "level"
    other_name: str = "a new level"


@runtime_checkable
class HasLevels(Protocol):
    """A definition whose data may fall into groups."""

    def groupings(self) -> Groupings:
        """The names of each grouping's levels; empty if there is no grouping."""

    def levels(self, column: str, draws: Variables) -> Levels:
        """What to draw of one grouping."""


@runtime_checkable
class HasOwnPriors(Protocol):
    """A definition for which `stated_prior` is wrong, or that knows an implied prior exactly."""

    def prior_of(self, name: str) -> Prior | Law | None:
        """A quantity's stated prior, or the law of its score; None leaves it to prior draws."""


def stated_prior(priors: Mapping[str, Prior], name: str) -> Prior | None:
    """The prior of the parameter `name`. One on ``spread`` holds for ``spread[maker]``."""
    return priors.get(name) or priors.get(name.partition("[")[0])


def effects(groupings: Groupings, column: str, draws: Variables, quantity: str) -> Levels:
    """Levels that shift a logarithm. ``effect`` holds every grouping's, one after another."""
    index = list(groupings).index(column)
    start = sum(map(len, list(groupings.values())[:index]))
    each = draws["effect"][:, start : start + len(groupings[column])]
    return Levels(
        f"Levels of {column}",
        f"{quantity}, as a multiple of the typical level's",
        np.exp(each),
        np.exp(draws["new_effect"][:, index]),
        log=True,
    )
