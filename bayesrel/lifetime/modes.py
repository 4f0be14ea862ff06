"""The recorded mode of each failure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, plural, quote
from bayesrel.lifetime.data import LifetimeData
from bayesrel.modelling.parts.base import index_of

_UNKNOWN = ("", "?", "unknown")


class Recorded(NamedTuple):
    """The modes in a column.

    Attributes
    ----------
    code
        Each row's index into `names`: -1 if the mode is unknown or the unit did not fail.
    failures, unknown
        The number of failures of each mode, and of an unknown one.
    """

    column: str
    names: tuple[str, ...]
    code: Array
    failures: Array
    unknown: float
    notes: tuple[str, ...]

    def written(self, cause: Array, rng: np.random.Generator) -> Array:
        """A column for simulated causes, of which as large a share go unrecorded."""
        share = self.unknown / max(self.unknown + self.failures.sum(), 1)
        index = np.where(rng.uniform(size=len(cause)) < share, -1, cause.astype(int))
        return np.array([*self.names, None], dtype=object)[index]


def read(data: LifetimeData, column: str, known: Sequence[str] = ()) -> Recorded:
    """The modes in a column. A simulation or a saved fit gives those that are `known` already."""
    import pandas as pd

    column = _input.choose("column", column, data.covariates)
    index, found = pd.factorize(data.covariates[column], sort=True)
    labels = [_input.label(value) for value in found]
    usable = [i for i, label in enumerate(labels) if label.casefold() not in _UNKNOWN]
    failures = np.bincount(index + 1, data.count * data.event, len(labels) + 1)[1:]
    names = tuple(known or dict.fromkeys(labels[i] for i in usable if failures[i]))
    if len(names) > _limits.MODES:
        raise InputError(
            f"Column {quote(column)} has {len(names):,} failure modes; the limit is "
            f"{_limits.MODES}. Join the rare ones into one."
        )
    if len(names) < 2:
        seen = f"only one failure mode, {quote(names[0])}" if names else "no failure with a mode"
        raise InputError(
            f"Column {quote(column)} has {seen}, so there are no modes to tell apart. Leave out "
            "the mode; for causes that were not recorded, try competing(weibull,weibull)."
        )
    _require_distinct(column, names)
    places = np.array([*(names.index(x) if x in names else -1 for x in labels), -1])
    code = np.where(data.event, places[index], -1)
    counts = np.bincount(code + 1, data.count * data.event, len(names) + 1)
    notes = []
    if unknown := counts[0]:
        notes.append(
            f"The mode of {plural(unknown, 'failure')} is unknown. Every mode is taken to be as "
            "likely to go unrecorded."
        )
    if idle := [labels[i] for i in usable if labels[i] not in names]:
        notes.append(
            f"Left out as a mode, since it has no failures: {listing(map(quote, idle), 6)}. A mode "
            "that was never seen may still appear at a greater age."
        )
    return Recorded(column, names, code, counts[1:], unknown, tuple(notes))


def _require_distinct(column: str, names: Sequence[str]) -> None:
    """Refuse what is probably one mode spelt in two ways, which would split its failures."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(index_of(name.strip().casefold()), name)
        if other != name:
            raise InputError(
                f"Column {quote(column)} has the modes {quote(other)} and {quote(name)}. Spell "
                "them alike if they are one mode, or else rename one."
            )
