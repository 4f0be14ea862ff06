"""Decide once, from all the rows, what a row is. Every reader starts from this decision."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, quote
from bayesrel.tables import evidence, header, headings, hints, status, wide
from bayesrel.tables.column import Column
from bayesrel.tables.options import LAYOUTS
from bayesrel.tables.paths import Paths
from bayesrel.tables.survey import Survey, is_whole, numbers
from bayesrel.tables.table import Layout, Table, flag

_TALLIES = (headings.FAILURES | headings.FOUND_FAILED | headings.REPAIRS) - {"failure", "dead"}
_serial = hints.Hint("serial id vin sn")
_SMALL = 3_000  # rows
_CHANCE = 0.01  # below this, ages do not rise within units by luck


def settle(
    table: Table, command: str, takes: Collection[str], alike: Collection[str] = ("unit",)
) -> Layout:
    """Decide what a row is for a `command` that `takes` some layouts, the usual one first.

    Layouts that are `alike` for the command are read as the usual one. Any other is refused, or
    doubted where the signs of it are faint. A wide table is stacked.
    """
    found, usual = table.layout or decide(table), next(iter(takes))
    if found.kind not in takes:
        if table.options.get("layout"):
            raise _unreadable(table, found, command, takes)
        if found.kind in alike and not found.cells:
            found = Layout(usual, found.unit, found.clock or _clock(table))
        elif found.evidence == "faint":
            table.doubts.append(_doubt(found, command, usual))
            table.ignored |= {c for c in (found.unit, found.value) if c and c in table.spare()}
            found = Layout(usual)
        else:
            raise refusal(table, found, command, usual)
    table.layout = wide.stack(table, found) if found.cells else found
    return table.layout


def _clock(table: Table) -> Column | None:
    survey = Survey(table)
    return survey.age or survey.date


def fixed(table: Table, command: str, kind: str, *also: str) -> None:
    """State the layout of a table whose rows stand each for itself, even if a unit has several."""
    if (asked := table.options.get("layout")) and asked not in (kind, *also):
        raise _unreadable(table, Layout(asked), command, (kind, *also))
    table.layout = Layout(kind)


def _unreadable(table: Table, found: Layout, command: str, takes: Collection[str]) -> InputError:
    return table.error(
        f"`bayesrel {command}` cannot read this table if each row is {LAYOUTS[found.name]}. Use "
        f"`{_suits(found)}`, or give --layout {' or '.join(takes)}."
    )


def refusal(table: Table, found: Layout, command: str, usual: str) -> InputError:
    """Make the error that offers the two commands to choose from."""
    mine = f"bayesrel {command} FILE --layout {usual}"
    return table.error(
        f"{found.why}. If each row is {LAYOUTS[found.name]}, use `{_suits(found)}`"
        f"{_first(found, command)}; if it is {LAYOUTS[usual]}, `{mine}`."
    )


def _doubt(found: Layout, command: str, usual: str) -> str:
    clear = flag("ignore", found.unit) if found.unit else f"--layout {usual}"
    return (
        f"{found.why}, but each row was read as {LAYOUTS[usual]}. If it is {LAYOUTS[found.name]}, "
        f"use `{_suits(found)}`{_first(found, command)}; if not, give {clear}."
    )


def _suits(found: Layout) -> str:
    command = {"event": "repairs", "count": "repairs", "reading": "degradation"}.get(found.kind)
    option = f" --layout {found.name}" if found.evidence == "split" else ""
    return f"bayesrel {command or 'fit'} FILE{option}"


def _first(found: Layout, command: str) -> str:
    """Say how a command for lives can make use of several rows for each unit."""
    if (
        found.unit is None
        or found.cells
        or found.kind == "snapshot"
        or command not in ("fit", "rate")
    ):
        return ""
    if found.kind == "reading":
        return ", or give --layout snapshot if each unit failed at its last row"
    use = "fit the first failures" if command == "fit" else "count each unit's highest age"
    return f", or give {flag('system', found.unit)} to {use}"


@np.errstate(all="ignore")
def decide(table: Table) -> Layout:
    """Say what a row is, and which columns show it. ``--layout`` overrules the evidence."""
    asked, survey = table.options.get("layout"), Survey(table)
    if asked == "unit":
        return Layout("unit")
    if found := wide.find(survey, asked):
        return found
    named = survey.named_units()
    repeated = [column for column in named if column.codes.max() + 1 < (column.codes >= 0).sum()]
    # Where one column names each row, a column with no such header is no name of units.
    columns = repeated if named else survey.unnamed_units()
    found = next(filter(None, (_repeats(survey, c, c in named) for c in columns)), None)
    if found is None and not named:
        found = _series(survey)
    if found is None:
        tally = _tally(survey) and (survey.age or table.matching({"trials", *headings.TRIALS}))
        found = Layout("count" if tally else "unit")
    register = table.register
    if asked is None and register and register.timed:
        # A register has every unit, and so has a table of snapshots.
        partial = found.kind == "snapshot" and register.absent.size
        asked = "event" if partial or found.kind in ("unit", "event") else None
    if asked in (None, found.kind):
        return found._replace(evidence="firm") if asked else found
    unit, clock = found.unit or next(iter(repeated or named), None), survey.age or survey.date
    if asked in ("span", "snapshot") and unit is None:
        raise table.lacks("serial", f"the unit, which --layout {asked} needs")
    return Layout(str(asked), unit, found.clock or clock, survey.status)


def _tally(survey: Survey) -> Column | None:
    """Find a column that is named as a number of failures, and holds more than flags."""
    column = survey.find(["failures"], _TALLIES)
    if column and is_whole(column) and not survey.table.options.get("failed_code"):
        return column if status.codes(column) - {"0", "1"} else None
    return None


def _repeats(survey: Survey, column: Column, named: bool) -> Layout | None:
    """Judge the rows that share a value of `column`. None if they may as well be separate lives."""
    if not (named or _promising(survey, column)):
        return None
    unit, size = column.codes, survey.table.size
    if not (named or unit.min() == 0 < unit.max() < size - 1):
        return None
    ages, sequence = survey.clock(survey.age), np.arange(size, dtype=float)
    unit = np.where(unit < 0, unit.max() + 1 + np.arange(size), unit)
    if survey.installed:  # a new date of installation is a new unit in an old place
        unit = np.unique(unit * (size + 1) + survey.installed.codes, return_inverse=True)[1]
        if unit.max() + 1 == size:
            return None
    days = survey.clock(survey.date)
    if ages is not None:
        paths = Paths(unit, np.nan_to_num(ages, nan=math.inf), ~survey.failed)
        found = _along(survey, column, named, paths, sequence if days is None else days)
        lives = not survey.failed.all() or (survey.age and hints.living(survey.age))
        if found or days is None or lives:
            return found
    clock = survey.date or survey.period
    if (days := survey.clock(clock)) is None:
        return None
    found = _along(survey, column, named, Paths(unit, days, ~survey.failed), None)
    # Ages that do not follow the dates may be lives of parts, or the hours that a repair took.
    split = found and ages is not None
    return found and found._replace(clock=clock, evidence="split" if split else found.evidence)


def _promising(survey: Survey, column: Column) -> bool:
    """Spare a large table the work, if the first name's first ages are in no order."""
    if survey.table.size <= _SMALL:
        return True
    if survey.age is None:
        return bool(survey.date or survey.period)
    own = np.flatnonzero(column.take(np.arange(_SMALL)).codes == 0)[:30]
    ages = numbers(survey.age.take(own))
    return ages is not None and bool((np.diff(ages) >= 0).all() or (np.diff(ages) <= 0).all())


