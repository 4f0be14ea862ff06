"""The commands that turn fits into a decision."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import bayesrel as br
from bayesrel import _limits
from bayesrel._errors import BayesrelError, InputError
from bayesrel._input import positive, printable
from bayesrel.cli.commands import degradation, life, repairs, study
from bayesrel.cli.commands.base import (
    FITTING,
    OUTPUT,
    SAMPLER,
    WORKERS,
    Command,
    Outcome,
    fitted,
    outcome,
    query_of,
)
from bayesrel.cli.options import Given, flag

_COSTS = ("planned_cost", "failure_cost")
_SIDES = ("stress", "strength")
_OF_A_LIFE = ("at", "b_life", "where", "common_cause", "own_priors")
_FITS = {"fit": life.COMMANDS["fit"], "degradation": degradation.COMMANDS["degradation"]}
_REPLACED = _FITS | {"repairs": repairs.COMMANDS["repairs"]}
_REFITTING = ("method", *SAMPLER, "cores", "seed")
_ALWAYS = ("requirement", "where", "ci_prob", "seed", "table", *OUTPUT, *WORKERS)


def inputs(given: Given) -> dict[str, str]:
    """The saved fits and studies that a run reads, by what they stand for."""
    return (
        given.pairs("part")
        | given.pick(*_SIDES, "prior_from")
        | dict(zip("AB", given.get("fits", ()), strict=False))
    )


def _is_study(path: str) -> bool:
    return Path(path).suffix.lower() == ".toml"


def _open(path: str, given: Given, commands: Mapping[str, Command]) -> tuple[Any, dict[str, str]]:
    """A saved fit, or that of a study with the study's own conditions."""
    if not _is_study(path):
        if Path(path).suffix.lower() in (".csv", ".tsv", ".txt", ".xls", ".xlsx"):
            raise InputError(
                f"{printable(path)} holds data, not a fit. Fit it first, with `bayesrel fit FILE "
                "--save FIT.nc`."
            )
        return br.load(path), {}
    name, options = study.read(path, commands)
    build = commands[name].model
    assert build is not None
    try:
        fit = fitted(build, Given(options | given.pick(*_REFITTING)), mle=False)
    except BayesrelError as error:
        raise type(error)(f"{printable(path)}: {error}") from None
    return fit, options.pairs("where")


def opened(
    paths: Mapping[str, str],
    given: Given,
    takes: Iterable[str],
    commands: Mapping[str, Command] = _FITS,
) -> dict[str, Any]:
    """Open each file once, so that parts which name the same one share its uncertainty."""
    allowed = {*takes, *_ALWAYS, *(_REFITTING if any(map(_is_study, paths.values())) else ())}
    for name in given:
        if name not in allowed:
            what = "FILE" if name == "data" else flag(name)
            raise InputError(f"{what} does not go with a saved fit or a study.")
    files = {os.path.realpath(path): path for path in paths.values()}
    fits = {real: _open(path, given, commands) for real, path in files.items()}
    return {name: fits[os.path.realpath(path)] for name, path in paths.items()}


def _replace(given: Given) -> Outcome:
    costs = [positive(flag(name), given.need(name)) for name in _COSTS]
    query, path = query_of(given), given.get("data", "")
    if _is_study(path) or Path(path).suffix.lower() == ".nc":
        fit, where = opened({"": path}, given, ["data", "save", *_COSTS], _REPLACED)[""]
    else:
        fit, where = fitted(life.life, given, mle=False), {}
    where |= query.pop("where", {})
    return outcome(br.decisions.replacement(fit, *costs, where=where or None), **query)


def _interference(given: Given) -> Outcome:
    query, paths = query_of(given), {name: given.need(name) for name in _SIDES}
    fits, where = opened(paths, given, [*_SIDES, "confidence"]), query.pop("where", None)
    return outcome(br.decisions.interference(**fits, where=where), **query)


def _system_life(given: Given, tests: Mapping[str, Command]) -> Outcome:
    query, takes = query_of(given), ["part", *_OF_A_LIFE, "structure", "confidence"]
    paths = given.pairs("part")
    if len(paths) > _limits.COMPONENTS:
        raise InputError(f"There are {len(paths):,} parts; the limit is {_limits.COMPONENTS}.")
    options = {"where": query.pop("where", None), "common_cause": given.pairs("common_cause")}
    options |= given.pick("own_priors")
    parts = opened(paths, given, takes, {**_FITS, **tests})
    return outcome(br.decisions.system_life(parts, given.get("structure"), **options), **query)


def or_from_fits(tested: Command, tests: Mapping[str, Command]) -> Command:
    """Let ``system`` take fits of the parts in place of their pass/fail tests.

    `tests` are the commands, besides those for lives, whose studies may stand for a part.
    """

    def run(given: Given) -> Outcome:
        if "part" in given:
            return _system_life(given, tests)
        for name in _OF_A_LIFE:
            if name in given:
                raise InputError(
                    f"{flag(name)} needs fits of the parts: give each as --part NAME=FIT."
                )
        return tested.run(given)

    return tested._replace(options=(*tested.options, "part", *_OF_A_LIFE), run=run)


COMMANDS = {
    "replace": Command(
        "Find the age at which to replace a unit. FILE may also be a saved fit or a study, "
        "of repairs too, for the interval between overhauls.",
        (*life.LIFE, *FITTING, "family", *_COSTS),
        _replace,
        life.life,
    ),
    "interference": Command(
        "Find the chance that a fitted strength exceeds a fitted stress.",
        (*_SIDES, "where", "confidence", "ci_prob", "method", "seed", *OUTPUT),
        _interference,
    ),
}
