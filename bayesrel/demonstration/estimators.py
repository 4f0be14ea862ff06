"""Point estimates and classical bounds for tests with few failures or none.

The estimators, and the criteria that compare them, follow Mikhaylov and Yurkov, "A special case
of finding effective estimates". The paper estimates the probability of failure; every function
here speaks of its complement, reliability.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from bayesrel import _beta, _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.demonstration.data import tally

__all__ = [
    "Criteria",
    "best_level",
    "classical_lower_bound",
    "classical_mtbf_bound",
    "classical_upper_bound",
    "criteria",
    "mttf",
    "mttf_criteria",
    "passfail_estimates",
    "rate_estimates",
    "reliability",
]

_METHODS = ("classical", "uniform_prior", "centred", "shifted", "composite")
_RELIABILITY_LEVEL = 0.86
_MTTF_LEVEL = 0.6
_MOST_TRIALS = 2_000  # the criteria sum over every outcome of a test
_T = TypeVar("_T")


class Criteria(NamedTuple):
    """How good an estimator is, over a range of tests and true values. Smaller is better.

    Attributes
    ----------
    bias
        The mean squared bias: the paper's L, or V for a mean time.
    spread
        The mean squared error: the paper's D, or H for a mean time. Never below `bias`.
    """

    bias: float
    spread: float


def reliability(
    trials: int, failures: int, method: str = "composite", level: float | None = None
) -> float:
    """Estimate the probability of passing one trial.

    Parameters
    ----------
    trials, failures
        How many units were tested (n), and how many of them failed (r).
    method
        ``classical`` is ``1 - r/n``. ``uniform_prior`` is ``1 - (r+1)/(n+2)``. ``shifted`` is the
        reliability at which r failures or fewer have probability `level`, and ``centred`` is that
        at 0.5. ``composite`` is shifted with no failure, and otherwise classical.
    level
        For ``shifted`` and ``composite``; by default the published 0.86. It is not a confidence:
        a higher level gives a more optimistic estimate.

    Examples
    --------
    >>> round(reliability(10, 0), 3), round(reliability(10, 0, "centred"), 3)
    (0.985, 0.933)
    """
    n, r = _outcome(trials, failures)
    method = _input.choose("method", method, _METHODS)
    if level is None:
        level = 0.5 if method == "centred" else _RELIABILITY_LEVEL
    elif method not in ("shifted", "composite"):
        raise InputError(f"The {method} estimator has no level; shifted and composite do.")
    level = _input.probability("level", level)
    if method == "uniform_prior":
        return (n - r + 1) / (n + 2)
    if method == "classical" or (method == "composite" and r > 0):
        return (n - r) / n
    return _shifted(n, r, level)


def mttf(trials: int, failures: int, cycle_length: float, level: float = _MTTF_LEVEL) -> float:
    """Estimate the mean time to failure of an exponential life from pass/fail results.

    This is ``cycle_length / -log(R)`` for the shifted estimate R, and 0 if every unit failed.

    Parameters
    ----------
    trials, failures
        How many units were tested, and how many of them failed.
    cycle_length
        How long each trial lasts. The result is in the same unit.
    level
        The published 0.6, or 0.5 for the centred estimator.

    Examples
    --------
    >>> round(mttf(10, 0, cycle_length=1000))
    19576
    """
    n, r = _outcome(trials, failures)
    length = _input.positive("cycle_length", cycle_length)
    level = _input.probability("level", level)
    if r == n:
        return 0.0
    passing = _shifted(n, r, level)
    if passing < 0.5:
        return length / -math.log(passing)
    # Close to 1, the digits are in the probability of failure.
    return length / -math.log1p(-_beta.isf(r + 1, n - r, level))


def passfail_estimates(
    trials: int, failures: int, cycle_length: float | None = None
) -> dict[str, float]:
    """Give every estimate of `reliability`, and of `mttf`, at the published levels.

    Parameters
    ----------
    trials, failures
        How many units were tested, and how many of them failed.
    cycle_length
        How long each trial lasts. Adds ``mttf_centred`` and ``mttf_shifted`` (level 0.6).

    Examples
    --------
    >>> {name: round(value, 2) for name, value in passfail_estimates(1, 0).items()}
    {'classical': 1.0, 'uniform_prior': 0.67, 'centred': 0.5, 'shifted': 0.86, 'composite': 0.86}
    """
    estimates = {method: reliability(trials, failures, method) for method in _METHODS}
    if cycle_length is not None:
        estimates["mttf_centred"] = mttf(trials, failures, cycle_length, 0.5)
        estimates["mttf_shifted"] = mttf(trials, failures, cycle_length)
    return estimates


def rate_estimates(
    exposure: float, failures: int, mission: float | None = None
) -> dict[str, float]:
    """Give the estimates for a test of fixed length in which failed units are replaced.

    Parameters
    ----------
    exposure, failures
        The total time on test of all units (T), and the failures in it (r).
    mission
        A time (t) in the unit of `exposure`. Adds ``reliability_replacement``.

    Returns
    -------
    dict
        ``mtbf_classical`` is ``T/r``, infinite with no failure. ``mtbf_replacement`` is
        ``T/(r+1)``, or ``2T`` with no failure. ``reliability_replacement`` is
        ``exp(-t(r+0.5)/T)``, or ``exp(-t/6T)`` with no failure.

    Examples
    --------
    >>> rate_estimates(5000, 0)
    {'mtbf_classical': inf, 'mtbf_replacement': 10000.0}
    """
    time, r = _exposure(exposure, failures)
    estimates = {
        "mtbf_classical": time / r if r else math.inf,
        "mtbf_replacement": time / (r + 1) if r else 2 * time,
    }
    if mission is not None:
        share = _input.positive("mission", mission) / time
        estimates["reliability_replacement"] = math.exp(-share * (r + 0.5 if r else 1 / 6))
    return estimates


def classical_lower_bound(trials: int, failures: int, confidence: float) -> float:
    """Give the one-sided Clopper–Pearson lower bound on reliability; 0 if every unit failed.

    Examples
    --------
    >>> round(classical_lower_bound(22, 0, confidence=0.9), 4)
    0.9006
    """
    n, r = _outcome(trials, failures)
    return _shifted(n, r, 1 - _input.probability("confidence", confidence))


def classical_upper_bound(trials: int, failures: int, confidence: float) -> float:
    """Give the one-sided Clopper–Pearson upper bound on reliability; 1 with no failure.

    Examples
    --------
    >>> round(classical_upper_bound(10, 1, confidence=0.9), 4)
    0.9895
    """
    n, r = _outcome(trials, failures)
    confidence = _input.probability("confidence", confidence)
    return _shifted(n, r - 1, confidence) if r else 1.0


def classical_mtbf_bound(exposure: float, failures: int, confidence: float) -> float:
    """Give the chi-square lower bound on MTBF for a test that stopped at a fixed time.

    This is ``2 * exposure / chi2(confidence, 2 * failures + 2)``, in the unit of `exposure`.

    Examples
    --------
    >>> round(classical_mtbf_bound(10_000, 0, confidence=0.9))
    4343
    """
    time, r = _exposure(exposure, failures)
    return time / float(special.gammaincinv(r + 1, _input.probability("confidence", confidence)))


def criteria(
    estimator: Callable[[int, int], float], trials: int | Iterable[int] = range(1, 11)
) -> Criteria:
    """Compute the criteria L and D of an estimator of reliability.

    Both are integrals over the true reliability from 0 to 1. The integrands are polynomials, so
    Gauss–Legendre quadrature is exact.

    Parameters
    ----------
    estimator
        Called as ``estimator(trials, failures)`` with two integers; returns a reliability.
    trials
        The sizes of test to average over, each at most 2,000.

    Examples
    --------
    >>> jeffreys = criteria(lambda n, r: (n - r + 0.5) / (n + 1))
    >>> round(jeffreys.bias, 4), round(jeffreys.spread, 4)
    (0.0047, 0.029)
    """
    scores = []
    for n in _sizes(trials):
        estimates = _tabulate(estimator, n)
        if estimates[0] < estimates[-1]:
            raise InputError(
                "The estimator rises with the number of failures. It must estimate reliability: "
                "for a probability of failure p, return 1 - p."
            )
        nodes, weights = special.roots_sh_legendre(n + 2)
        errors = estimates - nodes[:, None]
        scores.append(_score(_binomial(n, -np.log(nodes)), errors) @ weights)
    return Criteria(*map(float, np.mean(scores, axis=0)))


def mttf_criteria(
    estimator: Callable[[int, int, float], float],
    mean_times: float | Iterable[float],
    trials: int | Iterable[int] = range(1, 11),
    cycle_lengths: float | Iterable[float] = (1e3, 1e4, 1e5),
) -> Criteria:
    """Compute the criteria V and H, on relative error, of an estimator of mean time to failure.

    Parameters
    ----------
    estimator
        Called as ``estimator(trials, failures, cycle_length)``; returns a mean time.
    mean_times
        The true mean times to average over. The paper integrates over all of them, which
        diverges, so there is no default; the ranking of estimators depends on this choice.
    trials, cycle_lengths
        The tests to average over.

    Examples
    --------
    >>> [round(value, 3) for value in mttf_criteria(mttf, range(1000, 100_001, 1000))]
    [0.333, 0.773]
    """
    truth = np.array(_several("mean_times", mean_times, _input.positive))
    lengths = _several("cycle_lengths", cycle_lengths, _input.positive)
    scores = []
    for n in _sizes(trials):
        for length in lengths:
            errors = _tabulate(estimator, n, length) / truth[:, None] - 1
            scores.append(_score(_binomial(n, length / truth), errors).mean(axis=1))
    return Criteria(*map(float, np.mean(scores, axis=0)))


def best_level(criterion: str = "bias", trials: int | Iterable[int] = range(1, 11)) -> float:
    """Find the level at which the shifted estimator of reliability does best.

    The composite estimator has no such level: its bias falls to 0 as the level nears 1.

    Parameters
    ----------
    criterion
        ``bias`` (L) or ``spread`` (D).
    trials
        The sizes of test to average over.

    Examples
    --------
    >>> round(best_level(), 4)
    0.7688
    """
    from scipy.optimize import minimize_scalar

    criterion = _input.choose("criterion", criterion, Criteria._fields)
    sizes = _sizes(trials)

    def loss(level: float) -> float:
        return getattr(criteria(lambda n, r: _shifted(n, r, level), sizes), criterion)

    return float(minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-8}).x)


def _outcome(trials: int, failures: int) -> tuple[int, int]:
    n, r = _input.whole("trials", trials, least=1), _input.whole("failures", failures)
    if r > n:
        tally("trials", n, r)  # refuses, in the words that the models use
    return n, r


def _exposure(exposure: float, failures: int) -> tuple[float, int]:
    return _input.positive("exposure", exposure), _input.whole("failures", failures)


def _shifted(n: int, r: int, level: float) -> float:
    """The reliability at which `r` failures or fewer in `n` trials have probability `level`."""
    return float(_beta.ppf(n - r, r + 1, level)) if r < n else 0.0


def _several(name: str, values: Any, check: Callable[[str, Any], _T]) -> list[_T]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    checked = [check(name, value) for value in (values if many else [values])]
    if not checked:
        raise InputError(f"{name} needs at least one value.")
    return checked


def _sizes(trials: int | Iterable[int]) -> list[int]:
    return _several("trials", trials, lambda name, n: _input.whole(name, n, 1, _MOST_TRIALS))


def _tabulate(estimator: Callable[..., float], n: int, *more: float) -> Array:
    """Call an estimator on every outcome of `n` trials."""
    if not callable(estimator):
        raise InputError(f"The estimator must be a function, not {_input.quote(estimator)}.")
    name = "The estimate for trials={}, failures={}"
    return np.array([_input.real(name.format(n, r), estimator(n, r, *more)) for r in range(n + 1)])


def _binomial(n: int, hazards: Array) -> Array:
    """The probability of 0…n failures: one row for each reliability ``exp(-hazard)``."""
    r, hazard = np.arange(n + 1), hazards[:, None]
    ways = -special.betaln(r + 1, n - r + 1) - math.log(n + 1)
    return np.exp(ways + special.xlogy(r, -np.expm1(-hazard)) - (n - r) * hazard)


def _score(chances: Array, errors: Array) -> Array:
    """The squared bias and the mean squared error at each true value."""
    return np.array([(chances * errors).sum(axis=1) ** 2, (chances * errors**2).sum(axis=1)])
