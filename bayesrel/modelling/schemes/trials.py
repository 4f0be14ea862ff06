"""Trials that pass or fail. To pass is to outlive age 1, so the log scale is the logit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.distributions.standard import LOGISTIC
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import pt
from bayesrel.modelling.schemes import base
from bayesrel.modelling.schemes.tallies import Tallies

_END = np.float64(1)


class Trials(Tallies):
    """Each row's failures are binomial."""

    role, standard = "trials", LOGISTIC

    def _constant(self) -> Array:
        passes = self.effort - self.failures
        return -np.log1p(self.effort) - special.betaln(passes + 1, self.failures + 1)

    def log_likelihood(self, lives: base.Lives) -> Array:
        life, passes = lives(self.cell), self.effort - self.failures
        return self.constant + passes * life.log_survival(_END) + self.failures * life.log_cdf(_END)

    def moments(self, life: Life) -> tuple[Array, Array]:
        mean = self.effort * np.exp(life.log_cdf(_END))
        return mean, mean * np.exp(life.log_survival(_END))

    @staticmethod
    def draw(rng: np.random.Generator, life: Life, effort: Array) -> Array:
        return rng.binomial(effort.astype(np.int64), np.exp(life.log_cdf(_END)))

    @property
    def room(self) -> Array:
        return self.failures < self.effort

    def observe(self, life: Life, data: Tensors) -> Any:
        def logp(failures: Any, life: Life, trials: Any) -> Any:
            passes = trials - failures
            ways = pt.gammaln(trials + 1) - pt.gammaln(failures + 1) - pt.gammaln(passes + 1)
            passing, failing = life.tensor_log_survival(_END), life.tensor_log_cdf(_END)
            return ways + passes * passing + failures * failing

        options = {"observed": data["failed"], "dims": "unit"}
        return base.observe("observed", life, [data["effort"]], logp, self.draw, **options)
