"""Life tests and both risks, against a separate implementation and closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesrel import InputError, NoAnswerError
from bayesrel.demonstration import plan_life, plan_passfail, plan_rate
from bayesrel.priors import Prior
from bayesrel.reporting import headline

ANSWERS = json.loads((Path(__file__).parents[1] / "data/plans.json").read_text("utf-8"))
CLASSICAL = ANSWERS["classical"]
SHAPE = {"shape": "fixed(2)"}


class LogNormalHazard(Prior):
    """The reliability whose cumulative hazard is lognormal(-3,1)."""

    support = (0.0, 1.0)

    def _bind(self, domain):
        return self

    def _quantile(self, p):
        return self.from_real(stats.norm.ppf(p, 3))

    def from_real(self, u):
        return np.exp(-np.exp(-u))

    def to_real(self, x):
        return -np.log(-np.log(np.minimum(x, 1 - 1e-16)))

    def real_logpdf(self, u):
        return stats.norm.logpdf(u, 3)


def bayesian(model):
    return [row for row in ANSWERS["bayesian"] if row["model"] == model]


def life(row, prior, **sizes):
    target = row.get("reliability") or row["target"]
    return plan_life(target, row["confidence"], row["failures"], prior, mission=100, **sizes)


def test_classical_life_tests():
    for row in CLASSICAL["weibull_units"]:
        plan = life(
            row, {"shape": f"fixed({row['shape']})"}, duration=100 * row["test_over_mission"]
        )
        assert plan.units == row["units"]
    for row in CLASSICAL["weibull_length"]:
        plan = life(row, {"shape": f"fixed({row['shape']})"}, units=row["units"])
        assert plan.duration == pytest.approx(row["length"], rel=1e-8)


@pytest.mark.parametrize("row", bayesian("weibull_plan"))
def test_bayesian_life_tests(row):
    shape, duration = row["priors"]["shape"], 100 * row["test_over_mission"]
    prior = {"shape": shape if isinstance(shape, str) else f"fixed({shape})"}
    assert life(row, prior, duration=duration).units == row["units_averaged"]
    belief = {"gamma(1,5)": "beta(5,1)", "lognormal(-3,1)": LogNormalHazard("hazard")}
    prior["reliability"] = belief[row["priors"]["hazard"]]
    found = life(row, prior, duration=duration).to_dict()
    assert found["units"] == row["units"]
    assert found["achieved_confidence"] == pytest.approx(row["confidence_reached"], abs=1e-6)
    for key in ("assurance", "posterior_consumer_risk", "posterior_producer_risk"):
        assert found[key] == pytest.approx(row[key], abs=1e-6)


def test_a_life_test_with_failures_against_simulation():
    prior = {"shape": "uniform(1,3)", "reliability": "piecewise(0.85,0.7)"}
    found = plan_life(0.9, 0.9, 2, prior, mission=100, duration=150).to_dict()
    rng, draws = np.random.default_rng(1), 200_000
    true = np.interp(rng.random(draws), [0, 0.3, 1], [0, 0.85, 1])[:, None]
    shape = rng.uniform(1, 3, (draws, 1))
    lives = 100 * (-np.log(true)) ** (-1 / shape) * rng.weibull(shape, (draws, found["units"]))
    failures, bad = (lives < 150).sum(axis=1), true[:, 0] < 0.9
    for key, events in {
        "assurance": failures <= 2,
        "achieved_confidence": ~bad[failures == 2],
        "posterior_consumer_risk": bad[failures <= 2],
        "posterior_producer_risk": ~bad[failures > 2],
    }.items():
        assert abs(found[key] - events.mean()) < 4 * stats.sem(events), key


@settings(max_examples=25)
@given(
    st.floats(0.6, 0.9999),
    st.floats(0.6, 0.99),
    st.integers(0, 30),
    st.sampled_from([None, "jeffreys", "beta(40,30)", "beta(1,0.05)", "piecewise(0.87,0.8)"]),
)
def test_a_life_test_of_one_mission_is_a_passfail_test(target, confidence, failures, prior):
    ours = plan_life(target, confidence, failures, prior, mission=7).to_dict()
    theirs = plan_passfail(target, confidence, failures, prior).to_dict()
    assert ours["units"] == pytest.approx(theirs["trials"], rel=1e-5)
    for key in ("assurance", "achieved_confidence"):
        assert ours[key] == pytest.approx(theirs[key], abs=1e-5)


@pytest.mark.parametrize("shape", ["fixed(1.5)", "between(1.5,3)"])
@pytest.mark.parametrize("belief", [{}, {"reliability": "beta(8,1)"}])
def test_units_and_duration_are_inverse(shape, belief):
    asked = {"reliability": 0.95, "failures": 1, "prior": {"shape": shape} | belief, "mission": 50}
    duration = plan_life(**asked, units=12).duration
    assert plan_life(**asked, duration=duration * 1.0001).units == 12
    assert plan_life(**asked, duration=duration * 0.9999).units == 13


def test_six_clean_units_show_nothing_by_default():
    assert plan_life(0.9, mission=1000).units == 22
    for plan in (plan_life(0.9, mission=5, duration=5, units=6), plan_passfail(0.9, trials=6)):
        assert "does not show" in headline(plan, plan.to_dict())
        assert plan.consumer_risk == pytest.approx(0.9**6)
        assert [(check.name, check.status) for check in plan.checks] == [("risks", "warn")]
    for sizes in ({"units": 6}, {"duration": 2000}):
        with pytest.raises(InputError, match="no default"):
            plan_life(0.9, mission=1000, **sizes)


def test_a_life_test_says_what_it_leans_on():
    longer = plan_life(0.9, prior=SHAPE, mission=1, duration=2)
    assert f"{100 * 0.9 ** (6 * 2**1.5):.1f}% of the time" in longer.notes[0]
    assert not longer.checks
    (check,) = plan_life(0.9, prior=SHAPE, mission=1, duration=0.5).checks
    assert (check.name, check.status) == ("extrapolation", "warn")
    sure = SHAPE | {"reliability": "beta(100,1)"}
    assert plan_life(0.9, prior=sure, mission=1, duration=2).units == 0
    assert plan_life(0.9, prior=sure, mission=1, units=3).duration == 0


def test_a_plan_rounds_its_prior_in_the_sentence_and_keeps_the_nines():
    shape = {"shape": "lognormal(0.6931471805599453,0.4)"}
    for plan, written in [
        (plan_life(0.9, prior=shape, mission=1), "shape=lognormal(0.69315,0.4)"),
        (plan_passfail(0.9, prior="uniform(0.9999999,1)"), "uniform(0.9999999,1)"),
        (plan_rate(1e5, prior="gamma(2,123456.7890123)"), "gamma(2,123457)"),
    ]:
        assert written in headline(plan, plan.to_dict())


def test_a_posterior_beyond_the_shapes_nodes_fails_its_check():
    # To pass, a product this poor needs a shape that its prior all but rules out.
    prior = {"shape": "lognormal(1,0.05)", "reliability": "beta(700,300)"}
    plan = plan_life(0.9, prior=prior, mission=1, duration=10, units=20)
    assert {check.name: check.status for check in plan.checks}["quadrature"] == "fail"


def test_plans_for_both_risks():
    for row in CLASSICAL["mtbf"]:
        wanted = {"good": 1000 * row["ratio"], "producer_risk": row["producer_risk"]}
        plan = plan_rate(1000, 1 - row["consumer_risk"], **wanted)
        assert plan.failures == row["failures"]
        assert plan.exposure == pytest.approx(1000 * row["length_over_mtbf"], rel=1e-8)
        assert plan.producer_risk == pytest.approx(row["true_producer_risk"], rel=1e-8)
    for row in CLASSICAL["passfail"]:
        wanted = {"good": row["good_reliability"], "producer_risk": row["producer_risk"]}
        plan = plan_passfail(row["reliability"], 1 - row["consumer_risk"], **wanted)
        assert (plan.trials, plan.failures) == (row["trials"], row["failures"])
        assert plan.producer_risk == pytest.approx(row["true_producer_risk"], rel=1e-8)
        assert plan.consumer_risk == pytest.approx(row["true_consumer_risk"], rel=1e-8)


@settings(max_examples=20)
@given(st.floats(0.3, 0.9), st.floats(0.2, 0.9), st.floats(0.05, 0.3), st.floats(0.05, 0.3))
def test_no_smaller_test_meets_both_risks(target, gain, consumer, producer):
    good = target + gain * (1 - target)
    plan = plan_passfail(target, 1 - consumer, good=good, producer_risk=producer)
    trials, failures = np.ogrid[1 : plan.trials + 1, : plan.failures + 3]
    meets = stats.binom.cdf(failures, trials, 1 - target) <= consumer + 1e-12
    meets &= stats.binom.sf(failures, trials, 1 - good) <= producer + 1e-12
    assert meets[-1, plan.failures] and not meets[:-1].any()


@pytest.mark.parametrize("row", bayesian("mtbf_risks") + bayesian("passfail_risks"))
def test_every_kind_of_risk_of_an_entered_plan(row):
    plan, size = (plan_rate, "exposure") if "mtbf" in row["model"] else (plan_passfail, "trials")
    entered = {size: row["size"], "good": row["good"]}
    found = plan(row["bad"], 0.8, row["failures"], row["prior"], **entered).to_dict()
    for key in [key for key in row if key.endswith(("_risk", "assurance"))]:
        assert found[key] == pytest.approx(row[key], abs=1e-7), key


def test_risks_under_a_prior_on_the_mtbf():
    law = stats.lognorm(0.7, scale=math.exp(7.5))
    found = plan_rate(1000, 0.8, 2, {"mtbf": "lognormal(7.5,0.7)"}, good=3000, exposure=4300)
    both = integrate.quad(lambda x: law.pdf(x) * stats.poisson.cdf(2, 4300 / x), 0, 1000)[0]
    assert found.to_dict()["average_consumer_risk"] == pytest.approx(both / law.cdf(1000))


def test_an_entered_plan_that_exceeds_a_nominal_risk_is_flagged():
    (check,) = plan_rate(1000, 0.9, 13, good=2000, producer_risk=0.1, exposure=18_800).checks
    assert "89.4% confidence" in check.message and "producer" not in check.message
    (check,) = plan_rate(1000, 0.8, 2, good=3000, producer_risk=0.1, exposure=4300).checks
    assert "producer's risk is 17.5%" in check.message


def test_grids_of_the_new_arguments():
    plan = plan_passfail(0.9, good=[0.95, 0.99], producer_risk=[0.1, 0.2])
    assert plan.trials.sel(good=0.95, producer_risk_limit=0.1) == 187
    assert len(plan.summary()) == 4
    table = plan_life(0.9, prior=SHAPE, mission=1, duration=[1, 1.5])
    assert table.units.values.tolist() == [22, 10]
    assert len(table.summary()) == 2
    curve = table.operating_characteristic(0.95)
    assert curve.probability_of_passing.tolist() == pytest.approx([0.95**22, 0.95**22.5])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: plan_passfail(0.9, good=0.9), InputError, "above the target"),
        (lambda: plan_passfail(0.9, producer_risk=0.1), InputError, "also give good"),
        (lambda: plan_rate(9, 0.9, 2, good=20, producer_risk=0.1), InputError, "not both"),
        (lambda: plan_rate(9, good=9.0001, producer_risk=0.1), NoAnswerError, "Raise the good"),
        (lambda: plan_passfail(0.9, failures=3, trials=3), InputError, "cannot be failed"),
        (lambda: plan_life(0.9, 0.9, 3, SHAPE, mission=1, units=3), InputError, "cannot be"),
        (lambda: plan_life(0.9, prior={"shape": "flat"}, mission=1), InputError, "Give a range"),
        (lambda: plan_life(0.9, prior={"scale": "flat"}, mission=1), InputError, "Unknown"),
        (lambda: plan_life(0.9, prior="uniform(0,0.8)", mission=1), NoAnswerError, "rules it out"),
        (
            lambda: plan_life(0.9, prior={"shape": "gamma(0.001,0.001)"}, mission=1, units=3),
            NoAnswerError,
            "Test more units",
        ),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()
