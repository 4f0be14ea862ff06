"""Draw lives and record them as the real ones were recorded."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import Competing, log_sum
from bayesrel.distributions.life import FAR, Life
from bayesrel.modelling.schemes.lifetimes.rows import Rows

MOST_UNITS = 1_000_000  # that are ever held one to a row
_AT_ONCE = 1e-300  # the age by which a life below zero is found failed


class Watching(NamedTuple):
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
    def of(cls, data: Rows, ends: Array, row: Array, rng: np.random.Generator) -> Watching:
        """That of the units in rows `row`. `ends` are NaN where they are not known."""
        lower, upper, entry = data.lower[row], data.upper[row], data.entry[row]
        failed = upper < np.inf
        interval = failed & (lower < upper)
        end = np.where(failed, ends[row], lower)
        unknown, seen = np.isnan(end), np.where(failed, upper, lower)
        # Where nothing shows a second visit, each unit was inspected once, at its own age.
        once = interval.any() and not (failed & ((lower > entry) | (end > upper))).any()
        if unknown.any():
            end = np.where(unknown, seen if once else _impute(entry, seen, failed, rng), end)
        schedule = np.zeros(0) if once else np.unique([lower[interval], upper[interval]])
        inspected = interval if (lower == upper).any() else np.full(len(row), interval.any())
        cutoff = np.full(len(row), np.inf) if data.cutoff is None else data.cutoff[row]
        end = np.where(cutoff < np.inf, cutoff, end)
        return cls(row, entry, end, inspected.astype(float), schedule, cutoff)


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


def records(
    life: Life,
    watching: Watching,
    rng: np.random.Generator,
    recorded: Callable[[Array], Array] = lambda age: age,
) -> tuple[Array, Array, Array]:
    """Draw each unit's record: its lower and upper age, and which cause failed it (-1 for none).

    `recorded` may move the age of a failure, or make it infinite for one that is missed.
    """
    _, entry, end, inspected, schedule, cutoff = watching
    with np.errstate(all="ignore"):
        drawn = life.age_within(entry, cutoff, rng.uniform(size=entry.shape))
        age = np.clip(drawn, np.exp(-FAR), np.exp(FAR))
        cause = np.zeros(age.shape)
        if isinstance(life, Competing):
            hazards = [part.log_hazard(age) for part in life.parts]
            shares = np.cumsum(np.exp(np.array(hazards) - log_sum(hazards)), axis=0)
            cause += (rng.uniform(size=age.shape) > shares[:-1]).sum(axis=0)
    age = recorded(np.minimum(np.maximum(age, np.nextafter(entry, np.inf)), cutoff))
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
