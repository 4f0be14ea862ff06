"""Formulas, powers of time, lognormal rates, destructive tests and horizons."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrel as br
from bayesrel.degradation import rough
from bayesrel.degradation.lognormal import Multiple

BREAKDOWN = Path(__file__).parents[2] / "models/data/insulation_breakdown.csv"
TRUTH = {"spread": 0.2, "time_power": 0.7, "coef[load]": -0.4}
AGES = np.array([0.2, 0.5, 0.9, 1.4, 2.0])


def accelerated(path="line", bend=1.0):
    """Twelve units at the loads 1, 2 and 3, which wear by about 2 in the test."""
    rng, load = np.random.default_rng(0), np.repeat([1.0, 2, 3], 4)[:, None]
    clock = 2 * (AGES * np.exp(0.4 * (load - 2)) / 2) ** 0.7
    errors = rng.normal(0, 0.05, clock.shape)
    if path == "wiener":
        errors = (errors * np.sqrt(np.diff(clock, prepend=0))).cumsum(axis=1)
    value = rng.normal(1, 0.1, load.shape) * np.where(load == 2, bend, 1) * clock + errors
    columns = {"unit": np.repeat(range(12), 5), "time": np.tile(AGES, 12), "value": value.ravel()}
    return pd.DataFrame(columns | {"load": np.repeat(load, 5)})


def model(frame, path="line", **options):
    options = {"formula": "load", "time_power": "free", "start": 0} | options
    data = br.read_degradation(frame, covariates=["load"])
    return br.DegradationModel(data, 4, path=path, **options)


def at(**values):
    return {name: np.array([x, x]) for name, x in (TRUTH | values).items()}


def known(path="line", **options):
    """The fit when everything but the typical rate is known, and that nearly."""
    rate, sigma = ("slope", "noise") if path == "line" else ("drift", "diffusion")
    priors = {name: f"fixed({x})" for name, x in (TRUTH | {sigma: 0.05}).items()}
    priors[rate] = "uniform(0.999999,1.000001)"
    return model(accelerated(path), path, priors=priors, **options).exact()


@pytest.mark.parametrize("path", ["line", "wiener"])
@pytest.mark.parametrize("power", ["free", 0.7])
def test_the_likelihood_is_the_normal_density_on_each_units_clock(path, power):
    frame, expected = accelerated(path).drop(index=[3, 11, 12]), []
    for _, unit in frame.groupby("unit"):
        clock = 2 * (unit["time"] * np.exp(0.4 * (unit["load"] - 2)) / 2).to_numpy() ** 0.7
        errors = np.minimum.outer(clock, clock) if path == "wiener" else np.eye(len(clock))
        covariance = 0.2**2 * np.outer(clock, clock) + 0.05**2 * errors
        expected.append(stats.multivariate_normal(0.1 + clock, covariance).logpdf(unit["value"]))
    paths = model(frame, path, time_power=power, start=None).definition
    p = at(slope=1, drift=1, noise=0.05, diffusion=0.05, intercept=0.1)
    assert paths.pointwise(p, slice(None))[0] == pytest.approx(expected)
    assert paths.pointwise(p, np.array([7, 2, 7]))[1] == pytest.approx(np.take(expected, [7, 2, 7]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-2.5, 2.5), st.floats(-2.5, 2.5), st.floats(-2, 2), st.floats(0.02, 1.2))
def test_lognormal_rates_are_integrated_out(luck, error, digits, spread):
    sd = 10**-digits
    seen = np.exp(spread * luck) + error * sd
    z = np.linspace(-9, 9, 60_001)
    rate = np.exp(spread * z)
    mass = stats.norm.pdf(z) * np.exp(-(((seen - rate) / sd) ** 2) / 2)
    found = Multiple(np.array(seen), sd**-2, spread)
    assert found.log_mean_likelihood() == pytest.approx(
        np.log(integrate.trapezoid(mass, z)), abs=0.01
    )
    assert found.moments()[0] == pytest.approx(rate @ mass / mass.sum(), rel=0.01)


@pytest.mark.parametrize("rates", ["normal", "lognormal"])
def test_lives_follow_the_clock(rates):
    fit, z = known(rates=rates), stats.norm.ppf(0.9)
    rate = 1 + 0.2 * z if rates == "normal" else np.exp(0.2 * z)
    b10 = 2 * (4 / rate / 2) ** (1 / 0.7) * np.exp(-0.4 * (0 - 2))
    where, life = {"load": 0}, fit.population({"load": 0}).life(at(slope=1, noise=0.05))
    assert fit.b_life(10, where=where).median == pytest.approx(b10, rel=1e-3)
    assert fit.reliability(b10, where=where).median == pytest.approx(0.9, rel=1e-3)
    assert fit.life_ratio(where, versus={"load": 3}).median == pytest.approx(np.exp(1.2))
    assert integrate.quad(lambda x: np.exp(life.log_density(x)[0]), 0, b10)[0] == pytest.approx(0.1)


def test_a_horizon_gives_each_units_chance_from_its_own_slope():
    document, expected = known().to_dict(horizon=2.5), {}
    for name, unit in accelerated().groupby("unit"):
        speed = np.exp(0.4 * (unit["load"].iloc[0] - 2))
        clock = 2 * (np.append(AGES, 4.5) * speed / 2) ** 0.7
        precision = clock[:-1] @ clock[:-1] / 0.05**2 + 1 / 0.2**2
        mean = (clock[:-1] @ unit["value"] / 0.05**2 + 1 / 0.2**2) / precision
        expected[str(name)] = stats.norm(mean, precision**-0.5).sf(4 / clock[-1])
    chances = {row["unit"]: row["chance"] for row in document["by_unit"]}
    assert chances == pytest.approx(expected, abs=1e-3)
    assert document["quantities"]["failures"]["mean"] == pytest.approx(
        sum(expected.values()), abs=0.03
    )


def test_a_wiener_path_goes_on_from_its_last_reading_on_its_own_clock():
    paths, p = (
        model(accelerated("wiener"), "wiener").definition,
        at(drift=1, diffusion=0.05, spread=0),
    )
    distance = 4 - accelerated("wiener")["value"].iloc[-1]
    ahead = np.diff(2 * (np.array([2, 3.7]) * np.exp(0.4) / 2) ** 0.7)[0]
    shape = (distance / 0.05) ** 2
    expected = stats.invgauss(distance / shape, scale=shape).logcdf(ahead)
    assert paths.own_life(p, 11)[0].log_cdf(1.7)[0] == pytest.approx(expected)


@pytest.mark.slow
def test_a_destructive_test_matches_nists_certified_values():
    data = br.read_degradation(BREAKDOWN, covariates=["celsius"])
    fit = br.DegradationModel(data, 2, path="line", transform="log", formula="celsius").mle()
    found = fit.summary(at=2000, where={"celsius": 200})["estimate"]
    start, rate, slope, noise = 2.5906836021, 5.6177717026e-09, -5.7701013174e-02, 0.172248
    assert found[["intercept", "coef[celsius]", "noise"]].tolist() == pytest.approx(
        [start, slope, noise], rel=1e-4
    )
    level = start - rate * 2000 * np.exp(-slope * 200)
    assert found["reliability(2000)"] == pytest.approx(
        stats.norm(level, noise).sf(np.log(2)), abs=1e-3
    )


@pytest.mark.parametrize(("bend", "status"), [(1, "pass"), (2, "warn")])
def test_a_wrong_stress_law_warns(bend, status):
    paths = model(accelerated(bend=bend), time_power=0.7).definition
    check = next(iter(paths.checks(rough.draws(paths))))
    assert (check.status, "formula's law" in check.message) == (status, status == "warn")


@pytest.mark.parametrize(
    ("spread", "power", "words"),
    [(0, 1, "No misfit"), (0.3, 1, "scatter grows"), (0, 2, "mean readings")],
)
def test_a_destructive_test_is_checked(spread, power, words):
    rng, time = np.random.default_rng(0), np.repeat([0.0, 1, 2, 3], 20)
    value = rng.normal(1, spread, 80) * time**power + rng.normal(0, 0.1, 80)
    data = br.degradation.DegradationData(range(80), time, value)
    paths = br.DegradationModel(data, 10, path="line").definition
    assert words in next(iter(paths.checks(rough.draws(paths)))).message


@pytest.mark.slow
@pytest.mark.parametrize(("path", "rates"), [("wiener", "normal"), ("line", "lognormal")])
def test_nuts_agrees_and_the_fit_is_saved(path, rates, tmp_path):
    fit = model(accelerated(path), path, rates=rates).sample(random_seed=1)
    assert (fit.checks[0].name, fit.checks[0].status) == ("agreement", "pass")
    br.save(fit, tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert again.b_life(where={"load": 0}).median == fit.b_life(where={"load": 0}).median


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"time_power": "steep"}, "power of time"),
        ({}, {"time_power": 0}, "power of time"),
        ({}, {"path": "wiener", "rates": "lognormal"}, "path line"),
        ({"load": np.arange(60.0)}, {}, "must stay the same"),
        ({"load": 1.0}, {}, "does not vary"),
        ({"load": np.repeat([1.0, 0], 30)}, {"formula": "log(load)"}, "30.*above zero"),
        ({"time": 1.0, "unit": range(60)}, {}, "at one age"),
    ],
)
def test_what_cannot_be_meant_is_refused(change, options, words):
    with pytest.raises(br.InputError, match=words):
        model(accelerated().assign(**change), **options)


@pytest.mark.slow
def test_the_story_and_the_simulator_draw_lognormal_rates_on_the_clock():
    import pymc as pm

    truth = TRUTH | {"slope": 1.5, "noise": 1e-6}
    priors = {name: f"fixed({x})" for name, x in truth.items()}
    fixed, rng = model(accelerated(), rates="lognormal", priors=priors), np.random.default_rng(0)
    told = pm.draw(fixed.to_pymc()["change"], 100, random_seed=0)
    paths = fixed.definition
    simulated = np.array([paths.simulate(paths.data, truth, rng)["value"] for _ in range(100)])
    frame = accelerated()
    clock = 2 * (frame["time"] * np.exp(0.4 * (frame["load"] - 2)) / 2).to_numpy() ** 0.7
    for values in (told, simulated):
        rates = (values / clock).reshape(-1, 5)
        assert np.ptp(rates, axis=1).max() < 1e-4
        assert stats.kstest(rates[:, 0], stats.lognorm(0.2, scale=1.5).cdf).pvalue > 1e-3


def form_of(bend, end, noise, **options):
    """Ten units whose size grows by the factor `bend` over a typical life of 1."""
    rng, ages = np.random.default_rng(0), np.linspace(0, end, 11)[1:]
    worn = rng.normal(1, 0.1, (10, 1)) * ages
    value = (bend**worn - 1) / (bend - 1) if bend > 1 else worn
    value = value + rng.normal(0, noise, value.shape)
    data = br.degradation.DegradationData(
        np.repeat(range(10), 10), np.tile(ages, 10), value.ravel()
    )
    paths = br.DegradationModel(data, 1, start=0, path="line", **options).definition
    draws = rough.draws(paths)
    b10 = np.median(paths.population().life(draws).age_at(np.log(-np.log([0.9]))))
    return next(x for x in paths.checks(draws) if x.name == "form"), b10


def test_exponential_wear_seen_early_is_shown_to_shorten_life():
    check, b10 = form_of(3, 0.3, 0.005)
    truth = 1 / (1 + 0.1 * stats.norm.ppf(0.9))
    assert b10 > 1.4 * truth
    assert check.status == "warn"
    assert b10 * check.values["b10_ratio"] == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize(
    ("end", "noise", "status"), [(0.3, 0.002, "pass"), (1.2, 0.05, "pass"), (0.05, 0.01, "warn")]
)
def test_straight_wear_passes_only_if_the_readings_rule_out_the_bend(end, noise, status):
    assert form_of(1, end, noise)[0].status == status