def _along(
    survey: Survey, column: Column, named: bool, paths: Paths, sequence: Array | None
) -> Layout | None:
    """Judge each unit's rows in order. Ages must follow a `sequence`; dates have none."""
    failed, name = survey.failed[paths.order], quote(column.header)
    found = Layout("unit", column, survey.age, survey.status, None, "firm" if named else "faint")
    rising = sequence is None or paths.follows(sequence)
    if sequence is not None and (start := _starts(survey, paths, named)):
        return found._replace(kind="span", value=start, why=f"{name} repeats in adjoining spans")
    if (counts := _counts(survey, paths, column)) and (named or paths.regular):
        why = f"{name} repeats, and {quote(counts.header)} counts failures in each period"
        return found._replace(kind="count", value=counts, why=why)
    watched = 2 * (paths.sizes > 1).sum() >= paths.sizes.size and (paths.steps > 0).mean() >= 0.8
    planned = paths.regular or paths.shared
    if watched and (planned or (rising and (named or sequence is None))):
        ok_again = (failed[:-1] & ~failed[1:] & ~paths.first[1:]).sum()
        if survey.status and not failed[paths.first].all() and ok_again <= 0.1 * failed.sum():
            why = f"{name} repeats as it ages, and fails in its last row if at all"
            # A few kinds of device, each with its survivors sorted, would look the same.
            plain = planned or survey.date or paths.sizes.size >= 5 or _serial(column)
            verdict = found.evidence if plain or not named else "split"
            return found._replace(kind="snapshot", why=why, evidence=verdict)
        if not survey.status and (value := _readings(survey, paths, column)):
            why = f"{name} repeats while {quote(value.header)} is measured again and again"
            plain = named or (paths.shared and paths.sizes.size >= 5 and paths.sizes.mean() >= 4)
            verdict = "firm" if plain else "faint"
            return found._replace(kind="reading", value=value, why=why, evidence=verdict)
    if told := _events(survey, column, named, paths, rising, sequence is None):
        why = f"{name} repeats with {'dates' if sequence is None else 'rising ages'}"
        return found._replace(kind="event", evidence=told, why=f"{why}, as in a repair history")
    return None


