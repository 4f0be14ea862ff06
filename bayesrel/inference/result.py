"""What every result offers: a JSON form, a table, and a display in a notebook."""

from __future__ import annotations

import contextlib
import html
import math
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from bayesrel._console import encodable
from bayesrel._input import figure, listing
from bayesrel.inference.view import Document, View, frame_table

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["pass", "warn", "fail", "skipped"]
WORST_FIRST: tuple[Status, ...] = ("fail", "warn", "pass", "skipped")
_LISTED: ContextVar[dict[str, Any]] = ContextVar("listed")


@dataclass(frozen=True)
class Check:
    """The verdict of one check on a result.

    Attributes
    ----------
    name
        Such as ``agreement`` or ``convergence``.
    status
        ``pass``, ``warn``, ``fail`` or ``skipped``.
    message
        What was found and, unless it passed, what to do.
    values
        The figures behind the verdict.
    """

    name: str
    status: Status
    message: str
    values: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", plain(self.values))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return encodable(f"Check({fields})")


class Asked(NamedTuple):
    """A result, the arguments of its `to_dict`, its JSON, and the quantities in that by name."""

    result: Any
    query: dict[str, Any]
    document: dict[str, Any]
    listed: Mapping[str, Any] = {}


def plain(value: Any) -> Any:
    """Turn a value into strict JSON's types: anything infinite or undefined becomes None."""
    if isinstance(value, Check):
        return asdict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


@contextlib.contextmanager
def listening() -> Iterator[dict[str, Any]]:
    """Gather, by name, the quantities behind the rows of the JSON that is made meanwhile."""
    token = _LISTED.set({})
    try:
        yield _LISTED.get()
    finally:
        _LISTED.reset(token)


def announce(quantities: Iterable[Any]) -> None:
    """Tell whoever is `listening` of these. A result's own come before any that it sets beside."""
    if not (listed := _LISTED.get({})):
        listed.update((quantity.name, quantity) for quantity in quantities)


class OnlyPublicNames:
    """Keeps from an editor's completions the names that only the rest of the package needs."""

    _internal: ClassVar[str] = ""  # parted by spaces; each class adds its own

    def __dir__(self) -> list[str]:
        hidden = " ".join(vars(kind).get("_internal", "") for kind in type(self).__mro__).split()
        return [name for name in super().__dir__() if name not in hidden]


class Result(OnlyPublicNames):
    """Base of every result. Subclasses give `summary` and `to_dict`."""

    _internal = "view"

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdicts on this result."""
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this result must know."""
        return ()

    def summary(self) -> pd.DataFrame:
        """The result as a table."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result in strict JSON's types, as the command line prints it."""
        raise NotImplementedError

    def view(self, document: Document) -> View:
        """How a terminal and a report show ``document = self.to_dict(...)``."""
        table = frame_table(self.summary())
        return View(type(self).__name__, "the result is in the table below", [table])

    def _remarks(self) -> Iterable[str]:
        yield from (f"{check.name}: {check.status}. {check.message}" for check in self.checks)
        yield from self.notes

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=figure, na_rep="–", max_rows=60)
        return encodable("\n".join([table, *self._remarks()]))

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=figure, na_rep="–", max_rows=60)
        items = "".join(f"<li>{html.escape(remark)}</li>" for remark in self._remarks())
        # The classes keep a notebook from reading a user's "$" as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<ul>{items}</ul></div>'


def worst_verdicts(results: Mapping[str, Result]) -> list[Check]:
    """For each check, its worst verdict on any of these results."""
    by_check: dict[str, dict[str, Check]] = {}
    for name, result in results.items():
        for check in result.checks:
            by_check.setdefault(check.name, {})[name] = check
    return list(map(_worst, by_check.values()))


def _worst(verdicts: Mapping[str, Check]) -> Check:
    worst = min(verdicts.values(), key=lambda check: WORST_FIRST.index(check.status))
    names = [name for name, check in verdicts.items() if check.status == worst.status]
    if worst.status == "pass":
        message = f"Passed for {listing(names)}."
    elif len({verdicts[name].message for name in names}) == 1:
        message = f"{listing(names)}: {worst.message}"
    else:
        message = f"{names[0]}: {worst.message} Likewise for {listing(names[1:])}."
    return Check(worst.name, worst.status, message, {k: c.status for k, c in verdicts.items()})
