"""The pictures of a degradation fit."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.degradation.posterior import DegradationMaximum, DegradationPosterior
from bayesrel.reporting.gallery.base import Picture, Query, only, panel, pictures
from bayesrel.reporting.gallery.posterior import any_posterior
from bayesrel.reporting.plots._canvas import forest_height
from bayesrel.reporting.plots._degradation import paths, remaining_life


@pictures.register(DegradationMaximum)
def _paths(
    fit: DegradationMaximum | DegradationPosterior, document: Query, query: Query
) -> Iterator[Picture]:
    caption = "The readings should follow the shape of the band. If they bend, try a transform."
    yield Picture([panel(paths, fit, **only(query, "ci_prob"))], caption, 4.6)


@pictures.register(DegradationPosterior)
def _posterior(fit: DegradationPosterior, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob")
    yield from _paths(fit, document, query)
    if count := len(fit.remaining_lives):
        yield Picture([panel(remaining_life, fit, **options)], height=forest_height(count))
    yield from any_posterior(fit, document, query)
