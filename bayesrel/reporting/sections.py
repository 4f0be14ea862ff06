"""The written parts of a report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayesrel._input import percent
from bayesrel.inference import compat
from bayesrel.inference.result import WORST_FIRST, plain
from bayesrel.inference.view import Document, View, chance
from bayesrel.reporting import headlines, labels, remarks
from bayesrel.reporting.page import Page

_MOST_ITEMS, _PLOT = 8, 95  # on the first sheet: remarks, and millimetres to keep for the plot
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
    *("calibration", "exact_quantities", "unit", "requirement", "opening_quantity"),
    *("layout", "prior"),
    *("point_estimates", "system_prior", "component_priors", "structure", "value", "attributes"),
}


def cover(page: Page, document: Document, more: Sequence[str], cautions: Sequence[str]) -> None:
    """What follows the answer on the first sheet, short enough to leave room for a plot."""
    if "requirement" in document:
        page.verdict(
            *headlines.verdict(document), "pass" if document["requirement"]["met"] else "fail"
        )
    if more:
        page.paragraph(" ".join(more))
    words = {"fail": "Failed check", "warn": "Warning", "skipped": "Not checked"}
    items = [
        f"{words[x['status']]} ({x['name'].replace('_', ' ')}): {x['message']}"
        for x in remarks.attention(document)
    ]
    items += cautions
    page.section("What needs attention")
    if not items:
        page.paragraph(
            f"Nothing that the checks can see. {remarks.the_rest(document)}".replace("_", " ")
            if document.get("checks")
            else "Nothing is noted. No check applies to this result."
        )
        return
    for width in range(1500, 100, -50):
        short = [
            x if len(x) <= width else f"{x[:width].rpartition(' ')[0] or x[:width]}…"
            for x in items[:_MOST_ITEMS]
        ]
        if page.room(*short) > _PLOT:
            break
    page.bullets(short)
    if short != items:
        page.paragraph(f"All {len(items)} are given in full under Checks and Results.")


def assumptions(page: Page, texts: Sequence[str]) -> None:
    """What the reviewer must take on trust."""
    if texts:
        page.section("Assumptions that no check can test")
        page.bullets(dict.fromkeys(texts))


def checks(page: Page, document: Document) -> None:
    """The checks, worst first."""
    if found := document.get("checks"):
        found = sorted(found, key=lambda check: WORST_FIRST.index(check["status"]))
        page.section("Checks")
        rows = [(c["name"].replace("_", " "), c["status"], c["message"]) for c in found]
        page.table(["Check", "Verdict", "Finding"], rows, "Verdict")


def figures(page: Page, view: View, document: Document, notes: Sequence[str]) -> None:
    """Every figure of the result."""
    page.section("Results")
    tabled = {row[0] for table in view.tables for row in table.rows[:30] if isinstance(row[0], str)}
    if facts := {
        _heading(k): chance(x) if k == "prob_better" else x
        for k, x in _scalars(document)
        if k not in tabled and not k.endswith("_bound")
    }:
        page.facts(facts)
    for header, rows, title in view.tables:
        if not rows:
            continue
        if title:
            page.section(title, 3)
        names, shown = [_heading(key, document) for key in header], rows[:_MOST_ROWS]
        if header[0] == "quantity":
            names = ["Quantity", "Name", *names[1:]]
            shown = [[labels.label(str(row[0]), document), *row] for row in shown]
        elif header[0] in document.get("quantities", ()):
            names[0] = _heading(labels.label(header[0], document))
        page.table(names, shown)
        if len(rows) > _MOST_ROWS:
            page.paragraph(
                f"These are the first {_MOST_ROWS:,} of {len(rows):,} rows; the JSON form has all."
            )
    if notes:
        page.bullets(notes)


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
    page.paragraph("The rest of this report is for the longest horizon.")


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


def data(page: Page, view: View, document: Document, notes: Sequence[str]) -> None:
    """The data in a few lines."""
    given = document.get("data")
    facts = {_heading(k): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    if "by" not in document:
        facts |= document.get("fits", {})
    if facts := facts | dict(view.data()):
        page.section("Data")
        page.facts(facts)
        page.bullets(notes)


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
