"""No default flatters the product, and the figure to sign has its classical one beside it."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel
from bayesrel.distributions.families import FAMILIES

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"


def twenty(failures):
    ages = [700, 850, 400, 930][:failures]
    return LifetimeData([*ages, 1000], [1] * failures + [0], count=[1] * failures + [20 - failures])


def binomial_bound(units, failures):
    return stats.beta(units - failures, failures + 1).ppf(0.1)


@pytest.mark.parametrize("failures", [0, 1, 2])
@pytest.mark.parametrize("family", FAMILIES)
def test_with_few_failures_the_bound_is_the_classical_one(family, failures):
    result = LifetimeModel(twenty(failures), family).exact().to_dict(at=1000, confidence=0.9)
    ours, classical = (result[key]["value"] for key in ("lower_bound", "classical_lower_bound"))
    assert ours == pytest.approx(classical, abs=0.01)
    if family != "exponential":
        assert classical == pytest.approx(binomial_bound(20, failures))


@pytest.mark.parametrize(
    ("at", "priors", "blamed"),
    [(1000, None, False), (1000, {"scale": "between(1e4,1e5)"}, True), (2000, None, True)],
)
def test_the_prior_is_said_to_decide_unless_the_bound_is_the_classical_one(at, priors, blamed):
    fit = LifetimeModel(twenty(0), priors=priors).exact()
    sentence = fit.view(fit.to_dict(at=at, confidence=0.9)).sentence
    assert ("the prior decides" in sentence) == blamed
    if not blamed:
        assert f"(classical bound {0.1 ** (1 / 20):.4f})" in sentence


def test_six_clean_units_do_not_show_r90_c90_and_twenty_two_do():
    def bound(units):
        fit = LifetimeModel(LifetimeData([1000], [0], count=units)).exact()
        return fit.reliability(1000).lower_bound(0.9)

    assert bound(6) < 0.7 < 0.9 < bound(22)


@pytest.mark.parametrize("failures", [0, 2])
def test_a_fixed_shape_gives_the_weibayes_bound(failures):
    data = twenty(failures)
    result = LifetimeModel(data, priors={"shape": "fixed(2)"}).exact().to_dict(confidence=0.9)
    scale = math.sqrt(2 * data.count @ data.time**2 / stats.chi2(2 * failures + 2).ppf(0.9))
    weibayes = stats.weibull_min(2, scale=scale).ppf(0.1)
    assert result["classical_lower_bound"]["value"] == pytest.approx(weibayes)
    assert result["lower_bound"]["value"] == pytest.approx(weibayes, rel=0.02)


def test_an_hour_of_one_old_unit_hardly_moves_the_bound(load):
    alone, joined = (LifetimeModel(load(x)).exact() for x in ("twenty_survivors", "one_old_unit"))
    assert joined.reliability(1000).lower_bound() == pytest.approx(0.891, abs=0.01)
    assert joined["b10"].lower_bound() == pytest.approx(alone["b10"].lower_bound(), rel=0.05)


@settings(max_examples=10)
@given(st.integers(3, 3000), st.floats(-6, 9))
def test_a_clean_test_is_never_bounded_much_above_the_classical_bound(units, log_age):
    fit = LifetimeModel(LifetimeData([10**log_age], [0], count=units)).exact()
    hazard = -math.log(fit.reliability(10**log_age).lower_bound(0.9))
    assert 0.9 < hazard / (math.log(10) / units) <= 1.001


@pytest.mark.parametrize(("levels", "each"), [(3, 20), (12, 5)])
def test_without_failures_a_new_level_is_no_better_than_complete_pooling(levels, each):
    data = LifetimeData(
        [1000] * levels, [0] * levels, count=each, covariates={"lot": range(levels)}
    )
    apart, pooled = (LifetimeModel(data, group=g).exact().reliability(1000) for g in ("lot", None))
    assert apart.lower_bound(0.9) <= pooled.lower_bound(0.9)


def test_the_classical_bound_on_b10_is_an_order_statistic():
    ages = np.arange(1.0, 41)
    result = LifetimeModel(LifetimeData(ages)).exact().to_dict(confidence=0.9)
    allowed = max(r for r in range(5) if stats.binom(40, 0.1).cdf(r) <= 0.1)
    assert result["classical_lower_bound"]["value"] == ages[allowed]


def test_there_is_no_classical_bound_where_units_left_early(load):
    result = LifetimeModel(load("generator_fan")).exact().to_dict(at=8000, confidence=0.9)
    assert result["classical_lower_bound"] is None
    assert any("no classical bound" in note for note in result["notes"])


def test_a_bound_needs_the_conditions(load):
    fit = LifetimeModel(load("insulating_fluid"), formula="log(kv)").exact()
    with pytest.raises(br.InputError, match="--where"):
        fit.to_dict(confidence=0.9)


def test_the_mean_hazard_within_the_data_is_finite(load):
    fit = LifetimeModel(load("generator_fan"), priors={"log_cumulative_hazard": "normal(-2,4)"})
    fit = fit.exact()
    assert fit.hazard(5000).mean == pytest.approx(3.60e-5, abs=0.005e-5)
    assert math.isnan(fit.hazard(50_000).mean)


def test_remaining_life_with_an_uncertain_constant_rate_is_lomax():
    data = LifetimeData([30, 70, 100], [1, 1, 0])
    fit = LifetimeModel(data, "exponential", {"rate": "gamma(2,100)"}).exact()
    left, law = fit.remaining_life(40), stats.lomax(4, scale=300)
    assert law.cdf(left.quantile([0.05, 0.5, 0.95])) == pytest.approx([0.05, 0.5, 0.95], abs=1e-3)
    assert stats.kstest(left.draws, law.cdf).pvalue > 1e-3
    result = fit.to_dict(age=40, at=25)["quantities"]
    assert result["reliability(25|40)"]["mean"] == pytest.approx(law.sf(25))


def test_remaining_life_follows_the_age():
    priors = {"shape": "fixed(3)", "scale": "lognormal(4.6,0.001)"}
    fit = LifetimeModel(LifetimeData([1], [0]), priors=priors).exact()
    law = stats.weibull_min(3, scale=math.exp(4.6))
    chance = integrate.quad(law.pdf, 80, 80 + fit.remaining_life(80).median)[0] / law.sf(80)
    assert chance == pytest.approx(0.5, abs=1e-3)


HELD = json.loads((FORMAT_1 / "life_studies.json").read_text("utf-8"))


@pytest.mark.parametrize("name", HELD)
def test_the_first_releases_results_hold_under_its_priors(name):
    study = tomllib.loads((FORMAT_1 / "studies" / f"{name}.toml").read_text("utf-8"))
    file = (
        br.example(study["example"]) if "example" in study else FORMAT_1 / "studies" / study["data"]
    )
    data = br.read_lifetimes(file, **{k: v for k, v in study.items() if k.startswith("window")})
    fit = LifetimeModel(data, study.get("family", "weibull"), HELD[name]["priors"]).exact()
    result = fit.to_dict(at=study.get("at", ()), b_lives=study.get("b_life", ()))
    assert result["log_marginal_likelihood"] == pytest.approx(HELD[name]["log_marginal_likelihood"])
    for quantity, row in HELD[name]["quantities"].items():
        for key, value in row.items():
            ours = result["quantities"][quantity][key]
            assert ours == (None if value is None else pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize("shape", [0.5, 1.5, 6])
def test_a_clean_fleet_of_unequal_ages_has_the_weibayes_bound_at_any_shape(shape):
    age = np.geomspace(10, 1000, 200)
    entry = np.where(np.arange(200) % 2, 0.6 * age, 0)
    fit = LifetimeModel(
        LifetimeData(age, 0 * age, entry=entry), priors={"shape": f"fixed({shape})"}
    )
    found = fit.exact().to_dict(at=300, confidence=0.9)
    ours, classical = (found[key]["value"] for key in ("lower_bound", "classical_lower_bound"))
    assert math.log(ours) == pytest.approx(math.log(classical), rel=0.01)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.3, 8))
def test_the_default_prior_is_on_the_units_mean_cumulative_hazard(seed, shape):
    rng = np.random.default_rng(seed)
    age = rng.lognormal(5, 1, 50)
    entry = age * rng.choice([0, 0.9], 50)
    definition = LifetimeModel(LifetimeData(age, age < 100, entry=entry)).definition
    drawn = {"shape": np.array([shape]), "log_cumulative_hazard": np.array([-2.0])}
    scale = definition.complete(drawn)["scale"]
    hazard = np.mean((age / scale) ** shape - (entry / scale) ** shape)
    assert hazard == pytest.approx(math.exp(-2), rel=0.05)


def test_a_clean_level_of_a_factor_has_about_the_classical_bound(load):
    fit = LifetimeModel(load("clean_level"), formula="Design").exact()
    bound = fit.reliability(1500, where={"Design": "B"}).lower_bound(0.9)
    assert bound == pytest.approx(binomial_bound(12, 0), abs=0.015)


def test_ten_complete_lives_have_about_the_exact_classical_bound():
    # Lawless's conditional bound is the posterior's under a prior flat in log scale and log shape.
    lives = LifetimeData(stats.weibull_min(0.6).ppf((np.arange(10) + 0.5) / 10))
    shape, log_scale = np.meshgrid(np.geomspace(0.05, 4, 500), np.linspace(-6, 6, 500))
    law = stats.weibull_min(shape[..., None], scale=np.exp(log_scale)[..., None])
    weight = np.exp(law.logpdf(lives.time).sum(axis=-1))
    bound = LifetimeModel(lives).exact()["b10"].lower_bound(0.9)
    assert np.average(law.ppf(0.1)[..., 0] > bound, weights=weight) == pytest.approx(0.9, abs=0.025)
