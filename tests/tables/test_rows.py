"""What a row is: each layout is recognised, can be overruled, and gives the same data."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel import InputError
from bayesrel.cli import main
from bayesrel.tables import EXAMPLES
from bayesrel.tables.options import LAYOUTS

DATA = Path(__file__).parent.parent / "data"
ROWS = DATA / "rows"
NEEDED = {
    "blank_status.csv": {"failed_code": "FAN,PSU"},
    "data_row_as_header.csv": {"columns": {"event": "Class"}, "failed_code": "FAILURE"},
}


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


@pytest.mark.parametrize(
    ("name", "layout", "kind", "totals"),
    [
        ("start_stop_forecast.csv", "span", "lifetimes", {"units": 14, "failures": 7}),
        ("start_stop_repairs.csv", "span", "repairs", {"systems": 7, "repairs": 20}),
        ("history_always_warns.csv", "event", "repairs", {"systems": 7, "repairs": 20}),
        ("dated_log.csv", "event", "repairs", {"systems": 4, "repairs": 24}),
        ("data_row_as_header.csv", "event", "repairs", {"systems": 4}),
        ("register_and_log.xlsx", "event", "repairs", {"systems": 6, "repairs": 13}),
        ("period_counts.csv", "count", "repairs", {"systems": 1, "repairs": 45}),
        ("rate_by_age.csv", "count", "exposures", {"failures": 208, "exposure": 5178181}),
        ("minitab_start_end.csv", "count", "lifetimes", {"units": 91, "failures": 30}),
        ("wide_history.csv", "wide-row", "repairs", {"systems": 6, "repairs": 27}),
        ("column_per_system.csv", "wide-column", "repairs", {"systems": 4, "repairs": 191}),
        ("readings_as_lives.csv", "reading", "degradation", {"units": 1, "readings": 40}),
        ("snapshot_rows.csv", "snapshot", "lifetimes", {"units": 3050, "failures": 6}),
        ("cycle_header.csv", "unit", "lifetimes", {"units": 10, "failures": 7}),
        ("blank_status.csv", "unit", "lifetimes", {"units": 16, "failures": 8}),
        ("many_modes.csv", "unit", "lifetimes", {"units": 260, "failures": 215}),
        ("pasted_values.csv", "unit", "lifetimes", {"units": 14, "failures": 14}),
        ("surv_interval_codes.csv", "unit", "lifetimes", {"units": 9, "failures": 7}),
        ("counter_as_unit.csv", "unit", "lifetimes", {"units": 120, "failures": 4}),
    ],
)
def test_each_kind_of_table_is_read_without_a_warning(name, layout, kind, totals):
    found = br.describe(ROWS / name, **NEEDED.get(name, {})).to_dict()
    assert (found["layout"], found["kind"]) == (layout, kind)
    assert {key: found["data"][key] for key in totals} == totals
    assert found["checks"][0]["status"] == "pass"
    assert f"Each row is {LAYOUTS[layout]}." in found["notes"]


@pytest.mark.parametrize(
    ("text", "layout", "command"),
    [
        ("month,failures / 2024-01,3 / 2024-02,5 / 2024-03,0 / 2024-04,2", "count", "repairs"),
        ("plant,year,hours,failures / a,2001,70,3 / a,2002,65,5 / b,2001,80,0", "count", "rate"),
        (
            "date,trials,failures / 2024-01-05,5,0 / 2024-01-09,5,1 / 2024-03-01,4,0",
            "count",
            "passf",
        ),
        ("time,n,failures / 4,39,0 / 10,53,4 / 14,33,2", "count", "fit"),
        ("period,shipped,2024-02 / 2024-01,200,3", "count", "forecast"),
        ("aircraft,t1,t2,t3 / 7907,194,15,41 / 7908,413,14, / 7909,90,,", "wide-row", "fit"),
        ("unit,0h,250h,500h / a,0,0.4,0.9 / b,0,0.7,1.2", "wide-row", "degradation"),
        ("hours,L1,L2 / 0,0,0 / 25,.4,.5 / 50,.9,1.1 / 75,1.5,1.6", "wide-column", "degradation"),
        (
            "Device,Hours,Status / A,10,F / A,50,S / A,50,S / B,20,F / B,50,S / B,50,S",
            "unit",
            "fit",
        ),
        ("id,start,stop,event,age / 1,0,5,0,60 / 1,5,9,1,60 / 2,0,4,0,71", "span", "fit"),
        ("rownames,id,tstart,tstop,status / 1,a,0,5,1 / 2,a,5,9,0 / 3,b,0,4,0", "span", "repairs"),
        ('"",l,u / 1,0,38 / 2,20,47 / 3,50,', "unit", "fit"),
    ],
)
def test_further_kinds(text, layout, command):
    found = br.describe(file(text))
    assert (found.to_dict()["layout"], found.checks[0].status) == (layout, "pass")
    assert found.command.startswith(f"bayesrel {command}")


def test_a_history_under_an_unknown_header():
    rows = " / ".join(f"{i}.0,{5 * i},1 / {i}.0,{90 + i},0" for i in range(1, 7))
    assert br.describe(file(f"zq,time,event / {rows}")).data["systems"] == 6


def test_interval_codes():
    data = br.read_lifetimes(file("time1,time2,status / 30,1,1 / 90,1,0 / 20,1,2 / 20,40,3"))
    assert (data.lower.tolist(), data.upper.tolist()) == ([30, 90, 0, 20], [30, np.inf, 20, 40])


def test_a_blank_is_missing_where_survivors_have_a_code():
    with pytest.raises(InputError, match="row 4.*missing"):
        br.read_lifetimes(file("time,event / 5,1 / 6,0 / 7,"), failed_code="1")


def test_snapshots_enter_late():
    text = "serial,hours,failure / a,500,0 / b,900,0 / a,524,0 / b,924,0 / a,548,1 / b,948,0"
    data = br.read_lifetimes(file(text))
    assert (data.entry.tolist(), data.time.tolist()) == ([500, 900], [548, 948])
    assert br.read_exposures(file(text), layout="snapshot").effort.tolist() == [96]
    assert not br.read_lifetimes(file(text), columns={"entry": ""}).entry.any()
    # A failure in a first row shows that each row stands for the day before it.
    assert br.read_lifetimes(file(f"{text} / c,700,1")).entry.tolist() == [476, 876, 676]


def test_a_covariate_that_changes_between_snapshots_is_refused():
    text = "serial,hours,failure,temp / a,1,0,30 / a,2,0,35 / a,3,1,60 / b,1,0,30 / b,2,0,31"
    with pytest.raises(InputError, match='"temp".*changes'):
        br.read_lifetimes(file(text), covariates=["temp"])


def test_rows_until_failure():
    path = ROWS / "run_to_failure_rows.csv"
    with pytest.raises(InputError, match="degradation FILE.*--layout snapshot"):
        br.read_lifetimes(path)
    for options in ({"layout": "snapshot"}, {"columns": {"system": "engine"}}):
        data = br.read_lifetimes(path, **options)
        assert (data.time.tolist(), data.failures) == ([27, 15, 20, 28, 19, 22], 6)
        assert not data.entry.any()


def test_the_middle_of_a_large_file_counts():
    frame = pd.DataFrame({"serial": np.arange(20_000), "hours": 500.0, "failure": 0})
    frame.loc[5000:14999, "serial"] = np.repeat(np.arange(5000, 10_000), 2)
    frame.loc[5000:14999:2, ["hours", "failure"]] = [200.0, 1]
    assert br.describe(frame).data["repairs"] == 5000


@pytest.mark.parametrize(
    ("text", "other", "units"),
    [
        ("time,Engine no / 5,1 / 9,1 / 7,2 / 11,2", "repairs FILE --layout event", 4),
        (
            "Device,Hours,Status / A,10,S / A,20,S / A,35,S / B,12,S / B,25,S / B,40,F",
            "fit FILE --layout snapshot",
            6,
        ),
    ],
)
def test_split_evidence_is_refused_with_two_commands(text, other, units):
    for reader in (br.read_lifetimes, br.describe):
        with pytest.raises(InputError, match=f"{other}`.*fit FILE --layout unit`"):
            reader(file(text))
    assert br.read_lifetimes(file(text), layout="unit").units == units
    assert br.describe(file(text), layout=other.split()[-1]).data["rows"] == units


@pytest.mark.parametrize(
    ("source", "words", "settled"),
    [
        (ROWS / "censored_reversed.csv", "--failed-code 1", {"failed_code": "1"}),
        (ROWS / "step_stress.csv", "step-stress", {"layout": "unit"}),
        (ROWS / "claims_only.csv", "--register", {"layout": "unit"}),
        (pd.DataFrame({"time": np.arange(10, 100, 10)}), "regular sequence", {"layout": "unit"}),
    ],
)
def test_implausible_lives_draw_a_warning(source, words, settled):
    assert words in " ".join(br.read_lifetimes(source).origin.doubts)
    assert br.read_lifetimes(source, **settled).origin.doubts == ()


def test_dated_readings():
    rows = "a,2024-01-05,1,2024-01-01 / a,2024-02-05,2,2024-01-01 / b,2024-03-01,1,2024-02-01"
    assert br.read_degradation(file(f"unit,Date,value,installed / {rows}")).time.tolist() == [
        4,
        35,
        29,
    ]
    data = br.read_degradation(file(f"unit,Date,value,x / {rows}"), columns={"ignore": "x"})
    assert (data.time.tolist(), data.origin.unit) == ([0, 31, 0], "days")


def test_times_between_repairs_in_a_row_are_added_up():
    text = "aircraft,t1,t2,t3 / 7907,194,15,41 / 7908,413,14,"
    assert br.read_repairs(file(text), window_end=500).time.tolist() == [194, 209, 250, 413, 427]


TABLES = [
    *sorted(ROWS.iterdir()),
    *sorted((DATA / "files").glob("*.csv")),
    *map(br.example, EXAMPLES),
]


@pytest.mark.slow
@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.name)
def test_the_suggested_command_runs_as_printed(path, monkeypatch, capsys):
    command = br.describe(path, **NEEDED.get(path.name, {})).command
    monkeypatch.setattr("sys.argv", [*shlex.split(command), "--method", "exact"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0, (command, capsys.readouterr().err)


@pytest.mark.parametrize(("effort", "name"), [("exposure", "rate"), ("trials", "passfail")])
def test_tests_at_several_stresses_get_a_formula(effort, name, tmp_path, monkeypatch):
    path = tmp_path / "hot.csv"
    path.write_text(f"temp_c,{effort},failures\n55,900,1\n85,400,3\n125,100,9\n")
    words = shlex.split(br.describe(path).command)
    assert words[1:] == [name, str(path), "--formula", "arrhenius(temp_c)", "--where", "temp_c=55"]
    monkeypatch.setattr("sys.argv", [*words, "--method", "mle"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "--formula" not in br.describe(path, columns={"ignore": "temp_c"}).command


def test_a_history_gets_its_overhauls_and_its_stress(tmp_path, monkeypatch):
    rows = "a,5,repair,40 a,7,overhaul,40 a,9,repair,40 a,12,end,40 b,3,repair,80 b,8,end,80"
    path = tmp_path / "pumps.csv"
    path.write_text("\n".join(["system,time,event,load", *rows.split()]))
    words = shlex.split(br.describe(path).command)
    assert words[3:] == [
        "--overhaul-code",
        "overhaul",
        "--formula",
        "log(load)",
        "--where",
        "load=40",
    ]
    monkeypatch.setattr("sys.argv", [*words, "--method", "exact"])
    with pytest.raises(SystemExit, match="0"):
        main()
    text = path.read_text().replace("overhaul", "pm")
    assert "--overhaul-code pm" in br.describe(file(text), overhaul_code="pm").command


def test_the_command_keeps_the_reading_options(tmp_path):
    path = tmp_path / "my $ fans.csv"
    path.write_text("Laufzeit (h)\tZustand\tTemp K\n5\tx\t400\n9\tx\t380\n12\tx\t350\n20\to\t350\n")
    columns = {"time": "Laufzeit (h)", "event": "Zustand"}
    found = br.describe(path, columns=columns, separator="\t", failed_code="x")
    assert shlex.split(found.command)[2:] == [
        *(str(path), "--column", "time=Laufzeit (h)", "--column", "event=Zustand"),
        *("--separator", "tab", "--failed-code", "x"),
        *("--formula", "arrhenius_k(`Temp K`)", "--where", "Temp K=350"),
    ]


def history(data):
    """Each system's repairs, and its end."""
    repairs = np.repeat(data.time, data.count.astype(int))
    system = np.repeat(data.system, data.count.astype(int))
    return {name: (repairs[system == i].tolist(), data.end[i]) for i, name in enumerate(data.names)}


