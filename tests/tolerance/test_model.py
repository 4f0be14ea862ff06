import json
import pickle

import numpy as np
import pytest
from scipy import stats

from bayesrel import calibrate
from bayesrel._errors import InputError, NoAnswerError
from bayesrel.inference import compat
from bayesrel.lifetime.data import LifetimeData
from bayesrel.tolerance import ToleranceModel


def test_bounds_are_clopper_pearson_bounds_before_each_failure():
    times = [50, 10, 40, 20, 30]
    result = json.loads(json.dumps(ToleranceModel(times).exact().to_dict(confidence=0.8)))
    assert [(b["order"], b["time"]) for b in result["bounds"]] == list(enumerate(sorted(times), 1))
    expected = [stats.binomtest(5 - r, 5).proportion_ci(0.6).low for r in range(5)]
    assert [b["reliability"] for b in result["bounds"]] == pytest.approx(expected)


def test_nist_two_sided():
    fit = ToleranceModel(np.arange(1, 26)).exact()
    assert fit["coverage[1,25]"].prob_above(0.9) == pytest.approx(0.7287940935)
    table = fit.bounds(0.7287940935, two_sided=True)
    assert table.loc[1].tolist() == pytest.approx([25, 1, 25, 0.9])
    assert table.index[-1] == 12


def test_the_stepwise_bound_holds_at_a_fixed_age():
    # Just below a reliability of 0.1 ** (1 / 10) the bound is at its least conservative.
    rng, truth, repeats = np.random.default_rng(0), 0.794, 1500
    age = -np.log(truth)
    held = [
        ToleranceModel(rng.exponential(size=10)).exact().reliability(age).lower_bound(0.9) <= truth
        for _ in range(repeats)
    ]
    assert np.mean(held) == pytest.approx(1 - truth**10, abs=4 * np.sqrt(0.09 / repeats))


def test_counts_ties_and_an_early_stop():
    data = LifetimeData([100, 200, 200, 500], [1, 1, 0, 0], count=[1, 3, 1, 1])
    fit = ToleranceModel(data).exact()
    assert fit.to_dict() == ToleranceModel([200, 100, 200, 200], units=6).exact().to_dict()
    assert fit.bounds().time.tolist() == [100, 200, 200, 200]
    for age, order in [(1, 1), (100, 1), (100.1, 2), (200, 2)]:
        assert fit.reliability(age).lower_bound() == pytest.approx(
            stats.beta.ppf(0.1, 7 - order, order)
        )
    assert fit.bounds(two_sided=True).upper_order.to_dict() == {3: 4}
    assert "tied" in " ".join(fit.notes)
    assert ToleranceModel([1], units=9).exact().to_dict()["two_sided_bounds"] == []


def test_no_extrapolation():
    fit = ToleranceModel([100, 200], units=5).exact()
    for ask in (lambda: fit.reliability(201), lambda: fit["reliability[3]"]):
        with pytest.raises(NoAnswerError, match="no extrapolation"):
            ask()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (LifetimeData([5, 9], entry=[0, 2]), "index 1.*late entry"),
        (LifetimeData([5, 7, 9], [1, 0, 1]), "index 1.*withdrawn at age 7"),
        (LifetimeData(lower=[5, 7], upper=[5, 9]), "index 1.*inspection"),
        (LifetimeData([5, 7], cutoff=[8, 8]), "index 0.*needs every unit"),
        (LifetimeData([5, 7], [0, 0]), "passfail"),
        ([5, -1], "negative"),
        ([5, np.nan], "missing"),
        ([], "no rows"),
        ("lives.csv", "read_lifetimes"),
    ],
)
def test_data_that_break_the_method(data, words):
    with pytest.raises((InputError, NoAnswerError), match=words):
        ToleranceModel(data)


@pytest.mark.parametrize(("failures", "units"), [(1, 1), (23, 23), (10, 10**6), (20_000, 20_000)])
def test_sampling_agrees(failures, units):
    fit = ToleranceModel(np.arange(1, failures + 1), units=units).sample(random_seed=1)
    assert {check.status for check in fit.checks} == {"pass"}
    posterior = fit.idata.posterior
    assert posterior.sizes["order"] == min(failures, 50)
    assert posterior.reliability.sel(order=1).values.ravel() == pytest.approx(
        fit["reliability[1]"].draws
    )
    assert fit.to_dict()["bounds"][-1]["order"] == failures


def test_orders_that_were_not_sampled():
    fit = ToleranceModel(np.arange(1, 1001)).exact()
    assert 12 not in fit.idata.posterior.order
    for name, a, b in [("reliability[12]", 989, 12), ("coverage[12,14]", 2, 999)]:
        assert stats.kstest(fit[name].draws, stats.beta(a, b).cdf).pvalue > 1e-3


def test_the_pymc_model_generates_dirichlet_shares():
    model = ToleranceModel([1, 2, 3], units=10).to_pymc()
    draws = compat.load("pymc").sample_prior_predictive(2000, model=model, random_seed=1)
    third = draws.prior["reliability"].sel(order=3).values.ravel()
    assert stats.kstest(third, stats.beta(8, 3).cdf).pvalue > 1e-3


def test_a_fit_survives_pickling():
    fit = ToleranceModel([3, 1, 1], units=7).exact()
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


def test_calibration_on_simulated_lives():
    result = calibrate(
        ToleranceModel(np.arange(1, 81), units=100), 300, method="exact", random_seed=1
    )
    assert result.checks[0].status == "pass"


def test_the_missing_marginal_likelihood_is_explained():
    result = ToleranceModel([1, 2, 3]).exact().to_dict()
    assert result["log_marginal_likelihood"] is None
    assert any("no marginal likelihood" in note for note in result["notes"])
