"""Study files: a command and its options, in TOML."""

from __future__ import annotations

import datetime
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesrel import _limits, tables
from bayesrel._errors import InputError
from bayesrel._input import choose, label, printable, quote
from bayesrel.cli.commands.base import WORKERS, Command
from bayesrel.cli.options import OPTIONS, Given, Option, split_pairs

SCHEMA_VERSION = 1
TRUTH = ("truth", "truth_family")
QUESTIONS = ("confidence", "at", "b_life", "age", "where", "versus")  # of a design study
_PATHS = (
    "prior_from",
    "data",
    "profile",
    "report",
    "save",
    "table",
    "checkpoint",
    "stress",
    "strength",
)
# These need no quotes.
_LOOSE_TEXT = ("window_start", "window_end", "failed_code", "overhaul_code", "sheet")
_TABLES = {
    "priors": "prior",
    "columns": "column",
    "column": "column",
    "where": "where",
    "versus": "versus",
    "parts": "part",
    "reasons": "reason",
    "common_cause": "common_cause",
    "truth": "truth",
}
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}


def read(path: str, commands: Mapping[str, Command]) -> tuple[str, Given]:
    """A study's command and its options, with paths taken from the study's folder."""
    text = tables.read_text(path, _limits.STUDY_BYTES)
    try:
        try:
            content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"this is not TOML: {printable(str(error))}. Put text in straight quotes, and a "
                "path with backslashes in single quotes."
            ) from None
        name, given = _options(content, commands)
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from None
    for key in _PATHS:
        if given.get(key, "-") != "-":
            given[key] = str(Path(path).parent / given[key])
    if "register" in given and Path(given["register"]).suffix:  # or else it names a sheet
        given["register"] = str(Path(path).parent / given["register"])
    if "fits" in given:
        given["fits"] = [str(Path(path).parent / file) for file in given["fits"]]
    if "part" in given:
        parts = split_pairs("part", given["part"])
        given["part"] = [(part, str(Path(path).parent / file)) for part, file in parts]
    return name, given


def _options(content: dict[str, Any], commands: Mapping[str, Command]) -> tuple[str, Given]:
    version = content.pop("schema_version", None)
    if type(version) is int and version > SCHEMA_VERSION:
        raise InputError(f"schema_version {version} is from a newer bayesrel. Upgrade to run it.")
    if type(version) is not int or version != SCHEMA_VERSION:
        raise InputError(f"a study begins with schema_version = {SCHEMA_VERSION}.")
    if "command" not in content:
        raise InputError(
            f'give a command, as in command = "fit". Choose from: {", ".join(commands)}.'
        )
    name = choose("command", content.pop("command"), commands)
    command = commands[name]
    known = [*command.takes, *WORKERS]
    if command.model:
        known += ["replicates", "checkpoint", *TRUTH]
    known += [key for key, option in _TABLES.items() if option in known]
    given = Given()
    for typed, value in content.items():
        key = choose(f"key for {name}:", typed, dict.fromkeys(known))
        target = _TABLES.get(key, key)
        if target in given:
            raise InputError(f"{key} is given twice.")
        if isinstance(value, dict) and target in _TABLES.values():
            found: Any = [pair for item in value.items() for pair in _pairs(key, *item)]
        else:
            found = _value(key, value, OPTIONS.get(target, Option(str, "", "")))
        if found is not False and found != []:
            given[target] = found
    return name, given


def _pairs(table: str, key: str, value: Any) -> list[tuple[str, str]]:
    values = value if isinstance(value, list) else [value]
    if table in ("where", "versus", "common_cause", "truth"):
        values = [label(item) if isinstance(item, int | float) else item for item in values]
    if not all(isinstance(item, str) for item in values):
        raise InputError(
            f"{quote(key)} under [{table}] must be text in quotes. If it is an option, move it "
            "above the first [table]."
        )
    return [(key, item) for item in values]


def _value(key: str, value: Any, option: Option) -> Any:
    if option.repeats:
        single = option._replace(repeats=False)
        return [_value(key, x, single) for x in (value if isinstance(value, list) else [value])]
    if key in _LOOSE_TEXT and isinstance(value, int | float | datetime.date):
        return str(value)
    if type(value) is float and option.kind is int and value.is_integer():
        return int(value)
    if type(value) is option.kind or (type(value) is int and option.kind is float):
        if isinstance(value, str) and "\0" in value:
            raise InputError(f"{key} holds a zero character.")
        return value
    raise InputError(f"{key} must be {_KINDS[option.kind]}, not {quote(value)}.")
