"""Turn the rows of a log into each system's history, and refuse those that contradict it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, figure, listing, plural, quote
from bayesrel.repairs.data import RepairData
from bayesrel.tables import dates, gaps


class Kind(IntEnum):
    """What a row records."""

    REPAIR = 0
    END = 1
    RETIRED = 2
    START = 3
    OTHER = 4
    BLANK = 5  # its status is empty
    UNSTATED = 6  # the file has no status
    OVERHAUL = 7


MEANINGS = {
    Kind.REPAIR: "is a repair",
    Kind.END: "ends the observation",
    Kind.RETIRED: "takes the system out of service",
    Kind.START: "begins the history",
    Kind.OTHER: "is not counted",
    Kind.OVERHAUL: "is an overhaul",
}


class UnknownWatch(InputError):
    """It is not known when a system was watched. Any of the options in `remedies` would say."""

    remedies: tuple[str, ...] = ()


@dataclass
class Log:
    """Rows as read: each one's system and kind, and the columns by role."""

    names: Array
    system: Array
    kind: Array
    values: dict[str, Array]
    origin: Origin
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    covariates: dict[str, Array] = field(default_factory=dict)  # by system

    @property
    def axis(self) -> str:
        """The role of the column that says when."""
        return "date" if "date" in self.values else "time"

    def column(self, role: str) -> Array:
        """A column, NaN where it is empty or absent."""
        return self.values.get(role, np.full(len(self.system), math.nan))

    def when(self, value: float) -> str:
        """Write an age or a date."""
        return dates.written(value) if self.axis == "date" else f"age {figure(value, 7)}"

    def name(self, row: int) -> str:
        """Write a row's system."""
        return f"system {quote(self.names[self.system[row]])}"

    def each_system(self, role: str, what: str, *kinds: Kind) -> Array:
        """One value for each system, from a column or from rows of some kinds. NaN if none."""
        found, cells = np.full(len(self.names), math.nan), self.column(role)
        own = np.where(np.isin(self.kind, kinds), self.values[self.axis], math.nan)
        for source, values in ((role, cells), (self.axis, own)):
            stated = ~np.isnan(values)
            first = np.flatnonzero(stated & np.isnan(found[self.system]))[::-1]
            found[self.system[first]] = values[first]
            if (bad := stated & (values != found[self.system])).any():
                row = int(bad.argmax())
                both = f"{self.when(found[self.system[row]])} and {self.when(values[row])}"
                why = f"{self.name(row)} has two {what}, {both}. Keep one."
                if self.origin.columns.get("system") is None:
                    why += " If there are several systems, give --column system=HEADER."
                self.origin.refuse(bad, source, why)
        return found

    def refuse_systems(self, bad: Array, why: str, *remedies: str) -> None:
        """Refuse the first of some systems, at its last row."""
        if bad.any():
            row = int(np.flatnonzero(self.system == bad.argmax())[-1])
            more = f" ({plural(bad.sum() - 1, 'more system')} like it.)" if bad.sum() > 1 else ""
            message = f"{self.origin.at(row)}: {self.name(row)} {why}{more}"
            if not remedies:
                raise InputError(message)
            error = UnknownWatch(message)
            error.remedies = remedies
            raise error


