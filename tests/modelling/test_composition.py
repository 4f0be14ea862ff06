"""Parts nest, and each takes a formula and groups. Shortcuts give what the general path gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.modelling.shortcuts.each_mode import EachMode
from bayesrel.modelling.shortcuts.one_family import OneFamily


def fleet(size=48, seed=0):
    rng = np.random.default_rng(seed)
    load, site = np.tile([1.0, 2, 4], size // 3), np.repeat(np.arange(4), size // 4)
    design = np.tile(["A", "B"], size // 2)
    scale = 100 / load**0.5 * np.exp(rng.normal(0, 0.4, 4)[site] + 0.7 * (design == "B"))
    life, end = scale * rng.weibull(2, size), rng.uniform(60, 250, size)
    columns = {"load": load, "site": site, "design": design}
    columns["mode"] = np.where(life < end, rng.choice(["a", "b"], size), None)
    return br.LifetimeData(np.minimum(life, end), life < end, covariates=columns)


DATA = fleet()


def status(fit, name):
    return next(check.status for check in fit.checks if check.name == name)


@pytest.mark.parametrize(
    ("family", "priors", "options"),
    [
        ("weibull", None, {}),
        ("exponential", {"rate": "gamma(2,100)"}, {}),
        ("weibull", {"shape": "fixed(2)", "b10": "between(5,80)"}, {}),
        ("frechet", None, {}),
        ("lognormal", {"intercept": "normal(5,2)"}, {"formula": "log(load) + design"}),
        ("weibull", None, {"mode": "mode"}),
        ("exponential", None, {"mode": "mode"}),
        ("lognormal", {"sigma[a]": "fixed(0.8)", "b10[b]": "between(5,80)"}, {"mode": "mode"}),
        pytest.param("normal", None, {"mode": "mode"}, marks=pytest.mark.slow),
        pytest.param("weibull", None, {"group": "site"}, marks=pytest.mark.slow),
        pytest.param(
            "loglogistic", None, {"formula": "load", "group": "site"}, marks=pytest.mark.slow
        ),
    ],
    ids=str,
)
def test_every_shortcut_gives_what_the_general_path_gives(family, priors, options, monkeypatch):
    short = br.LifetimeModel(DATA, family, priors, **options)
    kinds = {"shortcut": OneFamily, "each_mode": EachMode}
    ours, our_maximum = short.exact(), None if "group" in options else short.mle()
    for kind in kinds.values():
        monkeypatch.setattr(kind, "recognise", lambda *_: None)
    general = br.LifetimeModel(DATA, family, priors, **options)
    assert any(getattr(short.definition, name) for name in kinds)
    assert not any(getattr(general.definition, name) for name in kinds)
    theirs = general.exact()
    assert list(ours) == list(theirs) and ours.priors == theirs.priors
    error = 1e-4 + 3 * (short.definition.answer.error + general.definition.answer.error)
    for name in set(ours) - {name for name, prior in (priors or {}).items() if "fixed" in prior}:
        own = getattr(ours[name].law, "error", 0) + getattr(theirs[name].law, "error", 0)
        assert theirs[name].prob_above(ours[name].lower_bound(0.9)) == pytest.approx(
            0.9, abs=error + 3 * own
        ), name
    assert ours.log_marginal_likelihood == pytest.approx(theirs.log_marginal_likelihood, abs=0.01)
    if our_maximum:
        pd.testing.assert_frame_equal(our_maximum.summary(), general.mle().summary(), rtol=2e-3)


def test_a_prior_that_no_kernel_takes_goes_the_general_way():
    model = br.LifetimeModel(DATA, priors={"coef[load]": "uniform(-0.1,0)"}, formula="load")
    assert model.exact()["coef[load]"].prob_above(-0.1) == pytest.approx(1)


WEIBULL = stats.weibull_min(2, scale=90)
NESTED = {
    "defective(threshold(weibull))": (
        {"shape": 2, "log_scale": np.log(90), "threshold": 2, "fraction": 0.7},
        lambda t: 0.3 + 0.7 * WEIBULL.sf(t - 2),
    ),
    "competing(defective(weibull),exponential)": (
        {"shape[1]": 2, "log_scale[1]": np.log(90), "fraction[1]": 0.7, "log_scale[2]": 6},
        lambda t: (0.3 + 0.7 * WEIBULL.sf(t)) * np.exp(-t / np.exp(6)),
    ),
    "mixture(defective(exponential),mixture(weibull,exponential))": (
        {"log_scale[1]": 3, "defective_fraction[1]": 0.5, "fraction[1]": 0.2, "shape[2.1]": 2}
        | {"log_scale[2.1]": np.log(90), "log_scale[2.2]": 6, "fraction[2.1]": 0.25},
        lambda t: (
            0.1 + 0.1 * np.exp(-t / np.exp(3)) + 0.2 * WEIBULL.sf(t) + 0.6 * np.exp(-t / np.exp(6))
        ),
    ),
}


@pytest.mark.parametrize("family", NESTED)
def test_a_nested_family_has_the_reliability_that_its_name_says(family):
    values, reliability = NESTED[family]
    definition = br.LifetimeModel(DATA, family).definition
    with np.errstate(all="ignore"):
        found = definition.pointwise(
            {k: np.array([x], float) for k, x in values.items()}, slice(None)
        )
    density = (reliability(DATA.time - 1e-4) - reliability(DATA.time + 1e-4)) / 2e-4
    expected = np.log(np.where(DATA.event, density, reliability(DATA.time)))
    assert found[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("defective(threshold(weibull))", {}),
        ("competing(defective(weibull),weibull)", {}),
        ("threshold(lognormal)", {"formula": "log(load)"}),
        ("mixture(exponential,weibull)", {"formula": "design"}),
        ("gamma", {"group": "site"}),
        ("normal", {"group": "site"}),
        ("defective(weibull)", {"formula": "design", "group": "site"}),
        ("weibull", {"mode": "mode", "formula": "log(load)"}),
        ("defective(exponential)", {"mode": "mode"}),
    ],
    ids=str,
)
def test_nuts_agrees_with_the_exact_answer(family, options):
    fit = br.LifetimeModel(DATA, family, **options).sample(random_seed=1)
    assert status(fit, "agreement") == status(fit, "convergence") == "pass"
    assert fit.summary()["median"].notna().all()


@pytest.mark.slow
def test_a_gammas_group_is_integrated_out_as_quadrature_has_it():
    priors = {"shape": "fixed(3)", "scale": "lognormal(3,0.0001)", "spread": "uniform(0.499,0.501)"}
    fit = br.LifetimeModel(DATA, "gamma", priors, group="site").exact()

    def likelihood(effect, rows):
        law = stats.gamma(3, scale=np.exp(3 + effect))
        terms = np.where(DATA.event, law.logpdf(DATA.time), law.logsf(DATA.time))
        return np.exp(terms[rows].sum() + 40) * stats.norm(0, 0.5).pdf(effect)

    sites = DATA.covariates["site"]
    each = [integrate.quad(likelihood, -2, 3, (sites == i,), epsabs=0)[0] for i in range(4)]
    assert fit.log_marginal_likelihood == pytest.approx(np.log(each).sum() - 160, abs=2e-3)


def test_like_parts_are_put_in_order_at_every_depth():
    family = "competing(mixture(weibull,weibull),mixture(weibull,weibull))"
    definition = br.LifetimeModel(DATA, family, formula="load").definition
    drawn = definition.draw_prior(np.random.default_rng(0), 200)
    with np.errstate(all="ignore"):
        ordered = definition.complete(drawn)
        assert definition.total(ordered) == pytest.approx(definition.total(drawn), nan_ok=True)
    for i in "12":
        assert (ordered[f"log_scale[{i}.1]"] <= ordered[f"log_scale[{i}.2]"]).all()
    assert (ordered["shape[1.1]"] <= ordered["shape[2.1]"]).all()


@pytest.mark.slow
def test_a_part_that_the_data_cannot_identify_says_so():
    fit = br.LifetimeModel(fleet(24), "mixture(threshold(weibull),exponential)").exact()
    assert status(fit, "identification") == "warn"


def test_a_square_is_the_column_of_squares_and_is_never_dropped():
    columns = {"load": DATA.covariates["load"], "other": np.log(DATA.covariates["load"]) ** 2}
    data = br.LifetimeData(DATA.time, DATA.event, covariates=columns)
    ours = br.LifetimeModel(data, formula="log(load) + square(log(load))").mle()
    theirs = br.LifetimeModel(data, formula="log(load) + other").mle()
    assert ours["coef[square(log(load))]"] == pytest.approx(theirs["coef[other]"])
    assert ours.b_life(where={"load": 3}) == pytest.approx(
        theirs.b_life(where={"load": 3, "other": np.log(3) ** 2})
    )
    for formula in ("load + load:load", "load * load", "(load + other) * (other + load)"):
        with pytest.raises(br.InputError, match=r"by itself.*square\(load\)"):
            br.LifetimeModel(data, formula=formula)


def test_a_line_belongs_to_its_plant():
    line = np.repeat(list("abcdef"), 8)
    columns = {"line": line, "plant": np.where(line < "d", "north", "south")}
    data = br.LifetimeData(DATA.time, DATA.event, covariates=columns)
    definition = br.LifetimeModel(data, group=["plant", "line"]).definition
    with pytest.raises(br.InputError, match='line "e" belongs to plant "south", not "north"'):
        definition.measures_for(where={"plant": "north", "line": "e"})
    draws = definition.complete(
        definition.draw_prior(np.random.default_rng(0), 5), np.random.default_rng(0)
    )
    effect = dict(zip(definition.predictor.labels, draws["effect"].T, strict=True))
    expected = draws["log_scale"] + effect["plant=south"] + effect["line=e"]
    for name, where in [("scale[line=e]", None), ("scale", {"line": "e"})]:
        measures = {m.name: m for m in definition.asked(definition.question(where=where))}
        assert measures[name].score(draws) == pytest.approx(expected)


def test_the_ratio_of_two_exponential_lives_is_that_of_two_gammas():
    priors = {"intercept": "normal(0,1000)", "coef[design=B]": "normal(0,1000)"}
    fit = br.LifetimeModel(DATA, "exponential", priors, formula="design").exact()
    sides = [DATA.covariates["design"] == name for name in "AB"]
    (a, b), (time_a, time_b) = ([x[side].sum() for side in sides] for x in (DATA.event, DATA.time))
    law = stats.betaprime(a, b, scale=time_b / time_a)
    found = fit.to_dict()
    assert law.cdf(found["quantities"]["life_ratio"]["lower"]) == pytest.approx(0.05, abs=2e-3)
    assert found["prob_better"] == pytest.approx(law.sf(1), abs=2e-3)
    assert "design = B lasts" in fit.view(found).sentence
    reverse = fit.to_dict(versus={"design": "B"})
    assert reverse["where"] == {"design": "A"}
    assert reverse["prob_better"] == pytest.approx(law.cdf(1), abs=2e-3)
    with pytest.raises(br.InputError, match="the same conditions"):
        fit.life_ratio({"design": "A"}, versus={"design": "A"})


def test_where_lives_are_not_stretched_alike_the_ratio_is_of_b10():
    fit = br.LifetimeModel(DATA, formula="load", shape_formula="load").mle()
    found = fit.to_dict(where={"load": 1}, versus={"load": 4})
    ours, theirs = (fit.b_life(where={"load": x}).estimate for x in (1, 4))
    assert found["quantities"]["life_ratio"]["estimate"] == pytest.approx(ours / theirs)
    assert any("compares B10" in note for note in found["notes"])
