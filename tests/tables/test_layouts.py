"""Which column plays which role, what the status codes mean, and dates."""

import datetime
import io
from math import inf

import numpy as np
import pandas as pd
import pytest

from bayesrel import InputError, read_lifetimes


def read(text, **options):
    """Read a table whose rows are parted by " / "."""
    return read_lifetimes(io.StringIO(text.replace(" / ", "\n")), **options)


def records(data):
    return np.column_stack([data.lower, data.upper, data.entry, data.count]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "hours,status / 5,F / 8,S",
        "Age (days),State / 5,Failed. / 8, suspended",
        "duration,observed / 5,True / 8,False",
        "TimeToFailure,failed / 5,yes / 8,no",
        "time_h,event / 5,1.0 / 8,0.0",
        "time,event / 5,T / 8,F",
        "time,censored / 5,0 / 8,1",
        "time,Censored? / 5,N / 8,Y",
        "time,censored / 5,F / 8,T",
        "time,censored / 5,F / 8,C",
        "time,survived / 5,no / 8,yes",
        "time,event,censored / 5,1,0 / 8,0,1",
        "time,Status (0 = failed) / 5,0 / 8,1",
        "time,status / 5,failed / 8,removed",
        "time,disposition / 5,failed / 8,running",
        "time,state,status / 5,Texas,F / 8,Ohio,S",
        "time,status,age / 5,1,60 / 8,0,70",
        "T,E,age / 5,1,60 / 8,0,70",
        "x,c,n / 5,0,1 / 8,1,1",
        "event time,censoring code,number of events / 5,F,1 / 8,C,1",
        "category,time,quantity / F,5,1 / S,8,1",
        "Number in State,State F or S,Time to F or S (hr),Subset ID / 1,F,5,a / 1,S,8,a",
        "failures,right censored / 5,8",
        "lower,upper / 5,5 / 8,",
        "lower_bound,upper_bound / 5,5 / 8,inf",
        "lower,upper,status / 5,5,F / 8,8,S",
        ",time,event / 0,5,1 / 1,8,0",
    ],
)
def test_a_failure_at_5_and_a_survivor_at_8(text):
    assert records(read(text)) == [[5, 5, 0, 1], [8, inf, 0, 1]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,stop,event / 2,5,1", [[5, 5, 2, 1]]),
        ("T,E,entry,weights / 5,1,2,3", [[5, 5, 2, 3]]),
        ("x,c,n,tl,tr / 5,-1,2,-inf,inf / 8,1,3,4,inf", [[0, 5, 0, 2], [8, inf, 4, 3]]),
        ("xl,xr,c / 2,5,2 / 8,8,1 / 3,3,-1", [[2, 5, 0, 1], [8, inf, 0, 1], [0, 3, 0, 1]]),
        ("lower_bound,upper_bound,E / 2,5,0 / 3,3,1", [[2, 5, 0, 1], [3, 3, 0, 1]]),
        ("lower,upper,event / 2,5,0 / 3,3,1", [[2, 5, 0, 1], [3, 3, 0, 1]]),
        (
            "Number in State,Last Inspected,State F or S,State End Time / 2,3,F,5 / 4,5,S,8",
            [[3, 5, 0, 2], [8, inf, 0, 4]],
        ),
        (
            "failures,number of failures,right censored,number of right censored / 5,2,8,3 / 6,1,,",
            [[5, 5, 0, 2], [6, 6, 0, 1], [8, inf, 0, 3]],
        ),
        (
            "hours,failures,suspensions / 5,2,1 / 8,0,4",
            [[5, 5, 0, 2], [5, inf, 0, 1], [8, inf, 0, 4]],
        ),
        ('time,qty / 5,"1,234"', [[5, 5, 0, 1234]]),
    ],
)
def test_other_layouts(text, expected):
    assert records(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("time,status / 5,2 / 8,1", "ambiguous.*--failed-code", {"failed_code": 2}),
        ("time,cens / 5,1 / 8,0", "ambiguous.*--failed-code", {"failed_code": "1"}),
        ("time,status / 5,removed / 8,running", "--failed-code", {"failed_code": "Removed"}),
        ("time,status / 5,leak / 8,ok", 'row 2.*"leak" is not known', {"failed_code": "leak,wear"}),
        ("time,status / 5,F / 8,0", "--failed-code", {"failed_code": "f"}),
        ("time,arrest / 5,1 / 8,0", "--column event=arrest", {"columns": {"event": "arrest"}}),
        ("time,state / 5,down / 8,up", '"state" may be', {"failed_code": "down"}),
        (
            "time,Zustand / 5,defekt / 8,läuft",
            '"Zustand" may be',
            {"columns": {"event": "Zustand"}, "failed_code": "defekt"},
        ),
        ("time,event,weight / 5,1,1 / 8,0,1", "count=weight", {"covariates": ["weight"]}),
        ("time,C / 5,0 / 8,1", "--column censored=C", {"columns": {"censored": "c"}}),
        ("hours,cycles,event / 5,1,1 / 8,2,0", "could each be", {"columns": {"time": "HOURS"}}),
        ("hours,cycles,event / 5,1,1 / 8,2,0", "could each be", {"covariates": ["cycles"]}),
        ("time,start,event / 5,1,1 / 8,2,0", "--column entry=start", {"columns": {"entry": ""}}),
        ("time,No. of fans,event / 5,1,1 / 8,1,0", "--column .count", {"columns": {"count": ""}}),
        ("time,n,failures / 5,1,1 / 8,1,0", "number of failures", {"failed_code": 1}),
        ("km,left,right,event / 5,1,2,1 / 8,1,2,0", "both for time", {"columns": {"time": "km"}}),
    ],
)
def test_what_is_ambiguous_is_asked_and_an_option_settles_it(text, message, options):
    with pytest.raises(InputError, match=message):
        read(text)
    assert records(read(text, **options)) == [[5, 5, 0, 1], [8, inf, 0, 1]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status / 5,F / 8,S", {"failed_code": "X"}, "no row has"),
        ("time,status / 5,F / 8,Failed", {"failed_code": "F"}, "seems to mean failed too"),
        ("time / 5", {"failed_code": "F"}, "--failed-code refers to"),
        ("time,censored / 5,1 / 8,0", {"columns": {"event": "censored"}}, "ambiguous"),
        ("time,event / 5,1 / 8,0 / 9,2", {}, 'row 4, column "event"'),
        ("time,failed,censored / 5,1,1 / 8,0,1", {}, "row 2.*contradicts"),
        ("time,mark / 5,x / 8,", {}, '"mark" may be one'),
        ("time,event / 5,1 / Source: plant log", {}, "row 3.*remark"),
        ("time,failures / 5,1 / 8,2", {}, "--column count=failures"),
        ("n,time / 1,5 / 2,8 / 3,9", {}, "number the rows"),
        ("time (h),entry (days) / 50,1", {}, "different units"),
        ("time (h),entry (thousand hours) / 5000,1", {}, "different units"),
        ("time (h);entry (x1,000 h) / 5000;1", {}, "different units"),
        ("time,entry / h,days / 50,1", {}, "different units"),
        ("start,stop / 1,5", {}, "ambiguous"),
        ("x,c,tr / 5,0,4", {}, 'row 2, column "tr".*only failures by age 4'),
        ("x,c / 5,2", {}, "Intervals need xl and xr"),
        ("lower,upper,n / ,,5", {}, 'row 2, column "lower".*no age'),
        ("lower,upper / 1,#N/A", {}, 'row 2, column "upper"'),
        ("lower,upper,status / 1,5,S", {}, "row 2.*bounds say"),
        ("lower,upper,status / 1,,F", {}, "row 2.*no upper age"),
        ("time,event / 5,1", {"window_end": 9}, "installation"),
        ("time,kv / 5,26 / 6,about 30 / 7,34", {"covariates": ["kv"]}, 'row 3, column "kv"'),
        ("time,kv / 5,26 / 6,n/a", {"covariates": ["kv"]}, "row 3.*missing"),
        ("time,site / 5,a / 6,", {"covariates": "site"}, "row 3.*missing"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_notes_say_how_the_file_was_read():
    text = "Hours,Censored,Qty,Serial,kv,Site,Lot / 5,0,2,a,20,x,p / 8,1,3,b,30,x,p"
    assert read(text, covariates=["kv"]).notes == (
        'Read time from "Hours", count from "Qty".',
        'The column "kv" was also read.',
        'The column "Serial" was read as the units\' names, and not used otherwise.',
        'The columns "Site", "Lot" were not used.',
        "Each row is a count for a period or a group.",
        'In "Censored", "0" means failed and "1" means not failed.',
        "The data hold 5 units and 2 failures.",
    )


def test_covariates():
    text = "time;Temp (C);region;lot;mixed;site / 5;−5,5;NA;007;1;North / 8;40;EU;7;x;north"
    data = read(text)
    assert {name: values.tolist() for name, values in data.covariates.items()} == {
        "Temp (C)": [-5.5, 40],
        "region": ["NA", "EU"],
        "lot": ["007", "7"],
        "mixed": ["1", "x"],
        "site": ["North", "north"],
    }
    assert any('"North" and "north"' in note for note in data.notes)
    assert read(text, covariates=["TEMP"]).covariates["TEMP"].tolist() == [-5.5, 40]
    assert read("time,treated / 5,0 / 8,1", covariates=["treated"]).failures == 2


def test_dataframes():
    frame = pd.DataFrame(
        {
            "Hours": pd.array([5, 8], "Int64"),
            "failed": [True, False],
            "site": pd.Categorical(["a", None]),
        },
        index=pd.Index(["p", "q"], name="unit"),
    )
    data = read_lifetimes(frame)
    assert records(data) == [[5, 5, 0, 1], [8, inf, 0, 1]]
    assert data.covariates["site"].tolist() == ["a", None]
    assert data.covariates["unit"].tolist() == ["p", "q"]
    for bad, message in [
        (frame.assign(Hours=[5, None]), 'index 1, column "Hours"'),
        (frame.assign(Hours=pd.to_timedelta([5, 8], "D")), "duration"),
        (frame.set_axis(["time", "time", "x"], axis=1), "duplicated"),
        (frame[:0], "no rows"),
    ]:
        with pytest.raises(InputError, match=message):
            read_lifetimes(bad)


# 2020 is a leap year. From 2 January, 1 February is 30 days on and 25 March is 83.
WINDOW = {"window_start": "2020-02-01", "window_end": datetime.date(2020, 12, 31)}
AGES = [[83, 83, 30, 1], [30, inf, 0, 1], [10, inf, 0, 1]]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%Y%m%d", "serial"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT05:30:00+05:30", "%m/%d/%Y 12:00 AM"),
    ],
)
def test_dates(spelling):
    def on(month, day):
        date = datetime.date(2020, month, day)
        serial = (date - datetime.date(1899, 12, 30)).days
        return serial if spelling == "serial" else date.strftime(spelling)

    text = f"Install date;Failure date;Removed / {on(1, 2)};{on(3, 25)}; / {on(12, 1)};; / "
    assert records(read(f"{text}{on(6, 1)};;{on(6, 11)}", **WINDOW)) == AGES


