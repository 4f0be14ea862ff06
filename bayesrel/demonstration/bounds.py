"""What the data alone can bound under a formula.

`cells` are the tests summed by their conditions. `slopes` are the derivatives of each one's linear
predictor in the parameters, and `own` those of the unit that is asked about.
"""

from __future__ import annotations

import math

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.families import LogLocationScale
from bayesrel.modelling import identification
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.tallies import Tallies


def _signs(cells: Tallies) -> Array:
    """For each cell that was tested: 1 if nothing failed, -1 if everything did, or else 0."""
    return (cells.room * 1 - (cells.failures > 0))[cells.effort > 0]


def separation(cells: Tallies, predictor: Predictor | None, slopes: Array) -> str | None:
    """In words, any conditions along which the likelihood rises without end."""
    tested, found = np.flatnonzero(cells.effort), []
    loose = tested[identification.separated(slopes[tested], _signs(cells))]
    for what, some in [("failures", cells.failures == 0), ("passes", cells.failures > 0)]:
        if len(own := loose[some[loose]]) == len(tested):
            found.append(f"no {what}")
        elif len(own) and predictor:
            found.append(f"no {what} at {identification.named(predictor, own)}")
    return f"there are {', and '.join(found)}" if found else None


def is_open(cells: Tallies, slopes: Array, own: Array) -> bool:
    """Whether the unit can be made as bad as one likes, at no cost in likelihood."""
    every = np.vstack([slopes[cells.effort > 0], own])
    return bool(identification.separated(every, np.append(_signs(cells), -1))[-1])


def without_failures(cells: Tallies, slopes: Array, own: Array, confidence: float) -> float:
    """The least linear predictor that leaves a chance of ``1 - confidence`` that nothing fails."""
    from scipy import optimize, special

    tested, allowed = cells.effort > 0, math.log(-math.log1p(-confidence))

    def slack(point: Array) -> float:
        life = LogLocationScale(cells.standard, slopes[tested] @ point, 1.0)
        return allowed - special.logsumexp(life.log_cumulative_hazard(1.0), b=cells.effort[tested])

    start = np.full(len(own), math.log(cells.effort.sum()) - allowed)
    limit = {"type": "ineq", "fun": slack}
    with np.errstate(all="ignore"):
        found = optimize.minimize(own.dot, start, jac="3-point", constraints=limit, tol=1e-7)
    return float(found.fun) if found.success else math.nan
