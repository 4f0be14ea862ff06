"""Every unused column is judged, and the options that a doubt names settle it either way."""

import io
import json
import re
import shlex
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel import InputError
from bayesrel.tables import EXAMPLES

FILES = Path(__file__).parent.parent / "data" / "files"
EXPECTED = {entry["file"]: entry for entry in json.loads((FILES / "expected.json").read_text())}
SETTLED = {
    "count_ignored.csv": {"columns": {"count": "n_events"}},
    "entry_taken_as_age.csv": {"columns": {"lower": "L", "upper": "U", "entry": "T"}},
    "warranty_table.csv": {"returns_at": "end"},
}


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


def read(text, **options):
    return br.read_lifetimes(file(text), **options)


def records(data):
    return np.column_stack([data.lower, data.upper, data.entry, data.count]).tolist()


def ignoring(doubts):
    """The option that clears the columns, taken from the sentences as a user would."""
    found = re.findall(r'--column (ignore=\w+|"ignore=[^"]*")', " ".join(doubts))
    return {"ignore": [shlex.split(option)[0].removeprefix("ignore=") for option in found]}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_of_file_is_read_rightly_or_doubted(name):
    if name == "repeated_unit.csv":
        with pytest.raises(InputError, match="--column system=id"):
            br.read_lifetimes(FILES / name)
        data = br.read_lifetimes(FILES / name, columns={"system": "id"})
        assert data.units == EXPECTED[name]["weibull_mle"]["units"]
        return
    data = br.read_lifetimes(FILES / name, covariates=[])
    assert bool(data.origin.doubts) == (name in SETTLED)
    for role, header in SETTLED.get(name, {}).get("columns", {}).items():
        assert f"--column {role}={header}" in data.origin.doubts[0]
    data = br.read_lifetimes(FILES / name, covariates=[], **SETTLED.get(name, {}))
    expected = EXPECTED[name]["weibull_mle"]
    assert (data.origin.doubts, data.units) == ((), expected["units"])
    if name == "truncation_ignored.csv":
        assert data.cutoff.tolist() == [80] * 12
        return
    fit = br.LifetimeModel(data).mle().summary()["estimate"]
    assert fit[["shape", "scale"]].tolist() == pytest.approx(
        [expected["shape"], expected["scale"]], rel=2e-4
    )


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("time,event,zq / 11,1,1 / 23,1,2 / 23,0,12 / 39,1,1 / 44,0,25", "count=zq"),
        ("time,event,Fleet Size / 11,1,120 / 23,0,140", '"count=Fleet Size"'),
        ("time,event,lot / 11,1,1 / 23,1,1 / 25,0,12 / 39,1,1 / 44,0,25", "count=lot"),
        ("time,zq / 10,12 / 20,31 / 30,48 / 40,17", "count=zq"),
        ("lower,upper,zq / 0,10,3 / 10,25,14 / 25,,40", "count=zq"),
        ("hours,event,Initial Hours / 500,1,20 / 900,0,20", '"entry=Initial Hours"'),
        ("hours,event,Initial Hours / 500,1,2000 / 900,0,20", '"entry=Initial Hours"'),
        ("time,event,zq / 50,1,0 / 90,0,61.5 / 140,1,100 / 200,1,0", "entry=zq"),
        ("hours,TrunTime / 5,80 / 31,80 / 70,80", "cutoff=TrunTime"),
        ("hours,zq / 5,80 / 31,80 / 70,80 / 44,80", "cutoff=zq"),
        ("time,zq / 10,20 / 20,30.5 / 30,", "lower=time --column upper=zq"),
        ("time,event,zq / 5,1,a / 9,1,a / 12,0,a / 7,1,b / 11,0,b / 8,0,c", "system=zq"),
        ("time,units,zq / 10,30,0 / 20,40,3 / 30,35,8", "inspected=units --column failures=zq"),
        ("time,ya,yb / 1,500,2 / 2,500,5 / 1,650,3", "shipped=ya --column returns=yb"),
        ("L,R,T / 40,48,5 / 22,30,11 / 55,63,9", "lower=L --column upper=R"),
        ("hours,Total,Failed / 5,30,0 / 10,42,1 / 20,35,1", "inspected=Total"),
        ("time,mode / 5,seal / 7,rod / 9, / 9,", "event=mode"),
        ("time,zq / 5,kaputt / 7,kaputt / 9,läuft", "event=zq"),
        ("time,event,Censoring type / 5,1,left / 7,1,none / 9,0,right", '"event=Censoring type"'),
        ("time,event,zq / 5,1,failed / 7,1,suspended / 9,0,suspended", "event=zq"),
        ("installed,failed,wt / 0,5,3 / 2,9,8", "count=wt"),
    ],
)
def test_a_doubt_names_the_option_either_way(text, option):
    data = read(text)
    assert f"--column {option}" in " ".join(data.origin.doubts)
    cleared = read(text, columns=ignoring(data.origin.doubts))
    assert cleared.origin.doubts == ()
    assert records(cleared) == records(data)


