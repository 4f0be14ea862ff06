"""Checks of the priors: what they do to an answer, and whether the data contradict them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array, figure, listing, percent
from bayesrel.inference.checks.assumptions import UNLIKELY, chance
from bayesrel.inference.definition import Definition
from bayesrel.inference.exact import peak
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.result import Check

# In posterior standard deviations. A default prior adds one failure, which moves a reliability
# by 0.7 / sqrt(failures + 1) when counted twice. That is worth a warning below four failures.
_STATED, _DEFAULT = 0.2, 0.35
_Z = np.linspace(-7, 7, 57)
_UNINFORMED = 0.1  # of a prior's variance; data that remove less say nothing of that direction


class Judged(NamedTuple):
    """A quantity's draws as `scores`, with the monotone map from a score to its `value`.

    `quantile` is that of the score, where it is known better than the draws know it.
    """

    scores: Array
    value: Callable[[Array], Array] = np.asarray
    quantile: Callable[[Array], Array] | None = None


def prior_sensitivity(judged: Mapping[str, Judged], log_prior: Array, stated: bool = True) -> Check:
    """Power scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2023), by its derivative.

    Raising the prior to a power moves the posterior mean of f at the rate cov(f, log prior).
    """
    centred, changes = log_prior - log_prior.mean(), {}
    for name, (scores, _, _) in judged.items():
        if 0 < (spread := scores.std()) < math.inf:
            z = (scores - scores.mean()) / spread
            changes[name] = math.log(2) * np.array([z @ centred, z * z @ centred / 2]) / len(z)
    if not centred.std() > 1e-12 or not changes:
        message = "The prior is flat on the scale of the fit, so scaling it changes nothing."
        return Check("prior_sensitivity", "skipped", message)
    worst = max(changes, key=lambda name: math.hypot(*changes[name]))
    move, widen = changes[worst]
    limit, what = _STATED if stated else _DEFAULT, _in_words(worst)
    values = {"max_shift": math.hypot(move, widen), "limit": limit, "worst": worst}
    if math.hypot(move, widen) <= limit:
        what = what if len(changes) == 1 else "any result"
        message = f"The prior hardly matters: counting it twice would do little to {what}."
        return Check("prior_sensitivity", "pass", message, values)
    scores, value, quantile = judged[worst]
    if what != worst:
        value = lambda score: -np.expm1(-np.exp(score))  # noqa: E731
    rises = value(scores.max()) > value(scores.min())
    p = 0.5 if abs(move) > abs(widen) else 0.1 if rises else 0.9
    now = float((quantile(np.array([p])) if quantile else np.quantile(scores, [p]))[0])
    order = np.argsort(scores)

    def under(power: float) -> float:
        weight = np.exp((power - 1) * centred[order] - ((power - 1) * centred).max())
        return float(np.interp(p, (np.cumsum(weight) - weight / 2) / weight.sum(), scores[order]))

    shown, twice, half = (float(value(np.array(now + under(x) - under(1)))) for x in (1, 2, 0.5))
    verb = "raise" if twice > shown else "lower"
    which = "median" if p == 0.5 else f"{percent(0.9)} lower bound"
    message = (
        f"The prior matters: counted twice, it would {verb} {what}, whose {which} would go from "
        f"{figure(shown, 3)} to about {figure(twice, 3)}; counted half, it gives "
        f"{figure(half, 3)}. Justify it, and compare others."
    )
    return Check("prior_sensitivity", "warn", message, values)


def _in_words(name: str) -> str:
    """A parameter's name, unless that means nothing to an engineer."""
    stem, _, label = name.removesuffix("]").partition("[")
    if stem != "log_cumulative_hazard":
        return name
    if not label:
        return "the chance of failing"
    if label.replace(".", "").isdigit():
        return f"part {label}'s chance of failing"
    return f"the chance of failing from {label}"


def prior_conflict(definition: Definition, draws: Variables) -> Check:
    """Whether the data contradict the user's priors.

    The statistic is the least deviance at which data and priors can be had together, a prior's
    being its normal score squared. If both are right it is about chi-square (Raveri and Hu, 2019).
    It needs a climb, so it is worked out only if its normal approximation is large, or if the
    priors outweigh the data and so make that approximation poor.
    """
    names = [name for name in definition.own_priors() if definition.priors[name].proper]
    names = [name for name in names if np.ndim(definition.unbounded(name, draws)) == 1]
    if not names:
        return Check("prior_conflict", "skipped", "No prior that this check can test was stated.")
    z = _normal_scores(definition, names, draws)
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(z)))
    freedom = max(int((variances < 1 - _UNINFORMED).sum()), 1)
    shifts = z.mean(axis=1) @ directions
    deviance = float((shifts**2 / np.maximum(1 - variances, _UNINFORMED)).sum())
    suspect = special.chdtrc(freedom, deviance) < 0.2 or variances.max() > 0.5
    pooled = any(dim == "level" for dim, _ in definition.dims().values())
    if suspect and not pooled:  # the target leaves out the levels
        deviance, few = 0.0, thinned(draws, 400)
        for part, own in definition.independent_parts() or [
            (definition, {k: k for k in [*names, *few]})
        ]:
            if stated := [own[name] for name in names if name in own]:
                part_draws = {own[k]: x for k, x in few.items() if k in own}
                deviance += _least_deviance(part, stated, part_draws)
    p_value = float(special.chdtrc(freedom, max(deviance, 0)))
    values = {"p_value": p_value}
    if p_value > UNLIKELY:
        message = f"The data do not contradict the stated priors ({chance(p_value)})."
        return Check("prior_conflict", "pass", message, values)
    means = z.mean(axis=1)
    pulls = [
        f"{name} {'higher' if mean > 0 else 'lower'} than {definition.priors[name]} has it"
        for name, mean in zip(names, means, strict=True)
        if abs(mean) > np.abs(means).max() / 2
    ]
    message = (
        f"The data contradict the prior ({chance(p_value)}): they put {listing(pulls, 3)}. The "
        "result lies between the two, and may suit neither. Check the prior's source and units, "
        "or fit without it."
    )
    return Check("prior_conflict", "warn", message, values)


def _normal_scores(definition: Definition, names: Sequence[str], draws: Variables) -> Array:
    """Each parameter's draws, on the scale that makes its prior a standard normal."""
    found = []
    for name in names:
        prior = definition.priors[name]
        knots = prior.to_real(prior.quantile(special.ndtr(_Z)))
        at = definition.unbounded(name, draws)
        known = np.isfinite(knots)
        found.append(np.interp(at, knots[known], _Z[known]))
    return np.array(found)


def _least_deviance(definition: Definition, names: Sequence[str], draws: Variables) -> float:
    """The other parameters keep their priors, which spare the climb any ridge."""
    target, free = definition.target(), definition.free()
    points = np.column_stack([definition.unbounded(name, draws) for name in free])

    def log_prior(x: Array) -> Array:
        others = (i for i, name in enumerate(free) if name not in names)
        terms = (definition.priors[free[i]].real_logpdf(x[:, i]) for i in others)
        return sum(terms, np.zeros(len(x)))

    alone = replace(target, log_prior=log_prior, start=np.median(points, axis=0), one_peak=True)
    together = (
        alone.log_density(points) - (_normal_scores(definition, names, draws) ** 2).sum(0) / 2
    )
    return 2 * float(peak.find(alone).height - together.max())
