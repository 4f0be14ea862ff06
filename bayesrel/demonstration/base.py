"""What the pass/fail and the failure-rate model share: their data, hooks and result."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, frozen, listing, plural, quote
from bayesrel.demonstration.data import Tally, tally
from bayesrel.demonstration.exact import Mission
from bayesrel.inference import checks, offers, view
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, Link, Measure, Variables, thinned
from bayesrel.inference.model import Model
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.result import Check, plain
from bayesrel.inference.sampling import Chains, Program, Settings
from bayesrel.inference.view import Document
from bayesrel.priors._catalogue import Prior, PriorLike, parse, parse_all

Priors = Mapping[str, PriorLike] | PriorLike | None
REPLICATES = 500
_MANY_LEVELS = 100


class Population:
    """Where the reliability or rate comes from: one value for all, or one for each level.

    Attributes
    ----------
    score
        The variable that holds the logit of the reliability, or the logarithm of the rate.
    links
        The quantities that follow from the score, the parameter itself first.
    """

    score: ClassVar[str]
    priors: dict[str, Prior]

    def __init__(self, data: Tally, links: Mapping[str, Link]) -> None:
        self.data, self.links = data, links
        self.parameter = next(iter(links))

    def program(self, exact: Exact | None) -> Program:
        """The PyMC model. Sampling, but nothing else, may take its scales from `exact`."""
        raise NotImplementedError

    def solve(self) -> Exact:
        """The exact posterior."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        """One draw from the prior."""
        raise NotImplementedError

    def log_prior(self, variables: Variables) -> Array:
        """The log prior on the unbounded scale."""
        raise NotImplementedError

    def log_likelihood(self, variables: Variables, effort: Array, failures: Array) -> Array:
        """The log probability of each row, of shape (draws, rows)."""
        raise NotImplementedError

    def conflict(self) -> Check:
        """Whether the data contradict the prior."""
        raise NotImplementedError

    def moments(self, name: str) -> float:
        """The order from which the posterior moments of a quantity are infinite."""
        raise NotImplementedError

    def measures(self) -> list[Measure]:
        """The quantities of a summary."""
        return [
            Measure(name, lambda v: v[self.score], link, self.moments(name))
            for name, link in self.links.items()
        ]

    def find(self, name: str) -> Measure | None:
        """A quantity that is not in the summary."""
        return None

    def probes(self) -> list[Measure]:
        """What checks and calibration look at."""
        return [Measure(self.parameter, lambda v: v[self.score], IDENTITY)]

    def monitored(self, variables: Variables) -> list[Array]:
        """Every free parameter."""
        return [variables[self.score]]

    def complete(self, variables: Variables, rng: np.random.Generator) -> dict[str, Array]:
        """Add the variables that follow from those drawn."""
        value = self.links[self.parameter].value(variables[self.score])
        return {self.parameter: value, **variables}

    def replay(self, variables: Variables, rng: np.random.Generator) -> Array:
        """Scores from which to replicate the data, of shape (draws, totals)."""
        return variables[self.score][:, None]

    def equations(self) -> list[str]:
        """The lines between the priors and the likelihood."""
        return []


class TallyPosterior(Posterior):
    """The posterior of a `PassFailModel` or a `FailureRateModel`."""

    model: TallyModel

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it.

        It adds the one-sided lower bounds at `confidence`, Bayesian and classical, and the point
        estimates. A pooled fit gives the bound for a new level, and nothing classical.
        """
        confidence = _input.probability("confidence", confidence)
        result, model = super().to_dict(ci_prob), self.model
        pooled = model.group is not None
        for i, (name, classical) in enumerate(model._classical_bounds(confidence).items()):
            prefix = f"{name}_" if i else ""
            name = f"new_{name}" if pooled else name
            result |= self.bounds_on(self[name], confidence, prefix)
            bound = {"quantity": name, "confidence": confidence, "value": classical}
            result[f"classical_{prefix}lower_bound"] = None if pooled else bound
        result["point_estimates"] = estimates = {} if pooled else model._point_estimates()
        if pooled:
            result["notes"].append("No classical bound or point estimate applies to a new level.")
        if infinite := [name for name, value in estimates.items() if np.isinf(value)]:
            result["notes"].append(f"With no failures, {listing(infinite)} is infinite.")
        return plain(result)

    @property
    def log_marginal_likelihood(self) -> float | None:
        """The exact log probability of the counts of failures; None with an improper prior."""
        evidence = super().log_marginal_likelihood
        return None if evidence is None else evidence + self.model._log_orders()

    def _sentence(self, document: Document) -> str:
        model = self.model
        name = next(iter(model._classical_bounds(0.5)))
        what = "the MTBF" if name == "mtbf" else f"the {name}"
        if "structure" in document:
            what = "the system reliability"
        if model.group is not None:
            what += f" of a new level of {listing([model.group])}"
        return view.bounded(document, what, is_age=name == "mtbf") + view.few_failures(document)

    def _find(self, name: str) -> Measure:
        return self.model._flag(self.model._population.find(name) or super()._find(name))


