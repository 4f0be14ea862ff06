"""Validated life data: failures, censoring of every kind, late entry and counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bayesrel
from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, frozen, plural
from bayesrel.lifetime import steps as stepping
from bayesrel.lifetime.ledger import Ledger
from bayesrel.lifetime.steps import Steps

_COLUMNS = ("lower", "upper", "entry", "count", "end", "cutoff")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LifetimeData:
    """Ages at failure or last sight, one row for each unit or set of like units.

    Give `time` and `event`, or `lower` and `upper` for inspections. All ages are total ages in
    one unit of your choice.

    Parameters
    ----------
    time
        Age at failure, or at last sight. A DataFrame here is read as `read_lifetimes` reads it.
    event
        1 where the unit failed at `time`, 0 where it was still running. Default: all failed.
    entry
        Age at which observation began; the unit is known to be working then. Default 0.
    count
        Units in the row. Default 1.
    end
        Age at which observation would have stopped, NaN where unknown. A survivor last seen
        before its `end` was withdrawn, and forecasts leave it out. The likelihood does not use it.
    cutoff
        Right truncation: the unit is in the data only because it failed by this age, as when
        just the returned units are known. NaN or infinite where there is none, the default.
    lower, upper
        The unit failed in ``(lower, upper]``. `lower` is 0 for a unit found failed at first
        sight; `upper` is NaN or infinite for one still running; equal ages mean an exact failure.
    covariates
        Columns for formulas and groups, by name.
    names
        A serial number for each row.
    steps
        Covariates that change during life. `covariates` gets their values at each row's `time`.

    Attributes
    ----------
    lower, upper, entry, count, end, cutoff
        Read-only arrays. Every row is held as an interval, with `lower` at least `entry` and
        `upper` at most `cutoff`.
    names
        The serial numbers as text, or None.
    steps
        The spans of the covariates that change, or None if none does.

    Examples
    --------
    >>> LifetimeData(time=[450, 1150, 2000], event=[1, 1, 0], count=[1, 1, 20])
    LifetimeData(22 units, 2 failures)
    """

    lower: Array
    upper: Array
    entry: Array
    count: Array
    end: Array
    cutoff: Array
    names: Array | None
    covariates: Mapping[str, Array]
    steps: Steps | None
    ledger: Ledger | None
    origin: Origin

    def __init__(
        self,
        time: Any = None,
        event: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        count: ArrayLike | None = None,
        end: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        covariates: Mapping[str, Any] | None = None,
        names: ArrayLike | None = None,
        steps: Steps | Any = None,
        _origin: Origin | None = None,
        _ledger: Ledger | None = None,
    ) -> None:
        if hasattr(time, "columns"):
            arrays = (event, entry, count, end, cutoff, lower, upper, covariates, names, steps)
            if any(array is not None for array in arrays):
                raise InputError("Give a DataFrame or arrays, not both.")
            # The reader builds on this module, so it is reached by its lazy public name.
            self.__dict__.update(bayesrel.read_lifetimes(time).__dict__)
            return
        origin = _origin or Origin()
        if time is not None and lower is None and upper is None:
            low, high = _from_events(time, event, origin)
        elif time is None and event is None and lower is not None and upper is not None:
            low, high = _from_inspections(lower, upper, origin)
        else:
            raise InputError("Give time and event, or lower and upper.")
        size = low.size
        origin.refuse(
            high == 0,
            "upper" if time is None else "time",
            "a failure at age zero has no likelihood. If the unit was found failed at a first "
            "inspection, give lower = 0 and upper = that age; if it was dead on arrival, analyse "
            "such units as pass/fail.",
        )
        start = _filled(0.0, size)
        if entry is not None:
            start = _input.amounts("entry", entry, origin, size)
            _check_entry(low, high, start, origin)
            np.maximum(low, start, out=low)
        units = _filled(1.0, size)
        if count is not None:
            units = _input.counts("count", count, origin, size)
            origin.refuse(units == 0, "count", "a row needs at least one unit. Remove the row.")
        stop = _filled(math.nan, size)
        if end is not None:
            stop = _input.column("end", end, origin, size)
            seen = np.where(np.isinf(high), low, high)
            origin.refuse(
                stop < seen,
                "end",
                lambda i: f"observation ends at age {stop[i]:g}, before exit age {seen[i]:g}.",
            )
        given = {} if covariates is None else covariates
        columns = {str(name): _input.attribute(name, given[name], size) for name in given}
        if steps is not None:
            steps = stepping.checked(steps, size, origin.name)
            columns |= stepping.at(steps, np.where(np.isinf(high), low, high))
        self.__setstate__(
            {"lower": low, "upper": high, "entry": start, "count": units, "end": stop}
            | {"cutoff": _cutoffs(cutoff, high, origin), "names": _names(names, size, origin)}
            | {"covariates": columns, "steps": steps, "ledger": _ledger, "origin": origin}
        )

    @classmethod
    def from_calendar(
        cls,
        installed: ArrayLike,
        failed: ArrayLike,
        *,
        window_end: float,
        window_start: float | None = None,
        removed: ArrayLike | None = None,
        count: ArrayLike | None = None,
        covariates: Mapping[str, Any] | None = None,
        names: ArrayLike | None = None,
        _origin: Origin | None = None,
    ) -> LifetimeData:
        """Turn calendar times and an observation window into ages.

        Units outside the window (gone by its start, installed at or after its end) are left out,
        and a failure after its end counts as running at the end. The notes name such rows.

        Parameters
        ----------
        installed, failed, removed
            Calendar times as numbers. `failed` and `removed` are NaN where that did not happen;
            a unit removed without failing is censored then. For dates use `read_lifetimes`.
        window_start, window_end
            When record keeping began (default: before any installation) and stopped.
        count, covariates, names
            As for the class.

        Examples
        --------
        >>> window = {"window_start": 100, "window_end": 500}
        >>> data = LifetimeData.from_calendar([0, 150], [400, None], **window)
        >>> data.entry.tolist(), data.time.tolist()
        ([100.0, 0.0], [400.0, 350.0])
        """
        origin = _origin or Origin()
        last = _input.real("window_end", window_end)
        first = -math.inf if window_start is None else _input.real("window_start", window_start)
        if first >= last:
            raise InputError("The observation window must start before it ends.")
        born = _input.column("installed", installed, origin)
        origin.refuse(~np.isfinite(born), "installed", "the installation time is missing.")
        size = born.size
        died = _input.column("failed", failed, origin, size)
        gone = _input.column("removed", math.nan if removed is None else removed, origin, size)
        origin.refuse(died < born, "failed", "the failure is before the installation.")
        origin.refuse(gone < born, "removed", "the removal is before the installation.")
        origin.refuse(
            np.isfinite(died) & (gone < died), "failed", "the failure is after the removal."
        )
        left = np.fmin(died, gone)
        early = (left < first) | ((left == first) & (born < first))
        late = born >= last
        notes = [
            f"{plural(rows.sum(), 'row')} {what} (first: {origin.row(int(rows.argmax()))})."
            for rows, what in [
                (early, "left out: failed or removed by the start of the window"),
                (late, "left out: installed at or after the end of the window"),
                (~late & (died > last), "counted as running: failed after the end of the window"),
            ]
            if rows.any()
        ]
        keep = np.flatnonzero(~(early | late))
        if keep.size == 0:
            raise InputError(f"{origin.name or 'The data'}: no unit ran inside the window.")
        event = died <= last
        given = {} if covariates is None else covariates
        columns = {**origin.columns, "time": origin.columns.get("failed", "failed")}
        serials = _names(names, size, origin)
        return cls(
            (np.fmin(left, last) - born)[keep],
            event[keep],
            entry=np.maximum(first - born, 0)[keep],
            count=None if count is None else _input.counts("count", count, origin, size)[keep],
            end=(last - born)[keep],
            covariates={name: _input.attribute(name, given[name], size)[keep] for name in given},
            names=None if serials is None else serials[keep],
            _origin=replace(origin.take(keep), notes=(*origin.notes, *notes), columns=columns),
        )

    @cached_property
    def event(self) -> Array:
        """True where the unit failed."""
        return frozen(self.upper < math.inf)

    @cached_property
    def time(self) -> Array:
        """The age at which each row was last seen, failed or running."""
        return frozen(np.where(self.event, self.upper, self.lower))

    @cached_property
    def units(self) -> int:
        """The number of units."""
        return int(self.count.sum())

    @cached_property
    def failures(self) -> int:
        """The number of failed units."""
        return int(np.einsum("i,i", self.count, self.event))

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read."""
        return self.origin.notes

    def __len__(self) -> int:
        return self.lower.size

    def __repr__(self) -> str:
        return f"LifetimeData({plural(self.units, 'unit')}, {plural(self.failures, 'failure')})"

    def __getstate__(self) -> dict[str, Any]:
        names = (*_COLUMNS, "names", "steps", "ledger", "origin")
        return {name: getattr(self, name) for name in names} | {"covariates": dict(self.covariates)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"cutoff": _filled(math.inf, state["lower"].size), "names": None} | state
        state.setdefault("ledger", None)
        for array in (*state.values(), *state["covariates"].values()):
            if isinstance(array, np.ndarray):
                frozen(array)
        steps = state.get("steps") and stepping.changing(state["steps"])
        self.__dict__.update(state, covariates=MappingProxyType(state["covariates"]), steps=steps)


