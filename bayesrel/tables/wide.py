"""Tables with a row, or a column, for each system: recognise them, and stack their cells."""

from __future__ import annotations

import re

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import evidence, header, headings, hints, numerals, survey
from bayesrel.tables.column import Coded, Column
from bayesrel.tables.paths import Paths
from bayesrel.tables.survey import Survey
from bayesrel.tables.table import Layout, Table

_NUMBERED = re.compile(r"(\D*?)[ _#-]*(\d+(?:\.\d+)?) ?(\D*)")


def find(found: Survey, asked: str | None) -> Layout | None:
    """Recognise a wide table. If it was `asked` for, refuse any other."""
    table = found.table
    if asked not in (None, "wide-row", "wide-column"):
        return None
    if not asked and (len(table.columns) < 3 or table.register or found.status):
        return None
    if not asked and (table.roles.keys() - {"time", "system", "unit"}):
        return None
    if not asked and any(map(hints.shipping, table.spare())):
        return None
    layout = None if asked == "wide-column" else _rows(found, bool(asked))
    if layout is None and asked != "wide-row":
        layout = _columns(found, bool(asked))
    if asked and layout is None:
        raise table.error(f"--layout {asked} needs several columns that hold only numbers.")
    return layout


def _stem(column: Column) -> tuple[str, str] | None:
    """Return what a header such as "Failure 3" or "250 h" has beside its number."""
    match = _NUMBERED.fullmatch(column.header[:100].lower())
    return (match[1], match[3]) if match else None


def _number(column: Column) -> float:
    match = _NUMBERED.fullmatch(column.header[:100].lower())
    return float(match[2]) if match else np.nan


def _cells(columns: list[Column]) -> Array | None:
    found = [survey.numbers(c) if c.head else np.full(c.size, np.nan) for c in columns]
    if len(found) < 2 or any(values is None for values in found):
        return None
    return np.column_stack(found)  # type: ignore[arg-type]


def _rows(found: Survey, asked: bool) -> Layout | None:
    """A name, and then its ages at failure or its readings at the ages in the header."""
    table = found.table
    unit = found.find(survey.UNIT_ROLES) or table.columns[0]
    rest = [
        column for column in table.columns if column is not unit and column not in table.ignored
    ]
    if not rest:
        return None
    stem = _stem(rest[-1])
    columns = [column for column in rest if stem and _stem(column) == stem]
    if columns and not columns[0].named:  # one header may stand over them all
        columns = rest[max(rest.index(columns[0]) - 1, 0) :]
    elif asked and len(columns) < 2:
        columns = [c for c in rest if all(map(numerals.is_number, c.head))]
    elif not asked and found.age and found.age not in columns:
        return None
    if (cells := _cells(columns)) is None:
        return None
    filled, ages = ~np.isnan(cells), np.array([*map(_number, columns)])
    layout = Layout("event", unit, cells=tuple(columns), wide="wide-row")
    timed = stem and columns[-1].named and (np.diff(ages) > 0).all()
    if timed and (not evidence.whole(cells[filled]) or (np.diff(ages) > 1).any()):
        paths = Paths(np.nonzero(filled)[0], ages[np.nonzero(filled)[1]])
        aged = hints.ageing(columns[0]) or header.unit(" ".join(stem or ())) or not any(stem or ())
        if aged and not hints.failing(columns[0]) and abs(paths.drift(cells[filled])) >= 0.6:
            why = f"each {quote(unit.header)} has a reading at every age in the header"
            return layout._replace(kind="reading", why=why)
    listed = not columns[-1].named or hints.failing(columns[0]) or hints.repairing(columns[0])
    ragged = not filled.all() and not (filled[:, 1:] & ~filled[:, :-1]).any()
    rising = not (np.diff(cells) < 0).any()
    if not asked:
        plain = listed or (hints.identity(unit) and not evidence.whole(cells[filled]))
        plain = plain or (hints.identity(unit) and bool((cells[filled] > 0).all()))
        if not (plain and len(columns) > 2 and (ragged or (listed and rising))):
            return None
    why = f"each {quote(unit.header)} has several ages in its row"
    return layout._replace(kind="event" if rising else "unit", why=why)


def _columns(found: Survey, asked: bool) -> Layout | None:
    """A clock, and then each system's failures in that period or its reading at that age."""
    table, clock = found.table, found.age or found.period or found.date
    columns = [column for column in table.spare() if column is not clock]
    layout = Layout("event", None, clock, cells=tuple(columns), wide="wide-column")
    if clock is None:
        return layout if asked and _cells(columns) is not None else None
    alike = len({_stem(column) for column in columns} | {None}) == 2 and all(map(_stem, columns))
    if not asked:
        known = {"entry", "end", "lower", "upper", *headings.ENTRY, *headings.COUNT}
        other = any(hints.attribute(c) or hints.counts(c) or hints.entry(c) for c in columns)
        if not all(c.named for c in columns) or table.matching(known) or hints.living(clock):
            return None
        if not alike and (other or len(columns) < 3 or any(map(hints.failing, columns))):
            return None
    times = found.clock(clock)
    if times is None or not (asked or (np.diff(times) > 0).all()):
        return None
    if (cells := _cells(columns)) is None:
        return None
    paths, verdict = Paths(np.zeros(times.size, int), times), "firm" if alike or asked else "faint"
    drifts = [paths.drift(values) for values in cells.T]
    counts = evidence.whole(cells[~np.isnan(cells)]) and (np.diff(cells, axis=0) < 0).any()
    if counts and min(np.abs(drifts)) < 0.95 and (asked or paths.regular):
        why = f"each column counts failures in the steps of {quote(clock.header)}"
        return layout._replace(kind="count", why=why, evidence=verdict)
    if asked or (abs(np.mean(drifts)) >= 0.8 and (paths.regular or (alike and times.size > 3))):
        why = f"each column drifts with {quote(clock.header)}, as readings do"
        return layout._replace(kind="reading", why=why, evidence=verdict)
    return None


def stack(table: Table, layout: Layout) -> Layout:
    """Give each filled cell a row of its own, beside its system's name."""
    columns, clock, unit = layout.cells, layout.clock, layout.unit
    cells = np.column_stack([numerals.numbers(table, column) for column in columns])
    filled = ~np.isnan(cells)
    if unit and layout.kind == "event":  # a system with no failure keeps its row
        filled[:, 0] |= ~filled.any(axis=1)
    rows, places = np.nonzero(filled) if unit else np.nonzero(filled.T)[::-1]
    if not rows.size:
        raise table.error("there are no numbers to read.")
    role = {"count": "count", "reading": "value"}.get(layout.kind, "time")
    if unit:
        table.known_unit = header.plain_unit(re.sub(r"[\d.]+", " ", columns[0].header))
    table.use_up(role if unit else f"{role} of a system", *columns)
    table.keep(rows)
    value = table.add(role, cells[rows, places])
    if unit is None:
        unit = table.add("system", Coded([column.header for column in columns], places))
    elif layout.kind == "reading":
        clock = table.add("time", np.array([*map(_number, columns)])[places])
    if role == "time":
        return layout._replace(unit=unit, clock=value, cells=())
    return layout._replace(unit=unit, clock=clock, value=value, cells=())
