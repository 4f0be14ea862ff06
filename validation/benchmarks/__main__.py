"""Run the benchmarks and print Markdown tables."""

from __future__ import annotations

import argparse
import compileall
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
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

import bayesrel as br
from validation.benchmarks import contenders as c
from validation.benchmarks import samples, scaling
from validation.benchmarks.races import NAMES, RACES, Race

_FAILED = "FAILED"
_ENOUGH = 6.0  # seconds, after which a peer is not repeated
# A process starts with its parent's peak memory, so the parent must be a small one.
_SMALL_PARENT = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = function(*arguments, **keywords)
    return time.perf_counter() - start, answer


def _alone(*arguments: str) -> list[bytes]:
    """The words that a module prints in a process of its own, then that process's peak memory."""
    line = [sys.executable, "-c", _SMALL_PARENT, *arguments]
    return subprocess.run(line, capture_output=True, check=True).stdout.split()


def _seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def _ratio(ours: float, theirs: float, target: float | None) -> str:
    ratio = theirs / ours
    verdict = "" if target is None else f" ({target}×{'' if ratio >= target else ', missed'})"
    return f"{ratio:,.{2 if ratio < 1 else 1}f}×{verdict}"


def warm(races: Sequence[Race]) -> Iterator[str]:
    """Median times in a process that has fitted the same kind of model before."""
    yield "| Ours | Rows | Time | Against | Faster |"
    yield "|---|---|---|---|---|"
    for race in races:
        start = f"| {f'{NAMES[race.ours]} {race.label}'.strip()} | {race.rows:,} |"
        try:
            yield f"{start} {_run(race)} |"
        except Exception as error:  # one row's failure need not cost the others
            yield f"{start} {_FAILED}: {error!r} | | |"


def _run(race: Race) -> str:
    rng = np.random.default_rng(1)
    runs: dict[Any, list[tuple[float, c.Answer]]] = {f: [] for f in (race.ours, *race.peers)}
    for function in runs:
        function(race.data(min(race.rows, 2000 if race.label else 400), rng), race.family)
    for _ in range(race.repeats):
        sample = race.data(race.rows, rng)
        for function, found in runs.items():
            if function is not race.ours and sum(took for took, _ in found) > _ENOUGH:
                continue
            found.append(_timed(function, sample, race.family))
            ours, theirs = runs[race.ours][-1][1], found[-1][1]
            if not (np.abs(ours.centre - theirs.centre) < 0.5 * ours.spread).all():
                raise ValueError(f"{NAMES[function]} disagrees: {theirs} against {ours}")
    times = {f: statistics.median(t for t, _ in found) for f, found in runs.items()}
    peer = min(race.peers, key=times.__getitem__)
    sizes = [[answer.ess for _, answer in runs[f] if answer.ess] for f in (race.ours, peer)]
    if all(sizes) and statistics.median(sizes[0]) < 0.75 * statistics.median(sizes[1]):
        raise ValueError(f"our effective sample sizes, {sizes[0]}, are below theirs, {sizes[1]}")
    ratio = _ratio(times[race.ours], times[peer], race.target)
    return f"{_seconds(times[race.ours])} | {NAMES[peer]} | {ratio}"


def process() -> Iterator[str]:
    """Whole processes on the 70 fans: with empty caches, then the median of three more runs."""
    yield "| Ours | First | Later | Against | First | Later | Faster, later |"
    yield "|---|---|---|---|---|---|---|"
    path = str(br.example("generator_fan"))
    compileall.compile_dir(Path(br.__file__).parent, quiet=2)  # as installing it would

    def runs(*arguments: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as cache:
            empty = {"BAYESREL_CACHE": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            options = {"env": os.environ | empty, "check": True, "capture_output": True}
            times = [
                _timed(subprocess.run, [sys.executable, *arguments], **options)[0] for _ in range(4)
            ]
        return times[0], statistics.median(times[1:])

    for method, peer, target in [("sample", c.pm_sample, 4), ("exact", c.lifelines_ml, 1)]:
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
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/lives.csv"
        for rows, commands in [(10**6, ["fit", "compare"]), (10**7, ["fit"])]:
            pd.DataFrame(samples.lives(rows, rng)).to_csv(path, index=False)
            for command in commands:
                took, words = _timed(_alone, "bayesrel", command, path, "--seed", "1")
                megabytes = int(words[-1]) / scaling.MEGABYTE
                yield f"| `{command}` | {rows:,} | {_seconds(took)} | {megabytes:,.0f} MB |"
    levels = rng.integers(2, size=(10, 1000))
    values = rng.lognormal(levels[:5].sum(axis=0), 0.5)
    table = br.FleetData(values, {f"a{i}": column for i, column in enumerate(levels)})
    for rule in ("permutation", "published"):
        unit = dict.fromkeys(table.attributes, 1)
        took, _ = _timed(br.fleet.classify, table, unit, rule=rule, search="exhaustive")
        yield f"| `classify`, {rule} | 1,000 | {_seconds(took)} | |"


def scale() -> Iterator[str]:
    """CPU time and peak memory of an exact fit and its summary, at ten times the usual size."""
    yield "| Model | Size | Seconds | MB |"
    yield "|---|---|---|---|"
    for name in scaling.CASES:
        rows, took, peak, _, longer, higher, _ = map(float, _alone(scaling.__name__, name))
        yield f"| {name} | {rows:,.0f} | {took:.2f}, {longer:.2f} | {peak:.0f}, {higher:.0f} |"


def _replace_table(page: Path, lines: list[str]) -> None:
    """Put a table in the place of the one that has the same header."""
    before, header, rest = page.read_text(encoding="utf-8").partition(f"{lines[0]}\n")
    if not header:
        sys.exit(f"{page} has no table that begins {lines[0]}")
    after = dropwhile(lambda line: line.startswith("|"), rest.splitlines(keepends=True))
    page.write_text("".join([before, *(f"{x}\n" for x in lines), *after]), encoding="utf-8")


def main() -> None:
    """Print the machine, then each table."""
    parts: dict[str, Any] = {part.__name__: part for part in (warm, process, scale, size)}
    parser = argparse.ArgumentParser("python -m validation.benchmarks", description=__doc__)
    known = [*parts, *RACES]
    parser.add_argument("names", nargs="*", help=f"tables, or rows of warm: {', '.join(known)}")
    parser.add_argument("--into", type=Path, help="a page in which to replace each whole table")
    arguments = parser.parse_args()
    names = arguments.names or list(parts)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"{unknown[0]} is not one of: {', '.join(known)}")
    races = [race for name, race in RACES.items() if name in names or "warm" in names]
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    libraries = ", ".join(f"{n} {version(n)}" for n in ("pymc", "nutpie", "lifelines", "surpyval"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {libraries}")
    failed = False
    for name, part in parts.items():
        if name in names or (part is warm and races):
            print(f"\n{part.__doc__}\n")
            lines = []
            for line in warm(races) if part is warm else part():
                print(line, flush=True)
                failed |= _FAILED in line
                lines.append(line)
            if arguments.into and name in names:
                _replace_table(arguments.into, lines)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
