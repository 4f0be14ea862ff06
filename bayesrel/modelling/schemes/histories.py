"""Each system is watched over some ages, is repaired when it fails, and may be overhauled."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.inference.symbolic import pt
from bayesrel.modelling.parts.repair import Repairable
from bayesrel.modelling.schemes import base
from bayesrel.modelling.schemes.base import Lives, Scheme

MOST_IN_A_ROW = 5_000  # simulated repairs of one system


class Gaps(NamedTuple):
    """The stretches between events, in order of system and age. An overhaul starts a new cycle.

    Attributes
    ----------
    repaired
        Whether it ends with a repair.
    since, left
        At its start, the time since its cycle began and the time until that ends.
    place
        The number of gaps before it in its cycle.
    """

    system: Array
    start: Array
    length: Array
    repaired: Array
    since: Array
    left: Array
    place: Array

    @classmethod
    def between(
        cls, entry: Array, end: Array, repairs: Sequence[Array], overhauls: Sequence[Array]
    ) -> Gaps:
        """From each system's watch; and from the systems and the ages of each kind of event."""
        events = [repairs, overhauls, (np.arange(len(end)), end)]
        kind = np.repeat([0, 1, 2], [len(age) for _, age in events])
        system, stop = map(np.concatenate, zip(*events, strict=True))
        order = np.lexsort([kind, stop, system])
        system, stop, kind = system[order], stop[order], kind[order]
        before, new = np.where(np.roll(kind, 1) == 2, 0, np.roll(stop, 1)), np.roll(kind, 1) > 0
        start, cycle = np.maximum(before, entry[system]), np.cumsum(new) - 1
        since, left = start - before[new][cycle], stop[kind > 0][cycle] - start
        kept = (kind == 0) | (stop > start)
        place = np.arange(kept.sum()) - np.searchsorted(cycle[kept], cycle[kept])
        columns = [x[kept] for x in (system, start, stop - start, kind == 0, since, left)]
        return cls._make([*columns, place])

    def take(self, chosen: Any) -> Gaps:
        return Gaps(*(x[chosen] for x in self))


class Step(NamedTuple):
    """One more gap on some simulated paths: when it began, and the hazard that it `used` up."""

    path: Array
    start: Array
    length: Array
    repaired: Array
    used: Array


