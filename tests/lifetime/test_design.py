"""Regression and partial pooling."""

import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel

LEVELS = ["line 1", "a/b", "цех №2"]


def with_columns(**columns):
    return LifetimeData([3, 5, 8, 9, 12, 7], [1, 1, 1, 1, 0, 0], covariates=columns)


def converged(fit):
    """The smallest effective sample size of a fit that converged."""
    values = fit.checks[1].values
    assert values["divergences"] == 0
    assert values["r_hat"] < 1.01
    return min(values["ess_bulk"], values["ess_tail"])


def test_an_accelerated_test_against_a_dense_grid(load):
    data = load("motor_insulation")
    options = {"formula": "arrhenius(temp_c)", "reference_time": 8064}
    fit = LifetimeModel(data, priors={"shape": "fixed(3)"}, **options).sample(random_seed=1)
    x = 11604.518 / (data.covariates["temp_c"] + 273.15)
    y, coef = np.meshgrid(np.linspace(-1, 3.5, 300), np.linspace(0.5, 1.3, 300))
    z = y[..., None] + 3 * (np.log(data.time / 8064) - coef[..., None] * (x - x.mean()))
    weights = np.exp((data.event * z - np.exp(z)).sum(axis=2))
    weights *= stats.norm(-2, 4).pdf(y) * stats.norm(0, 3 / x.std()).pdf(coef)
    scale = 8064 * np.exp(-y / 3 + coef * (11604.518 / 403.15 - x.mean()))
    b10 = fit.b_life(10, where={"temp_c": 130})
    error = 4.5 * 0.5 / math.sqrt(converged(fit))
    for quantity, values in [(fit["coef[arrhenius(temp_c)]"], coef), (b10, scale * 0.4723)]:
        for p in (0.1, 0.5, 0.9):
            share = weights[values <= quantity.quantile(p)].sum() / weights.sum()
            assert share == pytest.approx(p, abs=error)
    assert "temp_c = 130 lies outside the observed 150 to 220" in b10.extrapolation
    assert fit.b_life(10, where={"temp_c": 190}).extrapolation is None
    assert fit.checks[0].status == "pass"
    assert list(fit) == ["shape", "intercept", "coef[arrhenius(temp_c)]"]


def test_pooling_against_importance_sampling_from_the_prior():
    data = with_columns(site=[*LEVELS[:2], *LEVELS[:2], LEVELS[2], LEVELS[2]])
    fit = LifetimeModel(data, "exponential", {"scale": "lognormal(2,1)"}, group="site").sample(
        random_seed=1
    )
    rng, size = np.random.default_rng(0), 400_000
    spread = rng.exponential(size=(size, 1))
    scales = np.exp(rng.normal(2, 1, (size, 1)) + spread * rng.normal(size=(size, 4)))
    weights = np.prod(
        scales ** [-2, -2, 0, 0] * np.exp(-np.array([11, 14, 19, 0]) / scales), axis=1
    )
    error = 4.5 * 0.5 / math.sqrt(converged(fit))
    for quantity, values in [
        (fit["spread[site]"], spread[:, 0]),
        (fit["scale[line 1]"], scales[:, 0]),
        (fit["scale[a/b]"], scales[:, 1]),
        (fit.mean_life(where={"site": "цех №2"}), scales[:, 2]),
        (fit["new_scale"], scales[:, 3]),
        (fit.reliability(5), np.exp(-5 / scales[:, 3])),
    ]:
        for p in (0.1, 0.5, 0.9):
            share = weights[values <= quantity.quantile(p)].sum() / weights.sum()
            assert share == pytest.approx(p, abs=error)
    assert set(fit.idata["posterior"]["level"].values) == set(LEVELS)
    assert any("no failures at site=цех №2" in note for note in fit.notes)
    assert fit.checks[0].status == "pass"


def test_levels_with_spaces_slashes_and_cyrillic_in_a_formula():
    data = LifetimeData([2, 4, 5, 7, 20, 30], covariates={"тип узла": np.repeat(LEVELS, 2)})
    fit = LifetimeModel(data, "exponential", formula="C(`тип узла`)").mle()
    assert fit["coef[тип узла=line 1]"].estimate == pytest.approx(math.log(3 / 6))
    assert fit["coef[тип узла=цех №2]"].estimate == pytest.approx(math.log(25 / 6))
    assert fit.mean_life(where={"тип узла": "a/b"}).estimate == pytest.approx(6)


def test_a_level_without_failures(load):
    model = LifetimeModel(load("motor_insulation"), formula="C(temp_c)")
    with pytest.raises(br.NoAnswerError, match="no failures at temp_c=150"):
        model.mle()
    fit = model.sample(random_seed=1)
    assert fit.checks[1].values["divergences"] == 0
    assert any("temp_c=150" in note and "prior decides" in note for note in fit.notes)


def test_default_priors_do_not_force_slopes_to_be_parallel():
    """With an uncentred stress, a change of slope needs a large offset in the level's own term."""
    rng = np.random.default_rng(1)
    kv, batch = np.tile([26.0, 30, 34, 38], 50), np.repeat([0, 1], 100)
    life = (kv / 32) ** (-17 + 8 * batch) * rng.weibull(1, 200)
    data = LifetimeData(life, covariates={"kv": kv, "batch": batch})
    model = LifetimeModel(data, formula="log(kv) * C(batch)")
    fit, best = model.sample(500, tune=500, random_seed=1), model.mle()
    for name in ("coef[batch=1]", "coef[log(kv):batch=1]"):
        assert fit[name].median == pytest.approx(best[name].estimate, abs=best[name].se / 2)


