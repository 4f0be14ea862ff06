"""Chelpanov and Konyukhov: distribution-free bounds from ordered failures."""

from __future__ import annotations

import csv
import json
import math

import numpy as np
from scipy import optimize, stats

from bayesrel.tolerance import ToleranceModel, plan_tolerance, solve_tolerance
from validation.rows import PUBLISHED, Row, Table
from validation.sampled import sampled


def tables(quick: bool) -> list[Table]:
    """Recompute the paper. It takes seconds, so `quick` changes nothing."""
    lines = (PUBLISHED / "order_statistics.csv").read_text(encoding="utf-8").splitlines()
    cells = list(csv.DictReader(lines))
    return [_units(cells), _claims(cells), _bounds(), _two_sided()]


def _planned(cell: dict[str, str], order: int) -> int:
    return plan_tolerance(float(cell["reliability"]), float(cell["confidence"]), order).units


def _units(cells: list[dict[str, str]]) -> Table:
    rows = [
        Row(
            f"r = {cell['order']}, confidence {cell['confidence']}, "
            f"reliability {cell['reliability']}",
            int(cell["printed_n"]) if cell["printed_n"] else None,
            _planned(cell, int(cell["order"])),
            0,
            correct=None if cell["printed_n"] == cell["exact_n"] else int(cell["exact_n"]),
        )
        for cell in cells
    ]
    return Table(
        "Paper 4: the number of units",
        "The fewest units whose r-th failure bounds the reliability at that confidence. An exact "
        "tie meets the requirement. The block that the paper heads r = 4 is listed as r = 5, which "
        "it is. Nine cells of the scan are illegible. Correct values come from a separate "
        "implementation.",
        rows,
    )


def _claims(cells: list[dict[str, str]]) -> Table:
    block = [cell for cell in cells if cell["printed_order"] == "4" and cell["printed_n"]]
    matches = {r: sum(_planned(c, r) == int(c["printed_n"]) for c in block) for r in range(1, 8)}
    # For large n the paper keeps only the last term of the binomial sum.
    root = optimize.brentq(lambda n: n * 0.05 * 0.95 ** (n - 1) - 0.05, 20, 200)
    ours = plan_tolerance(0.95, 0.95, order=2).units
    rows = [
        Row("order of the last block", 4, max(matches, key=matches.__getitem__), 0, correct=5),
        Row("its legible cells that fit r = 5, of 62", None, matches[5], 0, correct=54),
        Row("its legible cells that fit r = 4", None, matches[4], 0, correct=0),
        Row("the text's example: 95%/95% at r = 2", 94, ours, 0, correct=93),
        Row("the same by the paper's approximation", math.ceil(root), ours, 0, 93, misprint=False),
    ]
    return Table(
        "Paper 4: claims in the text",
        "The approximation for large n is exact only at r = 1. Its larger root, shown as printed, "
        "asks for too few units.",
        rows,
    )


def _bounds() -> Table:
    units, model = 10, ToleranceModel(np.arange(1, 11))
    exact, draws = model.exact(), model.sample(random_seed=1, progressbar=False)
    rows = [
        Row(
            f"90% bound at failure {order}",
            None,
            bound,
            1e-9,
            correct=stats.binomtest(units - order + 1, units).proportion_ci(0.8).low,
            **sampled(draws[f"reliability[{order}]"], 0.1),
        )
        for order, bound in exact.bounds(0.9)["reliability"].items()
    ]
    late = exact["reliability[2]"].prob_above(exact["reliability[1]"].lower_bound(0.9))
    correct = stats.binom.sf(1, units, 1 - 0.1 ** (1 / units))
    rows.append(Row("confidence if the first is carried forward", None, late, 1e-9, correct))
    return Table(
        "Paper 4: the stepwise bound for ten units",
        "Each bound holds before its failure, where it is SciPy's Clopper–Pearson bound. Carried "
        "forward to the next failure, as a Kaplan–Meier curve is, its confidence falls.",
        rows,
    )


def _two_sided() -> Table:
    book = json.loads((PUBLISHED / "handbooks.json").read_text(encoding="utf-8"))
    case = book["nist_two_sided_tolerance"]
    units, printed, computed = case["inputs"]["n"], case["printed"], case["computed"]
    rows = []
    for share, theirs, correct in zip(
        case["inputs"]["coverage"], printed["confidence"], computed["confidence"], strict=True
    ):
        ours = solve_tolerance(units=units, order=1, reliability=share, two_sided=True)
        rows.append(Row(f"confidence that {units} units span {share}", theirs, ours, 5e-4, correct))
    for share in (90, 95, 99):
        key, ours = f"n_cov{share}_conf95", plan_tolerance(share / 100, 0.95, two_sided=True).units
        rows.append(Row(f"units to span {share}% at 95%", printed.get(key), ours, 0, computed[key]))
    return Table(
        "NIST handbook: two-sided tolerance intervals",
        "The interval runs from the first failure to the last.",
        rows,
    )
