"""The PyMC model: its density, the sampler's coordinates, and its use as a plain PyMC model."""

import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import compat
from bayesrel.inference.sampling.jit.running import Density
from bayesrel.lifetime import observe

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode", "ignore:.*BLAS")


def compiled(model):
    """The sampler's log density with its gradient, its variables, and their number."""
    density = Density(model.definition.tuned())
    return density, lambda u: {k: v[0] for k, v in density.variables(u[None]).items()}, density.size


@pytest.mark.parametrize(
    ("family", "place", "options"),
    [
        ("loglogistic", "log_cumulative_hazard", {}),
        ("weibull", "b10", {"formula": "log(load)"}),
        ("weibull", "rate", {"group": "site"}),
        ("exponential", "intercept", {"formula": "log(load)"}),
        (
            "lognormal",
            "log_cumulative_hazard",
            {"formula": "log(load)", "group": ["site", "maker"]},
        ),
    ],
)
def test_the_sampler_sees_the_documented_posterior(family, place, options, mixed, law, by_row):
    """Its density is prior times likelihood times the Jacobian of its coordinates."""
    real = place in ("log_cumulative_hazard", "intercept")
    priors = {place: "normal(-1,3)" if real else "lognormal(-1,3)"}
    if "formula" in options:
        priors["coef[log(load)]"] = "normal(0.5,2)"
    model = br.LifetimeModel(mixed, family, priors, **options)
    density, variables, size = compiled(model)
    x = np.log(mixed.covariates["load"])
    mean_x = np.average(x, weights=mixed.count)

    def parameters(u):
        v = variables(u)
        free = [np.log(v[k]) for k in ("shape", "sigma", "spread") if k in v]
        free += [v[place] if real else np.log(v[place])]
        return np.hstack(free + [v[k] for k in ("coef", "effect") if k in v])

    def expected(u):
        v = variables(u)
        sigma = v.get("sigma", 1 / v.get("shape", 1.0))
        standard, value = law(family, 1, sigma), v[place]
        total = stats.norm(-1, 3).logpdf(value if real else np.log(value))
        total += stats.norm(-0.4, 1).logpdf(np.log(sigma))
        scale = {
            "log_cumulative_hazard": lambda: (
                model.reference_time / standard.isf(np.exp(-np.exp(value)))
            ),
            "b10": lambda: value / standard.ppf(0.1),
            "rate": lambda: 1 / value,
            "intercept": lambda: np.exp(value + v["coef"][0] * mean_x),
        }[place]()
        if "coef" in v:
            total += stats.norm(0.5, 2).logpdf(v["coef"][0])
            scale = scale * np.exp(v["coef"][0] * (x - mean_x))
        effects = list(v.get("effect", ()))
        for name, spread in zip(model.group, v.get("spread", ()), strict=True):
            levels, codes = np.unique(mixed.covariates[name], return_inverse=True)
            own = np.array([effects.pop(0) for _ in levels])
            total += np.log(spread) - spread + stats.norm(0, spread).logpdf(own).sum()
            scale = scale * np.exp(own[codes])
        jacobian = [(parameters(u + h) - parameters(u - h)) / 2e-5 for h in 1e-5 * np.eye(size)]
        likelihood = by_row(law(family, scale, sigma), mixed) @ mixed.count
        return total + likelihood + np.linalg.slogdet(jacobian)[1]

    points = np.random.default_rng(0).uniform(-1, 1, (4, size))
    assert np.ptp([density(u)[0] - expected(u) for u in points]) < 1e-6
    u = points[0]
    slopes = [(density(u + h)[0] - density(u - h)[0]) / 2e-6 for h in 1e-6 * np.eye(size)]
    assert density(u)[1] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_gradients_are_finite_far_out_and_at_age_zero(family, mixed):
    density = compiled(br.LifetimeModel(mixed, family))[0]
    for u in ([0, 25], [0, -500], [7, 0], [-12, 0]):
        value, gradient = density(np.array(u, dtype=float))
        assert np.isfinite([value, *gradient]).all()


