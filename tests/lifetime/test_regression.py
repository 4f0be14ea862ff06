"""Exact answers for regressions and groups, and what the agreement check then catches."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel
from bayesrel.inference import compat
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes
from bayesrel.modelling.shortcuts import coordinates

DATA = Path(__file__).parents[1] / "data"
CASES = json.loads((DATA / "regression.json").read_text("utf-8"))


def status(fit, name):
    return next(check.status for check in fit.checks if check.name == name)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_exact_answer_is_the_reference(case, load):
    model = LifetimeModel(
        load(case["file"]), case["family"], case["priors"], formula=case["formula"]
    )
    fit = model.exact()
    assert fit.log_marginal_likelihood == pytest.approx(case["log_marginal_likelihood"], abs=0.01)
    for name, points in case["quantities"].items():
        quantity = fit.b_life(10, where=case["where"]) if name == "b10" else fit[name]
        above = [quantity.prob_above(points[key]) for key in ("lower", "median", "upper")]
        assert above == pytest.approx([0.95, 0.5, 0.05], abs=1.5e-3)  # ours, and the reference's
    assert status(model.sample(random_seed=1), "agreement") == "pass"


@pytest.fixture(scope="module")
def late():
    rng = np.random.default_rng(0)
    load, entry = np.tile([1.0, 2, 4], 8), rng.uniform(0, 60, 24)
    life = np.sqrt(entry**2 + (100 / load) ** 2 * rng.exponential(size=24))
    return LifetimeData(life, entry=entry, covariates={"load": load})


@pytest.mark.parametrize("fault", ["truncation", "Jacobian"])
@pytest.mark.parametrize("options", [{}, {"formula": "log(load)"}, {"group": "load"}], ids=str)
@pytest.mark.slow
def test_agreement_catches_a_dropped_term(options, fault, late, monkeypatch):
    priors = {"shape": "lognormal(0.5,0.8)", "scale": "lognormal(4,2)"}
    model = LifetimeModel(late, priors=priors, **options)
    assert status(model.sample(random_seed=1), "agreement") == "pass"
    shortcut = model.definition.shortcut
    right, move = shortcut.program, coordinates.move

    def spoilt(scheme, hints):
        if fault == "truncation":
            rows = model.definition.scheme.merged.rows
            return right(Lifetimes(rows._replace(entry=0 * rows.entry)), hints)
        program = right(scheme, hints)
        unpaid = lambda data, u: (move(shortcut.bound, data, u)[0], 0.0)  # noqa: E731
        return replace(program, key=f"{program.key} no Jacobian", coordinates=unpaid)

    monkeypatch.setattr(shortcut, "program", spoilt)
    assert status(model.sample(random_seed=1), "agreement") == "fail"


def test_two_groupings_are_plainly_unchecked(mixed):
    model = LifetimeModel(mixed, group=["site", "maker"])
    with pytest.raises(br.NoAnswerError, match="two grouping columns"):
        model.exact()
    agreement = model.sample(200, tune=300, random_seed=1).checks[0]
    assert agreement.status == "skipped"
    assert "unchecked" in agreement.message
    assert "bayesrel calibrate" in agreement.message


def test_kelvin_is_warned_of_and_can_be_said():
    data = br.read_lifetimes(DATA / "files" / "kelvin.csv")
    doubted, kelvin, celsius = (
        LifetimeModel(data, formula=f"{function}(Temp)").mle()
        for function in ("arrhenius", "arrhenius_k", "arrhenius_c")
    )
    assert [status(fit, "reading") for fit in (doubted, kelvin, celsius)] == [
        "warn",
        "pass",
        "pass",
    ]
    assert kelvin["coef[arrhenius_k(Temp)]"].estimate == pytest.approx(0.7408, abs=1e-4)


@pytest.mark.parametrize(
    ("family", "priors", "name", "value"),
    [
        ("weibull", {}, "scale", 7.0),
        ("lognormal", {}, "scale", 7.0),
        ("weibull", {"b10": "between(1,9)"}, "scale", 7.0),
        ("lognormal", {}, "log_scale", np.log(7.0)),
    ],
)
def test_do_reaches_the_likelihood(family, priors, name, value, law):
    pm = compat.load("pymc")
    model = LifetimeModel(LifetimeData([3, 5, 9]), family, priors).to_pymc()
    done = pm.do(model, {name: value})
    point = dict.fromkeys(done.initial_point(), np.float64(0))
    found = done.compile_fn(
        done.observedlogp, inputs=done.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )(point)
    assert found == pytest.approx(law(family, 7, 1).logpdf([3, 5, 9]).sum())


def test_a_wide_design_is_told_without_its_zeros():
    rng = np.random.default_rng(8)
    lot, load = np.repeat(np.arange(24), 6), rng.uniform(1, 2, 144)
    life = 100 * np.exp(rng.normal(0, 0.5, 24)[lot]) / load * rng.weibull(2, 144)
    data = LifetimeData(life, covariates={"lot": lot, "load": load})
    model = LifetimeModel(data, formula="C(lot) + load")
    assert model.definition.predictor.design.entries == 2
    fit, best = model.sample(300, tune=300, chains=2, random_seed=1), model.mle()
    for name in ("coef[load]", "coef[lot=1]", "coef[lot=23]"):
        assert fit[name].median == pytest.approx(best[name].estimate, abs=best[name].se)


def test_a_check_that_would_take_too_long_is_not_begun(monkeypatch):
    monkeypatch.setattr("bayesrel.inference.exact.levels._MOST_WORK", 10**5)
    rng = np.random.default_rng(9)
    data = LifetimeData(rng.weibull(2, 40), covariates={"lot": np.arange(40) % 5})
    agreement = LifetimeModel(data, group="lot").sample(200, chains=2, random_seed=1).checks[0]
    assert agreement.status == "skipped"
    assert "unchecked" in agreement.message
    assert "too long" in agreement.message
