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
