"""The command for readings of wear."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose
from bayesrel.cli.commands.base import FILE, FITTING, of_model, reading, source
from bayesrel.cli.options import Given, Option, declare, split_pairs

COMPARED = declare(
    threshold=Option(float, "VALUE", "The reading at which a unit has failed."),
    start=Option(float, "VALUE", "The reading of a new unit. Default: from the data."),
    path=Option(str, "NAME", "wiener (default): erratic wear; line: noisy readings.", True),
    transform=Option(str, "NAME", 'none (default), log, sqrt, or such as "power(-1.5)".', True),
)


def degradation(given: Given) -> Any:
    """The model of ``degradation``."""
    threshold, options = given.need("threshold"), given.pick("start", "path", "transform")
    data = br.read_degradation(source(given), **reading(given))
    return br.DegradationModel(data, threshold, priors=given.pairs("prior"), **options)


def candidates(given: Given) -> Iterator[Any]:
    """Every path with every transform and, where a prior's name repeats, with each such prior."""
    from bayesrel.degradation.paths import PATHS

    threshold = given.need("threshold")
    paths = dict.fromkeys(choose("path", name, PATHS) for name in given.get("path", PATHS))
    choices: dict[str, list[tuple[str, str]]] = {}
    for name, text in split_pairs("prior", given.get("prior", ())):
        choices.setdefault(name, []).append((name, text))
    data = br.read_degradation(source(given), **reading(given))
    zeros = data.value[data.time == 0]
    if len(paths) > 1 and zeros.size and zeros.min() < zeros.max():
        raise InputError(
            "The readings at age 0 differ. A line counts them as measurements and a Wiener path "
            "does not, so the two cannot be compared. Give one --path, or subtract each unit's "
            "first reading from its values."
        )
    for path, transform in itertools.product(paths, dict.fromkeys(given.get("transform", [None]))):
        others = {name for other in paths if other != path for name in PATHS[other]}
        options = given.pick("start") | {"path": path, "transform": transform}
        for pairs in itertools.product(*(v for name, v in choices.items() if name not in others)):
            yield br.DegradationModel(data, threshold, priors=dict(pairs), **options)


COMMANDS = {
    "degradation": of_model(
        "Turn readings of wear into the population's life and each unit's remaining life.",
        (*FILE, *FITTING, *COMPARED, "prior", "at", "b_life", "confidence"),
        degradation,
    ),
}
