"""Every check of one fit, in the order in which they are shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from bayesrel._errors import BayesrelError
from bayesrel._input import printable
from bayesrel.inference import checks
from bayesrel.inference.definition import Definition
from bayesrel.inference.draws import Draws
from bayesrel.inference.laws import IDENTITY, Measure
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import Check


def run(draws: Draws) -> Iterator[Check]:
    """All but `extrapolation`, which depends on the question."""
    definition = draws.definition
    yield from guarded("agreement", lambda: [_agreement(draws)])
    yield from guarded("convergence", lambda: [_convergence(draws)])
    yield from guarded("quadrature", lambda: [_quadrature(definition)])
    yield from guarded("prior_sensitivity", lambda: _prior_sensitivity(draws))
    yield from (own := [*guarded("predictive", lambda: definition.checks(draws.for_checks))])
    if definition.priors and all(check.name != "prior_conflict" for check in own):
        yield from guarded(
            "prior_conflict", lambda: [checks.prior_conflict(definition, draws.for_checks)]
        )
    yield from checks.reading(definition.origin)


def guarded(name: str, make: Callable[[], Iterable[Check]]) -> Iterator[Check]:
    """Some verdicts; or a warning if they cannot be reached, which must not cost the draws."""
    try:
        yield from make()
    except Exception as error:
        reason = printable(str(error).strip().partition("\n")[0])[:200]
        if not isinstance(error, BayesrelError):
            reason = f"{type(error).__name__}: {reason}"
        yield Check(name, "warn", f"This check could not be run, so it shows nothing. {reason}")


def _agreement(draws: Draws) -> Check:
    definition = draws.definition
    if draws.method == "exact":
        return Check("agreement", "skipped", "This is the exact answer; nothing was sampled.")
    if reason := definition.no_exact:
        message = (
            f"This fit is unchecked: there is no exact answer to compare it with. {reason} "
            "To test the sampler on simulated data, run `bayesrel calibrate STUDY.toml`, or "
            "in Python bayesrel.calibrate(model)."
        )
        return Check("agreement", "skipped", message)
    return checks.agreement(definition.answer, definition.probes(), draws.variables, draws.shape[0])


def _convergence(draws: Draws) -> Check:
    if draws.method == "exact":
        return Check("convergence", "skipped", "Nothing was sampled.")
    chains = draws.by_chain
    return checks.convergence(chains, draws.definition.monitored(chains.variables))


def _quadrature(definition: Definition) -> Check:
    if definition.no_exact:
        return Check("quadrature", "skipped", "This model has no exact answer.")
    return checks.quadrature(definition.answer, definition.answer.error)


def on_the_answer(draws: Draws, answer: Quantity) -> Iterator[Check]:
    """What the prior does to one quantity. Nothing, if its draws cannot tell."""
    with np.errstate(all="ignore"):
        scores = answer.measure.score(draws.for_checks)
        if np.ndim(scores) and np.isfinite(scores).all() and np.ptp(scores) > 0:
            quantile = (
                None if draws.definition.no_exact else lambda p: answer.settled.law.quantile(p)
            )
            judged = {answer.name: checks.Judged(scores, answer.measure.link.value, quantile)}
            yield from guarded("prior_sensitivity", lambda: _prior_sensitivity(draws, judged))


def _prior_sensitivity(
    draws: Draws, judged: Mapping[str, checks.Judged] | None = None
) -> Iterator[Check]:
    definition = draws.definition
    if (log_prior := definition.log_prior(draws.for_checks)) is None:
        return

    def of(probe: Measure) -> checks.Judged:
        unbounded = probe.link is IDENTITY and probe.name in definition.priors
        value = definition.priors[probe.name].from_real if unbounded else probe.link.value
        return checks.Judged(probe.score(draws.for_checks), value)

    judged = judged or {probe.name: of(probe) for probe in definition.judged()}
    yield checks.prior_sensitivity(judged, log_prior, bool(definition.own_priors()))
