"""A life model in words: its equations and its notes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel import _input
from bayesrel._input import Array, listing, plural
from bayesrel.lifetime import misfit
from bayesrel.lifetime.data import LifetimeData
from bayesrel.modelling.assembly import Assembly
from bayesrel.modelling.parts.family import FamilyPart
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.lifetimes.claims import Lag

THRESHOLD_PRIOR = (
    "The threshold's default prior ends at the first failure. Since it uses the data, the marginal "
    "likelihood gives no clean Bayes factor."
)
ONE_AGE = "The data allow every unit to fail at the same age, so the prior decides the shape."
_INSTEAD = {
    misfit.PLATEAU: "defective({0}),mixture({0},{0})",
    misfit.LATE_START: "threshold({0}),{1}",
    misfit.BEND: "competing({0},{0}),mixture({0},{0}),{1}",
}


def equations(assembly: Assembly, truncated: bool, lag: Lag) -> list[str]:
    """The model below its priors."""
    by_cutoff = " and failure by the cutoff" if truncated else ""
    how, lines = f"given survival to entry{by_cutoff}, censored as recorded", assembly.equations()
    seen = ["recorded age = life + uniform(0, 1), the time of sale"] if lag.through else []
    if lag.delay:
        seen.append("a claim is recorded after a time ~ weibull(delay_shape), whose mean is delay")
    if isinstance(whole := assembly.part, FamilyPart):
        return [*lines, f"life ~ {whole.family.written()}, {how}", *seen]
    for part in assembly.families:
        name = part.reliability("").removesuffix("()")
        lines.append(f"{name} is that of {part.family.written(part.shown(''))}")
    return [*lines, f"R(t) = {whole.reliability('t')}", f"life ~ R, {how}", *seen]


def lags(data: LifetimeData, lag: Lag) -> Iterator[str]:
    """What is assumed about late claims."""
    if lag.delay:
        yield (
            "Claims go by their date of failure, and some recent ones are taken to be still on "
            "their way. The delay is assumed to be the same at all times and ages."
        )
    elif data.ledger and data.ledger.delay is None:
        yield (
            "No delay in reporting was assumed. If claims come late, the product looks better than "
            "it is: give the mean delay with --delay, or a column of report dates."
        )


def described(data: LifetimeData) -> dict[str, str]:
    """The kinds of record, for a report."""
    facts, interval = {}, data.event & (data.lower < data.upper)
    for name, rows, ages, what in [
        ("Failed at a known age", data.lower == data.upper, data.time, "age"),
        ("Failed before first sight", interval & (data.lower == 0), data.time, "seen at age"),
        ("Failed within an interval", interval & (data.lower > 0), data.time, "seen at age"),
        ("Working when last seen", ~data.event, data.time, "age"),
        ("Entered late", data.entry > 0, data.entry, "at age"),
        ("Recorded only if failed", data.cutoff < np.inf, data.cutoff, "by age"),
    ]:
        if rows.any():
            facts[name] = f"{data.count[rows].sum():,.0f} ({what} {_input.span(ages[rows])})"
    if data.covariates:
        facts["Other columns"] = listing(data.covariates)
    if data.steps is not None:
        facts["Changing during life"] = listing(data.steps.values)
    return facts


def few_failures(failures: int, predictor: Predictor | None) -> Iterator[str]:
    """Where the prior decides, or the other levels do."""
    if failures == 0:
        yield "With no failures the data only rule out short lives: the prior decides the rest."
    elif failures <= 2:
        yield f"With only {plural(failures, 'failure')}, the prior decides much of the answer."
    if predictor is None or not failures:
        return
    if empty := predictor.without_failures():
        yield (
            f"There are no failures at {listing(empty, 6)}: the data only rule out short lives "
            "there, and the prior decides the rest."
        )
    if empty := predictor.without_failures(pooled=True):
        yield (
            f"There are no failures at {listing(empty, 6)}: the estimate of life there rests on "
            "the other levels."
        )


def remedy(departure: str, assembly: Assembly, own_priors: bool) -> str:
    """What to try when the failures depart from the fit in that way."""
    whole = assembly.part
    if departure == misfit.CONDITION:
        return "Try another formula or a shape formula, or fit the conditions apart, and compare."
    if departure == misfit.PRIOR and own_priors:
        return (
            "Either the priors or the family are at fault. Check the priors and their units, "
            "then compare other families."
        )
    if departure == misfit.PRIOR:
        return "Try other families. If none fits, the default priors may not suit these data."
    if not isinstance(whole, FamilyPart) or not whole.family.has_z:
        return "Try other families, and compare them."
    base = "weibull" if whole.name == "exponential" else whole.name
    other = {"weibull": "lognormal", "lognormal": "frechet"}.get(whole.name, "weibull")
    families = f'--families "{whole.name},{_INSTEAD[departure].format(base, other)}"'
    if assembly.predictor is None:
        return f"Try: bayesrel compare FILE {families}"
    return f"Compare other families, with this design and {families}."


def never_reached(fraction: Array) -> Iterator[str]:
    """How likely it is that B10 is infinite."""
    if (chance := float(np.mean(fraction <= 0.1))) > 0.005:
        odds = "over 99%" if chance > 0.99 else f"{chance:.0%}"
        yield (
            f"With probability {odds}, no more than 10% of the units can fail, and B10 is "
            "infinite. b10_of_defectives is B10 among the units that can fail."
        )


def negative_lives(shares: Array) -> Iterator[str]:
    """A warning, where a family on the plain axis reaches below zero."""
    if (share := float(np.mean(shares))) > 0.005:
        yield f"This family gives {share:.1%} of the units a life below zero, so it may not suit."
