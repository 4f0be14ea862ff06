"""Each unit is seen only if it outlives its entry, and is censored as recorded."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.modelling.schemes import base
from bayesrel.modelling.schemes.base import Lives, Scheme
from bayesrel.modelling.schemes.lifetimes import likelihood, stand_ins, story
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.watching import (
    MOST_UNITS,
    Watching,
    records,
    rounded_off,
)

_MERGE_UP_TO = 100_000  # rows; beyond this, sorting the rows costs more than it saves
_KNOWN = {"entry_age": 0.0, "cutoff": math.inf, "end": math.inf, "inspected": 0.0, "weight": 1.0}


@dataclass(eq=False)
class Lifetimes(Scheme):
    """Some records. Only replicates need each row's `end`, from which `watching` follows."""

    rows: Rows
    end: Array | None = None
    watching: Watching | None = None

    def __post_init__(self) -> None:
        self.count, self.cell = self.rows.count, self.rows.cell

    def of(self, rows: Rows, watching: Watching | None = None) -> Self:
        """Other records, seen in the same way."""
        return replace(self, rows=rows, end=None, watching=watching)

    def take(self, rows: Any) -> Self:
        return self.of(self.rows.take(rows))

    def columns(self) -> Mapping[str, Array]:
        return self.rows.columns()

    def kinds(self) -> Sequence[Array]:
        return [x for name, x in self.rows._asdict().items() if x is not None and name != "count"]

    # In NumPy.

    def log_likelihood(self, lives: Lives) -> Array:
        return likelihood.log_likelihood(lives, self.rows)

    def total(self, lives: Lives) -> Array:
        return self._total(lives)

    @cached_property
    def _total(self) -> Callable[[Lives], Array]:
        return likelihood.totaller(self.rows)

    @cached_property
    def merged(self) -> Lifetimes:  # type: ignore[override]
        """Where that is cheap, so that counted and expanded rows give identical draws."""
        return Lifetimes(self.rows.merged()) if len(self.count) <= _MERGE_UP_TO else self

    def some(self, size: int) -> Lifetimes:
        """Some failures, with the first among them, and survivors weighted to match."""
        rows, rng = self.rows, np.random.default_rng(0)
        failed = rows.upper < np.inf
        sizes = np.maximum([failed.sum(), (~failed).sum()], 1)
        of_failed, of_others = np.minimum(1, size / 2 / sizes)
        kept = rng.uniform(size=len(failed)) < np.where(failed, of_failed, of_others)
        kept[rows.upper.argmin()] = True
        weight = np.where(failed, 1, of_failed / of_others)
        return self.of(rows._replace(count=rows.count * weight).take(np.flatnonzero(kept)))

    def stand_ins(self, kink: float | None) -> Iterator[Lifetimes]:
        return map(Lifetimes, stand_ins.ladder(self.rows, kink))

    # Replicates.

    def by_unit(self) -> Lifetimes:
        """Past a million units counted rows stay whole, and one replicate stands for a row."""
        assert self.end is not None
        rows, row = self.rows, np.arange(len(self.count))
        if self.count.sum() <= MOST_UNITS:
            row = np.repeat(row, self.count.astype(np.intp))
            rows = rows.take(row)._replace(count=np.ones(len(row)))
        return self.of(rows, Watching.of(self.rows, self.end, row, np.random.default_rng(0)))

    def draw(self, life: Life, rng: np.random.Generator) -> dict[str, Array]:
        """A new record for each unit of a scheme that is laid out `by_unit`."""
        assert self.watching is not None
        return dict(zip(("lower", "upper", "mode"), records(life, self.watching, rng), strict=True))

    def simulate(
        self, lives: Lives, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Array, Array]:
        """New columns, with each unit's row in the data and the cause of its failure."""
        units = self.by_unit()
        watching = units.watching
        assert watching is not None
        found = {name: np.ravel(x) for name, x in units.draw(lives(units.cell), rng).items()}
        cause = found.pop("mode")
        if rounded_off(found["lower"], found["upper"], watching.entry):
            raise NoAnswerError("the priors gave a life too short or too long for floating point.")
        end = np.where(watching.cutoff < np.inf, np.nan, watching.end)
        return found | {"count": units.count, "end": end}, watching.row, cause

    # In PyMC.

    def data(self) -> Data:
        rows = self.rows
        record = [rows.lower, rows.upper] if rows.mode is None else [*rows[:2], rows.mode]
        columns = {"record": np.stack(record, axis=1), "weight": rows.count}
        if rows.entry.any():
            columns["entry_age"] = rows.entry
        if rows.cutoff is not None:
            columns["cutoff"] = rows.cutoff
        if self.watching is not None:
            columns |= {"end": self.watching.end, "inspected": self.watching.inspected}
        return {name: ("unit", column) for name, column in columns.items()}

    @property
    def labels(self) -> Mapping[str, Sequence[Any]]:
        ends = ["lower", "upper"]
        return {"bound": ends if self.rows.mode is None else [*ends, "mode"]}

    @property
    def variant(self) -> Any:
        """Whether any failure is known only to lie in an interval."""
        return bool(((self.rows.lower < self.rows.upper) & (self.rows.upper < np.inf)).any())

    def observe(
        self, life: Life, data: Tensors, name: str = "observed", dims: Any = ("unit", "bound")
    ) -> Any:
        intervals, width = self.variant, len(self.labels["bound"])
        schedule = np.zeros(0) if self.watching is None else self.watching.schedule

        def logp(record: Any, life: Life, entry: Any, cutoff: Any, *others: Any) -> Any:
            given = (entry if "entry_age" in data else None), (cutoff if "cutoff" in data else None)
            found = story.log_likelihood(
                life, record, *given, modes=width == 3, intervals=intervals
            )
            return others[-1] * found

        def random(rng: np.random.Generator, life: Life, *known: Array) -> Array:
            entry, cutoff, end, inspected, _ = known
            watching = Watching(entry, entry, end, inspected, schedule, cutoff)
            return np.stack(records(life, watching, rng)[:width], axis=-1)

        known = [data.get(key, default) for key, default in _KNOWN.items()]
        options = {"observed": data["record"]} | ({"dims": dims} if dims else {})
        return base.observe(name, life, known, logp, random, width, **options)
