"""The command that forecasts failures and warranty claims."""

from __future__ import annotations

from typing import Any

from bayesrel._input import positive
from bayesrel.cli.commands.base import FITTING, Command, Outcome, fitted, outcome, query_of
from bayesrel.cli.commands.life import LIFE, life
from bayesrel.cli.options import Given, flag

QUESTIONS = (
    "horizon",
    "service_level",
    "warranty",
    "period",
    "shipments",
    "claim_cost",
    "hold_out",
)


def ask(fit: Any, given: Given) -> Outcome:
    """Forecast from a fit."""
    query, horizons = query_of(given), given["horizon"]
    options = given.pick("warranty", "period", "claim_cost", "hold_out")
    if "shipments" in given:
        options |= {"shipments": given["shipments"], "where": query.get("where")}
    if len(set(horizons)) > 1:
        query["horizons"] = horizons
    return outcome(fit.forecast(max(horizons), **options), **query)


def _forecast(given: Given) -> Outcome:
    given.need("horizon")
    for name, value in given.pick("period", "claim_cost").items():
        positive(flag(name), value)
    return ask(fitted(life, given, mle=False), given)


COMMANDS = {
    "forecast": Command(
        "Forecast failures or warranty claims, and the spares or reserve to hold.",
        tuple(dict.fromkeys([*LIFE, "at", *FITTING, "family", "b_life", *QUESTIONS])),
        _forecast,
        life,
    ),
}
