"""The pictures of life data: a fit, a file's description and a catalogue."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bayesrel.describing import Description
from bayesrel.distributions.posterior import IndirectLife
from bayesrel.distributions.quantities import several
from bayesrel.inference.posterior import Posterior
from bayesrel.lifetime.catalogue_result import Catalogue
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import MOST, Picture, Query, only, panel, pictures
from bayesrel.reporting.gallery.posterior import any_posterior
from bayesrel.reporting.plots import _stress
from bayesrel.reporting.plots._canvas import MOST_NAMED, forest_height
from bayesrel.reporting.plots._catalogue import catalogue
from bayesrel.reporting.plots._estimate import steps

_WEAKEST = 12  # levels of a catalogue on a report's first sheet


@pictures.register(LifetimePosterior)
@pictures.register(MaximumLikelihood)
def _life(fit: Any, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob", "where")
    if isinstance(fit, LifetimePosterior) and "life_ratio" in document["quantities"]:
        ratio = fit.life_ratio(query.get("where"), versus=query.get("versus"))
        yield Picture([panel(plots.contrast, ratio, **only(query, "ci_prob"))], height=3.6)
    for column in list(_stress.stresses(fit.definition.predictor))[:MOST]:
        yield Picture([panel(plots.life_stress, fit, column, **options)], height=4.2)
    furthest = max(several(query.get("at", ())), default=0) + (query.get("age") or 0)
    until = furthest if furthest > fit.definition.oldest else None
    curves = [
        panel(plot, fit, until=until, **options) for plot in (plots.reliability, plots.hazard)
    ]
    if document.get("opening_quantity", "").startswith("reliability"):
        yield Picture([curves.pop(0)], height=4.2)
    yield paper(fit, options)
    if fit.definition.predictor is None:
        yield Picture(curves, height=3.4)
    else:
        yield from (Picture([curve], height=3.6) for curve in curves)
    if isinstance(fit, Posterior):
        yield from any_posterior(fit, document, query)


@pictures.register(IndirectLife)
def _indirect(fit: IndirectLife, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob", "where")
    yield paper(fit, options)
    furthest = max(several(query.get("at", ())), default=0) + (query.get("age") or 0)
    options["until"] = furthest if furthest > fit.definition.oldest else None
    curves = (plots.reliability, plots.hazard)
    yield Picture([panel(plot, fit, **options) for plot in curves], height=3.4)


def paper(fit: Any, options: Query) -> Picture:
    caption = (
        "If the family suits the data, the points follow the line; the first few scatter most."
    )
    if isinstance(fit, IndirectLife):
        caption = "The paper is the Weibull's, on which other lives are curves."
    elif not fit.model.data.failures:
        caption = ""
    return Picture([panel(plots.probability, fit, **options)], caption, 4.6)


@pictures.register(Description)
def _description(description: Description, document: Query, query: Query) -> Iterator[Picture]:
    if description.estimate:
        yield Picture([panel(steps, description.estimate, document["unit"])], height=4)


@pictures.register(Catalogue)
def _catalogue(result: Catalogue, document: Query, query: Query) -> Iterator[Picture]:
    levels = len(result.ranked)
    if levels > _WEAKEST:
        yield Picture([panel(catalogue, result, most=_WEAKEST)], height=forest_height(_WEAKEST))
    yield Picture([panel(catalogue, result, most=MOST_NAMED)], height=forest_height(levels))
    if levels > MOST_NAMED:
        yield Picture([panel(catalogue, result)], "Every level; only some are named.", 6)
