"""A PyMC model as expressions of one unbounded vector and of its observed values."""

from __future__ import annotations

import math
import secrets
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, quote
from bayesrel.inference import compat
from bayesrel.inference.laws import Variables
from bayesrel.inference.own import outline
from bayesrel.inference.own.evaluation import Batched, interpreted, steadied
from bayesrel.inference.symbolic import pm, pt

_KEPT = 200  # values of deterministic variables that go with every point
_unpacked: dict[str, Graph] = {}


class Graph:
    """A snapshot of a model: changing that or its `pm.Data` afterwards changes nothing here.

    Attributes
    ----------
    outline
        What the model is made of, in plain values.
    start
        PyMC's initial point.
    """

    def __init__(self, model: Any) -> None:
        outline.require_suitable(model)
        self.token = secrets.token_hex(8)
        free, observed = model.free_RVs, outline.observed_in(model)
        initial = pm.initial_point.make_initial_point_fn  # the model's own method compiles in C
        with compat.load("pytensor").config.change_flags(mode=interpreted()):
            first = initial(model=model, return_transformed=True)(0)
        blocks = [first[model.rvs_to_values[rv].name] for rv in free]
        self.start = np.concatenate([np.ravel(block) for block in blocks]).astype(float)
        self._position = pt.tensor("position", shape=self.start.shape, dtype="float64")
        self._observed = [model.rvs_to_values[rv].type() for rv in observed]

        values = {rv: model.rvs_to_values[rv] for rv in free}
        values |= dict(zip(observed, self._observed, strict=True))
        how = {"rvs_to_values": values, "rvs_to_transforms": model.rvs_to_transforms}
        terms = pm.logprob.basic.transformed_conditional_logp([*free, *observed], **how)
        substitute = pm.logprob.utils.replace_rvs_by_values
        potentials = substitute(model.potentials, **how)
        named = substitute([*free, *model.deterministics], **how)
        simulated = substitute(observed, **how | {"rvs_to_values": {rv: values[rv] for rv in free}})

        def placed(outputs: Sequence[Any]) -> list[Any]:
            parts = _parts(self._position, [values[rv] for rv in free], map(np.shape, blocks))
            return _replaced(_frozen(outputs), parts)

        prior = sum(term.sum() for term in terms[: len(free)])
        pointwise = pt.concatenate([term.ravel() for term in terms[len(free) :]])
        likelihood = pointwise.sum() + sum(term.sum() for term in potentials)
        self._densities = placed(steadied(_frozen([prior, likelihood, pointwise])))
        names = [variable.name for variable in free + model.deterministics]
        self._named = dict(zip(names, placed(steadied(_frozen(named))), strict=True))
        self._simulated, self._from_prior = placed(simulated), _frozen(free)
        _require_no_chance([*self._densities, *self._named.values()])

        data = [np.asarray(model.rvs_to_values[rv].eval(mode=interpreted())) for rv in observed]
        shown = Batched(self._position, self._observed, [*self._named.values()], 1)(
            self.start, *data
        )
        shapes = {name: x.shape for name, x in zip(names, shown, strict=True)}
        self.outline = outline.of(model, shapes, data)
        self._width = len(self.start) + sum(x.size for x in data)

        # The way back, from the parameters' own values.
        self._own = pt.tensor(shape=(sum(math.prod(shapes[rv.name]) for rv in free),))
        back = []
        for rv in free:
            transform = model.rvs_to_transforms[rv]
            back.append(rv if transform is None else transform.forward(rv, *rv.owner.inputs))
        parts = _parts(self._own, free, (shapes[rv.name] for rv in free))
        joined = pt.concatenate([x.ravel() for x in back])
        self._back = _frozen(substitute([joined], rvs_to_values=parts))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.token, self._packed)

    @cached_property
    def _packed(self) -> bytes:
        # PyMC's own way of sending a graph to another process. Functions are rebuilt there.
        state = {k: v for k, v in vars(self).items() if not hasattr(Graph, k)}
        return compat.load("cloudpickle").dumps(state)

    def _batched(self, outputs: Sequence[Any]) -> Batched:
        return Batched(self._position, self._observed, outputs, self._width)

    @cached_property
    def log_prior(self) -> Batched:
        """The parameters' log density, with the Jacobians."""
        return self._batched(self._densities[:1])

    @cached_property
    def log_likelihood(self) -> Batched:
        """The log density of all the observations, and any potentials."""
        return self._batched(self._densities[1:2])

    @cached_property
    def pointwise(self) -> Batched:
        """The log density of each observation, one variable after another."""
        return self._batched(self._densities[2:])

    def log_density(self, position: Any, flat: Sequence[Any]) -> Any:
        """The posterior's as an expression, of tensors for the position and the flattened data."""
        given = {self._position: position}
        for own, values, seen in zip(self._observed, flat, self.outline.observed, strict=True):
            given[own] = values.reshape(seen.values.shape).astype(own.dtype)
        return sum(_replaced(self._densities[:2], given))

    @cached_property
    def small(self) -> list[str]:
        """The parameters, and as many of the smallest deterministic variables as are cheap."""
        shapes, free = self.outline.shapes, self.outline.priors
        derived = sorted(set(shapes) - set(free), key=lambda k: (math.prod(shapes[k]), k))
        totals = np.cumsum([math.prod(shapes[name]) for name in derived])
        return [*free, *derived[: np.searchsorted(totals, _KEPT, side="right")]]

    def variables(self, names: Sequence[str], points: Array, data: Sequence[Array]) -> Variables:
        """Some variables at `points`."""
        if (key := tuple(names)) not in self._evaluators:
            self._evaluators[key] = self._batched([self._named[name] for name in names])
        return dict(zip(names, self._evaluators[key](points, *data), strict=True))

    def points(self, variables: Variables) -> Array:
        """The inverse of `variables`."""
        columns = []
        for name in self.outline.priors:
            x = variables[name]
            columns.append(x.reshape(*x.shape[: x.ndim - len(self.outline.shapes[name])], -1))
        return self._backwards(np.concatenate(columns, axis=-1))[0]

    def draw_prior(self, rng: np.random.Generator, size: int) -> Array:
        """Points drawn from the priors."""
        draw = self._prior_drawer.seeded(rng)
        own = np.array([np.concatenate(draw(), axis=None) for _ in range(size)])
        return self._backwards(own)[0]

    def simulate(self, points: Array, rng: np.random.Generator) -> list[list[Array]]:
        """For each point, new values of every observed variable."""
        draw = self._data_drawer.seeded(rng)
        return [draw(point) for point in points]

    @cached_property
    def _evaluators(self) -> dict[tuple[str, ...], Batched]:
        return {}

    @cached_property
    def _backwards(self) -> Batched:
        return Batched(self._own, [], self._back, len(self.start))

    @cached_property
    def _prior_drawer(self) -> _Drawer:
        return _Drawer([], self._from_prior)

    @cached_property
    def _data_drawer(self) -> _Drawer:
        return _Drawer([self._position], self._simulated)


