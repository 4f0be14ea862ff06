"""The predictive check finds a model that does not suit the data, and says how."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel
from validation import misfits


def check(model, name="predictive"):
    return next(found for found in model.exact().checks if found.name == name)


def evenly(law, size):
    return law.ppf((np.arange(size) + 0.5) / size)


def test_a_wrong_stress_law_is_named_at_its_level(load):
    found = check(LifetimeModel(load("wrong_stress_law"), formula="arrhenius(temp_c)"))
    assert found.status == "warn"
    assert "at temp_c = 100, lives are longer" in found.message


@pytest.mark.parametrize("options", [{"formula": "C(lot)"}, {"group": "lot"}])
def test_a_level_that_is_more_spread_out_is_named(options):
    ages = np.concatenate([evenly(stats.weibull_min(shape), 30) for shape in (4, 4, 1, 4)])
    data = LifetimeData(ages, covariates={"lot": np.repeat(list("abcd"), 30)})
    assert "at lot = c, lives are more spread out" in check(LifetimeModel(data, **options)).message


@pytest.mark.parametrize("survivors", [100, 10**6, 10**10])
def test_power_does_not_fall_as_survivors_are_added(survivors, load):
    data = load("two_clusters_in_a_million")
    data = LifetimeData(data.time, data.event, count=np.where(data.event, 1, survivors))
    assert check(LifetimeModel(data)).values["p_value"] < 1e-6


def test_nor_when_each_survivor_has_a_row(load):
    failed = load("two_clusters_in_a_million").upper[:-1]
    ages = np.append(failed, np.random.default_rng(0).uniform(1000, 1001, 200_000))
    assert check(LifetimeModel(LifetimeData(ages, ages < 1000))).values["p_value"] < 1e-6


def test_the_departure_is_named_with_the_comparison_to_try(load):
    bathtub = np.append(
        evenly(stats.weibull_min(0.5, scale=0.1), 30), evenly(stats.weibull_min(6), 70)
    )
    late = 1 + evenly(stats.weibull_min(1.3), 150)
    for data, departure, family in [
        (load("ic_lfp1370"), "plateau", "defective(weibull)"),
        (LifetimeData(bathtub), "bend", "competing(weibull,weibull)"),
        (LifetimeData(late), "late start", "threshold(weibull)"),
    ]:
        found = check(LifetimeModel(data))
        assert (found.status, found.values["departure"]) == ("warn", departure)
        assert departure in found.message
        assert "bayesrel compare" in found.message
        assert family in found.message


def test_a_prior_that_holds_the_fit_away_is_named(load):
    model = LifetimeModel(load("generator_fan"), priors={"scale": "between(900,1000)"})
    assert "the priors or the family" in check(model).message


def test_a_wrong_form_is_not_blamed_on_priors_that_were_never_given():
    wear_out = LifetimeData(evenly(stats.weibull_min(6), 60))
    message = check(LifetimeModel(wear_out, "defective(exponential)")).message
    assert "come at other ages than it expects. Try other families." in message


def test_with_few_failures_it_claims_nothing(load):
    assert check(LifetimeModel(load("twenty_survivors"))).status == "skipped"


def test_false_alarms_are_rare():
    cases = [make for name, make in misfits.RIGHT.items() if "temperatures" not in name]
    alarms = sum(round(30 * misfits.warned(make, 30)) for make in cases)
    assert alarms <= stats.binom(30 * len(cases), 0.02).isf(1e-3)


def test_failures_at_one_stress_do_not_identify_the_slope():
    columns = {"temp_c": [150] * 6 + [100, 120]}
    data = LifetimeData([3, 5, 6, 8, 9, 12, 20, 20], [1] * 6 + [0, 0], covariates=columns)
    found = check(LifetimeModel(data, formula="arrhenius(temp_c)"), "identification")
    assert found.status == "warn"
    assert "do not identify the slope on temp_c" in found.message
    fluid = LifetimeModel(br.read_lifetimes(br.example("insulating_fluid")), formula="log(kv)")
    assert check(fluid, "identification").status == "pass"
