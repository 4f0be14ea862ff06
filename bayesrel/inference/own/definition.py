"""A PyMC model as a definition. Its own density stands in for the NumPy likelihood."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, listing
from bayesrel.inference import export, whitening
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Law, Measure, Sample, Variables
from bayesrel.inference.own import outline, replicates
from bayesrel.inference.own.graph import Graph
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Program, Settings, Tensors, plain
from bayesrel.inference.symbolic import pm

_MOST_SHOWN, _MOST_DERIVED = 50, 10  # elements of a parameter, or of another variable, in a summary
_MOST_COMPLETED = 5_000_000  # values of the large deterministic variables among the draws
_PRIOR_DRAWS = 4000


class Own(Definition):
    """A user's model, with its own observed values or with simulated ones.

    Parameters
    ----------
    shown
        The variables of a summary. None: the deterministic ones, then the parameters.
    """

    kind = "pymc"
    title = "Posterior of a PyMC model"

    def __init__(
        self,
        graph: Graph,
        name: str,
        shown: Sequence[str] | None,
        data: list[Array] | None = None,
        where: Mapping[str, str] | None = None,
        start: Array | None = None,
    ) -> None:
        self.graph, self.outline, self.name, self.shown = graph, graph.outline, name, shown
        self.priors, self.options = self.outline.priors, {"where": where}
        self.names, self.is_replicate = list(self.outline.shapes), data is not None
        self.data = graph.data if data is None else data
        self.start = graph.start if start is None else start
        lives = [seen for seen in self.outline.observed if seen.records is not None]
        self.oldest = min((float(seen.records.time.max()) for seen in lives), default=math.inf)
        if len(lives) == 1:
            self.origin = lives[0].records.origin
        self.like_units = lives[0].records if len(lives) == 1 and lives[0].alike else None

    def __reduce__(self) -> tuple[Any, ...]:
        data = self.data if self.is_replicate else None
        return type(self), (
            self.graph,
            self.name,
            self.shown,
            data,
            self.options["where"],
            self.start,
        )

    def started_at(self, initvals: Any) -> Self:
        """The same, with the sampler and the search for the peak starting from those values."""
        if initvals is None:
            return self
        if not isinstance(initvals, Mapping):
            raise InputError('initvals must map parameters to values, as in {"shape": 2}.')
        values = dict(self._variables(self.start))
        for key, value in initvals.items():
            name = _input.choose("parameter", getattr(key, "name", key), self.priors)
            try:
                values[name] = np.broadcast_to(np.asarray(value, float), self.outline.shapes[name])
            except (TypeError, ValueError):
                shape = self.outline.shapes[name]
                raise InputError(f"The initial {name} must be numbers of shape {shape}.") from None
        start = self.graph.points(values)
        if not np.isfinite(self.target().log_density(start[None])).all():
            raise InputError("The model rules out those initvals: its density there is zero.")
        return type(self)(self.graph, self.name, self.shown, None, self.options["where"], start)

    # Quantities.

    def elements(self, variable: str) -> Iterator[Measure]:
        """A quantity for each element of a variable, such as ``effect[north]``."""

        def values(v: Variables) -> Array:
            return (v if variable in v else self._large([variable], v))[variable]

        link = outline.link(self.outline.ranges, variable)
        return outline.elements(variable, self.outline.axes[variable], link, values)

    def quantities(self) -> Sequence[Measure]:
        return [measure for name in self.summarised for measure in self.elements(name)]

    @cached_property
    def summarised(self) -> Sequence[str]:
        """The variables of a summary."""
        shapes = self.outline.shapes
        if self.shown is not None:
            return self.shown
        ordered = sorted(shapes, key=lambda name: (bool(shapes[name]), name in self.priors))
        most = dict.fromkeys(self.graph.small, _MOST_DERIVED)
        most |= dict.fromkeys(self.priors, _MOST_SHOWN)
        return [k for k in ordered if 0 < math.prod(shapes[k]) <= most.get(k, 0)] or [*self.priors]

    def probes(self) -> Sequence[Measure]:
        # Nothing says that a mean exists, so a link other than IDENTITY keeps it from being tested.
        found = (measure for name in self.priors for measure in self.elements(name))
        return [replace(measure, link=replace(measure.link)) for measure in found]

    def also_calibrated(self) -> Sequence[Measure]:
        """The quantities that the user named."""
        return self.quantities() if self.shown else ()

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        draws, shapes = len(next(iter(variables.values()))), self.outline.shapes
        absent = [name for name in shapes if name not in variables]
        if not absent or draws * sum(math.prod(shapes[k]) for k in absent) > _MOST_COMPLETED:
            return variables
        return {**variables, **self._large(absent, variables)}

    def _large(self, names: Sequence[str], variables: Variables) -> Variables:
        return self.graph.variables(names, self.graph.points(variables), self.data)

    def _variables(self, points: Array) -> Variables:
        return self.graph.variables(self.graph.small, points, self.data)

    # What is said about the model.

    def equations(self) -> list[str]:
        return self.outline.equations

    def facts(self) -> dict[str, float]:
        return {"observations": int(self._rows[0].sum()), "parameters": len(self.graph.start)}

    def notes(self) -> Iterator[str]:
        yield from self.origin.notes
        left_out = [name for name in self.outline.shapes if name not in self.summarised]
        if left_out and self.shown is None:
            yield f"Too long for the summary: {listing(left_out)}. Index the fit for an element."
        if latent := self.outline.latent:
            yield f"Taken as latent effects, and so no part of the prior: {listing(latent)}."
        if why := self.outline.not_generative:
            yield f"There is no marginal likelihood, comparison or calibration, since {why}."

    def axes(self) -> Mapping[str, export.Axes]:
        """For each variable, the name and labels of each axis."""
        return self.outline.axes

    def observed_variables(self) -> export.Labelled:
        """The values of each observed variable."""
        pairs = zip(self.outline.observed, self.data, strict=True)
        return {seen.name: (self.outline.axes[seen.name], values) for seen, values in pairs}

    def require_proper(self) -> None:
        """There is no rule for a model that we do not know, so `checks` warns instead."""

    def checks(self, draws: Variables) -> Iterator[Check]:
        if improper := [name for name, prior in self.priors.items() if not prior.proper]:
            message = (
                f"The prior on {listing(improper)} cannot be drawn from, so it may be improper. "
                "The posterior may then be improper too, which no check can show. Use a proper one."
            )
            yield Check("propriety", "warn", message)
        if atoms := self.outline.with_atoms:
            message = (
                f"The prior on {listing(atoms)} gives single values a probability of their own. "
                "Neither NUTS nor the exact answer can reach those, so this posterior leaves them "
                "out. Use pm.Truncated, or clip a plain variable in a pm.Deterministic."
            )
            yield Check("point_mass", "fail", message)
        yield replicates.check(self.graph, self.graph.points(draws))

    def replicated(self, draws: Variables) -> replicates.Counts:
        """What the predictive check compares."""
        return replicates.counts(self.graph, self.graph.points(draws))

    # Sampling, and the answer that it is checked against.

    def program(self) -> Program:
        """The density on one vector. Simulated data then share the compiled code."""
        graph = self.graph

        def story(data: Tensors) -> None:
            start, *observed = data.values()
            position = start + pm.Flat("offset", shape=graph.start.shape)
            pm.Potential("density", graph.log_density(position, observed))

        arrays = [self.start, *self.data]
        data = {f"data_{i}": (f"axis_{i}", x.ravel()) for i, x in enumerate(arrays)}
        return Program(graph.token, data, story, whitening.unchanged)

    def run_nuts(self, settings: Settings) -> Chains:
        chains = plain.run(self.program(), settings)
        variables = self._variables(self.start + chains.variables["offset"])
        return Chains(dict(variables), chains.statistics)

    def target(self) -> Target:
        graph, data = self.graph, self.data
        return Target(
            lambda points: graph.log_prior(points, *data)[0],
            lambda points: graph.log_likelihood(points, *data)[0],
            self._variables,
            self.start,
            work=3 * sum(x.size for x in data),  # PyMC's graph takes every branch for every row
        )

    def solve(self) -> Exact:
        answer = super().solve()
        answer.how = f"{answer.how} on PyMC's own density"
        if self.outline.not_generative:
            answer.log_evidence = None
        return answer

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return [self.graph.points(variables)]

    def log_prior(self, variables: Variables) -> Array:
        return self.graph.log_stated_prior(self.graph.points(variables), *self.data)[0]

    def prior_of(self, name: str) -> Law | None:
        """The law of a quantity's score under the priors, if they can be drawn from."""
        measure = next((m for m in self.quantities() if m.name == name), None)
        if measure is None or self._prior_draws is None:
            return None
        return Sample(measure.score(self._prior_draws))

    @cached_property
    def _prior_draws(self) -> Variables | None:
        try:
            return self.draw_prior(np.random.default_rng(0), _PRIOR_DRAWS)
        except NoAnswerError:
            return None

    # Comparison and calibration.

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """Each row's number of like observations, and which observation stands for it."""
        first, *others = self.outline.observed
        size = self.graph.pointwise(self.graph.start, *self.data)[0].size
        if first.table is None or first.row is None or others or self.is_replicate:
            return np.ones(size), np.arange(size)
        count = first.table["count"]
        unit = np.zeros(len(count), dtype=int)
        unit[first.row] = np.arange(size)
        return count, unit

    def observed(self) -> Mapping[str, Array]:
        (first, *others), count = self.outline.observed, self._rows[0]
        if first.table is not None and not (others or self.is_replicate):
            return first.table
        values = np.concatenate(self.data, axis=None, dtype=float)
        if values.size == count.size:
            return {"value": values, "count": count}
        # An observation has several numbers, so a digest of them all stands for the data.
        digest = int.from_bytes(hashlib.sha256(values.tobytes()).digest()[:6])
        return {"digest": np.full(count.size, digest), "count": count}

    def total(self, variables: Variables) -> Array:
        return self.graph.log_likelihood(self.graph.points(variables), *self.data)[0]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        self._require_generative("has no likelihood for each observation")
        points, wanted = self.graph.points(variables), self._rows[1][rows]
        parts = np.array_split(
            points, min(len(points), 1 + len(points) * self._rows[1].max() // 2**20)
        )
        return np.concatenate([self.graph.pointwise(x, *self.data)[0][:, wanted] for x in parts])

    def without(self, row: int) -> Self | None:
        return None

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        self._require_generative("cannot be simulated")
        return self._variables(self.graph.draw_prior(rng, size))

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        self._require_generative("cannot be simulated")
        (data,) = self.graph.simulate(self.graph.points(truth), rng)
        other = type(self)(self.graph, self.name, self.shown, data, None, self.start)
        if not np.isfinite(other.total(truth)).all():
            raise NoAnswerError(
                "the simulated values overflow, or the model's density rules them out."
            )
        return other

    def points(self, variables: Variables) -> Array:
        return self.graph.points(variables)

    def truth_at(self, point: Array, rng: np.random.Generator) -> Variables:
        return self.complete(self._variables(point[None]), rng)

    def stated_priors(self) -> dict[str, Any]:
        return dict(self.priors)

    def refitted(self, data_of: Self, priors: Any) -> Self:
        return data_of

    def _require_generative(self, consequence: str) -> None:
        if why := self.outline.not_generative:
            raise NoAnswerError(
                f"The model {consequence}, since {why}. State censored data with pm.Censored or "
                "bayesrel.lifetime.observe, and a restricted prior with pm.Truncated."
            )

    def state(self) -> State:
        """Enough to tell one model from another, but not to rebuild it."""
        probe = self.graph.start + np.random.default_rng(0).normal(size=(3, len(self.graph.start)))
        arrays = {f"data_{i}": x for i, x in enumerate(self.data)}
        arrays["density"] = self.target().log_density(probe)
        return {"equations": self.equations(), "shown": self.shown}, arrays


def chosen(graph: Graph, quantities: Any) -> list[str] | None:
    """The variables that the user asked to see."""
    if quantities is None:
        return None
    names = [quantities] if isinstance(quantities, str) else quantities
    if not isinstance(names, Iterable) or not (names := list(names)):
        raise InputError('quantities must list variables of the model, as in ["b10", "shape"].')
    return [_input.choose("variable", name, graph.outline.shapes) for name in dict.fromkeys(names)]