@dataclasses.dataclass(eq=False)
class Histories(Scheme):
    """The rows are systems. `chained` is for lives whose repairs act on the whole virtual age."""

    gaps: Gaps
    rows: Mapping[str, Array]
    cell: Array | None
    chained: bool

    def __post_init__(self) -> None:
        self.count = self.rows["count"]
        self._first = np.searchsorted(self.gaps.system, np.arange(len(self.count) + 1))

    def take(self, rows: Any) -> Histories:
        first, sizes = self._first[:-1][rows], np.diff(self._first)[rows]
        system = np.repeat(np.arange(len(sizes)), sizes)
        gaps = self.gaps.take(np.arange(len(system)) + (first + sizes - np.cumsum(sizes))[system])
        columns = {name: x[rows] for name, x in self.rows.items()}
        return Histories(gaps._replace(system=system), columns, self.cells(rows), self.chained)

    def columns(self) -> Mapping[str, Array]:
        return self.rows

    def cells(self, systems: Any) -> Array | None:
        """Those of some systems, if there is a predictor."""
        return None if self.cell is None else self.cell[systems]

    @cached_property
    def unit_cell(self) -> Array | None:  # type: ignore[override]
        return self.cells(self.gaps.system)

    @property
    def work(self) -> int:
        return len(self.gaps.system)

    # In NumPy.

    def virtual_ages(self, life: Repairable) -> Array:
        """At the start of each gap."""
        return self.chained_ages(life.kept) if life.of_whole else life.kept * self.gaps.since

    @cached_property
    def _before(self) -> Array:
        return np.where(self.gaps.place > 0, np.roll(self.gaps.length, 1), self.gaps.since)

    def chained_ages(self, kept: Any) -> Array:
        """The sums over earlier gaps of ``gap * kept**k``. Each pass doubles how far they reach."""
        gaps, found = self.gaps, kept * self._before
        for back in 2 ** np.arange(int(gaps.place.max()).bit_length()):
            earlier = found[..., :-back] * (gaps.place[back:] >= back)
            found[..., back:] += np.multiply(earlier, kept**back, out=earlier)
        return found

    def hazards(self, lives: Lives) -> tuple[Array, Array]:
        """For each draw and gap: the log hazard at its end, and the hazard that it used up."""
        life = cast(Repairable, lives(self.unit_cell))
        start = self.virtual_ages(life)
        stop = start + self.gaps.length
        with np.errstate(divide="ignore"):
            used = -life.log_survival(stop) - life.hazard_until(start)
        return life.base.log_hazard(stop), used

    def log_likelihood(self, lives: Lives) -> Array:
        log_hazard, used = self.hazards(lives)
        by_gap = np.where(self.gaps.repaired, log_hazard, 0) - used
        return np.add.reduceat(by_gap, self._first[:-1], axis=-1)

    def replicates(self, lives: Lives, rng: np.random.Generator) -> tuple[Array, Array, Step]:
        """Each draw's new gaps, under the same watches and overhauls: their draws and systems."""
        cycles = self.gaps.take(self.gaps.place == 0)
        life = cast(Repairable, lives(self.cells(cycles.system)))
        steps = run(life, life.kept * cycles.since, 0, cycles.left, rng, 5_000_000)
        found = Step(*map(np.concatenate, zip(*steps, strict=True)))
        draw, cycle = np.divmod(found.path, len(cycles.system))
        return draw, cycles.system[cycle], found._replace(start=found.start + cycles.start[cycle])

    # In PyMC, where each gap is drawn given the gaps before it.

    def data(self) -> Data:
        gaps = self.gaps
        record = np.column_stack([gaps.length, np.where(gaps.repaired, gaps.length, np.inf)])
        columns = {"record": record, "since": gaps.since, "end": gaps.left}
        if self.chained:
            columns |= {"place": 1.0 * gaps.place, "previous": np.roll(gaps.length, 1)}
            for i in range(max(4, int(gaps.place.max()).bit_length())):
                columns[f"back_{i}"] = np.maximum(np.arange(self.work) - 2**i, 0)
        return {name: ("unit", column) for name, column in columns.items()}

    @property
    def labels(self) -> Mapping[str, Sequence[Any]]:
        return {"bound": ["lower", "upper"]}

    def observe(self, life: Life, data: Tensors) -> Any:
        assert isinstance(life, Repairable)
        virtual, share = life.kept * data["since"], life.kept
        if self.chained:  # the sum over earlier gaps of gap × kept^k, in ever longer strides
            virtual = share * pt.switch(data["place"] > 0, data["previous"], 0.0)
            for i in range(sum(name.startswith("back_") for name in data)):
                earlier = pt.switch(data["place"] >= 2**i, virtual[data[f"back_{i}"]], 0.0)
                virtual, share = virtual + share * earlier, share * share

        def logp(record: Any, life: Life, virtual: Any, end: Any) -> Any:
            stop, aged = virtual + record[..., 0], virtual > 0
            ends = life.tensor_log_density(stop), life.tensor_log_survival(stop)
            # A harmless age where it is unused, since a NaN in either branch spoils the gradient.
            given = life.tensor_log_survival(pt.switch(aged, virtual, stop))
            return pt.switch(record[..., 1] < math.inf, *ends) - pt.switch(aged, given, 0.0)

        def random(rng: np.random.Generator, life: Life, virtual: Array, end: Array) -> Array:
            with np.errstate(all="ignore"):
                gap = life.age_within(virtual, np.inf, rng.uniform(size=end.shape)) - virtual
            return np.stack([np.minimum(gap, end), np.where(gap < end, gap, np.inf)], axis=-1)

        seen: dict[str, Any] = {"observed": data["record"], "dims": ("unit", "bound")}
        return base.observe("observed", life.base, [virtual, data["end"]], logp, random, 2, **seen)


def run(
    life: Repairable, virtual: Any, ran: Any, time: Any, rng: np.random.Generator, most: int
) -> Iterator[Step]:
    """Run systems for some more time. Paths count through the broadcast arguments.

    Each had a `virtual` age after its last repair, and `ran` for some time since.
    Past `most` gaps in all, or `MOST_IN_A_ROW`, the paths that are left use up infinite hazard.
    """
    shape = np.broadcast_shapes(np.shape(life.log_survival(virtual)), np.shape(time))
    going, path = np.ones(shape, bool), np.arange(math.prod(shape)).reshape(shape)
    now = np.zeros(shape)
    for _ in range(MOST_IN_A_ROW):
        state = (_of(x, going) for x in (life, virtual, ran, time, path, now))
        life, virtual, ran, time, path, now = state
        so_far, drawn = life.hazard_until(virtual + ran), rng.standard_exponential(path.size)
        left = -life.log_survival(virtual + ran + time - now) - so_far
        going = ~(drawn > left)
        gap = np.clip(life.base.age_at(np.log(so_far + drawn)) - virtual - ran, 0, time - now)
        yield Step(path, now, np.where(going, gap, time - now), going, np.fmin(drawn, left))
        virtual, ran, now, most = life.after(virtual, ran + gap), 0, now + gap, most - path.size
        if most < 0 or not going.any():
            break
    path, now = path[going], now[going]
    yield Step(path, now, 0 * now, now < 0, now + np.inf)


def _of(item: Any, chosen: Array) -> Any:
    """Some entries of an array, or of each array in a life."""
    if isinstance(item, Life):
        own = {name: _of(x, chosen) for name, x in vars(item).items()}
        return dataclasses.replace(item, **own)  # type: ignore[type-var]
    return np.broadcast_to(item, chosen.shape)[chosen] if isinstance(item, np.ndarray) else item
