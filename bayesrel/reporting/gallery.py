"""Which plots the report of each kind of result shows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import singledispatch
from typing import Any, NamedTuple

from bayesrel.demonstration.system_posterior import SystemPosterior
from bayesrel.fleet.findings import Finding
from bayesrel.inference.plans import Plan
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.studies.calibration import Calibration
from bayesrel.inference.studies.comparison import Comparison
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting import plots
from bayesrel.reporting.plots import _levels, _posterior, _replicates, _stress
from bayesrel.reporting.plots._canvas import forest_height
from bayesrel.tolerance.posterior import TolerancePosterior

Query = Mapping[str, Any]
_MOST = 4  # pictures of one kind


class Picture(NamedTuple):
    """One figure: a function of an axes for each panel, a caption and a panel's height."""

    draws: list[Callable[[Any], Any]]
    caption: str = ""
    height: float = 3.2


def _panel(plot: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[Any], Any]:
    return lambda ax: plot(*arguments, ax=ax, **options)


def _only(query: Query, *names: str) -> dict[str, Any]:
    return {name: query[name] for name in names if name in query}


@singledispatch
def pictures(result: Any, document: Query, query: Query) -> Iterator[Picture]:
    """The figures for a result, given its ``document = result.to_dict(**query)``."""
    return iter(())


@pictures.register(LifetimePosterior)
@pictures.register(MaximumLikelihood)
def _life(fit: Any, document: Query, query: Query) -> Iterator[Picture]:
    options = _only(query, "ci_prob", "where")
    yield _paper(fit, options)
    for column in list(_stress.stresses(fit.model))[:_MOST]:
        yield Picture([_panel(plots.life_stress, fit, column, **options)], height=4.2)
    asked = [name[12:-1] for name in document["quantities"] if name.startswith("reliability(")]
    furthest = max(map(float, asked), default=0)
    until = furthest if furthest > fit.model._oldest else None
    curves = [
        _panel(plot, fit, until=until, **options) for plot in (plots.reliability, plots.hazard)
    ]
    if fit.model._design is None:
        yield Picture(curves, height=3.4)
    else:
        yield from (Picture([curve], height=3.6) for curve in curves)
    if isinstance(fit, Posterior):
        yield from _any_posterior(fit, document, query)


def _paper(fit: Any, options: Query) -> Picture:
    caption = (
        "If the family suits the data, the points follow the line; the first few scatter most."
    )
    return Picture(
        [_panel(plots.probability, fit, **options)], caption * bool(fit.model.data.failures), 4.6
    )


@pictures.register(Posterior)
def _any_posterior(fit: Posterior, document: Query, query: Query) -> Iterator[Picture]:
    known = _levels.groupings(fit)
    ranked = [row["attribute"] for row in document.get("spread_ranking", ())]
    for column in (ranked or list(known))[:_MOST]:
        draw = _panel(plots.groups, fit, column, **_only(query, "ci_prob"))
        yield Picture([draw], height=forest_height(len(known[column])))
    names = _posterior.with_priors(fit)[:_MOST]
    if names:
        caption = "Where a posterior looks like its prior, the data have said little."
        yield Picture([_panel(plots.prior_posterior, fit, name) for name in names], caption, 2.8)
    if fit.method == "sample" and not fit.model._no_exact:
        names = (names or [name for name in fit if _posterior.varies(fit, name)])[:2]
        caption = "The draws and the exact answer come from code that shares no likelihood."
        yield Picture([_panel(plots.agreement, fit, name) for name in names], caption, 2.8)
    if _replicates.replayer(fit):
        caption = "The data should look like data simulated from the fit."
        draw = _panel(plots.predictive, fit, **_only(query, "ci_prob"))
        rows = len(fit.model.data.levels) if isinstance(fit, SystemPosterior) else 0
        yield Picture([draw], caption, max(3.2, forest_height(rows)))


@pictures.register(TolerancePosterior)
def _tolerance(fit: TolerancePosterior, document: Query, query: Query) -> Iterator[Picture]:
    caption = "Each step holds up to its failure, and its confidence is for that step alone."
    yield Picture([_panel(plots.tolerance, fit, **_only(query, "confidence"))], caption, 4)
    yield from _any_posterior(fit, document, query)


@pictures.register(Plan)
def _plan(plan: Plan, document: Query, query: Query) -> Iterator[Picture]:
    yield Picture([_panel(plots.operating_characteristic, plan)], height=5 if plan._shape else 4)


@pictures.register(Forecast)
def _forecast(result: Forecast, document: Query, query: Query) -> Iterator[Picture]:
    yield Picture([_panel(plots.forecast, result, **_only(query, "service_level"))], height=3.6)
    yield _paper(result.fit, _only(query, "ci_prob"))


@pictures.register(Finding)
def _finding(result: Finding, document: Query, query: Query) -> Iterator[Picture]:
    yield Picture(
        [_panel(plots.groups, result)], height=forest_height(len(_levels.subsets(result)[1]))
    )


@pictures.register(Comparison)
def _comparison(result: Comparison, document: Query, query: Query) -> Iterator[Picture]:
    height = forest_height(len(result.fits) + 1)
    yield Picture([_panel(plots.comparison, result)], height=height)
    for name in list(document["quantities"])[:_MOST]:
        yield Picture([_panel(plots.comparison, result, name, **query)], height=height)
    fits = list(result.fits.values())
    if isinstance(fits[0], LifetimePosterior) and not any(fit.model._design for fit in fits):  # type: ignore[attr-defined]
        draws = [_panel(plots.probability, fit, **_only(query, "ci_prob")) for fit in fits[:_MOST]]
        yield Picture(draws, "The models on their own probability paper, best first.", 3.6)


@pictures.register(Calibration)
def _calibration(result: Calibration, document: Query, query: Query) -> Iterator[Picture]:
    caption = "With right inference every curve stays inside the band, 999 times in 1,000."
    yield Picture([_panel(plots.calibration, result)], caption, 4.2)
