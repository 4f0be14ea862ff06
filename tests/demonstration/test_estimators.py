"""Point estimators and their criteria, against the paper's tables, closed forms and SciPy."""

import csv
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesrel._errors import InputError
from bayesrel.demonstration import estimators as est

PUBLISHED = Path(__file__).parents[2] / "validation" / "published"
ZERO_FAILURE = list(csv.DictReader((PUBLISHED / "zero_failure.csv").read_text().splitlines()))
quick = settings(derandomize=True, max_examples=50, deadline=None, database=None)
outcomes = st.integers(1, 5000).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n)))
levels = st.floats(0.01, 0.99)


@pytest.mark.parametrize("row", ZERO_FAILURE, ids=lambda row: row["units"])
def test_published_zero_failure_tables(row):
    n, printed = int(row["units"]), {key: float(cell) for key, cell in row.items()}
    ours = est.passfail_estimates(n, 0, 1000) | est.rate_estimates(1000 * n, 0, mission=1000)
    for key, column in [
        ("shifted", "shifted_086"),
        ("composite", "shifted_086"),
        ("centred", "centred"),
        ("uniform_prior", "uniform_prior"),
        ("reliability_replacement", "renewal_plan"),
    ]:
        assert ours[key] == pytest.approx(printed[column], abs=0.001)
    assert ours["mttf_shifted"] == pytest.approx(printed["mttf_shifted_06"], rel=0.004)
    assert ours["mtbf_replacement"] == printed["mttf_renewal_plan"]
    assert ours["mttf_centred"] == pytest.approx(1000 * n / math.log(2))
    assert (ours["classical"], ours["mtbf_classical"]) == (1, math.inf)


# The paper's table 1, and the same integrals from a separate implementation. The paper's D for
# the composite estimator at 0.86 is a misprint.
@pytest.mark.parametrize(
    ("method", "level", "printed", "exact"),
    [
        ("centred", None, (0.0176, 0.0446), (0.017607, 0.044688)),
        ("shifted", 0.86, (0.0058, 0.0490), (0.005827, 0.049027)),
        ("composite", 0.5, (0.0112, 0.0401), (0.011332, 0.040118)),
        ("composite", 0.86, (0.0008, 0.0431), (0.000829, 0.043099)),
        ("uniform_prior", None, (0.0104, 0.0266), (0.010499, 0.026720)),
        ("classical", None, (0, 0.0488), (0, 0.048816)),
    ],
)
def test_published_criteria(method, level, printed, exact):
    ours = est.criteria(partial(est.reliability, method=method, level=level))
    assert ours == pytest.approx(printed, abs=1.5e-4)
    assert ours == pytest.approx(exact, abs=5e-7)


@pytest.mark.parametrize("n", [1, 7, 2000])
def test_criteria_closed_forms(n):
    assert est.criteria(lambda n, r: 1 - r / n, n) == pytest.approx((0, 1 / (6 * n)))
    laplace = est.criteria(lambda n, r: (n - r + 1) / (n + 2), [n])
    assert laplace == pytest.approx((1 / (3 * (n + 2) ** 2), 1 / (6 * (n + 2))))


def test_criteria_of_a_scalar_function_match_adaptive_quadrature():
    def mine(n, r):
        return 0.99 if r == 0 else math.exp(-r / n)

    r = np.arange(5)
    values = np.array([mine(4, i) for i in r])
    bias = integrate.quad(lambda x: (stats.binom.pmf(r, 4, 1 - x) @ values - x) ** 2, 0, 1)
    spread = integrate.quad(lambda x: stats.binom.pmf(r, 4, 1 - x) @ (values - x) ** 2, 0, 1)
    assert est.criteria(mine, 4) == pytest.approx((bias[0], spread[0]))


def test_mean_time_criteria():
    grid = np.arange(1, 101) * 1e3
    centred = partial(est.mttf, level=0.5)
    # From a separate implementation; the paper states no grid.
    assert est.mttf_criteria(est.mttf, grid) == pytest.approx((0.33322, 0.77258), abs=5e-6)
    assert est.mttf_criteria(centred, grid) == pytest.approx((0.38379, 0.64374), abs=5e-6)
    # One trial that passes half the time: the estimate is 0 or twice the truth.
    coin = est.mttf_criteria(lambda n, r, length: 2 * (1 - r), 1, 1, math.log(2))
    assert coin == pytest.approx((0, 1))


def test_best_level():
    assert est.best_level() == pytest.approx(0.7688, abs=5e-5)
    # With one trial the estimate is the level or 0: L = (1-g)²/3, and D is least at g = 2/3.
    assert est.best_level("spread", trials=1) == pytest.approx(2 / 3, abs=1e-6)


@quick
@given(outcomes, levels)
def test_shifted_estimate_solves_its_equation(outcome, level):
    n, r = outcome
    value = est.reliability(n, r, "shifted", level)
    if r == n:
        assert value == est.mttf(n, r, 10, level) == 0
    else:
        assert stats.binom.cdf(r, n, 1 - value) == pytest.approx(level)
        assert math.exp(-10 / est.mttf(n, r, 10, level)) == pytest.approx(value)


@quick
@given(outcomes)
def test_estimates_fall_with_each_failure(outcome):
    n, r = outcome
    r = min(r, n - 1)
    fewer, more = (est.passfail_estimates(n, failures, 1) for failures in (r, r + 1))
    assert all(fewer[key] > more[key] for key in fewer)


@quick
@given(outcomes, st.floats(0.55, 0.999))
def test_bounds_match_scipy(outcome, confidence):
    n, r = outcome
    interval = stats.binomtest(n - r, n).proportion_ci(2 * confidence - 1)
    assert est.classical_lower_bound(n, r, confidence) == pytest.approx(interval.low, abs=1e-10)
    assert est.classical_upper_bound(n, r, confidence) == pytest.approx(interval.high, abs=1e-10)
    expected = 2 * 500 / stats.chi2.ppf(confidence, 2 * r + 2)
    assert est.classical_mtbf_bound(500, r, confidence) == pytest.approx(expected)


def test_mean_time_keeps_its_digits_in_a_huge_test():
    assert est.mttf(10**14, 0, 1) == pytest.approx(1e14 / -math.log(0.6), rel=1e-9)


def test_replacement_plan_with_failures():
    assert est.rate_estimates(900, 2, mission=90) == pytest.approx(
        {"mtbf_classical": 450, "mtbf_replacement": 300, "reliability_replacement": math.exp(-0.25)}
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: est.passfail_estimates(3, 4), "swapped"),
        (lambda: est.passfail_estimates(0, 0), "at least 1"),
        (lambda: est.passfail_estimates(3, 0, cycle_length=0), "above zero"),
        (lambda: est.classical_lower_bound(3, 0, 95), "write 0.95"),
        (lambda: est.rate_estimates(100, 0.5), "whole number"),
        (lambda: est.reliability(3, 0, "centered"), 'mean "centred"'),
        (lambda: est.reliability(3, 0, "classical", 0.9), "has no level"),
        (lambda: est.criteria(lambda n, r: r / n), "return 1 - p"),
        (lambda: est.criteria(lambda n, r: math.nan), "trials=1, failures=0"),
        (lambda: est.criteria("composite"), "must be a function"),
        (lambda: est.criteria(est.reliability, 10**6), "limit is 2,000"),
        (lambda: est.mttf_criteria(est.mttf, []), "at least one"),
        (lambda: est.best_level("L"), "bias, spread"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
