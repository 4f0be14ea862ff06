"""The deviation and the published rule, against the paper and a direct implementation."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesrel import fleet
from bayesrel._errors import InputError

TABLE = pd.read_csv(Path(__file__).parents[2] / "validation/published/fleet_deviation.csv")
RANKS, FIRST, SECOND = range(1, 18), [6, 8, 15], [1, 3, 4, 8, 10, 16]
H1_LOW = {
    "deviation": [0.1, 0.2, 0.3, 0.4, 0.5],
    "cdf_h1": [0.5, 0.8, 0.94, 0.95, 1],
    "cdf_h2": [0.05, 0.3, 0.7, 0.75, 1],
}


def direct(population, subset):
    return max(abs(np.mean(population <= x) - np.mean(subset <= x)) for x in subset)


def test_deviations_of_both_examples():
    assert fleet.deviation(RANKS, FIRST) == pytest.approx(0.196, abs=5e-4)
    assert fleet.deviation(RANKS, SECOND) == pytest.approx(0.265, abs=5e-4)
    table = fleet.cdf_table(RANKS, SECOND)
    # The paper misprints this row as 0.582 and 0.251.
    assert table["cdf_population"][4] == pytest.approx(10 / 17)
    assert table["deviation"][4] == pytest.approx(5 / 6 - 10 / 17)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(*[st.lists(st.integers(-4, 4), min_size=least, max_size=12) for least in (1, 0)])
def test_deviation_matches_its_definition_with_ties(subset, rest):
    expected = direct(np.array(rest + subset), np.array(subset))
    assert fleet.deviation(rest + subset, subset) == pytest.approx(expected)


def test_decision_on_the_published_table():
    d = fleet.decide(TABLE, 0.196)
    assert d.accepted == "H1" and d.mean_h2 < d.mean_h1
    ours = [d.alpha_attained, d.alpha_critical, d.beta_attained, d.beta_critical, d.least_risk]
    assert ours == pytest.approx([0.023, 0.471, 0.045, 0.098, 0.433], abs=0.001)
    assert [d.alpha / 2, d.beta / 2] == pytest.approx([0.263, 0.178], abs=0.001)
    for at, risk in TABLE[["deviation", "risk"]].dropna().to_numpy():
        assert fleet.decide(TABLE, at).risk == pytest.approx(risk, abs=0.001)


@pytest.mark.parametrize(
    ("table", "observed", "options", "accepted"),
    [
        (H1_LOW, 0.05, {}, "H1"),
        (H1_LOW, 0.1, {"risk_ratio": 0.01}, "H1"),  # beta is within the level
        (H1_LOW, 0.2, {}, "H1"),
        (H1_LOW, 0.2, {"alpha_weight": 0.1}, "H2"),  # 0.9 × 0.3 > 10 × 0.1 × 0.2
        (H1_LOW, 0.3, {}, "H2"),  # 0.7 > 10 × 0.06
        (H1_LOW, 0.3, {"risk_ratio": 100}, "H1"),
        (H1_LOW, 0.4, {"risk_ratio": 100}, "H2"),  # alpha is exactly the level
        (TABLE, 0.098, {}, "H2"),  # where H2 is low, the rule is not monotone
        (TABLE, 0.412, {"risk_ratio": 9}, "H2"),
        (TABLE, 0.471, {}, "H1"),
    ],
)
def test_each_branch_of_the_decision(table, observed, options, accepted):
    assert fleet.decide(table, observed, **options).accepted == accepted


def test_simulation_of_both_examples():
    # The means are from a separate implementation, and 0.199 from all subsets of six.
    table = fleet.simulate_deviations(RANKS, FIRST, random_seed=1)
    one = fleet.decide(table, 10 / 51)
    assert [one.mean_h1, one.mean_h2] == pytest.approx([0.278, 0.250], abs=0.006)
    support = table["deviation"][np.diff(table["cdf_h2"], prepend=0) > 0]
    assert [support.min(), support.max()] == pytest.approx([0.118, 0.529], abs=5e-4)
    two = fleet.decide(fleet.simulate_deviations(RANKS, SECOND, random_seed=1), 27 / 102)
    assert [two.mean_h1, two.mean_h2] == pytest.approx([0.213, 0.291], abs=0.006)
    assert two.alpha == pytest.approx(0.199, abs=4.5 * math.sqrt(0.2 * 0.8 / 10_000))
    assert one.accepted == two.accepted == "H1"


def test_simulation_with_ties_matches_a_direct_implementation():
    subset, rest = np.array([-1, 2, 2, 7.5]), np.array([-3, -1, 0, 2, 2, 2, 5, 9, 9])
    population, count = np.append(subset, rest), 1500
    table = fleet.simulate_deviations(population, subset, replicates=50_000, random_seed=1)
    rng = np.random.default_rng(2)
    for column, source in [("cdf_h1", population), ("cdf_h2", subset)]:
        draws = np.quantile(source, rng.random((count, 4)), method="weibull")
        gaps = np.array([direct(np.append(rest, row), row) for row in draws])
        cdf = (gaps[:, None] <= table["deviation"] + 1e-9).mean(axis=0)
        limit = stats.kstwobign.isf(1e-5) * math.sqrt(1 / count + 1 / 50_000)
        assert np.abs(cdf - table[column]).max() < limit


def test_constant_values_are_chance():
    table = fleet.simulate_deviations([3] * 6, [3, 3], replicates=50, random_seed=1)
    decision = fleet.decide(table, 0)
    assert decision.accepted == "H1" and math.isnan(decision.beta_critical)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fleet.deviation([1, 2, 3], [2, 2]), "must include the subset"),
        (lambda: fleet.deviation([1, 2, 3], [4]), "must include the subset"),
        (lambda: fleet.deviation([1, math.nan], [1]), "missing"),
        (lambda: fleet.deviation([1, 2], []), "no rows"),
        (lambda: fleet.decide({"deviation": [0.1]}, 0.1), "needs the columns"),
        (lambda: fleet.decide(H1_LOW | {"cdf_h1": [0.5, 0.4, 1, 1, 1]}, 0.1), "must rise"),
        (lambda: fleet.decide(TABLE[:9], 0.1), "must end at 1"),
        (lambda: fleet.decide(TABLE[::-1], 0.1), "must rise"),
        (lambda: fleet.decide(TABLE, 19.6), "from 0 to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
