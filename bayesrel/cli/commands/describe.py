"""The command that shows how a file is read."""

from __future__ import annotations

import bayesrel as br
from bayesrel.cli.commands.base import (
    FILE,
    OUTPUT,
    WINDOW,
    Command,
    Outcome,
    outcome,
    reading,
    source,
)
from bayesrel.cli.options import Given


def _describe(given: Given) -> Outcome:
    return outcome(
        br.describe(source(given), **given.pick(*WINDOW, "overhaul_code"), **reading(given))
    )


COMMANDS = {
    "describe": Command(
        "Show how a file is read, what it holds, and which command suits it.",
        (*FILE, *WINDOW, "overhaul_code", *OUTPUT),
        _describe,
    )
}
