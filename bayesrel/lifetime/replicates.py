"""Draw lives and record them as the real ones were recorded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _input
from bayesrel._input import Array, Origin
from bayesrel.inference import checks
from bayesrel.inference.result import Check
from bayesrel.lifetime import families
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.families import Family

MOST_UNITS = 1_000_000  # that are ever held one to a row
REPLICATES = 200
_FAR = 690  # the logarithm of an age near the end of floating point
_ENOUGH_FAILURES = 250
_EDGES = np.array([0.05, 0.2, 0.5, 0.8, 0.95])


class Scheme(NamedTuple):
    """How each of some units was watched.

    Attributes
    ----------
    row
        The unit's row in the data.
    entry, end
        The ages at which watching began and would have stopped.
    inspected
        1 where a failure is seen only at the next age in `schedule`.
    imputed
        Whether any `end` had to be imputed.
    """

    row: Array
    entry: Array
    end: Array
    inspected: Array
    schedule: Array
    imputed: bool

    @classmethod
    def of(cls, data: LifetimeData, row: Array, rng: np.random.Generator) -> Scheme:
        """The scheme of the units in rows `row`."""
        lower, upper, entry = data.lower[row], data.upper[row], data.entry[row]
        failed = upper < np.inf
        interval = failed & (lower < upper)
        end = np.where(failed, data.end[row], lower)
        unknown, seen = np.isnan(end), np.where(failed, upper, lower)
        # Where nothing shows a second visit, each unit was inspected once, at its own age.
        once = interval.any() and not (failed & ((lower > entry) | (end > upper))).any()
        if unknown.any():
            end = np.where(unknown, seen if once else _impute(entry, seen, failed, rng), end)
        schedule = np.zeros(0) if once else np.unique([lower[interval], upper[interval]])
        inspected = interval if (lower == upper).any() else np.full(len(row), interval.any())
        imputed = bool(unknown.any() and not failed.all() and not once)
        return cls(row, entry, end, inspected.astype(float), schedule, imputed)


def units_of(data: LifetimeData) -> Array:
    """The row of each unit."""
    return np.repeat(np.arange(len(data)), data.count.astype(np.intp))


def _impute(entry: Array, seen: Array, failed: Array, rng: np.random.Generator) -> Array:
    """Draw the age at which each unit would have been censored, given that it was not by `seen`.

    Units watched from new and late entrants each get their own Kaplan-Meier estimate of the
    censoring distribution: of age, or of time since entry, whichever the survivors share more.
    """
    end = np.full(len(seen), np.inf)
    for members in (np.flatnonzero(entry == 0), np.flatnonzero(entry > 0)):
        survivors = members[~failed[members]]
        if len(survivors) == 0:
            end[members] = (
                np.inf if failed.all() else np.maximum(seen[~failed].max(), seen[members])
            )
            continue
        by_follow_up = (seen - entry)[survivors].std() < seen[survivors].std()
        origin = entry[members] * by_follow_up
        clock, censored = seen[members] - origin, ~failed[members]
        order = np.lexsort([censored, clock])
        left = np.cumprod(1 - censored[order] / np.arange(len(order), 0, -1))
        target = left * rng.uniform(size=len(order))
        stop = np.minimum(np.searchsorted(-left, -target), len(order) - 1)
        end[members[order]] = np.maximum(clock[order][stop] + origin[order], seen[members][order])
    return end


def log_lives(family: Family, mu: Any, sigma: Any, entry: Array, rng: np.random.Generator) -> Array:
    """Draw log ages at failure, given survival to `entry`."""
    hazard = rng.standard_exponential(
        np.broadcast_shapes(np.shape(mu), np.shape(sigma), entry.shape)
    )
    if entry.any():
        hazard -= family.log_survival((np.log(entry) - mu) / sigma)
    return mu + sigma * family.z_at(np.log(hazard))


def records(
    family: Family, mu: Any, sigma: Any, scheme: Scheme, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw each unit's record as (lower, upper)."""
    _, entry, end, inspected, schedule, _ = scheme
    with np.errstate(all="ignore"):
        life = np.exp(np.clip(log_lives(family, mu, sigma, entry, rng), -_FAR, _FAR))
    life = np.maximum(life, np.nextafter(entry, np.inf))
    visits = np.concatenate([[0], schedule, [np.inf]])
    following = np.searchsorted(visits, life)
    lower = np.where(inspected, np.maximum(visits[following - 1], entry), life)
    upper = np.where(inspected, np.minimum(visits[following], end), life)
    return np.where(life > end, end, lower), np.where(life > end, np.inf, upper)


