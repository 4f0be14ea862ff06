"""The pictures of comparisons, calibrations and design studies."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.inference.studies.calibration import Calibration
from bayesrel.inference.studies.comparison import Comparison
from bayesrel.inference.studies.design_result import DesignStudy
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import MOST, Picture, Query, only, panel, pictures
from bayesrel.reporting.plots._canvas import forest_height


@pictures.register(Comparison)
def _comparison(result: Comparison, document: Query, query: Query) -> Iterator[Picture]:
    height = forest_height(len(result.fits) + 1)
    yield Picture([panel(plots.comparison, result)], height=height)
    for name in list(document["ranking"][0]["quantities"])[:MOST]:
        asked = {key: value for key, value in query.items() if key != "confidence"}
        yield Picture([panel(plots.comparison, result, name, **asked)], height=height)
    fits = [fit for fit in result.fits.values() if isinstance(fit, LifetimePosterior)]
    if fits and not any(fit.definition.predictor for fit in fits):
        draws = [panel(plots.probability, fit, **only(query, "ci_prob")) for fit in fits[:MOST]]
        yield Picture(draws, "The models on their own probability paper, best first.", 3.6)


@pictures.register(Calibration)
def _calibration(result: Calibration, document: Query, query: Query) -> Iterator[Picture]:
    caption = "With right inference every curve stays inside the band, 999 times in 1,000."
    yield Picture([panel(plots.calibration, result)], caption, 4.2)


@pictures.register(DesignStudy)
def _design(result: DesignStudy, document: Query, query: Query) -> Iterator[Picture]:
    caption = "The band is two Monte Carlo errors to each side."
    yield Picture([panel(plots.design, result)], caption, 4.0)
