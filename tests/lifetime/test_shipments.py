"""The check that a warranty chart's shipments, and its periods, are alike."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.lifetime import shipments
from validation import charts

DATA = Path(__file__).parents[1] / "data"


def checked(text, **options):
    return shipments.check(br.read_lifetimes(io.StringIO(text), **options))


def own(result):
    return next(check for check in result.checks if check.name == "shipments")


@pytest.mark.parametrize(
    ("name", "cause", "words"),
    [
        ("bad_shipment", "bad_shipment", 'shipment "2025-10" has 102 claims'),
        ("late_entries", "late_entries", "the last period has 63 claims"),
        ("sound", None, "at like rates"),
    ],
)
def test_a_fit_and_its_forecast_name_the_cause(name, cause, words):
    fit = br.LifetimeModel(br.read_lifetimes(DATA / f"chart_{name}.csv", warranty=12)).exact()
    check = own(fit.forecast(6))
    assert check == own(fit)
    assert (check.status, check.values.get("cause")) == ("warn" if cause else "pass", cause)
    assert words in check.message


@pytest.mark.slow
def test_a_saved_fit_still_warns(tmp_path):
    fit = br.LifetimeModel(br.read_lifetimes(DATA / "chart_bad_shipment.csv", warranty=6)).exact()
    br.save(fit, tmp_path / "fit.nc")
    again = own(br.load(tmp_path / "fit.nc").forecast(6))
    assert again == own(fit)
    assert again.status == "warn"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cause"), [("bad_shipment", None), ("late_entries",) * 2])
def test_a_group_explains_a_bad_shipment_but_not_late_entries(name, cause):
    path, options = DATA / f"chart_{name}.csv", {"columns": {"period": "period"}}
    data = br.read_lifetimes(path, covariates=["period"], **options)
    assert own(br.LifetimeModel(data, group="period").exact()).values.get("cause") == cause


def test_one_age_gives_the_textbook_likelihood_ratio():
    shipped, claims = np.array([1000, 2000, 1500, 500]), np.array([12, 45, 14, 9])
    rows = (f"{lot},{n},1,{k}" for lot, n, k in zip("wxyz", shipped, claims, strict=True))
    roles = {"period": "lot", "shipped": "shipped", "returns": "returns", "time": "age"}
    check = checked("\n".join(["lot,shipped,age,returns", *rows]), columns=roles)
    expected = claims.sum() * shipped / shipped.sum()
    p_value = stats.power_divergence(claims, expected, lambda_="log-likelihood").pvalue
    assert check.values["tests"]["lots"] == pytest.approx(2 * p_value)
    assert set(check.values["tests"]) == {"bad_shipment", "lots"}


@pytest.mark.parametrize("chart", charts.FAULTY.values(), ids=lambda chart: chart.fault)
def test_each_fault_is_found_in_a_chart_older_than_the_warranty(chart):
    found = charts.causes(chart._replace(months=24, shipped=10_000), 10)
    assert found.count(chart.fault) >= 8


def test_sound_charts_seldom_warn():
    found = [cause for chart in charts.SOUND.values() for cause in charts.causes(chart, 20)]
    assert len(found) - found.count(None) <= stats.binom.isf(1e-3, len(found), 0.01)


def test_a_list_of_claims_gives_what_its_chart_gives():
    chart = pd.read_csv(DATA / "chart_bad_shipment.csv")
    cells = chart.drop(columns="shipped").melt("period", var_name="failed").dropna()
    claims = cells.loc[cells.index.repeat(cells["value"].astype(int)), ["period", "failed"]]
    claims = claims.rename(columns={"period": "sold"})
    claims["serial"] = [f"S{i}" for i in range(len(claims))]
    data = br.read_lifetimes(claims, register=chart[["period", "shipped"]], warranty=6)
    chart.insert(2, chart["period"][0], np.nan)
    for row, period in enumerate(chart["period"]):  # the list has none in the month of sale
        chart.loc[row, period] = np.nan_to_num(chart.loc[row, period])
    ours, theirs = shipments.check(data), checked(chart.to_csv(index=False), warranty=6)
    assert ours.values == theirs.values
    assert ours.message == theirs.message and ours.message.endswith('--group "period".')


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 9), st.sampled_from([3, 300, 10**7]), st.floats(0.5, 9), st.integers(0, 99))
def test_the_order_of_rows_and_the_place_of_returns_do_not_matter(months, shipped, warranty, seed):
    chart = charts.Chart("lots", months, shipped, 0.5)
    head, *rows = charts.simulated(chart, np.random.default_rng(seed)).split("\n")
    one = checked("\n".join([head, *rows]), warranty=np.ceil(warranty))
    other = checked("\n".join([head, *rows[::-1]]), warranty=np.ceil(warranty), returns_at="end")
    assert one.status == other.status
    assert one.values.get("tests", {}) == pytest.approx(other.values.get("tests", {}))


@pytest.mark.parametrize("claims", [(0, 0, 0), (1, 50, 1)])
def test_nothing_to_compare_is_skipped(claims):
    text = "period,shipped,2025-02,2025-03\n2025-01,900,{},{}\n2025-02,900,,{}"
    assert checked(text.format(*claims)).status == "skipped"
