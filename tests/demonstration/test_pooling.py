"""Partial pooling: against the pumps, and plain grids of SciPy's compound distributions."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import bayesrel as br
from bayesrel import FailureRateModel, InputError, PassFailModel
from bayesrel.inference.draws import solved
from bayesrel.inference.sampling.jit.running import Density

HANDBOOKS = Path(__file__).parents[2] / "validation/published/handbooks.json"
BUGS = {"group_shape": "exponential(1)", "group_rate": "gamma(0.1,1)"}
EFFORT, FAILURES = np.array([12, 30, 5, 50, 8]), np.array([0, 3, 2, 1, 0])
LEVELS = ["a [1]", "b/2", "c 3", "насос", "ё"]
MODELS = pytest.mark.parametrize("kind", [PassFailModel, FailureRateModel])


def check(fit, name):
    return next(check for check in fit.checks if check.name == name)


def pumps(**options):
    return FailureRateModel(pd.read_csv(br.example("pumps")), group="pump", **options)


def numbered(kind, effort, failures, **options):
    return kind(effort, failures, group=np.arange(len(effort)), **options)


def test_the_pumps():
    computed = json.loads(HANDBOOKS.read_text(encoding="utf-8"))["bugs_pumps"]["computed"]
    fit = pumps(priors=BUGS).exact()
    table = fit.summary(0.95).rename(columns={"lower": "q025", "upper": "q975"})
    for theirs, values in computed.items():
        name = {"alpha": "group_shape", "beta": "group_rate"}.get(theirs, f"rate[{theirs[5:]}]")
        assert_allclose(table.loc[name, list(values)], list(values.values()), 2e-6)
    # The prior on group_rate leaves so much weight near zero that this mean does not exist.
    assert np.isnan(fit["new_rate"].mean)
    assert fit["mtbf[4]"].lower_bound(0.975) == pytest.approx(1 / computed["theta4"]["q975"])


@pytest.mark.parametrize(
    ("priors", "law"),
    [(None, stats.norm(np.log(100 / 66), 2)), ({"group_mean": "flat"}, stats.logistic)],
)
def test_pooled_reliabilities_against_a_plain_grid(priors, law):
    x, y = np.meshgrid(np.linspace(-9, 11, 201), np.linspace(-12, 16, 561))
    shape = np.exp(x)
    a, b = shape / special.expit(-y), shape / special.expit(y)
    weights = stats.norm.pdf(x, 1, 1.5) * law.pdf(y) * 0.1 * 0.05
    for n, m in zip(EFFORT, FAILURES, strict=True):
        weights *= stats.betabinom.pmf(m, n, b, a)
    fit = PassFailModel(EFFORT, FAILURES, group=LEVELS, priors=priors).exact()
    assert fit.log_marginal_likelihood == pytest.approx(np.log(weights.sum()), abs=1e-6)
    weights /= weights.sum()
    assert fit["spread[group]"].mean == pytest.approx((weights / np.sqrt(shape)).sum(), 1e-5)
    for name, law in [
        ("new_reliability", stats.beta(a, b)),
        ("reliability[a [1]]", stats.beta(a + 12, b)),
        ("reliability[насос]", stats.beta(a + 49, b + 1)),
    ]:
        ours = fit[name]
        assert (weights * law.cdf(ours.lower_bound())).sum() == pytest.approx(0.1, abs=1e-5)
        first, second = ((weights * law.moment(k)).sum() for k in (1, 2))
        assert_allclose([ours.mean, ours.sd], [first, np.sqrt(second - first**2)], 1e-5)


def test_pooled_rates_against_a_plain_grid():
    x, y = np.meshgrid(np.linspace(-10, 11, 211), np.linspace(-14, 26, 801))
    shape, rate = np.exp(x), np.exp(x - y)
    weights = stats.norm.pdf(x, 1, 1.5) * stats.norm.pdf(y, np.log(66 / 105), 2) * 0.1 * 0.05
    for time, m in zip(EFFORT, FAILURES, strict=True):
        weights *= stats.nbinom.pmf(m, shape, rate / (rate + time))
    fit = FailureRateModel(EFFORT, FAILURES, group=LEVELS, mission=4).exact()
    assert fit.log_marginal_likelihood == pytest.approx(np.log(weights.sum()), abs=1e-6)
    weights /= weights.sum()
    # The far tail of the group's mean decides this standard deviation.
    first, second = (weights * shape / rate).sum(), (weights * shape * (shape + 1) / rate**2).sum()
    new = fit["new_rate"]
    assert_allclose([new.mean, new.sd], [first, np.sqrt(second - first**2)], 1e-4)
    below = stats.gamma.cdf(new.upper_bound(), shape, scale=1 / rate)
    assert (weights * below).sum() == pytest.approx(0.9, abs=1e-5)
    mtbf = (weights * (rate + 30) / (shape + 2)).sum()
    assert fit["mtbf[b/2]"].mean == pytest.approx(mtbf, 1e-5)
    survival = (weights * (1 + 4 / (rate + 30)) ** -(shape + 3)).sum()
    assert fit["reliability(4)[b/2]"].mean == pytest.approx(survival, 1e-6)
    assert fit["mtbf[ё]"].mean == np.inf


def test_rare_failures_pool_like_rates():
    trials, rates = (
        numbered(kind, [10**6] * 5, [10, 8, 12, 0, 30]).exact()
        for kind in (PassFailModel, FailureRateModel)
    )
    assert_allclose(trials["group_shape"].interval(), rates["group_shape"].interval(), 1e-3)
    worst = 1 - trials["new_reliability"].lower_bound()
    assert worst == pytest.approx(rates["new_rate"].upper_bound(), 1e-3)


def test_levels_that_are_all_but_equal_share_the_posterior_of_their_total():
    # Each conditional law is far narrower than the first grid's spacing.
    priors = {"group_shape": "fixed(1e6)", "group_mean": "gamma(1,10)"}
    fit = FailureRateModel(EFFORT, FAILURES, group=LEVELS, priors=priors).exact()
    assert_allclose(fit["new_rate"].interval(), stats.gamma(7, scale=1 / 115).interval(0.9), 1e-4)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 500), min_size=2, max_size=5), st.floats(-20, 20))
def test_the_defaults_do_not_depend_on_the_unit_of_exposure(failures, log_unit):
    def figures(unit):
        fit = numbered(FailureRateModel, unit * EFFORT[: len(failures)], failures).exact()
        return [
            fit["spread[group]"].median,
            *(unit * fit[k].median for k in ("rate[0]", "new_rate")),
        ]

    assert_allclose(figures(np.exp(log_unit)), figures(1), 1e-4)


@pytest.mark.parametrize(
    "model",
    [
        lambda: pumps(priors=BUGS),
        pumps,
        lambda: numbered(FailureRateModel, [20, 0, 5], [1, 0, 0], priors=BUGS),
        lambda: numbered(FailureRateModel, [10] * 6, [0] * 6),
        lambda: PassFailModel(EFFORT, FAILURES, group=LEVELS),
        lambda: PassFailModel(EFFORT, FAILURES, group=LEVELS, priors={"group_mean": "jeffreys"}),
        lambda: numbered(PassFailModel, [10] * 6, [0] * 6),
        lambda: numbered(PassFailModel, [10] * 6, [10] * 6),
        lambda: numbered(PassFailModel, [10**6] * 5, [10, 8, 12, 0, 30]),
        lambda: numbered(PassFailModel, EFFORT, FAILURES, priors={"group_shape": "fixed(2)"}),
    ],
)
def test_sampling_agrees(model):
    fit = model().sample(random_seed=1)
    assert check(fit, "agreement").status == check(fit, "convergence").status == "pass"


@MODELS
def test_rounding_error_makes_no_peak_at_a_vast_shape(kind):
    compiled = Density(kind(EFFORT, FAILURES, group=LEVELS).definition.tuned())
    positions = np.full((60, 7), 0.3)
    positions[:, 0] = 2 * np.arange(60)  # the shape, in posterior standard deviations
    density = [compiled(position)[0] for position in positions]
    assert np.nanargmax(density) == 0


@MODELS
def test_the_result_s_keys(kind):
    role = "trials" if kind is PassFailModel else "exposure"
    frame = pd.DataFrame({role: EFFORT, "failures": FAILURES, "Lot": LEVELS})
    fit = kind(frame, group="Lot").exact()
    result = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    name, bounded = ("reliability",) * 2 if kind is PassFailModel else ("rate", "mtbf")
    keys = {"group_shape", "group_mean", "spread[Lot]", f"new_{name}"}
    assert keys | {f"{name}[{level}]" for level in LEVELS} <= set(result["quantities"])
    assert result["lower_bound"]["quantity"] == f"new_{bounded}"
    assert result["classical_lower_bound"] is None
    assert any("no failures at a [1], ё" in note for note in result["notes"])
    assert fit.idata.posterior[name]["level"].values.tolist() == LEVELS
    assert pickle.loads(pickle.dumps(fit)).to_dict() == result
    with pytest.raises(InputError, match='Unknown level of "Lot": "b/3". Did you mean "b/2"'):
        fit[f"{name}[b/3]"]


@MODELS
def test_the_predictive_check_finds_two_kinds_of_level(kind):
    rng, effort = np.random.default_rng(1), np.full(80, 1000)
    for shares, status in [(rng.beta(2, 60, 80), "pass"), (np.tile([0.01, 0.3], 40), "warn")]:
        fit = numbered(kind, effort, rng.binomial(effort, shares)).exact()
        assert check(fit, "predictive").status == status


@MODELS
def test_cross_validation_leaves_out_one_level(kind):
    model = kind(EFFORT, FAILURES, group=LEVELS).definition
    rest = model.without(1)
    assert rest.priors == model.priors
    chances = np.exp(model.pointwise(solved(rest, 20_000, 0).variables, [1]))
    ratio = np.exp(model.answer.log_evidence - rest.answer.log_evidence)
    assert abs(chances.mean() - ratio) < 4 * chances.std() / np.sqrt(20_000)


@MODELS
def test_true_values_have_uniform_ranks(kind):
    model, rng, ranks = (
        kind(EFFORT, FAILURES, group=LEVELS).definition,
        np.random.default_rng(1),
        [],
    )
    for _ in range(100):
        other, truth = model.replicate(rng)
        assert other.priors == model.priors
        with np.errstate(all="ignore"):
            ranks.append([other.answer.law(p).cdf(p.score(truth))[0] for p in model.probes()])
    assert stats.kstest(ranks, "uniform", axis=0).pvalue.min() > 0.001 / 5


@MODELS
def test_the_pymc_model_is_generative(kind):
    import pymc as pm

    mean = "beta(80,20)" if kind is PassFailModel else "gamma(20,100)"
    model = kind(EFFORT, FAILURES, group=LEVELS, priors={"group_mean": mean})
    fit, options = model.exact(400), {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with model.to_pymc():
        before = pm.sample_prior_predictive(400, **options).prior_predictive
        after = pm.sample_posterior_predictive(fit.to_arviz(), progressbar=False, **options)
    share = 1 - fit["reliability[насос]"].mean if kind is PassFailModel else fit["rate[насос]"].mean
    for drawn, expected in [(before, 0.2), (after.posterior_predictive, share)]:
        failures = drawn["observed"].sel(level="насос").values
        assert abs(failures.mean() - 50 * expected) < 4 * failures.std() / np.sqrt(400)


@pytest.mark.parametrize(
    ("kind", "priors", "message"),
    [
        (PassFailModel, "jeffreys", "must name its parameter"),
        (PassFailModel, {"reliability": "flat"}, "Choose from: group_shape, logit_group_mean"),
        (PassFailModel, {"group_mean": "piecewise(0.9,0.9)"}, "does not suit group_mean"),
        (FailureRateModel, {"group_shape": "flat"}, "flat on group_shape is improper"),
        (FailureRateModel, {"group_rate": "jeffreys"}, "improper"),
        (FailureRateModel, {"group_mean": "fixed(1)"}, "cannot be fixed"),
        (FailureRateModel, BUGS | {"group_mean": "gamma(1,1)"}, "not both"),
    ],
)
def test_bad_priors(kind, priors, message):
    with pytest.raises(InputError, match=message):
        kind(EFFORT, FAILURES, group=LEVELS, priors=priors)


def test_bad_groups():
    frame = pd.DataFrame({"trials": [5, 5], "failures": [1, 0], "a": [1, 2], "b": [1, 2]})
    for arguments, group, message in [
        ((frame,), ["a", "b"], "one column"),
        ((br.read_trials(frame),), "a", "summed already"),
        (([5, 5], [1, 0]), ["x"], "1 value for 2 rows"),
        (([5, 5], [1, 0]), ["x", None], "missing"),
    ]:
        with pytest.raises(InputError, match=message):
            PassFailModel(*arguments, group=group)


def test_many_levels_keep_every_second_draw_and_every_divergence(monkeypatch):
    from bayesrel.inference import sampling

    run, runs = sampling.run, []

    def diverge_once(program, settings):
        runs.append(run(program, settings))
        runs[-1].statistics["diverging"][:] = False
        runs[-1].statistics["diverging"][0, 0] = True
        return runs[-1]

    monkeypatch.setattr(sampling, "run", diverge_once)
    model = numbered(PassFailModel, np.tile(EFFORT, 20), np.tile(FAILURES, 20))
    fit = model.sample(100, tune=200, chains=2, target_accept=0.9, random_seed=1)
    assert_allclose(fit.idata.posterior["group_shape"], runs[0].variables["group_shape"][:, 1::2])
    assert fit.idata.posterior.sizes["draw"] == 100
    assert check(fit, "convergence").values["divergences"] == 1
