"""Half-normal, Student and mixture priors, alone and in fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.inference import compat
from bayesrel.priors import parse

T = stats.t(3, 2, 1.5)


def mixed(weight, first, second):
    return tuple(
        lambda x, f=f: weight * getattr(first, f)(x) + (1 - weight) * getattr(second, f)(x)
        for f in ("pdf", "cdf")
    )


CASES = {
    ("halfnormal(2)", "positive"): (stats.halfnorm(scale=2).pdf, stats.halfnorm(scale=2).cdf),
    ("student(3,2,1.5)", "real"): (T.pdf, T.cdf),
    ("student(3,2,1.5)", "positive"): (
        lambda x: T.pdf(x) / T.sf(0),
        lambda x: 1 - T.sf(x) / T.sf(0),
    ),
    ("mixture(0.8,beta(90,2),flat)", "probability"): mixed(0.8, stats.beta(90, 2), stats.uniform),
    ("mixture(0.3,normal(-4,1),student(3,2,1.5))", "real"): mixed(0.3, stats.norm(-4), T),
    ("mixture(0.5,gamma(2,3),lognormal(0,2))", "positive"): mixed(
        0.5, stats.gamma(2, scale=1 / 3), stats.lognorm(2)
    ),
}


@pytest.mark.parametrize(("text", "domain"), CASES)
def test_against_scipy(text, domain):
    (pdf, cdf), prior, pm = CASES[text, domain], parse(text).on(domain), compat.load("pymc")
    p = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    x = prior.quantile(p)
    assert str(prior) == text
    assert_allclose([cdf(x), prior.cdf(x)], [p, p], rtol=1e-7)
    assert_allclose(prior.logpdf(x), np.log(pdf(x)), rtol=1e-9)
    with pm.Model():
        assert_allclose(
            pm.logp(prior.to_pymc("x"), x[1]).eval(mode="FAST_COMPILE"), np.log(pdf(x[1]))
        )
    u = prior.to_real(x)
    area = integrate.quad(lambda u: np.exp(prior.real_logpdf(u)), u[1], u[3])[0]
    assert area == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mixture(1.5,flat,flat)", "w must"),
        ("mixture(0.5,gamma(1,1))", "two priors"),
        ("mixture(0.5,flat,gamma(1,1))", "smooth, proper"),
        ("mixture(0.5,uniform(1,2),gamma(1,1))", "smooth, proper"),
        ("mixture(0.5,beta(1,1),gamma(1,1))", "does not suit"),
        ("mixture(0.5,flat," * 900 + "flat" + ")" * 900, "at most 16"),
    ],
    ids=range(6),
)
def test_refusals(text, words):
    with pytest.raises(br.InputError, match=words):
        parse(text).on("positive")


def agrees(model):
    return model.sample(random_seed=1).checks[0].status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("failures", [0, 4, 15])
def test_a_mixture_of_betas_is_conjugate(failures):
    prior, passes = "mixture(0.8,beta(900,10),flat)", 30 - failures
    a, b = np.array([900, 1]), np.array([10, 1])
    weights = np.log([0.8, 0.2]) + special.betaln(a + passes, b + failures) - special.betaln(a, b)
    model = br.PassFailModel(30, failures, prior=prior)
    bound = model.exact()["reliability"].lower_bound(0.9)
    below = special.softmax(weights) @ stats.beta.cdf(bound, a + passes, b + failures)
    assert below == pytest.approx(0.1, abs=5e-4)
    assert agrees(model)


def test_a_plan_under_a_mixture_is_the_least_test_that_the_fit_passes():
    prior = "mixture(0.8,beta(60,2),flat)"
    trials = br.demonstration.plan_passfail(0.95, 0.9, prior=prior).trials
    bounds = [
        br.PassFailModel(n, 0, prior=prior).exact()["reliability"].lower_bound(0.9)
        for n in (trials - 1, trials)
    ]
    assert bounds[0] < 0.95 <= bounds[1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rate", "life"])
def test_a_mixture_of_gammas_keeps_both_peaks(kind):
    prior, shape, rate = (
        "mixture(0.999,gamma(400,400000),gamma(1,100))",
        np.array([400, 1]),
        np.array([4e5, 100]),
    )
    model = br.FailureRateModel(1000, 5, prior=prior)
    if kind == "life":
        model = br.LifetimeModel(br.LifetimeData([200] * 5), "exponential", {"rate": prior})
    weights = [0.999, 0.001] * stats.nbinom.pmf(5, shape, rate / (rate + 1000))
    right = weights @ stats.gamma.sf(0.002, shape + 5, scale=1 / (rate + 1000)) / weights.sum()
    assert model.exact()["rate"].prob_above(0.002) == pytest.approx(right, abs=1e-3)


@pytest.mark.slow
def test_a_regression_samples_under_each():
    data = br.LifetimeData([5, 9, 14, 20, 11, 25, 31, 50], covariates={"x": [0, 1] * 4})
    shape = "mixture(0.5,student(4,2,1),halfnormal(3))"
    assert agrees(
        br.LifetimeModel(data, priors={"shape": shape, "coef[x]": "student(3,0,1)"}, formula="x")
    )
