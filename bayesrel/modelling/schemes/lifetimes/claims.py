"""Warranty claims: lifetimes of units that are sold all through a period, or reported late."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.claimed import GAUSS, WITHIN_A_PERIOD, Delay, Reported, SoldThrough
from bayesrel.distributions.combined import log_sum
from bayesrel.distributions.life import Life
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.modelling.schemes import base
from bayesrel.modelling.schemes.base import Lives
from bayesrel.modelling.schemes.lifetimes import claims_story, likelihood, reduction
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes
from bayesrel.modelling.schemes.lifetimes.watching import Watching, records

DELAY, DELAY_SHAPE = "delay", "delay_shape"
_NODES = 5  # that stand for the survivors in a band of ages


class Lag(NamedTuple):
    """How recorded ages differ from the units' own.

    Attributes
    ----------
    in_periods
        Whether ages count whole periods, and not days.
    through
        Whether they count from the start of a period through which the units were sold.
    delay
        The parameters of the delay in reporting, if there is one.
    dated
        Whether the claims say when they were reported.
    """

    in_periods: bool = False
    through: bool = False
    warranty: float = math.inf
    delay: tuple[Parameter, ...] = ()
    dated: bool = False

    def delay_in(self, variables: Mapping[str, Any]) -> Delay | None:
        """The delay in each draw, as a column."""
        names = (DELAY, DELAY_SHAPE)
        return Delay(*(np.reshape(variables[x], (-1, 1)) for x in names)) if self.delay else None

    def seen(self, life: Life, delay: Delay | None, now: Any) -> Life:
        """A life as the records show it, for units that are `now` that old."""
        life = SoldThrough(life, 1.0, self.warranty) if self.through else life
        return life if delay is None else Reported(life, delay, now)


@dataclass(eq=False)
class Claims(Lifetimes):
    """A unit with no claim has not failed, or else its failure is not yet reported."""

    lag: Lag = Lag()  # noqa: RUF009
    values: Mapping[str, Any] | None = None

    @property
    def parameters(self) -> Sequence[Parameter]:
        return self.lag.delay

    def given(self, values: Mapping[str, Any]) -> Claims:
        return replace(self, values=values)

    @property
    def work(self) -> int:
        return len(self.count) * (1 if self.lag.in_periods else 4)

    # In NumPy.

    def log_likelihood(self, lives: Lives) -> Array:
        failed, delay = self.rows.upper < np.inf, self.lag.delay_in(self.values or {})
        if delay is None and self.rows.mode is None:
            return self._without_delay(lives, failed)
        found = []
        for at, term in [(failed, self._of_claims), (~failed, self._of_the_rest)]:
            if at.any():
                found.append(term(lives, self.rows.take(at), delay))
        return np.hstack(found)[:, np.argsort(np.argsort(~failed, kind="stable"))]

    def total(self, lives: Lives) -> Array:
        return self.log_likelihood(lives) @ self.count

    def _without_delay(self, lives: Lives, failed: Array) -> Array:
        """Rows of one shipment share the ends of their periods, so each is computed once."""
        rows = self.rows
        ends = np.array([rows.lower, rows.time]) + 1j * (0 if rows.cell is None else rows.cell)
        ages, place = np.unique(ends.ravel(), return_inverse=True)
        young, each = np.searchsorted(ages.real, 3), []
        for own, rule in [(ages[:young], WITHIN_A_PERIOD), (ages[young:], GAUSS)]:
            life = lives(None if rows.cell is None else own.imag.astype(np.intp))
            each.append(SoldThrough(life, 1.0, self.lag.warranty, rule).log_survival(own.real))
        survival = np.hstack(each)
        found, after = survival[:, place[: len(failed)]], survival[:, place[len(failed) :][failed]]
        found[:, failed] += np.log(-np.expm1(after - found[:, failed]))
        return found

    def _of_the_rest(self, lives: Lives, rows: Rows, delay: Delay | None) -> Array:
        return self.lag.seen(lives(rows.cell), delay, rows.now).log_survival(rows.lower)

    def _of_claims(self, lives: Lives, rows: Rows, delay: Delay | None) -> Array:
        def reported(failed: Array) -> Any:
            if delay is None:
                return 0.0
            assert rows.now is not None and rows.reported is not None
            first = np.where(rows.reported < np.inf, rows.reported - 1, 0)
            return delay.log_between(first - failed, np.fmin(rows.reported, rows.now) - failed)

        if not self.lag.in_periods:
            return likelihood.log_likelihood(lives, rows) + reported(rows.lower)
        life = lives(rows.cell)
        terms = [
            (np.log(w) + _log_chance(life, lives, own), at) for w, own, at in self._nodes(rows)
        ]
        total = log_sum([term + reported(at) for term, at in terms])
        if self.lag.through:
            return total
        # The rule is poor for a density that is infinite at 0, so it only averages `reported`.
        return total - log_sum([x for x, _ in terms]) + likelihood.log_likelihood(lives, rows)

    def _nodes(self, rows: Rows) -> Iterator[tuple[Any, Rows, Array]]:
        """A claim's period as weighted records in the unit's own age, each with its date."""
        earliest = np.clip(rows.lower - self.lag.warranty, 0, 1) * self.lag.through
        for node, weight in WITHIN_A_PERIOD:
            sold = earliest + (1 - earliest) * node
            lower = upper = rows.upper - sold
            if self.lag.through:
                lower, upper = np.maximum(rows.lower - sold, 0), np.fmin(upper, self.lag.warranty)
            yield (
                weight * (1 - earliest),
                rows._replace(lower=lower, upper=upper),
                rows.upper - sold,
            )

    @cached_property
    def merged(self) -> Claims:  # type: ignore[override]
        """Survivors of every day's sales become the Gauss rule of their ages, band by band."""
        rows = self.rows.merged()
        if self.lag.in_periods or rows.now is None:
            return self.of(rows)
        failed, last = rows.upper < np.inf, rows.lower >= self.lag.warranty
        smooth = ~failed & (rows.lower > 0) & (last | (rows.now - rows.lower == 0.5))
        since = np.where(last, rows.now - rows.lower, rows.now)
        keys = [
            last,
            np.log2(since.clip(min=1)).astype(int),
            0 * last if rows.cell is None else rows.cell,
        ]
        band = np.where(smooth, np.unique(keys, axis=1, return_inverse=True)[1].ravel(), -1)
        parts = [rows.take(band < 0)]
        for number in np.unique(band[smooth]):
            own = rows.take(band == number)
            now, count = reduction.gauss(own.now, own.count, _NODES)  # type: ignore[arg-type]
            lower = np.fmin(now - 0.5, self.lag.warranty)
            parts.append(own.take([0] * len(now))._replace(lower=lower, now=now, count=count))
        columns = (None if x[0] is None else np.concatenate(x) for x in zip(*parts, strict=True))
        return self.of(Rows(*columns))  # type: ignore[arg-type]

    def stand_ins(self, kink: float | None) -> Iterator[Claims]:
        return iter(())

    # Replicates.

    def draw(self, life: Life, rng: np.random.Generator) -> dict[str, Array]:
        assert self.watching is not None
        delay = self.lag.delay_in(self.values or {})
        return _draw(self.lag, life, delay, self.watching, self.rows.now, rng)

    # In PyMC.

    def data(self) -> Data:
        found = {**super().data(), "warranty": (None, min(self.lag.warranty, 1e12))}
        if self.rows.now is not None and self.rows.reported is not None:
            record = np.column_stack([found["record"][1], self.rows.reported])
            found |= {"record": ("unit", record), "now": ("unit", self.rows.now)}
        return found

    @property
    def labels(self) -> Mapping[str, Sequence[Any]]:
        ends = super().labels["bound"]
        return {"bound": [*ends, "reported"] if self.lag.delay else ends}

    @property
    def variant(self) -> Any:
        return super().variant, self.lag.in_periods, self.lag.through, self.lag.dated

    def observe(
        self, life: Life, data: Tensors, name: str = "observed", dims: Any = ("unit", "bound")
    ) -> Any:
        lag, columns, intervals = self.lag, self.labels["bound"], self.variant[0]
        schedule = np.zeros(0) if self.watching is None else self.watching.schedule

        def logp(record: Any, life: Life, weight: Any, warranty: Any, *others: Any) -> Any:
            own = {name: record[..., i] for i, name in enumerate(columns)}
            story = claims_story.Story(life, lag.in_periods, lag.through, intervals, warranty)
            return weight * story.log_likelihood(own, *others[2:])

        def random(rng: np.random.Generator, life: Life, *known: Array) -> Array:
            end, inspected, *late = known[2:]
            watching = Watching(end, 0 * end, end, inspected, schedule, np.full(end.shape, np.inf))
            delay, now = (Delay(*late[1:]), late[0]) if late else (None, None)
            found = _draw(lag, life, delay, watching, now, rng)
            return np.stack([found[name] for name in columns], axis=-1)

        known = [data["weight"], data["warranty"], data.get("end", 1.0), data.get("inspected", 0.0)]
        if lag.delay and self.values is not None:
            known += [data["now"], self.values[DELAY], self.values[DELAY_SHAPE]]
        options = {"observed": data["record"]} | ({"dims": dims} if dims else {})
        return base.observe(name, life, known, logp, random, len(columns), **options)


