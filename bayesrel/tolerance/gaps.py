"""The distribution-free model: Dirichlet shares of the population between ordered failures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, plural
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, LOGIT, Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.inference.sampling import Program, Tensors, coordinates
from bayesrel.inference.symbolic import pm
from bayesrel.tolerance.data import Ordered, ordered, spread_orders
from bayesrel.tolerance.exact import Dirichlet, Share

_SAMPLED_ORDERS = 50
_MOST_SIMULATED = 1_000_000


class Gaps(Definition):
    """The failures cut the population into gaps, whose shares are the same for any distribution.

    So there is no prior to choose, and no likelihood: the failure times only name the gaps' ends.
    """

    name = kind = "tolerance"
    title = "Distribution-free bounds"
    data: Ordered

    def __init__(self, data: Ordered) -> None:
        super().__init__(data, origin=data.origin)  # type: ignore[arg-type]

    def parameters(self) -> Sequence[Parameter]:
        return []

    def story(self, data: Tensors, p: Tensors) -> None:
        # The shares are Dirichlet(1, ..., 1), which are normalised gamma variables. Merging
        # neighbouring gaps adds their parameters.
        weight = pm.Gamma("weight", data["merged"], 1.0, dims="gap")
        share = pm.Deterministic("share", weight / weight.sum(), dims="gap")

        # The reliability at a failure is the share of all the gaps after it.
        after = coordinates.sum_by(share[data["pair_gap"]], data["pair_order"], data["rank"])
        pm.Deterministic("reliability", after, dims="order")

    def quantities(self) -> Sequence[Measure]:
        last = self.data.failures
        found = [self.reliability(order) for order in self.orders.tolist()]
        return [*found, self.coverage(1, last)] if last > 1 else found

    def _between(self, name: str, first: int, last: int) -> Share:
        """The share of the population between two failures."""

        def score(variables: Variables) -> Array:
            cuts, weight = self.cuts, variables["weight"]
            for order in (first, last):
                cuts, weight = _split(cuts, weight, order)
            inside = (cuts[:-1] >= first) & (cuts[1:] <= last)
            return np.log(weight[:, inside].sum(axis=1) / weight[:, ~inside].sum(axis=1))

        return Share(name, score, LOGIT, gaps=last - first)

    def reliability(self, order: int) -> Share:
        """The share of the population that outlives a failure."""
        return self._between(f"reliability[{order}]", order, self.data.units + 1)

    def coverage(self, first: int, last: int) -> Share:
        """The share of the population that fails between two failures."""
        return self._between(f"coverage[{first},{last}]", first, last)

    # Sampling and the exact answer.

    @cached_property
    def orders(self) -> Array:
        """The failures that the PyMC model has a variable for."""
        return spread_orders(self.data.failures, _SAMPLED_ORDERS)

    @cached_property
    def cuts(self) -> Array:
        """`orders`, between 0 for the start of life and units + 1 for its end."""
        return np.concatenate([[0], self.orders, [self.data.units + 1]])

    def program(self) -> Program:
        order, gap = np.triu_indices(len(self.orders), 1, len(self.orders) + 1)
        data = {
            "merged": ("gap", np.diff(self.cuts).astype(float)),
            "rank": ("order", self.orders.astype(float)),
            "pair_order": ("pair", order),
            "pair_gap": ("pair", gap),
        }
        labels = dict(self.dims().values())
        return Program("tolerance", data, lambda data: self.story(data, {}), _move, labels=labels)

    def tuned(self) -> Program:
        return self.program()

    def log_prior(self, variables: Variables) -> None:
        return None

    def solve(self) -> Exact:
        return Dirichlet(np.diff(self.cuts).astype(float))

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        if "share" in variables:
            return variables
        share = variables["weight"] / variables["weight"].sum(axis=1, keepdims=True)
        after = np.cumsum(share[:, :0:-1], axis=1)[:, ::-1]
        return {**variables, "share": share, "reliability": after}

    # Checks, reports and storage.

    def probes(self) -> Sequence[Measure]:
        measures = self.quantities()
        picks = sorted({0, len(self.orders) // 2, len(self.orders) - 1, len(measures) - 1})
        return [
            replace(measures[i], name=f"logit {measures[i].name}", link=IDENTITY) for i in picks
        ]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return [variables["weight"]]

    def notes(self) -> Iterator[str]:
        data = self.data
        yield from data.origin.notes
        yield (
            "Each bound holds for ages before its failure. The confidence is for one bound, not "
            "for all at once. Nothing follows for ages beyond the last failure."
        )
        if data.failures < data.units:
            yield (
                f"The test stopped with {plural(data.units - data.failures, 'unit')} running, so "
                f"the bounds end at failure {data.failures:,}."
            )
        if data.counts.max() > 1:
            yield (
                "Some failures are tied. Each keeps its own order and its bound stays valid; "
                "before a tied age, the first of them gives the best bound."
            )
        if data.failures > len(self.orders):
            yield f"The quantities cover {len(self.orders)} of the {data.failures:,} orders."

    def facts(self) -> dict[str, float]:
        return {"units": self.data.units, "failures": self.data.failures}

    def equations(self) -> list[str]:
        return [
            f"share ~ Dirichlet(1, …, 1) over the {self.data.units + 1:,} gaps between ordered "
            "failures",
            "reliability[r] = the sum of the shares after failure r",
            "coverage[r,s] = the sum of the shares between failures r and s",
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        gaps = ("gap", self.cuts[:-1].tolist())  # each is named by the failure that opens it
        return {"weight": gaps, "share": gaps, "reliability": ("order", self.orders.tolist())}

    def observed(self) -> Mapping[str, Array]:
        return {"time": self.data.times, "failures": self.data.counts}

    def as_design(self, family: str | None = None) -> Self:
        raise InputError(
            "A tolerance bound has no parameter to state, and holds as often as it says under "
            "every continuous life. To size its test, use plan tolerance."
        )

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        # Real lives, not Dirichlet draws, so that calibration tests the method's own claim.
        units, failures = self.data.units, self.data.failures
        if units > _MOST_SIMULATED:
            raise InputError(f"Calibration is limited to {_MOST_SIMULATED:,} units.")
        lives = np.sort(rng.standard_exponential(units))[:failures]
        survival = np.concatenate([[1], np.exp(-lives[self.orders - 1]), [0]])
        weight = -np.diff(survival)[None] * rng.gamma(units + 1)
        return type(self)(ordered(lives, units)), self.complete({"weight": weight}, rng)

    def state(self) -> State:
        return {"units": self.data.units, **self.origin.stored()}, dict(self.observed())

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls(
            Ordered(arrays["time"], arrays["failures"], spec["units"], Origin.restored(spec))
        )


def _split(cuts: Array, weight: Array, order: int) -> tuple[Array, Array]:
    """Cut the merged gap that holds `order` in two, by a draw from its own beta distribution."""
    at = int(np.searchsorted(cuts, order))
    if cuts[at] == order:
        return cuts, weight
    part = np.random.default_rng(order).beta(order - cuts[at - 1], cuts[at] - order, len(weight))
    halves = weight[:, [at - 1]] * np.column_stack([part, 1 - part])
    return np.insert(cuts, at, order), np.hstack([weight[:, : at - 1], halves, weight[:, at:]])


def _move(data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
    """The sampler's coordinates, in which each weight is close to normal."""
    log_weight, log_jacobian = coordinates.log_gamma(u["weight"], data["merged"])
    return {"weight": log_weight}, log_jacobian
