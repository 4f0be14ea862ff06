"""The command that sets one fit against another."""

from __future__ import annotations

from pathlib import Path

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel.cli.commands import decisions, degradation, demonstration, fleet, life, repairs
from bayesrel.cli.commands.base import OUTPUT, Command, Outcome, outcome, query_of
from bayesrel.cli.options import Given

_ASKED = ("fits", "quantity", "at", "b_life", "where")
_ANY_FITS = {
    name: command
    for subject in (life, degradation, demonstration, repairs, fleet)
    for name, command in subject.COMMANDS.items()
    if command.model
}


def _contrast(given: Given) -> Outcome:
    paths, query = given.get("fits", ()), query_of(given)
    if len(paths) != 2:
        raise InputError("Give two saved fits or studies, as in `bayesrel contrast new.nc old.nc`.")
    names = [Path(path).stem for path in paths]
    names = names if names[0] != names[1] else ["A", "B"]
    sides = decisions.opened(dict(zip(names, paths, strict=True)), given, _ASKED, _ANY_FITS)
    options = given.pick("quantity", "at", "b_life") | {"where": query.get("where")}
    a, b = sides.values()
    return outcome(br.contrast(a, b, names=names, **options), **given.pick("ci_prob"))


COMMANDS = {
    "contrast": Command(
        "Set one fit against another: which is better, and by how much.",
        (*_ASKED, "ci_prob", "method", "seed", *OUTPUT),
        _contrast,
    ),
}
