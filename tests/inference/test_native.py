"""The machine code that NUTS runs must be the density of `to_pymc`."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference import compat

DATA = br.LifetimeData(
    lower=[0, 300, 450, 800, 2000], upper=[200, 500, 450, 800, np.inf], entry=[0, 100, 0, 600, 900]
)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_the_sampler_saw_pymcs_own_log_density(family):
    compat.load("pymc")
    name = "sigma" if family == "lognormal" else "shape"
    model = br.LifetimeModel(DATA, family, {name: "gamma(4,3)", "scale": "lognormal(7,1)"})
    fit = model.sample(10, tune=50, chains=1, random_seed=0)
    density = model.to_pymc().compile_logp(mode="FAST_COMPILE")
    shape, scale = fit[name].draws, fit["scale"].draws
    theirs = [
        density({f"{name}_log__": np.log(k), "scale_log__": np.log(a)})
        for k, a in zip(shape, scale, strict=True)
    ]
    # The sampler's coordinates stretch the log scale by sigma.
    jacobian = np.log(shape if name == "sigma" else 1 / shape)
    assert np.ptp(theirs) > 0.5
    assert np.ptp(fit.idata["sample_stats"]["lp"].values[0] - theirs - jacobian) < 1e-8
