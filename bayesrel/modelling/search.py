"""An assembled model's posterior in NumPy: its rows, its peak and its integral."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact import general, levels, peak
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.parameters import Space
from bayesrel.modelling import pooling
from bayesrel.modelling.assembly import Assembly
from bayesrel.modelling.parts.wrappers import Threshold
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.modelling.shortcuts import kernels

_FEW = 1_000  # rows, which are searched as they are
_BLOCK = 40_000  # values held at a time
_TOLERANCE = 2e-3  # in a difference of log-likelihoods, between reduced and full data


class Search:
    """Finds and integrates the posterior. `space` holds every parameter but the groups'.

    `centre` gives a point near the peak, if a shortcut knows one.
    """

    def __init__(
        self,
        assembly: Assembly,
        space: Space,
        scheme: Scheme,
        centre: Callable[[], Variables] | None = None,
    ) -> None:
        space.require_free()
        self._centre, self._kernel = centre, cache(partial(kernels.recognise, assembly.part))
        self.assembly, self.space, self.full = assembly, space, scheme
        self.predictor = predictor = assembly.predictor
        self.levels = len(predictor.labels) if predictor else 0
        self.thresholds = [part for part in assembly.part.walk() if isinstance(part, Threshold)]

    @property
    def scheme(self) -> Scheme:
        """The fewest rows that give the same likelihood round the peak."""
        return self._settled[0]

    def total(self, variables: Variables, scheme: Scheme | None = None) -> Array:
        """The log-likelihood of all the data. Effects that are not given are taken as zero."""
        scheme, located = scheme or self.scheme, dict(self.assembly.located(variables))
        size, step = len(next(iter(located.values()))), max(1, _BLOCK // self._work(scheme))
        if self.levels:
            located.setdefault("effect", np.zeros((size, self.levels)))
        blocks = ({k: x[i : i + step] for k, x in located.items()} for i in range(0, size, step))

        def by_parts(x: Variables) -> Array:
            return scheme.given(x).total(partial(self.assembly.lives, x))

        return np.concatenate([*map(self._kernel(scheme) or by_parts, blocks)])

    def by_level(self, variables: Variables) -> Array:
        """Each level's log-likelihood, of shape (draws, levels)."""
        lives = partial(self.assembly.lives, self.assembly.located(variables))
        found = self.full.given(variables).log_likelihood(lives)
        return (self._membership @ np.where(np.isnan(found), -np.inf, found).T).T

    def starts(self) -> Variables | None:
        """Where to climb from, if the data are too many to search."""
        start = self._settled[1]
        return None if start is None else self.space.variables(start[None])

    def target(self, one_peak: bool) -> Target:
        """Prior times likelihood, where there are no groups."""
        target = self._ordered(self._target(*self._settled, one_peak), self.space)
        return replace(target, variables=self._variables)

    def solve(self, one_peak: bool) -> Exact:
        """The exact answer."""
        if self.levels:
            return self._solve_levels()
        answer = general.solve(self.target(one_peak))
        if self.scheme is self.full:
            return answer
        if self._faithful(self.scheme, answer.draw(np.random.default_rng(0), 10)):
            return answer
        raise NoAnswerError("The posterior reaches lives too narrow to integrate on so many rows.")

    def near_the_peak(self, rng: np.random.Generator, size: int) -> Variables:
        """Rough draws, from the normal distribution that has the peak's curvature."""
        top = peak.find(self._target(*self._settled, one_peak=False))
        # A very flat direction says little about how far the posterior reaches.
        root = top.root / np.maximum(np.linalg.norm(top.root, axis=0) / 3, 1)
        return self._variables(top.mode + rng.normal(size=(size, len(root))) @ root.T)

    def _solve_levels(self) -> Exact:
        """The spread is one more coordinate, and each level's effect is integrated out."""
        assert self.predictor is not None
        if len(self.predictor.groups) > 1:
            raise NoAnswerError("The effects of two grouping columns do not integrate out.")
        spread = self.assembly.priors[pooling.SPREAD]
        space = Space({**self.space.priors, pooling.SPREAD: spread})
        general.require_few(len(space.free))

        def variables(points: Array) -> Variables:
            return {**self._variables(points[:, :-1]), "spread": spread.from_real(points[:, -1:])}

        def conditional(points: Array) -> Any:
            located = self.assembly.located(self.space.variables(points[:, :-1]))
            return pooling.conditional(self.by_level, located)

        unpooled = peak.find(self._target(*self._settled, one_peak=False))
        target = Target(
            space.log_prior,
            lambda points: np.zeros(len(points)),
            variables,
            np.append(unpooled.mode, space.middle()[-1] - 1),
            space.from_uniforms,
            work=self._work(self.full) * len(self.assembly.families),
            one_peak=not any(part.spiky for part in self.assembly.part.walk()),
        )
        target = self._ordered(target, space)
        return levels.solve_levels(
            target, self.levels, conditional, lambda points: spread.from_real(points[:, -1])
        )

    @cached_property
    def _membership(self) -> Any:
        """For each level, the number of its units in each row."""
        from scipy import sparse

        assert self.predictor is not None
        level = self.predictor.level[self.predictor.cells_of(self.full.cell)[0]]
        row = np.repeat(np.arange(len(level)), level.shape[1])
        shape = self.levels, len(level)
        return sparse.csr_array((self.full.count[row], (level.ravel(), row)), shape)

    def _variables(self, points: Array) -> Variables:
        return self.assembly.complete(self.space.variables(points))

    def _work(self, scheme: Scheme) -> int:
        predictor = self.predictor
        if predictor is None or predictor.spans is None:
            return scheme.work
        return math.ceil(scheme.work * len(predictor.cell) / len(predictor.of_rows))

    def _target(self, scheme: Scheme, start: Array | None, one_peak: bool) -> Target:
        space, middle = self.space, self.space.middle()
        for part in self.thresholds:
            if prior := space.free.get(part.parameter):  # whose middle may be impossible
                low, high = prior.support[0], min(prior.support[1], part.limit)
                if high < math.inf:
                    middle[list(space.free).index(part.parameter)] = prior.to_real((low + high) / 2)
        return Target(
            space.log_prior,
            lambda points: self.total(space.variables(points), scheme),
            space.variables,
            middle if start is None else start,
            space.from_uniforms,
            work=self._work(scheme),
            one_peak=(one_peak and space.one_peak) or start is not None,
            batched=True,
        )

    def _ordered(self, target: Target, space: Space) -> Target:
        """Each pair of like parts gives two mirror halves: keep the one in order, doubled."""
        assembly = self.assembly
        if not assembly.orders:
            return target

        def log_likelihood(points: Array) -> Array:
            found = np.full(len(points), -np.inf)
            kept = ~assembly.out_of_order(assembly.located(space.variables(points)))
            if kept.any():
                found[kept] = target.log_likelihood(points[kept])
            return found + len(assembly.orders) * math.log(2)

        start = space.points(assembly.complete(space.variables(target.start[None])))
        return replace(target, log_likelihood=log_likelihood, start=start[0])

    @cached_property
    def _settled(self) -> tuple[Scheme, Array | None]:
        """The rows to work on, and the peak if they are too many to search."""
        full = self.full
        if len(full.count) <= _FEW:
            return full, None
        # Weighted rows look like ties, which give a mixture false spikes. So search on real ones.
        if self._centre:
            start = self.space.points(self._centre())[0]
        else:
            start = peak.find(self._target(full.some(_FEW // 2), None, False)).mode
        kinks = [part.limit for part in self.thresholds]
        # Stand-ins need a smooth likelihood. They allow for one kink, at a known age.
        stepped = self.predictor is not None and self.predictor.spans is not None
        if self.levels or stepped or len(kinks) > 1 or math.inf in kinks:
            return full, start
        for scheme in full.stand_ins(kinks[0] if kinks else None):
            top = peak.find(self._target(scheme, start, True))
            near = top.mode + 3 * np.vstack([0 * top.mode, top.root.T, -top.root.T])
            if self._faithful(scheme, thinned(self.space.variables(near), 9)):
                return scheme, top.mode
        return full, start

    def _faithful(self, scheme: Scheme, variables: Variables) -> bool:
        gaps = self.total(variables, scheme) - self.total(variables, self.full)
        return bool(np.abs(gaps[~np.isnan(gaps)]).max(initial=0) < _TOLERANCE)
