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
from bayesrel.inference.own import outline, structure
from bayesrel.inference.own.evaluation import Batched, asking_pymc, lowered, steadied
from bayesrel.inference.symbolic import pm, pt

_KEPT = 200  # values of deterministic variables that go with every point
_TRIAL_DRAWS = 2000  # a transform that keeps them all cuts off about 0.1% of the prior at most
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
        with asking_pymc("give the model's density"):
            self._read(model)
            # Whatever cannot be evaluated should say so now, and not after a run of the sampler.
            self.points(self.variables(self.small, self.start, self.data))

    def _read(self, model: Any) -> None:
        free, observed = model.free_RVs, outline.observed_in(model)
        given = _frozen(lowered([model.rvs_to_values[rv] for rv in observed]))
        _require_no_chance(given, [rv.name for rv in observed])
        self.data = [np.asarray(x.eval()) for x in given]
        first = pm.initial_point.make_initial_point_fn(model=model, return_transformed=True)(0)
        blocks = [first[model.rvs_to_values[rv].name] for rv in free]
        self.start = np.concatenate([np.ravel(block) for block in blocks]).astype(float)
        self._position = pt.tensor("position", shape=self.start.shape, dtype="float64")
        self._observed = [pt.tensor(shape=x.shape, dtype=x.dtype) for x in self.data]
        self._width = len(self.start) + sum(x.size for x in self.data)

        parameters = {rv: model.rvs_to_values[rv] for rv in free}
        values = parameters | {rv: model.rvs_to_values[rv].type() for rv in observed}
        inputs = _parts(self._position, [*parameters.values()], map(np.shape, blocks))
        inputs |= {values[rv]: x for rv, x in zip(observed, self._observed, strict=True)}
        how = {"rvs_to_values": values, "rvs_to_transforms": model.rvs_to_transforms}
        substitute = pm.logprob.utils.replace_rvs_by_values

        def placed(outputs: Sequence[Any]) -> list[Any]:
            return _frozen(lowered(_replaced(outputs, inputs)))

        terms = placed(pm.logprob.basic.transformed_conditional_logp([*free, *observed], **how))
        potentials = placed(substitute(model.potentials, **how)) if model.potentials else []
        priors = {rv.name: term.sum() for rv, term in zip(free, terms, strict=False)}
        latent = structure.latent_effects(model)
        stated = sum((x for name, x in priors.items() if name not in latent), pt.constant(0.0))
        pointwise = pt.concatenate([term.ravel() for term in terms[len(free) :]])
        likelihood = pointwise.sum() + sum(term.sum() for term in potentials)
        densities = [sum(priors.values()), likelihood, pointwise, stated]
        self._densities = steadied(_doubled(densities))
        names = [variable.name for variable in free + model.deterministics]
        named = _doubled(placed(substitute([*free, *model.deterministics], **how)))
        self._named = dict(zip(names, steadied(named), strict=True))
        _require_no_chance([*self._densities, *named], [""] * len(densities) + names)
        self._simulated = placed(substitute(observed, **how | {"rvs_to_values": parameters}))
        self._from_prior = _frozen(lowered(free))

        shown = Batched(self._position, self._observed, named, 1)(self.start, *self.data)
        shapes = {name: x.shape for name, x in zip(names, shown, strict=True)}

        # The way back, from the parameters' own values.
        size = sum(math.prod(shapes[rv.name]) for rv in free)
        self._own = pt.tensor(shape=(size,), dtype="float64")
        back = []
        for rv in free:
            transform = model.rvs_to_transforms[rv]
            back.append(rv if transform is None else transform.forward(rv, *rv.owner.inputs))
        own = {rv: rv.type() for rv in free}
        parts = _parts(self._own, [*own.values()], (shapes[rv.name] for rv in free))
        back = lowered(_replaced(substitute(back, rvs_to_values=own), parts))
        self._back = _doubled(_frozen([pt.concatenate([x.ravel() for x in back])]))

        self.outline = outline.of(model, shapes, self.data, latent)
        if not self.outline.not_generative and (doubtful := structure.unusual(model)):
            self.outline = self.outline._replace(not_generative=self._restricted(doubtful))

    def _restricted(self, names: Sequence[str]) -> str | None:
        """Which of these parameters, if any, has prior draws that its transform cannot give."""
        try:
            own = self._draw_own(np.random.default_rng(0), _TRIAL_DRAWS)
        except NoAnswerError as error:
            return f"its priors cannot be drawn from ({error})"
        again = self.variables([*self.outline.priors], self._backwards(own)[0], self.data)
        ends = np.cumsum([x[0].size for x in again.values()])
        for (name, x), drawn in zip(again.items(), np.split(own, ends[:-1], 1), strict=True):
            kept = np.isclose(x.reshape(drawn.shape), drawn, rtol=1e-4, atol=1e-6 * drawn.std())
            if name in names and not (kept | ~np.isfinite(drawn)).all():
                return structure.RESTRICTS.format(quote(name))
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.token, self._packed)

    @cached_property
    def _packed(self) -> bytes:
        # PyMC's own way of sending a graph to another process. Functions are rebuilt there.
        state = {k: v for k, v in vars(self).items() if not hasattr(Graph, k)}
        with compat.interpreting():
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
        return self._batched(self._densities[2:3])

    @cached_property
    def log_stated_prior(self) -> Batched:
        """`log_prior` without the latent effects, whose distribution is part of the model."""
        return self._batched(self._densities[3:])

    def log_density(self, position: Any, flat: Sequence[Any]) -> Any:
        """The posterior's as an expression, of tensors for the position and the flattened data."""
        given = {self._position: position}
        for own, values, seen in zip(self._observed, flat, self.data, strict=True):
            given[own] = values.reshape(seen.shape).astype(own.dtype)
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
        return self._backwards(self._draw_own(rng, size))[0]

    def _draw_own(self, rng: np.random.Generator, size: int) -> Array:
        drawn = self._prior_drawer(rng, [()] * size)
        return np.array([np.concatenate(x, axis=None, dtype=float) for x in drawn])

    def simulate(self, points: Array, rng: np.random.Generator) -> list[list[Array]]:
        """For each point, new values of every observed variable."""
        return self._data_drawer(rng, [(point,) for point in points])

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
        with asking_pymc("draw from the model"):
            self._function = pm.pytensorf.compile(inputs, outputs, on_unused_input="ignore")
        self._generators = pm.pytensorf.find_rng_nodes(outputs)

    def __call__(self, rng: np.random.Generator, inputs: Sequence[Any]) -> list[list[Array]]:
        """One draw for each tuple of inputs."""
        with asking_pymc("draw from the model"):
            pm.pytensorf.reseed_rngs(self._generators, int(rng.integers(2**62)))
            return [self._function(*each) for each in inputs]


