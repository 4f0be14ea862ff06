import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.inference import compat

VALUES = np.array([3.1, 4.0, 2.4, 9.5, 8.1, 5.0, 12.0])
MAKER = np.array(list("AAABBCD"))
SMALL = br.FleetData(VALUES, {"maker": MAKER})


def statuses(fit):
    return {check.name: check.status for check in fit.checks}


def indicators(column):
    return (column[:, None] == np.unique(column)).astype(float)


@pytest.fixture(scope="module")
def fleet():
    """Maker B triples the value and an age over 30 doubles it, but no row has both."""
    rng = np.random.default_rng(1)
    maker, site = rng.choice(["A", "B", "завод/3"], 300), rng.choice(list("uvwxyz"), 300)
    age = rng.uniform(0, np.where(maker == "B", 30, 40))
    hours = rng.lognormal(1, 0.5, 300) * np.where(maker == "B", 3, 1) * np.where(age > 30, 2, 1)
    data = br.FleetData(hours, {"site": site, "maker": maker, "age": age, "kv": np.ones(300)})
    return br.FleetModel(data, bands={"age": [10, 20, 30]}).sample(random_seed=1)


def test_quadrature_against_dense_matrices():
    fit = br.FleetModel(SMALL, priors={"intercept": "normal(1,2)"}).exact()
    x, y = np.meshgrid(np.linspace(-14, 3, 171), np.linspace(-5, 3, 81))
    spread, sigma = np.exp(x.ravel()), np.exp(y.ravel())
    z, residual = indicators(MAKER), np.log(VALUES) - 1
    cov = 4 + spread[:, None, None] ** 2 * (z @ z.T) + sigma[:, None, None] ** 2 * np.eye(7)
    inverse = np.linalg.inv(cov)
    logs = -(np.linalg.slogdet(2 * np.pi * cov)[1] + inverse @ residual @ residual) / 2
    logs += np.log(spread) - spread + stats.norm.logpdf(y.ravel(), -0.4) - np.log(VALUES).sum()
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(logs, b=0.01), abs=1e-4)
    weights = special.softmax(logs)
    assert fit["spread[maker]"].mean == pytest.approx(weights @ spread, 1e-4)
    assert fit["sigma"].mean == pytest.approx(weights @ sigma, 1e-4)
    for where, member in [({"maker": "B"}, MAKER == "B"), (None, np.zeros(7))]:
        link = 4 + spread[:, None] ** 2 * member
        gain = np.einsum("nij,nj->ni", inverse, link)
        mean, variance = 1 + gain @ residual, 4 + spread**2 - (gain * link).sum(axis=1)
        for kind, shift, noise in [("median", 0, 0), ("mean", 0.5, 0), ("value", 0, 1)]:
            bound = math.log(fit.predict(where, kind).lower_bound(0.9))
            law = stats.norm(mean + shift * sigma**2, np.sqrt(variance + noise * sigma**2))
            assert weights @ law.cdf(bound) == pytest.approx(0.1, abs=2e-5)


def test_exact_draws_follow_the_exact_laws():
    fit = br.FleetModel(SMALL).exact()
    for name in fit:
        below = np.mean(fit[name].draws < fit[name].quantile(0.2))
        assert below == pytest.approx(0.2, abs=4 * math.sqrt(0.16 / 4000))


@pytest.mark.parametrize(
    "priors",
    [None, {"intercept": "normal(0,0.2)", "sigma": "uniform(0,2)", "spread": "normal(0,1)"}],
)
def test_sampling_agrees_for_one_attribute(priors):
    found = statuses(br.FleetModel(SMALL, priors=priors).sample(random_seed=1))
    assert [found[k] for k in ("agreement", "convergence", "quadrature")] == ["pass"] * 3


def test_two_attributes_against_least_squares_at_known_variances():
    site = np.array(list("xyxyyxx"))
    priors = {"intercept": "normal(1,2)", "sigma": "between(0.2999,0.3001)"}
    priors["spread"] = "between(0.4999,0.5001)"
    data = br.FleetData(VALUES, {"maker": MAKER, "site": site})
    fit = br.FleetModel(data, priors=priors).sample(random_seed=1)
    design = np.column_stack([np.ones(7), indicators(MAKER), indicators(site)])
    cov = np.linalg.inv(design.T @ design / 0.09 + np.diag([1 / 4] + [4] * 6))
    unit = np.array([1, 0, 0, 0, 1, 0, 1])
    mean, sd = 1 + unit @ cov @ design.T @ (np.log(VALUES) - 1) / 0.09, math.sqrt(unit @ cov @ unit)
    z = (np.log(fit.predict({"maker": "D", "site": "y"}, "median").draws) - mean) / sd
    for series in (z, (z**2 - 1) / math.sqrt(2)):
        size = compat.array_stats().ess(series.reshape(4, -1), method="mean")
        assert abs(series.mean()) < 4 / math.sqrt(size)


