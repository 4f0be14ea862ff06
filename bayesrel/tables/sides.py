"""Statuses that name the side of censoring: Left, Right and Interval."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.tables import header
from bayesrel.tables.column import Column
from bayesrel.tables.header import names
from bayesrel.tables.table import Table, Values

LEFT = names("left, left censored, leftcensored, left censoring, found failed, lc, l")
RIGHT = names("right, right censored, rightcensored, right censoring, rc, r")
INTERVAL = names("interval, interval censored, intervalcensored, interval censoring, ic, i")
EXACT = names("exact, exact failure, observed, complete, none, e")
_LETTERS = names("l, r, i, lc, rc, ic")


class Sided(NamedTuple):
    """A status column, the rows that failed, and their side: "left", "interval" or empty."""

    column: Column
    failed: Array
    side: Array


def are_named(column: Column, codes: set[str], sure: bool = False) -> bool:
    """Say whether a status has codes for the sides. To be `sure`, it must be no other column."""
    spoken = bool(re.search("cens", header.key(column.header)))
    # Alone, L may be a leak and "left" a side of the machine.
    if not spoken and not {"l", "r", "i"} <= codes and not {"lc", "rc"} <= codes:
        codes = codes - _LETTERS
    if sure and not spoken:
        codes = codes - {"left", "right"}
    return bool(codes & (LEFT | INTERVAL)) or "right" in codes


def bound(table: Table, values: Values, sided: Sided) -> None:
    """Turn ages into bounds by each row's side."""
    column, failed, side = sided
    left, between = side == "left", side == "interval"
    if "time" in values:
        time = values.pop("time")
        table.refuse(~np.isfinite(time), table.roles["time"], "the value is missing or infinite.")
        low, high = values.get("lower", np.full(time.size, math.nan)), time
        low = np.where(between | (failed & ~left & ~np.isnan(low)), low, time)
    else:
        low, high = values["lower"], values["upper"]
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    table.refuse(~has_low & ~has_high, column, "the row has no age.")
    table.refuse(
        between & ~(has_low & has_high),
        column,
        "an interval needs two ages. Name their columns with --column lower=HEADER --column "
        "upper=HEADER.",
    )
    table.refuse(
        (left | ~failed) & has_high & (low > 0) & (low < high),
        column,
        "the status gives the unit one age, but it has two. Correct one or the other.",
    )
    age = np.where(has_high, high, low)
    values["lower"] = np.where(left, 0.0, np.where(failed & has_low, low, age))
    values["upper"] = np.where(failed, age, math.inf)
