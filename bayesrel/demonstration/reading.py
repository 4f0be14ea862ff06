"""Read test results from a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, figure, plural, quote
from bayesrel.demonstration import doubts
from bayesrel.demonstration.data import Rows, Tally, tally
from bayesrel.tables import (
    ReadOptions,
    attributes,
    header,
    headings,
    hints,
    layout,
    sides,
    status,
    timelines,
    totals,
)
from bayesrel.tables.column import Column
from bayesrel.tables.evidence import Records
from bayesrel.tables.numerals import is_number, numbers, unit_counts
from bayesrel.tables.opening import open_table
from bayesrel.tables.options import names_given
from bayesrel.tables.paths import Paths
from bayesrel.tables.table import Layout, Table, flag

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
    **dict.fromkeys(["count", "entry", "system"], frozenset()),
}
VOCABULARY = {**_TRIALS, **_EXPOSURES, "component": headings.COMPONENT}


class _Further(NamedTuple):
    """The columns that have no role: the group, and the covariates, or None for all there are."""

    group: str | None = None
    covariates: Sequence[str] | None = ()

    def reserved(self, table: Table) -> list[Column]:
        names = [*([] if self.group is None else [str(self.group)]), *(self.covariates or ())]
        return [table.named(name) for name in names]


def read_trials(
    source: Any, *, group: str | None = None, covariates: Any = None, **options: Unpack[ReadOptions]
) -> Tally:
    """Read pass/fail results: two of trials, failures and successes, or one result a row.

    Parameters
    ----------
    source
        The path of a text file or workbook, "-" for standard input, a file object or a DataFrame.
    group
        The column whose levels are summed apart. By default all rows are summed.
    covariates
        The columns to keep and check for a formula. By default all are kept, unchecked.
    **options
        See `bayesrel.tables.ReadOptions`.

    Examples
    --------
    >>> import io
    >>> found = read_trials(io.StringIO("Lot,Tested,Failed\\nA,20,1\\nB,35,0"))
    >>> found.effort.tolist(), found.failures.tolist()
    ([55.0], [1.0])
    """
    wanted = names_given("covariates", covariates)
    return trials_in(_open(source, _TRIALS, group, options, wanted), group, wanted)


def trials_in(
    table: Table, group: str | None = None, covariates: Sequence[str] | None = ()
) -> Tally:
    """Read pass/fail results from a table that is open."""
    further = _Further(group, covariates)
    return _trial_tally(table, further.reserved(table), further)


def read_exposures(
    source: Any, *, group: str | None = None, covariates: Any = None, **options: Unpack[ReadOptions]
) -> Tally:
    """Read failures and the exposure, summed over units, in which they occurred.

    Parameters
    ----------
    source, group, covariates, **options
        As for `read_trials`.

    Examples
    --------
    >>> from bayesrel.tables import example
    >>> read_exposures(example("pumps")).failures.tolist()
    [75.0]
    """
    wanted = names_given("covariates", covariates)
    return exposures_in(_open(source, _EXPOSURES, group, options, wanted), group, wanted)


def exposures_in(
    table: Table, group: str | None = None, covariates: Sequence[str] | None = ()
) -> Tally:
    """Read failures and exposures from a table that is open."""
    further = _Further(group, covariates)
    reserved = further.reserved(table)
    exposure = _exposure(table, reserved)
    if "exposure" not in table.given and "exposure" not in header.keys(exposure.header):
        for other in table.matching({"entry", *headings.ENTRY, *_COUNTS}):
            role = "count" if header.keys(other.header) & _COUNTS else "entry"
            if other not in reserved and role not in table.given:
                raise table.error(
                    f"beside {quote(other.header)}, this may be each unit's age. If so, give "
                    f"{flag(role, other)}; if each row holds its whole exposure and all its "
                    f"failures, {flag('ignore', other)}.",
                    exposure,
                )
    if "result" in table.roles or not table.assign("failures", headings.FAILURES, reserved):
        if not table.assign("result", headings.RESULT, reserved):
            raise table.lacks("failures", "the number of failures")
        table.require_used({*_EXPOSURES} - {"failures"}, "rows with a result")
        failures = _failed(table, table.roles["result"], "event") * _units(table)
    elif _is_worded(table, "failures"):
        failures = _failed(table, table.roles["failures"], "event") * _units(table)
    else:
        failures = numbers(table, table.roles["failures"], whole=True)
        _ask_if_whole_rows_fail(table, failures)
    age = numbers(table, exposure)
    totals.refuse_sums(table, [age, failures])
    records = Records.sample(table, {"time": age, "event": failures > 0})
    found = doubts.of_exposures(table, records, reserved)
    if group is not None and (system := table.roles.get("system")):
        column = reserved[0]
        pairs = set(zip(system.texts(), column.texts(), strict=True))
        if len(pairs) > len(set(system.texts())):
            raise table.error("all the rows of a system must be in one group.", column)
    return _tally(table, "exposure", _spent(table, age), failures, reserved, further, found)


def _exposure(table: Table, reserved: list[Column]) -> Column:
    """Find the exposure. If it is an age, a unit's rows must not all be added up."""
    totalled = [c for c in table.matching(headings.EXPOSURE) if hints.totalled(c)]
    table.offer(
        "exposure", totalled[0] if len(totalled) == 1 and not table.only("exposure") else None
    )
    exposure = table.assign("exposure", headings.EXPOSURE, reserved) or table.only("stop")
    if exposure is None:
        raise table.lacks("exposure", "the exposure")
    table.roles["exposure"], asked = exposure, table.options.get("layout")
    if table.register and table.register.absent.size:
        why = "the unit has no row in the other table, so its exposure is unknown. Add one."
        raise table.register.table.error(why, index=int(table.register.absent[0]))
    summed = hints.totalled(exposure) and "system" not in table.roles
    found = Layout("count") if summed and not asked else layout.decide(table)
    if (
        found.cells
        or found.kind == "unit"
        or (found.kind == "count" and (asked or not found.value))
    ):
        layout.fixed(table, "rate", "unit" if found.kind == "unit" else "count")
        return exposure
    if "system" in table.roles or (asked == "event" and found.unit):
        table.offer("system", found.unit)
        table.offer("entry", found.value if found.kind == "span" else None)
        table.layout = found._replace(kind="span" if found.kind == "span" else "event")
        if found.kind != "snapshot":
            return exposure
        del table.roles["system"]
    # A few exposures may rise within a unit by chance.
    sure = found.kind == "span" or (found.kind == "snapshot" and (asked or table.size >= 30))
    sure = (sure and found.evidence == "firm") or "system" in table.given
    table.layout = found if sure else found._replace(evidence="faint")
    found = layout.settle(table, "rate", ["unit", found.kind] if sure else ["unit"])
    if found.kind == "snapshot":
        columns = timelines.last_sights(table, found, reserved)
        table.roles |= {"exposure": columns.pop("time"), **columns}
    elif found.kind == "span":
        table.offer("entry", found.value)
    return table.roles["exposure"]


