"""Write a command that can be pasted into a shell."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel._input import label, printable
from bayesrel.lifetime.data import LifetimeData
from bayesrel.tables import EXAMPLES, example, hints, survey
from bayesrel.tables.column import Column
from bayesrel.tables.table import Table

_WINDOWS = {"fit": None, "forecast": None, "repairs": ("window_start", "window_end")}
_MOST_STRESSES, _MOST_MODES = 2, 8


def words(*texts: str) -> str:
    """Join words, quoted where a shell needs it. Double quotes work on Windows too."""

    def quoted(text: str) -> str:
        if re.fullmatch(r"[\w./=:+@-]+", text):
            return text
        return shlex.quote(text) if re.search(r'["$`!]|\\(\\|$)', text) else f'"{text}"'

    return " ".join(quoted(printable(text)) for text in texts)


def line(own: str, source: Any, options: Mapping[str, Any], window: Mapping[str, Any]) -> str:
    """Put the file and its reading options into a command that has only its `own` words."""
    name, _, rest = own.partition(" ")
    allowed = _WINDOWS.get(name, ())
    window = {key: value for key, value in window.items() if allowed is None or key in allowed}
    given = words(*_file(source), *_options({**options, **window}))
    return f"bayesrel {name} {given} {rest}".rstrip()


def _file(source: Any) -> list[str]:
    if not isinstance(source, str | os.PathLike):
        return ["FILE"]
    path = os.path.expanduser(os.fsdecode(source))
    if (name := Path(path).stem) in EXAMPLES and Path(path) == example(name):
        return ["--example", name]
    return [f"./{path}" if path.startswith("-") and path != "-" else path]


def _options(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if name == "columns":
            for role, headers in (value or {}).items():
                for text in headers if isinstance(headers, list | tuple) else [headers or ""]:
                    yield from ("--column", f"{role}={text}")
        elif value is not None:
            text = "REGISTER" if name == "register" else label(value)
            text = os.fsdecode(value) if isinstance(value, str | os.PathLike) else text
            yield from (f"--{name.replace('_', '-')}", "tab" if text == "\t" else text)


def formula(table: Table, failures: int, among: list[Column] | None = None) -> list[str]:
    """Return the options that put a table's stresses to use, at their mildest."""
    terms: list[str] = []
    where = []
    for column in filter(hints.stress, table.unused() if among is None else among):
        values, name = survey.numbers(column), column.header
        if values is None or not np.isfinite(values).all() or re.search("[`=]", name):
            continue
        clear = any(
            column in table.alike(text) for text in table.given.get("ignore", "").split("\n")
        )
        if np.ptp(values) and not clear and len(terms) < min(_MOST_STRESSES, failures - 2):
            terms.append(_term(column, values))
            where += ["--where", f"{name}={label(values.min())}"]
    return ["--formula", " + ".join(terms), *where] if terms else []


def explanation(
    table: Table, spare: list[Column], data: LifetimeData
) -> tuple[list[str], list[str]]:
    """Return the options that use the stresses, or else the failure modes, and their columns."""
    if data.origin.layout != "snapshot" and (options := formula(table, data.failures)):
        return options, [setting.rpartition("=")[0] for setting in options[3::2]]
    for column in filter(hints.modes, spare):
        modes = {label(mode) for mode in data.covariates[column.header][data.event] if mode}
        if 0 < len(modes) <= _MOST_MODES:
            return ["--mode", column.header], [column.header]
    return [], []


def _term(column: Column, values: Any) -> str:
    """Arrhenius for a temperature, and a power law for any other stress above zero."""
    name = column.header if column.header.isidentifier() else f"`{column.header}`"
    if not hints.heat(column):
        return f"log({name})" if values.min() > 0 else name
    if re.search(r"(?i)(\b|_|deg)(k|kelvin)\b", column.header) and values.min() > 0:
        return f"arrhenius_k({name})"
    celsius = not re.search(r"(?i)(\b|_|deg)(f|fahrenheit)\b", column.header)
    return f"arrhenius({name})" if celsius and -100 < values.min() < 250 else name
