"""Mikhaylov and Yurkov: estimators for tests that end without a failure."""

from __future__ import annotations

import csv
import math
from functools import partial

import numpy as np
from scipy import optimize, stats

from bayesrel.demonstration import estimators
from validation.rows import PUBLISHED, Row, Table

# Method, level, the printed L and D, and the right D where the printed one is wrong.
CRITERIA = [
    ("centred", None, 0.0176, 0.0446, None),
    ("shifted", 0.86, 0.0058, 0.0490, None),
    ("composite", 0.5, 0.0112, 0.0401, None),
    ("composite", 0.86, 0.0008, 0.0439, 0.043099),
    ("uniform_prior", None, 0.0104, 0.0266, None),
    ("classical", None, 6e-33, 0.0488, None),
]
# Level, the printed V and H, and a separate implementation's V and H on MEAN_TIMES.
MEAN_TIME_CRITERIA = [(0.6, 10.59, 10.35, 0.33322, 0.77258), (0.5, 11.01, 5.38, 0.38379, 0.64374)]
MEAN_TIMES = np.arange(1, 101) * 1e3
CYCLE = 1000


def tables(quick: bool) -> list[Table]:
    """Recompute the paper. Nothing is simulated, so `quick` changes nothing."""
    lines = (PUBLISHED / "zero_failure.csv").read_text(encoding="utf-8").splitlines()
    printed = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(lines)]
    return [_criteria(), _examples(), _reliabilities(printed), _mean_times(printed), _claims()]


def _criteria() -> Table:
    rows = []
    for method, level, bias, spread, correct in CRITERIA:
        ours = estimators.criteria(partial(estimators.reliability, method=method, level=level))
        name = f"{method} {level or ''}".strip()
        rows += [
            Row(f"L, {name}", bias, ours.bias, 1.5e-4),
            Row(f"D, {name}", spread, ours.spread, 1.5e-4, correct),
        ]
    return Table(
        "Paper 2, table 1: bias L and spread D",
        "Averaged over 1 to 10 trials. The paper sums in steps of 0.001; the integrals here are "
        "exact. The correct D of the composite estimator comes from a separate implementation.",
        rows,
    )


def _examples() -> Table:
    rows = [
        Row(f"n = {n}, {method} {level}", value, estimators.reliability(n, 0, method, level), 1e-3)
        for n, level, value in [(1, 0.5, 0.5), (1, 0.86, 0.86), (10, 0.5, 0.933), (10, 0.86, 0.985)]
        for method in ("shifted", "composite")
    ]
    return Table("Paper 2, tables 2 and 3: one unit and ten", "Reliability with no failure.", rows)


def _reliabilities(printed: list[dict[str, float]]) -> Table:
    rows = []
    for line in printed:
        n = int(line["units"])
        ours = estimators.passfail_estimates(n, 0) | estimators.rate_estimates(n * CYCLE, 0, CYCLE)
        rows += [
            Row(f"n = {n}, {key}", line[column], ours[key], 1e-3)
            for column, key in [
                ("shifted_086", "shifted"),
                ("renewal_plan", "reliability_replacement"),
                ("uniform_prior", "uniform_prior"),
                ("centred", "centred"),
            ]
        ]
    return Table(
        "Paper 2, table 4: reliability with no failure",
        "Over one test time, for the binomial plan and the plan with replacement.",
        rows,
    )


def _mean_times(printed: list[dict[str, float]]) -> Table:
    rows = []
    for line in printed:
        n = int(line["units"])
        shifted = estimators.mttf(n, 0, CYCLE)
        replaced = estimators.rate_estimates(n * CYCLE, 0)["mtbf_replacement"]
        rows += [
            Row(f"n = {n}, shifted 0.6", line["mttf_shifted_06"], shifted, 0.004 * shifted),
            Row(f"n = {n}, with replacement", line["mttf_renewal_plan"], replaced, 0),
        ]
    per_unit = estimators.mttf(1, 0, 1)
    rows.append(Row("test time behind the table", 10_000, 1958 / per_unit, 1, correct=CYCLE))
    return Table(
        "Paper 2, table 5: mean time to failure with no failure",
        f"The shifted estimate is exactly {CYCLE / -math.log(0.6):.1f} n; the printed cells carry "
        "up to 0.4% of root-finding error. The text says 10,000 hours where the table uses 1,000.",
        rows,
    )


def _claims() -> Table:
    best = estimators.best_level()
    least = estimators.criteria(partial(estimators.reliability, method="shifted", level=best)).bias
    # The paper's lower bound on p solves P(failures ≤ r) = 0.9, which needs r - 1.
    as_printed = optimize.brentq(lambda p: stats.binom.cdf(2, 10, p) - 0.9, 0, 1)
    rows = [
        Row("level that minimises L", 0.86, best, 5e-5, correct=0.7688),
        Row("L at that level", 0.0058, least, 5e-7, correct=0.003221),
        Row(
            "90% lower bound on p, 2 failures in 10",
            as_printed,
            1 - estimators.classical_upper_bound(10, 2, 0.9),
            1e-9,
            correct=stats.binomtest(2, 10).proportion_ci(0.8).low,
        ),
    ]
    for level, bias, spread, right_bias, right_spread in MEAN_TIME_CRITERIA:
        ours = estimators.mttf_criteria(partial(estimators.mttf, level=level), MEAN_TIMES)
        rows += [
            Row(f"V, level {level}", bias, ours.bias, 5e-6, right_bias, misprint=False),
            Row(f"H, level {level}", spread, ours.spread, 5e-6, right_spread, misprint=False),
        ]
    return Table(
        "Paper 2: claims in the text",
        "The printed lower bound is the solution of the paper's equation, and the correct one is "
        "SciPy's. V and H are written over all mean times, where they diverge, and the paper does "
        "not state its grid; it prints H below V, which no grid allows. Here they are averages "
        "over 1,000 to 100,000 in steps of 1,000, so the printed figures are not reproduced. "
        "Other correct values come from a separate implementation.",
        rows,
    )
