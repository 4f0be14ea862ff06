"""Answers computed elsewhere: by dense integration, and by R, lifelines, surpyval and relife."""

import json
import math
from pathlib import Path

import pytest

import bayesrel as br


def cases(name):
    found = json.loads((Path(__file__).parents[1] / "data" / name).read_text("utf-8"))
    return [pytest.param(c, id=f"{c['file']}-{c['family']}-{c.get('formula', '')}") for c in found]


@pytest.mark.parametrize("case", cases("posteriors.json"))
def test_exact_posterior(load, case):
    model = br.LifetimeModel(load(case["file"]), case["family"], case["priors"])
    result = model.exact().to_dict(at=case["at"])
    for name, points in case["quantities"].items():
        ours = {key: result["quantities"][name][key] for key in points}
        assert ours == pytest.approx(points, rel=1e-4, abs=0)
    assert result["log_marginal_likelihood"] == pytest.approx(
        case["log_marginal_likelihood"], abs=1e-4
    )
    assert {c["name"]: c["status"] for c in result["checks"]}["quadrature"] == "pass"


@pytest.mark.parametrize("case", cases("posteriors.json"))
@pytest.mark.slow
def test_sampled_posterior(load, case):
    model = br.LifetimeModel(load(case["file"]), case["family"], case["priors"])
    fit = model.sample(random_seed=1)
    checks = {check.name: check for check in fit.checks}
    assert checks["agreement"].status == "pass"
    assert checks["convergence"].values["divergences"] == 0
    size = min(checks["convergence"].values[key] for key in ("ess_bulk", "ess_tail"))
    assert size > 400
    for name, points in case["quantities"].items():
        for key, p in [("lower", 0.05), ("median", 0.5), ("upper", 0.95)]:
            if points[key] == 1:  # a reliability whose digits were lost to rounding
                continue
            error = math.sqrt(p * (1 - p) / size)
            assert 1 - fit[name].prob_above(points[key]) == pytest.approx(p, abs=4.5 * error)


@pytest.mark.parametrize("case", cases("mle.json"))
def test_maximum_likelihood(load, case):
    formula = case.get("formula")
    fit = br.LifetimeModel(load(case["file"]), case["family"], formula=formula).mle()
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-5)
    if case["family"] != "exponential":
        estimate, se = fit["sigma" if case["family"] == "lognormal" else "shape"]
        sigma = estimate if case["family"] == "lognormal" else 1 / estimate
        assert sigma == pytest.approx(case["sigma"], rel=1e-5)
        assert se / estimate == pytest.approx(case["se"]["log_sigma"], rel=1e-4)
    if formula:
        names = ["intercept", f"coef[{formula}]"]
        for name, (key, value) in zip(names, case["coefficients"].items(), strict=True):
            assert fit[name] == pytest.approx((value, case["se"][key]), rel=1e-4)
    else:
        estimate, se = fit["scale"]
        assert estimate == pytest.approx(case["scale"], rel=1e-5)
        assert se / estimate == pytest.approx(case["se"]["mu"], rel=1e-4)
