"""What `describe` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._input import Origin
from bayesrel.describing.estimate import LEVEL, Estimate
from bayesrel.inference import checks
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, Table, View, source

if TYPE_CHECKING:
    import pandas as pd

_STEPS_SHOWN, _STEPS_KEPT = 15, 1_000
_GUESSES = {
    "--where": "--where gives the mildest conditions in the file. Put in those of use.",
    "--overhaul-code": "--overhaul-code takes an overhaul to make a system as good as new.",
    "--threshold": "--threshold is only the worst reading. Put in the value that means failure.",
    "--window-start": "--window-start is the day before the first event. Put in the true start.",
    "--window-end": "--window-end is the day of the last event. Put in the true end.",
    "--failure-terminated": "If the watch went on after the last repair, give --window-end.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Description(Result):
    """A file's columns and records, and the command that suits it.

    Attributes
    ----------
    kind
        "lifetimes", "warranty", "repairs", "degradation", "trials", "components", "exposures" or
        "values".
    contents
        What the file holds, in words.
    command
        The command to run next.
    columns
        Each header's role, or None.
    data
        Totals, such as units and failures.
    records
        For life data, the units with each kind of record.
    estimate
        For life data, the reliability by age with no model.
    guessed
        The options in `command` whose values only the user knows, and which stand in for those.
    """

    kind: str
    contents: str
    command: str
    columns: Mapping[str, str | None]
    data: Mapping[str, float]
    _origin: Origin
    records: Mapping[str, int] = field(default_factory=dict)
    estimate: Estimate | None = None
    guessed: tuple[str, ...] = ()

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the file may mean something else."""
        return tuple(checks.reading(self._origin))

    @property
    def notes(self) -> tuple[str, ...]:
        """How the file was read, and the limits of the estimate."""
        guesses = (_GUESSES[option] for option in self.guessed)
        return (*guesses, *self._origin.notes, *(self.estimate.remarks if self.estimate else ()))

    def _remarks(self) -> Iterator[str]:
        yield f"The file holds {self.contents}."
        yield from super()._remarks()

    def summary(self) -> pd.DataFrame:
        """Each column's role."""
        import pandas as pd

        roles = [role or "none" for role in self.columns.values()]
        return pd.DataFrame({"role": roles}, pd.Index(list(self.columns), name="column"))

    def to_dict(self) -> dict[str, Any]:
        """The description in strict JSON's types. A long estimate keeps 1,000 of its steps."""
        document: dict[str, Any] = {
            "kind": self.kind,
            "layout": self._origin.layout,
            "suggested_command": self.command,
            "columns": self.columns,
            "data": self.data,
            "unit": self._origin.unit or None,
            "records": self.records,
            "estimate": None,
            "checks": self.checks,
            "notes": self.notes,
        }
        if self.estimate:
            steps = _steps(self.estimate, _STEPS_KEPT)
            document["estimate"] = {"method": self.estimate.method, "steps": steps}
            document["ci_prob"] = LEVEL
        return dict(plain(document))

    def view(self, document: Document) -> View:
        """The columns, the records and a few steps of the estimate."""
        roles = [[header, role or "none"] for header, role in self.columns.items()]
        tables = [Table(["column", "role"], roles, "Columns")]
        if self.records:
            kinds = [[kind, units] for kind, units in self.records.items()]
            tables.append(Table(["record", "units"], kinds, "Records"))
        if self.estimate and (steps := _steps(self.estimate, _STEPS_SHOWN)):
            method, keys = self.estimate.method, ["age", "reliability"]
            if np.isfinite(self.estimate.lower).any():
                keys += ["lower", "upper"]
            header = [self._origin.unit or "age", f"reliability ({method})", *keys[2:]]
            rows = [[step[key] for key in keys] for step in steps]
            tables.append(Table(header, rows, f"{method} estimate"))
        sentence = f"the file holds {self.contents}; `{self.command}` suits it"
        if self.guessed:
            sentence += f", once you have checked {' and '.join(self.guessed)}"
        return View("Description of a file", sentence, tables, data=lambda: source(self._origin))


def _steps(estimate: Estimate, most: int) -> list[dict[str, float]]:
    size = estimate.age.size
    keys = ("start", "age", "reliability", "lower", "upper")
    shown = np.linspace(0, size - 1, min(size, most)).round().astype(int)
    return [{key: float(getattr(estimate, key)[i]) for key in keys} for i in shown]
