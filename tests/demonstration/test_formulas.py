"""Pass/fail tests and rates with a formula."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesrel as br

ROOT = Path(__file__).parents[2]
ROUNDS, HOT = (ROOT / "models/data" / name for name in ("stored_rounds.csv", "hot_hours.csv"))
EA = "coef[arrhenius(temp_c)]"


def trials(formula, priors=None, group=None, **columns):
    return br.PassFailModel(pd.DataFrame(columns), formula=formula, priors=priors, group=group)


def hours(formula, priors=None, group=None, **columns):
    return br.FailureRateModel(pd.DataFrame(columns), formula=formula, priors=priors, group=group)


def check(fit, name):
    return next(each for each in fit.checks if each.name == name)


def rounds(**options):
    return br.PassFailModel(br.read_trials(ROUNDS), **{"formula": "stored"} | options)


def hot(**options):
    return br.FailureRateModel(br.read_exposures(HOT), formula="arrhenius(temp_c)", **options)


def lots():
    rng = np.random.default_rng(0)
    stored, lot = np.tile([0, 10, 20], 6), np.repeat(list("abcdef"), 3)
    logit = 3.5 - 0.1 * stored + np.repeat(rng.normal(0, 0.7, 6), 3)
    failures = rng.binomial(60, special.expit(-logit))
    return {"stored": stored, "lot": lot, "trials": 60, "failures": failures}


# From a separate implementation, by quadrature: 5%, 50% and 95%; the evidence; the maximum.
REFERENCES = [
    (
        rounds,
        {"intercept": "normal(3,3)", "coef[stored]": "normal(0,0.5)"},
        {"stored": 18},
        {
            "intercept": (3.546628, 4.424676, 5.467769),
            "coef[stored]": (-0.2425446, -0.1765278, -0.1170726),
            "reliability": (0.7002918, 0.7774005, 0.8429747),
        },
        -19.8465,
        (4.432148, -0.1777501, -14.42568),
    ),
    (
        hot,
        {"intercept": "normal(-8,20)", EA: "normal(0.7,0.5)"},
        {"temp_c": 60},
        {
            "intercept": (-12.46823, -7.478506, -2.829444),
            EA: (0.4212956, 0.5697547, 0.7320641),
            "mtbf": (127557.4, 236149.2, 491291.7),
        },
        -15.46415,
        (-7.168616, 0.5592306, -9.059278),
    ),
]


@pytest.mark.parametrize(("make", "priors", "where", "quantiles", "evidence", "peak"), REFERENCES)
def test_the_reference_answers(make, priors, where, quantiles, evidence, peak):
    model = make(priors=priors)
    found, best = model.exact().to_dict(where=where), model.mle()
    for name, expected in quantiles.items():
        row = found["quantities"][name]
        assert [row["lower"], row["median"], row["upper"]] == pytest.approx(expected, rel=1e-3)
    assert found["log_marginal_likelihood"] == pytest.approx(evidence, abs=1e-3)
    estimates = [best[name].estimate for name in list(quantiles)[:2]]
    assert [*estimates, best.log_likelihood] == pytest.approx(peak, rel=1e-5)


def test_the_o_rings_agree_with_glm():
    """The Presidential Commission's data, as in R's package faraway, with glm's signs reversed."""
    fit = br.PassFailModel(br.read_trials(ROOT / "tests/data/orings.csv"), formula="temp_f").mle()
    found = [fit["intercept"].estimate, fit["coef[temp_f]"].estimate, fit.log_likelihood]
    assert found == pytest.approx([-11.66299, 0.216234, -14.83739], rel=1e-5)


