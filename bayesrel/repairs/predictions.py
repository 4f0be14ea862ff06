"""What a fit says of each system, and of the repairs to come."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._input import Array, figure
from bayesrel.distributions.quantities import Where
from bayesrel.inference.draws import Draws
from bayesrel.inference.exact.answer import uniforms
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import IDENTITY, LOG, SURVIVAL, Law, Link, Measure, Variables, invert
from bayesrel.inference.quantity import Quantity
from bayesrel.repairs.definition import Repairs
from bayesrel.repairs.likelihood import Digest
from bayesrel.repairs.processes import Curve
from bayesrel.repairs.spans import Spans

_DRAWS, _LEAST_DRAWS, _WORK = 2**16, 2**12, 2**22
_VAST = 1e15  # a mean at which counts stop being exact, and which stands for any above it
_MEANS = 2048  # of a forecast's Poisson components
_SLICES, _STEPS = 64, 32  # of the spread and of the expected repairs, in a frailty's law


@dataclass(frozen=True)
class Counts:
    """The law of a Poisson count whose mean is any of `means`, each as likely."""

    means: Array

    def cdf(self, score: Array) -> Array:
        count = np.floor(np.asarray(score, dtype=float))[:, None]
        return np.where(count < 0, 0, special.pdtr(np.maximum(count, 0), self.means)).mean(axis=1)

    def quantile(self, p: Array) -> Array:
        top = np.quantile(self.means, (1 + p) / 2, method="higher")
        low, high = np.full(p.shape, -1.0), np.ceil(top + 10 * np.sqrt(top) + 40)
        while (high - low > np.maximum(1, 1e-12 * high)).any():
            middle = np.floor((low + high) / 2)
            enough = self.cdf(middle) >= p
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(high > _VAST / 2, np.inf, high)

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        mean = float(self.means.mean()) if self.means[-1] < _VAST / _DRAWS else math.nan
        return mean, math.sqrt(mean + self.means.var())


@dataclass(frozen=True)
class Gammas:
    """The law of the logarithm of a mixture of gamma variables."""

    shape: Array
    rate: Array
    weight: Array

    def _cdf_and_density(self, score: Array) -> tuple[Array, Array]:
        log = np.clip(score, -1e300, 600)[:, None] + np.log(self.rate)
        density = np.exp(self.shape * log - np.exp(log) - special.gammaln(self.shape))
        return special.gammainc(self.shape, np.exp(log)) @ self.weight, density @ self.weight

    def cdf(self, score: Array) -> Array:
        return self._cdf_and_density(score)[0]

    def quantile(self, p: Array) -> Array:
        mean, sd = self.moments(LOG, 2)
        start = math.log(mean) + min(sd / mean, 1) * special.ndtri(p)
        return invert(self._cdf_and_density, p, start, 0 * p - 700, np.log(mean / (1 - p)))

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        means = self.shape / self.rate
        mean = float(self.weight @ means)
        return mean, math.sqrt(self.weight @ (means / self.rate + (means - mean) ** 2))


class Ahead(NamedTuple):
    """The repairs to come; then, for average systems, their mean and the chance of none."""

    repairs: Quantity
    expected_repairs: Quantity
    mission_reliability: Quantity | None


class Predictions:
    """Quantities that are random even given the parameters. Their figures ignore the seed."""

    def __init__(self, definition: Repairs, draws: Draws) -> None:
        self.definition, self.data, self.draws = definition, definition.data, draws

    @cached_property
    def _steady(self) -> Curve:
        size = np.clip(_WORK // self.definition.digest.work, _LEAST_DRAWS, _DRAWS)
        return self.definition.curve(self.draws.steady(2 ** int(math.log2(size))))

    @cached_property
    def _in_service(self) -> Digest:
        data, digest = self.data, self.definition.digest
        if data.running.all():
            return digest
        return Digest.of(data.take(data.running), self.definition.process).condensed(digest.width)

    @cached_property
    def _ends(self) -> Spans:
        """The ages of the systems in service. Without their entries, fewer can stand for all."""
        _, end, weight = self._in_service.watched
        ends, width = Spans.merged(0 * end, end, weight), self._in_service.width
        return ends if width is None else ends.condensed(width / 2)

    def _average(self, curve: Curve, horizon: float) -> Array:
        """For each draw, the mean number of repairs to come if all the systems are average."""
        return self._ends.total(curve, lambda c, _, end: c.added(end, end + horizon))

    def _require_some_running(self) -> None:
        if not self.data.running.any():
            raise InputError("No system is still in service, so there is nothing to forecast.")

    def ahead(self, horizon: float, where: Where = None) -> Ahead:
        """What to expect if every system in service runs `horizon` longer."""
        definition, data = self.definition, self.data
        self._require_some_running()
        age, reach = definition.reference_time, data.end[data.running].max() + horizon
        order = definition.tails.of_count(reach)

        def remark(reached: float) -> str | None:
            if reached <= data.oldest:
                return None
            return f"age {figure(reached)} is beyond the oldest observed, {figure(data.oldest)}"

        def log_mean(v: Variables) -> Array:
            return np.log(self._average(definition.curve(v), horizon))

        def log_hazard(v: Variables) -> Array:
            return definition.curve(v).log_added(age, age + horizon)

        def counts(v: Variables) -> Array:
            rng = self.draws.rng("repairs")
            return 1.0 * rng.poisson(self._means(definition.curve(v), horizon, rng))

        with np.errstate(all="ignore"):
            means = np.sort(self._means(self._steady, horizon, np.random.default_rng(0)))
        if means.size % _MEANS == 0:
            means = means.reshape(_MEANS, -1).mean(axis=1)
        forecast = Measure("repairs", counts, IDENTITY, order, False, remark(reach))
        order = min(order, definition.tails.of_expected(reach))
        measures = (
            Measure("expected_repairs", log_mean, LOG, order, False, remark(reach)),
            Measure("mission_reliability", log_hazard, SURVIVAL, remark=remark(age + horizon)),
        )
        repairs = self._quantity(forecast, lambda: Counts(means))
        return Ahead(repairs, *map(self.draws.quantity, measures))

    def _means(self, curve: Curve, horizon: float, rng: np.random.Generator) -> Array:
        """For each draw, one of the mean number of repairs to come."""
        if curve.variance is None:
            return np.minimum(self._average(curve, horizon), _VAST)
        digest = self._in_service

        def cumulant(order: int) -> Array:
            def term(c: Curve, entry: Array, end: Array) -> Array:
                rate = 1 / c.variance + c.added(entry, end)  # of the gamma law of a frailty
                return (c.added(end, end + horizon) / rate) ** order

            own = digest.watched.total(curve, term) / curve.variance
            return math.factorial(order - 1) * (own + digest.repaired.total(curve, term))

        # The sum of the systems' gammas is taken as a shifted gamma with the same three moments.
        mean, variance, third = map(cumulant, (1, 2, 3))
        scale = third / (2 * variance)
        shape = np.minimum(variance / scale**2, 1e10)
        drawn = special.gammaincinv(shape, uniforms(rng, len(mean)))
        found = mean + np.sqrt(variance / shape) * (drawn - shape)
        found = np.where(np.isfinite(found), found, np.nan_to_num(mean, nan=_VAST))
        return np.clip(found, 0, _VAST)

    def _quantity(self, measure: Measure, law: Callable[[], Law]) -> Quantity:
        # A frailty is drawn with the parameters. Counts for two horizons are not drawn together.
        basis = Basis(self.draws.basis.fits) if measure.level is None else self.draws.basis
        return Quantity(measure, lambda: measure.score(self.draws.variables), law, False, basis)

    @cached_property
    def expected(self) -> Array:
        """For each system, the repairs that an average one would have had in its place."""
        medians = {name: np.median(x) for name, x in self.draws.for_checks.items()}
        return self.definition.curve(medians).added(self.data.entry, self.data.end)

    @cached_property
    def ranking(self) -> Array:
        """The systems' indices, the worst first."""
        totals, expected = self.data.totals, self.expected
        if self.definition.frailty:
            shape = np.median(self.draws.for_checks["spread"]) ** -2
            return np.argsort(-(shape + totals) / (shape + expected), kind="stable")
        return np.lexsort([expected - totals, self.chance_of_so_many])

    @cached_property
    def chance_of_so_many(self) -> Array:
        """For each system, the chance that an average one has at least as many repairs."""
        totals = self.data.totals
        return np.where(totals > 0, special.gammainc(np.maximum(totals, 1), self.expected), 1.0)

    @cached_property
    def _by_spread(self) -> Curve:
        """The steady draws in rows of nearly equal spread."""
        order = np.argsort(self._steady.variance)
        depth = len(order) // (_SLICES * _STEPS)
        kept = np.linspace(0, len(order) - 1, _SLICES * _STEPS * max(depth, 1)).astype(int)
        return self._steady.pick(order[kept].reshape(_SLICES, -1))

    def frailty(self, index: int) -> Quantity:
        """The factor by which one system's rate exceeds the average."""
        data = self.data
        entry, end, total = data.entry[index], data.end[index], data.totals[index]

        def law() -> Gammas:
            # Draws that nearly agree in the spread and the expected repairs share a component.
            curve = self._by_spread
            shape = np.repeat(np.exp(-np.log(curve.variance).mean(axis=1)), _STEPS)
            log = np.sort(curve.log_added(entry, end)).reshape(len(shape), -1).mean(axis=1)
            return Gammas(shape + total, shape + np.exp(log), np.full(len(shape), 1 / len(shape)))

        def draw(v: Variables) -> Array:
            curve = self.definition.curve(v)
            rng = self.draws.rng("frailty", index)
            shape = 1 / curve.variance
            drawn = rng.gamma(shape + total) / (shape + curve.added(entry, end))
            return np.log(np.maximum(drawn, 1e-300))

        order = self.definition.priors["spread"].tails[1] / 2
        measure = Measure(f"frailty[{data.names[index]}]", draw, LOG, order, False, level=index)
        return self._quantity(measure, law)
