"""Failures counted over an exposure. Lives are exponential, so the log scale is the log MTBF."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayesrel import _limits
from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import pt
from bayesrel.modelling.schemes import base
from bayesrel.modelling.schemes.tallies import Tallies

_ONE = np.float64(1)  # the cumulative hazard by this age is the rate


class Counts(Tallies):
    """Each row's failures are Poisson, with the cumulative hazard of its exposure as their mean."""

    role, standard = "exposure", SMALLEST_EXTREME

    def _constant(self) -> Array:
        return special.xlogy(self.failures, self.effort) - special.gammaln(self.failures + 1)

    def log_likelihood(self, lives: base.Lives) -> Array:
        log_rate = lives(self.cell).log_cumulative_hazard(_ONE)
        return self.constant + self.failures * log_rate - self.effort * np.exp(log_rate)

    def moments(self, life: Life) -> tuple[Array, Array]:
        mean = -self.effort * life.log_survival(_ONE)
        return mean, mean

    @staticmethod
    def draw(rng: np.random.Generator, life: Life, effort: Array) -> Array:
        # Only an absurd prior reaches the cap, which keeps the total a valid count.
        most = _limits.COUNT / 2 / effort.shape[-1]
        return rng.poisson(np.minimum(np.nan_to_num(-effort * life.log_survival(_ONE)), most))

    def observe(self, life: Life, data: Tensors) -> Any:
        def logp(failures: Any, life: Life, exposure: Any) -> Any:
            mean = -life.tensor_log_survival(pt.switch(exposure > 0, exposure, 1.0))
            found = failures * pt.log(pt.switch(failures > 0, mean, 1.0)) - mean
            return pt.switch(exposure > 0, found - pt.gammaln(failures + 1), 0.0)

        options = {"observed": data["failed"], "dims": "unit"}
        return base.observe("observed", life, [data["effort"]], logp, self.draw, **options)
