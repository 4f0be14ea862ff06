"""A table as read: its columns, the role that each plays, and notes on what was decided."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, listing, printable, quote
from bayesrel.tables import header
from bayesrel.tables.column import UNCALCULATED, Column, clean, release
from bayesrel.tables.options import LAYOUTS, ReadOptions

Vocabulary = Mapping[str, Collection[str]]  # the other names of each role
Values = dict[str, Array]  # by role
_NO_RESULT = "a formula without a result. Recalculate the file in a spreadsheet, and save it."
_VOID = {"cancelled", "canceled", "void", "voided", "deleted", "duplicate", "denied", "declined"}
_MEASURES = ("time", "upper", "lower", "exposure", "ages of failures", "value", "entry")


class Layout(NamedTuple):
    """What a row is, and the columns that show it.

    Attributes
    ----------
    kind
        A key of `LAYOUTS`. Of a wide table, it says what each of the `cells` is.
    unit, clock, status
        The columns that name the unit, give its age or the date, and say whether it failed.
    value
        The readings, the counts, or the starts of the spans.
    evidence
        "firm"; "split", if separate lives explain the rows as well; or "faint".
    why
        The evidence, in words.
    wide
        "wide-row" or "wide-column", or empty.
    """

    kind: str
    unit: Column | None = None
    clock: Column | None = None
    status: Column | None = None
    value: Column | None = None
    evidence: str = "firm"
    why: str = ""
    cells: tuple[Column, ...] = ()
    wide: str = ""

    @property
    def name(self) -> str:
        """The layout as ``--layout`` takes it."""
        return self.wide or self.kind


class Register(NamedTuple):
    """A register that was joined to a log.

    `unit` is the log's column of names, or None if the register only counts units by period.
    `absent` are its rows with no event, and `brought` its column for each of the log's.
    `roles` are the columns that say when the units began and ended, and the log's clock.
    """

    table: Table
    unit: Column | None
    absent: Array
    brought: Mapping[Column, Column] = {}
    roles: Mapping[str, Column] = {}

    @property
    def timed(self) -> bool:
        """Whether it gives the units' ages, so that those with no event have one too."""
        return bool(self.roles.keys() & {"installed", "end"})


