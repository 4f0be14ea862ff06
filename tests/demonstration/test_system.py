import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.demonstration.planning import plan_passfail
from bayesrel.inference import compat

PARTS = {"pump": (20, 0), "valve": (30, 1), "seal": (100, 4)}
LEVELS = np.array([1e-6, 0.01, 0.1, 0.5, 0.9, 0.999])


def statuses(fit):
    return {check.name: check.status for check in fit.checks}


def test_the_worked_example():
    result = br.SystemModel(PARTS, priors="flat").exact().to_dict(confidence=0.8)
    json.dumps(result, allow_nan=False)
    assert result["classical_lower_bound"]["value"] == pytest.approx(0.830898, abs=5e-7)
    assert result["lower_bound"]["value"] == pytest.approx(0.806, abs=5e-4)
    assert result["quantities"]["reliability"]["mean"] == pytest.approx(
        21 / 22 * 30 / 32 * 97 / 102
    )
    # Minus the logarithm of a product of three uniform variables is Gamma(3).
    assert result["system_prior"]["mean"] == pytest.approx(1 / 8)
    assert result["system_prior"]["lower"] == pytest.approx(
        math.exp(-stats.gamma.isf(0.05, 3)), 1e-5
    )
    optimistic = br.SystemModel(PARTS, priors=br.priors.beta(1, 1 / 3)).exact()
    assert optimistic["reliability"].lower_bound(0.8) == pytest.approx(0.869, abs=5e-4)


def test_products_of_betas_that_are_beta():
    # Beta(a, b) times Beta(a + b, c) is Beta(a, b + c).
    series = br.SystemModel({"a": (5, 1), "b": (8, 2), "c": (9, 0)}, priors="flat").exact()[
        "reliability"
    ]
    assert stats.beta.cdf(series.quantile(LEVELS), 5, 6) == pytest.approx(LEVELS, rel=1e-5)
    fit = br.SystemModel({"a": (5, 4), "b": (8, 6)}, "parallel(a, b)", "flat").exact()
    assert stats.beta.cdf(fit["reliability"].quantile(LEVELS), 5, 5) == pytest.approx(LEVELS, 1e-5)
    assert fit.to_dict()["classical_lower_bound"] is None


def test_a_vote_against_integration_within_its_stated_error():
    fit = br.SystemModel(PARTS, "k_of_n(2, pump, valve, seal)", "flat").exact()
    bound = fit["reliability"].lower_bound(0.9)
    nodes, weights = special.roots_sh_legendre(600)
    x, y = stats.beta.ppf(nodes, 30, 2)[:, None], stats.beta.ppf(nodes, 97, 5)
    below = weights @ stats.beta.cdf((bound - x * y) / (x + y - 2 * x * y), 21, 1) @ weights
    error = next(check.values["error"] for check in fit.checks if check.name == "quadrature")
    assert abs(below - 0.1) < 2 * error < 1e-3


def test_blocks_around_a_vote_against_simulation():
    parts = dict(
        zip("abcdefg", [(9, 1), (20, 0), (5, 2), (8, 1), (7, 3), (6, 0), (4, 3)], strict=True)
    )
    text = "series(a, b, parallel(g, c, k_of_n(2, d, e, f)))"
    rng = np.random.default_rng(0)
    a, b, c, d, e, f, g = (rng.beta(n - m + 1, m + 1, 200_000) for n, m in parts.values())
    system = a * b * (1 - (1 - g) * (1 - c) * (1 - (d * e + d * f + e * f - 2 * d * e * f)))
    p = np.array([0.05, 0.5, 0.95])
    ours = br.SystemModel(parts, text, "flat").exact()["reliability"].quantile(p)
    shares = (system[:, None] < ours).mean(axis=0)
    assert (abs(shares - p) < 4 * np.sqrt(p * (1 - p) / system.size)).all()