def subset(data: LifetimeData, rows: Array, **changed: Any) -> LifetimeData:
    """Some rows of the data, without their names or origin, and with some arguments `changed`."""
    arguments: dict[str, Any] = {name: getattr(data, name)[rows] for name in _COLUMNS}
    arguments["covariates"] = {name: column[rows] for name, column in data.covariates.items()}
    if data.steps is not None and "steps" not in changed:
        arguments["steps"] = stepping.take(data.steps, rows)
    if data.ledger is not None:
        own = {name: changed.pop(name) for name in ("now", "reported") if name in changed}
        arguments["_ledger"] = replace(data.ledger.take(rows), **own)
        arguments["_origin"] = Origin(warranty=data.origin.warranty)
    return LifetimeData(**(arguments | changed))


def require_data_or_frame(data: object) -> None:
    """Refuse anything else, such as a file's name."""
    if not isinstance(data, LifetimeData) and not hasattr(data, "columns"):
        raise InputError(
            "data must be LifetimeData or a DataFrame. For a file, use read_lifetimes."
        )


def _filled(value: float, size: int) -> Array:
    """A constant column that takes no memory."""
    return np.broadcast_to(value, size)


def _cutoffs(cutoff: Any, high: Array, origin: Origin) -> Array:
    if cutoff is None:
        return _filled(math.inf, high.size)
    limit = _input.column("cutoff", cutoff, origin, high.size)
    limit[np.isnan(limit)] = math.inf
    origin.refuse(
        np.isinf(high) & (limit < math.inf),
        "cutoff",
        "the unit is still running, but a cutoff says that only failed units were recorded. If "
        "this is the age at which observation stopped, its role is end, not cutoff.",
    )
    origin.refuse(
        high > limit,
        "cutoff",
        lambda i: (
            f"the unit failed by age {high[i]:g}, but only failures by age {limit[i]:g} were "
            "recorded. If this is the age at which observation began, its role is entry."
        ),
    )
    return limit


