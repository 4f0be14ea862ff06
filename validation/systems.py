"""How often a system's default bound and interval hold the true reliability."""

from __future__ import annotations

import itertools
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import bayesrel as br
from bayesrel._input import Array
from bayesrel.demonstration import structure
from validation import system_parts
from validation.rows import Row, Table

TARGET = 0.85
EXPECTED_FAILURES = (0.5, 1, 2, 2.5, 4, 8, 20)
_DRAWS = 4000


class System(NamedTuple):
    """A diagram over the parts p00, p01 and so on, the least tested first."""

    name: str
    trials: list[int]
    diagram: str | None = None
    cut: int = 1  # the first so many parts can fail the system between them


def _names(first: int, last: int) -> str:
    return ", ".join(f"p{i:02}" for i in range(first, last))


_PAIRS = ", ".join(f"parallel({_names(i, i + 2)})" for i in range(0, 10, 2))
_BRIDGE = (
    "parallel(series(p00, p03), series(p01, p04), series(p00, p02, p04), series(p01, p02, p03))"
)
SYSTEMS = [
    System("3 in series, 20 to 100 trials", [20, 30, 100]),
    System("20 in series, 50 trials each", [50] * 20),
    System("10 in series, one with 10 trials and the rest 50", [10] + [50] * 9),
    System("5 in series, one untested", [0] + [30] * 4),
    System("2 in parallel", [20] * 2, "parallel(p00, p01)", 2),
    System("5 parallel pairs in series", [20] * 10, f"series({_PAIRS})", 2),
    System("a pair in series with a part", [10, 15, 200], "series(parallel(p00, p01), p02)", 2),
    System("2 of 3, 10 to 100 trials", [10, 30, 100], "k_of_n(2, p00, p01, p02)", 2),
    System("8 of 10", [20] * 10, f"k_of_n(8, {_names(0, 10)})", 3),
    System("a shared supply", [20] * 3, "parallel(series(p00, p01), series(p00, p02))"),
    System("a bridge", [20] * 5, _BRIDGE, 2),
]


def tables(quick: bool) -> list[Table]:
    """Simulate tests of fixed systems; `quick` takes fewer systems and samples."""
    samples, rng = (100 if quick else 2000), np.random.default_rng(0)
    error = math.sqrt(TARGET * (1 - TARGET) / samples)
    rows = []
    for system in SYSTEMS[::4] if quick else SYSTEMS:
        truths = _truths(system)
        one, two = np.transpose([_coverage(system, q, samples, rng) for q in truths])
        poor = np.max(truths, axis=1) > 0.5
        least = one[~poor].min()
        shortfall = max(TARGET - least, 0)
        rows += [
            Row(f"{system.name}: one-sided, least", None, least, 0),
            Row(f"{system.name}: its shortfall from 85%", None, shortfall, 3 * error, 0),
            Row(f"{system.name}: two-sided, least", None, two.min(), 0),
            Row(f"{system.name}: two-sided, median", None, float(np.median(two)), 0),
        ]
        if poor.any():
            item = f"{system.name}: one-sided, least where a part fails most trials"
            rows.append(Row(item, None, one[poor].min(), 0))
    text = (
        f"Each system is tested {samples:,} times under each of up to 21 truths: 0.5 to 20 "
        "failures expected in all, with the unreliability spread evenly, held by the least tested "
        "cut set, or held by the most tested. The other parts are a hundred times better. Each "
        f"posterior is {_DRAWS:,} draws from the components' beta distributions, under the default "
        f"priors. A coverage near 85% has a standard error of {error:.3f}. Truths in which a part "
        "fails most of its trials are reported apart: there even a uniform prior is optimistic."
    )
    tested = Table("Systems: coverage of the 90% lower bound and interval", text, rows)
    return [tested, system_parts.table(quick)]


def _truths(system: System) -> list[Array]:
    """Each part's chance of failing."""
    size = len(system.trials)
    weakest = np.where(np.arange(size) < system.cut, 1, 0.01)
    patterns = [np.ones(size), weakest, weakest[::-1]]
    chances = (
        pattern * failures / (pattern @ system.trials)
        for pattern, failures in itertools.product(patterns, EXPECTED_FAILURES)
    )
    return [q for q in chances if q.max() < 0.8]


def _coverage(system: System, q: Array, samples: int, rng: np.random.Generator) -> list[float]:
    trials = np.array(system.trials)
    parts = {f"p{i:02}": (n, 0) for i, n in enumerate(system.trials)}
    model = br.SystemModel(parts, system.diagram).definition
    truth = _unreliability(model.root, list(q))
    outcomes = rng.binomial(trials, q, (samples, len(q)))
    distinct, count = np.unique(outcomes, axis=0, return_counts=True)

    @cache
    def posterior(part: int, failures: int) -> Array:
        return rng.beta(model.b[part] + failures, model.a[part] + trials[part] - failures, _DRAWS)

    def share_below_truth(failures: Array) -> float:
        draws = [posterior(part, failed) for part, failed in enumerate(failures.tolist())]
        return float((_unreliability(model.root, draws) > truth).mean())

    below = np.array([share_below_truth(failures) for failures in distinct])
    bound, interval = below >= 0.1, (below >= 0.05) & (below <= 0.95)
    return [float(count @ held / samples) for held in (bound, interval)]


def _unreliability(root: structure.Node, parts: list[Any]) -> Any:
    return structure.evaluate(root, lambda i: (1 - parts[i], parts[i]), np.add, np.multiply)[1]
