"""Read repeated readings of wear from a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from scipy import special

from bayesrel._input import Array, quote
from bayesrel.degradation.data import DegradationData
from bayesrel.tables import (
    ReadOptions,
    attributes,
    header,
    headings,
    hints,
    layout,
    status,
    timelines,
    totals,
)
from bayesrel.tables.column import Column
from bayesrel.tables.numerals import is_number, numbers, read_as
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import LAYOUTS
from bayesrel.tables.table import Table, flag

_THINGS = header.names(
    """sample, part, piece, test unit, component, cell, battery, laser, led, bearing, tool, wheel,
    pad, tyre, tire, pipe, coupon, panel, resistor, module, sensor, path"""
)
VOCABULARY = {
    "unit": headings.SERIAL
    | {f"{thing}{end}" for thing in _THINGS for end in ("", " id", " no", " number", " name")},
    "time": headings.TIME
    | headings.SCALED_TIME
    | header.names(
        """cycle, cycle number, month, day, elapsed time, inspection time, inspection age,
        reading time, measurement time, exposure time, aging time, ageing time, odometer"""
    ),
    "installed": (),
    "value": header.names(
        """values, y, reading, readings, measurement, measured, measured value, response, wear,
        degradation, damage, wear depth, crack length, crack size"""
    ),
}
_UNLIKELY = 0.01


def read_degradation(
    source: Any, *, covariates: Sequence[str] = (), **options: Unpack[ReadOptions]
) -> DegradationData:
    """Read one reading a row: the unit, its age and the value.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    covariates
        The columns for a formula.
    **options
        See `bayesrel.tables.ReadOptions`. The roles are ``unit``, ``time`` and ``value``.

    Examples
    --------
    >>> import io
    >>> data = read_degradation(io.StringIO("Pad;Hours;Thickness (mm)\\nA;100;9,5\\nA;200;8,75"))
    >>> data
    DegradationData(2 readings of 1 unit)
    >>> data.notes[0]
    'Read time from "Hours", unit from "Pad", value from "Thickness (mm)".'
    """
    return readings_in(open_table(source, VOCABULARY, options), covariates)


def readings_in(table: Table, covariates: Sequence[str] = ()) -> DegradationData:
    """Read readings from a table that is open."""
    totals.refuse_labelled_end(table)
    kept = attributes.chosen(table, [covariates] if isinstance(covariates, str) else [*covariates])
    table.roles.update({f"covariate {c.header}": c for c in kept.values()})
    found = layout.settle(table, "degradation", ["reading"], LAYOUTS)
    unnamed = found.why or not table.candidates("unit", VOCABULARY["unit"])
    if unnamed and found.unit not in kept.values():
        table.offer("unit", found.unit)
    time = _ages(table, found.clock)
    unit = _units(table, time, bool(kept))
    column = table.assign("value", VOCABULARY["value"]) or _unnamed_value(table, unit)
    value = numbers(table, column)
    ages = table.roles["time"]
    age_unit = table.known_unit or header.plain_unit(f"{ages.header} ({table.units.get(ages, '')})")
    with np.errstate(all="ignore"):
        doubts = list(_doubts(table, unit, time, value))
    conditions = attributes.read_all(table, kept, True)
    origin = replace(table.origin([], {}, doubts), unit=age_unit)
    return DegradationData(unit, time, value, covariates=conditions, _origin=origin)


def _ages(table: Table, clock: Column | None) -> Array:
    column = table.assign("time", VOCABULARY["time"]) or clock
    if column is None:
        raise table.lacks("time", "the age at each reading (nor is there a date)")
    table.roles["time"] = column
    table.roles["time"] = timelines.ages(table, column, table.assign("unit", VOCABULARY["unit"]))
    return numbers(table, table.roles["time"])


def _units(table: Table, time: Array, conditions: bool) -> Array:
    column = table.assign("unit", VOCABULARY["unit"])
    if column is not None:
        return column.texts()
    if np.unique(time).size < time.size or conditions:
        # With conditions, an age and a value there is nothing left that could name the units.
        others = len(table.spare()) + ("value" in table.roles) > 1
        if "unit" not in table.given and (others or not conditions):
            raise table.lacks("unit", "the unit that was read (for one a row, give --column unit=)")
        table.note("No column names the units, so each row was taken to be a unit of its own.")
        return np.array([table.places.row(i) for i in range(time.size)], dtype=object)
    table.note("No column names the units, so all readings were taken to be of one.")
    return np.full(time.size, "1", dtype=object)


def _codes(values: Array) -> Array:
    import pandas as pd

    return pd.factorize(values, use_na_sentinel=False)[0]


def _varies(codes: Array, unit: Array) -> bool:
    """Say whether a column changes within a unit."""
    one = np.zeros(unit.max() + 1, dtype=int)
    one[unit] = codes
    return bool((one[unit] != codes).any())


def _measurements(table: Table, unit: Array) -> list[Column]:
    """The spare columns of numbers that change along a path, and do not just count its rows."""
    found = []
    for column in table.spare():
        if column.head and 2 * sum(map(is_number, column.head)) > len(column.head):
            counts = header.key(column.header) in ("row", "index", "n", "no", "number", "obs")
            if column.named and not counts and _varies(_codes(column.texts()), unit):
                found.append(column)
    return found


def _unnamed_value(table: Table, unit: Array) -> Column:
    """The readings go by the name of whatever was measured, so take the only candidate."""
    spare = [column for column in table.spare() if column.head]
    found = spare if len(spare) == 1 else _measurements(table, _codes(unit))
    if len(found) > 1:
        wide = ""
        if "unit" not in table.roles:
            wide = " If each column is a unit, stack them into the columns unit, time and value."
        raise table.error(
            f"{' and '.join(quote(column.header) for column in found[:5])} could each be the "
            f"readings. Choose with {flag('value', found[0])}.{wide}"
        )
    if not found or "value" in table.given:
        raise table.lacks("value", "the readings")
    table.roles["value"] = found[0]
    return found[0]


def _doubts(table: Table, names: Array, time: Array, value: Array) -> Iterator[str]:
    """Judge the columns that have no role."""
    spare = [column for column in table.spare() if column.head]
    if not spare:
        return
    unit = _codes(names)
    rivals = [] if "value" in table.given else _measurements(table, unit)
    unnamed = "unit" not in table.roles and "unit" not in table.given
    for column in spare:
        codes = _codes(column.texts())
        if codes.max() == 0:
            continue
        if status.tells_failures(column):
            suspicion = (
                "Only reaching the threshold counts as failure here. If the column marks units "
                "that failed in another way, reliability is overstated"
            )
        elif unnamed and 2 * codes.max() < codes.size:
            suspicion = f"If it names the units, give {flag('unit', column)}"
        elif column in rivals:
            suspicion = f"If it holds the readings, give {flag('value', column)}"
        elif not _varies(codes, unit) and _sets_the_rate(column, codes, unit, time, value):
            suspicion = (
                "The rate of wear differs with it, but all units were pooled as one population. If "
                "it is a test condition or a design, put it in --formula"
            )
        elif hints.counts(column):
            suspicion = "If it counts the units behind an average, give each unit's own readings"
        else:
            continue
        clear = flag("ignore", column)
        yield f"{quote(column.header)} was not used. {suspicion}; if not, give {clear}."


def _sets_the_rate(column: Column, codes: Array, unit: Array, time: Array, value: Array) -> bool:
    """Test the ranks of the units' slopes against a column that is constant within each unit."""

    def centred(values: Array) -> Array:
        return values - (np.bincount(unit, values) / np.bincount(unit))[unit]

    slope = np.bincount(unit, centred(time) * value) / np.bincount(unit, centred(time) ** 2)
    rows = np.unique(unit, return_index=True)[1][np.isfinite(slope)]
    size, level = rows.size, _codes(codes[rows])
    if size < 4 or level.max() == 0:
        return False
    rank = np.argsort(np.argsort(slope[np.isfinite(slope)])) - (size - 1) / 2
    if 2 * (level.max() + 1) <= size:  # an analysis of variance
        terms, explained = level.max(), (np.bincount(level, rank) ** 2 / np.bincount(level)).sum()
    else:  # a trend, if the many levels are numbers
        read = (read_as(column, mark) for mark in ".,")
        setting = next((x[rows] for x in read if not isinstance(x, int)), None)
        if setting is None or not np.isfinite(setting).all():
            return False
        x = np.argsort(np.argsort(setting)) - (size - 1) / 2
        terms, explained = 1, (x @ rank) ** 2 / (rank @ rank)
    spare = size - terms - 1
    ratio = (explained / terms) / (max(rank @ rank - explained, 1e-9) / spare)
    return bool(special.fdtrc(terms, spare, ratio) < _UNLIKELY)
