"""Farhadzadeh, Muradaliev and Farzaliev: the reliability of one unit in a mixed fleet."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import fleet
from validation.rows import PUBLISHED, SAMPLING_LIMIT, Row, Table

RANKS = range(1, 18)  # the paper prints ranks, not its 17 values
FIRST, SECOND = [6, 8, 15], [1, 3, 4, 8, 10, 16]
DRAWS = 10_000
UNIT = {f"attribute {i}": 0 for i in range(10)}
SIGMA = 0.5


def tables(quick: bool) -> list[Table]:
    """Recompute the paper, and measure the error rates of its rule and of the default."""
    return [
        _deviations(),
        _decision(),
        _simulation(),
        _noise(150 if quick else 1000),
        _planted(30 if quick else 200),
        _coverage(100 if quick else 1000),
    ]


def _deviations() -> Table:
    printed = [
        (1, FIRST, [0.353, 0.471, 0.882], [0.02, 0.196, 0.118], 0.196),
        (
            3,
            SECOND,
            [0.059, 0.176, 0.235, 0.470, 0.582, 0.941],
            [0.108, 0.157, 0.265, 0.197, 0.251, 0.059],
            0.265,
        ),
    ]
    rows = []
    for number, subset, cdfs, gaps, largest in printed:
        ours = fleet.cdf_table(RANKS, subset)
        for i, rank in enumerate(subset):
            name, gap = f"table {number}, rank {rank}", abs(rank / 17 - (i + 1) / len(subset))
            rows += [
                Row(f"{name}: population CDF", cdfs[i], ours["cdf_population"][i], 1e-3, rank / 17),
                Row(f"{name}: gap", gaps[i], ours["deviation"][i], 1e-3, gap),
            ]
        rows.append(Row(f"table {number}: Δ", largest, fleet.deviation(RANKS, subset), 5e-4))
    return Table(
        "Paper 5, tables 1 and 3: the deviation",
        "Subsets of 3 and of 6 among 17 values. The correct values are ratios of ranks.",
        rows,
    )


def _decision() -> Table:
    table = pd.read_csv(PUBLISHED / "fleet_deviation.csv")
    ours = fleet.decide(table, 0.196)
    rows = [
        Row("critical value for α", 0.471, ours.alpha_critical, 1e-3),
        Row("α there", 0.023, ours.alpha_attained, 1e-3),
        Row("critical value for β", 0.098, ours.beta_critical, 1e-3),
        Row("β there", 0.045, ours.beta_attained, 1e-3),
        Row("least total risk", 0.433, ours.least_risk, 1e-3),
        Row("risk Aα at 0.196", 0.263, ours.alpha / 2, 1e-3),
        Row("risk Bβ at 0.196", 0.178, ours.beta / 2, 1e-3),
        Row("hypothesis accepted", 1, int(ours.accepted[1]), 0),
    ]
    rows += [
        Row(f"total risk at {at:g}", risk, fleet.decide(table, at).risk, 1e-3)
        for at, risk in table[["deviation", "risk"]].dropna().to_numpy()
    ]
    return Table(
        "Paper 5, table 2: the decision",
        "The decision step, fed the paper's own simulated CDFs.",
        rows,
    )


def _simulation() -> Table:
    drawn = [fleet.simulate_deviations(RANKS, s, random_seed=1) for s in (FIRST, SECOND)]
    one = fleet.decide(drawn[0], fleet.deviation(RANKS, FIRST))
    observed = fleet.deviation(RANKS, SECOND)
    two = fleet.decide(drawn[1], observed)
    support = drawn[0]["deviation"][np.diff(drawn[0]["cdf_h2"], prepend=0) > 0]
    larger = np.mean([_gap(s) > observed + 1e-9 for s in itertools.combinations(RANKS, 6)])
    tail = _tolerance(0.2, DRAWS)
    rows = [
        Row("example 1: smallest Δ under H2", 0.118, support.min(), 5e-4),
        Row("example 1: largest Δ under H2", 0.529, support.max(), 5e-4),
        Row("example 1: hypothesis accepted", 1, int(one.accepted[1]), 0),
        Row("example 1: mean Δ under H1", 0.271, one.mean_h1, 0.006, 0.278),
        Row("example 1: mean Δ under H2", 0.245, one.mean_h2, 0.006, 0.250),
        Row("example 2: mean Δ under H1", 0.188, two.mean_h1, 0.006, 0.213),
        Row("example 2: mean Δ under H2", 0.269, two.mean_h2, 0.006, 0.291),
        Row("example 2: α at the observed Δ", 0.029, two.alpha, tail, float(larger)),
        Row("example 2: critical value for α", 0.265, two.alpha_critical, 1e-3),
        Row("example 2: critical value for β", 0.147, two.beta_critical, 1e-3),
        Row("example 2: risk Aα", 0.015, two.alpha / 2, tail / 2, float(larger) / 2),
        Row("example 2: risk Bβ", 0.230, two.beta / 2, tail / 2),
        Row("example 2: hypothesis accepted", 2, int(two.accepted[1]), 0, correct=1),
    ]
    rows = [replace(row, misprint=False) for row in rows]
    return Table(
        "Paper 5: the simulated hypotheses",
        f"{DRAWS:,} draws under each, with the ranks 1 to 17 as values. The correct means come "
        "from a separate implementation, and the correct α from all 12,376 subsets of six. The "
        "paper does not print its values or its number of draws, so a figure that differs from "
        "ours is not reproduced, and cannot be called a misprint.",
        rows,
    )


def _gap(ranks: tuple[int, ...]) -> float:
    return max(abs(rank / 17 - i / len(ranks)) for i, rank in enumerate(ranks, 1))


def _tolerance(share: float, count: int) -> float:
    return SAMPLING_LIMIT * math.sqrt(share * (1 - share) / count)


def _classify(count: int, factor: float = 1, **options: Any) -> list[fleet.Classification]:
    """Classify the same `count` tables, in which the unit's first level multiplies the value."""
    rng, results = np.random.default_rng(5), []
    for seed in range(count):
        attributes = {name: rng.integers(4, size=60) for name in UNIT}
        values = rng.lognormal(0, SIGMA, 60) * np.where(attributes["attribute 0"] == 0, factor, 1)
        data = fleet.FleetData(values, attributes)
        results.append(fleet.classify(data, UNIT, replicates=499, random_seed=seed, **options))
    return results


