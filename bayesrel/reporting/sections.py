"""The written parts of a report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayesrel._input import percent
from bayesrel.inference import compat
from bayesrel.inference.result import Result, plain
from bayesrel.inference.view import Document, View
from bayesrel.reporting.page import Page

_MOST_ROWS = 6_000
_METHODS = {"sample": "sampled with NUTS", "exact": "exact", "mle": "maximum likelihood"}
_HEADINGS = {
    "sd": "Standard deviation",
    "se": "Standard error",
    "p_value": "p-value",
    "mtbf": "MTBF",
}
# What has a place of its own on the page, or is there only to be plotted.
_PLACED = {
    *("model", "method", "seed", "sampler", "data", "priors", "options", "ci_prob", "checks"),
    *("notes", "formula", "group", "reference_time", "quantities", "verdict", "band", "ranks"),
    *("calibration", "exact_quantities", "unit"),
    *("point_estimates", "system_prior", "component_priors", "structure", "value", "attributes"),
}


def verdicts(page: Page, result: Result, document: Document) -> None:
    """The checks, worst first, and the notes."""
    checks = plain(document.get("checks", result.checks))
    if checks:
        order = {"fail": 0, "warn": 1, "pass": 2}
        checks = sorted(checks, key=lambda check: order.get(check["status"], 3))
        page.section("Checks")
        rows = [(c["name"].replace("_", " "), c["status"], c["message"]) for c in checks]
        page.table(["Check", "Verdict", "Finding"], rows, "Verdict")
    if notes := document.get("notes", result.notes):
        page.section("Notes")
        page.bullets(notes)


def figures(page: Page, view: View, document: Document) -> None:
    """Every figure of the result."""
    page.section("Results")
    tabled = {row[0] for table in view.tables for row in table.rows[:30] if isinstance(row[0], str)}
    if facts := {_heading(k): x for k, x in _scalars(document) if k not in tabled}:
        page.facts(facts)
    for header, rows, title in view.tables:
        if not rows:
            continue
        if title:
            page.section(title, 3)
        page.table([_heading(key, document) for key in header], rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            page.paragraph(
                f"These are the first {_MOST_ROWS:,} of {len(rows):,} rows; the JSON form has all."
            )


def horizons(page: Page, documents: Sequence[Document]) -> None:
    """Several forecasts of one fit."""
    page.section("By horizon")
    keys, last = ("median", "lower", "upper"), documents[-1]
    page.table(
        [
            "Horizon",
            *(_heading(key, last) for key in keys),
            f"Spares ({percent(last['service_level'])})",
        ],
        [
            [d["horizon"], *map(d["quantities"]["failures"].get, keys), d["spares"]]
            for d in documents
        ],
    )
    page.paragraph("The rest of this page is for the longest horizon.")


def _scalars(document: Document) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if key in _PLACED or value is None or value in ([], {}):
            continue
        parts = list(value.values()) if isinstance(value, Mapping) else value
        if not isinstance(parts, list) or (
            len(parts) <= 30 and not any(isinstance(part, Mapping | list) for part in parts)
        ):
            yield key, value


def _heading(key: Any, document: Document | None = None) -> str:
    if key in ("lower", "upper") and document and "ci_prob" in document:
        tail = (1 - document["ci_prob"]) / 2
        return f"{key.title()} ({percent(round(tail if key == 'lower' else 1 - tail, 12))})"
    text = str(key).replace("_", " ")
    return _HEADINGS.get(key) or (text if text.startswith("elpd") else text[:1].upper() + text[1:])


def data(page: Page, view: View, document: Document) -> None:
    """The data in a few lines."""
    given = document.get("data")
    facts = {_heading(k): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    if facts := facts | dict(view.data()):
        page.section("Data")
        page.facts(facts)


def model(page: Page, view: View, document: Document) -> None:
    """The model written out with its priors, or else the rule and its options."""
    for name, lines in view.equations.items():
        page.section(f"Model: {name}" if name else "Model")
        page.code(lines)
    if not view.equations and isinstance(document.get("options"), Mapping):
        page.section("Model")
        page.facts(document["options"])


def provenance(
    page: Page, document: Document, query: Document, command: str | None, extra: Document
) -> None:
    """What it takes to get the same result again."""
    page.section("How to reproduce")
    if command:
        page.code(str(command).splitlines())
    else:
        page.paragraph("Repeat the analysis above on the same data, with these settings.")
    method, seed = document.get("method"), document.get("seed")
    facts = {
        "Method": _METHODS.get(str(method), method),
        "Seed": None if seed is None else str(seed),
        "Sampler": document.get("sampler"),
        "Asked": ", ".join(f"{name}={plain(value)!r}" for name, value in query.items()),
        **extra,
        "Versions": ", ".join(f"{name} {number}" for name, number in compat.versions().items()),
    }
    page.facts({name: value for name, value in facts.items() if value not in (None, "")})
