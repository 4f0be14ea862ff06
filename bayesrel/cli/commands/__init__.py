"""The commands, a module for each subject: their options, and the library calls that they make."""

from __future__ import annotations

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.cli.commands import (
    compare,
    contrast,
    decisions,
    degradation,
    demonstration,
    describe,
    fleet,
    forecast,
    life,
    plans,
    repairs,
)
from bayesrel.cli.commands.base import CALIBRATION, Command, Outcome, built, outcome, query_of
from bayesrel.cli.commands.study import TRUTH
from bayesrel.cli.options import Given

_SUBJECTS = (
    describe,
    life,
    forecast,
    compare,
    contrast,
    repairs,
    degradation,
    decisions,
    demonstration,
    fleet,
    plans,
)
COMMANDS: dict[str, Command] = {k: v for subject in _SUBJECTS for k, v in subject.COMMANDS.items()}


def calibrate(command: Command, given: Given) -> Outcome:
    """Calibrate the model of a command, or repeat its design under a truth."""
    if command.model is None:
        usable = ", ".join(name for name, other in COMMANDS.items() if other.model)
        raise InputError(f"Only a study of one model can be calibrated: {usable}.")
    options = given.pick(*(name for name in CALIBRATION if name != "seed"), random_seed="seed")
    if given.keys() & TRUTH:
        options |= {k: x for k, x in query_of(given).items() if k != "service_level"}
        options |= given.pick("truth_family", "requirement") | {"truth": _truth(given)}
    return outcome(br.calibrate(built(command.model, given), **options, progressbar=True))


def _truth(given: Given) -> dict[str, float] | str:
    items, found = given.get("truth", ["fitted"]), dict[str, float]()
    if [str(item).strip().casefold() for item in items] == ["fitted"]:
        return "fitted"
    for item in items:
        name, text = item if isinstance(item, tuple) else item.rpartition("=")[::2]
        try:
            value = float(text)
        except ValueError:
            name = ""
        if not name.strip():
            typed = quote("=".join(item) if isinstance(item, tuple) else item)
            raise InputError(f"Write --truth NAME=NUMBER, or --truth fitted alone, not {typed}.")
        if found.setdefault(name.strip(), value) != value:
            raise InputError(f"--truth is given twice for {quote(name)}.")
    return found