def _split(results: list[fleet.Classification]) -> float:
    return float(np.mean([bool(result.significant) for result in results]))


def _covered(intervals: list[tuple[float, float]], mean: float) -> float:
    return float(np.mean([lower <= mean <= upper for lower, upper in intervals]))


def _noise(count: int) -> Table:
    default, fewer, mean = _classify(count), count // 5, math.exp(SIGMA**2 / 2)
    after_split = [result.interval for result in default if result.significant]
    published = [
        ("published rule", _classify(count, rule="published")),
        ("published rule, risk ratio 2", _classify(fewer, rule="published", risk_ratio=2)),
        ("published rule, exhaustive", _classify(fewer, rule="published", search="exhaustive")),
    ]
    rows = [
        Row(
            f"default rule ({count:,} tables)", None, _split(default), _tolerance(0.05, count), 0.05
        ),
        *(Row(f"{name} ({len(runs):,} tables)", None, _split(runs), 0) for name, runs in published),
        Row("default rule: coverage", None, _covered([r.interval for r in default], mean), 0),
        Row(
            f"default rule: coverage after a false split ({len(after_split)} tables)",
            None,
            _covered(after_split, mean),
            0,
        ),
    ]
    return Table(
        "Paper 5: the share of pure-noise tables that are split",
        "60 lognormal values (σ 0.5) and ten attributes of four levels, none of which matters; 499 "
        "replicates a test. Both rules are set to a level of 5%. Coverage is that of the 90% "
        "interval, which ignores selection.",
        rows,
    )


def _planted(count: int) -> Table:
    rows = []
    for rule, factor in itertools.product(("permutation", "published"), (4, 0.25)):
        runs = _classify(count, factor, rule=rule)
        found = float(np.mean([run.significant[:1] == ("attribute 0",) for run in runs]))
        rows.append(Row(f"{rule} rule, values × {factor}", None, found, 0))
    return Table(
        "Paper 5: the share of tables in which a planted effect is found first",
        f"{count} such tables, in which the unit's level of one attribute multiplies the value. "
        "The published rule uses the paper's range screen.",
        rows,
    )


def _coverage(count: int) -> Table:
    rng, rows = np.random.default_rng(6), []
    shapes: list[tuple[str, Callable[[int], Any], float]] = [
        ("normal", rng.standard_normal, 0.0),
        ("exponential", rng.standard_exponential, 1.0),
        ("lognormal, σ 1", lambda size: rng.lognormal(0, 1, size), math.exp(0.5)),
    ]
    for (name, draw, mean), n in itertools.product(shapes, (3, 5, 10, 30)):
        intervals = [fleet.mean_interval(draw(n), random_seed=rng) for _ in range(count)]
        rows.append(Row(f"{name}, {n} values", None, _covered(intervals, mean), 0))
    return Table(
        "Classification: coverage of the 90% interval for a mean",
        f"{count:,} samples a row, without selection; the standard error is about "
        f"{math.sqrt(0.09 / count):.2f}. The paper gives no interval.",
        rows,
    )
