"""The commands that size a test."""

from __future__ import annotations

from typing import Any

import bayesrel as br
from bayesrel.cli.commands.base import EARLIER, OUTPUT, Command, Outcome, earlier, outcome, priors
from bayesrel.cli.options import Given

_PLAN = ("confidence", *OUTPUT)
_RISKS = ("good", "producer_risk")
_SIZES = ("duration", "units")
_OPTIONAL = ("confidence", "failures", "order", "trials", "exposure", *_RISKS, *_SIZES)


def _arguments(given: Given, *needed: str) -> dict[str, Any]:
    """The options as a plan's arguments. One that is repeated makes a table."""
    for name in needed:
        given.need(name)
    found = {}
    for name in (*needed, *_OPTIONAL):
        value = given.get(name)
        found[name] = value[0] if isinstance(value, list) and len(value) == 1 else value
    found |= given.pick("two_sided") | {"prior": priors(given)}
    fit, trust = earlier(given)
    if fit is not None:
        kind = "passfail" if "reliability" in needed else "rate"
        if (
            getattr(fit, "definition", None) is None
            or fit.definition.kind != kind
            or not hasattr(fit, "as_prior")
        ):
            raise br.InputError(
                f"Here --prior-from needs a posterior from `bayesrel {kind}`, with no formula."
            )
        found["prior"] = fit.as_prior(**trust, otherwise=found["prior"])
    return {name: value for name, value in found.items() if value is not None}


def _life(given: Given) -> Outcome:
    if "mission" not in given:
        raise br.InputError("Give --mission T, the age that a unit must reach.")
    return outcome(br.demonstration.plan_life(**_arguments(given, "reliability", "mission")))


COMMANDS = {
    "plan passfail": Command(
        "The fewest trials that demonstrate a reliability, or the risks of --trials. Repeat an "
        "option for a table.",
        (*_PLAN, "reliability", "failures", "prior", "trials", *_RISKS, *EARLIER),
        lambda given: outcome(br.demonstration.plan_passfail(**_arguments(given, "reliability"))),
    ),
    "plan rate": Command(
        "The least time on test that demonstrates an MTBF, or the risks of --exposure. Repeat an "
        "option for a table.",
        (*_PLAN, "mtbf", "failures", "prior", "exposure", *_RISKS, *EARLIER),
        lambda given: outcome(br.demonstration.plan_rate(**_arguments(given, "mtbf"))),
    ),
    "plan life": Command(
        "The units for a --duration, or the duration for some --units, that demonstrate a "
        'reliability over a --mission. Give the Weibull shape as --prior "shape=fixed(2)" or '
        '"shape=between(1.5,3)".',
        (*_PLAN, "reliability", "mission", "failures", "prior", *_SIZES),
        _life,
    ),
    "plan tolerance": Command(
        "The fewest units for a distribution-free bound. Repeat an option for a table.",
        (*_PLAN, "reliability", "order", "two_sided"),
        lambda given: outcome(br.tolerance.plan_tolerance(**_arguments(given, "reliability"))),
    ),
}
