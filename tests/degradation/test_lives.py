import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesrel.degradation.lives import Crossing, FirstPassage, FromSeveralStarts

AGES = np.array([0.05, 0.7, 2.0, 6.0, 40.0])


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def inverse_gaussian(distance, rate, diffusion):
    shape = (distance / diffusion) ** 2
    return stats.invgauss(distance / rate / shape, scale=shape)


@pytest.mark.parametrize("diffusion", [0.05, 0.5, 5])
def test_one_drift_gives_the_inverse_gaussian_far_into_both_tails(diffusion):
    life, law = FirstPassage(3.0, 1.5, 0.0, diffusion), inverse_gaussian(3, 1.5, diffusion)
    assert life.log_cdf(AGES) == pytest.approx(law.logcdf(AGES), rel=1e-8)
    assert life.log_survival(AGES) == pytest.approx(law.logsf(AGES), rel=1e-8)
    assert life.log_density(AGES) == pytest.approx(law.logpdf(AGES), rel=1e-10)
    assert life.mean() == pytest.approx(2)


@pytest.mark.parametrize("rate", [1.5, 0.1, -0.6])
def test_a_varying_drift_averages_the_reflection_formula(rate):
    def failed(b, t):
        past, mirrored = stats.norm.cdf([(b * t - 1) / t**0.5, -(b * t + 1) / t**0.5])
        return (past + np.exp(2 * b) * mirrored) * stats.norm.pdf(b, rate, 0.5)

    expected = integrate.quad_vec(lambda b: failed(b, AGES), rate - 5, rate + 5)[0]
    life = FirstPassage(1.0, rate, 0.5, 1.0)
    assert np.exp(life.log_cdf(AGES)) == pytest.approx(expected, rel=1e-6)
    assert np.exp(life.log_survival(AGES)) == pytest.approx(1 - expected, rel=1e-5)


def test_paths_that_drift_away_may_never_arrive():
    away = FirstPassage(1.0, -0.5, 0.0, 1.0)
    assert np.exp(away.log_cdf(np.inf)) == pytest.approx(np.exp(-1))
    assert away.age_at(np.log(-np.log([0.6]))) == np.inf
    assert np.exp(Crossing(1.0, 1.0, 0.5).log_survival(np.inf)) == pytest.approx(stats.norm.cdf(-2))


@settings(max_examples=60)
@given(
    st.floats(-1, 3),
    st.sampled_from([0, 0.01, 0.3, 2]),
    st.floats(0.01, 3),
    st.sampled_from([1e-6, 0.1, 0.5, 0.99]),
    st.sampled_from([1e-9, 1, 1e9]),
)
def test_quantiles_invert_the_distribution_and_the_density_is_its_slope(
    rate, spread, diffusion, share, unit
):
    near, far = (FirstPassage(d, rate / unit, spread / unit, diffusion / unit**0.5) for d in (1, 2))
    line = Crossing(1.0, rate / unit, (spread + 0.01) / unit)
    for life in (near, line, FromSeveralStarts((near, far))):
        age = life.age_at(np.log(-np.log1p(-np.array([share]))))
        if np.exp(life.log_cdf(np.inf)) < share * 1.001:
            assert age > unit
            continue
        assert np.exp(life.log_cdf(age)) == pytest.approx(share, rel=1e-5)
        rise = np.diff(np.exp(life.log_cdf(age * [1 - 1e-6, 1 + 1e-6]))) / 2e-6
        assert np.exp(life.log_density(age)) * age == pytest.approx(rise, rel=1e-3)
