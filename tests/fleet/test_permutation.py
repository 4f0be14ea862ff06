"""The permutation test, against SciPy and complete enumeration."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesrel.fleet.permutation import Comparison

samples = st.lists(st.integers(-5, 5), min_size=2, max_size=15)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(samples, samples)
def test_statistic_is_the_scaled_two_sample_one(subset, rest):
    k, m = len(subset), len(subset + rest)
    ours = Comparison(np.array(subset + rest, dtype=float), [np.arange(k)])
    gap = stats.ks_2samp(subset, rest, method="asymp").statistic
    assert ours.statistics[0] == pytest.approx(gap * math.sqrt(k * (m - k) / m))
    assert ours.gaps[0] == pytest.approx(gap * (m - k) / m)


def test_p_values_match_every_arrangement_of_tied_values():
    values = np.array([1.0, 1, 2, 3, 3, 5, 8])
    subsets = [np.array([0, 1, 2]), np.array([2, 6]), np.array([1, 3, 4, 5, 6])]
    below = np.array(list(itertools.permutations(values)))[:, :, None] <= values
    gaps = [np.abs(below[:, s].mean(axis=1) - below.mean(axis=1)).max(axis=1) for s in subsets]
    scaled = np.array(gaps).T * [math.sqrt(s.size * 7 / (7 - s.size)) for s in subsets]
    exact = (scaled.max(axis=1)[:, None] >= scaled[0] - 1e-9).mean(axis=0)
    ours, count = Comparison(values, subsets), 20_000
    p = ours.p_values(ours.statistics, count, np.random.default_rng(1))
    assert np.all(np.abs(p - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / count) + 1 / count)


@pytest.mark.parametrize("shift", [0.15, 3])
def test_one_subset_matches_the_exact_two_sample_test(shift):
    rng, count = np.random.default_rng(1), 4000
    subset, rest = rng.normal(shift, size=150), rng.normal(size=250)
    ours = Comparison(np.append(subset, rest), [np.arange(150)])
    exact = stats.ks_2samp(subset, rest, method="exact").pvalue
    (p,) = ours.p_values(ours.statistics, count, rng)
    assert p > 0
    assert p == pytest.approx(exact, abs=4.5 * math.sqrt(exact * (1 - exact) / count) + 1 / count)
