"""The general exact answer, against posteriors known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesrel as br
from bayesrel import NoAnswerError
from bayesrel.inference.checks import quadrature
from bayesrel.inference.exact.general import MOST_PARAMETERS, solve
from bayesrel.inference.exact.importance import LAW_AIM
from bayesrel.inference.exact.peak import Peak, find
from bayesrel.inference.exact.proposal import Proposal
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import IDENTITY, LOG, Measure

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as `Quantity` does

P = np.array([0.01, 0.05, 0.3, 0.5, 0.8, 0.95])


def flat(log_density, size, **options):
    """A target with an improper prior."""
    options = {"start": np.zeros(size), "one_peak": True} | options
    return Target(lambda x: np.zeros(len(x)), log_density, lambda x: {"x": x}, **options)


def normal_prior(log_likelihood, size, sd, **options):
    return Target(
        lambda x: stats.norm.logpdf(x, 0, sd).sum(axis=1),
        log_likelihood,
        lambda x: {"x": x},
        np.zeros(size),
        lambda u: sd * special.ndtri(u),
        **options,
    )


def log_gammas(shapes, **options):
    """The logarithms of independent gamma variables, with an integral of one."""
    shapes = np.array(shapes)
    constant = special.gammaln(shapes).sum()
    return flat(lambda x: (shapes * x - np.exp(x)).sum(axis=1) - constant, len(shapes), **options)


def law(answer, score):
    return answer.law(Measure("q", lambda v: score(v["x"])))


def miss(found, cdf):
    return np.abs(cdf(found.quantile(P)) - P).max()


@pytest.mark.parametrize(
    ("shapes", "within"),
    [([0.5], 1e-5), ([0.7, 3], 1e-5), ([1, 2, 5], 1e-3), (range(30, 120, 10), 1e-3)],
)
def test_a_sum_of_gammas(shapes, within):
    answer = solve(log_gammas(shapes))
    total = law(answer, lambda x: special.logsumexp(x, axis=1))
    assert miss(total, stats.loggamma(sum(shapes)).cdf) < max(within, 1.5 * total.error)
    assert total.error <= LAW_AIM
    assert answer.log_evidence == pytest.approx(0, abs=3 * within)
    assert total.moments(LOG, 2) == pytest.approx((sum(shapes), sum(shapes) ** 0.5), rel=5e-3)
    assert quadrature(answer, answer.error).status == "pass"


@pytest.mark.parametrize("size", [1, 2, 3])
def test_quantities_that_turn_back_or_are_infinite(size):
    answer = solve(flat(lambda x: -0.5 * (x**2).sum(axis=1), size))
    assert miss(law(answer, lambda x: (x**2).sum(axis=1)), stats.chi2(size).cdf) < 1.5e-3
    assert miss(law(answer, lambda x: x[:, 0] ** 2), stats.chi2(1).cdf) < 1.5e-3
    assert miss(law(answer, lambda x: x[:, 0] + 1e-6 * x[:, -1]), stats.norm.cdf) < 1.5e-3
    endless = law(answer, lambda x: np.where(x[:, -1] > 0.5, np.inf, x[:, -1]))
    assert endless.quantile(np.array([0.5, 0.8])) == pytest.approx([0, np.inf], abs=4e-3)
    assert endless.cdf(np.array([1e300])) == pytest.approx(stats.norm.cdf(0.5), abs=1.5e-3)
    assert endless.moments(LOG, 2)[0] == np.inf
    assert law(answer, lambda x: np.float64(2)).moments(IDENTITY, 2) == (2, 0)


@pytest.mark.parametrize("size", [2, 4])
def test_two_distant_peaks_of_unequal_width(size):
    def log_likelihood(x):
        wide = np.log(0.7) + stats.norm.logpdf(x, 2, 0.4).sum(axis=1)
        narrow = np.log(0.3) + stats.norm.logpdf(x, -2, 0.25).sum(axis=1)
        return np.logaddexp(wide, narrow) - stats.norm.logpdf(x, 0, 3).sum(axis=1)

    answer = solve(normal_prior(log_likelihood, size, 3))
    first = law(answer, lambda x: x[:, 0])
    truth = lambda s: 0.7 * stats.norm.cdf(s, 2, 0.4) + 0.3 * stats.norm.cdf(s, -2, 0.25)  # noqa: E731
    assert miss(first, truth) < 1.5e-3
    assert answer.log_evidence == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("shapes", "most"), [([300, 900, 2e3, 3e4], 900), ([3, 5, 8], 15_000)])
def test_a_costly_likelihood_is_evaluated_few_times(shapes, most):
    target, calls = log_gammas(shapes), []

    def counted(x):
        calls.append(len(x))
        return target.log_likelihood(x)

    answer = solve(replace(target, log_likelihood=counted, work=30_000, start=np.log(shapes) + 0.3))
    assert miss(law(answer, lambda x: x[:, 0]), stats.loggamma(shapes[0]).cdf) < 1.5e-3
    assert answer.log_evidence == pytest.approx(0, abs=0.01)
    assert sum(calls) < most


def test_a_long_tail_of_a_costly_likelihood_is_kept():
    found = law(solve(log_gammas([0.5, 500, 500], work=3000)), lambda x: x[:, 0])
    beyond = stats.loggamma(0.5).cdf(-9.5)  # 1%, more than six deviations from the peak
    assert found.cdf(np.array([-9.5])) == pytest.approx(beyond, abs=1.5 * found.error)


def test_no_polynomial_stands_in_for_a_likelihood_with_a_step():
    def stepped(x):
        return -0.5 * (x**2).sum(axis=1) + np.where(x[:, 0] > 1, 0.3, 0)

    found = law(solve(flat(stepped, 3, work=2000)), lambda x: x[:, 0]).cdf(np.ones(1))
    below, above = stats.norm.cdf(1), stats.norm.sf(1) * np.exp(0.3)
    assert found == pytest.approx(below / (below + above), abs=1e-3)


def test_an_improper_posterior_gets_no_answer():
    with pytest.raises(NoAnswerError, match="Importance sampling failed"):
        solve(flat(lambda x: -0.5 * (x[:, :2] ** 2).sum(axis=1), 3, work=2**14))


def test_a_proposal_follows_points_along_one_distant_line():
    # Their scatter is singular in floating point, where the other direction is 1e-24 of this one.
    points = np.outer(np.linspace(-1e12, 1e12, 50), [1, 3])
    start = Proposal.at([Peak(np.zeros(2), np.eye(2))], freedom=1e30)
    root = start.refitted(points, np.full(50, 1 / 50), 1).roots[0]
    assert root[1, 0] / root[0, 0] == pytest.approx(3)
    assert 0 < root[1, 1] < 1e-5 * root[1, 0]


def test_a_singular_matrix_means_that_there_is_no_exact_answer(monkeypatch):
    model = br.PassFailModel(10, 0)
    monkeypatch.setattr(type(model.definition), "solve", lambda _: np.linalg.inv([[0.0]]))
    with pytest.raises(NoAnswerError, match="too long and thin"):
        model.exact()


def test_too_many_parameters():
    with pytest.raises(NoAnswerError, match="21 parameters"):
        solve(log_gammas([2] * (MOST_PARAMETERS + 1)))


def test_draws_are_stratified_and_distinct():
    answer = solve(log_gammas([1, 2, 5]))
    draws = answer.draw(np.random.default_rng(1), 4000)["x"]
    assert len(np.unique(draws[:, 0])) == 4000
    for column, shape in zip(draws.T, [1, 2, 5], strict=True):
        # Independent draws would be this close one time in a hundred.
        assert stats.kstest(column, stats.loggamma(shape).cdf).statistic < 0.007


def test_an_answer_is_repeatable_whatever_was_asked_before():
    first, second = solve(log_gammas([1, 2, 5])), solve(log_gammas([1, 2, 5]))
    second.draw(np.random.default_rng(0), 100_000)
    found = [law(answer, lambda x: x[:, 0]).quantile(P).tolist() for answer in (first, second)]
    assert found[0] == found[1]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 6), st.integers(0, 1000))
def test_the_peak_is_found_in_any_units(size, seed):
    rng = np.random.default_rng(seed)
    mix = (np.eye(size) + np.triu(rng.normal(size=(size, size)), 1)) * 10 ** rng.uniform(
        -3, 3, size
    )
    shapes = 10 ** rng.uniform(-0.5, 4, size)
    peak = find(flat(lambda x: (shapes * (x @ mix.T) - np.exp(x @ mix.T)).sum(axis=1), size), True)
    assert peak.interior
    assert np.abs((mix @ peak.mode - np.log(shapes)) * shapes**0.5).max() < 1e-7
    standard = shapes[:, None] ** 0.5 * mix @ peak.root
    assert standard @ standard.T == pytest.approx(np.eye(size), abs=1e-3)


@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: -np.exp(x[:, 0]) - x[:, 1] ** 2,
        lambda x: x[:, 0] - x[:, 1] ** 2,
        lambda x: -((x[:, 0] + x[:, 1] - 1) ** 2),
        lambda x: -((x[:, 0] - np.exp(x[:, 1])) ** 2) - np.exp(-x[:, 1]),
        lambda x: np.where(x[:, 0] < 1, x[:, 0], np.nan) - x[:, 1] ** 2,
    ],
    ids=["asymptote", "slope", "ridge", "curved ridge", "cliff"],
)
def test_no_maximum_is_claimed_where_there_is_none(log_density):
    peak = find(flat(log_density, 2), polish=True)
    assert not peak.interior
    assert np.isfinite(peak.root).all()