def test_several_attributes_are_ranked(fleet):
    found = statuses(fleet)
    assert [found[k] for k in ("agreement", "convergence", "predictive")] == ["pass"] * 3
    assert fleet.ranking().index.tolist() == ["maker", "age", "site"]
    assert "same level: kv" in " ".join(fleet.notes)


def test_the_opening_sentence_does_not_change_with_the_seed(fleet):
    fits = fleet, fleet.model.sample(random_seed=2), fleet.model.exact()
    assert len({fit.view(fit.to_dict()).sentence for fit in fits}) == 1
    assert fleet.ranking()["probability_largest"].sum() == pytest.approx(1, abs=3e-3)


def test_two_attributes_against_dense_matrices():
    site = np.array(list("xyxyyxx"))
    data = br.FleetData(VALUES, {"site": site, "maker": MAKER})
    fit = br.FleetModel(data, priors={"intercept": "normal(1,2)"}).exact()
    axes = np.arange(-12, 3, 0.4), np.arange(-12, 3, 0.4), np.arange(-4.5, 2.5, 0.2)
    a, b, c = (np.exp(x.ravel())[:, None] for x in np.meshgrid(*axes))
    same_site, same_maker = (z @ z.T for z in (indicators(site), indicators(MAKER)))
    cov = 4 + a[..., None] ** 2 * same_site + b[..., None] ** 2 * same_maker
    cov += c[..., None] ** 2 * np.eye(7)
    inverse, residual = np.linalg.inv(cov), np.log(VALUES) - 1
    logs = -(np.linalg.slogdet(2 * np.pi * cov)[1] + inverse @ residual @ residual) / 2
    logs += (np.log(a * b) - a - b + stats.norm.logpdf(np.log(c), -0.4))[:, 0]
    evidence = special.logsumexp(logs, b=0.032) - np.log(VALUES).sum()
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.01)
    weights, at_y, at_b = special.softmax(logs), a**2 * (site == "y"), b**2 * (MAKER == "B")
    assert fit["spread[maker]"].mean == pytest.approx(weights @ b[:, 0], 5e-3)
    both = fit.predict({"maker": "B", "site": "y"}, "median").lower_bound(0.8)
    one = fit.predict({"site": "y"}).lower_bound(0.8)
    cases = [
        (math.log(both) - 1, 4 + at_y + at_b, 4 + a**2 + b**2),
        (math.log(one) - 1, 4 + at_y, 4 + a**2 + b**2 + c**2),
        (fit["effect[maker=B]"].lower_bound(0.8), at_b, b**2),
        (fit["effect[site=y]"].lower_bound(0.8), at_y, a**2),
    ]
    for bound, link, prior_variance in cases:
        gain = np.einsum("nij,nj->ni", inverse, link)
        law = stats.norm(gain @ residual, np.sqrt(prior_variance[:, 0] - (gain * link).sum(axis=1)))
        assert weights @ law.cdf(bound) == pytest.approx(0.2, abs=1.5e-3)
    for name in fit:
        below = np.mean(fit[name].draws < fit[name].quantile(0.2))
        assert below == pytest.approx(0.2, abs=4 * math.sqrt(0.16 / 4000))


def test_too_many_levels_for_an_exact_answer():
    rng = np.random.default_rng(0)
    columns = {name: rng.integers(120, size=2000).astype(str) for name in "ab"}
    with pytest.raises(br.NoAnswerError, match="have 120 levels"):
        br.FleetModel(br.FleetData(rng.lognormal(size=2000), columns)).exact()


def test_a_combination_that_no_row_has(fleet):
    where = {"maker": "B", "age": 35, "site": "u"}
    result = json.loads(json.dumps(fleet.to_dict(0.999, where), allow_nan=False))
    median, mean = (result["quantities"][f"predicted_{kind}"] for kind in ("median", "mean"))
    assert median["lower"] < 6 * math.e < median["upper"]
    # Pooling can only narrow what least squares on all the levels gives.
    data = fleet.model.data
    columns = [
        data.attributes["maker"],
        np.ceil(data.attributes["age"] / 10),
        data.attributes["site"],
    ]
    design = np.hstack([indicators(column) for column in columns])
    unit = np.concatenate([np.unique(c) == x for c, x in zip(columns, ["B", 4, "u"], strict=True)])
    error = fleet["sigma"].median * math.sqrt(unit @ np.linalg.pinv(design.T @ design) @ unit)
    assert 0.5 < np.log(fleet.predict(where, "median").draws).std() / error < 1
    assert mean["lower"] < 6 * math.exp(1.125) < mean["upper"]
    assert median["mean"] is None
    assert result["checks"][-1]["status"] == "pass"
    assert fleet.to_dict(where=where | {"age": 90})["checks"][-1]["status"] == "warn"
    low, high = fleet.predict({"age": 35, "site": "u"}, "median").interval(0.999)
    assert low < median["lower"] and high > median["upper"]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_changes_nothing_else(unit):
    data = br.FleetData(VALUES * unit, {"maker": MAKER})
    first, second = (br.FleetModel(d).exact().predict({"maker": "C"}) for d in (SMALL, data))
    assert np.divide(second.interval(), unit) == pytest.approx(first.interval(), 1e-4)


