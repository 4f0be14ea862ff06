"""A user's own model with the toolkit: any family, a life fit, a saved file and a trace."""

import pickle
from typing import ClassVar

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrel as br
from bayesrel.inference import compat

pm = compat.load("pymc")
DATA = br.LifetimeData(
    [310, 520, 800, 950, 1500], [1, 1, 0, 1, 0], entry=[0, 100, 0, 700, 0], count=[1, 2, 5, 1, 9]
)
PRIORS = {"shape": "lognormal(0.4,0.5)", "scale": "lognormal(7.5,1)"}
LEVELS = np.array([0.05, 0.5, 0.95])


class Lomax(br.lifetime.Family):
    parameters: ClassVar = {"shape": "positive", "scale": "positive"}

    def log_survival(self, age, shape, scale):
        return -shape * np.log1p(age / scale)

    def log_density(self, age, shape, scale):
        return np.log(shape / scale) - (shape + 1) * np.log1p(age / scale)


def story(family="weibull"):
    with pm.Model() as model:
        shape, scale = pm.LogNormal("shape", 0.4, 0.5), pm.LogNormal("scale", 7.5, 1)
        pm.Deterministic("b10", scale * (-np.log(0.9)) ** (1 / shape))
        br.lifetime.observe("life", family, DATA, shape=shape, scale=scale)
    return model


def status(result, name):
    return next(check for check in result.checks if check.name == name).status


@pytest.fixture(scope="module")
def own():
    return br.PyMCModel(story()).exact()


@pytest.fixture(scope="module")
def ours():
    return br.LifetimeModel(DATA, priors=PRIORS).exact()


def test_as_life_answers_as_our_own_model_does(own, ours, tmp_path):
    life = br.as_life("weibull", shape=own["shape"], scale=own["scale"])
    for ask in (lambda x: x.b_life(1), lambda x: x.reliability(600), lambda x: x.mean_life()):
        below = [ask(ours).prob_below(x) for x in ask(life).quantile(LEVELS)]
        assert below == pytest.approx(LEVELS, abs=0.005)
    assert (life["b10"] / own["b10"]).interval() == pytest.approx((1, 1))
    assert life.forecast(500).mean == pytest.approx(ours.forecast(500).mean, rel=0.03)
    ages = [br.decisions.replacement(x, 1, 10).replacement_age for x in (life, ours)]
    assert ages[0] == pytest.approx(ages[1], rel=0.05)
    assert life.reliability(5000).extrapolation and status(life, "predictive") == "pass"
    br.save(life, tmp_path / "life.nc")
    asked = {"at": [600], "confidence": 0.9}
    assert br.load(tmp_path / "life.nc").to_dict(**asked) == life.to_dict(**asked)
    assert pickle.loads(pickle.dumps(life)).to_dict() == life.to_dict()


def test_two_lives_from_one_fit_are_joint_in_a_system():
    fit = br.FailureRateModel(1000, 1, prior="flat").exact()
    parts = {"a": br.as_life("exponential", scale=fit["mtbf"])}
    parts["b"] = br.as_life("exponential", scale=fit["mtbf"] / 2)
    system = br.decisions.system_life(parts).reliability(100)
    expected = np.exp(-300 * stats.gamma.ppf(1 - LEVELS, 2, scale=1e-3))
    assert system.quantile(LEVELS) == pytest.approx(expected, abs=2e-3)
    with pytest.raises(br.InputError, match="needs the running units"):
        parts["a"].forecast(10)


@pytest.mark.slow
def test_a_life_without_data_has_a_report(tmp_path):
    life = br.as_life("weibull", shape=2, scale=br.FailureRateModel(1000, 4).exact()["mtbf"])
    for result in (life, br.decisions.replacement(life, 1, 10)):
        br.report(result, tmp_path / "life.html")
        assert "life ~ weibull, with shape = 2" in (tmp_path / "life.html").read_text("utf-8")
    assert status(life, "extrapolation") == "skipped"


WEIBULL, LOGNORMAL = stats.weibull_min(2, scale=900), stats.lognorm(0.7, scale=900)


@pytest.mark.parametrize(
    ("family", "values", "survival"),
    [
        ("normal", {"mu": 900, "sigma": 400}, stats.norm(900, 400).sf),
        (
            "defective(weibull)",
            {"shape": 2, "scale": 900, "fraction": 0.4},
            lambda t: 1 - 0.4 * WEIBULL.cdf(t),
        ),
        (
            "defective(threshold(weibull))",
            {"shape": 2, "scale": 900, "fraction": 0.4, "threshold": 200},
            lambda t: 1 - 0.4 * WEIBULL.cdf(t - 200),
        ),
        (
            "mixture(weibull,lognormal)",
            {"shape_1": 2, "sigma[2]": 0.7, "scale": 900, "fraction": 0.4},
            lambda t: 0.4 * WEIBULL.sf(t) + 0.6 * LOGNORMAL.sf(t),
        ),
        (
            "competing(weibull,lognormal)",
            {"shape": 2, "sigma": 0.7, "scale": 900},
            lambda t: WEIBULL.sf(t) * LOGNORMAL.sf(t),
        ),
        (Lomax, {"shape": 2, "scale": 900}, stats.lomax(2, scale=900).sf),
    ],
)
def test_observe_and_as_life_take_every_family(family, values, survival):
    age = DATA.lower
    density = (survival(age - 0.01) - survival(age + 0.01)) / 0.02
    given = np.where(DATA.entry > 0, survival(DATA.entry), 1)
    expected = DATA.count @ np.log(np.where(DATA.event, density, survival(age)) / given)
    first = next(iter(values))
    with pm.Model() as model:
        br.lifetime.observe("life", family, DATA, **values | {first: pm.Flat("x")})
    found = br.PyMCModel(model, initvals={"x": values[first]}).definition
    assert found.total({"x": np.array([1.0 * values[first]])}) == pytest.approx(expected, rel=1e-6)
    known = 0 * br.PassFailModel(3, 0).exact()["reliability"] + values[first]
    life = br.as_life(family, **values | {first: known})
    assert life.reliability(700).median == pytest.approx(survival(700))
    assert survival(life.b_life(10).median) == pytest.approx(0.9)


