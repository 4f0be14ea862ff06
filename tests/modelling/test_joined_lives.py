"""Stepped stress and a varying shape, against references, closed forms and limiting cases."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.distributions.clocked import Staircase
from bayesrel.lifetime.steps import Steps

DATA = Path(__file__).parents[1] / "data" / "joined"
CASES = json.loads((DATA / "lives.json").read_text())
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])


def model_and_question(case):
    flags = dict(zip(case["command"][1::2], case["command"][2::2], strict=True))
    flags = {flag[2:].replace("-", "_"): value for flag, value in flags.items()}
    question = {k: dict([flags.pop(k).split("=")]) for k in ("where", "versus") if k in flags}
    data = br.read_lifetimes(DATA / case["file"])
    return br.LifetimeModel(data, priors=case["priors"], **flags), question


def verdict(fit, name):
    return next(check for check in fit.checks if check.name == name)


@each_case
def test_the_posterior_is_the_reference(case):
    model, question = model_and_question(case)
    fit = model.exact()
    measures = {m.name: m for m in model.definition.asked(model.definition.question(**question))}
    for name, expected in case["quantities"].items():
        quantity = fit.quantity(measures[name])
        above = [quantity.prob_above(expected[end]) for end in ("lower", "median", "upper")]
        assert above == pytest.approx([0.95, 0.5, 0.05], abs=3e-3), name
    assert fit.log_marginal_likelihood == pytest.approx(case["log_marginal_likelihood"], abs=0.01)


@each_case
def test_the_maximum_is_the_reference(case):
    fit, expected = model_and_question(case)[0].mle(), dict(case["mle"])
    assert fit.log_likelihood == pytest.approx(expected.pop("log_likelihood"), abs=2e-4)
    assert {name: fit[name].estimate for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@each_case
def test_nuts_agrees_and_the_fit_is_saved_whole(case, tmp_path):
    model, question = model_and_question(case)
    fit = model.sample(random_seed=1)
    assert verdict(fit, "agreement").status == verdict(fit, "convergence").status == "pass"
    br.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        br.load(tmp_path / "fit.nc").summary(**question), fit.summary(**question)
    )


def stepped(stairs, size, rng, shape=2.0, log_life=lambda load: 7 - load, end=600.0):
    """Units that take `stairs` of (start, load) in turn, simulated in small steps of time."""
    ages = np.arange(0, end, 0.25)
    rows, time, spans = [], [], []
    for unit in range(size):
        start, load = np.transpose(stairs[unit % len(stairs)])
        used = np.cumsum(0.25 * np.exp(-log_life(load[np.searchsorted(start, ages, "right") - 1])))
        time.append(np.interp(rng.weibull(shape), [0, *used], [*ages, end]))
        rows += [unit] * len(start)
        spans += [*zip(start, load, strict=True)]
    start, load = np.transpose(spans)
    return br.LifetimeData(time, np.less(time, end), steps=Steps(rows, start, {"load": load}))


ONE = [(0, 0.0), (200, 1.0), (400, 2.0)]
OTHER = [(0, 2.0), (80, 0.0), (300, 1.0)]


def test_one_stair_for_all_units_is_said_not_to_identify_the_shape():
    rng = np.random.default_rng(0)
    one, two = (stepped(stairs, 40, rng) for stairs in ([ONE], [ONE, OTHER]))
    check = verdict(br.LifetimeModel(one, formula="load").exact(), "identification")
    assert check.status == "warn" and "same steps" in check.message
    for data, family in [(two, "weibull"), (one, "exponential")]:
        fit = br.LifetimeModel(data, family, formula="load").exact()
        assert verdict(fit, "identification").status == "pass"


@pytest.mark.slow
def test_the_predictive_check_sees_a_wrong_stress_law_and_spares_the_right_one():
    def status(log_life):
        data = stepped([ONE, OTHER], 300, np.random.default_rng(0), log_life=log_life)
        return verdict(br.LifetimeModel(data, formula="load").exact(), "predictive").status

    assert status(lambda load: 7 - load) == "pass"
    assert status(lambda load: 7 - load**3 / 4) == "warn"


def test_for_the_exponential_a_step_is_late_entry_into_the_next_span():
    frame = pd.read_csv(DATA / "step_stress.csv")
    spans = br.LifetimeData(
        frame.stop, frame.event, entry=frame.start, covariates=frame[["temp_c"]]
    )
    lives = br.read_lifetimes(DATA / "step_stress.csv")

    def height(data, family):
        return br.LifetimeModel(data, family, formula="arrhenius(temp_c)").mle().log_likelihood

    assert height(lives, "exponential") == pytest.approx(height(spans, "exponential"), abs=1e-7)
    assert height(lives, "lognormal") != pytest.approx(height(spans, "lognormal"), abs=0.01)


def test_a_forecast_keeps_each_unit_on_its_own_stair():
    steps = Steps([0, 0, 1, 1, 2], [0, 50, 0, 120, 0], {"load": [0.0, 1, 0, 2, 1]})
    data = br.LifetimeData([80, 100, 100], [1, 0, 0], count=[1, 400, 300], steps=steps)
    priors = {"shape": "fixed(2)", "coef[load]": "fixed(-1)", "intercept": "normal(7,0.00001)"}
    forecast = br.LifetimeModel(data, priors=priors, formula="load").exact().forecast(50)
    before, after = np.array([[100, 100 * np.e], [120 + 30 * np.e**2, 150 * np.e]]) / np.exp(7)
    expected = -np.expm1(before**2 - after**2) @ [400, 300]
    assert forecast.mean == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("family", ["gamma", "normal", "threshold(weibull)"])
def test_any_family_takes_steps(family):
    steps = Steps([0, 0, 1, 1], [0, 2, 0, 6], {"load": [0.0, 1, 1, 0]})
    data = br.LifetimeData([5, 9], [1, 0], steps=steps)
    definition = br.LifetimeModel(data, family, formula="load").definition
    mean = definition.predictor.design.centre[0]
    slow, fast = np.exp(0.5 * (np.array([0, 1]) - mean))
    law, at, used = {
        "gamma": (stats.gamma(2, scale=4), {"log_scale": np.log(4)}, [2 * slow, 6 * fast]),
        "normal": (stats.norm(6, 2), {"mu": 6, "sigma": 2}, [2 * slow, 6 * fast]),
        "threshold(weibull)": (
            stats.weibull_min(2, scale=4),
            {"log_scale": np.log(4), "threshold": 3},
            [-fast, 3 * fast],
        ),
    }[family]
    at = {k: np.array([x], float) for k, x in (at | {"shape": 2, "coef[load]": -0.5}).items()}
    expected = [law.logpdf(used[0] + 3 * fast) + np.log(fast), law.logsf(used[1] + 3 * slow)]
    with np.errstate(all="ignore"):
        assert definition.pointwise(at, slice(None))[0] == pytest.approx(expected)


@settings(max_examples=40)
@given(
    st.lists(st.lists(st.floats(0.1, 50), min_size=1, max_size=5), min_size=1, max_size=4),
    st.floats(0.01, 200),
    st.floats(0, 20),
)
def test_a_staircase_is_inverted_and_rises_at_its_rate(widths, age, delay):
    unit = np.concatenate([[i] * len(own) for i, own in enumerate(widths)])
    start = np.concatenate([np.cumsum([0, *own[:-1]]) for own in widths])
    stop = np.concatenate([[*np.cumsum(own[:-1]), np.inf] for own in widths])
    clock = Staircase(unit, start, stop, np.sin(np.arange(len(unit))) * 3, delay)
    assert clock.age_at(clock.reading(age)) == pytest.approx(age, rel=1e-7)
    if np.abs(start - delay - age).min() > 1e-3:
        slope = (clock.reading(age + 1e-4) - clock.reading(age)) / 1e-4
        assert slope == pytest.approx(np.exp(clock.log_rate(age)), rel=1e-4)


def test_a_changing_column_cannot_be_a_group_or_move_the_shape():
    data = stepped([ONE, OTHER], 10, np.random.default_rng(0))
    for options in ({"group": "load"}, {"formula": "load", "shape_formula": "load"}):
        with pytest.raises(br.InputError, match='"load" changes during'):
            br.LifetimeModel(data, **options)


def test_a_shape_for_each_level_is_each_levels_own_fit():
    frame = pd.read_csv(DATA / "varying_shape.csv")
    joint = br.LifetimeModel(frame, "lognormal", formula="C(load)", shape_formula="C(load)").mle()
    apart = {
        x: br.LifetimeModel(rows[["time", "event"]], "lognormal").mle()
        for x, rows in frame.groupby("load")
    }
    assert joint.log_likelihood == pytest.approx(sum(x.log_likelihood for x in apart.values()))
    for load, own in apart.items():
        sigma = joint.summary(where={"load": load}).estimate["sigma"]
        assert sigma == pytest.approx(own["sigma"].estimate, rel=1e-5)
    with pytest.raises(br.InputError, match="exponential has no shape"):
        br.LifetimeModel(frame, "exponential", shape_formula="load")
