"""Draws are joint within a fit, independent across fits, and repeatable."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import integrate, stats

import bayesrel as br
from bayesrel import decisions
from bayesrel.inference import compat, streams

AGES = np.array([310.0, 420, 555, 610, 790, 880, 1010, 1200])


def life(stretch=1.0, **options):
    return br.LifetimeModel(br.LifetimeData(AGES * stretch), **options)


def independent(a, b):
    """Whether the rank correlation is within four standard errors of zero."""
    a, b = np.ravel(a), np.ravel(b)
    size = min(compat.array_stats().ess(x[None, :]) for x in (a, b))
    return abs(stats.spearmanr(a, b).statistic) < 4 / np.sqrt(min(size, a.size))


@pytest.mark.parametrize("method", ["exact", "sample"])
def test_two_designs_compare_as_their_posteriors_do(method):
    worse, better = (br.PassFailModel(30, k, prior="beta(1,1)") for k in (3, 2))
    right = integrate.quad(lambda p: stats.beta.pdf(p, 28, 4) * stats.beta.sf(p, 29, 3), 0, 1)[0]
    a, b = (getattr(model, method)(random_seed=0) for model in (worse, better))
    size = 4000 if method == "exact" else 1000  # effective
    error = np.sqrt(right * (1 - right) / size)
    share = np.mean(b["reliability"].draws > a["reliability"].draws)
    assert share == pytest.approx(right, abs=4 * error)
    assert independent(a.idata.posterior["reliability"], b.idata.posterior["reliability"])


@pytest.mark.parametrize(
    "other", [life(1.01), life(family="loglogistic"), life(priors={"shape": "between(1,9)"})]
)
def test_data_family_and_priors_each_make_another_fit(other):
    assert independent(life().exact()["b10"].draws, other.exact()["b10"].draws)


def test_what_follows_from_two_fits_is_independent_too():
    fits = life().exact(), life(1.01).exact()
    for draws in [
        lambda fit: fit.remaining_life(100).draws,
        lambda fit: decisions.replacement(fit, planned_cost=1, failure_cost=9)["cost_rate"].draws,
        lambda fit: decisions.system_life({"part": fit}).reliability(300).draws,
    ]:
        assert independent(*map(draws, fits))


def test_two_like_units_of_one_fit_share_its_parameters_but_not_their_luck():
    fit = life().exact()
    a, b = fit.remaining_life(100).draws, fit.remaining_life(100.001).draws
    assert np.mean(a > b) == pytest.approx(0.5, abs=4 * np.sqrt(0.25 / a.size))
    assert not independent(a, b)


def test_two_systems_are_joint_in_the_part_that_they_share():
    shared, old, new = life().exact(), life(2).exact(), life(2.2).exact()
    a, b = (decisions.system_life({"x": shared, "y": y}).reliability(600).draws for y in (old, new))
    right = np.mean(new.reliability(600).draws[:, None] > old.reliability(600).draws[:1000])
    assert np.mean(b > a) == pytest.approx(right, abs=4 * np.sqrt(0.25 / 1000))


def test_two_edits_of_one_model_are_two_fits():
    def edited(weight):
        class Edited(br.PassFailModel):
            def to_pymc(self):
                with super().to_pymc() as model:
                    compat.load("pymc").Potential("doubt", -weight * model["reliability"])
                return model

        return streams.identity(Edited(30, 2).definition)

    assert edited(0.25) == edited(0.25) != edited(0.5)


def test_the_same_fit_repeats_from_any_file(tmp_path):
    text = "\n".join(map(str, AGES))
    (tmp_path / "a.csv").write_text(f"time\n{text}")
    (tmp_path / "b.csv").write_text(f"Hours\n\n{text}\n")
    fit = life().exact()
    br.save(fit, tmp_path / "fit.nc")
    again = [br.LifetimeModel(br.read_lifetimes(tmp_path / x)).exact() for x in ("a.csv", "b.csv")]
    loaded = br.load(tmp_path / "fit.nc")
    for other in [*again, loaded, loaded.model.exact(), pickle.loads(pickle.dumps(fit))]:
        assert_array_equal(other["b10"].draws, fit["b10"].draws)
        assert_array_equal(other.remaining_life(100).draws, fit.remaining_life(100).draws)
    assert independent(life().exact(random_seed=1)["b10"].draws, fit["b10"].draws)


@given(st.integers(1, 10**6))
def test_a_key_ignores_the_last_digit_and_no_more(eighths):
    x = eighths / 8
    for wrap in (lambda y: np.array([y]), lambda y: {"prior": f"normal({y},1)"}):
        assert streams.key(wrap(x)) == streams.key(wrap(float(np.nextafter(x, 0))))
        assert streams.key(wrap(x)) != streams.key(wrap(x * (1 + 1e-8)))


def test_a_fit_is_told_by_the_columns_that_it_uses_in_any_order():
    def identity(rows, formula=None, **covariates):
        data = br.LifetimeData(AGES[rows], covariates={k: x[rows] for k, x in covariates.items()})
        return br.LifetimeModel(data, formula=formula).exact().draws.identity

    rows, x = np.arange(8), np.arange(8.0) % 2
    assert identity(rows) == identity(rows[::-1], x=x)
    assert (
        identity(rows, "x", x=x) == identity(rows[::-1], "x", x=x) != identity(rows, "x", x=1 - x)
    )
