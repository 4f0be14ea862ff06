"""The age at which a default prior is stated."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.modelling.schemes.lifetimes.rows import Rows


def watched_age(rows: Rows) -> float:
    """The geometric mean of the ages, each weighted by its time under observation.

    That is where the data say most, and an old unit that was hardly watched cannot move it. Lives
    differ between conditions, so each gets its own mean, and those are averaged over the units.
    """
    return watched_ages(rows)[0]


def watched_ages(rows: Rows) -> tuple[float, Any]:
    """`watched_age`, with the logarithm of each row's own cell's."""
    age = rows.time
    watched, log_age = rows.count * (age - rows.entry), np.log(np.where(age > 0, age, 1))
    if not watched.any():
        mean = np.log(age.max() or 1)
    elif (cell := rows.cell) is None:
        mean = np.average(log_age, weights=watched / watched.max())
    else:
        total = np.bincount(cell, watched)
        own = np.bincount(cell, watched * log_age) / np.where(total > 0, total, 1)
        units = np.bincount(cell, watched / np.where(age > 0, age, 1))
        return _rounded(np.average(own, weights=units)), own[cell]
    return _rounded(mean), np.log(_rounded(mean))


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
