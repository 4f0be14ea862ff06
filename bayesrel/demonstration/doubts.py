"""Ways in which a file of tests may mean something else. Each doubt names its remedy."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from bayesrel._input import Array
from bayesrel.tables import evidence, header, hints
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.judge import CUTS, Judge
from bayesrel.tables.table import Table, flag


@np.errstate(all="ignore")
def of_exposures(table: Table, records: Records, reserved: Collection[Column]) -> list[str]:
    """Judge the spare columns beside exposures, which may be no more than each unit's age."""
    if not (table.spare() and records.rows.size):
        return []
    judge, exposure = Judge(table, records, reserved), table.roles["exposure"]
    suspicion = f"If it {CUTS}, use `bayesrel fit --family exponential`"
    found = [judge.doubt(column, suspicion) for column in judge.cutting()]
    if not hints.totalled(exposure):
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
