"""The commands that size a test."""

from __future__ import annotations

from collections.abc import Callable

import bayesrel as br
from bayesrel.cli.commands.base import (
    OUTPUT,
    Command,
    Outcome,
    outcome,
    priors,
)
from bayesrel.cli.options import Given

_PLAN = ("confidence", *OUTPUT)


def _plan(target: str, module: str, name: str) -> Callable[[Given], Outcome]:
    def run(given: Given) -> Outcome:
        given.need(target)
        lists = {k: given[k] for k in (target, "confidence", "failures", "order") if k in given}
        arguments = {k: values if len(values) > 1 else values[0] for k, values in lists.items()}
        prior = priors(given)
        arguments |= given.pick("two_sided") | ({"prior": prior} if prior else {})
        return outcome(getattr(getattr(br, module), name)(**arguments))

    return run


COMMANDS = {
    "plan passfail": Command(
        "The fewest trials that demonstrate a reliability. Repeat an option for a table.",
        (*_PLAN, "reliability", "failures", "prior"),
        _plan("reliability", "demonstration", "plan_passfail"),
    ),
    "plan rate": Command(
        "The least time on test that demonstrates an MTBF. Repeat an option for a table.",
        (*_PLAN, "mtbf", "failures", "prior"),
        _plan("mtbf", "demonstration", "plan_rate"),
    ),
    "plan tolerance": Command(
        "The fewest units for a distribution-free bound. Repeat an option for a table.",
        (*_PLAN, "reliability", "order", "two_sided"),
        _plan("reliability", "tolerance", "plan_tolerance"),
    ),
}
