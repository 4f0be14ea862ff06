"""Take the columns of a DataFrame."""

from __future__ import annotations

import datetime
import decimal
import numbers
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel.tables.assembly import check_headers, check_shape
from bayesrel.tables.column import Cell, Coded, Column, clean
from bayesrel.tables.options import ReadOptions
from bayesrel.tables.table import Table


def as_cell(value: Any) -> Cell:
    """Turn a typed value into a cell: numbers stay numbers, and dates become ISO text."""
    if isinstance(value, str):
        return clean(str(value))
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(value)
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**53:
        return str(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return "" if value != value else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return clean(str(value))


def read_frame(frame: Any, options: ReadOptions) -> Table:
    """Read a pandas DataFrame, or one that converts to it. A named index counts as a column."""
    if not hasattr(frame, "iloc"):
        if not hasattr(frame, "to_pandas"):
            raise InputError(f"Give a pandas DataFrame, not {type(frame).__name__}.")
        frame = frame.to_pandas()
    if 0 in frame.shape:
        raise InputError("The DataFrame has no rows or no columns.")
    check_shape("The DataFrame", *frame.shape)
    series = list(frame.items()) + [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    headers = [" ".join(str(clean(str(name))).split()) for name, _ in series]
    check_headers("The DataFrame", headers)
    columns = [Column(headers[i], i, [_block(values)]) for i, (_, values) in enumerate(series)]
    return Table("", columns, None, options)


def _block(series: Any) -> Any:
    if series.dtype.kind in "fiu":
        values = series.to_numpy(dtype=float, na_value=np.nan)
        if series.dtype.kind == "f" or not (np.abs(values) >= 2**53).any():
            return values
    try:
        codes, found = series.factorize()
    except (TypeError, NotImplementedError):  # cells that hold lists
        codes, found = series.map(str).factorize()
    cells = [
        clean(value) if type(value) is str else as_cell(value) for value in found.astype(object)
    ]
    return Coded([*cells, ""] if (codes < 0).any() else cells, codes)
