"""A composed life model's posterior in NumPy: on which rows, where its peak is, and its integral."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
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
from bayesrel.inference.sampling import Program
from bayesrel.lifetime import records, reference
from bayesrel.lifetime.composed import reduced
from bayesrel.lifetime.composed.coordinates import Bent
from bayesrel.lifetime.composed.parts import Part
from bayesrel.lifetime.likelihood import Rows

_FEW = 1_000  # rows, which are searched as they are
_BLOCK = 60_000  # values held at a time
_TOLERANCE = 2e-3  # in a difference of log-likelihoods, between reduced and full data
Total = Callable[[Variables], Array]


class Search:
    """Finds and integrates the posterior.

    Parameters
    ----------
    located
        Adds to the parameters whatever `lives` needs.
    swapped
        Says where like parts are out of order. None if the parts are not alike.
    first_failure
        The limit of the threshold, if there is one.
    """

    def __init__(
        self,
        space: Space,
        rows: Rows,
        located: Callable[[Variables], Variables],
        lives: Callable[[Variables, Any], Life],
        swapped: Callable[[Variables], Array] | None,
        first_failure: float | None,
    ) -> None:
        if not space.free:
            raise NoAnswerError("Every parameter is fixed, so there is nothing left to estimate.")
        self.space, self.full, self.located, self.lives = space, rows, located, lives
        self.swapped, self.first_failure = swapped, first_failure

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

    def solve(self, complete: Callable[[Variables], Variables], one_peak: bool) -> Exact:
        """The exact answer."""
        rows, total, start = self._settled
        target = self._target(rows, total, start, one_peak)
        if self.swapped is not None:
            target = self._ordered(target)
        answer = general.solve(
            replace(target, variables=lambda x: complete(self.space.variables(x)))
        )
        if rows is not self.full and not self._faithful(
            total, answer.draw(np.random.default_rng(0), 10)
        ):
            raise NoAnswerError(
                "The posterior reaches lives too narrow to integrate on so many rows."
            )
        return answer

    def tuned(self, program: Program, parts: Sequence[Part]) -> Program:
        """The program in coordinates that suit NUTS. Any of `parts` may be placed by a Z."""
        free, ages = self.space.free, {}
        anchored = [
            part
            for part in parts
            if part.family.has_z
            and part.family.shape_name
            and part.place == "scale"
            and part.key("scale") in free
            and free[part.key("scale")].support[1] == math.inf
        ]
        for i, part in enumerate(anchored):
            ages[f"anchor_{i}"] = self._anchor(parts, part)
        threshold = free.get("threshold")
        if threshold and self.first_failure and threshold.support[1] > self.first_failure:
            ages["first_failure"] = self.first_failure
        target = self._target(*self._settled, one_peak=False)
        return Bent(self.space, anchored, ages).tuned(program, target, peak.find(target).mode)

    def _anchor(self, parts: Sequence[Part], part: Part) -> float:
        """The age of a part's typical failure. A hidden cause may show only at the very end."""
        rows = self.full
        if rows.mode is not None:
            own = rows.mode == parts.index(part)
            return reference.failure_age(rows.take(own) if own.any() else rows)
        if len(parts) > 1:
            return float(np.where(rows.upper < np.inf, rows.upper, rows.lower).max())
        return max(reference.failure_age(rows), 1.001 * (self.first_failure or 0))

    def _totaller(self, rows: Rows) -> Total:
        whole, step = records.totaller(rows), max(1, _BLOCK // len(rows.count))

        def total(variables: Variables) -> Array:
            variables = self.located(variables)
            starts = range(0, len(next(iter(variables.values()))), step)
            parts = ({name: x[i : i + step] for name, x in variables.items()} for i in starts)
            return np.concatenate([whole(lambda cell, v=v: self.lives(v, cell)) for v in parts])  # type: ignore[misc]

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
        swapped, names = self.swapped, list(self.space.free)
        assert swapped is not None

        def out_of_order(points: Array) -> Array:
            return swapped(self.located(self.space.variables(points)))

        def log_likelihood(points: Array) -> Array:
            found, kept = np.full(len(points), -np.inf), ~out_of_order(points)
            if kept.any():
                found[kept] = target.log_likelihood(points[kept]) + math.log(2)
            return found

        start = target.start
        if out_of_order(start[None])[0]:
            half = len(names) // 2
            start = np.concatenate([start[half : 2 * half], start[:half], -start[2 * half :]])
        return replace(target, log_likelihood=log_likelihood, start=start)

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
    shares = [min(1.0, _FEW / 4 / max(np.count_nonzero(kind), 1)) for kind in (failed, ~failed)]
    kept = rng.uniform(size=len(failed)) < np.where(failed, *shares)
    kept[rows.upper.argmin()] = True
    weight = np.where(failed, 1, shares[0] / shares[1])
    return rows._replace(count=rows.count * weight).take(np.flatnonzero(kept))
