"""Where a life model's default priors are stated. docs/priors.md gives the reasons.

The prior on the units' mean cumulative hazard is exact for the Weibull, but for gathering the ages
in bands and leaving out an old unit that was hardly watched. Other families use the Weibull's age
at a like slope.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.families import Family
from bayesrel.modelling.exposure import Exposure
from bayesrel.modelling.parts.family import HAZARD, MEAN, numbered
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.lifetimes import reference
from bayesrel.modelling.schemes.lifetimes.rows import Rows

_PLACES = ("scale", "mu", "rate", "intercept", HAZARD, MEAN)
_ENOUGH = 50_000  # units, to show the ages of a larger fleet
_MOST_IMAGINED = 3  # failures; more would swell a forecast for the whole fleet


class Defaults(NamedTuple):
    """What the default priors take from the data.

    Attributes
    ----------
    imagined
        The number of failures that the prior on the hazard adds.
    complete
        The share of the units that failed; 1 if a failure ended the watch.
    """

    reference_time: float | None = None
    exposure: Exposure | None = None
    imagined: int = 1
    complete: float | None = None


def places_nothing(priors: Mapping[str, Any]) -> bool:
    """Whether the user has left it to the default to place the lives in time."""
    stems = (name.partition("[")[0].strip().lower() for name in priors)
    return not any(stem in _PLACES or numbered(stem) for stem in stems)


def settle(rows: Rows, predictor: Predictor | None, family: Family) -> Defaults:
    """The defaults for lives from one family. They may move the centre of the predictor's design.

    Classically, each level of a factor that has no failures is bounded as if it had one. So the
    prior is stated for those levels, if there are any.
    """
    failed, imagined, units = rows.upper < np.inf, 1, rows.count.sum()
    failures, last = float(rows.count @ failed), rows.lower.max()
    ended = bool((rows.upper[rows.lower == last] == last).any())
    complete = 1.0 if ended else failures / units
    if predictor is not None and predictor.spans is not None:
        return Defaults(complete=complete)
    if predictor is not None and (clean := _clean(predictor))[1]:
        cells, imagined = clean[0], min(clean[1], _MOST_IMAGINED)
        predictor.design.centre = np.mean(predictor.design.matrix[cells], axis=0)
        rows, failures = rows.take(np.flatnonzero(cells[rows.cell])), 0
    hazard = min((failures + 1) / rows.count.sum(), 1.0)
    if len(rows.count) > 2 * _ENOUGH and rows.count.max() == 1:
        rows = rows.take(np.random.default_rng(0).integers(len(rows.count), size=_ENOUGH))
    age, exposure = _exposure(rows, family, family.slope_at(hazard))
    return Defaults(age, exposure, imagined, complete)


def _clean(predictor: Predictor) -> tuple[Array, int]:
    """The cells at factors' levels with no failures, and how many such levels there are."""
    cells, levels = np.zeros(len(predictor.first), bool), 0
    if not predictor.failures.any():
        terms = len(predictor.design.terms)
        return ~cells, terms and terms + 1
    for name in predictor.design.formula.columns:
        if name in predictor.categories and name not in predictor.groups:
            empty = np.bincount(predictor.codes[name], predictor.failures) == 0
            cells, levels = cells | empty[predictor.codes[name]], levels + int(empty.sum())
    return cells, levels


def _exposure(rows: Rows, family: Family, slope: float) -> tuple[float, Exposure | None]:
    """The reference time, and the ages around it. Each cell's are set against its own."""
    time, own = reference.watched_ages(rows)
    age = np.where(rows.upper < np.inf, (rows.lower + rows.upper) / 2, rows.lower)
    entry, share = rows.entry, rows.count / rows.count.sum()
    watched = age > entry
    if entry.any() and watched.any():
        watched &= ~_hardly_watched(
            np.log(np.where(watched, age, 1)) - own, share * (age - entry) * watched / np.exp(own)
        )
    if not watched.all():
        age, entry, share = age[watched], entry[watched], share[watched]
        own = own[watched] if np.ndim(own) else own
    if not len(age):
        return time, None
    gap, late = np.full(len(age), np.inf), entry > 0
    if family.location_name == "mu":
        stretch = time / np.exp(own)
        gap = np.where(late, (age - entry) * stretch, gap)
        return time, Exposure.of(age * stretch - time, gap, share, time, slope)
    gap[late] = np.log(age[late] / entry[late])
    return time, Exposure.of(np.log(age) - own, gap, share, 1.0, slope)


def _hardly_watched(log_age: Array, time: Array) -> Array:
    """The oldest rows, while they have under a thousandth of the time under observation.

    At a high shape they would have nearly all the hazard, and leave none of the prior for the rest.
    """
    band = ((log_age.max() - log_age) * 10).astype(np.intp)
    return band < np.searchsorted(np.cumsum(np.bincount(band, time)), 1e-3 * time.sum())
