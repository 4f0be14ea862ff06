import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import checks
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, Formula, Measure
from bayesrel.inference.sampling import Chains


class StandardNormal(Exact):
    def law(self, measure):
        return Formula(stats.norm.ppf, stats.norm.cdf)


def agreement(draws):
    probe = Measure("x", lambda variables: variables["x"], IDENTITY)
    return checks.agreement(StandardNormal(), [probe], {"x": draws}, 4).status


@pytest.mark.parametrize(
    ("shift", "width", "status"), [(0, 1, "pass"), (0.15, 1, "fail"), (0, 0.85, "fail")]
)
def test_agreement_sees_a_shift_and_a_wrong_width(shift, width, status):
    assert agreement(np.random.default_rng(0).normal(shift, width, 4000)) == status


def test_agreement_allows_for_autocorrelation():
    rng = np.random.default_rng(0)
    assert {agreement(np.repeat(rng.normal(size=400), 10)) for _ in range(20)} == {"pass"}


@pytest.mark.parametrize(
    ("offset", "divergences", "status"), [(0, 0, "pass"), (0, 1, "warn"), (2, 0, "fail")]
)
def test_convergence(offset, divergences, status):
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    draws[0] += offset
    chains = Chains({}, {"diverging": np.arange(4000).reshape(4, -1) < divergences})
    assert checks.convergence(chains, [draws]).status == status


def test_prior_sensitivity_is_the_derivative_of_a_normal_posterior():
    # Prior N(0, 1) to the power a and one observation 4 of variance 1 give the mean 4 / (1 + a)
    # and the log standard deviation -log(1 + a) / 2, whose slopes at a = 1 are -1 and -1/4.
    x = stats.norm(2, 0.5**0.5).ppf(np.arange(0.5, 100_000) / 100_000)
    check = checks.prior_sensitivity({"x": checks.Judged(x)}, stats.norm.logpdf(x))
    expected = math.log(2) * math.hypot(1 / 0.5**0.5, 0.25)
    assert check.values["max_shift"] == pytest.approx(expected, rel=1e-3)
    assert check.status == "warn"
    assert checks.prior_sensitivity({"x": checks.Judged(x)}, 0 * x).status == "skipped"


@pytest.mark.parametrize(
    ("index", "words"),
    [
        ("", "the chance of failing"),
        ("[2]", "part 2's chance of failing"),
        ("[wear]", "the chance of failing from wear"),
    ],
)
def test_prior_sensitivity_names_a_hazard_in_words(index, words):
    x = stats.norm.ppf(np.arange(0.5, 1000) / 1000)
    check = checks.prior_sensitivity(
        {f"log_cumulative_hazard{index}": checks.Judged(x)}, x / math.log(2)
    )
    # The posterior is a standard normal, and this prior would move it by 1 / log 2.
    median, twice = (f"{-math.expm1(-math.exp(x)):.3g}" for x in (0, 1 / math.log(2)))
    assert f"raise {words}, whose median would go from {median} to about {twice};" in check.message


@pytest.mark.parametrize(
    ("p_value", "message"),
    [
        (1.0, "It fits (no sign of a departure)."),
        (0.37, "It fits (p = 0.37)."),
        (0.013, "There is a hint of a misfit, too weak for a warning (p = 0.013): a bend."),
    ],
)
def test_a_narrow_pass_does_not_claim_a_fit(p_value, message):
    check = checks.passed("It fits", {"p_value": p_value}, departure="a bend")
    assert (check.status, check.message) == ("pass", message)


def test_the_predictive_check_rejects_the_wrong_family():
    worn = br.LifetimeData(stats.weibull_min(5).ppf(np.arange(0.5, 60) / 60))
    found = [
        {c.name: c.status for c in br.LifetimeModel(worn, family).exact().checks}["predictive"]
        for family in ("weibull", "exponential")
    ]
    assert found == ["pass", "warn"]


def _pumps(prior):
    data = br.read_exposures(br.example("pumps"), group="pump")
    return br.FailureRateModel(data, priors={"group_mean": prior})


def _valves(prior):
    return br.RepairModel(br.read_repairs(br.example("valve_seats")), priors={"shape": prior})


def _parts(prior):
    return br.SystemModel({"a": (20, 10), "b": (30, 1)}, priors={"a": prior})


@pytest.mark.parametrize(
    ("model", "sound", "wrong"),
    [
        (_pumps, "between(0.3,2)", "between(0.001,0.01)"),
        (_valves, "between(1,2)", "between(3,5)"),
        (_parts, "beta(2,2)", "beta(200,1)"),
    ],
)
def test_other_subjects_test_a_stated_prior_against_the_data(model, sound, wrong):
    def verdict(prior):
        return next(x for x in model(prior).exact().checks if x.name == "prior_conflict")

    assert verdict(sound).status == "pass"
    assert verdict(wrong).status == "warn" and verdict(wrong).values["p_value"] < 0.01
