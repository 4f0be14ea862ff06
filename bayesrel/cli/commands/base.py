"""What the commands share: groups of options, reading a file, and fitting a model."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import bayesrel as br
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import choose, positive, probability
from bayesrel.cli.options import Given, flag, split_pairs

READING = ("sheet", "encoding", "separator", "decimal", "date_order", "failed_code")
_BARE_PRIOR = re.compile(r"[^=\[]*(\([^\]]*)?")
OUTPUT = ("json", "report")
FILE = ("data", "example", "column", *READING)
WINDOW = ("window_start", "window_end", "returns_at", "warranty")
SAMPLER = ("draws", "tune", "chains", "target_accept")
FITTING = ("method", *SAMPLER, "cores", "seed", "ci_prob", "save", *OUTPUT)
WORKERS = ("jobs", "scheduler")
CALIBRATION = ("replicates", "method", *SAMPLER, "seed", "ci_prob", "checkpoint", *WORKERS)
QUERY = ("ci_prob", "confidence", "at", "b_life", "where", "age", "horizon", "service_level")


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


def source(given: Given) -> Any:
    """The file to read."""
    if ("data" in given) == ("example" in given):
        raise InputError("Give one FILE (- for standard input), or --example NAME in its place.")
    return given["data"] if "data" in given else br.example(given["example"])


def reading(given: Given) -> dict[str, Any]:
    roles = list(split_pairs("column", given.get("column", ())))
    columns: dict[str, Any] = Given(column=[x for x in roles if x[0] != "ignore"]).pairs("column")
    if ignored := [header for role, header in roles if role == "ignore"]:
        columns["ignore"] = ignored
    return given.pick(*READING) | {"columns": columns or None}


def priors(given: Given) -> Any:
    """The priors by name, or the one that is given without a name."""
    items = given.get("prior", [])
    if len(items) == 1 and isinstance(items[0], str) and _BARE_PRIOR.fullmatch(items[0]):
        return items[0]
    return given.pairs("prior") or None


def lifetimes(given: Given) -> Any:
    """Life data, with just the covariates that the model uses."""
    from bayesrel.lifetime import formula

    used = [column for text in given.get("formula", ()) for column in formula.read(text).columns]
    covariates = list(dict.fromkeys([*used, *given.get("group", ())]))
    window = given.pick(*WINDOW, "mode")
    return br.read_lifetimes(source(given), covariates=covariates, **window, **reading(given))


def outcome(result: Any, **query: Any) -> Outcome:
    return Outcome(result, query, result.to_dict(**query))


def query_of(given: Given) -> dict[str, Any]:
    """The arguments of `to_dict`, with what can be checked before a long fit."""
    query = given.pick("ci_prob", "confidence", "service_level")
    for name, value in query.items():
        probability(flag(name), value)
    query |= given.pick("age")
    for horizon in given.get("horizon", ()):
        positive("--horizon", horizon)
    lists = {"at": given.get("at"), "b_lives": given.get("b_life"), "where": given.pairs("where")}
    return query | {name: value for name, value in lists.items() if value}


def ask(fit: Any, given: Given) -> Outcome:
    """Put the options' questions to a fit."""
    query = query_of(given)
    if "horizon" in given and hasattr(fit, "forecast"):
        return _forecasts(fit, given["horizon"], query)
    query |= given.pick("horizon")
    return outcome(fit, **query)


def _forecasts(fit: Any, horizons: list[float], query: dict[str, Any]) -> Outcome:
    own = {name: query.pop(name) for name in ("ci_prob", "service_level") if name in query}
    each = {f"{h:.15g}": outcome(fit.forecast(h), **own) for h in sorted(set(horizons))}
    *shorter, last = each.values()
    document = copy.deepcopy(last.document)
    if len(each) > 1:
        for name, one in each.items():
            document["quantities"][f"failures({name})"] = one.document["quantities"]["failures"]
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
        query, model = query_of(given), build(given)
        model.definition.vet(
            **{k: v for k, v in query.items() if k in ("at", "b_lives", "where", "age")}
        )
        seed = given.pick(random_seed="seed")
        if method == "sample":
            return ask(model.sample(**given.pick(*SAMPLER, "cores"), **seed), given)
        if method == "exact":
            return ask(model.exact(**given.pick("draws"), **seed), given)
        if needs or not hasattr(model, "mle"):
            raise NoAnswerError("This command has no method mle. Choose from: sample, exact.")
        return ask(model.mle(), given)

    return run


def of_model(text: str, options: tuple[str, ...], build: Any, needs: str | None = None) -> Command:
    return Command(text, options, _fitting(build, needs), build)
