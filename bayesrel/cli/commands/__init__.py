"""The commands, a module for each subject: their options, and the library calls that they make."""

from __future__ import annotations

import bayesrel as br
from bayesrel._errors import InputError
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
from bayesrel.cli.commands.base import CALIBRATION, Command, Outcome, built, outcome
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
    """Calibrate the model of a command."""
    if command.model is None:
        usable = ", ".join(name for name, other in COMMANDS.items() if other.model)
        raise InputError(f"Only a study of one model can be calibrated: {usable}.")
    options = given.pick(*(name for name in CALIBRATION if name != "seed"), random_seed="seed")
    return outcome(br.calibrate(built(command.model, given), **options, progressbar=True))
