"""The command for readings of wear."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import choose
from bayesrel.cli.commands.base import FILE, FITTING, of_model, prior_sets, reading, source
from bayesrel.cli.options import Given

COMPARED = ("threshold", "start", "path", "transform")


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

    def takes(path: str, name: str) -> bool:
        """A name that no path has is left for the model to refuse."""
        return not any(name in PATHS[other] for other in paths if other != path)

    data = br.read_degradation(source(given), **reading(given))
    zeros = data.value[data.time == 0]
    if len(paths) > 1 and zeros.size and zeros.min() < zeros.max():
        raise InputError(
            "The readings at age 0 differ. A line counts them as measurements and a Wiener path "
            "does not, so the two cannot be compared. Give one --path, or subtract each unit's "
            "first reading from its values."
        )
    for path, transform in itertools.product(paths, dict.fromkeys(given.get("transform", [None]))):
        options = given.pick("start") | {"path": path, "transform": transform}
        for chosen in prior_sets(given, partial(takes, path)):
            yield br.DegradationModel(data, threshold, priors=chosen, **options)


COMMANDS = {
    "degradation": of_model(
        "Turn readings of wear into the population's life and each unit's remaining life.",
        (*FILE, *FITTING, *COMPARED, "prior", "at", "b_life", "confidence"),
        degradation,
    ),
}
