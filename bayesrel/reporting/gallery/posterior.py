"""The pictures that any posterior has, and those of a user's own PyMC model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bayesrel.demonstration.system_posterior import SystemPosterior
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.inference.indirect import Indirect
from bayesrel.inference.own.model import PyMCPosterior
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.prior_fit import PriorFit
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import MOST, Picture, Query, only, panel, pictures
from bayesrel.reporting.plots import _levels, _posterior, _replicates
from bayesrel.reporting.plots._canvas import forest_height


@pictures.register(Posterior)
def any_posterior(fit: Posterior, document: Query, query: Query) -> Iterator[Picture]:
    known = _levels.groupings(fit)
    ranking = (row["attribute"] for row in document.get("spread_ranking", ()))
    ranked = [column for column in ranking if column in known]
    for column in (ranked or list(known))[:MOST]:
        draw = panel(plots.groups, fit, column, **only(query, "ci_prob"))
        yield Picture([draw], height=forest_height(len(known[column])))
    names = _posterior.with_priors(fit)[:MOST]
    if names:
        yield _beside_priors(fit, names)
    if fit.method == "sample" and not fit.definition.no_exact:
        names = (names or [name for name in fit if _posterior.varies(fit, name)])[:2]
        caption = "The draws and the exact answer come from code that shares no likelihood."
        yield Picture([panel(plots.agreement, fit, name) for name in names], caption, 2.8)
    if _replicates.can_replay(fit):
        caption = "The data should look like data simulated from the fit."
        draw = panel(plots.predictive, fit, **only(query, "ci_prob"))
        rows = sum(map(len, known.values())) if isinstance(fit, SystemPosterior) else 0
        yield Picture([draw], caption, max(3.2, forest_height(rows)))


@pictures.register(PyMCPosterior)
def _own(fit: PyMCPosterior, document: Query, query: Query) -> Iterator[Picture]:
    names = [name for name in list(fit)[: 5 * MOST] if _posterior.varies(fit, name)][:MOST]
    if names and _posterior.with_priors(fit):
        yield _beside_priors(fit, names)
    if names and fit.method == "sample" and not fit.definition.no_exact:
        caption = "Both come from PyMC's own density, so this tests the sampler alone."
        yield Picture([panel(plots.agreement, fit, name) for name in names[:2]], caption, 2.8)
    ran = any(check.name == "predictive" and check.values for check in fit.checks)
    if ran and not isinstance(fit.definition, Indirect):
        caption = "The data should look like data simulated from the fit."
        draw = panel(plots.predictive, fit, **only(query, "ci_prob"))
        yield Picture([draw], caption, forest_height(24))


@pictures.register(PriorFit)
def _priors_alone(fit: PriorFit, document: Query, query: Query) -> Iterator[Picture]:
    asked = [name for name in document["quantities"] if name in set(fit)]
    names = [name for name in asked if _posterior.varies(fit, name)][:MOST]
    yield Picture([panel(_posterior.prior_alone, fit, name) for name in names], height=2.8)
    if isinstance(fit, LifePosterior) and ("where" in query or "b10" in asked):
        definition: Any = fit.definition
        options = {**only(query, "ci_prob", "where"), "until": definition.oldest}
        yield Picture(
            [panel(x, fit, **options) for x in (plots.reliability, plots.hazard)], height=3.4
        )
    if fit.definition.failures is not None:
        yield Picture([panel(_posterior.expected_failures, fit)], height=3)


def _beside_priors(fit: Posterior, names: list[str]) -> Picture:
    caption = "Where a posterior looks like its prior, the data have said little."
    return Picture([panel(plots.prior_posterior, fit, name) for name in names], caption, 2.8)
