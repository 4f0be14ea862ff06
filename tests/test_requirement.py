"""A requirement: how it is read, and how it is judged."""

import math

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


def exponential():
    """The posterior of the rate is gamma(4, 4000)."""
    data = br.LifetimeData([500, 1000, 1500])
    return br.LifetimeModel(data, "exponential", {"rate": "gamma(1,1000)"}).exact()


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("reliability(100)>=0.9", -math.log(0.9) / 100),
        ("b5>=40", -math.log(0.95) / 40),
        ("MTBF>=800", 1 / 800),
        ("hazard(7)<=0.002", 0.002),
    ],
)
def test_a_quantity_need_not_have_been_asked_for(text, rate):
    expected = stats.gamma.cdf(rate, 4, scale=1 / 4000)
    assert br.judge(exponential(), text)["probability"] == pytest.approx(expected, abs=1e-6)


def test_a_constant_rate_gives_any_reliability():
    fit = br.FailureRateModel(3000, 3, priors="gamma(1,1000)").exact()
    found, law = br.judge(fit, "reliability(100)>=0.9"), stats.gamma(4, scale=1 / 4000)
    assert found["probability"] == pytest.approx(law.cdf(-math.log(0.9) / 100))
    assert found["bound"] == pytest.approx(math.exp(-100 * law.ppf(0.9)))


def test_a_count_may_equal_its_limit():
    data = br.LifetimeData([100, 500], [1, 0], count=[1, 3])
    ahead = br.LifetimeModel(data, "exponential", {"rate": "gamma(2,1000)"}).exact().forecast(100)
    none = (2600 / 2900) ** 3  # three units survive, at a rate that is gamma(3, 2600)
    error = math.sqrt(none * (1 - none) / ahead.draws.size)
    assert br.judge(ahead, "failures<=0")["probability"] == pytest.approx(none, abs=5 * error)
    assert br.judge(ahead, "failures<0")["probability"] == 0


def test_it_is_judged_at_the_conditions_asked_about():
    data = br.read_lifetimes(br.example("motor_insulation"))
    fit = br.LifetimeModel(data, formula="arrhenius(temp_c)").mle()
    for name in ("b1", "scale"):
        met = [br.judge(fit, f"{name}>=3000", where={"temp_c": t})["met"] for t in (120, 220)]
        assert met == [True, False]
    with pytest.raises(br.InputError, match="conditions"):
        br.judge(fit, "b1>=3000")


def test_a_catalogue_meets_it_only_if_every_level_does():
    parts = {"part": ["pump"] * 3 + ["seal"] * 3}
    data = br.LifetimeData([500, 1000, 1500, 5, 10, 15], covariates=parts)
    options = {"family": "exponential", "priors": {"rate": "gamma(1,1)"}, "method": "exact"}
    found = br.lifetime.fit_by(data, "part", **options, requirement="mtbf>=100").to_dict()
    assert [found["requirement"][key] for key in ("met", "level", "unmet")] == [
        False,
        "seal",
        ["seal"],
    ]
    pump = found["fits"]["pump"]["requirement"]
    assert pump["probability"] == pytest.approx(stats.gamma.cdf(0.01, 4, scale=1 / 3001))
