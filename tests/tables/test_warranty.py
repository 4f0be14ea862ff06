"""Nevada charts, their long form, and the length of a warranty."""

import io
from math import inf

import pandas as pd
import pytest

from bayesrel import InputError, read_lifetimes

ROWS = "{},100,3,2,5 / {},140,,2,4 / {},150,,,0"
CHART = "period,shipped,2020-12,2021-01,2021-02 / " + ROWS.format("2020-11", "2020-12", "2021-01")
# The units by (lower, upper), counted from the chart.
WITHIN = {(0, 1): 5, (1, 2): 6, (2, 3): 5, (3, inf): 90, (2, inf): 134, (1, inf): 150}


def read(text, **options):
    return read_lifetimes(io.StringIO(text.replace(" / ", "\n")), **options)


def units(data):
    return pd.Series(data.count).groupby([data.lower, data.upper]).sum().to_dict()


@pytest.mark.parametrize(
    "text",
    [
        CHART,
        "Month,Sold,Dec-20,Jan-21,Feb-21 / " + ROWS.format("Nov-20", "Dec-20", "Jan-21"),
        "Built,Qty,Dec,Jan,Feb / " + ROWS.format("November", "December", "January"),
        "ya,yb,2021Q1,2021Q2,2021Q3 / " + ROWS.format("2020Q4", "2021Q1", "2021Q2"),
        "period,shipped,2,3,4 / " + ROWS.format(1, 2, 3),
        "Ship date,Units sold,2021-01-31,2021-02-28,2021-03-31 / "
        + ROWS.format("2020-12-31", "2021-01-31", "2021-02-28"),
        "ya,Units,Months,Failures / a,100,1,3 / a,100,2,2 / a,100,3,5 / b,140,1,2 / b,140,2,4 / "
        "c,150,1,0",
        "period,shipped,2021-01,2020-12,2021-02,2021-03 / 2020-11,100,2,3,5, / 2020-12,140,2,,4, / "
        "2021-01,150,,,0,",
        "lot,shipped,1,2,3 / a,100,3,2,5 / b,140,2,4, / c,150,0,,",
        "period,shipped,2021-01,2021-02,2021-03,Total / 2021-01,100,3,2,5,10 / 2021-02,140,,2,4,6"
        " / 2021-03,150,,,0,0",
        "period,sales,months in service,claims / 1,100,1,3 / 1,100,2,2 / 1,100,3,5 / 2,140,1,2 / "
        "2,140,2,4 / 3,150,1,0",
        "Ship month,Shipped,Return month,Returns / 2020-11,100,2020-12,3 / 2020-11,,2021-01,2 / "
        "2020-11,,2021-02,5 / 2020-12,140,2021-02,4 / 2020-12,,2021-01,2 / 2021-01,150,2021-02,0",
    ],
)
def test_one_chart_in_many_forms(text):
    assert units(read(text, covariates=[])) == WITHIN


def test_returns_at_the_end_of_their_period():
    data = read(CHART, returns_at="end")
    assert units(data) == {
        (1, 1): 5,
        (2, 2): 6,
        (3, 3): 5,
        (3, inf): 90,
        (2, inf): 134,
        (1, inf): 150,
    }
    assert any("at the end of its period" in note for note in data.notes)
    assert (data.origin.unit, data.origin.doubts) == ("months", ())


def test_a_period_with_no_returns_needs_no_row():
    data = read("period,sales,lag,returns / 1,100,1,3 / 1,100,3,5 / 2,140,1,2")
    assert units(data) == {(0, 1): 5, (2, 3): 5, (3, inf): 92, (2, inf): 138}


def test_units_past_the_warranty_are_no_longer_watched():
    data = read(CHART, warranty=2)
    assert units(data) == {(0, 1): 5, (1, 2): 6, (2, inf): 229, (1, inf): 150}
    assert data.count[~data.event & (data.end > data.lower)].sum() == 229
    plain = read("time,event / 1,1 / 3,1 / 1.5,0 / 9,0", warranty=2)
    assert units(plain) == {(1, 1): 1, (1.5, inf): 1, (2, inf): 2}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CHART.replace("140", "5"), {}, 'row 3, column "shipped".*more units were returned'),
        (CHART.replace("150,,", "150,1,"), {}, 'row 4, column "2020-12".*before they were shipped'),
        (CHART.replace("140,,", "140,1,"), {}, "row 3.*period of their shipment"),
        (CHART.replace("2021-02", "2021-04"), {}, "none left out"),
        (CHART.replace("2020-11", "2020-09"), {}, "row 2.*first returns"),
        (CHART.replace(",5 ", ",-5 "), {}, "row 2.*negative"),
        (CHART, {"returns_at": "middle"}, "Unknown --returns-at"),
        (CHART, {"warranty": 0}, "above zero"),
        ("time / 5", {"returns_at": "end"}, "this is not one"),
        ("period,sales,lag,returns / 1,5,1,3 / 1,5,2,3", {}, "row 2.*more units were returned"),
        ("period,sales,lag,returns / 1,50,-1,3 / 1,50,2,3", {}, "row 2.*before they were shipped"),
        ("period,sales,lag,returns / 1,50,1,3 / 1,47,2,3 / 2,9,1,1", {}, "row 3.*began with"),
        ("lot,sales,lag,returns / a,50,1,3 / aa,50,2,3", {}, "row 3.*no row for its first"),
        ("period,sales,lag,returns / 1,50,1,3 / ,50,2,3", {}, "row 3.*period is missing"),
        ("period,sales,lag,returns / 1,50,1,3 / 1,50,1,3", {}, "row 3.*already"),
        ("period,sales,lag,cumulative returns / 1,50,1,3 / 1,50,2,5", {}, "running total"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
