import io

import numpy as np
import pytest

import bayesrel as br
from bayesrel.degradation import DegradationData


def read(text, **options):
    return br.read_degradation(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "header",
    ["unit,time,value", "Serial No,Hours,Current increase (%)", "Cell ID,Cycle,Capacity_Ah"],
)
def test_headers_as_people_write_them_and_rows_in_any_order(header):
    data = read(f"{header}\nB,200,0.9\n007,100,0.3\nB,100,0.4\n007,200,0.5\n")
    assert data.names[data.unit].tolist() == ["B", "B", "007", "007"]
    assert data.value.tolist() == [0.4, 0.9, 0.3, 0.5]
    assert data.origin.doubts == ()


def test_only_the_ages_give_the_unit_of_time():
    assert read("unit,Age (h),value\na,1,2\n").origin.unit == "hours"
    assert read("unit,time,Delay (s)\na,1,2\n").origin.unit == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,time,value\na,2,1\nb,1,1\na,1,0\na,2,3\n", 'row 5.*"a" was already read.*in row 2'),
        ("unit,time,value\na,1,1\na,2,\n", "row 3.*missing"),
        ("unit,time,value\na,1,1\n,2,2\n", "row 3.*name is missing"),
        ("unit,time,value\na,1,1\na,-2,2\n", "row 3.*negative"),
        ("unit,time,value\na,1,1\na,2,worn\n", "row 3.*not a number"),
        ("unit,Date,value\na,2024-01-05,1\na,,2\n", "row 3.*missing"),
        ("time,value\n1,1\n2,2\n1,1.5\n", "no column gives the unit"),
        ("hours,A1,A2\n1,1,2\n2,2,3\n", "each column is a unit"),
        ("unit,time,depth,width\na,1,1,2\na,2,2,3\n", "--column value=depth"),
    ],
)
def test_faults_are_named_with_their_place(text, words):
    with pytest.raises(br.InputError, match=words):
        read(text)


def test_a_unit_that_starts_past_the_threshold_is_refused_with_its_row():
    data = read("unit,time,value\na,0,1\na,1,2\nb,0,1.2\nb,1,2\nc,1,8\nc,0,7\n")
    with pytest.raises(br.InputError, match=r'row 7.*"c" is already past the threshold 6'):
        br.DegradationModel(data, 6)


def test_arrays_name_their_own_index():
    with pytest.raises(br.InputError, match=r"index 2.*in index 0"):
        DegradationData([1, 2, 1.0], [5, 5, 5], [1, 2, 3])


@pytest.mark.parametrize("levels", [2, 12])
def test_a_condition_that_sets_the_rate_is_doubted_and_a_harmless_one_is_not(simulated, levels):
    frame = simulated(spread=0.05)
    frame["celsius"] = 80 + 100 * (frame.unit % levels) / levels
    assert br.read_degradation(frame).origin.doubts == ()
    frame["value"] *= np.exp(frame.celsius / 50)
    assert "rate of wear differs" in br.read_degradation(frame).origin.doubts[0]
    assert br.read_degradation(frame, columns={"ignore": "celsius"}).origin.doubts == ()


@pytest.mark.parametrize(("first", "mark"), [(0, "."), (0.5, ",")])
def test_a_condition_is_doubted_with_a_level_of_zero_or_a_decimal_comma(first, mark):
    # Each of the eight units wears faster than the last: a rank correlation of 1.
    rows = [f"u{i};{t};{t * (i + 1)};{first + 10 * i}" for i in range(8) for t in (1, 2, 3)]
    data = read("\n".join(["unit;time;value;celsius", *rows]).replace(".", mark))
    assert "rate of wear differs" in data.origin.doubts[0]


def test_a_status_and_a_second_measurement_are_doubted():
    data = read("unit,time,wear,status,mass\na,1,1,running,9.5\na,2,2,failed,9.1\n")
    assert "failed in another way" in data.origin.doubts[0]
    assert "--column value=mass" in data.origin.doubts[1]
