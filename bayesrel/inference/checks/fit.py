"""Every check of one fit, in the order in which they are shown."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.inference import checks
from bayesrel.inference.draws import Draws
from bayesrel.inference.result import Check


def run(draws: Draws) -> Iterator[Check]:
    """All but `extrapolation`, which depends on the question."""
    definition, probes = draws.definition, draws.definition.probes()
    if draws.method == "exact":
        yield Check("agreement", "skipped", "This is the exact answer; nothing was sampled.")
        yield Check("convergence", "skipped", "Nothing was sampled.")
    else:
        if reason := definition.no_exact:
            message = (
                f"This fit is unchecked: there is no exact answer to compare it with. {reason} "
                "To test the sampler on simulated data, run `bayesrel calibrate STUDY.toml`, or "
                "in Python bayesrel.calibrate(model)."
            )
            yield Check("agreement", "skipped", message)
        else:
            yield checks.agreement(definition.answer, probes, draws.variables, draws.shape[0])
        chains = draws.by_chain
        yield checks.convergence(chains, definition.monitored(chains.variables))
    if definition.no_exact:
        yield Check("quadrature", "skipped", "This model has no exact answer.")
    else:
        yield checks.quadrature(definition.answer, definition.answer.error)
    log_prior = definition.log_prior(draws.for_checks)
    if log_prior is not None:
        scores = {probe.name: probe.score(draws.for_checks) for probe in probes}
        yield checks.prior_sensitivity(
            scores, log_prior, [p.name for p in probes if not p.link.increasing]
        )
    yield from definition.checks(draws.for_checks)
    yield from checks.reading(definition.origin)
