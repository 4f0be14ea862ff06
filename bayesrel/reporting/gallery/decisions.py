"""The pictures of forecasts and decisions."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.decisions.contrasts import Contrast
from bayesrel.decisions.replacing import Overhaul, Replacement
from bayesrel.decisions.stress_strength import Interference
from bayesrel.decisions.system import SystemLife
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import several
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import Picture, Query, only, panel, pictures
from bayesrel.reporting.gallery.life import paper
from bayesrel.reporting.plots._canvas import forest_height


@pictures.register(Forecast)
def _forecast(result: Forecast, document: Query, query: Query) -> Iterator[Picture]:
    if result.period:
        yield Picture([panel(plots.by_period, result, **only(query, "ci_prob"))], height=3.8)
    yield Picture([panel(plots.forecast, result, **only(query, "service_level"))], height=3.6)
    yield paper(result.fit, only(query, "ci_prob"))


@pictures.register(Replacement)
def _replacement(result: Replacement, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob")
    yield Picture([panel(plots.replacement, result, **options)], height=4.4)
    if isinstance(result, Overhaul):
        yield Picture([panel(plots.mean_cumulative, result.fit, **options)], height=4.2)
    else:
        yield _fitted(result.fit, options | {"where": result.where})


@pictures.register(SystemLife)
def _system(result: SystemLife, document: Query, query: Query) -> Iterator[Picture]:
    options = only(query, "ci_prob")
    until = max(1.25 * max(several(query.get("at", ())), default=0), 3 * result.usual_age)
    if result.ages:
        yield Picture([panel(plots.system_life, result, until=until, **options)], height=4.2)
    if len(result.sources) > 1:
        draw = panel(plots.importance, result, time=document["importance_at"], **options)
        yield Picture([draw], height=forest_height(len(result.sources)))


@pictures.register(Contrast)
def _contrast(result: Contrast, document: Query, query: Query) -> Iterator[Picture]:
    yield Picture([panel(plots.contrast, result, **only(query, "ci_prob"))], height=3.8)


@pictures.register(Interference)
def _interference(result: Interference, document: Query, query: Query) -> Iterator[Picture]:
    yield Picture([panel(plots.interference, result, **only(query, "ci_prob"))], height=4.4)


def _fitted(fit: LifePosterior, options: Query) -> Picture:
    if isinstance(fit, LifetimePosterior):
        return paper(fit, options)
    return Picture([panel(plots.reliability, fit, **options)], height=3.6)
