"""The likelihood of repair histories, in NumPy: system by system, and of all of them at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.processes import Curve, Process
from bayesrel.repairs.spans import Spans


def by_system(data: RepairData, curve: Curve) -> Array:
    """Of shape (draws, systems), for a column of draws. The frailties are integrated out."""
    grouped, exact = data.grouped, data.count * ~data.grouped
    clocks = data.by_system(exact * curve.process.clock(data.time))
    found = curve.log_rates(data.by_system(exact), clocks)
    if grouped.any():
        count = data.count[grouped]
        cells = count * curve.log_added(data.lower[grouped], data.time[grouped])
        np.add.at(found.T, data.system[grouped], (cells - special.gammaln(count + 1)).T)
    mean, variance = curve.added(data.entry, data.end), curve.variance
    if variance is None:
        return found - mean
    quiet = (data.totals + 1 / variance) * np.log1p(variance * mean)
    return found + _log_rising(data.totals, variance) - quiet


def _log_rising(count: Array, variance: Any) -> Array:
    """The sum of log(1 + variance * j) for j below `count`."""
    shape = 1 / variance
    direct = special.gammaln(shape + count) - special.gammaln(shape) - count * np.log(shape)
    # That difference loses its digits as the variance vanishes. Stirling's series keeps them.
    series = (shape + count - 0.5) * np.log1p(count * variance) - count
    return np.where(shape < 1000, direct, series + (1 / (shape + count) - variance) / 12)


@dataclass(frozen=True)
class Digest:
    """All that the likelihood needs of the data, however many repairs they hold.

    Attributes
    ----------
    exact, clocks
        The number of repairs whose age is known, and the sum of the process's clock at those ages.
    watched, repaired
        The ages over which systems were watched, weighted by systems and by repairs.
    intervals
        Those of grouped records, weighted by repairs.
    totals, systems
        Each distinct number of repairs, and how many systems had it.
    width
        With which the spans were condensed, if they were.
    """

    exact: float
    clocks: float
    watched: Spans
    repaired: Spans
    intervals: Spans
    totals: Array
    systems: Array
    constant: float
    width: float | None = None

    @classmethod
    def of(cls, data: RepairData, process: Process) -> Digest:
        """The digest that loses nothing."""
        exact, counted = data.count * ~data.grouped, data.count * data.grouped
        return cls(
            float(exact.sum()),
            float(exact @ process.clock(data.time)),
            Spans.merged(data.entry, data.end, np.ones(data.systems)),
            Spans.merged(data.entry, data.end, data.totals),
            Spans.merged(data.lower, data.time, counted),
            *np.unique(data.totals, return_counts=True),
            constant=-float(special.gammaln(counted[data.grouped] + 1).sum()),
        )

    @property
    def work(self) -> int:
        """About how many terms the likelihood has."""
        return len(self.watched.weight) + len(self.intervals.weight)

    def condensed(self, width: float | None) -> Digest:
        """The same on fewer spans; see `Spans.condensed`."""
        if width is None:
            return self
        spans = {name: getattr(self, name) for name in ("watched", "repaired", "intervals")}
        return replace(self, **{k: x.condensed(width) for k, x in spans.items()}, width=width)

    def _of_records(self, curve: Curve) -> Array:
        counted = self.intervals.total(curve, Curve.log_added)
        return curve.log_rates(self.exact, self.clocks) + counted + self.constant

    def log_likelihood(self, curve: Curve) -> Array:
        """For each draw."""
        if curve.variance is None:
            # A grid's rows each keep to one form, and the level is only a factor.
            new = np.append(True, curve.form[1:] != curve.form[:-1])
            first, row = curve.pick(new), np.cumsum(new) - 1
            ages = self.watched.lower.min(), self.watched.upper.max()
            unit = first._replace(log_level=-first.process.log_added(first.form, *ages))
            log_mean = np.log(self.watched.total(unit, Curve.added)) - unit.log_level
            return self._of_records(curve) - np.exp(curve.log_level + log_mean[row])

        def quiet(draws: Curve, lower: Array, upper: Array) -> Array:
            return np.log1p(draws.variance * draws.added(lower, upper))

        found = self._of_records(curve) - self.repaired.total(curve, quiet)
        found -= self.watched.total(curve, quiet) / curve.variance
        counts = Spans(self.totals, self.totals, self.systems)
        return found + counts.total(curve, lambda c, n, _: _log_rising(n, c.variance))

    def given_totals(self, curve: Curve) -> Array:
        """The log-likelihood given each system's total, which no level or frailty affects."""
        return self._of_records(curve) - self.repaired.total(curve, Curve.log_added)
