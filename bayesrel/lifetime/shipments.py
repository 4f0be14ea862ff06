"""Whether the shipments of a warranty chart are alike, and its periods too.

At each age, the claims should be shared among the shipments as their units at risk are. That holds
under any life distribution. Each way of departing from it is a term in a Poisson regression that
has a level for each age, and is judged by its likelihood ratio.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array, figure, plural, quote
from bayesrel.distributions.life import Life
from bayesrel.inference.checks import UNLIKELY, chance
from bayesrel.inference.result import Check
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.ledger import Ledger
from bayesrel.lifetime.warranty import last_age
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.tables import periods

Lives = Callable[[Rows], Life]
_FEWEST = 5  # claims: in all, and expected in each class of a chi-square test
_MOST_CELLS = 2_000_000
_NARROW = "The fit does not allow for that, so a forecast's interval and reserve cannot be trusted."


class _Cells(NamedTuple):
    """The cells of a chart that share their age with another, at ages that have a claim."""

    shipment: Array
    age: Array
    start: Array  # the shipment's period; NaN if it is not known
    claims: Array
    volume: Array

    def take(self, keep: Array) -> _Cells:
        cells = _Cells(*(column[keep] for column in self))
        shared = np.bincount(cells.age)[cells.age] > 1
        return _Cells(*(x[shared & (cells.total(cells.claims) > 0)] for x in cells))

    def total(self, values: Array) -> Array:
        """For each cell, the sum at its age."""
        return np.bincount(self.age, values)[self.age]

    def expected(self, ratio: Array | float = 1.0) -> Array:
        """Each age's claims, shared out by volume times `ratio`."""
        weight = self.volume * ratio
        return self.total(self.claims) * weight / self.total(weight)

    def gain(self, ratio: Array) -> float:
        """Twice the log of the likelihood ratio."""
        better = special.xlogy(self.claims, self.expected(ratio) / self.expected())
        return max(2 * float(better.sum()), 0.0)


class _Test(NamedTuple):
    name: str
    log_p: float
    finding: str


def check(data: LifetimeData, rows: Rows | None = None, lives: Lives | None = None) -> Check:
    """Test a table of returns. Where its `rows` differ, allow for their fitted `lives`."""
    rows = Rows.of(data) if rows is None else rows
    if data.ledger and not data.ledger.in_periods and lives:
        found = _by_date(data.ledger, rows, lives)
    else:
        found = _cells(data, rows, lives)
    if found is None:
        return Check("shipments", "skipped", "The chart has too many cells to compare them.")
    cells, names = found
    if cells.claims.sum() < _FEWEST:
        message = "Too few claims came at ages that several shipments reached to compare them."
        return Check("shipments", "skipped", message)
    tests = [*_one_shipment(cells, names), *_lots(cells, names)]
    timed = cells.take(np.isfinite(cells.start))
    if timed.claims.sum() >= _FEWEST and np.ptp(timed.start) > 0:
        tests += [*_drift(timed), *_late_entries(timed), *_periods(timed)]
    adjusted = {test.name: min(1.0, math.exp(test.log_p) * len(tests)) for test in tests}
    worst = min(tests, key=lambda test: test.log_p)
    p_value = adjusted[worst.name]
    values = {"p_value": p_value, "tests": adjusted}
    if p_value > UNLIKELY:
        how = "at like rates" if rows.cell is None else "in the proportions that the fit expects"
        message = f"At equal ages, the shipments bring claims {how} ({chance(p_value)})."
        return Check("shipments", "pass", message, values)
    message = worst.finding.replace("(p)", f"({chance(p_value)})", 1)
    if worst.name in ("bad_shipment", "lots") and (header := data.origin.columns.get("period")):
        message += f" To give each shipment its own life, add --group {quote(header)}."
    return Check("shipments", "warn", message, values | {"cause": worst.name})