def test_maximum_likelihood_without_a_formula_is_the_textbook_one():
    fit = br.PassFailModel(40, 4).mle()
    assert fit["reliability"] == pytest.approx((0.9, math.sqrt(0.09 / 40)), rel=1e-4)
    low = fit.lower_bound("reliability")
    drop = fit.log_likelihood - stats.binom.logpmf(4, 40, 1 - low)
    assert 2 * drop == pytest.approx(stats.norm.ppf(0.9) ** 2, rel=1e-4)
    found = br.FailureRateModel(2000, 5, mission=100).mle().to_dict()
    assert found["quantities"]["mtbf"]["estimate"] == pytest.approx(400, rel=1e-5)
    assert found["classical_lower_bound"]["value"] == pytest.approx(4000 / stats.chi2.ppf(0.9, 12))
    for model in (br.PassFailModel(9, 0), br.FailureRateModel([5, 9], [1, 2], group=["a", "b"])):
        with pytest.raises(br.NoAnswerError, match=r"no failures|partial pooling"):
            model.mle()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(3, 5000), st.integers(3, 5000), st.integers(0, 3))
def test_a_clean_level_gets_the_bound_that_it_would_get_alone(own, other, failures):
    shared = {"design": ["A", "B"], "failures": [failures, 0]}
    found = trials("design", trials=[other, own], **shared).exact().to_dict(where={"design": "B"})
    assert 1 - found["lower_bound"]["value"] == pytest.approx(1 - 0.1 ** (1 / (own + 1)), rel=2e-3)
    assert found["classical_lower_bound"]["value"] == pytest.approx(0.1 ** (1 / own))
    found = hours("design", exposure=[other, own], **shared).exact().to_dict(where={"design": "B"})
    assert found["classical_lower_bound"]["value"] == pytest.approx(own / math.log(10))
    assert found["lower_bound"]["value"] == pytest.approx(own / math.log(10), rel=0.025)


@pytest.mark.parametrize("exposure", [[4000, 300, 200, 100], [1000, 1000, 0, 1], [9, 9, 9, 9]])
def test_with_no_failures_no_stress_is_bounded_much_better_than_all_together(exposure):
    fit = hours("kv", kv=[1, 2, 3, 4], exposure=exposure, failures=0).exact()
    bounds = [fit.under({"kv": kv})["mtbf"].lower_bound(0.9) for kv in (1, 2, 3, 4)]
    assert max(bounds) < 1.1 * sum(exposure) / math.log(10)


def test_the_classical_bound_without_failures_allows_for_any_slope():
    """At an end only its own tests count; midway between two, twice their geometric mean."""
    fit = hours("kv", kv=[1, 2, 4], exposure=[100, 1000, 400], failures=0).exact()
    two = hours("kv", kv=[1, 3], exposure=[100, 900], failures=0).exact()
    for each, kv, exposure in [(fit, 1, 100), (fit, 4, 400), (two, 2, 600)]:
        found = each.to_dict(where={"kv": kv})["classical_lower_bound"]["value"]
        assert found == pytest.approx(exposure / math.log(10), rel=1e-4)
    fit = trials("kv", kv=[1, 2, 3], trials=[10, 50, 20], failures=0).exact()
    found = fit.to_dict(where={"kv": 3})["classical_lower_bound"]["value"]
    assert found == pytest.approx(0.1 ** (1 / 20), rel=1e-5)


def test_clean_tests_bound_nothing_beyond_their_range_without_a_prior_on_the_slope():
    clean = {"kv": [2, 3], "exposure": [4000, 100], "failures": 0}
    default, known = (hours("kv", x, **clean).exact() for x in (None, {"coef": "normal(-1,0.3)"}))
    for fit, kv, unbounded in [(default, 1, True), (default, 2.5, False), (known, 1, False)]:
        sentence = fit.view(fit.to_dict(where={"kv": kv})).sentence
        assert ("set no lower bound" in sentence) == unbounded


def test_two_designs_are_compared_as_two_betas_are():
    found = trials("design", design=["A", "B"], trials=[50, 30], failures=[6, 1]).exact().to_dict()
    a, b = stats.beta(45, 7), stats.beta(30, 2)
    assert found["prob_better"] == pytest.approx(b.expect(a.cdf), abs=1e-3)
    assert found["versus"] == {"of": {"design": "B"}, "over": {"design": "A"}}
    assert found["quantities"]["coef[design=B]"]["median"] > 0