def assemble(log: Log, start: float, stop: float, failure_terminated: bool) -> RepairData:
    """The histories. `start` and `stop` bound the records, or are NaN."""
    if start >= stop:
        raise InputError("--window-end must come after --window-start.")
    repair, lower, count = _records(log)
    time, system = log.values[log.axis], log.system
    birth, entry = _beginnings(log, start)
    end, running = _ends(log, repair, lower, stop, failure_terminated)
    _refuse_outside(log, repair, lower, birth[system], entry[system], end[system])
    log.refuse_systems(end < np.where(np.isnan(start), entry, birth), "ends before it begins.")

    rows = np.flatnonzero(repair)
    rows = rows[np.lexsort([lower[rows], time[rows], system[rows]])]
    _check_intervals(log, rows, lower, entry)
    watched = end > entry
    log.refuse_systems(
        ~watched & (np.bincount(system[rows], minlength=len(end)) > 0),
        "has a repair, but was watched for no time at all.",
    )
    if not watched.any():
        raise InputError(f"{log.origin.name or 'The data'}: no system was watched for any time.")
    if not watched.all():
        log.notes.append(f"Left out, since never watched: {listing(log.names[~watched], 6)}.")
    zero = birth[system[rows]]
    if log.axis == "date" and rows.size:
        work = np.isin(log.kind, (Kind.OTHER, Kind.OVERHAUL)) | repair
        watch = gaps.Watch(birth, entry, end, np.ones(len(end)), lower[rows] - zero)
        log.doubts += watch.late_start(np.nanmin(lower[work])) if math.isnan(start) else ()
        log.doubts += watch.early_end(np.nanmax(time[work])) if stop < math.inf else ()
    systems = log.names, entry - birth, end - birth, running
    records = system[rows], lower[rows] - zero, time[rows] - zero, count[rows]
    overhauls = _overhauls(log, birth, end)
    data = RepairData(*systems, *records, Origin(), *overhauls, log.covariates)
    data = data.take(np.flatnonzero(watched))
    found = f"The data hold {plural(data.repairs, 'repair')} on {plural(data.systems, 'system')}."
    notes = (*log.origin.notes, *log.notes, found)
    doubts = (*(log.origin.doubts or ()), *log.doubts)
    return replace(data, origin=replace(log.origin, rows=None, notes=notes, doubts=doubts))


def _overhauls(log: Log, birth: Array, end: Array) -> tuple[Array, Array]:
    """The system and the age of each. One from before the watch began still sets a virtual age."""
    own, time, system = log.kind == Kind.OVERHAUL, log.values[log.axis], log.system
    log.origin.refuse(
        own & ((time < birth[system]) | (time > end[system])),
        log.axis,
        lambda i: (
            f"this overhaul, at {log.when(time[i])}, is before {log.name(i)} was new or after its "
            "end. Correct one of them."
        ),
    )
    return system[own], time[own] - birth[system[own]]


def _records(log: Log) -> tuple[Array, Array, Array]:
    """Which rows hold repairs; and every row's lower age and count."""
    origin, time, kind = log.origin, log.values[log.axis], log.kind
    for role, values in log.values.items():
        origin.refuse(np.isinf(values), role, "the value is infinite.")
        if log.axis == "time":
            _input.amounts(role, np.nan_to_num(values), origin)
    # A row that only names a system, with its end or installation, says that it had no repair.
    naming = np.isnan(time) & np.isin(kind, (Kind.BLANK, Kind.UNSTATED))
    if not log.values.keys() & {"end", "installed", "date"}:
        naming &= np.bincount(log.system)[log.system] == 1
    origin.refuse(np.isnan(time) & ~naming, log.axis, "the value is missing. Fill it in.")
    origin.refuse((kind == Kind.BLANK) & ~naming, "event", "the status is missing. Fill it in.")
    repair = np.isin(kind, (Kind.REPAIR, Kind.UNSTATED)) & ~naming
    lower = np.where(repair & ~np.isnan(log.column("lower")), log.column("lower"), time)
    origin.refuse(lower > time, "lower", "the interval ends before it begins.")
    if "count" not in log.values:
        return repair, lower, np.ones(len(time))
    stated = log.values["count"]
    count = _input.counts("count", np.where(repair, stated, np.nan_to_num(stated)), origin)
    why = "only a repair can have a count above 1. Give each system an end row of its own."
    origin.refuse(~repair & (kind != Kind.OTHER) & (count > 1), "count", why)
    why = "a count of 0 needs an interval. Give its start in a column named lower, or drop the row."
    origin.refuse(repair & (count == 0) & (lower == time), "count", why)
    return repair, lower, count


