"""How often the bound on a system of fitted parts holds, with one imaginary failure among them."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

import bayesrel as br
from validation.rows import Row, Table

TARGET = 0.85
UNITS, AGE, SHAPE = 30, 1000.0, 2.0
EXPECTED_FAILURES = (2.5, 8)  # 2.5 is just past what a test without failures rules out
_PAIRS = ", ".join(f"parallel(p{i}, p{i + 1})" for i in (0, 2, 4))
# Each part's kind, its units as a multiple of UNITS, and whether they are in redundant pairs.
SYSTEMS = {
    "12 rates in series": (["rate"] * 12, [1] * 12, False),
    "4 Weibull lives in series": (["life"] * 4, [1] * 4, False),
    "a life, a rate and a demand, unequally tested": (["life", "rate", "demand"], [1, 3, 9], False),
    "3 pairs of rates in series": (["rate"] * 6, [1] * 6, True),
}


def table(quick: bool) -> Table:
    """Simulate tests of the parts; `quick` takes one system and few samples."""
    samples, rng = (20 if quick else 200), np.random.default_rng(0)
    error, rows = math.sqrt(TARGET * (1 - TARGET) / samples), []
    for name, (kinds, sizes, paired) in list(SYSTEMS.items())[: 1 if quick else None]:
        units, weakest = UNITS * np.array(sizes), np.where(np.arange(len(kinds)) <= paired, 1, 0.01)
        held = [
            _coverage(kinds, units, pattern * failures / (pattern @ units), paired, samples, rng)
            for pattern, failures in itertools.product([weakest**0, weakest], EXPECTED_FAILURES)
        ]
        rows += [
            Row(f"{name}: least", None, min(held), 0),
            Row(f"{name}: greatest", None, max(held), 0),
            Row(f"{name}: shortfall from 85%", None, max(TARGET - min(held), 0), 3 * error, 0),
        ]
    text = (
        f"Each system is tested {samples} times under four truths: 2.5 or 8 failures expected in "
        "all, spread evenly or held by the least tested cut set. The bound is on the reliability "
        f"at the age of the test. A coverage near 85% has a standard error of {error:.3f}."
    )
    return Table("Systems of fitted parts: coverage of the 90% lower bound", text, rows)


def _coverage(
    kinds: list[str], units: Any, hazards: Any, paired: bool, samples: int, rng: np.random.Generator
) -> float:
    fails = -np.expm1(-hazards)
    truth = np.prod(1 - (fails[::2] * fails[1::2] if paired else fails))
    held = 0
    for _ in range(samples):
        tests = enumerate(zip(kinds, units.tolist(), hazards, strict=True))
        parts = {f"p{i}": _tested(*test, rng).exact() for i, test in tests}
        system = br.decisions.system_life(parts, f"series({_PAIRS})" if paired else None)
        held += system.reliability(AGE).lower_bound(0.9) <= truth
    return held / samples


def _tested(kind: str, units: int, hazard: float, rng: np.random.Generator) -> Any:
    if kind == "rate":
        return br.FailureRateModel(units * AGE, rng.poisson(units * hazard))
    lives = AGE * (rng.standard_exponential(units) / hazard) ** (1 / SHAPE)
    if kind == "demand":
        return br.PassFailModel(units, int((lives < AGE).sum()))
    return br.LifetimeModel(br.LifetimeData(np.minimum(lives, AGE), lives < AGE))
