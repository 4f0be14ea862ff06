"""PyMC models with unusual graphs: each is fitted rightly, or says what it cannot do."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.inference import compat
from bayesrel.inference.own.definition import Own

pm, pytensor = compat.load("pymc"), compat.load("pytensor")
transforms = pm.distributions.transforms
Y = np.array([1.2, 2.3, 0.4, 1.9])


def check(result, name):
    return next(check for check in result.checks if check.name == name)


def with_mean(prior):
    with pm.Model(coords={"unit": list("abcd")}) as model:
        pm.Normal("y", prior(), 1, observed=Y)
    return model


def integrated(log_density, low, high):
    """The log of a one-dimensional integral, by the midpoint rule."""
    step = (high - low) / 20_000
    x = low + step * (np.arange(20_000) + 0.5)
    return special.logsumexp(log_density(x)) + np.log(step)


@pytest.fixture
def break_compiler(monkeypatch):
    def refuse(*args, **options):
        raise AssertionError("The C compiler was called.")

    linker = compat.load("pytensor.link.c.basic").CLinker
    return lambda: monkeypatch.setattr(linker, "__compile__", refuse)


def test_a_minibatch_is_refused_and_a_scaled_density_has_no_evidence():
    with pm.Model() as model:
        batch = pm.Minibatch(np.arange(100.0), batch_size=5)
        pm.Normal("y", pm.Normal("mu"), 1, observed=batch, total_size=100)
    with pytest.raises(br.InputError, match=r'"y" depends on random numbers.*Minibatch'):
        br.PyMCModel(model)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), 1, observed=Y, total_size=100)
    assert br.PyMCModel(model).exact().log_marginal_likelihood is None


@pytest.mark.parametrize(
    "prior",
    [
        lambda: pm.Normal("mu", transform=transforms.Interval(1, 3), initval=2),
        lambda: pm.Normal("mu", transform=transforms.log, initval=2),
        lambda: pm.Uniform("mu", 0, 4, default_transform=transforms.Interval(1, 3)),
        lambda: pm.Gamma("mu", 2, 4, default_transform=transforms.logodds),
    ],
)
def test_a_transform_that_cuts_the_prior_gives_no_evidence(prior):
    fit = br.PyMCModel(with_mean(prior)).exact()
    assert fit.log_marginal_likelihood is None
    assert 'the transform of "mu" restricts it' in " ".join(fit.notes)


def test_a_transform_that_cuts_nothing_keeps_the_evidence():
    model = with_mean(lambda: pm.Gamma("mu", 2, 1, default_transform=transforms.log_exp_m1))
    expected = integrated(
        lambda mu: stats.gamma.logpdf(mu, 2) + stats.norm.logpdf(Y[:, None], mu).sum(axis=0), 0, 9
    )
    assert br.PyMCModel(model).exact().log_marginal_likelihood == pytest.approx(expected, abs=1e-4)


def test_a_prior_with_a_point_mass_fails_a_check():
    model = with_mean(lambda: pm.Censored("mu", pm.Normal.dist(), lower=0, upper=1))
    fit = br.PyMCModel(model).exact()
    assert (fit.log_marginal_likelihood, check(fit, "point_mass").status) == (None, "fail")


@pytest.mark.slow
def test_a_zero_sum_prior_has_its_conjugate_posterior(break_compiler):
    model = with_mean(lambda: pm.ZeroSumNormal("mu", shape=4))
    break_compiler()
    fit = br.PyMCModel(model).sample(300, tune=300, chains=2, random_seed=0)
    assert check(fit, "agreement").status == "pass"
    assert fit["mu[1]"].settled.median == pytest.approx((Y[1] - Y.mean()) / 2, abs=5e-3)
    evidence = stats.multivariate_normal.logpdf(Y, cov=2 * np.eye(4) - 0.25)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=5e-3)


def test_censored_data_need_no_compiler(break_compiler):
    with pm.Model() as model:
        life = pm.Exponential.dist(pm.Gamma("rate", 2, 1))
        pm.Censored("y", life, lower=None, upper=2.3, observed=Y)
    break_compiler()
    fit = br.PyMCModel(model).exact()
    assert fit["rate"].mean == pytest.approx((2 + 3) / (1 + Y.sum()), rel=1e-4)
    assert check(fit, "predictive").status == "pass"
    ax = br.plots.predictive(fit)
    assert sum(ax.lines[-1].get_xdata()) == len(Y)


def test_single_precision_is_fitted_in_double():
    y = np.random.default_rng(0).normal(3, 1, 2000).astype("float32")
    with pytensor.config.change_flags(floatX="float32"):
        with pm.Model() as model:
            pm.Normal("y", pm.Normal("mu"), 1, observed=y)
        fit = br.PyMCModel(model).exact()
    expected = stats.norm(y.sum(dtype=float) / 2001, 2001**-0.5).ppf(0.1)
    assert fit["mu"].lower_bound(0.9) == pytest.approx(expected, abs=2e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*experimental")
def test_a_model_of_named_dimensions():
    dims = pytest.importorskip("pymc.dims")
    with pm.Model(coords={"site": ["north", "south"], "year": [1, 2]}) as model:
        mu, sigma = dims.Normal("mu", dims="site"), dims.LogNormal("sigma", 0, 0.001)
        dims.Deterministic("total", mu.sum("site"))
        dims.Normal("y", mu, sigma, observed=dims.as_xtensor(Y.reshape(2, 2), ("site", "year")))
    fit = br.PyMCModel(model).sample(300, tune=300, chains=2, random_seed=0)
    assert [check(fit, name).status for name in ("agreement", "predictive")] == ["pass"] * 2
    assert fit["mu[north]"].settled.median == pytest.approx(Y[:2].sum() / 3, abs=5e-3)
    assert fit["total"].settled.median == pytest.approx(Y.sum() / 3, abs=5e-3)


def test_a_multiindex_gives_plain_labels():
    lines = pd.MultiIndex.from_product([["a"], [1, 2]])
    with pm.Model(coords={"line": lines}) as model:
        pm.Normal("y", pm.Normal("mu", dims="line"), 1, observed=Y[:2], dims="line")
    fit = br.PyMCModel(model).exact()
    assert fit["mu[a,2]"].median == pytest.approx(Y[1] / 2, abs=1e-4)
    assert list(fit.idata["posterior"]["line"].values) == ["a,1", "a,2"]


@pytest.mark.slow
def test_a_truncated_count_that_cannot_be_drawn_is_left_out_of_a_calibration():
    with pm.Model() as model:
        count = pm.Poisson.dist(pm.Gamma("rate", 1, 1))
        pm.Truncated("y", count, lower=1, max_n_steps=30, observed=[1, 2, 3, 1])
    result = br.calibrate(br.PyMCModel(model), 30, method="exact", random_seed=0)
    assert any("left out: PyMC could not draw" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "sample"])
def test_threads_calibrate_as_one_does_and_rank_what_was_named(method):
    with with_mean(lambda: pm.Normal("mu")) as model:
        pm.Deterministic("square", model["mu"] ** 2)
        pm.Deterministic("positive", 1.0 * (model["mu"] > 0))
    own = br.PyMCModel(model, quantities=["square", "positive"])
    options = {"method": method, "draws": 100, "tune": 100, "chains": 1, "random_seed": 0}
    with ThreadPoolExecutor(4) as threads:
        together = br.calibrate(own, 24, scheduler=threads, **options)
    assert together.to_dict() == br.calibrate(own, 24, **options).to_dict()
    assert list(together.ranks) == ["mu", "square", "positive", "log_likelihood"]
    assert check(together, "calibration").status == "pass"


def test_a_check_that_breaks_costs_only_itself(monkeypatch):
    monkeypatch.setattr(Own, "log_prior", lambda *_: 1 / 0)
    fit = br.PyMCModel(with_mean(lambda: pm.Normal("mu"))).exact()
    broken = check(fit, "prior_sensitivity")
    assert broken.status == "warn" and "ZeroDivisionError" in broken.message
    assert check(fit, "predictive").status == "pass"
    assert fit["mu"].median == pytest.approx(Y.sum() / 5, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("centred", [False, True])
def test_latent_effects_are_no_prior(centred):
    y = np.array([-2.0, 0.3, 2.5])
    with pm.Model() as model:
        spread = pm.LogNormal("spread", -0.7, 0.4)
        effect = pm.Normal("z", 0, spread, shape=3) if centred else spread * pm.Normal("z", shape=3)
        pm.Normal("y", effect, 0.5, observed=y)
    # Power scaling by hand, with the effects integrated out.
    u = np.linspace(-3, 3, 4001)
    prior = stats.norm.logpdf(u, -0.7, 0.4)
    weights = special.softmax(
        prior + stats.norm.logpdf(y[:, None], 0, np.hypot(np.exp(u), 0.5)).sum(0)
    )
    z, prior = u - weights @ u, prior - weights @ prior
    z /= np.sqrt(weights @ z**2)
    expected = np.log(2) * np.hypot(weights @ (z * prior), weights @ (z * z * prior) / 2)
    found = check(br.PyMCModel(model).exact(), "prior_sensitivity")
    assert found.values["max_shift"] == pytest.approx(expected, rel=0.15)
    assert "lower spread" in found.message


def test_coefficients_are_not_taken_for_latent_effects():
    with pm.Model() as model:
        slopes = pm.Normal("slopes", shape=2)
        mean = pm.math.exp(pm.math.dot(np.eye(4, 2), slopes)) * pm.HalfNormal("level")
        pm.Normal("y", mean, pm.HalfNormal("noise"), observed=Y)
    assert br.PyMCModel(model).definition.outline.latent == []


def life(entry):
    data = br.LifetimeData([310, 520, 800, 950], [1, 1, 0, 1], entry=entry, count=[1, 2, 5, 1])
    return br.LifetimeModel(data, priors={"shape": "lognormal(0.4,0.5)", "scale": "lognormal(7,1)"})


def repairs(end):
    frame = pd.DataFrame({"system": "a", "time": [3, 9, 14, end], "event": [1, 1, 1, 0]})
    return br.RepairModel(frame, "constant", {"expected": "lognormal(1,1)"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "same", "other"),
    [
        (life, [0, 100, 0, 700], [0, 100, 0, 600]),
        (lambda trials: br.PassFailModel(trials, 2), 20, 21),
        (repairs, 20, 21),
    ],
)
def test_a_model_ties_with_its_own_pymc_form(make, same, other):
    model = make(same)
    twin = br.PyMCModel(model.to_pymc())
    result = br.compare([twin, model], method="exact")
    assert list(result.weights.values()) == pytest.approx([0.5, 0.5], abs=0.01)
    with pytest.raises(br.InputError, match="different data"):
        br.compare([twin, make(other)], method="exact")
