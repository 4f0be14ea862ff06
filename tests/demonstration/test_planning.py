import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrel as br
from bayesrel._errors import InputError, NoAnswerError
from bayesrel.demonstration.planning import plan_passfail, plan_rate

PAPER = "piecewise(0.87,0.8)"


def test_paper_3_worked_example():
    plan = plan_passfail(0.912, 0.8, [0, 1, 2], [PAPER, None, "flat"])
    assert plan.trials.sel(prior=PAPER).values.tolist() == [10, 27, 43]
    assert plan.trials.sel(prior="classical").values.tolist() == [18, 34, 48]
    assert plan.trials.sel(prior="flat", failures=0) == 17


def test_handbook_plans():
    assert plan_rate(500, 0.8, 2).exposure == pytest.approx(2139.51493)
    assert plan_rate(500, 0.8, 2, "gamma(2.863,1522.46)").exposure == pytest.approx(1756.117238)
    assert plan_passfail(0.9, 0.8, 1, "beta(127.0794348,20.40153403)").trials == 103


@given(st.integers(1, 99), st.integers(1, 99), st.integers(0, 4))
def test_classical_plan_is_least_in_exact_arithmetic(r, c, failures):
    def enough(n):
        p = Fraction(r, 100)
        terms = (math.comb(n, m) * p ** (n - m) * (1 - p) ** m for m in range(min(n, failures) + 1))
        return sum(terms) <= 1 - Fraction(c, 100)

    n = plan_passfail(r / 100, c / 100, failures).trials
    assert enough(n) and not enough(n - 1)


@pytest.mark.parametrize(
    ("reliability", "confidence", "trials"), [(0.9, 0.19, 2), (0.1, 0.999999, 6), (0.5, 0.875, 3)]
)
def test_a_tie_meets_the_requirement(reliability, confidence, trials):
    assert plan_passfail(reliability, confidence).trials == trials


def test_huge_plans():
    run = math.ceil(math.log(0.1) / math.log(0.99999999))
    assert plan_passfail(0.9, 1 - 2**-53).trials == math.ceil(53 / -math.log2(0.9))
    assert plan_passfail(0.99999999).trials == run > 2e8
    assert plan_passfail(0.99999999, prior="flat").trials == run - 1
    # With no failure the posterior's distribution function is (x / 0.95) ** (n + 1).
    expected = math.ceil(math.log(0.1) / math.log(0.94999 / 0.95)) - 1
    assert plan_passfail(0.94999, prior="uniform(0,0.95)").trials == expected


@pytest.mark.parametrize(
    ("prior", "density", "target", "failures"),
    [
        (PAPER, lambda x: 0.2 / 0.87 if x < 0.87 else 0.8 / 0.13, 0.912, 1),
        (PAPER, lambda x: 0.2 / 0.87 if x < 0.87 else 0.8 / 0.13, 0.85, 3),
        ("uniform(0.6,0.95)", stats.uniform(0.6, 0.35).pdf, 0.9, 2),
        ("beta(8,2)", stats.beta(8, 2).pdf, 0.9, 2),
    ],
)
def test_passfail_plan_against_integration(prior, density, target, failures):
    def area(f, top=1):
        points = [x for x in (0.6, 0.87, 0.95) if x < top]
        return integrate.quad(lambda x: density(x) * f(x), 0, top, points=points)[0]

    def risk(n):
        def likelihood(x):
            return stats.binom.pmf(failures, n, 1 - x)

        return area(likelihood, target) / area(likelihood)

    plan = plan_passfail(target, 0.9, failures, prior)
    assert risk(plan.trials) <= 0.1 < risk(plan.trials - 1)
    assert plan.to_dict()["achieved_confidence"] == pytest.approx(1 - risk(plan.trials))
    assert plan.assurance == pytest.approx(
        area(lambda x: stats.binom.cdf(failures, plan.trials, 1 - x))
    )


def test_a_posterior_far_into_the_likelihoods_tail():
    n = plan_passfail(0.9499, 0.9, 3, "uniform(0.5,0.95)").trials

    def risk(n):
        def area(top):
            return integrate.quad(lambda x: (x / 0.95) ** (n - 3) * (1 - x) ** 3, 0.945, top)[0]

        return area(0.9499) / area(0.95)

    assert risk(n) <= 0.1 < risk(n - 1)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("gamma(2,1400)", stats.gamma(2, scale=1 / 1400)),
        ("lognormal(-6,1)", stats.lognorm(1, scale=math.exp(-6))),
        ("uniform(0,0.01)", stats.uniform(0, 0.01)),
        ("normal(0.002,0.002)", stats.truncnorm(-1, np.inf, 0.002, 0.002)),
        ({"mtbf": "gamma(3,0.005)"}, stats.invgamma(3, scale=0.005)),
    ],
)
def test_rate_plan_against_integration(prior, law):
    plan = plan_rate(600, 0.9, 2, prior)

    def area(f, top=0.05):
        def integrand(x):
            return law.pdf(x) * f(2, x * plan.exposure)

        return integrate.quad(integrand, 0, top, points=[min(top, 0.01)])[0]

    assert area(stats.poisson.pmf, 1 / 600) / area(stats.poisson.pmf) == pytest.approx(0.9, 1e-5)
    assert plan.assurance == pytest.approx(area(stats.poisson.cdf), 1e-5)