class _Drawer:
    """A function that draws random variables."""

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        self._function = pm.pytensorf.compile(
            inputs, outputs, mode=interpreted(), on_unused_input="ignore"
        )
        self._generators = pm.pytensorf.find_rng_nodes(outputs)

    def seeded(self, rng: np.random.Generator) -> _Drawer:
        pm.pytensorf.reseed_rngs(self._generators, int(rng.integers(2**62)))
        return self

    def __call__(self, *inputs: Array) -> list[Array]:
        try:
            with np.errstate(all="ignore"):
                return self._function(*inputs)
        except (NotImplementedError, ValueError) as error:
            reason = str(error).strip().partition("\n")[0]
            raise NoAnswerError(f"PyMC could not draw from the model: {reason}") from None


def _unpack(token: str, packed: bytes) -> Graph:
    """A worker gets the same graph with each task, and should build its functions only once."""
    if token not in _unpacked:
        _unpacked.clear()
        _unpacked[token] = graph = object.__new__(Graph)
        vars(graph).update(compat.load("cloudpickle").loads(packed), _packed=packed)
    return _unpacked[token]


def _parts(vector: Any, variables: Sequence[Any], shapes: Any) -> dict[Any, Any]:
    """Each variable as its own stretch of `vector`."""
    parts, start = {}, 0
    for variable, shape in zip(variables, shapes, strict=True):
        size = math.prod(shape)
        part = vector[start : start + size].reshape(shape) if shape else vector[start]
        parts[variable], start = part.astype(variable.dtype), start + size
    return parts


def _replaced(outputs: Sequence[Any], given: Mapping[Any, Any]) -> list[Any]:
    typed = {old: old.type.filter_variable(new) for old, new in given.items()}
    return compat.load("pytensor.graph.replace").graph_replace(list(outputs), typed, strict=False)


def _shared(outputs: Sequence[Any]) -> list[Any]:
    kind = compat.load("pytensor.compile").SharedVariable
    return [x for x in compat.load("pytensor.graph").ancestors(outputs) if isinstance(x, kind)]


def _frozen(outputs: Sequence[Any]) -> list[Any]:
    """Copies with constants for all the data."""
    data = [x for x in _shared(outputs) if isinstance(x.type, pt.TensorType)]
    return _replaced(outputs, {x: pt.TensorConstant(x.type, x.get_value()) for x in data})


def _require_no_chance(outputs: Sequence[Any]) -> None:
    for output in outputs:
        if _shared([output]):
            what = quote(output.name) if output.name else "The log density"
            raise InputError(
                f"{what} depends on random numbers that are no parameter of the model, as from "
                "pm.Minibatch or a .dist(). Make each a named variable, and use all the data."
            )
