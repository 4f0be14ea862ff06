"""Kaplan–Meier and Turnbull, against other implementations and hand-worked values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from bayesrel import LifetimeData
from bayesrel.lifetime.positions import kaplan_meier, positions, turnbull
from bayesrel.modelling.schemes.lifetimes.rows import Rows

INF = np.inf
INSPECTED = {
    "lower": [0, 1, 2, 4, 3, 5, 6, 7, 4.5, 9, 8, 2.5],
    "upper": [2.2, 3.5, 5.5, 4, INF, 8.5, 7.5, INF, 10, 12, INF, 6.5],
    "count": [2, 1, 3, 1, 2, 2, 1, 4, 1, 2, 3, 1],
}


def rows(*arguments, **columns):
    data = LifetimeData(*arguments, **columns)
    return Rows(data.lower, data.upper, data.entry, data.count)


def surviving(steps, ages):
    return np.array([np.exp(-steps.hazard[steps.stop <= age].sum()) for age in ages])


def failed(found):
    return -np.expm1(-found.hazard)


def test_kaplan_meier_with_late_entry_and_counts_matches_lifelines():
    steps = kaplan_meier(
        rows(
            [3, 5, 5, 6, 8, 9, 11, 12, 14, 15],
            [1, 1, 0, 1, 1, 0, 1, 1, 0, 1],
            entry=[0, 0, 1, 2, 4, 0, 7, 5, 10, 0],
            count=[2, 1, 3, 1, 4, 2, 1, 2, 1, 1],
        )
    )
    expected = [0.8, 11 / 15, 0.66, 0.396, 0.3168, 0.1584, 0]  # lifelines 0.30.3
    assert_allclose(surviving(steps, [3, 5, 6, 8, 11, 12, 15]), expected)


@pytest.mark.parametrize(
    ("entry", "ages", "expected"),
    [  # surpyval 0.30: Turnbull.fit(turnbull_estimator="Kaplan-Meier", tol=1e-13)
        (0, [2.2, 4, 5.5, 7.5, 8.5, 10], [0.803109, 0.669258, 0.613557, 0.460168, 0.334629, 0]),
        (
            [0, 0, 0, 0, 0, 1.5, 3.2, 0, 2.1, 6.2, 5.2, 0],
            [2.1, 4, 5.2, 7.5, 10],
            [0.728989, 0.605631, 0.391521, 0.295806, 0],
        ),
    ],
)
def test_turnbull_matches_surpyval(entry, ages, expected):
    steps = turnbull(rows(**INSPECTED, entry=entry))
    assert steps.stop.tolist() == ages
    assert_allclose(surviving(steps, ages), expected, atol=1e-6)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(1, 6), st.booleans()), min_size=1))
def test_turnbull_is_kaplan_meier_without_intervals(units):
    entry, watched, event = np.array(units).T
    data, ages = rows(entry + watched, event, entry=entry), range(13)
    assert_allclose(surviving(turnbull(data), ages), surviving(kaplan_meier(data), ages), atol=1e-6)


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 30)), min_size=1, max_size=12))
def test_turnbull_on_single_inspections_is_isotonic_regression(batches):
    bad, good = np.array(batches).T
    ages = np.arange(1.0, len(bad) + 1)
    data = rows(lower=[*0 * ages, *ages], upper=[*ages, *ages * INF], count=[*bad, *good])
    expected = isotonic_regression(bad / (bad + good), weights=bad + good).x
    assert_allclose(1 - surviving(turnbull(data), ages), expected, atol=1e-4)


def test_complete_data_get_hazen_positions():
    found = positions(rows([30, 10, 20, 40]), np.square)
    assert found.age.tolist() == [10, 20, 30, 40]
    assert_allclose(failed(found), [1 / 8, 3 / 8, 5 / 8, 7 / 8])
    assert (found.method, found.remarks) == ("Kaplan–Meier", ())


def test_an_interval_is_plotted_at_its_end():
    found = positions(rows(lower=[0, 5, 9], upper=[5, 9, INF], count=[1, 3, 6]), np.square)
    assert (found.method, found.age.tolist()) == ("Turnbull", [5, 9])
    assert_allclose(failed(found), [0.1, 0.4], atol=1e-7)


def test_a_thin_early_risk_set_is_bridged_by_the_fit_and_named():
    # Plain Kaplan–Meier falls to zero at age 1, where the only unit at risk fails.
    data = rows([1, 6, 9], [1, 1, 0], entry=[0, 5, 5], count=[1, 4, 16])
    found = positions(data, lambda age: age / 10)
    assert_allclose(failed(found), [1 - np.exp(-0.5) * (1 - 2 / 20)])
    assert "too thin before age 5 (under 10 units)" in found.remarks[0]
    assert "hides 1 failure" in found.remarks[0]


def test_a_gap_between_cohorts_is_bridged():
    data = rows([1, 2, 6, 9], [1, 0, 1, 0], entry=[0, 0, 5, 5], count=[2, 18, 4, 16])
    found = positions(data, lambda age: age / 10)
    assert_allclose(failed(found), [0.05, 1 - 0.9 * np.exp(-0.3) * 0.9])
    assert "from age 2 to 5" in found.remarks[0]


def test_points_lost_behind_a_wiped_out_risk_set_are_named():
    found = positions(rows([2, 4], entry=[0, 2], count=[20, 20]), np.square)
    assert found.age.tolist() == [2]
    assert "No unit at risk survived age 2" in found.remarks[0]


def test_rounding_many_ages_keeps_the_distribution():
    rng, size = np.random.default_rng(0), 30_000
    entry = rng.uniform(0, 0.8, size) * (rng.uniform(size=size) < 0.4)
    life = np.sqrt(entry**2 + rng.exponential(size=size))
    visit = entry + 0.1 * np.ceil((life - entry) / 0.1)
    found = positions(
        rows(lower=np.maximum(visit - 0.1, entry), upper=visit, entry=entry), np.square
    )
    # Within an interval the estimate converges as the cube root of the size.
    assert_allclose(failed(found), -np.expm1(-(found.age**2)), atol=size ** (-1 / 3))
    assert "rounded" in found.remarks[0]
