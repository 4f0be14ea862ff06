"""Read a fleet table from a file."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesrel._input import Array, plural, quote
from bayesrel.fleet.data import FleetData
from bayesrel.tables import ReadOptions, hints, layout, status, totals
from bayesrel.tables.attributes import chosen, read_all
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.judge import CUTS, Judge
from bayesrel.tables.numerals import numbers
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import names_given
from bayesrel.tables.table import Table, flag

_VOCABULARY = {**status.VOCABULARY, "entry": ("entry age",), "count": ("qty",)}
_REMEDY = "Use `bayesrel fit --group COLUMN`, which allows for that"


def read_fleet(
    source: Any, value: str, *, attributes: Any = None, **options: Unpack[ReadOptions]
) -> FleetData:
    """Read one complete observation a row, with its attributes.

    A table with censored rows is refused, since averaging them would understate life.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    value
        The column that holds the observations.
    attributes
        The columns to keep and check. By default all others are kept, unchecked.
    **options
        See `bayesrel.tables.ReadOptions`.

    Examples
    --------
    >>> import io
    >>> read_fleet(io.StringIO("maker;Outage (h)\\nA;3,5\\nB;8"), "outage")
    FleetData(2 rows of outage by maker)
    """
    name, wanted = str(value), names_given("attributes", attributes)
    table = open_table(source, _VOCABULARY, options, [name, *(wanted or ())])
    totals.refuse_labelled_end(table)
    layout.fixed(table, "classify", "unit")
    column = table.roles["value"] = table.named(name)
    reserved = [table.named(other) for other in wanted or ()]
    if column in reserved:
        raise table.error("the value cannot also be an attribute.", column)
    values = numbers(table, column)
    totals.refuse_sums(table, [values])
    _require_complete(table, reserved)
    kept = {key: found for key, found in chosen(table, wanted).items() if wanted or found.head}
    further = read_all(table, kept, strict=wanted is not None)
    found = _doubts(table, values, reserved)
    origin = table.origin(kept.values(), {name: column}, found)
    notes = (*origin.notes, f"The data hold {plural(table.size, 'row')}.")
    return FleetData(values, further, name=name, _origin=replace(origin, notes=notes))


def _require_complete(table: Table, reserved: list[Column]) -> None:
    """Refuse censoring, late entry and counted rows, which a plain average would get wrong."""
    status.assign(table, [c for c in table.spare() if not status.looks_like_status(c)])
    for role in status.VOCABULARY:
        column = table.roles.get(role)
        if column and role not in table.given and not status.looks_like_status(column):
            del table.roles[role]
    if not status.VOCABULARY.keys() & {*table.roles, *table.given}:
        for column in filter(status.tells_failures, table.spare()):
            table.roles.setdefault("event", column)
    failed = status.read(table)
    if failed is not None:
        table.refuse(
            ~failed,
            table.roles.get("event") or table.roles["censored"],
            f"the unit has not failed, so its value is censored. {_REMEDY}. If the column is not "
            "a status, give --column event=.",
        )
    for role, plain, what in (("entry", 0, "entered late"), ("count", 1, "is several units")):
        if column := table.assign(role, _VOCABULARY[role], reserved):
            why = (
                f"the row {what}. {_REMEDY}. If the column is an attribute, give --column {role}=."
            )
            table.refuse(numbers(table, column) != plain, column, why)


@np.errstate(all="ignore")
def _doubts(table: Table, values: Array, reserved: Collection[Column]) -> list[str]:
    """Judge the attributes of complete observations, of which each row must be one."""
    records = Records.sample(table, {"time": values})
    if not (table.spare() and records.rows.size):
        return []
    judge, found = Judge(table, records, reserved), []
    counting = judge.counting() if judge.lacks("count") else []
    entering = judge.entering() if judge.lacks("entry") else []
    for column in list(judge.left):
        # Any column may be an attribute here, so content alone must be plain to count.
        cells = judge.numbers.get(column, np.zeros(1))
        if column in counting and (hints.counts(column) or (cells == 1).mean() >= 0.75):
            what = "counts the units in each row"
        elif column in entering and hints.entry(column):
            what = "is the age at which observation began"
        elif column in judge.cutting():
            what = CUTS
        elif hints.censoring(column) and len(status.codes(column)) == 2:
            what = "marks values that are censored"
        else:
            continue
        found.append(
            f"Each row was read as one complete value. If {quote(column.header)} {what}, use "
            f"`bayesrel fit --group COLUMN`; "
            f"if not, give {flag('ignore', column)}."
        )
    return found
