"""The pictures of tests with a formula, of distribution-free bounds and of test plans."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.demonstration.regression_fits import RegressionPosterior
from bayesrel.plans import Plan
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import MOST, Picture, Query, only, panel, pictures
from bayesrel.reporting.gallery.posterior import any_posterior
from bayesrel.tolerance.posterior import TolerancePosterior


@pictures.register(RegressionPosterior)
def _regression(fit: RegressionPosterior, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob") | only(document, "where")
    for column in (fit.definition.predictor.columns if fit.definition.predictor else [])[:MOST]:
        yield Picture([panel(plots.response, fit, column, **options)], height=4)
    yield from any_posterior(fit, document, query)


@pictures.register(TolerancePosterior)
def _tolerance(fit: TolerancePosterior, document: Query, query: Query) -> Iterator[Picture]:
    caption = "Each step holds up to its failure, and its confidence is for that step alone."
    yield Picture([panel(plots.tolerance, fit, **only(query, "confidence"))], caption, 4)
    yield from any_posterior(fit, document, query)


@pictures.register(Plan)
def _plan(plan: Plan, document: Query, query: Query) -> Iterator[Picture]:
    height = 5 if "plans" in document else 4
    yield Picture([panel(plots.operating_characteristic, plan)], height=height)
