import math
import pickle

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel import LifetimeData


def test_every_row_becomes_an_interval_that_starts_no_earlier_than_entry():
    data = LifetimeData(lower=[5, 0, 0, 7], upper=[5, 9, 9, None], entry=[0, 0, 4, 2], count=3)
    assert data.lower.tolist() == [5, 0, 4, 7]
    assert data.upper.tolist() == [5, 9, 9, math.inf]
    assert data.time.tolist() == [5, 9, 9, 7]
    assert (len(data), data.units, data.failures) == (4, 12, 9)


def test_data_are_a_frozen_copy_and_survive_pickling():
    ages = np.array([1.0, 2.0])
    data = LifetimeData(ages, [True, False], covariates={"site": ["a", "b"]})
    ages[0] = 9
    for copy in (data, pickle.loads(pickle.dumps(data))):
        assert copy.time.tolist() == [1, 2]
        assert copy.covariates["site"].tolist() == ["a", "b"]
        with pytest.raises(ValueError, match="read-only"):
            copy.lower[0] = 3


def test_a_dataframe_will_do():
    frame = pd.DataFrame({"time": [1, 2, 3], "event": [1, 0, 1]})
    assert br.LifetimeModel(frame).data.failures == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"time": [1, -2]}, 'index 1, column "time": -2 is negative'),
        ({"time": [1, None]}, "index 1.*missing"),
        ({"time": [1, math.inf]}, "index 1.*infinite"),
        ({"time": [1, "soon"]}, 'index 1.*"soon" is not a number'),
        ({"time": []}, "no rows"),
        ({"time": [0, 1]}, "index 0.*failure at age zero"),
        ({"time": [1, 2], "event": [1, 2]}, "index 1.*Use 1 for failed"),
        ({"time": [1, 2], "event": [1]}, "1 value for 2 rows"),
        ({"time": [1, 2], "entry": [0, 3]}, "index 1.*entry age 3 is after exit age 2"),
        ({"time": [1, 2], "entry": [0, 2]}, "index 1.*failed at its entry age"),
        ({"time": [1, 2], "count": [1, 0]}, "index 1.*at least one unit"),
        ({"time": [1, 2], "count": [1, 1.5]}, "index 1.*not a whole number"),
        ({"time": [1, 2], "end": [5, 1]}, "index 1.*ends at age 1, before"),
        ({"lower": [5], "upper": [3]}, "swapped"),
        ({"lower": [5]}, "or lower and upper"),
        ({"time": [5], "upper": [6]}, "or lower and upper"),
        ({"time": [1, 2], "covariates": {"x": [1]}}, '"x" has 1 value for 2 rows'),
    ],
)
def test_bad_records_are_refused_with_their_place(given, message):
    with pytest.raises(br.InputError, match=message):
        LifetimeData(**given)


def test_calendar_records_become_ages_and_no_row_leaves_in_silence():
    data = LifetimeData.from_calendar(
        installed=[0, 0, 50, 200, 300, 300, 500],
        failed=[90, 400, None, 450, 700, None, None],
        removed=[None, None, None, None, None, 350, None],
        window_start=100,
        window_end=500,
    )
    assert data.entry.tolist() == [100, 50, 0, 0, 0]
    assert data.time.tolist() == [400, 450, 250, 200, 50]
    assert data.event.tolist() == [True, False, True, False, False]
    assert data.end.tolist() == [500, 450, 300, 200, 200]
    assert [note.split("first: ")[1] for note in data.notes] == [f"index {i})." for i in (0, 6, 4)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"failed": [5]}, "before the installation"),
        ({"removed": [15]}, "after the removal"),
        ({"installed": [None]}, "installation time is missing"),
        ({"window_start": 100}, "must start before it ends"),
        ({"window_start": 50}, "no unit ran inside the window"),
    ],
)
def test_impossible_calendars_are_refused(change, message):
    with pytest.raises(br.InputError, match=message):
        LifetimeData.from_calendar(
            **{"installed": [10], "failed": [20], "window_end": 100} | change
        )