def test_default_priors_do_not_depend_on_a_covariates_unit():
    for unit in (1e-6, 1, 1e6):
        model = LifetimeModel(with_columns(x=unit * np.array([0, 0, 0, 4, 4, 4])), formula="x")
        assert model.priors["coef[x]"].sigma == pytest.approx(3 / (2 * unit))


def test_a_fixed_coefficient_is_a_known_acceleration_factor():
    data = with_columns(x=[1, 2, 1, 2, 1, 2])
    model = LifetimeModel(data, "exponential", {"coef[log(x)]": "fixed(-1)"}, formula="log(x)")
    assert model.mle().mean_life(where={"x": 1}).estimate == pytest.approx((23 + 2 * 21) / 4)
    fit = model.sample(random_seed=1)
    assert fit["coef[log(x)]"].interval() == (-1, -1)
    assert converged(fit) > 400


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "lod"}, 'Unknown column "lod". Did you mean "load"'),
        ({"group": "plant"}, 'Unknown column "plant".*load, twice'),
        ({"formula": "load + twice"}, "load, twice are collinear"),
        ({"formula": "load + C(load)"}, "are collinear"),
        ({"formula": "same"}, '"same" does not vary'),
        ({"formula": "C(same)"}, "one level only"),
        ({"formula": "log(load)"}, r'index 0, column "load": log\(\) needs values above zero'),
        ({"formula": "gaps"}, 'index 2, column "gaps": the value is missing'),
        ({"group": "gaps"}, 'index 2, column "gaps": the value is missing'),
        ({"formula": "typo"}, 'index 3, column "typo": "4 kV" is text'),
        ({"formula": "site", "group": "site"}, "used twice among the groups and factors: site"),
        ({"formula": "load", "priors": {"coef[site]": "normal(0,1)"}}, r"Choose.*coef\[load\]"),
        ({"formula": "load", "priors": {"coef[load]": "gamma(1,1)"}}, "any real number"),
        ({"group": "site", "priors": {"spread": "fixed(1)"}}, "cannot be fixed"),
    ],
)
def test_bad_designs_get_a_clear_message(options, message):
    data = with_columns(
        load=[0, 1, 2, 0, 1, 2],
        twice=[0, 2, 4, 0, 2, 4],
        same=[7] * 6,
        gaps=[1, 2, None, 1, 2, 1],
        typo=["1", "2", "3", "4 kV", "5", "6"],
        site=LEVELS * 2,
    )
    with pytest.raises(br.InputError, match=message):
        LifetimeModel(data, **options)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (None, "Life depends on load, maker.*--where load=VALUE"),
        ({"load": 1, "maker": "z"}, 'Unknown level of "maker": "z".*x, y'),
        ({"load": 1, "maker": "x", "site": "d"}, 'Unknown level of "site": "d".*a, b, c'),
        ({"load": 1, "colour": "x"}, 'Unknown column "colour"'),
        ({"load": "high", "maker": "x"}, '"load" must be a number'),
        ({"load": 0, "maker": "x"}, "needs values above zero"),
        ("load=1", "must map columns to values"),
    ],
)
def test_bad_conditions_are_refused_before_any_sampling(where, message, mixed):
    model = LifetimeModel(mixed, formula="log(load) + maker", group="site")
    with pytest.raises(br.InputError, match=message):
        model.definition.measures_for(at=[5], where=where)


def test_a_comparison_ignores_the_conditions_that_a_model_does_not_use(mixed):
    plain = LifetimeModel(mixed).exact()
    assert [q.name for q in plain.compared(where={"load": 2})] == ["b10", "reliability(9)"]
    with pytest.raises(br.InputError, match='Unknown column "kv"'):
        plain.compared(where={"kv": 2})
    fit = LifetimeModel(mixed, formula="load").sample(50, tune=100, random_seed=1)
    assert fit.compared() == []
    found = fit.compared(at=[4], where={"LOAD": 2, "site": "a"})[0]
    assert found.median == fit.reliability(4, where={"load": 2}).median


def strongly_accelerated():
    """Weibull lives of shape 5 and scale 10,000 / v**4, at evenly spread quantiles."""
    v = np.repeat([1.0, 2, 4], 40)
    life = 1e4 * v**-4 * np.tile(stats.weibull_min(5).ppf((np.arange(40) + 0.5) / 40), 3)
    return LifetimeData(life, covariates={"v": v})


def test_the_default_prior_leaves_a_strongly_accelerated_test_to_the_data():
    data = strongly_accelerated()
    model = LifetimeModel(data, formula="1 + log(v)")
    fit = model.sample(random_seed=1)
    assert converged(fit) > 1500
    assert abs(fit["shape"].median - 5) < 0.5 * fit["shape"].sd
    assert fit["coef[log(v)]"].median == pytest.approx(-4, abs=0.01)
    assert {check.name: check.status for check in fit.checks}["prior_sensitivity"] == "pass"


def test_a_wide_uniform_prior_on_the_scale_samples_well(load):
    model = LifetimeModel(load("generator_fan"), priors={"scale": "uniform(0,1e9)"})
    fit = model.sample(random_seed=1)
    assert converged(fit) > 800
    assert (fit.checks[0].name, fit.checks[0].status) == ("agreement", "pass")


@pytest.mark.parametrize("name", ["temp_k", "T (K)", "Temp (°F)", "kelvin", "TempK"])
def test_arrhenius_refuses_a_column_named_for_another_scale(name):
    with pytest.raises(br.InputError, match="needs degrees Celsius"):
        LifetimeModel(with_columns(**{name: [400, 450] * 3}), formula=f"arrhenius(`{name}`)")
