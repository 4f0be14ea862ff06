"""The commands for a mixed fleet."""

from __future__ import annotations

from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel.cli.commands.base import (
    FILE,
    FITTING,
    OUTPUT,
    Command,
    Outcome,
    of_model,
    outcome,
    priors,
    reading,
    source,
)
from bayesrel.cli.options import Given


def fleet_table(given: Given, attributes: list[str] | None) -> Any:
    """The table of ``classify`` and ``pool``."""
    value = given.need("value")
    return br.read_fleet(source(given), value, attributes=attributes, **reading(given))


def pool(given: Given) -> Any:
    """The model of ``pool``."""
    table = fleet_table(given, given.get("attribute"))
    return br.FleetModel(table, priors=priors(given), **given.pick("bands"))


def _classify(given: Given) -> Outcome:
    where = given.pairs("where")
    options = given.pick("rule", "level", "replicates", "bands", "ci_prob", random_seed="seed")
    if "trace" in given:
        table = fleet_table(given, list(dict.fromkeys([given["trace"], *where])))
        return outcome(br.fleet.trace(table, given["trace"], where, **options))
    if where and "attribute" in given:
        raise InputError("With --where, its columns are the attributes. Leave out --attribute.")
    options |= given.pick("search", "screen")
    table = fleet_table(given, list(where) or given.get("attribute"))
    if where:
        return outcome(br.fleet.classify(table, where, **options))
    return outcome(br.fleet.split_fleet(table, **options))


COMMANDS = {
    "classify": Command(
        "Find the attributes that matter for one unit; without --where, split the fleet.",
        (
            *(*FILE, "value", "where", "attribute", "trace", "rule", "search", "screen", "level"),
            *("bands", "replicates", "ci_prob", "seed", *OUTPUT),
        ),
        _classify,
    ),
    "pool": of_model(
        "Rank a fleet's attributes by partial pooling, and predict for one unit.",
        (*FILE, *FITTING, "value", "where", "attribute", "bands", "prior"),
        pool,
    ),
}
