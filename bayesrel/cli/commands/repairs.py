"""The command for repairable systems."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose
from bayesrel.cli.commands.base import (
    EARLIER,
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
    used_columns,
)
from bayesrel.cli.options import Given

OWN = ("process", "repair", "frailty", "overhaul_code", "failure_terminated")
PREDICTOR = ("formula", "group", "where")
_ASKED = ("prior", "reference_time", "versus", "horizon", "confidence")


class _Choice(NamedTuple):
    process: str
    repair: str
    frailty: bool
    formula: str | None

    def takes(self, name: str) -> bool:
        """Whether it has a parameter that another model may lack."""
        present = {
            "shape": self.process == "power",
            "change": self.process == "loglinear",
            "restoration": self.repair.startswith("kijima"),
            "coef": self.formula not in (None, "1"),
        }
        return present.get(name.partition("[")[0], name != "spread" or self.frailty)


def _choices(given: Given) -> list[_Choice]:
    """Every model asked for. If there are several, `--frailty` adds a twin of each."""
    from bayesrel.modelling.parts.repair import KINDS
    from bayesrel.repairs.definition import PROCESSES

    def listed(option: str, known: Sequence[str]) -> list[str]:
        names = ",".join(given.get(option, known[:1])).split(",")
        return list(dict.fromkeys(choose(option, name, known) for name in names))

    processes, kinds = listed("process", PROCESSES), listed("repair", list(KINDS))
    pairs = list(itertools.product(processes, kinds))
    if "power" in processes and "minimal" in kinds:  # only the power law has kinds of repair
        pairs = [(name, kind) for name, kind in pairs if name == "power" or kind == "minimal"]
    formulas = list(dict.fromkeys(given.get("formula", [None])))
    frailty = bool(given.get("frailty"))
    frailties = [False, True] if frailty and len(pairs) > 1 else [frailty]
    return [_Choice(*x, *rest) for x, *rest in itertools.product(pairs, frailties, formulas)]


def candidates(given: Given) -> Iterator[Any]:
    """A model for each process, kind of repair and formula."""
    from bayesrel.modelling.parts.repair import WHERE_SYSTEMS_DIFFER
    from bayesrel.repairs import virtual
    from bayesrel.repairs.definition import LEVELS

    choices, priors = _choices(given), given.pairs("prior")
    options = given.pick(*RECORDED, "failure_terminated", "overhaul_code") | reading(given)
    data = br.read_repairs(source(given), covariates=used_columns(given), **options)
    if len({choice.repair for choice in choices}) > 1:  # all must be fits of the same histories
        data = virtual.usable(data, "kijima1")
    if len({choice.frailty for choice in choices}) > 1 and priors.keys().isdisjoint(LEVELS):
        priors[LEVELS[0]] = WHERE_SYSTEMS_DIFFER  # or the defaults would sway the evidence
    shared = given.pick("reference_time", "group")
    for choice in choices:
        foreign = [k for k in priors if not choice.takes(k) and any(x.takes(k) for x in choices)]
        own = {name: prior for name, prior in priors.items() if name not in foreign}
        yield br.RepairModel(data, priors=own, **choice._asdict(), **shared)


def _model(given: Given) -> Any:
    if len(_choices(given)) > 1:
        raise InputError("Give only one --process, --repair and --formula here.")
    return next(candidates(given))


def _run(given: Given) -> Outcome:
    method = choose("method", given.get("method", "sample"), ["sample", "exact", "mle", "prior"])
    if given.one("horizon") is not None and method == "mle":
        raise InputError("A forecast needs a posterior. Use the method sample or exact.")
    if len(_choices(given)) == 1:
        return ask(fitted(_model, given), given)
    if given.keys() & {"confidence", "save", "versus", *EARLIER}:
        raise InputError(
            "--confidence, --versus, --prior-from and --save need a single fit. Give one "
            "--process, --repair and --formula."
        )
    query, options = query_of(given), given.pick("method", *SAMPLER, random_seed="seed")
    return outcome(br.compare(list(candidates(given)), **options), **query, **given.pick("horizon"))


COMMANDS = {
    "repairs": Command(
        "Find the trend, MTBF and repairs to come of systems that are repaired.",
        (*FILE, *RECORDED, *OWN, *PREDICTOR, *_ASKED, *EARLIER, *FITTING),
        _run,
        _model,
    )
}
