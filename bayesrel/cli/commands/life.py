"""The commands for life data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import listing
from bayesrel.cli.commands.base import (
    CLAIMS,
    EARLIER,
    FILE,
    FITTING,
    SAMPLER,
    WINDOW,
    WORKERS,
    Command,
    Outcome,
    ask,
    fitted,
    has_design,
    lifetimes,
    outcome,
    prior_sets,
    priors,
    query_of,
)
from bayesrel.cli.options import Given, flag, split_pairs

LIFE = (
    *FILE,
    *WINDOW,
    *CLAIMS,
    "profile",
    "prior",
    "formula",
    "shape_formula",
    "group",
    "mode",
    "reference_time",
    "where",
)
_USUAL = ("weibull", "lognormal", "loglogistic", "exponential")


def _choices(given: Given) -> dict[str, Any]:
    """The arguments of a life model, but for its data."""
    from bayesrel.modelling.parts import form as forms

    form, chosen = forms.parse(given.get("family", "weibull")), priors(given)
    if isinstance(chosen, str):  # a prior without a name suits only a family of one parameter
        chosen = {"scale": chosen} if str(form) == "exponential" else given.pairs("prior")
    options = given.pick("formula", "shape_formula", "reference_time", "mode") | {
        "group": given.get("group")
    }
    return {"family": str(form), "priors": chosen, **options}


def life(given: Given) -> Any:
    """The model of ``fit`` and ``forecast``."""
    if "by" in given:
        raise InputError("This needs one model, and --by makes one for each level. Leave it out.")
    choices = _choices(given)
    if has_design(given):
        return br.LifetimeModel(lifetimes(given), **choices)
    model = br.LifetimeModel(br.LifetimeData([1], [0]), **choices)
    if model.definition.states_hazard and not {"reference_time", "prior_from"} & set(given):
        raise InputError(
            'With no FILE, a prior must say how long units last, as in "b10=between(1e3,1e4)".'
        )
    return model


def _fit(given: Given) -> Outcome:
    if "by" in given:
        return _fit_by(given)
    found = ask(fitted(life, given), given)
    for name in WORKERS:
        if name in given:
            found.document["notes"].append(f"{flag(name)} was not used: it is for --by.")
    return found


def _fit_by(given: Given) -> Outcome:
    if "save" in given:
        raise InputError(
            "--save keeps one fit, and --by makes one for each level. Keep their answers with "
            "--table, --json or --report."
        )
    if set(EARLIER) & set(given):
        raise InputError("--prior-from is for one fit, and --by makes one for each level.")
    options = _choices(given) | query_of(given)
    options |= given.pick("method", *SAMPLER, "cores", *WORKERS, random_seed="seed")
    # The column is read as a grouping column is.
    data = lifetimes(Given(given | {"group": [*given.get("group", ()), given["by"]]}))
    return outcome(br.lifetime.fit_by(data, given["by"], **options))


def candidates(given: Given) -> Iterator[Any]:
    """Every family with every formula and, where a prior's name repeats, with each such prior."""
    from bayesrel.modelling.parts import form as forms

    names = [name for text in given.get("families", _USUAL) for name in forms.split(text)]
    listed = list(dict.fromkeys(map(forms.parse, names)))
    named = dict(split_pairs("prior", given.get("prior", ())))
    if unused := [name for name in named if not any(form.takes(name) for form in listed)]:
        raise InputError(f"None of these families has the parameter {listing(unused)}.")
    data = lifetimes(given)
    options = given.pick("reference_time", "mode") | {"group": given.get("group")}
    formulas = given.get("formula", [None]), given.get("shape_formula", [None])
    for form, formula, shape_formula in itertools.product(listed, *formulas):
        options |= {"formula": formula, "shape_formula": shape_formula}
        for chosen in prior_sets(given, form.takes):
            yield br.LifetimeModel(data, str(form), chosen, **options)


COMMANDS = {
    "fit": Command(
        "Fit a life distribution to failures and survivors.",
        (
            *LIFE,
            *FITTING,
            "family",
            "versus",
            "at",
            "b_life",
            "age",
            "confidence",
            "by",
            *EARLIER,
            *WORKERS,
        ),
        _fit,
        life,
    ),
}
