"""Validation of arguments and columns, with messages that name the place and the remedy."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel import _limits
from bayesrel._errors import InputError

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Origin:
    """Where data came from, so that an error can point at a cell.

    Attributes
    ----------
    name
        The file's name. Empty for arrays.
    rows
        The spreadsheet row of each record, or the row of the first when they follow one
        another. None for arrays, whose records are named by index.
    columns
        The file's own header for each role, such as ``{"time": "Hours"}``.
    notes
        Sentences that say how the file was read.
    doubts
        Ways in which the file may mean something else, each with the option that settles it.
        None if nothing was read from a table, so that nothing was judged.
    unit
        The unit of the ages, in the plural, where a header names one: "hours".
    warranty
        The age past which units were no longer watched, if one was given.
    in_periods
        Whether the ages count the periods of a table of returns.
    layout
        What a row of the file is, as ``--layout`` takes it.
    """

    name: str = ""
    rows: Array | int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] | None = None
    unit: str = ""
    warranty: float | None = None
    in_periods: bool = False
    layout: str = ""

    def stored(self) -> dict[str, Any]:
        """What a saved fit keeps of it."""
        doubts = None if self.doubts is None else list(self.doubts)
        returns = {"warranty": self.warranty, "in_periods": self.in_periods, "layout": self.layout}
        return {"notes": list(self.notes), "doubts": doubts, "unit": self.unit, **returns}

    @classmethod
    def restored(cls, spec: Mapping[str, Any]) -> Origin:
        """The inverse of `stored`. Fits of the first release hold only the notes."""
        doubts = None if spec.get("doubts") is None else tuple(spec["doubts"])
        keys = ("unit", "warranty", "in_periods", "layout")
        later = {key: spec[key] for key in keys if key in spec}
        return cls(notes=tuple(spec["notes"]), doubts=doubts, **later)

    def row(self, index: int) -> str:
        """Name one record."""
        if self.rows is None:
            return f"index {index}"
        return f"row {self.rows + index if isinstance(self.rows, int) else self.rows[index]}"

    def at(self, index: int, role: str | None = None) -> str:
        """Name one cell, as in ``fans.csv, row 14, column "Hours"``."""
        column = "" if role is None else f"column {quote(self.columns.get(role, role))}"
        return ", ".join(filter(None, [self.name, self.row(index), column]))

    def take(self, indices: Array) -> Origin:
        """Keep the row numbers of the records at `indices`."""
        if isinstance(self.rows, np.ndarray):
            return replace(self, rows=self.rows[indices])
        return self if self.rows is None else replace(self, rows=indices + self.rows)

    def refuse(self, bad: Array, role: str | None, why: str | Callable[[int], str]) -> None:
        """Raise an error that points at the first record where `bad` is true."""
        if bad.any():
            index, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" ({plural(others, 'more row')} like it.)" if others else ""
            reason = why if isinstance(why, str) else why(index)
            raise InputError(f"{self.at(index, role)}: {reason}{more}")


def quote(text: object, width: int = 60) -> str:
    """Put a user's text in quotes, shortened, with control characters made visible."""
    shown = printable(str(text)[: width + 1])
    return f'"{shown[:width]}…"' if len(shown) > width else f'"{shown}"'


