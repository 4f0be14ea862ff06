"""The rule of Farhadzadeh, Muradaliev and Farzaliev: two simulated hypotheses and a decision.

H1 says that a subset differs from its population by chance, H2 that the difference is real.

Δ is the largest gap between the CDFs at the subset's own values. It is simulated with the subset
redrawn from the population (H1) and from itself (H2). When H2 has the smaller mean Δ, the rule is
not monotone: a very small Δ counts as a real difference.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin
from bayesrel.fleet.distance import batches, partition

_ROUNDING = 1e-12  # 1 - 0.95 is above 0.05 in floating point


def _variation(values: Array) -> float:
    return values.std(ddof=1) / values.mean() if values.any() else 0.0


# Each scores a subset against its population. The subset with the highest score is tested.
SCREENS: Mapping[str, Callable[[Array, Array], float]] = {
    "range": lambda whole, part: -np.ptp(part) / np.ptp(whole),
    "mean": lambda whole, part: abs(part.mean() - whole.mean()),
    "sd": lambda whole, part: abs(part.std(ddof=1) - whole.std(ddof=1)),
    "cv": lambda whole, part: abs(_variation(part) - _variation(whole)),
}


@dataclass(frozen=True)
class Decision:
    """The published rule's verdict on one observed deviation.

    Attributes
    ----------
    accepted
        ``H1`` (chance) or ``H2`` (a real difference).
    mean_h1, mean_h2
        The mean deviation under each hypothesis. The one with the smaller mean is *low*.
    alpha, beta
        At the observed deviation: ``1 - F_low`` and ``F_high``.
    risk
        ``A * alpha + B * beta``, for weights A and B that sum to 1.
    least_risk
        The smallest such risk at any deviation.
    alpha_critical, beta_critical
        The smallest deviation at which alpha, and the largest at which beta, is within the
        level. NaN if there is none.
    alpha_attained, beta_attained
        Alpha and beta at those deviations.
    """

    accepted: str
    mean_h1: float
    mean_h2: float
    alpha: float
    beta: float
    risk: float
    least_risk: float
    alpha_critical: float
    beta_critical: float
    alpha_attained: float
    beta_attained: float


def simulate_deviations(
    population: ArrayLike, subset: ArrayLike, *, replicates: int = 10_000, random_seed: Any = None
) -> dict[str, Array]:
    """Simulate the distribution of the deviation under both hypotheses.

    Each replicate replaces the subset by draws from an interpolated quantile function (the
    population's under H1, the subset's own under H2) and recomputes both CDFs.

    Parameters
    ----------
    population, subset
        All values, and some of them.
    replicates
        How many to draw under each hypothesis.
    random_seed
        An integer or a NumPy generator.

    Returns
    -------
    dict
        The columns ``deviation``, ``cdf_h1`` and ``cdf_h2``, as `decide` takes them.

    Examples
    --------
    >>> table = simulate_deviations(range(1, 18), [6, 8, 15], random_seed=1)
    >>> decide(table, 10 / 51).accepted
    'H1'
    """
    whole, part, rest = partition(population, subset)
    replicates = _input.whole("replicates", replicates, 1, _limits.REPLICATES)
    rng = np.random.default_rng(_input.seed(random_seed))
    h1, h2 = (np.sort(_replace(rest, part.size, x, replicates, rng)) for x in (whole, part))
    grid = np.union1d(h1, h2)
    return {
        "deviation": grid,
        "cdf_h1": np.searchsorted(h1, grid, side="right") / replicates,
        "cdf_h2": np.searchsorted(h2, grid, side="right") / replicates,
    }


def decide(
    table: Any,
    observed: float,
    *,
    level: float = 0.05,
    alpha_weight: float = 0.5,
    risk_ratio: float = 10,
) -> Decision:
    """Choose between the hypotheses, given the distribution of the deviation under each.

    At or above alpha's critical value, accept the hypothesis with the larger mean deviation. At
    or below beta's, accept the other. In between, accept H2 only if ``B * beta`` exceeds
    ``risk_ratio * A * alpha``.

    Parameters
    ----------
    table
        A DataFrame or mapping with the columns ``deviation`` (rising), ``cdf_h1`` and ``cdf_h2``.
        A blank CDF cell repeats the one above.
    observed
        The observed deviation. If the table's deviations are rounded, round it likewise.
    level
        The nominal alpha and beta.
    alpha_weight
        A, the weight of alpha in the risk. B is ``1 - A``.
    risk_ratio
        What the paper calls "much larger".

    Examples
    --------
    >>> table = {"deviation": [0.1, 0.2, 0.3], "cdf_h1": [0.6, 0.97, 1], "cdf_h2": [0.02, 0.4, 1]}
    >>> decision = decide(table, 0.2)
    >>> decision.accepted, decision.alpha_critical, round(decision.risk, 3)
    ('H2', 0.2, 0.215)
    """
    grid, h1, h2 = _read(table)
    observed = _input.real("observed", observed)
    if not 0 <= observed <= 1:
        raise InputError(f"observed is a gap between two CDFs, from 0 to 1, not {observed:g}.")
    limit = _input.probability("level", level) + _ROUNDING
    a = _input.probability("alpha_weight", alpha_weight)
    ratio = _input.positive("risk_ratio", risk_ratio)

    mean_h1, mean_h2 = (float(grid @ np.diff(cdf, prepend=0)) for cdf in (h1, h2))
    h1_is_low = mean_h1 <= mean_h2
    alphas, betas = (1 - h1, h2) if h1_is_low else (1 - h2, h1)
    at = np.searchsorted(grid, observed + _ROUNDING, side="right") - 1
    alpha, beta = (float(alphas[at]), float(betas[at])) if at >= 0 else (1.0, 0.0)
    if np.array_equal(h1, h2):  # nothing tells the hypotheses apart, as with constant values
        real = False
    elif alpha <= limit:
        real = h1_is_low
    elif beta <= limit:
        real = not h1_is_low
    else:
        real = (1 - a) * beta > ratio * a * alpha

    upper, lower = np.flatnonzero(alphas <= limit)[:1], np.flatnonzero(betas <= limit)[-1:]
    return Decision(
        accepted="H2" if real else "H1",
        mean_h1=mean_h1,
        mean_h2=mean_h2,
        alpha=alpha,
        beta=beta,
        risk=a * alpha + (1 - a) * beta,
        least_risk=float((a * alphas + (1 - a) * betas).min()),
        alpha_critical=_only(grid[upper]),
        beta_critical=_only(grid[lower]),
        alpha_attained=_only(alphas[upper]),
        beta_attained=_only(betas[lower]),
    )


def _replace(
    rest: Array, k: int, source: Array, replicates: int, rng: np.random.Generator
) -> Array:
    """The deviations of `k` draws from `source`'s quantile function, put beside `rest`."""
    m, n = rest.size + k, source.size
    knots, ranks = np.arange(1, n + 1) / (n + 1), np.arange(1, k + 1)
    largest = []
    for size in batches(replicates, k):
        draws = np.interp(np.sort(rng.random((size, k))), knots, source)
        gaps = np.abs(np.searchsorted(rest, draws, side="right") * k - ranks * (m - k))
        gaps[:, :-1] *= draws[:, :-1] < draws[:, 1:]  # of tied draws, only the last has its rank
        largest.append(gaps.max(axis=1))
    return np.concatenate(largest) / (m * k)


def _read(table: Any) -> tuple[Array, Array, Array]:
    """Validate a table of CDFs and fill its blanks."""
    origin = Origin("The table of CDFs")
    try:
        cells = {name: table[name] for name in ("deviation", "cdf_h1", "cdf_h2")}
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{origin.name} needs the columns deviation, cdf_h1 and cdf_h2.") from None
    grid = _input.amounts("deviation", cells.pop("deviation"), origin)
    origin.refuse(np.diff(grid, prepend=-1) <= 0, "deviation", "deviations must rise.")
    cdfs = []
    for name, column in cells.items():
        given = _input.column(name, column, origin, grid.size)
        cdf = np.fmax.accumulate(np.append(0, given))[1:]
        origin.refuse((given < cdf) | (given > 1), name, "a CDF must rise from 0 to 1.")
        if cdf[-1] < 1 - _ROUNDING:
            raise InputError(f"{origin.name}: {name} must end at 1, not {cdf[-1]:g}.")
        cdfs.append(cdf)
    return grid, cdfs[0], cdfs[1]


def _only(values: Array) -> float:
    return float(values[0]) if values.size else math.nan
