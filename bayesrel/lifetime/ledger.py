"""What records of claims hold besides ages: their place in the calendar, reports and costs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel._input import Array, Origin
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling.schemes.lifetimes.claims import DELAY, DELAY_SHAPE, Lag
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.priors import fixed, lognormal

COLUMNS = ("now", "reported", "cost")
_DAY = np.timedelta64(1, "D")
MONTH = 30.4375  # days


@dataclass(frozen=True, eq=False)
class Ledger:
    """Ages are in whole periods or in days. A day reaches from half before its age to half after.

    Attributes
    ----------
    now
        Each row's age when the records end, whatever the warranty.
    reported
        Its age at the end of the day or period of its report; infinite if that is not known.
    cost
        That of each of its claims; NaN if it is not known.
    through
        Whether ages count from the start of a period through which the units were sold.
    delay
        The mean delay in reporting, if one was stated.
    dated
        Whether the file has a column of report dates.
    covered_only
        Whether the file has no claims from after the warranty.
    last_day
        That of the records, in days since 1970, if the periods are the calendar's months.
    """

    now: Array
    reported: Array
    cost: Array
    in_periods: bool = False
    through: bool = False
    delay: float | None = None
    dated: bool = False
    covered_only: bool = True
    last_day: float | None = None

    @classmethod
    def by_day(cls, now: Array, reported: Array, cost: Array, last_day: float | None) -> Ledger:
        """From the ages on the last day and on the day of the report, NaN if that is not known."""
        last_day = last_day and float(math.floor(last_day))
        return cls(now + 0.5, np.nan_to_num(reported + 0.5, nan=np.inf), cost, last_day=last_day)

    def take(self, rows: Any) -> Ledger:
        """Some of the rows."""
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    def spec(self) -> dict[str, Any]:
        """All but the columns."""
        return {name: value for name, value in vars(self).items() if name not in COLUMNS}

    @property
    def late(self) -> bool:
        """Whether a delay is allowed for."""
        return self.dated if self.delay is None else self.delay > 0

    def lag(self, origin: Origin) -> Lag | None:
        """None if the recorded ages are simply the units' own."""
        if not (self.through or self.late):
            return None
        usual = lognormal(0 if self.in_periods else round(math.log(MONTH), 1), 1.5)
        delay = (
            Parameter(DELAY, "positive", fixed(self.delay) if self.delay else usual),
            Parameter(DELAY_SHAPE, "positive", lognormal(0.2, 0.5) if self.dated else fixed(1)),
        )
        warranty = origin.warranty if origin.warranty and self.covered_only else math.inf
        return Lag(self.in_periods, self.through, warranty, delay if self.late else (), self.dated)

    def beside(self, rows: Rows) -> Rows:
        """The records, with what a delay needs."""
        if not self.late:
            return rows
        return rows._replace(
            now=self.now, reported=np.where(rows.upper < np.inf, self.reported, np.inf)
        )

    def roughly(self, rows: Rows, warranty: float | None) -> Rows:
        """Plain records that say about the same, for plots and to place the default priors."""
        failed, lower = rows.upper < np.inf, rows.lower
        if self.late:
            dated = failed & (self.reported < np.inf)
            seen = (self.reported[dated] - rows.upper[dated]).mean() if dated.any() else 0.0
            known = np.maximum(self.now - (self.delay or max(seen, 0)), self.now / 10)
            lower = np.where(failed, lower, np.minimum(lower, known))
        if self.through:
            lower = np.where(lower > 0.5, lower - 0.5, lower / 2).clip(max=warranty or np.inf)
            upper = np.where(failed, (rows.upper - 0.5).clip(max=warranty or np.inf), np.inf)
            rows = rows._replace(upper=upper)
        return rows._replace(lower=lower, now=None, reported=None)

    # The calendar. Period 0 is the last in the records, and period 1 the first to come.

    @property
    def reached(self) -> Array:
        """The last age at which each row's failure could be dated."""
        return self.now if self.in_periods else self.now - 0.5

    def ends(self, periods: Any) -> Array:
        """How long after the end of the records each of these periods ends."""
        if self.in_periods or self.last_day is None:
            return np.asarray(periods, float) * (1 if self.in_periods else MONTH)
        return self._first_days(periods).astype(float) - 1 - self.last_day

    def labels(self, periods: Any) -> list[str] | None:
        """Their months; or their last days, if the records end within a month."""
        if self.last_day is None:
            return None
        last = self._first_days(periods) - _DAY
        whole = (self._first_days([0]) == self._first_days([0]).astype("datetime64[M]")).all()
        return (last.astype("datetime64[M]") if whole else last).astype(str).tolist()

    def period_of(self, age: Array | float) -> Array:
        """The period in which each row had that age."""
        ago = np.arange(-math.ceil(self.now.max() / self.ends(1) * 1.2) - 2, 1)
        return ago[np.searchsorted(self.ends(ago), np.minimum(age - self.reached, 0))]

    def _first_days(self, periods: Any) -> Array:
        """The first day after each period."""
        assert self.last_day is not None
        day = np.datetime64(int(self.last_day) + 1, "D")
        month = day.astype("datetime64[M]")
        steps = ((np.asarray(periods) + n).astype("timedelta64[M]") for n in (0, 1))
        first, following = ((month + step).astype(day.dtype) for step in steps)
        return np.minimum(first + (day - month), following - _DAY)