def _beginnings(log: Log, start: float) -> tuple[Array, Array]:
    """When each system was new, and when it was first watched."""
    if log.axis == "time":
        entry = log.each_system("entry", "entry ages", Kind.START)
        return np.zeros(len(entry)), np.fmax(np.nan_to_num(entry), start)
    birth = log.each_system("installed", "dates of installation", Kind.START)
    if np.isnan(birth).all() and not math.isnan(start):
        log.notes.append(
            "There are no dates of installation, so ages count from --window-start. Unless the "
            "systems were new then, use --process loglinear or constant, which need no true age."
        )
        birth[:] = start
    log.refuse_systems(
        np.isnan(birth),
        "has no date of installation, from which its age counts. Give it in a column named "
        "installed; or, if no system has one, say when the records begin with --window-start.",
        "--window-start",
    )
    return birth, np.fmax(birth, start)


def _ends(
    log: Log, repair: Array, lower: Array, stop: float, failure_terminated: bool
) -> tuple[Array, Array]:
    """When each system was last watched, and whether it was still in service."""
    time, dated = log.values[log.axis], log.axis == "date"
    end = log.each_system("removed" if dated else "end", "ends", Kind.END, Kind.RETIRED)
    gone = (log.kind == Kind.RETIRED) | ~np.isnan(log.column("removed"))
    running = (np.bincount(log.system, gone) == 0) | (end > stop)
    end = np.fmin(end, stop)
    last, counted = np.full((2, len(end)), math.nan)
    work = repair | (log.kind == Kind.OVERHAUL)
    np.fmax.at(last, log.system[work], time[work])
    np.fmax.at(counted, log.system[lower < time], time[lower < time])
    end = np.where(np.isnan(end) & (counted == last), last, end)
    if failure_terminated:
        if (unstated := np.isnan(end)).any():
            log.notes.append(
                f"The watch on {plural(unstated.sum(), 'system')} is taken to have ended at the "
                "last repair. If it went on, the MTBF here is too low."
            )
        else:
            log.notes.append("Every system has a stated end, so --failure-terminated did nothing.")
        end = np.where(unstated, last, end)
    remedy = "Add a row with its last age and event 0; or give --window-end AGE for all systems"
    log.refuse_systems(
        np.isnan(end),
        "has no end of observation, and the time since its last repair counts too. "
        f"{'Say when the records end with --window-end' if dated else remedy}; or, if the watch "
        "did stop at the last repair, give --failure-terminated.",
        "--window-end" if dated else "--failure-terminated",
    )
    return end, running


def _refuse_outside(
    log: Log, repair: Array, lower: Array, birth: Array, entry: Array, end: Array
) -> None:
    time, refuse = log.values[log.axis], log.origin.refuse
    refuse(
        repair & (time == birth),
        log.axis,
        lambda i: (
            f"{log.name(i)} has a repair at age 0, before it had run. Give the true age, however "
            "small, or remove the row if the system arrived broken."
        ),
    )
    refuse(
        repair & (lower < entry),
        log.axis,
        lambda i: (
            f"this repair, at {log.when(lower[i])}, is before the watch on {log.name(i)} began, at "
            f"{log.when(entry[i])}. Correct one of them."
        ),
    )
    refuse(
        repair & (time > end),
        log.axis,
        lambda i: (
            f"this repair, at {log.when(time[i])}, is after the end of {log.name(i)}, at "
            f"{log.when(end[i])}. Correct one of them. Ages count from new, not from the last "
            "repair."
        ),
    )


def _check_intervals(log: Log, rows: Array, lower: Array, entry: Array) -> None:
    """Refuse intervals that overlap, and speak of gaps. `rows` are the repairs, in order."""
    system, lower, time = log.system[rows], lower[rows], log.values[log.axis][rows]
    first = np.diff(system, prepend=-1) != 0
    before = np.where(first, entry[system], np.roll(time, 1))
    bad = np.zeros(len(log.system), bool)
    bad[rows[lower < before]] = True
    why = "the interval overlaps another record of its system. Count each repair once."
    log.origin.refuse(bad, "lower", why)
    grouped = lower < time
    if (gap := grouped & (lower > before) & (first | np.roll(grouped, 1))).any():
        at = int(gap.argmax())
        log.doubts.append(
            f"No interval of {log.name(rows[at])} covers {log.when(before[at])} to "
            f"{log.when(lower[at])}, so it is taken to have run without repairs then. If so, add "
            "a row with a count of 0; if it was not yet watched, give its entry age."
        )
