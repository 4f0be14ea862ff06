"""The failures to expect in further trials, or over a further exposure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.inference import joint
from bayesrel.inference.laws import IDENTITY, Measure, Sample
from bayesrel.inference.quantity import Quantity

_VAST = 1e15  # a mean count, past which NumPy cannot draw


@dataclass(frozen=True)
class _Counts(Sample):
    def quantile(self, p: Array) -> Array:
        return np.quantile(self.scores, p, method="inverted_cdf")


def failures(quantities: Mapping[str, Quantity], horizon: float) -> Quantity:
    """The predictive count, given a fit's quantities. With a group it is for a new level."""
    names = ("new_rate", "rate", "new_reliability", "reliability")
    if (name := next((name for name in names if name in quantities), None)) is None:
        raise InputError("A forecast needs the conditions. State them with where.")
    known = quantities[name]
    rng = np.random.default_rng(known.basis.identity)
    with np.errstate(all="ignore"):
        values = joint.steady_points([known])[0][known]
    if name.endswith("rate"):
        mean = np.minimum(values * _input.positive("The exposure", horizon), _VAST)
        counts, order = 1.0 * rng.poisson(mean), known.measure.moments
    else:
        trials = _input.whole("The number of trials", horizon, 1)
        counts, order = 1.0 * rng.binomial(trials, 1 - values), np.inf
    order = order if order > 2 else 0
    measure = Measure("failures", lambda _: counts, IDENTITY, order, False, known.extrapolation)
    basis = joint.Basis(known.basis.fits)
    return Quantity(measure, lambda: counts, lambda: _Counts(counts), False, basis)
