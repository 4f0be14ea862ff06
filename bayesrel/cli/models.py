"""From options to data and a model."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import listing, quote
from bayesrel.cli.options import Given, flag, split_pairs

READING = ("sheet", "encoding", "separator", "decimal", "date_order", "failed_code")
_BARE_PRIOR = re.compile(r"[^=\[]*(\([^\]]*)?")


def source(given: Given) -> Any:
    """The file to read."""
    if ("data" in given) == ("example" in given):
        raise InputError("Give one FILE (- for standard input), or --example NAME in its place.")
    return given["data"] if "data" in given else br.example(given["example"])


def _reading(given: Given) -> dict[str, Any]:
    return given.pick(*READING) | {"columns": given.pairs("column") or None}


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
    window = given.pick("window_start", "window_end")
    return br.read_lifetimes(source(given), covariates=covariates, **window, **_reading(given))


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


def _tested(given: Given, effort: str, read: Any) -> tuple[Any, ...]:
    """The first arguments of a pass/fail or rate model: two numbers, or a file's tally."""
    if "data" in given or "example" in given:
        if effort in given or "failures" in given:
            raise InputError(f"Give FILE, or {flag(effort)} and --failures, but not both.")
        return (read(source(given), group=given.one("group"), **_reading(given)),)
    if effort not in given or "failures" not in given:
        raise InputError(f"Give both {flag(effort)} and --failures, or a FILE with those columns.")
    if "group" in given:
        raise InputError(f"--group needs a FILE with the column {quote(given.one('group'))}.")
    return given[effort], given.one("failures")


def passfail(given: Given) -> Any:
    """The model of ``passfail``."""
    tests = _tested(given, "trials", br.read_trials)
    return br.PassFailModel(*tests, priors=priors(given), **given.pick("cycle_length"))


def rate(given: Given) -> Any:
    """The model of ``rate``."""
    tests = _tested(given, "exposure", br.read_exposures)
    return br.FailureRateModel(*tests, priors=priors(given), **given.pick("mission"))


def system(given: Given) -> Any:
    """The model of ``system``."""
    parts = br.read_components(source(given), **_reading(given))
    tests = given.pick("trials", "failures")
    tests |= given.pick("confidence") if tests else {}
    return br.SystemModel(parts, given.get("structure"), priors(given), **tests)


def tolerance(given: Given) -> Any:
    """The model of ``tolerance``."""
    return br.ToleranceModel(lifetimes(given))


def fleet_table(given: Given, attributes: list[str] | None) -> Any:
    """The table of ``classify`` and ``pool``."""
    value = given.need("value")
    return br.read_fleet(source(given), value, attributes=attributes, **_reading(given))


def pool(given: Given) -> Any:
    """The model of ``pool``."""
    table = fleet_table(given, given.get("attribute"))
    return br.FleetModel(table, priors=priors(given), **given.pick("bands"))
