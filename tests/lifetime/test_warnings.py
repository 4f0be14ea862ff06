"""A life fit warns of what is wrong with its answer, and of nothing else."""

import shlex

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

CONTRADICTED = {"shape": "between(1.03,2.93)", "b10": "between(2383,16312)"}


def warned(fit, **question):
    return {x["name"]: x for x in fit.to_dict(**question)["checks"] if x["status"] == "warn"}


def sound(failures, units):
    lives = stats.weibull_min(1.5, scale=1000).ppf((np.arange(units) + 0.5) / units)
    end = lives[failures] * 0.99
    return br.LifetimeData(np.minimum(lives, end), lives < end)


def test_ten_failures_asked_about_an_age_that_was_seen_draw_no_warning():
    fit = br.LifetimeModel(sound(10, 500)).exact()
    assert not warned(fit, at=60) and all(check.status != "warn" for check in fit.checks)
    table = fit.view(fit.to_dict(at=60)).tables[0]
    assert [row[0] for row in table.rows if "extrapolated" in row] == ["b10"]
    assert warned(fit)["extrapolation"]["message"].startswith("b10:")
    assert warned(fit, at=60, b_lives=50)["extrapolation"]["message"].startswith("b50:")


def test_the_figures_under_other_priors_are_those_that_their_options_give():
    data = sound(1, 20)
    check = warned(br.LifetimeModel(data).exact(), at=100, confidence=0.9)["prior_sensitivity"]
    assert len(check["values"]["alternatives"]) == 2
    for other in check["values"]["alternatives"]:
        priors = dict(word.split("=", 1) for word in shlex.split(other["options"])[1::2])
        fit = br.LifetimeModel(data, priors=priors).exact()
        assert other["value"] == pytest.approx(fit.reliability(100).lower_bound(0.9))
        assert other["options"] in check["message"] and f"{other['value']:.3g}" in check["message"]


def test_a_prior_that_the_data_contradict_is_named(load):
    fit = br.LifetimeModel(load("prior_conflict"), priors=CONTRADICTED).exact()
    assert "put b10 lower" in warned(fit, at=1500)["prior_conflict"]["message"]
    fit = br.LifetimeModel(load("prior_conflict"), priors={"b10": "between(200,3000)"}).exact()
    assert "prior_conflict" not in warned(fit, at=1500)


def test_a_narrow_prior_in_the_wrong_unit_is_contradicted():
    fit = br.LifetimeModel(sound(10, 20), priors={"scale": "between(0.99e6,1.01e6)"}).exact()
    assert "prior_conflict" in warned(fit)


def test_one_failure_where_a_twentieth_was_expected_is_no_conflict():
    priors = {"scale": "between(1e4,1e5)"}
    fit = br.LifetimeModel(br.LifetimeData([1500], [1]), "exponential", priors).exact()
    assert "prior_conflict" not in warned(fit)


def test_a_stress_that_lengthens_life_is_named(load):
    fit = br.LifetimeModel(load("heat_lengthens_life"), formula="arrhenius(temp_c)").exact()
    assert "longer at temp_c = 125" in warned(fit)["stress"]["message"]
    assert "stress" not in warned(
        br.LifetimeModel(load("insulating_fluid"), formula="log(kv)").exact()
    )


def test_a_threshold_asked_about_ages_below_the_first_failure_warns():
    fit = br.LifetimeModel(sound(29, 30), "threshold(weibull)").exact()
    for question in ({"b_lives": 1}, {"at": 20}):
        assert "below the first failure" in warned(fit, **question)["extrapolation"]["message"]
    assert "extrapolation" not in warned(fit, at=500)


def test_the_default_of_an_earlier_release_is_no_claim_to_contradict():
    priors = {"log_cumulative_hazard": "logistic(2,1)"}
    assert not warned(br.LifetimeModel(sound(10, 100_000), priors=priors).exact(), at=1)