@dataclass(eq=False)
class Table:
    """Columns of equal length.

    Attributes
    ----------
    rows
        As `Origin.rows`.
    separator
        What parts the fields of a text file, which hints at its decimal mark; else empty.
    doubts
        Ways in which the file may mean something else, whichever subject reads it.
    roles
        The columns that have been given a role.
    units
        What a row of units says of each column.
    ignored
        The columns that the user called harmless.
    naming
        The column that was found to name the units. It has no role, so it may still get one.
    known_unit
        The unit of the ages, where it follows from the values and not from a header.
    day_zero
        Days from 1970 to the date that a spreadsheet writes as 0.
    former
        The role of each header whose column was made into others.
    """

    name: str
    columns: list[Column]
    rows: Array | int | None
    options: ReadOptions
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    roles: dict[str, Column] = field(default_factory=dict)
    units: dict[Column, str] = field(default_factory=dict)
    ignored: set[Column] = field(default_factory=set)
    naming: Column | None = None
    known_unit: str = ""
    day_zero: int = -25569
    layout: Layout | None = None
    register: Register | None = None
    former: dict[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.columns[0].size

    @property
    def given(self) -> Mapping[str, str]:
        """The headers that the user gave for roles."""
        return self.options.get("columns") or {}

    @property
    def places(self) -> Origin:
        """Names the rows and cells in messages."""
        return Origin(self.name, self.rows)

    @property
    def status(self) -> Column | None:
        """The column that says which units failed."""
        return self.roles.get("event") or self.roles.get("censored")

    def error(self, why: str, column: Column | None = None, index: int | None = None) -> InputError:
        """Make an error that names the file, and the row and column where there is one."""
        places = (column and column.places) or self.places
        place = [
            places.name,
            "" if index is None else places.row(index),
            "" if column is None else f"column {quote(column.header)}",
        ]
        return InputError(f"{', '.join(filter(None, place)) or 'The table'}: {why}")

    def refuse(self, bad: Array, column: Column, why: str) -> None:
        """Refuse the first row where `bad` is true."""
        (column.places or self.places).refuse(bad, column.header, why)

    def note(self, text: str) -> None:
        """Record, once, something about how the file was read."""
        if text not in self.notes:
            self.notes.append(text)

    def headers(self) -> str:
        """List the headers for a message."""
        return listing(quote(column.header, 40) for column in self.columns if column.named)

    def alike(self, name: str) -> list[Column]:
        """Find the columns that a user may mean, whatever their case, spacing or unit."""
        text = " ".join(str(clean(name)).split())
        for fits in (
            lambda found: found == text,
            lambda found: found.casefold() == text.casefold(),
            lambda found: header.key(text) in header.keys(found) - {""},
        ):
            if matches := [column for column in self.columns if fits(column.header)]:
                return matches
        return []

    def named(self, name: str) -> Column:
        """Find the one column that a user means."""
        matches = self.alike(name)
        if not matches:
            raise self.error(f"there is no column {quote(name)}. The columns are {self.headers()}.")
        if len(matches) > 1:
            both = listing(quote(column.header) for column in matches)
            raise self.error(f"{quote(name)} could mean any of {both}. Give the whole header.")
        return matches[0]

    def copy(self) -> Table:
        """Return a table on which another reading can be tried."""
        twins = {column: copy.copy(column) for column in self.columns}
        for twin in twins.values():
            twin.blocks, twin.parsed = list(twin.blocks), {}

        def moved(item: Any) -> Any:
            if isinstance(item, Mapping):
                return {moved(key): moved(value) for key, value in item.items()}
            if isinstance(item, Layout | Register):
                return type(item)(*map(moved, item))
            if isinstance(item, tuple):
                return tuple(map(moved, item))
            return twins.get(item, item) if isinstance(item, Column) else item

        return replace(
            self,
            layout=moved(self.layout),
            register=moved(self.register),
            former=dict(self.former),
            columns=list(twins.values()),
            notes=list(self.notes),
            doubts=list(self.doubts),
            roles={role: twins[column] for role, column in self.roles.items()},
            units=moved(self.units),
            ignored={twins[column] for column in self.ignored},
        )

    def keep(self, rows: Array) -> None:
        """Keep only some rows, in the order given. They may repeat."""
        self.rows = self.places.take(rows).rows
        for column in self.columns:
            column.keep(rows)

    def add(self, name: str, block: Any) -> Column:
        """Add a column that was made from others."""
        while any(column.header == name for column in self.columns):
            name += "'"
        self.columns.append(Column(name, 0, [block]))
        return self.columns[-1]

    def use_up(self, role: str, *columns: Column) -> None:
        """Take out columns that were made into others."""
        self.former |= dict.fromkeys((column.header for column in columns), role)
        self.columns = [column for column in self.columns if column not in columns]
        self.roles = {name: c for name, c in self.roles.items() if c not in columns}
        self.ignored -= set(columns)

    def offer(self, role: str, column: Column | None) -> None:
        """Give a spare column a role, unless the role is taken or the user has spoken of it."""
        if column in self.spare() and role not in self.given and column is not None:
            self.roles.setdefault(role, column)

    def unit(self) -> str:
        """Return the unit that the headers state for the ages or the exposure, if they do."""
        columns = [self.roles[role] for role in _MEASURES if role in self.roles]
        texts = [f"{column.header} ({self.units.get(column, '')})" for column in columns]
        return next(filter(None, [self.known_unit, *map(header.plain_unit, texts)]), "")

    def spare(self) -> list[Column]:
        """Return the columns that have no role, and may yet get one."""
        return [column for column in self.unused() if column not in self.ignored]

    def unused(self) -> list[Column]:
        """Return the columns that have no role."""
        taken = set(self.roles.values())
        return [column for column in self.columns if column not in taken]

    def matching(self, names: Collection[str]) -> list[Column]:
        """Return the columns without a role whose header is one of `names`."""
        return [c for c in self.spare() if any(key in names for key in header.keys(c.header))]

    def only(self, *names: str) -> Column | None:
        """Return the column with one of these headers, if there is just one."""
        found = self.matching(names)
        return found[0] if len(found) == 1 else None

    def assign_given(self) -> None:
        """Give roles to the columns that the user chose."""
        for role, name in self.given.items():
            if not name.strip():
                continue
            for column in self._several(name) if role == "ignore" else [self.named(name)]:
                if column in self.roles.values() or column in self.ignored:
                    raise self.error("--column gives it two roles.", column)
                if role == "ignore":
                    self.ignored.add(column)
                else:
                    self.roles[role] = column

    def _several(self, names: str) -> set[Column]:
        """Find the columns named in lines, or with commas between."""
        found = set()
        for line in filter(str.strip, names.splitlines()):
            whole = any(line.strip().casefold() == c.header.casefold() for c in self.columns)
            found |= {self.named(name) for name in ([line] if whole else line.split(","))}
        return found

    def candidates(
        self, role: str, names: Collection[str], reserved: Collection[Column] = ()
    ) -> list[Column]:
        """Return what could play `role`. Its own name outranks its other `names`.

        Columns `reserved` for another use are taken only under the role's own name.
        """
        if role in self.roles:
            return [self.roles[role]]
        if role in self.given:
            return []
        own = self.matching({role})
        return own or [column for column in self.matching(names) if column not in reserved]

    def assign(
        self, role: str, names: Collection[str] = (), reserved: Collection[Column] = ()
    ) -> Column | None:
        """Give `role` to the one column that fits it, and ask if several do."""
        found = self.candidates(role, names, reserved)
        found = [column for column in found if column.head] or found
        if len(found) > 1:
            raise self.error(
                f"{' and '.join(quote(column.header) for column in found[:5])} could each be the "
                f"{role} column. Choose with {flag(role, found[0])}."
            )
        if found:
            self.roles[role] = found[0]
        return self.roles.get(role)

    def lacks(self, role: str, what: str) -> InputError:
        """Make the error for a role that no column has."""
        return self.error(
            f"no column gives {what}. The columns are {self.headers() or 'unnamed'}. "
            f"Name one {quote(role)}, or choose it with --column {role}=HEADER."
        )

    def require_used(self, roles: Collection[str], layout: str) -> None:
        """Refuse a role that the user gave but that this layout would ignore."""
        for role in self.roles:
            if role not in roles:
                raise self.error(
                    f"{layout} have no use for the role {quote(role)}.", self.roles[role]
                )

    def origin(
        self,
        kept: Iterable[Column],
        sources: Mapping[str, Column],
        doubts: Iterable[str] = (),
    ) -> Origin:
        """Say how the file was read, and free its text.

        `kept` are the further columns in use. `sources` are the columns that errors should name
        for values that have no column of their own.
        """
        layout = self.layout.name if self.layout else "unit"
        notes = [*self._uses(set(kept)), f"Each row is {LAYOUTS[layout]}.", *self.notes]
        doubts = (*self.doubts, *doubts, *self._uncalculated(), *self._void(layout))
        release(self.columns)
        known = {role: column.header for role, column in {**sources, **self.roles}.items()}
        return Origin(self.name, self.rows, known, tuple(notes), doubts, self.unit(), layout=layout)

    def require_calculated(self, column: Column) -> None:
        """Refuse a column of formulas whose results were never saved."""
        if UNCALCULATED in column.head:
            self.refuse(column.texts() == UNCALCULATED, column, f"the cell holds {_NO_RESULT}")

    def _uncalculated(self) -> Iterator[str]:
        for column in self.roles.values():
            self.require_calculated(column)
        for column in self.spare():
            if UNCALCULATED in column.head:
                clear = f"If the column does not matter, give {flag('ignore', column)}."
                yield f"{quote(column.header)} holds {_NO_RESULT} {clear}"

    def _void(self, layout: str) -> Iterator[str]:
        """Doubt rows that an unused column marks as withdrawn. Of a unit, "rejected" is a fault."""
        words = _VOID | {"rejected"} if layout == "event" else _VOID
        for column in self.spare():
            if any(isinstance(cell, str) for cell in column.head):
                found = [x for x in column.distinct(20) if str(x).strip().casefold() in words]
                if found:
                    yield (
                        f"Rows with {quote(found[0])} in {quote(column.header)} count like the "
                        f"rest. If they should not, remove them; or give {flag('ignore', column)}."
                    )

    def _uses(self, kept: set[Column]) -> Iterator[str]:
        """Say what became of each column, unless its header does."""
        parts = [
            f"{role} from {quote(column.header)}"
            for role, column in self.roles.items()
            if role not in header.keys(column.header) and not role.endswith(column.header)
        ]
        if parts:
            yield f"Read {', '.join(parts)}."
        if further := [column for column in self.unused() if column in kept]:
            yield f"{_were(further)} also read."
        left = [column for column in self.unused() if column not in kept and column.head]
        if self.naming and self.naming in left:
            left.remove(self.naming)
            yield f"{_were([self.naming])} read as the units' names, and not used otherwise."
        if left:
            yield f"{_were(left)} not used."


def _were(columns: Sequence[Column]) -> str:
    headers = listing(quote(column.header) for column in columns)
    return f"The column {headers} was" if len(columns) == 1 else f"The columns {headers} were"


def flag(role: str, column: Column) -> str:
    """Write the option that gives a column a role."""
    text = printable(f"{role}={column.header[:60]}")
    return f"--column {text if text.replace('=', '_').isidentifier() else quote(text, 90)}"
