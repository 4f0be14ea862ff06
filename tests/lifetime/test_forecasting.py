import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel


def test_the_conjugate_predictive_distribution():
    data = LifetimeData([20, 50, 100], [1, 1, 0], count=[1, 2, 40])
    fit = LifetimeModel(data, "exponential", {"rate": "gamma(1,500)"}).exact()
    forecast = fit.forecast(200)
    rates = stats.gamma(4, scale=1 / 4620).ppf((np.arange(2000) + 0.5) / 2000)
    cdf = stats.binom.cdf(np.arange(41)[:, None], 40, -np.expm1(-200 * rates)).mean(axis=1)
    error = 4.5 * 0.5 / math.sqrt(forecast.draws.size)
    assert [1 - forecast.prob_above(k) for k in range(41)] == pytest.approx(cdf, abs=error)
    for level in (0.5, 0.9, 0.99):
        spares = forecast.spares(level)
        assert cdf[spares - 1] - error < level < cdf[spares] + error
    result = forecast.to_dict(service_level=0.99)
    assert (result["running"], result["spares"]) == (40, forecast.spares(0.99))
    assert all(float(end).is_integer() for end in forecast.interval())


def test_parameter_uncertainty_dwarfs_the_plug_in_interval(load):
    priors = {"shape": "lognormal(0.5,0.8)", "scale": "lognormal(8,2)"}  # as in posteriors.json
    model = LifetimeModel(load("five_in_25000"), priors=priors)
    forecast = model.exact().forecast(400)
    low, high = forecast.interval(0.9)
    assert 10 <= low < 100 <= high < 1000
    data, best = model.data, model.mle()
    running = zip(data.time[~data.event], data.count[~data.event], strict=True)
    expected = sum(n * (1 - best.reliability(400, age=age).estimate) for age, n in running)
    narrow = stats.poisson(expected).interval(0.9)
    for low, high in (forecast.interval(), LifetimeModel(data).exact().forecast(400).interval()):
        assert low < narrow[0]
        assert high - low > 5 * (narrow[1] - narrow[0])
    assert {check.name: check.status for check in forecast.checks}["extrapolation"] == "warn"


@pytest.mark.slow
def test_intervals_cover_at_their_nominal_rate():
    """With the truth drawn from the prior, the future count's randomised rank is uniform."""
    rng, places = np.random.default_rng(1), []
    priors = {"shape": "lognormal(0.5,0.4)", "scale": "lognormal(5,0.4)"}
    entry, age = np.tile([0, 20], 30), np.repeat([40, 70, 100], 20)
    for _ in range(200):
        shape, scale = rng.lognormal([0.5, 5], 0.4)
        life = (entry**shape + scale**shape * rng.exponential(size=60)) ** (1 / shape)
        data = LifetimeData(np.minimum(life, age), life <= age, entry=entry)
        draws = LifetimeModel(data, priors=priors).exact(1000).forecast(60).draws
        future = ((life > age) & (life <= age + 60)).sum()
        places.append((draws < future).mean() + rng.uniform() * (draws == future).mean())
    covered = np.mean(np.abs(np.array(places) - 0.5) < 0.45)
    assert covered == pytest.approx(0.9, abs=3.5 * math.sqrt(0.09 / 200))
    assert stats.kstest(places, "uniform").pvalue > 1e-3


def assert_mean(forecast, chances, counts):
    """`chances` holds each running row's chance to fail, for each draw."""
    expected = chances @ counts
    error = forecast.sd / math.sqrt(min(forecast.draws.size, len(expected)))
    assert forecast.mean == pytest.approx(expected.mean(), abs=4.5 * error)


def test_each_unit_keeps_its_age_covariates_and_level(law):
    rng = np.random.default_rng(2)
    load, site = np.tile([1.0, 2.0, 4.0], 40), np.repeat([0, 1, 2, 3], 30)
    life, age = 200 / load * 2.0**site * rng.weibull(2, 120), rng.uniform(20, 200, 120)
    data = LifetimeData(np.minimum(life, age), life < age, covariates={"load": load, "site": site})
    model = LifetimeModel(data, formula="log(load)", group="site")
    fit = model.sample(500, tune=500, chains=2, random_seed=1)
    v, running = fit.draws.variables, ~data.event
    scale = np.exp(v["intercept"][:, None] + v["coef"] * np.log(load) + v["effect"][:, site])
    lives = law("weibull", scale[:, running], 1 / v["shape"][:, None])
    chances = -np.expm1(lives.logsf(age[running] + 80) - lives.logsf(age[running]))
    assert_mean(fit.forecast(80), chances, data.count[running])


def test_thousands_of_distinct_ages_are_banded_without_bias(law):
    rng = np.random.default_rng(3)
    age, life = np.append(rng.uniform(0, 100, 5000), 0), rng.lognormal(5, 0.5, 5001)
    data = LifetimeData(np.minimum(life, age), life < age)
    fit = LifetimeModel(data, "lognormal").exact(300)
    lives = law("lognormal", fit["scale"].draws[:, None], fit["sigma"].draws[:, None])
    ages = age[~data.event]
    assert_mean(fit.forecast(30), 1 - lives.sf(ages + 30) / lives.sf(ages), np.ones(len(ages)))


def test_withdrawn_units_are_left_out_and_named():
    data = LifetimeData([20, 50, 100], [1, 0, 0], count=[3, 7, 5], end=100)
    near, far = LifetimeModel(data, "exponential").exact().forecast(h for h in (1e-9, 1e9))
    assert (near.running, near.interval(), far.interval()) == (5, (0, 0), (5, 5))
    assert "leaves out 7 units withdrawn" in far.notes[-1]


def test_refusals(load):
    with pytest.raises(br.InputError, match="No unit is still running"):
        LifetimeModel(load("ball_bearing")).exact().forecast(10)
    fit = LifetimeModel(load("generator_fan")).exact()
    with pytest.raises(br.InputError, match="horizon must be above zero"):
        fit.forecast(0)
    with pytest.raises(br.InputError, match="For 95%, write 0.95"):
        fit.forecast(100).spares(95)
