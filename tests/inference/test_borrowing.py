"""An earlier fit as the prior, against closed forms and an independent integration."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesrel as br

DATA = Path(__file__).parents[1] / "data" / "joined"
PRIORS = {"shape": "lognormal(0.5,0.8)", "scale": "lognormal(8,2)"}


def life(name, priors=PRIORS, **options):
    return br.LifetimeModel(
        br.read_lifetimes(DATA / f"{name}_design.csv"), priors=priors, **options
    )


def statuses(fit):
    return {check.name: check.status for check in fit.checks}


def histories(seed, systems, end):
    rng, rows = np.random.default_rng(seed), []
    for system in range(systems):
        ages = 500 * np.cumsum(rng.exponential(size=50)) ** (1 / 1.5)
        rows += [(f"{seed}-{system}", age, 1) for age in ages[ages < end]]
        rows.append((f"{seed}-{system}", end, 0))
    return pd.DataFrame(rows, columns=["system", "time", "event"])


@pytest.mark.parametrize(
    ("name", "weight", "doubt", "b10", "evidence", "applies"),
    [
        ("like", 0.5, 0, (1304.288, 1884.483, 2414.058), -0.9052938, 1),
        ("worse", 0.7, 0.2, (822.3504, 1482.367, 1952.951), -29.61255, 0.894372),
    ],
)
def test_reference_values(name, weight, doubt, b10, evidence, applies):
    fit = life(name).with_prior_from(life("old").exact(), weight, doubt).exact()
    found = fit.to_dict()
    assert [fit["b10"].prob_above(x) for x in b10] == pytest.approx([0.95, 0.5, 0.05], abs=5e-4)
    assert found["log_marginal_likelihood"] == pytest.approx(evidence, abs=1e-3)
    assert found["prob_prior_applies"] == pytest.approx(applies, abs=5e-4)
    assert found["prior_worth"] == pytest.approx({"failures": 19 * weight, "units": 60 * weight})
    assert found["without_prior"]["quantities"] == life(name).exact().to_dict()["quantities"]


@settings(max_examples=10)
@given(st.integers(0, 20), st.floats(0.05, 1), st.floats(0, 0.9))
def test_pass_fail_is_a_mixture_of_betas(failures, weight, doubt):
    old = br.PassFailModel(200, 3).exact()
    fit = br.PassFailModel(20, failures).with_prior_from(old, weight, doubt).exact()
    a, b = np.array([1 + 197 * weight, 1]), np.array([1 + 3 * weight, 1])
    each = np.exp(special.betaln(a + 20 - failures, b + failures) - special.betaln(a, b))
    shares = each * [1 - doubt, doubt]
    below = shares @ stats.beta.cdf(
        fit["reliability"].lower_bound(0.9), a + 20 - failures, b + failures
    )
    assert below / shares.sum() == pytest.approx(0.1, abs=5e-4)
    assert fit.to_dict()["prob_prior_applies"] == pytest.approx(shares[0] / shares.sum(), abs=1e-5)
    right = math.log(math.comb(20, failures) * shares.sum())
    assert fit.log_marginal_likelihood == pytest.approx(right, abs=1e-4)


def test_a_chain_of_rates_is_a_gamma_and_is_saved_whole(tmp_path):
    second = br.FailureRateModel(1e4, 4).exact().update(3e3, 2, weight=0.5)
    third = br.FailureRateModel(1e3, 0, mission=10).with_prior_from(second, 0.25).exact()
    br.save(third, tmp_path / "fit.nc")
    right = stats.gamma(1 + 2 + 0.5, scale=1 / (5e3 + 750 + 1e3))
    for fit in (third, br.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(third))):
        assert -math.log(fit["reliability(10)"].median) == pytest.approx(10 * right.median(), 1e-4)
        assert fit.to_dict()["prior_worth"] == {"failures": 2.5, "exposure": 5750}
        assert "warn" not in statuses(fit).values()
    assert str(third.as_prior()) == "gamma(3.5,6750)"


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_an_update_is_the_fit_of_all_the_data(family):
    old, new = (pd.read_csv(DATA / f"{name}_design.csv") for name in ("old", "worse"))
    updated = br.LifetimeModel(old, family, PRIORS).exact().update(new)
    both = br.LifetimeModel(pd.concat([old, new]), family, PRIORS).exact()
    assert updated["b10"].interval() == pytest.approx(both["b10"].interval(), 1e-3)


@pytest.mark.slow
def test_repairs_update_to_the_newest_age():
    old, new = histories(1, 6, 1500), histories(2, 2, 2500)
    priors = {"shape": "lognormal(0,1)", "scale": "lognormal(6,2)"}
    fit = br.RepairModel(new).with_prior_from(br.RepairModel(old, priors=priors).exact()).exact()
    both = br.RepairModel(pd.concat([old, new]), priors=priors).exact()
    for name in ("current_mtbf", "expected"):
        assert fit[name].interval() == pytest.approx(both[name].interval(), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["life", "passfail", "rate", "repairs"])
def test_sampling_agrees_under_a_doubt(kind):
    old, new = {
        "life": lambda: (life("old", None), life("worse", None)),
        "passfail": lambda: (br.PassFailModel(200, 2), br.PassFailModel(20, 3)),
        "rate": lambda: (
            br.FailureRateModel(1e4, 3),
            br.FailureRateModel(1e3, 2, prior="gamma(1,300)"),
        ),
        "repairs": lambda: (
            br.RepairModel(histories(1, 6, 1500)),
            br.RepairModel(histories(2, 2, 900)),
        ),
    }[kind]()
    found = statuses(new.with_prior_from(old.exact(), 0.4, 0.3).sample(random_seed=1))
    assert (found["agreement"], found["convergence"]) == ("pass", "pass")


def test_rows_that_come_again_and_another_unit_are_noticed():
    old, rows = life("old", None).exact(), pd.read_csv(DATA / "old_design.csv")
    with pytest.raises(br.InputError, match="very rows"):
        old.update(rows[::-1])
    more = pd.concat([rows, pd.read_csv(DATA / "worse_design.csv")])
    assert statuses(old.update(more))["prior_overlap"] == "warn"
    in_days = statuses(old.update(rows.assign(time=rows["time"] / 24)))
    assert (in_days["prior_overlap"], in_days["prior_conflict"]) == ("pass", "warn")
    hours = br.LifetimeModel(rows.rename(columns={"time": "hours"})).exact()
    with pytest.raises(br.InputError, match="in hours, and these data in cycles"):
        hours.update(rows[:9].rename(columns={"time": "cycles"}))
    assert statuses(br.PassFailModel(20, 1).exact().update(20, 1))["prior_overlap"] == "warn"


def test_refusals():
    old, rate = life("old").exact(), br.FailureRateModel(100, 1)
    sloped = br.LifetimeModel(br.LifetimeData([1, 2, 3], covariates={"x": [1, 2, 4]}), formula="x")
    for attempt, words in [
        (lambda: life("like", None, family="lognormal").with_prior_from(old), "same command and"),
        (lambda: rate.with_prior_from(old), "same command and"),
        (lambda: life("like").with_prior_from(life("old").mle()), "must be a posterior"),
        (lambda: life("like").with_prior_from(old, 1.5), "at most 1"),
        (lambda: life("like").with_prior_from(old, 1, 1), "below 1"),
        (lambda: life("like").with_prior_from(old).mle(), "takes no prior"),
        (lambda: life("like").with_prior_from(life("old").prior()), "needs data"),
        (lambda: sloped.with_prior_from(old), "formula"),
        (lambda: rate.with_prior_from(rate.exact(), 1, 0.1), "needs a proper prior"),
    ]:
        with pytest.raises(br.BayesrelError, match=words):
            attempt()


def test_the_priors_alone_and_the_failures_that_they_expect():
    fit = br.PassFailModel(30, 29, prior="beta(18,2)").prior()
    found, right = fit.to_dict(confidence=0.9), stats.betabinom(30, 2, 18)
    assert found["lower_bound"]["value"] == pytest.approx(stats.beta.ppf(0.1, 18, 2), 1e-4)
    error = 4 * math.sqrt(right.pmf(0) * right.sf(0) / 1000)
    assert found["expected_failures"]["prob_none"] == pytest.approx(right.pmf(0), abs=error)
    assert (found["method"], found["data"], found["log_marginal_likelihood"]) == ("prior", {}, None)
    with pytest.raises(br.NoAnswerError, match="improper"):
        br.FailureRateModel(10, 0).prior()


def test_a_life_prior_alone_is_what_was_stated(tmp_path):
    fit = life("old", {"shape": "between(1,4)", "b10": "between(500,5000)"}).prior()
    br.save(fit, tmp_path / "fit.nc")
    for same in (fit, br.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert same["b10"].interval() == pytest.approx((500, 5000), 1e-3)
        assert same.reliability(5000).prob_above(0.9) == pytest.approx(0.05, abs=5e-4)
        assert same.reliability(1e6).extrapolation is None


@pytest.mark.slow
def test_repair_priors_expect_their_own_count_or_say_why_not():
    data = histories(1, 4, 1000)
    priors = {"shape": "fixed(1)", "scale": "between(999,1001)"}
    row = br.RepairModel(data, priors=priors).prior().to_dict()["expected_failures"]
    assert row["median"] == stats.poisson.median(4)
    found = br.RepairModel(data, priors=priors | {"scale": "between(1e-9,2e-9)"}).prior().to_dict()
    assert "expected_failures" not in found and "too extreme" in " ".join(found["notes"])
