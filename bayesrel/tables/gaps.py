"""Notice a log that begins late, or stops early, while its units are said to be watched."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bayesrel._input import Array

_BY_CHANCE = 1e-3
_MOST_AGES = 2000  # so many failures are evidence enough


class Watch:
    """Units that were new at `born` and watched from `entry` to `left`, and the failures' `ages`.

    At any age, a failure is equally likely in each unit that is watched at that age. So the chance
    that none came in some stretch of the calendar is a product of shares, whatever the life.
    """

    def __init__(self, born: Array, entry: Array, left: Array, count: Array, ages: Array) -> None:
        self._born, self._entry, self._left, self._count = born, entry, left, count
        self._ages = np.sort(ages[:: len(ages) // _MOST_AGES + 1])
        self._everyone = np.maximum(self._at_risk(-math.inf, math.inf), 1)

    def late_start(self, first: float) -> Iterator[str]:
        """A doubt, if the time before the log's `first` date is too quiet."""
        if self._too_quiet(-math.inf, np.nextafter(first, -math.inf)):
            yield (
                "Before the log's first date, many units had passed ages at which others failed. "
                "If the records begin late, the product looks better than it is: give "
                "--window-start the day that they begin. If they are complete, give it the first "
                "installation."
            )

    def early_end(self, last: float) -> Iterator[str]:
        """A doubt, if the time after the log's `last` date is too quiet."""
        if self._too_quiet(last, math.inf):
            yield (
                "Between the log's last date and --window-end, many units passed ages at which "
                "others failed. If the records stop early or come in late, the product looks "
                "better than it is: give --window-end the last day that they cover in full."
            )

    def _too_quiet(self, start: float, stop: float) -> bool:
        return bool(np.prod(1 - self._at_risk(start, stop) / self._everyone) < _BY_CHANCE)

    def _at_risk(self, start: float, stop: float) -> Array:
        """For each age, the units that were watched at it, after `start` and up to `stop`."""
        low, high = np.fmax(self._entry, start), np.fmin(self._left, stop)
        count, size = self._count * (high > low), len(self._ages) + 1
        came, went = (
            np.bincount(np.searchsorted(self._ages, date - self._born, side="right"), count, size)
            for date in (low, high)
        )
        return np.cumsum(came - went)[:-1]
