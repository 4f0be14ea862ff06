"""The stories work with the rest of PyMC."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import compat

pm = compat.load("pymc")

N, FAILED, LOTS = np.array([12, 30]), np.array([0, 3]), ["A", "B"]
PARTS = {"A": (12, 0), "B": (30, 3)}
TWO = np.array([0.8, 0.95])


def evaluated(model, expression, **values):
    inputs = {v: np.full(2 if v.ndim else (), values.get(v.name, 0.3)) for v in model.value_vars}
    return expression.eval(inputs, mode="FAST_COMPILE", on_unused_input="ignore")


@pytest.mark.parametrize(
    ("model", "name", "value", "expected"),
    [
        *(
            (br.PassFailModel(30, 3, prior=p), "reliability", 0.8, stats.binom.logpmf(3, 30, 0.2))
            for p in (None, "piecewise(0.9,0.8)", "uniform(0.5,1)")
        ),
        (br.PassFailModel(30, 0), "reliability", 1.0, 0.0),
        *(
            (br.FailureRateModel(30, 3, priors=p), "rate", 0.2, stats.poisson.logpmf(3, 6))
            for p in (None, "gamma(1,2)", "between(1,4)", {"mtbf": "between(1,4)"})
        ),
        *(
            (model, name, TWO, stats.binom.logpmf(FAILED, N, 1 - TWO).sum())
            for model, name in [
                (br.PassFailModel(N, FAILED, group=LOTS), "reliability"),
                (br.SystemModel(PARTS), "component_reliability"),
            ]
        ),
        (
            br.FailureRateModel(N, FAILED, group=LOTS),
            "rate",
            TWO,
            stats.poisson.logpmf(FAILED, N * TWO).sum(),
        ),
    ],
)
def test_an_intervention_reaches_the_likelihood(model, name, value, expected):
    changed = pm.do(model.to_pymc(), {name: np.array(value)})
    assert evaluated(changed, changed.observedlogp) == pytest.approx(expected)


def test_an_intervention_on_a_group_s_mean_reaches_its_levels():
    model = br.FailureRateModel(N, FAILED, group=LOTS, priors={"group_rate": "gamma(1,1)"})
    changed = pm.do(model.to_pymc(), {"group_mean": 7.0})
    rates = pm.draw(changed["rate"], 400, random_seed=1, mode="FAST_COMPILE").mean(axis=1)
    assert abs(rates.mean() - 7) < 4 * rates.std() / 20


def test_a_reliability_that_rounds_to_one_keeps_its_digits():
    model = br.PassFailModel(5, 1).to_pymc()
    assert evaluated(model, model.observedlogp, logit_reliability=50) == pytest.approx(
        np.log(5) - 50
    )


@pytest.mark.parametrize(
    "model",
    [
        br.FailureRateModel(900, 1),
        br.FailureRateModel(N, FAILED, group=LOTS),
        br.PassFailModel(N, FAILED, group=LOTS),
        br.SystemModel(PARTS),
        br.SystemModel(PARTS, trials=5, failures=0),
        br.ToleranceModel([1, 2, 3]),
    ],
)
def test_a_model_can_be_graphed(model):
    # This is the step of `model_to_graphviz` that evaluates the model; it needs no Graphviz.
    built = model.to_pymc()
    plates = pm.model_graph.ModelGraph(built).get_plates()
    assert {node.var.name for plate in plates for node in plate.variables} == set(built.named_vars)


def test_an_improper_prior_still_cannot_be_drawn_from():
    with pytest.raises(br.InputError, match="improper"):
        pm.draw(br.FailureRateModel(900, 1).to_pymc()["rate"], mode="FAST_COMPILE")


def test_a_predictive_draw_does_not_warn_of_object_mode():
    model = br.PassFailModel(10, 1).to_pymc()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pm.sample_prior_predictive(5, model=model, random_seed=1)
    assert [str(w.message) for w in caught if "object mode" in str(w.message)] == []
