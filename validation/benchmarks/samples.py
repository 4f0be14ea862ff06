"""The benchmark's data: Weibull(2, 2000) lives with late entry and right censoring."""

from __future__ import annotations

from typing import Any

import numpy as np

Sample = dict[str, Any]
COVARIATES = 6


def lives(rows: int, rng: np.random.Generator, log_scale: Any = 0.0) -> Sample:
    """40% of units enter at an age up to 1,500; each is watched for 500 to 3,000 more."""
    entry = np.where(rng.uniform(size=rows) < 0.4, rng.uniform(0, 1500, rows), 0.0)
    scale = 2000 * np.exp(log_scale)
    life = scale * np.sqrt((entry / scale) ** 2 + rng.standard_exponential(rows))
    end = entry + rng.uniform(500, 3000, rows)
    return {"time": np.minimum(life, end), "event": (life <= end).astype(int), "entry": entry}


def inspected(rows: int, rng: np.random.Generator) -> Sample:
    """The same lives, each inspected every 250 hours from its own entry, or from new."""
    sample = lives(rows, rng)
    entry, failed = sample["entry"], sample["event"] == 1
    lower = entry + np.floor((sample["time"] - entry) / 250) * 250
    return {"lower": lower, "upper": np.where(failed, lower + 250, np.inf), "entry": entry}


def with_covariates(rows: int, rng: np.random.Generator) -> Sample:
    """Lives whose scale depends on six two-level attributes."""
    x = rng.integers(2, size=(rows, COVARIATES)).astype(float)
    sample = lives(rows, rng, x @ np.linspace(-0.3, 0.3, COVARIATES))
    return sample | {"covariates": {f"x{i}": column for i, column in enumerate(x.T)}}


def with_measurements(rows: int, rng: np.random.Generator) -> Sample:
    """Lives whose scale depends on two measurements, so that no two rows are alike."""
    x = rng.standard_normal((rows, 2))
    sample = lives(rows, rng, x @ [0.3, -0.2])
    return sample | {"covariates": {f"x{i}": column for i, column in enumerate(x.T)}}