def _names(names: Any, size: int, origin: Origin) -> Array | None:
    if names is None or origin.layout:  # a reader gives them as text
        return names  # type: ignore[no-any-return]
    given = np.array(names, dtype=object)
    if given.shape != (size,):
        raise InputError(f"names has {plural(given.size, 'value')} for {plural(size, 'row')}.")
    if set(map(type, given)) != {str}:
        given[:] = ["" if name is None else _input.label(name) for name in given]
    return given


def _from_events(time: Any, event: Any, origin: Origin) -> tuple[Array, Array]:
    age = _input.amounts("time", time, origin)
    if event is None:
        return age, age.copy()
    status = _input.amounts("event", event, origin, age.size)
    failed = status == 1
    origin.refuse(
        ~failed & (status != 0),
        "event",
        lambda i: f"the status is {status[i]:g}. Use 1 for failed and 0 for running.",
    )
    with np.errstate(divide="ignore"):  # infinite at a status of 0; quicker than np.where
        np.divide(1.0, np.abs(status, out=status), out=status)
    status -= 1
    return age, np.add(status, age, out=status)


def _from_inspections(lower: Any, upper: Any, origin: Origin) -> tuple[Array, Array]:
    low = _input.amounts("lower", lower, origin)
    high = _input.column("upper", upper, origin, low.size)
    high[np.isnan(high)] = math.inf
    origin.refuse(
        high < low,
        "upper",
        lambda i: f"upper age {high[i]:g} is below lower age {low[i]:g}. Are the columns swapped?",
    )
    return low, high


def _check_entry(low: Array, high: Array, entry: Array, origin: Origin) -> None:
    if (entry < low).all():
        return
    seen = np.where(np.isinf(high), low, high)
    column = _input.quote(origin.columns.get("time", "time"))
    origin.refuse(
        entry > seen,
        "entry",
        lambda i: (
            f"entry age {entry[i]:g} is after exit age {seen[i]:g}. Is {column} the total age?"
        ),
    )
    origin.refuse(
        entry == high,
        "entry",
        lambda i: (
            f"the unit failed at its entry age {entry[i]:g}, but a unit must be working at "
            "entry. Give a later failure age or an earlier entry."
        ),
    )
