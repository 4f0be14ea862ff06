"""Each family and combination against SciPy, in NumPy and in PyTensor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from bayesrel import InputError
from bayesrel.distributions import families
from bayesrel.distributions.combined import Competing, Defective, Mixture, Threshold
from bayesrel.distributions.families import FAMILIES

AGES = np.array([0.3, 1.0, 2.5, 4.0, 7.0, 12.0])
LAWS = {
    "weibull": stats.weibull_min(1.7, scale=5),
    "lognormal": stats.lognorm(1.7, scale=5),
    "loglogistic": stats.fisk(1.7, scale=5),
    "exponential": stats.expon(scale=5),
    "frechet": stats.invweibull(1.7, scale=5),
    "gamma": stats.gamma(1.7, scale=5),
    "normal": stats.norm(5, 1.7),
    "sev": stats.gumbel_l(5, 1.7),
    "logistic": stats.logistic(5, 1.7),
}
W, G = LAWS["weibull"], LAWS["gamma"]
# Reliability and density.
EXPECTED = {name: (law.sf, law.pdf) for name, law in LAWS.items()} | {
    "defective": (lambda t: 0.7 + 0.3 * W.sf(t), lambda t: 0.3 * W.pdf(t)),
    "threshold": (lambda t: W.sf(t - 0.2), lambda t: W.pdf(t - 0.2)),
    "mixture": (lambda t: 0.3 * W.sf(t) + 0.7 * G.sf(t), lambda t: 0.3 * W.pdf(t) + 0.7 * G.pdf(t)),
    "competing": (lambda t: W.sf(t) * G.sf(t), lambda t: W.pdf(t) * G.sf(t) + G.pdf(t) * W.sf(t)),
}


def make(name, scale=5.0, shape=1.7, number=np.float64):
    if name in FAMILIES:
        family = FAMILIES[name]
        location = scale if family.location_name == "mu" else np.log(scale)
        return family.life(number(location), number(shape))
    parts = [make(family, scale, shape, number) for family in ("weibull", "gamma")]
    return {
        "defective": Defective(parts[0], number(0.3)),
        "threshold": Threshold(parts[0], number(0.2)),
        "mixture": Mixture(parts, [number(0.3), number(0.7)]),
        "competing": Competing(parts),
    }[name]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("name", EXPECTED)
def test_numpy_agrees_with_scipy(name):
    life, (survival, density) = make(name), EXPECTED[name]
    left = survival(AGES)
    assert np.exp(life.log_survival(AGES)) == pytest.approx(left, rel=1e-10)
    assert np.exp(life.log_density(AGES)) == pytest.approx(density(AGES), rel=1e-10)
    assert np.exp(life.log_cdf(AGES)) == pytest.approx(1 - left, abs=1e-14)
    assert np.exp(life.log_hazard(AGES)) == pytest.approx(density(AGES) / left, rel=1e-10)
    assert np.exp(life.log_between(AGES[:-1], AGES[1:])) == pytest.approx(-np.diff(left), rel=1e-7)


@pytest.mark.parametrize("name", EXPECTED)
def test_pytensor_agrees_with_numpy(name):
    import pytensor
    import pytensor.tensor as pt

    ages, life = pt.dvector(), make(name, number=lambda x: pt.constant(np.float64(x)))
    logs = [
        life.tensor_log_survival(ages),
        life.tensor_log_density(ages),
        life.tensor_log_cdf(ages),
    ]
    found = pytensor.function([ages], logs, mode=pytensor.compile.Mode("py", None))(AGES)
    life = make(name)
    expected = [life.log_survival(AGES), life.log_density(AGES), life.log_cdf(AGES)]
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_mean_is_the_area_under_the_reliability(name):
    if name in LAWS:
        expected = LAWS[name].mean()
    else:
        expected = np.inf if name == "defective" else integrate.quad(EXPECTED[name][0], 0, 300)[0]
    assert make(name).mean() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", [0.3, 0.49, 0.52, 0.6, 2])
def test_the_mean_of_causes_with_long_tails(shape):
    # The area under (1 + t**k)**-2 is a beta function, and is infinite up to k = 1/2.
    cause = FAMILIES["loglogistic"].life(np.zeros(1), shape)
    expected = special.beta(1 / shape, 2 - 1 / shape) / shape if shape > 0.5 else np.inf
    assert Competing([cause, cause]).mean() == pytest.approx(expected, rel=1e-3)


def test_a_life_below_zero_counts_as_none_in_a_combined_mean():
    weibull, normal = make("weibull"), make("normal", shape=4)
    law = stats.norm(5, 4)
    for life, survival in [
        (Mixture([weibull, normal], [0.3, 0.7]), lambda t: 0.3 * W.sf(t) + 0.7 * law.sf(t)),
        (Competing([weibull, normal]), lambda t: W.sf(t) * law.sf(t)),
    ]:
        assert life.mean() == pytest.approx(integrate.quad(survival, 0, 100)[0], rel=1e-4)


@settings(max_examples=150)
@given(st.sampled_from(list(EXPECTED)), st.floats(1, 1e6), st.floats(0.3, 20), st.floats(-12, -1.1))
def test_the_age_at_a_hazard_has_that_hazard(name, scale, shape, log_hazard):
    if name == "threshold":  # just beyond it, an age has too few digits
        shape = max(shape, 1)
    life = make(name, scale, shape)
    age = life.age_at(np.array([log_hazard]))
    assert life.log_cumulative_hazard(age) == pytest.approx(log_hazard, abs=1e-6)


@settings(max_examples=100)
@given(st.sampled_from(list(EXPECTED)), st.floats(1e-3, 1e6), st.floats(0.2, 50))
def test_reliability_falls_and_is_never_nan(name, scale, shape):
    found = np.exp(make(name, scale, shape).log_survival(np.geomspace(1e-30, 1e30, 61)))
    assert (np.diff(found) <= 1e-15).all() and found[0] <= 1 and found[-1] >= 0


def test_a_share_beyond_the_defective_fraction_never_fails():
    assert make("defective").age_at(np.log(-np.log(0.69))) == np.inf


def test_families_are_found_by_their_usual_spellings():
    assert [families.find(x).name for x in ("Log-Normal", "Fréchet")] == ["lognormal", "frechet"]
    with pytest.raises(InputError, match="weibull"):
        families.find("weibul")
