"""Posterior predictive sampling on `to_pymc` must use the posterior, never redraw the prior."""

import numpy as np
import pytest

from bayesrel.inference import compat
from validation import simulations

MODELS = {name: model for name, model in simulations.models() if name != "tolerance"}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_no_parameter_is_redrawn(name):
    pm, model = compat.load("pymc"), MODELS[name]
    story = model.to_pymc()
    with story:
        for variable in story.free_RVs:
            pm.Deterministic(f"used {variable.name}", variable * 1)
    wanted = [f"used {variable.name}" for variable in story.free_RVs]
    fits = [model.sample(10, tune=50, chains=1, random_seed=0)]
    for fit in fits if model.definition.no_exact else [*fits, model.exact(10)]:
        used = pm.sample_posterior_predictive(
            fit.to_arviz(),
            story,
            var_names=wanted + [variable.name for variable in story.observed_RVs],
            progressbar=False,
            compile_kwargs={"mode": "FAST_COMPILE"},
        ).posterior_predictive
        for variable in story.free_RVs:
            drawn = fit.idata["posterior"][variable.name]
            np.testing.assert_allclose(used[f"used {variable.name}"], drawn)
