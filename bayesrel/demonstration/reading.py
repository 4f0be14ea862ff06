"""Read test results from a file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, figure, plural, quote
from bayesrel.demonstration.data import Tally, tally
from bayesrel.tables import ReadOptions, attributes, header, headings, status, totals
from bayesrel.tables.column import Column
from bayesrel.tables.numerals import is_number, numbers, unit_counts
from bayesrel.tables.opening import open_table
from bayesrel.tables.table import Table, flag

_COUNTS = headings.COUNT | {"count"}
_TRIALS = {
    "trials": headings.TRIALS,
    "failures": headings.FAILURES,
    "successes": headings.SUCCESSES,
    "result": headings.RESULT,
}
_EXPOSURES = {
    "exposure": headings.EXPOSURE,
    "failures": headings.FAILURES,
    "result": headings.RESULT,
}


def read_trials(source: Any, *, group: str | None = None, **options: Unpack[ReadOptions]) -> Tally:
    """Read pass/fail results: two of trials, failures and successes, or one result a row.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    group
        The column whose levels are summed apart. By default all rows are summed.
    **options
        See `bayesrel.tables.ReadOptions`.

    Examples
    --------
    >>> import io
    >>> found = read_trials(io.StringIO("Lot,Tested,Failed\\nA,20,1\\nB,35,0"))
    >>> found.effort.tolist(), found.failures.tolist()
    ([55.0], [1.0])
    """
    table, column = _open(source, _TRIALS, group, options)
    return _tally(table, "trials", *_trials(table, column), column, group)


def read_exposures(
    source: Any, *, group: str | None = None, **options: Unpack[ReadOptions]
) -> Tally:
    """Read failures and the exposure, summed over units, in which they occurred.

    Parameters
    ----------
    source, group, **options
        As for `read_trials`.

    Examples
    --------
    >>> from bayesrel.tables import example
    >>> read_exposures(example("pumps")).failures.tolist()
    [75.0]
    """
    table, column = _open(source, _EXPOSURES, group, options)
    reserved = [column] if column else []
    exposure = table.assign("exposure", headings.EXPOSURE, reserved)
    if exposure is None:
        raise table.lacks("exposure", "the exposure")
    if "exposure" not in table.given and "exposure" not in header.keys(exposure.header):
        for other in table.matching({"entry", *headings.ENTRY, *_COUNTS}):
            if other is not column:
                raise table.error(
                    f"beside {quote(other.header)}, this may be each unit's age. If it is the "
                    f"row's total exposure give {flag('exposure', exposure)}; otherwise add a "
                    "column that is.",
                    exposure,
                )
    if "result" in table.roles or not table.assign("failures", headings.FAILURES, reserved):
        if not table.assign("result", headings.RESULT, reserved):
            raise table.lacks("failures", "the number of failures")
        table.require_used({"exposure", "result"}, "rows with a result")
        failures = status.failed(table, table.roles["result"], "event").astype(float)
    elif _is_worded(table, "failures"):
        failures = status.failed(table, table.roles["failures"], "event").astype(float)
    else:
        failures = numbers(table, table.roles["failures"], whole=True)
    return _tally(table, "exposure", numbers(table, exposure), failures, column, group)


def read_components(source: Any, **options: Unpack[ReadOptions]) -> Tally:
    """Read each component's trials and failures. Rows of one component are summed.

    Parameters
    ----------
    source, **options
        As for `read_trials`.

    Examples
    --------
    >>> import io
    >>> read_components(io.StringIO("part,trials,failures\\nvalve,20,1\\npump,35,0")).levels
    ('pump', 'valve')
    """
    table, _ = _open(source, {**_TRIALS, "component": headings.COMPONENT}, None, options)
    column = table.assign("component", headings.COMPONENT)
    if column is None:
        raise table.lacks("component", "the component's name")
    return _tally(table, "trials", *_trials(table, column), column, "component")


def _open(
    source: Any, vocabulary: Any, group: str | None, options: ReadOptions
) -> tuple[Table, Column | None]:
    table = open_table(source, vocabulary, options, [] if group is None else [str(group)])
    totals.refuse_labelled_end(table)
    return table, None if group is None else table.named(str(group))


def _is_worded(table: Table, role: str) -> bool:
    """Say whether a column that might count holds codes, such as yes and no."""
    column = table.roles[role]
    numeric = any(is_number(cell) and status.code(cell) for cell in column.head)
    if not table.options.get("failed_code"):
        return status.is_coded(column) and not numeric
    if numeric:
        why = f"this is read as a count. Leave out --failed-code, or give {flag('result', column)}."
        raise table.error(why, column)
    return True


def _trials(table: Table, group: Column | None) -> tuple[Array, Array]:
    """Return each row's trials and failures."""
    reserved = [group] if group else []
    table.assign("trials", headings.TRIALS, reserved)
    if "result" not in table.roles:
        table.assign("failures", headings.FAILURES, reserved)
        table.assign("successes", headings.SUCCESSES, reserved)
    counted = [role for role in ("failures", "successes") if role in table.roles]
    if "result" in table.roles or not counted:
        return _results(table, "result", reserved)
    if len(counted) == 1 and _is_worded(table, counted[0]):
        return _results(table, counted[0], reserved)
    origin = _input.Origin(table.name, table.rows)
    found = {
        role: _input.counts(column.header, unit_counts(table, role), origin)
        for role, column in table.roles.items()
        if role in _TRIALS
    }
    if "trials" not in found:
        if len(counted) == 1:
            raise table.lacks("trials", "the number of trials")
        return found["failures"] + found["successes"], found["failures"]
    if "successes" in found:
        rest, column = found["trials"] - found["successes"], table.roles["successes"]
        table.refuse(rest < 0, column, "there are more successes than trials.")
        why = "successes and failures do not add up to the trials."
        table.refuse(rest != found.setdefault("failures", rest), column, why)
    return found["trials"], found["failures"]


