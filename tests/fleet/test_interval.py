"""The interval for a mean: its coverage, and its behaviour at the edges."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesrel.fleet import mean_interval


def test_coverage_of_small_skewed_samples():
    rng, count = np.random.default_rng(1), 1200
    intervals = [mean_interval(rng.exponential(size=6), random_seed=rng) for _ in range(count)]
    covered = np.mean([lower < 1 < upper for lower, upper in intervals])
    # Student's interval alone covers about 83%.
    assert covered == pytest.approx(0.9, abs=4.5 * math.sqrt(0.09 / count))


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.lists(st.integers(-20, 20), min_size=2, max_size=12).filter(lambda x: len(set(x)) > 1),
    st.sampled_from([1e-200, 1, 1e200]),
)
def test_holds_students_interval_in_any_unit(values, unit):
    lower, upper = np.array(mean_interval(np.array(values) * unit, 0.8, random_seed=1)) / unit
    low, high = stats.t.interval(0.8, len(values) - 1, np.mean(values), stats.sem(values))
    assert -math.inf < lower <= low + 1e-9 and high - 1e-9 <= upper < math.inf


def test_without_spread():
    assert mean_interval([0.1] * 3) == (0.1, 0.1)
    assert np.isnan(mean_interval([4])).all()