END = 60
FLEETS = st.lists(st.sets(st.integers(1, END - 1), max_size=5).map(sorted), min_size=2, max_size=4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(FLEETS.filter(lambda fleet: max(map(len, fleet)) > 2), st.randoms())
def test_one_history_in_each_layout(fleet, random):
    ages = {f"S{i}": own for i, own in enumerate(fleet)}
    pairs = [(name, age) for name in ages for age in ages[name]]
    born = {name: np.datetime64("2020-01-01") + 7 * i for i, name in enumerate(ages)}

    def frame(rows, *headers):
        return pd.DataFrame(random.sample(rows, len(rows)), columns=list(headers))

    events = [(*pair, 1) for pair in pairs] + [(name, END, 0) for name in ages]
    spans = [
        (name, start, stop, int(stop < END))
        for name, own in ages.items()
        for start, stop in zip([0, *own], [*own, END], strict=True)
    ]
    counts = {name: np.isin(np.arange(1, END + 1), own) * 1 for name, own in ages.items()}
    wide = (
        pd.DataFrame(map(pd.Series, fleet), dtype=float)
        .add_prefix("Failure ")
        .set_index(pd.Index(ages, name="system"))
    )
    dated = frame([(name, born[name] + age) for name, age in pairs], "asset", "date")
    assets = frame(
        [(n, day, day + END) for n, day in born.items()], "asset", "installed", "removed"
    )
    ends = frame([(name, END) for name in ages], "system", "end")
    written = [
        (frame(events, "system", "time", "event"), {}),
        (frame(spans, "system", "start", "stop", "event"), {}),
        (frame(pairs, "system", "time"), {"register": ends}),
        (dated, {"register": assets}),
        (wide.reset_index(), {"window_end": END}),
        (pd.DataFrame({"age": range(1, END + 1), **counts}), {"layout": "wide-column"}),
    ]
    for table, options in written:
        assert history(br.read_repairs(table, **options)) == {n: (ages[n], END) for n in ages}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(3, 9), st.booleans()), min_size=2, max_size=5), st.randoms())
