"""Splitting a whole fleet, and tracing the mean across an attribute."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from bayesrel._errors import InputError
from bayesrel.fleet import FleetData, split_fleet, trace


@pytest.fixture(scope="module")
def frame():
    """Maker A differs from B and C, and site matters only for A."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "maker": rng.choice(list("ABC"), 360),
            "site": rng.choice(["north", "south"], 360),
            "age": rng.uniform(0, 30, 360),
        }
    )
    frame["scale"] = np.where(frame.maker == "A", np.where(frame.site == "north", 8, 40), 1)
    return frame.assign(hours=frame.scale * rng.lognormal(0, 0.3, 360))


@pytest.fixture(scope="module")
def data(frame):
    return FleetData(frame.hours, frame[["maker", "site", "age"]])


def test_split_recovers_planted_groups(frame, data):
    result = split_fleet(data, level=0.001, random_seed=1)
    assert [group["where"] for group in result.groups] == [
        {"maker": ["B", "C"]},
        {"maker": ["A"], "site": ["north"]},
        {"maker": ["A"], "site": ["south"]},
    ]
    assert np.array_equal(np.array([1, 8, 40])[result.membership], frame.scale)
    assert np.allclose(result.summary()["mean"], frame.groupby("scale").hours.mean())
    assert len(json.loads(json.dumps(result.to_dict(), allow_nan=False))["steps"]) == 5


@pytest.mark.parametrize("search", ["stepwise", "exhaustive"])
def test_published_split_parts_the_makers(frame, data, search):
    result = split_fleet(data, "maker", rule="published", search=search, random_seed=1)
    assert {"maker": ["A"]} in [group["where"] for group in result.groups]
    assert result.summary()["rows"].sum() == len(frame)


def test_noise_is_split_and_traced_at_the_level():
    rng, count, options = np.random.default_rng(1), 250, {"level": 0.2, "replicates": 99}
    split = traced = 0
    for _ in range(count):
        data = FleetData(rng.normal(size=40), {x: rng.integers(4, size=40) for x in "ab"})
        split += len(split_fleet(data, random_seed=rng, **options).groups) > 1
        traced += any(x["significant"] for x in trace(data, "a", random_seed=rng, **options).levels)
    error = math.sqrt(0.2 * 0.8 / count)
    assert [split / count, traced / count] == pytest.approx([0.2, 0.2], abs=4 * error)


@pytest.mark.parametrize("rule", ["permutation", "published"])
def test_trace_within_one_maker(frame, data, rule):
    table = trace(data, "site", {"maker": "A"}, rule=rule, random_seed=1).summary()
    expected = frame[frame.maker == "A"].groupby("site").hours.mean()
    assert table["mean"].to_dict() == pytest.approx(expected.to_dict())
    assert (table["lower"] < table["mean"]).all() and (table["mean"] < table["upper"]).all()
    assert table["significant"]["north"]


def test_trace_across_bands(frame, data):
    table = trace(data, "age", random_seed=1).summary()
    expected = frame.groupby(pd.qcut(frame.age, 4), observed=True).hours.mean()
    assert np.allclose(table["mean"], expected)


def test_a_level_with_one_row_is_shown_but_not_tested():
    result = trace(FleetData([1, 2, 4, 9], {"a": list("xxxy")}), "a", random_seed=1)
    lone = result.to_dict()["levels"][1]
    assert (lone["mean"], lone["lower"], lone["p_value"]) == (9, None, None)
    assert any(note.startswith("Not tested: y") for note in result.notes)


@pytest.mark.parametrize("values", [[3], [3, 3, 3, 3]])
def test_nothing_to_split(values):
    data = FleetData(values, {"a": list("xyxy")[: len(values)]})
    assert split_fleet(data).summary()["where"].tolist() == ["all rows"]
    assert not trace(data, "a").summary()["significant"].any()


def test_bad_arguments():
    data = FleetData([1, 2], {"a": ["x", "y"], "b": ["x", "y"], "c": ["x", "y"]})
    for call, message in [
        (lambda: split_fleet(data, []), "at least one attribute"),
        (lambda: split_fleet(data, ["d"]), "Choose from: a, b, c"),
        (lambda: trace(data, "a", {"a": "x"}), "being traced"),
        (lambda: trace(data, "a", {"b": "x", "c": "y"}), "No row has b=x, c=y"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
