"""Data sets, and the likelihood written a third time, with SciPy's distributions."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def load():
    @cache
    def read(name):
        folders = (
            ROOT / "tests" / "data",
            ROOT / "bayesrel" / "examples",
            ROOT / "models" / "data",
        )
        return br.read_lifetimes(next(p for f in folders if (p := f / f"{name}.csv").exists()))

    return read


@pytest.fixture(scope="session")
def law():
    def frozen(family, scale, sigma):
        if family == "exponential":
            return stats.expon(scale=scale)
        if family == "lognormal":
            return stats.lognorm(sigma, scale=scale)
        return {"weibull": stats.weibull_min, "loglogistic": stats.fisk}[family](
            1 / sigma, scale=scale
        )

    return frozen


@pytest.fixture(scope="session")
def by_row():
    def log_likelihood(life, data):
        """One unit of each row, given survival to entry."""
        with np.errstate(all="ignore"):
            within = np.log(life.sf(data.lower) - life.sf(data.upper))
            seen = np.where(data.event, within, life.logsf(data.lower))
            exact = life.logpdf(data.lower)
            return np.where(data.lower == data.upper, exact, seen) - life.logsf(data.entry)

    return log_likelihood


@pytest.fixture(scope="session")
def mixed():
    """Every kind of record, with and without late entry."""
    return br.LifetimeData(
        lower=[3, 7, 9, 12, 0, 0, 4, 6, 0, 15, 5, 11],
        upper=[3, 7, None, None, 5, 8, 9, 14, None, None, 5, 11],
        entry=[0, 2, 0, 4, 0, 3, 0, 5, 0, 15, 1, 0],
        count=[1, 2, 3, 1, 2, 1, 1, 2, 1, 1, 1, 1],
        covariates={
            "load": [1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2, 4],
            "site": list("aaaabbbbcccc"),
            "maker": list("xyxyxyyxxyyx"),
        },
    )