def printable(text: str) -> str:
    """Escape the characters that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in text)


def plural(count: float, noun: str) -> str:
    """Write a count with its noun: 1 failure, 1,200 failures."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names for a message, cutting a long list short."""
    shown = [printable(str(name)[:60]) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """Return the choice that `value` names, in any case, or refuse it and list the choices."""
    valid, text = list(choices), str(value)
    if text in valid:
        return text
    alike = [name for name in valid if name.casefold() == text.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    near = difflib.get_close_matches(text[:100], valid[:1000], n=1)
    hint = f" Did you mean {quote(near[0])}?" if near else ""
    raise InputError(
        f"Unknown {what} {quote(text)}.{hint} Choose from: {listing(valid) or 'none'}."
    )


def real(name: str, value: Any) -> float:
    """Return `value` as a finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {quote(value)}.")
    if not abs(value) < 1e308:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number, not {quote(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {number:g}.")
    return number


def probability(name: str, value: Any) -> float:
    """Return `value` as a number strictly between 0 and 1."""
    number = real(name, value)
    if not 0 < number < 1:
        hint = f" For {number:g}%, write {number / 100:.12g}." if 1 < number < 100 else ""
        raise InputError(f"{name} must be above 0 and below 1, not {number:g}.{hint}")
    return number


def whole(name: str, value: Any, least: int = 0, most: int = _limits.COUNT) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    number = real(name, value)
    if number != math.floor(number) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {number:g}.")
    if number > most:
        raise InputError(f"{name} is {number:,.0f}; the limit is {most:,}.")
    return int(value)


def seed(value: Any) -> int:
    """Return a seed: the one given, one drawn from a generator, or a fresh one."""
    if value is None or isinstance(value, np.random.Generator):
        return int(np.random.default_rng(value).integers(2**31))
    return whole("The seed", value, most=2**63)


def column(role: str, values: Any, origin: Origin, size: int | None = None) -> Array:
    """Copy `values` into a vector of floats, NaN where missing. One number fills `size` rows."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        kind = np.asarray(values).dtype.kind
    except ValueError:
        raise InputError(f"{role} must be one list of numbers.") from None
    if kind in "mMc":
        raise InputError(f"{role} must hold plain numbers. Convert dates and durations to ages.")
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        cells = np.atleast_1d(np.asarray(values, dtype=object))
        array = np.array([_cell(cell, i, role, origin) for i, cell in enumerate(cells)])
    if array.ndim == 0:
        array = np.full(size or 1, array)
    if array.ndim != 1:
        raise InputError(f"{role} must be one list of numbers, not an array of {array.shape}.")
    if size is not None and array.size != size:
        raise InputError(f"{role} has {plural(array.size, 'value')} for {plural(size, 'row')}.")
    if array.size == 0:
        raise InputError(f"{origin.name or 'The data'}: there are no rows.")
    if array.size > _limits.ROWS:
        raise InputError(f"There are {array.size:,} rows; the limit is {_limits.ROWS:,}.")
    return array


def _cell(cell: Any, index: int, role: str, origin: Origin) -> float:
    if str(cell) in ("None", "<NA>"):
        return math.nan
    try:
        return float(cell)
    except (TypeError, ValueError):
        raise InputError(f"{origin.at(index, role)}: {quote(cell)} is not a number.") from None


def amounts(role: str, values: Any, origin: Origin, size: int | None = None) -> Array:
    """Return a column of finite numbers, none negative or missing."""
    array = column(role, values, origin, size)
    if not (array.min() >= 0 and array.max() < math.inf):
        origin.refuse(np.isnan(array), role, "the value is missing. Fill it in or remove the row.")
        origin.refuse(array < 0, role, lambda i: f"{array[i]:g} is negative.")
        origin.refuse(np.isinf(array), role, "the value is infinite.")
    return array


def counts(role: str, values: Any, origin: Origin, size: int | None = None) -> Array:
    """Return a column of whole numbers, as floats."""
    array = amounts(role, values, origin, size)
    origin.refuse(array != np.floor(array), role, lambda i: f"{array[i]:g} is not a whole number.")
    origin.refuse(array > _limits.COUNT, role, f"the limit is {_limits.COUNT:,}.")
    return array


def attribute(name: str, values: Any, size: int) -> Array:
    """Copy a covariate: floats with NaN for missing, or strings with None for missing."""
    array = np.array(values)
    if array.shape != (size,):
        raise InputError(f"{quote(name)} has {plural(array.size, 'value')} for {size:,} rows.")
    if array.dtype.kind == "f" or (array.dtype.kind in "iu" and np.abs(array).max() < 2**53):
        return array.astype(float, copy=False)
    import pandas as pd

    codes, found = pd.factorize(np.array(values, dtype=object))
    if all(map(_is_exact_number, found)):
        return np.append(found.astype(float), np.nan)[codes]
    return np.array([*(label(v) or None for v in found), None], dtype=object)[codes]


def _is_exact_number(value: Any) -> bool:
    return type(value) is not bool and isinstance(value, numbers.Real) and abs(value) < 2**53  # type: ignore[operator]


def label(value: Any) -> str:
    """Write a level as text; 7908.0 is "7908"."""
    if isinstance(value, str):  # first, as a million serial numbers come this way
        return str(value).strip()
    if isinstance(value, float | np.floating):
        return (
            f"{value:.0f}" if value.is_integer() and abs(float(value)) < 2**53 else f"{value:.15g}"
        )
    return str(value).strip()


def levels(name: str, values: Array, origin: Origin) -> tuple[Array, tuple[str, ...]]:
    """Return each row's code and the sorted levels of a column made by `attribute`."""
    import pandas as pd

    codes, found = pd.factorize(values, sort=True)
    origin.refuse(codes < 0, name, 'the value is missing. Give it a level, such as "unknown".')
    if len(found) > _limits.GROUP_LEVELS:
        raise InputError(
            f"Column {quote(name)} has {len(found):,} levels; the limit is "
            f"{_limits.GROUP_LEVELS:,}. Is it a serial number or a measurement?"
        )
    return codes, tuple(label(value) for value in found)


def level_index(name: str, value: Any, known: tuple[str, ...]) -> int:
    """Find a level among the `known` ones of column `name`; "26.0" finds "26"."""
    text = label(value)
    if text not in known:
        try:
            text = label(float(text)) if label(float(text)) in known else text
        except ValueError:
            text = text.strip()
    return known.index(choose(f"level of {quote(name)}:", text, known))


def frozen(array: Array) -> Array:
    """Make an array read-only."""
    array.flags.writeable = False
    return array


def figure(value: float | None, digits: int = 4) -> str:
    """Write a number for people. A reliability close to 1 keeps the digits after its nines."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 0.99 < value < 1:
        return f"{value:.{min(16, digits - 2 - math.floor(math.log10(1 - value)))}g}"
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def percent(share: float) -> str:
    """Write a probability as a percentage without rounding it to 100."""
    return f"{100 * share:.10g}%"


def span(values: Array) -> str:
    """Write the range of some numbers: 450 to 11,500."""
    return " to ".join(dict.fromkeys(figure(float(x)) for x in (np.min(values), np.max(values))))
