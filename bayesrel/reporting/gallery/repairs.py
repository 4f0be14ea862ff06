"""The pictures of fits to repair histories."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.repairs.maximum import RepairMaximum
from bayesrel.repairs.posterior import RepairPosterior
from bayesrel.reporting.gallery.base import Picture, Query, only, panel, pictures
from bayesrel.reporting.gallery.posterior import any_posterior
from bayesrel.reporting.plots import _repairs
from bayesrel.reporting.plots._canvas import forest_height


@pictures.register(RepairPosterior)
@pictures.register(RepairMaximum)
def _histories(fit: _repairs.Fit, document: Query, query: Query) -> Iterator[Picture]:
    options, systems = only(query, "ci_prob"), fit.definition.data.systems
    caption = (
        "If the process suits the data, the steps follow the curve. A curve that bends upwards "
        "means that repairs are coming faster."
    )
    yield Picture([panel(_repairs.mean_cumulative, fit, **options)], caption, 4.2)
    yield Picture([panel(_repairs.events, fit)], height=forest_height(systems))
    if fit.definition.trend_name:
        at = panel(_repairs.mtbf, fit, where=document.get("where"), **options)
        yield Picture([at], height=3.4)
    if isinstance(fit, RepairPosterior):
        if fit.definition.frailty:
            height = forest_height(min(systems, 20))
            yield Picture([panel(_repairs.frailties, fit, **options)], height=height)
        yield from any_posterior(fit, document, query)
