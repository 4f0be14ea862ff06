import csv

import pytest
from scipy import stats

from bayesrel._errors import InputError, NoAnswerError
from bayesrel.tolerance import plan_tolerance, solve_tolerance
from validation.rows import PUBLISHED


def test_all_256_cells_of_the_table():
    cells = list(csv.DictReader((PUBLISHED / "order_statistics.csv").read_text().splitlines()))
    ours = [
        plan_tolerance(float(c["reliability"]), float(c["confidence"]), int(c["order"])).units
        for c in cells
    ]
    assert len(ours) == 256
    assert ours == [int(c["exact_n"]) for c in cells]


def test_nist_two_sided():
    plan = plan_tolerance([0.9, 0.95, 0.99], 0.95, two_sided=[False, True])
    assert plan.units.sel(two_sided=True).values.tolist() == [46, 93, 473]
    reached = solve_tolerance(units=25, order=1, reliability=0.9, two_sided=True)
    assert reached == pytest.approx(0.7287940935)


def test_each_unknown():
    assert solve_tolerance(order=2, reliability=0.95, confidence=0.95) == 93
    assert solve_tolerance(units=93, reliability=0.95, confidence=0.95) == 2
    assert solve_tolerance(units=92, reliability=0.95, confidence=0.95) == 1
    assert solve_tolerance(units=93, reliability=0.95, confidence=0.95, two_sided=True) == 1
    assert solve_tolerance(units=9, reliability=0.5, confidence=0.5) == 5  # a tie
    assert solve_tolerance(units=3, reliability=0.01, confidence=0.5) == 3
    assert solve_tolerance(units=10, order=1, confidence=0.9) == pytest.approx(0.1**0.1)
    assert solve_tolerance(units=93, order=2, reliability=0.95) == pytest.approx(
        stats.binom.sf(1, 93, 0.05)
    )


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"units": 5, "order": 1}, InputError, "exactly three"),
        ({"units": 5, "order": 3, "confidence": 0.9, "two_sided": True}, InputError, "6 units"),
        ({"units": 5, "order": 1, "confidence": 0.9, "two_sided": "no"}, InputError, "True or"),
        ({"units": 5, "order": 0, "confidence": 0.9}, InputError, "at least 1"),
        ({"units": 5, "reliability": 0.9, "confidence": 0.9}, NoAnswerError, "at least 22"),
    ],
)
def test_refusals(given, error, words):
    with pytest.raises(error, match=words):
        solve_tolerance(**given)
