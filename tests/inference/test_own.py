import pickle

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import compat
from bayesrel.inference.own.definition import Own

pm = compat.load("pymc")
COUNTS = np.array([[2, 0, 1, 4], [7, 5, 9, 6], [0, 0, 1, 0]])
PRIORS = {"shape": "lognormal(0.4,0.5)", "scale": "lognormal(7.5,1)"}


def rates():
    with pm.Model(coords={"site": ["north", "south", "east"]}) as model:
        rate = pm.Gamma("rate", 2, 1, dims="site")
        pm.Deterministic("total", rate.sum())
        pm.Deterministic("by_year", rate[:, None] * np.arange(1, 101))
        pm.Poisson("failures", rate[:, None] * pm.Data("years", np.ones(4)), observed=COUNTS)
    return model


RATES = br.PyMCModel(rates())
POSTERIOR = stats.gamma(2 + COUNTS.sum(axis=1), scale=1 / 5)


def status(result, name):
    return next(check for check in result.checks if check.name == name).status


def test_vectors_have_their_conjugate_posteriors_and_evidence():
    fit = RATES.exact()
    names = ["rate[north]", "rate[south]", "rate[east]"]
    assert list(fit) == ["total", *names]
    bounds = [fit[name].lower_bound(0.9) for name in names]
    assert POSTERIOR.cdf(bounds) == pytest.approx([0.1] * 3, abs=2e-3)
    assert fit["total"].mean == pytest.approx(POSTERIOR.mean().sum(), rel=2e-3)
    assert fit["by_year[1,9]"].median == pytest.approx(10 * fit["rate[south]"].median)
    joint = stats.gamma.logpdf([1] * 3, 2).sum() + stats.poisson.logpmf(COUNTS, 1).sum()
    evidence = joint - POSTERIOR.logpdf(1).sum()
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.01)
    assert fit.idata["posterior"]["by_year"].shape == (1, 4000, 3, 100)
    assert fit.idata["posterior"]["rate"].sel(site="east").mean() == pytest.approx(0.6, abs=0.03)
    assert "rate ~ Gamma(2, scale=1)" in repr(RATES)


def test_sampling_is_checked_calibrated_and_reported(tmp_path, monkeypatch):
    fit = RATES.sample(500, tune=300, random_seed=0)
    agreement = fit.checks[0]
    assert (agreement.name, agreement.status) == ("agreement", "pass")
    assert "sampler alone" in agreement.message
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()
    br.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "sampler alone" in page and "shares no likelihood" not in page
    br.save(fit, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").summary().equals(fit.summary())
    result = br.calibrate(RATES, 30, draws=100, tune=100, chains=1, random_seed=0)
    assert status(result, "calibration") == "pass"

    other = Own(RATES.definition.graph, "other", None, [COUNTS + 1])
    monkeypatch.setattr(RATES.definition, "run_nuts", other.run_nuts)
    assert status(RATES.sample(500, tune=300, random_seed=0), "agreement") == "fail"

    monkeypatch.setattr("bayesrel.inference.exact.general.MOST_PARAMETERS", 2)
    monkeypatch.setattr(RATES, "_definition", other)
    assert "unchecked" in RATES.sample(100, tune=100, random_seed=0).checks[0].message


def test_calibration_finds_a_density_that_its_simulator_contradicts():
    with pm.Model() as model:
        pm.CustomDist(
            "y",
            pm.Normal("mu"),
            logp=lambda y, mu: -0.5 * (y - mu) ** 2,
            random=lambda mu, rng, size: rng.normal(mu, 4, size),
            observed=np.zeros(5),
        )
    result = br.calibrate(br.PyMCModel(model), 30, method="exact", random_seed=0)
    assert status(result, "calibration") == "fail"


def test_a_copy_of_our_life_model_ties_with_it():
    data = br.LifetimeData(
        [310, 520, 800, 950, 1500],
        [1, 1, 0, 1, 0],
        entry=[0, 100, 0, 700, 0],
        count=[1, 2, 5, 1, 9],
    )
    with pm.Model() as model:
        shape, scale = pm.LogNormal("shape", 0.4, 0.5), pm.LogNormal("scale", 7.5, 1)
        pm.Deterministic("b10", scale * (-np.log(0.9)) ** (1 / shape))
        br.lifetime.observe("life", "weibull", data, shape=shape, scale=scale)
    ours = br.LifetimeModel(data, priors=PRIORS).exact()
    result = br.compare({"ours": ours, "own": br.PyMCModel(model).exact()})
    table = result.summary()
    assert table.loc["own", "log_marginal_likelihood"] == pytest.approx(
        ours.log_marginal_likelihood, abs=1e-3
    )
    assert table["elpd_diff"].min() > -0.1
    assert result.averaged()["b10"].median == pytest.approx(ours["b10"].median, rel=2e-3)
    with pytest.raises(br.InputError, match="different data"):
        br.compare([ours, RATES])


@pytest.mark.parametrize(("slope", "expected"), [(1, "pass"), (-1, "warn")])
def test_predictive_sees_a_trend_that_is_the_wrong_way_round(slope, expected):
    x = np.linspace(-2, 2, 60)
    y = x + np.random.default_rng(0).normal(size=60)
    with pm.Model() as model:
        pm.Normal("y", slope * x + pm.Normal("mu"), pm.HalfNormal("sigma", 3), observed=y)
    assert status(br.PyMCModel(model).exact(), "predictive") == expected


def test_a_prior_that_depends_on_another_parameter_and_a_simplex():
    with pm.Model() as model:
        top = pm.Uniform("top", 1, 2)
        pm.Uniform("below", 0, top)
        pm.Multinomial("seen", 9, pm.Dirichlet("p", np.ones(3)), observed=[[6, 2, 1], [4, 4, 1]])
    fit = br.PyMCModel(model).exact()
    assert fit["below"].mean == pytest.approx(0.75, abs=5e-3)
    assert fit["p[0]"].mean == pytest.approx(11 / 21, abs=2e-3)
    expected = stats.multinomial.logpmf([4, 4, 1], 9, fit.draws.variables["p"][0])
    assert fit.log_likelihood()[0, 0, 1] == pytest.approx(expected)


def test_later_changes_to_the_data_change_nothing():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), 1, observed=pm.Data("values", [1.0, 2.0]))
    model.observed_RVs += model.observed_RVs  # as posterior predictive sampling can leave it
    own = br.PyMCModel(model, quantities="mu")
    model.set_data("values", [50.0, 60.0])
    assert own.exact()["mu"].median == pytest.approx(1, abs=1e-4)


