"""A register joined to a log, and sales joined to claims."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel import InputError
from tests.tables.test_workbooks import xlsx

BOOK = Path(__file__).parent.parent / "data" / "rows" / "register_and_log.xlsx"
ASSETS = "Asset,Installed,Site,Status / A,2023-01-01,n,Active / B,2023-07-01,s,Active"
ORDERS = "WO,Asset,Date,Hours / 1,A,2023-09-15,4 / 2,A,2023-03-02,2"
SALES = "period,shipped / 2024-01,311 / 2024-02,58"


def file(text, name):
    stream = io.StringIO(text.replace(" / ", "\n"))
    stream.name = name
    return stream


def read(log, register, reader=br.read_lifetimes, **options):
    return reader(file(log, "log.csv"), register=file(register, "list.csv"), **options)


def test_units_with_no_event_are_survivors_with_their_attributes():
    data = read(ORDERS, ASSETS, window_end="2023-12-31", covariates=["Site"])
    assert (data.time.tolist(), data.event.tolist()) == ([60, 183], [True, False])
    assert (data.names.tolist(), data.covariates["Site"].tolist()) == (["A", "B"], ["n", "s"])
    history = read(ORDERS, ASSETS, br.read_repairs, window_end="2023-12-31")
    assert (history.time.tolist(), history.end.tolist()) == ([60, 257], [364, 183])
    assert data.origin.doubts == history.origin.doubts == ()


def test_a_log_by_age():
    data = read("truck,hours / A,90 / A,50", "truck,hours / A,200 / B,300")
    assert (data.time.tolist(), data.event.tolist()) == ([50, 300], [True, False])


def test_planned_work_is_no_failure():
    log, end = "Asset,Date,Type / A,2023-03-02,PM / A,2023-04-02,CM", {"window_end": "2023-12-31"}
    assert "event=Type" in read(log, ASSETS, **end).origin.doubts[0]
    data = read(log, ASSETS, columns={"event": "Type"}, failed_code="CM", **end)
    assert data.time.tolist() == [91, 183]


def test_a_register_may_only_add_attributes():
    lives, makers = "serial,hours,status / a,5,F / b,9,S", "serial,maker / b,Y / a,X"
    assert read(lives, makers).covariates["maker"].tolist() == ["X", "Y"]
    with pytest.raises(InputError, match="list.csv, row 4.*age is unknown"):
        read(lives, f"{makers} / c,X")


@pytest.mark.parametrize("reader", [br.read_lifetimes, br.read_repairs])
@pytest.mark.parametrize(
    ("order", "asset", "message"),
    [
        (" / 3,Z,2023-05-01,1", "", 'log.csv, row 4.*"Z" is not in the register'),
        (" / 3,B,2023-05-01,1", "", "log.csv, row 4.*before"),
        (" / 3,B,,1", "", "log.csv, row 4.*missing"),
        ("", " / A,2023-01-01,n,x", 'list.csv, row 4.*"A" is in the register twice.*row 2'),
        ("", " / C,soon,n,x", "list.csv, row 4.*not a date"),
        ("", " / C,,n,x", "row 4 of list.csv|list.csv, row 4"),
    ],
)
def test_faults_are_refused_with_their_row(reader, order, asset, message):
    with pytest.raises(InputError, match=message):
        read(ORDERS + order, ASSETS + asset, reader, window_end="2023-12-31")


@pytest.mark.parametrize("options", [{}, {"register": "assets"}])
def test_a_workbook_of_both(options):
    data = br.read_repairs(BOOK, window_end="2024-01-01", **options)
    assert (data.systems, data.repairs, data.end.sum()) == (6, 13, 9584)


def test_other_pairs_of_sheets_are_not_joined():
    lives = [["serial", "hours", "status"], ["a", 5, "F"]]
    with pytest.raises(InputError, match="any of the sheets"):
        br.read_lifetimes(xlsx(A=lives, B=lives))
    assert (
        br.read_lifetimes(xlsx(A=lives, B=[["serial", "maker"], ["a", "X"], ["b", "Y"]])).units == 1
    )


def test_sales_are_spread_over_their_period():
    data = read("sold,failed / 2024-01-10,2024-02-09", SALES, window_end="2024-02-29")
    assert (data.units, data.time[data.event].tolist()) == (369, [30])
    running = np.repeat(data.time[~data.event], data.count[~data.event].astype(int))
    assert sorted(running) == sorted([*range(29, 60)] * 10 + [*range(29)] * 2)


def test_a_period_of_sales_gives_its_attributes_to_claims_and_survivors():
    sales = "period,shipped,design / 2024-01,31,old / 2024-02,29,new"
    claim = "sold,failed / 2024-02-10,2024-02-19"
    data = read(claim, sales, window_end="2024-02-29", covariates=["design"])
    new = data.covariates["design"] == "new"
    assert (data.count[new].sum(), data.event[new].sum(), data.event[~new].sum()) == (29, 1, 0)


def test_claims_by_month_give_the_chart():
    data = read("sold,failed / 2024-01,2024-02 / 2024-01,2024-03 / 2024-02,2024-03", SALES)
    text = "period,shipped,2024-01,2024-02,2024-03 / 2024-01,311,0,1,1 / 2024-02,58,,0,1"
    chart = br.read_lifetimes(file(text, "chart.csv"))
    for name in ("lower", "upper", "count", "end"):
        assert getattr(data, name).tolist() == getattr(chart, name).tolist()


def test_claims_recover_a_known_rate():
    rng, days = np.random.default_rng(3), np.datetime64("2024-01-01") + np.arange(182)
    sold = np.repeat(days, 200)
    failed = sold + np.round(rng.exponential(2000, sold.size)).astype(int)
    claims = pd.DataFrame({"sold": sold, "failed": failed})[failed <= days[-1]]
    months, shipped = np.unique(sold.astype("datetime64[M]").astype(str), return_counts=True)
    sales = pd.DataFrame({"period": months, "shipped": shipped})
    data = br.read_lifetimes(claims, register=sales, window_end=str(days[-1]))
    mean = (data.time * data.count).sum() / data.failures
    assert mean == pytest.approx(2000, rel=4 / np.sqrt(data.failures))


def test_a_claim_counts_once_it_is_reported():
    claims = "sold,failed,reported / 2024-01-10,2024-01-20,2024-02-19"
    assert read(claims, SALES, window_end="2024-02-19").failures == 1
    assert read(claims, SALES, window_end="2024-02-18").failures == 0
    with pytest.raises(br.InputError, match=r"row 2.*the report is before the failure"):
        read(claims.replace("02-19", "01-19"), SALES, window_end="2024-02-29")


def test_a_window_that_ends_within_a_period_of_sales():
    claims = "sold,failed / 2024-01-10,2024-01-15 / 2024-02-02,2024-03-20"
    # Later claims show that February's sales went on, so only its first ten days count.
    assert read(claims, SALES, window_end="2024-02-10").units == 311 + 20
    assert read(claims.rpartition(" / ")[0], SALES, window_end="2024-02-10").units == 311 + 58


@pytest.mark.parametrize(
    ("claims", "sales", "message"),
    [
        ("2023-12-10,2024-02-09", SALES, "row 2.*no sales in that period"),
        ("2024-02-10,2024-02-09", SALES, "row 2.*before the sale"),
        ("2024-01-10,2024-02-09", f"{SALES} / 2024-01,5", "list.csv, row 4.*twice"),
        ("2024-01-10,2024-02-09", "period,shipped / 2024-01,0", "more claims than"),
    ],
)
def test_faulty_claims(claims, sales, message):
    with pytest.raises(InputError, match=message):
        read(f"sold,failed / {claims}", sales, window_end="2024-02-29")
