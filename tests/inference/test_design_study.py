import io
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.inference.studies import design, truth
from validation import simulations

MODELS = dict(simulations.models())
FANS = br.read_lifetimes(br.example("generator_fan"))
OVEN = {"b10": 20000, "shape": 2, "coef[arrhenius(temp_c)]": 0.7}
FLAT = {"shape": "fixed(1)", "rate": "flat"}


def study(model, replicates=1000, **options):
    return br.calibrate(model, replicates, random_seed=0, **options)


def near(share, size):
    return pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / size))


def planned(model, values, family=None, **query):
    return design.Design.of(model.definition, values, family, query, None, 0.9, 0.9, {})


def drawn(plan, seed=0):
    rng = np.random.default_rng(seed)
    return plan.truth.definition.repeated(plan.truth.draw(rng), rng)


def test_trials_give_the_binomial_sums():
    result = study(
        br.PassFailModel(30, 0), truth={"reliability": 0.88}, requirement="reliability>=0.8"
    )
    failures = np.arange(31)
    chance, posterior = stats.binom.pmf(failures, 30, 0.12), stats.beta(31 - failures, 1 + failures)
    inside = (posterior.ppf(0.05) <= 0.88) & (posterior.ppf(0.95) >= 0.88)
    assert result.bound_coverage == near(chance @ (posterior.ppf(0.1) <= 0.88), 1000)
    assert result.interval_coverage == near(chance @ inside, 1000)
    assert result.prob_met == near(met := chance @ (posterior.sf(0.8) >= 0.9), 1000)
    assert result.summary().se["prob_met"] == pytest.approx((met * (1 - met) / 1000) ** 0.5, 0.02)
    assert result.median_bound == pytest.approx(posterior.ppf(0.1)[int(result.failures)])


def test_a_ceiling_on_a_rate_gives_the_poisson_sums():
    result = study(br.FailureRateModel(1000, 9), truth={"mtbf": 400}, requirement="rate<=0.006")
    failures = np.arange(40)
    chance, upper = stats.poisson.pmf(failures, 2.5), stats.gamma.ppf(0.9, failures + 1) / 1000
    assert result.to_dict()["design"]["side"] == "upper"
    assert result.bound_coverage == near(chance @ (upper >= 1 / 400), 1000)
    assert result.prob_met == near(chance @ (upper <= 0.006), 1000)


def test_a_test_that_stopped_at_a_failure_gives_the_chi_square_law():
    data = br.LifetimeData([10, 20, 30, 30], [1, 1, 1, 0], count=[1, 1, 1, 7])
    result = study(br.LifetimeModel(data, priors=FLAT), 400, truth={"scale": 5000})
    # Under a flat prior the rate is gamma(4) over the total time, which is gamma(3) × 5000.
    law = stats.gamma(3, scale=-np.log(0.9) * 5000 / stats.gamma.ppf(0.9, 4))
    assert stats.kstest(result.bounds, law.cdf).pvalue > 1e-3
    assert result.bound_coverage == near(law.cdf(result.truth["b10"]), 400)
    error = 0.5 / law.pdf(law.median()) / 20
    assert result.median_bound == pytest.approx(law.median(), abs=4 * error)
    assert result.summary().se["median_bound"] == pytest.approx(error, rel=0.6)
    assert any("stops at failure number 3" in note for note in result.notes)


def test_each_condition_keeps_its_own_end_of_test():
    time, event = [5, 9, 9, 50, 70, 300, 800], [1, 1, 0, 1, 0, 1, 0]
    data = br.LifetimeData(time, event, count=[1, 1, 8, 4, 6, 4, 6], covariates={"v": [*"aaabbcc"]})
    values = {"shape": 1, "scale": 200, "coef[v=b]": 0, "coef[v=c]": 0}
    plan = planned(br.LifetimeModel(data, formula="v"), values, where={"v": "a"})
    for seed in range(20):
        new = drawn(plan, seed).data
        a, b, c = (new.covariates["v"] == level for level in "abc")
        assert new.event[a].sum() == 2 and set(new.time[a & ~new.event]) == {new.time[a].max()}
        assert set(new.end[b]) == {70} and set(new.end[c]) == {800}


def test_a_known_end_overrules_a_failure_at_the_last_moment():
    data = br.LifetimeData([10, 30, 30], [1, 1, 0], count=[1, 1, 98], end=30)
    result = study(br.LifetimeModel(data, priors=FLAT), 20, truth={"reliability(30)": 0.5})
    assert result.failures == pytest.approx(50, abs=4 * 1.25 * 5 / 20**0.5)