def test_a_mean_that_may_not_exist_is_not_given():
    with pm.Model() as model:
        rate = pm.Gamma("rate", 1, 1)
        pm.Deterministic("mtbf", 1 / rate)
        pm.Poisson("failures", rate, observed=[0, 0])
    fit = br.PyMCModel(model).exact()
    assert np.isnan(fit["mtbf"].mean)
    assert fit["mtbf"].median == pytest.approx(3 / np.log(2), rel=1e-3)
    assert fit["rate"].mean == pytest.approx(1 / 3, rel=1e-3)


@pytest.mark.parametrize("kind", ["potential", "ordered"])
def test_a_model_that_is_not_generative_is_fitted_but_not_compared(kind):
    with pm.Model() as model:
        if kind == "ordered":
            mu = pm.Normal("mu", [0, 1], transform=pm.distributions.transforms.ordered)
        else:
            mu = pm.Normal("mu", shape=2)
            pm.Potential("extra", -(mu**2).sum())
        pm.Normal("y", mu, 1, observed=[1.0, 2.0])
    own = br.PyMCModel(model)
    fit = own.exact()
    assert fit.log_marginal_likelihood is None
    assert status(fit, "predictive") == "skipped"
    if kind == "potential":
        assert fit["mu[1]"].mean == pytest.approx(0.5, abs=1e-3)
    for study in (lambda: br.compare([fit, fit]), lambda: br.calibrate(own, 20)):
        with pytest.raises(br.NoAnswerError, match=r'potential "extra"|transform of "mu"'):
            study()


def test_an_improper_prior_warns():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 1, observed=[1.0, 2.0])
    fit = br.PyMCModel(model).exact()
    assert fit["mu"].median == pytest.approx(1.5, abs=1e-4)
    assert (status(fit, "propriety"), fit.log_marginal_likelihood) == ("warn", None)
    with pytest.raises(br.NoAnswerError, match="improper"):
        br.calibrate(fit)


def test_refusals():
    with pytest.raises(br.InputError, match=r"takes a pymc\.Model"):
        br.PyMCModel(br.PassFailModel(3, 0))
    with pm.Model() as model:
        with pytest.raises(br.InputError, match="no parameters"):
            br.PyMCModel(model)
        mu = pm.Normal("mu")
        with pytest.raises(br.InputError, match="no observed variable"):
            br.PyMCModel(model)
        pm.Normal("y", mu, 1, observed=[1.0])
        with pytest.raises(br.InputError, match='Unknown variable "nu"'):
            br.PyMCModel(model, quantities=["nu"])
        pm.Poisson("n", 3)
        with pytest.raises(br.InputError, match="n is discrete"):
            br.PyMCModel(model)
