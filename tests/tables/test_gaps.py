"""Logs that begin late or stop early, and rows that were withdrawn, must not pass in silence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrel as br

DATA = Path(__file__).parents[2] / "models/data"
ORDERS = pd.read_csv(DATA / "work_orders.csv")
START = np.datetime64("2020-01-01")


def pumps(orders, end="2025-12-31", **options):
    options |= {"failed_code": "Corrective", "overhaul_code": "Overhaul"}
    data = br.read_repairs(orders, register=DATA / "assets.csv", window_end=end, **options)
    return " ".join(data.origin.doubts)


def test_work_orders_that_begin_late_are_doubted_until_the_start_is_given():
    late = ORDERS[ORDERS["Date"] > "2023-06-01"]
    assert "--window-start" in pumps(late)
    assert not pumps(late, window_start="2023-06-01") and not pumps(ORDERS)


def test_work_orders_that_stop_before_the_stated_end_are_doubted():
    assert "--window-end" in pumps(ORDERS, end="2026-12-24")


def test_the_failed_code_finds_its_column_for_lives_too():
    options = {"window_end": "2025-12-31", "failed_code": "Corrective"}
    data = br.read_lifetimes(ORDERS, register=DATA / "assets.csv", **options)
    assert data.failures == ORDERS["Asset"][ORDERS["Work type"] == "Corrective"].nunique()


def doubted(rng, shape, begins, ends=2000):
    """Of 300 units installed over 1,500 days and said to be watched to day 2,000, some failures."""
    born = rng.integers(1500, size=300)
    failed = born + 1 + (1500 * rng.weibull(shape, 300)).astype(int)
    assets = np.char.add("A", np.arange(300).astype(str))
    log = pd.DataFrame({"asset": assets, "date": START + failed})
    register = pd.DataFrame({"asset": assets, "installed": START + born})
    options = {"register": register, "window_end": str(START + 2000)}
    data = br.read_lifetimes(log[(failed >= begins) & (failed < ends)], **options)
    return any("--window-" in doubt for doubt in data.origin.doubts)


@pytest.mark.parametrize("shape", [0.6, 1, 2])
def test_a_short_log_of_lives_is_found_and_a_whole_one_is_not(shape):
    rng = np.random.default_rng(0)
    assert sum(doubted(rng, shape, 0) for _ in range(40)) <= 1  # each has a chance near 0.002
    assert all(doubted(rng, shape, 1400) for _ in range(10))
    assert all(doubted(rng, shape, 0, 1500) for _ in range(10))


def test_cancelled_work_orders_are_doubted():
    orders = ORDERS.assign(Status=np.where(ORDERS.index == 150, "Cancelled", "Closed"))
    assert 'Rows with "Cancelled" in "Status"' in pumps(orders)
    assert not pumps(orders, columns={"ignore": "Status"})


def test_rejected_claims_are_doubted():
    claims = pd.read_csv(DATA / "claims.csv")
    claims["Decision"] = np.where(claims.index % 5, "Paid", "Rejected")
    data = br.read_lifetimes(claims, register=DATA / "sales.csv", window_end="2025-12-31")
    assert any('"Rejected" in "Decision"' in doubt for doubt in data.origin.doubts)