def test_band_limits_are_short_and_keep_their_rows():
    data = br.FleetData(np.arange(1, 41), {"load": np.arange(1, 41) * math.pi})
    fit = br.FleetModel(data).exact()
    assert fit.idata.posterior["level"].values.tolist() == [
        f"load={band}" for band in ("≤ 31.42", "(31.42, 62.84]", "(62.84, 94.25]", "> 94.25")
    ]


def test_an_unsuitable_distribution_is_noticed():
    rng = np.random.default_rng(0)
    data = br.FleetData(rng.exponential(size=500), {"maker": rng.choice(list("ABC"), 500)})
    assert statuses(br.FleetModel(data).exact())["predictive"] == "warn"


def test_the_pymc_model_is_generative():
    pm, model = compat.load("pymc"), br.FleetModel(SMALL).to_pymc()
    draws = pm.sample_prior_predictive(300, model=model, random_seed=1)
    prior = {name: x.values[0] for name, x in draws.prior.items()}
    mu = prior["intercept"][:, None] + prior["effect"] @ indicators(MAKER).T
    z = (np.log(draws.prior_predictive["observed"].values[0]) - mu) / prior["sigma"][:, None]
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3


def test_the_pointwise_likelihood():
    fit = br.FleetModel(SMALL).exact(draws=10)
    law = stats.lognorm(fit["sigma"].draws, scale=fit.predict({"maker": "B"}, "median").draws)
    assert fit.log_likelihood().values[0, :, 3] == pytest.approx(law.logpdf(9.5))


def test_a_fit_survives_saving_and_pickling(fleet, tmp_path):
    where = {"maker": "завод/3", "age": "12"}
    br.save(fleet, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict(where=where) == fleet.to_dict(where=where)
    assert pickle.loads(pickle.dumps(fleet)).to_dict() == fleet.to_dict()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: br.FleetModel(br.FleetData([1, 0], {"a": ["x", "y"]})), "index 1.*above zero"),
        (lambda: br.FleetModel(br.FleetData([1, 2], {"a": ["x", "x"]})), "same level"),
        (
            lambda: br.FleetModel(br.FleetData([1, 1, 2], {"a": list("xxy")})).exact(),
            "never varies",
        ),
        (lambda: br.FleetModel(VALUES), "read_fleet"),
        (lambda: br.FleetModel(SMALL, "make"), 'Did you mean "maker"'),
        (lambda: br.FleetModel(SMALL, []), "from 1 to"),
        (lambda: br.FleetModel(SMALL, priors={"spread": "jeffreys"}), "proper"),
        (lambda: br.FleetModel(SMALL, priors={"intercept": "gamma(1,1)"}), "must be normal"),
        (lambda: br.FleetModel(SMALL).exact().predict({"maker": "Z"}), "A, B, C, D"),
        (lambda: br.FleetModel(SMALL).exact().predict({"site": "Z"}), "Unknown attribute"),
        (lambda: br.FleetModel(SMALL).exact().predict(kind="mode"), "value, median, mean"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(br.BayesrelError, match=words):
        call()


def test_the_package_is_light():
    code = "import sys, bayesrel.fleet; print({'pymc', 'pandas', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_calibration():
    result = br.calibrate(br.FleetModel(SMALL), 200, method="exact", random_seed=1)
    assert [check.status for check in result.checks] == ["pass", "pass"]


def test_serial_numbers_are_left_out_by_default(tmp_path):
    rows = 6_000  # more than the limit on levels
    rng = np.random.default_rng(0)
    maker = rng.choice(["A", "B"], rows)
    values = rng.lognormal(maker == "B", 0.5)
    columns = {"serial": [f"S{i}" for i in range(rows)], "maker": maker, "site": ["N"] * rows}
    data, note = br.FleetData(values, columns), "Left out, since no two rows share a level: serial."
    fit = br.FleetModel(data).exact()
    assert fit.model.attributes == ("maker",)
    assert {note, "Left out, since every row has the same level: site."} <= set(fit.notes)
    br.save(fit, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").notes == fit.notes
    split = br.fleet.split_fleet(data, replicates=99, random_seed=1)
    assert note in split.notes
    assert [group["where"] for group in split.groups] == [{"maker": ["A"]}, {"maker": ["B"]}]
    assert set(split.to_dict()["options"]) == {"search", "level", "replicates"}
    alone = br.FleetData(VALUES, {"serial": list("abcdefg")})
    assert br.FleetModel(alone).attributes == ("serial",)
