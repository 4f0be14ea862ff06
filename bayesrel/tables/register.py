"""Join a register, which has a row for each unit, to a log of what happened to some of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesrel._input import Array, Origin, label, plural, quote
from bayesrel.tables import dates, header, headings, hints, numerals, status, totals
from bayesrel.tables.column import Column
from bayesrel.tables.survey import UNIT_ROLES, Survey
from bayesrel.tables.table import Register, Table

NAMES = (
    *headings.SERIAL,
    *headings.CALENDAR["installed"],
    *("installed", "period", "shipped", "sold", "sales"),
)


def shipped(register: Table) -> Column | None:
    """Return the numbers shipped, if the register counts units by period and does not name them."""
    if any(map(hints.identity, register.columns)):
        return None
    counts = [c for c in register.columns if c.head and all(map(numerals.is_number, c.head))]
    counts = [c for c in counts if not (hints.period(c) or dates.holds_dates(c))]
    found = [c for c in counts if hints.shipping(c)] or [c for c in counts if hints.counts(c)]
    return found[0] if found else None


def belongs(log: Table, register: Table) -> bool:
    """Say whether two sheets are a log and its register, with no option to say so."""
    theirs, ours = Survey(register), Survey(log)
    if size := shipped(register):
        alone = len(register.columns) == 2 or not any(map(hints.failing, register.columns))
        return hints.shipping(size) and alone and any(map(hints.shipping, log.columns))
    if ours.installed and theirs.date:
        return False
    timed = (theirs.installed and ours.date) or (
        theirs.find([], headings.WATCHED_UNTIL) and ours.age
    )
    return bool(timed and _keys(log, register))


def _keys(log: Table, register: Table) -> tuple[Column, Column] | None:
    """Find the two columns that name the units: those that share the most names."""
    given = [name for role in UNIT_ROLES if (name := log.given.get(role))]
    ours = [c for name in given for c in log.alike(name)] or log.columns[:50]
    best, rank = None, (0.0, 0.0)
    for theirs in register.columns[:50]:
        same = [c for c in ours if header.key(c.header) == header.key(theirs.header)]
        if dates.holds_dates(theirs) or not (same or hints.identity(theirs)):
            continue
        names = set(theirs.texts())
        for column in same or [c for c in ours if given or hints.identity(c)]:
            found = np.mean([label(cell) in names for cell in column.head] or [False])
            merit = (float(found > 0) * len(names), float(found))
            if merit > rank:
                best, rank = (column, theirs), merit
    return best


def join(log: Table, register: Table) -> None:
    """Put each unit's columns from the register beside its rows in the log."""
    totals.refuse_labelled_end(register)
    if shipped(register):
        log.register = Register(register, None, np.empty(0, int))
        return
    if not (keys := _keys(log, register)):
        raise log.error(
            f"no column names the units of the register, whose columns are {register.headers()}. "
            "Give the units' names the same header, and the same spelling, in both."
        )
    unit, names = keys
    row_of = _rows_by_name(register, names)
    index = unit.convert(lambda cell: row_of.get(label(cell), -1), int)
    log.places.refuse(
        index < 0,
        unit.header,
        lambda i: f"the unit {quote(label(unit.cell(i)))} is not in the register. Add it there.",
    )
    brought = {unit: names} | bring(log, register, index, names)
    absent = np.setdiff1d(np.arange(register.size), index)
    log.register = Register(register, unit, absent, brought)
    log.note(
        f"{quote(unit.header)} was looked up in {register.name or 'the register'}, which lists "
        f"{plural(register.size, 'unit')}; {absent.size:,} of them had no row here."
    )


def bring(log: Table, register: Table, index: Array, *keys: Column) -> dict[Column, Column]:
    """Copy the register's columns but the `keys` into the log, from the row `index` for each."""
    taken, brought = {header.key(column.header) for column in log.columns}, {}
    for column in register.columns:
        if column not in keys:
            twin = column.take(index)
            if header.key(column.header) in taken:
                twin.header = f"register {column.header}"
            twin.places = _places(register, index)
            brought[twin] = column
            log.columns.append(twin)
    return brought


