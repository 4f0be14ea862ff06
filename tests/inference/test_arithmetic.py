"""Quantities combined, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrel as br

FANS = br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))).exact()
FLUID = br.read_lifetimes(br.example("insulating_fluid"))
LEVELS = np.array([0.01, 0.1, 0.5, 0.9, 0.99])


def rate(exposure, failures):
    """A fit whose rate is gamma(failures + 1, exposure)."""
    return br.FailureRateModel(exposure, failures, prior="flat").exact()


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 40), st.integers(0, 40), st.floats(1e-3, 1e6), st.floats(1e-3, 1e6))
def test_the_ratio_of_two_gamma_rates_is_beta_prime(m, n, s, t):
    a, b = rate(s, m)["rate"], rate(t, n)["rate"]
    expected, ratio = stats.betaprime(m + 1, n + 1, scale=t / s), a / b
    assert expected.cdf(ratio.quantile(LEVELS)) == pytest.approx(LEVELS, abs=1e-3)
    assert a.prob_above(b) == pytest.approx(expected.sf(1), abs=1e-3)
    assert a.prob_above(b) + a.prob_below(b) == pytest.approx(1)
    assert (a - b).mean == pytest.approx(a.mean - b.mean, abs=1e-3 * (a.sd + b.sd))
    assert (a - b).sd == pytest.approx(math.hypot(a.sd, b.sd), rel=2e-3)
    if n > 4:
        assert ratio.mean == pytest.approx(expected.mean(), rel=2e-3)


def test_a_mean_that_is_infinite_is_never_given():
    none, one = rate(10, 0), rate(10, 1)
    assert math.isinf(none["mtbf"].mean) and math.isinf((2 * none["mtbf"] + 1).mean)
    for quantity in (
        one["rate"] / none["rate"],
        1 / none["rate"],
        one["mtbf"] ** 2,
        one["mtbf"] * one["mtbf"],
        none["mtbf"] - one["mtbf"],
        br.derive(np.reciprocal, none["rate"]),
    ):
        assert math.isnan(quantity.mean) and math.isfinite(quantity.median)


def test_two_fits_of_equal_data_are_independent_and_one_fit_is_joint():
    a, b = (br.PassFailModel(30, 3).exact()["reliability"] for _ in range(2))
    assert a.prob_above(b) == pytest.approx(0.5, abs=1e-3)
    assert (a - b).draws.std() == pytest.approx(math.sqrt(2) * a.sd, rel=4 / math.sqrt(8000))
    assert (a - a).interval() == (0, 0)
    better = br.PassFailModel(30, 2).exact()["reliability"]
    expected = integrate.quad(lambda x: stats.beta.pdf(x, 28, 4) * stats.beta.sf(x, 29, 3), 0, 1)[0]
    assert better.prob_above(a) == pytest.approx(expected, abs=1e-3)
    assert np.array_equal((better - a).draws, better.draws - a.draws)


def test_b10_can_be_rebuilt_from_the_shape_and_the_scale():
    rebuilt = FANS["scale"] * (-math.log(0.9)) ** (1 / FANS["shape"])
    assert rebuilt.draws == pytest.approx(FANS["b10"].draws)
    below = [FANS["b10"].prob_below(x) for x in rebuilt.quantile(LEVELS)]
    assert below == pytest.approx(LEVELS, abs=2 * rebuilt.law.error)
    assert rebuilt.law.error < 0.005


def test_numbers_rescale_a_quantity_exactly():
    reliability = br.PassFailModel(30, 3).exact()["reliability"]
    percent, expected = np.float64(100) * (1 - reliability), stats.beta(4, 28, scale=100)
    assert percent.upper_bound(0.95) == pytest.approx(expected.ppf(0.95))
    assert (percent.mean, percent.sd) == pytest.approx((expected.mean(), expected.std()))
    assert percent.prob_below(10) == pytest.approx(expected.cdf(10))
    assert (-percent / 4).median == pytest.approx(-expected.median() / 4)
    assert percent.name == "100 * (1 - reliability)"


def test_a_long_sum_of_rates_is_gamma():
    total = sum(rate(5, 1)["rate"] for _ in range(30))
    assert stats.gamma.cdf(total.quantile(LEVELS), 60, scale=0.2) == pytest.approx(LEVELS, abs=5e-3)


def test_counts_are_compared_strictly_and_forecasts_of_two_fleets_add():
    one, other = (br.LifetimeModel(FANS.model.data).exact().forecast(2000) for _ in range(2))
    assert one.prob_below(3) == pytest.approx(np.mean(one.draws < 3))
    assert one.prob_above(3) == pytest.approx(np.mean(one.draws > 3))
    assert (one + other).sd == pytest.approx(math.sqrt(2) * one.sd, rel=0.03)


@pytest.mark.slow
def test_a_sampled_fit_gives_its_draws_and_settles_on_the_exact_answer():
    a = br.FailureRateModel(100, 6, prior="flat").sample(random_seed=0)["rate"]
    ratio = a / rate(300, 4)["rate"]
    assert ratio.median == pytest.approx(np.median(ratio.draws))
    bound = ratio.summary(confidence=0.9)["lower_bound"].item()
    assert stats.betaprime.cdf(bound, 7, 5, scale=3) == pytest.approx(0.1, abs=1e-3)


def test_warnings_travel_with_the_result():
    firm = br.PassFailModel(5, 4, prior="beta(90,1)").exact()
    found = firm["reliability"] * FANS.reliability(1e5)
    warned = {check.name for check in firm.checks if check.status == "warn"}
    assert warned and warned | {"extrapolation"} <= {check.name for check in found.checks}
    assert all(name in repr(found) and name in found._repr_html_() for name in warned)


def test_refusals():
    with pytest.raises(br.NoAnswerError, match="neither joint nor independent"):
        FANS.forecast(2000) - FANS.forecast(1000)
    with pytest.raises(br.NoAnswerError, match="undefined in"):
        br.derive(np.log, FANS["shape"] - 1).interval()
    with pytest.raises(br.InputError, match="one number for each"):
        br.derive(np.mean, FANS["shape"])
    with pytest.raises(br.InputError, match="takes quantities"):
        br.derive(np.add, FANS["shape"], 1)
    with pytest.raises(br.InputError, match="divides by zero"):
        FANS["shape"] / 0
    with pytest.raises(TypeError):
        FANS["shape"] + "1"


def test_lists_and_frames_give_a_row_for_each_and_joint_draws():
    fit = br.LifetimeModel(FLUID, formula="log(kv)").exact()
    answers = fit.reliability([1, 10, 100], where=pd.DataFrame({"kv": [20, 30]}))
    table, one = answers.summary(confidence=0.9), fit.reliability(10, where={"kv": 30})
    assert list(table.index) == [(kv, age) for kv in (20, 30) for age in (1, 10, 100)]
    assert table.loc[(30, 10), "lower_bound"] == pytest.approx(one.lower_bound(0.9))
    assert list(table["extrapolation"]) == [True] * 3 + [False] * 3
    assert answers.draws.dims == ("chain", "draw", "condition", "time")
    assert np.array_equal(answers.draws.sel(time=10)[0, :, 1], one.draws)
    assert answers.to_dict()["rows"][4]["median"] == pytest.approx(one.median)
    assert FANS.b_life(np.array([1, 10])).summary().loc[10, "median"] == pytest.approx(
        FANS["b10"].median
    )
    with pytest.raises(br.InputError, match="Row 2 of where"):
        fit.mean_life(where=pd.DataFrame({"kv": [20, -1]}))
    with pytest.raises(br.InputError, match="from 1 to"):
        FANS.hazard([])


def test_idata_holds_the_summary():
    posterior = FANS.idata["posterior"]
    for name in FANS.summary().index:
        assert posterior[name].values.ravel() == pytest.approx(FANS[name].draws)
    fit = br.LifetimeModel(FLUID, group="kv").exact()
    scale = next(name for name in fit if name.startswith("scale["))
    arrays = [x.values.reshape(4000, -1) for x in fit.idata["posterior"].data_vars.values()]
    assert np.isclose(np.hstack(arrays), fit[scale].draws[:, None]).all(axis=0).any()


def test_one_habit_for_frames_bounds_and_display():
    ages = pd.DataFrame({"time": [410.0, 980, 1350], "event": 1})
    wear = pd.DataFrame(
        {"unit": list("aabbcc"), "time": [1, 2] * 3, "value": [1, 2.2, 0.7, 1.6, 1.2, 2.5]}
    )
    fleet = pd.DataFrame({"hours": [3.1, 4.0, 3.4, 9.5, 8.1, 11.0], "maker": list("AAABBB")})
    for model in (
        br.LifetimeModel(ages, priors=None),
        br.ToleranceModel(ages, priors=None),
        br.DegradationModel(wear, 5, start=0, priors=None),
        br.FleetModel(fleet, value="hours", priors=None),
        br.PassFailModel(pd.DataFrame({"trials": [9], "failures": [1]}), priors=None),
    ):
        fit = model.exact()
        table = fit.summary(0.8, confidence=0.9)
        assert list(table["lower_bound"]) == pytest.approx(list(table["lower"]), rel=1e-4)
        assert type(model).__name__ in model._repr_html_()
        assert "definition" not in dir(fit) + dir(model) and "summary" in dir(fit)
    assert "law" not in dir(FANS["b10"]) and "median" in dir(FANS["b10"])


def test_counts_are_forecast_as_the_conjugate_predictives():
    error = 4 * 0.5 / 2**8
    for forecast, expected in [
        (br.PassFailModel(30, 3).exact().forecast(50), stats.betabinom(50, 4, 28)),
        (rate(1000, 4).forecast(1500), stats.nbinom(5, 0.4)),
    ]:
        above = [forecast.prob_above(count) for count in (0, 3, 6, 12)]
        assert above == pytest.approx(expected.sf([0, 3, 6, 12]), abs=error)