def test_an_error_too_large_is_reported():
    parts = {"a": (0, 0), "b": (30, 0)}
    model = br.SystemModel(parts, "parallel(a, b)", {"a": "beta(0.005,0.005)"})
    assert statuses(model.exact())["quadrature"] != "pass"


@pytest.mark.parametrize(
    ("parts", "structure", "prior"),
    [
        (PARTS, None, None),
        ({"a": (10, 2)}, None, None),
        ({"a": (5, 0), "b": (5, 5), "c": (0, 0)}, "series(a, parallel(b, c))", "jeffreys"),
        ({"a": (10**6, 10), "b": (10**6, 0), "c": (10**6, 3)}, "k_of_n(2, a, b, c)", None),
        ({f"part {i}": (50, 0) for i in range(40)}, None, "beta(1,0.025)"),
    ],
)
def test_sampling_agrees(parts, structure, prior):
    fit = br.SystemModel(parts, structure, prior).sample(random_seed=1)
    found = statuses(fit)
    assert [found[k] for k in ("agreement", "convergence", "quadrature")] == ["pass"] * 3
    assert fit.idata.posterior.component.values.tolist() == sorted(parts)


def test_the_pymc_model_is_generative():
    model = br.SystemModel(PARTS, "series(pump, parallel(seal, valve))").to_pymc()
    draws = compat.load("pymc").sample_prior_predictive(500, model=model, random_seed=1)
    pump, seal, valve = draws.prior["component_reliability"].values[0].T
    assert draws.prior["reliability"].values[0] == pytest.approx(
        pump * (1 - (1 - seal) * (1 - valve))
    )
    failures = draws.prior_predictive["observed"].values[0, :, 1]
    errors = (failures - 100 * (1 - seal)) / 5  # a binomial's deviation is at most 5
    assert abs(errors.mean()) < 4 / math.sqrt(500)


def test_evidence_and_likelihood():
    fit = br.SystemModel(PARTS, priors="flat").exact(draws=10)
    assert fit.log_marginal_likelihood == pytest.approx(-math.log(21 * 31 * 101))
    assert fit.log_likelihood().values[0, :, 1] == pytest.approx(
        stats.binom.logpmf(4, 100, 1 - fit["reliability[seal]"].draws)
    )


def test_a_prior_at_odds_with_a_component_is_noticed():
    assert statuses(br.SystemModel(PARTS).exact())["predictive"] == "pass"
    model = br.SystemModel(PARTS | {"seal": (100, 30)}, priors={"seal": "beta(5000,1)"})
    assert statuses(model.exact())["predictive"] == "warn"


def test_the_prior_says_which_bound_fed_it():
    prior = br.SystemModel(PARTS).exact().as_prior(0.8)
    assert (prior.source, prior.confidence) == ("classical", 0.8)
    assert prior.bound == pytest.approx(0.830898, abs=5e-7)
    assert plan_passfail(0.83, 0.8, prior=prior).trials == 0
    prior = (
        br.SystemModel({"a": (5, 4), "b": (8, 6)}, "parallel(a, b)", "flat").exact().as_prior(0.8)
    )
    assert (prior.source, prior.bound) == (
        "posterior",
        pytest.approx(stats.beta.ppf(0.2, 5, 5), 1e-5),
    )


@pytest.mark.parametrize("failures", [0, 4])
def test_the_whole_chain(failures):
    model = br.SystemModel(PARTS, trials=10, failures=failures, confidence=0.8)
    assert isinstance(model, br.SystemModel)
    assert isinstance(model, br.PassFailModel)
    assert (model.parts.structure, model.group) == (model.structure, None)
    assert (model.data.effort[0], model.parts.data.effort.sum()) == (10, 150)
    result, edge = model.exact().to_dict(confidence=0.8), 0.830898

    def mass(top):
        def density(x):
            prior = 0.2 / edge if x < edge else 0.8 / (1 - edge)
            return prior * stats.binom.pmf(failures, 10, 1 - x)

        return integrate.quad(density, 0, top, points=[min(edge, top)])[0]

    assert mass(result["lower_bound"]["value"]) / mass(1) == pytest.approx(0.2, abs=1e-5)
    assert result["parts_lower_bound"]["value"] == pytest.approx(edge, abs=5e-7)
    assert result["parts_lower_bound"]["source"] == "classical"
    assert result["priors"]["reliability"].startswith("piecewise(0.83089")
    assert statuses(model.sample(random_seed=1))["agreement"] == "pass"


