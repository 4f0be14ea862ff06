"""The age at which a default prior is stated."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.modelling.schemes.lifetimes.rows import Rows

_BLOCK = 2**15  # rows at a time, which stay in the processor's cache


def watched_age(rows: Rows) -> float:
    """The geometric mean of the ages, each weighted by its time under observation.

    That is where the data say most, and an old unit that was hardly watched cannot move it. Lives
    differ between conditions, so each gets its own mean, and those are averaged over the units.
    """
    return watched_ages(rows)[0]


def watched_ages(rows: Rows) -> tuple[float, Any]:
    """`watched_age`, with the logarithm of each row's own cell's."""
    if (cell := rows.cell) is not None:
        age = rows.time
        if (watched := rows.count * (age - rows.entry)).any():
            total, age = np.bincount(cell, watched), np.where(age > 0, age, 1)
            own = np.bincount(cell, watched * np.log(age)) / np.where(total > 0, total, 1)
            return _rounded(np.average(own, weights=np.bincount(cell, watched / age))), own[cell]
    sums, unit = np.zeros(2), rows.lower.max() or 1.0
    for first in range(0, len(rows.count), _BLOCK):
        part = rows.take(slice(first, first + _BLOCK))
        age = part.time
        watched = part.count * ((age - part.entry) / unit)
        sums += watched.sum(), (watched * np.log(np.maximum(age, 1e-320))).sum()
    mean = _rounded(sums[1] / sums[0] if sums[0] else np.log(rows.time.max() or 1))
    return mean, np.log(mean)


def failure_age(rows: Rows) -> float:
    """The geometric mean of the ages at failure, or without failures `watched_age`."""
    failed = rows.upper < np.inf
    if not failed.any():
        return watched_age(rows)
    return _rounded(np.average(np.log(rows.upper[failed]), weights=rows.count[failed]))


def age_of_a_normal_prior(rows: Rows) -> float:
    """Where a normal prior applies, as programs written for release 0.1 expect.

    It is the oldest age or, with covariates, the geometric mean of the ages.
    """
    age = rows.time
    if rows.cell is None:
        return float(age.max())
    return _rounded(np.average(np.log(age[age > 0]), weights=rows.count[age > 0]))


def _rounded(log_age: float) -> float:
    return float(f"{np.exp(log_age):.6g}")
