"""Sample through nutpie's public interface alone. It takes any model, and seconds to compile it."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import listing
from bayesrel.inference import compat
from bayesrel.inference.sampling.chains import STATISTICS, Chains, Settings, draw
from bayesrel.inference.sampling.program import Graph, Program

_MOST_KEPT = 20
_compiled: dict[str, Any] = {}


def require_continuous(model: Any) -> None:
    """Refuse a PyMC model that has no parameter, or a discrete one."""
    if not model.free_RVs:
        raise InputError("The PyMC model has no parameters, so there is nothing to estimate.")
    if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
        raise InputError(
            f"NUTS needs continuous parameters, and {listing(discrete)} is discrete. Sum it out of "
            "the model, as pm.Mixture does, or give it observed values."
        )


def run_any(model: Any, settings: Settings) -> Chains:
    """Sample any PyMC model whose parameters are continuous. Variables keep their shapes."""
    require_continuous(model)
    names = [variable.name for variable in model.free_RVs + model.deterministics]
    return _sample(_compile(model), settings, dict(zip(names, names, strict=True)))


def run(program: Program, settings: Settings) -> Chains:
    """Sample a program in its own coordinates."""
    with compat.interpreting():
        compiled, names = _prepared(program)
    return _sample(compiled, settings, names)


def _prepared(program: Program) -> tuple[Any, dict[str, str]]:
    """The compiled model with the program's data, and its variables' names there."""
    graph, lengths = program.graph(), program.lengths
    # nutpie can change the data of a compiled model, but not the shapes of its variables.
    fixed = {dim for name in graph.variables for dim in graph.dims(name)}
    if any(x.ndim > len(graph.dims(name)) for name, x in graph.variables.items()):
        fixed = set(lengths)
    key = repr((program.key, [length for dim, length in lengths.items() if dim in fixed]))
    names = {name: f"variable_{i}" for i, name in enumerate(graph.variables)}
    if key not in _compiled:
        if len(_compiled) >= _MOST_KEPT:
            del _compiled[next(iter(_compiled))]
        _compiled[key] = _compile(_flat_model(graph, names))
    compiled = _compiled[key]
    data = {name: graph.model[name] for name in program.values} | graph.model.dim_lengths
    for name, variable in data.items():
        with contextlib.suppress(KeyError):  # the model does not use it
            compiled = compiled.with_data(**{name: variable.get_value()})
    return compiled, names


def _flat_model(graph: Graph, names: Mapping[str, str]) -> Any:
    """A PyMC model whose parameters are the sampler's position."""
    pm = compat.load("pymc")
    start = graph.model.initial_point()
    with pm.Model(model=None) as model:
        flat = {}
        for i, (name, block) in enumerate(graph.position.items()):
            shape = start[graph.model.rvs_to_values[graph.model[name]].name].shape
            flat[block] = pm.Flat(f"position_{i}", shape=shape)
        density, *results = compat.load("pytensor.graph.replace").graph_replace(
            [graph.log_density, *graph.variables.values()], flat, strict=False
        )
        pm.Potential("log_density", density)
        for name, result in zip(names.values(), results, strict=True):
            pm.Deterministic(name, result.astype("float64"))
    return model


def _compile(model: Any) -> Any:
    pytensor = compat.load("pytensor")
    try:
        with compat.interpreting(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode|Cannot cache compiled")
            return compat.load("nutpie").compile_pymc_model(model)
    except (NotImplementedError, pytensor.gradient.NullTypeGradError) as error:
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise NoAnswerError(
            f"NUTS needs the model's log density and its gradient, and PyMC said: {reason}"
        ) from error


def _sample(compiled: Any, settings: Settings, names: Mapping[str, str]) -> Chains:
    """Sample, and return the variables that `names` maps to nutpie's own names."""
    settings.require_room(sum(math.prod(compiled.shapes[name]) for name in names.values()))
    trace = draw(compiled, settings, save_warmup=False)
    draws, statistics = trace["posterior"], trace["sample_stats"]
    return Chains(
        {ours: np.asarray(draws[theirs], dtype=float) for ours, theirs in names.items()},
        {ours: np.asarray(statistics[theirs]) for theirs, ours in STATISTICS.items()},
    )
