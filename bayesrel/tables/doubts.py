"""Judge every column that has no role: could it change the likelihood?

Each doubt is a sentence that names the column, and the options that settle it either way.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from bayesrel._input import Array, quote
from bayesrel.tables import evidence, header, hints, sides, status
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.judge import Judge
from bayesrel.tables.table import Table, flag

_CUTS = "is the age by which a unit had to fail to be recorded"


def _of_codes(table: Table) -> list[str]:
    """Doubt a --failed-code beside codes that other tools use for units found failed."""
    column = table.roles.get("event")
    if not column or "event" in table.given or not table.options.get("failed_code"):
        return []
    found = status.codes(column)
    usual = {"-1"} if found <= {"-1", "0", "1", "2"} and len(found) > 2 else {"l", "i"}
    if found.isdisjoint(usual) or sides.are_named(column, found):
        return []
    return [
        f"In {quote(column.header)}, {quote(min(found & usual))} often marks a unit that failed at "
        'an unknown age. If it does here, write "left censored" or "interval" in its place; if '
        f"not, give {flag('event', column)}."
    ]


@np.errstate(all="ignore")
def of_lives(
    table: Table, records: Records, reserved: Collection[Column], counted: bool = False
) -> list[str]:
    """Judge the spare columns of life data. `counted` says that the layout has its own counts."""
    if not (table.spare() and records.rows.size):
        return _of_codes(table)
    judge = Judge(table, records, reserved)
    aged = "installed" not in table.roles
    bare = aged and not counted and "time" in table.roles and judge.lacks("lower")
    unstated = bare and not table.status
    found = list(judge.shares()) if unstated else []
    if not (found or counted):
        found += judge.history("to fit the first failures" if aged else "")
    if bare:
        found += judge.bounds()
    if unstated and judge.lacks(*status.VOCABULARY):
        found += judge.missed_status()
    if aged:
        found += judge.later_ages()
    if aged and judge.lacks("entry"):
        found += judge.earlier_use()
    found += judge.counts_and_entries("" if counted else "count", entry=aged)
    if not unstated:
        found += judge.second_status()
    return [*found, *_of_codes(table)]


@np.errstate(all="ignore")
def of_exposures(table: Table, records: Records, reserved: Collection[Column]) -> list[str]:
    """Judge the spare columns beside exposures, which may be no more than each unit's age."""
    if not (table.spare() and records.rows.size):
        return []
    judge, exposure = Judge(table, records, reserved), table.roles["exposure"]
    suspicion = f"If it {_CUTS}, use `bayesrel fit --family exponential`"
    found = [judge.doubt(column, suspicion) for column in judge.cutting()]
    if not hints.totalled(exposure):
        found += judge.history("to count only each unit's highest age as its exposure")
        found += judge.counts_and_entries()
    return found


@np.errstate(all="ignore")
def of_results(table: Table, failed: Array, reserved: Collection[Column]) -> list[str]:
    """Judge the spare columns beside results that were each counted as one trial."""
    # With the result for its age, two rows differ only in it or in a count.
    records = Records.sample(table, {"time": np.ones(failed.size), "event": failed})
    judge, found = Judge(table, records, reserved), []
    for column, values in list(judge.numbers.items()):
        plausible = evidence.whole(values) and values.max() > 1 and not evidence.numbering(values)
        plain = not (hints.attribute(column) or header.unit(column.header))
        bulk = plain and plausible and (values.size < 5 or not evidence.designed(values))
        # Trials in bulk pass more often than they fail.
        if bulk and failed.any() and not failed.all():
            bulk = values[~records.failed].mean() >= 2 * values[records.failed].mean()
        if judge.lacks("trials") and (bulk or (plausible and hints.counts(column))):
            option = flag("trials", column)
            found.append(judge.doubt(column, f"If it counts each row's trials, give {option}"))
    return found


@np.errstate(all="ignore")
def of_values(table: Table, values: Array, reserved: Collection[Column], remedy: str) -> list[str]:
    """Judge the attributes of complete observations, of which each row must be one."""
    records = Records.sample(table, {"time": values})
    if not (table.spare() and records.rows.size):
        return []
    judge, found = Judge(table, records, reserved), []
    counting = judge.counting() if judge.lacks("count") else []
    entering = judge.entering() if judge.lacks("entry") else []
    for column in list(judge.left):
        # Any column may be an attribute here, so content alone must be plain to count.
        numbers = judge.numbers.get(column, np.zeros(1))
        if column in counting and (hints.counts(column) or (numbers == 1).mean() >= 0.75):
            what = "counts the units in each row"
        elif column in entering and hints.entry(column):
            what = "is the age at which observation began"
        elif column in judge.cutting():
            what = _CUTS
        elif hints.censoring(column) and len(status.codes(column)) == 2:
            what = "marks values that are censored"
        else:
            continue
        found.append(
            f"Each row was read as one complete value. If {quote(column.header)} {what}, {remedy}; "
            f"if not, give {flag('ignore', column)}."
        )
    return found