class TallyModel(Model[TallyPosterior], Definition):
    """A model of failures counted in trials or over an exposure."""

    fit_type = TallyPosterior
    _role: ClassVar[str]  # "trials" or "exposure"
    _likelihood: ClassVar[str]
    _population: Population

    def _read(self, effort: Any, failures: Any, group: Any) -> None:
        self.data = _tally(self._role, effort, failures, group)
        self.group = self.data.group

    def _name_priors(self, priors: Priors, prior: PriorLike | None, bare: str) -> dict[str, Prior]:
        """The user's priors by name; one without a name is on the parameter `bare`."""
        if priors is not None and prior is not None:
            raise InputError("Give prior or priors, not both.")
        given = prior if priors is None else priors
        if given is None or isinstance(given, Mapping):
            return parse_all(given)
        if self.group is not None:
            raise InputError(
                "With a group, a prior must name its parameter, such as group_shape or group_mean."
            )
        return {bare: parse(given)}

    # What the two models supply.

    def _count(self, scores: Array, rng: np.random.Generator) -> Array:
        """Draw the failures of each total."""
        raise NotImplementedError

    def _classical_bounds(self, confidence: float) -> dict[str, float]:
        """The quantities that get a lower bound, the main one first, with their classical one."""
        raise NotImplementedError

    def _point_estimates(self) -> dict[str, float]:
        raise NotImplementedError

    def _options(self) -> dict[str, Any]:
        """The constructor's further arguments."""
        raise NotImplementedError

    def _log_orders(self) -> float:
        """The log number of orders of the rows' units, whose exact evidence is for one order."""
        return 0.0

    # The hooks of `Model`.

    @property
    def origin(self) -> Origin:  # type: ignore[override]
        return self.data.origin

    def program(self) -> Program:
        return self._population.program(None)

    def require_proper(self) -> None:
        """The priors that these models accept give a proper posterior, but for one on the MTBF."""

    def tuned(self) -> Program:
        with np.errstate(all="ignore"):
            program = self._population.program(self.answer)
        return program

    def run_nuts(self, settings: Settings) -> Chains:
        # However good the coordinates, NUTS leaves the distances of successive draws from their
        # median correlated. Among hundreds of levels, one R-hat then reaches 1.01 by chance.
        levels, twice = len(self.data.levels), 2 * settings.draws
        size = (levels + 2) * settings.chains * (twice + settings.tune)
        if levels < _MANY_LEVELS or size > _limits.DRAWN_VALUES:
            return super().run_nuts(settings)
        run = super().run_nuts(replace(settings, draws=twice))
        diverging = run.statistics["diverging"]
        variables, statistics = (
            {name: x[:, 1::2].copy() for name, x in part.items()}
            for part in (run.variables, run.statistics)
        )
        return Chains(variables, statistics | {"diverging": diverging[:, ::2] | diverging[:, 1::2]})

    def solve(self) -> Exact:
        return self._population.solve()

    def quantities(self) -> Sequence[Measure]:
        return [self._flag(measure) for measure in self._population.measures()]

    def _flag(self, measure: Measure) -> Measure:
        """Remark on a mission that is longer than anything observed can have been."""
        longest = self.data.effort.max()
        if not isinstance(measure.link, Mission) or measure.link.time <= longest:
            return measure
        return replace(measure, remark=f"the mission is longer than the exposure, {longest:,.6g}")

    def probes(self) -> Sequence[Measure]:
        return self._population.probes()

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return self._population.monitored(variables)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        return self._population.complete(variables, rng)

    def log_prior(self, variables: Variables) -> Array:
        return self._population.log_prior(variables)

    def _replicates(self, draws: Variables) -> Array:
        """Failures of shape (replicates, totals). Each replicate draws every level afresh."""
        rng = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            draws = thinned(draws, REPLICATES)
            return self._count(self._population.replay(draws, rng), rng)

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield self._population.conflict()
        data, replicated = self.data, self._replicates(draws)
        if self.group is None:
            remark = "A total cannot show whether the units behind it are alike."
            yield checks.predictive(data.failures, replicated, "the number of failures", remark)
            return
        # Count the levels without a failure, and those in bands of failures per unit of effort.
        used = data.effort > 0
        shares = np.vstack([data.failures, replicated])[:, used] / data.effort[used]
        some = shares[1:][shares[1:] > 0]
        edges = np.quantile(some, [0.2, 0.4, 0.6, 0.8, 0.95]) if some.size else np.zeros(0)
        band = np.searchsorted(np.append(0.0, edges), shares)
        counts = (band[:, :, None] == np.arange(len(edges) + 2)).sum(axis=1)
        yield checks.predictive(counts[0], counts[1:], "how failures are spread over the levels")

    def notes(self) -> Iterator[str]:
        data = self.data
        yield from data.notes
        failures, passes = data.failures.sum(), (data.effort - data.failures).sum()
        if failures == 0:
            yield "With no failures the data give only a bound: the prior decides the rest."
        elif passes == 0 and self._role == "trials":
            yield "With no passes the data give only a bound: the prior decides the rest."
        elif failures <= 2:
            yield f"With only {plural(failures, 'failure')}, the prior decides much of the answer."
        if self.group is None:
            return
        if failures and (empty := np.array(data.levels)[data.failures == 0]).size:
            yield (
                f"There are no failures at {listing(empty, 6)}: the data only rule out frequent "
                "ones there, and the other levels and the prior decide the rest."
            )
        if len(data.levels) < 5:
            yield f"With only {plural(len(data.levels), 'level')}, the prior decides their spread."
        yield "Quantities named new_ are for a level that is like these but has no data yet."

    def facts(self) -> dict[str, float]:
        data, total = self.data, float(self.data.effort.sum())
        facts = {
            self._role: int(total) if self._role == "trials" else total,
            "failures": int(data.failures.sum()),
        }
        return facts | ({"levels": len(data.levels)} if data.levels else {})

    def described(self) -> dict[str, Any]:
        data = self.data
        if not data.levels:
            return {}
        rows = zip(data.levels, data.effort, data.failures, strict=True)
        return {
            f"{data.group} {k}": f"{self._role} {n:,.15g}, failures {m:,.0f}" for k, n, m in rows
        }

    def settings(self) -> dict[str, Any]:
        found = {"group": None if self.group is None else [self.group], **self._options()}
        return {name: value for name, value in found.items() if value is not None}

    def equations(self) -> list[str]:
        index = "" if self.group is None else f"[{self.group}]"
        likelihood = self._likelihood.format(i=index)
        return [*Definition.equations(self), *self._population.equations(), likelihood]

    def groupings(self) -> offers.Groupings:
        return {str(self.group): self.data.levels} if self.data.levels else {}

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        name = self._population.parameter
        each, new = draws[name], draws[f"new_{name}"]
        return offers.Levels(f"Levels of {column}", name.title(), each, new, name == "rate")

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        names = (self._population.score, self._population.parameter) if self.data.levels else ()
        return dict.fromkeys(names, ("level", list(self.data.levels)))

    # Comparison, calibration and storage. With a group, a row is a whole level.

    def observed(self) -> Mapping[str, Array]:
        data = self.data
        return {
            self._role: data.effort,
            "failures": data.failures,
            "count": np.ones(len(data.effort)),
        }

    def kinds(self) -> Sequence[Array]:
        observed = self.observed()
        return [observed[self._role], observed["failures"]]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        return self._population.log_likelihood(variables, *(x[rows] for x in self.kinds()))

    def _with(self, data: Tally) -> Self:
        return type(self)(data, priors=self.priors, **self._options())  # type: ignore[call-arg]

    def without(self, row: int) -> Self | None:
        data, (effort, failures) = self.data, (x[row] for x in self.kinds())
        place = np.arange(len(data.effort)) == (0 if self.group is None else row)
        rest = replace(
            data, effort=data.effort - effort * place, failures=data.failures - failures * place
        )
        return self._with(rest) if rest.effort.any() else None

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        for name, prior in self.priors.items():
            if not prior.proper:
                raise InputError(
                    f"Cannot simulate from {prior} on {name}: it is improper. Give a proper "
                    "prior, such as between(lo,hi)."
                )
        with np.errstate(all="ignore"):
            truth = self.complete(self._population.draw(rng), rng)
            failures = self._count(truth[self._population.score].reshape(1, -1), rng)[0]
        return self._with(replace(self.data, failures=failures, origin=Origin(), notes=())), truth

    def state(self) -> State:
        data = self.data
        spec = {
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "options": self._options(),
            "group": data.group,
            "levels": list(data.levels),
            **data.origin.stored(),
        }
        return spec, {self._role: data.effort, "failures": data.failures}

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls.restore(spec, arrays)

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        labels = spec["group"], tuple(spec["levels"]), Origin.restored(spec)
        data = Tally(arrays[cls._role], arrays["failures"], *labels)
        return cls(data, priors=spec["priors"], **spec["options"])  # type: ignore[call-arg]