@pytest.mark.parametrize(
    "text",
    [
        "time,event,zq / 110,1,150 / 230,1,150 / 90,1,170 / 44,1,170",
        "time,event,zq / 110,1,1 / 230,0,2 / 90,1,3 / 44,1,4",
        "time,event,zq / 110,1,2019 / 230,0,2021 / 90,1,2018",
        "hours,event,odometer km / 110,1,4000 / 230,0,9100 / 90,1,3000",
        "hours,event,zq / 240,1,10 / 480,0,20 / 1200,1,50 / 60,1,2.5",
        "time,event,mode / 5,1,seal / 7,1, / 9,0,",
        "time,event,Initial temp / 50,1,20 / 70,1,25 / 90,0,22",
        "time,event,side / 5,1,Left / 7,1,Right / 9,0,Left",
        "time,event,zq / 5,1,9 / 7,1,9 / 9,0,9",
        "time,aircraft / 50,7 / 12,7 / 31,7 / 44,8 / 9,8",
        "time,event,count,lot / 5,1,1,a / 9,0,20,a / 7,1,1,b / 9,0,15,b",
        "id,start,stop,event / 1,0,5,0 / 1,5,9,1 / 2,0,4,0 / 2,4,8,0",
        "serial,installed,failed / a,0,5 / a,5,20 / b,0,7",
    ],
)
def test_harmless_columns_draw_no_doubt(text):
    assert read(text).origin.doubts == ()


@pytest.mark.parametrize("name", ["generator_fan", "insulating_fluid", "motor_insulation"])
def test_the_examples_draw_none_whatever_their_covariates_are_called(name):
    assert name in EXAMPLES
    text = br.example(name).read_text()
    for spelt in (text, re.sub("kv|temp_c", "zq", text)):
        assert read(spelt, covariates=[]).origin.doubts == ()


def test_a_covariate_is_not_suspected_of_counting_but_a_group_may_be_a_history():
    assert read("time,event,wt / 5,1,3 / 9,0,20", covariates=["wt"]).origin.doubts == ()
    with pytest.raises(InputError, match="bayesrel repairs FILE"):
        br.read_lifetimes(FILES / "repeated_unit.csv", covariates=["id"])


def test_an_error_that_a_misreading_may_explain_says_so():
    with pytest.raises(InputError, match="age zero.*bayesrel degradation FILE"):
        read("zq,time,value / a,0,0 / a,5,0.2 / a,9,0.5 / b,0,0 / b,5,0.3 / b,9,0.7")


def test_a_large_file_is_judged_too():
    rows = "".join(
        f"{10 + i * 0.37:.2f},{i % 2},{1 if i % 2 else 9 + i % 50}\n" for i in range(40_000)
    )
    assert "count=zq" in read(f"time,event,zq\n{rows}").origin.doubts[0]


def test_the_exposure_of_a_history():
    path = FILES / "repeated_unit.csv"
    assert "--column system=id" in br.read_exposures(path).origin.doubts[0]
    found = br.read_exposures(path, columns={"system": "id"})
    assert (found.effort[0], found.failures[0]) == (pytest.approx(3160), 6)
    assert found.origin.doubts == ()


@pytest.mark.parametrize(
    ("text", "columns", "exposure", "failures"),
    [
        ("hours,status,Fleet Size / 100,F,2 / 250,S,20", {"count": "Fleet Size"}, 5200, 2),
        ("hours,failures,wt / 100,3,2 / 250,0,20", {"count": "wt"}, 5200, 3),
        ("hours,status,Initial Hours / 100,F,40 / 250,S,0", {"entry": "Initial Hours"}, 310, 1),
    ],
)
def test_exposures_that_are_each_units_age(text, columns, exposure, failures):
    ((role, header),) = columns.items()
    assert f"{role}={header}" in br.read_exposures(file(text)).origin.doubts[0]
    found = br.read_exposures(file(text), columns=columns)
    assert (found.effort[0], found.failures[0], found.origin.doubts) == (exposure, failures, ())
    assert found.origin.unit == "hours"


