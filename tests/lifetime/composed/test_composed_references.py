"""Combined lives against reference posteriors and maxima, and fits that were saved."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests" / "data"
POSTERIORS = json.loads((DATA / "causes.json").read_text())
MAXIMA = json.loads((DATA / "causes_mle.json").read_text())
SAVED = json.loads((DATA / "format1/causes/expected.json").read_text())


def named(case):
    return f"{case['file']}-{case['family']}-{case.get('censored_at', '')}"


def model_of(case, load):
    data = load(case["file"])
    if mode := case.get("mode"):
        data = br.read_lifetimes(ROOT / "models" / "data" / f"{case['file']}.csv", mode=mode)
    if end := case.get("censored_at"):
        failed = data.event & (data.time <= end)
        data = br.LifetimeData(np.minimum(data.time, end), failed, count=data.count)
    return br.LifetimeModel(data, case["family"], case.get("priors"), mode=mode)


@pytest.mark.parametrize("case", POSTERIORS, ids=named)
def test_the_exact_answer_is_the_reference_and_nuts_agrees(case, load):
    model = model_of(case, load)
    fit = model.exact()
    for name, expected in case["quantities"].items():
        above = [fit[name].prob_above(expected[end]) for end in ("lower", "median", "upper")]
        assert above == pytest.approx([0.95, 0.5, 0.05], abs=2e-3), name
    assert fit.log_marginal_likelihood == pytest.approx(case["log_marginal_likelihood"], abs=0.01)
    checks = {check.name: check.status for check in model.sample(random_seed=0).checks}
    assert checks["agreement"] == checks["convergence"] == "pass"


@pytest.mark.parametrize("case", MAXIMA, ids=named)
def test_maximum_likelihood_is_the_reference(case, load):
    fit = model_of(case, load).mle()
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-4)
    for name, expected in case["estimates"].items():
        assert fit[name].estimate == pytest.approx(expected, rel=1e-4)
    for name, expected in case.get("likelihood_ratio_95", {}).items():
        assert fit.interval(name, 0.95) == pytest.approx(expected, rel=1e-4)


def test_a_mixtures_narrow_peak_is_found():
    shares = (np.arange(40) + 0.5) / 40
    wide, narrow = stats.weibull_min(0.8, scale=30), stats.weibull_min(80, scale=85)
    ages = np.concatenate([wide.ppf(shares), narrow.ppf(shares[1::3])])
    fit = br.LifetimeModel(br.LifetimeData(ages), "mixture(weibull,weibull)").mle()
    assert fit.log_likelihood >= np.log(0.75 * wide.pdf(ages) + 0.25 * narrow.pdf(ages)).sum()
    assert fit["scale[2]"].estimate == pytest.approx(85, rel=0.01)


def test_a_file_with_both_kinds_of_truncation():
    fit = br.LifetimeModel(br.read_lifetimes(DATA / "files/truncation_ignored.csv")).mle()
    found = [fit[name].estimate for name in ("shape", "scale", "b10")]
    assert found == pytest.approx([1.1397, 76.533, 10.625], rel=1e-4)


@pytest.mark.parametrize("name", SAVED)
def test_fits_of_format_1_keep_opening(name):
    fit = br.load(DATA / "format1/causes" / name)
    assert {key: str(prior) for key, prior in fit.model.priors.items()} == SAVED[name]["priors"]
    found = fit.reliability(200)
    found = found.estimate if fit.method == "mle" else found.median
    assert found == pytest.approx(SAVED[name]["reliability(200)"], rel=2e-3)
