"""The pictures of a user's own PyMC model."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.inference.own.model import PyMCPosterior
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import MOST, Picture, Query, panel, pictures
from bayesrel.reporting.plots import _posterior


@pictures.register(PyMCPosterior)
def _own(fit: PyMCPosterior, document: Query, query: Query) -> Iterator[Picture]:
    names = [name for name in list(fit)[: 5 * MOST] if _posterior.varies(fit, name)][:MOST]
    if names and _posterior.with_priors(fit):
        caption = "Where a posterior looks like its prior, the data have said little."
        yield Picture([panel(plots.prior_posterior, fit, name) for name in names], caption, 2.8)
    if names and fit.method == "sample" and not fit.definition.no_exact:
        caption = "Both come from PyMC's own density, so this tests the sampler alone."
        yield Picture([panel(plots.agreement, fit, name) for name in names[:2]], caption, 2.8)
