"""Notice a log that begins long after its units went into service."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bayesrel._input import Array

_BY_CHANCE = 1e-3
_MOST_AGES = 2000  # the youngest failures are evidence enough


def late_start(born: Array, left: Array, count: Array, ages: Array, first: float) -> Iterator[str]:
    """A doubt, if too many units passed the failures' `ages` before the `first` date in the log.

    At any age, a failure is equally likely in each unit that reaches it. So the chance that none
    came before that date is a product of shares, whatever the life distribution.
    """
    ages = np.sort(ages)[:_MOST_AGES]

    def reached(dates: Array) -> Array:
        passed = np.searchsorted(ages, dates - born, side="right")
        return np.bincount(passed, count, len(ages) + 1)[::-1].cumsum()[::-1][1:]

    everyone, early = reached(left), reached(np.fmin(left, np.nextafter(first, -math.inf)))
    if np.prod(1 - early / np.maximum(everyone, 1)) < _BY_CHANCE:
        yield (
            "Nothing is recorded before the first date in the log, though by then many units had "
            "passed ages at which others failed. If the records begin late, the product looks "
            "better than it is: give --window-start the day that they begin. If they are "
            "complete, the older units were better; give it the first installation."
        )