def test_the_life_ratio_is_the_acceleration_factor():
    fit = hot().exact()
    ratio = fit.under({"temp_c": 55}, versus={"temp_c": 125})["life_ratio"]
    expected = math.exp(fit[EA].median * 11604.518 * (1 / 328.15 - 1 / 398.15))
    assert ratio.median == pytest.approx(expected, rel=1e-3)


def test_a_fixed_coefficient_turns_hot_hours_into_hours_of_use():
    frame, model = pd.read_csv(HOT), hot(priors={EA: "fixed(0.7)"})
    factor = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / (frame.temp_c + 273.15)))
    estimate = model.mle().under({"temp_c": 55})["mtbf"].estimate
    assert estimate == pytest.approx(frame.exposure @ factor / 30, rel=1e-5)
    assert check(model.exact(), "prior_conflict").status == "pass"
    assert check(hot(priors={EA: "normal(1.5,0.01)"}).exact(), "prior_conflict").status == "warn"


def test_no_answer_depends_on_the_units():
    frame = pd.read_csv(HOT)
    other = frame.assign(exposure=frame.exposure / 8760, temp_c=1e6 * frame.temp_c + 3e9)
    one, two = (br.FailureRateModel(x, formula="temp_c").exact() for x in (frame, other))
    bound = two.under({"temp_c": 3.04e9})["mtbf"].lower_bound(0.9)
    assert 8760 * bound == pytest.approx(one.under({"temp_c": 40})["mtbf"].lower_bound(0.9), 1e-3)


@pytest.mark.parametrize(
    ("formula", "failures", "words"),
    [
        ("x", [0, 0, 10, 10], "no failures at x = 1, 2, and no passes at x = 3, 4"),
        ("x", [0, 0, 0, 4], "no failures at x = 1, 2, 3"),
        ("x", [0, 0, 0, 0], "there are no failures"),
        ("maker", [0, 0, 2, 4], "no failures at maker = a"),
    ],
)
def test_separation_is_named(formula, failures, words):
    model = trials(formula, x=[1, 2, 3, 4], maker=list("aabb"), trials=10, failures=failures)
    verdict = check(model.exact(), "identification")
    assert verdict.status == "warn" and words in verdict.message
    with pytest.raises(br.NoAnswerError, match=words):
        model.mle()


def test_failures_at_one_stress_do_not_identify_a_slope():
    model = hours("x", x=[1, 2, 3], exposure=100, failures=[0, 5, 0])
    assert "every failure is at x = 2" in check(model.exact(), "identification").message
    assert check(rounds().exact(), "identification").status == "pass"


def test_the_predictive_check_sees_a_wrong_form_and_overdispersion():
    bent = {"x": [1, 2, 3, 4, 5], "exposure": 100, "failures": [40, 12, 6, 13, 38]}
    verdict = check(hours("x", **bent).exact(), "predictive")
    assert verdict.status == "warn" and "square(x)" in verdict.message
    varied = {"x": [1] * 4 + [2] * 4, "trials": 200, "failures": [1, 25, 2, 12, 45, 5, 30, 2]}
    verdict = check(trials("x", **varied).exact(), "predictive")
    assert verdict.status == "warn" and "overdispersion" in verdict.message
    assert check(rounds().exact(), "predictive").status == "pass"
    two = trials("x", x=[1, 2], trials=20, failures=[1, 9]).exact()
    assert check(two, "predictive").status == "skipped"


def test_passes_and_failures_in_rows_of_their_own_are_not_overdispersed():
    text = "x,result,count\n1,pass,50\n1,fail,2\n2,pass,45\n2,fail,5\n3,pass,40\n3,fail,11"
    fit = br.PassFailModel(br.read_trials(io.StringIO(text)), formula="x").exact()
    same = trials("x", x=[1, 2, 3], trials=[52, 50, 51], failures=[2, 5, 11]).exact()
    assert check(fit, "predictive").status == "pass"
    assert fit["coef[x]"].median == pytest.approx(same["coef[x]"].median, rel=1e-4)