def _tally(role: str, effort: Any, failures: Any, group: Any) -> Tally:
    """Make a validated `Tally` of whatever a model was given."""
    reader = "read_trials" if role == "trials" else "read_exposures"
    if isinstance(effort, str | os.PathLike):
        raise InputError(f"{role} must be numbers, not {quote(effort)}. For a file, use {reader}.")
    if not isinstance(effort, Tally) and not hasattr(effort, "columns"):
        if isinstance(group, str):
            raise InputError(
                f"group {quote(group)} names a column, which needs a DataFrame. With arrays, give "
                "one label for each row."
            )
        return tally(role, effort, failures, group, str(getattr(group, "name", None) or "group"))
    if failures is not None:
        raise InputError("The table holds the failures already. Give a prior as priors=.")
    if isinstance(group, list | tuple) and len(group) <= 1:
        group = group[0] if group else None
    if not isinstance(group, str | None):
        raise InputError(
            "With a table, group names one column. To pool by two, join them into one."
        )
    if not isinstance(effort, Tally):
        from bayesrel.demonstration import reading

        return getattr(reading, reader)(effort, group=group)
    if group is not None and group.casefold() != (effort.group or "").casefold():
        raise InputError(f"These data are summed already. Give group={quote(group)} to {reader}.")
    if np.size(effort.effort) != (1 if effort.group is None else len(effort.levels)):
        raise InputError("The data must hold one total, or one for each level of their group.")
    tally(role, effort.effort, effort.failures)
    spent, failed = (frozen(np.array(x, float, ndmin=1)) for x in (effort.effort, effort.failures))
    return replace(effort, effort=spent, failures=failed)
