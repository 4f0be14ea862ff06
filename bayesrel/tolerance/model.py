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
from bayesrel.inference.model import Model
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.tolerance.data import Ordered, ordered
from bayesrel.tolerance.exact import Dirichlet, Share
from bayesrel.tolerance.posterior import TolerancePosterior, spread_orders

_SAMPLED_ORDERS = 50
_MOST_SIMULATED = 1_000_000


class ToleranceModel(Model[TolerancePosterior], Definition):
    """Reliability at each ordered failure, for any life distribution. It takes no prior.

    Parameters
    ----------
    data
        Failure times, or `LifetimeData`. Every unit must have run from new, and none may have
        left the test before the last failure.
    units
        With failure times from a test that was stopped early: the number of units on test.

    Examples
    --------
    >>> fit = ToleranceModel([410, 980, 1350], units=45).exact()
    >>> round(fit.reliability(400).lower_bound(0.9), 3)
    0.95
    """

    name = "tolerance"
    kind = "tolerance"
    title = "Distribution-free bounds"
    fit_type = TolerancePosterior

    def __init__(self, data: Any, *, units: int | None = None) -> None:
        self._data = ordered(data, units)
        self.priors, self.origin = {}, self._data.origin

    @cached_property
    def _orders(self) -> Array:
        """The failures that the PyMC model has a variable for."""
        return spread_orders(self._data.failures, _SAMPLED_ORDERS)

    @cached_property
    def _cuts(self) -> Array:
        """`_orders`, between 0 for the start of life and units + 1 for its end."""
        return np.concatenate([[0], self._orders, [self._data.units + 1]])

    def program(self) -> Program:
        order, gap = np.triu_indices(len(self._orders), 1, len(self._orders) + 1)
        data = {
            "merged": ("gap", np.diff(self._cuts).astype(float)),
            "rank": ("order", self._orders.astype(float)),
            "pair_order": ("pair", order),
            "pair_gap": ("pair", gap),
        }
        return Program("tolerance", data, _tell, _move, labels=dict(self.dims().values()))

    def tuned(self) -> Program:
        return self.program()

    def log_prior(self, variables: Variables) -> None:
        return None

    def settings(self) -> dict[str, Any]:
        return {}

    def solve(self) -> Exact:
        return Dirichlet(np.diff(self._cuts).astype(float))

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        if "share" in variables:
            return variables
        share = variables["weight"] / variables["weight"].sum(axis=1, keepdims=True)
        after = np.cumsum(share[:, :0:-1], axis=1)[:, ::-1]
        return {**variables, "share": share, "reliability": after}

    def _between(self, name: str, first: int, last: int) -> Share:
        """The share of the population between two failures."""

        def score(variables: Variables) -> Array:
            cuts, weight = self._cuts, variables["weight"]
            for order in (first, last):
                cuts, weight = _split(cuts, weight, order)
            inside = (cuts[:-1] >= first) & (cuts[1:] <= last)
            return np.log(weight[:, inside].sum(axis=1) / weight[:, ~inside].sum(axis=1))

        return Share(name, score, LOGIT, gaps=last - first)

    def _reliability(self, order: int) -> Share:
        return self._between(f"reliability[{order}]", order, self._data.units + 1)

    def _coverage(self, first: int, last: int) -> Share:
        return self._between(f"coverage[{first},{last}]", first, last)

    def quantities(self) -> Sequence[Measure]:
        last = self._data.failures
        found = [self._reliability(order) for order in self._orders.tolist()]
        return [*found, self._coverage(1, last)] if last > 1 else found

    def probes(self) -> Sequence[Measure]:
        measures = self.quantities()
        picks = sorted({0, len(self._orders) // 2, len(self._orders) - 1, len(measures) - 1})
        return [
            replace(measures[i], name=f"logit {measures[i].name}", link=IDENTITY) for i in picks
        ]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return [variables["weight"]]

    def notes(self) -> Iterator[str]:
        data = self._data
        yield from data.origin.notes
        yield (
            "Each bound holds up to just before its failure, and its confidence is for that bound "
            "alone. Nothing follows for ages beyond the last failure."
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
        if data.failures > len(self._orders):
            yield f"The quantities cover {len(self._orders)} of the {data.failures:,} orders."

    def facts(self) -> dict[str, float]:
        return {"units": self._data.units, "failures": self._data.failures}

    def equations(self) -> list[str]:
        return [
            f"share ~ Dirichlet(1, …, 1) over the {self._data.units + 1:,} gaps between ordered "
            "failures",
            "reliability[r] = the sum of the shares after failure r",
            "coverage[r,s] = the sum of the shares between failures r and s",
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        gaps = ("gap", self._cuts[:-1].tolist())  # each is named by the failure that opens it
        return {"weight": gaps, "share": gaps, "reliability": ("order", self._orders.tolist())}

    def observed(self) -> Mapping[str, Array]:
        return {"time": self._data.times, "failures": self._data.counts}

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        # Real lives, not Dirichlet draws, so that calibration tests the method's own claim.
        units, failures = self._data.units, self._data.failures
        if units > _MOST_SIMULATED:
            raise InputError(f"Calibration is limited to {_MOST_SIMULATED:,} units.")
        lives = np.sort(rng.standard_exponential(units))[:failures]
        survival = np.concatenate([[1], np.exp(-lives[self._orders - 1]), [0]])
        weight = -np.diff(survival)[None] * rng.gamma(units + 1)
        return type(self)(lives, units=units), self.complete({"weight": weight}, rng)

    def state(self) -> State:
        return {"units": self._data.units, **self.origin.stored()}, dict(self.observed())

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls.restore(spec, arrays)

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


def _tell(data: Tensors) -> None:
    from bayesrel.tolerance import story

    story.tell(data)


def _move(data: Tensors, position: Tensors) -> tuple[Tensors, Any]:
    from bayesrel.tolerance import story

    return story.move(data, position)
