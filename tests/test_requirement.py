"""A requirement: how it is read, and how it is judged."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.inference.requirement import Requirement, parse


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("reliability(5000)>=0.9", ("reliability(5000)", ">=", 0.9)),
        (" reliability ≥ 99.9% ", ("reliability", ">=", 0.999)),
        ("failures<=1e2", ("failures", "<=", 100)),
        ("coef[age=> 20] < -1", ("coef[age=> 20]", "<", -1)),
    ],
)
def test_a_requirement_is_read(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    "text",
    ["b10", "b10=5", "b10=>5", ">=5", "b10>=2,000", "1<b10<5", "b10>=1e999", "b10>=2*3", "a>.", 5],
)
def test_anything_else_is_refused(text):
    with pytest.raises(br.InputError, match="A requirement is one quantity"):
        parse(text)


@given(st.sampled_from([">=", ">", "<=", "<"]), st.floats(-1e30, 1e30))
def test_a_requirement_reads_back_from_its_own_text(sign, limit):
    stated = Requirement("b10", sign, float(f"{limit:.15g}"))
    assert parse(str(stated)) == stated


@pytest.mark.parametrize(("trials", "met"), [(20, False), (21, True)])
def test_it_is_met_when_its_probability_reaches_the_confidence(trials, met):
    fit = br.PassFailModel(trials, 0, priors="beta(1,1)").exact()
    found = parse("reliability>=0.9").judge(fit)
    assert found["probability"] == pytest.approx(1 - 0.9 ** (trials + 1))
    assert found["met"] is met


def test_a_ceiling_goes_by_the_upper_bound():
    fit = br.FailureRateModel(1000, 2, priors="gamma(1,100)").exact()
    found, law = parse("rate<=0.005").judge(fit, 0.8), stats.gamma(3, scale=1 / 1100)
    assert (found["probability"], found["bound"]) == pytest.approx((law.cdf(0.005), law.ppf(0.8)))


def test_maximum_likelihood_goes_by_its_bound():
    fit = br.LifetimeModel(br.read_lifetimes(br.example("ball_bearing"))).mle()
    bound = fit.lower_bound("b5")
    found = [parse(f"B5>={bound * factor}").judge(fit) for factor in (0.99, 1.01)]
    assert [(x["met"], x["probability"]) for x in found] == [(True, None), (False, None)]


def test_a_limit_that_the_quantity_cannot_take_is_refused():
    with pytest.raises(br.InputError, match=r"between 0 and 1\. For a percentage"):
        parse("reliability>=90").judge(br.PassFailModel(20, 0).exact())
