"""One fit against another."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.reporting import headline


def rate(exposure, failures):
    return br.FailureRateModel(exposure, failures, prior="flat").exact()


def exponential(ages, unit="hours"):
    frame = pd.DataFrame({unit: ages, "event": 1})
    return br.LifetimeModel(frame, "exponential", {"rate": "gamma(1,1)"}).exact()


def test_two_mtbfs_have_a_beta_prime_ratio_and_the_better_leads_the_sentence():
    result = br.contrast(rate(1000, 9), rate(2000, 5), names=["old", "new"])
    ratio = stats.betaprime(6, 10, scale=0.5)
    assert ratio.cdf(result["ratio"].interval()) == pytest.approx([0.05, 0.95], abs=1e-3)
    assert result.prob_better == pytest.approx(ratio.sf(1), abs=1e-3)
    median, low, high = (f"{1 / ratio.ppf(p):.3g}" for p in (0.5, 0.95, 0.05))
    assert headline(result, result.to_dict()) == (
        f"By MTBF, new lasts {median} times as long as old (90% interval {low} to {high}), and new "
        f"is better with probability {ratio.cdf(1):.0%}."
    )
    by_rate = br.contrast(rate(1000, 9), rate(2000, 5), "rate")
    assert by_rate.prob_better == pytest.approx(result.prob_better, abs=1e-3)


def test_lives_are_contrasted_by_any_quantity_but_only_in_one_unit():
    a, b = exponential([5.0, 9, 30, 12]), exponential([2.0, 3, 8, 1, 4])
    expected = stats.betaprime(6, 5, scale=57 / 19)
    for options in ({}, {"b_life": 1}, {"at": 4}, {"quantity": "mean_life"}):
        assert br.contrast(a, b, **options).prob_better == pytest.approx(expected.sf(1), abs=1e-3)
    assert br.contrast(a, b)["ratio"].median == pytest.approx(expected.median(), rel=2e-3)
    counted = br.contrast(a, rate(19, 5), at=4)  # the same posterior as b's
    assert counted.prob_better == pytest.approx(expected.sf(1), abs=1e-3)
    with pytest.raises(br.InputError, match="different units"):
        br.contrast(a, exponential([2.0, 3], "days"))
    with pytest.raises(br.InputError, match="no quantity in common"):
        br.contrast(a, br.PassFailModel(10, 1).exact())
    with pytest.raises(br.InputError, match="same fit"):
        br.contrast(a, a)
    with pytest.raises(br.InputError, match="method sample or exact"):
        br.contrast(a, a.model.mle())


def test_one_fit_under_two_conditions_is_joint():
    fit = br.LifetimeModel(br.read_lifetimes(br.example("insulating_fluid")), formula="kv").exact()
    result = br.contrast((fit, {"kv": 28}), (fit, {"kv": 30}))
    expected = fit.life_ratio({"kv": 28}, versus={"kv": 30})
    assert result["ratio"].interval() == pytest.approx(expected.interval(), rel=5e-3)
    with pytest.raises(br.InputError, match="kv"):
        br.contrast(fit, exponential([1.0, 2], "time"))


def test_the_plot_parts_the_density_at_equality():
    result = br.contrast(rate(1000, 3), rate(2000, 5))
    ax = br.plots.contrast(result)
    areas = [np.diff(np.log10(x.get_data().edges)) @ x.get_data().values for x in ax.patches]
    assert areas == pytest.approx([1 - result.prob_better, result.prob_better], abs=3e-3)


def by_lot(column):
    frame = pd.DataFrame({column: list("ABCD"), "trials": 50, "failures": [0, 1, 15, 2]})
    return br.PassFailModel(frame, formula="1", group=column).exact()


def test_a_condition_that_a_side_does_not_know_is_refused():
    with pytest.raises(br.InputError, match='Unknown column "lots"'):
        br.contrast((by_lot("lot"), {"lots": "C"}), br.PassFailModel(100, 6).exact())
    repairs = br.RepairModel(br.read_repairs(br.example("nist_growth"))).exact()
    with pytest.raises(br.InputError, match='Unknown column "dust"'):
        br.contrast((repairs, {"dust": 1}), (repairs, {"dust": 9}))


def test_shared_conditions_reach_a_column_in_any_case():
    result = br.contrast(by_lot("lot"), by_lot("Lot"), where={"lot": "C"})
    assert result["A"].median == pytest.approx(result["B"].median, rel=0.01)
