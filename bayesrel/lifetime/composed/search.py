"""A composed life model's posterior in NumPy: its rows, its peak and its integral."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference.exact import general, peak
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.parameters import Space
from bayesrel.lifetime import records
from bayesrel.lifetime.composed import reduced, thresholds
from bayesrel.lifetime.composed.assembly import Assembly
from bayesrel.lifetime.likelihood import Rows

_FEW = 1_000  # rows, which are searched as they are
_BLOCK = 60_000  # values held at a time
_TOLERANCE = 2e-3  # in a difference of log-likelihoods, between reduced and full data
Total = Callable[[Variables], Array]


class Search:
    """Finds and integrates the posterior. `lives` gives the life by draw, and by some cells."""

    def __init__(
        self, assembly: Assembly, space: Space, rows: Rows, lives: Callable[[Variables, Any], Life]
    ) -> None:
        space.require_free()
        self.assembly, self.space, self.full, self.lives = assembly, space, rows, lives
        has_threshold = assembly.form.operator == "threshold"
        self.first_failure = thresholds.first_failure(rows) if has_threshold else None

    @property
    def rows(self) -> Rows:
        """The fewest rows that give the same likelihood round the peak."""
        return self._settled[0]

    def total(self, variables: Variables) -> Array:
        """The log-likelihood of all the data."""
        return self._settled[1](variables)

    def starts(self) -> Variables | None:
        """Where to climb from, if the data are too many to search."""
        start = self._settled[2]
        return None if start is None else self.space.variables(start[None])

    def solve(self, one_peak: bool) -> Exact:
        """The exact answer."""
        rows, total, start = self._settled
        target = self._target(rows, total, start, one_peak)
        if self.assembly.order is not None:
            target = self._ordered(target)
        answer = general.solve(replace(target, variables=self._variables))
        if rows is self.full or self._faithful(total, answer.draw(np.random.default_rng(0), 10)):
            return answer
        raise NoAnswerError("The posterior reaches lives too narrow to integrate on so many rows.")

    def near_the_peak(self, rng: np.random.Generator, size: int) -> Variables:
        """Rough draws, from the normal distribution that has the peak's curvature."""
        top = peak.find(self._target(*self._settled, one_peak=False))
        # A very flat direction says little about how far the posterior reaches.
        root = top.root / np.maximum(np.linalg.norm(top.root, axis=0) / 3, 1)
        return self._variables(top.mode + rng.normal(size=(size, len(root))) @ root.T)

    def _variables(self, points: Array) -> Variables:
        return self.assembly.complete(self.space.variables(points))

    def _totaller(self, rows: Rows) -> Total:
        whole, step = records.totaller(rows), max(1, _BLOCK // len(rows.count))

        def total(variables: Variables) -> Array:
            located, found = self.assembly.located(variables), []
            for first in range(0, len(next(iter(located.values()))), step):
                some = {name: x[first : first + step] for name, x in located.items()}
                found.append(whole(partial(self.lives, some)))
            return np.concatenate(found)

        return total

    def _target(self, rows: Rows, total: Total, start: Array | None, one_peak: bool) -> Target:
        space = self.space
        middle = space.middle()
        if self.first_failure and "threshold" in space.free:  # its prior's middle may be impossible
            prior = space.free["threshold"]
            inside = (prior.support[0] + min(prior.support[1], self.first_failure)) / 2
            middle[list(space.free).index("threshold")] = prior.to_real(inside)
        return Target(
            space.log_prior,
            lambda points: total(space.variables(points)),
            space.variables,
            middle if start is None else start,
            space.from_uniforms,
            work=len(rows.count),
            one_peak=one_peak or start is not None,
        )

    def _ordered(self, target: Target) -> Target:
        """The posterior has two mirror halves, so twice the one in which the parts are in order."""
        assembly, space = self.assembly, self.space

        def out_of_order(points: Array) -> Array:
            return assembly.out_of_order(assembly.located(space.variables(points)))

        def log_likelihood(points: Array) -> Array:
            found, kept = np.full(len(points), -np.inf), ~out_of_order(points)
            if kept.any():
                found[kept] = target.log_likelihood(points[kept]) + math.log(2)
            return found

        start = target.start[None]
        if out_of_order(start)[0]:
            start = space.points(assembly.mirrored(space.variables(start)))
        return replace(target, log_likelihood=log_likelihood, start=start[0])

    @cached_property
    def _settled(self) -> tuple[Rows, Total, Array | None]:
        """The rows to work on, their likelihood, and the peak if they had to be reduced."""
        full = self.full
        if len(full.count) <= _FEW:
            return full, self._whole, None
        # Weighted rows look like ties, which give a mixture false spikes. So search on real ones.
        some = _sample(full)
        start = peak.find(self._target(some, self._totaller(some), None, False)).mode
        for rows in reduced.ladder(full, self.first_failure):
            total = self._totaller(rows)
            top = peak.find(self._target(rows, total, start, True))
            near = top.mode + 3 * np.vstack([0 * top.mode, top.root.T, -top.root.T])
            if self._faithful(total, thinned(self.space.variables(near), 9)):
                return rows, total, top.mode
        return full, self._whole, start

    @cached_property
    def _whole(self) -> Total:
        return self._totaller(self.full)

    def _faithful(self, total: Total, variables: Variables) -> bool:
        gaps = total(variables) - self._whole(variables)
        return bool(np.abs(gaps[~np.isnan(gaps)]).max(initial=0) < _TOLERANCE)


def _sample(rows: Rows) -> Rows:
    """Some failures, with the first among them, and survivors weighted to match."""
    rng, failed = np.random.default_rng(0), rows.upper < np.inf
    of_failed, of_others = np.minimum(1, _FEW / 4 / np.maximum([failed.sum(), (~failed).sum()], 1))
    kept = rng.uniform(size=len(failed)) < np.where(failed, of_failed, of_others)
    kept[rows.upper.argmin()] = True
    weight = np.where(failed, 1, of_failed / of_others)
    return rows._replace(count=rows.count * weight).take(np.flatnonzero(kept))
