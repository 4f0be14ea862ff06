"""Read the spans of units' lives: start and stop rows, or one profile for all units."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, figure, listing, plural, quote
from bayesrel.lifetime import steps
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.lifetime.steps import Steps
from bayesrel.tables import ReadOptions, attributes, header
from bayesrel.tables.numerals import numbers
from bayesrel.tables.opening import open_table
from bayesrel.tables.table import Table, flag

_PROFILE = {"start": header.names("from, begin, start time, start age, step start")}
_PROFILE_ENDS = header.names("stop, end, to, until")


def joined(spans: LifetimeData, table: Table, final: Collection[str]) -> LifetimeData:
    """Join each unit's spans into one row. The `final` covariates describe only its end."""
    origin, names = spans.origin, spans.names
    assert names is not None
    origin.refuse(names == "", "serial", "the unit is missing. Name it in every row.")
    import pandas as pd

    unit = pd.factorize(names)[0]
    order = np.lexsort((spans.time, spans.entry, unit))
    unit = unit[order]
    opens = np.diff(unit, prepend=-1) > 0
    _refuse_breaks(spans, table, order, opens)
    first, last = order[opens], order[np.roll(opens, -1)]
    # A span of no length exposes its unit to nothing.
    lasting = (spans.time > spans.entry)[order]
    used = lasting | (np.roll(opens, -1) & (np.bincount(unit, lasting) == 0)[unit])
    values = {name: x[order[used]] for name, x in spans.covariates.items() if name not in final}
    note = f"{plural(len(spans), 'span')} were joined."
    return subset(
        spans,
        last,
        entry=spans.entry[first],
        names=names[last],
        steps=Steps(unit[used], spans.entry[order[used]], values),
        _origin=replace(origin.take(last), notes=(*origin.notes, note)),
    )


def _refuse_breaks(spans: LifetimeData, table: Table, order: Array, opens: Array) -> None:
    """Each span must go on from the one before it, with the same units, all still working."""
    origin, names, column = spans.origin, spans.names, table.roles["serial"]
    assert names is not None
    before, follows = np.empty_like(order), np.empty_like(opens)
    before[order], follows[order] = np.roll(order, 1), ~opens
    start, stop = spans.entry, spans.time[before]
    apart = f"If the rows are separate lives, give {flag('ignore', column)}."

    def earlier(i: int) -> str:
        return f"the span of {quote(names[i])} in {origin.row(before[i])}"

    origin.refuse(
        follows & spans.event[before],
        "entry",
        lambda i: (
            f"this follows {earlier(i)}, which ended in failure. For a history use `bayesrel "
            f"repairs FILE`, or give {flag('system', column)} to fit the first failures. {apart}"
        ),
    )
    origin.refuse(
        follows & ~np.isclose(start, stop, rtol=1e-9, atol=0),
        "entry",
        lambda i: (
            f"this starts at {figure(start[i], 9)}, but {earlier(i)} stops at "
            f"{figure(stop[i], 9)}: {'a gap' if start[i] > stop[i] else 'an overlap'}. Each span "
            f"must start where the last one stopped. {apart}"
        ),
    )
    origin.refuse(
        follows & (spans.count != spans.count[before]),
        "count",
        lambda i: f"{earlier(i)} has another count. Give units that part ways their own names.",
    )


def read_profile(source: Any, wanted: list[str] | None, options: ReadOptions) -> Steps:
    """Read a table of `start` and the `wanted` stresses, as the steps of one row."""
    shared = {key: options.get(key) for key in ("encoding", "decimal")}
    table = open_table(source, _PROFILE, shared)
    column = table.assign("start", _PROFILE["start"])
    if column is None:
        raise table.error(
            f'a profile needs a column "start", the age at which each step begins. The columns '
            f"are {table.headers()}."
        )
    steps.check_size(0, table.size, table.name)
    start = _input.amounts(column.header, numbers(table, column), table.places)
    if start[0] != 0:
        raise table.error("a profile must begin at age 0.", column, 0)
    why = "each step must start after the one above it."
    table.refuse(np.diff(start, prepend=-1) <= 0, column, why)
    for ends in table.matching(_PROFILE_ENDS):
        table.roles[ends.header] = ends
        why = "each step must stop where the next one starts."
        table.refuse(numbers(table, ends)[:-1] != start[1:], ends, why)
    stresses = attributes.chosen(table, None)
    if not stresses:
        raise table.error("a profile needs a column for each stress, beside the start.")
    if wanted is not None:
        found = {name: table.alike(name) for name in wanted}
        if not any(found.values()):
            raise table.error(
                f"the profile gives {listing(map(quote, stresses))}, which the model does not use. "
                "Name a stress in --formula, or leave out --profile."
            )
        stresses = {name: table.named(name) for name in found if found[name]}
    return Steps(np.zeros(start.size, int), start, attributes.read_all(table, stresses, True))


def under_profile(data: LifetimeData, profile: Steps) -> LifetimeData:
    """Give every row all the spans of the profile."""
    origin: Origin = data.origin
    if data.steps is not None:
        raise InputError(f"{origin.name or 'The data'}: its own spans leave no use for --profile.")
    steps.check_size(len(data) * profile.row.size, 0, origin.name)
    note = (
        f"Every unit followed the profile of {listing(map(quote, profile.values))}, in "
        f"{plural(profile.row.size, 'step')}."
    )
    return subset(
        data,
        np.arange(len(data)),
        names=data.names,
        steps=steps.take(profile, np.zeros(len(data), int)),
        _origin=replace(origin, notes=(*origin.notes, note)),
    )
