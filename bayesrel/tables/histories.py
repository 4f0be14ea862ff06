"""Recognise a unit that has several rows: a repair history, or repeated readings."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import attributes, evidence, header, hints
from bayesrel.tables.column import Column, coded
from bayesrel.tables.evidence import Records
from bayesrel.tables.table import Table, Values, flag

_MISSING = "the value is missing."


class History(NamedTuple):
    """The column that names the units and, if the rows are readings, the one that holds them."""

    unit: Column
    readings: Column | None


def find(table: Table, records: Records, reserved: Collection[Column] = ()) -> History | None:
    """Find a column whose repeated values, with the ages beside them, make histories."""
    if "system" in table.given:
        return None
    columns = table.spare()
    if "serial" in table.roles:
        columns.append(table.roles["serial"])
    for column in sorted(columns, key=lambda column: not hints.identity(column)):
        groups = _groups(table, column, records)
        if not groups:
            continue
        unread = records.failed.all() and not table.status
        readings = _readings(table, column, records, groups) if unread else None
        if readings or _are_repairs(table, column, records, groups, column in reserved):
            return History(column, readings)
    return None


def _groups(table: Table, column: Column, records: Records) -> list[Array]:
    """Each value's records, in the order of the file. Empty unless they may be histories."""
    names, codes = coded(records.cells(column).blocks[0])
    if "" in names or all(str(name).lower() in header.UNITS for name in names):
        return []
    if "installed" in table.roles:  # a new date of installation is a new unit in an old place
        dates = coded(records.cells(table.roles["installed"]).blocks[0])
        codes = np.unique(codes * len(dates.values) + dates.codes, return_inverse=True)[1]
    # One row of the file may have given several records.
    single = np.unique(records.rows, return_index=True)[1]
    order = single[np.argsort(codes[single], kind="stable")]
    if codes.max() + 1 == order.size:
        return []
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _rises(ages: Array) -> bool:
    steps = np.diff(ages)
    return bool((steps >= 0).all() and 2 * (steps > 0).sum() > steps.size)


def _are_repairs(
    table: Table, column: Column, records: Records, groups: list[Array], reserved: bool
) -> bool:
    age, failed = records.age, records.failed
    long = [rows for rows in groups if rows.size > 1]
    rising = np.mean([_rises(age[rows]) for rows in long]) >= 0.9
    # A history ends with one row that is no failure, at its highest age.
    ends = [age[rows][~failed[rows]].tolist() for rows in groups]
    closed = np.array([end == [age[rows].max()] for end, rows in zip(ends, groups, strict=True)])
    if "count" in table.roles:
        count = records.numbers(table.roles["count"])
        if count is not None and (count[~failed] > 1).any():
            return False
    if hints.identity(column):
        if "entry" in table.roles and not any(failed[rows[:-1]].any() for rows in long):
            return False  # one life, cut into stretches
        if len(groups) == 1:
            return bool(rising and age.size > 2 and failed[:-1].all())
        return bool(rising or closed.mean() >= 0.8)
    if hints.attribute(column) or len(groups) < 2:
        return False
    if closed.mean() >= 0.8 and len(long) > 1:
        return bool(rising or len(long) > 2)
    # Without closing rows, only their number tells units from the sorted levels of a factor.
    one_end = all(failed[rows[:-1]].all() for rows in long)
    steps = sum(rows.size - 1 for rows in long)
    many = len(groups) >= 5 and steps >= 6 and not reserved
    return bool(rising and one_end and many and (np.diff(age) < 0).any())


def _readings(table: Table, unit: Column, records: Records, groups: list[Array]) -> Column | None:
    """Find a measurement that drifts with each unit's age."""
    long = [rows for rows in groups if rows.size > 2]
    named = hints.identity(unit)
    if 2 * len(long) < len(groups) or not (named or len(long) > 2):
        return None
    if not named and 2 * np.unique(records.age).size > records.age.size:
        return None
    if any(np.unique(records.age[rows]).size < rows.size for rows in long):
        return None
    for column in table.spare():
        values = None if column is unit else records.numbers(column)
        if values is None or evidence.numbering(values) or evidence.in_step(values, records.age):
            continue
        ordered = [values[rows[np.argsort(records.age[rows])]] for rows in long]
        drift = np.mean([np.sign(path[-1] - path[0]) for path in ordered])
        if abs(drift) >= 0.8 and np.unique(values).size > max(rows.size for rows in long) / 2:
            return column
    return None


def doubt(history: History, otherwise: str) -> str:
    """Say what a history is for. `otherwise` is what ``--column system=`` would do here."""
    unit = history.unit
    if history.readings:
        found = (
            f"{quote(unit.header)} repeats while {quote(history.readings.header)} drifts with age, "
            "as in readings of wear, but each row was read as a failure. For readings use "
            "`bayesrel degradation FILE`"
        )
    else:
        found = (
            f"{quote(unit.header)} repeats with rising ages, as in a repair history, but each row "
            "was read as another unit. For a history use `bayesrel repairs FILE`"
        )
        if otherwise:
            found += f", or give {flag('system', unit)} {otherwise}"
    return f"{found}; if the rows are separate lives, give {flag('ignore', unit)}."


def codes(column: Column) -> Array:
    """Number a column's values in order of appearance."""
    import pandas as pd

    return pd.factorize(column.texts())[0]


def systems(table: Table) -> Array:
    """Return the number of each row's system, under ``--column system=``."""
    labels = attributes.group_labels(table, table.roles["system"])
    return np.unique(labels, return_inverse=True)[1]


def _first_of(system: Array, *keys: Array) -> Array:
    """Return for each system the record that sorts first by `keys`, the last key foremost."""
    order = np.lexsort((*keys, system))
    return order[np.diff(system[order], prepend=-1) > 0]


def first_failures(table: Table, values: Values, rows: Array | None) -> tuple[Values, Array]:
    """Keep one record of each system: its first failure, or else its last sight."""
    if rows is not None:
        raise table.error("a history needs one event in each row.", table.roles["system"])
    system = systems(table)
    lower = values["time" if "time" in values else "lower"]
    table.refuse(np.isnan(lower), table.roles.get("time") or table.roles["lower"], _MISSING)
    upper = values.get("upper", lower)
    failed = values.get("event", np.isfinite(upper)) & (values.get("count", 1) != 0)
    kept = _first_of(system, -lower, np.where(failed, upper, math.inf))
    first = {role: column[kept] for role, column in values.items() if role != "count"}
    if "event" in first:
        first["event"] = failed[kept]
    if "entry" in values:
        first["entry"] = values["entry"][_first_of(system, values["entry"])]
    table.note(f"Only the first failure of each {quote(table.roles['system'].header)} was kept.")
    return first, kept


def exposures(table: Table, age: Array, entry: Array) -> Array:
    """Share out each system's time, from its entry to its highest age, among its rows."""
    table.refuse(np.isnan(age), table.roles["exposure"], _MISSING)
    system = systems(table)
    spent = age[_first_of(system, -age)] - entry[_first_of(system, entry)]
    return (spent / np.bincount(system))[system]
