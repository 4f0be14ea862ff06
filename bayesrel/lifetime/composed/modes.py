"""The recorded mode of each failure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, plural, quote
from bayesrel.lifetime.data import LifetimeData

_UNKNOWN = ("", "?", "unknown")


class Modes(NamedTuple):
    """The modes' names, and each row's index into them: -1 if it is unknown or did not fail."""

    column: str
    names: tuple[str, ...]
    code: Array
    notes: tuple[str, ...]


def read(data: LifetimeData, column: str, known: Sequence[str] = ()) -> Modes:
    """The modes in a column. A simulation or a saved fit gives those that are `known` already."""
    import pandas as pd

    column = _input.choose("column", column, data.covariates)
    index, found = pd.factorize(data.covariates[column], sort=True)
    labels = [_input.label(value) for value in found]
    usable = [i for i, label in enumerate(labels) if label.casefold() not in _UNKNOWN]
    failures = np.bincount(index + 1, data.count * data.event, len(labels) + 1)[1:]
    names = tuple(known or (labels[i] for i in usable if failures[i]))
    if len(names) > _limits.MODES:
        raise InputError(
            f"Column {quote(column)} has {len(names):,} failure modes; the limit is "
            f"{_limits.MODES}. Join the rare ones into one."
        )
    if len(names) < 2:
        seen = f"only one failure mode, {quote(names[0])}" if names else "no failure with a mode"
        raise InputError(
            f"Column {quote(column)} has {seen}, so there are no modes to tell apart. Leave out "
            "the mode; for causes that were not recorded, try the family competing(weibull,weibull)."
        )
    places = np.array([*(names.index(x) if x in names else -1 for x in labels), -1])
    code = np.where(data.event, places[index], -1)
    notes = []
    if unknown := (data.count * (data.event & (code < 0))).sum():
        notes.append(
            f"The mode of {plural(unknown, 'failure')} is unknown. Every mode is taken to be as "
            "likely to go unrecorded."
        )
    if idle := [labels[i] for i in usable if labels[i] not in names]:
        notes.append(
            f"Left out as a mode, since it has no failures: {listing(map(quote, idle), 6)}. A mode "
            "that was never seen may still appear at a greater age."
        )
    return Modes(column, names, code, tuple(notes))
