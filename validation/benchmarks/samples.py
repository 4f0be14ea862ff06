"""The benchmark's data: Weibull(2, 2000) lives with late entry and right censoring."""

from __future__ import annotations

from typing import Any

import numpy as np

Sample = dict[str, Any]
COVARIATES, SITES, MODES = 6, 20, "abcde"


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


def in_groups(rows: int, rng: np.random.Generator) -> Sample:
    """Lives from 20 sites, whose log scales differ with a standard deviation of 0.3."""
    site = rng.integers(SITES, size=rows)
    return lives(rows, rng, rng.normal(0, 0.3, SITES)[site]) | {"site": site}


def in_parts(rows: int, rng: np.random.Generator) -> Sample:
    """A catalogue of parts with 50 units each."""
    part = np.arange(rows) // 50
    return lives(rows, rng, rng.normal(0, 0.2, part[-1] + 1)[part]) | {"part": part}


def with_modes(rows: int, rng: np.random.Generator) -> Sample:
    """Lives ended by a crack, by wear, or by the end of watching at 3,000."""
    ends = [4000 * rng.weibull(1.2, rows), 2500 * rng.weibull(3, rows), np.full(rows, 3000.0)]
    cause = np.argmin(ends, axis=0)
    mode = np.array(["crack", "wear", None])[cause]
    return {"time": np.min(ends, axis=0), "event": (cause < 2).astype(int), "mode": mode}


def five_modes(rows: int, rng: np.random.Generator) -> Sample:
    """Lives ended by one of five modes with shapes from 1 to 3, or by the end of watching."""
    ends = [5000 * rng.weibull(shape, rows) for shape in np.linspace(1, 3, len(MODES))]
    ends.append(np.full(rows, 3000.0))
    cause = np.argmin(ends, axis=0)
    mode = np.array([*MODES, None])[cause]
    return {"time": np.min(ends, axis=0), "event": (cause < len(MODES)).astype(int), "mode": mode}


def stepped(units: int, rng: np.random.Generator) -> Sample:
    """A row for each span. The load goes from 0 to 1 to 2, each unit's at its own interval."""
    load, width = np.arange(3.0), rng.uniform(400, 1000, (units, 1))
    rate, start = np.exp(0.5 * load), width * load
    left = 2000 * rng.weibull(2, (units, 1)) - width * (np.cumsum(rate) - rate)
    stop, failed = start + np.minimum(left / rate, width), left <= rate * width
    unit, step = np.nonzero(left > 0)
    columns = {"start": start, "stop": stop, "event": failed.astype(int)}
    return {"unit": unit, "load": load[step]} | {k: x[unit, step] for k, x in columns.items()}


def imperfect(repairs: int, rng: np.random.Generator) -> Sample:
    """Systems with about 20 repairs each, which take away 70% of the age gained since the last."""
    hazard = rng.standard_exponential((100, repairs // 20))
    ages = [np.zeros(repairs // 20)]
    for each in hazard:
        virtual = 0.3 * ages[-1]
        ages.append(ages[-1] + 2000 * ((virtual / 2000) ** 2 + each) ** 0.5 - virtual)
    time, end = np.transpose(ages), 15_000
    system, last = np.nonzero(time < end)
    time = np.minimum(time[system, last + 1], end)
    return {"system": system, "time": time, "event": (time < end).astype(int)}


def mixed(rows: int, rng: np.random.Generator) -> Sample:
    """Lives of which 30% come from a weak lot, watched until 3,000."""
    weak = rng.uniform(size=rows) < 0.3
    life = np.where(weak, 200 * rng.weibull(2, rows), 2500 * rng.weibull(4, rows))
    return {"time": np.minimum(life, 3000), "event": (life <= 3000).astype(int)}


def circuits(rows: int, rng: np.random.Generator) -> Sample:
    """The bundled 4,156 integrated circuits, the same at every repeat."""
    return _bundled("ic_lfp1370")


def valve_seats(rows: int, rng: np.random.Generator) -> Sample:
    """The bundled 41 engines, the same at every repeat."""
    return _bundled("valve_seats")


def _bundled(name: str) -> Sample:
    import pandas as pd

    import bayesrel as br

    return {str(key): column.to_numpy() for key, column in pd.read_csv(br.example(name)).items()}