def rounded_off(lower: Array, upper: Array, entry: Array) -> bool:
    """Whether `records` gave a failure an age that is only the nearest that numbers can hold."""
    age, start = upper[lower == upper], entry[lower == upper]
    return bool(((np.abs(np.log(age)) > _FAR - 1) | (age <= np.nextafter(start, np.inf))).any())


def sample_units(data: LifetimeData, rng: np.random.Generator) -> Array:
    """Rows of enough units for a predictive check, whose cost must not grow with the data."""
    size = int(min(max(_ENOUGH_FAILURES * data.units / max(data.failures, 1), 400), 30_000))
    if data.units <= size:
        return units_of(data)
    picks = rng.choice(data.units, size, replace=False)
    if data.units == len(data):
        return picks
    return np.searchsorted(np.cumsum(data.count), picks, side="right")


def failure_counts(
    family: Family,
    data: LifetimeData,
    scheme: Scheme,
    mu: Array,
    sigma: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Failures in bands of age: the bands' edges, the observed counts and the replicates' counts.

    A failure known only to lie in an interval gets an age within it from each draw.
    """
    lower, upper = data.lower[scheme.row], data.upper[scheme.row]
    failed = upper < np.inf
    ages = np.sort(upper[failed])
    edges = np.zeros(0)
    if len(ages) >= 5:
        at = (_EDGES * (len(ages) - 1)).astype(int)
        # Between two failures, so that a tie is not a cliff; at an inspection, where there are any.
        edges = np.unique(ages[at] if scheme.inspected.any() else (ages[at] + ages[at + 1]) / 2)
    cuts = np.append(np.log(edges), np.inf)

    def counts(log_age: Array) -> Array:
        below = [np.count_nonzero(log_age <= cut, axis=-1) for cut in cuts]
        return np.diff(np.stack(below, axis=-1), prepend=0)

    life = log_lives(family, mu, sigma, scheme.entry, rng)
    life[life > np.log(scheme.end)] = np.nan
    observed = counts(np.log(upper[lower == upper]))
    if (within := failed & (lower < upper)).any():
        centre = mu if mu.shape[1] == 1 else mu[:, within]
        low, high = np.log(lower[within]), np.log(upper[within])
        first, last = (-family.log_survival((end - centre) / sigma) for end in (low, high))
        hazard = first - np.log1p(rng.uniform(size=first.shape) * np.expm1(first - last))
        age = centre + sigma * family.z_at(np.log(hazard))
        observed = observed + counts(np.fmin(np.fmax(age, np.nextafter(low, np.inf)), high))
    return edges, observed, counts(life)


def predictive_check(
    data: LifetimeData, scheme: Scheme, observed: Array, replicated: Array
) -> Check:
    """Judge the counts of `failure_counts`."""
    remarks = []
    if len(scheme.row) < data.units:
        remarks.append(f"They replay {len(scheme.row):,} units chosen at random.")
    if scheme.imputed:
        remarks.append("When watching a failed unit would have ended was imputed.")
    return checks.predictive(observed, replicated, "the failures by age", " ".join(remarks))


def simulate(
    installed: ArrayLike,
    family: str = "weibull",
    *,
    scale: float,
    shape: float | None = None,
    sigma: float | None = None,
    window_start: float | None = None,
    window_end: float,
    random_seed: int | np.random.Generator | None = None,
) -> LifetimeData:
    """Simulate a plant that keeps records only during a window of calendar time.

    Units that fail before the window starts, or are installed after it, leave no record; the
    result's notes count them.

    Parameters
    ----------
    installed
        Each unit's calendar time of installation.
    family, scale, shape, sigma
        The life distribution. The lognormal takes `sigma`, and the exponential neither.
    window_start, window_end
        When record keeping began (default: before any installation) and stopped.

    Examples
    --------
    >>> simulate(range(100), scale=2000, shape=2, window_end=1e5, random_seed=1)
    LifetimeData(100 units, 100 failures)
    """
    law = families.find(family)
    given = {
        k: _input.positive(k, v) for k, v in [("shape", shape), ("sigma", sigma)] if v is not None
    }
    law.require_parameters(given)
    start = _input.column("installed", installed, Origin())
    mu, rng = (
        np.log(_input.positive("scale", scale)),
        np.random.default_rng(_input.seed(random_seed)),
    )
    with np.errstate(all="ignore"):
        life = np.exp(log_lives(law, mu, law.sigma(given), np.zeros(len(start)), rng))
    failed = np.maximum(start + life, np.nextafter(start + 1e-300, np.inf))
    return LifetimeData.from_calendar(
        start, failed, window_start=window_start, window_end=window_end
    )
