"""The system model in PyMC, from the components' priors up to the block diagram."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.demonstration import structure
from bayesrel.demonstration.story import BetaPrior, Tensors, _logit_beta, pm, pt

move = BetaPrior().move


def tell(data: Tensors, root: structure.Node | None) -> None:
    """Add the model's variables to the PyMC model in context; without `root`, the components'."""
    # Each component has its own reliability, drawn as a logit to keep the digits of 0.9999999.
    logit = _logit_beta("logit_reliability", data["prior_a"], data["prior_b"], dims="component")
    pm.Deterministic("component_reliability", pt.sigmoid(logit), dims="component")

    # Each of its trials passes with that reliability.
    options = {"observed": data["failed"], "dims": "component"}
    pm.CustomDist("observed", data["effort"], logit, logp=_logp, random=_random, **options)

    # The system works if enough parts of each of its blocks do.
    if root is not None:
        system = pm.Deterministic("logit_system", structure.log_odds(root, logit, _logaddexp))
        pm.Deterministic("reliability", pt.sigmoid(system))


def _logp(failures: Any, trials: Any, logit: Any) -> Any:
    ways = pt.gammaln(trials + 1) - pt.gammaln(failures + 1) - pt.gammaln(trials - failures + 1)
    return ways - (trials - failures) * pt.softplus(-logit) - failures * pt.softplus(logit)


def _random(trials: Array, logit: Array, rng: np.random.Generator, size: Any) -> Array:
    return rng.binomial(np.int64(trials), special.expit(-logit), size)


def _logaddexp(a: Any, b: Any) -> Any:
    return pt.maximum(a, b) + pt.log1p(pt.exp(-abs(a - b)))
