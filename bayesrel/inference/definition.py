"""What a model is: five things, from which the rest is derived. See docs/architecture.md."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin
from bayesrel.inference import sampling, view, whitening
from bayesrel.inference.exact import general, peak
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.parameters import Parameter, Priors, Space, bind
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Program, Settings, Tensors
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Fixed

Columns = Mapping[str, Any]  # a number, or an array with one value for each independent unit
State = tuple[dict[str, Any], dict[str, Array]]
_BLOCK = 100_000  # values of the log-likelihood held at a time
_THIS_PROCESS = secrets.token_hex(8)


class Definition:
    """A generative model with its data and priors. Constructing one computes nothing.

    Parameters
    ----------
    data
        Checked columns. One named ``count`` holds the number of like units in each row.
    options
        Further settings, in JSON's types. They are saved, and may change the story.
    """

    name: str  # in results
    kind: ClassVar[str]  # in a saved fit
    title = "Posterior"  # of a report
    one_peak = False  # see `Target`
    fewest_to_cross_validate = 2  # with fewer independent units, `compare` goes by the evidence
    target_accept = 0.9  # the first that NUTS tries
    origin = Origin()
    data: Any

    def __init__(
        self, data: Columns, priors: Priors = None, origin: Origin = origin, **options: Any
    ) -> None:
        self.data, self.origin, self.options = data, origin, options
        self.priors = bind(self.parameters(), priors)

    # The five things.

    def parameters(self) -> Sequence[Parameter]:
        """The unknown numbers."""
        raise NotImplementedError

    def story(self, data: Tensors, p: Tensors) -> None:
        """Add to the PyMC model in context all that follows from the parameters `p`."""
        raise NotImplementedError

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        """In NumPy, of shape (draws, units), where each parameter has shape (draws, 1)."""
        raise NotImplementedError

    def simulate(self, data: Columns, p: Mapping[str, float], rng: np.random.Generator) -> Columns:
        """New values for the columns that were observed, under the same scheme."""
        raise NotImplementedError

    def quantities(self) -> Sequence[Measure]:
        """What a summary shows, the main answer first."""
        return [parameter.measure for parameter in self.parameters()]

    # What a model may add.

    def require_proper(self) -> None:
        """Refuse an improper posterior. A grid cannot tell, so improper priors need a rule."""
        for name, prior in self.priors.items():
            if not prior.proper:
                raise NoAnswerError(
                    f"The improper prior {prior} on {name} may give an improper posterior. Use a "
                    "proper one, such as between(lo,hi)."
                )

    def checks(self, draws: Variables) -> Iterable[Check]:
        """Checks that only this subject can make, given some posterior draws."""
        return ()

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        """Add variables that follow from those drawn, such as the effect of a new level."""
        return variables

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        """The `quantities` for some arguments of the fit's `to_dict`, such as `at` and `where`.

        It refuses any that `to_dict` would, so a question can be tried before a long fit.
        """
        return self.quantities()

    def notes(self) -> Iterable[str]:
        """What a reader must know about the data and the priors."""
        return self.origin.notes

    def equations(self) -> list[str]:
        """The model written out. By default, only its priors."""
        return [
            f"{name} ~ {prior}" + ("" if prior.formula == str(prior) else f" = {prior.formula}")
            for name, prior in self.priors.items()
        ]

    def facts(self) -> dict[str, float]:
        """The data in a few numbers, for JSON."""
        return {"units": int(self.observed()["count"].sum())}

    def described(self) -> dict[str, Any]:
        """More about the data, for a report."""
        return {}

    def settings(self) -> dict[str, Any]:
        """Further JSON fields that define the model."""
        return {name: value for name, value in self.options.items() if value is not None}

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        """For each vector variable, its dimension and the labels along it."""
        return {}

    # Derived: the PyMC model and NUTS. A model may bring its own coordinates or reduced data.

    @cached_property
    def space(self) -> Space:
        """The parameters' unbounded coordinates."""
        return Space(self.priors)

    def program(self) -> Program:
        """The story with its data."""
        data = {k: ("unit" if np.ndim(x) else None, x) for k, x in self.data.items()}
        return self.program_on(data)

    def program_on(self, data: sampling.Data, labels: Mapping[str, Any] | None = None) -> Program:
        """The story with these data, each with its dimension."""

        def build(tensors: Tensors) -> None:
            self.story(tensors, {name: p.to_pymc(name) for name, p in self.space.priors.items()})

        # Compiled code is cached against our own source, which says nothing of anyone else's.
        ours = type(self).__module__.startswith("bayesrel.")
        author = type(self) if ours else (_THIS_PROCESS, id(type(self)), type(self))
        key = repr((author, self.priors, self.options, [*data]))
        return Program(key, data, build, whitening.unchanged, labels=labels or {})

    def tuned(self) -> Program:
        """The program to sample: the same posterior, in coordinates that suit NUTS."""
        top = peak.find(self.target())
        names = [prior.free_name(name) for name, prior in self.space.free.items()]
        return whitening.whitened(self.program(), names, top.mode, top.root)

    def run_nuts(self, settings: Settings) -> Chains:
        """One run of the sampler."""
        with np.errstate(all="ignore"):
            program = self.tuned()
        return sampling.run(program, settings)

    # Derived: the exact answer. A model may bring a closed form, or a faster total.

    def total(self, variables: Variables) -> Array:
        """The log-likelihood of all the data, for each draw."""
        count, size = self.observed()["count"], len(next(iter(variables.values())))
        step = max(1, _BLOCK // len(count))
        parts = ({k: x[i : i + step] for k, x in variables.items()} for i in range(0, size, step))
        return np.concatenate([self.pointwise(part, slice(None)) @ count for part in parts])

    def target(self) -> Target:
        """Prior times likelihood, in NumPy."""
        space = self.space
        space.require_free()
        return Target(
            space.log_prior,
            lambda points: self.total(space.variables(points)),
            space.variables,
            start=space.middle(),
            from_prior=space.from_uniforms if space.proper else None,
            work=len(self.observed()["count"]),
            one_peak=self.one_peak and space.one_peak,
        )

    def solve(self) -> Exact:
        """The exact answer, or a NoAnswerError that says why there is none."""
        return general.solve(self.target())

    @cached_property
    def _solved(self) -> Exact | str:
        try:
            with np.errstate(all="ignore"):
                return self.solve()
        except NoAnswerError as error:
            return str(error)
        except np.linalg.LinAlgError:
            return "The posterior is too long and thin to integrate. Firmer priors will help."

    @property
    def no_exact(self) -> str | None:
        """Why there is no exact answer, if there is none. Asking computes it."""
        return self._solved if isinstance(self._solved, str) else None

    @property
    def answer(self) -> Exact:
        """The exact answer, computed once."""
        if isinstance(self._solved, str):
            raise NoAnswerError(self._solved)
        return self._solved

    # Derived: what the checks look at.

    def probes(self) -> Sequence[Measure]:
        """The quantities that checks and calibration look at; unbounded parameters first."""
        return self.space.probes()

    def judged(self) -> Sequence[Measure]:
        """The quantities by which the prior is judged until a question is asked."""
        return self.probes()

    def free(self) -> list[str]:
        """The parameters that are the coordinates of `target`."""
        return list(self.space.free)

    def own_priors(self) -> list[str]:
        """Those of `free` whose priors are not the defaults."""
        try:
            defaults = bind(self.parameters(), None)
        except NotImplementedError:
            return []
        return [name for name in self.free() if str(self.priors[name]) != str(defaults[name])]

    def independent_parts(self) -> Sequence[tuple[Definition, Mapping[str, str]]]:
        """Any smaller models whose product this is, each with its names for the variables."""
        return ()

    def unbounded(self, name: str, variables: Variables) -> Array:
        """A parameter, on its prior's unbounded scale."""
        return self.priors[name].to_real(variables[name])

    def monitored(self, variables: Variables) -> Iterable[Array]:
        """Every free parameter, for the convergence check."""
        return [self.space.points(variables)]

    def log_prior(self, variables: Variables) -> Array | None:
        """The log prior of the unbounded parameters, less any pooling distribution."""
        return self.space.log_prior(self.space.points(variables))

    # Derived: reports, comparison, calibration and storage.

    def for_a_report(self) -> dict[str, Any]:
        """The file that the data came from, and what `described` adds."""
        return view.source(self.origin) | self.described()

    def observed(self) -> Mapping[str, Array]:
        """The observations by row; "count" holds each row's units if it has a likelihood."""
        rows = {name: column for name, column in self.data.items() if np.ndim(column)}
        return {"count": np.ones(len(next(iter(rows.values()))))} | rows

    def kinds(self) -> Sequence[Array]:
        """Columns such that rows which agree in all of them have the same likelihood."""
        return [np.arange(len(self.observed()["count"]))]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        """The log-likelihood of one unit of each of `rows`, of shape (draws, rows)."""
        data = {name: x[rows] if np.ndim(x) else x for name, x in self.data.items()}
        return self.log_likelihood(data, {name: variables[name][:, None] for name in self.priors})

    def with_data(self, data: Any) -> Self:
        """The same priors and options, on other data."""
        return type(self)(data, self.priors, **self.options)

    def without(self, row: int) -> Self | None:
        """The same model, less one unit of `row`; None where that is of no use."""
        count = self.observed()["count"].copy()
        count[row] -= 1
        data = {**self.data, "count": count} if "count" in self.data else self.data
        return self.with_data({k: x[count > 0] if np.ndim(x) else x for k, x in data.items()})

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        """Draws of the parameters from their priors."""
        shares = rng.uniform(size=(size, len(self.space.free)))
        return self.space.variables(self.space.from_uniforms(shares))

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        """The model for data drawn from its priors, and the variables that gave them."""
        truth = self.complete(self.draw_prior(rng), rng)
        return self.simulated(truth, rng), truth

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        """The same model and priors, on data drawn under one value of every variable."""
        new = self.simulate(self.data, {name: float(truth[name][0]) for name in self.priors}, rng)
        return self.with_data({**self.data, **new})

    def state(self) -> State:
        """JSON and arrays from which `restore` rebuilds the model."""
        priors = {name: str(prior) for name, prior in self.priors.items()}
        spec = {"priors": priors, "options": self.options, **self.origin.stored()}
        return spec, {name: np.asarray(column) for name, column in self.data.items()}

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        """The inverse of `state`."""
        data = {name: array if array.ndim else array.item() for name, array in arrays.items()}
        return cls(data, spec["priors"], Origin.restored(spec), **spec["options"])

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restore, self.state()

    # Derived: a design study, which repeats the data's design under one truth.

    def points(self, variables: Variables) -> Array:
        """The free parameters, unbounded, of shape (draws, parameters). Levels are left out."""
        return np.column_stack([self.unbounded(name, variables) for name in self.free()])

    def truth_at(self, point: Array, rng: np.random.Generator) -> Variables:
        """Every variable at one of the `points`, with any levels drawn afresh."""
        return self.complete(self.space.variables(point[None]), rng)

    def central(self, draws: Variables) -> Array:
        """The point that stands for a posterior."""
        return np.median(self.points(draws), axis=0)

    def as_design(self, family: str | None = None) -> Self:
        """The model whose design is repeated; or that of another family, with default priors."""
        if family is not None:
            raise InputError("Only life data can be drawn from another family.")
        return self

    def repeated(self, truth: Variables, rng: np.random.Generator) -> Self:
        """`simulated`, with any rule for stopping that the likelihood can ignore."""
        return self.simulated(truth, rng)

    def design_notes(self) -> Iterable[str]:
        """What `repeated` assumes."""
        return ["The replicates assume the data's own units, observed in the same way."]

    def stated_priors(self) -> dict[str, Prior]:
        """The priors that are the user's own."""
        own = self.own_priors()
        return {k: p for k, p in self.priors.items() if k in own or isinstance(p, Fixed)}

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        """The model as its user would state it for another's data: all defaults are made anew."""
        return type(self)(data_of.data, priors, **self.options)


def fingerprint(definition: Definition) -> str:
    """A digest of a model's class, settings and data."""
    spec, arrays = definition.state()
    digest = hashlib.sha256(f"{type(definition)} {spec!r}".encode(errors="backslashreplace"))
    for array in map(np.asarray, arrays.values()):
        digest.update(ascii(array.tolist()).encode() if array.dtype == object else array.tobytes())
    return digest.hexdigest()
