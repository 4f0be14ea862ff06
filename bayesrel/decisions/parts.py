"""Any fit as a part of a system: its life, and its share of the default priors' caution."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._input import Array, choose, label, printable, quote, real
from bayesrel.decisions.base import DRAWS, Source, columns_of, life_source
from bayesrel.decisions.diagram import CommonCause, Diagram, is_fatal
from bayesrel.demonstration import structure, system_priors
from bayesrel.demonstration.regression_fits import RegressionPosterior
from bayesrel.demonstration.structure import Node
from bayesrel.demonstration.system_posterior import SystemPosterior
from bayesrel.distributions.families import WEIBULL
from bayesrel.distributions.life import Life
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import Population, Where
from bayesrel.inference import streams
from bayesrel.inference.borrowing.definition import Borrowing
from bayesrel.inference.exact.answer import uniforms
from bayesrel.inference.exact.conjugate import logit_beta_draws
from bayesrel.inference.indirect import Indirect
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.prior_fit import PriorFit
from bayesrel.priors import Prior, parse

MOST_SURVIVABLE_CAUSES = 5
# The defaults. Each is flat in a hazard, and so as cautious as one failure.
_ONE_FAILURE = {
    "log_cumulative_hazard": "logistic(2,1)",
    "rate": "flat",
    "reliability": "beta(1,1)",
}
_SOME = np.arange(200)[:, None]
_FAILING = 1e-3, 0.7  # the system's cumulative hazards between which its bound should be sound


@dataclass(frozen=True, eq=False)
class Demand(Life):
    """A part that is called on once in a mission, however long that is."""

    log_hazard_of_demand: Array

    def log_cumulative_hazard(self, age: Any) -> Array:
        return self.log_hazard_of_demand + np.zeros(np.shape(age))

    def log_survival(self, age: Any) -> Array:
        return -np.exp(self.log_cumulative_hazard(age))

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        return np.where(log_cumulative_hazard > self.log_hazard_of_demand, np.inf, -np.inf)


@dataclass(frozen=True, eq=False)
class Scaled(Life):
    """The life `base`, with its hazard multiplied by ``exp(log_factor)``."""

    base: Life
    log_factor: Array

    def log_cumulative_hazard(self, age: Any) -> Array:
        return self.base.log_cumulative_hazard(age) + self.log_factor

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        return self.base.log_age_at(log_cumulative_hazard - self.log_factor)


def is_demand(fit: Any) -> bool:
    """Whether a fit is one of pass/fail trials."""
    return _is_of_tests(fit) and fit.definition.kind != "rate"


def _is_of_tests(fit: Any) -> bool:
    kind = getattr(fit.definition, "kind", None) if isinstance(fit, Posterior) else None
    return kind in ("passfail", "rate", "system")


def source(fit: Any, what: str, where: Where, draws: Callable[[], Variables]) -> Source:
    """Any kind of fit as a life."""
    if isinstance(fit, LifePosterior | MaximumFit):
        return life_source(fit, what, where, draws)
    if not _is_of_tests(fit):
        raise InputError(
            f"{what} must be a fit of lives, wear, a failure rate or pass/fail trials, not "
            f"{type(fit).__name__}."
        )
    try:
        measure = _measure(fit, "reliability" if is_demand(fit) else "rate", where or {})
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    score = measure.score(draws())
    if is_demand(fit):
        log_hazard = np.log(np.logaddexp(0, -np.minimum(score, 30))) - np.maximum(score - 30, 0)
        demands = Population(lambda v: Demand(v["hazard"]), np.inf, measure.remark)
        return Source(fit, demands, {"hazard": log_hazard}, timed=False)
    # No unit can have run for longer than all of them did.
    longest = float(np.max(fit.definition.observed().get("exposure", np.inf)))
    units = Population(lambda v: WEIBULL.life(-v["rate"], 1.0), longest, measure.remark)
    return Source(fit, units, {"rate": score})


def _measure(fit: Any, name: str, where: Mapping[str, Any]) -> Measure:
    """The logit of a reliability, or the logarithm of a rate, under some conditions."""
    if isinstance(fit, RegressionPosterior):
        return next(x for x in fit.definition.at(fit.definition.condition(where)) if x.name == name)
    columns = list(columns_of(fit))
    levels = [value for key, value in where.items() if choose("column", key, columns)]
    if columns:
        name = f"{name}[{label(levels[0])}]" if levels else f"new_{name}"
    return fit[name].measure


def shares(
    sources: Mapping[str, Source], diagram: Callable[[Array], Diagram]
) -> dict[str, tuple[float, Array]]:
    """For each part with a default prior, its share of one failure, and a log factor by draw.

    After r failures a default prior leaves a hazard that is gamma with shape r + 1. Times an
    independent beta(r + share, 1 - share), it is gamma with shape r + share: the posterior under a
    prior that counts only that share. A part takes the largest share that any age calls for.
    """
    names, fits = list(sources), [each.fit for each in sources.values()]
    sharing = {id(x.fit): x for _, x in sorted(sources.items()) if _counts_one_failure(x.fit)}
    if len(sharing) < 2:
        return {}
    row = {key: i for i, key in enumerate(sharing)}
    failures = np.array([each.failures for each in sharing.values()], float)
    fitted = diagram(np.arange(DRAWS)[:, None])
    system = replace(fitted, causes=[x._replace(share=np.mean(x.share)) for x in fitted.causes])
    per_failure = -np.log(special.gammaincinv(failures + 1, 0.5))

    def hazard(medians: Array, share: Array) -> Array:
        logs = np.log(failures[:, None] + share) + per_failure[:, None]
        added = [logs[row[id(fit)]] if id(fit) in row else 0 for fit in fits]
        return np.exp(system.combined([x + y for x, y in zip(medians, added, strict=True)]))

    timed = [x.population.oldest for x in sources.values() if 0 < x.population.oldest < np.inf]
    ages = np.geomspace(min(timed, default=1) / 1e4, max(timed, default=1) * 10, 60)
    totals = np.exp(system.combined([*_medians(diagram(_SOME), ages)]))
    if any(map(is_demand, fits)):
        totals -= totals[0]
    first, last = np.searchsorted(totals, _FAILING).clip(max=len(ages) - 1)
    by_age = _medians(fitted, np.unique(np.geomspace(ages[first], ages[last], 6))).T
    found = np.max([system_priors.shares(partial(hazard, x), len(row)) for x in by_age], axis=0)
    factors = {}
    for (key, each), r, share in zip(sharing.items(), failures, found, strict=True):
        rng = streams.stream(each.fit.draws.identity, "share", row[key])
        logit = logit_beta_draws(r + share, max(1 - share, 1e-12), rng, DRAWS)
        factors[key] = float(share), special.log_expit(logit)
    return {name: factors[id(fit)] for name, fit in zip(names, fits, strict=True) if id(fit) in row}


def _medians(diagram: Diagram, ages: Array) -> Array:
    """Each part's median log cumulative hazard at each age."""
    return np.array([np.median(x.log_cumulative_hazard(ages), axis=0) for x in diagram.parts])


