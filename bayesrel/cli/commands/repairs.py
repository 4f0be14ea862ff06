"""The command for repairable systems."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose
from bayesrel.cli.commands.base import (
    FILE,
    FITTING,
    RECORDED,
    SAMPLER,
    Command,
    Outcome,
    ask,
    fitted,
    outcome,
    query_of,
    reading,
    source,
)
from bayesrel.cli.options import Given

OWN = ("process", "frailty", "failure_terminated")


def _processes(given: Given) -> list[str]:
    from bayesrel.repairs.definition import PROCESSES

    names = ",".join(given.get("process", ["power"])).split(",")
    return list(dict.fromkeys(choose("process", name, PROCESSES) for name in names))


def candidates(given: Given) -> Iterator[Any]:
    """A model for each process. If several are compared, `--frailty` adds a twin of each."""
    names, priors = _processes(given), given.pairs("prior")
    options = given.pick(*RECORDED, "failure_terminated") | reading(given)
    data, age = br.read_repairs(source(given), **options), given.pick("reference_time")
    frailty = bool(given.get("frailty"))
    if len(names) == 1:
        yield br.RepairModel(data, names[0], priors, frailty=frailty, **age)
        return
    from bayesrel.repairs.definition import LEVELS, UNDER_FRAILTY

    if frailty and priors.keys().isdisjoint(LEVELS):  # or the defaults would sway the evidence
        priors[LEVELS[0]] = UNDER_FRAILTY
    models = list(itertools.product(names, [False, True] if frailty else [False]))
    somewhere = set().union(*(_optional(*model) for model in models))
    for name, varied in models:
        foreign = somewhere - _optional(name, varied)
        own = {key: prior for key, prior in priors.items() if key not in foreign}
        yield br.RepairModel(data, name, own, frailty=varied, **age)


def _optional(process: str, frailty: bool) -> set[str]:
    """The parameters that this model has and another may lack."""
    present = {"shape": process == "power", "change": process == "loglinear", "spread": frailty}
    return {name for name, has in present.items() if has}


def _model(given: Given) -> Any:
    if len(_processes(given)) > 1:
        raise InputError("Give only one --process here.")
    return next(candidates(given))


def _run(given: Given) -> Outcome:
    method = choose("method", given.get("method", "sample"), ["sample", "exact", "mle"])
    if given.one("horizon") is not None and method == "mle":
        raise InputError("A forecast needs a posterior. Use the method sample or exact.")
    if len(_processes(given)) == 1:
        return ask(fitted(_model, given), given)
    if "confidence" in given or "save" in given:
        raise InputError("--confidence and --save need a single fit. Give one --process.")
    query, options = query_of(given), given.pick("method", *SAMPLER, random_seed="seed")
    return outcome(br.compare(list(candidates(given)), **options), **query, **given.pick("horizon"))


COMMANDS = {
    "repairs": Command(
        "Find the trend, MTBF and repairs to come of systems that are repaired.",
        (*FILE, *RECORDED, *OWN, "prior", "reference_time", "horizon", "confidence", *FITTING),
        _run,
        _model,
    )
}
