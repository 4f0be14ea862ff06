"""Classifying one unit: error rates, both rules and searches, banding and awkward tables."""

import itertools
import json
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrel._errors import InputError
from bayesrel._input import Origin
from bayesrel.fleet import FleetData, classify

UNIT = {f"a{i}": 0 for i in range(10)}
VARIANTS = [
    {"rule": rule, "search": search}
    for rule, search in itertools.product(["permutation", "published"], ["stepwise", "exhaustive"])
]
SMALL = FleetData(
    [1, 2, 3, 4, 11, 12, 13, 14], {"maker": list("AAAABBBB"), "kv": [110, 220] * 4}, name="outage"
)


def table(rng, rows=60, factors=(), levels=4):
    """Lognormal noise, which the unit's level of the first attributes multiplies."""
    attributes = {name: rng.integers(levels, size=rows) for name in UNIT}
    values = rng.lognormal(0, 0.5, rows)
    for name, factor in zip(UNIT, factors, strict=False):
        values[attributes[name] == 0] *= factor
    return FleetData(values, attributes)


def runs(count, factors=(), **options):
    rng = np.random.default_rng(1)
    return [
        classify(table(rng, factors=factors), UNIT, replicates=199, random_seed=rng, **options)
        for _ in range(count)
    ]


@pytest.mark.slow
def test_default_rule_splits_five_percent_of_noise_tables():
    count = 700
    split = np.mean([bool(result.significant) for result in runs(count)])
    assert split == pytest.approx(0.05, abs=4 * math.sqrt(0.05 * 0.95 / count))


def test_published_rule_splits_more():
    count = 300
    split = np.mean([bool(result.significant) for result in runs(count, rule="published")])
    # A separate implementation split about 15%.
    assert split == pytest.approx(0.15, abs=4 * math.sqrt(0.15 * 0.85 / count))


@pytest.mark.parametrize("factor", [4, 0.25])
def test_default_rule_finds_an_effect_in_either_direction(factor):
    assert sum(result.significant[:1] == ("a0",) for result in runs(30, [factor])) >= 28


def test_range_screen_sees_only_an_effect_that_lowers():
    # A separate implementation picked the attribute in 1% and in 99% of tables.
    raised, lowered = (runs(30, [factor], rule="published") for factor in (4, 0.25))
    assert sum(result.steps[0]["attribute"] == "a0" for result in raised) <= 3
    assert sum(result.steps[0]["attribute"] == "a0" for result in lowered) >= 27


def test_attributes_are_ranked_and_the_estimate_is_the_final_mean():
    data = table(np.random.default_rng(1), 1000, [2, 10], levels=2)
    result = classify(data, UNIT, level=0.001, random_seed=1)
    shared = data.values[(data.attributes["a0"] == 0) & (data.attributes["a1"] == 0)]
    assert result.significant == ("a1", "a0")
    assert np.array_equal(result.subset, shared) and np.array_equal(result.values, data.values)
    assert result.interval[0] < result.estimate == shared.mean() < result.interval[1]
    assert result.summary()["chosen"].to_dict() == {1: True, 2: True, 3: False}

    listed = classify(data, UNIT, search="exhaustive", level=0.001, random_seed=1)
    assert (listed.significant, listed.interval) == (result.significant, result.interval)
    assert listed.summary().groupby("step").size().tolist() == [10, 9, 8]


def test_published_exhaustive_search_takes_the_significant_subset_of_least_risk():
    data = table(np.random.default_rng(1), 300, [4])
    result = classify(data, UNIT, rule="published", search="exhaustive", random_seed=1)
    first = result.summary().loc[1]
    assert len(first) == 10 and "a0" in result.significant
    assert first[first["chosen"]]["risk"].item() == first[first["significant"]]["risk"].min()


@pytest.mark.parametrize("screen", ["range", "mean", "sd", "cv"])
def test_each_screen_picks_its_subset(screen):
    # The population has mean 12.9, sd 37.6 and cv 2.9; the last subset has cv 6.
    subsets = {"range": [40, 40.5], "mean": [100, 110], "sd": [0, 190], "cv": [0] * 35 + [60]}
    values = np.concatenate(list(subsets.values()))
    owner = np.repeat(list(subsets), [len(part) for part in subsets.values()])
    data = FleetData(values, {name: owner == name for name in subsets})
    where = dict.fromkeys(subsets, True)
    result = classify(data, where, rule="published", screen=screen, random_seed=1)
    assert result.steps[0]["attribute"] == screen


def test_json_notes_and_seed():
    data = FleetData(SMALL.values, SMALL.attributes, _origin=Origin(notes=("Read as CSV.",)))
    first = classify(data, {"Maker": "b", "kv": "110.0"}, level=0.2)
    found = json.loads(json.dumps(first.to_dict(), allow_nan=False))
    assert found == classify(data, first.where, level=0.2, random_seed=first.seed).to_dict()
    expected = {"model": "classification", "method": "permutation", "data": {"rows": 8}}
    expected |= {"significant": ["maker"], "estimate": 12.5, "ci_prob": 0.9}
    assert {key: found[key] for key in expected} == expected
    assert found["where"] == {"maker": "B", "kv": "110"}
    assert set(found["interval"]) == {"lower", "upper"}
    assert found["notes"][0] == "Read as CSV." and "ignores selection" in found["notes"][-1]
    assert "12.5" in repr(first) and "maker=B" in first._repr_html_()