def test_a_system_s_events_are_one_row():
    text = "unit,age,event,kv\na,10,1,1\na,90,0,1\nb,5,1,2\nb,9,1,2\nb,40,0,{}"
    options = {"columns": {"system": "unit", "exposure": "age"}, "covariates": "kv"}
    rows = br.read_exposures(io.StringIO(text.format(2)), **options).rows
    assert [*rows.effort, *rows.failures] == pytest.approx([90, 40, 1, 2])
    with pytest.raises(br.InputError, match="must have one value"):
        br.read_exposures(io.StringIO(text.format(3)), **options)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.PassFailModel([9, 9], [1, 2], formula="x"), "needs a DataFrame"),
        (lambda: rounds(prior="beta(1,1)"), "must name its parameter"),
        (lambda: rounds(priors={"reliability": "beta(1,1)"}), "intercept"),
        (lambda: rounds(formula="age"), "stored"),
        (lambda: br.PassFailModel(pd.read_csv(ROUNDS), formula="failures"), "failures"),
        (lambda: rounds().exact()["reliability"], "--where stored=VALUE"),
        (lambda: trials("x", x=[1, None], trials=5, failures=1), "missing"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(br.InputError, match=words):
        make()


@pytest.mark.parametrize("method", ["exact", "mle"])
def test_a_saved_fit_answers_as_before(method, tmp_path):
    fit = getattr(hot(priors={EA: "normal(0.7,0.2)"}, mission=1000), method)()
    br.save(fit, tmp_path / "fit.nc")
    query = {"where": {"temp_c": 40}, "versus": {"temp_c": 85}}
    assert br.load(tmp_path / "fit.nc").to_dict(**query) == fit.to_dict(**query)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        rounds,
        hot,
        lambda: rounds(formula="1"),
        lambda: trials("stored", group="lot", **lots()),
        lambda: hours("maker", maker=list("abc"), exposure=[5, 90, 700], failures=[0, 0, 9]),
    ],
)
def test_the_sampler_agrees_with_the_exact_answer(make):
    fit = make().sample(random_seed=1)
    assert [check(fit, name).status for name in ("agreement", "convergence")] == ["pass"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("make", [rounds, hot])
def test_pymc_has_the_same_likelihood_and_can_replicate(make):
    import pymc as pm

    model = make()
    graph, fit = model.to_pymc(), model.exact()
    draw = {name: x[:1] for name, x in fit.draws.variables.items()}
    point = {name: draw[name][0] for name in model.priors}
    ours = model.definition.total(draw)[0]
    assert graph.compile_logp(graph.observed_RVs)(point) == pytest.approx(ours)
    replicated = pm.draw(pm.do(graph, point)["observed"], 400, random_seed=1).sum(axis=1)
    rows = model.data.rows
    ((column, x),) = rows.columns.items()
    x = x if column == "stored" else 11604.518 / (x + 273.15)
    linear = draw["intercept"] + x * draw["coef[stored]" if column == "stored" else EA]
    expected = rows.effort @ (special.expit(-linear) if column == "stored" else np.exp(-linear))
    assert replicated.mean() == pytest.approx(expected, abs=4 * math.sqrt(expected / 400))


@pytest.mark.slow
@pytest.mark.parametrize("make", [rounds, hot])
def test_calibration(make):
    assert br.calibrate(make(), 60, method="exact", random_seed=1).checks[0].status == "pass"


@pytest.mark.slow
def test_a_pooled_fit_has_a_report_and_answers_for_a_level(tmp_path):
    fit = trials("stored", group="lot", **lots()).exact()
    new, known = (fit.under({"stored": 10} | lot)["reliability"] for lot in ({}, {"lot": "a"}))
    assert np.ptp(new.interval(0.9)) > np.ptp(known.interval(0.9))
    br.report(fit, tmp_path / "fit.html", where={"stored": 10})
    assert "the reliability of a new lot at stored = 10" in (tmp_path / "fit.html").read_text()
