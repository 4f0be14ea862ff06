"""Read life data from a file."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesrel._input import plural
from bayesrel.lifetime.data import LifetimeData
from bayesrel.tables import ReadOptions, ages, attributes, calendars, header, totals
from bayesrel.tables.column import Column
from bayesrel.tables.headings import CALENDAR
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import names_given
from bayesrel.tables.table import Table

_VOCABULARY = ages.VOCABULARY | CALENDAR
_OUTCOMES = ("time", "event", "censored", "lower", "upper", "failed")
_MODE = re.compile(r"\b(mode|cause)s?\b")
_TAKEN_OUT = "\0"  # no header holds this


def read_lifetimes(
    source: Any,
    *,
    window_start: Any = None,
    window_end: Any = None,
    covariates: Any = None,
    mode: str | None = None,
    **options: Unpack[ReadOptions],
) -> LifetimeData:
    """Read lifetimes, inspections or calendar records.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    window_start, window_end
        For calendar records: when record keeping began and stopped, as numbers or dates. Dates
        give ages in days.
    covariates
        The further columns to keep and check. By default all are kept, unchecked.
    mode
        The column of failure modes. It is kept with the covariates, and may have empty cells, as
        may any covariate with "mode" or "cause" in its header.
    **options
        `columns`, `sheet`, `encoding`, `separator`, `decimal`, `date_order` and `failed_code`,
        for what the file leaves open. See `bayesrel.tables.ReadOptions`.

    Returns
    -------
    LifetimeData
        Its `notes` say how the file was read.

    Examples
    --------
    >>> import io
    >>> data = read_lifetimes(io.StringIO("Hours;State;Qty\\n450,5;F;1\\n2000;S;20"))
    >>> data
    LifetimeData(21 units, 1 failure)
    >>> data.notes[0]
    'Read time from "Hours", event from "State", count from "Qty".'
    """
    wanted = names_given("covariates", covariates)
    if mode is not None and wanted is not None:
        wanted = list(dict.fromkeys([*wanted, mode]))
    table = open_table(source, _VOCABULARY, options, (*ages.DIALECT_NAMES, *(wanted or ())))
    totals.refuse_labelled_end(table)
    reserved = [table.named(name) for name in wanted or ()]
    modes = [name for name in wanted or () if name == mode or _MODE.search(header.key(name))]
    window = {"--window-start": window_start, "--window-end": window_end}
    if window_start is not None or window_end is not None or calendars.is_calendar(table):
        data = _calendar(table, reserved, wanted, modes, window)
    else:
        data = _aged(table, reserved, wanted, modes)
    found = f"{plural(data.units, 'unit')} and {plural(data.failures, 'failure')}."
    origin = replace(data.origin, notes=(*data.notes, f"The data hold {found}"))
    object.__setattr__(data, "origin", origin)
    return data


def _covariates(table: Table, wanted: list[str] | None) -> dict[str, Column]:
    kept = attributes.chosen(table, wanted)
    for role in _OUTCOMES:
        if (column := table.roles.get(role)) in kept.values():
            raise table.error(
                f"it was read as the {role} column, and life cannot be explained by its own "
                f"record. Leave it out, or choose another with --column {role}=HEADER.",
                column,
            )
    return kept


def _aged(
    table: Table, reserved: list[Column], wanted: list[str] | None, modes: list[str]
) -> LifetimeData:
    values, rows = ages.read_ages(table, reserved, dropping=wanted is not None)
    kept = _covariates(table, wanted)
    further = attributes.read_all(table, kept, wanted is not None, modes)
    time, names = table.roles.get("time"), attributes.serial_numbers(table)
    origin = table.origin(kept.values(), dict.fromkeys(["lower", "upper"], time) if time else {})
    if rows is not None:
        further = {name: column[rows] for name, column in further.items()}
        origin, names = origin.take(rows), None if names is None else names[rows]
    return LifetimeData(**values, covariates=further, names=names, _origin=origin)


def _calendar(
    table: Table,
    reserved: list[Column],
    wanted: list[str] | None,
    modes: list[str],
    window: dict[str, Any],
) -> LifetimeData:
    values, bounds = calendars.read_calendar(table, reserved, window)
    last = np.fmin(values["failed"], values.get("removed", math.nan)).max()
    kept = _covariates(table, wanted)
    ends = table.roles.get("failed") or table.roles["removed"]
    further, windowed = (
        attributes.read_all(table, kept, wanted is not None, modes),
        "--window-end" in bounds,
    )
    if "removed" in values:  # as a covariate, the mark follows its row through the window
        further[_TAKEN_OUT] = 1.0 * (
            calendars.taken_out(table, windowed) & np.isfinite(values["removed"])
        )
    data = LifetimeData.from_calendar(
        **values,
        window_start=bounds.get("--window-start"),
        window_end=bounds.get("--window-end", np.nextafter(last, math.inf)),
        covariates=further,
        names=attributes.serial_numbers(table),
        _origin=table.origin(kept.values(), {"failed": ends}),
    )
    if windowed and "removed" not in values:
        return data
    further = dict(data.covariates)
    withdrawn = ~data.event & (further.pop(_TAKEN_OUT, 0) == 1)
    # Without a window, or past a last sight, it is unknown when observation would have stopped.
    known = windowed & (data.event | withdrawn | (data.end == data.lower))
    return LifetimeData(
        data.time,
        data.event,
        entry=data.entry,
        count=data.count,
        end=ages.ended_early(data.time, withdrawn, np.where(known, data.end, math.nan)),
        covariates=further,
        names=data.names,
        _origin=data.origin,
    )
