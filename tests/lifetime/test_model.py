import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel
from bayesrel.inference import compat
from bayesrel.inference.definition import fingerprint

PRIORS = {"shape": "lognormal(0.5,0.8)", "scale": "lognormal(10,2)"}


def status(fit, name):
    return next(check.status for check in fit.checks if check.name == name)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_the_unit_of_time_changes_nothing_else(family, unit, mixed):
    ages = {name: getattr(mixed, name) * unit for name in ("lower", "upper", "entry")}
    plain, scaled = (
        LifetimeModel(data, family) for data in (mixed, LifetimeData(**ages, count=mixed.count))
    )
    powers = {"scale": 1, "b10": 1, "mean_life": 1, "rate": -1}
    for method in ("exact", "mle"):
        ours = getattr(scaled, method)().summary(at=6 * unit)
        theirs = getattr(plain, method)().summary(at=6)
        factors = np.array([[unit ** powers.get(name, 0)] for name in theirs.index])
        assert ours.values / factors == pytest.approx(theirs.values, rel=1e-5, nan_ok=True)
    density = -5 * math.log(unit)  # five failures have exact ages
    assert scaled.exact().log_marginal_likelihood == pytest.approx(
        plain.exact().log_marginal_likelihood + density, abs=1e-6
    )
    assert status(scaled.sample(random_seed=1), "agreement") == "pass"


def test_counted_rows_equal_expanded_rows(mixed):
    row = np.random.default_rng(0).permutation(np.repeat(range(12), mixed.count.astype(int)))
    expanded = LifetimeData(lower=mixed.lower[row], upper=mixed.upper[row], entry=mixed.entry[row])
    a, b = LifetimeModel(mixed), LifetimeModel(expanded)
    assert a.exact().summary().equals(b.exact().summary())
    assert a.exact().log_marginal_likelihood == b.exact().log_marginal_likelihood
    assert a.mle().summary().equals(b.mle().summary())
    assert a.sample(random_seed=1).summary().equals(b.sample(random_seed=1).summary())
    assert a.exact().forecast(5).summary().equals(b.exact().forecast(5).summary())


@pytest.mark.parametrize("name", ["no_failures", "only_failure_is_last", "all_failures_tied"])
def test_thin_data_say_that_the_prior_decides(name, load):
    fit = LifetimeModel(load(name)).sample(random_seed=1)
    assert any("the prior decides" in note for note in fit.notes)
    assert (status(fit, "agreement"), status(fit, "prior_sensitivity")) == ("pass", "warn")
    json.dumps(fit.to_dict(at=100), allow_nan=False)


@pytest.mark.parametrize("priors", [{"b10": "between(500,20000)"}, {"rate": "gamma(1,1000)"}])
def test_no_failures_under_a_prior_on_a_life(priors, load):
    fit = LifetimeModel(load("no_failures"), priors=priors).sample(random_seed=1)
    assert (status(fit, "agreement"), status(fit, "convergence")) == ("pass", "pass")


def test_the_default_prior_does_not_invent_wear_out(load):
    low, high = LifetimeModel(load("five_in_25000")).exact()["shape"].interval(0.5)
    assert low < 1.219 < high  # the maximum-likelihood shape


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "weibul"}, 'Did you mean "weibull".*lognormal, loglogistic, exponential'),
        ({"priors": {"sigma": "fixed(1)"}}, 'parameter "sigma".*shape, .*scale, .*b10'),
        ({"priors": {"shape": "cauchy(0,1)"}}, 'prior "cauchy".*lognormal, gamma'),
        ({"priors": {"shape": "beta(1,1)"}}, "does not suit shape"),
        ({"priors": {"scale": "flat", "b1": "flat"}}, "scale, b1 all set the same thing"),
        ({"priors": {"scale": "fixed(9)", "shape": "fixed(2)"}}, "Every parameter is fixed"),
        ({"priors": {"log_cumulative_hazard": "gamma(1,1)"}}, "any real number"),
        ({"priors": "flat"}, "must name their parameters"),
        ({"reference_time": 0}, "reference_time must be above zero"),
        ({"group": 5}, 'Unknown column "5"'),
        ({"data": "fans.csv"}, "use read_lifetimes"),
        ({"data": LifetimeData([0], [0])}, "Every age is zero"),
    ],
)
def test_bad_models_are_refused_with_the_choices(arguments, message, mixed):
    with pytest.raises(br.InputError, match=message):
        LifetimeModel(**{"data": mixed} | arguments)


def test_the_model_prints_its_priors_and_reference_time(mixed):
    text = repr(LifetimeModel(mixed, reference_time=8))
    for part in ("shape ~ lognormal(0.4,1)", "~ logistic(2,1)", "log(-log R(8))", "Weibull"):
        assert part in text
    assert LifetimeModel(mixed, reference_time=8).exact().to_dict()["reference_time"] == 8