def _results(table: Table, role: str, reserved: list[Column]) -> tuple[Array, Array]:
    """Read one outcome a row, for one trial or for a number of them."""
    column = table.assign(role, _TRIALS[role], reserved)
    if column is None:
        raise table.lacks("failures", "the number of failures, or each test's result")
    table.require_used({role, "trials", "component"}, "rows with a result")
    says = role != "result" or header.keys(column.header) & {"event", *headings.FAILURES}
    if not (says or status.is_worded(column) or table.options.get("failed_code")):
        found = _input.listing(map(quote, sorted(status.codes(column))), 8)
        why = f"the results are {found}. Say which means failed with --failed-code."
        raise table.error(why, column)
    failed = status.failed(table, column, "censored" if role == "successes" else "event")
    if size := table.assign("trials", _COUNTS, reserved):
        if "trials" not in table.given and not header.keys(size.header) & _COUNTS:
            raise table.error(
                f"if all of a row's trials had its result, give {flag('trials', size)}; if each "
                "row is one trial, --column trials=; otherwise add a column of failures.",
                size,
            )
        trials = unit_counts(table, "trials")
        return trials, np.where(failed, trials, 0.0)
    table.note("Each row counts as one trial.")
    return np.ones(failed.size), failed.astype(float)


def _tally(
    table: Table,
    role: str,
    effort: Array,
    failures: Array,
    column: Column | None,
    group: str | None,
) -> Tally:
    totals.refuse_sums(table, [effort, failures])
    labels = attributes.group_labels(table, column) if column else None
    origin = table.origin([column] if column else [], {})
    found = tally(role, effort, failures, labels, str(group or "group").strip(), origin)
    total = found.effort.sum()
    spent = plural(total, "trial") if role == "trials" else f"an exposure of {figure(total, 6)}"
    summary = f"The data hold {plural(found.failures.sum(), 'failure')} in {spent}."
    return replace(found, notes=(*found.notes, summary))
