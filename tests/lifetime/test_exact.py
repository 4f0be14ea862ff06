"""Exact posteriors against closed forms and against plain dense grids."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel

P = np.array([0.05, 0.5, 0.95])
DATA = LifetimeData([3, 5, 8, 9, 12], [1, 1, 1, 1, 0], entry=[0, 2, 0, 4, 6], count=[1, 2, 1, 2, 4])
FAILURES = 6


def exposure(k):
    return float(DATA.count @ (DATA.time**k - DATA.entry**k))


def below(values, weights, points):
    return [weights[values <= point].sum() / weights.sum() for point in points]


@pytest.fixture(scope="module")
def paper():
    return LifetimeModel(DATA, priors={"shape": "fixed(2)", "scale": "flat"}).exact()


def moment(r):
    """The posterior mean of scale**r at shape 2 under a flat prior."""
    return exposure(2) ** (r / 2) * math.gamma(FAILURES - (1 + r) / 2) / math.gamma(FAILURES - 0.5)


def test_known_shape_has_the_papers_closed_form(paper):
    power = stats.gamma(FAILURES - 0.5, scale=1 / exposure(2))  # of scale**-2
    assert paper["scale"].quantile(P) == pytest.approx(power.isf(P) ** -0.5)
    assert paper["scale"].mean == pytest.approx(moment(1))
    assert paper["scale"].sd == pytest.approx(math.sqrt(moment(2) - moment(1) ** 2))
    assert paper["rate"].mean == pytest.approx(moment(-1))
    assert paper["mean_life"].mean == pytest.approx(moment(1) * math.gamma(1.5))
    assert paper.hazard(7).quantile(P) == pytest.approx(14 * power.ppf(P))
    assert paper.reliability(2, age=5).quantile(P) == pytest.approx(np.exp(-24 * power.isf(P)))
    assert paper.reliability(7).mean == pytest.approx((1 + 49 / exposure(2)) ** (0.5 - FAILURES))
    assert paper["shape"].interval() == (2, 2)
    assert paper.log_marginal_likelihood is None


def test_the_sampler_agrees_with_the_closed_form(paper):
    check = paper.model.sample(random_seed=1).checks[0]
    assert (check.name, check.status) == ("agreement", "pass")
    assert any("closed form" in other.message for other in paper.checks)


def test_exponential_with_a_gamma_prior_is_conjugate():
    fit = LifetimeModel(DATA, "exponential", {"rate": "gamma(2,30)"}).exact()
    shape, rate = 2 + FAILURES, 30 + exposure(1)
    assert fit["rate"].quantile(P) == pytest.approx(stats.gamma(shape, scale=1 / rate).ppf(P))
    evidence = 30**2 * math.gamma(shape) / rate**shape
    assert fit.log_marginal_likelihood == pytest.approx(math.log(evidence))


def test_minimum_risk_estimates(paper):
    scale = paper["scale"]
    assert scale.estimate() == pytest.approx(moment(1))
    assert scale.estimate("absolute") == pytest.approx(
        (exposure(2) / stats.gamma(FAILURES - 0.5).median()) ** 0.5
    )
    relative = scale.estimate("squared", weight=lambda x: x**-2.0)
    assert relative == pytest.approx(moment(-1) / moment(-2), rel=1e-5)
    # Overstating costs nine times as much as understating, so the best is the 10% point.
    cautious = scale.estimate(lambda d, x: np.where(d > x, 9 * (d - x), x - d))
    assert scale.prob_above(cautious) == pytest.approx(0.9, abs=0.005)


def test_an_infinite_risk_has_no_minimum():
    fit = LifetimeModel(DATA).exact()
    with pytest.raises(br.NoAnswerError, match="expected loss for mean_life is infinite"):
        fit["mean_life"].estimate()


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_every_quantity_under_the_default_priors(family, law, by_row):
    rng = np.random.default_rng(0)  # importance sampling from the documented priors
    sigma, y = np.exp(rng.normal(-0.4, 1, 60_000)), rng.uniform(-4, 2, 60_000)
    scale = 12 / law(family, 1, sigma).isf(np.exp(-np.exp(y)))
    log_weights = by_row(law(family, scale[:, None], sigma[:, None]), DATA) @ DATA.count
    weights = np.nan_to_num(np.exp(log_weights)) * 6 * stats.logistic(2, 1).pdf(y)
    error = 4.5 * math.sqrt((weights**2).sum()) / weights.sum()
    fit, life = LifetimeModel(DATA, family, reference_time=12).exact(), law(family, scale, sigma)
    assert fit.log_marginal_likelihood == pytest.approx(math.log(weights.mean()), abs=error)
    with np.errstate(all="ignore"):
        for quantity, values in [
            (fit["scale"], scale),
            (fit["b1"], life.ppf(0.01)),
            (fit["hazard(7)"], life.pdf(7) / life.sf(7)),
            (fit["reliability(2|5)"], life.sf(7) / life.sf(5)),
            (fit.mean_life(), np.nan_to_num(life.mean(), nan=np.inf)),
        ]:
            assert below(values, weights, quantity.quantile(P[:2])) == pytest.approx(
                P[:2], abs=error / 2
            )
    assert fit.reliability(0).interval() == (1, 1)


def test_a_fixed_scale_with_quantities_that_are_not_monotone_in_the_shape(law, by_row):
    fit = LifetimeModel(DATA, priors={"scale": "fixed(11)"}).exact()
    shape = np.exp(np.linspace(-3, 3, 60_000))
    log_weights = by_row(law("weibull", 11, 1 / shape[:, None]), DATA) @ DATA.count
    weights = np.exp(log_weights) * stats.norm(0.4, 1).pdf(np.log(shape))
    for quantity, values in [
        (fit["shape"], shape),
        (fit.mean_life(), 11 * special.gamma(1 + 1 / shape)),
        (fit.hazard(7), shape / 7 * (7 / 11) ** shape),
    ]:
        assert below(values, weights, quantity.quantile(P)) == pytest.approx(P, abs=3e-4)


@pytest.mark.parametrize("family", ["loglogistic", "lognormal"])
def test_late_entry_of_every_unit_leaves_a_plateau_that_is_handled(family):
    """These families then tend to a Pareto law as the scale falls, and the sums cancel."""
    rng = np.random.default_rng(3)
    entry = rng.uniform(10, 1000, 200)
    life = entry + rng.exponential(3000, 200)
    data = LifetimeData(np.minimum(life, 2000), life < 2000, entry=entry)
    fit = LifetimeModel(data, family).sample(random_seed=1)
    assert {c.name: c.status for c in fit.checks[:3:2]} == {
        "agreement": "pass",
        "quadrature": "pass",
    }