def test_one_set_of_lives_in_each_layout(lives, random):
    units = [(f"U{i}", age, int(failed)) for i, (age, failed) in enumerate(lives)]
    daily = [
        (n, t, int(failed and t == age)) for n, age, failed in units for t in range(1, age + 1)
    ]
    random.shuffle(daily)
    spans = [(name, t - 1, t, failed) for name, t, failed in daily]
    for rows, headers in ((units, ["time"]), (daily, ["time"]), (spans, ["start", "stop"])):
        data = br.read_lifetimes(pd.DataFrame(rows, columns=["serial", *headers, "event"]))
        assert sorted(zip(data.names, data.time, data.event, strict=True)) == units
        assert not data.entry.any()


HEADS = (
    "unit,time,event;system,start,stop,event;serial,date,hours,failure;time,b1,b2,b3;unit,time,value;"
    "asset,date;truck,t1,t2,t3;time,failures;month,n,failures;sold,failed;id,installed,date,status"
)
COLUMNS = st.sampled_from(
    [
        ["0", "1"],
        ["a", "b"],
        ["1", "2", "3", "4", "5"],
        ["1", "2.5", "", "-1", "inf", "a"],
        ["2024-01-05", "2024-02-11", "2024-03-20", "2024-03-21"],
        ["2024-01", "2024-02", "2024-03", ""],
    ]
)
REGISTERS = [
    "unit,installed / a,2023-01-01 / b,2024-02-01 / c,2023-05-05",
    "unit,end / a,9 / b,3 / 1,9 / 2,9",
    "period,shipped / 2024-01,50 / 2024-02,1 / 2024-03,9",
]


@pytest.mark.slow
@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.data())
def test_no_table_gives_a_traceback(data):
    heads = data.draw(st.sampled_from(HEADS.split(";"))).split(",")
    size = data.draw(st.integers(1, 7))
    cells = [
        data.draw(st.lists(st.sampled_from(data.draw(COLUMNS)), min_size=size, max_size=size))
        for _ in heads
    ]
    text = "\n".join(map(",".join, [heads, *zip(*cells, strict=True)]))
    layout = data.draw(st.none() | st.sampled_from([*LAYOUTS]))
    register = data.draw(st.none() | st.sampled_from(REGISTERS))
    readers = (br.read_lifetimes, br.read_repairs, br.read_degradation, br.read_exposures)
    for reader in (*readers, br.describe):
        window = {"window_end": "2024-12-31"} if register and reader in readers[:2] else {}
        try:
            found = reader(
                file(text), layout=layout, register=register and file(register), **window
            )
        except InputError as error:
            assert str(error)
        else:
            assert any(note.startswith("Each row is") for note in found.notes)
