"""Large data are reduced to weighted nodes; the answer must not notice."""

import numpy as np
import pytest

from bayesrel import LifetimeData, LifetimeModel
from bayesrel.modelling.schemes.lifetimes import reduction
from bayesrel.modelling.schemes.lifetimes.terms import Points

QUANTILES = [0.05, 0.5, 0.95]


def fleet(size, intervals=False):
    rng = np.random.default_rng(size)
    load = rng.integers(1, 4, size)
    entry = np.where(rng.uniform(size=size) < 0.4, rng.uniform(0, 1500, size), 0)
    life = np.hypot(entry, 2000 * np.sqrt(rng.exponential(size=size) / load))
    end = entry + rng.uniform(500, 3000, size)
    lower = upper = life
    if intervals:
        lower = np.where(rng.uniform(size=size) < 0.3, 0, life * rng.uniform(0.5, 1, size))
        upper = life * rng.uniform(1, 1.5, size)
    return LifetimeData(
        lower=np.where(life > end, end, lower),
        upper=np.where(life > end, np.inf, upper),
        entry=entry,
        covariates={"load": load},
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize(("size", "intervals"), [(150_000, False), (20_000, True)])
def test_the_nodes_give_scipys_likelihood_of_all_rows(family, size, intervals, law, by_row):
    model = LifetimeModel(fleet(size, intervals), family)
    fit, terms = model.exact(10), model.definition.shortcut._solution[1]
    assert terms.size < size / 8
    mu, sigma = (
        fit.draws.variables["log_scale"][:2, None],
        model.definition.shortcut._sigmas(fit.draws.variables)[:2],
    )
    expected = by_row(law(family, np.exp(mu), sigma[:, None]), model.data).sum(axis=1)
    assert terms.log_likelihood(model.definition.family.standard, mu, sigma) == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize(("size", "intervals"), [(150_000, False), (4_000, True)])
def test_large_data_sample_in_agreement(size, intervals):
    fit = LifetimeModel(fleet(size, intervals)).sample(500, tune=300, chains=2, random_seed=1)
    assert fit.checks[0].status == "pass"
    if not intervals:
        shape = fit["shape"]
        assert shape.median == pytest.approx(fit.model.mle()["shape"].estimate, abs=shape.sd / 3)


@pytest.fixture
def spoil(monkeypatch):
    """Make every reduction wrong by 20% in age."""
    right = reduction._gauss_panels

    def wrong(points, panels, nodes):
        found = right(points, panels, nodes)
        return Points(found.age + 0.2, found.weight, None)

    return lambda: monkeypatch.setattr(reduction, "_gauss_panels", wrong)


def test_a_wrong_reduction_is_noticed_at_run_time(spoil):
    data = fleet(2000)
    good = LifetimeModel(data)
    expected, best = good.exact()["scale"].quantile(QUANTILES), good.mle()["scale"]
    assert good.definition.shortcut._solution[1].size < 50
    spoil()
    model = LifetimeModel(data)
    assert model.exact()["scale"].quantile(QUANTILES) == pytest.approx(expected, rel=1e-6)
    assert model.mle()["scale"] == pytest.approx(best, rel=1e-5)
    assert model.sample(300, tune=300, chains=2, random_seed=1).checks[0].status == "pass"


def test_a_regression_checks_its_reduction_at_the_draws(spoil):
    data = fleet(900)
    best = LifetimeModel(data, formula="log(load)").mle()["intercept"]
    spoil()
    model = LifetimeModel(data, formula="log(load)")
    assert next(model.definition.shortcut.ladder()).size < 200
    fit = model.sample(200, tune=200, chains=2, random_seed=1)
    assert fit["intercept"].median == pytest.approx(best.estimate, abs=best.se / 2)