def _counts_one_failure(fit: Any) -> bool:
    if isinstance(fit.definition, Indirect):  # its priors are those of other fits
        return False
    if isinstance(fit, SystemPosterior | RegressionPosterior | PriorFit):
        return False
    if isinstance(fit.definition, Borrowing) or any(x.startswith("spread[") for x in fit):  # pooled
        return False
    return any(_ONE_FAILURE.get(name) == str(prior) for name, prior in fit.priors.items())


def common_causes(
    given: Any, root: Node, names: Sequence[str]
) -> dict[str, tuple[Any, CommonCause]]:
    """By part, its share or the prior on it, and the cause with a share for each draw."""
    if not isinstance(given, Mapping | None):
        raise InputError('common_cause must map parts to shares, as in {"fan": 0.1}.')
    copies, found = Counter(structure.components(root)), {}
    for typed, value in (given or {}).items():
        name = choose("part", typed, names)
        index, what = names.index(name), f"the common-cause share of {quote(name)}"
        if copies[index] < 2 or name in found:
            raise InputError(
                f"A common cause fails the copies of a part at once, so give {quote(name)} one "
                f"share, and write copies(n, {printable(name)}) in the structure."
            )
        with contextlib.suppress(TypeError, ValueError):
            value = float(value) if isinstance(value, str) else value
        if isinstance(value, str | Prior):
            value = parse(value).on("probability", what)
            drawn = value.quantile(uniforms(streams.stream("common cause", name), DRAWS))
        elif 0 <= (value := real(f"T{what[1:]}", value)) <= 1:
            drawn = np.full(DRAWS, value)
        else:
            raise InputError(f"Give {what} from 0 to 1, such as 0.1 for 10%, not {value:g}.")
        found[name] = value, CommonCause(index, drawn, is_fatal(root, index))
    if sum(not cause.fatal for _, cause in found.values()) > MOST_SURVIVABLE_CAUSES:
        raise InputError(
            f"The limit is {MOST_SURVIVABLE_CAUSES} common causes that the system can survive, "
            "since every combination of them is worked out."
        )
    return found
