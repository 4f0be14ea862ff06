"""Sampling without the JIT."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from bayesrel import InputError
from bayesrel.inference import compat, sampling
from bayesrel.inference.sampling import Program, Settings, plain
from bayesrel.inference.sampling.jit import running

pm, pt = compat.load("pymc"), compat.load("pytensor.tensor")
pytestmark = pytest.mark.filterwarnings("ignore:.*BLAS")
SETTINGS = Settings(500, 300, 2, 1, 1, 0.8, False)


def means(values, link=lambda x: x, key="test means"):
    """Two means with standard normal priors; each of `values` measures the first."""

    def story(data):
        mean = pm.Normal("mean", dims="side")
        pm.Deterministic("first", mean[0])
        pm.Normal("y", link(mean[0]), 1, observed=data["values"])

    def coordinates(data, u):
        return {"mean": data["centre"] + 2 * u["mean"]}, 0.0

    data, hints = {"values": ("unit", np.array(values))}, {"centre": (None, np.mean(values))}
    return Program(key, data, story, coordinates, hints, {"side": ["left", "right"]})


def assert_posterior(chains, values):
    precision = len(values) + 1
    first = chains.variables["first"]
    assert chains.variables["mean"].shape == (2, 500, 2)
    assert abs(first.mean() - sum(values) / precision) < 5 / np.sqrt(precision * 250)
    assert abs(first.var() * precision - 1) < 5 * np.sqrt(2 / 250)


def test_it_gives_what_the_jit_gives_and_follows_new_data(monkeypatch):
    monkeypatch.delenv("BAYESREL_JIT", raising=False)
    fast = sampling.run(means([3.0, 5.0]), SETTINGS)
    monkeypatch.setenv("BAYESREL_JIT", "0")
    monkeypatch.setattr(running, "run", lambda *args: pytest.fail("The JIT ran."))
    slow = sampling.run(means([3.0, 5.0]), SETTINGS)
    for ours, theirs in [(fast.variables, slow.variables), (fast.statistics, slow.statistics)]:
        assert {k: (x.shape, x.dtype) for k, x in ours.items()} == {
            k: (x.shape, x.dtype) for k, x in theirs.items()
        }
    assert_posterior(slow, [3.0, 5.0])
    monkeypatch.setattr(plain, "_compile", lambda model: pytest.fail("It compiled again."))
    assert_posterior(sampling.run(means([-9.0] * 5), SETTINGS), [-9.0] * 5)


@pytest.mark.parametrize("fault", ["operation", "release", "compiler", "interface"])
def test_each_kind_of_fallback(fault, monkeypatch, caplog):
    def fail(*args, **kwargs):
        raise RuntimeError("broken on purpose")

    monkeypatch.delenv("BAYESREL_JIT", raising=False)
    monkeypatch.setattr(running, "_kept", {})
    program, reason = means([3.0, 5.0]), "broken on purpose"
    if fault == "operation":
        program = means([3.0, 5.0], lambda x: pt.arcsinh(pt.sinh(x) + 1e-30), "test sinh")
        reason = "sinh"
    elif fault == "release":
        monkeypatch.setattr(compat.load("nutpie"), "__version__", "0.17.0")
        reason = "nutpie 0.17.0"
    elif fault == "compiler":
        monkeypatch.setattr(running, "Compiled", fail)
    else:
        monkeypatch.setattr(compat, "nutpie_model", fail)
    with caplog.at_level(logging.INFO, "bayesrel"):
        assert_posterior(sampling.run(program, SETTINGS), [3.0, 5.0])
    assert reason in caplog.text


def test_a_users_variables_keep_their_shapes():
    centres = np.arange(6.0).reshape(2, 3)
    with pm.Model(coords={"row": ["a", "b"], "column": [1, 2, 3]}) as model:
        table = pm.Normal("table", centres, 0.1, dims=("row", "column"))
        pm.Deterministic("corner", table[:1, 0])
        pm.Deterministic("above", table[0, 0] > 0)
    variables = sampling.run_any(model, replace(SETTINGS, chains=1)).variables
    shapes = {name: x.shape[2:] for name, x in variables.items()}
    assert shapes == {"table": (2, 3), "corner": (1,), "above": ()}
    assert np.abs(variables["table"].mean(axis=(0, 1)) - centres).max() < 5 * 0.1 / np.sqrt(200)
    assert np.array_equal(variables["above"], variables["corner"][..., 0] > 0)


def test_a_model_that_nuts_cannot_sample_is_refused():
    with pm.Model() as model:
        with pytest.raises(InputError, match="no parameters"):
            sampling.run_any(model, SETTINGS)
        pm.Poisson("count", 3)
    with pytest.raises(InputError, match="count.* is discrete"):
        sampling.run_any(model, SETTINGS)
