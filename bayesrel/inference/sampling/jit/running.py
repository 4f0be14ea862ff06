"""Compile a program, and hand its machine code to nutpie."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from bayesrel._input import Array
from bayesrel.inference import compat, disk
from bayesrel.inference.sampling.chains import STATISTICS, Chains, Settings, draw
from bayesrel.inference.sampling.jit.native import Compiled
from bayesrel.inference.sampling.jit.splitting import Split, split
from bayesrel.inference.sampling.jit.tape import Tape
from bayesrel.inference.sampling.program import Program

T = TypeVar("T")
_MOST_KEPT = 300
_kept: dict[Any, Any] = {}


class Density:
    """A program's log density as machine code, bound to the program's data."""

    def __init__(self, program: Program) -> None:
        values, self._lengths = program.values, program.lengths
        # A tape has a node for each column of a matrix.
        key = repr((program.key, [np.shape(x)[1:] for x in values.values() if np.ndim(x) > 1]))
        self._tape = _keep(key, lambda: _tape(key, program))
        self._data = _columns(values)
        self.size = sum(self._tape.sizes(self._lengths))

        once, step = _keep((key, "hoisted"), self._tape.hoisted)
        derived = once.expand(np.zeros((1, self.size)), self._data, self._lengths)
        data = self._data | {name: np.array(x, float).ravel() for name, x in derived.items()}
        step.require_in_bounds(data, self._lengths)
        rows, data, lengths = split(step, data, self._lengths)
        self.code = _keep((key, rows), lambda: _compile(step, rows))
        self._inputs = data  # the table holds only their addresses
        self.table = self.code.table(data, lengths)

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The log density and its gradient at one position."""
        return self.code(position, self.table)

    def variables(self, positions: Array) -> dict[str, Array]:
        """The model's variables at positions of shape (draws, size)."""
        return self._tape.expand(positions, self._data, self._lengths)


def run(program: Program, settings: Settings) -> Chains:
    """Sample a program, or raise an error if it cannot be compiled."""
    import pyarrow

    density = Density(program)
    size = density.size
    settings.require_room(size)
    model = compat.nutpie_model(
        compiled_logp_func=SimpleNamespace(address=density.code.density_address, keep=density),
        compiled_expand_func=SimpleNamespace(address=density.code.copy_address),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
        user_data=density.table,
        n_expanded=size,
        _n_dim=size,
        shape_info=(["position"], [slice(0, size)], [(size,)]),
    )
    draws, statistics = draw(model, settings, return_raw_trace=True).get_arrow_trace()

    def gather(batches: list[Any], name: str) -> Array:
        columns = [pyarrow.array(batch.column(name)).slice(settings.tune) for batch in batches]
        flat = [c.flatten() if hasattr(c, "flatten") else c for c in columns]
        return np.stack([c.to_numpy(False).reshape(settings.draws, -1) for c in flat])

    variables = density.variables(gather(draws, "position").reshape(-1, size))
    shape = (settings.chains, settings.draws)
    return Chains(
        {name: x.reshape(shape + x.shape[1:]) for name, x in variables.items()},
        {ours: gather(statistics, theirs)[..., 0] for theirs, ours in STATISTICS.items()},
    )


def _keep(key: Any, make: Callable[[], T]) -> T:
    """What `make` returns, made once in a process for each key."""
    found = _kept.get(key)
    if found is None:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        found = _kept[key] = make()
    return found


def _tape(key: str, program: Program) -> Tape:
    """From the cache on disk, which saves importing PyMC, or else from PyMC."""
    stored = disk.recall(key)
    if stored is not None:
        return Tape.from_json(stored)
    from bayesrel.inference.sampling.jit.tracing import trace

    tape = trace(program.graph(), program.values)
    disk.remember(key, vars(tape))
    return tape


def _compile(tape: Tape, rows: Split | None) -> Compiled:
    if rows is None:
        return Compiled(tape)
    return Compiled(rows.apply(tape), [kind.dim for kind in rows.kinds])


def _columns(values: dict[str, Any]) -> dict[str, Array]:
    """The data as a tape names them: contiguous floats, with a matrix cut into columns."""
    arrays: dict[str, Any] = {}
    for name, value in values.items():
        if np.ndim(value) == 2:
            arrays |= {f"{name}[{i}]": column for i, column in enumerate(np.transpose(value))}
        else:
            arrays[name] = value
    return {name: np.ascontiguousarray(x, dtype=float) for name, x in arrays.items()}
