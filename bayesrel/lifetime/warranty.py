"""Stop watching units when their warranty runs out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import figure, plural
from bayesrel.lifetime.data import LifetimeData, subset


def last_age(data: LifetimeData, warranty: float | None) -> float:
    """The last recorded age of a claim: a period later, for units sold through a period."""
    if warranty and data.ledger and data.ledger.through:
        return math.ceil(warranty) + 1.0
    return warranty or math.inf


def within_warranty(data: LifetimeData, warranty: float) -> LifetimeData:
    """Censor every unit at the age `warranty`, past which a failure brings no claim."""
    if np.isfinite(data.cutoff).any():
        raise InputError("--warranty does not go with a cutoff. Lower the cutoff to its length.")
    length = last_age(data, warranty)
    keep = np.flatnonzero(data.entry < length)
    if keep.size == 0:
        raise InputError(f"No unit was watched before the end of the warranty, {figure(warranty)}.")
    late = data.event & (data.upper > length) & (data.lower >= length)
    expired = late | (~data.event & (data.lower >= length))
    reached = plural(data.count[expired].sum(), "unit")
    notes, doubts = [f"The warranty ends at age {figure(warranty)}."], data.origin.doubts
    if expired.any():
        notes[0] += f" {reached} reached it, and forecasts leave them out."
    if data.ledger and 2 * data.count[late].sum() > data.failures:
        why = (
            f"Most claims came after the warranty's {figure(warranty)} "
            f"{data.origin.unit or 'periods'}. Is --warranty, and any --horizon, in that unit?"
        )
        doubts = (*(doubts or ()), why)
    if late.any():
        failures = plural(data.count[late].sum(), "later failure")
        notes.append(f"{failures} counted as running at the end of the warranty.")
    if left_out := len(data) - keep.size:
        notes.append(f"{plural(left_out, 'row')} left out: first seen after the warranty ended.")
    upper = np.where(data.event & ~late, np.minimum(data.upper, length), math.inf)
    end = np.where(expired, np.nextafter(length, math.inf), np.minimum(data.end, length))
    ledger = data.ledger and data.ledger.take(keep)
    if ledger and ledger.through and late.any():  # so the last period holds such failures too
        ledger = replace(ledger, covered_only=False)
    return subset(
        data,
        keep,
        lower=np.minimum(data.lower, length)[keep],
        upper=upper[keep],
        end=end[keep],
        cutoff=None,
        _ledger=ledger,
        names=None if data.names is None else data.names[keep],
        _origin=replace(
            data.origin.take(keep), notes=(*data.notes, *notes), doubts=doubts, warranty=warranty
        ),
    )
