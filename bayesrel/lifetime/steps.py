"""Covariates that change in steps during a unit's life."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, frozen


class Steps(NamedTuple):
    """The spans of life in which the covariates are constant, sorted by `row` and then `start`.

    Every row of the data has at least one span, and its last runs on for ever.

    Attributes
    ----------
    row
        Each span's row in the data.
    start
        The age at which it begins. A failure at that very age belongs to the span before.
    values
        Its value of each covariate that changes within some unit's life.
    """

    row: Array
    start: Array
    values: Mapping[str, Array]


def check_size(spans: int, longest: int, place: str = "") -> None:
    """Refuse too many spans, in all or in the `longest` row."""
    for count, limit, what in (
        (longest, _limits.SPANS_OF_A_UNIT, "spans for one unit"),
        (spans, _limits.SPANS, "spans over all rows"),
    ):
        if count > limit:
            raise InputError(
                f"{place or 'The data'}: there are {count:,} {what}; the limit is {limit:,}. Merge "
                "spans with like conditions, or give like units one row and a count."
            )


def checked(steps: Steps, size: int, name: str = "") -> Steps:
    """Validate steps for `size` rows, and copy them."""
    if not isinstance(steps, Steps):
        raise InputError("steps must be Steps(row, start, values).")
    row = _input.counts("steps.row", steps.row, Origin()).astype(np.intp)
    start = _input.amounts("steps.start", steps.start, Origin(), row.size)
    move = np.diff(row, prepend=-1)
    if row[-1] != size - 1 or move.min() < 0 or move.max() > 1:
        raise InputError(f"steps.row must be sorted, and hold every row from 0 to {size - 1}.")
    why = "each span of a row must start after the one before it."
    Origin().refuse((move == 0) & (start <= np.roll(start, 1)), "steps.start", why)
    values = {str(key): _input.attribute(key, x, row.size) for key, x in steps.values.items()}
    if any(changes(row, x) for x in values.values()):
        check_size(row.size, int(np.bincount(row).max()), name)
    return Steps(row, start, values)


def changes(row: Array, values: Array) -> bool:
    """Say whether the values differ within some row. Missing values are alike."""
    one, other = values[:-1], values[1:]
    return bool(((one != other) & ((one == one) | (other == other)) & (np.diff(row) == 0)).any())


def changing(steps: Steps) -> Steps | None:
    """Keep the covariates that change. None if there are none."""
    values = {name: frozen(x) for name, x in steps.values.items() if changes(steps.row, x)}
    return Steps(frozen(steps.row), frozen(steps.start), values) if values else None


def at(steps: Steps, ages: Array) -> dict[str, Array]:
    """Each row's values at its own age."""
    first = np.flatnonzero(np.diff(steps.row, prepend=-1))
    begun = np.bincount(steps.row[steps.start < ages[steps.row]], minlength=ages.size)
    return {name: x[first + np.maximum(begun - 1, 0)] for name, x in steps.values.items()}


def take(steps: Steps, rows: Array) -> Steps:
    """The steps of some rows, which may repeat."""
    sizes = np.bincount(steps.row)
    first, taken = (np.cumsum(sizes) - sizes)[rows], sizes[rows]
    check_size(int(taken.sum()), 0)
    row = np.repeat(np.arange(taken.size), taken)
    spans = np.arange(row.size) + (first - np.cumsum(taken) + taken)[row]
    return Steps(row, steps.start[spans], {name: x[spans] for name, x in steps.values.items()})
