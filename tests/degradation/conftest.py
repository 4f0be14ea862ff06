from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrel as br

WEAR = Path(__file__).parents[2] / "models/data/wear_paths.csv"


@pytest.fixture
def frame():
    return pd.read_csv(WEAR)


@pytest.fixture(scope="session")
def wear():
    return br.read_degradation(WEAR)


@pytest.fixture(scope="session")
def fit(wear):
    return br.DegradationModel(wear, 6).exact()


@pytest.fixture
def simulated():
    """Wiener paths or noisy lines from 0, whose rates are about 1, at ages up to 1."""

    def make(units=12, readings=12, spread=0.2, diffusion=0.1, noise=0.0):
        rng, shape = np.random.default_rng(1), (units, readings)
        time = np.tile(np.arange(1, readings + 1) / readings, (units, 1))
        value = rng.normal(1, spread, (units, 1)) * time + rng.normal(0, noise, shape)
        value += rng.normal(0, diffusion / readings**0.5, shape).cumsum(axis=1)
        unit = np.repeat(np.arange(units), readings)
        return pd.DataFrame({"unit": unit, "time": time.ravel(), "value": value.ravel()})

    return make