def _failed(table: Table, column: Column, role: str) -> Array:
    """Read a status, which here must leave no doubt about when a unit failed."""
    if sides.are_named(column, status.codes(column)) and "exposure" in table.roles:
        why = "units that were found failed have no known exposure. Use `bayesrel fit`."
        raise table.error(why, column)
    return status.failed(table, column, role)


def _units(table: Table) -> Array:
    if "count" not in table.roles:
        return np.ones(table.size)
    origin = _input.Origin(table.name, table.rows)
    return _input.counts(table.roles["count"].header, unit_counts(table, "count"), origin)


def _ask_if_whole_rows_fail(table: Table, failures: Array) -> None:
    column = table.roles["failures"]
    if (
        "failures" not in table.given
        and failures.max() == 1
        and (failures * _units(table) > 1).any()
    ):
        raise table.error(
            f"if 1 means that all the row's units failed, give {flag('result', column)}; if it "
            f"is one failure among them, {flag('failures', column)}.",
            column,
        )


def _spent(table: Table, age: Array) -> Array:
    """Turn each row's age into its exposure, where --column says that it is an age."""
    entry = np.zeros(table.size)
    if column := table.roles.get("entry"):
        origin = _input.Origin(table.name, table.rows)
        entry = _input.amounts(column.header, numbers(table, column), origin)
        table.refuse(entry > age, column, "observation begins after the age at which it ends.")
    if "system" not in table.roles:
        return (age - entry) * _units(table)
    if "count" in table.roles:
        raise table.error("a history has one unit for each system.", table.roles["count"])
    table.note(f"Each {quote(table.roles['system'].header)} was exposed up to its highest age.")
    table.refuse(np.isnan(age), table.roles["exposure"], timelines.MISSING)
    paths = Paths(timelines.units(table, table.roles["system"]), age)
    shares = (paths.clock[paths.last] - paths.least(entry)) / paths.sizes
    return paths.unsorted(shares[paths.unit])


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
    return components_in(_open(source, {**_TRIALS, "component": headings.COMPONENT}, None, options))


