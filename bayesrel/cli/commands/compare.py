"""The command that compares models, of whichever subject its options name."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import bayesrel as br
from bayesrel._errors import InputError
from bayesrel._input import listing
from bayesrel.cli.commands import degradation, demonstration, life, repairs
from bayesrel.cli.commands.base import (
    FILE,
    OUTPUT,
    RECORDED,
    SAMPLER,
    WORKERS,
    Command,
    Outcome,
    outcome,
    query_of,
)
from bayesrel.cli.options import Given, flag


class _Subject(NamedTuple):
    name: str
    options: tuple[str, ...]
    candidates: Callable[[Given], Iterator[Any]]


def _processes(given: Given) -> Iterator[Any]:
    if given.keys() & {"process", "repair"} or len(given.get("formula", ())) > 1:
        return repairs.candidates(given)
    if "overhaul_code" in given:
        return repairs.candidates(Given({"repair": ["minimal,perfect,kijima1,kijima2"]} | given))
    usual = "power,constant" + ",loglinear" * given.keys().isdisjoint({"formula", "group"})
    return repairs.candidates(Given({"process": [usual]} | given))


_OF_THE_AVERAGE = ("confidence", "weights", "save")
_SHARED = (
    *FILE,
    "prior",
    "method",
    *SAMPLER,
    "seed",
    "ci_prob",
    *WORKERS,
    *OUTPUT,
    *_OF_THE_AVERAGE,
)
_LIVES = _Subject("life data", (*life.LIFE, "families", "at", "leave_out"), life.candidates)
_REPAIRS = _Subject(
    "repairs",
    (*repairs.OWN, *repairs.PREDICTOR, *RECORDED, "reference_time", "horizon"),
    _processes,
)
_WEAR = _Subject(
    "degradation", (*degradation.COMPARED, "at", "formula", "where"), degradation.candidates
)
_TESTS = _Subject("tests", ("tests", "formula", "group", "where"), demonstration.candidates)
_SUBJECTS = (_LIVES, _REPAIRS, _WEAR, _TESTS)
_OWN = [name for subject in _SUBJECTS for name in subject.options if name not in _SHARED]


def _compare(given: Given) -> Outcome:
    from bayesrel.inference.studies import candidates

    subject = _LIVES
    if "tests" in given:
        subject = _TESTS
    elif set(repairs.OWN) & set(given):
        subject = _REPAIRS
    elif set(degradation.COMPARED) & set(given):
        subject = _WEAR
    for name in _OWN:
        if name in given and name not in subject.options:
            raise InputError(f"{flag(name)} does not apply to a comparison of {subject.name}.")
    query = query_of(given) | given.pick("horizon")
    models = list(itertools.islice(subject.candidates(given), 101))
    named = {name: candidates.model_of(x) for name, x in candidates.named(models).items()}
    if "save" in given and (pair := candidates.alike_but_for_priors(named)):
        raise InputError(
            f"--save keeps the model average, and there is none: {listing(pair)} differ only in "
            "their priors. Choose one prior."
        )
    options = given.pick("method", "weights", "leave_out", *SAMPLER, *WORKERS, random_seed="seed")
    return outcome(br.compare(models, **options), **query)


COMMANDS = {
    "compare": Command(
        "Compare families, formulas and priors on the same data; or processes, or paths of wear.",
        (*_SHARED, *_OWN),
        _compare,
    )
}
