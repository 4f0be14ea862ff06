import numpy as np
import pytest

from bayesrel.distributions.families import FAMILIES
from bayesrel.modelling.schemes.lifetimes import likelihood as records
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.terms import Terms, log_interval


def rows_of(data):
    return Rows(data.lower, data.upper, data.entry, data.count)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_likelihood_is_scipys(name, mixed, law, by_row):
    family, rows = FAMILIES[name], rows_of(mixed)
    mu, sigma = np.log([[6.0], [40.0]]), np.array([1, 1] if name == "exponential" else [0.7, 2.0])
    expected = by_row(law(name, np.exp(mu), sigma[:, None]), mixed)
    life = family.life(mu, family.sigma({family.shape_name: sigma[:, None]}))
    with np.errstate(all="ignore"):
        assert records.log_likelihood(lambda cell: life, rows) == pytest.approx(expected, abs=1e-10)
    for form in (rows, rows.merged(), Terms.of(rows).rows()):
        total = Terms.of(form).log_likelihood(family.standard, mu, sigma)
        assert total == pytest.approx(expected @ mixed.count, abs=1e-9)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic"])
def test_gradient_is_that_of_scipys_likelihood(name, mixed, law, by_row):
    def total(mu, log_sigma):
        return by_row(law(name, np.exp(mu), np.exp(log_sigma)), mixed) @ mixed.count

    with np.errstate(all="ignore"):
        by_mu, by_sigma = Terms.of(rows_of(mixed)).gradient(
            FAMILIES[name].standard, np.array([2.0]), 1.0
        )
    assert by_mu[0] == pytest.approx((total(2 + 1e-6, 0) - total(2 - 1e-6, 0)) / 2e-6, rel=1e-6)
    assert by_sigma == pytest.approx((total(2, 1e-6) - total(2, -1e-6)) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic"])
def test_b_lives_and_mean_life_are_scipys(name, law):
    family, life = FAMILIES[name].standard, law(name, 1, 0.4)
    for percent in (1e-15, 0.1, 10, 50, 99.9):
        ours = np.exp(0.4 * family.z_of_percent(percent))
        assert ours == pytest.approx(life.ppf(percent / 100), rel=1e-9, abs=0)
    assert np.exp(family.log_mean(np.array(0.4))) == pytest.approx(life.mean())


def test_intervals_far_in_either_tail_keep_their_digits():
    low, high = np.array([-801.0, 7.0]), np.array([-800.0, 8.0])
    with np.errstate(all="ignore"):
        found = log_interval(FAMILIES["weibull"].standard, low, high)
    assert found == pytest.approx([-800 + np.log(1 - np.exp(-1)), -np.exp(7)], rel=1e-14)
