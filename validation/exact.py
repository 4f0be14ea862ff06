"""The general exact answer on posteriors of awkward shapes whose laws are known."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bayesrel import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact.general import solve
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Measure
from validation.rows import Row, Table

_LEVELS = np.linspace(0.05, 0.95, 19)


class _Case(NamedTuple):
    """A density whose integral is one, and a function of its points with a known law."""

    name: str
    size: int
    log_density: Callable[[Array], Array]
    score: Callable[[Array], Array]
    cdf: Callable[[Array], Array]
    one_peak: bool = False


def _normal(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def _gammas(size: int, shape: float) -> _Case:
    return _Case(
        f"logarithms of gamma({shape:g}) variables",
        size,
        lambda x: (shape * x - np.exp(x) - special.gammaln(shape)).sum(axis=1),
        lambda x: special.logsumexp(x, axis=1),
        stats.loggamma(size * shape).cdf,
        one_peak=True,
    )


def _cases() -> Iterator[_Case]:
    def first(x: Array) -> Array:
        return x[:, 0]

    def ridge(x: Array) -> Array:
        return _normal(x[:, 0]) + _normal(x[:, 1], x[:, 0] ** 2, 0.1) + _normal(x[:, 2])

    def funnel(x: Array) -> Array:
        return _normal(x[:, 0]) + _normal(x[:, 1:], 0, np.exp(x[:, :1])).sum(axis=1)

    def peaks(x: Array) -> Array:
        wide, narrow = _normal(x, 2, 0.5).sum(axis=1), _normal(x, -2, 0.3).sum(axis=1)
        return np.logaddexp(wide + np.log(0.9), narrow + np.log(0.1))

    def two_normals(s: Array) -> Array:
        return 0.9 * stats.norm.cdf(s, 2, 0.5) + 0.1 * stats.norm.cdf(s, -2, 0.3)

    yield _gammas(3, 1)
    yield _Case("two unequal peaks", 4, peaks, first, two_normals)
    yield _Case("a thin curved ridge", 3, ridge, first, special.ndtr)
    yield _Case("a funnel", 4, funnel, first, special.ndtr)
    yield _Case("heavy tails", 3, lambda x: stats.t.logpdf(x, 3).sum(axis=1), first, stats.t(3).cdf)
    yield _gammas(9, 5)
    yield _gammas(20, 30)


def _row(case: _Case) -> Row:
    def log_prior(x: Array) -> Array:
        return _normal(x, 0, 4).sum(axis=1)

    target = Target(
        log_prior,
        lambda x: case.log_density(x) - log_prior(x),
        lambda x: {"x": x},
        np.zeros(case.size),
        lambda u: 4 * special.ndtri(u),
        one_peak=case.one_peak,
    )
    name = f"{case.name}, {case.size} parameters"
    try:
        answer = solve(target)
    except NoAnswerError:
        return Row(f"{name}: no answer was given", None, 1, 0)
    law: Any = answer.law(Measure("score", lambda v: case.score(v["x"])))
    worst = float(np.abs(case.cdf(law.quantile(_LEVELS)) - _LEVELS).max())
    label = f"{name} (stated error {law.error:.4f}, log evidence out by {answer.log_evidence:.4f})"
    return Row(label, None, worst, 2 * law.error, correct=0)


def tables(quick: bool) -> list[Table]:
    """One table."""
    cases = list(_cases())[: 2 if quick else None]
    return [
        Table(
            "Importance sampling on awkward posteriors",
            "The worst error in probability over 19 quantiles of a quantity whose law is known. "
            "It must be within twice the error that the answer states for itself.",
            [_row(case) for case in cases],
        )
    ]
