"""The model average as a fit, its weights, and what must not be averaged."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesrel as br

FANS = br.read_lifetimes(br.example("generator_fan"))
FLUID = br.read_lifetimes(br.example("insulating_fluid"))


def compared(data, families, **options):
    return br.compare([br.LifetimeModel(data, family).exact() for family in families], **options)


def weighed(result, figure):
    return sum(result.weights[name] * figure(fit) for name, fit in result.fits.items())


@pytest.fixture(scope="module")
def fans():
    return compared(FANS, ["exponential", "lognormal", "normal"])


def test_every_query_is_the_mixture_of_the_models(fans):
    average = fans.averaged()
    for ask in (
        lambda fit: fit.b_life(5),
        lambda fit: fit.hazard(3000),
        lambda fit: fit.mean_life(),
        lambda fit: fit.reliability(2000, age=5000),
    ):
        bound = ask(average).lower_bound(0.9)
        assert weighed(fans, lambda fit: ask(fit).prob_above(bound)) == pytest.approx(0.9, abs=1e-5)  # noqa: B023
        assert np.mean(ask(average).draws > bound) == pytest.approx(0.9, abs=4 * 0.3 / 4000**0.5)
    left = average.remaining_life(5000).median
    assert weighed(fans, lambda fit: fit.remaining_life(5000).prob_above(left)) == pytest.approx(
        0.5, abs=0.01
    )
    assert average.b_life(1).prob_above(average.b_life(2)) == 0


def test_a_model_that_weighs_nothing_brings_no_warning():
    ages = stats.weibull_min(4).ppf((np.arange(60) + 0.5) / 60)
    result = compared(br.LifetimeData(ages), ["weibull", "exponential"])
    assert 0 < result.weights["exponential"] < 0.005
    assert "predictive" in [check.name for check in result.checks if check.status == "warn"]
    assert "predictive" not in [check.name for check in (result.averaged()["b10"] / 2).checks]


def test_it_still_reads_as_the_released_mapping(fans):
    average = fans.averaged(at=8000)
    assert list(dict(average)) == ["reliability(8000)", "b10"] and len(average) == 2
    row = fans.consequences(at=8000).loc[("b10", "model average")]
    assert dict(average.items())["b10"].median == pytest.approx(row["median"], rel=1e-8)


@pytest.mark.slow
def test_forecasts_and_decisions_mix_the_models_too(fans):
    average = fans.averaged()
    forecast = average.forecast(5000)
    error = forecast.sd / 5000**0.5
    assert forecast.mean == pytest.approx(
        weighed(fans, lambda x: x.forecast(5000).mean), abs=4 * error
    )

    def cost(fit):
        return br.decisions.replacement(fit, 1, 5).cost_rate(4000).mean

    two = compared(FANS, ["weibull", "lognormal"])
    assert cost(two.averaged()) == pytest.approx(weighed(two, cost), rel=0.01)
    pair = br.decisions.system_life({"fan": average}, "series(copies(2, fan))").reliability(4000)
    assert pair.mean == pytest.approx((average.reliability(4000) ** 2).mean, abs=2e-3)


@pytest.mark.slow
def test_units_keep_their_conditions_and_the_average_is_saved_whole(tmp_path):
    data = br.read_lifetimes(br.example("motor_insulation"))
    (column,) = data.covariates
    formulas = [f"arrhenius({column})", f"log({column})"]
    result = br.compare([br.LifetimeModel(data, "lognormal", formula=x).exact() for x in formulas])
    average, where = result.averaged(), {column: 130}
    expected = weighed(result, lambda fit: fit.forecast(3000).mean)
    assert average.forecast(3000).mean == pytest.approx(expected, rel=0.03)
    br.save(result, tmp_path / "average.nc")
    asked = {"where": where, "at": [10_000], "confidence": 0.9}
    document = average.to_dict(**asked)
    assert br.load(tmp_path / "average.nc").to_dict(**asked) == document
    assert pickle.loads(pickle.dumps(average)).to_dict(**asked) == document
    signed = result.to_dict(**asked)["lower_bound"]
    assert document["lower_bound"] == signed
    br.report(average, tmp_path / "average.html", **asked)
    assert "Averaged over 2 models" in (tmp_path / "average.html").read_text("utf-8")
    with pytest.raises(br.NoAnswerError, match="no model of its own"):
        br.calibrate(average)


def test_priors_are_tabulated_and_not_averaged():
    priors = ["between(0.5,2)", "between(1.5,4)"]
    fits = [br.LifetimeModel(FANS, priors={"shape": prior}).exact() for prior in priors]
    result = br.compare(fits)
    document = result.to_dict(confidence=0.9, at=8000)
    assert document["quantities"] == {} and "lower_bound" not in document
    table = result.view(document).tables[0]
    assert table.rows == [
        ["weibull", f"shape={prior}", fit.reliability(8000).lower_bound(0.9)]
        for prior, fit in zip(priors, fits, strict=True)
    ]
    assert "model average" not in result.consequences().index.levels[1]
    with pytest.raises(br.NoAnswerError, match="differ only in their priors"):
        result.averaged()


def test_an_earlier_fit_is_a_prior_too():
    model = br.PassFailModel(8, 0)
    informed = model.with_prior_from(br.PassFailModel(40, 2).exact())
    with pytest.raises(br.NoAnswerError, match="differ only in their priors"):
        br.compare([model, informed], method="exact").averaged()


def test_stacking_finds_the_mixture_that_predicts_best():
    rng = np.random.default_rng(0)
    data = br.LifetimeData(np.r_[rng.exponential(1, 60), rng.lognormal(0, 0.2, 60)])
    narrow = br.LifetimeModel(
        data, "lognormal", {"sigma": "fixed(0.2)", "scale": "lognormal(0,0.01)"}
    )
    models = [br.LifetimeModel(data, "exponential"), narrow]
    result = br.compare(models, method="exact", weights="stacking")
    one, other = (np.exp(result._loo[name].elpd) for name in ("exponential", "lognormal"))
    best = optimize.brentq(lambda w: np.sum((one - other) / (w * one + (1 - w) * other)), 0.01, 1)
    assert result.weights["exponential"] == pytest.approx(best, abs=1e-4)


def test_a_group_left_out_has_the_conjugate_predictive_density():
    batch = np.repeat(list("abcd"), 8)
    ages = np.random.default_rng(0).exponential(np.repeat([1, 1.2, 0.8, 9], 8))
    data = br.LifetimeData(ages, covariates={"batch": batch})
    models = {
        "gamma": br.LifetimeModel(data, "exponential", {"rate": "gamma(2,3)"}),
        "other": br.LifetimeModel(data, "lognormal"),
    }
    result = br.compare(models, method="exact", leave_out="batch")

    def evidence(x):
        return special.gammaln(2 + len(x)) - (2 + len(x)) * np.log(3 + x.sum())

    expected = [evidence(ages) - evidence(ages[batch != name]) for name in "abcd"]
    assert result._loo["gamma"].elpd == pytest.approx(expected, abs=0.03)
    assert result._loo["gamma"].refitted and "levels of batch" in " ".join(result.notes)
    with pytest.raises(br.InputError, match="3 labels"):
        br.compare(models, method="exact", leave_out=list("abc"))


@pytest.mark.slow
def test_a_pooled_group_left_out_is_predicted_as_a_new_level():
    batch = np.repeat(list("abc"), 6)
    ages = np.random.default_rng(1).lognormal(np.repeat([0, 1.5, -1], 6), 0.5)
    data = br.LifetimeData(ages, covariates={"batch": batch})
    priors = {"sigma": "fixed(0.5)", "scale": "lognormal(0,2)"}
    pooled = br.LifetimeModel(
        data, "lognormal", priors | {"spread": "lognormal(0,0.005)"}, group="batch"
    )
    models = {"pooled": pooled, "plain": br.LifetimeModel(data, "lognormal", priors)}
    result = br.compare(models, method="exact", leave_out="batch")
    covariance, y = 4 + (batch[:, None] == batch) + 0.25 * np.eye(18), np.log(ages)

    def evidence(rows):
        return (
            stats.multivariate_normal.logpdf(y[rows], cov=covariance[rows][:, rows]) - y[rows].sum()
        )

    expected = [evidence(batch != "") - evidence(batch != name) for name in "abc"]
    assert result._loo["pooled"].elpd == pytest.approx(expected, abs=0.05)


def test_a_column_that_no_model_uses_is_refused():
    frame = pd.DataFrame({"lot": list("ABCDEFGH"), "trials": 50, "failures": [0, 1, 15, 2] * 2})
    fits = [br.PassFailModel(frame, formula="1", group=group).exact() for group in ("lot", None)]
    with pytest.raises(br.InputError, match='Unknown column "lots"'):
        br.compare(fits).consequences(where={"lots": "C"})
