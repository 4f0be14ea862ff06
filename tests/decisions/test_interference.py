"""Stress against strength, checked against closed forms far into the tails."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.decisions import interference
from bayesrel.decisions.base import DRAWS
from bayesrel.decisions.stress_strength import overlap
from bayesrel.distributions.families import FAMILIES


def life(family, location, shape):
    return FAMILIES[family].life(np.array([[location]]), np.array([[shape]]))


def chances(stress, strength, low=0.0, high=1.0):
    with np.errstate(all="ignore"):
        return np.ravel(overlap(stress, strength, low, high))


def test_the_reference_value(known):
    stress, strength = known("normal", mu=75, sigma=3), known("sev", mu=85.511886, sigma=1.158744)
    found = interference(stress, strength)["failure_probability"]
    assert found.median == pytest.approx(0.0026954190524, 1e-5)


@settings(max_examples=40)
@given(st.sampled_from(["normal", "lognormal"]), st.floats(-9, 9), *[st.floats(1e-3, 3)] * 2)
def test_two_normals_or_lognormals(family, margin, one, other):
    pair = life(family, 0, one), life(family, margin * math.hypot(one, other), other)
    assert chances(*pair)[:2] == pytest.approx(special.ndtr([-margin, margin]), 1e-3, 0)


@settings(max_examples=25)
@given(st.floats(0.4, 50), st.floats(-25, 25))
def test_two_weibulls_of_one_shape(shape, odds):
    pair = life("weibull", 0, shape), life("weibull", odds / shape, shape)
    assert chances(*pair)[:2] == pytest.approx(special.expit([-odds, odds]), 1e-3, 0)


def test_a_stress_that_can_be_negative_and_the_share_within_the_data():
    stress, strength = stats.norm(1, 2), stats.weibull_min(3, scale=6)
    fails, _, seen = chances(life("normal", 1, 2), life("weibull", math.log(6), 3), 2, 5)
    whole = integrate.quad(lambda x: stress.pdf(x) * strength.cdf(x), 0, 30)[0]
    part = integrate.quad(lambda x: stress.pdf(x) * (strength.cdf(x) - strength.cdf(2)), 2, 5)[0]
    assert (fails, seen) == pytest.approx((whole, part), 1e-5)


def test_the_two_posteriors_are_independent():
    """With gamma rates of one scale, the reliability of two exponentials is a beta."""

    def fit(size):
        data = br.LifetimeData(np.full(size, 99 / size))
        return br.LifetimeModel(data, "exponential", {"rate": "gamma(1,1)"}).exact()

    draws = interference(fit(8), fit(3))["reliability"].draws
    assert stats.kstest(draws, stats.beta(9, 4).cdf).statistic < 2.2 / math.sqrt(DRAWS)


@pytest.mark.parametrize(("mean", "status"), [(10.5, "pass"), (17, "warn")])
def test_an_answer_from_the_tails_is_flagged(mean, status):
    scores = special.ndtri((np.arange(30) + 0.5) / 30)
    fits = [br.LifetimeModel(br.LifetimeData(x + scores), "normal").exact() for x in (10, mean)]
    assert {c.name: c.status for c in interference(*fits).checks}["extrapolation"] == status
