"""Propriety and moments. Expected values follow from the tails' powers, worked by hand."""

import math

import pytest

import bayesrel as br
from bayesrel import LifetimeData, LifetimeModel

NONE = LifetimeData([5, 9], [0, 0])
ONE = LifetimeData([5, 9], [1, 0])
TWO = LifetimeData([3, 5, 9], [1, 1, 0])
TIED = LifetimeData([5, 5, 5])
FOUND_FAILED = LifetimeData(lower=[0, 0], upper=[5, 9])


@pytest.mark.parametrize(
    ("data", "family", "priors", "message"),
    [
        (NONE, "weibull", {"scale": "jeffreys"}, "jeffreys on scale: there are no failures"),
        (NONE, "exponential", {"rate": "jeffreys"}, "jeffreys on rate: there are no failures"),
        (ONE, "exponential", {"scale": "flat"}, "too few failures"),
        (TWO, "weibull", {"scale": "flat", "shape": "fixed(0.5)"}, "too few failures"),
        (TWO, "weibull", {"scale": "flat"}, "prior on shape allows a spread too wide"),
        (TWO, "weibull", {"scale": "flat", "shape": "uniform(0.4,3)"}, "spread too wide"),
        (TIED, "weibull", {"shape": "flat"}, "flat on shape.*the same age"),
        (TIED, "lognormal", {"sigma": "jeffreys"}, "jeffreys on sigma.*the same age"),
        (FOUND_FAILED, "exponential", {"scale": "jeffreys"}, "no lower limit"),
        (ONE, "lognormal", {"sigma": "flat"}, "no limit to the spread"),
    ],
)
def test_an_improper_posterior_is_refused_by_name(data, family, priors, message):
    model = LifetimeModel(data, family, priors)
    for method in (model.exact, model.sample):
        with pytest.raises(br.NoAnswerError, match=f"posterior is improper.*{message}"):
            method()


@pytest.mark.parametrize(
    ("data", "family", "priors"),
    [
        (NONE, "exponential", {"rate": "flat"}),
        (ONE, "weibull", {"scale": "flat", "shape": "fixed(2)"}),
        (ONE, "weibull", {"scale": "jeffreys"}),
        (TWO, "weibull", {"scale": "flat", "shape": "uniform(1,3)"}),
        (TWO, "weibull", {"shape": "flat"}),
    ],
)
def test_a_proper_posterior_under_an_improper_prior_is_given(data, family, priors):
    fit = LifetimeModel(data, family, priors).exact()
    assert 0 < fit["scale"].median < math.inf
    assert fit.checks[2].status == "pass"
    assert fit.log_marginal_likelihood is None


def test_a_regression_needs_proper_priors(mixed):
    with pytest.raises(br.NoAnswerError, match="improper prior flat on scale"):
        LifetimeModel(mixed, priors={"scale": "flat"}, formula="load").sample()


def test_moments_end_where_the_closed_form_says():
    """Under a flat prior at shape 2, the mean of scale**r needs more than (1 + r) / 2 failures."""
    priors = {"shape": "fixed(2)", "scale": "flat"}
    one, two = (LifetimeModel(data, priors=priors).exact()["scale"] for data in (ONE, TWO))
    assert (one.mean, one.sd) == (math.inf, math.inf)
    assert two.mean == pytest.approx(math.sqrt(115) / math.gamma(1.5))
    assert two.sd == pytest.approx(math.sqrt(115 * 2 - two.mean**2))


def test_no_average_stands_in_for_an_infinite_mean(load):
    model = LifetimeModel(load("generator_fan"))
    for fit in (model.exact(), model.sample(random_seed=1)):
        result = fit.to_dict()
        assert fit["mean_life"].mean == math.inf
        assert result["quantities"]["mean_life"]["mean"] is None
        assert any(
            "makes the mean infinite" in note and "mean_life" in note for note in result["notes"]
        )
        assert result["quantities"]["shape"]["mean"] > 0


def test_a_bounded_shape_gives_the_mean_life_a_mean_unless_the_family_has_none():
    priors = {"shape": "uniform(1,4)"}
    assert math.isfinite(LifetimeModel(TWO, "weibull", priors).exact()["mean_life"].mean)
    assert LifetimeModel(TWO, "loglogistic", priors).exact()["mean_life"].mean == math.inf
    wide = LifetimeModel(TWO, "loglogistic", {"shape": "fixed(0.9)"}).exact()
    assert wide["mean_life"].median == math.inf


def test_a_hazard_has_fewer_moments_than_the_rate():
    """The density of the scale is like scale**2 at zero, and the hazard is like scale**-4."""
    fit = LifetimeModel(FOUND_FAILED, priors={"shape": "fixed(4)", "scale": "gamma(3,1)"}).exact()
    assert math.isfinite(fit["rate"].mean)
    assert not math.isfinite(fit.hazard(2).mean)
