"""Maximum likelihood for any model, with likelihood-ratio intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, figure, listing
from bayesrel.inference.definition import Definition
from bayesrel.inference.exact import peak
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.maximum_profile import Function, Region
from bayesrel.inference.parameters import Space, bind

_NEAR = 1e-4  # standard errors, for the delta method


class Estimate(NamedTuple):
    """A maximum-likelihood estimate and its standard error by the delta method."""

    estimate: float
    se: float


class Maximum:
    """The peak of a likelihood. Each function takes unbounded points of shape (n, size).

    Parameters
    ----------
    root
        ``root @ root.T`` is the inverse of the information at `mode`.
    gradient
        Of the log-likelihood, of shape (n, size). It spares most of the differences.
    rivals
        Lower peaks, if the likelihood may have several or a ridge. An interval then takes in every
        part of the region that can be reached from any of them. None if it has just one peak.

    Attributes
    ----------
    value
        The log-likelihood at the peak.
    points
        The variables at the mode, then 1e-4 standard errors ahead on each axis, then as far behind.
    """

    def __init__(
        self,
        log_likelihood: Function,
        variables: Callable[[Array], Variables],
        mode: Array,
        root: Array,
        gradient: Function | None = None,
        rivals: Sequence[Array] | None = None,
    ) -> None:
        self.log_likelihood, self.variables, self.gradient = log_likelihood, variables, gradient
        self.mode, self.root, self.rivals = mode, root, rivals
        self._outposts: dict[float, Array] = {}
        with np.errstate(all="ignore"):
            self.value = float(log_likelihood(mode[None])[0])
            self.points = variables(mode + _NEAR * np.vstack([0 * mode, root.T, -root.T]))

    def estimate(self, measure: Measure) -> Estimate:
        """A quantity at the peak, with its standard error."""
        with np.errstate(all="ignore"):
            scores = np.broadcast_to(measure.score(self.points), 2 * len(self.mode) + 1)
            values = measure.link.value(scores)
            ahead, behind = np.split(values[1:], 2)
            return Estimate(float(values[0]), math.hypot(*(ahead - behind)) / (2 * _NEAR))

    def interval(self, measure: Measure, ci_prob: float = 0.9) -> tuple[float, float]:
        """The likelihood-ratio interval. An end that the data leave open is the range's own."""
        z = -special.ndtri((1 - _input.probability("ci_prob", ci_prob)) / 2)
        return self.end(measure, -z), self.end(measure, z)

    def lower_bound(self, measure: Measure, confidence: float = 0.9) -> float:
        """The one-sided likelihood-ratio bound."""
        return self.end(measure, -special.ndtri(_input.probability("confidence", confidence)))

    def end(self, measure: Measure, z: float) -> float:
        """The value at which the signed root of the likelihood-ratio statistic is `z`."""
        sign = 1 if (z > 0) == measure.link.increasing else -1

        def score(points: Array) -> Array:
            return sign * np.broadcast_to(measure.score(self.variables(points)), len(points))

        with np.errstate(all="ignore"):
            greatest = self._greatest(score, abs(z))
            return float(measure.link.value(np.array([sign * greatest]))[0])

    def _greatest(self, score: Function, z: float) -> float:
        around = score(self.mode + np.vstack([0 * self.mode, self.root.T, -self.root.T]))
        if z < 1e-6 or (around == around[0]).all() or math.isnan(around[0]):
            return float(around[0])
        floor = self.value - z * z / 2
        region = Region(self.log_likelihood, self.gradient, self.mode, self.root.T, floor)
        best = (region.direct(score) or region.climbed(score, self.mode)).value
        if self.rivals is not None and best < math.inf:
            outposts = self._far_points(region)
            scores = np.nan_to_num(score(outposts), nan=-np.inf)
            starts = [x for x in self.rivals if self.log_likelihood(x[None])[0] > floor]
            if scores.max() > best:
                starts.append(outposts[scores.argmax()])
            best = max([best, *(region.climbed(score, x).value for x in starts)])
        return best

    def _far_points(self, region: Region) -> Array:
        """Points of the region that lie far out along each coordinate."""
        if region.floor not in self._outposts:
            found = [self.mode]
            for i in range(len(self.mode)):
                column = itemgetter((slice(None), i))
                for score in (column, lambda x, column=column: -column(x)):
                    if region.direct(score) is None:
                        found.append(region.climbed(score, self.mode).point)
            self._outposts[region.floor] = np.array(found)
        return self._outposts[region.floor]


def absent(why: str) -> NoAnswerError:
    """The refusal of an estimate that does not exist."""
    return NoAnswerError(
        f"The maximum-likelihood estimate does not exist: {why}. A posterior does: use the "
        "method sample or exact."
    )


