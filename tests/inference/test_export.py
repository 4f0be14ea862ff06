"""The seam with ArviZ, and a subclass that edits the PyMC model."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import compat

pm, az = compat.load("pymc"), compat.load("arviz")
MODELS = {
    "life": lambda: br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))),
    "pass/fail": lambda: br.PassFailModel(20, 1),
    "rates": lambda: br.FailureRateModel(br.read_exposures(br.example("pumps"), group="pump")),
}


@pytest.mark.parametrize("name", MODELS)
def test_posterior_predictive_plots_and_psense_work(name):
    import arviz_stats
    import matplotlib.pyplot as plt

    model = MODELS[name]()
    fit, story = model.exact(200), model.to_pymc()
    data = fit.to_arviz()
    assert data["observed_data"]["count"].sum() == fit.definition.observed()["count"].sum()
    options = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    pm.sample_posterior_predictive(data, story, extend_inferencedata=True, **options)
    seen, replicated = data["observed_data"], data["posterior_predictive"]
    assert set(seen.data_vars) == {rv.name for rv in story.observed_RVs}
    for key, values in seen.data_vars.items():
        assert replicated[key].shape[2:] == values.shape
        assert replicated[key].dims[2:] == values.dims
    if az.__version__ < "1":
        az.plot_ppc(data)
    elif seen["observed"].ndim:
        az.plot_ppc_dist(data)
    else:  # ArviZ 1 has no predictive plot for a single number
        az.plot_dist(data, group="posterior_predictive")
    plt.close("all")
    parameter = story.free_RVs[0].name
    assert 0 < arviz_stats.psense(fit.idata, var_names=[parameter])[parameter].max() < 1


def test_changing_an_export_leaves_the_fit_and_its_file_whole(tmp_path):
    fit = br.PassFailModel(20, 1).sample(100, tune=100, random_seed=0)
    before = fit.draws.variables["reliability"].copy(), fit.draws.chains.divergences
    for data in (fit.to_arviz(), fit.idata):
        data["posterior"]["reliability"].values[:] = 0
        data["sample_stats"]["diverging"].values[:] = True
    fit.idata["posterior"] = fit.idata["posterior"].isel(draw=slice(0, None, 5))
    br.save(fit, tmp_path / "fit.nc")
    for same in (fit, br.load(tmp_path / "fit.nc")):
        np.testing.assert_array_equal(
            same.to_arviz()["posterior"]["reliability"].values.ravel(), before[0]
        )
        assert same.draws.chains.divergences == before[1]


class MoreTrials(br.PassFailModel):
    def to_pymc(self):
        with super().to_pymc() as model:
            pm.Binomial("more", 10, model["reliability"], observed=4)
            pm.Normal("added", shape=(2, 3))
        return model


def test_an_edited_model_reports_its_own_draws(tmp_path):
    model = MoreTrials(10, 0, priors="beta(1,1)")
    fit = model.sample(random_seed=0)
    document, right = fit.to_dict(), stats.beta(15, 7)
    error = 0.3 / np.sqrt(fit.checks[1].values["ess_tail"])
    assert right.cdf(document["lower_bound"]["value"]) == pytest.approx(0.1, abs=4 * error)
    assert not [key for key in document if key.startswith("exact")]
    assert "unchecked" in fit.checks[0].message and "PyMCModel" in fit.checks[0].message
    assert fit.idata["posterior"]["added"].shape == (4, 1000, 2, 3)
    assert "more" in fit.idata["observed_data"]
    br.report(fit, tmp_path / "report.html")
    for refused in (model.exact, lambda: br.compare([fit, fit]), lambda: br.calibrate(model, 20)):
        with pytest.raises(br.NoAnswerError, match="overrides to_pymc"):
            refused()
    exact = br.PyMCModel(model.to_pymc()).exact()
    assert right.cdf(exact["reliability"].lower_bound(0.9)) == pytest.approx(0.1, abs=3e-3)


def test_an_edit_that_sets_a_quantity_is_refused():
    class Set(br.PassFailModel):
        def to_pymc(self):
            return pm.do(super().to_pymc(), {"reliability": 0.5})

    with pytest.raises(br.InputError, match="sets reliability"):
        Set(10, 0).sample()


def test_an_edited_model_has_no_maximum_likelihood_fit():
    class Edited(br.LifetimeModel):
        def to_pymc(self):
            return super().to_pymc()

    with pytest.raises(br.NoAnswerError, match="overrides to_pymc"):
        Edited(br.LifetimeData([3, 5, 8])).mle()


def test_loo_finds_each_observed_variable_by_name():
    y, z = np.array([[0.1, -0.4, 1.2], [0.3, 0.8, -1.0]]), np.array([2.0, 3.0])
    with pm.Model(coords={"side": ["a", "b"]}) as model:
        mu = pm.Normal("mu")
        pm.Normal("y", mu, observed=y)
        pm.Normal("z", mu, 2, observed=z, dims="side")
    data = br.PyMCModel(model).exact(400).to_arviz()
    terms, mu = data["log_likelihood"], data["posterior"]["mu"].values[0]
    assert terms["z"].dims == ("chain", "draw", "side")
    np.testing.assert_allclose(terms["z"][0], stats.norm.logpdf(z, mu[:, None], 2))
    np.testing.assert_allclose(terms["y"][0], stats.norm.logpdf(y, mu[:, None, None]))
    assert az.loo(data, var_name="y").n_data_points == 6
    repairs = br.RepairModel(br.read_repairs(br.example("valve_seats"))).exact(400).to_arviz()
    assert az.loo(repairs, var_name="repairs").n_data_points == 41


AGES, FAILED = np.array([100.0, 300, 450, 700, 900, 1200, 1200]), np.arange(7) < 5
CENSORED = br.LifetimeModel(br.LifetimeData(AGES, FAILED), "exponential", {"rate": "gamma(8,8000)"})


def test_loo_pit_of_censored_lives_is_the_closed_form():
    import arviz_stats

    found = arviz_stats.loo_pit(CENSORED.exact(2000).to_arviz("observed"))["observed"].values
    # Without a unit the rate is gamma, so its life is Lomax.
    right = stats.lomax.cdf(AGES, 8 + 5 - FAILED, scale=8000 + AGES.sum() - AGES)
    error = 4 * np.sqrt(0.25 / 1500)
    np.testing.assert_allclose(found[FAILED], right[FAILED], atol=error)
    assert (found[~FAILED] > right[~FAILED] - error).all()


def test_uncensored_replicates_suit_a_kaplan_meier_curve():
    import arviz_stats

    data = CENSORED.exact(1000).to_arviz("uncensored")
    lives, right = data["posterior_predictive"]["observed"], stats.lomax.sf(1500, 13, scale=12850)
    assert float((lives > 1500).mean()) == pytest.approx(right, abs=4 * np.sqrt(0.25 / 2000))
    tree = data.to_datatree() if az.__version__ < "1" else data
    ages, survival = arviz_stats.survival.kaplan_meier(tree, "observed")["observed"].values
    assert (ages[-1], survival[-1]) == pytest.approx((1200, 2 / 7))
    if az.__version__ >= "1":
        az.plot_ppc_censored(data, num_samples=3, extrapolation_factor=None)
    late = br.LifetimeModel(br.LifetimeData(AGES, entry=AGES / 2)).exact()
    with pytest.raises(br.InputError, match="no truncation"):
        late.to_arviz("uncensored")


def test_a_log_likelihood_that_is_left_out_is_noted():
    fit = br.PassFailModel(2000, 1).exact()
    assert "log_likelihood" not in fit.idata and "is left out" in fit.idata.attrs["note"]
    with pytest.warns(UserWarning, match="log_likelihood is left out"):
        fit.to_arviz()
    assert "note" not in fit.model.exact(100).idata.attrs
