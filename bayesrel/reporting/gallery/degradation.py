"""The pictures of a degradation fit."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.degradation.posterior import DegradationMaximum, DegradationPosterior
from bayesrel.distributions.quantities import several
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import Picture, Query, only, panel, pictures
from bayesrel.reporting.gallery.posterior import any_posterior
from bayesrel.reporting.plots._canvas import forest_height


@pictures.register(DegradationMaximum)
def _paths(
    fit: DegradationMaximum | DegradationPosterior, document: Query, query: Query
) -> Iterator[Picture]:
    caption = "The readings should follow the shape of the band. If they bend, try a transform."
    options = {**only(query, "ci_prob"), "where": document.get("where")}
    yield Picture([panel(plots.paths, fit, **options)], caption, 4.6)


@pictures.register(DegradationPosterior)
def _posterior(fit: DegradationPosterior, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob")
    yield from _paths(fit, document, query)
    if count := len(fit.remaining_lives):
        yield Picture([panel(plots.remaining_life, fit, **options)], height=forest_height(count))
    if "where" in document or not fit.definition.pace.predictor:
        options = {**options, "where": document.get("where")}
        furthest = max(several(query.get("at", ())), default=0)
        until = 1.1 * furthest if furthest > 2 * fit.definition.oldest else None
        curves = (plots.reliability, plots.hazard)
        yield Picture([panel(plot, fit, until=until, **options) for plot in curves], height=3.4)
        caption = "These lives follow from the paths, so the plot has no failures to show."
        yield Picture([panel(plots.probability, fit, **options)], caption, 4.2)
    yield from any_posterior(fit, document, query)
