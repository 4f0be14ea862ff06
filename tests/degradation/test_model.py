import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.degradation import DegradationData, rough

DATA = Path(__file__).parents[1] / "data"
REFERENCE = json.loads((DATA / "degradation.json").read_text("utf-8"))


def model(frame, threshold=6, **options):
    return br.DegradationModel(br.read_degradation(frame), threshold, **options)


def check(fit, name):
    return next(check for check in fit.checks if check.name == name)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["path"])
def test_the_exact_answer_matches_an_independent_grid(wear, case):
    options = {key: case[key] for key in ("start", "path", "priors")}
    fit = br.DegradationModel(wear, case["threshold"], **options).exact()
    for name, row in case["quantities"].items():
        above = [fit[name].prob_above(row[key]) for key in ("lower", "median", "upper")]
        assert above == pytest.approx([0.95, 0.5, 0.05], abs=2e-3), name
    assert fit.log_marginal_likelihood == pytest.approx(case["log_marginal_likelihood"], abs=0.01)
    mean = fit.reliability(case["at"]).mean
    assert mean == pytest.approx(case["predictive_reliability"], abs=2e-3)
    if "prob_new_unit_never_fails" in case:
        assert fit.prob_never_fails == pytest.approx(case["prob_new_unit_never_fails"], abs=2e-3)
        assert any("never reaching the threshold" in note for note in fit.notes)


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from(["wiener", "line"]),
    st.sampled_from([None, 1.0]),
    st.sampled_from([1, 0, -1.5]),
)
def test_the_likelihood_is_the_normal_density_of_each_path_with_its_jacobian(
    seed, path, start, power
):
    rng = np.random.default_rng(seed)
    unit, time, value = rng.integers(3, size=9), rng.uniform(0.1, 5, 9), rng.uniform(1, 3, 9)
    data = DegradationData(unit, time, value)
    paths = br.DegradationModel(data, 9, start=start, path=path, transform=power).definition
    p = dict(zip(paths.priors, rng.uniform(0.2, 1, (4, 1)), strict=False))
    rate, spread, sigma = (x[0] for x in list(p.values())[:3])

    def level(x):
        return x**power if power else np.log(x)

    expected = np.log(np.abs(level(value + 1e-6) - level(value - 1e-6)) / 2e-6).sum()
    for t, y in ((time[unit == i], level(value[unit == i])) for i in set(unit)):
        own = np.minimum.outer(t, t) if path == "wiener" else np.eye(t.size)
        mean = (level(start) if start else p["intercept"]) + rate * t
        expected += stats.multivariate_normal(
            mean, spread**2 * np.outer(t, t) + sigma**2 * own
        ).logpdf(y)
    assert paths.total(p)[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("options", [{}, {"path": "line", "priors": {"spread": "fixed(0)"}}])
def test_nuts_agrees_with_the_exact_answer(frame, options):
    fit = model(frame[frame.time > 0], **options).sample(500, tune=500, random_seed=1, cores=1)
    assert "intercept" in fit.priors
    assert check(fit, "agreement").status == "pass"


def test_the_back_tests_quick_draws_follow_the_exact_answer(fit):
    draws = rough.draws(fit.definition)
    for name in fit.priors:
        shares = [(draws[name] < fit[name].quantile(p)).mean() for p in (0.1, 0.5, 0.9)]
        assert shares == pytest.approx([0.1, 0.5, 0.9], abs=4.5 * (0.25 / 1000) ** 0.5)


def test_the_story_draws_paths_that_share_their_units_rate(simulated):
    import pymc as pm

    priors = {"slope": "fixed(2)", "spread": "fixed(3)", "noise": "fixed(1)"}
    story = model(simulated(2, 2), start=0, path="line", priors=priors).to_pymc()
    draws = pm.draw(story["change"], 2000, random_seed=1, mode="FAST_COMPILE")
    expected = np.kron(np.eye(2), 9 * np.outer([0.5, 1], [0.5, 1])) + np.eye(4)
    error = np.sqrt((np.outer(*[np.diag(expected)] * 2) + expected**2) / 2000)
    assert (np.abs(np.cov(draws.T) - expected) < 4.5 * error).all()
    assert (np.abs(draws.mean(0) - [1, 2, 1, 2]) < 4.5 * np.sqrt(np.diag(expected) / 2000)).all()


def test_calibration_passes_on_a_transformed_scale(simulated):
    frame = simulated(5, 3).assign(value=lambda x: np.exp(x.value))
    one_drift = model(frame, start=1, transform=-1, priors={"spread": "fixed(0)"})
    result = br.calibrate(one_drift, 40, method="exact", random_seed=1)
    assert [check.status for check in result.checks] == ["pass", "pass"]


def test_maximum_likelihood_matches_the_closed_forms(simulated):
    frame = simulated()
    steps = np.diff(frame.value.to_numpy().reshape(12, 12), prepend=0)
    rates = steps.sum(axis=1)
    one = model(frame, start=0, priors={"spread": br.priors.fixed(0)}).mle()
    assert one["drift"].estimate == pytest.approx(rates.mean(), rel=1e-6)
    assert one["diffusion"].estimate == pytest.approx(steps.std() * 12**0.5, rel=1e-6)
    assert one.log_likelihood == pytest.approx(
        stats.norm(steps.mean(), steps.std()).logpdf(steps).sum(), abs=1e-6
    )
    fit, within = model(frame, start=0).mle(), 12 * steps.var(axis=1, ddof=1).mean()
    assert fit["diffusion"].estimate == pytest.approx(within**0.5, rel=1e-6)
    assert fit["spread"].estimate == pytest.approx((rates.var() - within) ** 0.5, rel=1e-6)
    document = fit.to_dict(at=5)
    assert document["lower_bound"]["value"] < document["quantities"]["reliability(5)"]["estimate"]


def test_nothing_depends_on_the_units_or_the_direction(frame, fit):
    other = model(frame.assign(time=frame.time * 1e6, value=50 - frame.value / 1e3), 50 - 6e-3)
    mirrored = other.exact()
    for name in ("b10", "remaining_life[3]"):
        for share in (0.05, 0.5):
            age = fit[name].quantile(share)
            assert mirrored[name].prob_above(1e6 * age) == pytest.approx(1 - share, abs=3e-3)
    assert mirrored["drift"].median < 0


def test_paths_from_their_own_starts_have_their_own_distances(frame, fit):
    own = model(frame.assign(value=frame.value + np.where(frame.unit == 3, 3, 0))).exact()
    shorter = model(frame, 3, priors=fit.priors).exact()["remaining_life[3]"]
    assert own["remaining_life[3]"].median == pytest.approx(shorter.median, rel=0.01)
    assert own.reliability(1500).median < fit.reliability(1500).median - 0.02
    assert "starts" in check(own, "threshold").message


def test_a_unit_with_only_its_start_has_a_new_units_life(frame):
    fit = model(pd.concat([frame, pd.DataFrame({"unit": ["new"], "time": 0, "value": 0})])).exact()
    expected = fit.reliability(2500).mean
    assert fit["remaining_life[new]"].prob_above(2500) == pytest.approx(expected, abs=3e-3)


def test_draws_of_a_remaining_life_follow_its_law(fit):
    life = fit["remaining_life[4]"]
    shares = [(life.draws < life.quantile(p)).mean() for p in (0.1, 0.5, 0.9)]
    assert shares == pytest.approx([0.1, 0.5, 0.9], abs=4.5 * (0.25 / 4000) ** 0.5)


def test_a_unit_past_the_threshold_is_named_with_its_row(frame):
    fit, index = model(frame, 4.67).exact(), frame.value.idxmax()
    assert any('"6" (' in note and str(index) in note for note in fit.notes)
    assert next(iter(fit.remaining_lives)) == "4"
    with pytest.raises(br.NoAnswerError, match="already reached the threshold"):
        fit["remaining_life[6]"]


def test_paths_that_crossed_before_their_first_reading_have_failed(frame):
    assert model(frame[frame.time > 700], 0.3).definition.facts()["past_threshold"] == 8


def test_a_threshold_on_the_wrong_side_opens_the_answer(frame):
    fit = model(frame, -6).exact()
    assert check(fit, "threshold").status == "warn"
    assert fit.view(fit.to_dict()).sentence.startswith("the paths do not clearly move")


def test_the_right_model_passes(fit):
    assert {check.name for check in fit.checks if check.status == "warn"} == {"extrapolation"}
    assert check(fit, "predictive").values["back_tested"] == 8


@pytest.mark.parametrize(
    ("truth", "change", "options", "words"),
    [
        ({}, lambda x: x.value + x.time**2, {}, "speeds up"),
        ({}, lambda x: -x.value - x.time**2, {"threshold": -6}, "more wear than earlier"),
        ({}, lambda x: x.value + (x.index == 30), {}, 'Unit "2" jumps between the ages 0.5'),
        ({"spread": 0.3}, None, {"priors": {"spread": "fixed(0)"}}, "different rates"),
        ({"noise": 0.1}, None, {}, "try --path line"),
        ({}, None, {"path": "line"}, "try --path wiener"),
    ],
)
def test_the_wrong_model_warns(simulated, truth, change, options, words):
    frame = simulated(**truth)
    frame = frame.assign(value=change) if change else frame
    verdict = check(model(frame, start=0, **options).exact(), "predictive")
    assert verdict.status == "warn"
    assert words in verdict.message


def test_a_comparison_finds_the_path_and_the_scale(simulated):
    frame = simulated().assign(value=lambda x: 1000 * np.exp(x.value))
    options = [{}, {"transform": "log"}, {"transform": "log", "path": "line"}]
    result = br.compare([model(frame, 5000, start=1000, **x) for x in options], method="exact")
    table = result.summary()
    assert table.index[0] == table.log_marginal_likelihood.idxmax() == "wiener on log"
    assert abs(table.elpd["wiener"] - table.elpd.iloc[0]) < 144  # the Jacobian is about 1,070
    assert list(result.averaged(at=1.2)) == ["b10", "reliability(1.2)"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": 0}, "start at the threshold"),
        ({"threshold": "6"}, "must be a number"),
        ({"start": 1}, "the start was given as 1"),
        ({"transform": "log"}, "outside the range of log"),
        ({"transform": "exp"}, "Unknown transform"),
        ({"path": "gamma"}, "Unknown path"),
        ({"priors": {"slope": "normal(0,1)"}}, "Unknown parameter"),
    ],
)
def test_arguments_that_cannot_be_meant_are_refused(frame, options, words):
    with pytest.raises(br.InputError, match=words):
        model(frame, **options)


@pytest.mark.parametrize("method", ["exact", "sample", "mle"])
def test_readings_without_any_scatter_are_refused(frame, method):
    with pytest.raises(br.NoAnswerError, match="exactly on a straight line"):
        getattr(model(frame.assign(value=frame.time * frame.unit / 9000)), method)()


@pytest.mark.parametrize("path", ["wiener", "line"])
@pytest.mark.parametrize("sign", [1, -1])
def test_rates_skewed_towards_fast_wear_draw_a_warning(path, sign):
    scores, ages = stats.norm.ppf((np.arange(30) + 0.5) / 30), np.arange(1, 5) / 8
    errors = np.random.default_rng(0).normal(0, 0.005, (30, 4))

    def skew(rates):
        values = sign * (rates[:, None] * ages + errors).ravel()
        data = br.degradation.DegradationData(np.repeat(range(30), 4), np.tile(ages, 30), values)
        paths = br.DegradationModel(data, sign, start=0, path=path).definition
        return next(x for x in paths.checks(rough.draws(paths)) if x.name == "skew").status

    lognormal = np.exp(0.5 * scores)
    assert [skew(x) for x in (lognormal, 1 + 0.4 * scores, 4 - lognormal)] == [
        "warn",
        "pass",
        "pass",
    ]