def components_in(table: Table) -> Tally:
    """Read each component's trials and failures from a table that is open."""
    column = table.assign("component", headings.COMPONENT)
    if column is None:
        raise table.lacks("component", "the component's name")
    return _trial_tally(table, [column], _Further("component"))


def _open(
    source: Any, vocabulary: Any, group: str | None, options: ReadOptions, covariates: Any = None
) -> Table:
    further = [*([] if group is None else [str(group)]), *(covariates or ())]
    table = open_table(source, vocabulary, options, further)
    totals.refuse_labelled_end(table)
    return table


def _is_worded(table: Table, role: str) -> bool:
    """Say whether a column that might count holds codes, such as yes and no."""
    column = table.roles[role]
    numeric = any(is_number(cell) and status.code(cell) for cell in column.head)
    if not table.options.get("failed_code"):
        return status.is_coded(column) and not numeric
    if numeric:
        why = "this is read as a count. Leave out --failed-code"
        if len(status.codes(column)) <= 2:
            why += f"; or if it is each row's result, give {flag('result', column)}"
        raise table.error(f"{why}.", column)
    return True


def _trial_tally(table: Table, reserved: list[Column], further: _Further) -> Tally:
    trials, failures = _trials(table, reserved)
    totals.refuse_sums(table, [trials, failures])
    layout.fixed(table, "passfail", "count", "unit")
    found = []
    if len(table.roles.keys() & {"trials", "failures", "successes"}) < 2 and (trials == 1).all():
        found = doubts.of_results(table, failures > 0, reserved)
    for each in filter(hints.cumulative, table.roles.values()):
        if table.size > 1 and (np.diff(trials) > 0).all() and (np.diff(failures) >= 0).all():
            why = "seems to be a running total, but the rows were added up. Keep only the last row."
            found.append(f"{quote(each.header)} {why}")
            break
    return _tally(table, "trials", trials, failures, reserved, further, found)


def _trials(table: Table, reserved: list[Column]) -> tuple[Array, Array]:
    """Return each row's trials and failures."""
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
        why = f"the results are {found}. List every one that means failed in --failed-code."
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
    reserved: list[Column],
    further: _Further,
    doubted: list[str],
) -> Tally:
    group = str(further.group or "group").strip()
    labels = None if further.group is None else attributes.group_labels(table, reserved[0])
    kept, columns, remarks = _covariates(table, further.covariates)
    columns |= {} if labels is None else {group: labels}
    counted = [name for name in ("failures", "successes") if name in table.roles]
    by_result = not counted or (len(counted) == 1 and _is_worded(table, counted[0]))
    system = timelines.units(table, table.roles["system"]) if "system" in table.roles else None
    origin = table.origin(reserved, {}, doubted)
    found = tally(role, effort, failures, labels, group, origin)
    total = found.effort.sum()
    spent = plural(total, "trial") if role == "trials" else f"an exposure of {figure(total, 6)}"
    summary = f"The data hold {plural(found.failures.sum(), 'failure')} in {spent}."
    own = table.origin([*reserved, *kept], {}, doubted)
    own = replace(own, notes=(*own.notes, *remarks, summary))
    rows = Rows(np.array(effort, float), np.array(failures, float), columns, own, by_result)
    if system is not None:
        rows = _by_system(rows, system, further.covariates or ())
    return replace(found, origin=replace(found.origin, notes=(*origin.notes, summary)), rows=rows)


def _covariates(
    table: Table, names: Sequence[str] | None
) -> tuple[list[Column], dict[str, Array], list[str]]:
    """The columns for a formula, their values, and notes that only a formula needs."""
    kept, before = attributes.chosen(table, None if names is None else [*names]), len(table.notes)
    for role in ("failures", "successes", "result"):
        if (column := table.roles.get(role)) in kept.values():
            raise table.error(f"it holds the {role}, so it cannot also explain them.", column)
    values = attributes.read_all(table, kept, strict=names is not None)
    notes, table.notes[before:] = table.notes[before:], []
    return [*kept.values()], values, notes


def _by_system(rows: Rows, system: Array, needed: Sequence[str]) -> Rows:
    """Sum each system's events. A column that changes within a system has no exposure."""
    import pandas as pd

    _, first, code = np.unique(system, return_index=True, return_inverse=True)
    columns = {}
    for name, values in rows.columns.items():
        own = pd.factorize(values)[0]
        if not (changed := own != own[first][code]).any():
            columns[name] = values[first]
        elif name in needed:
            rows.origin.refuse(changed, name, "all the rows of a system must have one value.")
    effort, failures = (np.bincount(code, x) for x in (rows.effort, rows.failures))
    return Rows(effort, failures, columns, rows.origin.take(first))
