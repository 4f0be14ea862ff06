"""Draw lives and record them as the real ones were recorded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _input
from bayesrel._input import Array, Origin
from bayesrel.distributions import families
from bayesrel.distributions.combined import Competing, log_sum
from bayesrel.distributions.life import FAR, Life
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.likelihood import Rows

MOST_UNITS = 1_000_000  # that are ever held one to a row
_AT_ONCE = 1e-300  # the age by which a life below zero is found failed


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
    cutoff
        The age by which the unit had to fail to be recorded.
    """

    row: Array
    entry: Array
    end: Array
    inspected: Array
    schedule: Array
    cutoff: Array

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
        cutoff = data.cutoff[row]
        end = np.where(cutoff < np.inf, cutoff, end)
        return cls(row, entry, end, inspected.astype(float), schedule, cutoff)


def by_unit(data: LifetimeData, rows: Rows) -> tuple[Rows, Scheme]:
    """One row a unit, with its scheme, so that replicates are data sets of the same size.

    Past a million units counted rows stay whole, and one replicate stands for a row.
    """
    row = np.arange(len(data))
    if data.units <= MOST_UNITS:
        row = np.repeat(row, data.count.astype(np.intp))
        rows = rows.take(row)._replace(count=np.ones(len(row)))
    return rows, Scheme.of(data, row, np.random.default_rng(0))


def _impute(entry: Array, seen: Array, failed: Array, rng: np.random.Generator) -> Array:
    """Draw the age at which each unit would have been censored, given that it was not by `seen`.

    Units watched from new and late entrants each get their own Kaplan-Meier estimate of the
    censoring distribution: of age, or of time since entry, whichever the survivors share more.
    """
    end = np.full(len(seen), np.inf)
    for members in (np.flatnonzero(entry == 0), np.flatnonzero(entry > 0)):
        survivors = members[~failed[members]]
        if len(survivors) == 0:
            if not failed.all():
                end[members] = np.maximum(seen[~failed].max(), seen[members])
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


def records(life: Life, scheme: Scheme, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Draw each unit's record: its lower and upper age, and which cause failed it (-1 for none)."""
    _, entry, end, inspected, schedule, cutoff = scheme
    with np.errstate(all="ignore"):
        drawn = life.age_within(entry, cutoff, rng.uniform(size=entry.shape))
        age = np.clip(drawn, np.exp(-FAR), np.exp(FAR))
        cause = np.zeros(age.shape)
        if isinstance(life, Competing):
            hazards = [part.log_hazard(age) for part in life.parts]
            shares = np.cumsum(np.exp(np.array(hazards) - log_sum(hazards)), axis=0)
            cause += (rng.uniform(size=age.shape) > shares[:-1]).sum(axis=0)
    age = np.minimum(np.maximum(age, np.nextafter(entry, np.inf)), cutoff)
    visits = np.concatenate([[0], schedule, [np.inf]])
    following = np.minimum(np.searchsorted(visits, age), len(visits) - 1)
    lower = np.where(inspected, np.maximum(visits[following - 1], entry), age)
    upper = np.where(inspected, np.minimum(visits[following], end), age)
    if not life.positive:
        early = (drawn <= 0) & (inspected == 0)
        lower, upper = np.where(early, 0, lower), np.where(early, _AT_ONCE, upper)
    running = age > end
    return (
        np.where(running, end, lower),
        np.where(running, np.inf, upper),
        np.where(running, -1, cause),
    )


def rounded_off(lower: Array, upper: Array, entry: Array) -> bool:
    """Whether `records` gave a failure an age that is only the nearest that numbers can hold."""
    age, start = upper[lower == upper], entry[lower == upper]
    return bool(((np.abs(np.log(age)) > FAR - 1) | (age <= np.nextafter(start, np.inf))).any())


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
    law = families.with_a_scale(family)
    given = {
        k: _input.positive(k, v) for k, v in [("shape", shape), ("sigma", sigma)] if v is not None
    }
    own = law.shape_among(given)
    start = _input.column("installed", installed, Origin())
    mu = np.log(_input.positive("scale", scale))
    rng = np.random.default_rng(_input.seed(random_seed))
    with np.errstate(all="ignore"):
        life = law.life(mu, own).age_at(np.log(rng.standard_exponential(len(start))))
    failed = np.maximum(start + life, np.nextafter(start + 1e-300, np.inf))
    return LifetimeData.from_calendar(
        start, failed, window_start=window_start, window_end=window_end
    )
