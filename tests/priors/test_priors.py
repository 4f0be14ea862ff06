import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel import priors
from bayesrel.inference import compat

P = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
PIECEWISE = stats.rv_histogram(([0.2, 0.8], [0, 0.87, 1]), density=False)
CASES = [
    ("lognormal(0.4,0.7)", "positive", stats.lognorm(0.7, scale=math.exp(0.4))),
    ("gamma(2.5,1400)", "rate", stats.gamma(2.5, scale=1 / 1400)),
    ("exponential(3)", "positive", stats.expon(scale=1 / 3)),
    ("normal(-2,4)", "real", stats.norm(-2, 4)),
    ("normal(1,2)", "positive", stats.truncnorm(-0.5, np.inf, 1, 2)),
    ("uniform(2,7)", "positive", stats.uniform(2, 5)),
    ("beta(9,0.5)", "probability", stats.beta(9, 0.5)),
    ("jeffreys", "probability", stats.beta(0.5, 0.5)),
    ("flat", "probability", stats.uniform()),
    ("piecewise(0.87,0.8)", "probability", PIECEWISE),
]


@pytest.mark.parametrize(("text", "domain", "law"), CASES)
def test_density_and_quantiles_are_scipys(text, domain, law):
    prior, x = priors.parse(text).on(domain), law.ppf(P)
    assert prior.quantile(P) == pytest.approx(x, rel=1e-9)
    assert prior.logpdf(x) == pytest.approx(law.logpdf(x), rel=1e-7, abs=1e-9)
    assert str(prior) == text


@pytest.mark.parametrize(("text", "domain", "law"), CASES)
def test_the_pymc_variable_is_scipys(text, domain, law):
    pm = compat.load("pymc")
    with pm.Model():
        variable = priors.parse(text).on(domain).to_pymc("x", shape=4000)
    draws = pm.draw(variable, random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(draws, law.cdf).pvalue > 1e-4


@given(
    st.sampled_from(["positive", "probability", "real"]),
    st.floats(0.01, 0.9),
    st.floats(0.01, 0.09),
    st.floats(0.5, 0.99),
)
def test_between_has_equal_tails(domain, low, gap, mass):
    prior = priors.between(low, low + gap, mass)
    ends = prior.on(domain).quantile([(1 - mass) / 2, (1 + mass) / 2])
    assert ends == pytest.approx([low, low + gap], rel=1e-6)
    assert priors.parse(str(prior)) == prior


def test_a_gamma_from_two_mtbf_quantiles():
    prior = priors.gamma_from_mtbf(250, 600)  # NIST/SEMATECH e-Handbook, 8.2.5
    assert (prior.shape, prior.rate) == pytest.approx((2.863055306, 1522.505622))


NAMES = "lognormal gamma exponential normal uniform beta piecewise fixed between gamma_from_mtbf"
CALLS = st.builds(
    lambda name, numbers: f"{name}({','.join(map(repr, numbers))})",
    st.sampled_from(NAMES.split()),
    st.lists(st.floats() | st.floats(0, 1), max_size=4),
)


@given(st.text() | CALLS, st.sampled_from(["positive", "rate", "probability", "real"]))
def test_any_text_gives_a_prior_or_our_error(text, domain):
    with contextlib.suppress(br.InputError):
        prior = priors.parse(text)
        assert priors.parse(str(prior)) == prior
        assert isinstance(prior.on(domain), priors.Prior)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "Cannot read"),
        ("gama(1,2)", 'Did you mean "gamma"'),
        ("gamma(1)", r"gamma\(shape,rate\)"),
        ("between(4,1)", "lo below hi"),
        ("piecewise(0.87,80)", "write 0.8"),
        ("lognormal(5000,1)", "logarithm"),
    ],
)
def test_errors_give_the_remedy(text, message):
    with pytest.raises(br.InputError, match=message):
        priors.parse(text)
