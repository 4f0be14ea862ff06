"""Read delimited text, workbooks and DataFrames into checked columns. Knows no statistics."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict

from bayesrel._errors import InputError
from bayesrel._input import Origin
from bayesrel.tables.samples import EXAMPLES, example

__all__ = ["EXAMPLES", "ReadOptions", "example", "read_text"]


class ReadOptions(TypedDict, total=False):
    """How to read a file. None means detect."""

    columns: Mapping[str, str] | None
    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: str | None
    failed_code: str | None


def read_text(path: Any, limit: int) -> str:
    """Decode a small text file."""
    try:
        return Path(path).read_text("utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def plain(source: Any, options: ReadOptions) -> tuple[dict[str, Any], Origin]:
    """Read a plain CSV file."""
    import pandas as pd

    frame, origin = source, Origin()
    if not hasattr(source, "columns"):
        try:
            frame = pd.read_csv(sys.stdin if source == "-" else source)
        except (OSError, ValueError) as error:
            raise InputError(f"{source}: {error}") from None
        origin = Origin(Path(str(source)).name, 2)
    roles = {header: role for role, header in (options.get("columns") or {}).items()}
    return {roles.get(name, name): frame[name].to_numpy() for name in frame}, origin