def _starts(survey: Survey, paths: Paths, named: bool) -> Column | None:
    """Find the ages at which spans begin, each where the one before it stopped."""
    column = survey.start
    if column is None or (start := numbers(column)) is None:
        return None
    start = start[paths.order][~paths.first]
    adjoin = np.isclose(start, paths.previous(0.0)[~paths.first], atol=0).mean()
    plain = survey.age is not None and header.key(survey.age.header) == "stop" and start.any()
    return column if adjoin > 0.9 or (named and (plain or adjoin >= 0.5)) else None


def _counts(survey: Survey, paths: Paths, unit: Column | None) -> Column | None:
    """Find the failures in each period: beside their running total, or named so on a timetable."""
    if not (paths.steps > 0).all() or not paths.steps.size:
        return None
    tally = _tally(survey)
    if not (tally or (paths.regular and not survey.status)):
        return None
    whole = {c: x for c, x in survey.measurements(unit) if evidence.whole(x) and x.max() > 1}
    if tally and (values := numbers(tally)) is not None:
        whole[tally] = values
    for column, values in whole.items():
        later = values[paths.order][~paths.first]
        if any(np.array_equal(paths.changes(total), later) for total in whole.values()):
            return column if later.size > 2 else None
    if any(
        hints.counts(c) or hints.inspecting(c) or hints.shipping(c) for c in whole.keys() - {tally}
    ):
        return None
    survivors = survey.table.matching({"censored", "trials", "exposure", *status.CENSORED})
    exposed = any(map(hints.totalled, survey.table.unused()))
    return tally if paths.regular and not (survivors or exposed) else None


def _readings(survey: Survey, paths: Paths, unit: Column | None) -> Column | None:
    """Find a measurement: named as one, drifting with age, or taken on a timetable."""
    ages, drifts, taken = paths.unsorted(paths.clock), {}, None
    for column, values in survey.measurements(unit):
        changes = paths.changes(values)
        if (changes != 0).mean() < 0.3 or (changes == 1).all() or evidence.in_step(values, ages):
            continue
        if (hints.reading(column) and not hints.ageing(column)) or column is survey.find(["value"]):
            return column
        other = hints.counts(column) or hints.downtime(column) or hints.cumulative(column)
        other = other or (hints.paperwork(column) and is_whole(column))
        if not (other or hints.ageing(column) or hints.entry(column) or hints.failing(column)):
            drifts[column] = abs(paths.drift(values))
            taken = taken or (None if is_whole(column) else column)
    best = max(drifts, key=drifts.__getitem__, default=None)
    if best and drifts[best] >= max(0.6, min(0.99, 2.6 / math.sqrt(paths.steps.size))):
        return best if paths.steps.size >= 4 else None
    return taken if paths.regular and paths.steps.size >= 8 else None


