"""The commands for life data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import listing
from bayesrel.cli.commands.base import (
    FILE,
    FITTING,
    OUTPUT,
    SAMPLER,
    WINDOW,
    WORKERS,
    Command,
    Outcome,
    lifetimes,
    of_model,
    outcome,
    priors,
    query_of,
)
from bayesrel.cli.options import Given, split_pairs

_LIFE = (*FILE, *WINDOW, "prior", "formula", "group", "reference_time", "where", "at")


def life(given: Given) -> Any:
    """The model of ``fit`` and ``forecast``."""
    from bayesrel.lifetime import families

    family, chosen = families.find(given.get("family", "weibull")), priors(given)
    if isinstance(chosen, str):
        chosen = given.pairs("prior") if family.shape_name else {"scale": chosen}
    options = given.pick("formula", "reference_time") | {"group": given.get("group")}
    return br.LifetimeModel(lifetimes(given), family.name, chosen, **options)


def candidates(given: Given) -> Iterator[Any]:
    """Every family with every formula and, where a prior's name repeats, with each such prior."""
    from bayesrel.lifetime import families

    names = ",".join(given.get("families", families.FAMILIES)).split(",")
    chosen = dict.fromkeys(families.find(name.strip()) for name in names)
    shapes = {family.shape_name for family in families.FAMILIES.values()}
    choices: dict[str, list[tuple[str, str]]] = {}
    for name, text in split_pairs("prior", given.get("prior", ())):
        choices.setdefault(name, []).append((name, text))
    if unused := (shapes & set(choices)) - {family.shape_name for family in chosen}:
        raise InputError(f"None of these families has the parameter {listing(unused)}.")
    data, options = lifetimes(given), given.pick("reference_time") | {"group": given.get("group")}
    for family, formula in itertools.product(chosen, given.get("formula", [None])):
        own = [v for name, v in choices.items() if name == family.shape_name or name not in shapes]
        for pairs in itertools.product(*own):
            yield br.LifetimeModel(data, family.name, dict(pairs), formula=formula, **options)


def _compare(given: Given) -> Outcome:
    query, models = query_of(given), list(itertools.islice(candidates(given), 101))
    options = given.pick("method", *SAMPLER, *WORKERS, random_seed="seed")
    return outcome(br.compare(models, **options), **query)


COMMANDS = {
    "fit": of_model(
        "Fit a life distribution to failures and survivors.",
        (*_LIFE, *FITTING, "family", "b_life"),
        life,
    ),
    "compare": Command(
        "Compare families, formulas and priors on the same life data.",
        (*_LIFE, "families", "method", *SAMPLER, "seed", "ci_prob", *WORKERS, *OUTPUT),
        _compare,
    ),
    "forecast": of_model(
        "Forecast failures among the running units, and the spares to hold.",
        (*_LIFE, *FITTING, "family", "b_life", "horizon", "service_level"),
        life,
        needs="horizon",
    ),
}
