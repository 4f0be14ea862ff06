"""From a register and an export of work orders to the overhaul interval."""

import io
from pathlib import Path

import pandas as pd
import pytest

import bayesrel as br

DATA = Path(__file__).parents[2] / "models/data"
ORDERS = pd.read_csv(DATA / "work_orders.csv")
CORRECTIVE, OVERHAULS = ((ORDERS["Work type"] == x).sum() for x in ("Corrective", "Overhaul"))
EXPORTS = [
    ("Work type", "Corrective", "Preventive", "Overhaul"),
    ("WORKTYPE", "CM", "PM", "OH"),
    ("Order type", "PM01", "PM02", "PM03"),
    ("Job class", "10", "20", "30"),
    ("Category", "Unplanned", "Planned", "Major"),
    ("Description", "Seal leaking", "Annual service", "Pump rebuilt"),
    ("Planned", "N", "Y", "Y"),
]


def read(header, *codes, status=False, **options):
    words = dict(zip(("Corrective", "Preventive", "Overhaul"), codes, strict=True))
    orders = ORDERS[["Work order", "Asset", "Date"]].assign(
        **{"Status": "Closed"} if status else {}
    )
    orders[header] = ORDERS["Work type"].map(words)
    log = io.StringIO(orders.to_csv(index=False))
    return br.read_repairs(log, register=DATA / "assets.csv", window_end="2025-12-31", **options)


@pytest.mark.parametrize("export", EXPORTS, ids=lambda x: x[0])
def test_planned_work_never_counts_as_a_failure_silently(export):
    try:
        said = " ".join(read(*export).origin.doubts)
    except br.InputError as error:
        said = str(error)
    assert export[0] in said
    assert "--failed-code" in said


@pytest.mark.parametrize("export", EXPORTS, ids=lambda x: x[0])
def test_the_codes_find_their_column(export):
    overhaul = export[3] if export[3] != export[2] else None
    data = read(*export, status=True, failed_code=export[1], overhaul_code=overhaul)
    assert (data.systems, data.repairs) == (24, CORRECTIVE)
    assert data.overhauls == (OVERHAULS if overhaul else 0)
    assert not data.origin.doubts


def test_corrective_work_that_is_left_out_is_doubted():
    data = read("Work type", "Corrective", "Emergency", "PM", failed_code="Corrective")
    assert any('"emergency" is not counted' in doubt for doubt in data.origin.doubts)


def test_the_interval_is_near_the_best_for_the_simulated_truth():
    data = read(*EXPORTS[0], failed_code="Corrective", overhaul_code="Overhaul")
    found = br.decisions.replacement(br.RepairModel(data).exact(), 6000, 4000)
    best = 650 * (6000 / 4000 / (2.5 - 1)) ** (1 / 2.5)  # for shape 2.5 and scale 650 days
    # The scale's standard error is about 5%.
    assert found.replacement_age == pytest.approx(best, rel=0.15)
    present = found.to_dict()["present"]
    assert 1000 < present["interval"] < 1400  # as simulated
    new, old = ((6000 + 4000 * (x / 650) ** 2.5) / x for x in (best, present["interval"]))
    assert present["expected_saving"] == pytest.approx(1 - new / old, abs=0.1)
    assert present["prob_better"] > 0.95
