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
    WINDOW,
    lifetimes,
    of_model,
    priors,
)
from bayesrel.cli.options import Given, split_pairs

LIFE = (*FILE, *WINDOW, "prior", "formula", "group", "mode", "reference_time", "where")
_USUAL = ("weibull", "lognormal", "loglogistic", "exponential")


def life(given: Given) -> Any:
    """The model of ``fit`` and ``forecast``."""
    from bayesrel.lifetime.composed import structure

    form, chosen = structure.parse(given.get("family", "weibull")), priors(given)
    if isinstance(chosen, str):  # a prior without a name suits only a family of one parameter
        chosen = {"scale": chosen} if str(form) == "exponential" else given.pairs("prior")
    options = given.pick("formula", "reference_time", "mode") | {"group": given.get("group")}
    return br.LifetimeModel(lifetimes(given), str(form), chosen, **options)


def candidates(given: Given) -> Iterator[Any]:
    """Every family with every formula and, where a prior's name repeats, with each such prior."""
    from bayesrel.lifetime.composed import structure

    names = [name for text in given.get("families", _USUAL) for name in structure.split(text)]
    forms = list(dict.fromkeys(map(structure.parse, names)))
    choices: dict[str, list[tuple[str, str]]] = {}
    for name, text in split_pairs("prior", given.get("prior", ())):
        choices.setdefault(name, []).append((name, text))
    if unused := [name for name in choices if not any(form.takes(name) for form in forms)]:
        raise InputError(f"None of these families has the parameter {listing(unused)}.")
    data = lifetimes(given)
    options = given.pick("reference_time", "mode") | {"group": given.get("group")}
    for form, formula in itertools.product(forms, given.get("formula", [None])):
        for pairs in itertools.product(*(v for name, v in choices.items() if form.takes(name))):
            yield br.LifetimeModel(data, str(form), dict(pairs), formula=formula, **options)


COMMANDS = {
    "fit": of_model(
        "Fit a life distribution to failures and survivors.",
        (*LIFE, *FITTING, "family", "at", "b_life", "age", "confidence"),
        life,
    ),
}
