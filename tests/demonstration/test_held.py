"""Under explicit priors, exact results stay those of release 0.1.0."""

import json
from pathlib import Path

import pytest

from tests.demonstration import held

RELEASED = json.loads(Path(__file__).with_name("held.json").read_text("utf-8"))


@pytest.mark.parametrize("name", held.MODELS)
def test_exact_results_are_the_released_ones(name):
    now, then = held.figures(name), RELEASED[name]
    assert {path: now[path] for path in then} == pytest.approx(then, rel=1e-6)