def _cells(data: LifetimeData, rows: Rows, lives: Lives | None) -> tuple[_Cells, list[str]] | None:
    """Rebuild the chart from its records, and name its shipments."""
    watched = np.ceil(np.minimum(data.end, last_age(data, data.origin.warranty)))
    labels = np.full(len(data), "") if data.names is None else data.names.astype(str)
    columns = [-watched, labels, *(x for x in (rows.cell, rows.now) if x is not None)]
    keys = np.column_stack([np.unique(x, return_inverse=True)[1] for x in columns])
    _, first, line = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    age = np.ceil(data.time).astype(np.intp)
    if first.size * (age.max() + 1) > _MOST_CELLS:
        return None
    leaving, claims = np.zeros((2, first.size, age.max() + 1))
    np.add.at(leaving, (line.ravel(), age), data.count)
    np.add.at(claims, (line.ravel(), age), data.count * data.event)
    volume = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    volume[:, 0] = 0
    if lives and (rows.cell is not None or rows.now is not None):
        life, ages = lives(rows.take(first)), np.arange(1.0, age.max() + 1)
        hazard = np.array([life.hazard_until(np.full(first.size, x)).ravel() for x in ages]).T
        volume[:, 1:] *= np.fmax(-np.expm1(-np.diff(hazard, prepend=0)), 1e-100)
    _, one, shipment = np.unique(keys[first, :2], axis=0, return_index=True, return_inverse=True)
    labels, watched = labels[first[one]], watched[first[one]]
    row, at = np.nonzero(volume)
    own = shipment.ravel()[row]
    cells = _Cells(own, at, _starts(labels, watched)[own], claims[row, at], volume[row, at])
    names = [
        f"shipment {quote(label, 30)}" if label else f"the shipment of age {figure(oldest)}"
        for label, oldest in zip(labels, watched, strict=True)
    ]
    return cells.take(np.ones(row.size, bool)), names


def _by_date(ledger: Ledger, rows: Rows, lives: Lives) -> tuple[_Cells, list[str]] | None:
    """A chart by month of sale and month of failure, whose volumes are the fitted hazard spent."""
    rows = rows._replace(now=ledger.now, mode=None, reported=None).merged()
    assert rows.now is not None
    ledger = replace(ledger, now=rows.now)
    sold, failed = -ledger.period_of(0), rows.upper < np.inf
    if len(sold) * (size := sold.max() + 1) > _MOST_CELLS:
        return None
    life, ends = lives(rows), ledger.ends(np.arange(-size, 1))
    hazard = [life.hazard_until(np.clip(ledger.reached + x, rows.entry, rows.time)) for x in ends]
    spent = np.diff(np.vstack(hazard), axis=0)[::-1]
    volume = np.array([np.bincount(sold, rows.count * x, size) for x in spent])
    claims = np.zeros(volume.shape)  # both go by the months since a failure, and since a sale
    np.add.at(claims, (-ledger.period_of(rows.lower)[failed], sold[failed]), rows.count[failed])
    ago, own = np.nonzero(volume > 0)
    cells = _Cells(own, own - ago, size - 1.0 - own, claims[ago, own], volume[ago, own])
    names = ledger.labels(-np.arange(size)) or [f"{n} months ago" for n in range(size)]
    return cells.take(np.ones(ago.size, bool)), [f"the shipment of {name}" for name in names]


def _starts(labels: Array, watched: Array) -> Array:
    """When each shipment began, in periods.

    Its age says so, unless a warranty or the chart's width cut that short. Then only its label can.
    """
    younger = watched < watched.max()
    axis = periods.read(labels.tolist()) if all(labels) else None
    if axis is not None and np.unique(np.round(axis.place + watched, 6)[younger]).size <= 1:
        return np.round(axis.place - axis.place.min())
    return np.where(younger | (np.count_nonzero(~younger) == 1), -watched, np.nan)


def _slope(cells: _Cells, x: Array) -> tuple[float, float]:
    """The log rate's slope on `x`, which spans about 1, and the root of its gain with its sign."""
    low, high, seen = -12.0, 12.0, cells.claims @ x
    for _ in range(25):
        slope = (low + high) / 2
        low, high = (slope, high) if cells.expected(np.exp(slope * x)) @ x < seen else (low, slope)
    return slope, math.copysign(math.sqrt(cells.gain(np.exp(slope * x))), slope)


def _against_the_rest(cells: _Cells, chosen: Array) -> str:
    """The claims in some cells, and what the others lead one to expect."""
    seen, rest = cells.claims[chosen].sum(), cells.total(cells.volume * ~chosen)
    rate = cells.total(cells.claims * ~chosen) / np.where(rest > 0, rest, np.inf)
    expected = (rate * cells.volume)[chosen].sum()
    about = f"{expected:,.0f}" if expected >= 10 else figure(expected, 2)
    return f"{plural(seen, 'claim')} where the others, at the same ages, suggest {about}"


