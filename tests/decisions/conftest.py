import math

import pytest

import bayesrel as br
from tests.cli.conftest import run  # noqa: F401


@pytest.fixture(scope="session")
def known():
    """A fit whose priors leave no doubt about its parameters."""

    def fit(family, data=None, **values):
        priors = {
            name: f"normal({x},1e-6)" if name == "mu" else f"lognormal({math.log(x)},1e-6)"
            for name, x in values.items()
        }
        middle = values.get("mu") or values["scale"]
        return br.LifetimeModel(data or br.LifetimeData([middle]), family, priors).exact()

    return fit


@pytest.fixture(scope="session")
def fan():
    return br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))).exact()


@pytest.fixture(scope="session")
def bearing():
    return br.LifetimeModel(br.read_lifetimes(br.example("ball_bearing"))).exact()
