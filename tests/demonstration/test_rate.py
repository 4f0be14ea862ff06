"""One failure rate: against the NIST handbook, SciPy and numerical integration."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesrel as br
from bayesrel import FailureRateModel, InputError, NoAnswerError


def check(fit, name):
    return next(check for check in fit.checks if check.name == name)


def test_the_nist_example():
    fit = FailureRateModel(1909, 2, prior="gamma(2,1400)", mission=100).exact()
    bounds = [fit["mtbf"].lower_bound(level) for level in (0.9, 0.8, 0.5, 0.1)]
    assert_allclose(bounds, [495.3012194, 599.9950265, 901.1288827, 1896.525519], 1e-8)
    assert fit["mtbf"].prob_above(1 / fit["rate"].mean) == pytest.approx(0.5665298796)
    law, mtbf = stats.gamma(4, scale=1 / 3309), stats.invgamma(4, scale=3309)
    assert_allclose([fit["mtbf"].mean, fit["mtbf"].sd], [mtbf.mean(), mtbf.std()])
    first, second = ((1 + k * 100 / 3309) ** -4 for k in (1, 2))
    mission = fit["reliability(100)"]
    assert_allclose([mission.mean, mission.sd], [first, np.sqrt(second - first**2)])
    assert mission.lower_bound() == pytest.approx(np.exp(-100 * law.ppf(0.9)))
    assert mission.prob_above(0.9) == pytest.approx(law.cdf(-np.log(0.9) / 100))
    evidence = stats.nbinom.logpmf(2, 2, 1400 / 3309)
    assert fit.log_marginal_likelihood == pytest.approx(evidence)


@pytest.mark.parametrize(
    ("priors", "shape"),
    [(None, 4), ("jeffreys", 3.5), ({"mtbf": "jeffreys"}, 3), ({"mtbf": "flat"}, 2)],
)
def test_reference_priors(priors, shape):
    fit = FailureRateModel(500, 3, priors=priors).exact()
    assert_allclose(fit["rate"].interval(), stats.gamma(shape, scale=1 / 500).interval(0.9))
    assert fit.log_marginal_likelihood is None
    assert np.isfinite(fit["mtbf"].sd) == (shape > 2)


@pytest.mark.parametrize(("prior", "failures"), [("jeffreys", 0), ("flat", 1)])
def test_an_improper_posterior_is_refused_by_name(prior, failures):
    model = FailureRateModel(500, failures, priors={"mtbf": prior})
    for method in (model.exact, model.sample):
        with pytest.raises(NoAnswerError, match=f"improper: {prior} on mtbf"):
            method()


@pytest.mark.parametrize(
    ("on", "prior", "law"),
    [
        ("rate", "lognormal(-1,1)", stats.lognorm(1, scale=np.exp(-1))),
        ("rate", "uniform(0.1,0.5)", stats.uniform(0.1, 0.4)),
        ("rate", "normal(0.2,0.2)", stats.truncnorm(-1, np.inf, 0.2, 0.2)),
        ("mtbf", "gamma(2,0.5)", stats.gamma(2, scale=2)),
    ],
)
@pytest.mark.parametrize("failures", [0, 4])
def test_other_priors_by_quadrature(on, prior, law, failures):
    def integral(power=0, upper=None):
        def f(x):
            return (
                x**power
                * law.pdf(x)
                * stats.poisson.pmf(failures, 10 * x if on == "rate" else 10 / x)
            )

        return integrate.quad(f, law.support()[0], upper or law.support()[1])[0]

    fit, total = FailureRateModel(10, failures, priors={on: prior}).exact(), integral()
    assert fit.log_marginal_likelihood == pytest.approx(np.log(total), abs=1e-6)
    assert fit[on].mean == pytest.approx(integral(1) / total, rel=1e-5)
    assert integral(upper=fit[on].lower_bound()) / total == pytest.approx(0.1, abs=1e-5)


def test_no_failures_in_the_json():
    fit = FailureRateModel([400, 600], [0, 0], mission=2000).exact()
    result = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    bound = {"quantity": "mtbf", "confidence": 0.9}
    assert result["lower_bound"] == bound | {"value": pytest.approx(1000 / np.log(10))}
    assert result["classical_lower_bound"] == bound | {"value": pytest.approx(1000 / np.log(10))}
    assert (
        result["quantities"]["mtbf"]["mean"] is result["point_estimates"]["mtbf_classical"] is None
    )
    for phrase in (
        "prior decides",
        "mtbf: a long tail makes the mean infinite",
        "mtbf_classical is infinite",
    ):
        assert phrase in " ".join(result["notes"])
    assert check(fit, "extrapolation").values["quantities"] == ["reliability(2000)"]


@pytest.mark.parametrize(
    ("priors", "exposure", "failures"),
    [
        (None, 1000, 0),
        (None, 1e-9, 10**6),
        ("gamma(0.001,0.001)", 1000, 0),
        ("lognormal(-7,5)", 1e9, 0),
        ({"mtbf": "uniform(100,5000)"}, 1e4, 3),
        ({"mtbf": "flat"}, 1e4, 2),
    ],
)
def test_sampling_agrees_without_divergences(priors, exposure, failures):
    model = FailureRateModel(exposure, failures, priors=priors)
    fit = model.sample(random_seed=1, target_accept=0.9)
    assert check(fit, "agreement").status == check(fit, "convergence").status == "pass"


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.floats(-30, 30))
def test_the_unit_of_exposure_changes_only_the_unit(failures, log_unit):
    def interval(unit):
        prior = br.priors.between(0.001 / unit, 0.1 / unit)
        return FailureRateModel(500 * unit, failures, prior=prior).exact()["mtbf"].interval()

    assert_allclose(np.array(interval(np.exp(log_unit))) / np.exp(log_unit), interval(1), 1e-5)


@pytest.mark.parametrize(("failures", "status"), [(0, "warn"), (9, "pass"), (40, "warn")])
def test_the_prior_predictive_tail(failures, status):
    fit = FailureRateModel(1000, failures, prior="gamma(5,500)").exact()
    law, found = stats.nbinom(5, 1 / 3), check(fit, "prior_conflict")
    assert found.status == status
    tail = min(law.cdf(failures), law.sf(failures - 1))
    assert found.values["tail_probability"] == pytest.approx(tail, abs=1e-6)


def test_an_mtbf_range_given_for_the_rate_is_caught():
    wrong, right = ({name: "between(500,5000)"} for name in ("rate", "mtbf"))
    for priors, status in [(wrong, "warn"), (right, "pass")]:
        assert (
            check(FailureRateModel(3000, 2, priors=priors).exact(), "prior_conflict").status
            == status
        )


def test_the_pymc_model_is_generative():
    import pymc as pm

    options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with FailureRateModel(1000, 30, prior="gamma(5,500)").to_pymc():
        failures = pm.sample_prior_predictive(500, **options).prior_predictive["observed"].values
    assert abs(failures.mean() - 10) < 4 * np.sqrt(30 / 500)
    # An improper prior cannot be drawn from, but its posterior can.
    model = FailureRateModel(1000, 30)
    with model.to_pymc():
        trace = model.exact(500).to_arviz()
        after = pm.sample_posterior_predictive(trace, progressbar=False, **options)
    assert abs(after.posterior_predictive["observed"].values.mean() - 30.5) < 4 * np.sqrt(61 / 500)


@pytest.mark.parametrize("priors", ["gamma(0.5,200)", {"mtbf": "gamma(2,0.01)"}])
def test_true_values_have_uniform_ranks(priors):
    model, rng = FailureRateModel(1000, 0, priors=priors).definition, np.random.default_rng(1)
    probe = model.probes()[0]
    pairs = (model.replicate(rng) for _ in range(300))
    ranks = [other.answer.law(probe).cdf(probe.score(truth))[0] for other, truth in pairs]
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_a_restored_model_keeps_its_options():
    model = FailureRateModel(1000, 2, priors={"mtbf": "between(100,900)"}, mission=24)
    assert pickle.loads(pickle.dumps(model)).exact().to_dict() == model.exact().to_dict()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0, 0), {}, "above zero"),
        (([5, -1], [0, 0]), {}, "index 1.*negative"),
        ((5, 0.5), {}, "whole number"),
        ((5, 1), {"prior": "beta(1,1)"}, "does not suit rate"),
        ((5, 1), {"prior": "fixed(1)"}, "nothing left to estimate"),
        ((5, 1), {"priors": {"rate": "flat", "mtbf": "flat"}}, "not both"),
        ((5, 1), {"mission": -1}, "above zero"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        FailureRateModel(*arguments, **options)


def test_an_improper_prior_cannot_be_simulated():
    with pytest.raises(InputError, match="flat on rate: it is improper"):
        FailureRateModel(5, 1).definition.replicate(np.random.default_rng(1))
