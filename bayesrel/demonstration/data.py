"""Validated test results: failures in a number of trials, or over an exposure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, frozen
from bayesrel.priors._catalogue import PriorLike

Priors = Mapping[str, PriorLike] | PriorLike | None  # as a user gives them: one needs no name


@dataclass(frozen=True, eq=False)
class Rows:
    """Failures and effort row by row, with the columns that a formula may use.

    Attributes
    ----------
    by_result
        Whether passes and failures are in rows of their own, so that a row is no sample.
    """

    effort: Array
    failures: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    by_result: bool = False


@dataclass(frozen=True, eq=False)
class Tally:
    """Failures and effort (trials or exposure), summed in all or for each level of a group.

    Attributes
    ----------
    effort, failures
        One value, or one for each level.
    group
        The name of the grouping column, or None.
    levels
        The group's levels, sorted.
    origin
        How the data were read.
    rows
        The rows before they were summed, if they came from a table.
    """

    effort: Array
    failures: Array
    group: str | None = None
    levels: tuple[str, ...] = ()
    origin: Origin = field(default_factory=Origin)
    rows: Rows | None = field(default=None, repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say how the data were read."""
        return self.origin.notes


def tally(
    role: str,
    effort: Any,
    failures: Any,
    labels: Any = None,
    group: str = "group",
    origin: Origin | None = None,
) -> Tally:
    """Validate and sum rows. `role` is "trials" or "exposure"; `labels` are the rows' levels."""
    if effort is None or failures is None:
        raise InputError(f"Give both {role} and failures.")
    origin = origin or Origin()
    if np.ndim(effort) == 0 and np.ndim(failures) == 0:
        _check_one(role, effort, failures)
    read = _input.counts if role == "trials" else _input.amounts
    spent = read(role, effort, origin)
    failed = _input.counts("failures", np.atleast_1d(failures), origin, spent.size)
    if role == "trials":
        origin.refuse(failed > spent, "failures", lambda i: _too_many(failed[i], spent[i]))
    else:
        origin.refuse((failed > 0) & (spent == 0), role, "failures need an exposure above zero.")
    codes, names = np.zeros(spent.size, dtype=int), tuple[str, ...]()
    if labels is not None:
        codes, names = _input.levels(group, _input.attribute(group, labels, spent.size), origin)
    spent, failed = (frozen(np.bincount(codes, weights=x)) for x in (spent, failed))
    if spent.sum() == 0:
        raise InputError(f"The total of {role} is zero, so there is nothing to analyse.")
    _input.whole("The total of failures", failed.sum())
    if role == "trials":
        _input.whole("The total of trials", spent.sum(), most=_limits.COUNT)
    return Tally(
        spent, failed, None if labels is None else group, names, replace(origin, rows=None)
    )


def checked(role: str, given: Tally) -> Tally:
    """Validate and copy a `Tally` that a user may have made or changed."""
    tally(role, given.effort, given.failures)
    spent, failed = (frozen(np.array(x, float, ndmin=1)) for x in (given.effort, given.failures))
    return replace(given, effort=spent, failures=failed)


def _check_one(role: str, effort: Any, failures: Any) -> None:
    failed = _input.whole("failures", failures)
    if role == "exposure":
        _input.positive(role, effort)
    elif failed > _input.whole(role, effort, least=1):
        raise InputError(_too_many(failed, effort))


def _too_many(failures: float, trials: float) -> str:
    return (
        f"{failures:,.0f} failures are more than the {trials:,.0f} trials. Trials count every "
        "test, passed or failed; are the two swapped?"
    )
