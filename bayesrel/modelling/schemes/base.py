"""What every scheme offers."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference import observed
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.inference.symbolic import is_tensor, pt

Lives = Callable[[Array | None], Life]  # for some cells: the life by draw (row) and cell (column)


class Scheme:
    """Independent rows of data, and how they were seen.

    Its likelihood is written twice, in NumPy and in PyMC, and the two share no code.

    Attributes
    ----------
    count
        The number of like units in each row.
    cell
        For each row, its entry in `Predictor.of_rows`. None without a predictor.
    """

    count: Array
    cell: Array | None

    def take(self, rows: Any) -> Self:
        """Some of the rows."""
        raise NotImplementedError

    def columns(self) -> Mapping[str, Array]:
        """What was observed in each row, with its ``count``."""
        raise NotImplementedError

    def log_likelihood(self, lives: Lives) -> Array:
        """In NumPy, for one unit of each row; of shape (draws, rows)."""
        raise NotImplementedError

    def data(self) -> Data:
        """What `observe` needs, each with its dimension."""
        raise NotImplementedError

    def observe(self, life: Life, data: Tensors) -> Any:
        """Add the observed variable to the PyMC model in context. `life` is that of `unit_cell`."""
        raise NotImplementedError

    # What a scheme may change.

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Any unknowns in the way that the data were seen."""
        return ()

    def given(self, values: Mapping[str, Any]) -> Self:
        """The scheme at those `values` of its parameters, as arrays or as tensors."""
        return self

    @property
    def unit_cell(self) -> Array | None:
        """The cell of each entry along the PyMC model's dimension ``unit``."""
        return self.cell

    @property
    def labels(self) -> Mapping[str, Sequence[Any]]:
        """The labels along any dimension that has some."""
        return {}

    @property
    def variant(self) -> Any:
        """Whatever changes `observe`, besides the names in `data`."""
        return None

    @property
    def work(self) -> int:
        """About how many terms the likelihood has."""
        return len(self.count)

    def kinds(self) -> Sequence[Array]:
        """Columns such that rows which agree in all of them have the same likelihood."""
        return [np.arange(len(self.count))]

    def total(self, lives: Lives) -> Array:
        """The log-likelihood of all the units, for each draw."""
        return self.log_likelihood(lives) @ self.count

    @property
    def merged(self) -> Self:
        """The same data, with like rows merged."""
        return self

    def by_unit(self) -> Self:
        """The same data, laid out so that PyMC can draw replicates of them."""
        return self

    def some(self, size: int) -> Self:
        """About `size` rows, on which the peak can be looked for."""
        return self

    def stand_ins(self, kink: float | None) -> Iterable[Self]:
        """A few weighted rows with nearly the same likelihood, then more. See `Search`."""
        return ()


def observe(
    name: str,
    life: Life,
    known: Sequence[Any],
    logp: Callable[..., Any],
    random: Callable[..., Array],
    width: int = 0,
    **options: Any,
) -> Any:
    """An observed variable that depends on a `life` of tensors, and on `known` columns.

    PyMC hands a distribution a flat list of arguments, so the life is taken apart and rebuilt for
    ``logp(value, life, *known)`` and ``random(rng, life, *known)``. A value has `width` numbers
    for each unit, or with 0 just one.
    """
    tensors, batched = zip(*_tensors(life), strict=True) if any(_tensors(life)) else ((), ())

    def symbolic(value: Any, *inputs: Any) -> Any:
        pairs = zip(inputs, batched, strict=False)
        own = (x if by_unit else pt.squeeze(x, tuple(range(x.ndim - 1))) for x, by_unit in pairs)
        return logp(value, _rebuilt(life, own), *inputs[len(tensors) :])

    def numeric(*inputs: Any, rng: np.random.Generator, size: Any = None) -> Array:
        pairs = zip(inputs, batched, strict=False)
        own = (np.asarray(x) if by_unit else np.ravel(x) for x, by_unit in pairs)
        columns = (np.broadcast_to(x, size) for x in inputs[len(tensors) :])
        return random(rng, _rebuilt(life, own), *columns)

    cores = ["()" if by_unit else "(span)" for by_unit in batched] + ["()"] * len(known)
    options["signature"] = f"{','.join(cores)}->({width or ''})"
    return observed.custom(name, *tensors, *known, logp=symbolic, random=numeric, **options)


def _tensors(item: Any, batched: bool = True) -> Iterator[tuple[Any, bool]]:
    """The tensors in a life, each with whether it broadcasts against the units."""
    if is_tensor(item):
        yield item, batched
    elif isinstance(item, list):
        for each in item:
            yield from _tensors(each)
    elif dataclasses.is_dataclass(item):
        for field in dataclasses.fields(item):
            by_unit = field.name not in getattr(item, "unbatched", ())
            yield from _tensors(getattr(item, field.name), by_unit)


def _rebuilt(item: Any, values: Iterator[Any]) -> Any:
    """A life with `values` in place of its `_tensors`."""
    if is_tensor(item):
        return next(values)
    if isinstance(item, list):
        return [_rebuilt(each, values) for each in item]
    if dataclasses.is_dataclass(item) and any(_tensors(item)):
        own = {f.name: _rebuilt(getattr(item, f.name), values) for f in dataclasses.fields(item)}
        return dataclasses.replace(item, **own)  # type: ignore[type-var]
    return item
