"""Every check of one fit, in the order in which they are shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from bayesrel._errors import BayesrelError
from bayesrel._input import printable
from bayesrel.inference import checks
from bayesrel.inference.definition import Definition
from bayesrel.inference.draws import Draws
from bayesrel.inference.result import Check


def run(draws: Draws) -> Iterator[Check]:
    """All but `extrapolation`, which depends on the question."""
    definition = draws.definition
    yield from guarded("agreement", lambda: [_agreement(draws)])
    yield from guarded("convergence", lambda: [_convergence(draws)])
    yield from guarded("quadrature", lambda: [_quadrature(definition)])
    yield from guarded("prior_sensitivity", lambda: _prior_sensitivity(draws))
    yield from guarded("predictive", lambda: definition.checks(draws.for_checks))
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


def _prior_sensitivity(draws: Draws) -> Iterator[Check]:
    log_prior, probes = draws.definition.log_prior(draws.for_checks), draws.definition.probes()
    if log_prior is not None:
        scores = {probe.name: probe.score(draws.for_checks) for probe in probes}
        falling = [probe.name for probe in probes if not probe.link.increasing]
        yield checks.prior_sensitivity(scores, log_prior, falling)
