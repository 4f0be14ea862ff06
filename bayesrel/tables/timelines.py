"""Turn the rows that follow a unit through time into ages, lives and intervals."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from bayesrel._input import Array, figure, plural, quote
from bayesrel.tables import dates, evidence, periods, status
from bayesrel.tables.column import Column
from bayesrel.tables.numerals import numbers
from bayesrel.tables.paths import Paths
from bayesrel.tables.survey import Survey
from bayesrel.tables.table import Layout, Table

MISSING = "the value is missing."


def units(table: Table, column: Column | None) -> Array:
    """Number each row's unit. With no column of names there is one unit."""
    if column is None:
        return np.zeros(table.size, int)
    table.refuse(column.codes < 0, column, "the unit is missing. Name it in every row.")
    return column.codes


def ages(table: Table, clock: Column, unit: Column | None) -> Column:
    """Return a column of ages: the clock itself, or the days from installation to its dates."""
    if not dates.holds_dates(clock):
        return clock
    installed = Survey(table).installed
    columns = {"date": clock} | ({"installed": installed} if installed else {})
    days = dates.calendar(table, columns, {})[0]
    for role, column in columns.items():
        table.refuse(np.isnan(days[role]), column, MISSING)
    if installed:
        start = days["installed"]
        table.refuse(days["date"] < start, clock, f"this is before {quote(installed.header)}.")
        table.use_up("installed", installed)
    else:
        paths = Paths(units(table, unit), days["date"])
        start = paths.unsorted(paths.clock[paths.first][paths.unit])
        table.note(
            "Ages count from each unit's first date. If it was not new then, give the date on "
            "which it was in a column named installed, or in a --register."
        )
    table.use_up("date", clock)
    return table.add("age (days)", days["date"] - start)


def last_sights(table: Table, layout: Layout, reserved: Collection[Column]) -> dict[str, Column]:
    """Keep one snapshot of each unit: its first as failed, or else its last.

    Returns the columns of its "time" and, if it was not seen from new, of its "entry".
    """
    if layout.clock is None or layout.unit is None:
        raise table.lacks("time", "the age in each snapshot")
    clock, unit = ages(table, layout.clock, layout.unit), units(table, layout.unit)
    age = numbers(table, clock)
    table.refuse(np.isnan(age), clock, MISSING)
    paths, state = Paths(unit, age), layout.status
    if state:
        failed = status.failed(table, state, status.role(table, state))
    else:
        failed = paths.unsorted(paths.last)
        table.note("There is no status, so each unit is taken to have failed at its last row.")
    kept, first = paths.first_failures(failed), paths.clock[paths.first]
    if later := int((age > age[kept][paths.unsorted(paths.unit)]).sum()):
        table.note(f"Left out: {plural(later, 'row')} after a unit's first failure.")
    # Where a unit can fail in its first row, every row covers the step that led up to it.
    covering = failed[paths.order][paths.first].any() or first.max() <= 1.5 * paths.step
    entry = np.where(first <= 1.5 * paths.step, 0, first - covering * np.nan_to_num(paths.step))
    coarse = failed.any() and paths.step > 0.1 * np.median(age[failed]) and paths.shared
    if coarse and state and not table.options.get("layout"):
        table.doubts.append(
            f"Snapshots are about {figure(paths.step)} apart, and each failure was placed at the "
            "first that shows it. If units were only found failed then, give the two ages in "
            "columns lower and upper; if not, give --layout snapshot."
        )
    for column in set(table.spare()) - {clock, state, layout.unit}:
        if column not in reserved:
            table.ignored.add(column)
        elif paths.changes(column.codes).any() and status.codes(
            column.take(np.flatnonzero(~failed))
        ):
            why = "it changes during a unit's life. Give such a covariate in start and stop rows."
            raise table.error(why, column)
    table.keep(kept)
    if not entry.any() or "entry" in table.given or Survey(table).find(["entry"], {"entry"}):
        return {"time": clock}
    table.note(
        "Units enter at their first snapshot. If all were watched from new, give --column entry=."
    )
    return {"time": clock, "entry": table.add("entry", entry)}


def intervals(table: Table, clock: Column, unit: Column | None) -> dict[str, Column]:
    """Return the columns "lower" and "time" of the period in which each row's count fell."""
    dated = periods.of_column(table, clock)
    time = dated.place if dated and dated.dated else numbers(table, clock)
    table.refuse(~np.isfinite(time), clock, MISSING)
    paths = Paths(units(table, unit), time)
    step = paths.step if paths.regular else math.inf
    years = evidence.whole(time) and 1950 <= time.min() <= time.max() <= 2100 and step == 1
    if (dated and dated.dated) or years:
        table.known_unit = "years" if years or not dated else dated.unit
        table.note(f"Ages count the {table.known_unit} since each system's first period began.")
        time = paths.unsorted(paths.clock - paths.clock[paths.first][paths.unit]) + 1
        table.use_up("period", clock)
        return {"lower": table.add("lower", time - 1), "time": table.add("time", time)}
    if time.min() == 0 and paths.regular:
        table.note(f"{quote(clock.header)} begins at 0, so it was read as each period's start.")
        return {"lower": clock, "time": table.add("end of period", time + step)}
    table.note(f"Each row counts the period that ends at its {quote(clock.header)}.")
    lower = paths.previous(np.maximum(paths.clock - step, 0))
    return {"lower": table.add("lower", paths.unsorted(lower)), "time": clock}
