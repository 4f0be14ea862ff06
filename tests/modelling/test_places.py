"""A prior may be stated on a reliability or on the mean life."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.cli.commands.base import priors as priors_given
from bayesrel.cli.options import Given
from bayesrel.distributions.families import FAMILIES

DATA = br.LifetimeData([300, 700, 1200, 1500], [1, 1, 1, 0], count=[1, 1, 1, 9])


@pytest.mark.parametrize("family", FAMILIES)
def test_survivors_update_a_beta_prior_as_trials_do(family):
    data = br.LifetimeData([1000], [0], count=12)
    fit = br.LifetimeModel(data, family, {"Reliability(1e3)": "beta(8,2)"}).exact()
    bound = fit.reliability(1000).lower_bound(0.9)
    assert stats.beta(20, 2).cdf(bound) == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_both_likelihoods_place_a_family_at_its_mean(family):
    import pytensor.tensor as pt

    own = FAMILIES[family]
    shape = {"shape": 2.5, "sigma": 0.4, None: 1.0}[own.shape_name]
    location = own.location_for_mean(np.array(7.0), np.array(shape))
    ages = np.geomspace(1e-6, 1e5, 100_001)
    with np.errstate(all="ignore"):
        area = np.trapezoid(np.exp(own.life(location, np.array(shape)).log_survival(ages)), ages)
    assert area == pytest.approx(7, rel=1e-4)
    twin = own.tensor_location_for_mean(pt.constant(7.0, dtype="float64"), np.float64(shape))
    assert twin.eval(mode="FAST_COMPILE") == pytest.approx(location)


@pytest.mark.slow
@pytest.mark.parametrize(
    "priors", [{"mean_life": "between(1e3,9e3)"}, {"reliability(500)": "beta(8,2)"}]
)
def test_nuts_agrees(priors, tmp_path):
    fit = br.LifetimeModel(DATA, priors=priors).sample(random_seed=1)
    assert [check.status for check in fit.checks[:2]] == ["pass", "pass"]
    br.save(fit, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").priors == fit.priors


@pytest.mark.parametrize(
    ("family", "name", "message"),
    [
        ("loglogistic", "mean_life", "infinite at a shape of 1"),
        ("defective(weibull)", "mean_life", "scale and fraction"),
        ("mixture(weibull,weibull)", "reliability(5)", r"as in reliability\(5\)\[1\]"),
    ],
)
def test_what_is_no_familys_own_takes_no_prior(family, name, message):
    with pytest.raises(br.InputError, match=message):
        br.LifetimeModel(DATA, family, {name: "uniform(0.5,0.9)"})


def test_the_command_line_takes_a_reliability():
    given = Given(prior=["reliability(1000)=between(0.8,0.99,mass=0.8)"])
    assert priors_given(given) == {"reliability(1000)": "between(0.8,0.99,mass=0.8)"}
