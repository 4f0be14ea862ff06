"""Each kernel gives the log-likelihood that the general path gives."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.distributions.combined import Defective, Mixture
from bayesrel.distributions.families import FAMILIES
from bayesrel.lifetime.steps import Steps
from bayesrel.modelling.shortcuts import kernels

RNG = np.random.default_rng(0)
TIME = RNG.uniform(10, 100, 30)
LIVES = {"time": TIME, "event": RNG.uniform(size=30) < 0.6, "count": RNG.integers(1, 4, 30)}
LIVES["entry"] = TIME * RNG.uniform(size=30) * (RNG.uniform(size=30) < 0.4)
REPAIRS = pd.DataFrame(
    {"system": [*"aaaabbb"], "time": [3, 7, 8, 12, 5, 6, 9], "event": [1, 1, 1, 0, 1, 1, 0]}
)


def stepped(family, loads):
    starts = np.tile([0, 20, TIME[0]], 30)  # one unit ends on a step
    steps = Steps(np.repeat(np.arange(30), 3), starts, {"load": loads})
    data = br.LifetimeData(**LIVES, steps=steps, covariates={"lot": ["a", "b"] * 15})
    return br.LifetimeModel(data, family, formula="load + lot")


MODELS = {
    "mixture": lambda: br.LifetimeModel(br.LifetimeData(**LIVES), "mixture(weibull,weibull)"),
    "kijima1": lambda: br.RepairModel(REPAIRS, repair="kijima1"),
    "kijima2": lambda: br.RepairModel(REPAIRS, repair="kijima2"),
    "perfect": lambda: br.RepairModel(REPAIRS, repair="perfect"),
    "few stresses": lambda: stepped("weibull", np.tile([1.0, 2, 4], 30)),
    "many stresses": lambda: stepped("lognormal", np.linspace(1, 4, 90)),
    "no shape": lambda: stepped("exponential", np.tile([1.0, 2, 4], 30)),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_kernel_gives_what_the_general_path_gives(name):
    model = MODELS[name]().definition
    middle = model.space.middle()
    points = middle + np.random.default_rng(1).normal(0, 0.7, (200, len(middle)))
    located = model.assembly.located(model.space.variables(points))
    with np.errstate(all="ignore"):
        general = model.scheme.total(partial(model.lives, located))
        assert np.isfinite(general).all()
        assert kernels.recognise(model.part, model.scheme)(located) == pytest.approx(general, 1e-7)


def test_kijimas_second_virtual_ages_follow_the_recurrence():
    ages = np.cumsum(np.random.default_rng(3).uniform(1, 5, (2, 37)), axis=1)
    frame = pd.DataFrame({"system": np.repeat(["a", "b"], 37), "time": ages.ravel()})
    frame["event"] = np.tile(np.arange(37) < 36, 2).astype(int)
    expected = np.zeros(ages.shape)
    for i, gaps in enumerate(np.diff(ages, prepend=0).T[:-1]):
        expected[:, i + 1] = 0.9 * (expected[:, i] + gaps)
    scheme = br.RepairModel(frame, repair="kijima2").definition.scheme
    assert scheme.chained_ages(0.9) == pytest.approx(expected.ravel())


def test_the_ages_of_many_mixtures_are_found_as_those_of_a_few():
    rng = np.random.default_rng(2)
    mu, shape, share = (
        rng.normal(5, 3, (2, 2000)),
        rng.lognormal(0, 1, 2000),
        rng.uniform(size=2000),
    )
    weak = Defective(FAMILIES["gamma"].life(mu[0], shape), 0.9)
    life = Mixture([weak, FAMILIES["weibull"].life(mu[1], shape)], [share, 1 - share])
    with np.errstate(all="ignore"):
        assert life.log_cumulative_hazard(life.age_at(-2.0)) == pytest.approx(-2.0, abs=1e-6)