def _events(
    survey: Survey, column: Column, named: bool, paths: Paths, rising: bool, dated: bool
) -> str | None:
    """Say how strongly the rows are those of a repair history. None if they are not."""
    failed, units, long = survey.failed[paths.order], paths.sizes.size, paths.sizes > 1
    if dated:
        return "firm" if named else None
    count = survey.find(["count"], {"count"}, headings.COUNT)
    if count and (sizes := numbers(count)) is not None and (sizes[~survey.failed] > 1).any():
        return None
    # A history ends with one row that is no failure, at its highest age.
    ends = np.bincount(paths.unit, ~failed)
    closed = (ends == 1) & ~failed[paths.last]
    if closed.mean() >= 0.8 and closed[long].mean() >= 0.8:
        if named and units > 1:
            return "firm"
        if long.sum() > 2 or (rising and (long.sum() > 1 or (named and failed.size > 2))):
            return "firm" if long.sum() >= 5 or header.key(column.header) == "system" else "faint"
    if not rising or (units == 1 and failed.size < 3):
        return None
    plain = not (~failed & ~paths.last).any()
    chance = -sum(math.lgamma(size + 1) for size in paths.sizes[long][:100].tolist())
    sorted_anyway = (np.diff(paths.unsorted(paths.clock)) >= 0).all()
    unlikely = chance < math.log(_CHANCE) and not sorted_anyway
    if not named:  # only their number tells units from the sorted levels of a factor
        return "faint" if plain and unlikely and units >= 5 and 2 * long.sum() > units else None
    said = header.key(column.header) == "system" or any(
        hints.repairing(c) or hints.cumulative(c) for c in (survey.age, survey.status) if c
    )
    if plain and (said or survey.find(["end"], headings.WATCHED_UNTIL)):
        return "firm"
    if plain and units > 1 and 4 * long.sum() > units:
        return "firm" if unlikely and units >= 5 else "split"
    return "faint" if plain or (unlikely and units >= 5) else None


def _series(survey: Survey) -> Layout | None:
    """Judge a table that names no units: it may follow one, on a timetable or by running totals."""
    clock = survey.age or (None if survey.installed else survey.period or survey.date)
    if clock is None or survey.table.size < 4:
        return None
    counted = survey.table.matching({"trials", "exposure", *headings.TRIALS, *_TALLIES})
    log = clock is survey.date and not (survey.status or counted)
    why = f"{quote(clock.header)} runs on from row to row, as in the history of one system"
    history = Layout("event", None, clock, survey.status, evidence="faint", why=why)
    start = numbers(clock.take(np.arange(min(survey.table.size, 50))))
    if start is not None and not ((np.diff(start) >= 0).all() or (np.diff(start) < 0).all()):
        return None
    if (times := survey.clock(clock)) is None or not np.isfinite(times).all():
        return None
    paths, name = Paths(np.zeros(times.size, int), times), quote(clock.header)
    found = Layout("unit", None, clock, survey.status)
    if counts := _counts(survey, paths, None):
        why = f"{quote(counts.header)} counts failures in each step of {name}"
        return found._replace(kind="count", value=counts, why=why)
    value = None if survey.status or not paths.steps.all() else _readings(survey, paths, None)
    if value and (paths.regular or hints.reading(value)) and not hints.living(clock):
        why = f"{name} rises while {quote(value.header)} is measured again and again"
        verdict = "firm" if paths.regular and times.size >= 8 else "faint"
        return found._replace(kind="reading", value=value, why=why, evidence=verdict)
    return history if log or (hints.cumulative(clock) and survey.failed[:-1].all()) else None