@pytest.mark.parametrize("tests", [{}, {"trials": 10, "failures": 1, "confidence": 0.8}])
def test_a_fit_survives_saving_and_pickling(tests, tmp_path):
    frame = pd.DataFrame({"component": ["насос 1", "b/c"], "trials": [9, 8], "failures": [1, 0]})
    model = br.SystemModel(frame, "parallel(насос 1, b/c)", {"b/c": "jeffreys"}, **tests)
    fit = model.sample(200, tune=200, random_seed=1)
    br.save(fit, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


@pytest.mark.parametrize(
    ("parts", "options", "words"),
    [
        ({"a": (3, 5)}, {}, 'Component "a": 5 failures are more'),
        ({"a": 3}, {}, "trials, failures"),
        ({}, {}, "trials, failures"),
        ("parts.csv", {}, "read_components"),
        ({"a": (3, 0), " a": (4, 0)}, {}, "name of its own"),
        (dict.fromkeys(range(501), (3, 0)), {}, "limit is 500"),
        (PARTS, {"priors": {"pimp": "flat"}}, "reliability.pump"),
        (PARTS, {"priors": "piecewise(0.9,0.9)"}, "does not suit"),
        (PARTS, {"priors": {"pump": "flat", "reliability[pump]": "flat"}}, "two priors"),
        (PARTS, {"trials": 10}, "both trials and failures"),
        (PARTS, {"confidence": 0.8}, "ask the fit"),
        (PARTS, {"trials": 10, "failures": 0, "confidence": 80}, "write 0.8"),
        ({"a": (3, 3)}, {"trials": 10, "failures": 0}, "needs a passed trial"),
    ],
)
def test_refusals(parts, options, words):
    with pytest.raises(br.BayesrelError, match=words):
        br.SystemModel(parts, **options).exact()


@pytest.mark.parametrize("tests", [{}, {"trials": 10, "failures": 1}])
@pytest.mark.slow
def test_calibration(tests):
    model = br.SystemModel({"a": (8, 1), "b": (5, 0)}, "parallel(a, b)", **tests)
    assert br.calibrate(model, 100, method="exact", random_seed=1).checks[0].status == "pass"


@pytest.mark.slow
def test_a_wide_vote_against_simulation():
    names = [f"c{i}" for i in range(200)]
    model = br.SystemModel(
        dict.fromkeys(names, (20, 10)), f"k_of_n(100, {', '.join(names)})", "flat"
    )
    fit = model.exact()
    assert next(c.values["error"] for c in fit.checks if c.name == "quadrature") < 2e-3
    size, p = 10_000, np.array([0.05, 0.5, 0.95])
    working = np.ones((1, size))  # the chance of each number of working parts
    for part in np.random.default_rng(0).beta(11, 11, (200, size)):
        failed = np.pad(working * (1 - part), [(0, 1), (0, 0)])
        failed[1:] += working * part
        working = failed
    shares = (working[100:].sum(axis=0)[:, None] < fit["reliability"].quantile(p)).mean(axis=0)
    assert (abs(shares - p) < 4 * np.sqrt(p * (1 - p) / size)).all()


@pytest.mark.parametrize(("failures", "noted"), [(0, False), (1, True), (5, False)])
def test_a_bound_that_rises_after_a_poor_test_is_explained(failures, noted):
    fit = br.SystemModel({"a": (50, 0), "b": (50, 0)}, trials=10, failures=failures).exact()
    assert any("has risen" in note for note in fit.to_dict()["notes"]) == noted