def find(
    definition: Definition, starts: Variables | None = None, *, spikes: bool = False
) -> Maximum:
    """The highest peak of a model's likelihood. Of its priors, only fixed values count.

    Parameters
    ----------
    starts
        Further values of the parameters to climb from.
    spikes
        Whether the likelihood is known to be infinite at some edge, as when one component of a
        mixture sits on one failure. The highest true peak is then taken, whatever lies above it.

    Raises
    ------
    NoAnswerError
        If the likelihood has no peak, or is highest at the edge of a parameter's range.
    """
    likelihood = _Likelihood(definition)
    with np.errstate(all="ignore"):
        peaks = [peak.find(likelihood.target(x), polish=True) for x in likelihood.starts(starts)]
    peaks.sort(key=lambda found: -found.height)
    true = [found for found in peaks if found.interior]
    if not true or (not spikes and peaks[0].height > true[0].height + 1e-6):
        raise absent(likelihood.runaway(peaks[0]))
    distinct = true[:1]
    for found in true:
        if found.height < true[0].height - 1e-7 and not any(p.holds(found.mode) for p in distinct):
            distinct.append(found)
    rivals = None if definition.one_peak else [found.mode for found in distinct[1:]]
    best = distinct[0]
    return Maximum(likelihood.total, likelihood.variables, best.mode, best.root, rivals=rivals)


class _Likelihood:
    """A model's likelihood, on coordinates that span each parameter's whole range."""

    def __init__(self, definition: Definition) -> None:
        definition.space.require_free()
        self.definition, parameters = definition, definition.parameters()
        free = definition.space.free
        self.links = {p.name: p.measure.link for p in parameters if p.name in free}
        # The user's priors must not decide which peak is found, so the defaults guide the search.
        defaults = bind(parameters, None)
        self.guide = Space(
            {k: defaults[k] if k in free else p for k, p in definition.priors.items()}
        )
        self.middle = self.points(self.guide.variables(self.guide.middle()[None]))[0]

    def variables(self, points: Array) -> Variables:
        columns = dict(zip(self.links, points.T, strict=True))
        return {
            name: self.links[name].value(columns[name])
            if name in columns
            else prior.from_real(np.zeros(len(points)))
            for name, prior in self.definition.priors.items()
        }

    def points(self, variables: Variables) -> Array:
        return np.column_stack([link.score(variables[name]) for name, link in self.links.items()])

    def total(self, points: Array) -> Array:
        return self.definition.total(self.variables(points))

    def target(self, start: Array) -> Target:
        return Target(lambda x: np.zeros(len(x)), self.total, self.variables, start, one_peak=True)

    def starts(self, given: Variables | None) -> Array:
        """The given points, and likely ones among many that are spread over the default priors."""
        size, rng = len(self.links), np.random.default_rng(0)
        cheap = len(self.definition.observed()["count"]) * size**2 < 50_000
        several = not self.definition.one_peak
        shape = ((200 if cheap and several else 8) * size, size)
        if self.guide.proper:
            spread = self.guide.from_uniforms(rng.uniform(0.005, 0.995, shape))
            points = self.points(self.guide.variables(spread))
        else:
            points = self.middle + rng.normal(size=shape) * rng.choice([0.3, 1, 3], (shape[0], 1))
        points = np.vstack([self.middle, points])
        wanted = (min(4 + 4 * size, 24) if cheap else 3) if several else 1
        # The very likeliest crowd round one peak, so take ever fewer down to the median.
        ranks = np.unique(np.geomspace(1, len(points) / 2, wanted).astype(int)) - 1
        points = points[np.argsort(-self.total(points))[ranks]]
        if given is not None:
            points = np.vstack([self.points(given), points])
        points = points[np.isfinite(self.total(points))]
        if not len(points):
            raise absent("the data are impossible at every value of the parameters that was tried")
        return points

    def runaway(self, highest: peak.Peak) -> str:
        """Say where a climb that found no peak was heading."""
        loose = np.linalg.norm(highest.root, axis=1)
        heading = []
        for (name, link), x, start, se in zip(
            self.links.items(), highest.mode, self.middle, loose, strict=True
        ):
            if abs(x - start) > 8 and se > 0.1 * loose.max():
                limit = float(link.value(np.array(math.copysign(math.inf, x - start))))
                words = {math.inf: "infinity", -math.inf: "minus infinity"}
                heading.append(f"{name} goes to {words.get(limit) or figure(limit)}")
        where = listing(heading) if heading else "a parameter nears the edge of its range"
        return f"the likelihood has no single peak, and keeps rising or stays level as {where}"