def test_a_plan_without_outcomes_has_the_failures_that_its_truth_implies():
    table = io.StringIO("temp_c,units,hours\n100,3000,3000\n120,1000,3000\n150,500,400")
    model = br.LifetimeModel(br.read_lifetimes(table), formula="arrhenius(temp_c)")
    plan = planned(model, OVEN, where={"temp_c": 80})
    new = drawn(plan).data
    assert plan.definition.facts() == {"units": 4500, "failures": 0}
    for celsius, hours in [(100, 3000), (120, 3000), (150, 400)]:
        b10 = 20000 * np.exp(0.7 * 11604.518 * (1 / (celsius + 273.15) - 1 / 353.15))
        failed = new.event[new.covariates["temp_c"] == celsius]
        assert failed.mean() == near(1 - 0.9 ** ((hours / b10) ** 2), len(failed))


@pytest.mark.parametrize("table", ["hours\n5\n7\n9", "hours,status,count\n5,F,4"])
def test_real_failures_are_not_taken_for_a_plan(table):
    data = br.read_lifetimes(io.StringIO(table))
    plan = planned(br.LifetimeModel(data), {"shape": 1, "scale": 1e6})
    assert drawn(plan).data.failures == data.units


@pytest.mark.parametrize(
    "options", [{}, {"reference_time": 700}, {"priors": {"b10": "between(1,9)"}}]
)
def test_a_replicate_is_fitted_as_its_user_would_fit_it(options):
    model = br.LifetimeModel(FANS, **options)
    plan = planned(model, {"shape": 3, "scale": 4000})
    rng = np.random.default_rng([plan.seed, 0])
    data = plan.truth.definition.repeated(plan.truth.draw(rng), rng).data
    bound = br.LifetimeModel(data, **options).exact()["b10"].lower_bound(0.9)
    assert plan(0)["bound"] == pickle.loads(pickle.dumps(plan))(0)["bound"] == pytest.approx(bound)


def test_another_family_gives_the_lives_and_the_true_value():
    data = br.LifetimeData(np.arange(1.0, 2001))
    plan = planned(br.LifetimeModel(data), {"sigma": 0.5, "scale": 100}, "lognormal")
    law = stats.lognorm(0.5, scale=100)
    assert stats.kstest(drawn(plan).data.time, law.cdf).pvalue > 1e-3
    assert plan(0)["truth"] == pytest.approx(law.ppf(0.1))


def test_the_fitted_truth_is_the_posterior_median():
    result = study(br.FailureRateModel(1000, 4), 20, truth="fitted")
    assert result.truth["rate"] == pytest.approx(stats.gamma.median(5) / 1000, rel=4 * 0.56 / 141)
    clean = study(br.FailureRateModel(1000, 0), 20, truth="fitted")
    assert {check.name: check.status for check in clean.checks}["truth"] == "warn"


@settings(max_examples=15, deadline=None)
@given(st.floats(0.3, 8), st.floats(-3, 8))
def test_a_stated_b_life_settles_the_scale_whatever_the_priors(shape, power):
    model = br.LifetimeModel(FANS, priors={"shape": "fixed(1)", "scale": "uniform(1e4,1e5)"})
    with np.errstate(all="ignore"):
        found = truth.stated(model.definition, {"shape": shape, "b1": 10**power}, {}).shown({})
    assert found["scale"] == pytest.approx(10**power / (-np.log(0.99)) ** (1 / shape), rel=1e-5)


def test_a_flattering_prior_is_found_out():
    model = br.PassFailModel(10, 0, priors="beta(200,1)")
    result = study(model, 50, truth={"reliability": 0.8}, requirement="reliability>=0.9")
    assert (result.bound_coverage, result.checks[0].status) == (0, "warn")
    assert "though it is not true" in result.view(result.to_dict()).sentence


def test_refused_replicates_are_counted_and_meet_nothing():
    data = br.LifetimeData([100], [0], count=[10])
    model = br.LifetimeModel(data, priors={"shape": "fixed(1)", "scale": "jeffreys"})
    result = study(model, 200, truth={"scale": 1000}, requirement="b10>=0")
    refused = result.to_dict()["design"]["refused"]
    assert refused / 200 == near(np.exp(-1), 200)  # with no failure the posterior is improper
    assert (
        result.prob_met == pytest.approx(1 - refused / 200) and len(result.bounds) == 200 - refused
    )
    assert result.checks[1].status == "warn"
    assert f"{refused} of the 200" in result.view(result.to_dict()).sentence


def test_it_resumes_and_gives_the_same_result_on_workers(tmp_path, monkeypatch):
    model, options = br.FailureRateModel(1000, 4), {"truth": {"mtbf": 90}}
    path, original, ran = tmp_path / "run.jsonl", design.Design.__call__, []
    with ThreadPoolExecutor(2) as pool:
        whole = study(model, 30, scheduler=pool, **options)
    study(model, 20, checkpoint=path, **options)
    monkeypatch.setattr(design.Design, "__call__", lambda x, i: ran.append(i) or original(x, i))
    assert study(model, 30, checkpoint=path, **options).to_dict() == whole.to_dict()
    assert ran == list(range(20, 30))
    with pytest.raises(br.InputError, match="not a checkpoint of this run"):
        study(model, 30, checkpoint=path, truth={"mtbf": 91})


