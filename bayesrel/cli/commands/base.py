"""What the commands share: groups of options, reading a file, and fitting a model."""

from __future__ import annotations

import inspect
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import bayesrel as br
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import choose, positive, probability
from bayesrel.cli.options import Given, flag, split_pairs
from bayesrel.inference.result import Asked

READING = (
    "sheet",
    "encoding",
    "separator",
    "decimal",
    "date_order",
    "failed_code",
    "layout",
    "register",
)
SIGNING = ("title", "author", "reason")
OUTPUT = ("json", "verbose", "report", *SIGNING)
FILE = ("data", "example", "column", *READING)
RECORDED = ("window_start", "window_end")
WINDOW = (*RECORDED, "returns_at", "warranty")
CLAIMS = ("sold", "delay")
SAMPLER = ("draws", "tune", "chains", "target_accept")
FITTING = ("method", *SAMPLER, "cores", "seed", "ci_prob", "save", *OUTPUT)
EARLIER = ("prior_from", "prior_weight", "prior_doubt")
WORKERS = ("jobs", "scheduler")
CALIBRATION = ("replicates", "method", *SAMPLER, "seed", "ci_prob", "checkpoint", *WORKERS)
QUERY = (
    "ci_prob",
    "confidence",
    "at",
    "b_life",
    "where",
    "versus",
    "age",
    "horizon",
    "service_level",
)
_BARE_PRIOR = re.compile(r"(?i)(?!\s*reliability\()[^=\[]*(\([^\]]*)?")


Outcome = Asked


class Command(NamedTuple):
    """A command. One with a `model` can be calibrated."""

    help: str
    options: tuple[str, ...]
    run: Callable[[Given], Outcome]
    model: Callable[[Given], Any] | None = None

    @property
    def takes(self) -> tuple[str, ...]:
        """Its options, with ``table`` and, if its result has a bound, ``requirement``."""
        bounded = "ci_prob" in self.options and {"confidence", "service_level"} & {*self.options}
        return (*self.options, "table", "requirement") if bounded else (*self.options, "table")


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


def prior_sets(given: Given, takes: Callable[[str], bool]) -> Iterator[dict[str, str]]:
    """Each way to choose one prior for every name that a model `takes`. A name may repeat."""
    choices: dict[str, list[str]] = {}
    for name, text in split_pairs("prior", given.get("prior", ())):
        if takes(name):
            choices.setdefault(name, []).append(text)
    for texts in itertools.product(*choices.values()):
        yield dict(zip(choices, texts, strict=True))


def used_columns(given: Given) -> list[str]:
    """The covariates in the formulas and groups."""
    from bayesrel.modelling import formula

    texts = [*given.get("formula", ()), *given.get("shape_formula", ())]
    used = [column for text in texts for column in formula.read(text).columns]
    return list(dict.fromkeys([*used, *given.get("group", ())]))


def lifetimes(given: Given) -> Any:
    """Life data, with just the covariates that the model uses."""
    covariates = list(dict.fromkeys([*used_columns(given), *given.pick("leave_out").values()]))
    window = given.pick(*WINDOW, *CLAIMS, "mode", "profile")
    return br.read_lifetimes(source(given), covariates=covariates, **window, **reading(given))


def outcome(result: Any, **query: Any) -> Outcome:
    from bayesrel.inference import asking

    return asking.ask(result, **query)


def query_of(given: Given) -> dict[str, Any]:
    """The arguments of `to_dict`, with what can be checked before a long fit."""
    query = given.pick("ci_prob", "confidence", "service_level")
    for name, value in query.items():
        probability(flag(name), value)
    query |= given.pick("age")
    if "requirement" in given:
        from bayesrel.inference import requirement

        query["requirement"] = requirement.parse(given.one("requirement"))
    for horizon in given.get("horizon", ()):
        positive("--horizon", horizon)
    lists = {"at": given.get("at"), "b_lives": given.get("b_life"), "where": given.pairs("where")}
    lists["versus"] = given.pairs("versus")
    return query | {name: value for name, value in lists.items() if value}


def ask(fit: Any, given: Given) -> Outcome:
    """Put the options' questions to a fit."""
    return outcome(fit, **query_of(given), **given.pick("horizon"))


def earlier(given: Given) -> tuple[Any, dict[str, float]]:
    """The fit of ``--prior-from``, if there is one, and how far it is trusted."""
    trust = given.pick(weight="prior_weight", doubt="prior_doubt")
    if "prior_from" in given:
        return br.load(given["prior_from"]), trust
    if trust:
        raise InputError("--prior-weight and --prior-doubt are for a fit given by --prior-from.")
    return None, {}


def built(build: Callable[[Given], Any], given: Given) -> Any:
    """A command's model, with any earlier fit as its prior."""
    (fit, trust), model = earlier(given), build(given)
    return model if fit is None else model.with_prior_from(fit, **trust)


def has_design(given: Given) -> bool:
    """False for a fit of the priors that is given no data at all."""
    data = {"data", "example", "trials", "exposure"} & set(given)
    return bool(data) or given.get("method", "").casefold() != "prior"


def fitted(build: Callable[[Given], Any], given: Given, mle: bool = True) -> Any:
    """Build a model and fit it. A question that it cannot answer is refused before the fit."""
    method = choose("method", given.get("method", "sample"), ["sample", "exact", "mle", "prior"])
    query, model = query_of(given), built(build, given)
    model.definition.measures_for(
        **{k: v for k, v in query.items() if k in ("at", "b_lives", "where", "age", "versus")}
    )
    seed = given.pick(random_seed="seed")
    if method == "sample":
        return model.sample(**given.pick(*SAMPLER, "cores"), **seed)
    if method == "exact":
        return model.exact(**given.pick("draws"), **seed)
    if method == "prior":
        for name in ("age", "versus", "horizon"):
            if name in given:
                raise InputError(f"{flag(name)} does not go with the method prior.")
        fit = model.prior(design=has_design(given))
        if "where" in query and "where" not in inspect.signature(fit.to_dict).parameters:
            raise InputError("Here --where does not go with the method prior. Leave it out.")
        return fit
    if not (mle and hasattr(model, "mle")):
        raise NoAnswerError("This command has no method mle. Choose from: sample, exact.")
    return model.mle()


def of_model(text: str, options: tuple[str, ...], build: Any) -> Command:
    return Command(text, options, lambda given: ask(fitted(build, given), given), build)