def _rows_by_name(register: Table, column: Column) -> dict[str, int]:
    names = [label(name) for name in column.texts()]
    register.refuse(column.codes < 0, column, "the unit is missing. Name it in every row.")
    rows = {name: row for row, name in reversed(list(enumerate(names)))}
    register.places.refuse(
        np.array([rows[name] for name in names]) != np.arange(len(names)),
        column.header,
        lambda i: (
            f"the unit {quote(names[i])} is in the register twice, here and in "
            f"{register.places.row(rows[names[i]])}. Keep one row for each unit."
        ),
    )
    return rows


def roles(log: Table) -> dict[str, Column]:
    """Find when the register's units began and ended. Its other columns are only attributes."""
    assert log.register is not None
    register, twins = log.register.table, {v: k for k, v in log.register.brought.items()}
    theirs, ours = Survey(register), Survey(log)
    gone = theirs.find([], {"removed"}, headings.CALENDAR["removed"])
    found = {
        "installed": theirs.installed or theirs.date,
        "removed": gone,
        "entry": theirs.find([], {"entry"}, headings.ENTRY),
        "end": theirs.find([], {"end"}, headings.WATCHED_UNTIL) or theirs.age,
    }
    chosen = {role: twins[c] for role, c in found.items() if c in twins and role not in log.given}
    chosen = {role: c for role, c in chosen.items() if c in log.spare()}
    chosen |= {role: log.roles[role] for role in found if role in log.roles}
    log.ignored |= set(log.spare()) & set(twins.values()) - {log.register.unit}
    for column in register.columns:
        if not gone and not status.codes(column).isdisjoint({"retired", "removed", "scrapped"}):
            log.doubts.append(
                f"In the register, {quote(column.header)} says that some units are out of service, "
                "but not since when, so they count as running. Add a column named removed."
            )
    by_date = "installed" in chosen and ours.date and not ("end" in chosen and ours.age)
    if by_date and ours.age and "time" in log.given:
        by_date = False
    chosen = {r: c for r, c in chosen.items() if (r in ("installed", "removed")) == bool(by_date)}
    for role in chosen.keys() & {"installed", "end"}:
        log.refuse(chosen[role].codes < 0, chosen[role], "the value is missing. Fill it in.")
    log.ignored -= set(chosen.values())
    if by_date and ours.age in log.spare():  # such as the hours that the work took
        log.ignored.add(ours.age)
    clock = ours.date if by_date else ours.age or ours.date
    return chosen | ({"date" if clock is ours.date else "time": clock} if clock else {})


def add_absent(log: Table) -> Array:
    """Give each unit with no event a row of its own. Return true for those rows."""
    assert log.register is not None
    size = log.size
    if log.register.absent.size:
        append(log, log.register.absent)
    return np.arange(log.size) >= size


def append(log: Table, rows: Array) -> None:
    """Add some of the register's rows to the log, empty but for the register's own cells."""
    assert log.register is not None
    register = log.register.table
    place = register.name or "the register"
    labels = [log.places.row(i).split()[1] for i in range(log.size)]
    labels += [f"{register.places.row(i).split()[1]} of {place}" for i in rows.tolist()]
    log.rows = np.array(labels, object)
    for column in log.columns:
        source = log.register.brought.get(column)
        column.extend(source.take(rows).blocks if source else [[""] * rows.size])
        if column.places:
            both = np.append(column.places.rows, _places(register, rows).rows)  # type: ignore[arg-type]
            column.places = replace(column.places, rows=both)


def _places(register: Table, rows: Array) -> Origin:
    """Name the register's rows. Those of a DataFrame go by their position."""
    places = register.places.take(rows)
    return places if register.name else Origin("The register", rows)
