"""The commands that bound a reliability or an MTBF from tests."""

from __future__ import annotations

from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.cli.commands import decisions
from bayesrel.cli.commands.base import (
    FILE,
    FITTING,
    WINDOW,
    lifetimes,
    of_model,
    priors,
    reading,
    source,
)
from bayesrel.cli.options import Given, flag

_TEST = (*FILE, *FITTING, "failures", "prior", "confidence")


def _tested(given: Given, effort: str, read: Any) -> tuple[Any, ...]:
    """The first arguments of a pass/fail or rate model: two numbers, or a file's tally."""
    if "data" in given or "example" in given:
        if effort in given or "failures" in given:
            raise InputError(f"Give FILE, or {flag(effort)} and --failures, but not both.")
        return (read(source(given), group=given.one("group"), **reading(given)),)
    if effort not in given or "failures" not in given:
        raise InputError(f"Give both {flag(effort)} and --failures, or a FILE with those columns.")
    if "group" in given:
        raise InputError(f"--group needs a FILE with the column {quote(given.one('group'))}.")
    return given[effort], given.one("failures")


def passfail(given: Given) -> Any:
    """The model of ``passfail``."""
    tests = _tested(given, "trials", br.read_trials)
    return br.PassFailModel(*tests, priors=priors(given), **given.pick("cycle_length"))


def rate(given: Given) -> Any:
    """The model of ``rate``."""
    tests = _tested(given, "exposure", br.read_exposures)
    return br.FailureRateModel(*tests, priors=priors(given), **given.pick("mission"))


def system(given: Given) -> Any:
    """The model of ``system``."""
    parts = br.read_components(source(given), **reading(given))
    tests = given.pick("trials", "failures")
    if tests and given.get("combine", "").casefold() != "joint":
        tests |= given.pick("confidence")
    tests |= given.pick("combine")
    return br.SystemModel(parts, given.get("structure"), priors(given), **tests)


def tolerance(given: Given) -> Any:
    """The model of ``tolerance``."""
    return br.ToleranceModel(lifetimes(given))


_TESTS = {
    "passfail": of_model(
        "Bound a reliability from pass/fail trials.",
        (*_TEST, "trials", "group", "cycle_length"),
        passfail,
    ),
    "rate": of_model(
        "Bound a failure rate and MTBF from time on test.",
        (*_TEST, "exposure", "group", "mission"),
        rate,
    ),
}
COMMANDS = {
    **_TESTS,
    "system": decisions.or_from_fits(
        of_model(
            "Bound a system's reliability from tests of its parts, or its life from their fits.",
            (*_TEST, "trials", "structure", "combine"),
            system,
        ),
        _TESTS,
    ),
    "tolerance": of_model(
        "Bound reliability from failure times, assuming no distribution.",
        (*FILE, *WINDOW, *FITTING, "confidence"),
        tolerance,
    ),
}
