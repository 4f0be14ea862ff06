"""The machine code that NUTS runs must be the density that PyMC builds."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesrel import priors
from bayesrel.inference import compat
from bayesrel.inference.sampling import Program
from bayesrel.inference.sampling.jit import native, running, splitting
from bayesrel.inference.sampling.jit.running import Density
from bayesrel.inference.sampling.special import log_gamma_at, log_gamma_tails, ndtri_exp
from validation.simulations import models

pm, pt, pytensor = (compat.load(name) for name in ("pymc", "pytensor.tensor", "pytensor"))


def assert_same_as_pymc(program):
    """`Density` raises an error wherever `sampling.run` would do without the JIT."""
    graph = program.graph()
    with mock.patch.object(Program, "graph", return_value=graph):  # it takes seconds to build
        ours = Density(program)
    blocks = list(graph.position.values())
    outputs = [graph.log_density, *pt.grad(graph.log_density, blocks), *graph.variables.values()]
    theirs = pytensor.function(blocks, outputs, mode=pytensor.compile.mode.Mode("py", None))
    shapes = [[program.lengths[dim] for dim in graph.dims(name)] for name in graph.position]
    for position in np.random.default_rng(0).uniform(-1, 1, (2, ours.size)):
        parts = np.split(position, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        with np.errstate(all="ignore"):
            value, *rest = theirs(*map(np.reshape, parts, shapes))
        gradient = np.concatenate([np.ravel(part) for part in rest[: len(blocks)]])
        found = ours(position)
        assert np.isfinite(value) and np.isfinite(gradient).all()
        assert_allclose(found[0], value, rtol=1e-10, atol=1e-10)
        assert_allclose(found[1], gradient, rtol=1e-8, atol=1e-9 * np.abs(gradient).max())
        variables = ours.variables(position[None])
        for name, expected in zip(graph.variables, rest[len(blocks) :], strict=True):
            assert_allclose(variables[name][0], expected, rtol=1e-10, atol=1e-12)
            assert variables[name].shape == (1, *expected.shape)


class Reached(BaseException):
    """Carries a program out of a fit, past the fallback."""


@pytest.mark.parametrize("model", [pytest.param(model, id=name) for name, model in models()])
def test_every_shipped_model_compiles_to_pymcs_density(model, monkeypatch):
    def stop(program, settings):
        raise Reached(program)

    monkeypatch.delenv("BAYESREL_JIT", raising=False)
    monkeypatch.setattr(running, "run", stop)
    with pytest.raises(Reached) as caught:
        model.sample(10, tune=10, chains=1, random_seed=0)
    assert_same_as_pymc(*caught.value.args)
    # NUTS never enters a region whose gradient is not finite, however probable it is.
    density = Density(*caught.value.args)
    positions = np.random.default_rng(0).normal(0, 2, (500, density.size))
    values, gradients = map(np.array, zip(*map(density, positions), strict=True))
    assert np.isfinite(gradients[values > np.nanmax(values) - 15]).all()


def regression(key, formula, rows=7, terms=3):
    """A program whose log density includes the sum of ``formula(data, a, coef)``."""
    rng = np.random.default_rng(1)

    def story(data):
        a, coef = pm.Normal("a"), pm.Normal("coef", dims="term")
        pm.Potential("rest", pt.sum(formula(data, a, coef)))

    def coordinates(data, u):
        return {"coef": data["mode"] + data["root"] @ u["coef"]}, 0.0

    data = {
        "x": (("unit", "term"), rng.normal(size=(rows, terms))),
        "y": ("unit", rng.uniform(0.1, 3, rows)),
        "which": ("unit", rng.integers(terms, size=rows)),
    }
    hints = {
        "mode": ("term", rng.normal(size=terms)),
        "root": (("term", "term"), rng.normal(size=(terms, terms)) / 2),
    }
    return Program(f"test {key}", data, story, coordinates, hints)


FORMULAS = {
    "matmul": lambda d, a, c: (d["y"] - a - d["x"] @ c) ** 2,
    "dot": lambda d, a, c: pt.exp(pt.dot(d["x"], c)),
    "transposed": lambda d, a, c: pt.exp(c @ d["x"].T) + (d["x"].T @ (a * d["y"]) * c).sum(),
    "inner": lambda d, a, c: pt.exp(c @ c / 9),
    "centred": lambda d, a, c: pt.exp((d["x"] - d["x"].mean(axis=0)) @ c),
    "by hand": lambda d, a, c: pt.exp((d["x"] * c).sum(axis=1)),
    "items": lambda d, a, c: pt.exp(c[0] * d["x"][:, 0] + c[d["which"]]),
    "logaddexp": lambda d, a, c: pt.logaddexp(a * d["y"], d["x"] @ c),
    "limits": lambda d, a, c: pt.maximum(a, d["x"] @ c) + pt.minimum(a, d["x"] @ c) ** 2,
    "clip": lambda d, a, c: pt.clip(d["x"] @ c, -1 - a**2, 0.5),
    "erf": lambda d, a, c: pt.erf(a * d["y"]) + pt.erfc(d["x"] @ c) + pt.erfcx(a + d["y"]),
    "gammaln": lambda d, a, c: pt.gammaln(pt.exp(a) * d["y"]),
    "near one": lambda d, a, c: pt.log1p(a**2 * d["y"]) + pt.expm1(d["x"] @ c),
    "powers": lambda d, a, c: d["y"] ** a + pt.exp(a) ** d["y"] + (d["x"] @ c) ** 3,
    "logistic": lambda d, a, c: pt.softplus(d["x"] @ c) + pt.log(pt.sigmoid(a * d["y"])),
    "normal tail": lambda d, a, c: pm.logcdf(pm.Normal.dist(a, pt.exp(c[0])), d["y"]),
    "inverses": lambda d, a, c: log_gamma_at(pt.exp(a), c[0]) * ndtri_exp(-pt.exp(c[1])),
    "logistic prior": lambda d, a, c: pm.logp(pm.Logistic.dist(2.0, 1.0), a),
    "gamma tails": lambda d, a, c: sum(log_gamma_tails(pt.exp(a), d["x"] @ c)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_operations(name):
    assert_same_as_pymc(regression(name, FORMULAS[name]))


def by_kind(d, a, c):
    """Switches on the data, a rare kind of row, a count of rows, and effects by index."""
    z = a * d["y"] + d["x"] @ c + c[d["which"]] + c[0 * d["which"]]
    common = pt.switch(d["y"] > 1, z - pt.exp(z), pt.switch(d["y"] > 0.5, -pt.softplus(z), a))
    return pt.switch(d["y"] > 2.95, pt.erf(z), common) + (z - z.mean()) ** 2


@pytest.mark.parametrize("generic", [False, True], ids=["host", "generic"])
@pytest.mark.parametrize("name", ["by kind", "transposed", "near one", "normal tail"])
def test_long_tables_use_vector_loops_on_any_processor(name, generic, monkeypatch):
    compiled = []

    def record(tape, wide):
        compiled.extend(wide)
        return native.Compiled(tape, wide)

    monkeypatch.setattr(running, "_kept", {})
    monkeypatch.setattr(running, "Compiled", record)
    if generic:
        monkeypatch.setattr(native, "processor", lambda: ("", ""))
    assert_same_as_pymc(regression(name, FORMULAS.get(name, by_kind), rows=1203))
    assert len(compiled) >= (3 if name == "by kind" else 1)


@pytest.mark.parametrize(("rows", "terms"), [(1, 1), (3, 3), (5, 1), (2, 6)])
def test_one_key_serves_designs_of_any_size(rows, terms):
    assert_same_as_pymc(regression("matmul", FORMULAS["matmul"], rows, terms))


@pytest.mark.parametrize(
    "formula",
    [
        lambda d, a, c: pt.exp(c[:, None] * c[None, :]),
        lambda d, a, c: pt.exp(c[1:]),
        lambda d, a, c: pt.exp(c[::-1]) * c,
        lambda d, a, c: pt.exp(c[-1]),
        lambda d, a, c: a * d["y"][d["y"] > 1],
        lambda d, a, c: a * d["y"].astype("int64"),
        lambda d, a, c: pt.exp(c.cumsum()),
        lambda d, a, c: pt.exp(c[d["which"] + 1]),
        lambda d, a, c: c * np.array([1.0, 2.0]),
    ],
)
def test_what_would_be_compiled_wrongly_is_refused(formula, request):
    with pytest.raises((NotImplementedError, IndexError, ValueError)):
        Density(regression(request.node.name, formula))


def test_a_failed_allocation_is_an_error():
    density = Density(regression("matmul", FORMULAS["matmul"]))
    table = np.where(density.table == 3, 2**56, density.table)  # the number of terms
    with pytest.raises(MemoryError):
        density.code(np.zeros(density.size), table)


@settings(max_examples=15)
@given(rows=st.integers(990, 1400), seed=st.integers(0, 99))
def test_vector_loops_count_every_row_once(rows, seed):
    program = regression("by kind", by_kind, rows)
    position = np.random.default_rng(seed).uniform(-1, 1, 4)
    wide = Density(program)(position)
    with mock.patch.object(splitting, "FEWEST_ROWS", math.inf):
        narrow = Density(program)(position)
    assert_allclose(np.hstack(wide), np.hstack(narrow), rtol=1e-10)


def test_every_kind_of_prior():
    texts = {
        "positive": "lognormal(1,2) gamma(2,3) exponential(2) normal(1,2) uniform(1,4) flat",
        "real": "normal(1,2) uniform(-1,2) fixed(2)",
        "probability": "beta(2,3) piecewise(0.87,0.8) uniform(0.2,0.9) jeffreys",
    }
    kinds = [priors.parse(text).on(domain) for domain in texts for text in texts[domain].split()]

    def story(data):
        for i, prior in enumerate(kinds):
            prior.to_pymc(f"p{i}")

    assert_same_as_pymc(Program("test priors", {}, story, lambda data, u: ({}, 0.0)))
