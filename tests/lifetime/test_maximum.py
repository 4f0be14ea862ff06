import math

import numpy as np
import pytest
from scipy import optimize

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel


def test_known_shape_has_the_papers_closed_form():
    data = LifetimeData([3, 5, 8, 12], [1, 1, 1, 0], entry=[0, 2, 0, 6])
    fit = LifetimeModel(data, priors={"shape": "fixed(2)"}).mle()
    rate = math.sqrt(3 / (9 + 21 + 64 + 108))
    assert fit["rate"] == pytest.approx((rate, rate / (2 * math.sqrt(3))), rel=1e-6)
    assert fit["shape"] == (2, 0)
    assert fit.reliability(2, age=5).estimate == pytest.approx(math.exp(-24 * rate**2))
    assert fit.hazard(7).estimate == pytest.approx(14 * rate**2)
    assert fit.mean_life().estimate == pytest.approx(math.gamma(1.5) / rate)
    assert fit.b_life(50) == fit["b50"]


def test_a_flat_ridge_is_followed_to_its_top(load):
    fit = LifetimeModel(load("five_in_25000")).mle()
    assert fit["shape"].estimate == pytest.approx(1.219, abs=5e-4)
    assert fit["scale"].estimate == pytest.approx(86_508, rel=1e-4)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_regression_with_every_kind_of_record(family, mixed, law, by_row):
    def cost(p):
        life = law(family, np.exp(p[0] + p[1] * mixed.covariates["load"]), np.exp(p[2]))
        return -by_row(life, mixed) @ mixed.count

    best = optimize.minimize(cost, [2, 0, 0], method="BFGS", jac="3-point")
    fit = LifetimeModel(mixed, family, formula="load").mle()
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    found = [fit[name].estimate for name in ("intercept", "coef[load]")]
    assert found == pytest.approx(best.x[:2], abs=1e-4)


@pytest.mark.parametrize("priors", [{"scale": "fixed(9)"}, {"b10": "fixed(3)"}])
def test_a_fixed_life_leaves_the_shape(priors, mixed, law, by_row):
    def cost(shape):
        scale = 9 if "scale" in priors else 3 / law("weibull", 1, 1 / shape).ppf(0.1)
        return -by_row(law("weibull", scale, 1 / shape), mixed) @ mixed.count

    best = optimize.minimize_scalar(cost, bounds=(0.5, 4), options={"xatol": 1e-8})
    assert LifetimeModel(mixed, priors=priors).mle()["shape"].estimate == pytest.approx(best.x)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("no_failures", "there are no failures"),
        ("all_failures_tied", "the same age"),
        ("only_failure_is_last", "the same age"),
    ],
)
def test_an_estimate_that_does_not_exist_is_refused_by_name(family, name, why, load):
    with pytest.raises(br.NoAnswerError, match=f"estimate does not exist.*{why}"):
        LifetimeModel(load(name), family).mle()


@pytest.mark.parametrize(
    ("data", "formula"),
    [
        (LifetimeData(lower=[0, 0], upper=[5, 9]), None),
        # One inspection age says nothing about the shape.
        (LifetimeData(lower=[0, 5], upper=[5, None], count=[3, 7]), None),
        # Fewer have failed at the later inspection, so the best shape is zero.
        (LifetimeData(lower=[0, 5, 0, 9], upper=[5, None, 9, None], count=[6, 4, 3, 7]), None),
        # All the failures are at the highest load.
        (LifetimeData([2, 3, 5, 9, 9], [1, 1, 1, 0, 0], covariates={"x": [3, 3, 3, 2, 1]}), "x"),
        # The line passes through every failure.
        (LifetimeData([2, 4, 8], covariates={"x": [1, 2, 3]}), "x"),
    ],
)
def test_a_likelihood_without_a_peak_is_refused(data, formula):
    with pytest.raises(br.NoAnswerError, match="estimate does not exist"):
        LifetimeModel(data, formula=formula).mle()


def test_pooling_has_no_maximum_likelihood_fit(mixed):
    with pytest.raises(br.NoAnswerError, match=r"partial pooling.*C\(column\)"):
        LifetimeModel(mixed, group="site").mle()


def test_the_result_says_what_it_ignored_and_extrapolated(load):
    fit = LifetimeModel(load("generator_fan"), priors={"shape": "between(1,4)"}).mle()
    result = fit.to_dict(at=20_000)
    assert set(result["quantities"]["reliability(20000)"]) == {"estimate", "se", "lower", "upper"}
    assert {c["name"]: c["status"] for c in result["checks"]}["extrapolation"] == "warn"
    assert any("ignores the priors" in note for note in result["notes"])
