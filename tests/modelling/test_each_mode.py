"""Recorded modes as independent fits, at sizes that the general path cannot reach."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesrel as br
from bayesrel.distributions.combined import Competing
from bayesrel.distributions.families import WEIBULL
from bayesrel.modelling.shortcuts.each_mode import Weibulls


def with_modes(modes, rows, seed=0):
    rng = np.random.default_rng(seed)
    ends = [5000 * rng.weibull(k, rows) for k in np.linspace(1, 3, modes)] + [np.full(rows, 3e3)]
    cause = np.argmin(ends, axis=0)
    names = np.array([*(f"m{i}" for i in range(modes)), None])
    return br.LifetimeData(np.min(ends, axis=0), cause < modes, covariates={"mode": names[cause]})


MANY = with_modes(24, 500)
FAILURES = np.array([np.sum(MANY.covariates["mode"] == f"m{i}") for i in range(24)])


def test_the_reliability_under_many_constant_rates_is_that_of_a_gamma():
    """Under a prior that is flat in each rate's logarithm, their sum is gamma."""
    fit = br.LifetimeModel(MANY, "exponential", {"scale": "lognormal(10,300)"}, mode="mode").exact()
    assert FAILURES.min() > 1
    rate = stats.gamma(FAILURES.sum(), scale=1 / MANY.time.sum())
    for p in (0.01, 0.1, 0.5, 0.9):
        assert fit.reliability(100).prob_above(np.exp(-100 * rate.ppf(p))) == pytest.approx(
            p, abs=2e-3
        )
        share = stats.beta(FAILURES[0], FAILURES[1:].sum()).ppf(p)
        assert fit["share[m0]"].prob_below(share) == pytest.approx(p, abs=2e-3)


def test_the_likelihood_ratio_interval_under_many_constant_rates_is_that_of_their_sum():
    fit, failures = br.LifetimeModel(MANY, "exponential", mode="mode").mle(), FAILURES.sum()

    def excess(ratio):
        return 2 * failures * (ratio - 1 - np.log(ratio)) - stats.chi2(1).ppf(0.9)

    ratios = np.array([optimize.brentq(excess, 1, end) for end in (2, 0.5)])
    assert fit.interval("mean_life") == pytest.approx(MANY.time.sum() / failures / ratios, rel=1e-4)


def test_a_mode_has_the_fit_that_it_would_have_alone():
    priors = {"shape": "lognormal(0.4,1)", "scale": "lognormal(8,2)"}
    whole = br.LifetimeModel(MANY, priors=priors, mode="mode")
    own = br.LifetimeData(MANY.time, MANY.covariates["mode"] == "m3")
    alone, fit = br.LifetimeModel(own, priors=priors), whole.exact()
    assert fit["scale[m3]"].interval() == pytest.approx(alone.exact()["scale"].interval())
    assert next(x for x in fit.checks if x.name == "prior_conflict").status == "pass"


def test_a_prior_that_one_of_many_modes_contradicts_is_noticed():
    fit = br.LifetimeModel(MANY, priors={"shape[m0]": "lognormal(1.5,0.1)"}, mode="mode").exact()
    assert next(x for x in fit.checks if x.name == "prior_conflict").status == "warn"


def test_a_mode_without_a_maximum_is_named():
    data = br.LifetimeData([1, 2, 3, 9], covariates={"mode": ["a", "a", "a", "late"]})
    with pytest.raises(br.NoAnswerError, match="for the mode .late., the data allow"):
        br.LifetimeModel(data, mode="mode").mle()


@pytest.mark.parametrize(
    "data",
    [
        br.LifetimeData([1, 2, 3], covariates={"mode": ["a", "b", "?"]}),
        br.LifetimeData(lower=[1, 2], upper=[1, 3], covariates={"mode": ["a", "b"]}),
        br.LifetimeData([1, 2], cutoff=5, covariates={"mode": ["a", "b"]}),
    ],
    ids=["hidden", "interval", "cutoff"],
)
def test_modes_that_depend_on_each_other_are_fitted_together(data):
    assert br.LifetimeModel(data, mode="mode").definition.each_mode is None


def test_the_kernel_for_weibulls_gives_what_any_competing_lives_give():
    rng = np.random.default_rng(0)
    parts = [WEIBULL.life(rng.normal(5, 2, 50), rng.lognormal(0.4, 1, 50)) for _ in range(4)]
    ours, theirs = Weibulls(parts), Competing(parts)
    with np.errstate(all="ignore"):
        for ask in [
            lambda life: life.log_survival(np.array([[0.0], [30], [200]])),
            lambda life: life.log_age_at(-2.0),
            lambda life: life.log_mean(),
            lambda life: 1 / (1 + np.exp(life.logit_share(1, 100.0))),
        ]:
            assert ask(ours) == pytest.approx(ask(theirs), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("weibull", None),
        ("lognormal", {"sigma[m0]": "fixed(1)", "b10[m1]": "between(100,3000)"}),
        ("weibull", {"scale[m0]": "fixed(5000)"}),
        ("gamma", None),
    ],
    ids=str,
)
def test_the_law_of_all_that_the_checks_look_at_is_that_of_the_draws(family, priors):
    model = br.LifetimeModel(with_modes(2, 60), family, priors, mode="mode").definition
    with np.errstate(all="ignore"):
        draws = model.answer.draw(np.random.default_rng(0), 20_000)
        for probe in model.probes():
            below = np.mean(probe.score(draws) <= model.answer.law(probe).quantile(np.array([0.2])))
            assert below == pytest.approx(0.2, abs=4 * (0.16 / 20_000) ** 0.5), probe.name
