"""Each kind of model at a usual size and at ten times that: an exact fit and its summary."""

from __future__ import annotations

import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayesrel as br
from validation.benchmarks import samples

Rng = np.random.Generator
MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3  # in the unit of `ru_maxrss`


def _lives(make: Callable[..., samples.Sample], family: str = "weibull", **options: Any) -> Any:
    return lambda size, rng: br.LifetimeModel(br.LifetimeData(**make(size, rng)), family, **options)


def _modes(size: int, rng: Rng) -> Any:
    return br.LifetimeModel(pd.DataFrame(samples.five_modes(size, rng)), mode="mode")


def _stepped(size: int, rng: Rng) -> Any:
    return br.LifetimeModel(pd.DataFrame(samples.stepped(size, rng)), formula="load")


def _nested(size: int, rng: Rng) -> Any:
    life = np.where(rng.uniform(size=size) < 0.4, 100 + 500 * rng.weibull(2, size), np.inf)
    data = br.LifetimeData(np.minimum(life, 3000), life < 3000)
    return br.LifetimeModel(data, "defective(threshold(weibull))")


def _repairs(**options: Any) -> Any:
    return lambda size, rng: br.RepairModel(pd.DataFrame(samples.imperfect(size, rng)), **options)


def _trials(size: int, rng: Rng) -> Any:
    load = rng.normal(size=size)
    failures = rng.binomial(10, 1 / (1 + np.exp(2 - load)))
    frame = pd.DataFrame({"load": load, "trials": 10, "failures": failures})
    return br.PassFailModel(frame, formula="load")


def _wear(size: int, rng: Rng) -> Any:
    celsius = rng.choice([60.0, 80, 100], (size, 1))
    rate = np.exp(0.03 * (celsius - 80)) * rng.normal(1, 0.15, (size, 1))
    wear = np.cumsum(rng.normal(rate, 0.2, (size, 10)), axis=1)
    columns = np.broadcast_arrays(np.arange(size)[:, None], np.arange(1, 11) * 100, wear, celsius)
    frame = pd.DataFrame(
        dict(zip(["unit", "time", "value", "celsius"], map(np.ravel, columns), strict=True))
    )
    return br.DegradationModel(frame, 30, start=0, formula="arrhenius(celsius)")


def _borrowing(size: int, rng: Rng) -> Any:
    earlier, model = (_lives(samples.lives)(size, rng) for _ in range(2))
    return model.with_prior_from(earlier.exact(), 0.5, 0.1)


def _joined(size: int, rng: Rng) -> Any:
    installed = np.datetime64("2020-01-01") + rng.integers(1000, size=size)
    failed = installed + 1 + (2000 * rng.weibull(2, size)).astype(int)
    asset, end = np.char.add("A", np.arange(size).astype(str)), np.datetime64("2024-01-01")
    log = pd.DataFrame({"asset": asset, "date": failed})[failed < end]
    register = pd.DataFrame({"asset": asset, "installed": installed})
    return br.LifetimeModel(br.read_lifetimes(log, register=register, window_end=str(end)))


CASES: dict[str, tuple[int, Callable[[int, Rng], Any]]] = {
    "5 modes": (1000, _modes),
    "mixture": (400, _lives(samples.mixed, "mixture(weibull,weibull)")),
    "nested families": (400, _nested),
    "stepped stress": (1000, _stepped),
    "shape formula": (1000, _lives(samples.with_measurements, formula="x0", shape_formula="x1")),
    "Kijima I": (400, _repairs(repair="kijima1")),
    "Kijima II": (400, _repairs(repair="kijima2")),
    "pass/fail, formula": (1000, _trials),
    "accelerated wear": (50, _wear),
    "`--prior-from`": (1000, _borrowing),
    "`--register`": (50_000, _joined),
}


def measure(name: str) -> None:
    """Print the size, CPU seconds and peak megabytes at each size. Run it in a new process."""
    warnings.simplefilter("ignore")
    size, make = CASES[name]
    for rows, shown in [(size // 2, False), (size, True), (10 * size, True)]:
        start = time.process_time()
        make(rows, np.random.default_rng(1)).exact().summary()
        took, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        if shown:
            print(rows, took, peak / MEGABYTE)


if __name__ == "__main__":
    measure(sys.argv[1])
