"""No default flatters: with no failures, a default bound is about the classical one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br


def clean(trials):
    return {f"p{i}": (n, 0) for i, n in enumerate(trials)}


def bound(parts, structure=None, priors=None):
    return br.SystemModel(parts, structure, priors).exact()["reliability"].lower_bound(0.9)


@pytest.mark.parametrize("failures", [0, 1, 7])
def test_the_default_mtbf_bound_is_the_chi_square_one(failures):
    ours = br.FailureRateModel(1000, failures).exact()["mtbf"].lower_bound(0.9)
    assert ours == pytest.approx(2000 / stats.chi2.ppf(0.9, 2 * failures + 2))


@pytest.mark.parametrize("failures", [0, 1, 4])
def test_the_default_reliability_bound_is_the_classical_one_with_one_more_pass(failures):
    ours = br.PassFailModel(20, failures).exact()["reliability"].lower_bound(0.9)
    assert ours == pytest.approx(stats.binomtest(21 - failures, 21).proportion_ci(0.8).low)


@pytest.mark.parametrize("parts", [1, 2, 20, 100])
def test_a_series_does_not_sink_as_clean_parts_are_added(parts):
    assert bound(clean([50] * parts)) == pytest.approx(0.1 ** (1 / 50), abs=1e-3)


def test_the_first_release_s_default_can_be_spelled_out():
    # Minus the logarithm of each part's reliability is exponential.
    expected = np.exp(-stats.gamma.ppf(0.9, 20) / 51)
    assert bound(clean([50] * 20), priors="beta(1,1)") == pytest.approx(expected, 1e-5)


@settings(max_examples=5, deadline=None)
@given(st.lists(st.integers(20, 2000), min_size=2, max_size=6))
def test_the_least_tested_part_decides_a_clean_series(trials):
    assert bound(clean(trials)) == pytest.approx(0.1 ** (1 / min(trials)), abs=0.01)


def test_an_untested_part_is_not_hidden_among_tested_ones():
    assert bound(clean([0] + [50] * 19)) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("pairs", [1, 5, 40])
def test_redundant_pairs_neither_sink_nor_flatter(pairs):
    blocks = ", ".join(f"parallel(p{2 * i}, p{2 * i + 1})" for i in range(pairs))
    # The worst system that passes every test one time in ten has one poor pair. A pair
    # alone gets under twice its unreliability, and any number of pairs twice that at most.
    worst = (1 - 0.1 ** (1 / 40)) ** 2
    assert worst < 1 - bound(clean([20] * 2 * pairs), f"series({blocks})") < 4 * worst


def test_a_vote_does_not_flatter():
    q = 1 - 0.1 ** (1 / 60)
    worst = 3 * q**2 - 2 * q**3
    assert worst < 1 - bound(clean([20] * 3), "k_of_n(2, p0, p1, p2)") < 2 * worst


def test_a_part_s_share_is_not_offered_as_its_own_bound():
    result = br.SystemModel(clean([50, 50, 0])).exact().to_dict()
    alone = 0.1 ** (1 / 50)
    assert result["component_bounds"] == pytest.approx({"p0": alone, "p1": alone, "p2": 0})
    assert any("optimistic for a component taken alone" in note for note in result["notes"])


@pytest.mark.parametrize(
    "effort", [[20], [20] * 3, [1] * 3, [1] * 10, [2] * 10, [1] * 60, [1000] * 300, [1000, 1, 1]]
)
def test_a_new_level_is_bounded_no_better_than_all_the_clean_levels_together(effort):
    for kind, name in [(br.PassFailModel, "reliability"), (br.FailureRateModel, "mtbf")]:
        new = kind(effort, [0] * len(effort), group=range(len(effort))).exact()[f"new_{name}"]
        together = kind(sum(effort), 0).exact()[name]
        for confidence in (0.8, 0.9, 0.99):
            assert new.lower_bound(confidence) <= together.lower_bound(confidence)


def test_a_prior_that_beats_complete_pooling_is_named():
    def warned(priors):
        model = br.PassFailModel([20] * 3, [0] * 3, group=list("ABC"), priors=priors)
        return any("all the levels together" in note for note in model.exact().to_dict()["notes"])

    assert warned({"logit_group_mean": "normal(2.12,3)"})
    assert not warned(None)
