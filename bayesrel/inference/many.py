"""One question put at several ages, or under several conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.inference import view
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, View

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def each(
    fit: Any,
    ask: Callable[[Any, Any], Quantity],
    where: Any,
    axis: str = "",
    values: Any = None,
) -> Any:
    """``ask(where, values)``; or `Quantities`, if `where` is a frame or `values` a list."""
    frame, listed = hasattr(where, "columns"), np.ndim(np.array(values, dtype=object)) > 0
    if not (frame or listed):
        return ask(where, values)
    rows = where.to_dict("records") if frame else [where]
    asked = np.ravel(np.array(values, dtype=object)).tolist()
    if not 0 < (size := len(rows) * len(asked)) <= _limits.QUESTIONS:
        raise InputError(f"Ask from 1 to {_limits.QUESTIONS:,} questions at once, not {size:,}.")
    found = []
    for number, row in enumerate(rows, 1):
        try:
            found += [ask(row, value) for value in asked]
        except InputError as error:
            raise InputError(f"Row {number} of where: {error}") if frame else error from None
    return Quantities(fit, found, where.copy() if frame else None, {axis: asked} if listed else {})


class Quantities(Result):
    """The answers to a list of ages or percentages, or to a frame of conditions.

    Iterate over it, or index it by position, for each `Quantity`. Conditions vary slowest.
    """

    def __init__(
        self,
        fit: Any,
        quantities: Sequence[Quantity],
        conditions: pd.DataFrame | None,
        listed: Mapping[str, Sequence[float]],
    ) -> None:
        self._fit, self._each, self._conditions, self._listed = fit, quantities, conditions, listed

    def __len__(self) -> int:
        return len(self._each)

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self._each)

    def __getitem__(self, position: int) -> Quantity:
        return self._each[position]

    @property
    def checks(self) -> tuple[Check, ...]:
        """The fit's verdicts, and whether any of these answers extrapolates."""
        return tuple(Check(**check) for check in self._document(0.9)["checks"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the fit must know."""
        return self._fit.notes

    @property
    def draws(self) -> xr.DataArray:
        """Joint draws, by ``chain``, ``draw``, any ``condition``, and any age or percentage."""
        import xarray as xr

        chains, draws = self._fit.draws.shape
        axes: dict[str, Any] = {"chain": range(chains), "draw": range(draws)}
        columns = {}
        if (frame := self._conditions) is not None:
            axes["condition"] = frame.index.to_numpy()
            columns = {str(k): ("condition", frame[k].to_numpy()) for k in frame.columns}
        axes |= self._listed
        values: Array = np.stack([quantity.draws for quantity in self], axis=-1)
        shape, name = [len(x) for x in axes.values()], self._each[0].name.partition("(")[0]
        name = "b_life" if "percent" in axes else name
        return xr.DataArray(values.reshape(shape), columns | axes, list(axes), name)

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """A row for each answer, which says whether it extrapolates; `confidence` adds a bound."""
        import pandas as pd

        frames = [pd.DataFrame(self._listed)] if self._listed else []
        frames = frames if self._conditions is None else [self._conditions, *frames]
        index = frames[0].merge(frames[1], how="cross") if len(frames) > 1 else frames[0]
        table = pd.concat([x.summary(ci_prob, confidence=confidence) for x in self])
        table["extrapolation"] = [quantity.extrapolation is not None for quantity in self]
        table.index = index.set_index(list(index.columns)).index
        return table

    def to_dict(self, ci_prob: float = 0.9, confidence: float | None = None) -> dict[str, Any]:
        """The answers in strict JSON's types: ``rows`` holds those of `summary`."""
        rows = self.summary(ci_prob, confidence=confidence).reset_index().to_dict("records")
        rows = [{"quantity": x.name} | row for x, row in zip(self, rows, strict=True)]
        return plain(self._document(ci_prob) | {"rows": rows})

    def _document(self, ci_prob: float) -> dict[str, Any]:
        found = self._fit.document(self._each, ci_prob)
        del found["quantities"]  # their names repeat from one condition to the next
        return found

    def view(self, document: Document) -> View:
        rows, definition = document["rows"], self._fit.definition
        table = view.Table(list(rows[0]), [list(row.values()) for row in rows])
        sentence = f"the {len(rows):,} answers are in the table below"
        return View(definition.title, sentence, [table], {"": definition.equations()})
