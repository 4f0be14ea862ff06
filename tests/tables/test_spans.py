"""Start and stop rows, profiles, and the steps that they give."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel import _limits
from bayesrel.lifetime.data import Steps, subset

SPANS = (
    "unit,start,stop,event,kv,lot / B,5,9,1,30,x / A,2,4,0,10,y / B,0,5,0,20,x / C,0,7,0,10,y / "
    "A,4,6,0,40,y"
)
PROFILE = pd.DataFrame({"start": [0, 10, 20], "kV": [1, 2, 3], "rig": [7, 7, 7]})


def read(text, **options):
    return br.read_lifetimes(io.StringIO(text.replace(" / ", "\n")), **options)


def listed(steps):
    return (
        steps.row.tolist(),
        steps.start.tolist(),
        {k: v.tolist() for k, v in steps.values.items()},
    )


def test_spans_become_one_row_for_each_unit():
    data = read(SPANS)
    assert data.names.tolist() == ["B", "A", "C"]
    assert (data.entry.tolist(), data.time.tolist()) == ([0, 2, 0], [9, 6, 7])
    assert data.event.tolist() == [True, False, False]
    assert listed(data.steps) == ([0, 0, 1, 1, 2], [0, 5, 2, 4, 0], {"kv": [20, 30, 10, 40, 10]})
    assert data.covariates["kv"].tolist() == [30, 40, 10]
    assert data.covariates["lot"].tolist() == ["x", "y", "y"]
    assert read(SPANS, covariates=["lot"]).steps is None


def test_a_failure_mode_is_no_step():
    data = read("id,start,stop,event,mode / 1,0,5,0, / 1,5,9,1,wear / 2,0,4,0,")
    assert data.steps is None
    assert data.covariates["mode"].tolist() == ["wear", None]


def test_steps_follow_their_rows_and_ages():
    data = pickle.loads(pickle.dumps(read(SPANS)))
    part = subset(data, np.array([2, 0, 0]), lower=[7, 5, 5.5], upper=[7, 5, 5.5])
    assert listed(part.steps) == ([0, 1, 1, 2, 2], [0, 0, 5, 0, 5], {"kv": [10, 20, 30, 20, 30]})
    assert part.covariates["kv"].tolist() == [10, 20, 30]
    assert subset(data, np.array([2])).steps is None
    assert read(SPANS, warranty=4.5).covariates["kv"].tolist() == [20, 40, 10]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,5,0 / A,6,9,1", "row 3.*row 2 stops at 5: a gap"),
        ("A,4,9,1 / A,0,5,0", "row 2.*row 3 stops at 5: an overlap"),
        ("A,0,5,1 / A,5,9,0", "row 3.*ended in failure.*bayesrel repairs"),
        ("A,0,5,0 / A,5,9,0 / ,0,3,1", "row 4.*unit is missing"),
    ],
)
def test_broken_spans_are_refused_with_their_row(rows, message):
    with pytest.raises(br.InputError, match=message):
        read(f"unit,start,stop,event / {rows}")


def test_a_profile_gives_every_row_all_its_spans():
    data = read("time,event / 10,1 / 25,0", profile=PROFILE, covariates=["kv", "rig"])
    assert listed(data.steps) == ([0, 0, 0, 1, 1, 1], [0, 10, 20] * 2, {"kv": [1, 2, 3] * 2})
    assert {k: v.tolist() for k, v in data.covariates.items()} == {"kv": [1, 3], "rig": [7, 7]}


@pytest.mark.parametrize(
    ("text", "profile", "options", "message"),
    [
        ("time / 5", PROFILE[1:], {}, "begin at age 0"),
        ("time / 5", PROFILE.iloc[[0, 2, 1]], {}, "index 2.*start after"),
        ("time / 5", PROFILE[["start"]], {}, "each stress"),
        ("time / 5", PROFILE[["kV"]], {}, 'column "start"'),
        ("time / 5", PROFILE.assign(kV=[1, None, 3]), {}, "index 1.*missing"),
        ("time / 5", PROFILE.assign(stop=[10, 15, 30]), {}, "index 1.*next one starts"),
        ("time / 5", PROFILE, {"covariates": []}, "does not use"),
        ("time,kv / 5,1", PROFILE, {}, "gives this too"),
        (SPANS.replace("kv", "load"), PROFILE, {}, "its own spans"),
    ],
)
def test_bad_profiles_are_refused(text, profile, options, message):
    with pytest.raises(br.InputError, match=message):
        read(text, profile=profile, **options)


def test_too_many_spans_are_refused():
    ages = np.arange(_limits.SPANS_OF_A_UNIT + 1)
    profile = pd.DataFrame({"start": ages, "kv": ages})
    with pytest.raises(br.InputError, match="spans for one unit; the limit"):
        read("time / 5", profile=profile)
    lives = pd.DataFrame({"time": np.ones(_limits.SPANS // _limits.SPANS_OF_A_UNIT + 1)})
    with pytest.raises(br.InputError, match="spans over all rows; the limit"):
        br.read_lifetimes(lives, profile=profile[:-1])


@pytest.mark.parametrize(
    ("row", "start"), [([0, 0], [0, 1]), ([1, 0], [0, 0]), ([0, 1, 1], [0, 2, 2]), ([1], [0])]
)
def test_steps_out_of_order_are_refused(row, start):
    with pytest.raises(br.InputError, match="steps"):
        br.LifetimeData([3, 4], steps=Steps(row, start, {"kv": start}))


@given(st.lists(st.lists(st.integers(1, 9), min_size=2, max_size=4), min_size=1), st.randoms())
def test_the_order_of_the_spans_does_not_matter(lengths, random):
    rows = [
        (f"U{unit}", sum(own[:i]), sum(own[: i + 1]), int(i == len(own) - 1 and unit % 2), i)
        for unit, own in enumerate(lengths)
        for i in range(len(own))
    ]
    random.shuffle(rows)
    data = br.read_lifetimes(pd.DataFrame(rows, columns=["unit", "start", "stop", "event", "kv"]))
    for row, name in enumerate(data.names):
        own = lengths[int(name[1:])]
        assert (data.time[row], data.event[row]) == (sum(own), int(name[1:]) % 2)
        assert np.diff(data.steps.start[data.steps.row == row]).tolist() == own[:-1]