def _departures(cells: _Cells, group: Array) -> Array:
    """Each group's signed deviance residual, allowing for its weight in its own expectation."""
    expected = cells.expected()
    seen, mean = (np.bincount(group, x) for x in (cells.claims, expected))
    free = np.bincount(group, expected * (1 - expected / cells.total(cells.claims)))
    with np.errstate(all="ignore"):
        deviance = 2 * special.kl_div(seen, mean) * mean / free
        return np.nan_to_num(np.sign(seen - mean) * np.sqrt(deviance), posinf=0, neginf=0)


def _one_shipment(cells: _Cells, names: list[str]) -> Iterator[_Test]:
    worst = int(_departures(cells, cells.shipment).argmax())
    chosen = cells.shipment == worst
    log_p = special.log_ndtr(-_slope(cells, 1.0 * chosen)[1])
    finding = (
        f"One shipment is worse than the rest (p): {names[worst]} has "
        f"{_against_the_rest(cells, chosen)}. {_NARROW}"
    )
    yield _Test("bad_shipment", log_p + math.log(np.unique(cells.shipment).size), finding)


def _drift(cells: _Cells) -> Iterator[_Test]:
    span = np.ptp(cells.start)
    slope, score = _slope(cells, (cells.start - cells.start.min()) / span)
    how, error = ("more", "low") if slope > 0 else ("fewer", "high")
    finding = (
        f"The claims drift (p): at equal ages, each shipment brings about "
        f"{abs(math.expm1(slope / span)):.1%} {how} than one a period older. The fit does "
        f"not allow for that, so a forecast is likely too {error}. Unless a season explains it, "
        "fit the recent shipments on their own."
    )
    yield _Test("drift", math.log(2) + special.log_ndtr(-abs(score)), finding)


def _late_entries(cells: _Cells) -> Iterator[_Test]:
    """A shortfall in the last period, which fades as under a delay of about one period."""
    ago = (cells.start + cells.age).max() - cells.start - cells.age
    finding = (
        f"Claims seem to be entered late (p): the last period has "
        f"{_against_the_rest(cells, ago == 0)}. Missing claims make a forecast and its reserve "
        "too low. Name any report dates with --column reported=HEADER, or state a longer --delay."
    )
    yield _Test("late_entries", special.log_ndtr(_slope(cells, np.exp(-ago))[1]), finding)


def _lots(cells: _Cells, names: list[str]) -> Iterator[_Test]:
    worst = int(_departures(cells, cells.shipment).argmax())
    finding = (
        f"The shipments vary by more than chance (p). The worst, {names[worst]}, has "
        f"{_against_the_rest(cells, cells.shipment == worst)}. {_NARROW}"
    )
    for log_p in _unequal(cells, cells.shipment):
        yield _Test("lots", log_p, finding)


def _periods(cells: _Cells) -> Iterator[_Test]:
    period = cells.start + cells.age
    ago = (period.max() - period).astype(np.intp)
    odd = int(np.abs(_departures(cells, ago)).argmax())
    which = f"{plural(odd, 'period')} before the last" if odd else "the last"
    finding = (
        f"The periods of return vary by more than chance (p). The oddest, {which}, has "
        f"{_against_the_rest(cells, ago == odd)}. Look for a season, a campaign or a backlog of "
        "entries. The fit allows for none, so a forecast's interval and reserve cannot be trusted."
    )
    for log_p in _unequal(cells, ago):
        yield _Test("periods", log_p, finding)


def _unequal(cells: _Cells, group: Array) -> Iterator[float]:
    """The log p-value of a rate for each group. Neighbours with few claims are joined."""
    joined, size, held = [], 0, 0.0
    for expected in np.bincount(group, cells.expected()):
        joined.append(size)
        held += expected
        if held >= _FEWEST:
            size, held = size + 1, 0.0
    if size < 3:  # two classes are a shipment or a drift
        return
    level = np.minimum(joined, size - 1)[group]
    seen, ratio = np.bincount(level, cells.claims), np.ones(size)
    for _ in range(200):  # iterative proportional fitting
        step = (seen + 1e-9) / (np.bincount(level, cells.expected(ratio[level])) + 1e-9)
        ratio = np.maximum(ratio * step, 1e-12)
        if np.abs(step - 1).max() < 1e-4:
            break
    yield _log_chi_square_tail(cells.gain(ratio[level]), size - 1)


def _log_chi_square_tail(value: float, freedom: int) -> float:
    """Where the tail underflows, the first term of its continued fraction."""
    if (tail := special.chdtrc(freedom, value)) > 1e-300:
        return math.log(tail)
    a, x = freedom / 2, value / 2
    return a * math.log(x) - x - math.lgamma(a) - math.log(x + 1 - a)
