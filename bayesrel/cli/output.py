"""Give a result as JSON, as tables or as a spreadsheet. Nothing in it is ever read as markup."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TextIO

from bayesrel._console import encodable
from bayesrel._errors import InputError
from bayesrel._input import figure, percent, printable

_COLOURS = {"pass": "green", "warn": "yellow", "fail": "bold red", "skipped": "dim"}
_LONGEST_SENTENCE = 50  # words, past which each clause stands alone
_MOST_ROWS = 400
_PHRASE = re.compile(r"[^\W\d] [^\W\d]")
Rows = Sequence[Sequence[Any]]


def show(result: Any, document: Mapping[str, Any], as_json: bool, verbose: bool = False) -> None:
    """Write the result to standard output. Beside JSON, warnings go to standard error."""
    if not as_json:
        _print(_lines(result, document, verbose))
        return
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)
    for check in document.get("checks", ()):
        if check["status"] in ("warn", "fail"):
            word = "Warning" if check["status"] == "warn" else "Failed"
            complain(printable(f"{word}, {check['name']}: {check['message']}"))


def complain(text: str) -> None:
    """Write a line to standard error, if that can be written."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        _give_up(sys.stderr)


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Turn a standard output that cannot be written, as on a full disk, into our own error."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough
        _give_up(sys.stdout)
        sys.exit(1)
    except OSError as error:
        if error.filename is not None:
            raise InputError(printable(f"Cannot use {error.filename}: {error.strerror}.")) from None
        _give_up(sys.stdout)
        raise InputError(f"Cannot write the output: {error.strerror or error}.") from None


def _give_up(stream: TextIO) -> None:
    """Discard what a stream still holds, which Python would try to write again as it exits."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def write_table(result: Any, document: Mapping[str, Any], path: str) -> None:
    """Write the result's main table to a file."""
    from bayesrel.cli import spreadsheet

    view = result.view(document)
    tables = [view.whole()] if view.whole else view.tables
    if not tables:
        raise InputError(f"This result has no table, so {printable(path)} was not written.")
    ends = {key: f"{key} ({share})" for key, share in _ends(document).items()}
    spreadsheet.write(path, [ends.get(key, key) for key in tables[0].header], tables[0].rows)


def _ends(document: Mapping[str, Any]) -> dict[str, str]:
    """The probability below each end of the document's intervals."""
    tail = (1 - document.get("ci_prob", 0.9)) / 2
    return {"lower": percent(round(tail, 12)), "upper": percent(round(1 - tail, 12))}


def _print(lines: Iterable[tuple[str, str]]) -> None:
    if not sys.stdout.isatty():
        print("\n".join(text for text, _ in lines))
        return
    from rich.console import Console
    from rich.text import Text

    Console(soft_wrap=True).print(Text("\n").join(Text(text, style) for text, style in lines))


def _lines(result: Any, document: Mapping[str, Any], verbose: bool) -> Iterator[tuple[str, str]]:
    from bayesrel.inference.view import Detail
    from bayesrel.reporting import headlines, remarks

    view = result.view(document)
    opening, more = headlines.in_short(view.sentence, document)
    if len(view.sentence.split()) <= _LONGEST_SENTENCE:
        opening, more = headlines.answer(view.sentence, document), []
    yield from _paragraph(opening, style="bold")
    for sentence in more:
        yield from _paragraph(sentence)
    if "requirement" in document:
        style = "bold green" if document["requirement"]["met"] else "bold red"
        yield from _paragraph(". ".join(headlines.verdict(document)), style=style)
    yield "", ""
    for label, text in _facts(document, several_models=len(view.equations) > 1):
        yield from _paragraph(text, f"{label:9}")
    for table in view.tables:
        if table.rows and (verbose or not isinstance(table, Detail)):
            yield "", ""
            if table.title:
                yield from _paragraph(table.title, style="bold")
            yield from _aligned(*_columns(table, document, verbose))
    kinds = remarks.notes(document, view.sentence)
    notes = [x for k in kinds if verbose or k in ("caution", "assumption") for x in kinds[k]]
    if checks := document.get("checks", ()) if verbose else remarks.attention(document):
        yield from [("", ""), ("Checks" if verbose else "Needs attention", "bold")]
    for check in checks:
        lead = f"  {check['status']:8}{check['name']:19}"
        yield from _paragraph(check["message"], lead, _COLOURS[check["status"]])
    if notes:
        yield from [("", ""), ("Notes", "bold")]
    for note in notes:
        yield from _paragraph(note, "  - ")
    if not verbose and (rest := remarks.the_rest(document)):
        yield "", ""
        yield from _paragraph(f"{rest} --verbose gives the rest.", style="dim")


def _columns(table: Any, document: Mapping[str, Any], verbose: bool) -> tuple[list[str], Rows]:
    """A table's header and rows. A quantity gets its meaning, and only if `verbose` its moments."""
    from bayesrel.reporting.labels import label

    header = list(table.header)
    moments = ("mean", "sd") if {"median", "sd"} <= {*header} and not verbose else ()
    kept, ends = [i for i, key in enumerate(header) if key not in moments], _ends(document)
    rows = [[row[i] for i in kept] for row in table.rows]
    if header[0] == "quantity":
        said = [label(str(row[0]), document) for row in rows]
        said = [
            x * (x.lower() != str(row[0]).replace("_", " "))
            for x, row in zip(said, rows, strict=True)
        ]
        if any(said):
            rows = [[*row, x] for row, x in zip(rows, said, strict=True)]
            kept, header = [*kept, len(header)], [*header, "meaning"]
    return [ends.get(header[i], header[i]) for i in kept], rows


def _paragraph(text: str, lead: str = "", style: str = "") -> Iterator[tuple[str, str]]:
    lines = [lead + printable(text)]
    if sys.stdout.isatty():
        width = max(50, min(shutil.get_terminal_size().columns, 110))
        indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
        lines = textwrap.wrap(printable(text), width, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
    return ((line, style) for line in lines)


def _facts(document: Mapping[str, Any], several_models: bool) -> Iterator[tuple[str, str]]:
    from bayesrel.inference.view import condition

    def pairs(key: str, write: Callable[[str, str], str], most: int = 12) -> str:
        items = [write(k, _cell(v, 7)) for k, v in document.get(key, {}).items()]
        more = f" and {len(items) - most} more" if len(items) > most else ""
        return ", ".join(items[:most]) + more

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
        "Priors": "" if several_models else pairs("priors", "{} ~ {}".format),
        "Where": pairs("where", condition),
        "Method": how,
    }
    return ((label, text) for label, text in found.items() if text)


def _cell(value: Any, digits: int = 4) -> str:
    if value is None or isinstance(value, float):
        return figure(value, digits)
    return f"{value:,}" if type(value) is int else printable(str(value))


def _aligned(header: Sequence[str], rows: Rows) -> Iterator[tuple[str, str]]:
    cells = [[encodable(_cell(value)) for value in row] for row in [header, *rows[:_MOST_ROWS]]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    # Names and phrases are set to the left, figures to the right.
    left = [
        i == 0
        or column[0] in ("meaning", "note")
        or any(_PHRASE.search(text) for text in column[1:])
        for i, column in enumerate(zip(*cells, strict=True))
    ]
    for i, row in enumerate(cells):
        padded = (
            text.ljust(width) if to_left else text.rjust(width)
            for text, width, to_left in zip(row, widths, left, strict=True)
        )
        yield "   ".join(padded).rstrip(), "" if i else "bold"
    if len(rows) > _MOST_ROWS:
        yield f"… and {len(rows) - _MOST_ROWS:,} more rows; --json gives them all.", ""
