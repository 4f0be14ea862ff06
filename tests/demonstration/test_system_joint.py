"""Tests of the parts and of the whole in one likelihood, and parts that a diagram repeats."""

import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

# Wilson and Fronczyk's worked example, whose system passed 10 of 12.
PARTS = {"c1": (10, 2), "c2": (9, 2), "c3": (4, 1)}
BRIDGE = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"


def statuses(fit):
    return {check.name: check.status for check in fit.checks}


def joint(parts, trials, failures, **options):
    return br.SystemModel(parts, trials=trials, failures=failures, combine="joint", **options)


def test_the_worked_example_against_its_moments():
    fit = joint(PARTS, 12, 2, priors="flat").exact()
    posteriors = [stats.beta(n - k + 1, k + 1) for n, k in PARTS.values()]

    def mean(system=0, first=0):
        """Of R^10 (1 - R)^2 under the parts' tests alone, times R^system and c1^first."""
        orders = [(1, 10), (-2, 11), (1, 12)]
        return sum(
            weight
            * math.prod(x.moment(k + system + first * (i == 0)) for i, x in enumerate(posteriors))
            for weight, k in orders
        )

    assert fit["reliability"].mean == pytest.approx(mean(system=1) / mean(), abs=3e-4)
    assert fit["reliability[c1]"].mean == pytest.approx(mean(first=1) / mean(), abs=3e-4)
    evidence = math.comb(12, 2) * mean() / (11 * 10 * 5)
    assert fit.log_marginal_likelihood == pytest.approx(math.log(evidence), abs=2e-3)
    assert fit["reliability"].lower_bound(0.9) == pytest.approx(0.467, abs=1e-3)
    assert statuses(fit)["system_conflict"] == "pass"


def test_the_piecewise_bound_comes_with_the_joint_one():
    fit = br.SystemModel(PARTS, priors="flat", trials=12, failures=2).exact()
    found = fit.to_dict()
    assert found["lower_bound"]["value"] == pytest.approx(0.640, abs=5e-4)
    assert found["joint_lower_bound"]["value"] == pytest.approx(0.467, abs=5e-4)
    assert "in one likelihood, the bound is 0.467" in fit.view(found).sentence


@pytest.mark.parametrize(("trials", "failures"), [(10, 1), (10**6, 20_000), (1000, 990)])
def test_one_part_pools_its_trials_with_the_system_s(trials, failures):
    right = stats.beta.ppf(0.1, 1 + 48 + trials - failures, 1 + 2 + failures)
    model = joint({"a": (50, 2)}, trials, failures)
    assert model.definition.lower_bound(0.9) == pytest.approx(right, rel=1e-4)
    assert model.exact()["reliability"].lower_bound(0.9) == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("combine", ["joint", "piecewise"])
def test_a_system_that_fails_more_than_its_part_is_warned_of(combine):
    for failures, status in [(1, "pass"), (3, "warn")]:
        fit = br.SystemModel({"a": (50, 0)}, trials=10, failures=failures, combine=combine).exact()
        (check,) = [check for check in fit.checks if check.name == "system_conflict"]
        right = stats.betabinom.sf(failures - 1, 10, 1, 51)
        assert (check.status, check.values["tail_probability"]) == (
            status,
            pytest.approx(right, 1e-3),
        )


@pytest.mark.slow
def test_a_bridge_is_sampled_saved_and_compared(tmp_path):
    model = joint(dict.fromkeys("abcde", (20, 3)), 30, 1, structure=BRIDGE)
    fit = model.sample(random_seed=1)
    assert statuses(fit)["agreement"] == "pass"
    br.save(fit, tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert repr(loaded.model) == repr(model)
    right = stats.binom.logpmf(1, 30, 1 - fit["reliability"].draws)
    np.testing.assert_allclose(
        loaded.idata["log_likelihood"]["system_failures"].values.ravel(), right
    )


def test_a_bridge_against_its_formula():
    fit = br.SystemModel(dict.fromkeys("abcde", (10, 2)), BRIDGE, "flat").exact()
    a, b, c, d, e = np.random.default_rng(0).beta(9, 3, (5, 200_000))
    right = c * (a + b - a * b) * (d + e - d * e) + (1 - c) * (a * d + b * e - a * d * b * e)
    assert np.mean(right < fit["reliability"].lower_bound(0.9)) == pytest.approx(0.1, abs=3e-3)
    assert fit["reliability"].mean == pytest.approx(np.polyval([2, -5, 2, 2, 0, 0], 0.75))
    assert any("one unit wherever" in note for note in fit.notes)


def test_a_shared_supply_has_the_caution_of_a_part_in_series():
    parts = dict.fromkeys("abs", (50, 0))
    fit = br.SystemModel(parts, "parallel(series(s, a), series(s, b))").exact()
    assert fit["reliability"].lower_bound(0.9) == pytest.approx(0.1 ** (1 / 51), abs=1e-3)


def test_refusals():
    for options, words in [
        ({"combine": "joint"}, "both trials and failures"),
        ({"combine": "both", "trials": 5, "failures": 0}, "piecewise, joint"),
        ({"combine": "joint", "trials": 5, "failures": 0, "confidence": 0.9}, "Ask the fit"),
    ]:
        with pytest.raises(br.InputError, match=words):
            br.SystemModel(PARTS, **options)
