"""Print a result as JSON or as tables. Nothing in it is ever read as markup."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from bayesrel._input import figure, percent, printable

_COLOURS = {"pass": "green", "warn": "yellow", "fail": "bold red", "skipped": "dim"}
_MOST_ROWS = 400
Rows = Sequence[Sequence[Any]]


def show(result: Any, document: Mapping[str, Any], as_json: bool) -> None:
    """Write the result to standard output, and warnings to standard error."""
    if as_json:
        print(json.dumps(document, indent=2, allow_nan=False))
    else:
        _print(_lines(result, document))
    sys.stdout.flush()
    if as_json or not sys.stdout.isatty():  # a terminal has just shown them
        for check in document.get("checks", ()):
            if check["status"] in ("warn", "fail"):
                word = "Warning" if check["status"] == "warn" else "Failed"
                print(printable(f"{word}, {check['name']}: {check['message']}"), file=sys.stderr)


def _print(lines: Iterable[tuple[str, str]]) -> None:
    if not sys.stdout.isatty():
        print("\n".join(text for text, _ in lines))
        return
    from rich.console import Console
    from rich.text import Text

    Console(soft_wrap=True).print(Text("\n").join(Text(text, style) for text, style in lines))


def _lines(result: Any, document: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    from bayesrel.reporting import headline

    yield from _paragraph(headline(result, document), style="bold")
    yield "", ""
    for label, text in _facts(document):
        yield from _paragraph(text, f"{label:9}")
    for header, rows in _tables(result, document):
        if rows:
            yield "", ""
            yield from _aligned(header, rows)
    if document.get("checks"):
        yield from [("", ""), ("Checks", "bold")]
    for check in document.get("checks", ()):
        lead = f"  {check['status']:8}{check['name']:19}"
        yield from _paragraph(check["message"], lead, _COLOURS[check["status"]])
    if document["notes"]:
        yield from [("", ""), ("Notes", "bold")]
    for note in document["notes"]:
        yield from _paragraph(note, "  - ")


def _paragraph(text: str, lead: str = "", style: str = "") -> Iterator[tuple[str, str]]:
    lines = [lead + printable(text)]
    if sys.stdout.isatty():
        width = max(50, min(shutil.get_terminal_size().columns, 110))
        indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
        lines = textwrap.wrap(printable(text), width, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
    return ((line, style) for line in lines)


def _facts(document: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    from bayesrel.reporting.headlines import condition

    def pairs(key: str, write: Callable[[str, str], str], most: int = 12) -> str:
        items = [write(k, _cell(v, 7)) for k, v in document.get(key, {}).items()]
        return ", ".join(items[:most]) + (f" and {len(items) - most} more" * (len(items) > most))

    keys = ("formula", "structure", "rule", "reference_time")
    model = [document["model"], *(f"{k} {_cell(document[k], 7)}" for k in keys if document.get(k))]
    how = {"sample": "NUTS", "mle": "maximum likelihood"}.get(
        document["method"], document["method"]
    )
    if sampler := document.get("sampler"):
        how += f", {sampler['chains']} chains of {sampler['draws']:,} draws"
    if document["seed"] is not None and document["method"] != "exact":
        how += f", seed {document['seed']}"
    if "log_likelihood" in document:
        how += f", log-likelihood {_cell(document['log_likelihood'], 7)}"
    found = {
        "Model": ", ".join(filter(None, model)),
        "Data": pairs("data", "{} {}".format),
        "Priors": pairs("priors", "{} ~ {}".format) * ("ranking" not in document),
        "Where": pairs("where", condition),
        "Method": how,
    }
    return ((label, text) for label, text in found.items() if text)


def _tables(result: Any, document: Mapping[str, Any]) -> Iterator[tuple[Sequence[str], Rows]]:
    from bayesrel.reporting.headlines import rounded_up

    quantities, tail = document.get("quantities") or {}, (1 - document.get("ci_prob", 0.9)) / 2
    ends = {"lower": percent(round(tail, 12)), "upper": percent(round(1 - tail, 12))}

    def table(title: str, rows: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], Rows]:
        keys = list(next(iter(rows.values()), {}))
        body = [[name, *(row[key] for key in keys)] for name, row in rows.items()]
        return [title, *(ends.get(key, key) for key in keys)], body

    if document["command"] == "compare":
        keys = ["elpd", "elpd_se", "elpd_diff", "elpd_diff_se", "max_pareto_k", "weight"]
        keys += ["log_marginal_likelihood"]
        ranking = {row["name"]: row for row in document["ranking"]}
        rounded = {
            name: {key: None if row[key] is None else f"{row[key]:.2f}" for key in keys}
            for name, row in ranking.items()
        }
        yield table("model", rounded)
        for key, averaged in quantities.items():
            each = {name: row["quantities"][key] for name, row in ranking.items()}
            yield table(key, each | {"model average": averaged})
    elif "calibration" in document:
        yield table("quantity", document["calibration"])
    elif "bounds" in document:
        for key, header in [
            ("bounds", ["order", "time", "reliability at least"]),
            ("two_sided_bounds", ["order", "to order", "time", "to time", "share at least"]),
        ]:
            yield header, [list(row.values()) for row in document[key]]
    elif quantities:
        prior = (
            {"prior of reliability": document["system_prior"]} if "system_prior" in document else {}
        )
        yield table("quantity", quantities | prior)
    elif "assurance" in document:
        keys = ["trials", "exposure", "units", "achieved_confidence", "assurance"]
        cells = {key: document[key] for key in keys if key in document}
        if "exposure" in cells:
            cells["exposure"] = rounded_up(cells["exposure"])
        yield ["plan", "value"], list(cells.items())
    else:
        frame = result.summary().reset_index()
        if "plans" in document and "exposure" in frame:
            frame["exposure"] = frame["exposure"].map(rounded_up)
        yield list(map(str, frame.columns)), frame.astype(object).to_numpy().tolist()
    yield (
        ["bound", "of", "confidence", "value"],
        [
            [key, value["quantity"], percent(value["confidence"]), value["value"]]
            for key, value in document.items()
            if key.endswith("_bound") and isinstance(value, dict)
        ],
    )
    yield ["point estimate", "value"], list(_flat(document.get("point_estimates") or {}))
    yield ["horizon", "spares"], list(document.get("spares_by_horizon", {}).items())


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}, ")
        else:
            yield prefix + key, value


def _cell(value: Any, digits: int = 4) -> str:
    if value is None or isinstance(value, float):
        return figure(value, digits)
    return f"{value:,}" if type(value) is int else printable(str(value))


def _aligned(header: Sequence[str], rows: Rows) -> Iterator[tuple[str, str]]:
    cells = [[_cell(value) for value in row] for row in [header, *rows[:_MOST_ROWS]]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for i, (first, *rest) in enumerate(cells):
        figures = (text.rjust(width) for text, width in zip(rest, widths[1:], strict=True))
        yield "   ".join([first.ljust(widths[0]), *figures]), "" if i else "bold"
    if len(rows) > _MOST_ROWS:
        yield f"… and {len(rows) - _MOST_ROWS:,} more rows; --json gives them all.", ""
