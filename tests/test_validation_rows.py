"""A validation row gets no better a verdict than it has earned."""

import pytest

from validation.rows import Row


@pytest.mark.parametrize(
    ("printed", "options", "verdict"),
    [
        (1.0, {}, "match"),
        (2.0, {}, "miss"),
        (2.0, {"correct": 1.0}, "misprint"),
        (2.0, {"correct": 1.0, "misprint": False}, "not reproduced"),
        (2.0, {"correct": 3.0, "misprint": False}, "miss"),
        (1.0, {"sampled": 2.0, "error": 0.1}, "miss"),
        (None, {"correct": 1.0}, "checked"),
        (None, {"sampled": 1.1, "error": 0.1}, "checked"),
        (None, {}, "reported"),
    ],
)
def test_verdicts(printed, options, verdict):
    assert Row("item", printed, 1.0, 0.01, **options).verdict == verdict


def test_a_share_is_judged_by_its_target_and_its_samples():
    assert Row.share("coverage", 0.8, 20, at_least=0.85).verdict == "checked"
    assert Row.share("coverage", 0.8, 2000, at_least=0.85).verdict == "miss"
    assert Row.share("coverage", 0.8, 2000, at_least=0.85, known=True).verdict == "known shortfall"
    assert Row.share("false alarms", 0.02, 100, at_most=0.01).verdict == "checked"
    assert Row.share("false alarms", 0.1, 100, at_most=0.01).verdict == "miss"
