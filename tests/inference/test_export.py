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