def _unpack(token: str, packed: bytes) -> Graph:
    """A worker gets the same graph with each task, and should build its functions only once."""
    with compat.interpreting():
        if token not in _unpacked:
            graph = object.__new__(Graph)
            vars(graph).update(compat.load("cloudpickle").loads(packed), _packed=packed)
            _unpacked.clear()
            _unpacked[token] = graph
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
    typed = {}
    for old, new in given.items():
        if dims := getattr(old.type, "dims", None):
            new = compat.load("pytensor.xtensor").as_xtensor(new, dims=dims)
        typed[old] = old.type.filter_variable(new)
    return compat.load("pytensor.graph.replace").graph_replace(list(outputs), typed, strict=False)


def _doubled(outputs: Sequence[Any]) -> list[Any]:
    """Copies in double precision. Under ``floatX=float32`` a density is too rough to integrate."""
    graph, made = compat.load("pytensor.graph"), dict[Any, Any]()
    toposort = compat.load("pytensor.graph.traversal").io_toposort
    for node in toposort(list(graph.graph_inputs(outputs)), outputs):
        op, inputs = node.op, [made.get(x, x) for x in node.inputs]
        single = getattr(node.outputs[0], "dtype", "") == "float32"
        if single and isinstance(op, pt.elemwise.Elemwise):
            inputs = [x.astype("float64") if x.dtype == "float32" else x for x in inputs]
            if isinstance(op.scalar_op, compat.load("pytensor.scalar").Cast):
                made[node.outputs[0]] = inputs[0].astype("float64")
                continue
        if inputs == node.inputs:
            continue
        if single and isinstance(op, pt.basic.MakeVector):
            op = pt.basic.MakeVector("float64")
        try:
            new = op.make_node(*inputs)
        except (TypeError, ValueError):  # this operation insists on its old types
            new = node.clone_with_new_inputs(
                [
                    x if x is y else x.astype(y.dtype)
                    for x, y in zip(inputs, node.inputs, strict=True)
                ]
            )
        made.update(zip(node.outputs, new.outputs, strict=True))
    return [made.get(x, x) for x in outputs]


def _shared(outputs: Sequence[Any]) -> list[Any]:
    kind = compat.load("pytensor.compile").SharedVariable
    return [x for x in compat.load("pytensor.graph").ancestors(outputs) if isinstance(x, kind)]


def _frozen(outputs: Sequence[Any]) -> list[Any]:
    """Copies with constants for all the data."""
    data = [x for x in _shared(outputs) if isinstance(x.type, pt.TensorType)]
    return _replaced(outputs, {x: pt.TensorConstant(x.type, x.get_value()) for x in data})


def _require_no_chance(outputs: Sequence[Any], names: Sequence[str]) -> None:
    for output, name in zip(outputs, names, strict=True):
        if _shared([output]):
            what = quote(name) if name else "The log density"
            raise InputError(
                f"{what} depends on random numbers that are no parameter of the model, as from "
                "pm.Minibatch or a .dist(). Make each a named variable, and use all the data."
            )
