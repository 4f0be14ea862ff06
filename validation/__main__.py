"""Recompute the papers' tables and the simulation studies, and write one report."""

from __future__ import annotations

import argparse
import csv
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import bayesrel as br
from bayesrel.reporting.page import Page
from validation import (
    agreement,
    alarms,
    borrowing,
    causes,
    charts,
    coverage,
    decisions,
    degradation,
    exact,
    handbooks,
    imperfect,
    misfits,
    paper1,
    paper2,
    paper3,
    paper4,
    paper5,
    plans,
    reading,
    repairs,
    simulations,
    systems,
    tallies,
    verdicts,
    warranty,
)
from validation.rows import SAMPLING_LIMIT, VERDICTS, WORKERS, Row, Table

PARTS = {
    "Paper 1: Weibull life in an observation window": paper1,
    "Paper 2: estimators for tests without a failure": paper2,
    "Paper 3: a prior from component tests": paper3,
    "Paper 4: distribution-free bounds": paper4,
    "Paper 5: one unit in a mixed fleet": paper5,
    "Test plans": plans,
    "Handbook examples": handbooks,
    "Importance sampling": exact,
    "The agreement check": agreement,
    "The predictive check": misfits,
    "The shipments check": charts,
    "Warranty reserves": warranty,
    "Warnings on life data": alarms,
    "The reading check": reading,
    "Comparisons": verdicts,
    "Coverage of life bounds": coverage,
    "Formulas for pass/fail tests and rates": tallies,
    "Several causes": causes,
    "Repairs": repairs,
    "Imperfect repair": imperfect,
    "Degradation": degradation,
    "An earlier fit as the prior": borrowing,
    "Systems": systems,
    "Decisions": decisions,
    "Calibration": simulations,
}
_HEADER = ["Item", "Printed", "Correct", "Exact", "Sampled", "Tolerance", "Verdict"]


def _count(tables: Iterable[Table]) -> list[int]:
    found = Counter(row.verdict for table in tables for row in table.rows)
    return [found[verdict] for verdict in VERDICTS]


def _cells(row: Row) -> list[str]:
    def text(value: float | None, digits: int = 7) -> str:
        return "–" if value is None else f"{value:.{digits}g}"

    sampled = "–" if row.sampled is None else f"{row.sampled:.5g} ± {row.error:.2g}"
    tolerance = None if row.printed is None and row.correct is None else row.tolerance
    figures = [text(row.printed), text(row.correct), text(row.exact), sampled, text(tolerance, 2)]
    if row.target is not None:
        figures[1] = "{:g} to {:g}".format(*row.target)
        figures[3] = f"{row.samples:,} samples"
    return [row.item, *figures, row.verdict]


def write(parts: dict[str, list[Table]], path: Path, quick: bool) -> int:
    """Write the report, and return the number of misses."""
    match, misprint, unreproduced, checked, reported, short, miss = _count(
        t for tables in parts.values() for t in tables
    )
    page = Page(
        f"Validation of bayesrel {br.__version__}{' (quick form)' if quick else ''}",
        f"{match:,} figures match their source, {misprint:,} are misprinted there, and "
        f"{unreproduced:,} are not reproduced. {checked:,} that no source prints agree with an "
        f"independent value or meet a target, {reported:,} are measurements, {short:,} are known "
        f"shortfalls, and {miss:,} miss.",
        verdict="fail" if miss else "pass",
    )
    page.table(["Part", *VERDICTS], [[title, *_count(tables)] for title, tables in parts.items()])
    page.paragraph(
        "Printed is the source's figure. Correct is an independent value, given where the source "
        "misprints or omits one. Exact is what bayesrel computes, and must be within the tolerance "
        f"of those. Sampled comes with its Monte Carlo error, and must be within {SAMPLING_LIMIT} "
        "such errors of exact. A measured share has a target under Correct, and misses it if "
        "chance would explain the gap less than once in 1,000. To reproduce this page, run: "
        "make validate"
    )
    for title, tables in parts.items():
        page.section(title)
        for table in tables:
            page.section(table.title, level=3)
            page.paragraph(table.text)
            page.table(_HEADER, [_cells(row) for row in table.rows], verdict="Verdict")
            for draw in table.figures:
                page.plot(draw, height=3)
            for figure in table.whole_figures:
                page.figure(figure, "The paper's density figure, redrawn from the replicates.")
    path.parent.mkdir(parents=True, exist_ok=True)
    page.write(path)
    return miss


def _record(path: Path, parts: dict[str, list[Table]]) -> None:
    """The rows so far, so that a run that is cut short is not lost."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        lines = csv.writer(file)
        lines.writerow(["Part", "Table", *_HEADER])
        for title, tables in parts.items():
            lines.writerows([title, t.title, *_cells(row)] for t in tables for row in t.rows)


def _run(title: str, quick: bool) -> list[Table]:
    return PARTS[title].tables(quick)


def _finished(titles: list[str], quick: bool) -> Iterator[tuple[str, list[Table]]]:
    """Each part's tables, as it finishes. Calibration shares out its own work, so it comes last."""
    shared = [title for title in titles if PARTS[title] is not simulations]
    yield from WORKERS.run(partial(_run, quick=quick), shared)
    yield from ((title, _run(title, quick)) for title in titles if title not in shared)


def main() -> None:
    """Run every part; exit 1 if any row misses."""
    names = {module.__name__.rpartition(".")[2]: title for title, module in PARTS.items()}
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use fewer replicates")
    parser.add_argument("--output", type=Path, default=Path("build/validation.html"))
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(names)}")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in names]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(names)}")
    titles = [title for name, title in names.items() if name in (options.parts or names)]
    found = {}
    print(f"| Part | {' | '.join(VERDICTS)} |\n{'|---' * (len(VERDICTS) + 1)}|")
    for title, tables in _finished(titles, options.quick):
        found[title] = tables
        print(f"| {title} | {' | '.join(map(str, _count(tables)))} |", flush=True)
        _record(options.output.with_suffix(".csv"), found)
        for row in (row for table in tables for row in table.rows if row.verdict == "miss"):
            print(f"Miss: {row}", file=sys.stderr)
    misses = write({title: found[title] for title in titles}, options.output, options.quick)
    print(f"\nWrote {options.output}.")
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main()
