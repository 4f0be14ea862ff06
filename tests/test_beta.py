"""Beta quantiles, where SciPy's own are wrong."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from bayesrel import _beta

P = np.array([1e-100, 1e-9, 0.05, 0.5, 0.95])


@pytest.mark.parametrize("b", [1e9, 1e12, 1e15])
def test_a_parameter_of_a_thousand_gives_the_gamma_limit(b):
    for ours, limit in [(_beta.ppf, stats.gamma.ppf), (_beta.isf, stats.gamma.isf)]:
        assert_allclose(ours(1000, b, P) * b, limit(P, 1000), rtol=1e-5)
    assert_allclose(1 - _beta.ppf(1e9, 1000, P), stats.gamma.isf(P, 1000) / 1e9, rtol=1e-5)


def test_far_tails_and_ends():
    assert _beta.ppf(2, 10, 1e-300) == pytest.approx(np.sqrt(1e-300 / 55), rel=1e-9, abs=0)
    assert _beta.ppf(3, 4, [0, 1]).tolist() == _beta.isf(3, 4, [1, 0]).tolist() == [0, 1]


@given(st.floats(0.01, 1e12), st.floats(1e-12, 0.999))
def test_closed_forms(b, p):
    assert_allclose(_beta.ppf(1, b, p), -np.expm1(np.log1p(-p) / b), rtol=1e-8)
    assert_allclose(_beta.isf(1, b, p), -np.expm1(np.log(p) / b), rtol=1e-8)


def test_999_failures_in_a_billion():
    fit = br.PassFailModel(10**9, 999, prior="beta(1,1)").exact()
    reliability = fit["reliability"]
    found = 1 - np.array([reliability.median, reliability.lower_bound(0.9)])
    assert_allclose(found * 1e9, stats.gamma.ppf([0.5, 0.9], 1000), rtol=1e-5)