@pytest.mark.parametrize(
    "head",
    [
        "installed,end date,status / 2020-01-02,2020-03-25,F / 2020-12-01,,S",
        "start,end,failed / 2020-01-02,2020-03-25,1 / 2020-12-01,,0",
    ],
)
def test_an_end_date_with_a_status(head):
    assert records(read(f"{head} / 2020-06-01,2020-06-11,{head[-1]}", **WINDOW)) == AGES


def test_dates_in_a_dataframe():
    frame = pd.DataFrame(
        {
            "installed": pd.to_datetime(["2020-01-02", "2020-12-01", "2020-06-01"]),
            "failed": pd.to_datetime(["2020-03-25", None, None]),
            "removed": [None, None, datetime.date(2020, 6, 11)],
        }
    )
    window = {"window_start": np.datetime64("2020-02-01"), "window_end": pd.Timestamp("2020-12-31")}
    assert records(read_lifetimes(frame, **window)) == AGES


def test_calendar_numbers():
    data = read("installed,failed / 0,400 / 150,", window_start="100", window_end=500)
    assert records(data) == [[400, 400, 100, 1], [350, inf, 0, 1]]


def test_no_window_is_needed_when_no_unit_is_running():
    data = read("installed,failed / 2020-01-02,2020-03-25T12:00")
    assert records(data) == [[83.5, 83.5, 0, 1]]
    assert np.isnan(data.end).all()