def test_trials_components_and_fleets_are_judged():
    text = "part,result,zq / a,pass,40 / a,fail,2"
    for reader in (br.read_trials, br.read_components):
        assert "--column trials=zq" in reader(file(text)).origin.doubts[0]
        assert reader(file(text), columns={"trials": "zq"}).effort.tolist() == [42]
    running = br.read_trials(
        file("Cumulative tests,failed / 5,0 / 9,1"), columns={"trials": "cumulative tests"}
    )
    assert "running total" in running.origin.doubts[0]
    fleet = "maker,life,n_obs / A,5,3 / B,8,20"
    doubts = br.read_fleet(file(fleet), "life").origin.doubts
    assert "fit --group" in doubts[0]
    assert br.read_fleet(file(fleet), "life", columns=ignoring(doubts)).origin.doubts == ()
    assert br.read_exposures(br.example("pumps")).origin.doubts == ()


FOUND, EXACT, RUNNING = [0, 5, 0, 1], [6, 6, 0, 1], [8, inf, 0, 1]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,event / 5,Left / 8,Right", {"failed_code": "left"}, [FOUND, RUNNING]),
        (
            "time,status / 5,left / 6,leak / 8,right",
            {"failed_code": "leak"},
            [FOUND, EXACT, RUNNING],
        ),
        ("time,status / 5,found failed / 6,failed / 8,ok", {}, [FOUND, EXACT, RUNNING]),
        ("time,censoring / 5,L / 6,None / 8,R", {}, [FOUND, EXACT, RUNNING]),
        ("time,zq / 5,Left-censored / 6,Exact / 8,Right-censored", {}, [FOUND, EXACT, RUNNING]),
        ("time,status / 6,failed / 8,left", {"failed_code": "failed"}, [EXACT, RUNNING]),
        ("time,status / 6,Failed / 8,Right", {}, [EXACT, RUNNING]),
        (
            "Hours L,Hours U,Status / 5,5,Left / 6,,Failed / 8,8,Right / 2,4,Interval / ,5,Left",
            {},
            [FOUND, EXACT, RUNNING, [2, 4, 0, 1], FOUND],
        ),
        ("from,to,Type / 0,5,Left / 8,,Right", {}, [FOUND, RUNNING]),
        ("age,No. inspected,Cracked / 5,3,2", {}, [[0, 5, 0, 2], [5, inf, 0, 1]]),
        ("age,inspected,failed / 5,1,1 / 8,2,0", {}, [FOUND, [8, inf, 0, 2]]),
        ("time,inspected,failed / 6,1,1 / 8,0,0", {}, [EXACT, RUNNING]),
        ("Kilocycles,Status / 6,F / 8,S", {}, [EXACT, RUNNING]),
        ("hours,kcycles,status / 6,1,F / 8,9,S", {"covariates": []}, [EXACT, RUNNING]),
        ("time,Obs / 5,Left / 8,Right", {"covariates": []}, [FOUND, RUNNING]),
        ("Begin,Finish,zq / 0,5,Left / 2,4,Interval", {}, [FOUND, [2, 4, 0, 1]]),
        ("age,Wheels examined,Number leaking / 5,3,2", {}, [[0, 5, 0, 2], [5, inf, 0, 1]]),
        ("months,failed,returned,sold / 6,1,1,30 / 8,0,0,40", {}, [EXACT, RUNNING]),
        ("time,P1,P2,volume / 6,3,4,40", {}, [EXACT]),
        ("time,failed,Last inspected / 5,1,2 / 8,0,8", {}, [[2, 5, 0, 1], RUNNING]),
        ("time,type / 6,F / 8,C", {}, [EXACT, RUNNING]),
        ("time \t event\t\tn / 6\t1 1 /  8 \t\t0\t1", {}, [EXACT, RUNNING]),
        ("Run time\t\tUnit status / 6\tF / 8\t\t\tstill running", {}, [EXACT, RUNNING]),
        ("lower\tupper\tn / \t5\t1 / 8\t\t1", {}, [FOUND, RUNNING]),
        ("time,event,n / 6,1,1 / 0,1,0 / 8,0,1", {}, [EXACT, RUNNING]),
        ("installed,failed,n / 0,6,1 / 0,7,0", {}, [EXACT]),
    ],
)
def test_further_layouts(text, options, expected):
    assert records(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,event / 5,Left / 8,Right", {"failed_code": "right"}, "has not failed"),
        ("time,event / 5,Interval / 8,Right", {"failed_code": "interval"}, "row 2.*two ages"),
        ("lower,upper,event / 2,5,Left", {}, "row 2.*one age"),
        ("time,n,failures / 5,9,1 / 8,9,2 / 9,9,4", {"failed_code": "1"}, "numbers of failures"),
        ("time,n,failures / 5,9,1 / 8,7,2 / 9,4,4", {}, "inspected=n(?!.*failed-code)"),
        ("time,inspected,failed / 5,9,1 / 8,8,2 / 9,6,4", {}, "survivors of the row above"),
        ("time,inspected,failed / 5,2,3", {}, "row 2.*more units failed"),
        ("time,event,at risk / 5,1,9 / 8,1,7", {}, "^(?!.*count=at).*suspensions"),
        ("time,status / 5,F / 8,", {}, "^(?!.*remove).*has not failed needs one"),
        ("time,n / 5,0", {}, "every count is 0"),
        ("time,event,lim / 5,1,9 / 8,0,9", {"columns": {"cutoff": "lim"}}, "row 3.*still running"),
        ("time,zq / 5,1", {"columns": {"ignore": "zz"}}, 'no column "zz"'),
        ("5,1 / 8,0", {}, "no header"),
    ],
)
def test_no_remedy_leads_to_a_wrong_answer(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_failed_code_that_may_mean_found_failed_is_doubted():
    text = "time,status / 5,L / 8,R"
    assert "left censored" in read(text, failed_code="L").origin.doubts[0]
    assert read(text, failed_code="L", columns={"event": "status"}).origin.doubts == ()


def test_truncation_on_either_side():
    data = read("hours,TrunTime,TrunType / 5,2,Left / 6,9,Right / 7,,None")
    assert (data.entry.tolist(), data.cutoff.tolist()) == ([2, 0, 0], [inf, 9, inf])
    assert read("time,cutoff / 5,9 / 6,").cutoff.tolist() == [9, inf]
    assert read("x,c,tr / 5,1,9").upper.tolist() == [9]
    # A study's closing age is no truncation.
    assert read("time,event,cutoff / 5,1,9 / 9,0,9").cutoff.tolist() == [inf, inf]
    assert read("time / 5 / 6").cutoff.strides == (0,)


def test_serial_numbers_and_modes():
    text = "S/N,time,event,cause,n / 007,5,1,seal,1 / 008,6,1,,0 / 009,9,0,,1"
    data = read(text, covariates=["cause"])
    assert data.names.tolist() == ["007", "009"]
    assert data.covariates["cause"].tolist() == ["seal", None]
    assert (
        read("time,event,why / 5,1,a / 9,0,", covariates=[], mode="why").covariates["why"][0] == "a"
    )
    assert read("time / 5").names is None


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Hours", "hours"),
        ("age_days", "days"),
        ("kcycles", "kilocycles"),
        ("Megacycles", "megacycles"),
        ("Kilomiles", "kilomiles"),
        ("Life (million cycles)", "million cycles"),
        ("Time (1000 h)", ""),
        ("time", ""),
    ],
)
def test_the_unit(header, unit):
    assert read(f"{header},event / 5,1").origin.unit == unit


