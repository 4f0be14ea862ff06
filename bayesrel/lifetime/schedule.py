"""The periods of a forecast, and the new units in each."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.distributions.quantities import several
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.ledger import MONTH


class Schedule:
    """By default, records of claims go on in their own periods, or in the calendar's months.

    Attributes
    ----------
    edges
        When the periods begin and end. The last may be cut short.
    in_step, months
        Whether they are those of the records of claims; and their names, if they have any.
    shipments, later
        The new units in each period, and those that were given for after the horizon.
    spread
        The time over which each shipment enters service.
    """

    def __init__(self, data: LifetimeData, horizon: float, period: Any, shipments: Any) -> None:
        ledger, in_periods = data.ledger, data.origin.in_periods
        self.period = None if period is None else _input.positive("The period", period)
        if period is None and in_periods and horizon <= _limits.PERIODS:
            self.period = 1.0
        self.edges = _edges(horizon, self.period)
        self.in_step = bool(ledger) and self.period == (1 if in_periods else None)
        if ledger and self.in_step and not in_periods:
            ends = ledger.ends(np.arange(len(_edges(horizon, MONTH)) + 1))
            self.period, self.edges = MONTH, np.append(ends[ends < horizon], horizon)
        size = len(self.edges) - 1
        self.months = ledger.labels(range(1, size + 1)) if ledger and self.in_step else None
        planned = _shipments(shipments, size, self.period)
        self.shipments, self.later = planned[:size], sum(planned[size:])
        through = ledger and (ledger.through or not in_periods)
        self.spread = self.period if through and self.period else 0.0

    def columns(self) -> dict[str, Any]:
        """The first columns of a table by period."""
        found: dict[str, Any] = {"period": range(1, len(self.edges))}
        if self.period != 1 or self.edges[-1] % 1:
            found["until"] = self.edges[1:].tolist()
        return found | ({"shipped": self.shipments} if self.shipments else {})


def _edges(horizon: float, period: float | None) -> Array:
    count = horizon / period - 1e-9 if period else 1
    if count > _limits.PERIODS:
        raise InputError(
            f"The horizon holds more than {_limits.PERIODS} periods. Make them longer."
        )
    return np.append(np.arange(max(math.ceil(count), 1)) * (period or 0.0), horizon)


def _shipments(given: Any, periods: int, period: float | None) -> tuple[int, ...]:
    counts = tuple(_input.whole("A shipment", x) for x in several(() if given is None else given))
    if counts and period is None:
        raise InputError("Shipments need the time between them. Give --period, in units of age.")
    if 1 < len(counts) < periods:
        raise InputError(
            f"There are {periods} periods but {len(counts)} shipments. Give one for each period, "
            "with 0 for none, or a single number for all."
        )
    return counts * periods if len(counts) == 1 else counts
