"""Repair histories as people write them, and the command that takes them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.cli import main

HEAD = "system,time,event\n"
LOG = """Asset ID,Install date,Repair date,Retired
P1,2020-01-01,2020-03-01,
P1,2020-01-01,2020-12-31,
P2,2020-07-01,,
P3,2019-01-01,2020-01-11,2020-01-31
"""


def read(rows, **options):
    return br.read_repairs(io.StringIO(rows), **options)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (HEAD + "A,900,0\nB,750,0\nA,310,1", {}),
        ("Engine no;Hours;Status\nA;310,0;F\nA;900;S\nB;750;S", {}),
        ("Truck,Odometer,Action\nA,0,Installed\nA,310,Repair\nA,900,End\nB,750,End", {}),
        ("id,age,censored\nA,310,0\nA,900,1\nB,750,1", {}),
        ("unit,time,end\nA,310,900\nB,,750", {}),
        ("unit,time,event\nA,310,2\nA,900,1\nB,750,1", {"failed_code": "2"}),
        (HEAD + "A,310,CM\nA,400,PM\nA,900,end\nB,750,end", {"failed_code": "CM"}),
        ("unit,time,what\nA,310,repair\nA,900,end\nB,750,end", {}),
        (HEAD + "A,310,1\nB,750,0", {"window_end": 900}),
    ],
)
def test_layouts(rows, options):
    data = read(rows, **options)
    assert (data.names.tolist(), data.end.tolist()) == (["A", "B"], [900, 750])
    assert (data.system.tolist(), data.time.tolist(), data.origin.doubts) == ([0], [310], ())


def test_a_dated_log():
    data = read(LOG, window_start="2020-01-01", window_end="2021-01-01")
    assert (data.entry.tolist(), data.end.tolist()) == ([0, 0, 365], [366, 184, 395])
    assert (data.time.tolist(), data.running.tolist()) == ([60, 365, 375], [True, True, False])
    assert data.origin.unit == "days"
    found = br.RepairModel(data).exact().to_dict(horizon=30)
    assert found["running"] == 2
    assert "leaves out 1 system" in found["notes"][-1]


def test_a_log_without_dates_of_installation_says_where_ages_begin():
    rows = "machine,date\nA,2020-01-11\nB,2020-01-21"
    data = read(rows, window_start="2020-01-01", window_end="2020-02-01")
    assert data.time.tolist() == [10, 20]
    assert any("count from --window-start" in note for note in data.notes)


def test_a_test_that_stopped_at_a_failure():
    data = read("Cumulative hours\n5\n40\n175", failure_terminated=True)
    assert (data.end.tolist(), data.origin.unit) == ([175], "hours")
    found = br.RepairModel(data, "constant").mle().to_dict()
    assert found["laplace"]["z"] == pytest.approx((22.5 - 87.5) / (175 / 24**0.5))
    assert found["classical_lower_bound"]["value"] == pytest.approx(350 / 10.6446, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (HEAD + "A,5,1\nA,0,1\nA,9,0", 'row 3, column "time".*"A" has a repair at age 0'),
        (HEAD + "A,9,0\nA,12,1", "row 3.*at age 12, is after the end.*age 9"),
        (HEAD + "A,9,0\nB,3,1\nB,4,1\nC,1,1", 'row 4: system "B" has no end.*1 more system'),
        (HEAD + "A,9,0\nA,12,0", "row 3.*two ends"),
        (HEAD + "A,-1,1\nA,9,0", "row 2.*negative"),
        (HEAD + "A,,1\nA,9,0", "row 2.*missing"),
        (HEAD + "A,3,\nA,9,0", "row 2.*status is missing"),
        (HEAD + "A,3,1\n,9,0", "row 3.*system is missing"),
        (HEAD + "A,3,1\na,9,0", "row 3.*differ only in case"),
        (HEAD + "A,3,repair\nA,4,wash\nA,9,end", 'row 3.*"wash".*--failed-code'),
        (HEAD + "A,0,0", "no system was watched"),
        ("time,event,entry\n3,1,5\n9,0,5", "row 2.*before the watch"),
        ("time,event,entry\n7,1,5\n9,0,2", "row 3.*two entry ages"),
        ("time,event,count\n7,1,1\n9,0,4", "row 3.*count above 1"),
        ("time,event,count\n7,1,0\n9,0,1", "row 2.*needs an interval"),
        ("lower,time,count\n0,5,2\n4,9,1", "row 3.*overlaps"),
        ("lower,time,count\n6,5,2", "row 2.*ends before"),
        ("time (h),event,entry (days)\n7,1,0\n9,0,0", "days, hours"),
        ("time (h),event,entry (1000 h)\n7,1,0\n9,0,0", "1000 hours, hours"),
        (LOG, "no end of observation.*--window-end"),
        ("machine,date\nA,2020-01-11", "no date of installation"),
    ],
)
def test_bad_rows_are_named(rows, message):
    with pytest.raises(br.InputError, match=message):
        read(rows)


@pytest.mark.parametrize(
    ("rows", "option"),
    [
        ("system,time,event,bought_at\nA,7,1,5\nA,9,0,5\nB,8,0,2", "entry=bought_at"),
        ("time,event,seit\n5,1,0\n8,1,5\n9,1,8\n9,0,", "lower=seit"),
        ("time,event,anzahl\n5,1,3\n8,1,1\n9,0,1", "count=anzahl"),
        ("system,time,event,job\nA,5,1,PM\nA,7,1,leak\nA,9,0,", "event=job"),
        ("time,event\n50,1\n12,1\n80,1\n31,1\n44,1\n9,1\n300,0", "times between repairs"),
        ("time,end,lage\n5,9,Ausfall\n7,9,Ausfall\n9,9,Ende", "event=lage"),
        ("lower,time,count\n3,5,2\n5,9,1", "entry age"),
    ],
)
def test_a_file_that_may_mean_something_else_draws_a_warning(rows, option):
    check = next(c for c in br.RepairModel(read(rows)).exact().checks if c.name == "reading")
    assert check.status == "warn"
    assert option in check.message


def test_costs_and_labels_draw_none():
    rows = "system,time,event,cost,site\nA,5,1,3,x\nA,7,1,1,x\nA,9,0,,x\nB,8,0,,y"
    assert read(rows).origin.doubts == ()


@given(st.randoms(use_true_random=False))
@settings(max_examples=5)
def test_the_order_of_rows_is_irrelevant(random):
    frame = pd.read_csv(br.example("valve_seats"))
    data = br.read_repairs(frame.iloc[random.sample(range(len(frame)), len(frame))])
    repairs = frame[frame["event"] == 1]
    found = zip(data.names[data.system].astype(int), data.time, strict=True)
    assert sorted(found) == sorted(zip(repairs["system"], repairs["time"], strict=True))
    assert np.sort(data.end).tolist() == sorted(frame[frame["event"] == 0]["time"])


def run(monkeypatch, capsys, *arguments):
    monkeypatch.setattr("sys.argv", ["bayesrel", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    printed = capsys.readouterr()
    assert stop.value.code == 0, printed.err
    return printed.out


def test_the_command_with_a_report_and_a_saved_fit(monkeypatch, capsys, tmp_path):
    files = ("--report", tmp_path / "r.html", "--save", tmp_path / "f.nc")
    options = ("--example", "valve_seats", "--method", "exact", "--horizon", 100, "--json")
    found = json.loads(run(monkeypatch, capsys, "repairs", *options, *files))
    assert {"shape", "expected", "scale", "current_mtbf", "repairs"} <= set(found["quantities"])
    assert "steps follow the curve" in (tmp_path / "r.html").read_text("utf-8")
    assert "getting worse" in run(monkeypatch, capsys, "show", tmp_path / "f.nc")


def test_several_processes_are_compared(monkeypatch, capsys):
    options = (
        "--process",
        "power,constant",
        "--prior",
        "shape=between(0.3,1)",
        "--method",
        "exact",
    )
    found = json.loads(
        run(monkeypatch, capsys, "repairs", "--example", "nist_growth", *options, "--json")
    )
    assert [row["name"] for row in found["ranking"]] == ["power", "constant"]


def test_a_comparison_gives_the_repairs_to_come(monkeypatch, capsys):
    options = ("--process", "power,constant", "--horizon", 300, "--method", "exact", "--json")
    found = json.loads(run(monkeypatch, capsys, "compare", "--example", "nist_growth", *options))
    (constant,) = [row["quantities"] for row in found["ranking"] if row["name"] == "constant"]
    # At a constant rate, the mean number to come is the horizon over the MTBF.
    expected = 300 / constant["current_mtbf"]["median"]
    assert constant["expected_repairs"]["median"] == pytest.approx(expected, rel=1e-3)
