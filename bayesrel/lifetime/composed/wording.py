"""A composed life model in words: what is refused, assumed, or left open by the data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.inference.result import Check
from bayesrel.lifetime.composed.assembly import Assembly
from bayesrel.lifetime.composed.parts import Part
from bayesrel.lifetime.composed.structure import Form
from bayesrel.lifetime.definition import Choices

THRESHOLD_PRIOR = (
    "The threshold's default prior ends at the first failure. Since it uses the data, the marginal "
    "likelihood gives no clean Bayes factor."
)
_WHOLE = {
    "defective": "R(t) = 1 - fraction + fraction × R_own(t)",
    "threshold": "R(t) = R_own(t - threshold)",
    "mixture": "R(t) = fraction[1] × R_1(t) + fraction[2] × R_2(t)",
}


def require_possible(form: Form, choices: Choices, every_row_cut: bool) -> None:
    """Refuse what cannot be combined."""
    if form.operator == "threshold" and form.families[0].location_name == "mu":
        name = form.families[0].name
        raise InputError(f"In the {name} family a threshold would only add to mu. Leave it out.")
    if choices.mode is not None and form.operator is not None:
        raise InputError(f"With a mode, give a base family such as weibull, not {form}.")
    if choices.group:
        raise InputError(
            "A group needs one of the families weibull, lognormal, loglogistic, exponential and "
            "frechet, with no mode and no cutoff. Otherwise use the formula C(column)."
        )
    if choices.formula and form.operator not in (None, "defective"):
        raise InputError(f"A formula works with a base family, defective(F) or a mode, not {form}.")
    if form.operator == "defective" and every_row_cut:
        raise NoAnswerError(
            "With a cutoff only the failed units are known, so nothing shows the defective "
            f"fraction. Fit {form.families[0].name}: it is the life of the units that can fail."
        )


def equations(
    operator: str | None, parts: Sequence[Part], formula: str | None, how: str
) -> list[str]:
    """The model below its priors."""
    lines = []
    for part in parts:
        if formula:
            place = part.shown(part.family.location_name)
            place = f"log({place})" if part.family.location_name == "scale" else place
            lines.append(
                f"{place} = its value at the mean covariates + {part.shown('coef')} · ({formula})"
            )
        if operator or len(parts) > 1:
            lines.append(
                f"R_{part.label or 'own'} is that of {part.family.written(part.shown(''))}"
            )
    if operator is None and len(parts) == 1:
        return [*lines, f"life ~ {parts[0].family.written()}, {how}"]
    whole = _WHOLE.get(str(operator)) or "R(t) = " + " × ".join(f"R_{p.label}(t)" for p in parts)
    return [*lines, whole, f"life ~ R, {how}"]


def assumptions(assembly: Assembly, oldest: float) -> Iterator[str]:
    """What a reader must know about the form."""
    operator, family = assembly.form.operator, assembly.parts[0].family
    modes = operator is None and len(assembly.parts) > 1
    if modes or operator == "competing":
        yield "The causes are assumed to be independent, which these data cannot test."
    if modes:
        yield (
            "share[MODE] is a mode's share of the failures by the age in brackets, or else by the "
            f"oldest, {figure(oldest)}. b10_without[MODE] is B10 once that mode is designed out."
        )
    if assembly.order:
        yield f"Part 1 is the one with the smaller {assembly.order}."
    if operator == "defective":
        names = filter(None, (family.shape_name, family.location_name))
        yield (
            f"Only the defective units have this {' and '.join(names)}. The others are assumed "
            "never to fail, however long they run."
        )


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


def plateau(seen: Array) -> Check:
    """Judge a defective fraction, from each draw's share of defectives that could have failed."""
    least = float(np.quantile(seen, 0.05))
    values = {"least_share_seen": least}
    if least >= 0.5:
        return Check(
            "identification", "pass", "The failures level off, which shows the fraction.", values
        )
    message = (
        "The data do not identify the fraction: the failures have not levelled off, so many "
        "defectives that fail late fit as well as a few that fail early. The prior decides it."
    )
    return Check("identification", "warn", message, values)


def beyond_the_cutoff(seen: Array) -> Check:
    """Judge a fit to failed units alone, from each draw's share that fail by the cutoff."""
    least = float(np.quantile(seen, 0.05))
    values = {"least_share_seen": least}
    if least >= 0.5:
        return Check("identification", "pass", "Most lives end before the cutoff.", values)
    message = (
        "The data do not identify the scale: only units that failed by the cutoff are known, and "
        "most lives may lie beyond it. The prior decides B-lives and reliabilities."
    )
    return Check("identification", "warn", message, values)