def test_queries_beyond_the_data_are_flagged(load):
    fit = LifetimeModel(load("generator_fan")).exact()
    assert fit.reliability(11_500).extrapolation is None
    assert fit.b_life(10).extrapolation is None
    beyond = (fit.reliability(600, age=11_000), fit.hazard(12_000), fit.b_life(90))
    assert all("beyond the oldest" in quantity.extrapolation for quantity in beyond)
    checks = {check["name"]: check for check in fit.to_dict(at=[100, 20_000])["checks"]}
    assert checks["extrapolation"]["values"] == {"quantities": ["reliability(20000)"]}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.reliability(-1), "must not be negative"),
        (lambda fit: fit.b_life(100), "below 100"),
        (lambda fit: fit.hazard(0), "above zero"),
        (lambda fit: fit.summary(at="soon"), "must be a number"),
        (lambda fit: fit.mean_life(where={"load": 1}), "no covariates"),
        (lambda fit: fit["mtbf"], 'Unknown quantity "mtbf"'),
    ],
)
def test_bad_queries_are_refused(ask, message, mixed):
    with pytest.raises(br.InputError, match=message):
        ask(LifetimeModel(mixed).exact())


def test_arviz_takes_the_fit_and_its_pointwise_likelihood(mixed, law, by_row):
    fit = LifetimeModel(mixed).sample(random_seed=1)
    shape, scale = (fit.idata["posterior"][name].values[..., None] for name in ("shape", "scale"))
    expected = by_row(law("weibull", scale[:, :5], 1 / shape[:, :5]), mixed)
    found = fit.idata["log_likelihood"]["observed"].values[:, :5]
    assert found == pytest.approx(np.repeat(expected, mixed.count.astype(int), axis=2))
    assert float(compat.load("arviz").rhat(fit.to_arviz())["shape"]) < 1.01


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"B1": "between(1,9)"}, "reference_time": 7},
        {"family": "lognormal", "formula": "log(load) * maker", "group": "site"},
    ],
)
def test_a_model_is_rebuilt_from_json_and_arrays(options, mixed):
    model = LifetimeModel(mixed, **options)
    spec, arrays = model.definition.state()
    copy = LifetimeModel.restored(json.loads(json.dumps(spec)), arrays)
    for other in (copy, pickle.loads(pickle.dumps(model))):
        assert (repr(other), other.priors) == (repr(model), model.priors)
        assert fingerprint(other.definition) == fingerprint(model.definition)


def test_leaving_a_unit_out_keeps_the_prior():
    model = LifetimeModel(LifetimeData([3, 5, 9], [1, 1, 0], count=[2, 1, 1]))
    assert model.definition.without(0).data.count.tolist() == [1, 1, 1]
    assert model.definition.without(2).data.time.tolist() == [3, 5]
    assert model.definition.without(2).reference_time == model.reference_time
    assert LifetimeModel(LifetimeData([3, 0], [1, 0])).definition.without(0) is None


def test_rows_of_one_kind_have_one_likelihood():
    columns = {"entry": [0, 0, 1, 0, 0], "count": [1, 2, 1, 1, 1]}
    data = LifetimeData([5] * 5, [1, 1, 1, 0, 1], **columns, covariates={"x": [1, 1, 1, 1, 2]})
    kinds = list(zip(*LifetimeModel(data, formula="x").definition.kinds(), strict=True))
    assert [kinds.index(kind) for kind in kinds] == [0, 0, 2, 3, 4]


def test_simulated_data_follow_the_variables_drawn_from_the_prior(law):
    """Each life's conditional survival under the drawn variables is uniform."""
    x, site = np.tile([1.0, 2.0, 4.0], 4), np.repeat([0, 1, 2], 4)
    data = LifetimeData(np.full(12, 9), entry=np.tile([0, 2], 6), covariates={"x": x, "s": site})
    priors = {"shape": "uniform(1,3)", "b10": "lognormal(2,0.3)", "coef[x]": "normal(0.2,0.1)"}
    model = LifetimeModel(data, priors=priors | {"spread": "uniform(0,1)"}, formula="x", group="s")
    rng, survival, places = np.random.default_rng(1), [], []
    for _ in range(150):
        other, v = model.definition.replicate(rng)
        life = law(
            "weibull",
            np.exp(v["intercept"] + v["coef"][0] * x + v["effect"][0, site]),
            1 / v["shape"],
        )
        survival.extend(life.sf(other.data.time) / life.sf(data.entry))
        b10 = law("weibull", np.exp(v["intercept"] + v["coef"][0] * x.mean()), 1 / v["shape"]).ppf(
            0.1
        )
        scores = (
            (np.log(b10) - 2) / 0.3,
            (v["coef"][0] - 0.2) / 0.1,
            v["effect"][0] / v["spread"][0],
        )
        places.extend([*stats.norm.cdf(np.hstack(scores)), *(v["shape"] - 1) / 2, *v["spread"][0]])
        assert other.priors == model.priors
    assert stats.kstest(survival, "uniform").pvalue > 1e-4
    assert stats.kstest(places, "uniform").pvalue > 1e-4


def test_exact_answers_never_import_pymc():
    code = (
        "import sys, bayesrel as br; m = br.LifetimeModel(br.LifetimeData([1, 2, 3], [1, 1, 0]));"
        "m.exact().forecast(1).to_dict(); m.mle().to_dict();"
        "sys.exit(bool({'pymc', 'pytensor'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
