"""A PyMC model with its structure and its data kept apart."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrel.inference import compat

Tensors = Mapping[str, Any]
Data = Mapping[str, tuple[str | tuple[str, ...] | None, Any]]


@dataclass(frozen=True)
class Graph:
    """A program in the sampler's coordinates, as PyTensor expressions.

    Attributes
    ----------
    model
        The PyMC model. Its `pm.Data` variables are the program's data and hints.
    position
        The inputs: one unbounded block for each free variable.
    log_density
        The posterior's, up to a constant, with every Jacobian.
    variables
        The model's free and deterministic variables.
    """

    model: Any
    position: Tensors
    log_density: Any
    variables: Tensors

    def dims(self, name: str) -> tuple[str, ...]:
        """The dimensions that a variable was declared with."""
        return tuple(self.model.named_vars_to_dims.get(name, ()))


@dataclass(frozen=True)
class Program:
    """A PyMC model with its structure and its data kept apart.

    Attributes
    ----------
    key
        Names everything that `story` and `coordinates` depend on besides `data` and `hints`.
        Programs with equal keys share their compiled code.
    data
        For each name, its dimensions and its value: None for a scalar, a name for a vector, and
        a pair of names for a matrix. A matrix with one name has "bound" as its second.
    story
        Adds the variables to the PyMC model in context, given the data as tensors.
    coordinates
        Given data and position, returns PyMC's unconstrained values and the log Jacobian;
        variables that it omits pass unchanged. Any bijection leaves the posterior unchanged; a
        good one makes it easy for NUTS.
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
    def values(self) -> dict[str, Any]:
        """The data and the hints, without their dimensions."""
        return {name: value for name, (_, value) in {**self.data, **self.hints}.items()}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each of the data."""
        return {name: _dims(*column) for name, column in self.data.items()}

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each dimension."""
        found: dict[str, int] = {}
        for dims, value in {**self.data, **self.hints}.values():
            found.update(zip(_dims(dims, value), np.shape(value), strict=True))
        return found | {dim: len(labels) for dim, labels in self.labels.items()}

    def to_pymc(self) -> Any:
        """Build the PyMC model."""
        model = self._build()
        # Posterior predictive sampling redraws, from its prior, any variable below a `pm.Data`.
        above = set(compat.load("pytensor.graph").ancestors(model.free_RVs))
        constant = [name for name in self.data if model[name] in above]
        return self._build(constant) if constant else model

    def graph(self) -> Graph:
        """Build the model, and move it to the sampler's coordinates."""
        pt = compat.load("pytensor.tensor")
        model = self._build()
        data = {name: model[name] for name in self.data} | _declare(model, self.hints)
        unbounded = {rv.name: model.rvs_to_values[rv] for rv in model.free_RVs}
        position = {name: pt.tensor(name, shape=x.type.shape) for name, x in unbounded.items()}
        moved, log_jacobian = self.coordinates(data, position)
        values = {x: moved.get(name, position[name]) for name, x in unbounded.items()}
        named = model.free_RVs + model.deterministics
        # Rewriting before the substitution lets PyTensor see patterns such as log(exp(x)).
        density = compat.rewrite_pregrad(model.logp(jacobian=True))
        density, *results = compat.load("pytensor.graph.replace").graph_replace(
            [density, *model.replace_rvs_by_values(named)], values, strict=False
        )
        variables = {rv.name: result for rv, result in zip(named, results, strict=True)}
        return Graph(model, position, density + log_jacobian, variables)

    def _build(self, constant: Sequence[str] = ()) -> Any:
        pm = compat.load("pymc")
        with pm.Model(coords=dict(self.labels), model=None) as model:
            shared = _declare(model, {k: v for k, v in self.data.items() if k not in constant})
            self.story(shared | {k: pm.math.constant(np.array(self.data[k][1])) for k in constant})
        return model


def _dims(dims: str | tuple[str, ...] | None, value: Any) -> tuple[str, ...]:
    return (dims, "bound")[: np.ndim(value)] if isinstance(dims, str) else dims or ()


def _declare(model: Any, data: Data) -> dict[str, Any]:
    tensors = {}
    for name, (given, value) in data.items():
        array, dims = np.array(value), _dims(given, value)
        for dim, length in zip(dims, array.shape, strict=True):
            if dim not in model.dim_lengths:
                model.add_coord(dim, np.arange(length))
        tensors[name] = compat.load("pymc").Data(name, array, dims=dims or None, model=model)
    return tensors
