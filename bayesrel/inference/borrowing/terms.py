"""Priors times likelihoods that are raised to weights, and mixtures of such posteriors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.inference import compat, sampling
from bayesrel.inference.definition import Definition
from bayesrel.inference.exact import general
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import Blend, Law, Measure, Variables
from bayesrel.inference.sampling import Chains, Program, Settings, Tensors

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Term:
    """The priors of `root`, times the likelihood of each of some data raised to its weight.

    Attributes
    ----------
    evidence
        Each is `root` with other data, so that all have the same parameters.
    """

    root: Definition
    evidence: tuple[tuple[Definition, float], ...] = ()

    def given(self, other: Definition, weight: float = 1.0) -> Term:
        """The term with the data of `other` too."""
        same = other if other is self.root else self.root.with_data(other.data)
        return Term(self.root, (*self.evidence, (same, weight)))

    @property
    def _plain(self) -> Definition | None:
        whole = len(self.evidence) == 1 and self.evidence[0][1] == 1
        return self.evidence[0][0] if whole else None

    @cached_property
    def answer(self) -> Exact:
        """Its normalised distribution."""
        if self._plain:
            return self._plain.answer
        targets = [(definition.target(), weight) for definition, weight in self.evidence]

        def log_likelihood(points: Array) -> Array:
            return sum((w * x.log_likelihood(points) for x, w in targets), np.zeros(len(points)))

        work = 1 + sum(target.work for target, _ in targets)
        target = replace(self.root.target(), log_likelihood=log_likelihood, work=work)
        with np.errstate(all="ignore"):
            return general.solve(replace(target, one_peak=False))

    @property
    def log_integral(self) -> float:
        """The logarithm of what normalises it."""
        return float(self.answer.log_evidence or 0.0) if self.evidence else 0.0

    def total(self, variables: Variables) -> Array:
        """The weighted log-likelihood."""
        return np.sum([weight * each.total(variables) for each, weight in self.evidence], axis=0)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        """Draws of all the variables."""
        found = self.answer.draw(rng, size) if self.evidence else self.root.draw_prior(rng, size)
        return self.root.complete(found, rng)

    def program(self) -> Program:
        """The last data are observed; the earlier ones are part of the prior."""
        *earlier, (last, _) = self.evidence
        return _with_potentials(last.program(), earlier)

    def run_nuts(self, settings: Settings) -> Chains:
        """Sample in the coordinates that suit the first data, which had a posterior alone."""
        if self._plain:
            return self._plain.run_nuts(settings)
        (first, weight), *rest = self.evidence
        with np.errstate(all="ignore"):
            tuned = first.tuned()
        # The first likelihood is in that program whole, so any excess is taken off again.
        others = [(first, weight - 1)] * (weight < 1) + rest
        return sampling.run(_with_potentials(tuned, others), settings)


def _with_potentials(main: Program, others: Sequence[tuple[Definition, float]]) -> Program:
    """Add each of the others' log-likelihoods, from its own story, times its weight."""
    programs, data = [definition.program() for definition, _ in others], dict(main.data)
    for i, (program, (_, weight)) in enumerate(zip(programs, others, strict=True)):
        data[f"earlier_{i}_power"] = None, float(weight)
        for name, dims in program.dims.items():
            along = tuple(f"earlier_{i}_{dim}" for dim in dims)
            data[f"earlier_{i}_{name}"] = along or None, program.data[name][1]

    def story(tensors: Tensors) -> None:
        pm, graphs = compat.load("pymc"), compat.load("pytensor.graph.replace")
        main.story({name: x for name, x in tensors.items() if not name.startswith("earlier_")})
        model = pm.modelcontext(None)
        for i, program in enumerate(programs):
            coords = {dim: range(size) for dim, size in program.lengths.items()}
            with pm.Model(coords=coords, model=None) as own:
                program.story({name: tensors[f"earlier_{i}_{name}"] for name in program.data})
            terms = [
                pm.logp(x, own.rvs_to_values[x], warn_rvs=False).sum() for x in own.observed_RVs
            ]
            shared = {x: model[x.name] for x in own.free_RVs}
            total = graphs.graph_replace(sum(terms), shared, strict=False)
            pm.Potential(f"earlier_{i}", tensors[f"earlier_{i}_power"] * total)

    key = repr([main.key, *(program.key for program in programs)])
    return replace(main, key=key, data=data, story=story)


class Mixture(Exact):
    """Terms, each with its probability. `log_evidence` is what the given weights added up to."""

    def __init__(self, terms: Sequence[Term], log_weights: Sequence[float] | Array) -> None:
        self.terms, self.log_evidence = terms, float(special.logsumexp(log_weights))
        self.log_weights = np.array(log_weights) - self.log_evidence
        self.weights = np.exp(self.log_weights)
        self._likely = [x for x, w in zip(terms, self.weights, strict=True) if w > _NEGLIGIBLE]
        self._shares = special.softmax(self.log_weights[self.weights > _NEGLIGIBLE])
        self.judge([term.answer for term in self._likely if term.evidence])

    def judge(self, answers: Sequence[Exact]) -> None:
        """Take the error of the worst of some terms' answers."""
        if answers:
            worst = max(answers, key=lambda answer: answer.error)
            self.how, self.error, self.tolerance = worst.how, worst.error, worst.tolerance

    def given(self, data: Definition, weight: float = 1.0) -> Mixture:
        """The posterior after some data, whose likelihood is raised to `weight`."""
        terms = [term.given(data, weight) for term in self.terms]
        gains = [
            new.log_integral - old.log_integral for new, old in zip(terms, self.terms, strict=True)
        ]
        return Mixture(terms, self.log_weights + gains)

    def law(self, measure: Measure) -> Law:
        laws = [term.answer.law(measure) for term in self._likely]
        return laws[0] if len(laws) == 1 else Blend(laws, self._shares)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        if len(self._likely) == 1:
            return self._likely[0].draw(rng, size)
        return self._mixed(rng, (size,))([term.draw(rng, size) for term in self._likely])

    def run_nuts(self, settings: Settings) -> Chains:
        """Sample each term by itself, since NUTS would seldom cross between their peaks."""
        rng, shape = np.random.default_rng(settings.seed), (settings.chains, settings.draws)
        runs, variables = [term.run_nuts(settings) for term in self._likely], []
        for term, run in zip(self._likely, runs, strict=True):
            flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in run.variables.items()}
            whole = term.root.complete(flat, rng)
            variables.append({name: x.reshape(shape + x.shape[1:]) for name, x in whole.items()})
        mixed = self._mixed(rng, shape)
        statistics = mixed([run.statistics for run in runs])
        statistics["diverging"] = np.max([run.statistics["diverging"] for run in runs], axis=0)
        return Chains(mixed(variables), statistics)

    def _mixed(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Callable[..., Any]:
        """A function that takes each draw from one term's draws, chosen by its probability."""
        chosen = rng.choice(len(self._likely), shape, p=self._shares)

        def mixed(each: Sequence[Variables]) -> dict[str, Array]:
            names = [name for name in each[0] if all(name in one for one in each)]
            if len(each) > 1:  # each term may state a cumulative hazard at another age
                names = [name for name in names if "cumulative_hazard" not in name]
            places = chosen, *np.indices(shape)
            return {name: np.stack([one[name] for one in each])[places] for name in names}

        return mixed
