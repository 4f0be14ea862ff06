import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesrel.inference.exact.on_grid import OnGrid
from bayesrel.inference.exact.quadrature import around, integrate

P = np.array([0.001, 0.05, 0.5, 0.95])


@settings(max_examples=30)
@given(st.floats(-200, 200), st.floats(-6, 3), st.floats(-0.999, 0.999))
def test_a_normal_is_found_wherever_it_lies(centre, log_width, rho):
    width = math.exp(log_width)

    def log_density(x, y):
        u, v = (x - centre) / width, (y + centre) / width
        return stats.norm.logpdf(u) + stats.norm.logpdf(v, rho * u, math.sqrt(1 - rho**2))

    grid = integrate(log_density, (-3, 3), around(0))
    assert grid.log_integral == pytest.approx(2 * log_width, abs=1e-6)
    with np.errstate(all="ignore"):
        found = OnGrid(grid, lambda x, y: y).quantile(P)
    assert stats.norm.cdf(found, -centre, width) == pytest.approx(P, abs=1e-5)


def test_a_funnel_gives_students_t():
    def log_density(x, y):  # x is the log of a gamma(2, rate 2) precision
        return 2 * x - 2 * np.exp(x) + x / 2 - np.exp(x) * y**2 / 2

    with np.errstate(all="ignore"):
        found = OnGrid(integrate(log_density, (-3, 3), around(0)), lambda x, y: y).quantile(P)
    assert stats.t.cdf(found, 4) == pytest.approx(P, abs=1e-5)


def test_the_reported_error_grows_with_a_jump():
    smooth = integrate(lambda x, y: -(y**2) / 2, None, around(0))
    rough = integrate(lambda x, y: -(y**2) / 2 + 3 * (y > 0.3), None, around(0))
    assert smooth.error < 1e-6 < 1e-5 < rough.error
