"""The command for readings of wear."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose
from bayesrel.cli.commands.base import (
    FILE,
    FITTING,
    of_model,
    prior_sets,
    reading,
    source,
    used_columns,
)
from bayesrel.cli.options import Given

COMPARED = ("threshold", "start", "path", "transform", "time_power", "rates")
_ASKED = ("formula", "where", "versus", "at", "b_life", "horizon", "confidence")


def _readings(given: Given) -> tuple[Any, bool]:
    """The data, and whether their rows are nameless units, which suits a line."""
    data = br.read_degradation(source(given), covariates=used_columns(given), **reading(given))
    return data, data.names.size > 1 and "unit" not in data.origin.columns


def degradation(given: Given) -> Any:
    """The model of ``degradation``."""
    threshold, options = given.need("threshold"), given.pick(*COMPARED[1:], "formula")
    data, destructive = _readings(given)
    if destructive or options.get("rates", "").lower() == "lognormal":
        options.setdefault("path", "line")
    return br.DegradationModel(data, threshold, priors=given.pairs("prior"), **options)


def candidates(given: Given) -> Iterator[Any]:
    """Every path in every form and, where a prior's name repeats, with each such prior."""
    from bayesrel.degradation.paths import PATHS, RATES

    threshold = given.need("threshold")
    data, destructive = _readings(given)
    rates = [choose("rates", name, RATES) for name in given.get("rates", ["normal"])]
    usual = ["line"] if destructive or "normal" not in rates else PATHS
    paths = dict.fromkeys(choose("path", name, PATHS) for name in given.get("path", usual))

    def takes(path: str, name: str) -> bool:
        """A name that no path has is left for the model to refuse."""
        return not any(name in PATHS[other] for other in paths if other != path)

    zeros = data.value[data.time == 0]
    if len(paths) > 1 and zeros.size and zeros.min() < zeros.max():
        raise InputError(
            "The readings at age 0 differ. A line counts them as measurements and a Wiener path "
            "does not, so the two cannot be compared. Give one --path, or subtract each unit's "
            "first reading from its values."
        )
    forms: dict[str, Any] = {"path": paths, "rates": dict.fromkeys(rates)}
    forms |= {
        k: dict.fromkeys(given[k]) for k in ("transform", "time_power", "formula") if k in given
    }
    for values in itertools.product(*forms.values()):
        path, options = values[0], given.pick("start") | dict(zip(forms, values, strict=True))
        if values[:2] == ("wiener", "lognormal") and "line" in paths:
            continue
        for chosen in prior_sets(given, partial(takes, path)):
            yield br.DegradationModel(data, threshold, priors=chosen, **options)


COMMANDS = {
    "degradation": of_model(
        "Turn readings of wear into the population's life and each unit's remaining life.",
        (*FILE, *FITTING, *COMPARED, *_ASKED, "prior"),
        degradation,
    ),
}
