"""Tell what a source is by its content, and read it as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel.tables import header
from bayesrel.tables.delimited import read_delimited
from bayesrel.tables.frame import read_frame
from bayesrel.tables.options import checked
from bayesrel.tables.source import opened
from bayesrel.tables.table import Table, Vocabulary

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = (b"\x1f\x8b", b"BZh91", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def open_table(
    source: Any,
    vocabulary: Vocabulary,
    given: Mapping[str, Any],
    further: Iterable[str] = (),
) -> Table:
    """Read a table whose header has names from `vocabulary`, or some of the `further` ones."""
    options = checked(given, vocabulary)
    known = {name for role, names in vocabulary.items() for name in (role, *names)}
    chosen = "\n".join((options["columns"] or {}).values()).splitlines()
    known |= {header.key(name) for name in (*further, *chosen)} - {""}

    def knows(text: str) -> bool:
        return not known.isdisjoint(header.keys(text))

    if hasattr(source, "columns"):
        table = read_frame(source, options)
    else:
        with opened(source, _limits.FILE_BYTES) as file:
            if file.start(8).startswith(_COMPRESSED):
                raise InputError(f"{file.name}: the file is compressed. Unpack it first.")
            if file.start(8).startswith(_WORKBOOKS):
                from bayesrel.tables.workbook import read_workbook

                table = read_workbook(file, knows, options)
            elif "sheet" in options:
                raise InputError(f"{file.name}: this is text, with no sheets. Leave out --sheet.")
            else:
                table = read_delimited(file, knows, options)
    table.assign_given()
    return table
