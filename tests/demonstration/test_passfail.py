"""One reliability: against the paper, SciPy's distributions and numerical integration."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel import InputError, PassFailModel

PAPER = "piecewise(0.87,0.8)"
MILLION = 10**6


def check(fit, name):
    return next(check for check in fit.checks if check.name == name)


def paper_integral(trials, failures, f=lambda r: 1.0, upper=1.0):
    def piece(low, high):
        return integrate.quad(lambda r: f(r) * stats.binom.pmf(failures, trials, 1 - r), low, high)[
            0
        ]

    return 0.2 / 0.87 * piece(0, min(upper, 0.87)) + 0.8 / 0.13 * piece(0.87, max(upper, 0.87))


@pytest.mark.parametrize(
    ("prior", "a", "b"), [(None, 1, 1), ("flat", 1, 1), ("jeffreys", 0.5, 0.5), ("beta(9,2)", 9, 2)]
)
@pytest.mark.parametrize(("trials", "failures"), [(10, 0), (10, 10), (30, 4), (MILLION, 10)])
def test_a_beta_prior_is_conjugate(prior, a, b, trials, failures):
    fit = PassFailModel(trials, failures, prior=prior).exact()
    ours, unreliability = fit["reliability"], stats.beta(b + failures, a + trials - failures)
    assert_allclose(1 - np.array(ours.interval()), unreliability.ppf([0.95, 0.05]), 1e-8)
    assert_allclose([1 - ours.mean, ours.sd], [unreliability.mean(), unreliability.std()], 1e-8)
    evidence = stats.betabinom.logpmf(failures, trials, b, a)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=1e-7)


# The last two lie below the prior's bound, where the paper's formula gives 0.853938 and 0.755639.
@pytest.mark.parametrize(
    ("trials", "failures", "bound"),
    [
        (9, 0, 0.910443),
        (10, 0, 0.912776),
        (10, 1, 0.886504),
        (10, 2, 0.872805),
        (10, 3, 0.650874),
        (10, 5, 0.381048),
    ],
)
def test_the_piecewise_bound(trials, failures, bound):
    fit = PassFailModel(trials, failures, prior=PAPER).exact()
    assert fit["reliability"].lower_bound(0.8) == pytest.approx(bound, abs=5e-7)


@pytest.mark.parametrize(("trials", "failures"), [(10, 3), (10, 10), (200, 30)])
def test_piecewise_moments_and_evidence(trials, failures):
    fit = PassFailModel(trials, failures, prior=PAPER, cycle_length=2).exact()
    total = paper_integral(trials, failures)
    assert fit.log_marginal_likelihood == pytest.approx(np.log(total), abs=1e-6)
    for name, f in [("reliability", lambda r: r), ("mttf", lambda r: -2 / np.log(r))]:
        mean = paper_integral(trials, failures, f) / total
        square = paper_integral(trials, failures, lambda r, f=f: f(r) ** 2) / total
        assert_allclose([fit[name].mean, fit[name].sd], [mean, np.sqrt(square - mean**2)], 1e-5)
    below = paper_integral(trials, failures, upper=0.9) / total
    assert fit["reliability"].prob_above(0.9) == pytest.approx(1 - below, abs=1e-7)


def test_a_step_of_twelve_orders_keeps_its_digits():
    # Without a failure the posterior's distribution function is a weighted power.
    n, edge, confidence = MILLION, 1 - 2.0**-40, 0.5
    left, right = 0.5 / edge, 0.5 * 2.0**40
    above = -np.expm1((n + 1) * np.log1p(-(2.0**-40)))
    share = right * above / (left * (1 - above) + right * above)
    fit = PassFailModel(n, 0, prior=br.priors.piecewise(edge, confidence)).exact()
    assert 1 - fit["reliability"].prob_above(edge) == pytest.approx(1 - share, rel=1e-6)


def test_a_uniform_prior_cuts_the_beta_off():
    fit = PassFailModel(20, 1, prior="uniform(0.5,0.9)").exact()
    law = stats.beta(20, 2)
    assert fit["reliability"].median == pytest.approx(law.ppf(law.cdf([0.5, 0.9]).mean()), 1e-6)
    evidence = np.ptp(law.cdf([0.5, 0.9])) / 21 / 0.4
    assert fit.log_marginal_likelihood == pytest.approx(np.log(evidence), abs=1e-6)
    # Far beyond the prior's end the posterior is proportional to R**n.
    far = PassFailModel(MILLION, 0, prior="uniform(0.5,0.9)").exact()["reliability"].median
    assert 0.9 - far == pytest.approx(0.9 * -np.expm1(np.log(0.5) / (MILLION + 1)), rel=1e-4)


def test_mean_time_moments_with_a_heavy_tail():
    assert PassFailModel(10, 0, cycle_length=1).exact()["mttf"].mean == np.inf
    # For Beta(a, 2), the mean of -1/log R is a Frullani integral.
    one = PassFailModel(10, 1, cycle_length=1).exact()["mttf"]
    assert (one.mean, one.sd) == (pytest.approx(110 * np.log(11 / 10), 1e-9), np.inf)
    # Half of this mean comes from beyond any quantile that a float can name.
    heavy = PassFailModel(10, 1, prior="beta(1,0.02)", cycle_length=1).exact()["mttf"]
    weighted = integrate.quad(
        lambda q: (1 - q) ** 9 * (q / -np.log1p(-q) if 0 < q < 1 else 1 - q),
        0,
        1,
        weight="alg",
        wvar=(-0.98, 0),
    )[0]
    assert heavy.mean == pytest.approx(weighted / special.beta(10, 1.02), rel=1e-6)


def test_the_json_sets_the_classical_bounds_beside_ours():
    fit = PassFailModel(10, 0, prior=PAPER, cycle_length=2).exact()
    result = json.loads(json.dumps(fit.to_dict(confidence=0.8), allow_nan=False))
    classical = 0.2**0.1
    for key, name, value in [
        ("lower_bound", "reliability", 0.912776),
        ("classical_lower_bound", "reliability", classical),
        ("mttf_lower_bound", "mttf", -2 / np.log(0.912776)),
        ("classical_mttf_lower_bound", "mttf", -2 / np.log(classical)),
    ]:
        expected = {"quantity": name, "confidence": 0.8, "value": pytest.approx(value, 1e-5)}
        assert result[key] == expected
    assert result["data"] == {"trials": 10, "failures": 0}
    assert result["point_estimates"]["centred"] == pytest.approx(0.5**0.1)
    assert "prior decides" in result["notes"][0]
    with pytest.raises(InputError, match="write 0.95"):
        fit.to_dict(confidence=95)


@pytest.mark.parametrize(
    ("prior", "trials", "failures"),
    [
        *((p, n, m) for p in (None, PAPER) for n, m in [(10, 0), (10, 10), (MILLION, 10)]),
        ("jeffreys", MILLION, 0),
        ("beta(0.001,0.001)", 10, 0),
        (PAPER, 10, 3),  # a peak on each side of the step
        ("piecewise(0.99999,0.9)", MILLION, 27),  # and a deep valley between them
        ("piecewise(0.9,0.01)", 20, 1),  # a step down
        ("uniform(0.9,1)", MILLION, 0),
    ],
)
def test_sampling_agrees_without_divergences(prior, trials, failures):
    fit = PassFailModel(trials, failures, prior=prior).sample(random_seed=1, target_accept=0.9)
    assert check(fit, "agreement").status == check(fit, "convergence").status == "pass"


def test_a_wrong_exact_answer_does_not_lead_the_sampler_astray():
    model = PassFailModel(20, 1, prior="uniform(0.5,1)")
    model.definition.solve = PassFailModel(20, 2, prior="uniform(0.5,1)").definition.solve
    assert check(model.sample(random_seed=1), "agreement").status == "fail"


def test_the_paper_s_compatibility_test():
    def conflict(failures):
        return check(PassFailModel(27, failures, prior=PAPER).exact(), "prior_conflict")

    assert conflict(1).values["acceptance_region"] == [19, 26]
    assert conflict(1).values["acceptance_shares"] == [19 / 27, 26 / 27]
    assert [conflict(m).status for m in (0, 1, 8, 9)] == ["warn", "pass", "pass", "warn"]
    assert "pessimistic" in conflict(0).message
    assert "optimistic" in conflict(9).message
    assert check(PassFailModel(27, 0).exact(), "prior_conflict").status == "skipped"


@settings(max_examples=40)
@given(st.integers(1, 300), st.floats(0, 1), st.floats(0.5, 1e4), st.floats(0.5, 100))
def test_the_conflict_check_against_enumeration(n, share, a, b):
    m, passes = round(share * n), np.arange(n + 1)
    values = PassFailModel(n, m, prior=br.priors.beta(a, b)).compatibility(0.1, 0.9).values
    point, whole = stats.binom(n, 0.9), stats.betabinom(n, b, a)
    accepted = passes[np.minimum(point.cdf(passes), point.sf(passes - 1)) > 0.05]
    assert values["acceptance_region"] == accepted[[0, -1]].tolist()
    tail = min(whole.pmf(passes[: m + 1]).sum(), whole.pmf(passes[m:]).sum())
    assert values["tail_probability"] == pytest.approx(tail, abs=1e-5)


def test_a_firm_wrong_prior_is_caught_and_much_data_outweigh_a_vague_one():
    wrong, ample = PassFailModel(100, 20, prior="beta(990,10)"), PassFailModel(5000, 500)
    for name in ("prior_sensitivity", "predictive"):
        assert (check(wrong.exact(), name).status, check(ample.exact(), name).status) == (
            "warn",
            "pass",
        )


@pytest.mark.parametrize("prior", ["beta(3,1)", PAPER, "uniform(0.6,0.9)"])
def test_the_pymc_model_is_generative(prior):
    import pymc as pm

    model = PassFailModel(10, 3, prior=prior)
    fit, mean = model.exact(500), {"beta(3,1)": 0.75, PAPER: 0.835}.get(prior, 0.75)
    options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with model.to_pymc():
        before = pm.sample_prior_predictive(500, **options).prior_predictive
        after = pm.sample_posterior_predictive(fit.to_arviz(), progressbar=False, **options)
    for drawn, expected in [(before, mean), (after.posterior_predictive, fit["reliability"].mean)]:
        failures = drawn["observed"].values
        assert abs(failures.mean() - 10 * (1 - expected)) < 4 * failures.std() / np.sqrt(500)


def test_cross_validation_leaves_out_one_trial():
    model = PassFailModel(10, 1, prior="beta(2,1)")
    whole = model.definition
    # The chance of a pass, then of the failure, given the other nine trials.
    ratios = [whole.answer.log_evidence - whole.without(i).answer.log_evidence for i in (0, 1)]
    assert_allclose(np.exp(ratios), [10 / 12, 1 / 12])
    fit = model.exact()
    draws, values = fit["reliability"].draws, fit.log_likelihood().values[0]
    assert_allclose(values.sum(axis=1), 9 * np.log(draws) + np.log1p(-draws))


@pytest.mark.parametrize("prior", ["jeffreys", PAPER])
def test_true_values_have_uniform_ranks(prior):
    model, rng = PassFailModel(15, 0, prior=prior).definition, np.random.default_rng(1)
    probe = model.probes()[0]
    pairs = (model.replicate(rng) for _ in range(400))
    ranks = [other.answer.law(probe).cdf(probe.score(truth))[0] for other, truth in pairs]
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_every_form_of_the_data_and_prior_is_the_same_model():
    frame = pd.DataFrame({"trials": [4, 6], "failures": [1, 0]})
    models = [
        PassFailModel([4, 6], [1, 0], priors=PAPER),
        PassFailModel(frame, priors={"reliability": br.priors.piecewise(0.87, 0.8)}),
        PassFailModel(br.read_trials(frame), prior=PAPER),
    ]
    models.append(pickle.loads(pickle.dumps(models[0])))
    bounds = [model.exact()["reliability"].lower_bound(0.8) for model in models]
    assert_allclose(bounds, 0.886504, atol=5e-7)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((5, 6), {}, "swapped"),
        ((5,), {}, "both trials and failures"),
        ((5.5, 1), {}, "whole number"),
        (("tests.csv",), {}, "read_trials"),
        ((5, 1), {"prior": "gamma(1,1)"}, "does not suit reliability"),
        ((5, 1), {"priors": {"rate": "flat"}}, "Choose from: reliability"),
        ((5, 1), {"prior": "flat", "priors": "flat"}, "not both"),
        ((5, 1), {"cycle_length": 0}, "above zero"),
        (([5], [1]), {"group": "lot"}, "one label for each row"),
        ((pd.DataFrame({"trials": [5], "failures": [1]}), "flat"), {}, "holds the failures"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        PassFailModel(*arguments, **options)


def test_exact_answers_do_not_import_pymc():
    code = (
        "import sys, bayesrel as br\n"
        "for model in br.PassFailModel, br.FailureRateModel:\n"
        "    for group in None, ['a', 'b']:\n"
        "        model([5, 9], [0, 1], group=group).exact().to_dict()\n"
        "sys.exit('pymc' in sys.modules or 'pytensor' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(("prior", "blamed"), [("beta(1,1)", False), ("beta(20,1)", True)])
def test_the_sentence_blames_the_prior_unless_the_bound_is_classical(prior, blamed):
    # After 40 clean trials, -log R is bounded by log(10) over 40 classically, and over 41 or 60.
    fit = br.PassFailModel(40, 0, priors=prior).exact()
    assert ("the prior decides" in fit.view(fit.to_dict()).sentence) == blamed
