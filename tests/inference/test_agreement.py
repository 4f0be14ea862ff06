"""The agreement check against answers that have an error, or an infinite value."""

import numpy as np
import pytest
from scipy import special

from bayesrel.inference.checks import agreement
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, Formula, Measure, Sample

PROBES = [Measure("x", lambda v: v["x"], IDENTITY)]


class Given(Exact):
    def __init__(self, law, error=0.0):
        self.law, self.error = lambda measure: law, error


def normal(mean):
    return Formula(lambda p: mean + special.ndtri(p), special.ndtr, lambda link: (mean, 1.0))


@pytest.mark.parametrize(
    ("shift", "error", "status"), [(0.02, 0, "fail"), (0.02, 0.008, "pass"), (0.06, 0.008, "fail")]
)
def test_the_exact_answers_own_error_is_allowed_for(shift, error, status):
    draws = {"x": np.random.default_rng(0).normal(size=200_000)}
    assert agreement(Given(normal(shift), error), PROBES, draws, 4).status == status


@pytest.mark.parametrize(("cut", "status"), [(0.3, "pass"), (0.0, "fail")])
def test_a_quantity_that_is_often_infinite(cut, status):
    def capped(x, cut):
        return np.where(x > cut, np.inf, x)

    law = Sample(capped(special.ndtri((np.arange(100_000) + 0.5) / 100_000), 0.3))
    draws = {"x": capped(np.random.default_rng(0).normal(size=4000), cut)}
    with np.errstate(all="ignore"):
        assert agreement(Given(law), PROBES, draws, 4).status == status
