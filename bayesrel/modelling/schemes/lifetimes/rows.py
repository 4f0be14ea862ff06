"""Records of lifetimes, as arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array


class Rows(NamedTuple):
    """Records as arrays.

    Where there are any, `cell` numbers each row's combination of covariates, and `mode` its
    failure mode (-1 for none). Claims that come late have the `now` and `reported` of a `Ledger`.
    """

    lower: Array
    upper: Array
    entry: Array
    count: Array  # type: ignore[assignment]
    cell: Array | None = None
    cutoff: Array | None = None
    mode: Array | None = None
    now: Array | None = None
    reported: Array | None = None

    @classmethod
    def of(cls, data: Any, cell: Array | None = None) -> Rows:
        """The records of some `LifetimeData`."""
        cutoff = data.cutoff if data.cutoff.min() < np.inf else None
        return cls(data.lower, data.upper, data.entry, data.count, cell, cutoff)

    @property
    def time(self) -> Array:
        """The age at which each row was last seen, failed or running."""
        with np.errstate(invalid="ignore"):  # infinity becomes NaN; np.where takes thrice as long
            age = self.upper * 0.0
        return np.fmax(np.add(age, self.upper, out=age), self.lower, out=age)

    def columns(self) -> dict[str, Array]:
        """What was observed, by name."""
        return {k: x for k, x in self._asdict().items() if x is not None and k != "cell"}

    def take(self, which: Any) -> Rows:
        """Some of the rows."""
        return Rows(*(None if column is None else column[which] for column in self))  # type: ignore[arg-type]

    def merged(self) -> Rows:
        """Distinct rows in a fixed order, with their counts added up."""
        optional = (self.now, self.reported, self.cutoff, self.mode, self.cell)
        keys = [self.entry, self.upper, self.lower, *(x for x in optional if x is not None)]
        order = np.argsort(keys[-1])
        if (keys[-1][order[1:]] > keys[-1][order[:-1]]).all():  # there are no ties
            return self.take(order)
        order = np.lexsort(keys)
        new = np.zeros(len(order), dtype=bool)
        new[0] = True
        for key in keys:
            ordered = key[order]
            new[1:] |= ordered[1:] != ordered[:-1]
        count = np.add.reduceat(self.count[order], np.flatnonzero(new))
        return self.take(order[new])._replace(count=count)