def test_a_marginal_decision_is_flagged():
    # The exact p-value is 2 in 70.
    near, far = (classify(SMALL, {"maker": "A"}, level=x, random_seed=1) for x in (2 / 70, 0.3))
    assert [near.checks[0].status, far.checks[0].status] == ["warn", "pass"]


def test_only_named_attributes_are_candidates():
    result = classify(SMALL, {"kv": 110}, random_seed=1)
    assert (result.significant, result.estimate) == ((), 7.5)


def test_level_names_in_any_script():
    data = FleetData(range(20), {"тип / class": ["ВЛ 110/35"] * 10 + ["other one"] * 10})
    assert classify(data, {"тип / class": "ВЛ 110/35"}, random_seed=1).estimate == 4.5


def test_banding():
    data = FleetData(range(1, 101), {"age": range(1, 101)})

    def band(age, **options):
        return classify(data, {"age": age}, replicates=99, random_seed=1, **options)

    assert (band(25).where, band(25).estimate) == ({"age": "≤ 25"}, 13)
    assert band("25.5").where == band("(25, 50]").where == {"age": "(25, 50]"}
    assert band(90, bands=2).estimate == 75.5
    assert band(90, bands={"age": [80, 10]}).estimate == 90.5
    assert band(90, bands=None).where == band(90, bands={"age": None}).where == {"age": "90"}
    assert any("cut into bands" in note for note in band(25).notes)
    assert "extrapolation" in [check.name for check in band(300).checks if check.status == "warn"]
    assert "extrapolation" not in [check.name for check in band(100).checks]


def test_banding_when_most_rows_have_the_largest_value():
    data = FleetData(range(200), {"load": np.minimum(np.arange(200), 30)})
    assert classify(data, {"load": 3}, random_seed=1).where == {"load": "≤ 29"}


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("values", [[5], [5, 7], [5, 5, 5, 5, 5, 5]])
def test_tables_with_nothing_to_test(values, options):
    data = FleetData(values, {"a": list("xyxyxy")[: len(values)]})
    result = classify(data, {"a": "x"}, random_seed=1, **options)
    assert (result.significant, result.estimate) == ((), np.mean(values))
    assert result.summary().empty and result.checks[0].status == "skipped"
    assert (result.to_dict()["interval"]["lower"] is None) == (len(values) == 1)
    assert "No attribute is significant" in repr(result)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(-3, 3), st.booleans(), st.booleans()), min_size=1, max_size=25),
    st.sampled_from(VARIANTS),
    st.sampled_from(["range", "mean", "sd"]),
)
def test_any_small_table_gives_the_same_answer_in_any_unit(rows, options, screen):
    values, a, b = map(np.array, zip(*rows, strict=True))
    options = options | {"screen": screen, "replicates": 49, "level": 0.3, "random_seed": 1}
    plain, scaled = (
        classify(FleetData(values * unit, {"a": a, "b": b}), {"a": a[0], "b": b[0]}, **options)
        for unit in (1, 2.0**600)
    )
    assert scaled.significant == plain.significant
    assert scaled.estimate == plain.estimate * 2.0**600
    assert values[0] in plain.subset
    json.dumps(scaled.to_dict(), allow_nan=False)


@pytest.mark.parametrize("rule", ["permutation", "published"])
def test_thirty_thousand_rows_take_little_memory(rule):
    data = table(np.random.default_rng(1), 30_000, [0.2])
    tracemalloc.start()
    try:
        result = classify(data, {"a0": 0, "a1": 0}, rule=rule, replicates=499, random_seed=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.significant[0] == "a0" and peak < 50e6


@pytest.mark.parametrize(
    ("where", "options", "message"),
    [
        ({"make": "A"}, {}, 'mean "maker".*maker, kv'),
        ({"maker": "C"}, {}, "Choose from: A, B"),
        ({"kv": 330}, {}, "Choose from: 110, 220"),
        ({}, {}, "at least one attribute.*maker, kv"),
        ({"maker": "A", "MAKER": "B"}, {}, "named twice"),
        ({"kv": 110}, {"rule": "paper"}, "permutation, published"),
        ({"kv": 110}, {"search": "all"}, "stepwise, exhaustive"),
        ({"kv": 110}, {"screen": "median"}, "range, mean, sd, cv"),
        ({"kv": 110}, {"level": 5}, "write 0.05"),
        ({"kv": 110}, {"level": 0.95}, "mean 0.05"),
        ({"kv": 110}, {"replicates": 10}, "at least 20"),
        ({"kv": 110}, {"replicates": 10**9}, "limit"),
        ({"kv": 110}, {"ci_prob": 90}, "write 0.9"),
        ({"kv": 110}, {"bands": 1}, "at least 2"),
        ({"kv": "high"}, {"bands": {"kv": 2}}, "must be a number"),
        ({"maker": "A"}, {"bands": {"maker": 2}}, "holds text"),
    ],
)
def test_bad_arguments(where, options, message):
    with pytest.raises(InputError, match=message):
        classify(SMALL, where, **options)


def test_bad_data():
    with pytest.raises(InputError, match="must be FleetData"):
        classify({"value": [1]}, {"a": 1})
    for column in (["x", None] * 15, [math.nan, *range(29)]):
        with pytest.raises(InputError, match="missing"):
            classify(FleetData(range(30), {"a": column}), {"a": 1})
    negative = FleetData(SMALL.values - 5, SMALL.attributes)
    with pytest.raises(InputError, match="cv screen"):
        classify(negative, {"kv": 110}, rule="published", screen="cv")