def test_prior_and_posterior_predictive_sampling():
    pm = compat.load("pymc")
    data = br.LifetimeData([30, 50, 80, 100], [1, 1, 1, 0], entry=20, count=[4, 3, 3, 30], end=100)
    model = br.LifetimeModel(data, "exponential", {"log_cumulative_hazard": "normal(0,1)"})
    fit = model.exact(400)
    with model.to_pymc() as built:
        assert [v.name for v in built.observed_RVs] == ["observed"]
        assert not built.potentials
        prior = pm.sample_prior_predictive(400, random_seed=1)["prior_predictive"]
        posterior = pm.sample_posterior_predictive(fit.to_arviz(), random_seed=1, progressbar=False)
    chances = (
        stats.norm.expect(lambda y: -math.expm1(-0.8 * math.exp(y)), lb=-9, ub=9),
        1 - fit.reliability(80, age=20).mean,
    )
    for draws, chance in zip((prior, posterior["posterior_predictive"]), chances, strict=True):
        lower, upper = np.moveaxis(draws["observed"].values[0], -1, 0)
        assert lower.shape == (400, 40)
        assert (lower > 20).all()
        assert np.where(np.isinf(upper), lower == 100, (lower == upper) & (upper <= 100)).all()
        shares = np.isfinite(upper).mean(axis=1)
        assert shares.mean() == pytest.approx(chance, abs=4.5 * shares.std() / 20)


def test_posterior_predictive_draws_use_the_fitted_effects():
    pm = compat.load("pymc")
    data = br.LifetimeData([1, 1000], count=30, covariates={"site": ["poor", "good"]})
    model = br.LifetimeModel(data, "exponential", group="site")
    fit = model.sample(25, tune=300, chains=2, random_seed=1)
    with model.to_pymc():
        found = pm.sample_posterior_predictive(fit.to_arviz(), random_seed=1, progressbar=False)
    lives = found["posterior_predictive"]["observed"].values[..., 0].reshape(50, 2, 30)
    scales = np.stack([fit[f"scale[{site}]"].draws for site in ("poor", "good")], axis=1)
    assert stats.kstest((lives / scales[..., None]).ravel(), "expon").pvalue > 1e-4


@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("lognormal", {}),
        ("weibull", {"b10": "uniform(1,50)"}),
        ("exponential", {"rate": "gamma(1,9)"}),
    ],
)
def test_an_exact_fit_holds_every_free_variable_of_the_pymc_model(family, priors, law):
    model = br.LifetimeModel(
        br.LifetimeData([3, 5, 9], [1, 1, 0]), family, priors, reference_time=9
    )
    draws = {k: v.values[0] for k, v in model.exact(20).idata["posterior"].items()}
    assert {v.name for v in model.to_pymc().free_RVs} <= set(draws)
    life = law(family, draws["scale"], draws.get("sigma", 1 / draws.get("shape", 1)))
    expected = {
        "b10": life.ppf(0.1),
        "rate": 1 / draws["scale"],
        "log_cumulative_hazard": np.log(-life.logsf(9)),
        "z_at_reference_time": stats.norm.isf(life.sf(9)),
    }
    for name in expected.keys() & draws.keys():
        assert draws[name] == pytest.approx(expected[name])


@pytest.mark.parametrize("family", ["weibull", "loglogistic"])
def test_an_interval_that_spans_hundreds_of_sigmas(family, law):
    pm = compat.load("pymc")
    with pm.Model() as model:
        observe("life", family, br.LifetimeData(lower=[1e-6], upper=[1.1]), shape=10, scale=1)
    found = model.compile_logp(mode="FAST_COMPILE")({})
    assert found == pytest.approx(law(family, 1, 0.1).logcdf(1.1))


def test_observe_in_a_model_of_your_own(mixed, law, by_row):
    pm = compat.load("pymc")
    with pm.Model() as model:
        scale = pm.math.exp(pm.Normal("a", 2, 1)) * mixed.covariates["load"]
        life = observe("life", "weibull", mixed, shape=1.3, scale=scale)
    found = model.compile_logp([life], mode="FAST_COMPILE")({"a": 1.5})
    expected = by_row(law("weibull", math.exp(1.5) * mixed.covariates["load"], 1 / 1.3), mixed)
    assert found == pytest.approx(expected @ mixed.count, abs=1e-9)
    assert pm.draw(life, 3, random_seed=1, mode="FAST_COMPILE").shape == (3, mixed.units, 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scale": 1, "sigma": 1}, "takes shape, scale, but was given scale, sigma"),
        ({"scale": -1, "shape": 1}, "scale must be above zero"),
        ({"scale": np.ones(17), "shape": 1}, "each of the 12 rows"),
    ],
)
def test_observe_refuses_parameters_that_do_not_fit(given, message, mixed):
    with compat.load("pymc").Model(), pytest.raises(br.InputError, match=message):
        observe("life", "weibull", mixed, **given)
