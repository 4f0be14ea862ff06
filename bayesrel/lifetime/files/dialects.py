"""The layouts of other tools: the short names of lifelines and surpyval, and two lists of ages."""

from __future__ import annotations

import math

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.lifetime.files import bounds
from bayesrel.tables import header, sides, status, totals
from bayesrel.tables.headings import TIME
from bayesrel.tables.numerals import numbers
from bayesrel.tables.table import Table, Values

# Short names that mean something only beside one another.
NAMES = ("e", "x", "c", "xl", "xr", "start", "stop", "time1", "time2", "tstop")
_SURVIVOR_COUNTS = header.names("number of right censored, number of suspensions")
_FAILURE_AGES = header.names("time to failure, failure time, failure times, failure age")
_SURVIVOR_AGES = header.names(
    """time to suspension, suspension time, suspension times, suspension age, censoring time,
    censoring times, censor time, censored time"""
)


def assign_short_names(table: Table) -> bool:
    """Give roles by the short names of lifelines and surpyval. Say whether `c` is surpyval's."""

    def give(**headers: str) -> None:
        for role, name in headers.items():
            if role not in table.given and (column := table.only(name)):
                table.roles.setdefault(role, column)

    if table.given.keys() & {"time", "lower", "upper"} or table.matching({"time"}):
        return False
    if table.only("t") and table.only("e"):
        give(time="t")
        if not status.is_named(table):
            give(event="e")
    elif table.only("start") and table.only("stop"):
        if not status.is_named(table):
            raise table.error(
                'without a status, "start" and "stop" are ambiguous. Give --column entry=start '
                "--column time=stop, or --column lower=start --column upper=stop."
            )
        give(entry="start", time="stop")
    elif table.only("xl") and table.only("xr"):
        give(lower="xl", upper="xr", count="n")
        return True
    elif table.only("x") and not table.candidates("time", TIME):
        give(time="x", count="n")
        if table.only("c") and not table.given.keys() & status.VOCABULARY.keys():
            give(censored="c")
            return not table.options.get("failed_code")
    return False


def assign_interval_codes(table: Table) -> bool:
    """Recognise R's two ages beside a status in which 3 means between them."""
    first, second = table.only("time1", "time 1", "time"), table.only("time2", "time 2")
    codes = table.only("status", "event")
    if not (first and second and codes) or table.given.keys() - {"ignore", "count", "serial"}:
        return False
    found = {status.code(cell) for cell in codes.distinct(4)}
    if table.options.get("failed_code") or not {"3"} <= found <= {"0", "1", "2", "3"}:
        return False
    table.roles.update(lower=first, upper=second, event=codes)
    return True


def interval_codes(table: Table, values: Values) -> None:
    """The second age counts only where the status is 3."""
    column = table.roles["event"]
    code = numbers(table, column)
    values["upper"] = np.where(code == 3, values["upper"], math.nan)
    side = np.select([code == 2, code == 3], ["left", "interval"], "")
    sides.bound(table, values, sides.Sided(column, code != 0, side))
    table.note(
        f"In {quote(column.header)}, as in R's Surv, 0 means running, 1 failed, 2 found failed, "
        "and 3 failed between the two ages."
    )


def assign_lists(table: Table) -> bool:
    """Recognise failures and survivors listed side by side, with nothing else but their counts."""
    failures = table.only("failures")
    survivors = table.only("right censored", "censored", "suspensions", "survivors")
    if not failures:
        failures, survivors = table.only(*_FAILURE_AGES), table.only(*_SURVIVOR_AGES)
    counts = table.matching({"number of failures", *_SURVIVOR_COUNTS})
    others = [c for c in table.columns if c.named and c not in (failures, survivors, *counts)]
    if not failures or not survivors or others or table.roles:
        return False
    if header.keys(failures.header) & _FAILURE_AGES:
        # Both ages in one row are more likely a unit's failure and the end of its observation.
        filled = [~np.isnan(numbers(table, column)) for column in (failures, survivors)]
        why = "the row has an age at failure too. Give each unit one age, in a row of its own."
        table.refuse(filled[0] & filled[1], survivors, why)
    table.roles.update(event=failures, censored=survivors)
    return True


def surpyval(table: Table, values: Values) -> None:
    """The flag c: 0 failed, 1 running, -1 found failed, 2 failed between xl and xr."""
    if "time" not in values:
        if column := table.only("c"):
            flags = numbers(table, column)
            low, high = values["lower"], values["upper"]
            table.refuse(~np.isin(flags, (-1, 0, 1, 2)), column, "c must be -1, 0, 1 or 2.")
            values["lower"] = np.where((flags == -1) & (low == high), 0.0, low)
            values["upper"] = np.where((flags == 1) & (low == high), math.inf, high)
        bounds.inspections(table, values)
        if column:
            table.roles["censored"] = column
    else:
        column, time = table.roles["censored"], values.pop("time")
        flags = numbers(table, column)
        why = "c must be 0 (failed), 1 (running) or -1 (found failed). Intervals need xl and xr."
        table.refuse(~np.isin(flags, (-1, 0, 1)), column, why)
        table.refuse(~np.isfinite(time), table.roles["time"], "the value is missing or infinite.")
        values["lower"] = np.where(flags == -1, 0.0, time)
        values["upper"] = np.where(flags == 1, math.inf, time)
    if "entry" in values:
        values["entry"] = np.where(values["entry"] == -math.inf, 0.0, values["entry"])
    if column:
        table.note('In "c", as in surpyval, 0 means failed, 1 running and -1 found failed.')


def two_lists(table: Table, values: Values) -> Array:
    """The ages of failures in one column and of survivors in another."""
    columns = [table.roles[role] for role in status.VOCABULARY]
    ages = np.column_stack([numbers(table, column) for column in columns])
    count = np.ones(ages.shape)
    for side, names in enumerate((["number of failures"], _SURVIVOR_COUNTS)):
        totals.refuse_sums(table, [ages[:, side]])
        if column := table.only(*names):
            count[:, side] = numbers(table, column, whole=True)
            uneven = np.isnan(count[:, side]) != np.isnan(ages[:, side])
            table.refuse(uneven, column, "an age and its count must be given together.")
            table.roles[f"count of {('failures', 'survivors')[side]}"] = column
    sides, rows = np.nonzero(~np.isnan(ages.T))
    values.update(time=ages[rows, sides], event=sides == 0, count=count[rows, sides])
    table.roles["ages of failures"] = table.roles.pop("event")
    table.roles["ages of survivors"] = table.roles.pop("censored")
    return rows