@pytest.mark.parametrize("name", [name for name in MODELS if name != "tolerance"])
def test_every_model_gives_back_the_truth_that_it_is_put_at(name):
    definition, rng = MODELS[name].definition.as_design(), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        point = truth._starts(definition)[0] + 1e-4
        variables = definition.truth_at(point, rng)
        other = definition.refitted(definition.repeated(variables, rng), definition.stated_priors())
    assert definition.points(variables)[0] == pytest.approx(point)
    assert type(other) is type(definition)


@pytest.mark.slow
def test_a_model_of_ones_own_gives_the_normal_law():
    import pymc as pm

    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 1), 1, observed=np.ones(3))
    result = study(br.PyMCModel(model), 100, truth={"mu": 2})
    law = stats.norm(1.5 - 0.5 * stats.norm.ppf(0.9), 3**0.5 / 4)
    assert stats.kstest(result.bounds, law.cdf).pvalue > 1e-3


@pytest.mark.slow
def test_without_an_exact_answer_a_replicate_is_sampled_or_refused(monkeypatch):
    model, options = br.LifetimeModel(FANS), {"truth": {"shape": 2, "b10": 3000}}
    exact = study(model, 20, **options)
    monkeypatch.setattr(type(model.definition), "no_exact", "None here.")
    sampled = study(model, 20, **options)
    assert sampled.to_dict()["method"] == "sample"
    # Log B10 has a posterior deviation near 0.2, and its 10% point an error of a tenth of that.
    assert np.log(sampled.bounds) == pytest.approx(np.log(exact.bounds), abs=0.1)
    with pytest.raises(br.NoAnswerError, match="None of the 20 replicates"):
        study(model, 20, method="exact", **options)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("gamma", {"truth": {"shape": 2}}, "needs 1 more value"),
        ("weibull, cutoff", {"truth": {"scale": 5, "rate": 0.2}}, "needs 1 more value"),
        ("weibull, cutoff", {"truth": {"shape": 2, "scale": 1, "b10": 5}}, "contradict"),
        ("pass/fail", {"truth": {"reliability": 1.5}}, "outside its range"),
        ("pass/fail", {"truth": "fit"}, "values by name"),
        ("pass/fail", {"truth_family": "gamma"}, "Only life data"),
        ("pass/fail", {"truth": "fitted", "at": 5}, "takes no at"),
        ("pass/fail", {"truth": "fitted", "requirement": "reliability>=90"}, "no value of"),
        ("pass/fail", {"requirement": "reliability>=0.9"}, "needs a truth"),
        ("rate, group", {"truth": {"new_rate": 1}}, "no one true value"),
        ("weibull, formula", {"truth": "fitted"}, "--where"),
        ("tolerance", {"truth": "fitted"}, "plan tolerance"),
    ],
)
def test_what_cannot_be_studied_is_refused(name, options, words):
    with pytest.raises(br.InputError, match=words):
        study(MODELS[name], 20, **options)


def test_calibration_says_how_unlike_the_data_its_replicates_were():
    result = study(br.PassFailModel(1000, 2), 100, method="exact")
    document = result.to_dict()
    found = document["failures"]  # under a uniform prior, every count is as likely
    assert found["observed"] == 2 and found["median"] / 1000 == near(0.5, 100)
    assert found["share_alike"] <= stats.binom.isf(1e-4, 100, 5 / 1001) / 100
    assert "unlike yours" in result.view(document).sentence


def test_the_plot_passes_the_requirement_at_the_chance_of_meeting_it(tmp_path):
    from matplotlib.figure import Figure

    result = study(br.FailureRateModel(1000, 0), 100, truth={"mtbf": 90}, requirement="mtbf>=60")
    x, share = br.plots.design({"a": result}, ax=Figure().subplots()).lines[0].get_data()
    assert share[np.searchsorted(x, 60) - 1] == pytest.approx(result.prob_met)
    br.report(result, tmp_path / "page.html")
    assert "Monte Carlo error" in (tmp_path / "page.html").read_text("utf-8")
    json.dumps(result.to_dict(), allow_nan=False)


def test_an_interval_that_misses_is_found_out_though_the_bound_holds():
    result = study(br.PassFailModel(10, 0, priors="beta(100,100)"), 20, truth={"reliability": 0.99})
    assert (result.bound_coverage, result.interval_coverage) == (1, 0)
    assert (
        result.checks[0].status == "warn" and "interval held in only 0" in result.checks[0].message
    )
