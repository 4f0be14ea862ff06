"""Quick posterior draws, for a refit whose third digit does not matter."""

from __future__ import annotations

import numpy as np

from bayesrel.inference.definition import Definition
from bayesrel.inference.exact import peak
from bayesrel.inference.exact.weighted import effective_size, normalised
from bayesrel.inference.laws import Variables

_POINTS, _DRAWS, _FREEDOM = 3000, 1000, 4


def draws(definition: Definition) -> Variables:
    """Resample a Student t about the peak; where that fits badly, ask the exact answer."""
    target, rng = definition.target(), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        top = peak.find(target)
        steps = rng.normal(size=(_POINTS, target.size))
        steps /= np.sqrt(rng.chisquare(_FREEDOM, (_POINTS, 1)) / _FREEDOM)
        points = top.mode + 1.2 * steps @ top.root.T
        proposed = -(_FREEDOM + target.size) / 2 * np.log1p((steps**2).sum(axis=1) / _FREEDOM)
        weights = normalised(target.log_density(points) - proposed)
    if not (top.interior and effective_size(weights) > _DRAWS / 5):
        return definition.answer.draw(rng, _DRAWS)
    picked = np.searchsorted(np.cumsum(weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    return target.variables(points[picked])
