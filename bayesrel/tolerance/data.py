"""Ordered failures among units that all ran from new, and the data that break the method."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin, frozen, plural

_INSTEAD = "a life model (bayesrel fit) allows for"


@dataclass(frozen=True, eq=False)
class Ordered:
    """The distinct failure times, rising, with the failures at each, among `units` on test."""

    times: Array
    counts: Array
    units: int
    origin: Origin = field(default_factory=Origin)

    @cached_property
    def _totals(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.counts)]).astype(np.int64)

    @property
    def failures(self) -> int:
        """The number of failed units."""
        return int(self._totals[-1])

    def time_of(self, order: Any) -> Array:
        """The age at each `order`-th failure."""
        return self.times[np.searchsorted(self._totals, order) - 1]

    def failures_before(self, time: float) -> int:
        """The number of failures strictly before `time`."""
        return int(self._totals[np.searchsorted(self.times, time)])


def spread_orders(last: int, most: int) -> Array:
    """Every order up to `last`; past `most`, the first ones and then an even spread."""
    if last <= most:
        return np.arange(1, last + 1)
    first = most // 5
    rest = np.linspace(first, last, most - first + 1).round().astype(np.int64)
    return np.concatenate([np.arange(1, first), rest])


def ordered(data: Any, units: int | None) -> Ordered:
    """Validate failure times, or an object shaped like `LifetimeData`."""
    if isinstance(data, Ordered):
        return data
    if isinstance(data, str):
        raise InputError(
            "data must be failure times, LifetimeData or a DataFrame. For a file, use "
            "read_lifetimes."
        )
    if all(hasattr(data, name) for name in ("lower", "upper", "entry", "count")):
        if units is not None:
            raise InputError("Life data count their own units. Give units only with failure times.")
        times, counts, total = _from_records(data)
    else:
        times = _input.amounts("time", data, Origin())
        Origin().refuse(times == 0, "time", "a failure at age zero bounds nothing.")
        counts, total = np.ones(times.size), times.size
        if units is not None and (total := _input.whole("units", units, 1)) < times.size:
            raise InputError(
                f"There are {times.size:,} failure times for {plural(total, 'unit')}. Units "
                "count all that were on test, failed or not."
            )
    distinct, index = np.unique(times, return_inverse=True)
    origin = getattr(data, "origin", Origin())
    return Ordered(frozen(distinct), frozen(np.bincount(index, counts)), total, origin)


def _from_records(data: Any) -> tuple[Array, Array, int]:
    lower, upper, entry, count = (
        np.asarray(x, dtype=float) for x in (data.lower, data.upper, data.entry, data.count)
    )
    origin, failed = getattr(data, "origin", Origin()), np.isfinite(upper)
    origin.refuse(
        entry > 0,
        "entry",
        lambda i: (
            f"late entry, at age {entry[i]:g}, breaks a distribution-free bound, which needs "
            f"every unit watched from new; {_INSTEAD} it."
        ),
    )
    origin.refuse(
        np.isfinite(getattr(data, "cutoff", np.inf)),
        "cutoff",
        "only the units that failed by this age were recorded, and a distribution-free bound "
        f"needs every unit; {_INSTEAD} a cutoff.",
    )
    origin.refuse(
        failed & (lower < upper),
        "upper",
        "the failure was found at an inspection, and a distribution-free bound needs exact "
        f"failure times; {_INSTEAD} inspections.",
    )
    total = _input.whole("The total of units", count.sum(), 1, _limits.COUNT)
    if not failed.any():
        raise NoAnswerError(
            "There is no failure to set a distribution-free bound at. For the reliability at an "
            "age that every unit survived, analyse the test as pass/fail (bayesrel passfail)."
        )
    last = upper[failed].max()
    origin.refuse(
        ~failed & (lower < last),
        "time",
        lambda i: (
            f"the unit was withdrawn at age {lower[i]:g}, before the failure at {last:g}. Early "
            "withdrawals (censoring) break a distribution-free bound. Either record the whole "
            f"test as stopped at the first withdrawal, age {lower[~failed].min():g}, or keep "
            f"them: {_INSTEAD} them."
        ),
    )
    return upper[failed], count[failed], total