def test_plain_headers_need_no_note():
    assert read("time,event / 5,1 / 8,0").notes == (
        "Each row is one unit's life.",
        "The data hold 2 units and 1 failure.",
    )


CELLS = st.sampled_from(["", "0", "1", "2", "7", "40", "2.5", "-1", "inf", "1e300", "a", "Left"])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(
        ["ya,yb,yc", "id,wt,TrunTime", "event,unit,start hours", "sales,returns,month"]
    ),
    st.lists(st.tuples(st.sampled_from("01259"), CELLS, CELLS, CELLS), min_size=1, max_size=7),
)
def test_judging_never_crashes_or_changes_the_records(headers, rows):
    text = " / ".join([f"time,{headers}", *map(",".join, rows)])
    for reader in (br.describe, br.read_exposures, br.read_lifetimes):
        try:
            data = reader(file(text))
        except InputError:
            data = None
    if data is not None and ignoring(data.origin.doubts)["ignore"]:
        assert records(read(text, columns=ignoring(data.origin.doubts))) == records(data)


@pytest.mark.parametrize(
    ("text", "options", "doubted"),
    [
        ("hours,failures,cutoff / 5.5,1,20 / 8.5,1,20 / 17,1,20", {}, True),
        ("hours,failures,right truncation / 5.5,1,9 / 8.5,1, / 17,1,30", {}, True),
        ("hours,failures,cutoff / 5.5,1,20 / 17,1,20", {"columns": {"ignore": "cutoff"}}, False),
        ("hours,failures,cutoff / 5.5,1,7.5 / 8.5,1,7.5 / 17,1,7.5", {}, False),
        ("hours,failures,cutoff voltage / 5.5,1,24 / 8.5,1,24 / 17,1,24", {}, False),
    ],
)
def test_a_cutoff_is_doubted_where_every_value_counts_as_complete(text, options, doubted):
    text = text.replace(" / ", "\n")
    for data in (
        br.read_exposures(io.StringIO(text), **options),
        br.read_fleet(io.StringIO(text), "hours", **options),
    ):
        assert any("had to fail" in doubt for doubt in data.origin.doubts) == doubted
