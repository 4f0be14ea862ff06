"""Run NUTS, through nutpie, on a model's PyMC graph."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import compat, disk
from bayesrel.inference.sampling.jit.tape import Tape

if TYPE_CHECKING:
    from bayesrel.inference.sampling.jit.native import Compiled

Tensors = Mapping[str, Any]
Data = Mapping[str, tuple[str | None, Any]]

# nutpie's statistics, under ArviZ's names.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_compiled: dict[str, Compiled] = {}


@dataclass(frozen=True)
class Program:
    """A PyMC model with its structure and its data kept apart.

    Attributes
    ----------
    key
        Names everything that `story` and `coordinates` depend on besides `data` and `hints`.
        Programs with equal keys share their compiled code.
    data
        For each name, its dimension (None for a scalar) and its value.
    story
        Adds the variables to the PyMC model in context, given the data as tensors.
    coordinates
        Given data and position, returns PyMC's unconstrained values and the log Jacobian. Any
        bijection leaves the posterior unchanged; a good one makes it easy for NUTS.
    hints
        Data that only `coordinates` uses.
    labels
        The labels along a dimension, where it has some.
    """

    key: str
    data: Data
    story: Callable[[Tensors], None]
    coordinates: Callable[[Tensors, Tensors], tuple[Tensors, Any]]
    hints: Data = field(default_factory=dict)
    labels: Mapping[str, Any] = field(default_factory=dict)

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each dimension."""
        found = {dim: len(value) for dim, value in {**self.data, **self.hints}.values() if dim}
        return found | {dim: len(labels) for dim, labels in self.labels.items()}

    def to_pymc(self) -> Any:
        """Build the PyMC model."""
        model = self._build()
        # Posterior predictive sampling redraws, from its prior, any variable below a `pm.Data`.
        above = set(compat.load("pytensor.graph").ancestors(model.free_RVs))
        constant = [name for name in self.data if model[name] in above]
        return self._build(constant) if constant else model

    def _build(self, constant: Sequence[str] = ()) -> Any:
        pm = compat.load("pymc")
        with pm.Model(coords=dict(self.labels)) as model:
            shared = self._declare(model, {k: v for k, v in self.data.items() if k not in constant})
            self.story(shared | {k: pm.math.constant(np.array(self.data[k][1])) for k in constant})
        return model

    def _declare(self, model: Any, data: Data) -> dict[str, Any]:
        tensors = {}
        for name, (dim, value) in data.items():
            array = np.array(value)
            if dim and dim not in model.dim_lengths:
                model.add_coord(dim, np.arange(len(array)))
            dims = (dim, "bound")[: array.ndim] or None
            tensors[name] = compat.load("pymc").Data(name, array, dims=dims, model=model)
        return tensors

    def arrays(self) -> dict[str, Array]:
        """The data as the tape names them: contiguous floats, with a matrix cut into columns."""
        arrays: dict[str, Any] = {}
        for name, (_, value) in {**self.data, **self.hints}.items():
            if np.ndim(value) == 2:
                arrays |= {f"{name}[{i}]": column for i, column in enumerate(value.T)}
            else:
                arrays[name] = value
        return {name: np.ascontiguousarray(x, dtype=float) for name, x in arrays.items()}

    def compile(self) -> Compiled:
        """Machine code for the log density: from memory, from a cached tape, or from PyMC."""
        from bayesrel.inference.sampling.jit.native import Compiled

        if self.key not in _compiled:
            stored = disk.recall(self.key)
            tape = self._trace() if stored is None else Tape.from_json(stored)
            if stored is None:
                disk.remember(self.key, vars(tape))
            if len(_compiled) >= 100:
                del _compiled[next(iter(_compiled))]
            _compiled[self.key] = Compiled(tape)
        return _compiled[self.key]

    def _trace(self) -> Tape:
        from bayesrel.inference.sampling.jit.tracing import trace

        model = self._build()
        data = {name: model[name] for name in self.data} | self._declare(model, self.hints)
        return trace(model, data, lambda position: self.coordinates(data, position))