def test_day_and_month_are_never_guessed():
    text = "installed,failed / 01/02/2020,01/03/2020"
    with pytest.raises(InputError, match="row 2.*2020-02-01 or 2020-01-02.*--date-order"):
        read(text, window_end="31/12/2020")
    assert read(text, date_order="dmy").time.tolist() == [29]
    assert read(text, date_order="mdy").time.tolist() == [1]
    short = "installed,failed / 20/01/21,21/01/21"
    with pytest.raises(InputError, match="--date-order ymd"):
        read(short)
    assert read(short, date_order="ymd").time.tolist() == [366]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("2020-05-01,2020-04-01", {}, 'row 2, column "failed".*before the installation'),
        ("2020-05-01,2020-05-01", {}, "row 2.*age zero"),
        ("2020-05-01,2020-06-31", {}, "row 2.*not a date"),
        ("2020-05-01,soon", {}, "row 2.*not a date"),
        (",2020-05-01", {}, "row 2.*missing"),
        ("1900-01-01,2020-05-01", {}, "placeholder"),
        ("25/01/2020,01/26/2020", {}, "another order"),
        ("2020-01-02,25/03/2020", {}, "swapped by a spreadsheet"),
        ("2020-05-01,", {}, "row 2.*--window-end"),
        ("2020-05-01,", {"window_end": "01/02/2021"}, "more than one date"),
        ("2020-05-01,", {"window_end": 2021}, "not a date"),
        ("5,", {"window_end": "2021-01-01"}, "dates or numbers for both"),
        ("5,", {"window_end": "soon"}, "must be a number"),
    ],
)
def test_calendar_refusals(rows, options, message):
    with pytest.raises(InputError, match=message):
        read(f"installed,failed / {rows}", **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("installed,failed,status / 2020-01-01,,failed", "no date"),
        ("installed,failed,status / 2020-01-01,2020-02-02,running", "not failed"),
        ("installed,failed,status / 2020-01-01,2020-03-03,F / 2020-01-01,,removed", "of removal"),
        ("installed,failed,scrapped / 2020-01-01,,2020-02-02 / 2020-01-01,,", "removed=scrapped"),
        ("installed,removed / 2020-01-01,2020-02-02", "time of failure"),
    ],
)
def test_calendar_columns_must_agree(text, message):
    with pytest.raises(InputError, match=message):
        read(text, **WINDOW)


