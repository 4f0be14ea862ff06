"""Ask whether the lives that were read could be lives at all, and name the likely cause if not."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from bayesrel._input import Array, label, quote
from bayesrel.tables import hints, status, survey
from bayesrel.tables.column import Column
from bayesrel.tables.table import Table, Values

_claiming = hints.Hint(r"vin claims? warranty rma dealer return\w* sold sales? repair_(date|cost)")
_SURE = "if not, give --layout unit."


def doubts(table: Table, values: Values, reserved: Collection[Column]) -> Iterator[str]:
    """Judge all the records, unless the user has said what a row is."""
    if table.options.get("layout"):
        return
    exact = "time" in values and values["time"].size == table.size
    age = values["time" if "time" in values else "lower"]
    failed = values.get("event", np.isfinite(values["upper"]) if "upper" in values else True)
    failed = np.broadcast_to(failed, age.shape)
    claims = [column for column in table.columns if _claiming(column)]
    if claims and failed.all() and "cutoff" not in values and not table.register:
        yield (
            f"Every unit failed, and {quote(claims[0].header)} suggests a list of claims, which "
            "leaves out the units that still work and so understates life. If it is one, give the "
            f"sales with --register; {_SURE}"
        )
    if not exact or not np.isfinite(age).all():
        return
    if "count" not in values and _is_a_sequence(age[failed]):
        yield (
            "The ages at failure are a regular sequence, as those of periods or readings are. If "
            "each row counts the failures in a period, use `bayesrel repairs` with --layout count; "
            f"if it is a reading, `bayesrel degradation`; {_SURE}"
        )
    yield from _reversed(table, age, failed, values.get("count", np.ones(1)))
    yield from _stepped(table, age, failed, reserved)


def _is_a_sequence(ages: Array) -> bool:
    """Say whether the ages are evenly spaced, and each as common as the others."""
    if ages.size < 8:
        return False
    found, times = np.unique(ages, return_counts=True)
    steps = np.diff(found)
    return found.size >= 6 and not np.ptp(times) and np.allclose(steps, steps[0], rtol=0.01, atol=0)


def _reversed(table: Table, age: Array, failed: Array, count: Array) -> Iterator[str]:
    """A test that is stopped ties its survivors at the last age, not its failures."""
    column, count = table.status, np.broadcast_to(count, age.shape)
    if column is None or table.options.get("failed_code") or status.is_worded(column):
        return
    if count[failed].sum() < 2 or (~failed).sum() < 2 or (failed != (age == age.max())).any():
        return
    ours, other = (label(column.cell(int(rows.argmax()))) for rows in (failed, ~failed))
    yield (
        "Every failure is at the last age and every survivor is younger, which is the reverse of "
        f"a test that was stopped. If {quote(other)} in {quote(column.header)} means failed, give "
        f"--failed-code {other}; if not, --failed-code {ours}."
    )


def _stepped(
    table: Table, age: Array, failed: Array, reserved: Collection[Column]
) -> Iterator[str]:
    """In a stepped test, the stress at failure rises with the age at failure."""
    for column in table.spare():
        if not (hints.stress(column) or (column in reserved and not hints.attribute(column))):
            continue
        if len(column.distinct(12)) > 12 or (stress := survey.numbers(column)) is None:
            continue
        levels = [age[failed & (stress == level)] for level in np.unique(stress[failed])]
        levels = [ages for ages in levels if ages.size]
        orders = math.lgamma(failed.sum() + 1) - sum(math.lgamma(a.size + 1) for a in levels)
        apart = all(low.max() < high.min() for low, high in pairwise(levels))
        if apart and orders > math.log(200) and (len(levels) > 2 or hints.stress(column)):
            yield (
                f"The ages at failure rise with {quote(column.header)} and never overlap between "
                "its levels, so a fit would say that stress lengthens life. If this is a "
                f"step-stress test, give --profile, or start and stop rows; {_SURE}"
            )
