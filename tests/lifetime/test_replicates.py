import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel
from bayesrel.lifetime import simulate


def predictive(data, family="weibull"):
    return next(c for c in LifetimeModel(data, family).exact().checks if c.name == "predictive")


@pytest.mark.parametrize(
    ("family", "given"),
    [
        ("weibull", {"shape": 2}),
        ("loglogistic", {"shape": 2}),
        ("lognormal", {"sigma": 0.5}),
        ("exponential", {}),
    ],
)
def test_the_window_loses_early_failures_and_censors_late_ones(family, given, law):
    window = {"window_start": 70, "window_end": 160, "random_seed": 1}
    data = simulate(np.full(4000, 10), family, scale=100, **given, **window)
    life = law(family, 100, 0.5)
    assert stats.binomtest(data.units, 4000, life.sf(60)).pvalue > 1e-4
    assert stats.binomtest(data.units - data.failures, 4000, life.sf(150)).pvalue > 1e-4
    places = (life.sf(60) - life.sf(data.time[data.event])) / (life.sf(60) - life.sf(150))
    assert stats.kstest(places, "uniform").pvalue > 1e-4
    assert (set(data.entry), set(data.end), set(data.time[~data.event])) == ({60}, {150}, {150})
    assert f"{4000 - data.units:,} rows left out" in data.notes[0]


def test_simulate_refuses_another_familys_parameter():
    with pytest.raises(br.InputError, match="lognormal family takes scale and sigma"):
        simulate([0], "lognormal", scale=1, shape=2, window_end=5)


def replicate(data):
    priors = {"shape": "fixed(1)", "scale": "between(19,21)"}
    return LifetimeModel(data, priors=priors).definition.replicate(np.random.default_rng(1))[0].data


def test_replicates_keep_the_inspection_schedule():
    data = replicate(LifetimeData(lower=[0, 10, 20], upper=[10, 20, None], count=100))
    assert set(zip(data.lower, data.upper, strict=True)) == {(0, 10), (10, 20), (20, math.inf)}


def test_units_inspected_once_are_inspected_once_again():
    data = replicate(LifetimeData(lower=[0, 10, 0, 30], upper=[10, None, 30, None], count=50))
    records = set(zip(data.lower, data.upper, strict=True))
    assert records == {(0, 10), (10, math.inf), (0, 30), (30, math.inf)}


def test_a_missing_end_is_imputed_beyond_the_failure():
    data = replicate(LifetimeData([5, 10, 15, 30], [1, 0, 1, 0], count=200))
    assert set(data.end[:200]) == {10, 30}
    assert set(data.end[400:600]) == {30}
    # Kaplan-Meier for the censoring ages: 200 of the 600 at risk leave at age 10.
    assert stats.binomtest(int((data.end[:200] == 10).sum()), 200, 1 / 3).pvalue > 1e-4


def test_the_predictive_check_passes_the_right_family_and_warns_of_a_wrong_one():
    window = {"window_start": 2000, "window_end": 5000, "random_seed": 1}
    data = simulate(np.arange(0, 4000, 10), scale=2000, shape=3, **window)
    assert predictive(data).status == "pass"
    assert predictive(data, "exponential").status == "warn"


def test_the_predictive_check_on_inspections(load):
    assert predictive(load("turbine_part_cracks")).status == "pass"
    hump = LifetimeData(lower=[0, 1, 2, 3, 4], upper=[1, 2, 3, 4, None], count=[60, 2, 2, 60, 60])
    assert predictive(hump).status == "warn"