def test_an_unused_column_of_two_unknown_codes_is_asked_about():
    text = "hours,Befund\n100,kaputt\n250,läuft\n300,läuft\n"
    with pytest.raises(InputError, match='"Befund" may be one'):
        read_lifetimes(io.StringIO(text), covariates=[])
    answer = {"columns": {"event": "Befund"}, "failed_code": "kaputt"}
    assert read_lifetimes(io.StringIO(text), covariates=[], **answer).failures == 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,time2,event / 5,10,1 / 10,20,0", {}, "--column entry=time --column time=time2"),
        ("hours,failed,Pieces / 5,1,3 / 8,0,4", {}, "--column count=Pieces"),
        ("hours,failed,Menge / 5,1,3 / 8,0,4", {}, "--column count=Menge"),
        ("hours,failed,tested / 5,1,3 / 8,0,4", {}, "--column count=tested"),
        ("Number,time,event / 107,5,1 / 102,8,0 / 131,9,0", {}, "seems to number the rows"),
        ("installed,failed / 2020-01-01,2020-03-01 / 2020-01-01,9999-12-31", {}, "row 3.*far"),
        ("failure time,censoring time / 5,9 / ,8", {}, "row 2.*age at failure too"),
        ("hours,event / 5,1 / 8,0", {"covariates": ["time"]}, "no column"),
        ("time,event / 5,1 / 8,0", {"covariates": ["time"]}, "its own record"),
        ("time,event / 5,1 / 8,0", {"covariates": ["event"]}, "its own record"),
    ],
)
def test_a_likely_misreading_is_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text",
    ["time,event,Frequency (Hz) / 5,1,50 / 8,0,60", "Time to failure,Time to suspension / 5, / ,8"],
)
def test_a_measurement_is_no_count_and_ages_may_stand_in_two_columns(text):
    assert records(read(text)) == [[5, 5, 0, 1], [8, inf, 0, 1]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,status / 5,failed / 8,retired / 9,running", {}),
        ("time,status / 5,failed / 8,suspended / 9,running", {}),
        ("installed,last seen,status / 0,5,failed / 0,8,retired / 0,9,ok", {}),
        ("installed,last seen,status / 0,5,failed / 0,8,retired / 0,9,ok", {"window_end": 20}),
        ("installed,end date,status / 0,5,F / 0,8,S / 0,9,running", {"window_end": 20}),
        ("installed,removed,status / 0,5,F / 0,8,S / 0,9,in service", {}),
        ("installed,failed,removed / 30,, / 0,5, / 0,,8 / 0,,", {"window_end": 9}),
    ],
)
def test_only_the_withdrawn_unit_is_marked_for_forecasts_to_leave_out(text, options):
    data = read(text, **options)
    assert data.time.tolist() == [5, 8, 9]
    assert (~data.event & (data.end > data.time)).tolist() == [False, True, False]
    assert not data.covariates
