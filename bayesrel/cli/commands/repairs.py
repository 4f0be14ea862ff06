"""The command for repairable systems."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose, positive
from bayesrel.cli.commands.base import (
    FILE,
    FITTING,
    SAMPLER,
    WINDOW,
    Command,
    Outcome,
    outcome,
    query_of,
    reading,
    source,
)
from bayesrel.cli.options import Given, Option, declare

OWN = declare(
    process=Option(
        str, "NAME", "power (default), constant or loglinear. Give several to compare them.", True
    ),
    frailty=Option(bool, "", "Let each system have its own rate of repairs."),
    failure_terminated=Option(bool, "", "A system with no end row stopped at its last repair."),
)


def _processes(given: Given) -> list[str]:
    from bayesrel.repairs.definition import PROCESSES

    names = ",".join(given.get("process", ["power"])).split(",")
    return list(dict.fromkeys(choose("process", name, PROCESSES) for name in names))


def candidates(given: Given) -> Iterator[Any]:
    """A model for each process. If several are compared, `--frailty` adds a twin of each."""
    names, priors = _processes(given), given.pairs("prior")
    options = given.pick(*WINDOW, "failure_terminated") | reading(given)
    data, age = br.read_repairs(source(given), **options), given.pick("reference_time")
    frailty = bool(given.get("frailty"))
    if len(names) == 1:
        yield br.RepairModel(data, names[0], priors, frailty=frailty, **age)
        return
    from bayesrel.repairs.definition import LEVELS, UNDER_FRAILTY

    if frailty and priors.keys().isdisjoint(LEVELS):  # or the defaults would sway the evidence
        priors[LEVELS[0]] = UNDER_FRAILTY
    for name, varied in ((name, varied) for name in names for varied in sorted({False, frailty})):
        # A prior that only another of the models could use is passed over.
        foreign = {"shape": name != "power", "change": name != "loglinear", "spread": not varied}
        used = {"shape": "power" in names, "change": "loglinear" in names, "spread": frailty}
        own = {key: x for key, x in priors.items() if not (foreign.get(key) and used[key])}
        yield br.RepairModel(data, name, own, frailty=varied, **age)


def _model(given: Given) -> Any:
    if len(_processes(given)) > 1:
        raise InputError("Give only one --process here.")
    return next(candidates(given))


def _run(given: Given) -> Outcome:
    method = choose("method", given.get("method", "sample"), ["sample", "exact", "mle"])
    query, seed = query_of(given), given.pick(random_seed="seed")
    if "horizon" in given:
        query["horizon"] = positive("--horizon", given.one("horizon"))
        if method == "mle":
            raise InputError("A forecast needs a posterior. Use the method sample or exact.")
    if len(_processes(given)) > 1:
        if "confidence" in given or "save" in given:
            raise InputError("--confidence and --save need a single fit. Give one --process.")
        models = list(candidates(given))
        return outcome(br.compare(models, method=method, **given.pick(*SAMPLER), **seed), **query)
    model = _model(given)
    if method == "sample":
        return outcome(model.sample(**given.pick(*SAMPLER, "cores"), **seed), **query)
    if method == "exact":
        return outcome(model.exact(**given.pick("draws"), **seed), **query)
    return outcome(model.mle(), **query)


COMMANDS = {
    "repairs": Command(
        "Find the trend, MTBF and repairs to come of systems that are repaired.",
        (*FILE, *WINDOW, *OWN, "prior", "reference_time", "horizon", "confidence", *FITTING),
        _run,
        _model,
    )
}