@dataclass(frozen=True)
class Settings:
    """Validated sampler settings."""

    draws: int
    tune: int
    chains: int
    cores: int | None
    seed: int
    target_accept: float
    progressbar: bool | None

    def __post_init__(self) -> None:
        chains = _input.whole("chains", self.chains, 1, _limits.CHAINS)
        available = getattr(os, "process_cpu_count", os.cpu_count)() or 1
        cores = available if self.cores is None else _input.whole("cores", self.cores, 1)
        terminal = sys.stderr is not None and sys.stderr.isatty()
        self.__dict__.update(
            chains=chains,
            draws=_input.whole("draws", self.draws, 10, _limits.DRAWS // chains),
            tune=_input.whole("tune", self.tune, 1, _limits.DRAWS // chains),
            cores=min(cores, chains),
            target_accept=_input.probability("target_accept", self.target_accept),
            progressbar=terminal if self.progressbar is None else bool(self.progressbar),
        )


@dataclass(frozen=True)
class Chains:
    """Draws and sampler statistics, each of shape (chain, draw, ...)."""

    variables: dict[str, Array]
    statistics: dict[str, Array]

    @property
    def divergences(self) -> int:
        """The number of divergent transitions after tuning."""
        return int(self.statistics["diverging"].sum())


def run(program: Program, settings: Settings) -> Chains:
    """Sample a program."""
    compiled, lengths = program.compile(), program.lengths
    arrays = compiled.prepare(program.arrays(), lengths)
    size = sum(compiled.tape.sizes(lengths))
    if size * settings.chains * (settings.draws + settings.tune) > _limits.DRAWN_VALUES:
        raise InputError(
            f"Draws and tuning steps times {size:,} parameters pass the limit of "
            f"{_limits.DRAWN_VALUES:,} values. Ask for fewer draws."
        )
    model = compat.nutpie_model(
        compiled_logp_func=SimpleNamespace(
            address=compiled.density_address, keep=(compiled, arrays)
        ),
        compiled_expand_func=SimpleNamespace(address=compiled.copy_address),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
        user_data=compiled.table(arrays, lengths),
        n_expanded=size,
        _n_dim=size,
        shape_info=(["position"], [slice(0, size)], [(size,)]),
    )
    draws, statistics = _nutpie(model, settings)
    variables = compiled.tape.expand(draws["position"].reshape(-1, size), arrays, lengths)
    shape = (settings.chains, settings.draws)
    return Chains({k: v.reshape(shape + v.shape[1:]) for k, v in variables.items()}, statistics)


def run_any(model: Any, settings: Settings) -> Chains:
    """Sample any PyMC model, through nutpie's own, slower compiler."""
    draws, statistics = _nutpie(compat.load("nutpie").compile_pymc_model(model), settings)
    kept = model.free_RVs + model.deterministics
    return Chains(
        {v.name: draws[v.name] if v.ndim else draws[v.name][..., 0] for v in kept}, statistics
    )


def _nutpie(model: Any, settings: Settings) -> tuple[dict[str, Array], dict[str, Array]]:
    sampler = compat.load("nutpie").sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        return_raw_trace=True,
        blocking=False,  # when blocking, nutpie answers an interrupt with half a trace
    )
    try:
        draws, statistics = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except BaseException as error:
        if not isinstance(error, RuntimeError) and type(error).__name__ != "PanicException":
            raise
        raise NoAnswerError(
            "The sampler could not start or continue; the priors may rule out the data. Check "
            f"their units. nutpie said: {str(error).splitlines()[0]}"
        ) from None

    def gather(batches: list[Any], name: str) -> Array:
        import pyarrow

        columns = [pyarrow.array(batch.column(name)).slice(settings.tune) for batch in batches]
        flat = [c.flatten() if hasattr(c, "flatten") else c for c in columns]
        return np.stack([c.to_numpy(False).reshape(settings.draws, -1) for c in flat])

    return (
        {name: gather(draws, name) for name in draws[0].column_names},
        {ours: gather(statistics, theirs)[..., 0] for theirs, ours in _STATISTICS.items()},
    )
