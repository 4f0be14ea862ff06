"""The commands: the options of each, and the library call that it makes."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import bayesrel as br
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import choose, positive, probability
from bayesrel.cli import models
from bayesrel.cli.options import Given, flag

_OUTPUT = ("json", "report")
_FILE = ("data", "example", "column", *models.READING)
_WINDOW = ("window_start", "window_end")
_SAMPLER = ("draws", "tune", "chains", "target_accept")
_FITTING = ("method", *_SAMPLER, "cores", "seed", "ci_prob", "save", *_OUTPUT)
_LIFE = (*_FILE, *_WINDOW, "prior", "formula", "group", "reference_time", "where", "at")
_TEST = (*_FILE, *_FITTING, "failures", "prior", "confidence")
_PLAN = ("confidence", *_OUTPUT)
WORKERS = ("jobs", "scheduler")
CALIBRATION = ("replicates", "method", *_SAMPLER, "seed", "ci_prob", "checkpoint", *WORKERS)
QUERY = ("ci_prob", "confidence", "at", "b_life", "where", "horizon", "service_level")


class Outcome(NamedTuple):
    """A result, the arguments of its `to_dict`, and its JSON. `shorter` holds more forecasts."""

    result: Any
    query: dict[str, Any]
    document: dict[str, Any]
    shorter: tuple[Any, ...] = ()


class Command(NamedTuple):
    """A command. One with a `model` can be calibrated."""

    help: str
    options: tuple[str, ...]
    run: Callable[[Given], Outcome]
    model: Callable[[Given], Any] | None = None


def _outcome(result: Any, **query: Any) -> Outcome:
    return Outcome(result, query, result.to_dict(**query))


def _query(given: Given) -> dict[str, Any]:
    """The arguments of `to_dict`, with what can be checked before a long fit."""
    query = given.pick("ci_prob", "confidence", "service_level")
    for name, value in query.items():
        probability(flag(name), value)
    for horizon in given.get("horizon", ()):
        positive("--horizon", horizon)
    lists = {"at": given.get("at"), "b_lives": given.get("b_life"), "where": given.pairs("where")}
    return query | {name: value for name, value in lists.items() if value}


def ask(fit: Any, given: Given) -> Outcome:
    """Put the options' questions to a fit."""
    query = _query(given)
    if "horizon" in given:
        return _forecasts(fit, given["horizon"], query)
    if fit.method == "mle":
        query.pop("ci_prob", None)
    return _outcome(fit, **query)


def _forecasts(fit: Any, horizons: list[float], query: dict[str, Any]) -> Outcome:
    own = {name: query.pop(name) for name in ("ci_prob", "service_level") if name in query}
    each = {f"{h:.15g}": _outcome(fit.forecast(h), **own) for h in sorted(set(horizons))}
    *shorter, last = each.values()
    document = copy.deepcopy(last.document)
    if len(each) > 1:
        for name, outcome in each.items():
            document["quantities"][f"failures({name})"] = outcome.document["quantities"]["failures"]
        document["spares_by_horizon"] = {k: o.document["spares"] for k, o in each.items()}
        document["notes"].append("Unless a horizon is named, figures are for the longest.")
    if query:
        life = fit.to_dict(**query, **{k: v for k, v in own.items() if k == "ci_prob"})
        document["quantities"] |= life["quantities"]
        document["notes"] = list(dict.fromkeys([*document["notes"], *life["notes"]]))
        ours, theirs = (
            next(check for check in found["checks"] if check["name"] == "extrapolation")
            for found in (document, life)
        )
        if ours["status"] == "pass":
            ours |= theirs
        elif theirs["status"] != "pass":
            ours["message"] += " " + theirs["message"]
            ours["values"]["quantities"] += theirs["values"]["quantities"]
        if "where" in query:
            document["notes"].append("The forecast is for all running units, whatever --where.")
    return last._replace(document=document, shorter=tuple(o.result for o in shorter))


def _fitting(build: Callable[[Given], Any], needs: str | None = None) -> Callable[[Given], Outcome]:
    def run(given: Given) -> Outcome:
        method = choose("method", given.get("method", "sample"), ["sample", "exact", "mle"])
        if needs:
            given.need(needs)
        query, model = _query(given), build(given)
        model._vet(**{k: v for k, v in query.items() if k in ("at", "b_lives", "where")})
        seed = given.pick(random_seed="seed")
        if method == "sample":
            return ask(model.sample(**given.pick(*_SAMPLER, "cores"), **seed), given)
        if method == "exact":
            return ask(model.exact(**given.pick("draws"), **seed), given)
        if needs or not hasattr(model, "mle"):
            raise NoAnswerError(
                "Only the command fit has the method mle. Choose from: sample, exact."
            )
        return ask(model.mle(), given)

    return run