def _log_chance(life: Life, lives: Lives, rows: Rows) -> Array:
    """Of failures in intervals. The plain case is most of a fit's work, and has a short form."""
    if rows.mode is not None or (rows.lower == rows.upper).any():
        return likelihood.log_likelihood(lives, rows)
    before = life.hazard_until(rows.lower)
    return np.log(-np.expm1(before + life.log_survival(rows.upper))) - before


def _draw(
    lag: Lag,
    life: Life,
    delay: Delay | None,
    watching: Watching,
    now: Any,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Sell each unit, let it fail, and record the failure if it is claimed in time."""
    shape, found = watching.end.shape, {}

    def recorded(age: Array) -> Array:
        if lag.through:
            age = np.where(age <= lag.warranty, age + rng.uniform(size=shape), np.inf)
        if delay is not None:
            arrives, phase = age + delay.at(rng.exponential(size=shape)), now % 1
            found["reported"] = np.where(lag.dated, np.ceil(arrives - phase) + phase, np.inf)
            age = np.where(arrives <= now, age, np.inf)
        return age

    if lag.in_periods:
        visits = np.arange(1.0, watching.end.max() + 1)
        watching = watching._replace(inspected=np.ones(shape), schedule=visits)
    else:
        watching = watching._replace(inspected=np.zeros(shape))
    lower, upper, cause = records(life, watching, rng, recorded)
    found = {name: np.where(upper < np.inf, x, np.inf) for name, x in found.items()}
    return found | {"lower": lower, "upper": upper, "mode": cause}