@pytest.mark.slow
def test_a_family_of_ones_own_is_sampled_simulated_and_tested():
    model = br.PyMCModel(story(Lomax()))
    fit = model.sample(500, tune=300, random_seed=0)
    assert [status(fit, name) for name in ("agreement", "predictive")] == ["pass"] * 2
    result = br.calibrate(model, 40, draws=100, tune=100, chains=1, random_seed=0)
    assert status(result, "calibration") == "pass"

    class Wrong(Lomax):
        def log_density(self, age, shape, scale):
            return np.log(shape / scale) - shape * np.log1p(age / scale)

    with pytest.raises(br.InputError, match="not the slope of its survival"):
        Wrong()


def test_an_own_fit_is_saved_as_draws_and_checks(own, tmp_path):
    br.save(own, tmp_path / "own.nc")
    loaded = br.load(tmp_path / "own.nc", br.Posterior)
    assert loaded.checks == own.checks and loaded.notes == own.notes
    assert loaded.log_marginal_likelihood == own.log_marginal_likelihood
    assert np.array_equal(loaded["b10"].draws, own["b10"].draws)
    assert loaded.summary().to_numpy() == pytest.approx(
        own.summary().to_numpy(), rel=1e-4, nan_ok=True
    )
    life = br.as_life("weibull", shape=loaded["shape"], scale=loaded["scale"], data=DATA)
    assert own["b10"].prob_below(life["b10"].median) == pytest.approx(0.5, abs=2 / 4000**0.5)
    br.save(loaded, tmp_path / "again.nc")
    assert br.load(tmp_path / "again.nc").to_dict() == loaded.to_dict()
    for study in (lambda: br.compare([own, loaded]), loaded.model.sample, loaded.model.to_pymc):
        with pytest.raises(br.NoAnswerError, match="holds no code"):
            study()
    with pytest.raises(br.InputError, match="not a LifetimePosterior"):
        br.load(tmp_path / "own.nc", br.lifetime.LifetimePosterior)


def test_quantities_at_other_conditions_are_not_averaged():
    data = br.LifetimeData(DATA.lower, DATA.event, covariates={"load": [3.0, 2, 1, 2, 1]})
    with pm.Model() as model:
        scale = pm.LogNormal("scale", 7.5, 1)
        pm.Deterministic("b10", -scale / 2 * np.log(0.9))
        br.lifetime.observe("life", "exponential", data, scale=scale / data.covariates["load"])
    ours = br.LifetimeModel(data, "exponential", formula="log(load)").exact()
    for stated, asked in [(None, 2), ({"load": 2}, 1)]:
        result = br.compare([ours, br.PyMCModel(model, where=stated).exact()])
        assert len(result.consequences(where={"load": asked})) == 2
        with pytest.raises(br.NoAnswerError, match="There is no average"):
            result.averaged(where={"load": asked})
    assert list(result.averaged(where={"load": "2.0"})) == ["b10"]


def test_a_trace_is_wrapped_by_its_labels_and_checked():
    with pm.Model(coords={"site": ["north", "south"]}) as model:
        rate = pm.Gamma("rate", 2, 1, dims="site")
        pm.Deterministic("total", rate.sum())
        pm.Poisson("failures", rate, observed=[1, 9], dims="site")

    def trace(shapes, name="rate"):
        draws = np.random.default_rng(0).gamma(shapes, 0.5, (2, 1000, 2))
        variables = {name: (("chain", "draw", "site"), draws)}
        return xr.DataTree.from_dict(
            {"posterior": xr.Dataset(variables, {"site": ["south", "north"]})}
        )

    own = br.PyMCModel(model)
    fit = own.from_trace(trace([11, 3]))
    assert status(fit, "agreement") == "pass"
    assert fit["total"].mean == pytest.approx(7, abs=4 * (3.5 / 2000) ** 0.5)
    assert status(own.from_trace(trace([3, 11])), "agreement") == "fail"
    with pytest.raises(br.InputError, match="no draws of rate"):
        own.from_trace(trace([11, 3], "other"))


@pytest.mark.slow
def test_initvals_choose_where_the_chains_start(tmp_path):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("root", 0, 30) ** 2, 1, observed=[400.0])
    own = br.PyMCModel(model)
    for root in (-20, 20):
        fit = own.sample(100, tune=200, chains=2, random_seed=0, initvals={"root": root})
        assert fit["root"].draws == pytest.approx(root, abs=0.2)
    br.save(fit, tmp_path / "own.nc")
    assert br.load(tmp_path / "own.nc").to_dict()["quantities"] == fit.to_dict()["quantities"]
    with pytest.raises(br.InputError, match='Unknown parameter "y"'):
        own.sample(initvals={"y": 1})