def _compare(given: Given) -> Outcome:
    query, candidates = _query(given), list(itertools.islice(models.candidates(given), 101))
    options = given.pick("method", *_SAMPLER, *WORKERS, random_seed="seed")
    return _outcome(br.compare(candidates, **options), **query)


def _plan(target: str, module: str, name: str) -> Callable[[Given], Outcome]:
    def run(given: Given) -> Outcome:
        given.need(target)
        lists = {k: given[k] for k in (target, "confidence", "failures", "order") if k in given}
        arguments = {k: values if len(values) > 1 else values[0] for k, values in lists.items()}
        prior = models.priors(given)
        arguments |= given.pick("two_sided") | ({"prior": prior} if prior else {})
        return _outcome(getattr(getattr(br, module), name)(**arguments))

    return run


def _classify(given: Given) -> Outcome:
    where = given.pairs("where")
    options = given.pick("rule", "level", "replicates", "bands", "ci_prob", random_seed="seed")
    if "trace" in given:
        table = models.fleet_table(given, list(dict.fromkeys([given["trace"], *where])))
        return _outcome(br.fleet.trace(table, given["trace"], where, **options))
    if where and "attribute" in given:
        raise InputError("With --where, its columns are the attributes. Leave out --attribute.")
    options |= given.pick("search", "screen")
    table = models.fleet_table(given, list(where) or given.get("attribute"))
    if where:
        return _outcome(br.fleet.classify(table, where, **options))
    return _outcome(br.fleet.split_fleet(table, **options))


def calibrate(command: Command, given: Given) -> Outcome:
    """Calibrate the model of a command."""
    if command.model is None:
        usable = ", ".join(name for name, other in COMMANDS.items() if other.model)
        raise InputError(f"Only a study of one model can be calibrated. Its command is: {usable}.")
    options = given.pick(*(name for name in CALIBRATION if name != "seed"), random_seed="seed")
    return _outcome(br.calibrate(command.model(given), **options, progressbar=True))


def _of_model(text: str, options: tuple[str, ...], build: Any, needs: str | None = None) -> Command:
    return Command(text, options, _fitting(build, needs), build)


COMMANDS: dict[str, Command] = {
    "fit": _of_model(
        "Fit a life distribution to failures and survivors.",
        (*_LIFE, *_FITTING, "family", "b_life"),
        models.life,
    ),
    "compare": Command(
        "Compare families, formulas and priors on the same life data.",
        (*_LIFE, "families", "method", *_SAMPLER, "seed", "ci_prob", *WORKERS, *_OUTPUT),
        _compare,
    ),
    "forecast": _of_model(
        "Forecast failures among the running units, and the spares to hold.",
        (*_LIFE, *_FITTING, "family", "b_life", "horizon", "service_level"),
        models.life,
        needs="horizon",
    ),
    "passfail": _of_model(
        "Bound a reliability from pass/fail trials.",
        (*_TEST, "trials", "group", "cycle_length"),
        models.passfail,
    ),
    "rate": _of_model(
        "Bound a failure rate and MTBF from time on test.",
        (*_TEST, "exposure", "group", "mission"),
        models.rate,
    ),
    "system": _of_model(
        "Bound a system's reliability from tests of its parts and, if any, of the whole.",
        (*_TEST, "trials", "structure"),
        models.system,
    ),
    "tolerance": _of_model(
        "Bound reliability from failure times, assuming no distribution.",
        (*_FILE, *_WINDOW, *_FITTING, "confidence"),
        models.tolerance,
    ),
    "classify": Command(
        "Find the attributes that matter for one unit; without --where, split the fleet.",
        (
            *(*_FILE, "value", "where", "attribute", "trace", "rule", "search", "screen", "level"),
            *("bands", "replicates", "ci_prob", "seed", *_OUTPUT),
        ),
        _classify,
    ),
    "pool": _of_model(
        "Rank a fleet's attributes by partial pooling, and predict for one unit.",
        (*_FILE, *_FITTING, "value", "where", "attribute", "bands", "prior"),
        models.pool,
    ),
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
