"""The commands that bound a reliability or an MTBF from tests."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose, quote
from bayesrel.cli.commands import decisions
from bayesrel.cli.commands.base import (
    EARLIER,
    FILE,
    FITTING,
    WINDOW,
    lifetimes,
    of_model,
    prior_sets,
    priors,
    reading,
    source,
    used_columns,
)
from bayesrel.cli.options import Given, flag

_TEST = (*FILE, *FITTING, "failures", "prior", "confidence")
_FORMULA = ("formula", "where", "versus")


def _tested(given: Given, effort: str, read: Any) -> tuple[Any, ...]:
    """The first arguments of a pass/fail or rate model: two numbers, or a file's tally."""
    if "data" in given or "example" in given:
        if effort in given or "failures" in given:
            raise InputError(f"Give FILE, or {flag(effort)} and --failures, but not both.")
        covariates = used_columns(Given(formula=given.get("formula", [])))
        options = {"group": given.one("group"), "covariates": covariates, **reading(given)}
        return (read(source(given), **options),)
    if given.get("method", "").casefold() == "prior":  # the failures are not used
        given = Given({effort: 1, "failures": 0} | given)
    if effort not in given or "failures" not in given:
        raise InputError(f"Give both {flag(effort)} and --failures, or a FILE with those columns.")
    if "group" in given:
        raise InputError(f"--group needs a FILE with the column {quote(given.one('group'))}.")
    if "formula" in given:
        raise InputError("--formula needs a FILE with its columns.")
    return given[effort], given.one("failures")


def passfail(given: Given) -> Any:
    """The model of ``passfail``."""
    tests = _tested(given, "trials", br.read_trials)
    options = given.pick("cycle_length") | {"formula": given.one("formula")}
    return br.PassFailModel(*tests, priors=priors(given), **options)


def rate(given: Given) -> Any:
    """The model of ``rate``."""
    tests = _tested(given, "exposure", br.read_exposures)
    options = given.pick("mission") | {"formula": given.one("formula")}
    return br.FailureRateModel(*tests, priors=priors(given), **options)


def candidates(given: Given) -> Iterator[Any]:
    """Each formula of ``compare --tests`` and, where a prior's name repeats, each such prior."""
    kinds: dict[str, Any] = {
        "passfail": (br.PassFailModel, "trials", br.read_trials),
        "rate": (br.FailureRateModel, "exposure", br.read_exposures),
    }
    model, effort, read = kinds[choose("kind of tests", given["tests"], kinds)]
    (data,) = _tested(given, effort, read)
    for formula in given.get("formula", ["1"]):
        for chosen in prior_sets(given, lambda name: True):
            yield model(data, formula=formula, priors=chosen)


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
        (*_TEST, *_FORMULA, *EARLIER, "trials", "group", "cycle_length"),
        passfail,
    ),
    "rate": of_model(
        "Bound a failure rate and MTBF from time on test.",
        (*_TEST, *_FORMULA, *EARLIER, "exposure", "group", "mission"),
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
