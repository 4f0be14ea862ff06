"""The draws behind a fit, from NUTS or from the exact answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, frozen, plural
from bayesrel.inference import streams
from bayesrel.inference.definition import Definition
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import Law, Measure, Variables, thinned
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.sampling import Chains, Settings

_TARGETS = (0.8, 0.9, 0.97, 0.995)
_CHECK_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Draws:
    """A posterior's draws. An exact fit makes them only when asked.

    Attributes
    ----------
    run
        The sampler's settings, or for an exact fit just the number of draws.
    chains
        What the sampler or a saved fit gave, if either did.
    notes
        What happened during the run.
    """

    definition: Definition
    method: str
    seed: int
    run: Mapping[str, Any]
    chains: Chains | None = None
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """The number of chains, and of draws in each."""
        return self.run.get("chains", 1), self.run["draws"]

    @property
    def size(self) -> int:
        """The number of draws in all."""
        return self.shape[0] * self.shape[1]

    @cached_property
    def identity(self) -> int:
        """A digest of the data, priors and options, which tells this posterior from others."""
        return streams.identity(self.definition)

    @property
    def root(self) -> Draws:
        """The draws of which the `steady` ones are a function: these, unless they follow others."""
        return self

    def rng(self, *purpose: Any) -> np.random.Generator:
        """Random numbers that no other fit, seed or `purpose` shares."""
        return streams.stream(self.identity, self.seed, self.method, *purpose)

    def order(self, size: int, copy: int = 0) -> Array:
        """An order for `size` steady draws, in which they are independent of other fits'."""
        return streams.stream(self.identity, copy).permutation(size)

    @cached_property
    def variables(self) -> Variables:
        """The draws, chain after chain."""
        rng = self.rng("variables")
        if self.chains is None:
            return self._from_exact(rng, self.size)
        found = {k: v.reshape(-1, *v.shape[2:]) for k, v in self.chains.variables.items()}
        return self._completed(found, rng)

    @property
    def by_chain(self) -> Chains:
        """The same, of shape (chain, draw, ...), with the sampler's statistics."""
        variables = {k: v.reshape(self.shape + v.shape[1:]) for k, v in self.variables.items()}
        return Chains(variables, self.chains.statistics if self.chains else {})

    def steady(self, size: int) -> Variables:
        """Draws that do not change with the seed: the exact answer's, where there is one.

        Every fit makes them from the same random numbers, so pair two fits' only in their `order`.
        """
        if self.definition.no_exact:
            return thinned(self.variables, size)
        return self._from_exact(np.random.default_rng(0), size)

    @cached_property
    def for_checks(self) -> Variables:
        """The `steady` draws that the checks share."""
        return self.steady(_CHECK_DRAWS)

    def quantity(self, measure: Measure) -> Quantity:
        """The posterior of one quantity."""

        def scores() -> Array:
            with np.errstate(all="ignore"):
                return np.broadcast_to(measure.score(self.variables), self.size)

        def exact() -> Law | None:
            return None if self.definition.no_exact else self.definition.answer.law(measure)

        return Quantity(measure, scores, exact, self.method == "sample", self.basis, True)

    @cached_property
    def basis(self) -> Basis:
        """What the quantities of these draws share. A posterior enters itself there."""
        return Basis(draws=self)

    def _from_exact(self, rng: np.random.Generator, size: int) -> Variables:
        width = sum(len(labels) for _, labels in self.definition.dims().values())
        if size * width > _limits.DRAWN_VALUES:
            raise InputError(f"Draws times parameters pass the limit of {_limits.DRAWN_VALUES:,}.")
        with np.errstate(all="ignore"):
            return self._completed(self.definition.answer.draw(rng, size), rng)

    def _completed(self, variables: Variables, rng: np.random.Generator) -> Variables:
        with np.errstate(all="ignore"):
            return {k: frozen(v) for k, v in self.definition.complete(variables, rng).items()}


def sampled(
    definition: Definition,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    seed: Any,
    target_accept: float | None,
    progressbar: bool | None,
) -> Draws:
    """Run NUTS; without a `target_accept`, again with smaller steps if it diverges."""
    seed = _input.seed(seed)
    targets = (
        [target_accept]
        if target_accept is not None
        else [x for x in _TARGETS if x >= definition.target_accept]
    )
    settings = Settings(draws, tune, chains, cores, seed, targets[0], progressbar)
    definition.require_proper()
    settings = replace(settings, seed=streams.key(streams.identity(definition), seed))
    notes: list[str] = []
    for target in targets:
        result = definition.run_nuts(replace(settings, target_accept=target))
        if not result.divergences or target == targets[-1]:
            break
        notes.append(
            f"A run at target_accept {target:g} had {plural(result.divergences, 'divergence')} "
            "and was repeated with smaller steps."
        )
    run = {"draws": settings.draws, "tune": settings.tune, "chains": settings.chains}
    return Draws(definition, "sample", seed, run | {"target_accept": target}, result, (*notes,))


def solved(definition: Definition, draws: int, seed: Any) -> Draws:
    """Compute the exact answer."""
    size = _input.whole("draws", draws, 10, _limits.DRAWS)
    definition.require_proper()
    if reason := definition.no_exact:
        raise NoAnswerError(f"There is no exact answer. {reason} Try the method sample.")
    return Draws(definition, "exact", _input.seed(seed), {"draws": size})
