"""Tell what a source is by its content, and read it as a table."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel.tables import header, register
from bayesrel.tables.delimited import read_delimited
from bayesrel.tables.frame import read_frame
from bayesrel.tables.options import ReadOptions, checked
from bayesrel.tables.source import opened
from bayesrel.tables.table import Table, Vocabulary

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ROW_NAMES = header.names("rownames, row names, unnamed 0")  # as R and pandas write them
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
    table, listed = _read(source, _knowing(known), options)
    if listed is None and "register" in options:
        shared = {k: v for k, v in options.items() if k in ("encoding", "decimal", "date_order")}
        listed = _read(options["register"], _LISTS, checked(shared, ()))[0]
    if listed is not None:
        register.join(table, listed)
    table.assign_given()
    if table.register and table.register.unit:
        table.register = table.register._replace(roles=register.roles(table))
    table.ignored |= set(table.matching(_ROW_NAMES))
    return table


def _knowing(names: Collection[str]) -> Callable[[str], bool]:
    return lambda text: any(key in names for key in header.keys(text))


_LISTS = _knowing(register.NAMES)


def _read(
    source: Any, knows: Callable[[str], bool], options: ReadOptions
) -> tuple[Table, Table | None]:
    """Return the table, and its register if that is a sheet of the same workbook."""
    if hasattr(source, "columns"):
        return read_frame(source, options), None
    with opened(source, _limits.FILE_BYTES) as file:
        if file.start(8).startswith(_COMPRESSED):
            raise InputError(f"{file.name}: the file is compressed. Unpack it first.")
        if file.start(8).startswith(_WORKBOOKS):
            from bayesrel.tables.workbook import read_workbook

            return read_workbook(file, knows, _LISTS, options)
        if "sheet" in options:
            raise InputError(f"{file.name}: this is text, with no sheets. Leave out --sheet.")
        return read_delimited(file, knows, options), None
