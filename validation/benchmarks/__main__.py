"""Run the benchmarks and print Markdown tables. Arguments choose parts: warm, process, size."""

from __future__ import annotations

import logging
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

import bayesrel as br
from validation.benchmarks import contenders as c
from validation.benchmarks import samples

ML = (c.lifelines_ml, c.surpyval_ml)
NAMES = {
    c.exact: "`exact()`",
    c.nuts: "`sample()`",
    c.lifelines_ml: "lifelines ML",
    c.surpyval_ml: "surpyval ML",
    c.surpyval_bayes: "surpyval Bayes",
    c.pm_sample: "`pm.sample`",
}


class Race(NamedTuple):
    """Ours against the fastest of `peers`, on new data at each repeat."""

    ours: Any
    rows: int
    peers: Sequence[Any]
    repeats: int
    target: float | None = None
    label: str = ""
    family: str = "weibull"
    data: Callable[..., samples.Sample] = samples.lives


RACES = [
    Race(c.exact, 400, ML, 15, 2),
    Race(c.exact, 10_000, ML, 15, 2),
    Race(c.exact, 1_000_000, ML, 3, 10),
    Race(c.exact, 400, [c.surpyval_bayes], 5, 100),
    Race(c.exact, 10_000, [c.surpyval_bayes], 3, 500),
    Race(c.nuts, 400, [c.pm_sample], 5, 5),
    Race(c.nuts, 10_000, [c.pm_sample], 3, 15),
    Race(c.nuts, 100_000, [c.pm_sample], 1, 50),
    Race(c.nuts, 1_000_000, ML, 3, 1),
    Race(c.exact, 10_000, ML, 5, None, "lognormal", "lognormal"),
    Race(c.nuts, 10_000, [c.pm_sample], 1, None, "lognormal", "lognormal"),
    Race(c.nuts, 10_000, [c.pm_sample], 1, None, "inspections", data=samples.inspected),
    Race(c.nuts, 30_000, [c.pm_sample], 1, None, "6 attributes", data=samples.with_covariates),
    Race(c.nuts, 30_000, [c.pm_sample], 1, None, "2 measurements", data=samples.with_measurements),
]


def _timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = function(*arguments, **keywords)
    return time.perf_counter() - start, answer


def _seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def _ratio(ours: float, theirs: float, target: float | None) -> str:
    verdict = (
        "" if target is None else f"{target}×" + ("" if theirs / ours >= target else " MISSED")
    )
    return f"{theirs / ours:,.1f}× | {verdict}"


def warm() -> Iterator[str]:
    """Median times in a process that has fitted the same kind of model before."""
    yield "| Ours | Rows | Time | Against | Time | Faster | Target | ESS, ours and theirs |"
    yield "|---|---|---|---|---|---|---|---|"
    rng = np.random.default_rng(1)
    for race in RACES:
        runs: dict[Any, list[tuple[float, c.Answer]]] = {f: [] for f in (race.ours, *race.peers)}
        for function in runs:
            function(race.data(min(race.rows, 2000 if race.label else 400), rng), race.family)
        for _ in range(race.repeats):
            sample = race.data(race.rows, rng)
            for function, found in runs.items():
                found.append(_timed(function, sample, race.family))
                ours, theirs = runs[race.ours][-1][1], found[-1][1]
                if not (np.abs(ours.centre - theirs.centre) < 0.5 * ours.spread).all():
                    raise SystemExit(f"{NAMES[function]} disagrees: {theirs} against {ours}")
        times = {f: statistics.median(t for t, _ in found) for f, found in runs.items()}
        peer = min(race.peers, key=times.__getitem__)
        sizes = [[answer.ess for _, answer in runs[f] if answer.ess] for f in (race.ours, peer)]
        ess = ", ".join(f"{statistics.median(size):,.0f}" for size in sizes if size)
        yield (
            f"| {NAMES[race.ours]} {race.label} | {race.rows:,} | {_seconds(times[race.ours])} | "
            f"{NAMES[peer]} | {_seconds(times[peer])} | "
            f"{_ratio(times[race.ours], times[peer], race.target)} | {ess} |"
        )


def process() -> Iterator[str]:
    """Whole processes on the 70 fans: with empty caches, then the median of three more runs."""
    yield "| Ours | First run | Later | Against | First run | Later | Faster, later | Target |"
    yield "|---|---|---|---|---|---|---|---|"
    path = str(br.example("generator_fan"))

    def runs(*arguments: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as cache:
            empty = {"BAYESREL_CACHE": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            options = {"env": os.environ | empty, "check": True, "capture_output": True}
            times = [
                _timed(subprocess.run, [sys.executable, *arguments], **options)[0] for _ in range(4)
            ]
        return times[0], statistics.median(times[1:])

    for method, peer, target in [("sample", c.pm_sample, 1.5), ("exact", c.lifelines_ml, 1)]:
        ours = runs("-m", "bayesrel", "fit", path, "--method", method, "--seed", "1")
        theirs = runs("-c", f"from {c.__name__} import script; script({peer.__name__!r}, {path!r})")
        yield (
            f"| `fit --method {method}` | {' | '.join(map(_seconds, ours))} | {NAMES[peer]} | "
            f"{' | '.join(map(_seconds, theirs))} | {_ratio(ours[1], theirs[1], target)} |"
        )


def size() -> Iterator[str]:
    """Time and peak memory of whole commands on large files, and the exhaustive search."""
    import pandas as pd

    yield "| Command | Rows | Time | Peak memory |"
    yield "|---|---|---|---|"
    rng = np.random.default_rng(2)
    peak = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    peak += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/lives.csv"
        for rows, commands in [(10**6, ["fit", "compare"]), (10**7, ["fit"])]:
            pd.DataFrame(samples.lives(rows, rng)).to_csv(path, index=False)
            for command in commands:
                line = [sys.executable, "-c", peak, sys.executable, "-m", "bayesrel", command, path]
                took, done = _timed(
                    subprocess.run, [*line, "--seed", "1"], capture_output=True, check=True
                )
                megabytes = int(done.stdout) / (1e6 if sys.platform == "darwin" else 1e3)
                yield f"| `{command}` | {rows:,} | {_seconds(took)} | {megabytes:,.0f} MB |"
    levels = rng.integers(2, size=(10, 1000))
    values = rng.lognormal(levels[:5].sum(axis=0), 0.5)
    table = br.FleetData(values, {f"a{i}": column for i, column in enumerate(levels)})
    for rule in ("permutation", "published"):
        unit = dict.fromkeys(table.attributes, 1)
        took, _ = _timed(br.fleet.classify, table, unit, rule=rule, search="exhaustive")
        yield f"| `classify`, exhaustive, {rule}, ten attributes | 1,000 | {_seconds(took)} | |"


def main() -> None:
    """Print the machine, then each table."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    libraries = ", ".join(f"{n} {version(n)}" for n in ("pymc", "nutpie", "lifelines", "surpyval"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {libraries}")
    for part in (warm, process, size):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n{part.__doc__}\n")
            for line in part():
                print(line, flush=True)


if __name__ == "__main__":
    main()
