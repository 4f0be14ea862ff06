"""What `describe` says of each kind of file."""

import io
import json

import numpy as np
import pytest
from scipy import stats

import bayesrel as br


def describe(text, **options):
    return br.describe(io.StringIO(text.replace(" / ", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "command"),
    [
        ("hours,status / 5,F / 8,S", "fit FILE"),
        ("hours,status,Failure mode / 5,F,seal / 8,S,", 'fit FILE --mode "Failure mode"'),
        ("system,time,event / 1,5,1 / 1,9,0 / 2,7,0", "repairs FILE"),
        ("id,time,event / 1,5,1 / 1,9,0 / 2,7,0", "repairs FILE"),
        ("unit,time,value / a,0,0 / a,5,0.2 / a,9,0.5", "degradation FILE --threshold 0.5"),
        ("period,shipped,2021-02,2021-03 / 2021-01,90,1,2", "forecast FILE --horizon 1"),
        ("lot,trials,failures / a,20,1", "passfail FILE"),
        ("component,trials,failures / a,20,1", "system FILE"),
        ("pump,hours,failures / a,200,3 / b,90,0 / c,50,2", "rate FILE"),
        ("maker,outage / A,3.5 / B,8", "classify FILE --value outage"),
    ],
)
def test_the_command_that_suits(text, command):
    found = describe(text)
    assert found.command == f"bayesrel {command}"
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert list(document["columns"]) == text.split(" / ")[0].split(",")


def test_python_and_a_notebook_show_the_counts():
    found = br.describe(br.example("generator_fan"))
    for shown in (repr(found), found._repr_html_()):
        assert "70 units with 12 failures" in shown


def test_roles_records_and_doubts():
    found = describe("Hours,State,wt,Maker / 5,Left,2,A / 6,Failed,1,B / 8,Right,9,A")
    assert found.columns == {"Hours": "time", "State": "event", "wt": None, "Maker": None}
    assert list(found.records.values()) == [1, 1, 1]
    assert [(check.name, check.status) for check in found.checks] == [("reading", "warn")]
    assert "up to age 8 hours" in found.view(found.to_dict()).sentence


def test_a_faulty_life_table_is_refused_as_a_fit_would_refuse_it():
    with pytest.raises(br.InputError, match='row 3, column "hours"'):
        describe("hours,status / 5,F / soon,S")


def test_kaplan_meier_and_its_bounds_agree_with_scipy():
    data = br.read_lifetimes(br.example("generator_fan"))
    theirs = stats.ecdf(stats.CensoredData.right_censored(data.time, ~data.event)).sf
    ours = br.describe(br.example("generator_fan")).estimate
    bounds = theirs.confidence_interval(0.9, method="log-log")
    for mine, other in zip(ours[3:6], (theirs, bounds.low, bounds.high), strict=True):
        np.testing.assert_allclose(mine, other.evaluate(ours.age))


def test_turnbull_on_single_inspections_is_the_share_found_working():
    found = describe("hours,inspected,failed / 5,20,2 / 9,10,4").estimate
    assert found.reliability == pytest.approx([0.9, 0.6], abs=1e-5)


def test_under_a_cutoff_early_failures_weigh_less():
    # Of the two units that could have been seen at 3, one failed then; at 2, one of three.
    found = describe("time,cutoff / 1,2 / 1,3 / 2,2 / 3,3").estimate
    assert found.reliability == pytest.approx([1 - 1 / 2 * 2 / 3, 1 / 2, 0])


def test_the_report_plots_the_estimate(tmp_path):
    br.report(br.describe(br.example("turbine_part_cracks")), tmp_path / "page.html")
    assert "with no model (Turnbull)" in (tmp_path / "page.html").read_text("utf-8")
