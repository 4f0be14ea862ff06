"""Read the periods of a warranty table: months, quarters, weeks, dates or plain numbers."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, label
from bayesrel.tables import dates, header
from bayesrel.tables.column import Cell, Column
from bayesrel.tables.table import Table

MONTH_NAMES = "months of no year"  # the unit of periods such as "Jan" and "Feb"
_NUMBERED = re.compile(r"(?:([a-z]+) ?)?(\d{1,4})(?: ?([a-z]+))?")
_STEPS = {"m": "months", "w": "weeks", "q": "quarters", "quarter": "quarters", "mis": "months"}
_STEPS |= {"period": "", "p": "", "": "", "age": "", "lag": "", **header.UNITS}


class Periods(NamedTuple):
    """Periods as numbers one apart, their unit, and whether they are places in the calendar."""

    place: Array
    unit: str
    dated: bool


def read(cells: Sequence[Cell], order: str | None = None) -> Periods | None:
    """Put cells on one axis. None unless all are periods of one kind."""
    texts = [unicodedata.normalize("NFKC", label(cell)).lower() for cell in cells]
    for parse, unit in ((_month, "months"), (_quarter, "quarters")):
        if None not in (found := [parse(text) for text in texts]):
            return Periods(np.array(found, float), unit, True)
    matches = [_NUMBERED.fullmatch(text) for text in texts]
    words = {(match[1] or match[3] or "") if match else "?" for match in matches}
    if words <= _STEPS.keys():
        index = np.array([float(match[2]) for match in matches if match])
        return Periods(index, max(_STEPS[word] for word in words), False)
    if all(text in dates.MONTHS for text in texts):
        index = np.array([dates.MONTHS[text] for text in texts], float)
        return Periods(index, MONTH_NAMES, True)
    return _dated(texts, order)


def of_column(table: Table, column: Column) -> Periods | None:
    """Put a column's cells on one axis, reading each distinct one once."""
    found, first, index = np.unique(column.codes, True, True)
    if found[0] < 0:
        return None
    axis = read(column.take(first).texts().tolist(), table.options.get("date_order"))
    return axis and axis._replace(place=axis.place[index])


def months(texts: Sequence[str], axis: Periods) -> Array:
    """The month in which each of some months or quarters, with their years, begins."""
    length = 3 if axis.unit == "quarters" else 1
    since_1970 = axis.place if dates.is_date(texts[0]) else length * (axis.place - 1) - 12 * 1970
    return since_1970.astype(int).astype("datetime64[M]")


def _month(text: str) -> int | None:
    if match := re.fullmatch(r"((?:19|20)\d\d)[-/. m]?(\d\d)|((?:19|20)\d\d)[-/ m](\d)", text):
        year, month = int(match[1] or match[3]), int(match[2] or match[4])
    elif match := re.fullmatch(r"(\d\d?)[-/.]((?:19|20)\d\d)", text):
        year, month = int(match[2]), int(match[1])
    elif match := re.fullmatch(r"([a-z]{3,9})[-/., ']{0,2}(\d\d|\d{4})", text):
        year, month = int(match[2]), dates.MONTHS.get(match[1], 0)
        year += 0 if year > 99 else 2000 if year < 50 else 1900
    else:
        return None
    return 12 * year + month if 1 <= month <= 12 else None


def _quarter(text: str) -> int | None:
    match = re.fullmatch(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", text)
    return 4 * int(match[1] or match[4]) + int(match[2] or match[3]) if match else None


def _dated(texts: list[str], order: str | None) -> Periods | None:
    """Whole dates stand for months if they keep to one day of the month, or to its end."""
    readings = []
    for each in [order] if order else ["ymd", "dmy", "mdy"]:
        days = np.array([dates.day(text, each) for text in texts])
        if not np.isfinite(days).all():
            continue
        when = np.floor(days).astype("datetime64[D]")
        months = when.astype("datetime64[M]")
        if (
            np.ptp(when - months).astype(int) == 0
            or ((when + np.timedelta64(1, "D")).astype(months.dtype) > months).all()
        ):
            return Periods(months.astype(float), "months", True)
        step = math.gcd(*(days - days.min()).astype(int).tolist())
        readings.append(Periods(days / 7, "weeks", True) if step == 7 else None)
    return next(filter(None, readings), None)