@given(
    st.floats(0.5, 0.99999),
    st.floats(0.5, 0.999),
    st.integers(0, 20),
    st.sampled_from(["jeffreys", "beta(30,2)", PAPER, "piecewise(0.99,0.3)"]),
)
def test_the_fit_after_a_planned_test_shows_the_target(target, confidence, failures, prior):
    def bound(n):
        return (
            br.PassFailModel(n, failures, prior=prior)
            .exact()["reliability"]
            .lower_bound(confidence)
        )

    n = plan_passfail(target, confidence, failures, prior).trials
    assume(n > failures + 1)
    assert bound(n - 1) < target <= bound(n) + 1e-12


def test_no_assurance_without_a_proper_prior():
    jeffreys = plan_rate(1000, prior="jeffreys")
    assert jeffreys.exposure == pytest.approx(1000 * stats.chi2.ppf(0.9, 1) / 2)
    for plan in (jeffreys, plan_rate(1000), plan_passfail(0.9)):
        assert plan.assurance is None
        assert "proper prior" in plan.to_dict()["notes"][0]


def test_the_prior_alone_meets_the_target():
    assert plan_passfail(0.87, 0.8, prior=PAPER).trials == 0
    plans = [
        plan_passfail(0.8, 0.8, 2, "beta(1000,1)"),
        plan_passfail(0.87, 0.8, 2, PAPER),
        plan_rate(100, prior="gamma(2,1400)"),
        plan_rate(100, prior="lognormal(-8,0.5)"),
    ]
    assert all("prior alone" in plan.notes[0] for plan in plans)
    assert (plans[0].trials, plans[0].assurance, plans[2].exposure, plans[3].exposure) == (
        0,
        1,
        0,
        0,
    )
    assert plans[1].trials > 2
    assert (plans[2].operating_characteristic().probability_of_passing == 1).all()
    assert plan_passfail(0.912, 0.8, prior=PAPER).notes == ()


def test_operating_characteristic():
    curve = plan_passfail(0.9, failures=1).operating_characteristic()
    assert curve.probability_of_passing.values == pytest.approx(
        stats.binom.cdf(1, 38, 1 - curve.reliability)
    )
    assert curve.probability_of_passing.min() < 0.01 < 0.99 < curve.probability_of_passing.max()
    curve = plan_rate(500, 0.8, 2).operating_characteristic([500, 1000])
    assert curve.probability_of_passing.tolist() == pytest.approx(
        [0.2, stats.poisson.cdf(2, 2.13951493)]
    )
    grid = plan_passfail([0.9, 0.95]).operating_characteristic(0.99)
    assert grid.index.names == ["target_reliability"]
    assert grid.probability_of_passing.tolist() == pytest.approx([0.99**22, 0.99**45])


def test_a_grid_is_labelled():
    plan = plan_passfail(np.array([0.9, 0.95]), (0.9, 0.95), range(3))
    assert plan.trials.dims == ("reliability", "confidence", "failures")
    assert plan.trials.sel(reliability=0.95, confidence=0.95, failures=1) == 93
    assert plan.assurance.isnull().all()
    assert plan.summary().loc[(0.95, 0.9, 0, "classical"), "trials"] == 45
    rows = json.loads(json.dumps(plan.to_dict(), allow_nan=False))["plans"]
    assert (len(rows), rows[0]["trials"], rows[0]["assurance"]) == (12, 22, None)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: plan_passfail(0.9, 95), InputError, "write 0.95"),
        (lambda: plan_passfail(1), InputError, "below 1"),
        (lambda: plan_passfail([]), InputError, "from 1 to"),
        (lambda: plan_passfail(0.9, failures=range(10**9)), InputError, "10,000"),
        (lambda: plan_passfail(0.9, failures=-1), InputError, "whole number"),
        (lambda: plan_passfail(0.9, prior="gamma(1,1)"), InputError, "does not suit"),
        (lambda: plan_passfail(1 - 1e-16), NoAnswerError, "Lower the reliability"),
        (lambda: plan_passfail(0.9, prior="uniform(0,0.9)"), NoAnswerError, "widen the prior"),
        (lambda: plan_rate(500, prior="uniform(0.01,1)"), NoAnswerError, "widen the prior"),
        (lambda: plan_rate(500, prior={"mtbf": "uniform(1,400)"}), NoAnswerError, "widen"),
        (lambda: plan_rate(500, prior={"mtbf": "flat"}), InputError, "improper"),
        (lambda: plan_rate(500, prior={"mtbf": "jeffreys"}), InputError, "improper"),
        (lambda: plan_rate(0), InputError, "above zero"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_plans_import_nothing_heavy():
    code = f"""
import sys
from bayesrel.demonstration.planning import plan_passfail, plan_rate
from bayesrel.tolerance import plan_tolerance
for plan in plan_passfail(0.9, prior="{PAPER}"), plan_rate(9, prior="between(0.1,1)"), plan_tolerance(0.9):
    plan.to_dict()
print(sorted(set(sys.modules) & {{"pymc", "pandas", "xarray", "scipy.stats"}}))
"""  # noqa: E501
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_prior_meant_for_the_mtbf_but_put_on_the_rate_is_flagged():
    (check,) = plan_rate(1000, prior="between(500,5000)").to_dict()["checks"]
    assert (check["name"], check["status"]) == ("prior_conflict", "warn")
    assert "name it mtbf" in check["message"]
    assert not plan_rate(1000, prior=[None, {"mtbf": "between(500,5000)"}]).checks
    assert plan_passfail(0.99, prior=[None, "beta(5,5)"]).checks
    fit = br.FailureRateModel(1000, 1, prior="between(500,5000)").exact()
    assert any("name it mtbf" in check.message for check in fit.checks)
