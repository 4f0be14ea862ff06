"""The replacement age against references, closed forms and SciPy's quadrature."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.decisions import replacement
from bayesrel.decisions.costs import Costs
from bayesrel.distributions.combined import Defective
from bayesrel.distributions.families import FAMILIES
from bayesrel.reporting import headline

MODELS = Path(__file__).parents[2] / "models"


def test_the_reference_age(known):
    found = replacement(known("weibull", shape=3.1604704, scale=27718.718), 1, 5)
    assert found.replacement_age == pytest.approx(14071.19236, 1e-5)
    assert found["cost_rate"].median == pytest.approx(0.00010541558857, 1e-5)
    assert found.prob_better == 1


@settings(max_examples=25)
@given(st.floats(1.3, 60), st.floats(-20, 20), st.floats(3, 1e6))
def test_at_the_best_age_the_cost_is_the_hazard_times_the_extra_cost(shape, log_scale, ratio):
    life = FAMILIES["weibull"].life(np.array([[log_scale]]), np.array([[shape]]))
    costs = Costs(life, 1, ratio)
    age = costs.best_age()
    assert costs.at(age).item() == pytest.approx((ratio - 1) * np.exp(life.log_hazard(age)), 1e-3)


@pytest.mark.parametrize(
    ("family", "location", "shape", "law"),
    [
        ("lognormal", 0, 1.5, stats.lognorm(1.5)),
        ("frechet", 0, 1.4, stats.invweibull(1.4)),
        ("loglogistic", 0, 1.2, stats.fisk(1.2)),
        ("gamma", 0, 4, stats.gamma(4)),
        ("weibull", 0, 0.4, stats.weibull_min(0.4)),
        ("normal", 1, 0.8, stats.norm(1, 0.8)),
    ],
)
def test_costs_against_quadrature(family, location, shape, law):
    costs = Costs(FAMILIES[family].life(np.array([[location]]), np.array([[shape]])), 1, 6)
    for age in (0.1, 1, 5):
        expected = (1 + 5 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]
        assert costs.at(age).item() == pytest.approx(expected, 1e-4)
    mean = integrate.quad(law.sf, 0, np.inf)[0] if family == "normal" else law.mean()
    assert costs.to_failure.item() == pytest.approx(6 / mean, 1e-4)


def test_costs_keep_falling_once_the_defective_units_are_gone():
    life = Defective(FAMILIES["exponential"].life(np.array([[0.0]]), None), np.array([[0.1]]))
    ages = np.array([1, 100, 1e6])
    failed = -0.1 * np.expm1(-ages)
    expected = (1 + 5 * failed) / (0.9 * ages + failed)
    assert Costs(life, 1, 6).at(ages)[0] == pytest.approx(expected, 1e-4)


def test_the_age_minimises_the_posterior_mean(bearing):
    found, draws = replacement(bearing, 1, 5), bearing.draws.steady(4000)
    shape, scale = draws["shape"], draws["scale"]

    def cost(age):
        hazard = (age / scale) ** shape
        area = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (5 - 4 * np.exp(-hazard)) / area

    age = found.replacement_age
    assert cost(0.995 * age).mean() > cost(age).mean() < cost(1.005 * age).mean()
    assert found["cost_rate"].mean == pytest.approx(cost(age).mean(), 1e-6)
    assert found.expected_saving == pytest.approx(1 - cost(age).mean() / cost(np.inf).mean(), 1e-5)
    assert found.prob_better == pytest.approx((cost(age) < cost(np.inf)).mean(), abs=1e-3)


def test_reasons_to_run_to_failure(known, bearing):
    circuits = br.LifetimeData([1, 2, 4, 9, 500], [1, 1, 1, 1, 0], count=[4, 4, 4, 4, 900])
    for fit, planned, reason in [
        (bearing, 6, "costs no less than a failure"),
        (known("weibull", shape=0.7, scale=100), 1, "the failure rate falls with age"),
        (known("exponential", scale=100), 1, "no replacement age is expected to save money;"),
        (br.LifetimeModel(circuits, "defective(weibull)").exact(), 1, "most units never fail"),
    ]:
        result = replacement(fit, planned, 5)
        found = result.to_dict()
        assert (found["replacement_age"], found["prob_better"]) == (None, 0)
        assert reason in headline(result, found)


def test_a_rare_path_that_never_arrives_does_not_decide(run):
    """The mean life of this fit is infinite, so running to failure would seem to cost nothing."""
    costs = ["--planned-cost", 1, "--failure-cost", 8]
    found = run("replace", MODELS / "degradation.toml", *costs, "--method", "exact", "--json").json
    assert found["replacement_age"] > 0
    assert any("never fail" in note for note in found["notes"])


def test_a_saved_fit_gives_the_same_decision(run, tmp_path):
    costs, saved = ["--planned-cost", 1, "--failure-cost", 5, "--json"], tmp_path / "fit.nc"
    first = run(
        "replace", "--example", "ball_bearing", "--method", "exact", "--save", saved, *costs
    )
    assert run("replace", saved, *costs).json["by_age"] == first.json["by_age"]
    assert "--family does not go with" in run("replace", saved, "--family", "gamma", *costs).err
    assert "Give --failure-cost" in run("replace", saved, "--planned-cost", 1).err


def test_refusals(bearing):
    with pytest.raises(br.InputError, match="planned cost must be above zero"):
        replacement(bearing, 0, 5)
    with pytest.raises(br.InputError, match="maximum-likelihood"):
        replacement(bearing.model.mle(), 1, 5)
    with pytest.raises(br.InputError, match="life data or of degradation"):
        replacement(br.PassFailModel(10, 0).exact(), 1, 5)
