"""Read calendar times as days, without guessing the order of day and month.

General date parsers guess cell by cell. Here one order must fit every cell, and be the only one
that does.
"""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, label, quote
from bayesrel.tables import numerals
from bayesrel.tables.column import Cell, Column, coded
from bayesrel.tables.frame import as_cell
from bayesrel.tables.table import Table

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/., 年]{1,2}|(?=[a-z]))"
    r"(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/., 月]{1,2}|(?<=[a-z]))(\d{1,4})[.日]?"
    r"(?:(?:t|,? +|:)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_FAR_OFF = 47_117  # 2099-01-01; databases write 2099 or 9999 for a date still to come
_SERIALS = (15_000, 80_000)  # the years 1941 to 2119
_INVALID = -math.inf


@lru_cache(maxsize=1 << 16)
def day(cell: Cell, order: str) -> float:
    """Return days since 1970: NaN if the cell is empty, minus infinity if it is not a date."""
    text = unicodedata.normalize("NFKC", label(cell)[:80]).lower()
    if text in numerals.MISSING or text.startswith("0000-00-00"):
        return math.nan
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?", text, re.ASCII):
        text = "-".join(compact.groups())
    if not (match := _STAMP.fullmatch(text)):
        return _INVALID
    first, second, third, hour, minute, seconds, half, zone = match.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha():
        order = "dmy" if len(third) == 4 or order != "only ymd" else "ymd"
    elif order.endswith("ymd") and order != "only ymd" and ("." in text[:6] or len(first) < 2):
        return _INVALID  # nobody writes 19.3.4 or 9/3/4 with the year first
    parts = dict(zip(order[-3:], (first, second, third), strict=True))
    try:
        if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
            return _INVALID
        year, month = int(parts["y"]), MONTHS.get(parts["m"]) or int(parts["m"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 50 else 1900
        days = datetime.date(year, month, int(parts["d"])).toordinal() - _EPOCH
    except ValueError:
        return _INVALID
    if hour is None:
        return days
    hours, rest = int(hour), float((seconds or "0").replace(",", "."))
    if hours > (12 if half else 24) or int(minute) > 59 or rest >= 61:
        return _INVALID
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    minutes = 60 * hours + int(minute)
    if zone and zone[0] in "+-":
        digits = zone[1:].replace(":", "").ljust(4, "0")
        minutes -= int(zone[0] + "1") * (60 * int(digits[:2]) + int(digits[2:]))
    return days + (60 * minutes + rest) / 86400


def is_date(cell: Cell) -> bool:
    """Say whether a cell is a date in some order."""
    return any(math.isfinite(day(cell, order)) for order in _ORDERS)


def holds_dates(column: Column) -> bool:
    """Say whether a column has dates. Numbers like 20240131 count only if all are such."""
    cells = [cell for cell in column.head if str(cell).lower() not in numerals.MISSING]
    texts = [cell for cell in cells if not numerals.is_number(cell)]
    return any(map(is_date, texts)) or (bool(cells) and all(map(is_date, cells)))


def written(days: float) -> str:
    """Write days since 1970 as an ISO date, with the time if it is not midnight."""
    moment = np.datetime64(round(days * 86400), "s")
    return str(moment).removesuffix("T00:00:00")


def calendar(
    table: Table, columns: Mapping[str, Column], bounds: Mapping[str, Any]
) -> tuple[dict[str, Array], dict[str, float]]:
    """Put columns, and the options in `bounds`, on one axis: numbers as they are, dates in days."""
    cells = {option: as_cell(value) for option, value in bounds.items() if value is not None}
    dated = any(map(holds_dates, columns.values()))
    if not dated and not any(is_date(c) and not numerals.is_number(c) for c in cells.values()):
        values = {role: numerals.numbers(table, column) for role, column in columns.items()}
        for role, array in values.items():
            table.refuse(array == -math.inf, columns[role], "the value is infinite.")
        return values, {option: _number(table, option, cell) for option, cell in cells.items()}
    limits = {option: _date(table, option, cell) for option, cell in cells.items()}
    values = _dates(table, columns) if dated else _serials(table, columns)
    if "--window-end" not in limits:
        for role, days in values.items():
            why = (
                "a date so far ahead is usually a placeholder. Leave the cell empty, or say when "
                "the records end with --window-end."
            )
            table.refuse(days >= _FAR_OFF, columns[role], why)
    window = "".join(f" {option} is {written(days)}." for option, days in limits.items())
    table.known_unit = "days"
    table.note(f"Ages are in days.{window}")
    return values, limits


def _orders(table: Table) -> list[str]:
    given = table.options.get("date_order")
    return list(_ORDERS) if given is None else ["only ymd" if given == "ymd" else given]


def _number(table: Table, option: str, cell: Cell) -> float:
    readings = {numerals.number(cell, mark) for mark in table.options.get("decimal") or ".,"}
    value = numerals.number(cell, ".") if "," not in str(cell) else None
    if value is None and len(readings - {None}) == 1:
        value = (readings - {None}).pop()
    if value is None or not math.isfinite(value):
        raise InputError(f"{option} must be a number like 1234.5 or a date, not {quote(cell)}.")
    return value


def _date(table: Table, option: str, cell: Cell) -> float:
    readings = {days for order in _orders(table) if math.isfinite(days := day(cell, order))}
    if len(readings) != 1:
        fault = "could be more than one date" if readings else "is not a date"
        raise InputError(
            f"{option} {quote(label(cell))} {fault}. With dates in use, write it as YYYY-MM-DD."
        )
    return readings.pop()


def _serials(table: Table, columns: Mapping[str, Column]) -> dict[str, Array]:
    values = {}
    for role, column in columns.items():
        serial = numerals.numbers(table, column)
        table.refuse(
            (serial < _SERIALS[0]) | (serial > _SERIALS[1]),
            column,
            "this is a number, but the window is given as dates. Use dates or numbers for both.",
        )
        values[role] = serial + table.day_zero
    example = day("2024-01-01", "ymd") - table.day_zero
    table.note(f"Numbers were read as spreadsheet dates, in which {example:.0f} is 2024-01-01.")
    return values


def _dates(table: Table, columns: Mapping[str, Column]) -> dict[str, Array]:
    fits: dict[str, dict[str, Array]] = {}
    faults = []
    cells = {role: Column("", 0, map(coded, column.blocks)) for role, column in columns.items()}
    for order in _orders(table):
        values = {}
        for place, (role, column) in enumerate(cells.items()):
            values[role] = column.convert(partial(day, order=order), float)
            if (bad := values[role] == _INVALID).any():
                faults.append((place, int(bad.argmax()), role))
                break
        else:
            if not any(_same(values, other) for other in fits.values()):
                fits[order] = values
            elif len(fits) == 1 and not faults:
                fits = {"": next(iter(fits.values()))}  # the order makes no difference
    if not fits:
        _, index, role = max(faults)
        cell = columns[role].cell(index)
        why = "is not a date. Write it as YYYY-MM-DD, and leave the cell empty if there is none."
        if is_date(cell):
            why = "has day and month in another order than --date-order or the other dates."
        raise table.error(f"{quote(label(cell))} {why}", columns[role], index)
    (order, values), *others = fits.items()
    for other, rival in others:
        role = next(r for r in values if not np.array_equal(values[r], rival[r], equal_nan=True))
        index = int(np.argmax(np.abs(values[role] - rival[role]) > 0))
        raise table.error(
            f"{quote(columns[role].cell(index))} could be {written(values[role][index])} or "
            f"{written(rival[role][index])}. Say which with --date-order {order or 'dmy'} or "
            f"--date-order {other}.",
            columns[role],
            index,
        )
    if order and not table.options.get("date_order"):
        _refuse_half_converted(table, columns)
    if order:
        table.note(f"Dates such as 01/02/03 were read with the {_ORDERS[order[-3:]]}.")
    for role, days in values.items():
        why = "a date in 1900 or before is a placeholder. Correct it, or leave the cell empty."
        table.refuse(days < day("1901-01-01", "ymd"), columns[role], why)
    return values


def _refuse_half_converted(table: Table, columns: Mapping[str, Column]) -> None:
    """Catch a spreadsheet that swapped day and month where it could, and left the rest as text."""
    iso = [
        (column, match)
        for column in columns.values()
        for cell in column.head
        if (match := re.match(r"\d{4}-(\d\d)-(\d\d)", str(cell)))
    ]
    swappable = [(column, match) for column, match in iso if match[1] != match[2]]
    if swappable and all(int(match[2]) <= 12 for _, match in iso):
        column, match = swappable[0]
        raise table.error(
            f"some dates are text and others, such as {match[0]}, may have had day and month "
            "swapped by a spreadsheet. Check them; to take them as they stand, give --date-order.",
            column,
            int(column.convert(lambda cell: cell == match.string, bool).argmax()),
        )


def _same(one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    return all(np.array_equal(one[role], other[role], equal_nan=True) for role in one)
